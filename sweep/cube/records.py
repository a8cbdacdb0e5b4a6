"""The proof that a job is done: a record, written once its chunks are safely on disk."""

import json
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from sweep.cube import atomic
from sweep.cube.checksums import checksum
from sweep.cube.folder import ResultsFolder


@dataclass(frozen=True)
class JobRecord:
    """What one finished job wrote, and what became of its runs."""

    files: dict[str, int]  # the size of each, by its path in the cube
    runs: int = 0
    # How many runs met each outcome, as in "status:negative".
    tally: dict[str, int] = field(default_factory=dict)
    versions: dict[str, str] = field(default_factory=dict)  # in the process that did the job


@dataclass(frozen=True)
class JobRecords:
    """The records of one cube's jobs: a JSON file each, named `<stage>.<index>`."""

    folder: ResultsFolder
    key: str

    @property
    def path(self) -> Path:
        return self.folder.private / self.key

    @property
    def scratch(self) -> Path:
        return self.folder.scratch(self.key)

    def absolute(self) -> "JobRecords":
        return JobRecords(ResultsFolder(self.folder.path.absolute()), self.key)

    def names(self) -> set[str]:
        """Cheap, and unchecked: a name that is here may belong to a damaged job."""
        try:
            return {path.name for path in self.path.iterdir()}
        except FileNotFoundError:
            return set()

    def make_folders(self) -> None:
        for path in (self.path, self.scratch):
            path.mkdir(parents=True, exist_ok=True)

    def write(self, name: str, record: JobRecord) -> None:
        """Its chunks must have been synced, and their folders too."""
        fields = asdict(record)
        data = json.dumps(fields | {"checksum": _checksum_of(fields)}).encode()
        atomic.replace_file(self.path / name, data, self.scratch)

    def read(self, name: str, cube: Path | None = None) -> JobRecord | None:
        """None unless the job is done and its chunks are whole: in `cube`, if that has moved."""
        try:
            fields = dict(json.loads((self.path / name).read_bytes()))
            if "checksum" in fields and fields.pop("checksum") != _checksum_of(fields):
                return None  # format 1 has none
            record = JobRecord(**fields)
        except (FileNotFoundError, ValueError, TypeError):
            return None
        cube = cube or self.folder.cube
        whole = all(atomic.has_size(cube / file, size) for file, size in record.files.items())
        return record if whole else None

    def forget(self, name: str) -> None:
        (self.path / name).unlink(missing_ok=True)

    def of_stage(self, stage: str, count: int) -> Iterator[JobRecord | None]:
        return (self.read(job_name(stage, index)) for index in range(count))


def _checksum_of(fields: dict[str, Any]) -> str:
    return checksum(json.dumps(fields).encode()).hex()


def job_name(stage: str, index: int) -> str:
    return f"{stage}.{index}"


def stage_of(name: str) -> str:
    return name.rpartition(".")[0]
