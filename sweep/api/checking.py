"""Checking an experiment from Python, without running it."""

from sweep.execution import provenance
from sweep.execution.memory import memory_warnings
from sweep.experiment.loading import ExperimentLike, load_experiment
from sweep.findings.formatting import listing
from sweep.findings.series import error_text
from sweep.jobs import preflight
from sweep.jobs.plan import Plan


class CheckedExperiment:
    """What an experiment would run. A notebook shows its equations and parameters too."""

    def __init__(self, plan: Plan) -> None:
        self._plan, basis = plan, preflight.threshold_basis(plan)
        self.runs = sum(stage.runs for stage in plan.simulations)
        self.warnings = [*memory_warnings(plan), *provenance.warnings_before_the_runs(plan, basis)]

    def __repr__(self) -> str:
        warnings = (f"warning: {x}" for x in self.warnings)
        return "\n".join([self._plan.experiment.title, self._summary(), *warnings])

    def _repr_html_(self) -> str:
        import xarray as xr

        from sweep.report.notebook import experiment_html

        points = xr.Dataset(coords={x: list(y) for x, y in self._plan.experiment.points.items()})
        described = xr.DataTree.from_dict({"runs/baseline": points})
        described.attrs = provenance.descriptions(self._plan)
        return experiment_html(described, self._summary(), self.warnings)

    def _summary(self) -> str:
        experiment = self._plan.experiment
        methods = listing([f"[{x}]" for x in experiment.file.methods]) or "the baseline alone"
        recorded = listing([f"`{x.name}`" for x in experiment.recorded])
        said = [f"With {methods}, it would record {recorded} in {self.runs:,} runs."]
        said += [
            f"The data `{x.name}` ({len(x.rows):,} rows) are compared with "
            f"`{x.entry.model or x.name}`, as {error_text(x.entry.kind, x.entry.arguments)}."
            for x in experiment.data
        ]
        if experiment.fit_options:
            said.append("The distributions are the priors of the fit, whose own runs come first.")
        return " ".join(said)


def check(experiment: ExperimentLike) -> CheckedExperiment:
    """Read a file or a dict, and raise `InputError` for its mistakes. Nothing is written.

    The result has `runs`, their number, and `warnings`, and shows itself in a notebook.
    """
    return CheckedExperiment(Plan(load_experiment(experiment)))
