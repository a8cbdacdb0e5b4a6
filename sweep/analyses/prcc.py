"""The group `prcc`: partial rank correlation coefficients of any sample of runs."""

from collections.abc import Sequence

from sweep.analyses.analysis import Analysis, Columns
from sweep.analyses.inputs import SampledInputs
from sweep.estimators import prcc
from sweep.estimators.statistic import Estimates, Statistic


class Prcc(Analysis):
    """The parameters at the positions `dependent` are adjusted for, but get no coefficient."""

    group = "prcc"

    def __init__(self, inputs: SampledInputs, dependent: Sequence[int] = ()) -> None:
        self._inputs, self._dependent = inputs, dependent
        self.coordinates, self.shared_bytes = {"parameter": inputs.labels}, inputs.bytes

    def statistics(self, threshold: bool) -> dict[str, Statistic]:
        return prcc.STATISTICS

    def estimate(self, columns: Columns) -> Estimates:
        inputs, outputs = self._inputs.ranked(), columns.sorted(1)
        return prcc.prcc(inputs, outputs, columns.wanted, columns.pinned, self._dependent)
