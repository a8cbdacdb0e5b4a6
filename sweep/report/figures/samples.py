"""How an output is spread over the samples, and how it moves with each input."""

from collections.abc import Collection, Iterable

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from kernels.arrays import Floats
from sweep.findings.output_slice import OutputSlice, dates_in, reference_name
from sweep.report.figures import selection
from sweep.report.figures.canvas import (
    BLUE,
    GREY,
    INK,
    ORANGE,
    SMALL,
    Canvas,
    Chart,
    NothingToDraw,
    mark_threshold,
    name_rows,
    spans_decades,
    swatch,
)
from sweep.report.figures.date_axes import show_dates
from sweep.report.figures.labels import axis_label, plain
from sweep.report.figures.observations import DataMarks
from sweep.report.figures.selection import Variants

_MOST_SAMPLES, _MOST_DOTS = 10_000, 500
_MOST_ROWS, _LEADING = 40, 3


def distribution(view: OutputSlice, runs: xr.Dataset | None) -> Chart:
    """A histogram; for several scenarios or levels, a row for each."""
    rows = selection.variants(view, ["scenario", *selection.strata_of(view)], _MOST_ROWS)
    return _intervals(view, rows) if len(rows) > 1 else _histogram(view, runs)


def _histogram(view: OutputSlice, runs: xr.Dataset | None) -> Chart:
    samples = selection.first_samples(view, runs, _MOST_SAMPLES)
    if not len(samples.values) or not view.varies:
        raise NothingToDraw(f"`{view.name}` does not vary there.")
    canvas, values = Canvas(height=2.8), samples.values
    (panel,) = canvas.panels
    is_dated = view.name in dates_in(view.results)
    logarithmic = not is_dated and spans_decades(np.quantile(values, [0.01, 0.5, 0.99]))
    edges = _edges(values, logarithmic)
    counts = np.histogram(values, edges)[0]
    panel.stairs(100 * counts / len(values), edges, fill=True, color=BLUE, alpha=0.45)
    if logarithmic:
        panel.set_xscale("log")
    found = selection.quantiles(view)
    median = float(selection.centre(found))
    low, high = map(float, selection.band(found, 95))
    canvas.explain("median", panel.axvline(median, color=BLUE, linewidth=1.5))
    span = panel.axvspan(low, high, color=BLUE, alpha=0.1, linewidth=0, zorder=0)
    canvas.explain("95% of samples", span)
    data = DataMarks(canvas, view)
    data.across(panel, view, 108 * counts.max() / len(values))
    if selection.is_derived_r0(view):
        mark_threshold(canvas, panel, vertical=True)
    show_dates(panel.xaxis, view.results, view.name)
    canvas.label_edges(axis_label(view.results, view.name, 60), "share of samples (%)")
    beyond = len(values) - counts.sum()
    return canvas.finish(
        view,
        [],
        f"The distribution of `{view.name}`, from {samples.which}.",
        f"The bars leave out the {beyond:,} most extreme." if beyond else "",
        data.caption,
        of_samples=True,
    )


def _edges(values: Floats, logarithmic: bool) -> Floats:
    """Of the bins. A far tail is left out, since it would squeeze the rest into one."""
    scaled = np.log(values[values > 0]) if logarithmic else values
    lowest, low, high, highest = np.quantile(scaled, [0, 0.01, 0.99, 1])
    reach = (high - low) / 2 or np.inf
    ends = max(lowest, low - reach), min(highest, high + reach)
    margin = 1e-9 * max(map(abs, ends)) or 0.5
    bins = int(np.clip(np.sqrt(len(values)), 5, 50))
    edges = np.linspace(ends[0] - margin, ends[1] + margin, bins + 1)
    return np.asarray(np.exp(edges) if logarithmic else edges)


def _intervals(view: OutputSlice, rows: Variants) -> Chart:
    found = np.array([selection.quantiles(x) for _, x in rows.each]).T
    selection.require_numbers(view, found)
    sampled = selection.is_sampled(view)
    if not sampled and np.allclose(found, found[0, 0], rtol=1e-6, atol=0):
        raise NothingToDraw(f"`{view.name}` is the same in every row.")
    labels = [plain(label, 32) for label, _ in rows.each]
    lines = max(label.count("\n") + 1 for label in labels)
    canvas = Canvas(height=0.9 + (0.12 + 0.14 * lines) * len(rows))
    (panel,) = canvas.panels
    y = np.arange(len(rows))
    colour = INK if sampled else BLUE
    (dots,) = panel.plot(selection.centre(found), y, "o", markersize=5, color=colour, zorder=3)
    if sampled:
        canvas.explain("median", dots)
        for percent, width in ((50, 6), (95, 1.5)):
            panel.hlines(y, *selection.band(found, percent), color=BLUE, linewidth=width)
            canvas.explain(f"{percent}% of samples", swatch({"color": BLUE, "linewidth": width}))
    data = DataMarks(canvas, view)
    for row, (_, x) in enumerate(rows.each):
        if "scenario" not in rows.dimensions or x.label("scenario") == reference_name(x.results):
            data.across(panel, x, row - 0.3)
    for row in np.flatnonzero(np.isnan(selection.centre(found))).tolist():
        where = panel.get_yaxis_transform()
        panel.text(0.01, row, "no value", transform=where, va="center", size=SMALL, color=GREY)
    if selection.is_derived_r0(view):
        mark_threshold(canvas, panel, vertical=True)
    name_rows(panel, labels)
    show_dates(panel.xaxis, view.results, view.name)
    panel.grid(axis="y", color="#eeeeee")
    panel.set_axisbelow(True)
    canvas.label_edges(axis_label(view.results, view.name, 48), "")
    by = " and ".join(x if x == "scenario" else f"`{x}`" for x in rows.dimensions)
    what = f"The distribution of `{view.name}`" if sampled else f"`{view.name}` at the baseline"
    return canvas.finish(
        view, rows.dimensions, f"{what}, by {by}.", data.caption, rows.left_out, of_samples=True
    )


def scatter(view: OutputSlice, runs: xr.Dataset | None, rankings: Iterable[pd.DataFrame]) -> Chart:
    """The output against each of the parameters that lead the `rankings`, best ranking first."""
    samples = selection.first_samples(view, runs, _MOST_SAMPLES)
    names = _leading(rankings, samples.inputs)
    if not names or not len(samples.values):
        raise NothingToDraw(f"no parameter has a measured effect on `{view.name}` there.")
    canvas = Canvas(len(names), share_y=True)
    canvas.label_edges("", axis_label(view.results, view.name, canvas.letters_up))
    for panel, name in zip(canvas.panels, names, strict=True):
        x = samples.inputs[name]
        dots = x[:_MOST_DOTS], samples.values[:_MOST_DOTS]
        panel.plot(*dots, "o", color=BLUE, markersize=2.5, alpha=0.45, markeredgewidth=0)
        _draw_trend(canvas, panel, x, samples.values)
        panel.set_xlabel(axis_label(view.results, name, canvas.letters + 3))
        if spans_decades(x):
            panel.set_xscale("log")
        show_dates(panel.xaxis, view.results, name)
        if selection.is_derived_r0(view):
            mark_threshold(canvas, panel)
    if spans_decades(samples.values) and np.ptp(np.log10(samples.values)) < 12:
        canvas.panels[0].set_yscale("log")
    show_dates(canvas.panels[0].yaxis, view.results, view.name)
    caption = f"`{view.name}` against its leading parameters, in {samples.which}."
    fewer = f"Only the first {_MOST_DOTS} have a dot." if len(samples.values) > _MOST_DOTS else ""
    return canvas.finish(view, [], caption, fewer, of_samples=True)


def _leading(rankings: Iterable[pd.DataFrame], inputs: Collection[str]) -> list[str]:
    """By the best measure that ranks them singly, as indices of groups do not."""
    orders = [list(x.dropna(subset="value").index) for x in rankings]
    best = min(orders, key=lambda names: not set(names) <= set(inputs), default=[])
    return [name for name in best if name in inputs][:_LEADING]


def _draw_trend(canvas: Canvas, panel: Axes, x: Floats, y: Floats) -> None:
    if (count := min(len(x) // 100, 12)) > 1:
        parts = np.array_split(np.argsort(x), count)
        is_yes_or_no = np.isin(y, (0, 1)).all()  # whose median only jumps from one to the other
        middle = np.mean if is_yes_or_no else np.median
        trend = np.array([(np.median(x[part]), middle(y[part])) for part in parts])
        (line,) = panel.plot(*trend.T, color=ORANGE, linewidth=1.5)
        canvas.explain("running mean" if is_yes_or_no else "running median", line)
