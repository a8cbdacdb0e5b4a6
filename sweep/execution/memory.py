"""Room in memory. Runs need little, but an analysis holds all samples of one grid point."""

from dataclasses import dataclass

from sweep.errors import RunError
from sweep.execution.disk import size_text
from sweep.execution.machine import memory_limit
from sweep.execution.queueing.site_defaults import with_site_defaults
from sweep.jobs.plan import Plan

_PROGRAM = 400_000_000  # Python, the libraries and the kernels
# With tied values and rejected samples, which double what a plain analysis takes.
_BYTES_A_VALUE = 80
_ORDINARY = 2 * _PROGRAM  # up to here the allowances are too rough to refuse anything by
_UNPAUSED = 0.8  # Dask pauses a worker beyond this share of its memory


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
