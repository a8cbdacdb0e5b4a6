"""Writing the report, its figures and its tables."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import xarray as xr

from kernels.errors import InputError
from sweep.cube.folder import REPORT, ResultsFolder
from sweep.cube.identity import replaced
from sweep.cube.results import explaining_corruption
from sweep.cube.stored import StoredCube
from sweep.execution.disk import explaining_disk_errors
from sweep.report import gallery, page
from sweep.report.tables import tables

_FOLDERS = ("figures/", "tables/")
_HELD_BYTES = 200_000_000


def write_report(results: xr.DataTree, folder: ResultsFolder, cube: Path | None = None) -> Path:
    """Returns the path of the page. Raises `RunError` if the cube is another by then.

    `cube` is where the results lie, if not in the folder.
    """
    cube = cube or folder.cube
    with _while_current(results, cube), explaining_corruption(cube):
        held = _with_statistics_in_memory(results)
        pictures, listed = gallery.render_figures(held), tables(held)
        text = page.render(held, pictures, listed)
    files = {f"figures/{x.stem}.{kind}": data for x in pictures for kind, data in x.files.items()}
    files |= {f"tables/{x.stem}.csv": x.text.encode() for x in listed if x.text is not None}
    with (
        _while_current(results, cube, folder.withdraw_report),
        explaining_disk_errors(folder.path),
    ):
        # First, since on some file systems an old `I.png` is the new `i.png`.
        folder.withdraw({x for x in folder.published() if x.startswith(_FOLDERS)} - set(files))
        folder.claim(files)
        for name, data in files.items():
            folder.publish(name, data)
        return folder.publish(REPORT, text.encode())


@contextmanager
def _while_current(
    results: xr.DataTree, cube: Path, undo: Callable[[], None] = lambda: None
) -> Iterator[None]:
    """Asks at the end, so that a report is never left beside numbers that are not its own."""
    try:
        yield
    finally:
        if not _is_still_there(results, cube):
            undo()
            raise replaced(cube.parent) from None


def _is_still_there(results: xr.DataTree, cube: Path) -> bool:
    try:
        return StoredCube.at(cube).attrs == results.attrs
    except InputError:
        return False


def _with_statistics_in_memory(results: xr.DataTree) -> xr.DataTree:
    """Sentences, figures and tables read the same arrays many times. The runs stay on disk."""
    results, room = results.copy(), _HELD_BYTES
    groups = [
        x for x in results.leaves if x.path == "/runs/baseline" or not x.path.startswith("/runs/")
    ]
    for node in sorted(groups, key=lambda x: x.nbytes):
        if (room := room - node.nbytes) >= 0:
            node.load()
    return results
