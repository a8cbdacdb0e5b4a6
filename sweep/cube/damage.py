"""Finding a cube's damaged files: quickly by their sizes, or in full by their checksums."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import compress

from sweep.cube.atomic import has_size
from sweep.cube.checksums import is_corrupt
from sweep.cube.schema import METADATA
from sweep.cube.stored import StoredCube, has_checksum
from sweep.cube.validation import Node

_READERS = 8  # a shared file system serves several at once


def lost_files(cube: StoredCube) -> Iterator[str]:
    """The files that the root lists, and that are lost, of another size or unreadable."""
    # Two names that differ in case alone become one when they are copied to macOS or Windows.
    described = {METADATA, *(f"{path}/{METADATA}" for path in cube.described)}
    for name, size in cube.own_files():
        if not (name in described if size is None else has_size(cube.path / name, size)):
            yield name


def corrupt_files(cube: StoredCube) -> list[str]:
    """The chunks that fail their checksums, and descriptions that differ from the root's copy."""
    chunks = [
        file
        for path, node in cube.arrays.items()
        if has_checksum(node)
        for file in sorted((cube.path / path).rglob("[c0-9]*"))
        if file.is_file()
    ]
    with ThreadPoolExecutor(_READERS) as pool:
        corrupt = compress(chunks, pool.map(is_corrupt, chunks))
        names = [file.relative_to(cube.path).as_posix() for file in corrupt]
    if cube.attrs["complete"] and cube.own_arrays:  # until then, the root's copy may lag
        for path in sorted(cube.described.keys() & cube.nodes.keys()):
            if _unlisted(cube.described[path]) != _unlisted(cube.nodes[path]):
                names.append(f"{path}/{METADATA}")
    return names


def what_verifying_misses(cube: StoredCube) -> str | None:
    if cube.format == 1:
        return (
            "These results have format 1, without checksums: only sizes could be checked. If you "
            "doubt them, run the experiment with another --out, and compare."
        )
    if not cube.own_arrays:
        return (
            "In a copy that zarr wrote, a lost chunk cannot be told from one of NaN alone. Verify "
            "the folder that it was copied from."
        )
    return None


def _unlisted(node: Node) -> object:
    return {**node, "consolidated_metadata": None} if isinstance(node, dict) else node
