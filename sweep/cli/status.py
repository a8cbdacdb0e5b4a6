"""`sweep status`."""

from argparse import Namespace
from itertools import groupby

from sweep.cli.terminal import show, show_table
from sweep.cube.progress import StageProgress, read_progress
from sweep.errors import RunError
from sweep.findings.formatting import listing, percent
from sweep.jobs.outcomes import count_of, notable, phrase


def command(options: Namespace) -> None:
    """Print each stage's missing chunks, and what became of the runs so far."""
    progress = read_progress(options.folder, options.verify)
    stages = progress.stages
    done, runs = sum(x.runs_done for x in stages), sum(x.runs for x in stages)
    show(progress.title, "bold")
    state = "Finished" if progress.finished else "Damaged" if progress.corrupt else "Unfinished"
    show(f"{state}: {done:,} of {runs:,} runs are done ({percent(done / runs)}).")
    show_table(["", "chunks done", "missing"], map(_row, stages))
    if progress.lost:
        show(f"Lost or cut short: {listing(progress.lost)}.")
    if progress.corrupt:
        show(f"Altered since they were written: {listing(progress.corrupt)}.")
    if options.verify:
        if progress.lost or progress.corrupt:
            raise RunError(
                "The results are damaged. Run the experiment with --verify to mend them."
            )
        show(progress.unchecked or "Every chunk matches its checksum.")
    if progress.finished:
        for sentence in progress.warnings:
            show(sentence)
        return
    for stage in stages:
        for outcome, count in notable(stage.tally).items():
            show(f"In {stage.title}, so far {count_of(count, stage.runs_done)} {phrase(outcome)}.")
    show("To go on, run the experiment again with the same --out.")


def _row(stage: StageProgress) -> list[str]:
    spans = []
    for _, pairs in groupby(enumerate(stage.missing), lambda pair: pair[1] - pair[0]):
        first, *rest = (index + 1 for _, index in pairs)
        spans.append(f"{first}-{rest[-1]}" if rest else str(first))
    return [stage.title, f"{stage.jobs - len(stage.missing):,} of {stage.jobs:,}", listing(spans)]
