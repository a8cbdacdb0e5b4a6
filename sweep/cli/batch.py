"""`sweep batch`."""

from argparse import Namespace

from sweep.api.experiments import default_folder
from sweep.cli.terminal import TerminalMonitor, show
from sweep.errors import RunError
from sweep.execution import preparation
from sweep.execution.disk import explaining_disk_errors
from sweep.execution.queueing import batch, slurm
from sweep.execution.sweep_run import SweepRun
from sweep.experiment.loading import load_experiment
from sweep.findings.formatting import listing
from sweep.jobs.plan import Plan, jobs_of


def command(options: Namespace) -> None:
    """Write the Slurm scripts, and submit them or say how to."""
    plan, monitor = Plan(load_experiment(options.experiment)), TerminalMonitor()
    run = SweepRun(plan, options.out or default_folder(options.experiment), monitor)
    run.resume_size()
    if run.doubling:
        monitor.warn(
            "With `precision`, the parts make [sobol] only at the size that the folder has "
            "reached, and the last job doubles it alone. To share that work out, raise `samples` "
            "by hand for each batch, which keeps the runs too, or finish with [cluster]."
        )
    count = _within_the_array_limit(options.parts, monitor)
    if count > (chunks := len(jobs_of(run.plan.rounds[0]))):
        monitor.warn(
            f"There are only {chunks} chunks, so some of the parts have nothing to do. To spare "
            f"the queue, ask for --parts {chunks}."
        )
    with explaining_disk_errors(run.folder.path):
        if not preparation.is_finished(run.plan, run.folder):
            preparation.check_space_for_rest(run.plan, run.records)
        scripts = batch.write_scripts(plan, options.experiment, run.folder, count)
    show(f"Wrote {listing(list(map(str, scripts)))}. The logs go beside them.")
    if options.submit:
        *fit, parts, finish = batch.submit(scripts)
        first = f"the fit as job {fit[0]}, " if fit else ""
        show(f"Submitted {first}the parts as job {parts}, and job {finish} to finish.")
    else:
        show("Submit them with --submit, or with:")
        for line in batch.submit_commands(scripts):
            show(f"  {line}")


def _within_the_array_limit(parts: int, monitor: TerminalMonitor) -> int:
    """Any number of parts gives the same results."""
    most = slurm.most_array_tasks()
    if most == 0:
        raise RunError("Slurm allows no job arrays here (MaxArraySize). Use [cluster] instead.")
    if most is None or parts <= most:
        return parts
    monitor.warn(
        f"Slurm allows {most:,} tasks in an array here (MaxArraySize), so the work goes into "
        f"{most:,} parts, not {parts:,}. Each takes longer: see that `walltime` allows for that."
    )
    return most
