"""The endemic branch of `[bifurcation]`: solid where it is stable, and dashed where it is not."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from kernels.arrays import Flags, Floats, Integers
from kernels.thresholds.bifurcation.points import Kind
from sweep.findings.bifurcation import Branch, output_in, parameter_in
from sweep.findings.output_slice import OutputSlice, bifurcation_name, derived_rates
from sweep.findings.statements import at_the_baseline
from sweep.report.figures import selection
from sweep.report.figures.bifurcation import draw_branch
from sweep.report.figures.canvas import (
    BLUE,
    INK,
    ORANGE,
    Canvas,
    Chart,
    NothingToDraw,
    mark_threshold,
)
from sweep.report.figures.date_axes import show_dates
from sweep.report.figures.labels import axis_label

_ROUNDING = 1e-9  # of the largest value on a branch
_MARKS: dict[Kind, dict[str, Any]] = {
    Kind.FOLD: {"label": "fold", "marker": "o"},
    Kind.HOPF: {"label": "Hopf point", "marker": "s"},
    Kind.BRANCH_POINT: {"label": "another branch crosses", "marker": "D"},
    Kind.CORNER: {"label": "kink in a rate", "marker": "|"},
    Kind.EMPTY_STATE: {"label": "a state is empty", "marker": "v"},
    Kind.LOST: {"label": "branch lost", "marker": "X"},
}
_MOST_HEIGHT = 20  # of a panel with an unbounded branch, over that branch's lowest decile
_CROWDED = 0.2  # of the axis: marks within less of it get a close-up
_MARGINS = np.array([-0.05, 0.05])


@dataclass(frozen=True)
class _Curve:
    """A branch as one panel has it."""

    kind: Integers
    stable: Floats
    x: Floats
    y: Floats

    @property
    def is_drawn(self) -> Flags:
        return np.isfinite(self.x + self.y)


def diagram(
    results: xr.DataTree, output: str = "", against_r0: bool | None = None, close_up: bool = False
) -> Chart:
    """By default, of `prevalence` or else all the infected; and against R0, if that moves."""
    output, parameter = output or _usual_output(results), parameter_in(results)
    view = OutputSlice.first(results, output) if output else output_in(results, "backward")
    is_gridded = {parameter, parameter.partition("[")[0]} & set(view.position)
    panels = selection.scenarios(view) if is_gridded else selection.scenarios_or_grid(view)
    branches = [Branch(x) for _, x in panels.each]
    if against_r0 is None:
        against_r0 = any(_moves(x.own("R0")) for x in branches)
    curves = [
        _Curve(x.kind, x.own("stable"), x.own("R0" if against_r0 else "value"), _level(x, output))
        for x in branches
    ]
    if not any(x.is_drawn.any() for x in curves):
        raise NothingToDraw(f"there is no endemic branch{f' with `{output}`' if output else ''}.")
    canvas = Canvas(len(panels), share_y=True)
    for panel, (label, _), branch, curve in zip(
        canvas.panels, panels.each, branches, curves, strict=True
    ):
        canvas.title(panel, label)
        if not output or (output not in derived_rates(results) and _starts_at_zero(curve)):
            _draw_disease_free(canvas, panel, branch, against_r0)
        _draw_endemic(canvas, panel, curve)
        if against_r0:
            mark_threshold(canvas, panel, vertical=True)
        else:
            show_dates(panel.xaxis, results, parameter)
    (_close_in if close_up else _limit_height)(canvas.panels, curves)
    canvas.key.sort(key=lambda entry: not entry[0].startswith(("disease-free", "endemic")))
    canvas.label_edges(
        "R₀" if against_r0 else axis_label(results, parameter, canvas.letters),
        axis_label(results, output, canvas.letters_up) if output else "all infected states",
    )
    return canvas.finish(
        view,
        ["time", *panels.dimensions],
        f"Equilibria as `{parameter}` moves, with all else {at_the_baseline(results)}"
        f"{', close up' if close_up else ''}.",
        panels.left_out,
    )


def _usual_output(results: xr.DataTree) -> str:
    stored = results["bifurcation"].data_vars
    return "prevalence" if "prevalence" in stored and stored["prevalence"].notnull().any() else ""


def _level(branch: Branch, output: str) -> Floats:
    return np.asarray(branch.array(output), float) if output else _all_infected(branch)


def _all_infected(branch: Branch) -> Floats:
    """Their sum, over the levels that are infected."""
    results = branch.view.results
    infected = results.attrs["experiment"]["bifurcation"]["infected"]
    point = bifurcation_name(results, "point")
    rows = (
        branch.array(name).transpose(..., point).values.reshape(-1, len(branch.kind))[levels]
        for name, levels in infected.items()
    )
    return np.asarray(np.vstack(list(rows)).sum(axis=0))


def _moves(r0: Floats) -> bool:
    known = r0[np.isfinite(r0)]
    return bool(len(known) and np.ptp(known) > _ROUNDING * known.max())


def _starts_at_zero(curve: _Curve) -> bool:
    at_thresholds = np.abs(curve.y[curve.kind == Kind.THRESHOLD])
    largest = np.abs(curve.y[curve.is_drawn]).max(initial=0)
    return bool(len(at_thresholds) and (at_thresholds <= _ROUNDING * largest).all())


def _draw_disease_free(canvas: Canvas, panel: Axes, branch: Branch, against_r0: bool) -> None:
    """Against the parameter, only as far as the endemic branch goes, since R0 is known there."""
    r0 = np.where(branch.kind == Kind.THRESHOLD, 1, branch.own("R0"))
    if against_r0:
        x = r0 = np.unique(np.append(r0[np.isfinite(r0)], np.linspace(0, 1)))
    else:
        order = np.argsort(branch.own("value"))
        x, r0 = branch.own("value")[order], r0[order]
    for label, side, line in (("stable", r0 < 1, "-"), ("unstable", r0 > 1, "--")):
        y = np.where((side | (r0 == 1)) & side.any(), 0, np.nan)
        draw_branch(canvas, panel, x, y, f"disease-free, {label}", BLUE, line)


def _draw_endemic(canvas: Canvas, panel: Axes, curve: _Curve) -> None:
    x, y = curve.x, curve.y
    if not curve.is_drawn.any():
        panel.text(0.5, 0.5, "no endemic branch found", ha="center", transform=panel.transAxes)
    for label, flag, line in (("stable", 1, "-"), ("unstable", 0, "--")):
        holds = curve.stable == flag
        holds[1:] |= holds[:-1]  # a stretch runs up to the point at which the next begins
        draw_branch(canvas, panel, x, np.where(holds, y, np.nan), f"endemic, {label}", ORANGE, line)
    for kind, style in _MARKS.items():
        if (chosen := curve.kind == kind).any():
            (marks,) = panel.plot(x[chosen], y[chosen], ls="", color=INK, markersize=5, **style)
            canvas.explain(style["label"], marks)


def _limit_height(panels: list[Axes], curves: list[_Curve]) -> None:
    """A branch that grows without bound would flatten all else."""
    heights = [(Kind.UNBOUNDED in x.kind, x.y[x.is_drawn]) for x in curves if x.is_drawn.any()]
    top = max(_MOST_HEIGHT * np.quantile(y, 0.1) if cut else y.max() for cut, y in heights)
    if 0 < top < max(y.max() for _, y in heights):
        panels[0].set_ylim(-0.05 * top, 1.05 * top)


def _close_in(panels: list[Axes], curves: list[_Curve]) -> None:
    """On the thresholds, folds and Hopf points. An interval for every sample can dwarf them."""
    x, y, kind = (
        np.concatenate([getattr(curve, name)[curve.is_drawn] for curve in curves])
        for name in ("x", "y", "kind")
    )
    turns = np.isin(kind, [Kind.FOLD, Kind.HOPF])
    marked = x[turns | (kind == Kind.THRESHOLD)]
    if not turns.any() or not 0 < np.ptp(marked) < _CROWDED * np.ptp(x):
        raise NothingToDraw("nothing in the whole diagram is too small to see.")
    low, high = marked.min() - np.ptp(marked) / 2, marked.max() + np.ptp(marked)
    near = (low <= x) & (x <= high)
    seen = y[near | np.append(False, near[:-1] & (kind[:-1] < Kind.BOUND))]
    for panel in panels:
        panel.set(xlim=(low, high), ylim=np.add([seen.min(), seen.max()], _MARGINS * np.ptp(seen)))
