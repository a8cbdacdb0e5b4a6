"""`sweep check`: what would run, and its cost."""

import math
from argparse import Namespace
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from kernels.arrays import Floats
from kernels.thresholds.bifurcation.critical import BranchStatus, Critical
from kernels.thresholds.next_generation import R0Status
from sweep.cli.terminal import TerminalMonitor, duration_text, show, show_table
from sweep.execution.disk import size_text
from sweep.execution.doubling import FIRST_SAMPLES, Doubling
from sweep.execution.machine import default_workers
from sweep.execution.memory import memory_warnings
from sweep.execution.provenance import warnings_before_the_runs
from sweep.execution.queueing.cluster import jobqueue_class
from sweep.experiment.data import Series
from sweep.experiment.dates import Dates
from sweep.experiment.description import describe_experiment
from sweep.experiment.experiment import Experiment
from sweep.experiment.loading import load_experiment
from sweep.findings.formatting import listing, number
from sweep.findings.series import error_text
from sweep.jobs import preflight, timing
from sweep.jobs.outcomes import cure, phrase
from sweep.jobs.plan import Plan

_MOST_ROWS, _LARGEST_MATRIX = 60, 12
_WIDEST_ROW = 160  # letters; wider formulas give way to their numbers


def command(options: Namespace) -> None:
    """Print the experiment, its baseline, R0's derivation, the cost and the warnings."""
    experiment = load_experiment(options.experiment)
    plan, monitor = Plan(experiment), TerminalMonitor()
    if experiment.file.cluster:
        jobqueue_class(experiment.file.cluster, experiment.source.place / "cluster")
    described = describe_experiment(experiment)
    dates = Dates.described_in(described)
    _show_experiment(experiment, dates)
    _show_data(experiment, dates)
    _show_parameters(plan, described["parameters"], dates)
    basis = preflight.threshold_basis(plan)
    if basis:
        _show_threshold(experiment, basis)
    if bifurcation := experiment.model.bifurcation:
        _show_branch(bifurcation.label, preflight.baseline_branch(plan))
    _show_cost(plan)
    own = (f"`{x.name}`: {x.note}" for x in experiment.stored_at_baseline if x.note)
    for note in filter(None, [experiment.model.note, *own, *(basis.notes if basis else ())]):
        show(f"Note: {note}")
    for warning in [*memory_warnings(plan), *warnings_before_the_runs(plan, basis)]:
        monitor.warn(warning)


def _show_experiment(experiment: Experiment, dates: Dates) -> None:
    model, settings = experiment.model, experiment.settings
    show(experiment.title, "bold")
    sizes = _counted(model.state_count, "state"), _counted(len(model.parameters), "parameter")
    show(f"Model: {model.name or 'inline'}; {', '.join(sizes)}")
    if settings.times:
        step = f"step {settings.step:g}, " if settings.step else ""
        unit = f" ({model.time_unit})" if model.time_unit else ""
        span = f"{settings.start:g} to {settings.end:g}{unit}"
        if dated := dates.span("time", settings.start, settings.end):
            span += f", which is {dated}"
        solver = "" if settings.solver is None else f"solver {settings.solver.name.lower()}, "
        accuracy = f"{solver}{step}tolerance {settings.tolerance:g}"
        show(f"Time: {span}; {len(settings.times):,} recorded; {accuracy}")
    show(f"Recorded: {', '.join(quantity.name for quantity in experiment.recorded)}")
    for name, labels in experiment.points.items():
        shown = listing([dates.text(name, x) for x in labels])
        if name == "scenario":
            show(f"Scenarios: {shown}; the reference is {labels[experiment.reference]}")
        else:
            show(f"Grid of {name}: {shown}")


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _show_data(experiment: Experiment, dates: Dates) -> None:
    if experiment.data:
        show()
        rows = [_series_row(series, dates) for series in experiment.data]
        show_table(["data", "rows", "time", "model", "error model"], rows)
        if not experiment.fit_options:
            show("Without [fit], the data are drawn and scored, but nothing is fitted to them.")


def _series_row(series: Series, dates: Dates) -> list[str]:
    entry, times = series.entry, series.times
    ends = [] if times is None else [times.min(), times.max()]
    span = " to ".join(dict.fromkeys(dates.day("time", x) or f"{x:g}" for x in ends))
    count = f"{len(series.rows):,}" + (f", by {listing(list(series.strata))}" * bool(series.strata))
    error = error_text(entry.kind, entry.arguments)
    return [series.name, count, span, entry.model or series.name, error]


def _show_parameters(plan: Plan, entries: dict[str, Any], dates: Dates) -> None:
    resolved, rows_of = (
        preflight.baseline_runs(plan).values[:, 0],
        plan.experiment.model.parameters.rows,
    )
    rows = [
        [label, *_described(entry, resolved[rows_of(label)], partial(dates.day, label))]
        for label, entry in entries.items()
        if entry["role"] != "grid"
    ]
    rows.sort(key=lambda row: not row[3])  # the varied first
    if rows:
        show()
        named = ["before the fit", "prior"] if plan.experiment.awaits_a_fit else ["baseline", ""]
        show_table(["parameter", *named, "median", "95% range"], rows[:_MOST_ROWS])
    if len(rows) > _MOST_ROWS:
        show(f"  and {len(rows) - _MOST_ROWS:,} more")
    if plan.experiment.awaits_a_fit:
        show(
            "The distributions are priors, and no number here is fitted yet. The run makes the "
            "best fit its baseline."
        )


def _described(entry: dict[str, Any], values: Floats, as_date: Callable[[float], str]) -> list[str]:
    """`values` has one number, or all those of a very large matrix."""

    def shown(value: float) -> str:
        return as_date(value) or f"{value:.6g}"

    resolved = " to ".join(dict.fromkeys(map(shown, (values.min(), values.max()))))
    if entry["role"] == "varied":
        low, median, high = (shown(entry[x]) for x in ("low", "median", "high"))
        return [shown(entry["value"]), entry["distribution"], median, f"{low} to {high}"]
    if entry["role"] == "fixed":
        return [resolved if len(values) > 1 else shown(entry["value"]), "fixed", "", ""]
    if entry["role"] == "tied":
        return [resolved, f"= {entry['expression']}", "", ""]
    root = "no root" if math.isnan(values[0]) else resolved
    return [root, f"solved {'once ' * ('once' in entry)}for {entry['where']}", "", ""]


def _show_threshold(experiment: Experiment, basis: preflight.ThresholdBasis) -> None:
    from kernels.thresholds.formulas import next_generation_formulas

    formulas = next_generation_formulas(experiment.model, experiment.settings.start)
    symbolic = (formulas.disease_free if formulas else None) or {}
    show()
    first = ", first grid point" if experiment.grid else ""
    first += ", reference scenario" if experiment.scenarios else ""
    where = "from before the fit" if experiment.awaits_a_fit else "at the baseline"
    period = ", as a period begins" if experiment.model.period else ""
    show(f"Disease-free state{period} (numbers are {where}{first}):")
    for name, value in list(basis.disease_free.items())[:_MOST_ROWS]:
        show(f"  {name} = {_equal(symbolic.get(name), value)}")
    if len(basis.disease_free) > _MOST_ROWS:
        show(f"  and {len(basis.disease_free) - _MOST_ROWS:,} more")
    show(f"  {listing(basis.infected)} = 0")
    _show_matrix("F, new infections", basis.infected, basis.f, formulas.f if formulas else None)
    _show_matrix("V, transitions", basis.infected, basis.v, formulas.v if formulas else None)
    if experiment.model.period:
        show("These are rough means over the period. R0 is not theirs, but the periodic system's.")
    if basis.status == R0Status.VALID:
        show(f"R0 = {_equal(formulas.r0 if formulas else None, basis.r0)}")
    else:
        outcome = f"R0_status:{R0Status(basis.status).name.lower()}"
        show(f"At the baseline, runs {phrase(outcome)}. {cure(outcome)}")
    show(f"growth_rate = {number(basis.growth_rate, 7)}")


def _show_branch(parameter: str, found: Critical) -> None:
    if status := BranchStatus(found.status[0]):
        outcome = f"bifurcation_status:{status.name.lower()}"
        show(f"Along {parameter}, runs {phrase(outcome)}. {cure(outcome)}")
    else:
        way = "backward" if found.backward[0] else "forward"
        show(f"R0_critical = {number(found.r0[0], 7)}; along {parameter} the bifurcation is {way}")


def _equal(formula: str | None, value: float) -> str:
    return " = ".join(dict.fromkeys(filter(None, [formula, number(value, 7).replace(",", "")])))


def _show_matrix(
    title: str, names: Sequence[str], matrix: Floats, cells: Sequence[Sequence[str]] | None
) -> None:
    if len(matrix) > _LARGEST_MATRIX:
        show(f"{title}: {len(matrix)} by {len(matrix)}, too large to show")
        return
    if not cells or max(len("  ".join(row)) for row in cells) > _WIDEST_ROW:
        cells = [[number(x, 6) for x in row] for row in matrix]
    show(f"{title}:")
    show_table(["", *names], ([name, *row] for name, row in zip(names, cells, strict=True)))


def _show_cost(plan: Plan) -> None:
    size = sum(x.total_bytes for stage in plan.stages.values() for x in stage.variables.values())
    show()
    show_table(["", "runs"], ([x.title, f"{x.runs:,}"] for x in plan.simulations), numeric=True)
    cores, runs = default_workers(), sum(stage.runs for stage in plan.simulations)
    show(f"In all: {_counted(runs, 'run')}, and {size_text(size)} on disk.")
    if doubling := Doubling.of(plan.experiment):
        first = min(FIRST_SAMPLES, doubling.limit)
        show(f"That is at most: with `precision`, [sobol] begins with {first:,} base samples.")
    times = [f"{duration_text(timing.seconds_for_runs(plan))} for the runs"]
    if plan.analyses:
        times.append(f"{duration_text(timing.seconds_for_analyses(plan))} for the analyses")
    show(f"Estimated time on one core, of {cores} here: {listing(times)}.")
    if plan.experiment.awaits_a_fit:
        show(
            "The fit's own runs come on top of these: from some 50,000 for three parameters to "
            "millions for ten or more."
        )
