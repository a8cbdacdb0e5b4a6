"""Whether a step that the user chose meets the tolerance."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from kernels.algebra.graph import Node
from kernels.arrays import Floats, Integers
from kernels.errors import quoted
from kernels.evaluation.evaluator import Evaluator
from kernels.evaluation.runs import Runs
from kernels.integration.settings import Settings
from kernels.integration.status import Solver
from kernels.language.model import Model

_SPREAD = 32
_EXTREMES = 64
_TRIES = 3


def runs_to_check(values: Floats) -> Integers:
    """Runs spread over a design, and those at which a parameter is lowest or highest."""
    count = values.shape[1]
    if not count:
        return np.arange(0)
    spread = np.linspace(0, count - 1, min(count, _SPREAD)).astype(int)
    extremes = np.unique([values.argmin(axis=1), values.argmax(axis=1)])[:_EXTREMES]
    return np.union1d(spread, extremes.astype(int))


class StepCheck:
    """Repeats runs at half the step, for a Richardson estimate of their global error.

    A difference between scenarios is compared with what it is at the tolerance.
    """

    def __init__(self, model: Model, nodes: Sequence[Node], settings: Settings) -> None:
        self.model, self.nodes, self.settings = model, nodes, settings
        self._verified = Evaluator(model, nodes, replace(settings, verify=True))
        self._controlled = Evaluator(model, self._verified.combined, replace(settings, step=None))

    def __call__(self, batches: Sequence[Runs], names: Sequence[str] = ()) -> str | None:
        """A warning, if any run misses the tolerance. `names` are the batches' scenarios."""
        errors = self._errors(self._verified, batches)
        missed = int((errors > self.settings.tolerance).sum())
        if not missed:
            return None
        failing = map(np.any, np.split(errors > self.settings.tolerance, len(batches)))
        where = f", in scenario {quoted(list(compress(names, failing)))}" if names else ""
        worst = np.nanmax(errors)
        size = f"by an error of up to {worst:.2g}" if np.isfinite(worst) else "and some overflow"
        step = self._step_that_would_do(batches)
        advice = f"A step of {step:g} would do. Or leave" if step else "Leave"
        return (
            f"At step {self.settings.step:g}, {missed} of {len(errors)} checked runs miss the "
            f"tolerance of {self.settings.tolerance:g}, {size}{where}. {advice} out `step`, and "
            "each run gets the step that it needs."
        )

    def _step_that_would_do(self, batches: Sequence[Runs]) -> float | None:
        settings = replace(self.settings, step=None, solver=Solver.RK4)
        automatic = Evaluator(self.model, self.nodes, settings)
        found = automatic.of_scenarios(batches)
        steps = np.concatenate([x.diagnostics["even_step"] for x in found])
        if np.isnan(steps).any():
            return None
        # A run's own steps are shorter still up to its first stop.
        step = _rounded_down(min(0.8 * steps.min(), (self.settings.step or 0) / 2))
        for _ in range(_TRIES):
            verified = replace(self.settings, step=step, verify=True)
            errors = self._errors(Evaluator(self.model, self.nodes, verified), batches)
            if not (errors > self.settings.tolerance).any():
                return step
            step = _rounded_down(step / 2)
        return None

    def _errors(self, verified: Evaluator, batches: Sequence[Runs]) -> Floats:
        found = verified.of_scenarios(batches)
        if "error_estimate" not in found[0].diagnostics:
            return np.empty(0)
        if verified.combined:
            for ours, right in zip(found, self._controlled.of_scenarios(batches), strict=True):
                for node in verified.combined:
                    ours.note(error_estimate=_distance(ours.values[node], right.values[node]))
        return np.concatenate([x.diagnostics["error_estimate"] for x in found])


@np.errstate(all="ignore")
def _distance(a: Floats, b: Floats) -> Floats:
    """Relative to the largest value of either, (run,)."""
    gap, size = (np.fmax.reduce(np.atleast_2d(x)) for x in (abs(a - b), np.fmax(abs(a), abs(b))))
    return np.asarray(gap / size)


def _rounded_down(step: float) -> float:
    """To 1, 2 or 5 times a power of ten."""
    unit = 10.0 ** math.floor(math.log10(step))
    return float(unit * max(lead for lead in (1, 2, 5) if lead * unit <= step * (1 + 1e-9)))
