"""What a task needs, and the task itself. Only this and the names of jobs pass through Dask."""

import socket
import threading
from typing import Any

from sweep import version as installed
from sweep.cube.records import Records
from sweep.errors import RunError
from sweep.execution.blas import one_blas_thread
from sweep.experiment.experiment import Recipe
from sweep.experiment.loading import rebuild_experiment
from sweep.jobs.plan import Job, Plan


class Workshop:
    """Travels as the experiment's recipe, and is built again in each process that runs a job."""

    def __init__(self, recipe: Recipe, records: Records, version: str, plan: Plan | None = None):
        self.recipe, self.records, self.version = recipe, records, version
        self._plan, self._lock = plan, threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        return Workshop, (self.recipe, self.records, self.version)

    def plan(self) -> Plan:
        with self._lock:
            if self._plan is None:
                check_worker(self.records, self.version)
                plan = Plan(rebuild_experiment(self.recipe))
                if plan.fingerprint != self.records.fingerprint:
                    raise RunError(f"{_this_worker()} reads the experiment differently. {_SAME}")
                self._plan = plan
            return self._plan


def run_job(stage: str, index: int, workshop: Workshop) -> None:
    job = Job(workshop.plan().stages[stage], index)
    with one_blas_thread():
        job.run(workshop.records)


_SAME = "Install the same version of episweep everywhere."


def check_worker(records: Records, version: str) -> None:
    if installed.__version__ != version:
        raise RunError(
            f"{_this_worker()} has episweep {installed.__version__}, not {version}. {_SAME}"
        )
    if not records.path.is_dir():
        raise RunError(
            f"{_this_worker()} cannot see the results folder {records.folder.path}. Choose an "
            "--out that every machine has under the same path."
        )


def _this_worker() -> str:
    return f"A worker on {socket.gethostname()}"
