"""The shorter steps that RK4 takes while an outbreak grows."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from kernels.integration.status import Solver
from tests.kernels import textbook
from tests.kernels.textbook import SIR, document, error_against_scipy, run

LOGISTIC = "x' = r*x*(1 - x); x(0) = 1e-6; r = 0.3"
OUTBREAKS = {
    "logistic": (LOGISTIC, "x", "r"),
    "SIR": (f"{SIR}; S(0) = 1e6; I(0) = 1", "I", "beta"),
    "SEIR": (f"{textbook.MEASLES}; mu = 0; S(0) = 1e6; R(0) = 0; sigma = 0.5", "I", "beta"),
}


def logistic(r, t):
    return 1 / (1 + (1e6 - 1) * np.exp(-r * t))


@pytest.mark.parametrize("name", OUTBREAKS)
def test_the_quiet_part_of_a_run_does_without_the_steps_of_its_outbreak(name):
    text, state, rate = OUTBREAKS[name]
    tables, given = document(text), {rate: np.linspace(0.5, 1, 6)}
    times = [*range(5, 200, 5), 2000]
    result = run(tables, state, times, given, solver=Solver.RK4)
    exact = textbook.scipy_runs(tables, times, given)[state]
    assert textbook.errors_against({state: exact}, result).max() <= 2e-6
    assert (result["step"] > 1.5 * result["even_step"]).all()
    evenly = run(tables, state, times, {rate: given[rate][-1]}, step=result["step"][-1])
    assert textbook.errors_against({state: exact[:, -1:]}, evenly) > 2e-6


def test_an_exchange_is_no_outbreak():
    tables = document("a' = 2*b - a; b' = a - 2*b; a(0) = 1")
    result, errors = error_against_scipy(tables, [1, 50], solver=Solver.RK4)
    assert errors <= 2e-6 and result["even_step"] == result["step"]


@pytest.mark.parametrize("recorded", [[200], [80, 200]], ids=["between stops", "at a stop"])
def test_an_event_fires_once_where_the_short_steps_end(recorded):
    """They last 24 e-folds, which is 80 days but for rounding."""
    r = 0.3 / (1 - 2e-6) * (1 + np.array([0, 2e-16, -2e-16, 1e-12, -1e-12, 1e-9, -1e-9, 1e-3]))
    events = [{"at": 80, "set": {"n": "n + 1", "x": "x*1e-6"}}]
    tables = document(f"{LOGISTIC}; n' = 0; later -> at(x, 120)", events=events)
    result = run(tables, "n later", recorded, {"r": r}, solver=Solver.RK4)
    assert_array_equal(result["n"][-1], 1)
    odds = 1e6 / logistic(r, 80) - 1
    assert_allclose(result["later"], 1 / (1 + odds * np.exp(-40 * r)), rtol=2e-6)


def test_a_run_has_the_same_bits_beside_any_other():
    tables = document(f"{LOGISTIC}; half -> first_time(x > 0.5)")
    r = np.array([0.3, -1, 0, 0.02, 5, 0.31])
    together = run(tables, "x half", [50, 300], {"r": r}, solver=Solver.RK4)
    for i in (0, 4):
        alone = run(tables, "x half", [50, 300], {"r": r[i]}, solver=Solver.RK4)
        for name in ("x", "half"):
            assert_array_equal(alone[name][..., 0], together[name][..., i])
