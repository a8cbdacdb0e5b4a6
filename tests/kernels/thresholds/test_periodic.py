"""R0 and the growth rate of periodic systems, against closed forms and SciPy."""

from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import quad, solve_ivp
from scipy.linalg import expm
from scipy.optimize import brentq

from kernels.integration.status import Solver
from kernels.thresholds.next_generation import R0Status
from tests.kernels.textbook import MEASLES, OPEN_SIR, SIS, document, run

WAVES = """
    S' = g*I - b*S*I; I' = b*S*I - g*I; I <- b*S*I; S(0) = 0.99; I(0) = 0.01
    b := beta*(1 + amp*cos(2*pi()*t/T)); g := gamma*(1 + slow*sin(4*pi()*t/T))
    beta = 0.3; gamma = 0.1; amp = 0.5; slow = 0.3; T = 365
"""
SEIR = MEASLES + "E <- b*S*I/N; I <- 0; b := beta*(1 + amp*cos(2*pi()*t/T)); amp = 0.5; T = 365"
PULSES = OPEN_SIR + "p = 0.4; T = 4; first = 0"
PULSE = {"at": "first", "every": "T", "set": {"S": "(1 - p)*S", "R": "R + p*S"}}
MU = 1 / 25550


def thresholds(text, given=None, period="T", events=(), **settings):
    tables = document(text, period=period, events=list(events))
    return run(tables, "R0 growth_rate", given=given, **settings)


def by_scipy(f, v, period, breaks=(), method="DOP853"):
    """R0 and the growth rate from F(t) and V(t), with the matrix rescaled as it goes."""

    def log_radius(divisor):
        size, log = len(f(0)), 0
        matrix = np.eye(size)
        for a, b in pairwise(np.union1d(np.linspace(0, period, 9), breaks)):

            def rates(t, y, a=a, b=b):
                t = np.clip(t, a + 1e-9, b - 1e-9)
                return ((f(t) / divisor - v(t)) @ y.reshape(size, size)).ravel()

            path = solve_ivp(rates, (a, b), matrix.ravel(), method, rtol=1e-10, atol=1e-30)
            matrix = path.y[:, -1].reshape(size, size)
            matrix, log = matrix / matrix.max(), log + np.log(matrix.max())
        return log + np.log(np.abs(np.linalg.eigvals(matrix)).max())

    return brentq(log_radius, 0.5, 30, rtol=1e-9), log_radius(1) / period


def mean_susceptible(p, mu, period):
    """Under pulse vaccination (Shulgin, Stone and Agur, 1998)."""
    decay = np.exp(-mu * period)
    return 1 - p * (1 - decay) / (mu * period * (1 - (1 - p) * decay))


@pytest.mark.parametrize("solver", [None, Solver.ROSENBROCK])
def test_one_infected_class_has_the_r0_of_its_mean_rates(solver):
    """Also where a period holds thousands of generations, or a thousandth of one."""
    beta, gamma = np.array([[0.3, 0.05, 40, 3e-4, 0.1, 0], [0.1, 0.1, 10, 1e-4, 0.1, 0.1]])
    given = {"beta": beta, "gamma": gamma, "T": [365, 7, 365, 7, 1, 365]}
    found = thresholds(WAVES, given, solver=solver)
    assert_allclose(found["R0"], beta / gamma, rtol=1e-6)
    assert_allclose(found["growth_rate"], beta - gamma, rtol=1e-6, atol=1e-10)
    assert not found["R0_status"].any()


@pytest.mark.parametrize("tolerance", [1e-6, 1e-9])
def test_seir_has_not_the_r0_of_its_mean_rates(tolerance):
    found = thresholds(SEIR, {"beta": [0.25, 1.5], "amp": 0.9, "T": [60, 30]}, tolerance=tolerance)
    for i, (beta, period) in enumerate([(0.25, 60), (1.5, 30)]):
        r0, growth = by_scipy(
            lambda t, b=beta, p=period: np.array(
                [[0, b + 0.9 * b * np.cos(2 * np.pi * t / p)], [0, 0]]
            ),
            lambda t: np.array([[1 / 8 + MU, 0], [-1 / 8, 1 / 5 + MU]]),
            period,
        )
        assert found["R0"][i] == pytest.approx(r0, rel=tolerance + 1e-9)
        assert found["growth_rate"][i] == pytest.approx(growth, rel=tolerance + 1e-9)
        assert r0 < 0.98 * beta / (1 + 8 * MU) / (0.2 + MU)


def test_without_seasons_it_is_the_next_generation_r0():
    found, constant = thresholds(SEIR, {"amp": 0}), thresholds(SEIR, {"amp": 0}, period=False)
    for name in ("R0", "growth_rate"):
        assert_allclose(found[name], constant[name], rtol=1e-6)


def test_infection_grows_just_above_1_and_dies_just_below():
    text = SEIR + "; amp = 0.9; I(0) = 1e-6; S(0) = 1e6; R(0) = 0"
    at_1 = 1 / thresholds(text, {"beta": 1})["R0"]
    given = {"beta": at_1 * [0.999, 1.001]}
    (first, second) = run(document(text), "I", [365, 730], given, tolerance=1e-8)["I"]
    assert_array_equal(second > first, [False, True])
    assert_allclose(np.log(second / first), 365 * thresholds(text, given)["growth_rate"], rtol=1e-3)


def test_a_run_has_the_same_bits_alone_and_in_a_batch():
    beta = np.linspace(0.1, 3, 40)
    together = thresholds(SEIR, {"beta": beta})["R0"]
    assert together[17] == thresholds(SEIR, {"beta": beta[17]})["R0"]


TERMS = {
    "a comparison": ("b := beta*ifelse(mod(t, 70) < 20, 0, 1)", []),
    "a table": ("b := beta*interpolate(mod(t, 70), [0, 20], [0, 1], 'constant')", []),
    "events that set a parameter": (
        "b := beta*open; open = 1",
        [{"at": x, "every": 70, "set": {"open": y}} for x, y in [(0, 0), (20, 1)]],
    ),
    "events that undo each other, and begin late": (
        "b := beta*open; open = 1",
        [
            {"at": x, "every": 70, "set": {"open": y}}
            for x, y in [(130, "open - 1"), (150, "open + 1")]
        ],
    ),
}


@pytest.mark.parametrize("written", TERMS)
def test_school_terms_are_a_product_of_matrix_exponentials(written):
    text, events = TERMS[written]
    f, v = np.array([[0, 0.5], [0, 0]]), np.array([[1 / 8 + MU, 0], [-1 / 8, 1 / 5 + MU]])

    def log_radius(divisor):
        return np.log(abs(np.linalg.eigvals(expm(50 * (f / divisor - v)) @ expm(-20 * v))).max())

    found = thresholds(f"{SEIR}; {text}", {"beta": 0.5}, 70, events)
    assert_allclose(found["R0"], brentq(log_radius, 0.1, 10), rtol=1e-6)
    assert_allclose(found["growth_rate"], log_radius(1) / 70, rtol=1e-6)


def test_pulse_vaccination_has_its_closed_form_whenever_it_begins():
    given = {
        "p": np.array([0.4, 0.9, 0, 1, 0.01, 0.4, 0.4]),
        "T": np.array([4, 0.1, 4, 30, 7, 4, 4]),
        "mu": np.array([0.02, 0.02, 0.02, 0.02, MU, 0.02, 0.02]),
        "first": [0, 0.03, 1, 30, 0, 41, -3],
    }
    found = thresholds(PULSES, given, events=[PULSE], end=100)
    reach, leaving = 0.3 * mean_susceptible(given["p"], given["mu"], given["T"]), 0.1 + given["mu"]
    assert_allclose(found["R0"], reach / leaving, rtol=1e-6)
    assert_allclose(found["growth_rate"], reach - leaving, rtol=1e-6)


def test_pulses_may_divide_the_period_and_one_after_the_run_does_not_count():
    given = {"T": [4, 1.333333, 4], "first": [0, 0, 1e9]}
    found = thresholds(PULSES, given, period=12, events=[PULSE])
    assert_allclose(
        found["R0"], 2.5 * np.append(mean_susceptible(0.4, 0.02, np.array([4, 4 / 3])), 1)
    )


def test_pulses_in_a_closed_population_keep_its_total():
    text = PULSES + "; S' = w*R - beta*S*I/N; R' = gamma*I - w*R; I' = beta*S*I/N - gamma*I; w = 0"
    found = thresholds(text + "; N := 1000", {"w": [0.02, 1e-5, 0]}, events=[PULSE])
    expected = 3 * np.append(mean_susceptible(0.4, np.array([0.02, 1e-5]), 4), 0)
    assert_allclose(found["R0"], expected, rtol=1e-6)


def test_pulses_of_treatment_may_be_the_only_way_out():
    cure = {"at": 1, "every": "T", "set": {"I": "(1 - p)*I", "S": "S + p*I"}}
    found = thresholds(
        SIS + "T = 5; p = 0", {"gamma": [0.1, 0, 0], "p": [0.5, 0.5, 0]}, events=[cure]
    )
    assert_allclose(found["R0"], [0.3 / (0.1 + np.log(2) / 5), 1.5 / np.log(2), np.nan], rtol=1e-6)
    assert_allclose(found["growth_rate"][2], 0.3)
    assert found["R0_status"][2] == R0Status.V_NOT_M_MATRIX


def test_a_logistic_population_with_seasons_is_found_from_far_away():
    """Its mean is r/c exactly, since its logarithm comes back."""
    text = """
        S' = r*(1 + 0.8*sin(2*pi()*t/T))*S - c*S*S - beta*S*I; I' = beta*S*I - I; I <- beta*S*I
        r = 1; c = 1; beta = 1e-3; T = 1; start = 1; S(0) = start
    """
    r = np.array([5, 5, 1e-3, -1])
    found = thresholds(text, {"r": r, "c": np.abs(r) / 2000, "start": [1e-3, 1e5, 1, 10]})
    assert_allclose(found["R0"], [2, 2, 2, 0], rtol=1e-6)


def test_mosquitoes_that_breed_in_a_season():
    text = """
        S' = gamma*I - a*S*Y/100; I' = a*S*Y/100 - gamma*I; I <- a*S*Y/100; Y <- a*X*I/100
        X' = 50*(1 + cos(2*pi()*t/T)) - a*X*I/100 - X/10; Y' = a*X*I/100 - Y/10
        a = 0.1; gamma = 0.05; T = 100; S(0) = 99; I(0) = 1
    """
    w = 2 * np.pi / 100

    def f(t):
        mosquitoes = 500 + 50 * (0.1 * np.cos(w * t) + w * np.sin(w * t)) / (0.01 + w * w)
        return np.array([[0, 0.1], [mosquitoes / 1000, 0]])

    found = thresholds(text)
    expected = by_scipy(f, lambda t: np.diag([0.05, 0.1]), 100)
    assert_allclose([*found["R0"], *found["growth_rate"]], expected, rtol=1e-6)


def test_a_stiff_stage_and_a_pathogen_in_other_units_change_nothing():
    text = WAVES + "; I' = b*S*W/shed - g*I; W' = k*(shed*I - W); I <- b*S*W/shed; k = 1; shed = 1"
    tables = document(
        text + "; S' = g*I - b*S*W/shed; S(0) = 1; I(0) = 0", period="T", infected=["I", "W"]
    )
    found = run(tables, "R0", given={"k": 1e8, "shed": [1, 1e12, 1e-12]})
    assert_allclose(found["R0"], 3, rtol=1e-6)


def test_a_slow_dead_end_and_a_rival_strain_hide_no_root():
    text = WAVES + "; A' = g*I - 1e-5*A; J' = rival*S*J - J; J <- rival*S*J; rival = 0; S' = 0"
    tables = document(text + "; S(0) = 1; I(0) = 0", period="T", infected=["I", "A", "J"])
    found = run(tables, "R0 growth_rate", given={"beta": 0.05, "rival": [0, 0.49999, 0.50001]})
    assert_allclose(found["R0"], [0.5, 0.5, 0.50001], rtol=1e-6)
    assert_allclose(found["growth_rate"], -1e-5, rtol=1e-4)


def test_many_groups_with_common_seasons():
    """They commute with each other, so the means are exact. Isolated groups need every column."""
    size = 12
    contact = np.random.default_rng(1).uniform(0, 0.05, (size, size))
    force = "(1 + cos(2*pi()*t/50))*(own[g]*I[g] + mixing*sum(contact[g, h]*I[h] for h in g))"
    tables = {
        "strata": {"g": [f"g{i}" for i in range(size)]},
        "infected": ["I"],
        "period": 50,
        "parameters": {
            "contact[g, g]": contact.tolist(),
            "own[g]": np.diag(contact).tolist(),
            "mixing": 1,
        },
        "equations": {"I[g]": f"{force}*(1 - I[g]) - 0.1*I[g]"},
        "new_infections": {"I[g]": f"{force}*(1 - I[g])"},
    }
    expected = [
        np.linalg.eigvals(np.diag(np.diag(contact)) + x * contact).real.max() for x in (1, 0)
    ]
    assert_allclose(
        run(tables, "R0", given={"mixing": [1, 0]})["R0"], np.divide(expected, 0.1), 1e-6
    )


def test_a_brief_season_counts_although_no_sample_meets_it():
    found = thresholds(WAVES + "; b := beta*(mod(t, 365) < 0.5); g := gamma")
    assert_allclose(found["R0"], 3 * 0.5 / 365, rtol=1e-6)


def test_a_season_that_a_wave_switches():
    found = thresholds(WAVES + "; b := beta*max(cos(2*pi()*t/T) - 0.3, 0)")
    mean, _ = quad(lambda x: np.cos(x) - 0.3, 0, np.arccos(0.3))
    assert_allclose(found["R0"], 3 * mean / np.pi, rtol=1e-6)


LOCKDOWN = {"set": {"beta": "beta/2"}}
STATUSES = {
    "another period": ("b := beta*(1 + cos(2*pi()*t/365.25))", [], R0Status.NOT_PERIODIC),
    "a trend": ("b := beta*exp(-t/1e5)", [], R0Status.NOT_PERIODIC),
    "one day that differs": ("b := beta*(abs(t - 2000) > 0.5)", [], R0Status.NOT_PERIODIC),
    "one day in the first year": ("b := beta*(t < 20 or t > 21)", [], R0Status.NOT_PERIODIC),
    "a table of one year": (
        "b := interpolate(t, [0, 100, 101, 102], [1, 1, 2, 1])",
        [],
        R0Status.NOT_PERIODIC,
    ),
    "one lockdown": ("", [LOCKDOWN | {"at": 400}], R0Status.NOT_PERIODIC),
    "pulses out of step": (
        "",
        [{"at": 0, "every": 100, "set": {"I": "I/2"}}],
        R0Status.NOT_PERIODIC,
    ),
    "pulses that stop": (
        "",
        [{"at": 0, "every": 365, "until": 1000, "set": {"I": "I/2"}}],
        R0Status.NOT_PERIODIC,
    ),
    "a trigger without infection": ("", [LOCKDOWN | {"when": "S > 0.5"}], R0Status.NOT_PERIODIC),
    "a response to infection": ("", [LOCKDOWN | {"when": "I > 0.1*S and t > 3"}], R0Status.VALID),
    "one seeding": ("", [{"at": 30, "set": {"I": "I + 0.1", "S": "S - 0.1"}}], R0Status.VALID),
    "a trend in a counter": ("C' = t*I", [], R0Status.VALID),
    "a frequency with six digits": ("b := beta*(1 + cos(0.0172142*t))", [], R0Status.VALID),
    "a wave that dips below 0": ("amp = 1.2", [], R0Status.F_NEGATIVE),
    "imports in a season": (
        "I' = b*S*I - g*I + (mod(t, 365) > 200)",
        [],
        R0Status.NO_DISEASE_FREE_STATE,
    ),
    "growth without end": ("S' = b*S/100", [], R0Status.NO_DISEASE_FREE_STATE),
}


@pytest.mark.parametrize("case", STATUSES)
def test_each_run_says_why_it_has_no_r0(case):
    text, events, status = STATUSES[case]
    found = thresholds(f"{WAVES}; {text}", events=events, end=3650)
    assert found["R0_status"] == status
    assert_allclose(found["R0"], np.nan if status else 3, rtol=1e-6)
