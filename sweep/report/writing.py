"""Writing the report, its figures and its tables."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import xarray as xr

from kernels.errors import InputError
from sweep.cube.folder import REPORT, ResultsFolder
from sweep.cube.identity import replaced
from sweep.cube.results import explaining_corruption, with_statistics_in_memory
from sweep.cube.stored import StoredCube
from sweep.execution.disk import explaining_disk_errors
from sweep.report import gallery, page
from sweep.report.tables import tables

_FOLDERS = ("figures/", "tables/")


def write_report(
    results: xr.DataTree,
    folder: ResultsFolder,
    cube: Path | None = None,
    drawn: Mapping[int, gallery.RenderedFigure | None] = {},
) -> Path:
    """Returns the path of the page. Raises `RunError` if the cube is another by then.

    `cube` is where the results lie, if not in the folder. `drawn` is that of `DrawingProcesses`.
    """
    cube = cube or folder.cube
    with _while_current(results, cube), explaining_corruption(cube):
        held = with_statistics_in_memory(results)
        listed, words = tables(held), page.contents(held)
        pictures = gallery.render_figures(held, drawn)  # last, so that others can draw more
        text = page.render(words, pictures, listed)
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
