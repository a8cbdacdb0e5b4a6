"""Writing the report, its figures and its tables."""

from pathlib import Path

import xarray as xr

from sweep.cube.folder import ResultsFolder


def write_report(results: xr.DataTree, folder: ResultsFolder) -> Path:
    """Returns the path of the page."""
    raise NotImplementedError
