"""A cube may be anyone's, and is only data: what its descriptions may say before they are used.

zarr loads whatever codec a description names, numcodecs' `pickle` included, and asks for as much
memory as a shape says.
"""

import math
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from kernels import limits
from kernels.errors import Mistake

Node = Mapping[str, Any]  # a zarr.json

# Ours, and those of zarr's own specification, which a copy or a user's addition may have.
_CODECS = {"bytes", "transpose", "vlen-utf8", "crc32c", "zstd", "gzip", "blosc", "sharding_indexed"}
_NUMBER = re.compile(r"(?:u?int|float|complex)(8|16|32|64|128)")
_ITEM_BYTES = {"bool": 1, "string": 1, "numpy.datetime64": 8, "numpy.timedelta64": 8}
_PATH = re.compile(r"[^/\\:.\0][^/\\\0]*(/(?!\.\.?(/|$))[^/\\\0]+)*")
_DIGEST = re.compile(r"[0-9a-f]{16}")
_ATTRIBUTES = {"complete": bool, "title": str, "layout": str, "warnings": list, "notes": list}
_ATTRIBUTES |= dict.fromkeys(
    ("experiment", "model", "versions", "stages", "signature", "coordinate_bytes"), dict
)
_MOST_DIMENSIONS = 64  # as in NumPy
_MOST_CHUNKS = 10**8
_LARGEST_CHUNK = 2**40  # bytes


def check_attributes(attrs: Mapping[str, Any]) -> None:
    """That the root's are all there; and those that become a path, or the length of a loop."""
    if not all(isinstance(attrs[name], kind) for name, kind in _ATTRIBUTES.items()):
        raise TypeError("not our attributes")
    if not _DIGEST.fullmatch(attrs["fingerprint"]):
        raise ValueError("not a digest")
    for name, stage in attrs["stages"].items():
        if set(name) & set("/\\\0") or not _are_whole([stage["jobs"]], 1, _MOST_CHUNKS):
            raise ValueError("not a stage")


def check_node(path: str, node: Node) -> None:
    """Raises `Mistake` for what is unknown or absurd, and `LookupError` or the like if garbled."""
    if not _PATH.fullmatch(path):
        raise Mistake(f"`{path[:80]}` is no place in a cube.")
    if node["zarr_format"] != 3:
        raise Mistake(f"`{path}` is not in zarr's format 3.")
    if node["node_type"] == "group":
        if (node.get("consolidated_metadata") or {}).get("metadata"):
            raise Mistake(f"`{path}` has a listing of its own, and only the root may.")
        return
    for name in _codec_names(node["codecs"]):
        if name not in _CODECS:
            raise Mistake(f"`{path}` names the codec `{name[:80]}`, which is unknown here.")
    if node.get("storage_transformers") or node["chunk_grid"]["name"] != "regular":
        raise Mistake(f"`{path}` is stored in a way that is unknown here.")
    if not item_bytes(node):
        raise Mistake(f"`{path}` has a type that is unknown here.")
    if not _is_plausible(node):
        shapes = f"{str(node['shape'])[:80]}, in chunks of {str(chunk_shape(node))[:80]}"
        raise Mistake(f"`{path}` has an absurd shape: {shapes}.")


def _codec_names(codecs: Iterable[Node]) -> Iterator[str]:
    for codec in codecs:
        yield str(codec["name"])
        for key in ("codecs", "index_codecs"):  # of a shard
            yield from _codec_names((codec.get("configuration") or {}).get(key, ()))


def _is_plausible(node: Node) -> bool:
    shape, chunk = node["shape"], chunk_shape(node)
    return (
        len(shape) == len(chunk) <= _MOST_DIMENSIONS
        and _are_whole(shape, 0, limits.RUNS)
        and _are_whole(chunk, 1, limits.RUNS)
        and math.prod(chunk_counts(node)) <= _MOST_CHUNKS
        and math.prod(chunk) * item_bytes(node) <= _LARGEST_CHUNK
    )


def _are_whole(numbers: Iterable[Any], least: int, most: int) -> bool:
    return all(type(x) is int and least <= x <= most for x in numbers)


def chunk_shape(node: Node) -> list[int]:
    shape: list[int] = node["chunk_grid"]["configuration"]["chunk_shape"]
    return shape


def chunk_counts(node: Node) -> list[int]:
    pairs = zip(node["shape"], chunk_shape(node), strict=True)
    return [-(-size // length) for size, length in pairs]


def item_bytes(node: Node) -> int:
    """At least; 0 for a type that we do not know."""
    kind = node["data_type"]
    name = kind if isinstance(kind, str) else kind["name"]
    if name == "fixed_length_utf32":
        return max(int(kind["configuration"]["length_bytes"]), 0)
    return int(found[1]) // 8 if (found := _NUMBER.fullmatch(name)) else _ITEM_BYTES.get(name, 0)
