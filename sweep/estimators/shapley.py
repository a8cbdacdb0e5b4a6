"""Shapley effects from paths along which the inputs are drawn anew, one after another.

With y0 the output at a path's start and yJ that after the inputs J are drawn anew given the
others, (yJ - y0)^2 / 2 has the mean E[Var(y | the others)]. An input's effect is what its turn adds
to that, on average over random orders (Song, Nelson and Staum, 2016; Goda, 2021). Along a path the
additions sum to the estimate of the whole variance, so the effects sum to 1.
"""

import numpy as np

from kernels.arrays import Floats, Integers
from sweep.estimators.statistic import (
    COUNTS,
    FLOOR,
    HIGH,
    KURTOSIS,
    LOW,
    Estimates,
    Statistic,
    counts,
    standardised,
    t95,
)

_EACH = ("parameter",)
STATISTICS = {
    "effect": Statistic("Shapley effect: the parameter's fair share of the variance", _EACH),
    "low": Statistic(LOW, _EACH),
    "high": Statistic(HIGH, _EACH),
    "floor": Statistic(FLOOR, _EACH),
    "kurtosis": Statistic(KURTOSIS),
    **COUNTS,
}


def shapley(values: Floats, turns: Integers, accuracy: float = 0) -> Estimates:
    """`values` is (column, move, sample): a start, a path from it, and one in the reverse order.

    `turns` is (factor, sample): when each is drawn on the first path, from 0. A sample is dropped
    whole where one of its runs gave no number. `accuracy` is the solver's.
    """
    columns, _, samples = values.shape
    with np.errstate(all="ignore"):
        y, valid, constant = standardised(values)
        used = valid.sum(axis=1)
        paths = y[:, 1:].reshape(columns, 2, len(turns), samples)
        added = np.diff((paths - y[:, :1, None]) ** 2, axis=2, prepend=0)
        terms = np.take_along_axis(added[:, 0] + added[:, 1, ::-1], turns[None], axis=1)
        whole = terms.sum(axis=1, keepdims=True)
        total = whole.sum(axis=2)
        effect = terms.sum(axis=2) / total
        # The delta method, for a ratio of two means.
        squares = ((terms - effect[..., None] * whole) ** 2).sum(axis=2)
        half = (t95(used - 1) * np.sqrt(used / (used - 1)))[:, None] * np.sqrt(squares) / total
        start = (y[:, 0] - (y[:, 0].sum(axis=1) / used)[:, None]) * valid
        kurtosis = used * (start**4).sum(axis=1) / (start**2).sum(axis=1) ** 2
    found = {"effect": effect, "low": effect - half, "high": effect + half}
    found |= {"floor": np.maximum(half, accuracy), "kurtosis": kurtosis}
    for estimate in found.values():
        estimate[constant | (used < 2) | ~(total[:, 0] > 1e-20)] = np.nan
    return found | counts(used, samples, constant)
