"""Which option is best, and what it would be worth to know more, from one sample of runs.

With B the benefit of an option, and the best chosen at each stage of knowledge,

    EVPI  = E[max B] - max E[B]
    EVPPI = E[max E[B | x]] - max E[B]

E[B | x] is a regression on the one input x (Strong, Oakley and Brennan, 2014).
"""

import math

import numpy as np

from kernels.arrays import Floats, Integers
from sweep.estimators.inputs import RankedInputs
from sweep.estimators.statistic import (
    COUNTS,
    HIGH,
    LOW,
    ROUNDING,
    Z95,
    Estimates,
    Statistic,
    blank,
    counts,
    power_of_two_near,
    t95,
)

FEWEST = 30  # samples for a regression
_ESTIMATES = {
    "expected_benefit": ("the mean of the benefit", ("scenario",)),
    "probability_best": ("share of the samples in which its benefit is highest", ("scenario",)),
    "EVPI": ("expected value of perfect information about all parameters", ()),
    "EVPPI": ("expected value of perfect information about the parameter alone", ("parameter",)),
}
STATISTICS = {
    name + end: Statistic(text, axes, reserved=False)
    for name, (about, axes) in _ESTIMATES.items()
    for end, text in {"": about, "_low": LOW, "_high": HIGH}.items()
} | {
    "probability_unbeaten": Statistic(
        "share of the samples in which no other benefit is higher", ("scenario",), reserved=False
    ),
    "contender": Statistic(
        "its expected benefit cannot be told from the highest", ("scenario",), "bool", False
    ),
    **COUNTS,
    "constant": Statistic("the scenarios have the same benefit in every sample", dtype="bool"),
}


def decide(
    inputs: RankedInputs, benefits: Floats, wanted: Integers | int, accuracy: float = 0
) -> Estimates:
    """`benefits` is (column, scenario, sample), and `accuracy` is the solver's.

    Scenarios are compared within a sample, so one is dropped whole where any gave no number.
    """
    columns, scenarios, _ = benefits.shape
    found = blank(STATISTICS, columns, scenario=scenarios, parameter=len(inputs.ranks))
    valid = np.asarray(np.isfinite(benefits).all(axis=1))
    found |= counts(valid.sum(axis=1), wanted, np.zeros(columns, bool))
    for i in np.flatnonzero(found["used"] > 1):
        own = _of_one(inputs.among(valid[i]), benefits[i].compress(valid[i], axis=1), accuracy)
        for name, estimate in own.items():
            found[name][i] = estimate
    return found


def _of_one(inputs: RankedInputs, benefits: Floats, accuracy: float) -> Estimates:
    samples = inputs.count / inputs.copies
    sizes = np.abs(benefits).max(axis=0)
    mean, margin = _mean(benefits, samples)
    gains = benefits - benefits[mean.argmax()]
    gains[np.abs(gains) <= ROUNDING * sizes] = 0
    gap, doubt = _mean(gains, samples)
    most = gains.max(axis=0)
    is_best = gains >= most - ROUNDING * sizes
    probability = (is_best / is_best.sum(axis=0)).mean(axis=1)
    evpi, reach = _mean(most, samples)
    intervals = {
        "expected_benefit": (mean, mean - margin, mean + margin),
        "probability_best": (probability, *_wilson(probability, samples)),
        "EVPI": (evpi, np.maximum(evpi - reach, 0), evpi + reach),
    }
    if samples >= FEWEST:
        each = [_evppi(ranks, gains, inputs.copies) for ranks in inputs.ranks]
        intervals["EVPPI"] = tuple(np.transpose(each))
    found = {
        name + end: estimate
        for name, three in intervals.items()
        for end, estimate in zip(("", "_low", "_high"), three, strict=True)
    }
    return found | {
        "probability_unbeaten": is_best.mean(axis=1),
        "contender": -gap <= doubt + accuracy * sizes.mean(),
        "constant": np.array(not gains.any()),
    }


def _mean(values: Floats, samples: float) -> tuple[Floats, Floats]:
    """Along the last axis, with the half-width of its interval."""
    scale = power_of_two_near(np.abs(values).max())
    spread = scale * (values / scale).std(axis=-1, ddof=1)
    return values.mean(axis=-1), t95(max(samples - 1, 1)) * spread / math.sqrt(samples)


def _wilson(share: Floats, samples: float) -> tuple[Floats, Floats]:
    weight = Z95**2 / samples
    centre, half = share + weight / 2, np.sqrt(weight * share * (1 - share) + weight**2 / 4)
    low, high = (centre - half) / (1 + weight), (centre + half) / (1 + weight)
    return low.clip(0, share), high.clip(share, 1)


def _evppi(ranks: Integers, gains: Floats, copies: float) -> Floats:
    """The estimate and its interval, from the gains over the best option, (scenario, sample).

    Each sample gets the option that the regression favours there. That flatters the regression,
    which has seen the sample. Chosen without the sample, it falls short of the best choice by
    about as much. So the estimate is the middle of the two, and the interval spans both.
    """
    samples = len(ranks) / copies
    fitted, leverage = _linear_spline(_knot_positions(ranks, samples), gains)
    # Without a sample and its copies, the fit there is this, times a factor that changes no choice.
    unseen = fitted - np.minimum(leverage * copies, 1) * gains
    realised = [np.take_along_axis(gains, x.argmax(axis=0)[None], 0)[0] for x in (unseen, fitted)]
    (lower, upper), (below, above) = _mean(np.array(realised), samples)
    return np.maximum([(lower + upper) / 2, lower - below, max(lower, upper) + above], 0)


def _knot_positions(ranks: Integers, samples: float) -> Floats:
    """Knots are at whole numbers: one for each of a few values, or else closer in the tails."""
    intervals = math.ceil(1.5 * samples**0.25)
    is_taken = np.bincount(ranks) > 0
    if is_taken.sum() <= 2 * intervals:
        return (np.cumsum(is_taken) - 1).astype(float)[ranks]
    positions: Floats = intervals * 2 / np.pi * np.arcsin(np.sqrt((ranks + 1) / (2 * len(ranks))))
    return positions


def _linear_spline(positions: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Least squares: the fitted values, like `y`, and each sample's leverage."""
    left = positions.astype(int)
    right, weight, knots = left + 1, positions - left, left.max() + 2
    rest = 1 - weight

    def onto_knots(of_left: Floats, of_right: Floats) -> Floats:
        return np.asarray(
            np.bincount(left, of_left, knots) + np.bincount(right, of_right, knots), float
        )

    beside = np.bincount(left, rest * weight, knots - 1)
    gram = np.diag(onto_knots(rest**2, weight**2)) + np.diag(beside, 1) + np.diag(beside, -1)
    inverse = np.linalg.pinv(gram, 1e-12, hermitian=True)
    heights = np.array([onto_knots(rest * row, weight * row) for row in y]) @ inverse
    leverage = rest**2 * inverse[left, left] + weight**2 * inverse[right, right]
    leverage += 2 * rest * weight * inverse[left, right]
    return heights[:, left] * rest + heights[:, right] * weight, leverage
