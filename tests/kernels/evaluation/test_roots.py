"""`solve`, in outputs and in parameters."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from kernels.algebra.graph import number, parameter
from tests.kernels.textbook import OPEN_SIR, SIR, document, run, run_scenarios


def solved(where, low, high):
    return {"where": where, "between": [low, high]}


@pytest.mark.parametrize(
    ("where", "low", "high", "root"),
    [
        ("x*x = 2", 0, 10, np.sqrt(2)),
        ("x = 0", 0, 1, 0),
        ("x = 1", 0, 1, 1),
        ("x^3 = 0", -1, 2, 0),
        ("1e9*x = 3", 0, 1000, 3e-9),
        ("exp(x) = 2", 0, 1000, np.log(2)),
        ("x*x = -1", 0, 10, np.nan),
        ("(x - 2)*(x - 7) = 0", 0, 10, 2),
        ("x/x*x = 0.001", 0, 10, 0.001),
        ("sqrt(5.1 - x) = 0.01", 0, 10, 5.0999),
        ("sqrt(x - 1)*sqrt(9 - x)*(8.99 - x)/(x - 1) = 0.001", 0, 10, None),
        ("1/x = 4", 0, 10, 0.25),
        ("1/(x - 3.3) = 0", 0, 10, np.nan),
        ("1/(x - 3.3) = 1", 0, 10, 4.3),
        ("1/(x - 3.3) + 1/x^2 = 0", 2, 10, np.nan),
        ("(x - 1)*(x - 9)/(x - 5.2) = 0", 0, 10, 1),
        ("floor(x) = 2.5", 0, 10, np.nan),
        ("floor(x) + 1/(10 - x) = 2.5", 0, 10, np.nan),
        ("floor(x)^9 = 0.5", 0, 10, np.nan),
    ],
)
def test_a_root_is_a_zero_not_a_pole_or_a_jump(where, low, high, root):
    tables = document("x = 1", outputs={"root": solved(where, low, high) | {"solve": "x"}})
    (x,) = run(tables, "root")["root"]
    if root is None:
        assert_allclose(np.sqrt((9 - x) / (x - 1)) * (8.99 - x), 0.001, rtol=1e-8)
    else:
        assert_allclose(x, root, rtol=1e-10, atol=1e-15)


def test_beta_from_a_target_r0_through_a_tie():
    target = np.array([0.5, 2, 7, 500])
    tables = document(
        OPEN_SIR + "beta = 2*c; target = 1", parameters={"c": solved("R0 = target", 0, 5)}
    )
    result = run(tables, "beta R0 I", [10], {"target": target})
    assert_allclose(result["beta"], [0.06, 0.24, 0.84, np.nan], rtol=1e-10)
    assert np.isnan([result["R0"][-1], result["I"][0, -1]]).all()


def test_beta_from_a_target_prevalence_and_from_a_final_size():
    share = np.array([0.001, 0.05, 0.15])
    beta = solved("equilibrium(I/N) = share", 0, 5)
    result = run(
        document(OPEN_SIR + "share = 0", parameters={"beta": beta}), "R0", given={"share": share}
    )
    assert_allclose(result["R0"], 1 / (1 - 6 * share), rtol=1e-8)
    beta = solved("final(S) = 1000*share", 0, 5)
    tables = document(SIR + "share = 0", parameters={"beta": beta})
    result = run(tables, "R0", given={"share": share}, end=1000.0, tolerance=1e-8)
    assert_allclose(result["R0"], np.log(0.99 / share) / (1 - share), rtol=1e-5)


def test_a_root_where_the_growth_rate_is_zero_beside_an_invalid_r0():
    outputs = {
        name: solved(where, 0, 1) | {"solve": "gamma"}
        for name, where in {"a": "growth_rate = 0", "b": "R0 = 100"}.items()
    }
    result = run(document(SIR, outputs=outputs), "a b")
    assert_allclose([result["a"][0], result["b"][0]], [0.3, 0.003], rtol=1e-10)


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    "conditions", [("R0 = 2.5", "growth_rate = r"), ("growth_rate = r", "R0 = 2.5")]
)
def test_two_parameters_that_depend_on_each_other(conditions, order):
    entries = [(x, solved(c, 0.01, 3)) for x, c in zip(("beta", "gamma"), conditions, strict=True)]
    tables = document(SIR + "r = 0")
    tables["parameters"] = {"r": 0} | dict(entries[::order])
    result = run(tables, "beta gamma", given={"r": [0.03, 0.3, 1.5, 30]})
    assert_allclose(result["gamma"], [0.02, 0.2, 1, np.nan], rtol=1e-8)
    assert_allclose(result["beta"], [0.05, 0.5, 2.5, np.nan], rtol=1e-8)


def test_two_parameters_from_r0_and_the_time_of_the_peak():
    parameters = {"beta": solved("R0 = 3", 0, 10), "gamma": solved("peak_time(I) = 20", 0.01, 1)}
    result = run(document(SIR + "when -> peak_time(I)", parameters=parameters), "R0 when", [200])
    assert_allclose([result["R0"][0], result["when"][0]], [3, 20], rtol=4e-6)


def test_a_parameter_without_a_root_spares_one_that_does_not_depend_on_it():
    parameters = {"a": solved("a*a = 4", 0, 5), "b": solved("b = a + c", 0, 5)}
    result = run(document("c = 0; y -> a", parameters=parameters), "a b", given={"c": [1, 9]})
    assert_allclose([result["a"], result["b"]], [[2, 2], [3, np.nan]])


def test_a_scenario_is_not_calibrated_away():
    tables = document(SIR, parameters={"beta": solved("R0 = 2", 0, 10)})
    scenarios = [{}, {"gamma": number(0.2)}, {"beta": parameter("beta") / 4}]
    assert_allclose([x["R0"][0] for x in run_scenarios(tables, "R0", scenarios)], [2, 1, 0.5])
