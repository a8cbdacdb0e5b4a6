"""The group `shapley`: shares of the variance that sum to 1, also for correlated inputs."""

from collections.abc import Callable

from kernels.arrays import Integers
from sweep.analyses.analysis import Analysis, Columns
from sweep.estimators.shapley import STATISTICS, shapley
from sweep.estimators.statistic import Estimates, Statistic


class ShapleyEffects(Analysis):
    """`turns()` gives (factor, sample): when each factor is drawn anew on a sample's first path."""

    group = "shapley"

    def __init__(self, factors: list[str], turns: Callable[[], Integers], tolerance: float) -> None:
        self._turns, self._tolerance = turns, tolerance
        self.coordinates = {"parameter": factors}

    def statistics(self, threshold: bool) -> dict[str, Statistic]:
        return STATISTICS

    def estimate(self, columns: Columns) -> Estimates:
        return shapley(columns.values, self._turns(), self._tolerance)
