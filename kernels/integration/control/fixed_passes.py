"""Passes of RK4: each run on a mesh of its own, refined until it meets the tolerance."""

import numpy as np

from kernels.arrays import Flags, Floats, Integers
from kernels.integration.batch import Batch
from kernels.integration.control.step_halving import StepHalving
from kernels.integration.mesh import Mesh
from kernels.integration.solution import Solution
from kernels.integration.solvers import FixedStepSolver
from kernels.integration.status import Solver

_STEPS_TO_END_DOUBT = 2**15
_BOUND_OVER_ERROR = 4  # at least, where the bound on a location's error is below `_UNRESOLVED`
_UNRESOLVED = 1e-2
_DIVISOR_FOR_TWO_PASSES = 3
_SHARE_IF_OVERFLOWING = 1 / 8  # of the most steps: such a run is more likely to blow up than not
_DEARER_IF_OVERFLOWING = 8  # times its next pass, since nothing shows how short a step it needs
_FARTHEST_FORECAST = (
    8  # times the next pass: a large error says little about the rate at which it falls
)


class FixedPasses(StepHalving):
    """`cost` is the forecast of each run's steps in all passes; infinite if RK4 cannot make it."""

    def __init__(
        self,
        batch: Batch,
        solver: FixedStepSolver,
        mesh: Mesh,
        most_steps: int,
    ) -> None:
        super().__init__(batch, solver.estimator)
        self._solver, self._mesh, self._most_steps = solver, mesh, most_steps
        stops = batch.stops
        steps = np.maximum(mesh.steps(stops.times[0], stops.span), len(stops.times) - 1)
        least = steps * sum(self.estimator.least_refinements)
        self.cost = np.where(2 * steps <= most_steps, least, np.inf)
        self._limits = np.empty(len(steps))

    def attempt(self, runs: Integers, limits: Floats) -> None:
        """Solve the runs, but give each up once the steps still to come are forecast to exceed
        its limit."""
        self._limits[runs], self.batch.solver[runs] = limits, Solver.RK4
        self.batch.early_step[runs] = self._mesh.early_step[runs]
        # Lanes wait for the slowest in their block, so similar steps go together.
        self.refine(runs[np.argsort(self._mesh.step[runs])])

    def solve(self, runs: Integers, refinement: int) -> Solution:
        inputs, stops = self.batch.inputs.take(runs, axis=1), self.batch.stops
        return self._solver.solve(inputs, stops, self._mesh.take(runs), refinement, graded=True)

    def estimate(self, runs: Integers, differences: Floats, finest: Solution) -> Floats:
        """Early steps are chosen so that two passes just suffice. Two alone then count for less."""
        alone = (self._mesh.early_end[runs] > -np.inf) & (differences[1] == np.inf)
        least = np.where(alone, differences[0] / _DIVISOR_FOR_TWO_PASSES, 0)
        return np.maximum(self.estimator.error(differences), least)

    def doubtful(self, solution: Solution, refinement: int) -> Flags:
        """The error of what is located inside a step is erratic, so passes can agree by luck.

        And `integral(max(I - beds, 0))` is 0 in every pass that steps over a short excess.
        """
        allowed = min(_BOUND_OVER_ERROR * self.batch.settings.tolerance, _UNRESOLVED)
        doubtful = solution.summary.location_error > allowed
        if self.estimator.is_rough:
            doubtful |= self.batch.zeros(solution).any(axis=0)
        is_coarse = solution.steps < min(_STEPS_TO_END_DOUBT, self._most_steps // 2)
        return doubtful & (is_coarse | (refinement <= 2))

    def goes_on(self, runs: Integers, refinement: int, last: Solution, error: Floats) -> Flags:
        upcoming = 2 * np.maximum(last.steps, refinement)
        excess = np.where(error < np.inf, error / self.batch.settings.tolerance, 1)
        halvings = np.clip(excess ** (1 / self.estimator.order) - 1, 1, _FARTHEST_FORECAST)
        forecast = upcoming * np.where(last.finite, halvings, _DEARER_IF_OVERFLOWING)
        possible = upcoming <= self._most_steps * np.where(last.finite, 1, _SHARE_IF_OVERFLOWING)
        self.cost[runs] = np.where(possible, forecast, np.inf)
        worthwhile: Flags = possible & (forecast <= self._limits[runs])
        return worthwhile | (last.finite & (refinement == 1))
