"""All of a cube but its results: groups, descriptions of arrays, and coordinates."""

import hashlib
import json
import struct
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import PurePosixPath
from typing import Any

import numpy as np

from sweep.cube.checksums import checksum
from sweep.cube.variable import Variable

FORMAT_VERSION = 2
METADATA = "zarr.json"

_GROUP = {"zarr_format": 3, "node_type": "group"}


@dataclass(frozen=True)
class AuxiliaryCoordinate:
    """Further labels along a dimension, as the CF conventions have them."""

    name: str
    dimension: str
    labels: Sequence[Any]
    attrs: Mapping[str, Any]
    group: str | None = None  # the only one to have it


class CubeSchema:
    """The zarr documents and coordinate chunks of a cube that holds these variables."""

    def __init__(
        self,
        variables: Iterable[Variable],
        attrs: Mapping[str, Mapping[str, Any]],
        dimension_attrs: Mapping[str, Mapping[str, Any]],
        auxiliary: Sequence[AuxiliaryCoordinate] = (),
    ) -> None:
        """`attrs` are those of groups, by path."""
        self.nodes: dict[str, dict[str, Any]] = {}
        self.coordinates: dict[str, bytes] = {}
        for variable in variables:
            groups = [str(group) for group in PurePosixPath(variable.path).parents[:-1]]
            self.nodes |= {x: _GROUP | {"attributes": dict(attrs.get(x, {}))} for x in groups[::-1]}
            beside = [
                x
                for x in auxiliary
                if x.dimension in variable.dimensions and x.group in (None, groups[0])
            ]
            listed = {"coordinates": " ".join(x.name for x in beside)} if beside else {}
            self.nodes[variable.path] = replace(
                variable, attrs={**variable.attrs, **listed}
            ).metadata()
            for name, labels in variable.dimensions.items():
                self._add(f"{groups[0]}/{name}", name, labels, dimension_attrs.get(name, {}))
            for x in beside:
                self._add(f"{groups[0]}/{x.name}", x.dimension, x.labels, x.attrs)

    def _add(
        self, path: str, dimension: str, labels: Sequence[Any], attrs: Mapping[str, Any]
    ) -> None:
        if path not in self.nodes and not isinstance(labels, range):
            dtype, data = encoded_labels(labels)
            coordinate = Variable(path, {dimension: labels}, dtype=dtype, attrs=attrs)
            self.nodes[path] = coordinate.metadata()
            self.coordinates[coordinate.chunk_file({})] = data + checksum(data)

    @cached_property
    def layout(self) -> str:
        """A digest of where each number lies, whatever the descriptions say."""
        nodes = {path: layout_of(node) for path, node in sorted(self.nodes.items())}
        return hashlib.sha256(as_json(nodes)).hexdigest()[:16]

    def files(self) -> dict[str, bytes]:
        """All but the root's, each after its folder's own."""
        described = {f"{path}/{METADATA}": as_json(node) for path, node in self.nodes.items()}
        return described | self.coordinates

    def root(self, attrs: Mapping[str, Any]) -> bytes:
        """It repeats every node, so that xarray opens the cube with one read and no warning."""
        # zarr expects siblings side by side, and an empty listing in each group.
        nodes = {
            path: node | _listing({}) if node["node_type"] == "group" else node
            for path, node in sorted(self.nodes.items())
        }
        sizes = {path: len(data) for path, data in self.coordinates.items()}
        attributes = {"format_version": FORMAT_VERSION, **attrs, "coordinate_bytes": sizes}
        return as_json(_GROUP | {"attributes": attributes} | _listing(nodes))

    def alike_but_for_case(self) -> list[str]:
        counts = Counter(path.casefold() for path in self.nodes)
        paths = (path for path in self.nodes if counts[path.casefold()] > 1)
        return list(dict.fromkeys(PurePosixPath(path).name for path in paths))


def layout_of(node: Mapping[str, Any]) -> dict[str, Any]:
    """A node's shape, type, chunks and codecs: all but its descriptions."""
    return {**node, "attributes": {}}


def _listing(nodes: Mapping[str, Any]) -> dict[str, Any]:
    return {
        "consolidated_metadata": {"kind": "inline", "must_understand": False, "metadata": nodes}
    }


def encoded_labels(labels: Sequence[Any]) -> tuple[str, bytes]:
    """The type of a coordinate, and its chunk but for the checksum."""
    if isinstance(labels[0], str):  # as zarr's vlen-utf8: a count, then each length and text
        texts = [label.encode() for label in labels]
        parts = (struct.pack("<I", len(text)) + text for text in texts)
        return "string", struct.pack("<I", len(texts)) + b"".join(parts)
    dtype = "int64" if all(isinstance(label, int) for label in labels) else "float64"
    return dtype, np.array(labels, np.dtype(dtype).newbyteorder("<")).tobytes()


def as_json(document: Mapping[str, Any]) -> bytes:
    return json.dumps(document, allow_nan=False, separators=(",", ":")).encode()
