"""The site's `jobqueue.yaml` gives each key that `[cluster]` leaves out."""

import re
from typing import Any

from pydantic import ValidationError

from kernels.errors import Place, refusal
from sweep.execution.queueing import slurm
from sweep.experiment.document import Cluster

_FORMER_NAMES = {
    "account": "project",
    "job_script_prologue": "env_extra",
    "job_extra_directives": "job_extra",
    "worker_extra_args": "extra",
}


def site_setting(kind: str, key: str) -> Any:
    """From Dask's configuration, which takes hyphens and underscores alike."""
    import dask

    return dask.config.get(f"jobqueue.{kind}.{key}", None)


def with_site_defaults(table: Cluster) -> Cluster:
    """The table as the workers' jobs will have it."""
    keys: dict[str, Any] = {}
    for key in Cluster.model_fields.keys() - table.model_fields_set - {"kind", "jobs", "walltime"}:
        names = filter(None, (key, _FORMER_NAMES.get(key)))
        if value := next(filter(None, (site_setting(table.kind, x) for x in names)), None):
            keys[key] = f"{value / 2**10:f}KiB" if key == "memory" and type(value) is int else value
    if "walltime" not in table.model_fields_set and (walltime := _walltime(table.kind)):
        keys["walltime"] = walltime
    try:
        site = Cluster.model_validate(keys)
    except ValidationError as error:
        key = str(error.errors()[0]["loc"][0])
        cause = f"`{keys[key]}` cannot be used here. Set `{key}` in [cluster] instead."
        raise refusal(Place("jobqueue.yaml") / table.kind / key, cause) from None
    update = {key: getattr(site, key) for key in keys}
    site_options = site_setting(table.kind, "scheduler_options") or {}
    update["scheduler_options"] = site_options | table.scheduler_options
    merged = table.model_copy(update=update)
    granted = slurm.memory_asked_for(merged.job_extra_directives, merged.cores)
    if granted and table.kind == "slurm" and "memory" not in table.model_fields_set:
        return merged.model_copy(update={"memory": f"{granted // 2**10}KiB"})
    return merged


def _walltime(kind: str) -> str | None:
    """As hours:minutes:seconds. From the files alone, since dask-jobqueue adds a default."""
    import dask

    given = dask.config.get(f"jobqueue.{kind}.walltime", None, config=dask.config.collect())
    if not (found := re.fullmatch(r"(?:(\d+)-)?(\d+(?::\d+){0,2})", str(given))):
        return given and str(given)
    parts = [int(x) for x in found[2].split(":")]
    unit = 60 if kind == "lsf" and len(parts) < 3 else 1  # the seconds in the last part
    if kind == "slurm" and found[1]:
        unit = 60 ** (3 - len(parts))
    elif kind == "slurm" and len(parts) == 1:
        unit = 60
    seconds = unit * sum(x * 60**i for i, x in enumerate(parts[::-1])) + 86400 * int(found[1] or 0)
    return f"{seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}"
