"""What outputs that switch at a level cost, under each solver."""

from benchmarks.compare.tables import hardware, table
from benchmarks.compare.timing import one_core, race
from benchmarks.workloads import LEVEL_OUTPUTS, epidemic_with

_RUNS = 8_000
_CASES = [
    ("short", "auto"),
    ("long", "auto"),
    ("stiff", "auto"),
    ("short", "rosenbrock"),
    ("long", "rk4"),
]


def measure(folder):
    rows = []
    for kind, solver in _CASES:
        work = {x: epidemic_with(x, kind, _RUNS, solver) for x in (None, *LEVEL_OUTPUTS)}
        with one_core():
            alone, *others = race(work).values()
        rows.append((f"{kind}, `{solver}`", *(seconds / alone for seconds in others)))
    return {"levels": [table(("run, solver", *LEVEL_OUTPUTS), *rows), hardware()]}
