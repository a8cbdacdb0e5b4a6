"""The ranks of a sample's inputs, which every estimator on the runs at hand shares."""

import threading
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from kernels.arrays import Flags, Floats, Integers
from sweep.estimators.ranks import reranked

_BLOCK = 8192  # samples converted to floats at a time


class RankedInputs:
    """The doubled ranks of the inputs, (parameter, sample), and their factored correlations."""

    def __init__(self, ranks: Integers) -> None:
        self.ranks, self.count = ranks, ranks.shape[1]
        gram = np.zeros((len(ranks), len(ranks)))
        for _, block in self.centred_blocks(ranks):
            gram += block @ block.T
        self.length = np.sqrt(np.maximum(gram.diagonal(), 1))
        values, vectors = np.linalg.eigh(gram / np.outer(self.length, self.length))
        independent = values > 1e-11
        self.inverse = (vectors[:, independent] / values[independent]) @ vectors[:, independent].T
        # An input that is constant, or that others determine, has no effect of its own to measure.
        self.estimable = (vectors[:, ~independent] ** 2).sum(axis=1) < 1e-9
        self.freedom = self.count - 1 - int(independent.sum())
        self._subset: tuple[Flags, RankedInputs] | None = None
        self._lock = threading.Lock()

    def centred_blocks(self, ranks: Integers) -> Iterator[tuple[slice, Floats]]:
        for first in range(0, self.count, _BLOCK):
            part = slice(first, first + _BLOCK)
            yield part, ranks[:, part] - (self.count - 1.0)

    def among(self, chosen: Flags) -> "RankedInputs":
        if chosen.all():
            return self
        with self._lock:  # the same runs tend to fail at every time
            if self._subset is None or not np.array_equal(self._subset[0], chosen):
                self._subset = None
                ranks = np.empty((len(self.ranks), np.count_nonzero(chosen)), np.int32)
                for new, old in zip(ranks, self.ranks, strict=True):
                    new[:] = reranked(old[chosen])
                self._subset = chosen.copy(), RankedInputs(ranks)
            return self._subset[1]

    @cached_property
    def copies(self) -> float:
        """How often the average sample stands in the table: above 1 in a Metropolis chain.

        Samples of discrete inputs agree by chance, and are no copies. So it takes an input with
        many values, each of which goes with one value of all the others.
        """
        if len(self.ranks) < 2:
            return 1.0
        for own in self.ranks:
            if (sizes := np.bincount(own)).max() == 1:
                break
            if np.count_nonzero(sizes) ** 2 > 4 * self.count and self._follow_from(own):
                return float(sizes @ sizes / self.count)
        return 1.0

    def _follow_from(self, ranks: Integers) -> bool:
        one_with_that_rank = np.empty(2 * self.count, np.int32)
        one_with_that_rank[ranks] = np.arange(self.count)
        twins = one_with_that_rank[ranks]
        return all(np.array_equal(other, other[twins]) for other in self.ranks)


def alike(valid: Flags, chosen: Flags) -> list[list[int]]:
    """The chosen columns, grouped by which of their samples are valid."""
    if valid.all():
        return [np.flatnonzero(chosen).tolist()] if chosen.any() else []
    groups: dict[bytes, list[int]] = {}
    patterns = np.packbits(valid, axis=1)
    for column in np.flatnonzero(chosen).tolist():
        groups.setdefault(patterns[column].tobytes(), []).append(column)
    return list(groups.values())
