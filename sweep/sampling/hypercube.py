"""A Latin hypercube of which any part can be made without the rest.

A sample's stratum is its index, encrypted by a Feistel network; results past the last stratum are
encrypted again (Black and Rogaway's cycle walking). That is a permutation, and needs no table.
"""

import numpy as np
from numba.extending import register_jitable

from kernels.arrays import Floats, Integers
from kernels.codegen.cache import compiled

_ROUNDS = 4
_LEAST_BITS = 10  # narrower networks reach only some of the permutations


class LatinHypercube:
    """`samples` points in any number of dimensions, each dimension seeded by itself."""

    def __init__(self, samples: int, seed: int) -> None:
        self.samples, self.seed = samples, seed

    def strata(self, dimension: int, part: slice = slice(None)) -> Integers:
        """Which of the equal intervals of (0, 1) each sample lies in."""
        first, last, _ = part.indices(self.samples)
        strata = np.empty(last - first, np.int64)
        bits = max((self.samples - 1).bit_length(), _LEAST_BITS)
        _permute(first, self.samples, bits, self._keys(dimension), strata)
        return strata

    def within(self, dimension: int, strata: Integers) -> Floats:
        """A random point in each of these strata, never 0 or 1."""
        points = np.empty(len(strata))
        _jitter(strata, self.samples, self._keys(dimension)[_ROUNDS], points)
        return points

    def points(self, dimensions: range, part: slice) -> Floats:
        """(dimension, sample)."""
        return np.array([self.within(i, self.strata(i, part)) for i in dimensions])

    def _keys(self, dimension: int) -> Integers:
        return np.random.SeedSequence([self.seed, dimension]).generate_state(_ROUNDS + 1, np.uint64)


@register_jitable  # type: ignore[untyped-decorator]
def _mix(x: np.uint64) -> np.uint64:
    """The finaliser of SplitMix64."""
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return x ^ (x >> np.uint64(31))


@register_jitable  # type: ignore[untyped-decorator]
def _encrypt(index: int, bits: int, keys: Integers) -> int:
    low_bits = bits // 2
    high, low = index >> low_bits, index & ((1 << low_bits) - 1)
    for i in range(0, _ROUNDS, 2):
        high ^= int(_mix(keys[i] + np.uint64(low)) >> np.uint64(64 - bits + low_bits))
        low ^= int(_mix(keys[i + 1] + np.uint64(high)) >> np.uint64(64 - low_bits))
    return (high << low_bits) | low


@compiled
def _permute(first: int, count: int, bits: int, keys: Integers, strata: Integers) -> None:
    for i in range(len(strata)):  # apart from the walk, this loop vectorises
        strata[i] = _encrypt(first + i, bits, keys)
    for i in range(len(strata)):
        while strata[i] >= count:
            strata[i] = _encrypt(strata[i], bits, keys)


@compiled
def _jitter(strata: Integers, count: int, key: np.uint64, points: Floats) -> None:
    for i in range(len(strata)):
        # With 22 bits the sum is exact for any count, so no point rounds into the next stratum.
        offset = (np.int64(_mix(key + np.uint64(strata[i])) >> np.uint64(42)) + 0.5) / 2**22
        points[i] = (strata[i] + offset) / count
