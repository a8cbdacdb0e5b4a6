"""Dask's distributed scheduler: someone's client, an address, or workers from a batch queue."""

from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from kernels.errors import Place, Problems, missing_extra, refusal
from sweep.cube.records import Records
from sweep.errors import RunError
from sweep.execution.threads import Get
from sweep.execution.workshop import check_worker
from sweep.experiment.document import Cluster
from sweep.version import __version__

_SECONDS_TO_ANSWER = 10


@contextmanager
def client_at(address: str) -> Iterator[Any]:
    from distributed import Client

    try:
        client = Client(address, timeout=_SECONDS_TO_ANSWER, set_as_default=False)
    except ValueError as error:
        cause = f"`{address}` is not an address such as tcp://host:8786 ({error})."
        raise refusal(Place("--scheduler"), cause) from None
    except OSError:
        cause = f"The scheduler at {address} did not answer within {_SECONDS_TO_ANSWER} s."
        raise RunError(f"{cause} Is it running, and can this machine reach it?") from None
    with client:
        yield client


def jobqueue_class(table: Cluster, place: Place) -> Any:
    problems = Problems()
    with problems.at(place):
        try:
            import dask_jobqueue
        except ImportError:
            raise missing_extra("[cluster]", "dask-jobqueue", "cluster") from None
        name = f"{table.kind}cluster"
        return next(x for key, x in vars(dask_jobqueue).items() if key.casefold() == name)
    raise problems.error()


@contextmanager
def client_from_queue(table: Cluster, place: Place, logs: Path) -> Iterator[Any]:
    from distributed import Client

    kind = jobqueue_class(table, place)
    # A worker retires before its job is killed, and `adapt` then asks for another job.
    lifetime = ["--lifetime", f"{int(0.9 * table.seconds)}s"]
    stagger = ["--lifetime-stagger", f"{int(0.04 * table.seconds)}s"]
    options = table.model_dump(exclude={"kind", "jobs"}, exclude_none=True) | {
        "processes": 1,  # kernels release the GIL, and threads share the ranked inputs
        "worker_extra_args": [*lifetime, *stagger, *table.worker_extra_args],
        "scheduler_options": {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
        | table.scheduler_options,
        "log_directory": str(logs),
    }
    try:
        cluster = kind(**options)
    except (TypeError, ValueError, RuntimeError) as error:
        raise refusal(place, f"dask-jobqueue refuses it: {error}") from None
    with cluster, Client(cluster, set_as_default=False) as client:
        try:
            cluster.scale(jobs=table.jobs)
            cluster.sync(cluster._correct_state)  # else a refused job would be waited for for ever
        except (OSError, RuntimeError) as error:
            raise RunError(f"The batch system did not take a worker's job: {error}") from None
        cluster.adapt(minimum_jobs=table.jobs, maximum_jobs=table.jobs)
        yield client


def checked_scheduler(client: Any, records: Records, say: Callable[[str], None]) -> Get:
    """The client's `get`. Workers that join later are checked by their first job."""
    from distributed import KilledWorker
    from distributed.comm import CommClosedError

    try:
        if not client.run(check_worker, records, __version__):
            say("Waiting for workers.")
    except (ImportError, AttributeError, TypeError) as error:
        raise RunError(f"A worker or the scheduler lacks episweep {__version__}: {error}") from None

    def get(graph: Any, keys: Any) -> Any:
        try:
            return client.get(graph, keys)
        except KilledWorker:
            raise RunError(
                "Worker after worker died on one chunk. Have they enough memory?"
            ) from None
        except (CancelledError, CommClosedError):
            raise RunError("The connection to the scheduler was lost.") from None

    return get
