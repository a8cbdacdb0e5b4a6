"""The work that is measured.

The standard workload is `dtsm` with all 15 parameters within 25% of their defaults, from t = 0 to
50 at RK4 step 0.1, keeping the state `i` at t = 1, 2, ..., 50.
"""

import warnings
from importlib.resources import files
from pathlib import Path

import numpy as np

import sweep
import sweep.api.simulate  # now, and not in each process that asv forks
from sweep.cube.chunks import read_tile, write_chunk
from sweep.cube.variable import Variable
from sweep.sampling.salib import unit_problem

END, STEP = 50, 0.1
TIMES = np.arange(1.0, END + 1)
DTSM = sweep.load_model("dtsm")
NAMES = list(DTSM.parameters)

_TRANSMISSION = "c1*beta1*i"
VARIANTS = {"exp": "c1*beta1*i*exp(-m*i)", "power": "c1*beta1*i^(1 - m/4)"}
YEAR_RECORDED = {"weekly": np.arange(0.0, 365, 7), "daily": np.arange(0.0, 365)}
# Of the model with ages:
SUSCEPTIBLE, INFECTIOUS = 0.99, 0.01
AGES_STEP, AGES_TIMES = 0.2, np.arange(2.0, 101, 2)
AGES_RANGES = {"beta": (0.3, 0.6), "sigma": (0.15, 0.25), "gamma": (0.1, 0.2)}


def around_defaults(model, runs):
    """Each parameter that is not tied, within 25% of its value."""
    random = np.random.default_rng(0)
    values = {name: parameter.value for name, parameter in model.parameters.items()}
    return {
        name: node.value * random.uniform(0.75, 1.25, runs)
        for name, node in values.items()
        if node.op == "number"
    }


def standard_parameters(runs):
    """(parameter, run), in the order of `NAMES`."""
    return np.array(list(around_defaults(DTSM, runs).values()))


def with_some_stiff(parameters):
    """The standard parameters, with the AIDS death rate 10,000 times higher in 1% of the runs."""
    changed = parameters.copy()
    changed[NAMES.index("alpha"), ::100] *= 1e4
    return changed


def simulate(model, parameters, record, times=TIMES, **accuracy):
    """On one core. A step is still checked against the tolerance; only the warning is dropped."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "At step")
        return sweep.simulate(model, parameters, times, record, workers=1, **accuracy)


def named(parameters):
    return dict(zip(NAMES, parameters, strict=True))


def dtsm_with(variant, folder):
    """`dtsm` with a function of a state in its force of infection."""
    text = _dtsm_text()
    assert _TRANSMISSION in text
    return _loaded(text.replace(_TRANSMISSION, VARIANTS[variant]), Path(folder, f"{variant}.toml"))


def dtsm_with_equilibrium(folder):
    """`dtsm` with the output `endemic`. Its file ends with its outputs."""
    return _loaded(_dtsm_text() + 'endemic = "equilibrium(i)"\n', Path(folder, "equilibrium.toml"))


def seir_with_weekly_incidence(folder):
    """An SEIR with the outputs `daily`, the rate of infection, and `weekly`, its window."""
    text = """
        parameters = { beta = 0.4, sigma = 0.25, gamma = 0.2 }
        initial = { S = 0.9999, I = 0.0001 }
        definitions.new = "beta*S*I"
        outputs = { daily = "new", weekly = "integral(new, t - 7, t)" }
        [equations]
        S = "-new"
        E = "new - sigma*E"
        I = "sigma*E - gamma*I"
        R = "gamma*I"
    """
    return _loaded(text, Path(folder, "weekly.toml"))


def _dtsm_text():
    return files("kernels").joinpath("models/dtsm.toml").read_text(encoding="utf-8")


def _loaded(text, path):
    path.write_text(text, encoding="utf-8")
    return sweep.load_model(path)


def contacts(groups):
    return np.random.default_rng(0).uniform(0.5, 1.5, (groups, groups)) / groups


def ages_parameters(runs):
    random = np.random.default_rng(0)
    return {name: random.uniform(*ends, runs) for name, ends in AGES_RANGES.items()}


def seir_by_age(groups, folder):
    """The file of an SEIR model with four states for each age group, and dense contacts."""
    path = Path(folder, f"seir{groups}.toml")
    path.write_text(f"""
        infected = ["E", "I"]
        strata.age = {[f"group{i}" for i in range(groups)]}
        [parameters]
        beta = 0.5
        sigma = 0.2
        gamma = 0.15
        "contact[age, age]" = {contacts(groups).tolist()}
        [initial]
        "S[age]" = {SUSCEPTIBLE}
        "I[age]" = {INFECTIOUS}
        [definitions]
        "infection[age]" = "beta * S[age] * sum(contact[age, j] * I[j] for j in age)"
        [equations]
        "S[age]" = "-infection[age]"
        "E[age]" = "infection[age] - sigma * E[age]"
        "I[age]" = "sigma * E[age] - gamma * I[age]"
        "R[age]" = "gamma * I[age]"
        [new_infections]
        "E[age]" = "infection[age]"
        [outputs]
        infectious = "sum(I)"
    """)
    return path


def experiment(method, samples, folder, record=("R0", "prevalence")):
    """The file of the standard workload as an experiment, recorded at 51 times."""
    path = Path(folder, f"{method}{samples}.toml")
    lines = [
        'model = "dtsm"',
        f"record = {list(record)}",
        f"time = {{ end = {END}, every = 1, step = {STEP} }}",
        f"{method}.samples = {samples}",
        *(f"parameters.{name}.spread = 0.25" for name in NAMES),
    ]
    path.write_text("\n".join(lines))
    return path


def prevalence_at_51_times(parameters):
    """(run, time), with no time at which all runs agree."""
    runs = simulate(DTSM, named(parameters), ["prevalence"], np.arange(1, 52), step=STEP)
    return runs["prevalence"].values


def saltelli_outputs(samples):
    """(time, matrix, sample), for the matrices A, B and each AB."""
    a, b = np.split(standard_parameters(2 * samples), 2, axis=1)
    mixed = (np.where(swapped[:, None], b, a) for swapped in np.eye(len(NAMES), dtype=bool))
    return np.stack([prevalence_at_51_times(matrix).T for matrix in (a, b, *mixed)], axis=1)


def morris_outputs(samples):
    """The trajectories in the unit cube, (sample, point, parameter), and (time, point, sample)."""
    from SALib.sample import morris

    unit = morris.sample(unit_problem(len(NAMES)), samples, seed=1)
    defaults = np.array([parameter.value.value for parameter in DTSM.parameters.values()])
    y = prevalence_at_51_times((defaults * (0.75 + unit / 2)).T)
    return unit.reshape(samples, -1, len(NAMES)), y.reshape(samples, -1, 51).T.copy()


class ChunkedArray:
    """Prevalence, (time, sample), and a place for it in a cube."""

    LENGTH = 16_384

    def __init__(self, cube, chunks):
        self.values = prevalence_at_51_times(standard_parameters(chunks * self.LENGTH)).T
        dimensions = {"time": range(51), "sample": range(chunks * self.LENGTH)}
        self.variable = Variable("prevalence", dimensions, {"sample": self.LENGTH})
        self.cube = Path(cube)
        (self.cube / self.variable.path).mkdir(parents=True)
        parts = [slice(i * self.LENGTH, (i + 1) * self.LENGTH) for i in range(chunks)]
        self._chunks = [({"sample": part}, self.values[:, part].copy()) for part in parts]

    def write(self):
        for tile, values in self._chunks:
            write_chunk(self.cube, self.variable, tile, values, self.cube)

    def read(self, time):
        return read_tile(self.cube, self.variable, {"time": slice(time, time + 1)})


LEVEL_OUTPUTS = {
    "days above a level": "integral(I > 500)",
    "the first time above it": "first_time(I > 500)",
    "a smooth peak": "peak(I)",
    "the peak of what jumps there": "peak(ifelse(I > 500, 0.3, 1) * new)",
}


_AGES = 20


def _epidemic(kind):
    """Its tables, in which `I`, `R` and `new` are those of the whole population."""
    if kind == "ages":
        mixing = np.random.default_rng(1).uniform(0.5, 1.5, (_AGES, _AGES)) / 500_000
        return {
            "strata": {"age": [f"a{i}" for i in range(_AGES)]},
            "parameters": {"beta": 0.5, "gamma": 0.2, "mixing[age, age]": mixing.tolist()},
            "initial": {"s[age]": 499_999 / _AGES, "i[age]": 1 / _AGES},
            "definitions": {
                "cases[age]": "beta*s*sum(mixing[age, j]*i[j] for j in age)",
                "I": "sum(i)",
                "R": "sum(r)",
                "new": "sum(cases)",
            },
            "equations": {"s[age]": "-cases", "i[age]": "cases - gamma*i", "r[age]": "gamma*i"},
        }
    lockdown = "ifelse(I > 5000, 0.3, 1) * " if kind == "lockdown" else ""
    equations = {"S": "-new", "I": "new - gamma*I", "R": "gamma*I"}
    return {
        "parameters": {"beta": 0.5, "gamma": 0.2},
        "initial": {"S": 499_999, "I": 1},
        "definitions": {"new": f"{lockdown}beta*S*I/500000"},
        "equations": equations | ({"W": "1e5*(I - W)"} if kind == "stiff" else {}),
    }


def epidemic_with(output, kind, runs, solver="auto", curve=True):
    """Work that records an epidemic's size and curve, and one of `LEVEL_OUTPUTS` or None."""
    outputs = {"size": "final(R)"} | ({"more": LEVEL_OUTPUTS[output]} if output else {})
    model = sweep.load_model(_epidemic(kind) | {"outputs": outputs})
    beta, gamma = np.random.default_rng(0).uniform([0.4, 0.15], [1, 0.25], (runs, 2)).T
    end = {"long": 5000, "lockdown": 1000}.get(kind, 200)
    times, record = (np.linspace(0, end, 51), ["I", *outputs]) if curve else ([end], [*outputs])
    parameters = {"beta": beta, "gamma": gamma}
    return lambda: sweep.simulate(model, parameters, times, record, workers=1, solver=solver)
