"""Running an experiment from Python."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from kernels.errors import Problems
from sweep.api.results import open_results
from sweep.cube.results import explaining_corruption
from sweep.execution.executor import ExecutorConfig
from sweep.execution.monitor import Monitor
from sweep.execution.sweep_run import SweepRun
from sweep.experiment.loading import ExperimentLike, load_experiment
from sweep.jobs.plan import Plan
from sweep.report.drawing_processes import DrawingProcesses

if TYPE_CHECKING:
    import xarray as xr


def run(
    experiment: ExperimentLike,
    out: str | PathLike[str] | None = None,
    workers: int | None = None,
    client: Any = None,
    *,
    fresh: bool = False,
    report: bool = True,
    verify: bool = False,
) -> "xr.DataTree":
    """Start, resume or finish an experiment, given as a file or a dict, and open its results.

    `client` is a Dask client or a scheduler's address. `verify` checks every stored chunk first,
    and redoes what is damaged. Warnings go to the logger `sweep`.
    """
    from sweep.report.analyses.registry import analysis_warnings

    plan, monitor = Plan(load_experiment(experiment)), Monitor()
    sweep_run = SweepRun(plan, Path(out or default_folder(experiment)), monitor)
    with DrawingProcesses(workers if report else 1) as others:
        if verify and not fresh:
            sweep_run.verify()
        sweep_run.finish(ExecutorConfig(workers, client), fresh)
        others.begin(sweep_run.folder.cube)
        with sweep_run.on_its_own_cube(), explaining_corruption(sweep_run.folder.cube):
            results = open_results(sweep_run.folder.path)
            for sentence in analysis_warnings(results):
                monitor.warn(sentence)
        if report:
            from sweep.report.writing import write_report

            write_report(results, sweep_run.folder, drawn=others.drawn)
    return results


def default_folder(experiment: ExperimentLike) -> Path:
    """`results/<file name>`, or `results/experiment` for a dict."""
    name = "experiment" if isinstance(experiment, Mapping) else Path(experiment).stem
    return Path("results", name)


def salib_problem(experiment: ExperimentLike) -> dict[str, Any]:
    """The varied parameters of an experiment, as a problem for SALib's samplers and analyses."""
    loaded, problems = load_experiment(experiment), Problems()
    distributions, place = loaded.distributions, loaded.source.place
    if not distributions:
        problems.add(place / "parameters", "no parameter has a distribution.")
    for label, distribution in distributions.items():
        if distribution.salib is None:
            problems.add(place / "parameters" / label, f"SALib has no {distribution}.")
    problems.raise_any()
    known = [x.salib for x in distributions.values() if x.salib]
    problem = {
        "num_vars": len(known),
        "names": list(distributions),
        "bounds": [list(numbers) for _, numbers in known],
        "dists": [name for name, _ in known],
    }
    groups = next((list(x.group_of.values()) for x in loaded.designs.values() if x.group_of), [])
    return problem | ({"groups": groups} if groups and groups != problem["names"] else {})
