"""The root of an increasing, convex function for each run, in few evaluations.

Each evaluation here integrates a period, and a good first guess is at hand. So this is the secant
method, with bisection as a safeguard, and not a method that must first find a bracket.
"""

from collections.abc import Callable

import numpy as np

from kernels.arrays import Floats, Integers

# From the points, the slopes so far and the runs' indices, to the values and their errors.
Function = Callable[[Floats, Floats, Integers], tuple[Floats, Floats]]

_MOST_ITERATIONS = 80
_LEAST_FIRST_STEP = 1e-3  # so that the slope is measured, and not taken on trust
_FARTHEST = 30.0  # from the guess


@np.errstate(all="ignore")
def increasing_root(function: Function, x: Floats, slope: Floats, tolerance: float) -> Floats:
    """(run,), from guesses of the root and of the slope. Infinite if there is none near enough."""
    count = len(x)
    roots, runs, first = np.full(count, np.nan), np.arange(count), x
    low, high, reach = np.full(count, -np.inf), np.full(count, np.inf), np.ones(count)
    last_x, last_y, last_error, earlier_y = np.full((4, count), np.nan)
    for iteration in range(_MOST_ITERATIONS):
        y, error = function(x, slope, runs)
        secant = (y - last_y) / (x - last_x)
        measured = (
            (np.abs(y - last_y) > 4 * (error + last_error)) & (secant > 0) & (secant < np.inf)
        )
        trusted, slope = slope, np.where(measured, secant, slope)
        step = -y / slope
        low, high = np.where(y < 0, x, low), np.where(y > 0, x, high)
        closing = (np.abs(y) <= np.abs(last_y) / 2) | (np.abs(y) <= error)
        # The error was held to the slope as it was thought to be.
        done = closing & (np.abs(step) <= tolerance / 2) & (slope >= trusted / 2) & (iteration > 0)
        roots[runs[done]] = (x + step)[done]
        narrow = ~done & (high - low <= tolerance / 8)
        roots[runs[narrow]] = ((low + high) / 2)[narrow]
        beyond = (np.abs(x - first) >= _FARTHEST) & np.isinf(high - low) & ~np.isnan(y) & ~done
        roots[runs[beyond]] = -np.sign(y[beyond]) * np.inf
        if not iteration:
            step = np.copysign(np.maximum(np.abs(step), _LEAST_FIRST_STEP), step)
        stalled = np.abs(y) > np.abs(earlier_y) / 2
        lost = stalled | ~((low <= x + step) & (x + step <= high)) | (np.abs(step) > reach)
        bracketed = np.isfinite(high - low)
        following = np.where(bracketed, (low + high) / 2, x - np.sign(y) * reach)
        following = np.where(lost, following, x + step)
        reach = np.where(lost & ~bracketed, 2 * reach, reach)
        going = ~(done | narrow | beyond | np.isnan(y))
        runs, first, low, high, reach, slope, earlier_y, last_x, last_y, last_error, x = (
            array[going]
            for array in (runs, first, low, high, reach, slope, last_y, x, y, error, following)
        )
        if not len(runs):
            break
    return roots
