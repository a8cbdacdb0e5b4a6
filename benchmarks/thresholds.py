"""asv: R0 of a seasonal model, and the lowest R0 of an endemic state, on one core."""

from functools import cache

import numpy as np

import sweep
from benchmarks.sizes import sizes

YEAR, MU = 365, 1 / (70 * 365)
WANING, ONSET = 1 / (5 * 365), 0.2
_SEASONAL_SEIR = {
    "infected": ["E", "I"],
    "period": YEAR,
    "parameters": {"beta": 0.5, "amplitude": 0.2, "sigma": 0.2, "gamma": 0.2, "mu": MU},
    "initial": {"S": 0.999, "I": 0.001},
    "definitions": {"new": f"beta*(1 + amplitude*cos(2*pi()*t/{YEAR}))*S*I"},
    "equations": {
        "S": "mu - new - mu*S",
        "E": "new - (sigma + mu)*E",
        "I": "sigma*E - (gamma + mu)*I",
        "R": "gamma*I - mu*R",
    },
    "new_infections": {"E": "new"},
}
_SEASONAL = {"beta": (0.2, 2), "amplitude": (0, 0.8), "sigma": (0.1, 0.5), "gamma": (0.1, 0.3)}
_REINFECTION = {
    "infected": ["E", "I"],
    "parameters": {"beta": 1, "phi": 0.01, "leak": 0.2, "again": 0.5, "gamma": 0.1, "alpha": 0.01},
    "initial": {"S": "1 - V - I", "V": f"0.99*phi/(phi + {WANING + MU})", "I": 0.001},
    "definitions": {"force": "beta*I/(S + V + E + I + R)", "new": "force*(S + leak*V + again*R)"},
    "equations": {
        "S": f"{MU} + {WANING}*V - (force + phi + {MU})*S",
        "V": f"phi*S - (leak*force + {WANING + MU})*V",
        "E": f"new - {ONSET + MU}*E",
        "I": f"{ONSET}*E - (gamma + alpha + {MU})*I",
        "R": f"gamma*I - (again*force + {MU})*R",
    },
    "new_infections": {"E": "new"},
    "bifurcation": {"parameter": "beta", "between": [0, 10]},
}
_IMMUNITY = {
    "phi": (0.001, 0.02),
    "leak": (0.05, 0.5),
    "again": (0.1, 0.9),
    "gamma": (0.05, 0.3),
    "alpha": (0, 0.01),
}


def _drawn(ranges, runs):
    shares = np.random.default_rng(0).random((runs, len(ranges))).T
    return {
        name: low + (high - low) * x
        for (name, (low, high)), x in zip(ranges.items(), shares, strict=True)
    }


def seasonal_parameters(runs):
    return _drawn(_SEASONAL, runs)


@cache
def _seasonal_seir():
    return sweep.load_model(_SEASONAL_SEIR)


def periodic_r0(parameters):
    return sweep.simulate(_seasonal_seir(), parameters, record=["R0"], workers=1)["R0"].values


def immunity_parameters(runs):
    return _drawn(_IMMUNITY, runs)


@cache
def _reinfection():
    return sweep.load_model(_REINFECTION)


def critical_r0(parameters):
    runs = sweep.simulate(_reinfection(), parameters, record=["R0_critical"], workers=1)
    return runs["R0_critical"].values


class CriticalR0:
    params = (sizes(256, 8160),)
    param_names = ("runs",)
    timeout = 300

    def setup(self, runs):
        self.parameters = immunity_parameters(runs)
        critical_r0(self.parameters)

    def time_r0_critical(self, _):
        critical_r0(self.parameters)


class PeriodicR0:
    params = (sizes(256, 8160),)
    param_names = ("runs",)
    timeout = 300

    def setup(self, runs):
        self.parameters = seasonal_parameters(runs)
        periodic_r0(self.parameters)

    def time_r0(self, _):
        periodic_r0(self.parameters)
