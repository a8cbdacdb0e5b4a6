"""Keeping so many workers' jobs in the batch system, and saying what becomes of them."""

import asyncio
import itertools
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from sweep.errors import RunError
from sweep.execution.monitor import Monitor
from sweep.execution.queueing.queries import JobListing

SECONDS_BETWEEN_QUERIES = 15  # a batch system is shared
ENDED = ".ended"  # a job's script leaves this beside its log, unless it is killed
_MOST_REFUSALS = 4  # in a row: a limit on jobs may still count the one that is being replaced
_LINES_SHOWN = 5


class WorkerJobs:
    """A lost worker is replaced. A job that ends before its worker joins is not.

    The next would do the same, or someone has cancelled it on purpose.
    """

    def __init__(
        self,
        cluster: Any,
        make_job: Callable[[str], Any],
        listing: JobListing,
        logs: Path,
        monitor: Monitor,
    ) -> None:
        """`make_job` gives a dask-jobqueue job whose worker and log have this name."""
        self._cluster, self._make_job, self._listing = cluster, make_job, listing
        self.logs, self._monitor = logs, monitor
        self._names = (f"worker{i}" for i in itertools.count(1))
        self._jobs: dict[str, Any] = {}
        self._wanted = self._refusals = 0
        self._asked = time.monotonic()
        self._submitting = asyncio.Lock()
        self._workers = _worker_register()
        cluster.scheduler.add_plugin(self._workers)

    def start(self, count: int) -> None:
        self._wanted = count
        self._submit_missing(patience=1)

    def tend(self) -> None:
        """Call it often. Raises `RunError` when no worker can come any more."""
        joined = self._workers.joined.copy()  # first: the scheduler's thread adds to this last
        present = set(self._workers.present.copy().values())
        lost = (self._jobs.keys() & joined) - present
        is_due = time.monotonic() - self._asked >= SECONDS_BETWEEN_QUERIES
        ended = {}
        if is_due and len(present) < self._wanted:
            self._asked, ended = time.monotonic(), self._listing.ended()
        if lost:
            self._cluster.sync(self._cancel, lost)
        for name in sorted(self._jobs.keys() - self._workers.joined.copy()):
            state = ended.get(self._jobs[name].job_id)
            if state or (self.logs / f"{name}{ENDED}").exists():
                self._give_up(name, state)
        if lost or is_due:
            self._submit_missing(_MOST_REFUSALS)

    def cancel_all(self) -> None:
        self._cluster.sync(self._cancel, self._jobs)

    def _submit_missing(self, patience: int) -> None:
        if len(self._jobs) >= self._wanted:
            return
        try:
            while len(self._jobs) < self._wanted:
                self._cluster.sync(self._submit, next(self._names))
                self._refusals = 0
        except (OSError, RuntimeError, ValueError) as error:
            self._refusals += 1
            said = str(error).rpartition("stderr:")[2].strip()
            refused = f"The batch system did not take a worker's job: {said}"
            if not self._jobs and self._refusals >= patience:
                raise RunError(refused) from None
            if self._refusals == 1:
                going_on = f"Going on with {len(self._jobs)} of {self._wanted}, and asking again."
                cure = "If the refusals go on, lower `jobs` in [cluster]."
                self._monitor.warn(f"{refused}\n{going_on} {cure}")
        if any(job.job_id not in self._listing.seen for job in self._jobs.values()):
            self._listing.ended()  # so that a job which is soon cancelled has been seen

    async def _submit(self, name: str) -> None:
        async with self._submitting:  # so that Ctrl-C meanwhile cancels this one too
            job = self._make_job(name)
            await job.start()
            self._jobs[name] = job

    async def _cancel(self, names: Iterable[str]) -> None:
        async with self._submitting:
            jobs = [self._jobs.pop(name) for name in list(names)]
            await asyncio.gather(*(job.close() for job in jobs), return_exceptions=True)

    def _give_up(self, name: str, state: str | None) -> None:
        what = f"Job {self._jobs[name].job_id}{f' ({state})' if state else ''}"
        log, lines = self.logs / f"{name}.log", []
        with suppress(OSError):
            lines = log.read_text(errors="replace").splitlines()[-_LINES_SHOWN:]
        output = "\n".join([f"{log} ends:", *lines]) if lines else "It left no output."
        self._cluster.sync(self._cancel, [name])
        self._wanted -= 1
        if not self._wanted:
            raise RunError(f"No worker is left. {what} ended before its worker joined. {output}")
        self._monitor.warn(
            f"{what} ended before its worker joined, and is not replaced. The others do its work; "
            f"check that its node can run this Python and reach this machine. {output}"
        )


def _worker_register() -> Any:
    """The scheduler tells it of each worker, however short its life."""
    from distributed import SchedulerPlugin

    class WorkerRegister(SchedulerPlugin):
        def __init__(self) -> None:
            self.joined: set[str] = set()  # the jobs' names
            self.present: dict[str, str] = {}  # the same, by the worker's address

        def add_worker(self, scheduler: Any, worker: str) -> None:
            # With `--nworkers`, a job's workers have a number after its name.
            self.present[worker] = str(scheduler.workers[worker].name).partition("-")[0]
            self.joined.add(self.present[worker])

        def remove_worker(self, scheduler: Any, worker: str, **_: Any) -> None:
            self.present.pop(worker, None)

    return WorkerRegister()
