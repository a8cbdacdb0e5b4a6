"""Control of the global error, for any solver: repeat a run with finer steps until passes agree.

Only the runs that still miss the tolerance are repeated, side by side. No choice for one run reads
another.
"""

from abc import ABC, abstractmethod

import numpy as np

from kernels.arrays import Flags, Floats, Integers
from kernels.integration.batch import Batch
from kernels.integration.control.richardson import RichardsonEstimator
from kernels.integration.solution import Solution, error_norm
from kernels.integration.status import Status


class StepHalving(ABC):
    """The passes of one solver over a batch."""

    def __init__(self, batch: Batch, estimator: RichardsonEstimator) -> None:
        self.batch, self.estimator = batch, estimator

    @abstractmethod
    def solve(self, runs: Integers, refinement: int) -> Solution:
        """One pass, with steps `refinement` times shorter than the first."""

    @abstractmethod
    def goes_on(self, runs: Integers, refinement: int, last: Solution, error: Floats) -> Flags:
        """Which of these runs, none of them accepted yet, are worth another pass.

        After the first pass, `error` is NaN.
        """

    @abstractmethod
    def estimate(self, runs: Integers, differences: Floats, finest: Solution) -> Floats:
        """The global error of the finest pass. `differences` is (pass, run), latest first."""

    def doubtful(self, solution: Solution, refinement: int) -> Flags:
        """The runs to repeat even though their passes agree."""
        return np.zeros(len(solution.steps), bool)

    def refine(self, runs: Integers) -> None:
        """Accept each run at its first pass within tolerance. The others are left marked."""
        batch, estimator, refinement = self.batch, self.estimator, 1
        coarse = last = batch.completed(self.solve(runs, refinement))
        error = np.full(len(runs), np.nan)
        differences = np.full((estimator.comparisons, len(runs)), np.inf)
        while True:
            good = (error <= batch.settings.tolerance) & ~self.doubtful(last, refinement)
            endless = last.summary.endless > 0
            again = ~good & self.goes_on(runs, refinement, last, error) & ~endless
            batch.status[runs[(last.finite | endless) & ~again]] = Status.INACCURATE
            batch.accept(runs[good], refinement)
            if not again.all():
                batch.keep_previous(runs, coarse, differences[0], good)
                batch.latest.put(runs, last, ~again)
                batch.error[runs] = error
                runs, differences, last = runs[again], differences[:, again], last.take(again)
            if not len(runs):
                return
            refinement = estimator.finer(refinement)
            coarse, last = last, batch.completed(self.solve(runs, refinement))
            differences = np.vstack([error_norm(batch.stops, coarse, last), differences])
            error = self.estimate(runs, differences, last)
