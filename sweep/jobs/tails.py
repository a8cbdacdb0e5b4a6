"""Whether the runs of a design that gave no number gather in a tail of a parameter."""

import numpy as np

from kernels.arrays import Array, Flags, Floats
from sweep.estimators import missingness
from sweep.methods.design import Design

_VALUES = 2**20  # of the inputs, in which to see where failures lie
_FEWEST = 256  # samples, however wide the design


def failures_in_tails(design: Design, values: Floats, eligible: Flags) -> Flags:
    """From (column, row, sample) to (column, parameter)."""
    samples = slice(_VALUES // (len(design.labels) * design.row_count) + _FEWEST)

    def pooled(array: Array) -> Array:
        return array[:, : design.independent_rows, samples].reshape(len(array), -1)

    failed = ~np.isfinite(pooled(values))
    if not (failed & pooled(eligible)).any():
        return np.zeros((len(values), len(design.labels)), bool)
    return missingness.failures_in_tails(pooled(design.generate(samples)), failed, pooled(eligible))
