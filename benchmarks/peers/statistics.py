"""Sensitivity analysis the usual way, one output at a time."""

import numpy as np

from benchmarks.workloads import DTSM, NAMES

_DEFAULTS = [parameter.value.value for parameter in DTSM.parameters.values()]
_PROBLEM = {
    "num_vars": len(NAMES),
    "names": NAMES,
    "bounds": [[0.75 * value, 1.25 * value] for value in _DEFAULTS],
}


def salib_design(samples):
    from SALib.sample import sobol

    return sobol.sample(dict(_PROBLEM), samples, calc_second_order=False, seed=1)


def salib_indices(y):
    """With SALib's default of 100 resamples for the intervals."""
    from SALib.analyze import sobol

    found = sobol.analyze(dict(_PROBLEM), y, calc_second_order=False, seed=1)
    return found["S1"], found["ST"]


def salib_effects(points, y):
    """With SALib's default of 100 resamples for the interval."""
    from SALib.analyze import morris

    found = morris.analyze(dict(_PROBLEM), points, y, seed=1)
    return found["mu"], found["mu_star"], found["sigma"]


def textbook_prcc(x, y):
    """For each parameter, the correlation of its residuals and the output's, on the others."""
    from scipy.stats import rankdata

    x, y = rankdata(x, axis=0), rankdata(y)
    coefficients = []
    for j in range(x.shape[1]):
        others = np.column_stack([np.ones(len(y)), np.delete(x, j, axis=1)])
        both = np.column_stack([x[:, j], y])
        residuals = both - others @ np.linalg.lstsq(others, both)[0]
        coefficients.append(np.corrcoef(residuals.T)[0, 1])
    return coefficients
