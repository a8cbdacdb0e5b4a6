"""Whether a results folder can take an experiment, and making it ready for the jobs."""

from collections import Counter
from collections.abc import Collection, Sequence

from sweep.cube.clearing import check_clearable, clear
from sweep.cube.damage import corrupt_files, lost_files
from sweep.cube.folder import ResultsFolder
from sweep.cube.records import JobRecords, stage_of
from sweep.cube.stored import StoredCube
from sweep.execution import changes, provenance, succession
from sweep.execution.disk import check_disk_space
from sweep.jobs.plan import Job, Plan, jobs_of
from sweep.jobs.reuse import StoredStage


def is_finished(plan: Plan, folder: ResultsFolder) -> bool:
    """Whether the cube holds all that its own root lists, so a later analysis may be missing.

    Refuses a folder in which this experiment cannot go on.
    """
    cube = folder.stored()
    if cube is None:
        folder.check_vacant()
        if (earlier := folder.earlier_cubes()) and not changes.extended_cubes(plan, folder):
            changes.check_same_or_extended(plan, earlier[0].attrs, folder)
        return False
    if not _can_go_back(plan, cube, folder):
        changes.check_same_or_extended(plan, cube.attrs, folder)
    if changes.is_same(plan, cube.attrs) and cube.attrs["complete"] and not any(lost_files(cube)):
        return True
    changes.check_not_newer(plan, cube, folder)
    return False


def _can_go_back(plan: Plan, cube: StoredCube, folder: ResultsFolder) -> bool:
    """An extension that was stopped must not stand between a user and the finished results."""
    earlier = () if cube.attrs["complete"] else changes.extended_cubes(plan, folder)
    return any(x.attrs["complete"] for x in earlier)


def delete_corrupt_files(plan: Plan, folder: ResultsFolder) -> list[str]:
    """Returns their names. They are then mended as any lost file is, even after a kill."""
    is_finished(plan, folder)
    # Those that are set aside too, since their chunks are linked unread.
    cubes = [*filter(None, [folder.stored()]), *changes.extended_cubes(plan, folder)]
    found = [(cube, corrupt) for cube in cubes if (corrupt := corrupt_files(cube))]
    for cube, corrupt in found:
        changes.check_not_newer(plan, cube, folder)
        ours = {name for name, _ in cube.own_files()}
        if theirs := [name for name in corrupt if name not in ours]:
            raise folder.refusal(f"`{theirs[0]}` is damaged, and this program did not write it.")
    for cube, corrupt in found:
        for name in corrupt:
            (cube.path / name).unlink(missing_ok=True)
    return list(dict.fromkeys(name for _, corrupt in found for name in corrupt))


def clear_for_restart(plan: Plan, folder: ResultsFolder) -> None:
    """The old results go only if the new ones will fit."""
    check_clearable(folder)
    cubes = [folder.cube, *(cube.path for cube in folder.earlier_cubes())]
    chunks = (path.lstat() for cube in cubes for path in cube.rglob("c.*"))
    freed = sum(x.st_size // x.st_nlink for x in chunks)
    check_disk_space(folder.path, _bytes_left(plan, ()), freed)
    clear(folder)


def check_space_for_rest(plan: Plan, records: JobRecords) -> None:
    """For all that is left, since the other parts write to the same disk."""
    folder = records.folder
    cubes = [*filter(None, [folder.stored()]), *folder.earlier_cubes()]
    cubes = [cube for cube in cubes if not changes.differences(plan, cube.attrs)]
    done: Collection[str] = ()
    if any(cube.key == plan.key for cube in cubes):
        done = records.names()
    elif cubes:
        done = [job.name for job in succession.unchanged_jobs(plan, cubes[0], folder)]
    check_disk_space(folder.path, _bytes_left(plan, done))


def prepare(plan: Plan, records: JobRecords) -> bool:
    """Make the cube the plan's, and ready for its jobs; false if it turns out to be finished."""
    folder = records.folder
    while True:
        cube = folder.stored()
        # Asked each time, since another process may have made or finished the cube meanwhile.
        if is_finished(plan, folder):
            return False
        if cube is None:
            succession.put_in_place(plan, records)
        elif cube.key != plan.key:
            succession.set_aside(cube, folder)
        else:
            _reopen(plan, cube, records)
            return True


def _reopen(plan: Plan, cube: StoredCube, records: JobRecords) -> None:
    """Mark the cube unfinished, restore its descriptions, and note who goes on with it."""
    folder = records.folder
    records.make_folders()
    if cube.attrs["complete"]:  # or it would pass for whole as soon as its files are back
        _restore_records(plan, cube, records)
        folder.write_attrs(cube, cube.attrs | {"complete": False})
    folder.restore(plan.schema)
    if (attrs := provenance.continued_attrs(plan, cube.attrs)) != cube.attrs:
        folder.write_root(plan.schema, attrs)


def _restore_records(plan: Plan, cube: StoredCube, records: JobRecords) -> None:
    """A cube that was finished may have come without them. Its checksums vouch for its chunks."""
    recorded = records.names()
    for stage in plan.stages.values():
        if lacking := [job for job in jobs_of([stage]) if job.name not in recorded]:
            stored = StoredStage.of(stage, cube, records)
            for job in lacking:
                if stored and (output := stored.read(job.index, job.tile)):
                    records.write(job.name, job.record(output.tally, {}))


def jobs_left(plan: Plan, records: JobRecords, jobs: Sequence[Job]) -> list[Job]:
    """Those of the jobs that are to do. What depends on them is forgotten first, to be redone."""
    recorded = records.names()
    left = {job for job in jobs if job.name not in recorded or not job.is_done(records)}
    stale = plan.dependents(left)
    for job in (*stale, *left):  # a damaged job's record would count as progress
        if job.name in recorded:
            records.forget(job.name)
    return [job for job in jobs if job in left or job in stale]


def _bytes_left(plan: Plan, done: Collection[str]) -> int:
    counts = Counter(map(stage_of, done))
    return sum(
        variable.total_bytes * max(len(stage.tiling) - counts[name], 0) // len(stage.tiling)
        for name, stage in plan.stages.items()
        for variable in stage.variables.values()
    )
