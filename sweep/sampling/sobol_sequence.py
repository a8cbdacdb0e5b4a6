"""Any stretch of SciPy's scrambled Sobol' sequence, at a cost that its position does not change.

Point i is the first point, XOR the direction numbers that the bits of i's Gray code select
(Antonov and Saleev, 1979). SciPy's own `fast_forward` visits every earlier point.
"""

from functools import lru_cache
from typing import Any

import numpy as np

from kernels.arrays import Array, Floats

MOST_DIMENSIONS = 21_201  # for which Joe and Kuo give direction numbers
_BITS = 30


def sobol_points(dimensions: int, seed: int, first: int, last: int) -> Floats:
    """(dimension, point), each in the middle of its cell, and so never 0."""
    origin, directions = _scrambled(dimensions, seed, last.bit_length())
    gray = first ^ (first >> 1)
    selected = directions[:, [bit for bit in range(gray.bit_length()) if gray >> bit & 1]]
    start = origin ^ np.bitwise_xor.reduce(selected, axis=1)
    # From one Gray code to the next, the bit that flips is the lowest that is set in the position.
    positions = np.arange(first + 1, last)
    steps = directions[:, np.bitwise_count(positions ^ (positions - 1)) - 1]
    cells = np.bitwise_xor.accumulate(np.column_stack([start, steps]), axis=1)
    points: Floats = (cells[:, : last - first] + 0.5) * 0.5**_BITS
    return points


@lru_cache(8)
def _scrambled(dimensions: int, seed: int, bits: int) -> tuple[Array, Array]:
    """The first point, and at least so many direction numbers of each dimension."""
    from scipy.stats import qmc

    engine = qmc.Sobol(dimensions, bits=_BITS, rng=seed)
    origin, directions = _next_cell(engine), getattr(engine, "_sv", None)
    if directions is None:  # it is private; the slow way gives the same numbers
        directions = np.column_stack([_direction(engine, x) for x in range(min(bits, _BITS))])
    return origin, directions


def _direction(engine: Any, bit: int) -> Array:
    """That by which the point at 2**bit differs from the one before."""
    engine.reset()
    if bit:
        engine.fast_forward(2**bit - 1)
    direction: Array = _next_cell(engine) ^ _next_cell(engine)
    return direction


def _next_cell(engine: Any) -> Array:
    return np.asarray(engine.random(1)[0] * 2**_BITS, np.uint32)
