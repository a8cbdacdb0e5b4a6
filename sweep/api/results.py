"""Opening results from Python."""

from functools import partial
from os import PathLike
from typing import TYPE_CHECKING

from sweep.cube import results as stored

if TYPE_CHECKING:
    import xarray as xr


def open_results(path: str | PathLike[str]) -> "xr.DataTree":
    """The results in a folder, in its `cube.zarr` or in a copy by `to_zarr`, read lazily.

    Raises `InputError` if the run is unfinished, or if a chunk is lost or cut short. A chunk that
    fails its checksum raises a `ValueError` when it is read. A notebook shows the findings.
    """
    results = stored.open_results(path)
    vars(results)["_repr_html_"] = partial(_as_html, results)  # as `to_netcdf`, on the instance
    return results


def _as_html(results: "xr.DataTree") -> str:
    from sweep.report.notebook import results_html

    return results_html(results)
