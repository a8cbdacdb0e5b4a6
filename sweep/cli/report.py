"""`sweep report`."""

from argparse import Namespace

from sweep.cli.terminal import show
from sweep.cube.folder import ResultsFolder
from sweep.cube.results import locate_cube, open_results
from sweep.report.drawing_processes import DrawingProcesses


def command(options: Namespace) -> None:
    """Draw the report again from a finished cube. That of `copy.zarr` goes to `copy-report`."""
    cube, folder = locate_cube(options.folder), ResultsFolder.of(options.folder)
    with DrawingProcesses() as others:
        others.begin(cube)
        results = open_results(cube)
        if cube != folder.cube:
            cube = cube.resolve()
            folder = ResultsFolder(cube.with_name(f"{cube.stem}-report"))
            folder.check_vacant()

        from sweep.report.writing import write_report

        show(f"Report: {write_report(results, folder, cube, others.drawn)}")
