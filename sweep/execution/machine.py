"""The CPUs and the memory that this process may use."""

import os
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

_GRANTS = (
    "SLURM_CPUS_PER_TASK",
    "SLURM_CPUS_ON_NODE",
    "NCPUS",
    "PBS_NUM_PPN",
    "NSLOTS",
    "LSB_DJOB_NUMPROC",
)
# By the controller in /proc/self/cgroup: none in version 2.
_CGROUP_LIMITS = {"": "memory.max", "memory": "memory.limit_in_bytes"}


def default_workers() -> int:
    """The CPUs that this process may use, by affinity, cgroup and batch system."""
    from dask.system import cpu_count

    grants = (os.environ.get(name, "") for name in _GRANTS)
    granted = next((int(text) for text in grants if text.isdecimal() and int(text)), cpu_count())
    return int(min(granted, cpu_count()))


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
