"""A small experiment with many chunks, and ways to look at the folder that it leaves."""

import tempfile
from functools import cache
from pathlib import Path

import sweep

EXPERIMENT = """
title = "A specimen"
model = "sir"
seed = 3
record = ["R0", "prevalence"]

[time]
end = 4
every = 2

[parameters]
beta = { uniform = [0.2, 0.5] }
gamma = { spread = 0.25 }
seeded = 10

[initial]
I = "seeded"

[grid]
seeded = [5, 10]

[scenarios]
today = {}
distance = { beta = "0.5 * beta" }

[lhs]
samples = 2000

[sobol]
samples = 128
"""

AWKWARD = """a b 'c' "d" %a %j 5% $HOME $(e) `f` #é"""  # as the name of a file
RUN_CHUNK = r"os\.rename .*cube\.zarr/runs/"
ANALYSIS_CHUNK = r"os\.rename .*cube\.zarr/(summary|prcc|sobol)/"


def files_of(folder):
    """Every file's bytes, and None for every folder."""
    return {
        path.relative_to(folder).as_posix(): path.read_bytes() if path.is_file() else None
        for path in folder.rglob("*")
    }


def inodes_of(folder):
    """A file that is written again is another file."""
    paths = (path for path in folder.rglob("*") if path.is_file())
    return {
        x.relative_to(folder).as_posix(): (x.stat().st_ino, x.stat().st_mtime_ns) for x in paths
    }


FIT = """
time = { end = 10, every = 5 }
parameters = { k = { uniform = [0.01, 1] }, size = { exponential = { mean = 20 } } }
scenarios = { today = {}, slower = { k = "k/2" } }
data.x = { times = [1, 2, 4, 6], values = [80, 71, 41, 29], negative_binomial.size = "size" }
fit.samples = 2400
model = { parameters.k = 0.1, initial.x = 100, equations.x = "-k*x" }
"""


def undisturbed(experiment=EXPERIMENT):
    """The files of the experiment's results folder, from one thread."""
    return _run_once(experiment)  # `cache` would tell a default from the same argument given


@cache
def _run_once(experiment):
    with tempfile.TemporaryDirectory() as name:
        file = Path(name, "experiment.toml")
        file.write_text(experiment)
        sweep.run(file, out=Path(name, "out"), workers=1, report=False).close()
        return files_of(Path(name, "out"))


def differences(folder, within="", experiment=EXPERIMENT):
    """The files in which a results folder differs from the undisturbed one."""
    found, expected = files_of(folder), undisturbed(experiment)
    names = (name for name in found.keys() | expected.keys() if name.startswith(within))
    return sorted(name for name in names if found.get(name, 0) != expected.get(name, 0))
