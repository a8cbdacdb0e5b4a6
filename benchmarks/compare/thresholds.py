"""Periodic R0 against a SciPy script at equal accuracy, and `R0_critical`, on one core."""

from functools import partial

import numpy as np

from benchmarks.compare.tables import Target, hardware, table, targets
from benchmarks.compare.timing import one_core, race
from benchmarks.peers.floquet import METHODS, periodic_r0_by_scipy
from benchmarks.peers.folds import critical_r0_by_scipy
from benchmarks.thresholds import (
    critical_r0,
    immunity_parameters,
    periodic_r0,
    seasonal_parameters,
)

_RUNS, _PEER_RUNS = 8160, 12
_ACCURACY = 2e-6
_TOLERANCES = [float(f"{digit}e-{power}") for power in range(3, 10) for digit in (3, 1)]


def _periodic():
    """A row for us, and one for each of SciPy's methods at the loosest tolerance that will do."""
    parameters, few = seasonal_parameters(_RUNS), seasonal_parameters(_PEER_RUNS)
    exact = periodic_r0_by_scipy(few, "DOP853", 1e-11)

    def error(found):
        return np.abs(found[:_PEER_RUNS] / exact - 1).max()

    work = {"`sweep.simulate`": partial(periodic_r0, parameters)}
    for method in METHODS:
        by_scipy = partial(periodic_r0_by_scipy, few, method)
        rtol = next(x for x in _TOLERANCES if error(by_scipy(x)) <= _ACCURACY)
        work[f"{method} inside `brentq`, rtol {rtol:g}"] = partial(by_scipy, rtol)
    found, seconds = {name: each() for name, each in work.items()}, race(work)
    rates = {name: len(found[name]) / seconds[name] for name in work}
    ours = rates["`sweep.simulate`"]
    assert error(found["`sweep.simulate`"]) <= _ACCURACY
    return [(name, rates[name], ours / rates[name], f"{error(found[name]):.1e}") for name in work]


def _critical():
    """Samples a second, the share with a fold below 1, and the largest error in any."""
    parameters = immunity_parameters(_RUNS)
    found, exact = critical_r0(parameters), critical_r0_by_scipy(parameters)
    (seconds,) = race({"ours": partial(critical_r0, parameters)}).values()
    error = np.abs(found / exact - 1).max()
    assert error <= _ACCURACY
    return _RUNS / seconds, f"{np.mean(exact < 1):.0%}", f"{error:.1e}"


def measure(folder):
    with one_core():
        periodic, critical = _periodic(), _critical()
    over_scipy = min(ratio for _, _, ratio, _ in periodic[1:])
    results = targets(
        Target("periodic R0: speed over SciPy's fastest", over_scipy, at_least=100),
        Target("`R0_critical` on five states: samples/s", critical[0], at_least=2000),
    )
    return {
        "thresholds": [
            table(("periodic R0 by", "samples/s", "ours over it", "error"), *periodic),
            table(("`R0_critical`, samples/s", "samples below 1", "error"), critical),
            results,
            hardware("scipy"),
        ]
    }
