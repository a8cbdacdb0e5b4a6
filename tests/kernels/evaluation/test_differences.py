"""Differences meet the tolerance relative to themselves, or are 0 within error, or are marked."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from kernels.algebra.graph import number, parameter
from kernels.integration.status import Solver, Status
from tests.kernels.textbook import SIR, SIS, document, run, run_scenarios, scipy_runs

SOLVERS = pytest.mark.parametrize("solver", [None, Solver.ROSENBROCK], ids=["auto", "Rosenbrock"])
BETA = np.linspace(0.2, 0.9, 24)
DECAY = "x' = -k*(1 + more)*x; x(0) = 1; k = 1; more = 0"
K = np.linspace(0.5, 2, 16)
SEIR = f"""{SIR}
    E' = beta*S*I/1000 - E/latent; S' = -beta*S*I/1000; I' = E/latent - gamma*I; latent = 3
"""


def without_r0(text):
    return {k: v for k, v in document(text).items() if k not in ("infected", "new_infections")}


def both(text, record, change, times=(), given=None, **settings):
    scenarios = [{}, {name: number(x) for name, x in change.items()}]
    return run_scenarios(without_r0(text), record, scenarios, times, given, **settings)


@SOLVERS
@pytest.mark.parametrize("more", [1e-1, 1e-3, 1e-5])
@pytest.mark.parametrize(
    ("output", "exact"),
    [
        ("reference(final(x)) - final(x)", lambda m: -np.exp(-3 * K) * np.expm1(-3 * K * m)),
        ("1 - final(x)/reference(final(x))", lambda m: -np.expm1(-3 * K * m)),
        ("log(reference(final(x))/final(x))", lambda m: 3 * K * m),
        ("more/(reference(at(x, 1)) - at(x, 1))", lambda m: -m * np.exp(K) / np.expm1(-K * m)),
    ],
)
def test_a_small_change_in_a_decay(solver, more, output, exact):
    text = f"{DECAY}; out -> {output}"
    _, changed = both(text, "out", {"more": more}, given={"k": K}, end=3.0, solver=solver)
    assert not changed["status"].any()
    assert_allclose(changed["out"], exact(more), rtol=2e-6)


@SOLVERS
def test_cases_averted_over_time(solver):
    times, text = np.arange(10, 201, 10), f"{SIR}; averted -> reference(R) - R"
    first, second = both(text, "averted R", {"gamma": 0.1002}, times, {"beta": BETA}, solver=solver)
    before, after = (
        scipy_runs(document(SIR), times, {"beta": BETA, "gamma": np.full(len(BETA), x)})["R"][1:]
        for x in (0.1, 0.1002)
    )
    errors = np.abs(second["averted"] - (before - after)).max(0) / np.abs(before - after).max(0)
    assert errors.max() < 2e-6
    assert (second["error_estimate"] <= 1e-6).all()
    assert not first["averted"].any()
    alone = run(without_r0(text), "R", times, {"beta": BETA}, solver=solver)
    assert_array_equal(first["R"], alone["R"])


@SOLVERS
def test_a_difference_of_two_tails_is_no_failure(solver):
    text = f"{DECAY}; out -> reference(final(x)) - final(x)"
    _, changed = both(text, "out", {"more": 0.01}, given={"k": K}, end=40.0, solver=solver)
    assert not changed["status"].any()
    error = np.abs(changed["out"] / (np.exp(-40 * K) - np.exp(-40.4 * K)) - 1)
    assert (error <= 2 * np.maximum(changed["error_estimate"], 1e-6)).all()
    assert error.max() < 1e-3


@SOLVERS
def test_a_ratio_of_two_tails(solver):
    times, text = np.arange(5, 61, 5), f"{DECAY}; ratio -> x/reference(x)"
    _, changed = both(text, "ratio", {"more": 0.01}, times, {"k": K}, solver=solver)
    assert_allclose(changed["ratio"], np.exp(-0.01 * np.outer(times, K)), rtol=0, atol=2e-6)


@SOLVERS
@pytest.mark.parametrize("size", ["final(R)", "integral(beta*S*I/1000)", "equilibrium(R)"])
def test_a_latent_period_averts_nothing(solver, size):
    """The final-size equation does not hold it."""
    text = f"{SEIR}; averted -> reference({size}) - {size}"
    _, slower = both(text, "averted", {"latent": 6}, given={"beta": BETA}, end=3e3, solver=solver)
    assert not slower["status"].any()
    assert_array_equal(slower["averted"], 0)


@SOLVERS
def test_a_series_is_0_where_the_scenarios_agree_and_not_elsewhere(solver):
    text = f"{SEIR}; gamma := ifelse(t < 20, 0.1, late); late = 0.1; ahead -> reference(R) - R"
    tables = without_r0(text)
    del tables["parameters"]["gamma"]
    scenarios = [{}, {"late": number(0.11)}, {"latent": number(6)}]
    times, given = [5, 15, 25, 3000], {"beta": BETA}
    _, treated, slower = run_scenarios(tables, "ahead", scenarios, times, given, solver=solver)
    assert_array_equal(treated["ahead"][:2], 0)
    assert treated["ahead"][2:].all() and slower["ahead"][:3].all()
    assert_array_equal(slower["ahead"][3], 0)


def test_a_sample_does_not_depend_on_its_neighbours():
    text = f"{DECAY}; out -> reference(final(x)) - final(x); gap = 0"
    more, scenarios = np.geomspace(1e-9, 1, 40), [{}, {"more": parameter("gap")}]
    together, alone = (
        run_scenarios(document(text), "out", scenarios, given={"gap": x}, end=3.0)[1]["out"]
        for x in (more, more[::7])
    )
    assert_array_equal(together[::7], alone)


def test_a_cost_over_a_difference_that_is_only_error_is_marked():
    text = f"{SEIR}; size -> final(R); each -> 1/(reference(size) - size)"
    _, slower = both(text, "each size", {"latent": 6}, given={"beta": BETA}, end=3e3)
    assert not np.isfinite(slower["each"]).any()
    assert np.isfinite(slower["size"]).all()
    assert (slower["status"][np.isnan(slower["each"])] == Status.INACCURATE).all()


def test_solving_for_a_small_difference():
    wanted = {"solve": "more", "where": "reference(final(x)) - final(x) = 1e-6", "between": [0, 1]}
    result = run(document(DECAY, outputs={"need": wanted}), "need", given={"k": K}, end=3.0)
    assert_allclose(result["need"], -np.log1p(-1e-6 * np.exp(3 * K)) / (3 * K), rtol=4e-6)


@SOLVERS
@pytest.mark.parametrize(
    "output", ["1 - final(I)/at(I, 0)", "S + I - 1", "integral(beta*S*I - gamma*I)", "I - at(I, 0)"]
)
def test_rounding_error_within_one_scenario_is_0(solver, output):
    text = f"{SIS}; S(0) = gamma/beta; I(0) = 1 - gamma/beta; out -> {output}"
    result = run(document(text), "out", [10, 50], {"beta": BETA}, solver=solver)
    assert not result["status"].any()
    assert_array_equal(result["out"], 0)


@SOLVERS
def test_two_ways_to_one_final_size_differ_by_0(solver):
    twin = "s' = -beta*s*i/1000; i' = beta*s*i/1000 - gamma*i; r' = gamma*i; s(0) = 990; i(0) = 10"
    tables = without_r0(f"{SEIR}; {twin}; gap -> final(r) - final(R)")
    result = run(tables, "gap", given={"beta": BETA}, end=3e3, solver=solver)
    assert not result["status"].any()
    assert_array_equal(result["gap"], 0)


def test_a_small_difference_within_one_scenario_stays():
    result = run(document("x' = 1e-9; x(0) = 1; out -> final(x) - at(x, 0)"), "out", end=1.0)
    assert_allclose(result["out"], 1e-9, rtol=1e-5)


@SOLVERS
@pytest.mark.parametrize(
    ("output", "expected"),
    [
        ("reference(size) > size", 0),
        ("reference(size) < size", 0),
        ("reference(size) >= size", 1),
        ("size/reference(size) < 1", 0),
        ("ifelse(reference(size) - size > 0, 5, 7)", 7),
        ("floor(reference(size) - size)", 0),
        ("ceil(reference(size) - size)", 0),
    ],
)
def test_solver_error_decides_no_comparison(solver, output, expected):
    text = f"{SEIR}; size -> final(R); out -> {output}"
    for result in both(text, "out", {"latent": 6}, given={"beta": BETA}, end=3e3, solver=solver):
        assert not result["status"].any()
        assert_array_equal(result["out"], expected)


@SOLVERS
@pytest.mark.parametrize("more", [1e-8, -1e-8])
def test_a_comparison_sees_a_gap_far_below_the_tolerance(solver, more):
    """A longer latent period changes the errors, and only `gamma` the final size."""
    text, change = f"{SEIR}; fewer -> reference(final(R)) > final(R)", {"latent": 6}
    change["gamma"], given = 0.1 * (1 + more), {"beta": np.linspace(0.15, 0.3, 24)}
    _, changed = both(text, "fewer", change, given=given, end=3e3, solver=solver)
    assert not changed["status"].any()
    assert_array_equal(changed["fewer"], more > 0)


@SOLVERS
def test_a_rounded_difference_is_the_right_whole_number(solver):
    text = f"{DECAY}; out -> round(1e9*(reference(final(x)) - final(x)))"
    _, changed = both(text, "out", {"more": 1e-3}, given={"k": K}, end=3.0, solver=solver)
    assert_array_equal(changed["out"], np.round(-1e9 * np.exp(-3 * K) * np.expm1(-3e-3 * K)))


@SOLVERS
def test_a_comparison_over_time_holds_only_where_the_scenarios_differ(solver):
    tables = without_r0(f"{SEIR}; gamma := ifelse(t < 20, 0.1, late); late = 0.1")
    del tables["parameters"]["gamma"]
    tables["outputs"] = {"ahead": "reference(R) > R", "left": "reference(I) < I"}
    scenarios = [{}, {"late": number(0.05)}, {"latent": number(6)}]
    times, given = [5, 15, 21, 3000], {"beta": BETA}
    found = run_scenarios(tables, "ahead left", scenarios, times, given, solver=solver)
    _, untreated, slower = found
    assert not any(x["status"].any() for x in found)
    assert_array_equal(untreated["ahead"].T, [[0, 0, 1, 0]] * len(BETA))
    assert_array_equal(untreated["left"].T, [[0, 0, 1, 1]] * len(BETA))
    assert_array_equal(slower["ahead"].T, [[1, 1, 1, 0]] * len(BETA))


def test_a_comparison_with_a_missing_side_is_missing():
    text = f"{DECAY}; half -> first_time(x < 0.5); sooner -> half < reference(half)"
    _, changed = both(text, "sooner", {"more": 0.1}, given={"k": [0.1, 1]}, end=3.0)
    assert_array_equal(changed["sooner"], [np.nan, 1])


def test_a_comparison_at_a_fixed_step_is_taken_as_it_is():
    text = f"{DECAY}; fewer -> reference(final(x)) > final(x)"
    _, changed = both(text, "fewer", {"more": 1e-7}, given={"k": K}, end=3.0, step=0.1)
    assert_array_equal(changed["fewer"], 1)
