"""Running jobs in this process, and what another process needs to do the same."""

import pickle
import socket
import threading
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from functools import cached_property, partial
from weakref import WeakKeyDictionary

from kernels.arrays import Floats
from sweep.cube.checksums import is_corrupt
from sweep.cube.records import JobRecords
from sweep.errors import RunError
from sweep.execution import succession
from sweep.execution.blas import one_blas_thread
from sweep.execution.fit_files import FitFiles
from sweep.execution.machine import memory_limit
from sweep.execution.memory import MemoryNeed, usable_by_worker
from sweep.experiment.experiment import ExperimentSource
from sweep.experiment.loading import rebuild_experiment
from sweep.jobs.likelihood import Likelihood
from sweep.jobs.plan import Job, Plan
from sweep.jobs.reuse import StoredStage
from sweep.jobs.stage import Stage
from sweep.version import __version__

SAME_VERSION = "Install the same version of episweep for every worker."


class JobRunner:
    """Shared by the threads of one process. `analyses` of them may analyse at once."""

    def __init__(self, plan: Plan, records: JobRecords, analyses: int) -> None:
        self._plan, self._records = plan, records
        self._memory, self._lock = threading.Semaphore(analyses), threading.Lock()

    @cached_property
    def _likelihood(self) -> Likelihood:
        return Likelihood.of_the_reference(self._plan.experiment)

    @cached_property
    def _earlier(self) -> dict[Stage, list[StoredStage]]:
        return succession.stages_to_copy(self._plan, self._records)

    def score(self, values: Floats) -> Floats:
        """For the fit: from (varied parameter, run) to (score, run)."""
        with one_blas_thread():
            return self._likelihood.scores(values)[:, 0]

    def run(self, stage: str, index: int) -> None:
        with self._lock:
            self._plan = FitFiles(self._records).fitted(self._plan)
            if self._plan.experiment.awaits_a_fit:
                folder = self._records.folder.path
                raise RunError(f"The fit in {folder} is lost. Run the command again.")
            job = Job(self._plan.stages[stage], index)
            earlier = self._earlier.get(job.stage, ())
        if job.is_done(self._records):  # Dask repeats all that a lost worker ever did
            return
        turn: AbstractContextManager[object] = nullcontext()
        if job.stage in self._plan.analyses:
            turn = self._memory
        try:
            with turn, one_blas_thread():
                job.run(self._records, earlier)
        except FileNotFoundError:
            # Another process may have finished the cube, and swept up our half-written file.
            if not job.is_done(self._records):
                raise

    def delete_corrupt_chunks(self, stage: str, index: int) -> None:
        for name in Job(self._plan.stages[stage], index).files:
            if is_corrupt(path := self._records.folder.cube / name):
                path.unlink(missing_ok=True)


@dataclass(frozen=True)
class WorkerPayload:
    """All that a Dask worker is sent, besides the names of its jobs."""

    source: ExperimentSource
    records: JobRecords
    samples: dict[str, int]  # by method; under `precision`, fewer than the source says
    analyses: bool  # whether any are to come

    def pickled(self) -> "PickledPayload":
        """Any Python can carry this. Only a worker of our own version opens it."""
        return partial(pickle.loads, pickle.dumps(self))


PickledPayload = Callable[[], WorkerPayload]

# Weak, so that a worker frees the ranked inputs when Dask releases the payload.
_RUNNERS: WeakKeyDictionary[PickledPayload, JobRunner] = WeakKeyDictionary()
_LOCK = threading.Lock()


def run_on_worker(version: str, payload: PickledPayload, stage: str, index: int) -> None:
    """Other versions call this by name, so keep the name and the first argument."""
    _runner(version, payload).run(stage, index)


def score_on_worker(version: str, payload: PickledPayload, values: Floats) -> Floats:
    """As `run_on_worker`, for one batch of a fit."""
    return _runner(version, payload).score(values)


def check_on_worker(version: str, payload: PickledPayload, stage: str, index: int) -> None:
    """As `run_on_worker`, to delete those of a job's chunks that fail their checksums."""
    _runner(version, payload).delete_corrupt_chunks(stage, index)


def _runner(version: str, payload: PickledPayload) -> JobRunner:
    if version != __version__:
        raise RunError(
            f"{_this_worker()} has episweep {__version__}, not {version}. {SAME_VERSION}"
        )
    with _LOCK:
        if payload not in _RUNNERS:
            _RUNNERS[payload] = _set_up(payload())
        return _RUNNERS[payload]


def _set_up(payload: WorkerPayload) -> JobRunner:
    records = payload.records
    if not records.path.is_dir():
        raise RunError(
            f"{_this_worker()} cannot see the results folder {records.folder.path}. Choose an "
            "--out that every machine has under the same path."
        )
    plan = Plan(rebuild_experiment(payload.source).with_samples(payload.samples))
    if plan.key != records.key:
        raise RunError(f"{_this_worker()} reads the experiment differently. {SAME_VERSION}")
    if not payload.analyses:
        return JobRunner(plan, records, 1)
    holder = f"a worker on {socket.gethostname()}"
    return JobRunner(plan, records, MemoryNeed.of(plan).jobs_within(_worker_memory(), holder))


def _worker_memory() -> int:
    from distributed import get_worker

    granted = get_worker().memory_manager.memory_limit
    return min(memory_limit(), usable_by_worker(granted)) if granted else memory_limit()


def _this_worker() -> str:
    return f"A worker on {socket.gethostname()}"
