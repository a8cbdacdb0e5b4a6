"""What outputs that switch at a level cost, under each solver."""

from benchmarks.compare.tables import hardware, table
from benchmarks.compare.timing import one_core, race
from benchmarks.workloads import LEVEL_OUTPUTS, epidemic_with

_RUNS = 8_000
_CASES = [
    ("short", "auto"),
    ("long", "auto"),
    ("stiff", "auto"),
    ("lockdown", "auto"),
    ("short", "rosenbrock"),
    ("long", "rk4"),
    ("ages", "auto"),
    ("ages", "rosenbrock"),
]


def _cells(kind, solver, curve):
    runs = _RUNS // 16 if kind == "ages" else _RUNS
    work = {x: epidemic_with(x, kind, runs, solver, curve) for x in (None, *LEVEL_OUTPUTS)}
    with one_core():
        alone, *others = race(work, rounds=7).values()
    return alone / runs * 1e6, *(seconds / alone for seconds in others)


def measure(folder):
    rows = [
        (f"{kind}, `{solver}`", recorded, *_cells(kind, solver, curve))
        for recorded, curve in (("curve and size", True), ("size alone", False))
        for kind, solver in _CASES
    ]
    header = "run, solver", "beside", "µs a run without", *LEVEL_OUTPUTS
    return {"levels": [table(header, *rows), hardware()]}
