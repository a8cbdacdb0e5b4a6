"""The version of this package, and those of its libraries."""

import platform
import re
from functools import cache

__version__ = "0.2.0"

NUMERICAL_LIBRARIES = ("numba", "numpy", "scipy", "SALib")


@cache
def software_versions() -> dict[str, str]:
    """Those in this process, as a cube records them."""
    from importlib.metadata import version

    own = {"episweep": __version__, "python": platform.python_version()}
    return own | {x: version(x) for x in (*NUMERICAL_LIBRARIES, "dask", "xarray", "zarr")}


def release_number(version: str) -> list[int]:
    """The first three numbers, by which releases sort: [0, 2, 0] for `0.2.0rc1`."""
    return [int(number) for number in re.findall(r"\d{1,9}", version)[:3]]
