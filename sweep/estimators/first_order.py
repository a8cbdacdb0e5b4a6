"""First-order indices from any sample of runs, by the correlation ratio over bins of each input.

Of n samples in about 2 sqrt(n) bins, with s2 the unbiased variance of the output in a sample's bin,

    S1 = 1 - mean(s2) / Var(y)

which an input without effect leaves at 0 on average. Its variance is that of its influence
function, ((1 - S1) (y - mean y)^2 - (y - E[y | x])^2) / Var(y).
"""

import math

import numpy as np

from kernels.arrays import Flags, Floats, Integers
from kernels.codegen.cache import compiled
from sweep.estimators.inputs import RankedInputs, alike
from sweep.estimators.statistic import (
    COUNTS,
    FLOOR,
    HIGH,
    KURTOSIS,
    LOW,
    Z95,
    Estimates,
    Statistic,
    blank,
    counts,
    is_constant,
    power_of_two_near,
)

_EACH = ("parameter",)
STATISTICS = {
    "S1": Statistic("share of the variance that the parameter explains", _EACH, reserved=False),
    "S1_low": Statistic(LOW, _EACH, reserved=False),
    "S1_high": Statistic(HIGH, _EACH, reserved=False),
    "S1_floor": Statistic(FLOOR, _EACH, reserved=False),
    "kurtosis": Statistic(KURTOSIS, reserved=False),
    **COUNTS,
}

FEWEST = 30  # samples
_BY_CHANCE = 0.01  # how often an input without effect passes the floor
_LEAST_IN_A_BIN, _MOST_BINS = 4, 1024  # the sums of more would not fit the fastest cache
_TINY = 1e-30  # of the variance
_RANK_BITS = 15  # the leading ones, which decide the bin
_BLOCK = 2**14  # samples at a time
_BATCH_VALUES = 2**18  # of (column, parameter, bin)


def first_order(
    inputs: RankedInputs,
    values: Floats,
    wanted: Integers | int,
    pinned: Flags | None = None,
    accuracy: float = 0,
) -> Estimates:
    """`values` is (column, sample), and each column uses its finite samples.

    `pinned` is (column, parameter), and `accuracy` is the solver's.
    """
    found = blank(STATISTICS, len(values), parameter=len(inputs.ranks))
    finite = np.isfinite(values)
    lowest = values.min(axis=1, where=finite.all() or finite, initial=np.inf)
    highest = values.max(axis=1, where=finite.all() or finite, initial=-np.inf)
    found |= counts(np.count_nonzero(finite, axis=1), wanted, is_constant(lowest, highest))
    for members in alike(finite, ~found["constant"] & (found["used"] >= FEWEST)):
        valid = finite[members[0]]
        subset = inputs.among(valid)
        bins = _Bins(subset)
        step = max(1, _BATCH_VALUES // (len(inputs.ranks) * bins.count))
        for first in range(0, len(members), step):
            batch = members[first : first + step]
            y = values[batch] if subset is inputs else values[np.ix_(batch, valid)]
            for name, estimate in _indices(bins, y).items():
                found[name][batch] = estimate
    found["S1_floor"] = np.maximum(found["S1_floor"], accuracy)
    for name in ("S1", "S1_low", "S1_high", "S1_floor") if pinned is not None else ():
        found[name][pinned] = np.nan
    return found


class _Bins:
    """An even number of ranges of rank. Tied values share one.

    They narrow towards the ends, since an input's effect changes fastest in its tails.
    """

    def __init__(self, inputs: RankedInputs) -> None:
        self.ranks, self.copies = inputs.ranks, inputs.copies
        samples = inputs.count / self.copies
        pairs = max(int(min(math.sqrt(samples), samples / (2 * _LEAST_IN_A_BIN))), 1)
        self.count = min(2 * pairs, _MOST_BINS)
        evenly = np.arange(1, self.count) / self.count
        reserved = min(_LEAST_IN_A_BIN * self.count / samples, 1)
        edges = reserved * evenly + (1 - reserved) * np.sin(np.pi / 2 * evenly) ** 2
        self._shift = max((2 * inputs.count).bit_length() - _RANK_BITS, 0)
        shares = np.arange(1, 2 * inputs.count, 2**self._shift) / (2 * inputs.count)
        self._table = np.searchsorted(edges, shares).astype(np.uint16)

    def sums(self, y: Floats) -> tuple[Floats, Floats]:
        """The sizes, (parameter, bin); and of y, y^2 and y^3, (column, parameter, bin, power)."""
        sizes = np.zeros((len(self.ranks), self.count))
        sums = np.zeros((len(y), *sizes.shape, 3))
        scratch = np.empty(_BLOCK, np.uint16)
        _add_powers(self.ranks, self._shift, self._table, y, scratch, sizes, sums)
        return sizes, sums


@compiled
def _add_powers(
    ranks: Integers,
    shift: int,
    table: Integers,
    y: Floats,
    bins: Integers,
    sizes: Floats,
    sums: Floats,
) -> None:
    for first in range(0, y.shape[1], len(bins)):
        for parameter in range(len(ranks)):
            own = ranks[parameter, first : first + len(bins)]
            for i in range(len(own)):
                bins[i] = table[np.uint32(own[i] >> shift)]
                sizes[parameter, bins[i]] += 1
            for column in range(len(y)):
                values, totals = y[column, first : first + len(bins)], sums[column, parameter]
                for i in range(len(own)):
                    value, where = values[i], bins[i]
                    totals[where, 0] += value
                    totals[where, 1] += value * value
                    totals[where, 2] += value * value * value


def _indices(bins: _Bins, y: Floats) -> Estimates:
    """Overwrites `y`."""
    kurtosis, samples = _standardise(y), y.shape[1] / bins.copies
    sizes, sums = (x / bins.copies for x in bins.sums(y))
    index = _corrected_ratio(sizes, sums)
    variance = _influence(index, sizes, sums, kurtosis).clip(0) / samples  # it can round below
    # A score interval, as Wilson's for a proportion: the variance moves with the index.
    share = index.clip(0, 1)
    shift = 2 * Z95**2 * (1 - share) * (1 - 3 * share) / samples
    half = np.sqrt(Z95**2 * variance + shift**2)
    # What the bins still hide is about what their last halving brought out, or less.
    coarse = _corrected_ratio(sizes[:, ::2] + sizes[:, 1::2], sums[:, :, ::2] + sums[:, :, 1::2])
    hidden = np.maximum(index - coarse, 0)
    low, high = index + shift - half, np.minimum(index + shift + half + hidden, 1)
    found = {"S1": index, "S1_low": low, "S1_high": high, "S1_floor": _floor(sizes, sums)}
    varies = np.count_nonzero(sizes, axis=1) > 1
    return {name: np.where(varies, x, 0) for name, x in found.items()} | {"kurtosis": kurtosis}


def _floor(sizes: Floats, sums: Floats) -> Floats:
    """Without an effect, the index is a sum of centred chi-squares, weighted by the bins' spreads.

    Its quantile is that of one chi-square with the same variance and skewness (Pearson, 1959).
    """
    from scipy.special import chdtri

    weights = np.maximum(_within(sizes, sums), _TINY) * np.sqrt(sizes / np.maximum(sizes - 1, 1))
    squares, cubes = (weights**2).sum(axis=-1), (weights**3).sum(axis=-1)
    freedom = squares**3 / cubes**2
    floor: Floats = (chdtri(freedom, _BY_CHANCE) - freedom) * cubes / squares / sizes.sum(axis=-1)
    return floor


def _within(sizes: Floats, sums: Floats) -> Floats:
    """The variance in each bin. A sample that is alone in one counts as unexplained."""
    first, second = sums[..., 0], sums[..., 1]
    spread = (second - first**2 / np.maximum(sizes, 1)) / np.maximum(sizes - 1, 0.5)
    return np.where(sizes >= 1.5, spread, second / np.where(sizes > 0, sizes, 1))


def _standardise(y: Floats) -> Floats:
    """To a mean of 0 and a mean square of 1, in place. Returns the kurtosis."""
    y /= power_of_two_near(np.maximum(y.max(axis=1), -y.min(axis=1)))[:, None]
    y -= y.mean(axis=1, keepdims=True)
    y /= np.sqrt(np.einsum("ij,ij->i", y, y) / y.shape[1])[:, None]
    kurtosis: Floats = np.einsum("ij,ij,ij,ij->i", y, y, y, y) / y.shape[1]
    return kurtosis


def _corrected_ratio(sizes: Floats, sums: Floats) -> Floats:
    samples = sizes.sum(axis=-1)
    unexplained = (sizes * _within(sizes, sums)).sum(axis=-1) / samples
    ratio: Floats = np.minimum(1 - unexplained * (1 - 1 / samples), 1)
    return ratio


def _influence(index: Floats, sizes: Floats, sums: Floats, kurtosis: Floats) -> Floats:
    """The mean square of 2 y m - m^2 - S1 y^2, where m is the mean of y's bin."""
    first, second, third = np.moveaxis(sums, -1, 0)
    mean, share = first / np.where(sizes > 0, sizes, 1), index[..., None]
    terms = (4 + 2 * share) * second * mean**2 - 3 * first * mean**3 - 4 * share * third * mean
    square: Floats = terms.sum(axis=-1) / sizes.sum(axis=-1) + index**2 * kurtosis[:, None]
    return square
