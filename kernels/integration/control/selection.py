"""Choosing the solver for each run: the one whose cost is forecast to be lower.

A run stays with it until it proves dearer than the other, and then changes over. Costs are counted
in steps of RK4 and come from the run and its model alone, never from a clock.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from kernels.algebra.graph import TIME, TRIGONOMETRY, Node
from kernels.algebra.indexed import is_indexed_sum
from kernels.arrays import Integers
from kernels.integration.augmented import AugmentedSystem
from kernels.integration.batch import Batch
from kernels.integration.control.adaptive_passes import AdaptivePasses
from kernels.integration.control.fixed_passes import FixedPasses
from kernels.integration.control.initial_step import InitialStep
from kernels.integration.solvers import AdaptiveSolver, FixedStepSolver
from kernels.integration.status import Solver, Status
from kernels.language.model import System

_WORK = 150_000_000  # instructions in a run's finest pass
_OVERHEAD = 100  # of a step, in instructions
_FUNCTIONS = ("exp", "log", "log10", "pow", "tanh", *TRIGONOMETRY)
_ELEMENTARY = 25  # instructions in one of those
_STEPS_ALWAYS_ALLOWED = 2**14
_ADAPTIVE_WORK, _ADAPTIVE_STEPS_ALWAYS_ALLOWED = 4, 10_000
_USUAL_ADAPTIVE_STEPS = 300  # in both passes, at a tolerance of 1e-6
_OPTIMISM = 4  # RK4's cost is forecast from the start of a run, and most runs come to need more
_LEAST_STEP_RATIO = 20.0
_THROUGH_MEMORY = 2  # the cost of a Rosenbrock operation, over one of RK4's in registers


class SolverSelection:
    """The solvers of one system. Each is built and compiled only if a run goes to it."""

    def __init__(
        self,
        augmented: AugmentedSystem,
        system: System,
        parameters: Sequence[Node],
        totals: Sequence[Node],
    ) -> None:
        self._augmented, self._of_model = augmented, (system, parameters, totals)

    @cached_property
    def rk4(self) -> FixedStepSolver:
        return FixedStepSolver(self._augmented)

    @cached_property
    def rosenbrock(self) -> AdaptiveSolver:
        return AdaptiveSolver(self._augmented)

    @cached_property
    def _initial_step(self) -> InitialStep:
        forced = TIME in self._augmented.stage_nodes
        return InitialStep(*self._of_model, forced, self.rk4.estimator)

    @cached_property
    def _step_operations(self) -> int:
        return 4 * _operations(self._augmented.stage_nodes) + 10 * len(self._augmented.rates)

    @cached_property
    def _step_ratio(self) -> float:
        """The cost of a Rosenbrock step over that of RK4, from the operations in each."""
        pattern, rates = self.rosenbrock.stepper.pattern, _operations(self._augmented.stage_nodes)
        states = len(pattern.diagonals)
        rosenbrock = 8 * rates + 30 * len(pattern.columns) + 3 * pattern.operations + 150 * states
        return max(_THROUGH_MEMORY * rosenbrock / self._step_operations, _LEAST_STEP_RATIO)

    def run_to_tolerance(self, batch: Batch, runs: Integers) -> None:
        """Solve these runs of the batch, or leave them marked."""
        stops, settings = batch.stops, batch.settings
        span, segments = stops.span or 1.0, len(stops.times) - 1
        mesh, longest = self._initial_step(batch.inputs, stops.times[0], span, settings.tolerance)
        affordable = _WORK // (self._step_operations + _OVERHEAD)
        most = max(affordable, _STEPS_ALWAYS_ALLOWED, 8 * segments)
        fixed = FixedPasses(batch, self.rk4, mesh, most)
        usual = _USUAL_ADAPTIVE_STEPS * (1e-6 / settings.tolerance) ** 0.2
        # Three is the least for two passes. A forced run never settles, and takes twice that.
        adaptive_steps = np.maximum(max(usual, 3 * segments), 6 * span / longest)
        if settings.solver is Solver.RK4:
            adaptive_steps[:] = np.inf
        elif settings.solver is Solver.ROSENBROCK:
            fixed.cost[:] = np.inf
        ratio, adaptive = _LEAST_STEP_RATIO, None
        while len(runs):
            rival = ratio * adaptive_steps[runs]
            explicit = (fixed.cost[runs] <= rival) & (fixed.cost[runs] < np.inf)
            if explicit.any():
                fixed.attempt(runs[explicit], rival[explicit])
            elif adaptive is None and rival.min() < np.inf:
                ratio = self._step_ratio
                allowed = max(_ADAPTIVE_WORK * affordable / ratio, _ADAPTIVE_STEPS_ALWAYS_ALLOWED)
                allowed += 4 * np.minimum(np.maximum(span / longest, segments), most)
                adaptive = AdaptivePasses(batch, self.rosenbrock, mesh.step, longest, allowed)
            elif adaptive:
                adaptive.attempt(runs, _OPTIMISM * fixed.cost[runs] / ratio)
                adaptive_steps[runs] = adaptive.cost[runs]
            possible = np.minimum(fixed.cost[runs], adaptive_steps[runs]) < np.inf
            possible &= batch.latest.summary.endless[runs] != 1
            runs = runs[(batch.status[runs] != Status.OK) & possible]


def _operations(nodes: Sequence[Node]) -> int:
    """About how many multiplications and additions it takes to compute each of these once."""
    sums = sum(len(x.args[-1].args) for x in nodes if is_indexed_sum(x))
    return 1 + sums + sum(_ELEMENTARY if x.op in _FUNCTIONS else 1 for x in nodes if x.args)
