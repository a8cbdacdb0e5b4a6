"""Partial rank correlation, for all parameters and columns from one factoring of the inputs.

With C the inputs' rank correlations, r theirs with the output and b = C^-1 r, the coefficient of
parameter j is b_j / sqrt(b_j^2 + (1 - r.b) C^-1_jj). It equals the correlation of the residuals
of two regressions on the other parameters.
"""

from collections.abc import Sequence

import numpy as np

from kernels.arrays import Flags, Floats, Integers
from sweep.estimators.inputs import RankedInputs, alike
from sweep.estimators.monotonicity import is_non_monotone
from sweep.estimators.ranks import SortedColumns
from sweep.estimators.statistic import COUNTS, HIGH, LOW, Z95, Estimates, Statistic, blank, counts

_EACH = ("parameter",)
STATISTICS = {
    "coefficient": Statistic("partial rank correlation coefficient", _EACH),
    "p_value": Statistic("two-sided p-value", _EACH),
    "p_adjusted": Statistic("p-value adjusted over the parameters by Holm's method", _EACH),
    "low": Statistic(LOW, _EACH),
    "high": Statistic(HIGH, _EACH),
    "non_monotone": Statistic("the effect is strong, and both rises and falls", _EACH, "bool"),
    "pinned": Statistic("the scenario replaces the sampled value", _EACH, "bool"),
    "noise_floor": Statistic("the size that a coefficient reaches by chance 1 time in 20"),
    "tied_share": Statistic("share of the output's values that repeat another"),
    **COUNTS,
}

_PERFECT = 1e-13  # of the variance: a smaller residual is rounding
_LOOKED_AT = 20_000  # samples in which to look for an effect that is not monotone


def prcc(
    inputs: RankedInputs,
    columns: SortedColumns,
    wanted: Integers | int,
    pinned: Flags | None = None,
    dependent: Sequence[int] = (),
) -> Estimates:
    """Each column uses the samples at which it is finite. `pinned` is (column, parameter).

    The `dependent` inputs are adjusted for, but have no effect of their own to measure.
    """
    found = blank(STATISTICS, len(columns.used), parameter=len(inputs.ranks))
    found |= counts(columns.used, wanted, columns.constant) | {"tied_share": columns.tied_share()}
    ranks, freedom = columns.doubled_ranks(), np.full(len(columns.used), np.nan)
    enough = columns.used >= len(inputs.ranks) + 2
    for members in alike(columns.valid, ~columns.constant & enough):
        valid = columns.valid[members[0]]
        subset = inputs.among(valid)
        if subset.freedom > 0:
            own = ranks[members] if subset is inputs else ranks[np.ix_(members, valid)]
            found["coefficient"][members], found["non_monotone"][members] = _fit(subset, own)
            freedom[members] = subset.freedom
    found["coefficient"][:, list(dependent)] = np.nan
    found["non_monotone"][:, list(dependent)] = False
    if pinned is not None:
        found["coefficient"][pinned], found["pinned"] = np.nan, pinned
    return found | _significance(found["coefficient"], freedom)


def _fit(inputs: RankedInputs, ranks: Integers) -> tuple[Floats, Flags]:
    products, squares = np.zeros((len(ranks), len(inputs.ranks))), np.zeros(len(ranks))
    for part, block in inputs.centred_blocks(ranks):
        products += block @ (inputs.ranks[:, part] - (inputs.count - 1.0)).T
        squares += np.einsum("ij,ij->i", block, block)
    length = np.sqrt(squares)[:, None]
    correlations = products / length / inputs.length
    slopes = correlations @ inputs.inverse
    unexplained = 1 - (slopes * correlations).sum(axis=1, keepdims=True)
    with np.errstate(invalid="ignore", divide="ignore"):
        partial = slopes / np.sqrt(slopes**2 + unexplained * inputs.inverse.diagonal())
    exact = np.sign(slopes) * (slopes**2 > _PERFECT)
    coefficients = np.where(
        inputs.estimable, np.where(unexplained > _PERFECT, partial, exact), np.nan
    )
    some = slice(None, None, -(-inputs.count // _LOOKED_AT))
    scale = 2.0 * inputs.count
    x, y = inputs.ranks[:, some] / scale, ranks[:, some] / scale
    return coefficients, is_non_monotone(x, y, slopes * length / inputs.length) & inputs.estimable


def _significance(coefficients: Floats, freedom: Floats) -> Estimates:
    """A t test; and Fisher's interval, widened for ranks as by Bonett and Wright (2000)."""
    from scipy.special import stdtr, stdtrit

    df = freedom[:, None]
    with np.errstate(divide="ignore", invalid="ignore"):
        p = 2 * stdtr(df, -np.abs(coefficients) * np.sqrt(df / (1 - coefficients**2)))
        centre, half = np.arctanh(coefficients), Z95 * np.sqrt((1 + coefficients**2 / 2) / (df - 1))
        low, high = np.tanh(centre - half), np.tanh(centre + half)
    distinct, which = np.unique(freedom, return_inverse=True)
    critical = stdtrit(distinct, 0.975)[which]
    floor = critical / np.sqrt(freedom + critical**2)
    return {"p_value": p, "p_adjusted": _holm(p), "low": low, "high": high, "noise_floor": floor}


def _holm(p: Floats) -> Floats:
    order = np.argsort(p, axis=1)
    remaining = np.isfinite(p).sum(axis=1, keepdims=True) - np.arange(p.shape[1])
    stepped = np.maximum.accumulate(np.take_along_axis(p, order, axis=1) * remaining, axis=1)
    adjusted = np.empty_like(p)
    np.put_along_axis(adjusted, order, np.minimum(stepped, 1), axis=1)
    return adjusted
