"""One array of the cube, and its description in zarr's format 3."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from sweep.cube import checksums
from sweep.cube.tiling import Tile

Dimensions = Mapping[str, Sequence[Any]]  # the labels of each; a `range` is stored as none
KEY_ENCODING = {"name": "default", "configuration": {"separator": "."}}


@dataclass(frozen=True)
class Variable:
    """Chunks are plain bytes and a checksum: simulated floats hardly compress."""

    path: str
    dimensions: Dimensions
    chunks: Mapping[str, int] = field(default_factory=dict)  # the others are not cut
    dtype: str = "float64"
    attrs: Mapping[str, Any] = field(default_factory=dict)
    innermost: Sequence[str] = ()  # stored last, whatever their place among the dimensions
    has_checksum: bool = True  # false only for an array of format 1, which is read and not written

    @cached_property
    def stored(self) -> list[str]:
        """The dimensions in the order of the bytes, which is how arrays are written and read."""
        return [*(x for x in self.dimensions if x not in self.innermost), *self.innermost]

    def chunk_length(self, name: str) -> int:
        return self.chunks.get(name, len(self.dimensions[name]))

    @cached_property
    def chunk_shape(self) -> tuple[int, ...]:
        return tuple(map(self.chunk_length, self.stored))

    @cached_property
    def chunk_bytes(self) -> int:
        values = math.prod(self.chunk_shape) * np.dtype(self.dtype).itemsize
        return values + checksums.LENGTH * self.has_checksum

    @property
    def total_bytes(self) -> int:
        counts = (-(-len(labels) // self.chunk_length(x)) for x, labels in self.dimensions.items())
        return math.prod(counts) * self.chunk_bytes

    def span(self, tile: Tile, name: str) -> slice:
        return tile.get(name, slice(0, len(self.dimensions[name])))

    def shape_in(self, tile: Tile) -> tuple[int, ...]:
        return tuple(self.span(tile, x).stop - self.span(tile, x).start for x in self.stored)

    def belongs_to(self, tile: Tile) -> bool:
        """Of the tiles that share a chunk, since it lacks one of their dimensions, the first."""
        return all(name in self.dimensions or part.start == 0 for name, part in tile.items())

    def chunk_file(self, tile: Tile) -> str:
        index = (self.span(tile, x).start // self.chunk_length(x) for x in self.dimensions)
        return chunk_file(self.path, tuple(index))

    @property
    def fill_value(self) -> Any:
        return {"float64": math.nan, "bool": False, "string": ""}.get(self.dtype, -1)

    def metadata(self) -> dict[str, Any]:
        names = list(self.dimensions)
        codecs: list[dict[str, Any]] = [{"name": "bytes", "configuration": {"endian": "little"}}]
        if self.dtype == "string":
            codecs = [{"name": "vlen-utf8", "configuration": {}}]
        if self.stored != names:
            order = [names.index(name) for name in self.stored]
            codecs.insert(0, {"name": "transpose", "configuration": {"order": order}})
        grid = {"chunk_shape": [self.chunk_length(name) for name in names]}
        return {
            "zarr_format": 3,
            "node_type": "array",
            "shape": [len(labels) for labels in self.dimensions.values()],
            "data_type": self.dtype,
            "chunk_grid": {"name": "regular", "configuration": grid},
            "chunk_key_encoding": KEY_ENCODING,
            "fill_value": "NaN" if self.dtype == "float64" else self.fill_value,
            "codecs": [*codecs, checksums.CODEC],
            "attributes": dict(self.attrs),
            "dimension_names": names,
        }


def chunk_file(path: str, index: Sequence[int]) -> str:
    return ".".join([f"{path}/c", *map(str, index)])
