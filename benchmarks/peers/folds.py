"""`R0_critical` of the model with reinfection, with no continuation.

At a given force of infection its equations are linear, which gives R0 along the branch.
"""

import numpy as np
from scipy.optimize.elementwise import find_minimum

from benchmarks.thresholds import MU, ONSET, WANING

_LOG_FORCES = np.linspace(-25, 2, 270)


def critical_r0_by_scipy(parameters):
    columns = tuple(parameters.values())
    least = _r0(_LOG_FORCES[:, None], *columns).argmin(axis=0)
    bracket = tuple(_LOG_FORCES[np.maximum(least, 1) + i] for i in (-1, 0, 1))
    return np.fmin(find_minimum(_r0, bracket, args=columns).f_x, 1)


def _r0(log_force, phi, leak, again, gamma, alpha):
    force, leaving = np.exp(log_force), gamma + alpha + MU
    v_for_each_s = phi / (leak * force + WANING + MU)
    s = MU / (force + phi + MU - WANING * v_for_each_s)
    i_for_each_new = ONSET / (ONSET + MU) / leaving
    r_for_each_new = gamma * i_for_each_new / (again * force + MU)
    new = force * s * (1 + leak * v_for_each_s) / (1 - again * force * r_for_each_new)
    size = s * (1 + v_for_each_s) + new * (1 / (ONSET + MU) + i_for_each_new + r_for_each_new)
    susceptibility = (WANING + MU + leak * phi) / (WANING + MU + phi)
    return force * size / new * susceptibility
