"""Small dense linear algebra, on many matrices at once: arrays are (row, column, run)."""

import numpy as np

from kernels.arrays import Flags, Floats
from kernels.machine.cache import compiled
from kernels.machine.tape import LANES

_MOST_ITERATIONS = 100


def leading_eigenvalue(matrices: Floats) -> Floats:
    """The largest real part of an eigenvalue; of a non-negative matrix, the spectral radius."""
    if len(matrices) == 1:
        return np.array(matrices[0, 0])
    result = np.full(matrices.shape[-1], np.nan)
    _perron_roots(np.ascontiguousarray(matrices), result)
    rest = np.flatnonzero(np.isnan(result))
    rest = rest[np.isfinite(matrices[..., rest]).all(axis=(0, 1))]
    result[rest] = np.linalg.eigvals(np.moveaxis(matrices[..., rest], -1, 0)).real.max(axis=1)
    return result


def solve_m_matrix(matrices: Floats, right: Floats) -> tuple[Floats, Flags]:
    """V^-1 B for a fixed B (column, row), and whether V is a non-singular M-matrix.

    The caller checks that no entry off V's diagonal is positive.
    """
    solutions = np.empty((*right.shape, matrices.shape[-1]))
    regular = np.empty(matrices.shape[-1], bool)
    _solve_blocks(np.ascontiguousarray(matrices), right, solutions, regular)
    return solutions, regular


@compiled
def _load(block: Floats, matrices: Floats, first: int) -> int:
    count = min(LANES, matrices.shape[2] - first)
    for i in range(len(block)):
        for j in range(len(block)):
            source = matrices[i, j, first:]
            for k in range(count):
                block[i, j, k] = source[k]
    return int(count)


@compiled
def _factor(a: Floats, floor: Floats, regular: Flags) -> None:
    """LU in place, pivots inverted. An M-matrix is just a Z-matrix whose pivots are positive."""
    for k in range(LANES):
        regular[k] = True
    for p in range(len(a)):
        for k in range(LANES):
            regular[k] &= a[p, p, k] > floor[p, k]
            a[p, p, k] = 1 / a[p, p, k]
        for i in range(p + 1, len(a)):
            for k in range(LANES):
                a[i, p, k] *= a[p, p, k]
            for j in range(p + 1, len(a)):
                for k in range(LANES):
                    a[i, j, k] -= a[i, p, k] * a[p, j, k]


@compiled
def _substitute(a: Floats, x: Floats) -> None:
    for i in range(len(a)):
        for j in range(i):
            for k in range(LANES):
                x[i, k] -= a[i, j, k] * x[j, k]
    for i in range(len(a) - 1, -1, -1):
        for j in range(i + 1, len(a)):
            for k in range(LANES):
                x[i, k] -= a[i, j, k] * x[j, k]
        for k in range(LANES):
            x[i, k] *= a[i, i, k]


@compiled
def _solve_blocks(matrices: Floats, right: Floats, solutions: Floats, regular: Flags) -> None:
    size = len(matrices)
    a, x, lanes = np.zeros((size, size, LANES)), np.zeros((size, LANES)), np.zeros(LANES, np.bool_)
    for first in range(0, matrices.shape[2], LANES):
        count = _load(a, matrices, np.int64(first))
        for i in range(size):
            for k in range(LANES):
                x[i, k] = 1e-14 * abs(a[i, i, k])  # a pivot that is only rounding counts as 0
        _factor(a, x, lanes)
        for k in range(count):
            regular[first + k] = lanes[k]
        for column in range(len(right)):
            for i in range(size):
                for k in range(LANES):
                    x[i, k] = right[column, i]
            _substitute(a, x)
            for i in range(size):
                target = solutions[column, i, first:]
                for k in range(count):
                    target[k] = x[i, k]


@compiled
def _perron_roots(matrices: Floats, roots: Floats) -> None:
    """Noda's iteration, for matrices with no negative entry off the diagonal; NaN for others.

    It lowers an upper bound on the root, until the bound less a rounding error fails the M-matrix
    test. That proves the result, also for reducible matrices and for eigenvalues of equal modulus.
    """
    size = len(matrices)
    a, shifted = np.zeros((size, size, LANES)), np.zeros((size, size, LANES))
    x, y, zeros = np.zeros((size, LANES)), np.zeros((size, LANES)), np.zeros((size, LANES))
    bound, scale, shift = np.zeros(LANES), np.zeros(LANES), np.zeros(LANES)
    active, regular = np.zeros(LANES, np.bool_), np.zeros(LANES, np.bool_)
    for first in range(0, matrices.shape[2], LANES):
        count = _load(a, matrices, np.int64(first))
        for k in range(LANES):
            active[k], bound[k], scale[k] = k < count, -np.inf, 0.0
        for i in range(size):
            for k in range(LANES):
                x[i, k], y[i, k], scale[k] = 1.0, 0.0, max(scale[k], abs(a[i, i, k]))
            for j in range(size):
                for k in range(LANES):
                    active[k] &= (abs(a[i, j, k]) < np.inf) & ((i == j) | (a[i, j, k] >= 0))
                    y[i, k] += a[i, j, k]
            for k in range(LANES):
                bound[k] = max(bound[k], y[i, k])
        for _ in range(_MOST_ITERATIONS):
            for k in range(LANES):
                shift[k] = bound[k] - 2e-15 * (scale[k] + abs(bound[k]))
            for i in range(size):
                for j in range(size):
                    for k in range(LANES):
                        shifted[i, j, k] = -a[i, j, k]
                for k in range(LANES):
                    shifted[i, i, k] += shift[k]
                    y[i, k] = x[i, k]
            _factor(shifted, zeros, regular)
            remaining = 0
            for k in range(LANES):
                if active[k] and not regular[k]:
                    roots[first + k] = 0.0 if shift[k] <= 0 <= bound[k] else bound[k]
                    active[k] = False
                remaining += active[k]
            if not remaining:
                break
            _substitute(shifted, y)
            for k in range(LANES):
                bound[k] = np.inf
            for i in range(size):
                for k in range(LANES):
                    bound[k] = min(bound[k], x[i, k] / y[i, k])
            for i in range(size):
                for k in range(LANES):
                    x[i, k] = y[i, k] * bound[k]
                    active[k] &= 1e-280 < x[i, k] < np.inf
            for k in range(LANES):
                bound[k] = shift[k] - bound[k]
