"""Reading and writing chunks. Arrays have their axes in the variable's stored order.

zarr's own writer does not sync, skips chunks that equal the fill value and copies each chunk
twice; its reader takes a lost chunk for fill values, and reads all of one to give a slice.
"""

import itertools
from pathlib import Path

import numpy as np

from kernels.arrays import Array
from sweep.cube.atomic import has_size, replace_file
from sweep.cube.checksums import checksum, is_corrupt
from sweep.cube.tiling import Tile, cut_at_multiples, shifted
from sweep.cube.variable import Variable
from sweep.errors import RunError


def write_chunk(cube: Path, variable: Variable, tile: Tile, values: Array, scratch: Path) -> None:
    """Write one chunk atomically, padded with the fill value if its tile is a short last one."""
    dtype = np.dtype(variable.dtype).newbyteorder("<")
    chunk = values.reshape(variable.shape_in(tile))
    if chunk.shape != variable.chunk_shape:
        padded = np.full(variable.chunk_shape, variable.fill_value, dtype)
        padded[tuple(map(slice, chunk.shape))] = chunk
        chunk = padded
    chunk = np.ascontiguousarray(chunk, dtype)
    replace_file(cube / variable.chunk_file(tile), chunk, scratch, checksum(chunk))


def read_tile(cube: Path, variable: Variable, tile: Tile, *, verify: bool = False) -> Array:
    """Any block of the variable, whichever chunks it lies in. `verify` reads all of each."""
    dtype = np.dtype(variable.dtype).newbyteorder("<")
    values = np.empty(variable.shape_in(tile), variable.dtype)
    wanted = [variable.span(tile, name) for name in variable.stored]
    for pieces in itertools.product(*map(cut_at_multiples, wanted, variable.chunk_shape)):
        path = cube / variable.chunk_file(dict(zip(variable.stored, pieces, strict=True)))
        if not has_size(path, variable.chunk_bytes):
            raise RunError(f"{path} is lost or cut short. Run the same command again to mend it.")
        if verify and variable.has_checksum and is_corrupt(path):
            raise RunError(f"{path} is damaged. Run the command again with --verify to mend it.")
        chunk = np.memmap(path, dtype, "r", shape=variable.chunk_shape)
        inside = (shifted(x, x.start // n * n) for x, n in zip(pieces, chunk.shape, strict=True))
        outside = (shifted(x, whole.start) for x, whole in zip(pieces, wanted, strict=True))
        values[tuple(outside)] = chunk[tuple(inside)]
    return values
