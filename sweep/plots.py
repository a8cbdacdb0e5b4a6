"""The report's figures, as functions that take results and return a Matplotlib figure.

Along a dimension that a figure does not show, it takes what the report takes: the last time, the
middle of the grid, the first level, and the reference scenario, unless the output varies only in
others. To choose, select first:
`plots.sensitivity(results.sel(time=10, c1=2), "prevalence")`.

Each raises `InputError` if the results hold nothing for it.
"""

from collections.abc import Callable, Collection, Sequence

import xarray as xr
from matplotlib.figure import Figure

from kernels.errors import InputError, Place, quoted, refusal, suggestion
from sweep.findings.bifurcation import parameter_in
from sweep.findings.decision import benefit_in
from sweep.findings.output_slice import OutputSlice, group
from sweep.findings.series import series_in
from sweep.report.analyses import registry
from sweep.report.analyses.entry import AnalysisEntry
from sweep.report.figures import branches, compartments, curves, grids, indices_over_time, samples
from sweep.report.figures import decision as decision_figures
from sweep.report.figures import posterior as posterior_figures
from sweep.report.figures.canvas import Chart, NothingToDraw
from sweep.report.figures.selection import varying_grid
from sweep.report.figures.series import series_figure

__all__ = [
    "bifurcation",
    "decision",
    "distribution",
    "fit",
    "interactions",
    "pairs",
    "phase_paths",
    "posterior",
    "response",
    "scatter",
    "sensitivity",
    "sensitivity_over_time",
    "states",
    "time_course",
]


def time_course(results: xr.DataTree, output: str) -> Figure:
    """An output or a state over time, with bands where it was sampled, and scenarios together."""
    return _figure(curves.time_course, _slice(results, output))


def distribution(results: xr.DataTree, output: str) -> Figure:
    """A histogram of an output; with scenarios or strata, its median and ranges in each."""
    return _figure(samples.distribution, _slice(results, output), registry.sampled_runs(results))


def sensitivity(results: xr.DataTree, output: str, method: str | None = None) -> Figure:
    """The parameters, ranked by one of the analyses.

    `method` is `prcc`, `sobol`, `shapley`, `efast`, `morris`, `first_order` or `elasticity`; by
    default, the first of these that the results have.
    """
    view = _slice(results, output)
    draw = _analysis(view, method).figure
    assert draw is not None
    return _figure(draw, view)


def sensitivity_over_time(results: xr.DataTree, output: str, method: str | None = None) -> Figure:
    """Each parameter's index over time. `method` is as for `sensitivity`."""
    view = _slice(results, output)
    return _figure(indices_over_time.over_time, view, _analysis(view, method).measures[:1])


def interactions(results: xr.DataTree, output: str) -> Figure:
    """The pairs of parameters with the largest second-order Sobol indices."""
    return _figure(registry.extra_figure("interactions"), _slice(results, output))


def scatter(results: xr.DataTree, output: str) -> Figure:
    """An output against each of its leading parameters, in the first samples."""
    view = _slice(results, output)
    rankings = registry.rankings(view).values()
    return _figure(samples.scatter, view, registry.sampled_runs(results), rankings)


def response(results: xr.DataTree, output: str, over: str | Sequence[str] = ()) -> Figure:
    """An output over one dimension of the grid, as curves, or over two, as a heat map.

    Over one, an equilibrium of the infected is drawn as a bifurcation diagram.
    """
    view, names = _slice(results, output), [over] if isinstance(over, str) else list(over)
    for name in names:
        _check(name, varying_grid(view), "a dimension of the grid with several values")
    if len(names) > 2 or len(set(names)) < len(names):
        raise _refusal("`over` takes one dimension, or two different ones.")
    return _figure(grids.response, view, names)


def bifurcation(
    results: xr.DataTree, output: str | None = None, against: str | None = None
) -> Figure:
    """A state or a recorded output along the endemic branch, `against` R0 or the parameter.

    By default, `prevalence` or else the sum of the infected states, against R0.
    """
    _check_results(results)
    if "bifurcation" not in results.children:
        raise _refusal("there is nothing to draw: the experiment has no [bifurcation].")
    if output is not None:
        stored = [str(x) for x in results["bifurcation"].data_vars if x in results["runs/baseline"]]
        _check(output, stored, "a state or a recorded output")
    if against is not None:
        parameter = parameter_in(results)
        _check(against, ["R0", parameter], f"`R0` or `{parameter}`")
    against_r0 = None if against is None else against == "R0"
    return _figure(branches.diagram, results, output or "", against_r0)


def decision(results: xr.DataTree, over: str | None = None) -> Figure:
    """The probability that each scenario is best, and the value of information.

    As bars; or `over` a dimension of the grid, as acceptability curves.
    """
    _check_results(results)
    if "decision" not in results.children:
        raise _refusal("there is nothing to draw: the experiment has no [decision].")
    view = benefit_in(results)
    if over is None:
        return _figure(decision_figures.choice, view)
    _check(over, varying_grid(view), "a dimension of the grid with several values")
    return _figure(decision_figures.acceptability, view, over)


def states(results: xr.DataTree) -> Figure:
    """The states over time, at the baseline."""
    _check_results(results)
    return _figure(compartments.states, results)


def phase_paths(results: xr.DataTree, x: str | None = None, y: str | Sequence[str] = ()) -> Figure:
    """States or outputs `y` against `x`, at the baseline, with a path for each scenario.

    By default, the infected states against the first of the others.
    """
    _check_results(results)
    names = [y] if isinstance(y, str) else list(y)
    for name in filter(None, [x, *names]):
        _slice(results, name)
    return _figure(compartments.phase_paths, results, x, names)


def fit(results: xr.DataTree, series: str | None = None) -> Figure:
    """A series of `[data]` with the best fit and the predictive band; without a fit, the baseline.

    Its name may be left out if it is the only one.
    """
    _check_results(results)
    every = {x.name: x for x in series_in(results)}
    if not every:
        raise _refusal("there is nothing to draw: the experiment has no [data].")
    if series is None and len(every) > 1:
        raise _refusal(f"name one of the series {quoted(every)}.")
    _check(name := series or next(iter(every)), every, "a series of [data]")
    return _figure(series_figure, results, every[name])


def posterior(results: xr.DataTree, parameters: str | Sequence[str] = ()) -> Figure:
    """Each prior against its posterior; by default, of all fitted parameters."""
    return _figure(posterior_figures.marginals, results, _varied(results, parameters))


def pairs(results: xr.DataTree, parameters: Sequence[str] = ()) -> Figure:
    """The posterior's draws, pair by pair; by default, of the six most correlated parameters."""
    return _figure(posterior_figures.pairs, results, _varied(results, parameters))


def _varied(results: xr.DataTree, parameters: str | Sequence[str]) -> list[str]:
    _check_results(results)
    names = [parameters] if isinstance(parameters, str) else list(dict.fromkeys(parameters))
    entries = results.attrs["experiment"]["parameters"]
    for name in names:
        _check(name, [x for x in entries if entries[x]["role"] == "varied"], "a varied parameter")
    return names


def _figure(draw: Callable[..., Chart], *arguments: object) -> Figure:
    try:
        return draw(*arguments).figure
    except NothingToDraw as lack:
        raise _refusal(f"there is nothing to draw: {lack}") from None


def _slice(results: xr.DataTree, output: str) -> OutputSlice:
    _check_results(results)
    _check(output, [str(x) for x in results["runs/baseline"].data_vars], "a state or an output")
    return OutputSlice.on(results, output)


def _analysis(view: OutputSlice, method: str | None) -> AnalysisEntry:
    entries = {entry.group: entry for entry in registry.ANALYSES if entry.figure}
    if method is None:
        method = next((x for x in entries if group(view.results, x, view.name) is not None), None)
        if method is None:
            raise _refusal(f"there is nothing to draw: no method has analysed `{view.name}`.")
    _check(method, entries, "a method")
    return entries[method]


def _check_results(results: object) -> None:
    if not isinstance(results, xr.DataTree) or "experiment" not in results.attrs:
        raise _refusal("give the whole tree that `sweep.run` or `sweep.open_results` returns.")


def _check(name: str, known: Collection[str], kind: str) -> None:
    if name not in known:
        raise _refusal(f"`{name}` is not {kind}.{suggestion(str(name), known)}")


def _refusal(cause: str) -> InputError:
    return refusal(Place("sweep.plots"), cause)
