"""Results as netCDF, whose attributes can be only text, numbers and lists of numbers."""

import json
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import xarray as xr


def to_netcdf(results: "xr.DataTree", *arguments: Any, **options: Any) -> Any:
    """As `xarray.DataTree.to_netcdf`. An attribute that netCDF cannot hold is written as JSON."""
    encoded = results.copy()
    for node in encoded.subtree:
        node.attrs = _encoded(node.attrs)
    return encoded.to_netcdf(*arguments, **options)


def _encoded(attrs: Mapping[Any, Any]) -> dict[Any, Any]:
    # Lists of text too: netCDF gives one of a single item back as that item, and none as numbers.
    return {
        name: json.dumps(x) if x is None or isinstance(x, bool | dict | list) else x
        for name, x in attrs.items()
    }
