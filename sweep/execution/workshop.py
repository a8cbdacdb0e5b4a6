"""Running jobs in this process, and what another process needs to do the same."""

import pickle
import socket
import threading
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from functools import partial
from weakref import WeakKeyDictionary

from sweep.cube.records import Records
from sweep.errors import RunError
from sweep.execution.blas import one_blas_thread
from sweep.execution.memory import MemoryNeed, memory_limit, usable_by_worker
from sweep.experiment.experiment import Recipe
from sweep.experiment.loading import rebuild_experiment
from sweep.jobs.plan import Job, Plan
from sweep.version import __version__

SAME_VERSION = "Install the same version of episweep for every worker."


class Workshop:
    """Shared by the threads of one process. `analyses` of them may analyse at once."""

    def __init__(self, plan: Plan, records: Records, analyses: int) -> None:
        self._plan, self._records = plan, records
        self._memory = threading.Semaphore(analyses)

    def run(self, stage: str, index: int) -> None:
        job = Job(self._plan.stages[stage], index)
        if self._records.read(job.name):  # Dask repeats all that a lost worker ever did
            return
        turn: AbstractContextManager[object] = nullcontext()
        if job.stage in self._plan.analyses:
            turn = self._memory
        try:
            with turn, one_blas_thread():
                job.run(self._records)
        except FileNotFoundError:
            # Another process may have finished the cube, and swept up our half-written file.
            if not self._records.read(job.name):
                raise


@dataclass(frozen=True)
class Order:
    """All that a Dask worker is sent, besides the names of its jobs."""

    recipe: Recipe
    records: Records
    layout: str
    analyses: bool  # whether any are to come

    def sealed(self) -> "Sealed":
        """Any Python can carry this. Only a worker of our own version opens it."""
        return partial(pickle.loads, pickle.dumps(self))


Sealed = Callable[[], Order]

# Weak, so that a worker frees the ranked inputs when Dask releases the order.
_WORKSHOPS: WeakKeyDictionary[Sealed, Workshop] = WeakKeyDictionary()
_LOCK = threading.Lock()


def run_on_worker(version: str, order: Sealed, stage: str, index: int) -> None:
    """Other versions call this by name, so keep the name and the first argument."""
    if version != __version__:
        raise RunError(
            f"{_this_worker()} has episweep {__version__}, not {version}. {SAME_VERSION}"
        )
    with _LOCK:
        if order not in _WORKSHOPS:
            _WORKSHOPS[order] = _set_up(order())
    _WORKSHOPS[order].run(stage, index)


def _set_up(order: Order) -> Workshop:
    records = order.records
    if not records.path.is_dir():
        raise RunError(
            f"{_this_worker()} cannot see the results folder {records.folder.path}. Choose an "
            "--out that every machine has under the same path."
        )
    plan = Plan(rebuild_experiment(order.recipe))
    if (plan.fingerprint, plan.skeleton.layout) != (records.fingerprint, order.layout):
        raise RunError(f"{_this_worker()} reads the experiment differently. {SAME_VERSION}")
    if not order.analyses:
        return Workshop(plan, records, 1)
    holder = f"a worker on {socket.gethostname()}"
    return Workshop(plan, records, MemoryNeed.of(plan).jobs_within(_worker_memory(), holder))


def _worker_memory() -> int:
    from distributed import get_worker

    granted = get_worker().memory_manager.memory_limit
    return min(memory_limit(), usable_by_worker(granted)) if granted else memory_limit()


def _this_worker() -> str:
    return f"A worker on {socket.gethostname()}"
