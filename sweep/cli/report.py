"""`sweep report`."""

from argparse import Namespace

from sweep.cli.terminal import show
from sweep.cube.folder import ResultsFolder
from sweep.cube.results import locate_cube, open_results
from sweep.report.writing import write_report


def command(options: Namespace) -> None:
    """Draw the report again from a finished cube. That of `copy.zarr` goes to `copy-report`."""
    cube = locate_cube(options.folder)
    results, folder = open_results(cube), ResultsFolder.of(options.folder)
    if cube != folder.cube:
        cube = cube.resolve()
        folder = ResultsFolder(cube.with_name(f"{cube.stem}-report"))
        folder.check_vacant()
    show(f"Report: {write_report(results, folder, cube)}")
