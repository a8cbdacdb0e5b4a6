"""`sweep EXPERIMENT.toml`."""

from argparse import Namespace

from kernels.errors import refusal
from sweep.api.experiments import default_folder
from sweep.cli.terminal import TerminalMonitor, show
from sweep.cube.results import explaining_corruption, open_results
from sweep.execution.executor import ExecutorConfig
from sweep.execution.sweep_run import SweepRun
from sweep.experiment.loading import load_experiment
from sweep.jobs.plan import Plan


def command(options: Namespace) -> None:
    """Run one part; or finish the experiment, print its findings and write its report."""
    plan, monitor = Plan(load_experiment(options.experiment)), TerminalMonitor(options.quiet)
    run = SweepRun(plan, options.out or default_folder(options.experiment), monitor)
    config = ExecutorConfig(options.workers, options.scheduler)
    if options.verify and not options.fresh:
        run.verify()
    if options.fit_only:
        if not plan.experiment.fit_options:
            raise refusal(plan.experiment.source.place, "it has no [fit] for --fit-only to make.")
        run.run_fit(config)
        show("The fit is made. Go on with the parts, or run the command without --fit-only.")
        return
    if options.part:
        part, parts = options.part
        run.run_part(part, parts, config)
        show(f"Part {part}/{parts} is done. After the last, run the command without --part.")
        return
    run.finish(config, options.fresh)

    from sweep.cli.summary import show_summary

    with run.on_its_own_cube(), explaining_corruption(run.folder.cube):
        results = open_results(run.folder.path)
        show_summary(results, monitor)
    show(f"Results: {run.folder.cube}")
    if not options.no_report:
        from sweep.report.writing import write_report

        show(f"Report:  {write_report(results, run.folder)}")
