"""A results folder: the cube, what is drawn from it, and the records of finished jobs.

cube.zarr/                    appears whole, by a rename, so processes may race to create it
.sweep/<fingerprint>/         a record for each finished job, and files still being written
.sweep/published              the files that we wrote outside the cube, one a line
"""

import json
import shutil
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from kernels.errors import InputError, Place, quoted, refusal
from sweep.cube import durable
from sweep.cube.skeleton import FORMAT_VERSION, METADATA, Skeleton

CUBE = "cube.zarr"
REPORT = "report.html"
_PRIVATE = ".sweep"


@dataclass(frozen=True)
class ResultsFolder:
    path: Path

    @classmethod
    def of(cls, given: str | Path) -> "ResultsFolder":
        """Takes the folder, or the cube in it."""
        path = Path(given).expanduser()
        return cls(path.parent if path.name == CUBE else path)

    @property
    def cube(self) -> Path:
        return self.path / CUBE

    @property
    def private(self) -> Path:
        return self.path / _PRIVATE

    def refusal(self, cause: str) -> InputError:
        return refusal(Place(str(self.path)), cause)

    def root(self) -> dict[str, Any] | None:
        """The cube's root document; None if there is no cube."""
        if self.path.exists() and not self.path.is_dir():
            raise self.refusal("it is a file, and results need a folder.")
        return read_root(self.cube) if self.cube.exists() else None

    def create(self, skeleton: Skeleton, attrs: Mapping[str, Any]) -> None:
        """Make an empty cube, unless another process gets there first."""
        self.private.mkdir(parents=True, exist_ok=True)
        draft = durable.scratch_name(self.private)
        draft.mkdir()
        try:
            self._check_case(skeleton, draft)
            for path in skeleton.nodes:
                (draft / path).mkdir()
            for name, data in (skeleton.files() | {METADATA: skeleton.root(attrs)}).items():
                durable.write_new(draft / name, data)
            durable.sync_folders([*(draft / path for path in skeleton.nodes), draft])
            draft.rename(self.cube)
            durable.sync_folders([self.path])
        except OSError:
            if not self.cube.exists():
                raise
        finally:
            shutil.rmtree(draft, ignore_errors=True)

    def _check_case(self, skeleton: Skeleton, draft: Path) -> None:
        alike = skeleton.alike_but_for_case()
        if alike and draft.with_name(draft.name.upper()).exists():
            cause = f"this file system ignores letter case, so it cannot hold {quoted(alike)}."
            raise self.refusal(f"{cause} Rename one of each pair in the model.")

    def restore(self, skeleton: Skeleton) -> None:
        """Write each description and coordinate that is lost or out of date."""
        for name, data in skeleton.files().items():
            self._update(name, data)

    def write_root(self, skeleton: Skeleton, attrs: Mapping[str, Any]) -> None:
        self._update(METADATA, skeleton.root(attrs))

    def _update(self, name: str, data: bytes) -> None:
        path = self.cube / name
        if not path.exists() or path.read_bytes() != data:
            path.parent.mkdir(exist_ok=True)
            self.private.mkdir(exist_ok=True)
            durable.replace_file(path, data, self.private)
            durable.sync_folders([path.parent])

    def publish(self, name: str, data: bytes) -> Path:
        """Write a file beside the cube, such as `figures/R0.png`, and note that it is ours."""
        path = self.path / name
        self.private.mkdir(parents=True, exist_ok=True)
        if name not in self.published():
            with (self.private / "published").open("a", encoding="utf-8") as names:
                names.write(f"{name}\n")
        path.parent.mkdir(exist_ok=True)
        durable.replace_file(path, data, self.private)
        return path

    def withdraw(self, names: Collection[str]) -> None:
        """Delete these of our files, and forget them: the user may take their names again."""
        published = self.published()
        for name in (x for x in published if x in names):
            (self.path / name).unlink(missing_ok=True)
            with suppress(OSError):
                if len(Path(name).parts) > 1:
                    (self.path / name).parent.rmdir()
        if len(kept := [f"{x}\n" for x in published if x not in names]) < len(published):
            durable.replace_file(self.private / "published", "".join(kept).encode(), self.private)

    def published(self) -> list[str]:
        listing = self.private / "published"
        names = listing.read_text(encoding="utf-8").splitlines() if listing.exists() else []
        inside = self.path.resolve()
        return [x for x in names if x and (self.path / x).parent.resolve().is_relative_to(inside)]

    def foreign(self) -> list[str]:
        """What a folder without a cube holds that is not ours."""
        ours = {_PRIVATE, CUBE, *(Path(name).parts[0] for name in self.published())}
        names = sorted(x.name for x in self.path.iterdir()) if self.path.is_dir() else []
        return [name for name in names if name not in ours and not name.startswith(".")]

    def clear(self) -> None:
        """Delete what we wrote, and nothing else."""
        if not self.cube.exists() and (others := self.foreign()):
            raise self.refusal(
                f"it holds no results but other things, such as {quoted(others[:3])}, so --fresh "
                "leaves it alone. Choose another folder with --out."
            )
        if self.cube.exists() and not self.private.is_dir():
            read_root(self.cube)  # refuses someone else's
        self.withdraw(self.published())
        if self.cube.exists():  # out of sight at once, so that a kill leaves no half of it
            self.private.mkdir(exist_ok=True)
            self.cube.rename(durable.scratch_name(self.private))
        if self.private.exists():
            shutil.rmtree(self.private)

    def sweep_up(self) -> None:
        """Delete what killed writers left."""
        for path in [
            *self.private.glob(f"*{durable.PARTIAL}"),
            *self.private.glob(f"*/*{durable.PARTIAL}"),
        ]:
            if path.is_dir():
                shutil.rmtree(path, ignore_errors=True)
            else:
                path.unlink(missing_ok=True)


def read_root(cube: Path) -> dict[str, Any]:
    place = Place(str(cube))
    try:
        root: dict[str, Any] = json.loads((cube / METADATA).read_bytes())
        version, _ = root["attributes"]["format_version"], root["attributes"]["fingerprint"]
    except (OSError, ValueError, LookupError, TypeError):
        cause = f"it is not a cube of this program, or its {METADATA} is damaged."
        raise refusal(place, cause) from None
    if not isinstance(version, int) or version > FORMAT_VERSION:
        cause = f"it has format {version}, and this version reads up to {FORMAT_VERSION}."
        raise refusal(place, f"{cause} Upgrade episweep to open it.")
    return root
