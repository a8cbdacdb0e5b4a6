"""Where the steps of a first pass lie. A finer pass divides each of them."""

from typing import NamedTuple, Self

import numpy as np

from kernels.arrays import Floats, Integers


class Mesh(NamedTuple):
    """Each run's longest steps: `early_step` until `early_end`, and `step` from then on."""

    step: Floats
    early_step: Floats
    early_end: Floats

    @classmethod
    def even(cls, step: Floats) -> Self:
        step = np.ascontiguousarray(step)
        return cls(step, step, np.full(len(step), -np.inf))

    def take(self, runs: Integers) -> "Mesh":
        return Mesh(*(x[runs] for x in self))

    def steps(self, start: float, span: float) -> Floats:
        """About how many there are."""
        early = np.clip(self.early_end - start, 0, span)
        return early / self.early_step + (span - early) / self.step
