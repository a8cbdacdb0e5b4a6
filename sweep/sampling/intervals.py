"""The member of a family of distributions that has a published 95% interval.

An interval alone is met exactly, by root finding. With a mean or a median there is one number too
many: that centre is met exactly, and the spread is fitted to the two ends by least squares.
"""

import math
from collections.abc import Callable
from functools import partial
from statistics import NormalDist
from typing import Any

import numpy as np

from kernels.arrays import Floats

Frozen = Any  # a SciPy distribution with its arguments

ENDS = (0.025, 0.975)
_Z = NormalDist().inv_cdf(ENDS[1])
# The logarithms of the spreads among which the fit starts. With a fixed mean the upper end rises
# and then falls again, so there can be two minima.
_SCANNED = np.linspace(math.log(1e-6), math.log(12), 80)


def from_interval(kind: str, low: float, high: float) -> Frozen:
    """The normal, lognormal, gamma or beta with 2.5% beyond each end."""
    from scipy import special, stats

    if kind == "normal":
        return stats.norm((low + high) / 2, (high - low) / (2 * _Z))
    if kind == "lognormal":
        return stats.lognorm(math.log(high / low) / (2 * _Z), scale=math.sqrt(low * high))
    if kind == "gamma":
        shape = _root(
            lambda a: special.gammainc(a, special.gammaincinv(a, 0.975) * low / high) - 0.025
        )
        return stats.gamma(shape, scale=high / special.gammaincinv(shape, 0.975))

    def partner(a: float) -> float:
        return _root(lambda b: special.betainc(a, b, high) - 0.975, 1e-12, 1e40)

    shape = _root(lambda a: special.betainc(a, partner(a), low) - 0.025)
    return stats.beta(shape, partner(shape))


def from_centre(kind: str, centre: float, is_mean: bool, low: float, high: float) -> Frozen:
    """Of those with this mean or median, the one whose interval is nearest to the given one."""
    from scipy import optimize, stats

    if kind == "normal":
        return stats.norm(centre, (high - low) / (2 * _Z))
    family = getattr(stats, "lognorm" if kind == "lognormal" else kind)
    arguments = partial(_arguments, kind, centre, is_mean)

    def misses(logarithm: Floats) -> Floats:
        ends: Floats = family.ppf(ENDS, *arguments(math.exp(logarithm[0])))
        return (ends - [low, high]) / (high - low)

    scanned = np.array([arguments(math.exp(x)) for x in _SCANNED]).T[..., None]
    costs = np.square(family.ppf(ENDS, *scanned) - [low, high]).sum(axis=1)
    padded = np.pad(costs, 1, constant_values=np.inf)
    minima = np.flatnonzero((costs < padded[:-2]) & (costs <= padded[2:]))
    if not len(minima):
        raise ArithmeticError
    bounds = _SCANNED[0] - 1, _SCANNED[-1] + 0.1
    fits = [
        optimize.least_squares(misses, x, "3-point", bounds, ftol=1e-14, xtol=1e-12, gtol=1e-14)
        for x in _SCANNED[minima[np.argsort(costs[minima])[:2]]]
    ]
    spread = math.exp(min(fits, key=lambda fit: fit.cost).x[0])
    # The search ends differently on each machine, and the median is part of the signature.
    return family(*arguments(float(f"{spread:.8g}")))


def _arguments(kind: str, centre: float, is_mean: bool, spread: float) -> tuple[float, ...]:
    """SciPy's, for a member with this centre. A small `spread` is about the relative sd."""
    from scipy import special

    if kind == "lognormal":
        return spread, 0, centre * math.exp(-is_mean * spread**2 / 2)
    shape = spread**-2
    if kind == "gamma":
        return shape, 0, centre / (shape if is_mean else special.gammaincinv(shape, 0.5))
    near = min(centre, 1 - centre)
    other = shape * (1 - near) / near
    if not is_mean:
        other = _root(lambda b: special.betainc(shape, b, near) - 0.5, shape / 2, 2 * other)
    return (shape, other) if centre <= 0.5 else (other, shape)


def _root(function: Callable[[float], float], low: float = 1e-3, high: float = 1e12) -> float:
    from scipy.optimize import brentq

    if not function(low) * function(high) < 0:
        raise ArithmeticError
    return math.exp(
        brentq(lambda x: function(math.exp(x)), math.log(low), math.log(high), xtol=1e-14)
    )
