"""Sensitivity indices as ranked bars with their intervals and noise floors."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from kernels.language.typeset import typeset_plain
from sweep.findings.formatting import cut_to, with_unit
from sweep.findings.output_slice import OutputSlice
from sweep.findings.ranking import Measure, ranked
from sweep.report.figures.canvas import (
    BLUE,
    GREY,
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
from sweep.report.figures.labels import plain, symbol

_MOST_BARS, _MOST_PAIRS, _MOST_NAMED = 30, 12, 6
_FAINT = 0.35
_MARKERS = "os^Dv<"


def ranking_of(view: OutputSlice, measure: Measure) -> pd.DataFrame:
    """The parameters that have a value, largest first."""
    if (dataset := view.of(measure.group)) is None:
        raise NothingToDraw(f"the results have no `{measure.group}/{view.name}`.")
    table = ranked(dataset, measure).dropna(subset="value")
    if table.empty:
        raise NothingToDraw(f"`{measure.group}/{view.name}` is NaN there.")
    return table


def _canvas(rows: int, row_height: float = 0.22, panels: int = 1) -> Canvas:
    return Canvas(panels, height=max(0.75 + row_height * rows, 1.5 if panels == 1 else 2.8))


def draw_bars(
    canvas: Canvas,
    table: pd.DataFrame,
    colours: Sequence[str],
    shift: float = 0,
    height: float = 0.7,
    panel: int = 0,
) -> None:
    """Pale where a value cannot be told from noise."""
    axes, y = canvas.panels[panel], np.arange(len(table)) + shift
    faces = [(x, 1 if clear else _FAINT) for x, clear in zip(colours, table["clear"], strict=True)]
    axes.barh(y, table["value"], height, color=faces, linewidth=0)
    axes.use_sticky_edges = False
    axes.axvline(0, color=INK, linewidth=0.6)
    if table["low"].notna().any():
        axes.hlines(y, table["low"], table["high"], color=INK, linewidth=1)
        canvas.explain("95% interval", swatch({"color": INK, "linewidth": 1}))


def _floors(canvas: Canvas, table: pd.DataFrame, shift: float = 0, height: float = 0.7) -> None:
    """A grey box behind each bar, somewhat taller, so that it shows."""
    y = np.arange(len(table)) + shift
    canvas.panels[0].barh(y, table["floor"], height, color=PALE, linewidth=0, zorder=0)
    canvas.explain("noise floor", Patch(color=PALE))


def _left_out(shown: int, total: int, what: str = "parameters") -> str:
    return cut_to(shown, total, what, which="largest")


def tornado(
    view: OutputSlice, ranking: pd.DataFrame, measure: Measure, label: str, *caption: str
) -> Chart:
    """Signed bars, coloured by whether a parameter raises the output or lowers it."""
    table = ranking.head(_MOST_BARS)
    canvas = _canvas(len(table))
    for direction, colour in (("raises it", ORANGE), ("lowers it", BLUE)):
        canvas.explain(direction, Patch(color=colour))
    draw_bars(canvas, table, [ORANGE if x > 0 else BLUE for x in table["value"]])
    (panel,) = canvas.panels
    name_rows(panel, [symbol(x) for x in table.index])
    canvas.label_edges(_of(label, view), "")
    if measure.is_correlation:
        floor = table["floor"].iloc[0]
        band = panel.axvspan(-floor, floor, color=PALE, linewidth=0, zorder=0)
        canvas.explain("noise floor", band)
        panel.set_xlim(-1.02, 1.02)
    return canvas.finish(view, [], *caption, _left_out(len(table), len(ranking)))


def _of(what: str, view: OutputSlice, width: int = 55) -> str:
    return plain(f"{what} {typeset_plain(view.name)}", width)


def variance_shares(view: OutputSlice, s1: Measure, st: Measure, method: str) -> Chart:
    """A bar for the first-order index and one for the total index of each parameter."""
    every = ranking_of(view, st)
    total = every.head(_MOST_BARS)
    first = ranking_of(view, s1).reindex(total.index)
    canvas = _canvas(len(total), 0.27 if len(total) > 12 else 0.32)
    canvas.explain("first order, S1", Patch(color=BLUE))
    canvas.explain("total, ST", Patch(color=ORANGE))
    for table, colour, shift in ((first, BLUE, -0.2), (total, ORANGE, 0.2)):
        draw_bars(canvas, table, [colour] * len(table), shift, 0.26)
        _floors(canvas, table, shift, 0.4)
    name_rows(canvas.panels[0], [symbol(x) for x in total.index])
    canvas.label_edges(_of(f"{method} index: share of the variance of", view), "")
    return canvas.finish(
        view,
        [],
        f"{method} indices of `{view.name}`: the share of its variance that a parameter explains "
        "alone (S1), and with its interactions (ST). A pale bar cannot be told from noise.",
        _left_out(len(total), len(every)),
    )


def shares(view: OutputSlice, measure: Measure, caption: str) -> Chart:
    """A bar for each parameter's share of the variance."""
    every = ranking_of(view, measure)
    table = every.head(_MOST_BARS)
    canvas = _canvas(len(table))
    draw_bars(canvas, table, [BLUE] * len(table), height=0.6)
    _floors(canvas, table, height=0.85)
    name_rows(canvas.panels[0], [symbol(x) for x in table.index])
    canvas.label_edges(_of(measure.axis_label, view), "")
    return canvas.finish(view, [], caption, _left_out(len(table), len(every)))


def pair_shares(view: OutputSlice, pairs: pd.DataFrame, label: str, caption: str) -> Chart:
    """The largest `pairs`: `value`, `low`, `high` and `floor`, indexed by two parameters."""
    table = pairs.assign(clear=pairs["value"] > pairs["floor"]).nlargest(_MOST_PAIRS, "value")
    canvas = _canvas(len(table))
    draw_bars(canvas, table, [BLUE] * len(table), height=0.6)
    _floors(canvas, table, height=0.85)
    names = [" × ".join(symbol(name, 20) for name in pair) for pair in table.index]
    name_rows(canvas.panels[0], names)
    canvas.label_edges(_of(label, view, 36), "")
    return canvas.finish(view, [], caption, _left_out(len(table), len(pairs), "pairs"))


def effects_and_spread(
    view: OutputSlice, every: pd.DataFrame, sigma: pd.Series, caption: str
) -> Chart:
    """Bars of the mean size of each parameter's effects, beside their sd against that mean."""
    table = every.head(_MOST_BARS)
    canvas = _canvas(len(table), panels=2)
    bars, plane = canvas.panels
    draw_bars(canvas, table, [BLUE] * len(table), height=0.6)
    _floors(canvas, table, height=0.85)
    name_rows(bars, [symbol(x) for x in table.index])
    _draw_plane(canvas, plane, every["value"], sigma)
    plane.set(box_aspect=1 if len(table) > 12 else None, anchor="N")
    unit = view.baseline.attrs.get("unit")
    size = with_unit(f"μ*: mean |effect| on {typeset_plain(view.name)}", unit)
    canvas.label_edges(plain(size, 28, lines=3), "")
    plane.set_ylabel(plain(with_unit("σ: sd of the effects", unit), 34))
    return canvas.finish(view, [], caption, _left_out(len(table), len(every)))


def _draw_plane(canvas: Canvas, plane: Axes, mu_star: pd.Series, sigma: pd.Series) -> None:
    """Each parameter as a point; the first few have a mark of their own."""
    top = max(mu_star.max(), sigma.max()) or 1
    mu_star = mu_star[sigma[mu_star.index].notna()]  # a group has no sd
    rest = mu_star.index[_MOST_NAMED:]
    plane.plot(mu_star[rest], sigma[rest], ".", color=GREY)
    for i, name in enumerate(mu_star.index[:_MOST_NAMED]):
        colour = line_style(i)["color"]
        (mark,) = plane.plot(mu_star[name], sigma[name], _MARKERS[i], color=colour)
        canvas.explain(typeset_plain(name), mark)
    # On one scale, so that the rounding error of a linear effect is not magnified.
    plane.set(xlim=(-0.04 * top, 1.06 * top), ylim=(-0.04 * top, 1.06 * top))
    plane.axline((0, 0), slope=1, color=GREY, linewidth=0.6, linestyle=":")
