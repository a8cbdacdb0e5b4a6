"""The inputs of a sample of runs, ranked once for all the analyses that read them."""

import threading
from collections.abc import Callable

import numpy as np

from kernels.arrays import Integers
from sweep.estimators.inputs import RankedInputs

_BYTES_A_RANK = 8  # with a second copy, for the samples that did not fail


class SampledInputs:
    """`ranks(i)` gives the doubled ranks of parameter `i`, (sample,), as `doubled_ranks_of` does.

    They are asked for once, by the first job, and the others share them.
    """

    def __init__(self, labels: list[str], samples: int, ranks: Callable[[int], Integers]) -> None:
        self.labels, self.bytes = labels, _BYTES_A_RANK * len(labels) * samples
        self._shape, self._ranks = (len(labels), samples), ranks
        self._ranked: RankedInputs | None = None
        self._lock = threading.Lock()

    def ranked(self) -> RankedInputs:
        with self._lock:
            if self._ranked is None:
                ranks = np.empty(self._shape, np.int32)
                for i, row in enumerate(ranks):
                    row[:] = self._ranks(i)
                self._ranked = RankedInputs(ranks)
            return self._ranked
