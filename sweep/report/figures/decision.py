"""Which scenario is best, and the value of information."""

import numpy as np
from matplotlib.patches import Patch
from matplotlib.ticker import PercentFormatter

from kernels.language.typeset import typeset_plain
from sweep.findings import decision
from sweep.findings.formatting import cut_to, with_unit
from sweep.findings.output_slice import OutputSlice
from sweep.report.figures import selection
from sweep.report.figures.bars import draw_bars
from sweep.report.figures.canvas import (
    BLUE,
    INK,
    ORANGE,
    PALE,
    Canvas,
    Chart,
    NothingToDraw,
    line_style,
    name_rows,
    swatch,
)
from sweep.report.figures.curves import draw_line
from sweep.report.figures.date_axes import show_dates
from sweep.report.figures.labels import axis_label, plain, symbol

_MOST_BARS, _MOST_POINTS = 15, 300


def choice(view: OutputSlice) -> Chart:
    """Bars of the probability that each scenario is best, beside those of the EVPPI."""
    expected = decision.with_interval(view, "expected_benefit")["value"].dropna()
    if expected.empty:
        raise NothingToDraw(f"too few samples have `{view.name}` in every scenario.")
    order = expected.sort_values(ascending=False, kind="stable").index[:_MOST_BARS]
    scenarios = decision.with_interval(view, "probability_best").loc[order].assign(clear=True)
    every = decision.information(view)
    parameters = every.head(_MOST_BARS)
    canvas = Canvas(2, height=max(1.1 + 0.22 * max(len(scenarios), len(parameters)), 2.2))
    left, right = canvas.panels
    canvas.explain("highest expected benefit", Patch(color=ORANGE))
    draw_bars(canvas, scenarios, [ORANGE, *[BLUE] * (len(order) - 1)], height=0.6)
    name_rows(left, [plain(x, 22) for x in order])
    left.set(xlim=(0, 1), xlabel="probability of being the best")
    left.xaxis.set_major_formatter(PercentFormatter(1))
    draw_bars(canvas, parameters, [BLUE] * len(parameters), height=0.6, panel=1)
    name_rows(right, [symbol(x) for x in parameters.index])
    evpi = float(decision.stored(view, "EVPI"))
    canvas.explain("EVPI", right.axvline(evpi, color=INK, linewidth=0.8, linestyle=(0, (2, 2))))
    right.set_xlim(0, None if evpi else 1)
    if not evpi:
        right.text(0.5, 0.5, "nothing to gain", ha="center", transform=right.transAxes)
    right.set_xlabel(_gain("EVPPI", view))
    return canvas.finish(
        view,
        ["scenario"],
        f"The scenarios, in the order of their expected `{view.name}`; and what it would be worth "
        "to know one parameter before choosing (EVPPI), or all of them (EVPI). A pale bar cannot "
        "be told from 0. Scenarios that tie in a sample share it.",
        cut_to(len(order), len(expected), "scenarios", "best"),
        cut_to(len(parameters), len(every), "parameters", "largest"),
    )


def acceptability(view: OutputSlice, over: str = "") -> Chart:
    """Each scenario's probability, and the EVPI; by default over the grid's longest dimension."""
    sizes = selection.sizes_of(view)
    if not (grid := selection.varying_grid(view)) or "scenario" not in sizes:
        raise NothingToDraw("it needs the scenarios, and a grid.")
    name = over or max(grid, key=sizes.__getitem__)
    along = {name: selection.spread_over(view, name, _MOST_POINTS)}
    x = selection.labels_along(view, name, along[name])
    probability, expected, evpi, low, high = (
        decision.stored(view, statistic, name).isel(along).values
        for statistic in ("probability_best", "expected_benefit", "EVPI", "EVPI_low", "EVPI_high")
    )
    selection.require_numbers(view, evpi)
    canvas, scenarios = Canvas(2), selection.scenarios(view)
    left, right = canvas.panels
    for i, (label, _) in enumerate(scenarios.each):
        draw_line(left, x, probability[i], line_style(i))
        canvas.explain(label, swatch(line_style(i)))
    chosen = probability[np.nan_to_num(expected).argmax(axis=0), np.arange(len(x))]
    some = selection.evenly(len(x), 30)
    (rings,) = left.plot(x[some], chosen[some], "o", color=INK, fillstyle="none", markersize=6)
    canvas.explain("highest expected benefit", rings)
    left.yaxis.set_major_formatter(PercentFormatter(1))
    right.fill_between(x, low, high, color=PALE, linewidth=0)
    draw_line(right, x, evpi, {"color": INK, "linewidth": 1.5})
    canvas.label_edges(axis_label(view.results, name), "probability of being the best")
    left.set_ylim(-0.04, 1.04)
    right.set(ylim=(0, None), ylabel=_gain("EVPI", view))
    for panel in canvas.panels:
        show_dates(panel.xaxis, view.results, name)
    return canvas.finish(
        view,
        ["scenario", name],
        f"The choice by `{view.name}` over `{name}`{selection.thinning(view, along)}; and what it "
        "would be worth to know all parameters first (EVPI), with its 95% interval.",
        scenarios.left_out,
    )


def _gain(what: str, view: OutputSlice) -> str:
    unit = view.baseline.attrs.get("unit")
    return plain(with_unit(f"{what}: gain in {typeset_plain(view.name)}", unit), 30)
