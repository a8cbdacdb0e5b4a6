"""The user's names become dimensions and arrays of the cube, beside ours. None may clash."""

import re
import sys
from collections.abc import Iterable, Iterator

from kernels.errors import Mistake, Problems, quoted
from sweep.cube.schema import METADATA
from sweep.experiment import variables
from sweep.experiment.diagnostics import RESERVED
from sweep.experiment.experiment import Experiment
from sweep.jobs import fit
from sweep.jobs.batch_evaluator import KEPT, UNDECIDED
from sweep.jobs.ensemble import PARAMETERS

_LONGEST = 200  # bytes: file systems stop at 255
_OURS = "the results need this name for themselves. Choose another."
# A dimension is an attribute of its array, and xarray takes an array with these for another type.
_CONFUSE_XARRAY = ("keys",)
_TROUBLES = {
    r"(?i)^(con|prn|aux|nul|com[0-9¹²³]|lpt[0-9¹²³]) *(\.|$)": (
        "Windows keeps for a device, so the results cannot be copied to it or opened there"
    ),
    r'[<>:"|?*\x00-\x1f]|[. ]$': (
        "Windows does not allow, so the results cannot be copied to it or opened there"
    ),
    r"^__": "zarr's specification reserves, so other programs may refuse the results",
}


def check_names(experiment: Experiment) -> None:
    """Refuse a name that the cube has reserved, or that cannot be a file's."""
    model, quantities = experiment.model, experiment.stored_at_baseline
    beside_runs, everywhere = reserved_names(experiment)
    strata = {name for x in quantities for name in variables.own_coordinates(model, x, ())}
    strata = (strata - {"time"}) | {stratum for x in quantities for stratum in x.shape}
    grid = {axis.name for axis in experiment.grid}

    problems = Problems()
    place, model_place = experiment.source.place, experiment.source.model.place
    for name in strata & everywhere:
        problems.add(model_place / "strata" / name, _OURS)
    for name in grid & (everywhere | strata):
        problems.add(place / "grid" / name, _OURS)
    for quantity in quantities:
        table = {"state": "equations", "parameter": "parameters"}.get(quantity.kind, "outputs")
        written = place if quantity.name in getattr(experiment.file, table, ()) else model_place
        if quantity.name in grid:
            problems.add(place / "record", f"`{quantity.name}` is a dimension of the grid already.")
        elif quantity.name in beside_runs | strata:
            problems.add(written / table / quantity.name, _OURS)
    for name in grid | strata | {quantity.name for quantity in quantities}:
        with problems.at(place):
            _check_file_name(name)
    for name in experiment.file.data:
        with problems.at(place / "data" / name):
            _check_file_name(name)
            if name in fit.NAMES or name == METADATA or not re.match(r"[^\W_]", name):
                raise Mistake(_OURS if name in fit.NAMES else "begin its name with a letter.")
    problems.raise_any()


def portability_warnings(paths: Iterable[str]) -> Iterator[str]:
    """Of the folders in a cube that work here, but not everywhere."""
    names = sorted({name for path in paths for name in path.split("/")})
    for pattern, trouble in _TROUBLES.items():
        if found := [name for name in names if re.search(pattern, name)]:
            yield (
                f"The cube has a folder for {quoted(found)}, a name that {trouble}. To share "
                "them, choose another name, or export them with `to_netcdf`."
            )


def _check_file_name(name: str) -> None:
    if set(name) & set("/\\") or len(name.encode()) > _LONGEST:
        raise Mistake(f"`{name}` cannot name an array: it holds a slash, or is too long.")
    if name.encode(encoding := sys.getfilesystemencoding(), "replace") != name.encode():
        raise Mistake(
            f"`{name}` cannot name an array while file names are in {encoding}. Set PYTHONUTF8=1, "
            "or choose another name."
        )


def reserved_names(experiment: Experiment) -> tuple[set[str], set[str]]:
    """Those that stand beside the runs' arrays, and those that no dimension can have.

    The list is closed: a name that a later release adds gives way, by `free_name`.
    """
    beside_runs = {"scenario", "sample", "time", "parameter", KEPT, UNDECIDED, PARAMETERS}
    beside_runs |= RESERVED
    elsewhere = {"value", *_CONFUSE_XARRAY}
    for design in experiment.designs.values():
        beside_runs |= set(design.rows)
        for analysis in design.analyses:
            statistics = analysis.statistics(threshold=True)
            elsewhere |= {name for name, x in statistics.items() if x.reserved}
            elsewhere |= set(analysis.coordinates)
    return beside_runs, beside_runs | elsewhere
