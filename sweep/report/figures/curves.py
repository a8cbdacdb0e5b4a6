"""An output along one axis, time or a parameter: lines, and bands where there are samples."""

from collections.abc import Mapping
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from kernels.arrays import Floats
from sweep.findings.formatting import listing
from sweep.findings.output_slice import OutputSlice, dates_in
from sweep.report.figures import selection
from sweep.report.figures.canvas import (
    BLUE,
    GREY,
    Canvas,
    Chart,
    line_style,
    mark_threshold,
    spans_decades,
    swatch,
)
from sweep.report.figures.date_axes import show_dates
from sweep.report.figures.labels import axis_label
from sweep.report.figures.observations import DataMarks
from sweep.report.figures.selection import Along, Variants

MOST_PANELS = 12
MOST_POINTS = 20_000
_MOST_BANDS = 3  # more would hide each other
_FEW_POINTS = 15  # each is marked, since the lines between them are a guess
_VECTOR_POINTS = 400  # Matplotlib simplifies a line, but writes every corner of a band
_OTHER_MEDIANS: dict[str, Any] = {"color": "#aaaaaa", "linewidth": 0.6}


def time_course(view: OutputSlice) -> Chart:
    """An output over time: its median and bands, or else its baseline."""
    times, along = selection.times_of(view, MOST_POINTS)
    return curves(view, times, along, selection.scenarios_or_grid(view), "over time")


def curves(view: OutputSlice, x: Floats, along: Along, lines: Variants, phrase: str) -> Chart:
    """A panel for each level of the strata; without any, for each of many bands."""
    (dimension,), sampled = along, selection.is_sampled(view)
    levels = selection.variants(view, selection.strata_of(view), MOST_PANELS)
    found = [  # by level and line: (quantile, point)
        [
            selection.quantiles(line.within(level, levels.dimensions), along)
            for _, line in lines.each
        ]
        for _, level in levels.each
    ]
    selection.require_numbers(view, *(y for panel in found for y in panel))
    crowded = sampled and len(lines) > _MOST_BANDS
    if crowded and len(levels) == 1:
        canvas = _apart(x, lines, found[0])
        how = "Each panel has one median, with bands for 50% and 95% of samples; the rest are grey."
    else:
        canvas = _together(x, lines, levels, found, with_bands=sampled and not crowded)
        how = _explanation(sampled, len(lines))
    data = DataMarks(canvas, view)
    if dimension == "time":
        for panel, (_, level) in zip(canvas.panels, cycle(levels.each)):
            data.over_time(panel, level)
    _dress(canvas, view, dimension, x, np.array(found))
    by_line = zip(lines.each, zip(*found, strict=True), strict=True)
    if missing := [f"`{label}`" for (label, _), values in by_line if np.isnan(values).all()]:
        how += f" There is no value for {listing(missing)}."
    shown = [dimension, *lines.dimensions, *levels.dimensions]
    return canvas.finish(
        view,
        shown,
        f"`{view.name}` {phrase}.",
        how,
        data.caption,
        lines.left_out,
        levels.left_out,
        of_samples=True,
    )


def _dress(canvas: Canvas, view: OutputSlice, dimension: str, x: Floats, values: Floats) -> None:
    """Scales, lines of reference and labels."""
    low, high = np.nanmin(values), np.nanmax(values)
    for panel in canvas.panels:
        if selection.is_derived_r0(view):
            mark_threshold(canvas, panel)
        if low < -1e-3 * high < 0:
            panel.axhline(0, color=GREY, linewidth=0.6, zorder=1)
        panel.margins(x=0.01)
        if dimension != "time" and spans_decades(x):
            panel.set_xscale("log")
        show_dates(panel.xaxis, view.results, dimension)
        show_dates(panel.yaxis, view.results, view.name)
    lowest = min(panel.yaxis.get_data_interval()[0] for panel in canvas.panels)  # with the data
    if 0 < min(low, lowest) < high / 2 and view.name not in dates_in(view.results):
        canvas.panels[0].set_ylim(bottom=0)
    canvas.label_edges(
        axis_label(view.results, dimension, canvas.letters),
        axis_label(view.results, view.name, canvas.letters_up),
    )


def _explanation(sampled: bool, lines: int) -> str:
    if not sampled:
        return "Values are those of the baseline."
    if lines == 1:
        return "The line is the median; the bands hold 50% and 95% of samples."
    return "Lines are medians" + ("." if lines > _MOST_BANDS else "; bands hold 95% of samples.")


def _together(
    x: Floats, lines: Variants, levels: Variants, found: list[list[Floats]], with_bands: bool
) -> Canvas:
    canvas = Canvas(len(levels), share_y=True)
    for panel, (level, _), values in zip(canvas.panels, levels.each, found, strict=True):
        canvas.title(panel, level)
        for i, ((label, _), y) in enumerate(zip(lines.each, values, strict=True)):
            draw_line(panel, x, selection.centre(y), line_style(i))
            canvas.explain(label, swatch(line_style(i)))
            if with_bands:
                draw_bands(panel, x, y, line_style(i)["color"], inner=len(lines) == 1)
    if with_bands and len(lines) == 1:
        _explain_samples(canvas)
    return canvas


def _apart(x: Floats, lines: Variants, found: list[Floats]) -> Canvas:
    canvas = Canvas(len(lines), share_y=True)
    medians = np.column_stack([selection.centre(y) for y in found])
    for panel, (label, _), y in zip(canvas.panels, lines.each, found, strict=True):
        canvas.title(panel, label)
        panel.plot(x, medians, **_OTHER_MEDIANS)
        draw_bands(panel, x, y, BLUE, inner=True)
        draw_line(panel, x, selection.centre(y), line_style(0))
    _explain_samples(canvas)
    canvas.explain("other medians", swatch(_OTHER_MEDIANS))
    return canvas


def draw_line(panel: Axes, x: Floats, y: Floats, style: Mapping[str, Any]) -> None:
    """A point between two gaps gets a marker, without which it could not be seen."""
    known = np.pad(np.isfinite(y), 1)
    marked = known[1:-1] & ((len(x) <= _FEW_POINTS) | ~(known[:-2] | known[2:]))
    marks: dict[str, Any] = {"marker": "o", "markersize": 3, "markevery": marked.tolist()}
    panel.plot(x, y, **style, **(marks if marked.any() else {}))


def draw_bands(panel: Axes, x: Floats, y: Floats, colour: str, inner: bool) -> None:
    """Where they overlap those of other lines, there is only the outer one, with an outline."""
    if not inner:
        panel.plot(x, np.column_stack(selection.band(y, 95)), color=colour, linewidth=0.4)
    for percent in (95, 50) if inner else (95,):
        panel.fill_between(
            x,
            *selection.band(y, percent),
            color=colour,
            alpha=0.17 if inner else 0.11,
            linewidth=0,
            rasterized=len(x) > _VECTOR_POINTS,
        )


def _explain_samples(canvas: Canvas) -> None:
    canvas.explain("median", swatch(line_style(0)))
    explain_bands(canvas, "of samples")


def explain_bands(canvas: Canvas, what: str) -> None:
    canvas.explain(f"50% {what}", Patch(color=BLUE, alpha=0.31, linewidth=0))
    canvas.explain(f"95% {what}", Patch(color=BLUE, alpha=0.17, linewidth=0))
