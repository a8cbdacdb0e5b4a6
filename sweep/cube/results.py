"""Opening finished results, and refusing any that are not whole."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from kernels.errors import Place, refusal
from sweep.cube import export, validation
from sweep.cube.damage import corrupt_files, lost_files
from sweep.cube.folder import ResultsFolder
from sweep.cube.schema import METADATA
from sweep.cube.stored import StoredCube

if TYPE_CHECKING:
    import xarray as xr

_HELD_BYTES = 200_000_000
_AGAIN = "Run the command that made it again"
# What zarr's own writer has compressed or left out may be this much larger than all the files.
_MOST_COMPRESSION, _ANY_SIZE = 1000, 2**28


def open_results(path: str | PathLike[str]) -> "xr.DataTree":
    """Refuses a cube that is unfinished, or has lost a file. Its chunks are read lazily."""
    import xarray as xr

    cube = StoredCube.at(locate_cube(path))
    place = Place(str(cube.path))
    if not cube.attrs["complete"]:
        raise refusal(place, f"the run is unfinished. {_AGAIN}, to finish it.")
    cube.check_descriptions()
    if lost := next(lost_files(cube), None):
        raise refusal(place, f"`{lost}` is lost or cut short. {_AGAIN}, to mend it.")
    _check_sizes_against_the_disk(cube)
    with explaining_corruption(cube.path):
        results = xr.open_datatree(
            cube.path.absolute(),
            engine="zarr",
            chunks=None,
            decode_timedelta=False,
            zarr_format=3,
            consolidated=cube.is_consolidated,
        )
    # On the instance, since xarray's tests of equality refuse a subclass beside a plain tree.
    for node in results.subtree:
        vars(node)["to_netcdf"] = partial(export.to_netcdf, node)
    return results


def with_statistics_in_memory(results: "xr.DataTree") -> "xr.DataTree":
    """Sentences, figures and tables read the same arrays many times. The runs stay on disk."""
    results, room = results.copy(), _HELD_BYTES
    groups = [
        x for x in results.leaves if x.path == "/runs/baseline" or not x.path.startswith("/runs/")
    ]
    for node in sorted(groups, key=lambda x: x.nbytes):
        if (room := room - node.nbytes) >= 0:
            node.load()
    return results


def locate_cube(path: str | PathLike[str]) -> Path:
    """The cube, given it or its results folder."""
    given, folder = Path(path).expanduser(), ResultsFolder.of(path)
    cube = given if any((given / x).exists() for x in (METADATA, ".zgroup")) else folder.cube
    if cube.exists():
        return cube
    if folder.earlier_cubes():
        raise refusal(Place(str(path)), f"the run is unfinished. {_AGAIN}, to finish it.")
    raise refusal(Place(str(path)), "there are no results here.")


@contextmanager
def explaining_corruption(cube: Path) -> Iterator[None]:
    """zarr says that a checksum does not match, but neither whose nor what to do."""
    try:
        yield
    except ValueError as error:
        if "checksum" in str(error) and (corrupt := corrupt_files(StoredCube.at(cube))):
            cause = f"`{corrupt[0]}` is damaged. {_AGAIN} with --verify, to mend it."
            raise refusal(Place(str(cube)), cause) from None
        raise


def _check_sizes_against_the_disk(cube: StoredCube) -> None:
    """Our own arrays have all of their bytes there. Others could claim any size."""
    claimed = {
        path: validation.item_bytes(node)
        * math.prod([*validation.chunk_counts(node), *validation.chunk_shape(node)])
        for path, node in cube.arrays.items()
        if path not in cube.own_arrays
    }
    if (total := sum(claimed.values())) > _ANY_SIZE:
        stored = sum(file.lstat().st_size for file in cube.path.rglob("*"))
        if total > _MOST_COMPRESSION * stored:
            path = max(claimed, key=claimed.__getitem__)
            cause = f"`{path}` has an absurd shape for a cube of {stored:,} bytes: "
            raise refusal(Place(str(cube.path)), f"{cause}{cube.nodes[path]['shape']}.")
