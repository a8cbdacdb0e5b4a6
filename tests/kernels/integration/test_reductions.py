"""One number a run, whichever times are recorded."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad
from scipy.special import lambertw

from kernels.integration.status import Solver, Status
from tests.kernels.textbook import SIR, document, run

R0 = np.geomspace(1.3, 18, 12)


@pytest.mark.parametrize("times", [[], [2000], np.arange(0, 2001, 100)], ids=len)
@pytest.mark.parametrize("tolerance", [1e-3, 1e-6])
def test_the_closed_forms_of_an_sir_epidemic(solve, times, tolerance):
    outputs = "top -> peak(I); when -> peak_time(I); left -> final(S); days -> integral(I)"
    expected = {
        "top": 1000 - 1000 / R0 * (1 + np.log(0.99 * R0)),
        "left": (left := -1000 * lambertw(-0.99 * R0 * np.exp(-R0)).real / R0),
        "days": (1000 - left) / 0.1,
        "when": [
            quad(lambda s, r: 10 / (s * (r - r * s + np.log(s / 0.99))), 1 / r, 0.99, r)[0]
            for r in R0
        ],
    }
    for name, value in expected.items():
        options = {"end": 2000.0, "tolerance": tolerance}
        result = solve(document(SIR + outputs), name, times, {"beta": R0 / 10}, **options)
        scale = 990 if name == "left" else np.array(value)
        assert (np.abs(result[name] - value) <= 2 * tolerance * scale).all(), name


@pytest.mark.parametrize("tolerance", [1e-4, 1e-6, 1e-8])
def test_a_peak_is_within_tolerance_wherever_in_a_step_it_falls(tolerance):
    a, b = np.random.default_rng(0).uniform([0.3, 0.02], [2, 0.25], (4000, 2)).T
    chain = document("x' = -a*x; y' = a*x - b*y; x(0) = 1; a = 1; b = 1; top -> peak(y)")
    options = {"end": 30.0, "tolerance": tolerance, "solver": Solver.RK4}
    top = run(chain, "top", given={"a": a, "b": b}, **options)["top"]
    assert_allclose(top, (b / a) ** (b / (a - b)), rtol=tolerance)


def test_at_lands_on_a_sampled_time_and_is_nan_outside_the_run(solve):
    when = np.array([0, 0.123, 2, 3.999, 4, -1, 4.5])
    tables = document("x' = -x; x(0) = 1; when = 1; y -> at(x, when)")
    result = solve(tables, "y", [4], {"when": when})
    assert_allclose(result["y"], [*np.exp(-when[:5]), np.nan, np.nan], rtol=0, atol=2e-6)


@pytest.mark.parametrize(
    ("text", "top", "when"),
    [
        ("x' = -x; x(0) = 2", 2, 0),
        ("x' = 1", 10, 10),
        ("x' = 0; x(0) = -3", -3, 0),
        ("x' = ifelse(t < 3.21, 1, -1)", 3.21, 3.21),
        ("x' = ifelse(t < 3.21, 1, 0)", 3.21, 10),
        ("x' = 10*(1 - x)", 1, 10),
        ("y' = 0; x := t*exp(-50*t)", np.exp(-1) / 50, 0.02),
        ("y' = 1; x := min(y, 7.7 - y)", 3.85, 3.85),
        ("y' = 1; x := ifelse(t < 2.5, y, 0)", 2.5, 2.5),
        ("y' = 1; x := sqrt(y)*exp(-y)", np.sqrt(0.5 / np.e), 0.5),
        ("y' = 0; x := exp(t/1000)*sin(t)", 1.0078854054, 2.5 * np.pi + np.arctan(1e-3)),
    ],
)
def test_peaks_at_ends_corners_and_plateaus(solve, text, top, when):
    result = solve(document(text + "; top -> peak(x); when -> peak_time(x)"), "top when", [10])
    assert result["status"] == Status.OK
    assert_allclose([result["top"][0], result["when"][0]], [top, when], rtol=2e-6)


@pytest.mark.parametrize(("jump", "top", "when"), [("0", 6.5, 6.5), ("x + 9", 19, 10)])
def test_reductions_see_both_sides_of_an_event(solve, jump, top, when):
    text = "x' = 1; top -> peak(x); when -> peak_time(x); then -> at(x, 6.5)"
    result = solve(document(text, events=[{"at": 6.5, "set": {"x": jump}}]), "top when then", [10])
    after = eval(jump, {"x": 6.5})
    assert_allclose([result[x][0] for x in ("top", "when", "then")], [top, when, after])


def test_reductions_nest_and_mix_with_states(solve):
    text = """
        x' = 1 - t; share -> x/peak(x); there -> at(x, peak_time(x)/2)
        spread -> integral((x - integral(x)/2)^2)
    """
    result = solve(document(text), "share there spread", [1, 2])
    assert_allclose(result["share"][:, 0], [1, 0], atol=2e-6)
    assert_allclose([result["there"][0], result["spread"][0]], [3 / 8, 2 / 45], rtol=2e-6)


def test_time_spent_above_a_level(solve):
    level = np.linspace(0.05, 0.95, 10)
    tables = document("x' = cos(t); level = 0; days -> integral(x > level)")
    result = solve(tables, "days", [6], {"level": level}, tolerance=1e-4)
    assert_allclose(result["days"], np.pi - 2 * np.arcsin(level), rtol=2e-4)


@pytest.mark.parametrize("solver", ["", "z' = 1e7*(1 - z)"], ids=["RK4", "stiff"])
def test_a_peak_of_something_undefined_on_the_way_is_no_number(solver):
    text = f"""
        x' = t - 2; x(0) = 1; top -> peak(sqrt(x)); when -> peak_time(sqrt(x))
        from_the_start -> peak(sin(t)/t*t); {solver}
    """
    result = run(document(text), "top when from_the_start", [4])
    assert np.isnan([result["top"], result["when"]]).all()
    assert_allclose(result["from_the_start"], 1, rtol=2e-6)


def test_a_peak_at_the_start_is_at_exactly_that_time(solve):
    """Rounding noise around the start would be ranked like any other difference."""
    result = solve(document(SIR + "when -> peak_time(I)"), "when", [200], {"beta": R0 / 200})
    assert not result["when"].any()
