"""Passes of the Rosenbrock method, each at a tighter local tolerance than the one before.

Local control does not bound the global error, so passes are compared as those of RK4 are. The
tolerance falls so that steps about halve, and so does the longest step allowed: no two passes can
agree just because they take the same steps.
"""

import numpy as np

from kernels.arrays import Flags, Floats, Integers
from kernels.integration.batch import Batch
from kernels.integration.control.adaptive import Controls
from kernels.integration.control.richardson import RichardsonEstimator
from kernels.integration.control.step_halving import StepHalving
from kernels.integration.solution import Solution, error_norm
from kernels.integration.solvers import AdaptiveSolver
from kernels.integration.status import Solver, Status

_ESTIMATOR = RichardsonEstimator(order=5, max_divisor=5.0, comparisons=1)
_LOCAL_OVER_GLOBAL = 20.0  # tolerance, in the first pass
_LOOSEST, _TIGHTEST = 1e-3, 1e-14
_FINEST = 2**8  # refinement
# An infection can come back from any depth, but to follow all that dies out for good is slow. So
# small states first get an absolute tolerance, and a lower one if passes then disagree widely.
_FLOORS: tuple[float, ...] = (1e-8, 1e-48, 1e-290)
_WIDE = 30  # times the tolerance
_SHARE_OF_FIRST_PASS = 0.35  # of the steps in two
_ROUGHLY_RIGHT = 0.1
_FEW_STEPS, _MOST_CAUTION = 140, 6


class AdaptivePasses(StepHalving):
    """`cost` is the least that each run's steps can come to; infinite if it cannot be made."""

    def __init__(
        self,
        batch: Batch,
        solver: AdaptiveSolver,
        first_steps: Floats,
        longest_steps: Floats,
        most_steps: Floats,
    ) -> None:
        super().__init__(batch, _ESTIMATOR)
        self._solver, self._most_steps = solver, most_steps
        self._first_steps, self._longest_steps = first_steps, longest_steps
        count = len(first_steps)
        self.cost, self._limits = np.zeros((2, count))
        self._floor, self._may_sink = _FLOORS[0], True
        self._too_deep = np.zeros(count, bool)

    def attempt(self, runs: Integers, limits: Floats) -> None:
        """Solve the runs, but give each up once its steps would exceed its limit."""
        batch = self.batch
        before, error_before = batch.latest.take(runs), batch.error[runs]
        by_rk4 = batch.solver[runs] == Solver.RK4
        self._limits[runs], self.cost[runs] = limits, np.inf
        batch.solver[runs] = Solver.ROSENBROCK
        sunk, floors = runs[np.argsort(self._first_steps[runs])], _FLOORS[-1:]
        if not batch.settings.follows_tails:
            sunk, floors = self._refine_at(sunk, _FLOORS[0], may_sink=True), _FLOORS[1:]
        deeper = sunk
        for floor in floors:
            deeper = self._refine_at(deeper, floor, may_sink=floor != _FLOORS[-1])
        # A state that is only rounding error has no relative accuracy to be had.
        hopeless = sunk[(batch.status[sunk] != Status.OK) & (self.cost[sunk] == np.inf)]
        self._refine_at(hopeless, _FLOORS[0], may_sink=False)
        if (seen := by_rk4 & before.finite & (batch.status[runs] == Status.OK)).any():
            self._check_against(runs[seen], before.take(seen), error_before[seen])

    def _refine_at(self, runs: Integers, floor: float, *, may_sink: bool) -> Integers:
        """Returns the runs that need a lower floor."""
        self._floor, self._may_sink, self._too_deep[runs] = floor, may_sink, False
        if len(runs):
            self.refine(runs)
        return runs.compress(self._too_deep[runs] & (self.batch.status[runs] != Status.OK))

    def _budget(self, runs: Integers, refinement: int) -> Floats:
        limits = self._limits[runs] * (_SHARE_OF_FIRST_PASS if refinement == 1 else np.inf)
        return np.minimum(limits, self._most_steps[runs] * (1 / 2 if refinement == 1 else 1))

    def solve(self, runs: Integers, refinement: int) -> Solution:
        batch = self.batch
        first = min(_LOCAL_OVER_GLOBAL * batch.settings.tolerance, _LOOSEST)
        controls = Controls(
            tolerance=np.full(len(runs), max(first / refinement**_ESTIMATOR.order, _TIGHTEST)),
            floor=np.full(len(runs), self._floor),
            first_step=self._first_steps[runs] * (0.1 / refinement),
            most_steps=self._budget(runs, refinement),
        )
        inputs, longest = batch.inputs.take(runs, axis=1), self._longest_steps[runs]
        return self._solver.solve(inputs, batch.stops, longest, refinement, controls)

    def estimate(self, runs: Integers, differences: Floats, finest: Solution) -> Floats:
        """Over many steps the errors of one pass can cancel, so two passes alone count for less."""
        caution = np.clip(finest.steps / _FEW_STEPS, 1, _MOST_CAUTION)
        return self.estimator.error(differences) * np.where(differences[1] < np.inf, 1, caution)

    def goes_on(self, runs: Integers, refinement: int, last: Solution, error: Floats) -> Flags:
        budget = self._budget(runs, refinement)
        spent = ~last.finite & (last.steps >= budget)
        cut_short = spent & (2 * budget < self._most_steps[runs])
        self.cost[runs] = np.where(cut_short, 4 * self._limits[runs], np.inf)
        self.batch.status[runs] = np.where(
            last.finite | spent, Status.INACCURATE, Status.NOT_FINITE
        )
        astray = ~last.finite | (error > _WIDE * self.batch.settings.tolerance)
        too_deep = astray & ~cut_short & (last.summary.below_floor > 0) & self._may_sink
        self._too_deep[runs] = too_deep
        # A pass that blew up may only have been too coarse, but not two in a row.
        hopeful = last.finite | (~spent & (refinement == 1))
        return hopeful & ~too_deep & (refinement < _FINEST)

    def _check_against(self, runs: Integers, rk4: Solution, rk4_error: Floats) -> None:
        """Refuse a run that has stepped over something that the last pass of RK4 saw."""
        batch = self.batch
        ours = batch.latest.take(runs)
        apart = error_norm(batch.stops, ours, rk4) - batch.settings.tolerance
        lost = (batch.zeros(ours) & ~batch.zeros(rk4)).any(axis=0)
        refused = runs[
            (rk4_error < np.inf) & lost | (rk4_error < _ROUGHLY_RIGHT) & (apart > _ROUGHLY_RIGHT)
        ]
        batch.status[refused], batch.error[refused] = Status.INACCURATE, np.inf
