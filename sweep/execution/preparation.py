"""Whether a results folder can take an experiment, and making it ready for the jobs."""

from collections.abc import Sequence
from typing import Any

from sweep.cube.clearing import check_clearable, clear
from sweep.cube.records import Records
from sweep.cube.results import damaged_files
from sweep.execution import provenance
from sweep.execution.disk import check_room
from sweep.jobs.plan import Job, Plan, bytes_of, jobs_of


def is_finished(plan: Plan, records: Records) -> bool:
    """Refuses a folder in which this experiment cannot go on."""
    folder = records.folder
    root = folder.root()
    if root is None:
        folder.check_vacant()
        return False
    provenance.check_same_experiment(plan, root["attributes"], folder)
    if root["attributes"]["complete"] and not any(damaged_files(folder.cube, root)):
        return True
    provenance.check_same_version(plan, root["attributes"], folder)
    return False


def start_afresh(plan: Plan, records: Records) -> None:
    """The old results go only if the new ones will fit."""
    folder = records.folder
    check_clearable(folder)
    freed = sum(path.lstat().st_size for path in folder.cube.rglob("c.*"))
    check_room(folder.path, bytes_of(_every_job(plan)), freed)
    clear(folder)


def check_room_for_rest(plan: Plan, records: Records, damaged: Sequence[Job] = ()) -> None:
    """For all that is left, since the other parts write to the same disk."""
    recorded = records.names() if records.folder.cube.exists() else set()
    left = [job for job in _every_job(plan) if job.name not in recorded]
    check_room(records.folder.path, bytes_of([*left, *damaged]))


def prepare(plan: Plan, records: Records, jobs: Sequence[Job]) -> list[Job]:
    """Make the cube ready for these jobs, and return those that are still to do."""
    folder, recorded = records.folder, records.names()
    left = [job for job in jobs if job.name not in recorded or not records.read(job.name)]
    damaged = [job for job in left if job.name in recorded]
    check_room_for_rest(plan, records, damaged if folder.cube.exists() else ())
    if not folder.cube.exists():
        folder.create(plan.skeleton, provenance.first_attrs(plan))
    # Asked again, since another process may have made or finished the cube meanwhile.
    if is_finished(plan, records):
        return []
    attrs: dict[str, Any] = folder.attrs()
    if attrs["complete"]:  # or it would pass for whole as soon as its last chunk is back
        folder.write_root(plan.skeleton, attrs | {"complete": False})
    folder.restore(plan.skeleton)
    records.path.mkdir(parents=True, exist_ok=True)
    for job in damaged:
        records.forget(job.name)
    return left


def _every_job(plan: Plan) -> list[Job]:
    return jobs_of(list(plan.stages.values()))
