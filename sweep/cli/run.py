"""`sweep EXPERIMENT.toml`. It imports late, so that the drawing processes start early."""

from argparse import Namespace
from typing import TYPE_CHECKING

from kernels.errors import refusal
from sweep.report.drawing_processes import DrawingProcesses

if TYPE_CHECKING:
    from sweep.execution.sweep_run import SweepRun


def command(options: Namespace) -> None:
    """Run one part; or finish the experiment, print its findings and write its report."""
    reports = not (options.no_report or options.part or options.fit_only)
    with DrawingProcesses(options.workers if reports else 1) as others:
        if run := _run(options):
            others.begin(run.folder.cube)
            _show_results(run, others if reports else None)


def _run(options: Namespace) -> "SweepRun | None":
    """None if only a share of the work was asked for."""
    from sweep.api.experiments import default_folder
    from sweep.cli.terminal import TerminalMonitor, show
    from sweep.execution.executor import ExecutorConfig
    from sweep.execution.sweep_run import SweepRun
    from sweep.experiment.loading import load_experiment
    from sweep.jobs.plan import Plan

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
        return None
    if options.part:
        part, parts = options.part
        run.run_part(part, parts, config)
        show(f"Part {part}/{parts} is done. After the last, run the command without --part.")
        return None
    run.finish(config, options.fresh)
    return run


def _show_results(run: "SweepRun", others: DrawingProcesses | None) -> None:
    """With `others`, in the report too."""
    from sweep.cli.summary import show_summary
    from sweep.cli.terminal import show
    from sweep.cube.results import explaining_corruption, open_results, with_statistics_in_memory

    with run.on_its_own_cube(), explaining_corruption(run.folder.cube):
        results = with_statistics_in_memory(open_results(run.folder.path))
        show_summary(results, run.monitor)
    show(f"Results: {run.folder.cube}")
    if others:
        from sweep.report.writing import write_report

        show(f"Report:  {write_report(results, run.folder, drawn=others.drawn)}")
