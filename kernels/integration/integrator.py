"""Integrating a batch of runs, so that each is within tolerance or says that it is not."""

from collections.abc import Sequence
from functools import cached_property, partial

import numpy as np

from kernels.algebra.graph import Node, subtracts
from kernels.arrays import Floats, Integers
from kernels.integration.augmented import AugmentedSystem
from kernels.integration.batch import Batch, Trajectories
from kernels.integration.control.richardson import deciding_states
from kernels.integration.control.selection import SolverSelection
from kernels.integration.lags import LaggedSeries
from kernels.integration.mesh import Mesh
from kernels.integration.settings import Settings
from kernels.integration.solution import error_norm
from kernels.integration.solvers import FixedStepSolver
from kernels.integration.status import Status
from kernels.language.model import System


class Integrator:
    """`series` are recorded over time, `totals` once a run; `positive` should not fall below 0."""

    def __init__(
        self,
        system: System,
        parameters: Sequence[Node],
        series: Sequence[Node],
        totals: Sequence[Node],
        positive: Sequence[Node] = (),
    ) -> None:
        self._recorded = len(series)
        self._differences = [i for i, x in enumerate([*series, *totals]) if subtracts(x)]
        self._lagged = LaggedSeries(series)
        rows = self._lagged.rows
        deciding = deciding_states([*system.nodes, *rows, *totals])
        watched = [*rows, *(x for x in deciding if x not in rows)]
        self._system = AugmentedSystem.of(system, parameters, watched, totals, positive)
        self._selection = SolverSelection(self._system, system, parameters, totals)

    @cached_property
    def rk4(self) -> FixedStepSolver:
        return self._selection.rk4

    def run(
        self,
        values: Floats,
        initial: Floats,
        settings: Settings,
        steps: Floats | None = None,
        pointwise: bool = False,
    ) -> Trajectories:
        """`values` is (parameter, run), and `initial` is (state, run).

        `steps` gives runs an RK4 step of their own; NaN leaves the choice to the tolerance.
        `pointwise` asks for `Trajectories.absolute_errors`.
        """
        inputs = np.concatenate([values, initial])
        if steps is None:
            steps = np.full(inputs.shape[1], settings.step or np.nan)
        read = self.rk4.program.tapes.input_rows >= 0
        usable = ~np.isnan(inputs).any(axis=0, where=read[:, None])
        batch = Batch(self._system, self._recorded, self._lagged, inputs, settings, pointwise)
        if len(runs := np.flatnonzero(usable & ~np.isnan(steps))):
            self._run_at(batch, runs, steps[runs])
        if len(runs := np.flatnonzero(usable & np.isnan(steps))):
            self._selection.run_to_tolerance(batch, runs)
        batch.drop_noise(self._differences)
        return batch.trajectories()

    def _run_at(self, batch: Batch, runs: Integers, steps: Floats) -> None:
        everyone = len(runs) == len(batch.status)
        inputs = batch.inputs if everyone else batch.inputs[:, runs]
        mesh, graded = Mesh.even(steps), not batch.settings.step
        solve = partial(self.rk4.solve, inputs, batch.stops, mesh, graded=graded)
        result = batch.completed(solve(1))
        if everyone:
            batch.latest = result
        else:
            batch.latest.put(runs, result, np.ones(len(runs), bool))
        batch.accept(runs[result.finite], 1)
        batch.status[runs[result.summary.endless > 0]] = Status.INACCURATE
        batch.refinement[runs] = 1
        if batch.settings.verify:
            apart = error_norm(batch.stops, result, batch.completed(solve(2)))
            batch.error[runs] = apart / (1 - 0.5**self.rk4.estimator.order)
