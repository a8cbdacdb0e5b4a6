"""`sweep.first_order`, against closed forms."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import sweep
from benchmarks.closed_forms import ISHIGAMI, SOBOL_G


def uniform(samples, parameters, seed=0):
    return np.random.default_rng(seed).random((samples, parameters))


def ishigami(samples, seed=0):
    x = np.pi * (2 * uniform(samples, 3, seed) - 1)
    return x, ISHIGAMI.evaluate(x.T)


def test_ishigami_and_sobols_g():
    assert_allclose(sweep.first_order(*ishigami(200_000))["S1"], [0.3139, 0.4424, 0], atol=0.005)
    x = uniform(200_000, 5)
    found = sweep.first_order(x, SOBOL_G.evaluate(x.T))
    assert_allclose(found["S1"], SOBOL_G.first_order, atol=0.005)


@pytest.mark.parametrize("ones", range(40, 400, 40))
def test_a_switch_that_decides_the_output_has_an_interval(ones):
    switch = (np.arange(400) < ones) * 1.0
    found = sweep.first_order(switch[:, None], 3 * switch)
    assert_allclose([found["S1"], found["S1_low"], found["S1_high"]], 1, atol=1e-7)


def test_a_correlated_input_explains_what_it_tells_of_the_others():
    x = np.random.default_rng(1).multivariate_normal([0, 0], [[1, 0.6], [0.6, 1]], 100_000)
    assert_allclose(sweep.first_order(x, x[:, 0])["S1"], [1, 0.36], atol=0.007)


def test_a_u_shape_that_prcc_misses():
    x = 2 * uniform(2000, 2) - 1
    y = x[:, 0] ** 2 + 0.1 * x[:, 1]
    with pytest.warns(UserWarning, match="not monotone"):
        assert abs(sweep.prcc(x, y)["coefficient"][0]) < 0.1
    assert sweep.first_order(x, y)["S1"][0] == pytest.approx(
        (4 / 45) / (4 / 45 + 0.01 / 3), abs=0.01
    )


@pytest.mark.parametrize("noise", ["normal", "exponential"])
@pytest.mark.parametrize("samples", [40, 1000])
def test_without_an_effect_it_is_unbiased_and_rarely_passes_the_floor(samples, noise):
    y = getattr(np.random.default_rng(2), noise)(size=(samples, 1000))
    found = sweep.first_order(uniform(samples, 4), y)
    assert abs(found["S1"].mean()) < 0.06 * found["S1"].std()
    assert 0.001 < (found["S1"] > found["S1_floor"]).mean() < 0.025


@pytest.mark.slow
def test_the_intervals_cover():
    found = [sweep.first_order(*ishigami(1000, seed)) for seed in range(600)]
    low, high = (np.array([x[name].values for x in found]) for name in ("S1_low", "S1_high"))
    covered = (low <= ISHIGAMI.first_order) & (ISHIGAMI.first_order <= high)
    assert (covered.mean(axis=0) > 0.9).all()
    assert covered[:, :2].mean() < 0.99


def test_discrete_and_constant_inputs_and_tied_outputs():
    rng = np.random.default_rng(3)
    coin, die = rng.random(50_000) < 0.1, rng.integers(1, 7, 50_000)
    x = np.c_[coin, die, np.ones(50_000)]
    parts = np.array([25 * 0.09, 35 / 12, 0])
    assert_allclose(sweep.first_order(x, 5 * coin + die)["S1"], parts / parts.sum(), atol=0.01)
    assert_allclose(sweep.first_order(x, die > 4)["S1"], [0, 1, 0], atol=2e-4)


def test_repeated_rows_add_no_information():
    x, y = ishigami(500)
    once, often = sweep.first_order(x, y), sweep.first_order(x.repeat(4, axis=0), y.repeat(4))
    for name in ("S1", "S1_low", "S1_high", "S1_floor"):
        assert_allclose(often[name], once[name], atol=1e-9)


def test_failed_runs_are_left_out_and_counted():
    x, y = ishigami(1000)
    lost = np.arange(1000) % 10 == 0
    with pytest.warns(UserWarning, match="left out"):
        found = sweep.first_order(x, np.c_[y, np.where(lost, np.nan, y)])
    assert_allclose(found["S1"][:, 1], sweep.first_order(x[~lost], y[~lost])["S1"], atol=1e-12)
    assert_allclose(found["S1"][:, 0], sweep.first_order(x, y)["S1"], atol=1e-12)
    assert_array_equal([found["failed"], found["unreliable"]], [[0, 100], [False, True]])


def test_a_constant_output_and_too_few_samples_give_nan_and_say_why():
    x, y = ishigami(100)
    with pytest.warns(UserWarning, match="is constant"):
        assert sweep.first_order(x, 0 * y + 2)["S1"].isnull().all()
    with pytest.warns(UserWarning, match="too few samples"):
        assert sweep.first_order(x[:29], y[:29])["S1"].isnull().all()


@pytest.mark.parametrize("change", [lambda y: 1e-200 * y, lambda y: 1e200 * y, lambda y: 1e7 - y])
def test_the_outputs_unit_and_origin_do_not_matter(change):
    x, y = ishigami(300)
    assert_allclose(sweep.first_order(x, change(y))["S1"], sweep.first_order(x, y)["S1"], atol=1e-8)


def test_labels_are_kept_and_the_arrays_untouched():
    x, y = ishigami(100)
    outputs = pd.DataFrame({"cases": y, "deaths": -y})
    found = sweep.first_order(pd.DataFrame(x, columns=list("abc")), outputs)
    assert found["S1"].sel(parameter="b", output="deaths") == sweep.first_order(x, y)["S1"][1]
    assert_array_equal([outputs["cases"], y], [ISHIGAMI.evaluate(x.T)] * 2)
