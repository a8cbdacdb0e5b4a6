"""Checks on a few runs before the rest: the data, the user's step, and what lies behind R0."""

from dataclasses import dataclass
from itertools import islice

import numpy as np

from kernels.algebra.graph import is_internal
from kernels.arrays import Floats
from kernels.evaluation.bifurcation import Continued
from kernels.evaluation.runs import Runs
from kernels.evaluation.step_check import runs_to_check
from kernels.thresholds.bifurcation.critical import Critical
from sweep.jobs import inputs
from sweep.jobs.ensemble import Ensemble
from sweep.jobs.likelihood import Likelihood
from sweep.jobs.plan import Plan
from sweep.severity import Grave

_LOOKED_AT = 4096  # runs among which to find each parameter's extremes


def data_warnings(plan: Plan) -> list[str]:
    """Of rows for which the model has no value at the baseline. The best fit has one for all."""
    experiment, warnings = plan.experiment, []
    if not experiment.data or experiment.fit:
        return []
    predictions = Likelihood.of_the_reference(experiment).predictions(
        inputs.baseline_values(experiment)
    )
    for series, prediction in predictions.items():
        if (lacking := np.isnan(prediction.model[:, 0])).any():
            line = series.rows.places[lacking.argmax()].line
            warnings.append(
                f"At the baseline, the `model` of `{series.name}` has no value for "
                f"{lacking.sum():,} of its {len(lacking):,} rows, first on line {line}. If a "
                "window or a lag reaches before the start, begin the run earlier or leave those "
                "rows out; otherwise check that the run succeeds."
            )
    return warnings


def step_warnings(plan: Plan) -> list[str]:
    """Check the user's `step` on some runs of each design, for all that the design computes."""
    experiment = plan.experiment
    if experiment.settings.step is None or not experiment.model.system.rates:
        return []
    warnings: list[str] = []
    for ensemble in plan.ensembles:
        names = list(experiment.scenarios)
        if warning := ensemble.evaluator.step_warning(_some_runs(ensemble), names):
            warnings.append(Grave(f"{ensemble.setting}: {warning}"))
    return warnings


def _some_runs(ensemble: Ensemble) -> Floats:
    """(given parameter, run): spread over the design and at its extremes, at the grid's corners."""
    experiment, varied = ensemble.experiment, ensemble.first_varied(_LOOKED_AT)
    corners = inputs.grid_corners(experiment)
    return inputs.at_points(experiment, corners, varied[:, runs_to_check(varied)])


def _far_start_warnings(plan: Plan) -> list[str]:
    """One at most, since each design would say the same. The baseline is asked last."""
    for ensemble in sorted(plan.ensembles, key=lambda x: x.design is None):
        names = list(plan.experiment.scenarios)
        if warning := ensemble.evaluator.far_start_warning(_some_runs(ensemble), names):
            return [f"{ensemble.setting}: {warning}"]
    return []


def _period_warnings(plan: Plan) -> list[str]:
    found = (x.evaluator.period_warning(_some_runs(x)) for x in plan.ensembles)
    return list(islice(filter(None, found), 1))


def baseline_runs(plan: Plan) -> Runs:
    """The one at the first grid point and in the reference scenario."""
    experiment = plan.experiment
    first = inputs.grid_points(experiment, {axis.name: slice(1) for axis in experiment.grid})
    given = inputs.at_points(experiment, first, inputs.baseline_values(experiment))
    return plan.ensembles[0].evaluator.resolve(given)[experiment.reference]


def baseline_branch(plan: Plan) -> Critical:
    """`R0_critical` and `backward` of that run."""
    experiment, runs = plan.experiment, baseline_runs(plan)
    initial = plan.ensembles[0].evaluator.threshold_check.initial(runs)
    return Continued(experiment.model, experiment.settings).critical(runs, initial)


@dataclass(frozen=True)
class ThresholdBasis:
    """The next-generation method at the baseline, first grid point and reference scenario."""

    disease_free: dict[str, float]
    infected: list[str]
    f: Floats
    v: Floats
    r0: float
    growth_rate: float
    status: int
    notes: list[str]
    warnings: list[str]


def threshold_basis(plan: Plan) -> ThresholdBasis | None:
    """F, V and R0 at the baseline; None if the model names no new infections."""
    model = plan.experiment.model
    if not model.new_infections:
        return None
    runs = baseline_runs(plan)
    check = plan.ensembles[0].evaluator.threshold_check
    values, initial, reproduction = runs.values, check.initial(runs), check.reproduction
    free = reproduction.disease_free(values, initial)
    threshold = reproduction.evaluate(values, initial, growth=True)
    f, v = reproduction.matrices(values, free)
    notes, warnings = [], [*_period_warnings(plan), *_far_start_warnings(plan)]
    if model.disease_free and check.not_at_rest(runs).any():
        cause = "[disease_free] is not at rest at the baseline, so R0 is no threshold there."
        warnings.append(Grave(f"{cause} Correct it, or leave it out to have it found."))
    warnings += check.doubts_of_the_branch(runs, f[..., 0], v[..., 0])
    other = free if model.conserved else reproduction.disease_free(values, 1.25 * initial)
    if not np.allclose(free, other, rtol=1e-3, atol=0, equal_nan=True):
        notes.append(
            "R0 depends on the initial population, since without infection this model has no "
            "single state to settle at. It is given for that population, with those who start "
            "infected counted as healthy. Whoever starts immune stays so, unless the equations "
            "move them."
        )
    states = zip(reproduction.free_rates, free[:, 0].tolist(), strict=True)
    return ThresholdBasis(
        disease_free={x.value: value for x, value in states if not is_internal(x.value)},
        infected=[x.value for x in model.infected],
        f=f[..., 0],
        v=v[..., 0],
        r0=float(threshold.r0[0]),
        growth_rate=float(threshold.growth_rate[0]),
        status=int(threshold.status[0]),
        notes=notes,
        warnings=warnings,
    )
