"""The states of the baseline run: over time, and against each other."""

from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from kernels.algebra.graph import is_internal
from kernels.arrays import Floats
from sweep.findings.formatting import cut_to, with_unit
from sweep.findings.output_slice import OutputSlice
from sweep.report.figures import selection
from sweep.report.figures.canvas import (
    COLOURS,
    INK,
    Canvas,
    Chart,
    NothingToDraw,
    line_style,
    swatch,
)
from sweep.report.figures.curves import MOST_PANELS, MOST_POINTS, draw_line
from sweep.report.figures.date_axes import show_dates
from sweep.report.figures.labels import axis_label, plain, with_meaning
from sweep.report.figures.observations import DataMarks
from sweep.report.figures.selection import Along, Variants

_MOST_PHASES = 3
_FEWEST_PHASE_TIMES = 5
_VISIBLE = 0.02  # of the largest state, for another to be seen on the same axis


def _states(results: xr.DataTree) -> list[OutputSlice]:
    # 0.1.0 also listed the parameters that events set.
    names = [x for x in results.attrs["experiment"]["states"] if not is_internal(x)]
    if not names:
        raise NothingToDraw("the model has no states.")
    return [OutputSlice.first(results, name) for name in names]


def states(results: xr.DataTree) -> Chart:
    """The states over time, at the baseline."""
    every = _states(results)
    shown = every[:MOST_PANELS]
    times, along = selection.times_of(shown[0], MOST_POINTS)
    strata = list(dict.fromkeys(x for state in shown for x in selection.strata_of(state)))
    lines = [
        selection.variants(x, strata, len(COLOURS)) if strata else selection.scenarios(x)
        for x in shown
    ]
    found = [np.array([selection.at_baseline(x, along) for _, x in own.each]) for own in lines]
    selection.require_numbers(shown[0], *found)
    if _fit_one_axis(shown, found):
        canvas = _on_one_axis(shown, times, found)
    else:
        canvas = _in_panels(shown, times, lines, found)
    data, labels = DataMarks(canvas, shown[0]), _labels(lines)
    for panel, state, own in zip(cycle(canvas.panels), shown, lines):
        if not selection.strata_of(state):
            data.over_time(panel, state)
            continue
        for label, level in own.each:
            data.over_time(panel, level, line_style(labels.index(label))["color"])
    for panel in canvas.panels:
        show_dates(panel.xaxis, results, "time")
    return canvas.finish(
        shown[0],
        ["time", *(x for own in lines for x in own.dimensions)],
        "The states over time, at the baseline.",
        data.caption,
        cut_to(len(shown), len(every), "states"),
        *dict.fromkeys(own.left_out for own in lines),
        noted=[x.name for x in shown],
    )


def _labels(lines: Sequence[Variants]) -> list[str]:
    """A level keeps its colour in every panel, whichever strata the state has."""
    return list(dict.fromkeys(label for own in lines for label, _ in own.each))


def _fit_one_axis(shown: Sequence[OutputSlice], found: Sequence[Floats]) -> bool:
    peaks = [np.abs(np.nan_to_num(x)).max() for x in found]
    alike = len({x.baseline.attrs.get("unit") for x in shown}) == 1
    single = all(len(x) == 1 for x in found) and 1 < len(shown) <= len(COLOURS)
    return single and alike and bool(min(peaks) >= _VISIBLE * max(peaks))


def _on_one_axis(shown: Sequence[OutputSlice], times: Floats, found: Sequence[Floats]) -> Canvas:
    canvas = Canvas()
    for i, (state, (y,)) in enumerate(zip(shown, found, strict=True)):
        draw_line(canvas.panels[0], times, y, line_style(i))
        canvas.explain(with_meaning(state.results, state.name, 40), swatch(line_style(i)))
    unit = shown[0].baseline.attrs.get("unit")
    y_label = plain(with_unit("size of each state", unit), canvas.letters_up)
    canvas.label_edges(axis_label(shown[0].results, "time"), y_label)
    canvas.panels[0].margins(x=0.01)
    return canvas


def _in_panels(
    shown: Sequence[OutputSlice], times: Floats, lines: Sequence[Variants], found: Sequence[Floats]
) -> Canvas:
    canvas, results, labels = Canvas(len(shown)), shown[0].results, _labels(lines)
    canvas.label_edges(axis_label(results, "time", canvas.letters), "")
    for panel, state, own, values in zip(canvas.panels, shown, lines, found, strict=True):
        for (label, _), y in zip(own.each, values, strict=True):
            style = line_style(labels.index(label))
            draw_line(panel, times, y, style)
            canvas.explain(label, swatch(style))
        panel.set_ylabel(axis_label(results, state.name, canvas.letters_up))
        panel.margins(x=0.01)
    return canvas


def phase_paths(results: xr.DataTree, x: str | None = None, y: Sequence[str] = ()) -> Chart:
    """Unless they are named: the infected states against the first of the others."""
    names = [state.name for state in _states(results)]
    infected = results.attrs["experiment"].get("infected_states", [])
    x = x or next((name for name in names if name not in infected), names[0])
    y = y or [name for name in infected or names if name != x]
    if not y:
        raise NothingToDraw("phase paths need two states.")
    across, *ups = (OutputSlice.first(results, name) for name in (x, *y[:_MOST_PHASES]))
    _, along = selection.times_of(across, MOST_POINTS, _FEWEST_PHASE_TIMES)
    lines, canvas = selection.scenarios_or_grid(across), Canvas(len(ups))
    canvas.label_edges(axis_label(results, x, canvas.letters), "")
    for panel, up in zip(canvas.panels, ups, strict=True):
        selection.times_of(up, MOST_POINTS)  # refuses an output that has no time
        for i, (label, line) in enumerate(lines.each):
            xs, ys = (_total(each.within(line, lines.dimensions), along) for each in (across, up))
            _draw_path(panel, xs, ys, line_style(i))
            canvas.explain(label, swatch(line_style(i)))
        panel.set_ylabel(axis_label(results, up.name, canvas.letters_up))
    selection.require_numbers(across, *(np.asarray(z.get_xydata()) for z in canvas.panels[0].lines))
    for label, fill in (("start", "white"), ("end", INK)):
        style = {"marker": "o", "linestyle": "", "color": INK, "markerfacecolor": fill}
        canvas.explain(label, swatch(style | {"markersize": 5}))
    strata = [name for each in (across, *ups) for name in selection.strata_of(each)]
    return canvas.finish(
        across,
        ["time", *lines.dimensions, *strata],
        "Phase paths at the baseline, through the recorded times.",
        "States are summed over their strata." if strata else "",
        cut_to(len(ups), len(y), "pairs of states"),
        lines.left_out,
        noted=[each.name for each in (across, *ups)],
    )


def _draw_path(panel: Axes, x: Floats, y: Floats, style: Mapping[str, Any]) -> None:
    """From an open dot to a full one."""
    panel.plot(x, y, **style)
    panel.plot(x[0], y[0], "o", color=style["color"], markerfacecolor="w", markersize=5)
    panel.plot(x[-1], y[-1], "o", color=style["color"], markersize=5, zorder=3)


def _total(view: OutputSlice, along: Along) -> Floats:
    sizes = selection.sizes_of(view)
    levels = {name: np.arange(sizes[name]) for name in selection.strata_of(view)}
    values = selection.at_baseline(view, {**levels, **along})
    return np.asarray(values.reshape(-1, values.shape[-1]).sum(axis=0))
