"""R0 of seasonal SEIR as a SciPy script has it: `solve_ivp` inside `brentq`."""

import math

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from benchmarks.thresholds import MU, YEAR

METHODS = ("RK45", "DOP853", "LSODA")


def periodic_r0_by_scipy(parameters, method, rtol):
    return np.array([_r0(*x, method, rtol) for x in zip(*parameters.values(), strict=True)])


def _r0(beta, amplitude, sigma, gamma, method, rtol):
    """The whole matrix in one call, in plain floats, with a bracket about the mean rates' R0."""

    def rates(t, y, divisor):
        b = beta * (1 + amplitude * math.cos(2 * math.pi * t / YEAR)) / divisor
        e0, i0, e1, i1 = y.tolist()
        return [
            b * i0 - (sigma + MU) * e0,
            sigma * e0 - (gamma + MU) * i0,
            b * i1 - (sigma + MU) * e1,
            sigma * e1 - (gamma + MU) * i1,
        ]

    def log_radius(divisor):
        options = {"args": (divisor,), "rtol": rtol, "atol": rtol * 1e-9}
        end = solve_ivp(rates, (0, YEAR), [1.0, 0, 0, 1.0], method, **options).y[:, -1]
        return math.log(np.abs(np.linalg.eigvals(end.reshape(2, 2))).max())

    of_the_means = beta * sigma / ((sigma + MU) * (gamma + MU))
    return brentq(log_radius, of_the_means / 2, of_the_means * 2, rtol=rtol / 10)
