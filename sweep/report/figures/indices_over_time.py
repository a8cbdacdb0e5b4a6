"""How sensitivity indices change over time."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.patches import Patch

from kernels.language.typeset import typeset_plain
from sweep.findings.output_slice import OutputSlice, group, variable_of
from sweep.findings.ranking import Measure
from sweep.report.figures import selection
from sweep.report.figures.canvas import INK, PALE, Canvas, Chart, NothingToDraw, line_style, swatch
from sweep.report.figures.curves import draw_line
from sweep.report.figures.date_axes import show_dates
from sweep.report.figures.labels import axis_label, plain
from sweep.report.figures.selection import Along

_MOST_TIMES, _MOST_NAMED, _MOST_GREY = 300, 6, 30
_OTHERS: dict[str, Any] = {"color": "#bbbbbb", "linewidth": 0.6}


def over_time(view: OutputSlice, measures: Sequence[Measure]) -> Chart:
    """A panel for each measure. A parameter keeps its colour."""
    times, along = selection.times_of(view, _MOST_TIMES, fewest=3)
    found = {x: course for x in measures if not (course := _course(view, x, along)).empty}
    if not found:
        raise NothingToDraw(f"`{view.name}` has no such indices there.")
    # The first of each panel in turn, since one may rank groups and another single parameters.
    places = sorted((i, name) for x in found.values() for i, name in enumerate(x.index))
    named = list(dict.fromkeys(name for _, name in places))[:_MOST_NAMED]
    canvas = Canvas(len(found))
    canvas.label_edges(axis_label(view.results, "time"), "")
    for i, name in enumerate(named):
        canvas.explain(typeset_plain(name), swatch(line_style(i)))
    for panel, (measure, course) in zip(canvas.panels, found.items(), strict=True):
        for name, values in course.head(_MOST_GREY).iloc[::-1].iterrows():
            if name in named:
                draw_line(panel, times, values.to_numpy(), line_style(named.index(name)))
            else:
                canvas.explain("others", panel.plot(times, values, zorder=1, **_OTHERS)[0])
        if measure.is_correlation:
            statistics = view.results[measure.group][view.name]
            floor = selection.cut(statistics.dataset[measure.floor], view, along)
            panel.fill_between(times, -floor, floor, color=PALE, linewidth=0, zorder=0)
            canvas.explain("noise floor", Patch(color=PALE))
            panel.set_ylim(-1.03, 1.03)
        panel.axhline(0, color=INK, linewidth=0.6, zorder=1)
        panel.set_xlim(times[0], times[-1])
        show_dates(panel.xaxis, view.results, "time")
        panel.set_ylabel(plain(f"{measure.axis_label} {typeset_plain(view.name)}", 24))
    return canvas.finish(
        view,
        ["time"],
        f"What drives `{view.name}`, over time. Where it does not vary, there is no index.",
    )


def _course(view: OutputSlice, measure: Measure, along: Along) -> pd.DataFrame:
    """A row for each parameter that has a value at some time, the largest on average first."""
    dataset = group(view.results, measure.group, view.name)
    if dataset is None:
        return pd.DataFrame()
    values = selection.cut(variable_of(dataset, measure.variable), view, along)
    course = pd.DataFrame(values, dataset["parameter"].values).dropna(how="all")
    return course.iloc[np.argsort(-course.abs().mean(axis=1).to_numpy(), kind="stable")]
