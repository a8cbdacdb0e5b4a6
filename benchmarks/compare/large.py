"""Models with many states: an SEIR with age groups and dense contacts."""

from functools import partial

import numpy as np

import sweep
from benchmarks import processes
from benchmarks.compare.tables import Target, hardware, table, targets
from benchmarks.compare.timing import one_core, race
from benchmarks.peers.fixed_step import seir_by_age_in_numba
from benchmarks.workloads import STEP, seir_by_age, simulate

_SLICE = 4  # the loop is timed on one run in this many


def _measure(groups, runs, folder):
    path, beta = seir_by_age(groups, folder), np.linspace(0.3, 0.6, runs)
    start_up = processes.first_run("sir", folder).seconds
    compiling = processes.first_run(path, folder).seconds - start_up
    ours = partial(simulate, sweep.load_model(path), {"beta": beta}, ["infectious"], step=STEP)
    loop = partial(seir_by_age_in_numba(groups), beta[None, ::_SLICE])
    with one_core():
        np.testing.assert_allclose(ours()["infectious"][::_SLICE], loop(), rtol=1e-10)
        our_time, loop_time = race({"ours": ours, "loop": loop}).values()
    return runs / our_time, runs / _SLICE / loop_time, compiling


def measure(folder):
    processes.first_run("sir", folder)  # compiles what all models share
    medium, large = _measure(16, 8192, folder), _measure(75, 1024, folder)
    header = "states", "runs/s", "runs/s, the usual Numba loop", "reading and compiling, s"
    results = targets(
        Target("64 states: speed over the usual Numba loop", medium[0] / medium[1], at_least=4),
        Target("64 states: seconds to compile", medium[2], at_most=15),
        Target("300 states: seconds to compile", large[2], at_most=60),
    )
    return {"large": [table(header, ("64", *medium), ("300", *large)), results, hardware()]}
