"""The group `first_order`: each parameter's share of the variance, in any sample of runs."""

from sweep.analyses.analysis import Analysis, Columns
from sweep.analyses.inputs import SampledInputs
from sweep.estimators.first_order import STATISTICS, first_order
from sweep.estimators.statistic import Estimates, Statistic


class FirstOrder(Analysis):
    """Var(E[y | x]) / Var(y), which needs neither a design of its own nor independent inputs."""

    group = "first_order"

    def __init__(self, inputs: SampledInputs, tolerance: float) -> None:
        self._inputs, self._tolerance = inputs, tolerance
        self.coordinates = {"parameter": inputs.labels}

    def statistics(self, threshold: bool) -> dict[str, Statistic]:
        return STATISTICS

    def estimate(self, columns: Columns) -> Estimates:
        inputs, values = self._inputs.ranked(), columns.values[:, 0]
        return first_order(inputs, values, columns.wanted, columns.pinned, self._tolerance)
