"""What estimators return. They take many *columns* at once: outputs over the same samples."""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from kernels.arrays import Array, Flags, Floats, Integers

Z95 = NormalDist().inv_cdf(0.975)
MOST_FAILED = 0.05
ROUNDING = 1e-12

Estimates = dict[str, Array]  # each is (column, *the statistic's axes)


@dataclass(frozen=True)
class Statistic:
    """The description of one array that an estimator returns, with its axes after the column's."""

    about: str
    axes: tuple[str, ...] = ()
    dtype: str = "float64"
    reserved: bool = True  # no dimension may have its name; a new statistic must give way instead


# What the statistics beside an index are called, by every method alike.
LOW = "lower end of the 95% interval"
HIGH = "upper end of the 95% interval"
FLOOR = "below this, it cannot be told from nothing"
KURTOSIS = "kurtosis of the output; 3 if it is normal"

COUNTS = {
    "used": Statistic("samples used", dtype="int64"),
    "failed": Statistic("samples left out because they gave no number", dtype="int64"),
    "unreliable": Statistic(
        "over 5% of the samples gave no number, or those in one tail", dtype="bool"
    ),
    "constant": Statistic("the output does not vary", dtype="bool"),
}


def counts(used: Integers, wanted: Integers | int, constant: Flags) -> Estimates:
    """The statistics in `COUNTS`, each (column,)."""
    failed = wanted - used
    unreliable = failed > MOST_FAILED * wanted
    return {"used": used, "failed": failed, "unreliable": unreliable, "constant": constant}


def is_constant(lowest: Floats, highest: Floats) -> Flags:
    """Whether the values differ by rounding at most. Never for a column without values."""
    with np.errstate(all="ignore"):
        size = np.maximum(np.abs(lowest), np.abs(highest))
        return (lowest <= highest) & (highest - lowest <= ROUNDING * size)


def whole_samples(values: Floats) -> tuple[Flags, Floats, Floats]:
    """Of (column, row, sample): the samples with a number in every row, and their range."""
    lowest, highest = values.min(axis=1), values.max(axis=1)
    valid = np.isfinite(lowest) & np.isfinite(highest)
    low = lowest.min(axis=1, where=valid, initial=np.inf)
    return valid, low, highest.max(axis=1, where=valid, initial=-np.inf)


def standardised(values: Floats) -> tuple[Floats, Flags, Flags]:
    """(column, row, sample), centred and of order 1; the samples that stay; the constant columns.

    A sample is dropped whole, and is 0, where one of its rows has no number.
    """
    valid, low, high = whole_samples(values)
    dropped = np.nonzero(~valid)
    y = (values - low[:, None, None]) * (1 / (high - low))[:, None, None]
    y[dropped[0], :, dropped[1]] = 0
    y -= (y.sum(axis=(1, 2)) / (valid.sum(axis=1) * y.shape[1]))[:, None, None]
    y[dropped[0], :, dropped[1]] = 0
    return y, valid, is_constant(low, high)


def t95(freedom: Integers | float) -> Floats:
    """The standard errors that a 95% interval reaches, by Student's t."""
    from scipy.special import stdtrit

    reach: Floats = stdtrit(freedom, 0.975)
    return reach


def power_of_two_near(size: Floats | float) -> Floats:
    """A scale that rounds nothing, so that the square of 1e-200 or of 1e200 survives."""
    scale: Floats = np.ldexp(1.0, np.clip(np.frexp(size)[1], -1000, 1000))
    return scale


def blank(statistics: dict[str, Statistic], columns: int, **sizes: int) -> Estimates:
    """Arrays for these statistics, filled with NaN, 0 or false."""
    return {
        name: np.full(
            (columns, *(sizes[axis] for axis in statistic.axes)),
            np.nan if statistic.dtype == "float64" else 0,
            statistic.dtype,
        )
        for name, statistic in statistics.items()
    }
