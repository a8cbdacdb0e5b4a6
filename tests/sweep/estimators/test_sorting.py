"""The radix sort, against NumPy's sort."""

import numpy as np
import pytest

from sweep.estimators.sorting import sort_columns

LARGEST = np.finfo(float).max
KINDS = {
    "uniform": lambda x: x,
    "both signs": lambda x: x - 0.5,
    "negative": lambda x: -x,
    "every size": lambda x: (x - 0.5) * 10.0 ** (x * 1e6 % 600 - 300),
    "ties": lambda x: np.round(x * 9 - 4),
    "zeros of both signs": lambda x: np.where(x > 0.1, np.copysign(0, x - 0.5), x * 1e-320),
    "constant": np.ones_like,
    "extremes": lambda x: np.choose((x * 5).astype(int), [-LARGEST, LARGEST, np.inf, x, -np.inf]),
    "some infinite": lambda x: np.where(x > 0.9, np.inf, x),
    "all infinite": lambda x: x + np.inf,
    "close, beside an outlier": lambda x: np.where(x > 0.01, 1 + x * 1e-3, -1e300),
    "too close for the leading bits": lambda x: np.where(x > 0.01, 1 + x * 1e-12, 0),
    "not contiguous": np.asfortranarray,
}


@pytest.mark.parametrize("samples", [1, 100, 9001])
@pytest.mark.parametrize("kind", KINDS)
def test_values_rise_and_positions_are_a_permutation_that_gives_them(kind, samples):
    columns = KINDS[kind](np.random.default_rng(0).random((3, samples)))
    values, order = sort_columns(columns)
    np.testing.assert_array_equal(values, np.sort(columns))
    np.testing.assert_array_equal(values, np.take_along_axis(columns, order, axis=1))
    assert (np.sort(order) == np.arange(samples)).all()
