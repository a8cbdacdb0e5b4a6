"""Putting the plan's cube in the place of an earlier one, and keeping what that one has.

This is how samples are raised, methods added, and an older version's folder finished:

1. The earlier cube is set aside whole, by one rename, and nothing is added to it again.
2. The new cube appears by another. It has hard links to the chunks that stay as they are.
3. Runs that are now cut or stored differently are copied by their own jobs: see `jobs/reuse.py`.
4. When every job is done, the earlier cube is deleted.

So a kill loses nothing, and parts may race through the first two steps without a lock.
"""

from functools import partial
from pathlib import Path

from sweep.cube import atomic
from sweep.cube.clearing import check_nothing_added, remove_other_records
from sweep.cube.folder import ResultsFolder
from sweep.cube.records import JobRecords
from sweep.cube.stored import StoredCube
from sweep.execution import changes, provenance
from sweep.execution.fit_files import FitFiles
from sweep.jobs.plan import Job, Plan, jobs_of
from sweep.jobs.reuse import StoredStage
from sweep.jobs.stage import Stage


def notices(plan: Plan, cube: StoredCube, folder: ResultsFolder) -> list[str]:
    """What is going to become of a cube that is not the plan's."""
    if changes.differences(plan, cube.attrs):
        return [
            "Going back to the finished results. The unfinished ones are set aside, to go on with "
            "if they are asked for again; --fresh would delete both."
        ]
    grown = changes.resized_methods(plan, cube.attrs).items()
    news = [f"[{name}] grows from {old:,} to {new:,} samples" for name, (old, new) in grown]
    news += [f"[{name}] is added" for name in changes.added_methods(plan, cube.attrs)]
    sentences = [f"{'; '.join(news)}. The runs made are kept."] if news else []
    records = JobRecords(folder, cube.key)
    had = (x for x in plan.simulations if x.name in cube.attrs["stages"])
    if titles := ", ".join(x.title for x in had if not StoredStage.of(x, cube, records)):
        sentences.append(f"This version makes {titles} differently, and does that part anew.")
    return sentences


def set_aside(cube: StoredCube, folder: ResultsFolder) -> None:
    """Refuses if that would hide, and in the end delete, a user's own data."""
    check_nothing_added(cube, folder)
    folder.set_aside(cube)


def put_in_place(plan: Plan, records: JobRecords) -> None:
    """Give a folder without a cube the plan's, unless another process is first."""
    folder = records.folder
    for cube in folder.earlier_cubes():
        if cube.key != plan.key:
            folder.stop_writers(cube.key)
    earlier = changes.extended_cubes(plan, folder)
    if own := next((cube for cube in earlier if cube.key == plan.key), None):
        folder.bring_back(own)
    elif earlier:
        attrs = provenance.inherited_attrs(plan, earlier[0])
        folder.create(plan.schema, attrs, partial(_link_chunks, plan, records, earlier[0]))
    else:
        folder.create(plan.schema, provenance.first_attrs(plan))


def unchanged_jobs(plan: Plan, cube: StoredCube, folder: ResultsFolder) -> list[Job]:
    """Those that are done in the cube, with the very files that the plan wants."""
    records = JobRecords(folder, cube.key)
    stages = (StoredStage.of(stage, cube, records) for stage in plan.stages.values())
    alike = {x.stage for x in stages if x and x.has_the_same_files}
    jobs = jobs_of(list(plan.stages.values()))
    done = {
        job
        for job in jobs
        if job.stage in alike
        and (record := records.read(job.name, cube.path))
        and record.files.items() >= job.files.items()
    }
    done -= plan.dependents([job for job in jobs if job not in done])
    return [job for job in jobs if job in done]


def _link_chunks(plan: Plan, records: JobRecords, earlier: StoredCube, draft: Path) -> None:
    old = JobRecords(records.folder, earlier.key)
    records.make_folders()
    FitFiles(records).take_over(FitFiles(old))
    for job in unchanged_jobs(plan, earlier, records.folder):
        if record := old.read(job.name, earlier.path):
            for name in job.files:
                atomic.link_or_copy(earlier.path / name, draft / name)
            records.write(job.name, job.record(record.tally, record.versions))


def stages_to_copy(plan: Plan, records: JobRecords) -> dict[Stage, list[StoredStage]]:
    """Where each stage's jobs can find numbers. What is computed from the cube is not copied."""
    fit = FitFiles(records)
    earlier = [
        (cube, its)
        for cube in changes.extended_cubes(plan, records.folder)
        if fit.has_the_result_of(FitFiles(its := JobRecords(records.folder, cube.key)))
    ]
    return {
        stage: [found for x in earlier if (found := StoredStage.of(stage, *x))]
        for stage in plan.stages.values()
        if not stage.needs
    }


def delete_superseded(plan: Plan, folder: ResultsFolder) -> None:
    """For when all of the plan's jobs are done."""
    for cube in changes.extended_cubes(plan, folder):
        folder.discard(cube.path)
    remove_other_records(folder, {plan.key, *(cube.key for cube in folder.earlier_cubes())})
