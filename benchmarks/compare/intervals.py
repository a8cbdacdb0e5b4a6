"""Calibration: how often the 95% intervals of the indices hold the exact value, over seeds."""

import numpy as np
from scipy import stats

from benchmarks.closed_forms import CORRELATED, ISHIGAMI, SOBOL_G, linear_gaussian, normal_loss
from benchmarks.compare.tables import table
from sweep.analyses.analysis import Columns
from sweep.estimators.decision import decide
from sweep.estimators.first_order import first_order
from sweep.estimators.inputs import RankedInputs
from sweep.estimators.ranks import doubled_ranks_of
from sweep.experiment.loading import load_experiment

_SEEDS = range(500)
_SAMPLES = {  # how many, and whether they are drawn independently, as a posterior's are
    "256 samples": (256, False),
    "4,096": (4096, False),
    "256 independent draws": (256, True),
    "4,096 draws": (4096, True),
}
_FUNCTIONS = {"Ishigami": ISHIGAMI, "Sobol's g": SOBOL_G, "linear, correlated": CORRELATED}
_GAIN, _SLOPES = 0.5, np.array([2, 1, 0.5, 0])  # of a second scenario over the first


def _designs(function, method, samples):
    for seed in _SEEDS:
        experiment = function.experiment(seed=seed, **{method: {"samples": samples}})
        yield load_experiment(experiment).designs[method]


def _samples(function, samples, independent):
    """For each seed, the ranked inputs and the function's values."""
    if independent:
        points = (function.draw(samples, np.random.default_rng(seed)) for seed in _SEEDS)
    else:
        points = (x.generate(slice(None))[:, 0] for x in _designs(function, "lhs", samples))
    for x in points:
        yield RankedInputs(np.array([doubled_ranks_of(row) for row in x])), function.evaluate(x)


def _first_order(function, samples, independent):
    runs = _samples(function, samples, independent)
    found = [first_order(inputs, y[None], samples) for inputs, y in runs]
    return _covered(found, "S1_", function.first_order)


def _shapley(function, samples, independent):
    if independent:
        return ""
    found = []
    for design in _designs(function, "shapley", samples):
        y = function.evaluate(design.generate(slice(None)))
        found.append(design.analyses[-1].estimate(Columns(y[None], samples, None)))
    return _covered(found, "", function.shapley)


def _decisions(samples, independent):
    runs = _samples(linear_gaussian(_SLOPES, {}), samples, independent)
    return [decide(inputs, np.array([[0 * y, y + _GAIN]]), samples) for inputs, y in runs]


def _covered(estimates, prefix, exact, which=slice(None)):
    """Over all parameters, and in brackets for the worst one."""
    ends = np.array([[np.ravel(x[f"{prefix}{end}"]) for end in ("low", "high")] for x in estimates])
    shares = ((ends[:, 0, which] <= exact) & (exact <= ends[:, 1, which])).mean(axis=0)
    return f"{shares.mean():.1%}" + (f" ({shares.min():.1%})" if len(shares) > 1 else "")


def _rows():
    for title, coverage in {"`first_order`": _first_order, "Shapley effects": _shapley}.items():
        for name, function in _FUNCTIONS.items():
            yield title, name, *(coverage(function, *x) for x in _SAMPLES.values())
    decisions, sd = [_decisions(*x) for x in _SAMPLES.values()], np.linalg.norm(_SLOPES)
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
    return {"intervals": [table(("interval of", "function", *_SAMPLES), *_rows())]}
