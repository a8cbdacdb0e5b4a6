"""Every run is within tolerance, or says that it is not."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import qmc

from kernels.integration.status import Solver, Status
from tests.kernels import textbook
from tests.kernels.textbook import (
    SIR,
    document,
    errors_against,
    run,
    scipy_run,
    scipy_runs,
)

LSODA = {"method": "lsoda", "atol": 1e-18}


def sampled(count, **ranges):
    """Log-uniform, by a Latin hypercube."""
    unit = qmc.LatinHypercube(len(ranges), rng=0).random(count).T
    return {x: a * (b / a) ** u for u, (x, (a, b)) in zip(unit, ranges.items(), strict=True)}


def test_rk4_is_of_fourth_order():
    tables = document("x' = x*(1 - x)*(1 + cos(t)); x(0) = 0.1")
    exact = 1 / (1 + 9 * np.exp(-4 - np.sin(4)))
    errors = [abs(run(tables, "x", [4], step=h)["x"].item() - exact) for h in (0.1, 0.05, 0.025)]
    assert_allclose(-np.diff(np.log2(errors)), 4, atol=0.15)


def test_a_given_step_is_classical_rk4_shortened_only_to_land():
    result = run(document("x' = -x; x(0) = 1"), "x", [1, 1.1], step=0.25)
    growth = np.polynomial.Polynomial([1, -1, 1 / 2, -1 / 6, 1 / 24])
    assert_allclose(result["x"][:, 0], growth(0.25) ** 4 * np.array([1, growth(0.1)]), rtol=1e-14)
    assert result["step"] == 0.25


@pytest.mark.parametrize(
    ("name", "times", "ranges"),
    [
        ("dtsm", np.arange(1, 51), {"alpha": (1, 300), "c1": (0.5, 60)}),
        ("screening", [0.02, 0.05, 1], {"pi": (500, 8e3), "beta1": (0.1, 4), "delta": (4, 30)}),
    ],
)
def test_no_run_is_lost_or_wrong_in_the_corners_of_a_sweep(name, times, ranges):
    given = sampled(200, **ranges)
    exact = scipy_runs(document(base=name), times, given, **LSODA)
    for solver in (None, Solver.ROSENBROCK, Solver.RK4):
        result = run(document(base=name), " ".join(exact), times, given, solver=solver)
        assert (result["status"] == Status.OK).all()
        assert errors_against(exact, result).max() <= 2e-6
        assert (result["error_estimate"] <= 1e-6).all()
    assert result["step"].max() > 5 * result["step"].min()


YEARS = 365 * np.arange(1, 31)
HARD = {
    "predation": (textbook.PREDATION, np.arange(20, 401, 20), {"a": (0.3, 4)}),
    "van der Pol": (textbook.VAN_DER_POL, np.arange(10, 201, 10), {"m": (0.1, 10)}),
    "measles troughs": (textbook.MEASLES, YEARS, {"beta": (2.2, 6)}),
    "one epidemic in 1e9": (
        "S' = -b*S*I; I' = b*S*I - I/5; b = 1e-9; S(0) = 1e9; I(0) = 1",
        [365],
        {"b": (2.5e-10, 4e-9)},
    ),
    "ends long after the epidemic": (SIR, [3650], {"beta": (0.12, 3)}),
    "a fast oscillation": ("x' = w*y; y' = -w*x; w = 1; x(0) = 1", [9, 10], {"w": (1, 60)}),
    "a kink at capacity": (
        SIR + "I' = beta*S*I/N - gamma*I - min(I, beds)/10; beds = 1",
        [20, 50, 100],
        {"beds": (15, 200)},
    ),
    "a power of the infected": (
        SIR + "I' = beta*S*I^p/N - gamma*I; S' = -beta*S*I^p/N; p = 1",
        [10, 100],
        {"p": (0.5, 1.2)},
    ),
    "a root at zero": ("x' = t^p; p = 1; x(0) = 0", [1, 2], {"p": (0.3, 1.5)}),
}


@pytest.mark.parametrize("name", HARD)
def test_hard_models_are_within_twice_the_tolerance(solve, name):
    text, times, ranges = HARD[name]
    atol = 1e-100 if name in ("measles troughs", "ends long after the epidemic") else 1e-16
    given = sampled(6, **ranges)
    exact = scipy_runs(document(text), times, given, atol=atol)
    for tolerance in (1e-3, 1e-6):
        result = solve(document(text), " ".join(exact), times, given, tolerance=tolerance)
        assert (result["status"] == Status.OK).all()
        assert errors_against(exact, result).max() <= 2 * tolerance


@pytest.mark.parametrize("tolerance", [1e-4, 1e-5, 1e-6])
def test_passes_that_agree_by_chance_are_not_believed(tolerance):
    """Among thousands of runs with a second wave, some have equal errors at two steps."""
    tables, times = document(textbook.OPEN_SIR), np.arange(0, 401, 20)
    given = sampled(6000, beta=(0.05, 3), mu=(0.001, 0.1))
    exact = run(tables, "I", times, given, step=0.02)["I"]
    found = run(tables, "I", times, given, tolerance=tolerance)["I"]
    assert (np.abs(found - exact) <= 2 * tolerance * exact.max(axis=0)).all()


def test_a_typical_sweep_costs_half_as_many_steps_again_as_a_good_fixed_one(passes):
    defaults = {x: entry["value"] for x, entry in document(base="dtsm")["parameters"].items()}
    given = sampled(1000, **{x: (0.75 * value, 1.25 * value) for x, value in defaults.items()})
    run("dtsm", "i", np.arange(1, 51), given)
    assert 500 < sum(x.steps.sum() for x in passes) / 1000 < 750


@pytest.mark.parametrize(
    ("pulse", "area"),
    [
        ("exp(-((t - when)/width)^2)", np.sqrt(np.pi)),
        ("tanh((t - when)/width) - tanh((t - when - width)/width)", 2),
        ("1/(1 + exp((when - t)/width)) - 1/(1 + exp((when + width - t)/width))", 1),
    ],
)
def test_a_short_smooth_pulse_is_not_stepped_over(solve, pulse, area):
    tables = document(f"x' = ({pulse})/width; when = 1; width = 0.02; x(0) = 1")
    result = solve(tables, "x", [3650], {"when": np.linspace(100, 3000, 20)})
    assert_allclose(result["x"], 1 + area, rtol=2e-6)


def test_an_output_that_is_zero_in_coarse_passes_is_not_taken_for_exact(solve):
    top = 1000 - 1000 / 3 * (1 + np.log(3 * 0.99))
    tables = document(SIR + "over -> integral(max(I - beds, 0)); beds = 1")
    beds = top - np.array([0.01, 0.1, 1])
    result = solve(tables, "over", given={"beds": beds}, end=400, tolerance=1e-3)
    # Near its top, I is a parabola of curvature gamma*beta*I^2/N.
    expected = 4 / 3 * np.array([0.01, 0.1, 1]) ** 1.5 * np.sqrt(2 / (3e-5 * top**2))
    assert_allclose(result["over"], expected, rtol=0.01)


def test_a_narrow_window_in_a_state_is_not_stepped_over(solve):
    width = np.geomspace(1e-4, 1e-2, 5)
    tables = document("x' = 1; area' = max(width - abs(x - 3.2137), 0); width = 1")
    result = solve(tables, "area", [5], {"width": width})
    assert not result["status"].any()
    assert_allclose(result["area"][0], width**2, rtol=2e-6)


def test_an_output_that_is_zero_throughout_is_exact(solve):
    tables = document(SIR + "over -> integral(max(I - 900, 0)); none -> 0*I; I(0) = seed; seed = 1")
    result = solve(tables, "over none I", [10, 400], {"seed": [0, 10]})
    assert not any(result[name].any() for name in ("status", "over", "none"))
    assert not result["I"][:, 0].any()


def test_overflow_at_a_given_step_is_marked_and_spares_the_other_runs():
    result = run("dtsm", "i", [1, 50], {"alpha": [9, 300, 9]}, step=0.1)
    assert result["status"].tolist() == [0, Status.NOT_FINITE, 0]
    assert np.isnan(result["i"][:, 1]).all()
    assert_allclose(result["i"][-1, ::2], 0.3512044206, rtol=1e-6)


def test_a_solution_that_blows_up_is_marked(solve):
    result = solve(document("x' = k*x*x; k = 1; x(0) = 1"), "x", [1, 2], {"k": [0.25, 0.6, 1, 50]})
    assert_allclose(result["x"][:, 0], [4 / 3, 2], rtol=2e-6)
    assert (result["status"][1:] >= Status.INACCURATE).all()
    assert np.isnan(result["x"][:, 1:]).all()


@pytest.mark.parametrize(
    "text",
    [
        "x' = 1/(0.7 - t)",
        "x' = -1/x; x(0) = 1",
        "x' = log(1 - t)",
        "x' = 10*(y - x); y' = x*(28 - z) - y; z' = x*y - 8*z/3; x(0) = 1",
    ],
    ids=["a pole in time", "a pole in a state", "no real rate", "chaos"],
)
def test_what_cannot_be_solved_gives_no_number(solve, text):
    result = solve(document(text), "x", [100])
    assert result["status"] >= Status.INACCURATE
    assert np.isnan(result["x"])


def test_a_parameter_that_is_not_a_number_fails_its_run_only(solve):
    result = solve(document(SIR), "I", [10], {"beta": [np.nan, 0.3, np.inf]})
    assert result["status"].tolist() == [Status.NOT_FINITE, Status.OK, Status.NOT_FINITE]


def test_negative_is_for_epidemic_models_and_keeps_the_values(solve):
    text = SIR + "S' = -beta*S*I/N - doses; doses = 0"
    result = solve(document(text), "S", [300], {"doses": [0, 3]})
    assert result["status"].tolist() == [Status.OK, Status.NEGATIVE]
    assert_allclose(
        result["S"][0, 1], scipy_run(document(text), [300], {"doses": 3})["S"][-1], 2e-6
    )
    assert solve(document(textbook.VAN_DER_POL), "x", [3])["status"] == Status.OK


def test_a_dip_below_zero_between_recorded_times_is_negative(solve):
    tables = document(SIR + "S' = -2000*cos(t); beta = 0")
    assert solve(tables, "S", [2 * np.pi])["status"] == Status.NEGATIVE


def test_a_run_that_stays_positive_is_not_called_negative(solve):
    tables = document(textbook.MEASLES, infected=["E", "I"])
    given = sampled(64, beta=(0.1, 200), sigma=(0.1, 20))
    assert not solve(tables, "R", [200], given, tolerance=1e-3)["status"].any()


def test_a_run_may_start_at_any_time_and_record_its_start(solve):
    result = solve(document("x' = t - 2000; x(0) = 3"), "x", [2000, 2002], start=2000.0)
    assert_allclose(result["x"][:, 0], [3, 5], rtol=1e-12)
    assert solve(document(SIR), "I", [0])["I"] == 10


def test_an_output_that_cancels_to_rounding_does_not_fail_the_run(solve):
    result = solve(document(SIR + "drift -> S + I + R - 1000"), "drift", [10, 100])
    assert result["status"] == Status.OK
    assert np.abs(result["drift"]).max() < 1e-10
