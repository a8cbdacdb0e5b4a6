"""A fit's checkpoint and its result, as NumPy archives beside the jobs' records."""

import io
import os
import zipfile
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from sweep.cube import atomic
from sweep.cube.records import JobRecords
from sweep.experiment.fitted import FitResult
from sweep.jobs.plan import Plan
from sweep.version import __version__

_RESULT, _CHECKPOINT = "result.npz", f"checkpoint-{__version__}.npz"


@dataclass(frozen=True)
class FitFiles:
    """A file that is lost or damaged counts as not written yet."""

    records: JobRecords

    def fitted(self, plan: Plan) -> Plan:
        """The plan that follows from the fit; this one, if it needs none or there is none yet."""
        saved = _read(self.records.path / _RESULT) if plan.experiment.awaits_a_fit else None
        if saved is None:
            return plan
        fit = FitResult(**{**saved, "warnings": saved["warnings"].tolist()})
        return Plan(plan.experiment.after(fit))

    def take_over(self, earlier: "FitFiles") -> None:
        """Neither more samples nor another method changes a fit."""
        for name in (_RESULT, _CHECKPOINT):
            with suppress(FileNotFoundError):
                data = (earlier.records.path / name).read_bytes()
                atomic.replace_file(self.records.path / name, data, self.records.scratch)

    def has_the_result_of(self, other: "FitFiles") -> bool:
        """True too if neither has one. A fit that is made again may differ in its last bits."""
        ours, theirs = (x.records.path / _RESULT for x in (self, other))
        return not ours.exists() or (theirs.exists() and ours.read_bytes() == theirs.read_bytes())

    def forget_what_followed(self) -> None:
        """Without the result, jobs that were done with it must not be mixed with those to come."""
        jobs = [x for x in self.records.names() if x.rpartition(".")[2].isdecimal()]
        # Asked after the listing: another process may have fitted, and begun its jobs, meanwhile.
        if _read(self.records.path / _RESULT) is None:
            for name in jobs:
                self.records.forget(name)

    def keep_result(self, fit: FitResult) -> None:
        """The first stays: parts that fit at once on unlike machines must all go on from one."""
        folder, draft = self.records.path, atomic.scratch_name(self.records.scratch)
        atomic.write_new(draft, _archive(asdict(fit)))
        try:
            os.link(draft, folder / _RESULT)
        except OSError:  # it exists, or this file system has no hard links
            if _read(folder / _RESULT) is None:
                draft.replace(folder / _RESULT)
        atomic.sync_folders([folder])
        for path in (draft, folder / _CHECKPOINT):
            path.unlink(missing_ok=True)

    def checkpoint(self) -> dict[str, Any] | None:
        return _read(self.records.path / _CHECKPOINT)

    def keep_checkpoint(self, values: Mapping[str, Any]) -> None:
        atomic.replace_file(self.records.path / _CHECKPOINT, _archive(values), self.records.scratch)


def _archive(values: Mapping[str, Any]) -> bytes:
    np.savez(buffer := io.BytesIO(), **values)
    return buffer.getvalue()


def _read(path: Path) -> dict[str, Any] | None:
    try:
        with np.load(io.BytesIO(path.read_bytes())) as archive:
            return {name: x if x.ndim else x.item() for name, x in archive.items()}
    except (FileNotFoundError, EOFError, ValueError, zipfile.BadZipFile):
        return None
