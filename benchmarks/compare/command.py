"""`python -m sweep` from start to exit, on two cores."""

from functools import partial
from pathlib import Path

from benchmarks.compare.analyses import BASE_SAMPLES
from benchmarks.compare.tables import Target, hardware, table, targets
from benchmarks.compare.timing import one_core, race, timed
from benchmarks.peers.adaptive import in_scipy
from benchmarks.peers.fixed_step import in_c
from benchmarks.peers.statistics import salib_design, salib_indices
from benchmarks.processes import (
    IMPORTS,
    WITHOUT_CHECKSUMS,
    WITHOUT_FIRST_ORDER,
    python,
    whole_command,
)
from benchmarks.workloads import experiment, standard_parameters

_RUNS, _SLICE = 1_000_000, 1024
_SCIPY_TOLERANCE = 1e-7
_EXPERIMENTS = Path(__file__).parents[2] / "experiments"


def best_seconds(*commands, rounds):
    laps = [[command().seconds for command in commands] for _ in range(rounds)]
    return map(min, zip(*laps, strict=True))


def _script_seconds():
    """Sampling in full, a slice of the runs, and the analysis of one output, scaled up."""
    salib_design(2)
    sampling, design = timed(partial(salib_design, BASE_SAMPLES))
    solve = in_scipy(_SCIPY_TOLERANCE, kept=lambda y: y[:, 1:].sum(axis=1))
    solving, _ = timed(partial(solve, design[:_SLICE].T))
    analysing, _ = timed(partial(salib_indices, design.sum(axis=1)))
    return sampling + solving * len(design) / _SLICE + 51 * analysing


def measure(folder):
    command = partial(whole_command, cache=folder)
    small_file = experiment("lhs", 1000, folder)
    cold = command(small_file).seconds
    small, imports = best_seconds(
        partial(command, small_file), partial(python, "-c", IMPORTS), rounds=5
    )
    example = _EXPERIMENTS / "boarding_school.toml"
    first = whole_command(example, cache=Path(folder, "empty"), report=True).seconds
    reported, all_imports = best_seconds(
        partial(command, _EXPERIMENTS / "dtsm.toml", report=True),
        partial(python, "-c", f"{IMPORTS}, matplotlib.pyplot"),
        rounds=6,
    )
    lhs = partial(command, experiment("lhs", _RUNS, folder))
    without = partial(lhs, program=("-c", WITHOUT_FIRST_ORDER))
    million, lean, unchecked, sobol = best_seconds(
        lhs,
        without,
        partial(lhs, program=("-c", WITHOUT_CHECKSUMS)),
        partial(command, experiment("sobol", BASE_SAMPLES, folder, ["prevalence"])),
        rounds=3,
    )
    memory = lhs().peak_bytes / without().peak_bytes
    with one_core():
        (c,) = race({"C": partial(in_c(), standard_parameters(_RUNS))}, rounds=3).values()
        script = _script_seconds()
    times = table(
        ("work", "seconds"),
        ("1e6 runs: R0 and prevalence at 51 times, stored, summarised, all indices", million),
        ("the same with PRCC alone, and no `first_order`", lean),
        ("the same with all indices, and no checksums", unchecked),
        ("C, those runs alone, one core", c),
        (f"Sobol, {BASE_SAMPLES:,} base samples, prevalence at 51 times", sobol),
        (f"the same as a SciPy and SALib script, from {_SLICE:,} runs and one output", script),
        ("a small experiment, 1,000 runs", small),
        ("the same on a machine's first run, with nothing compiled", cold),
        (f"`{IMPORTS}`", imports),
        ("`experiments/dtsm.toml`, with its report", reported),
        ("those imports and Matplotlib's", all_imports),
        ("the README's example, with its report and nothing compiled", first),
    )
    results = targets(
        Target("1e6 runs: time over that of C for the runs alone", million / c, at_most=5),
        Target("1e6 runs: time over that without `first_order`", million / lean, at_most=1.2),
        Target("1e6 runs: memory over that without it", memory, at_most=1.2),
        Target("1e6 runs: time over that without checksums", million / unchecked, at_most=1.1),
        Target("Sobol: speed over the script", script / sobol, at_least=100),
        Target("a small experiment: time over that of the imports", small / imports, at_most=2.5),
        Target("`dtsm.toml` with its report: the same", reported / all_imports, at_most=5),
    )
    return {"command": [times, results, hardware("dask", "xarray", "zarr", "SALib")]}
