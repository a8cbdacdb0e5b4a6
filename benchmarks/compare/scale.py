"""Ten million runs; two workers against one; and what a cluster would be limited by."""

import math
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.compare.tables import Target, figure, hardware, table, targets
from benchmarks.compare.timing import race
from benchmarks.peers.fixed_step import in_c
from benchmarks.processes import whole_command
from benchmarks.workloads import ChunkedArray, experiment, standard_parameters
from sweep.experiment.loading import load_experiment
from sweep.jobs.plan import Plan

_SHARED_RUNS, _TASKS = 2_000_000, 2000
_BILLION, _CORES = 10**9, 1000
_by_the_wall_clock = partial(race, rounds=3, clock=time.perf_counter)


def _runs_a_second(folder):
    """For one worker and for two: running and storing chunks, without start-up and analysis."""
    files = [experiment("lhs", runs, folder) for runs in (_SHARED_RUNS, 32)]
    parts = [partial(whole_command, x, "--part", "1/1", workers=n) for n in (1, 2) for x in files]
    laps = [[part().seconds for part in parts] for _ in range(3)]
    whole, start_up = np.min(laps, axis=0).reshape(2, 2).T
    return _SHARED_RUNS / (whole - start_up)


def _gain_of_c():
    """What a second thread can give at best: two CPUs may be the two threads of one core."""
    solve, shares = in_c(), [standard_parameters(32_768)] * 16

    def on(threads):
        with ThreadPoolExecutor(threads) as pool:
            return [out.shape for out in pool.map(solve, shares)]

    one, two = _by_the_wall_clock({n: partial(on, n) for n in (1, 2)}).values()
    return one / two


def _seconds_a_task():
    from distributed import Client

    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with Client(n_workers=2, threads_per_worker=1, **local) as client:
        empty_tasks = {0: lambda: client.gather(client.map(abs, range(_TASKS), pure=False))}
        return _by_the_wall_clock(empty_tasks)[0] / _TASKS


def _bytes_a_second(folder):
    array = ChunkedArray(Path(folder, "cube"), chunks=32)
    return array.values.nbytes / _by_the_wall_clock({0: array.write})[0]


def _estimate(folder, rate):
    plan = Plan(load_experiment(experiment("lhs", _BILLION, folder)))
    stage = plan.stages["runs.lhs"]
    size, tasks = sum(x.total_bytes for x in stage.variables.values()), len(stage.tiling)
    task, writing, computing = _seconds_a_task(), _bytes_a_second(folder), _BILLION / rate / _CORES
    return table(
        ("limit", "measured", f"estimate for the runs: 1e9 on {_CORES:,} cores"),
        ("the workers", f"{figure(rate)} runs/s each", f"{figure(computing)} s"),
        (
            "Dask's scheduler",
            f"{figure(task * 1000)} ms for an empty task",
            f"{figure(task * tasks)} s for {tasks:,} tasks",
        ),
        (
            "the disk",
            f"{figure(writing / 1e6)} MB/s, synced",
            f"{figure(size / writing)} s for {figure(size / 1e9)} GB, on one such disk; "
            f"{math.ceil(size / writing / computing)} would keep up with the workers",
        ),
    )


def measure(folder):
    one, two = _runs_a_second(folder)
    small, large = (whole_command(experiment("lhs", runs, folder)) for runs in (10**6, 10**7))
    rows = (
        (runs, cost.seconds, cost.peak_bytes / 1e9, cost.stored_bytes / 1e9, f"{cost.files:,}")
        for runs, cost in (("1e6", small), ("1e7", large))
    )
    workers = f"speed of two workers over one (two threads of C: {figure(_gain_of_c())})"
    results = targets(
        Target("1e7 runs: GB of memory", large.peak_bytes / 1e9, at_most=3),
        Target("1e7 runs: files", large.files, at_most=5000),
        Target("1e7 runs: time over that of 1e6", large.seconds / small.seconds, at_most=13),
        Target(workers, two / one, at_least=1.8),
    )
    costs = table(("runs", "seconds", "peak memory, GB", "stored, GB", "files"), *rows)
    machine = hardware("dask")
    return {"scale": [costs, results, machine], "cluster": [_estimate(folder, one), machine]}
