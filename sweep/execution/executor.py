"""Choosing what runs the jobs: threads, someone's Dask cluster, or workers from a queue."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cache, cached_property, partial
from typing import Any, Protocol

from kernels.arrays import Floats
from sweep.cube.records import JobRecords
from sweep.execution import clusters
from sweep.execution.machine import default_workers, memory_limit
from sweep.execution.memory import MemoryNeed, usable_by_worker
from sweep.execution.monitor import Monitor
from sweep.execution.queueing.cluster import jobqueue_class, opened_queue
from sweep.execution.queueing.site_defaults import with_site_defaults
from sweep.execution.queueing.worker_jobs import WorkerJobs
from sweep.execution.runner import JobRunner, WorkerPayload
from sweep.execution.threads import Get, thread_scheduler
from sweep.experiment.document import Cluster
from sweep.jobs.plan import Job, Plan


class Executor(Protocol):
    """Workers, wherever they are."""

    @property
    def shortest_task(self) -> float:
        """The seconds of work that are worth a task of their own."""

    def workers(self) -> int:
        """The tasks that can run at once."""

    def __call__(self, jobs: Sequence[Job]) -> None:
        """Returns when all are on disk."""

    def delete_corrupt_chunks(self, jobs: Sequence[Job]) -> None:
        """Those of these jobs that fail their checksums."""

    def score(self, batches: Sequence[Floats]) -> list[Floats]:
        """`JobRunner.score` of each."""


# Gives an executor for a plan's jobs. It fails now if it can, and writes nothing.
Workers = Callable[[Plan, JobRecords], Executor]


@dataclass(frozen=True)
class ExecutorConfig:
    """The client, else so many threads, else `[cluster]`, else a thread for each CPU."""

    workers: int | None = None
    client: Any = None  # a Dask client, or a scheduler's address

    @contextmanager
    def open(self, monitor: Monitor, whole: bool) -> Iterator[Workers]:
        """Starts nothing until it is asked. `whole` is false for a part."""
        with ExitStack() as stack:
            yield _Workers(self, monitor, whole, stack)


@dataclass
class _Workers:
    """One pool, client or queue for all plans of a command: under `precision` it has several."""

    config: ExecutorConfig
    monitor: Monitor
    whole: bool
    stack: ExitStack
    _queue: tuple[Any, WorkerJobs] | None = None

    def __call__(self, plan: Plan, records: JobRecords) -> Executor:
        experiment, threads = plan.experiment, self.config.workers
        samples = {name: design.samples for name, design in experiment.designs.items()}
        payload = WorkerPayload(experiment.source, records.absolute(), samples, self.whole)
        if self.config.client is not None:
            return clusters.DaskExecutor(self._client, payload, self.monitor)
        need, table = MemoryNeed.of(plan), experiment.file.cluster
        if table and self.whole and threads is None:
            jobqueue_class(table, experiment.source.place / "cluster")
            table = with_site_defaults(table)
            need.jobs_within(usable_by_worker(table.bytes), "a worker of [cluster]")
            return _Queue(partial(self._from_the_queue, table, payload))
        analyses = need.jobs_within(memory_limit(), "this process") if self.whole else 1
        return _Threads(self._get, JobRunner(plan, records, analyses), threads or default_workers())

    @cached_property
    def _client(self) -> Any:
        given = self.config.client
        return (
            self.stack.enter_context(clusters.client_at(given)) if isinstance(given, str) else given
        )

    @cached_property
    def _get(self) -> Get:
        return self.stack.enter_context(thread_scheduler(self.config.workers))

    def _from_the_queue(self, table: Cluster, payload: WorkerPayload) -> Executor:
        if self._queue is None:
            place, folder = payload.source.place / "cluster", payload.records.folder
            self._queue = self.stack.enter_context(opened_queue(table, place, folder, self.monitor))
        client, jobs = self._queue
        return clusters.DaskExecutor(client, payload, self.monitor, jobs.tend)


@dataclass(frozen=True)
class _Threads:
    """The threads of this process."""

    get: Get
    runner: JobRunner
    count: int
    shortest_task = 0.004

    def workers(self) -> int:
        return self.count

    def __call__(self, jobs: Sequence[Job]) -> None:
        self._for_each(jobs, self.runner.run)

    def delete_corrupt_chunks(self, jobs: Sequence[Job]) -> None:
        self._for_each(jobs, self.runner.delete_corrupt_chunks)

    def _for_each(self, jobs: Sequence[Job], work: Callable[[str, int], None]) -> None:
        graph = {("chunk", i): (partial(work, x.stage.name, x.index),) for i, x in enumerate(jobs)}
        self.get(graph, list(graph))

    def score(self, batches: Sequence[Floats]) -> list[Floats]:
        if len(batches) == 1:
            return [self.runner.score(batches[0])]
        graph = {("batch", i): (partial(self.runner.score, x),) for i, x in enumerate(batches)}
        return list(self.get(graph, list(graph)))


class _Queue:
    """It asks for workers when it is first given something to do."""

    shortest_task = clusters.DaskExecutor.shortest_task

    def __init__(self, start: Callable[[], Executor]) -> None:
        self._started = cache(start)

    def workers(self) -> int:
        return self._started().workers()

    def __call__(self, jobs: Sequence[Job]) -> None:
        self._started()(jobs)

    def delete_corrupt_chunks(self, jobs: Sequence[Job]) -> None:
        self._started().delete_corrupt_chunks(jobs)

    def score(self, batches: Sequence[Floats]) -> list[Floats]:
        return self._started().score(batches)
