"""Continuation, against branches on which the parameter is a known function of the infected."""

import tomllib
from importlib.resources import files

import numpy as np
import pytest
from scipy.optimize import brentq, minimize_scalar

from kernels.algebra.graph import apply
from kernels.evaluation.bifurcation import Continued
from kernels.evaluation.evaluator import Evaluator
from kernels.evaluation.resolver import ParameterResolver
from kernels.evaluation.threshold_check import ThresholdCheck
from kernels.integration.settings import Settings
from kernels.language.catalogue import load_model
from kernels.thresholds.bifurcation.critical import BranchStatus
from kernels.thresholds.bifurcation.points import NO_POINT, Kind

SETTINGS = Settings(end=100)


class Study:
    def __init__(self, document, parameter, between, **given):
        bifurcation = {"parameter": parameter, "between": between}
        self.model = load_model(document | {"bifurcation": bifurcation})
        values = np.array(np.broadcast_arrays(*map(np.atleast_1d, given.values())), float)
        resolve = ParameterResolver(self.model, list(given), SETTINGS)
        (self.runs,) = resolve(values if given else np.empty((0, 1)))
        self.initial = ThresholdCheck(self.model, SETTINGS).initial(self.runs)
        self.continued = Continued(self.model, SETTINGS)
        found = self.continued.critical(self.runs, self.initial)
        self.r0, self.backward, self.status = found.r0, found.backward, found.status

    def branch(self, run=0):
        """By name, at the points that there are."""
        nodes = [apply("R0"), *self.model.system.states]
        diagram, values = self.continued.diagram(self.runs, self.initial, nodes)
        found = dict(zip(["R0", *(x.value for x in nodes[1:])], values, strict=True))
        found |= {"value": diagram.z[-1], "kind": diagram.kind, "stable": diagram.stable}
        return {name: x[run][diagram.kind[run] != NO_POINT] for name, x in found.items()}


def marks(branch):
    return [Kind(x).name for x in branch["kind"] if x]


def at(branch, kind, name):
    return branch[name][branch["kind"] == kind]


def least(function, low=0.0, high=0.999):
    """Where a function of one variable is lowest, and its value there."""
    grid = low + (high - low) * np.geomspace(1e-12, 1, 4000)
    i = np.argmin(function(grid))
    bounds = grid[max(i - 1, 0)], grid[min(i + 1, len(grid) - 1)]
    found = minimize_scalar(function, bounds=bounds, method="bounded", options={"xatol": 1e-15})
    return found.x, found.fun


def sis(new="beta*S*I", cured="gamma*I", **parameters):
    return {
        "infected": ["I"],
        "parameters": {"beta": 2, "gamma": 1, **parameters},
        "initial": {"S": 0.99, "I": 0.01},
        "definitions": {"new": new, "cured": cured},
        "equations": {"S": "cured - new", "I": "new - cured"},
        "new_infections": {"I": "new"},
    }


# Kribs-Zaleta and Velasco-Hernández (2000), in a closed population.
VACCINE = {
    "infected": ["I"],
    "parameters": {"beta": 3, "gamma": 1, "phi": 1, "theta": 0.05, "sigma": 0.1},
    "initial": {"S": 0.99, "I": 0.01},
    "equations": {
        "S": "gamma*I - beta*S*I - phi*S + theta*V",
        "V": "phi*S - theta*V - sigma*beta*V*I",
        "I": "beta*(S + sigma*V)*I - gamma*I",
    },
    "new_infections": {"I": "beta*(S + sigma*V)*I"},
}


def vaccine_quadratic(beta, gamma, phi, theta, sigma):
    """The coefficients of the equation of the endemic I."""
    slow = theta + sigma * phi
    return sigma * beta, slow + sigma * (gamma - beta), gamma * (theta + phi) / beta - slow


def discriminant(**parameters):
    a, b, c = vaccine_quadratic(**parameters)
    return b * b - 4 * a * c


def test_an_imperfect_vaccine_in_every_sample():
    ranges = {"gamma": (0.5, 2), "phi": (0.1, 2), "theta": (0.01, 0.2), "sigma": (0.05, 0.5)}
    generator = np.random.default_rng(0)
    given = {name: generator.uniform(*ends, 200) for name, ends in ranges.items()}
    study, (gamma, phi, theta, sigma) = Study(VACCINE, "beta", [0, 60], **given), given.values()
    slow = theta + sigma * phi
    backward = sigma * (1 - sigma) * gamma * phi > slow**2
    fold = gamma - slow / sigma + 2 * np.sqrt((1 - sigma) * gamma * phi / sigma)
    assert 0.2 < backward.mean() < 0.8
    np.testing.assert_array_equal(study.backward, backward)
    np.testing.assert_allclose(
        study.r0, np.where(backward, fold * slow / (gamma * (theta + phi)), 1), rtol=1e-10
    )
    assert (study.r0[~backward] == 1).all()
    alone = Study(VACCINE, "beta", [0, 60], **{name: x[7] for name, x in given.items()})
    assert study.r0[7] < 1
    assert alone.r0[0] == study.r0[7]


def test_the_branch_of_an_imperfect_vaccine():
    branch = Study(VACCINE, "beta", [0, 12]).branch()
    a, b, c = vaccine_quadratic(**VACCINE["parameters"] | {"beta": branch["value"]})
    infected, fold = branch["I"], branch["kind"] == Kind.FOLD
    assert marks(branch) == ["THRESHOLD", "FOLD", "BOUND"]
    np.testing.assert_allclose(a * infected**2 + b * infected + c, 0, atol=1e-10)
    np.testing.assert_allclose(branch["S"] + branch["V"] + infected, 1, rtol=1e-12)
    np.testing.assert_allclose(branch["R0"], branch["value"] / 7, rtol=1e-10)
    np.testing.assert_allclose(infected[fold], (-b / (2 * a))[fold], rtol=1e-7)
    np.testing.assert_array_equal(branch["stable"], infected >= infected[fold])
    assert (infected[0], branch["value"][-1]) == (0, 12)
    assert 0 < np.diff(infected).min() <= np.diff(infected).max() < 0.01


@pytest.mark.parametrize("distance", [1e-2, 1e-5, -1e-5, 0])
def test_the_direction_close_to_where_it_changes(distance):
    theta = np.sqrt(0.1 * 0.9) - 0.1 - distance
    study = Study(VACCINE, "beta", [0, 60], theta=theta)
    assert study.backward[0] == (distance > 0)
    assert 1 - 100 * distance**2 <= study.r0[0] <= 1


def test_a_parameter_that_lowers_r0():
    fixed = {"beta": 6.0, "gamma": 1, "theta": 0.05, "sigma": 0.1}
    phi = brentq(lambda x: discriminant(phi=x, **fixed), 0.7, 3, xtol=1e-14)
    study = Study(VACCINE, "phi", [0, 5], beta=6)
    assert study.backward[0] == 1
    assert study.r0[0] == pytest.approx(6 * (0.05 + 0.1 * phi) / (0.05 + phi), rel=1e-10)
    assert marks(study.branch()) == ["THRESHOLD", "FOLD", "BOUND"]


@pytest.mark.parametrize(
    ("between", "status", "backward", "expected"),
    [
        ([6, 12], BranchStatus.STILL_FALLING, 1, ["THRESHOLD", "BOUND"]),
        ([8, 12], BranchStatus.NO_THRESHOLD, np.nan, ["BOUND", "BOUND"]),
        ([0, 1], BranchStatus.NO_THRESHOLD, np.nan, []),
    ],
)
def test_an_interval_that_is_too_narrow(between, status, backward, expected):
    study = Study(VACCINE, "beta", between)
    np.testing.assert_equal(
        [study.r0, study.backward, study.status], [[np.nan], [backward], [status]]
    )
    assert marks(study.branch()) == expected


@pytest.mark.parametrize("crowding", [0.1, 10, 1e4, 1e8])
def test_treatment_that_saturates(crowding):
    model = sis(cured="gamma*I + 2*I/(1 + crowding*I)", crowding=crowding)
    study = Study(model, "beta", [0, 10])
    _, beta = least(lambda i: (1 + 2 / (1 + crowding * i)) / (1 - i))
    assert study.backward[0] == (2 * crowding > 3)
    assert study.r0[0] == pytest.approx(beta / 3, rel=1e-9)


@pytest.mark.parametrize("capacity", [1e-4, 0.02, 0.3])
def test_treatment_with_a_capacity_leaves_forwards_and_turns_at_a_corner(capacity):
    study = Study(sis(cured="gamma*I + min(2*I, capacity)", capacity=capacity), "beta", [0, 10])
    infected = np.sqrt(capacity**2 + capacity) - capacity
    assert study.backward[0] == 0
    assert study.r0[0] == pytest.approx((1 + capacity / infected) / (1 - infected) / 3, rel=1e-9)
    branch = study.branch()
    assert marks(branch) == ["THRESHOLD", "FOLD", "FOLD", "BOUND"]
    np.testing.assert_allclose(at(branch, Kind.FOLD, "I"), [capacity / 2, infected], atol=1e-7)
    between_the_folds = np.cumsum(branch["kind"] == Kind.FOLD) == 1
    np.testing.assert_array_equal(branch["stable"], ~between_the_folds)


def test_a_smooth_branch_that_leaves_forwards_and_folds_back():
    boost = np.array([2.9, 3.001, 3.5, 4.001, 6, 1e3, 1e7])  # folds from 3, and below 1 from 4
    study = Study(sis("beta*(1 + boost*I^2)*S*I", boost=1), "beta", [0, 4], boost=boost)
    infected = (1 + np.sqrt(np.maximum(1 - 3 / boost, 0))) / 3
    expected = np.minimum(1 / ((1 - infected) * (1 + boost * infected**2)), 1)
    np.testing.assert_allclose(study.r0, expected, rtol=1e-8)
    assert not study.backward.any()
    assert [marks(study.branch(i)).count("FOLD") for i in range(3)] == [0, 2, 2]


def test_a_hopf_point():
    """Rosenzweig and MacArthur's: at K = 1/a + 2 S, where S = 0.5 along the whole branch."""
    model = {
        "infected": ["I"],
        "parameters": {"K": 1},
        "initial": {"S": "K", "I": 0.01},
        "definitions": {"new": "3*S*I/(1 + S)"},
        "equations": {"S": "S*(1 - S/K) - new", "I": "new - I"},
        "new_infections": {"I": "new"},
    }
    branch = Study(model, "K", [0, 5]).branch()
    assert marks(branch) == ["THRESHOLD", "HOPF", "BOUND"]
    assert at(branch, Kind.HOPF, "value") == pytest.approx([2], rel=1e-8)
    np.testing.assert_array_equal(branch["stable"], np.cumsum(branch["kind"] == Kind.HOPF) == 0)


def test_immunity_in_three_stages_oscillates_between_two_close_hopf_points():
    model = sis() | {
        "equations": {
            "S": "R3/200 - new",
            "I": "new - I",
            "R1": "I - R1/200",
            "R2": "(R1 - R2)/200",
            "R3": "(R2 - R3)/200",
        }
    }

    def growth(beta):
        """From the characteristic polynomial, less the root 0 of the total."""
        x, force = np.polynomial.Polynomial([0, 1]), (beta - 1) / 601
        stages = (1 + 200 * x) ** 3
        return ((x + force) * stages + force * ((stages - 1) // x)).roots().real.max()

    branch = Study(model, "beta", [0, 20]).branch()
    expected = [brentq(growth, *ends, xtol=1e-13) for ends in ((1.01, 1.1), (1.1, 2))]
    assert marks(branch) == ["THRESHOLD", "HOPF", "HOPF", "BOUND"]
    np.testing.assert_allclose(at(branch, Kind.HOPF, "value"), expected, rtol=1e-8)


def test_a_second_strain_invades_at_a_branch_point():
    """Strain J, with R0 = 0.8, also takes over hosts of I: it grows once 0.8 S + 2 I > 1."""
    model = sis() | {
        "infected": ["I", "J"],
        "equations": {
            "S": "I + J - new - 0.8*S*J",
            "I": "new - I - 2*I*J",
            "J": "(0.8*S + 2*I)*J - J",
        },
        "new_infections": {"I": "new", "J": "(0.8*S + 2*I)*J"},
    }
    branch = Study(model, "beta", [0, 4]).branch()
    assert marks(branch) == ["THRESHOLD", "BRANCH_POINT", "BOUND"]
    assert at(branch, Kind.BRANCH_POINT, "value") == pytest.approx([1.2], rel=1e-7)


def test_a_branch_between_two_thresholds_is_given_once():
    study = Study(sis("8*x*(1 - x)*S*I", x=0.5), "x", [0, 1])
    branch = study.branch()
    assert (study.r0[0], study.backward[0], marks(branch)) == (1, 0, ["THRESHOLD", "THRESHOLD"])
    assert branch["value"][[0, -1]] == pytest.approx(0.5 + np.array([-1, 1]) / 8**0.5, rel=1e-8)
    np.testing.assert_allclose(branch["I"], 1 - 1 / branch["R0"], atol=1e-9)


def test_r0_with_a_dip_that_the_endemic_state_survives():
    model = sis("(0.9 + (x - 0.53)^2)*(1 + 10*I)*S*I", x=0)
    deep = sis("(0.1 + 5*(x - 0.53)^2)*(1 + 10*I)*S*I", x=0)
    assert Study(model, "x", [0, 1]).r0[0] == pytest.approx(0.9, rel=1e-9)
    study = Study(deep, "x", [0, 1])
    assert study.r0[0] == pytest.approx(40 / 121, rel=1e-9)
    assert marks(study.branch()) == ["THRESHOLD", "FOLD", "BOUND"] * 2


def test_a_total_follows_the_parameter_that_sets_it():
    model = sis(size=1, half="size/2") | {"initial": {"S": "2*half - 0.01", "I": 0.01}}
    branch = Study(model, "size", [0.1, 3]).branch()
    np.testing.assert_allclose(branch["I"], branch["value"] - 0.5, atol=1e-9)
    assert branch["value"][-1] == 3


def test_a_rate_that_cancels_in_rounding():
    branch = Study(sis("S*(1 - exp(-beta*I))"), "beta", [0, 5]).branch()
    assert marks(branch) == ["THRESHOLD", "BOUND"]
    np.testing.assert_allclose(branch["S"] * -np.expm1(-branch["value"] * branch["I"]), branch["I"])


def test_a_branch_is_lost_where_a_rate_jumps():
    study = Study(sis(cured="ifelse(I > 0.2, 1, 3)*I"), "beta", [0, 10])
    branch = study.branch()
    assert (study.status[0], study.backward[0]) == (BranchStatus.LOST, 0)
    assert np.isnan(study.r0[0])
    assert marks(branch) == ["THRESHOLD", "LOST"]
    assert branch["I"][-1] == pytest.approx(0.2, rel=1e-6)


def test_a_closed_epidemic_has_no_branch():
    study = Study(shipped("sir"), "beta", [0, 1])
    assert study.status[0] == BranchStatus.NO_BRANCH
    assert np.isnan([study.r0, study.backward]).all()
    assert not marks(study.branch())


def test_a_branch_that_grows_without_end():
    model = sis(b=0) | {"equations": {"S": "1 + b*I - S - new", "I": "new - I"}}
    model["definitions"] = {"new": "(0.5 + b)*S*I"}
    study = Study(model, "b", [0, 2])
    branch = study.branch()
    assert (study.r0[0], marks(branch)) == (1, ["THRESHOLD", "UNBOUNDED"])
    assert branch["value"][-1] == pytest.approx(1)


def test_reinfection_with_rates_far_apart_and_a_counter():
    """SIR with births, in which the recovered are three times as susceptible."""
    mu, size = 1 / (70 * 365), 1e7
    model = {
        "infected": ["I"],
        "parameters": {"beta": 1, "mu": mu, "size": size},
        "initial": {"S": "size", "I": 1},
        "definitions": {"force": "beta*I/size"},
        "equations": {
            "S": "mu*size - force*S - mu*S",
            "I": "force*(S + 3*R) - (0.2 + mu)*I",
            "R": "0.2*I - 3*force*R - mu*R",
            "cases": "force*(S + 3*R)",
        },
        "new_infections": {"I": "force*(S + 3*R)"},
    }

    def r0(force):
        s = mu / (mu + force)
        i = (1 - s) / (1 + 0.2 / (3 * force + mu))
        return 1 / (s + 3 * (1 - s - i))

    study = Study(model, "beta", [0, 1])
    assert study.r0[0] == pytest.approx(least(r0)[1], rel=1e-9)
    branch = study.branch()
    assert marks(branch) == ["THRESHOLD", "FOLD", "BOUND"]
    assert np.isnan(branch["cases"]).all()


@pytest.mark.parametrize("groups", [3, 20])
def test_groups_that_mix_through_a_tied_matrix(groups):
    """Alike but for their size, so that they act as one."""
    sizes = np.arange(1, groups + 1) / (groups * (groups + 1) / 2)
    model = {
        "infected": ["I"],
        "strata": {"age": [f"a{i}" for i in range(groups)]},
        "parameters": {"beta": 1, "n[age]": sizes.tolist(), "c[age, age]": "beta"},
        "initial": {"S[age]": "n[age]"},
        "definitions": {
            "new[age]": "S[age]*sum(c[age, j]*I[j] for j in age)",
            "cured[age]": "I[age] + 2*I[age]/(1 + 10*sum(I))",
        },
        "equations": {"S[age]": "cured[age] - new[age]", "I[age]": "new[age] - cured[age]"},
        "new_infections": {"I[age]": "new[age]"},
    }
    _, beta = least(lambda i: (1 + 2 / (1 + 10 * i)) / (1 - i))
    assert Study(model, "beta", [0, 10]).r0[0] == pytest.approx(beta / 3, rel=1e-9)


def shipped(name):
    return tomllib.loads((files("kernels") / "models" / f"{name}.toml").read_text())


@pytest.mark.parametrize(
    ("name", "parameter", "high"),
    [
        ("dtsm", "beta1", 0.4),
        ("dtsm_full", "beta1", 1),
        ("juvenile_treatment", "beta0", 0.5),
        ("screening", "beta1", 1.4),
        ("seia", "beta", 0.3),
    ],
)
def test_the_papers_branches_end_where_their_runs_do(name, parameter, high):
    study = Study(shipped(name), parameter, [0, high], **{parameter: high})
    branch, states = study.branch(), study.model.system.states
    assert (study.r0[0], study.backward[0]) == (1, 0)
    assert marks(branch) == ["THRESHOLD", "BOUND"]
    assert branch["stable"].all()
    nodes = [apply("equilibrium", x) for x in states]
    approached = Evaluator(study.model, nodes, SETTINGS)(study.runs).values
    for x, node in zip(states, nodes, strict=True):
        assert branch[x.value][-1] == pytest.approx(approached[node][0], rel=1e-8)
