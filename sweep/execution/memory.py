"""Room in memory. Runs need little, but an analysis holds all samples of one grid point."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from sweep.errors import RunError
from sweep.execution.disk import size_text
from sweep.execution.queueing.site_defaults import with_site_defaults
from sweep.jobs.plan import Plan

_PROGRAM = 400_000_000  # Python, the libraries and the kernels
# With tied values and rejected samples, which double what a plain analysis takes.
_BYTES_A_VALUE = 80
_ORDINARY = 2 * _PROGRAM  # up to here the allowances are too rough to refuse anything by
_UNPAUSED = 0.8  # Dask pauses a worker beyond this share of its memory
# By the controller in /proc/self/cgroup: none in version 2.
_CGROUP_LIMITS = {"": "memory.max", "memory": "memory.limit_in_bytes"}


@dataclass(frozen=True)
class MemoryNeed:
    """An estimate from above of the bytes that a plan's analyses take."""

    shared: int  # once in each process
    per_job: int

    @classmethod
    def of(cls, plan: Plan) -> "MemoryNeed":
        designs = plan.experiment.designs.values()
        return cls(
            _PROGRAM + sum(x.shared_bytes for design in designs for x in design.analyses),
            _BYTES_A_VALUE * max((x.values_per_job for x in plan.analyses), default=0),
        )

    def total(self, jobs: int = 1) -> int:
        return self.shared + jobs * self.per_job

    def shortfall(self, limit: int, holder: str) -> str | None:
        if self.total() <= max(limit, _ORDINARY):
            return None
        return (
            f"The analyses need up to {size_text(self.total())} of memory in one process, and "
            f"{holder} may use {size_text(limit)}. Give it more, or take fewer samples. The runs "
            "alone need little: --part 1/1 does them and leaves the analyses."
        )

    def jobs_within(self, limit: int, holder: str) -> int:
        """How many analyses fit at once. Raises `RunError` if none does."""
        if cause := self.shortfall(limit, holder):
            raise RunError(cause)
        return max(1, (limit - self.shared) // max(self.per_job, 1))


def usable_by_worker(granted: int) -> int:
    return int(_UNPAUSED * granted)


def memory_warnings(plan: Plan) -> list[str]:
    """For the plain command, which runs on `[cluster]` if there is one."""
    table, need = plan.experiment.file.cluster, MemoryNeed.of(plan)
    if table:
        granted = with_site_defaults(table).bytes
        cause = need.shortfall(usable_by_worker(granted), "a worker of [cluster]")
    else:
        cause = need.shortfall(memory_limit(), "this machine")
    return [cause] if cause else []


def memory_limit() -> int:
    """The bytes that this process may use, by machine, cgroup and Slurm."""
    import psutil

    limits = [psutil.virtual_memory().total, _slurm_grant(), *cgroup_limits()]
    return int(min(filter(None, limits)))


def cgroup_limits(root: Path = Path("/")) -> Iterator[int]:
    """Those of this process's cgroup and of each above it, as a job's step lies within its job."""
    for line in _text_of(root / "proc/self/cgroup").splitlines():
        _, controllers, path = line.split(":", 2)
        own = PurePosixPath(path.lstrip("/"))
        for name in _CGROUP_LIMITS.keys() & controllers.split(","):
            for group in (own, *own.parents):
                file = root / "sys/fs/cgroup" / name / group / _CGROUP_LIMITS[name]
                if limit := _whole(_text_of(file).strip()):
                    yield limit


def _text_of(file: Path) -> str:
    try:
        return file.read_text(errors="surrogateescape")
    except OSError:
        return ""


def _slurm_grant() -> int:
    names = ("SLURM_MEM_PER_NODE", "SLURM_MEM_PER_CPU", "SLURM_CPUS_ON_NODE")
    per_node, per_cpu, cpus = (_whole(os.environ.get(name, "")) for name in names)
    return (per_node or per_cpu * cpus) * 2**20


def _whole(text: str) -> int:
    return int(text) if text.isdecimal() else 0
