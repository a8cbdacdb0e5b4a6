"""Random kills and damaged files, in any order, must leave the cube of an undisturbed run.

The long trial: `MISHAPS=200 pytest -m slow tests/sweep/execution/test_random_mishaps.py`.
"""

import os
import random
import sys
import time

import pytest

from tests.sweep.execution.processes import Trap
from tests.sweep.execution.specimen import EXPERIMENT, FIT, differences

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and fork"),
]

SMALL = EXPERIMENT.replace("samples = 128", "samples = 32").replace("[lhs]\nsamples = 2000", "")
DOUBLING = EXPERIMENT.replace("samples = 128", "samples = 1024\nprecision = 0.01")
# The experiment that is finished beforehand, and the one that is disturbed.
KINDS = {
    "plain": (None, EXPERIMENT),
    "fitting": (None, FIT),
    "growing": (SMALL, EXPERIMENT),
    "doubling": (None, DOUBLING),
}
TRIALS = [(list(KINDS)[i % len(KINDS)], i) for i in range(int(os.environ.get("MISHAPS", 8)))]


def damage(out, chance):
    """Any file but a cube's root, whose loss is refused, and the list of what was published."""
    roots = ("cube.zarr/zarr.json", ".sweep/*.zarr/zarr.json", ".sweep/published")
    files = [x for x in sorted(out.rglob("*")) if x.is_file() and not any(map(x.match, roots))]
    for file in chance.sample(files, min(len(files), chance.randint(1, 6))):
        data, how = bytearray(file.read_bytes()), chance.choice(["flip", "flip", "cut", "delete"])
        print(how, file.relative_to(out))
        if how == "delete" or not data:
            file.unlink()
        elif how == "cut":
            file.write_bytes(data[: chance.randrange(len(data))])
        else:
            data[chance.randrange(len(data))] ^= 1 << chance.randrange(8)
            file.write_bytes(data)


@pytest.mark.parametrize(("kind", "seed"), TRIALS)
def test_the_cube_is_the_same(launch, finish, file, out, kind, seed):
    chance, (before, text) = random.Random(seed), KINDS[kind]
    if before:
        file.write_text(before)
        finish()
    file.write_text(text)
    for _ in range(chance.randint(1, 3)):
        words = ["--verify"] * chance.randint(0, 1)
        if chance.random() < 0.7:  # just before some change to the disk
            process = launch(*words, trap=Trap("", round(10 ** chance.uniform(0.5, 3))))
            process.wait()
        else:
            process = launch(*words)
            time.sleep(chance.uniform(0.05, 1))
            process.kill()
        print(f"status {process.wait()} after {len(process.changes)} changes", process.printed)
        assert "Traceback" not in process.printed
        damage(out, chance)
    last = launch("--verify")
    assert last.wait() == 0, last.printed
    assert differences(out, "cube.zarr", text) == []
