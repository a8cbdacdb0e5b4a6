"""Jobs as tasks on Dask's distributed scheduler."""

import asyncio
import logging
import operator
import pkgutil
import uuid
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from itertools import cycle
from typing import Any

from kernels.arrays import Floats
from kernels.errors import Place, refusal
from sweep.errors import RunError
from sweep.execution.monitor import Monitor
from sweep.execution.runner import SAME_VERSION, WorkerPayload
from sweep.jobs.plan import Job
from sweep.version import __version__

ENTRY_POINT = "sweep.execution.workshop:run_on_worker"  # as every release names it
_CHECKING = "sweep.execution.runner:check_on_worker"
_SCORING = "sweep.execution.runner:score_on_worker"
SECONDS_TO_CONNECT = 10
SECONDS_OF_SILENCE = 120  # a scheduler is silent while it takes in a large graph
_SECONDS_BETWEEN_CALLS = 1
_KEPT = "What is done is kept: run the command again, without --fresh, to go on."


@contextmanager
def client_at(address: str) -> Iterator[Any]:
    """A Dask client of the scheduler at this address; `RunError` if that does not answer."""
    from distributed import Client
    from distributed.utils import silence_logging_cmgr

    try:
        with ThreadPoolExecutor(1) as thread:  # a notebook's own thread has a loop already
            thread.submit(asyncio.run, _probe(address)).result()
        client = Client(address, timeout=SECONDS_TO_CONNECT, set_as_default=False)
    except (TypeError, ValueError) as error:
        cause = f"`{address}` cannot be used: {error}. Give an address such as tcp://host:8786."
        raise refusal(Place("--scheduler"), cause) from None
    except OSError:
        cause = f"The scheduler at {address} did not answer within {SECONDS_TO_CONNECT} s."
        raise RunError(f"{cause} Is it running, and can this machine reach it?") from None
    try:
        yield client
    finally:
        # A lost scheduler takes no leave, and has been reported already.
        with suppress(OSError), silence_logging_cmgr(logging.CRITICAL):
            client.close(timeout=2)


async def _probe(address: str) -> None:
    """A client would wait for ever on a port that takes the call and says nothing."""
    from distributed import Security
    from distributed.comm.addressing import get_address_host_port
    from distributed.comm.core import connect

    host, port = get_address_host_port(address, strict=False)
    if not host or not 0 < port < 2**16:
        raise ValueError("no such host or port")
    async with asyncio.timeout(SECONDS_TO_CONNECT):
        line = await connect(address, **Security().get_connection_args("client"))
        await line.close()


def task_graph(
    payload: WorkerPayload, jobs: Sequence[Job], function: str = ENTRY_POINT
) -> tuple[dict[Any, Any], str]:
    """The graph, and the key of its last task.

    It names our code and does not hold it. So the scheduler needs no episweep, and a worker
    without it fails a task, where it would otherwise die unheard on reading one.
    """
    from dask.task_spec import DataNode, Task, TaskRef

    token = uuid.uuid4().hex  # a scheduler would answer a key that it knows from memory
    pickled = DataNode(f"payload-{token}", payload.pickled())
    entry_point = Task(None, pkgutil.resolve_name, function)
    common = operator.call, entry_point, __version__, pickled.ref()
    tasks = [
        Task((f"chunk-{token}", i), *common, job.stage.name, job.index)
        for i, job in enumerate(jobs)
    ]
    last = Task(f"done-{token}", "".format, *(TaskRef(task.key) for task in tasks))
    return {node.key: node for node in (pickled, *tasks, last)}, str(last.key)


@dataclass(frozen=True)
class DaskExecutor:
    """Runs jobs on a distributed client's workers, and explains what stops them."""

    client: Any
    payload: WorkerPayload
    monitor: Monitor
    on_poll: Callable[[], None] = lambda: None  # called while waiting
    _payloads: dict[str | None, Any] = field(default_factory=dict, init=False)
    shortest_task = 0.02

    def workers(self) -> int:
        return max(sum(self._threads().values()), 1)

    def __call__(self, jobs: Sequence[Job]) -> None:
        self._compute(lambda: task_graph(self.payload, jobs))

    def delete_corrupt_chunks(self, jobs: Sequence[Job]) -> None:
        self._compute(lambda: task_graph(self.payload, jobs, _CHECKING))

    def score(self, batches: Sequence[Floats]) -> list[Floats]:
        from dask.task_spec import List, Task, TaskRef

        def graph() -> tuple[dict[Any, Any], str]:
            token, entry_point = uuid.uuid4().hex, Task(None, pkgutil.resolve_name, _SCORING)
            threads = sorted((i, x) for x, count in self._threads().items() for i in range(count))
            payloads = cycle([self._payload_at(x) for _, x in threads] or [self._payload_at(None)])
            common = operator.call, entry_point, __version__
            tasks = [
                Task((f"batch-{token}", i), *common, next(payloads), x)
                for i, x in enumerate(batches)
            ]
            last = Task(f"scores-{token}", list, List(*(TaskRef(task.key) for task in tasks)))
            return {node.key: node for node in (*tasks, last)}, str(last.key)

        return list(self._compute(graph))

    def _payload_at(self, worker: str | None) -> Any:
        """A future that keeps this worker's runner from batch to batch, and draws tasks to it.

        With one for all, the scheduler would leave short tasks on the worker that holds it.
        """
        from dask.task_spec import DataNode

        if worker not in self._payloads:
            node = DataNode(f"payload-{uuid.uuid4().hex}", self.payload.pickled())
            where = {"workers": [worker], "allow_other_workers": True} if worker else {}
            (self._payloads[worker],) = self.client.get(
                {node.key: node}, [node.key], sync=False, **where
            )
        return self._payloads[worker]

    def _compute(self, make_graph: Callable[[], tuple[dict[Any, Any], str]]) -> Any:
        from distributed import KilledWorker
        from distributed.comm.core import CommClosedError

        if self.client.status != "running":
            raise RunError(f"The Dask client has no connection to a scheduler. {_KEPT}")
        graph, last = make_graph()
        (future,) = self.client.get(graph, [last], sync=False)
        try:
            self._wait_for(future)
            return future.result()
        except (ImportError, AttributeError) as error:
            if isinstance(error, AttributeError) and "_on_worker" not in str(error):
                raise
            cause = f"A worker cannot import episweep {__version__} ({error})."
            raise RunError(f"{cause} {SAME_VERSION}") from None
        except KilledWorker:
            cause = "Worker after worker died on one chunk. Have they enough memory?"
            raise RunError(f"{cause} {_KEPT}") from None
        except (CancelledError, CommClosedError):
            raise RunError(f"The connection to the scheduler was lost. {_KEPT}") from None
        finally:
            future.release()

    def _wait_for(self, future: Any) -> None:
        had_workers = True
        while not future.done():
            self.on_poll()
            try:
                future.exception(timeout=_SECONDS_BETWEEN_CALLS)
            except TimeoutError:
                workers = set(self._threads())
                if had_workers and not workers:
                    self.monitor.say("Waiting for workers.")
                had_workers = bool(workers)

    def _threads(self) -> dict[str, int]:
        try:
            return dict(self.client.nthreads(callback_timeout=SECONDS_OF_SILENCE))
        except OSError:
            raise RunError(f"The scheduler has stopped answering. {_KEPT}") from None
