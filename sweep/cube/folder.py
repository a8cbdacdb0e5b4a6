"""A results folder: the cube, what is drawn from it, and the records of finished jobs.

cube.zarr/                    appears whole, by a rename, so processes may race to create it
.sweep/<key>/                 a record for each finished job of the cube with that key
.sweep/<key>.partial/         its files that are still being written
.sweep/<key>.zarr/            an earlier cube, set aside until one that extends it is finished
.sweep/logs/                  of the workers that `[cluster]` starts
.sweep/published              the files that we wrote outside the cube
"""

import json
import shutil
from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from kernels.errors import InputError, Place, quoted, refusal
from sweep.cube import atomic
from sweep.cube.identity import CubeIdentity
from sweep.cube.schema import METADATA, CubeSchema, as_json
from sweep.cube.stored import StoredCube

CUBE = "cube.zarr"
REPORT = "report.html"
_LISTING = "published"
_PRIVATE = ".sweep"
_DRAWN = (REPORT, "tables", "figures")


@dataclass(frozen=True)
class ResultsFolder:
    """The paths in a results folder, and atomic writes of all but its chunks and records."""

    path: Path

    @classmethod
    def of(cls, given: str | PathLike[str]) -> "ResultsFolder":
        """Takes the folder, or the cube in it."""
        path = Path(given).expanduser()
        return cls(path.parent if path.name == CUBE else path)

    @property
    def cube(self) -> Path:
        return self.path / CUBE

    @property
    def private(self) -> Path:
        return self.path / _PRIVATE

    @property
    def logs(self) -> Path:
        return self.private / "logs"

    def scratch(self, key: str) -> Path:
        """It goes with its cube, so that a straggler finds nowhere to write for the next."""
        return self.private / f"{key}{atomic.PARTIAL}"

    def refusal(self, cause: str) -> InputError:
        return refusal(Place(str(self.path)), cause)

    def check_is_folder(self) -> None:
        if self.path.exists() and not self.path.is_dir():
            raise self.refusal("it is a file, and results need a folder.")

    def check_vacant(self) -> None:
        """Refuse to begin where the report would overwrite someone's files."""
        if not self.private.is_dir() and (taken := [x for x in self.contents() if x in _DRAWN]):
            cause = f"it holds {quoted(taken)}, which this program did not write."
            raise self.refusal(f"{cause} Choose another folder with --out.")

    def contents(self) -> list[str]:
        return sorted(path.name for path in self.path.glob("[!.]*"))

    def stored(self) -> StoredCube | None:
        """The cube as it is now; None if there is none."""
        self.check_is_folder()
        with suppress(InputError):  # another process may be setting it aside: look twice
            return StoredCube.at(self.cube)
        return StoredCube.at(self.cube) if self.cube.exists() else None

    def attrs(self) -> dict[str, Any]:
        return StoredCube.at(self.cube).attrs

    def earlier_cubes(self) -> list[StoredCube]:
        """Those that were set aside and can be read, the one with the most runs first."""
        cubes = []
        for path in sorted(self.private.glob("*.zarr")):
            with suppress(InputError):
                cubes.append(StoredCube.at(path))
        return sorted(cubes, key=_extent, reverse=True)

    def set_aside(self, cube: StoredCube) -> None:
        """Move the cube out of the way, unless another process has. It gains no more files."""
        self.withdraw_report()
        self.private.mkdir(exist_ok=True)
        place = self.private / f"{cube.key}.zarr"
        try:
            self.cube.rename(place)  # which fails if that exists, so only the first succeeds
        except OSError:
            if (now := self.stored()) and now.key == cube.key:
                if not place.exists():
                    raise
                self.discard(place)  # a second of its kind, as when a backup has been put back
                self.cube.rename(place)
        atomic.sync_folders([self.path, self.private])

    def bring_back(self, cube: StoredCube) -> None:
        """Undo `set_aside`, unless another process has put a cube in its place."""
        try:
            cube.path.rename(self.cube)
        except OSError:
            if not self.cube.exists():
                raise
        atomic.sync_folders([self.path, self.private])

    def stop_writers(self, key: str) -> None:
        """Take their drafts from processes that still work on the cube that had this key."""
        self.discard(self.scratch(key))
        for path in self.private.glob(f"*{atomic.PARTIAL}"):
            if path.is_file():
                path.unlink(missing_ok=True)

    def discard(self, path: Path) -> None:
        """Delete a folder of ours: out of sight at once, so that a kill leaves no half of it."""
        with suppress(FileNotFoundError):
            shutil.rmtree(path.rename(atomic.scratch_name(self.private)), ignore_errors=True)

    def create(
        self,
        schema: CubeSchema,
        attrs: Mapping[str, Any],
        fill: Callable[[Path], None] = lambda draft: None,
    ) -> None:
        """Make a cube with no chunks but those of `fill`, unless another process is first."""
        self.private.mkdir(parents=True, exist_ok=True)
        draft = atomic.scratch_name(self.private)
        draft.mkdir()
        try:
            self._check_case(schema, draft)
            for path in schema.nodes:
                (draft / path).mkdir()
            for name, data in (schema.files() | {METADATA: schema.root(attrs)}).items():
                atomic.write_new(draft / name, data)
            fill(draft)
            atomic.sync_folders([*(draft / path for path in schema.nodes), draft])
            draft.rename(self.cube)
            atomic.sync_folders([self.path])
        except OSError:
            if not self.cube.exists():
                raise
        finally:
            shutil.rmtree(draft, ignore_errors=True)

    def _check_case(self, schema: CubeSchema, draft: Path) -> None:
        alike = schema.alike_but_for_case()
        if alike and draft.with_name(draft.name.upper()).exists():
            cause = f"this file system ignores letter case, so it cannot hold {quoted(alike)}."
            raise self.refusal(f"{cause} Rename one of each pair in the model.")

    def restore(self, schema: CubeSchema) -> None:
        """Write each description and coordinate that is lost or out of date."""
        for name, data in schema.files().items():
            self._update(name, data)

    def write_root(self, schema: CubeSchema, attrs: Mapping[str, Any]) -> None:
        self._update(METADATA, schema.root(attrs))

    def write_attrs(
        self, cube: StoredCube, attrs: Mapping[str, Any], of_nodes: Mapping[str, Any] = {}
    ) -> None:
        """The root's, and some nodes' by path. All else stays, whichever version wrote it."""
        root = deepcopy(cube.root) | {"attributes": attrs}
        for path, its in of_nodes.items():
            own = cube.described.get(path, cube.nodes[path])
            self._update(f"{path}/{METADATA}", as_json({**own, "attributes": its}))
            if cube.is_consolidated:
                root["consolidated_metadata"]["metadata"][path]["attributes"] = its
        self._update(METADATA, as_json(root))

    def _update(self, name: str, data: bytes) -> None:
        path = self.cube / name
        if _holds(path, data):
            return
        path.parent.mkdir(exist_ok=True)
        self.private.mkdir(exist_ok=True)
        identity = CubeIdentity(self.cube)
        try:
            atomic.replace_file(path, data, self.private)
        except FileNotFoundError:  # another process swept up our draft, if only to finish too
            if identity.is_replaced():
                raise
            atomic.replace_file(path, data, self.private)
        atomic.sync_folders([path.parent])

    def publish(self, name: str, data: bytes) -> Path:
        """Write a file beside the cube, such as `figures/R0.png`, and note that it is ours."""
        path = self.path / name
        self.claim([name])
        path.parent.mkdir(exist_ok=True)
        atomic.replace_file(path, data, self.private)
        return path

    def claim(self, names: Iterable[str]) -> None:
        """Note files as ours, before they are written."""
        self.private.mkdir(parents=True, exist_ok=True)
        known = self._listed()
        if new := [name for name in names if name not in known]:
            self._list([*known, *new])

    def withdraw(self, names: Collection[str]) -> None:
        """Delete these of our files, and forget them: the user may take their names again."""
        published, going = self.published(), set(names)
        for name in going.intersection(published):
            (self.path / name).unlink(missing_ok=True)
            if len(Path(name).parts) > 1:
                with suppress(OSError):
                    (self.path / name).parent.rmdir()
        if len(kept := [name for name in published if name not in going]) < len(published):
            self._list(kept)

    def withdraw_report(self) -> None:
        """Delete our page, figures and tables, which must not outlive their cube."""
        self.withdraw([name for name in self.published() if name.partition("/")[0] in _DRAWN])

    def _list(self, names: list[str]) -> None:
        # Replaced whole: a name cut short by a full disk could be that of a user's file.
        atomic.replace_file(self.private / _LISTING, json.dumps(names).encode(), self.private)

    def published(self) -> list[str]:
        inside = self.path.resolve()
        return [x for x in self._listed() if (inside / x).parent.resolve().is_relative_to(inside)]

    def _listed(self) -> dict[str, None]:
        try:
            return dict.fromkeys(json.loads((self.private / _LISTING).read_bytes()))
        except (FileNotFoundError, ValueError):
            return {}

    def remove_partial_files(self) -> None:
        """Delete what killed writers left."""
        for path in [
            *self.private.glob(f"*{atomic.PARTIAL}"),
            *self.private.glob(f"*/*{atomic.PARTIAL}"),
        ]:
            if path.is_dir() and not path.is_symlink():
                shutil.rmtree(path, ignore_errors=True)
            else:
                path.unlink(missing_ok=True)


def _extent(cube: StoredCube) -> tuple[int, int, int]:
    stages = cube.attrs["stages"].values()
    return sum(stage["runs"] for stage in stages), len(stages), cube.format


def _holds(path: Path, data: bytes) -> bool:
    return path.exists() and path.read_bytes() == data
