"""One root for each run, within its bracket."""

from collections.abc import Callable

import numpy as np

from kernels.arrays import Floats, Integers

Residual = Callable[[Floats, Integers], Floats]  # of trial values, for the runs with these indices

_SCAN = 16
_BISECTIONS = 40


def find_roots(residual: Residual, low: Floats, high: Floats) -> Floats:
    """NaN where the residual has no zero: also where it only jumps across 0, or has a pole."""
    from scipy.optimize.elementwise import find_root

    low, high, at_low, at_high = _brackets(residual, low, high)
    roots = np.where(at_low == 0, low, np.where(at_high == 0, high, np.nan))
    runs = np.flatnonzero(np.sign(at_low) * np.sign(at_high) < 0)
    if len(runs):
        # Runs are scaled to their own bracket, so that one tolerance serves all.
        def scaled(x: Floats, run: Floats) -> Floats:
            index = run.astype(int)
            return residual(x * unit[index], index)

        unit = np.exp2(np.ceil(np.log2(np.maximum(np.abs(low), np.abs(high)) + 1e-300)))
        found = find_root(
            scaled,
            (low[runs] / unit[runs], high[runs] / unit[runs]),
            args=(runs.astype(float),),
            tolerances={"xrtol": 1e-12, "xatol": 1e-18},
            maxiter=200,
        )
        size = np.maximum(np.abs(at_low), np.abs(at_high))[runs]
        real = found.success & (np.abs(found.f_x) <= 1e-4 * size)
        roots[runs] = np.where(real, found.x * unit[runs], np.nan)
    return roots


def _brackets(
    residual: Residual, low: Floats, high: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    """Ends with residuals of opposite sign, where the given ones or a scan between them has any."""
    everyone = np.arange(len(low))
    ends = np.array([low, high, residual(low, everyone), residual(high, everyone)])
    runs = np.flatnonzero(~_straddles(ends[2], ends[3]) & (low < high))
    if len(runs):
        grid = low[runs] + (high - low)[runs] * np.linspace(0, 1, _SCAN + 1)[:, None]
        values = np.array([ends[2, runs], *(residual(x, runs) for x in grid[1:-1]), ends[3, runs]])
        crossing = _straddles(values[:-1], values[1:])
        edge = np.isnan(values[:-1]) != np.isnan(values[1:])
        first = np.where(crossing.any(axis=0), crossing.argmax(axis=0), edge.argmax(axis=0))
        column = np.arange(len(runs))
        ends[:, runs] = [part[first + side, column] for part in (grid, values) for side in (0, 1)]
        _search_edges(residual, ends, runs)
    return ends[0], ends[1], ends[2], ends[3]


def _straddles(a: Floats, b: Floats) -> np.ndarray:
    return np.less_equal(np.sign(a) * np.sign(b), 0)


def _search_edges(residual: Residual, ends: Floats, runs: Integers) -> None:
    """Bisect towards where the residual turns NaN, as R0 does once it is invalid."""
    for _ in range(_BISECTIONS):
        runs = runs[np.isnan(ends[2, runs]) != np.isnan(ends[3, runs])]
        if not len(runs):
            return
        known = np.isnan(ends[2, runs]).astype(int)
        middle = (ends[0, runs] + ends[1, runs]) / 2
        value = residual(middle, runs)
        side = np.where(np.sign(value) == np.sign(ends[2 + known, runs]), known, 1 - known)
        ends[side, runs], ends[2 + side, runs] = middle, value
