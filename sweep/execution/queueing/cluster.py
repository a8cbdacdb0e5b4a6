"""Dask workers from a batch queue, through dask-jobqueue: the `[cluster]` table."""

import os
import shlex
import signal
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from kernels.errors import Place, missing_extra, refusal
from sweep.cube.folder import ResultsFolder
from sweep.execution.monitor import Monitor
from sweep.execution.queueing import launching, slurm, tls
from sweep.execution.queueing.queries import JobListing
from sweep.execution.queueing.site_defaults import site_setting
from sweep.execution.queueing.worker_jobs import ENDED, WorkerJobs
from sweep.experiment.document import Cluster


def jobqueue_class(table: Cluster, place: Place) -> Any:
    """The dask-jobqueue cluster class for the table's batch system."""
    on_interrupt = signal.getsignal(signal.SIGINT)
    try:
        import dask_jobqueue
    except ImportError:
        raise refusal(place, str(missing_extra("[cluster]", "dask-jobqueue", "cluster"))) from None
    if signal.getsignal(signal.SIGINT) is not on_interrupt:
        signal.signal(signal.SIGINT, on_interrupt)  # that import makes Ctrl-C exit with status 0
    return getattr(dask_jobqueue, f"{table.kind.upper()}Cluster")


def job_options(table: Cluster, log: Path, keys: tls.TemporaryKeys | None = None) -> dict[str, Any]:
    """The arguments of a dask-jobqueue job. `log` has no suffix."""
    hours, seconds = divmod(table.seconds, 3600)
    clock = f"{hours:02}:{seconds // 60:02}" + f":{seconds % 60:02}" * (table.kind != "lsf")
    # dask-jobqueue quotes no path, so the script opens its log itself.
    own_lines = [
        f"log={shlex.quote(str(log))}",
        'exec >>"$log.log" 2>&1',
        f"""trap ': >"$log{ENDED}"' EXIT""",
    ]
    # A worker retires before its job is killed, and is then replaced.
    lifetime = f"--lifetime {0.9 * table.seconds:.0f}s --lifetime-stagger {table.seconds // 25}s"
    own_arguments = [lifetime, "--no-dashboard --dashboard-address 127.0.0.1:0"]
    own_arguments += [shlex.join(keys.worker_arguments)] if keys else []
    options = {
        "cores": table.cores,
        "memory": table.memory,
        "processes": 1,  # kernels release the GIL, and threads share the ranked inputs
        "nanny": False,
        "walltime": clock,
        "queue": table.queue,
        "project" if table.kind in ("sge", "lsf") else "account": table.account,
        "interface": table.interface,
        "python": site_setting(table.kind, "python") or launching.python(),
        "job_script_prologue": [*own_lines, *table.job_script_prologue, *launching.path_lines()],
        "job_extra_directives": table.job_extra_directives,
        "worker_extra_args": [*own_arguments, *table.worker_extra_args],
    }
    return options | (_slurm_options(table, log) if table.kind == "slurm" else {})


def _slurm_options(table: Cluster, log: Path) -> dict[str, list[str]]:
    """Slurm's own words, such as that it killed the job for its memory, go to the same log."""
    directives = table.job_extra_directives
    skipped = list(site_setting("slurm", "job_directives_skip") or ())
    if slurm.asks_for_memory(directives):
        skipped.append("--mem=")
    output = slurm.output_directive(log.parent, f"{log.name}.log")
    if output and not site_setting("slurm", "log_directory"):
        directives = [output, "--open-mode=append", *directives]
    return {"job_extra_directives": directives, "job_directives_skip": skipped}


@contextmanager
def opened_queue(
    table: Cluster, place: Place, folder: ResultsFolder, monitor: Monitor
) -> Iterator[tuple[Any, WorkerJobs]]:
    """A client, and its workers' jobs. Leaving it, in whatever way, cancels them."""
    from distributed import Client

    kind, logs = jobqueue_class(table, place), folder.logs / uuid.uuid4().hex[:8]
    with ExitStack() as stack:
        keys, protocol = None, tls.chosen_protocol(table.scheduler_options)
        if protocol is None:
            keys = stack.enter_context(tls.temporary_keys(_folder_for_keys(table, folder)))
        elif protocol not in ("tls", "wss"):
            monitor.warn(
                f"The scheduler's options choose the protocol `{protocol}`, which has no keys: "
                "whoever can reach its port can run code as you. Leave that out to get TLS."
            )
        try:
            cluster = kind(**_scheduler_arguments(table, keys), **job_options(table, logs))
        except (TypeError, ValueError, RuntimeError) as error:
            raise refusal(place, f"dask-jobqueue refuses it: {error}") from None
        client = stack.enter_context(Client(stack.enter_context(cluster), set_as_default=False))
        address = cluster.scheduler.contact_address or cluster.scheduler_address

        def make_job(name: str) -> Any:
            return kind.job_cls(address, name, **job_options(table, logs / name, keys))

        logs.mkdir(parents=True)
        jobs = WorkerJobs(cluster, make_job, JobListing(table.kind), logs, monitor)
        stack.callback(jobs.cancel_all)
        jobs.start(table.jobs)
        monitor.say(f"Submitted the workers' jobs. Their logs go to {logs}.")
        yield client, jobs


def _folder_for_keys(table: Cluster, folder: ResultsFolder) -> Path:
    chosen = site_setting(table.kind, "shared_temp_directory")
    return Path(os.path.expandvars(chosen)).expanduser().absolute() if chosen else folder.private


def _scheduler_arguments(table: Cluster, keys: tls.TemporaryKeys | None) -> dict[str, Any]:
    options = {"dashboard": False, "dashboard_address": "127.0.0.1:0"} | table.scheduler_options
    if keys is None:
        return {"scheduler_options": options}
    if contact := options.get("contact_address"):
        options["contact_address"] = f"tls://{contact}"
    return {"scheduler_options": options, "security": keys.security}
