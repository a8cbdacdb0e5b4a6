"""An equilibrium against one parameter, with the disease-free branch and the threshold."""

import numpy as np
from matplotlib.axes import Axes

from kernels.arrays import Flags, Floats
from sweep.findings.output_slice import OutputSlice
from sweep.report.figures import selection
from sweep.report.figures.canvas import (
    BLUE,
    GREY,
    ORANGE,
    Canvas,
    Chart,
    spans_decades,
    swatch,
)
from sweep.report.figures.curves import draw_line
from sweep.report.figures.date_axes import show_dates
from sweep.report.figures.labels import axis_label
from sweep.report.figures.selection import Along

_ABSENT = 1e-7  # of the highest level: below it, an equilibrium is the disease-free one


def bifurcation(view: OutputSlice, x: Floats, along: Along, lines: selection.Variants) -> Chart:
    """An endemic equilibrium against one parameter, with the disease-free branch."""
    (name,), canvas = along, Canvas(len(lines), share_y=True)
    levels = [selection.at_baseline(line, along) for _, line in lines.each]
    selection.require_numbers(view, *levels)
    for panel, (label, line), level in zip(canvas.panels, lines.each, levels, strict=True):
        canvas.title(panel, label)
        growth = selection.at_baseline(line, along, "growth_rate")
        eigenvalue = selection.at_baseline(line, along, "equilibrium_eigenvalue")
        _draw_branches(canvas, panel, *_with_thresholds(x, level, growth, eigenvalue))
        if selection.is_sampled(view):
            low, high = selection.band(selection.quantiles(line, along), 95)
            band = panel.fill_between(x, low, high, color=ORANGE, alpha=0.17, linewidth=0)
            canvas.explain("95% of samples", band)
        if spans_decades(x):
            panel.set_xscale("log")
        show_dates(panel.xaxis, view.results, name)
    canvas.label_edges(
        axis_label(view.results, name, canvas.letters),
        axis_label(view.results, view.name, canvas.letters_up),
    )
    return canvas.finish(
        view,
        [name, *lines.dimensions],
        f"Bifurcation diagram of `{view.name}` against `{name}` at the baseline"
        f"{selection.thinning(view, along)}.",
        "The endemic branch is the equilibrium that runs approach from the initial state; "
        "[bifurcation] finds the others. Between grid points, lines and the threshold are "
        "interpolated.",
        lines.left_out,
    )


def _with_thresholds(
    x: Floats, level: Floats, growth: Floats, eigenvalue: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    """The same with a point added at each threshold, and NaN for a level without infection."""
    endemic = np.abs(level) > _ABSENT * max(np.abs(np.nan_to_num(level)).max(), _ABSENT)
    before = np.flatnonzero(np.sign(growth[:-1]) * np.sign(growth[1:]) < 0)
    share = growth[before] / (growth[before] - growth[before + 1])
    thresholds = x[before] + share * (x[before + 1] - x[before])
    # The branches meet at a threshold, if the infection is absent on one side of it.
    between = (1 - share) * level[before] + share * level[before + 1]
    sides = endemic[before].astype(int) + endemic[before + 1]
    meets = np.choose(sides, [np.nan, 0, between])
    level = np.where(endemic | (growth == 0), level, np.nan)
    x, growth = np.insert(x, before + 1, thresholds), np.insert(growth, before + 1, 0)
    level, eigenvalue = np.insert(level, before + 1, meets), np.insert(eigenvalue, before + 1, 0)
    return x, level, growth, eigenvalue


def draw_branch(
    canvas: Canvas, panel: Axes, x: Floats, y: Floats, label: str, colour: str, line: str
) -> None:
    if np.isfinite(y).any():
        style = {"color": colour, "linewidth": 1.8, "linestyle": line}
        draw_line(panel, x, y, style)
        canvas.explain(label, swatch(style))


def _draw_branches(
    canvas: Canvas, panel: Axes, x: Floats, level: Floats, growth: Floats, eigenvalue: Floats
) -> None:
    def branch(label: str, y: Floats, holds: Flags, colour: str, line: str) -> None:
        draw_branch(canvas, panel, x, np.where(holds, y, np.nan), label, colour, line)

    at_threshold, nothing = growth == 0, np.zeros_like(x)
    branch("disease-free, stable", nothing, (growth <= 0) & (growth < 0).any(), BLUE, "-")
    branch("disease-free, unstable", nothing, (growth >= 0) & (growth > 0).any(), BLUE, "--")
    branch("endemic, stable", level, (eigenvalue <= 0) | at_threshold, ORANGE, "-")
    branch("endemic, unstable", level, (eigenvalue > 0) & ~at_threshold, ORANGE, "--")
    for threshold in x[at_threshold]:
        canvas.explain("R₀ = 1", panel.axvline(threshold, color=GREY, linewidth=0.8, linestyle=":"))
