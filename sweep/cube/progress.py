"""How far a run has come, from its folder alone."""

from collections import Counter
from dataclasses import dataclass, field
from itertools import islice
from os import PathLike

from sweep.cube.damage import corrupt_files, lost_files, what_verifying_misses
from sweep.cube.folder import ResultsFolder
from sweep.cube.records import JobRecords
from sweep.cube.results import locate_cube
from sweep.cube.stored import StoredCube

_MOST_NAMED = 100_000  # the list of an absurd cube would fill the memory


@dataclass(frozen=True)
class StageProgress:
    """How much of one stage is done."""

    title: str
    jobs: int
    runs: int
    runs_done: int
    missing: list[int] = field(default_factory=list)  # the jobs still to do
    tally: Counter[str] = field(default_factory=Counter)


@dataclass(frozen=True)
class Progress:
    """How much of a run is done. It is `finished` only if no file is damaged."""

    title: str
    finished: bool
    lost: list[str]  # files of a cube that was once finished
    corrupt: list[str]  # if they were looked for
    stages: list[StageProgress]
    warnings: list[str]
    unchecked: str | None  # what verifying cannot see in this cube


def read_progress(path: str | PathLike[str], verify: bool = False) -> Progress:
    """From the root of a finished cube, or else from the records of its jobs."""
    cube = StoredCube.at(locate_cube(path))
    attrs = cube.attrs
    lost = list(islice(lost_files(cube), _MOST_NAMED)) if attrs["complete"] else []
    corrupt = dict.fromkeys(corrupt_files(cube) if verify else ())
    finished = attrs["complete"] and not lost and not corrupt
    records = JobRecords(ResultsFolder(cube.path.parent), cube.key)
    stages = []
    for name, stage in attrs["stages"].items():
        title, jobs, runs = stage["title"], stage["jobs"], stage["runs"]
        if finished or (attrs["complete"] and not records.path.is_dir()):
            stages.append(StageProgress(title, jobs, runs, runs, [], Counter(stage["tally"])))
            continue
        recorded = records.of_stage(name, jobs)
        found = [x if x and corrupt.keys().isdisjoint(x.files) else None for x in recorded]
        missing = [index for index, record in enumerate(found) if record is None]
        tally = sum((Counter(record.tally) for record in found if record), Counter[str]())
        done = sum(record.runs for record in found if record)
        stages.append(StageProgress(title, jobs, runs, done, missing, tally))
    altered, unchecked = sorted(corrupt.keys() - lost), what_verifying_misses(cube)
    return Progress(attrs["title"], finished, lost, altered, stages, attrs["warnings"], unchecked)
