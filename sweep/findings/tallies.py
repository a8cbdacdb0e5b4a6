"""How many runs met each outcome, over all designs."""

from collections import Counter

import xarray as xr

from kernels.integration.status import Solver, Status
from sweep.cube.tiling import Tiling
from sweep.experiment.diagnostics import infer_solver, solved_by

_RUNS_AT_A_TIME = 2**22


def total_tally(results: xr.DataTree) -> Counter[str]:
    """By names such as `status:negative`."""
    return sum((Counter(x.get("tally", {})) for x in results.attrs["stages"].values()), Counter())


def any_failed(results: xr.DataTree) -> bool:
    """Whether some run has no trajectory."""
    tally = total_tally(results)
    return any(tally[f"status:{x.name.lower()}"] for x in Status if x >= Status.INACCURATE)


def runs_by_solver(results: xr.DataTree) -> dict[str, int]:
    """The runs that each solver completed, by `rk4`, `rosenbrock` or `lsoda`; never 0."""
    stores_solver = "solver" in results.attrs["experiment"]["time"]
    tally = total_tally(results) if stores_solver else _inferred_tally(results)
    names = (solver.name.lower() for solver in Solver)
    return {name: count for name in names if (count := tally[f"solver:{name}"])}


def _inferred_tally(results: xr.DataTree) -> Counter[str]:
    """0.1.0's own tally misses the stiff runs that were also negative, so count them again."""
    tally: Counter[str] = Counter()
    for runs in results["runs"].children.values():
        arrays = [runs.dataset[name].variable for name in ("status", "step", "error_estimate")]
        for tile in Tiling.within({str(x): n for x, n in arrays[0].sizes.items()}, _RUNS_AT_A_TIME):
            status, step, error = (array.isel(tile).values for array in arrays)
            solved = solved_by(status, infer_solver(status, step, error), step)
            tally.update({name: int(flags.sum()) for name, flags in solved.items()})
    return tally
