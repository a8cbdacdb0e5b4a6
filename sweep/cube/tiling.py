"""Cutting an array with named dimensions into equal blocks."""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

Tile = Mapping[str, slice]  # a dimension that it does not name is taken whole


@dataclass(frozen=True)
class Tiling:
    """A regular grid of tiles, `chunks` long in each dimension, numbered in C order."""

    sizes: Mapping[str, int]
    chunks: Mapping[str, int]

    @classmethod
    def within(cls, sizes: Mapping[str, int], most: int) -> "Tiling":
        """Tiles of at most `most` elements, or of one. The last dimensions are cut last."""
        chunks = {}
        for name, size in reversed(list(sizes.items())):
            pieces = -(-size // max(most, 1))
            chunks[name] = -(-size // pieces)  # equal pieces, since zarr pads a short last one
            most //= chunks[name]
        return cls(sizes, chunks)

    @property
    def counts(self) -> dict[str, int]:
        return {name: -(-size // self.chunks[name]) for name, size in self.sizes.items()}

    def __len__(self) -> int:
        return math.prod(self.counts.values())

    def __getitem__(self, index: int) -> Tile:
        tile = {}
        for name, count in reversed(self.counts.items()):
            index, position = divmod(index, count)
            first = position * self.chunks[name]
            tile[name] = slice(first, min(first + self.chunks[name], self.sizes[name]))
        return dict(reversed(tile.items()))

    def __iter__(self) -> Iterator[Tile]:
        return map(self.__getitem__, range(len(self)))

    def cut(self, block: Tile) -> Iterator[tuple[int | None, Tile]]:
        """The block's part in each tile, with that tile's index; None for a part beyond them."""
        spans = []
        for name, span in block.items():
            end = min(max(self.sizes[name], span.start), span.stop)
            inside = cut_at_multiples(slice(span.start, end), self.chunks[name])
            spans.append([x for x in (*inside, slice(end, span.stop)) if x.start < x.stop])
        for parts in itertools.product(*spans):
            part = dict(zip(block, parts, strict=True))
            index = 0
            for name, count in self.counts.items():
                index = index * count + part[name].start // self.chunks[name]
            yield index if all(part[x].start < n for x, n in self.sizes.items()) else None, part


def extents(tile: Tile) -> dict[str, int]:
    return {name: part.stop - part.start for name, part in tile.items()}


def cut_at_multiples(span: slice, length: int) -> list[slice]:
    firsts = range(span.start // length * length, span.stop, length)
    return [slice(max(first, span.start), min(first + length, span.stop)) for first in firsts]


def shifted(span: slice, origin: int) -> slice:
    return slice(span.start - origin, span.stop - origin)
