"""Measuring a command in a process of its own."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

# A child's peak memory counts that of its parent, so the parent must be small.
_LAUNCHER = """
import json, resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
seconds, usage = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN)
print(json.dumps([seconds, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)]))
"""
IMPORTS = "import numba, xarray, zarr, dask"
WITHOUT_FIRST_ORDER = """
from sweep.cli.main import main
from sweep.methods.sample import RandomSample

def add_all_others(design, add_all=RandomSample.add_analyses):
    add_all(design)
    design.analyses.remove(next(x for x in design.analyses if x.group == "first_order"))

RandomSample.add_analyses = add_all_others
raise SystemExit(main())
"""
WITHOUT_CHECKSUMS = """
from sweep.cli.main import main
from sweep.cube import chunks
from zarr.codecs import Crc32cCodec

async def unchecked(codec, chunk, spec):
    return chunk[:-4]

chunks.checksum, Crc32cCodec._decode_single = lambda data: bytes(4), unchecked
raise SystemExit(main())
"""


@dataclass(frozen=True)
class Cost:
    seconds: float
    peak_bytes: int
    files: int = 0
    stored_bytes: int = 0


def python(*arguments, cache=None, tree=None):
    """`cache` is a folder for compiled code, and `tree` one with the packages, in place of ours."""
    variables = os.environ | ({"SWEEP_CACHE_DIR": str(cache)} if cache else {})
    variables |= {"PYTHONPATH": str(tree), "PYTHONSAFEPATH": "1"} if tree else {}
    variables.pop("PYTHONDONTWRITEBYTECODE", None)  # an install has its bytecode, as the peers do
    command = [sys.executable, "-c", _LAUNCHER, sys.executable, *map(str, arguments)]
    done = subprocess.run(command, env=variables, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(f"python {' '.join(map(str, arguments))} failed:\n{done.stderr}")
    return Cost(*json.loads(done.stdout))


def whole_command(
    experiment, *options, workers=2, cache=None, program=("-m", "sweep"), report=False
):
    """Into a new folder."""
    with tempfile.TemporaryDirectory() as folder:
        options = "--out", Path(folder, "out"), "--workers", workers, *options
        options += () if report else ("--no-report",)
        cost = python(*program, experiment, "--quiet", *options, cache=cache)
        sizes = [path.stat().st_size for path in Path(folder).rglob("*") if path.is_file()]
    return Cost(cost.seconds, cost.peak_bytes, len(sizes), sum(sizes))


def first_run(model, cache, record="S", tree=None):
    """A process that loads a model and runs it once, compiling whatever `cache` lacks."""
    code = "import sys, sweep; sweep.simulate(sys.argv[1], {}, [1], sys.argv[2], step=0.01)"
    return python("-c", code, model, record, cache=cache, tree=tree)


def seconds_to_compile(model, tree=None, rounds=3):
    """How much longer a model's first run takes than that of a small one which the cache holds.

    That is the time to read and compile it. The best of some rounds, each on a copy of the cache.
    """
    laps = []
    with tempfile.TemporaryDirectory() as cache:
        first_run("sir", cache, tree=tree)  # compiles what all models share
        for _ in range(rounds):
            with tempfile.TemporaryDirectory() as copy:
                shutil.copytree(cache, copy, dirs_exist_ok=True)
                laps.append([first_run(x, copy, tree=tree).seconds for x in (model, "sir")])
    own, start_up = map(min, zip(*laps, strict=True))
    return own - start_up


def seconds_to_import():
    """The libraries that a run with a report needs. The best of three."""
    return min(python("-c", f"{IMPORTS}, matplotlib.pyplot").seconds for _ in range(3))
