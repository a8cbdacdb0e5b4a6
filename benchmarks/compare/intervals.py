"""Calibration: how often the 95% intervals of the indices hold the exact value, over seeds."""

import numpy as np
from scipy import stats

from benchmarks.closed_forms import CORRELATED, ISHIGAMI, SOBOL_G, linear_gaussian, normal_loss
from benchmarks.compare.tables import table
from sweep.analyses.analysis import Columns
from sweep.estimators.decision import decide
from sweep.experiment.loading import load_experiment

_SEEDS, _SIZES = range(500), (256, 4096)
_FUNCTIONS = {"Ishigami": ISHIGAMI, "Sobol's g": SOBOL_G, "linear, correlated": CORRELATED}
_GAIN, _SLOPES = 0.5, np.array([2, 1, 0.5, 0])  # of a second scenario over the first


def _runs(function, method, samples):
    """For each seed, the design and the function's values, (row, sample)."""
    for seed in _SEEDS:
        experiment = function.experiment(seed=seed, **{method: {"samples": samples}})
        design = load_experiment(experiment).designs[method]
        yield design, function.evaluate(design.generate(slice(None)))


def _estimates(function, method, group, samples):
    for design, y in _runs(function, method, samples):
        analysis = next(x for x in design.analyses if x.group == group)
        yield analysis.estimate(Columns(y[None], samples, np.zeros((1, len(design.labels)), bool)))


def _decisions(samples):
    for design, y in _runs(linear_gaussian(_SLOPES, {}), "lhs", samples):
        yield decide(design.inputs.ranked(), np.array([[0 * y[0], y[0] + _GAIN]]), samples)


def _covered(estimates, prefix, exact, which=slice(None)):
    """Over all parameters, and in brackets for the worst one."""
    ends = np.array([[np.ravel(x[f"{prefix}{end}"]) for end in ("low", "high")] for x in estimates])
    shares = ((ends[:, 0, which] <= exact) & (exact <= ends[:, 1, which])).mean(axis=0)
    return f"{shares.mean():.1%}" + (f" ({shares.min():.1%})" if len(shares) > 1 else "")


def _rows():
    for title, method, group, prefix, exact in (
        ("`first_order`", "lhs", "first_order", "S1_", "first_order"),
        ("Shapley effects", "shapley", "shapley", "", "shapley"),
        ("Sobol's `S1`", "sobol", "sobol", "S1_", "first_order"),
    ):
        for name, function in _FUNCTIONS.items():
            if method != "sobol" or not function.correlations:
                found = (_estimates(function, method, group, n) for n in _SIZES)
                yield title, name, *(_covered(x, prefix, getattr(function, exact)) for x in found)
    decisions, sd = [list(_decisions(n)) for n in _SIZES], np.linalg.norm(_SLOPES)
    for name, exact, which in (
        ("expected_benefit", _GAIN, [1]),
        ("probability_best", stats.norm.cdf(_GAIN / sd), [1]),
        ("EVPI", normal_loss(_GAIN, sd), [0]),
        ("EVPPI", normal_loss(_GAIN, _SLOPES), slice(None)),
    ):
        yield (
            f"`{name}`",
            "normal gain",
            *(_covered(x, f"{name}_", exact, which) for x in decisions),
        )


def measure(folder):
    header = "interval of", "function", *(f"{n:,} samples" for n in _SIZES)
    return {"intervals": [table(header, *_rows())]}
