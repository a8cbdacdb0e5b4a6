"""Which runs go to the stiff solver, and that everything works on it."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import solve_ivp

from kernels.integration.solvers import AdaptiveSolver, FixedStepSolver
from kernels.integration.status import Solver, Status
from tests.kernels import textbook
from tests.kernels.textbook import SIR, document, error_against_scipy, run

RK4 = Solver.RK4
# A fast state that feeds nothing back leaves the solution as it is, and rules RK4 out.
FAST = "\nz' = 1e7*(1 - z); z(0) = 1\n"


@pytest.mark.parametrize(
    ("text", "times", "given"),
    [
        (textbook.ROBERTSON, [0.4, 40, 4e3, 4e5], {"k": [0.01, 0.04, 0.2]}),
        (textbook.VAN_DER_POL, [500, 1000, 3000], {"m": [1000]}),
    ],
    ids=["Robertson", "van der Pol"],
)
def test_stiff_runs_are_within_twice_the_tolerance(text, times, given):
    result, errors = error_against_scipy(document(text), times, given, method="lsoda", atol=1e-20)
    assert not result["status"].any()
    assert (result["solver"] == Solver.ROSENBROCK).all()
    assert np.isnan(result["step"]).all()
    assert errors.max() <= 2e-6


def test_only_the_runs_that_need_it_go_to_the_stiff_solver():
    k = np.array([1, 1e9])
    result = run(document("x' = k*(cos(t) - x); k = 1"), "x", [20], {"k": k})
    exact = k * (k * np.cos(20) + np.sin(20) - k * np.exp(-20 * k)) / (k * k + 1)
    assert result["solver"].tolist() == [Solver.RK4, Solver.ROSENBROCK]
    assert_allclose(result["x"][0], exact, rtol=2e-6)


@pytest.mark.parametrize("depth", [30, 100, 300])
def test_an_infection_comes_back_from_a_deep_trough(depth):
    tables = document(f"I' = {depth}*(t - 10)/50*I; I(0) = 1" + FAST)
    result = run(tables, "I", [20])
    assert (result["status"], result["solver"]) == (Status.OK, Solver.ROSENBROCK)
    assert_allclose(result["I"], 1, rtol=2e-6)


def test_a_state_that_dies_out_for_good_does_not_fail_the_run():
    result = run(document("x' = -1e7*x; y' = 1e7*x - y; x(0) = 1"), "x y", [1, 5])
    assert (result["status"], result["solver"]) == (Status.OK, Solver.ROSENBROCK)
    assert_allclose(result["y"][:, 0], np.exp([-1, -5]), rtol=2e-6)


def test_reductions_switches_and_events_are_the_same_as_with_rk4():
    text = SIR + (
        "S' = -b*S*I/N; I' = b*S*I/N - gamma*I; b := ifelse(t < 12.3, beta, 0.8*beta)\n"
        "top -> peak(I); when -> peak_time(I); days -> integral(I); early -> at(I, 7.7)"
    )
    events = [{"at": 5, "every": 20, "set": {"S": "0.95*S"}}]
    names = "I top when days early"
    stiff = run(document(text + FAST, events=events), names, [25, 100])
    plain = run(document(text, events=events), names, [25, 100], tolerance=1e-9, solver=Solver.RK4)
    assert (stiff["solver"], plain["solver"]) == (Solver.ROSENBROCK, Solver.RK4)
    for name in names.split():
        assert_allclose(stiff[name], plain[name], rtol=0, atol=2e-6 * plain[name].max())


def test_a_stiff_run_that_goes_negative_says_both():
    result = run(document(SIR + "S' = -20; I' = S*I/1e4 - I*z" + FAST), "S", [100])
    assert (result["status"], result["solver"]) == (Status.NEGATIVE, Solver.ROSENBROCK)
    assert_allclose(result["S"], -1010, rtol=2e-6)


MIXED = SIR + (
    "S' = -b*S*V/N; I' = b*S*V/N - gamma*I; V' = fast*(I - V); fast = 1; level = 1\n"
    "b := ifelse(I > level, 0.5*beta, beta); top -> peak(I); days -> integral(I)"
)


@pytest.mark.parametrize("forced", [None, Solver.ROSENBROCK], ids=["auto", "Rosenbrock"])
def test_a_run_has_the_same_bits_and_solver_in_any_lane_and_company(forced):
    random = np.random.default_rng(0)
    given = {"fast": 10 ** random.uniform(-1, 6, 100), "level": random.uniform(20, 400, 100)}
    given["fast"][7] = np.nan
    tables = document(MIXED, events=[{"at": "level/10", "set": {"S": "0.9*S"}}])

    def of(runs):
        chosen = {name: x[runs] for name, x in given.items()}
        return run(tables, "I top days", [10, 50, 200], chosen, solver=forced)

    together = of(slice(None))
    assert np.flatnonzero(together["status"]).tolist() == [7]
    assert len(set(together["solver"])) == (1 if forced else 2)
    for runs in (random.permutation(100), [3], [99, 7, 0]):
        for name, values in of(runs).items():
            assert_array_equal(values, together[name][..., runs], err_msg=name)


def test_a_model_that_does_not_need_the_stiff_solver_does_not_build_it(monkeypatch):
    built, build = [], AdaptiveSolver.__init__
    monkeypatch.setattr(AdaptiveSolver, "__init__", lambda *x: built.append(build(*x)))
    run("dtsm", "i", np.arange(1, 51), {"alpha": np.linspace(1, 20, 50)})
    assert not built
    run("dtsm", "i", np.arange(1, 51), {"alpha": 1e5})
    assert built


def test_a_run_that_is_stiff_from_the_start_takes_no_step_of_rk4(monkeypatch):
    passes, solve = [], FixedStepSolver.solve
    monkeypatch.setattr(
        FixedStepSolver, "solve", lambda *x, **y: passes.append(solve(*x, **y)) or passes[-1]
    )
    result = run("dtsm", "i", np.arange(1, 51), {"alpha": [9, 9e3, 9e4, 9e7]})
    assert result["solver"].tolist() == [Solver.RK4, *[Solver.ROSENBROCK] * 3]
    assert {len(x.steps) for x in passes} == {1}


def test_rk4_alone_marks_a_run_that_is_too_stiff_for_it():
    result = run(document("x' = k*(cos(t) - x); k = 1"), "x", [20], {"k": [1, 1e9]}, solver=RK4)
    assert (result["status"] >= Status.INACCURATE).tolist() == [False, True]
    assert np.isnan(result["x"][0]).tolist() == [False, True]
    assert (result["solver"] == RK4).all()


def test_a_state_that_rises_and_dies_out_before_it_is_recorded_does_not_fail_the_run():
    text = "x' = -k*x; y' = k*x - k*y/2; z' = k*y/2; k = 1; x(0) = 1; flow -> k*y/(x + y + z)"
    k = np.geomspace(1, 1e6, 40)
    result = run(document(text), "y z flow", [10, 20], {"k": k})
    assert not result["status"].any()
    y = 2 * (np.exp(-5 * k) - np.exp(-10 * k))
    assert_allclose(result["y"][0], y, rtol=2e-6, atol=1e-26)


def test_two_populations_slide_on_their_own_levels_at_once():
    text = (
        "x' = ifelse(x > 2, -1, 3); y' = ifelse(y > level, -5, x); level = 1; paid' = x > 2" + FAST
    )
    level = np.linspace(0.1, 6, 20)
    result = run(document(text), "x y paid", [10], {"level": level})
    assert not result["status"].any()
    assert_allclose([result["x"][0] / 2, result["y"][0] / level], 1, rtol=2e-6)
    assert_allclose(result["paid"], 0.75 * (10 - 2 / 3), rtol=2e-6)


def test_solve_finds_a_parameter_through_stiff_runs():
    outputs = {"needed": {"solve": "beta", "where": "final(R) = 800", "between": [0.11, 1]}}
    result = run(document(SIR + FAST, outputs=outputs), "needed", end=3000.0)
    assert_allclose(result["needed"], 0.1 * np.log(990 / 200) / 0.8, rtol=1e-5)


def test_strata_with_a_contact_matrix_are_as_in_scipy():
    ages = 10
    contact = np.random.default_rng(0).uniform(0, 1, (ages, ages)) / ages
    tables = {
        "strata": {"age": [f"a{i}" for i in range(ages)]},
        "parameters": {"contact[age, age]": contact.tolist()},
        "initial": {"S[age]": 1, "I[age]": 1e-3},
        "definitions": {"new[age]": "S[age]*sum(contact[age, j]*V[j] for j in age)"},
        "equations": {
            "S[age]": "-new[age]",
            "I[age]": "new[age] - I[age]/5",
            "V[age]": "1e6*(I[age] - V[age])",
        },
    }
    result = run(tables, "I", [10, 30])

    def rates(_, y):
        s, i, v = y.reshape(3, ages)
        return np.concatenate([-(new := s * (contact @ v)), new - i / 5, 1e6 * (i - v)])

    start = np.repeat([1, 1e-3, 0], ages)
    exact = solve_ivp(rates, (0, 30), start, "LSODA", [10, 30], rtol=1e-11, atol=1e-14).y
    assert (result["status"], result["solver"]) == (Status.OK, Solver.ROSENBROCK)
    for i, path in enumerate(exact[ages : 2 * ages]):
        assert_allclose(result[f"I[a{i}]"][:, 0], path, rtol=0, atol=2e-6 * path.max())
