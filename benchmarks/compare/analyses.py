"""The estimators alone, for 51 outputs on one core."""

from functools import partial

import numpy as np

import sweep
from benchmarks.compare.tables import Target, hardware, table, targets
from benchmarks.compare.timing import one_core, race, timed
from benchmarks.peers.statistics import salib_effects, salib_indices, textbook_prcc
from benchmarks.workloads import (
    NAMES,
    morris_outputs,
    prevalence_at_51_times,
    saltelli_outputs,
    standard_parameters,
)
from sweep.estimators.morris import morris, moves_of
from sweep.estimators.sobol import sobol

BASE_SAMPLES, _SAMPLES, _TRAJECTORIES = 32_768, 100_000, 1000
_SLICE = [0, 25, 50]  # the outputs on which a peer is timed


def _compare(ours, peer):
    """Our seconds, the peer's for all 51 outputs, and how far the estimates are apart."""
    found, peers = ours(), [timed(partial(peer, output)) for output in _SLICE]
    apart = np.abs(found[_SLICE] - [estimates for _, estimates in peers]).max()
    return race({"ours": ours}, 3)["ours"], 51 * min(time for time, _ in peers), f"{apart:.0e}"


def _sobol():
    y = saltelli_outputs(BASE_SAMPLES)
    salib_order = [0, *range(2, y.shape[1]), 1]

    def ours():
        found = sobol(y, len(NAMES), seed=0)
        return np.stack([found["S1"], found["ST"]], axis=1)

    return _compare(ours, lambda output: salib_indices(y[output, salib_order].T.ravel()))


def _morris():
    points, y = morris_outputs(_TRAJECTORIES)

    def ours():
        found = morris(y, moves_of(points, np.eye(len(NAMES), dtype=bool)))
        return np.stack([found[name] for name in ("mu", "mu_star", "sigma")], axis=1)

    flat = points.reshape(-1, len(NAMES))
    return _compare(ours, lambda output: salib_effects(flat, y[output].T.ravel()))


def _prcc():
    x = standard_parameters(_SAMPLES)
    y = prevalence_at_51_times(x)
    return _compare(
        lambda: sweep.prcc(x.T, y)["coefficient"].values.T,
        lambda output: textbook_prcc(x.T, y[:, output]),
    )


def measure(folder):
    with one_core():
        indices, effects, correlations = _sobol(), _morris(), _prcc()
    times = table(
        ("analysis of 15 parameters", "ours, s", "the peer, s", "largest difference"),
        (f"Sobol, {BASE_SAMPLES:,} base samples, against SALib", *indices),
        (f"Morris, {_TRAJECTORIES:,} trajectories, against SALib", *effects),
        (f"PRCC, {_SAMPLES:,} samples, against the textbook form", *correlations),
    )
    results = targets(
        Target("Sobol: speed over SALib", indices[1] / indices[0], at_least=100),
        Target("Morris: speed over SALib", effects[1] / effects[0], at_least=20),
        Target("PRCC: speed over the textbook form", correlations[1] / correlations[0], 20),
    )
    return {"analyses": [times, results, hardware("SALib")]}
