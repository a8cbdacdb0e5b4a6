"""A cube as it lies on disk, whichever version wrote it, and whatever the experiment says now."""

import hashlib
import itertools
import json
import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path, PurePosixPath
from typing import Any, Self

from kernels.errors import InputError, Mistake, Place, refusal
from sweep.cube import checksums, validation
from sweep.cube.atomic import has_size
from sweep.cube.schema import FORMAT_VERSION, METADATA, encoded_labels
from sweep.cube.validation import Node
from sweep.cube.variable import KEY_ENCODING, Variable, chunk_file

_NOT_OURS = f"it is not a cube of this program, or its {METADATA} is damaged."
_GARBLED = (ValueError, LookupError, TypeError, AttributeError, RecursionError)


def cube_key(fingerprint: str, layout: str) -> str:
    """Two cubes with one key hold the same numbers in the same files."""
    return hashlib.sha256(f"{fingerprint} {layout}".encode()).hexdigest()[:16]


@dataclass(frozen=True)
class StoredCube:
    """A cube's place, and its root document at one moment."""

    path: Path
    root: dict[str, Any]

    @classmethod
    def at(cls, path: Path) -> Self:
        """Refuses a root that is damaged or of another format, or names anything unknown."""
        with _refusing(path):
            if not (path / METADATA).exists() and (path / ".zgroup").exists():
                raise Mistake("it is in zarr's format 2. A copy needs `zarr_format=3`.")
            cube = cls(path, json.loads((path / METADATA).read_bytes()))
            if type(cube.format) is not int or not 1 <= cube.format <= FORMAT_VERSION:
                cause = f"it has format {cube.format!r}, and this version reads up to "
                raise Mistake(f"{cause}{FORMAT_VERSION}. Upgrade episweep to open it.")
            if (cube.root["zarr_format"], cube.root["node_type"]) != (3, "group"):
                raise Mistake(_NOT_OURS)
            validation.check_attributes(cube.attrs)
            for name, node in cube.nodes.items():
                validation.check_node(name, node)
        return cube

    @property
    def attrs(self) -> dict[str, Any]:
        attrs: dict[str, Any] = self.root["attributes"]
        return attrs

    @property
    def format(self) -> int:
        version: int = self.attrs["format_version"]
        return version

    @property
    def key(self) -> str:
        """The name of its records. In format 1, that was the experiment's fingerprint."""
        fingerprint: str = self.attrs["fingerprint"]
        return fingerprint if self.format == 1 else cube_key(fingerprint, self.attrs["layout"])

    @property
    def is_consolidated(self) -> bool:
        return bool(self.root.get("consolidated_metadata"))

    @cached_property
    def nodes(self) -> dict[str, Node]:
        """By path, as the root lists them. A copy may have been made without that listing."""
        if self.is_consolidated:
            return dict(self.root["consolidated_metadata"]["metadata"])
        return self.described

    @cached_property
    def described(self) -> dict[str, Node]:
        """By path, as each node's own file has it, if that is readable."""
        found: dict[str, Node] = {}
        listed = self.nodes if self.is_consolidated else {}
        groups, seen = [self.path], set()
        # Wherever zarr may look, and so through links too.
        while groups:
            if (real := (group := groups.pop()).resolve()) in seen:
                raise refusal(Place(str(group)), "it is a link to another part of its cube.")
            seen.add(real)
            for folder in group.glob("*/"):
                path = folder.relative_to(self.path).as_posix()
                with suppress(OSError, ValueError, RecursionError):
                    found[path] = json.loads((folder / METADATA).read_bytes())
                if _is_group(found.get(path)) or _is_group(listed.get(path)):
                    groups.append(folder)
        return found

    def check_descriptions(self) -> None:
        """The nodes' own files are held to the root's rules, since other readers go by them."""
        with _refusing(self.path):
            for name, node in self.described.items():
                validation.check_node(name, node)

    @cached_property
    def arrays(self) -> dict[str, Node]:
        return {path: x for path, x in self.nodes.items() if x["node_type"] != "group"}

    @cached_property
    def own_arrays(self) -> dict[str, Node]:
        """Not those of zarr's own writer, in a copy or added by a user: it leaves out chunks."""
        return {x: y for x, y in self.arrays.items() if y.get("chunk_key_encoding") == KEY_ENCODING}

    def own_files(self) -> Iterator[tuple[str, int | None]]:
        """What we wrote: each description, with None, and each chunk, with its size."""
        yield METADATA, None
        for path, node in self.nodes.items():
            if path in self.own_arrays or path not in self.arrays:
                yield f"{path}/{METADATA}", None
            if path in self.own_arrays:
                for index in itertools.product(*map(range, validation.chunk_counts(node))):
                    yield (name := chunk_file(path, index)), self._chunk_bytes(name, node)

    def _chunk_bytes(self, name: str, node: Node) -> int:
        items = math.prod(validation.chunk_shape(node))
        if node["data_type"] == "string":  # each text has at least its length
            return max(self.attrs["coordinate_bytes"].get(name, 0), 4 * items)
        return items * validation.item_bytes(node) + checksums.LENGTH * has_checksum(node)

    def variable(self, path: str) -> Variable:
        """One of `own_arrays`, to read from; positions stand for its labels."""
        node = self.own_arrays[path]
        names, first = node["dimension_names"], node["codecs"][0]
        order = first["configuration"]["order"] if first["name"] == "transpose" else ()
        return Variable(
            path,
            dict(zip(names, map(range, node["shape"]), strict=True)),
            dict(zip(names, validation.chunk_shape(node), strict=True)),
            node["data_type"],
            innermost=[names[axis] for axis in order],
            has_checksum=has_checksum(node),
        )

    def counterpart(self, variable: Variable, shorter: str | None = None) -> Variable | None:
        """The array that holds the same, however cut; it may end early along `shorter`."""
        if variable.path not in self.own_arrays:
            return None
        ours, theirs = variable, self.variable(variable.path)
        if (theirs.dtype, theirs.stored) != (ours.dtype, ours.stored):
            return None
        for name, labels in ours.dimensions.items():
            missing = len(labels) - len(theirs.dimensions[name])
            if missing < 0 or (missing and name != shorter):
                return None
            coordinate = f"{PurePosixPath(ours.path).parent}/{name}"
            if not isinstance(labels, range) and not self._has_labels(coordinate, labels):
                return None
        return theirs

    def _has_labels(self, path: str, labels: Sequence[Any]) -> bool:
        """Labels in another order would leave every shape as it was. Damage says nothing."""
        name, (_, data) = chunk_file(path, [0]), encoded_labels(labels)
        checked = path in self.own_arrays and has_checksum(self.nodes[path])
        file, size = self.path / name, len(data) + checksums.LENGTH * checked
        if self.attrs["coordinate_bytes"].get(name) != size:
            return False
        is_damaged = not has_size(file, size) or (checked and checksums.is_corrupt(file))
        return is_damaged or file.read_bytes().startswith(data)


def _is_group(node: object) -> bool:
    return isinstance(node, dict) and node.get("node_type") != "array"


def has_checksum(node: Mapping[str, Any]) -> bool:
    return any(codec["name"] == checksums.CODEC["name"] for codec in node["codecs"][-1:])


@contextmanager
def _refusing(cube: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Mistake as mistake:
        raise refusal(Place(str(cube)), str(mistake)) from None
    except (OSError, *_GARBLED):
        raise refusal(Place(str(cube)), _NOT_OURS) from None
