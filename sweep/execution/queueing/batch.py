"""Slurm scripts: a fit if there is one, an array of parts, and a job that finishes and analyses."""

import shlex
import shutil
import subprocess
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

from sweep.cube.folder import ResultsFolder
from sweep.errors import RunError
from sweep.execution.memory import MemoryNeed
from sweep.execution.queueing import launching, slurm
from sweep.experiment.document import Cluster
from sweep.jobs.plan import Plan

_FOLDER = "batch"
_FOR_A_PART = 1_000_000_000, 500_000_000  # bytes: the program, and each thread's chunk


def write_scripts(plan: Plan, file: Path, folder: ResultsFolder, parts: int) -> list[Path]:
    """Write the scripts, and return their paths in the order in which they are to run."""
    table, need = plan.experiment.file.cluster or Cluster(), MemoryNeed.of(plan)
    for_part = _FOR_A_PART[0] + table.cores * _FOR_A_PART[1]
    for_finish = max(for_part, need.total(table.cores))
    if "memory" in table.model_fields_set:
        for_part, for_finish = table.bytes, max(table.bytes, need.total())
    words = shlex.join(["-m", "sweep", str(file.absolute()), "--out", str(folder.path.absolute())])
    run = f'{launching.python()} {words} --workers "${{SLURM_CPUS_PER_TASK:-1}}"'
    part_log, last_log = (_output(folder, name) for name in ("part-%a.log", "finish.log"))
    array = _script(
        f"Runs the chunks in {parts} parts. A part may be killed or repeated.",
        [f"--array=1-{parts}", "--job-name=sweep-part", part_log, _mem(for_part)],
        f'{run} --part "$SLURM_ARRAY_TASK_ID/{parts}"',
        table,
    )
    finish = _script(
        "Runs whatever the parts left, then the analyses and the report.",
        ["--job-name=sweep-finish", last_log, _mem(for_finish)],
        run,
        table,
    )
    scripts = {"parts.sh": array, "finish.sh": finish}
    logs = ["finish.log", *(f"part-{part}.log" for part in range(1, parts + 1))]
    if plan.experiment.fit_options:
        own = ["--job-name=sweep-fit", _output(folder, "fit.log"), _mem(for_part)]
        fit = _script("Makes the fit, once for all parts.", own, f"{run} --fit-only", table)
        scripts, logs = {"fit.sh": fit, **scripts}, [*logs, "fit.log"]
    folder.claim(f"{_FOLDER}/{name}" for name in logs)
    return [folder.publish(f"{_FOLDER}/{name}", text) for name, text in scripts.items()]


def _output(folder: ResultsFolder, pattern: str) -> str:
    if directive := slurm.output_directive(folder.path / _FOLDER, pattern):
        return directive
    cause = "Slurm cannot write a log under a path with a backslash or a line break."
    raise folder.refusal(f"{cause} Choose another folder with --out.")


def _mem(size: int) -> str:
    return f"--mem={-(-size // 2**20)}M"


def _script(purpose: str, own: list[str], command: str, table: Cluster) -> bytes:
    directives = [*own, f"--cpus-per-task={table.cores}", f"--time={table.walltime}"]
    directives += [f"--partition={table.queue}"] if table.queue else []
    directives += [f"--account={table.account}"] if table.account else []
    if slurm.asks_for_memory(table.job_extra_directives):
        directives = [x for x in directives if not x.startswith("--mem")]
    lines = [
        "#!/bin/bash",
        *(f"#SBATCH {directive}" for directive in (*directives, *table.job_extra_directives)),
        "",
        f"# {purpose}",
        *table.job_script_prologue,
        *launching.path_lines(),
        f"exec {command}",
    ]
    return "".join(f"{line}\n" for line in lines).encode(errors="surrogateescape")


def submit_commands(scripts: Sequence[Path]) -> list[str]:
    """What `submit` does, for a shell."""
    lines, after = [f"cd {shlex.quote(str(scripts[0].parent.absolute()))}"], ""
    for script in scripts[:-1]:
        lines.append(f"{script.stem}=$(sbatch --parsable {after}{script.name})")
        after = f'--dependency="afterany:${{{script.stem}%%;*}}" '
    return [*lines, f"sbatch {after}{scripts[-1].name}"]


def submit(scripts: Sequence[Path]) -> list[str]:
    """The job ids. Each job waits for the one before, however that ended."""
    if shutil.which("sbatch") is None:
        raise RunError(f"There is no `sbatch` here. The scripts are in {scripts[0].parent}.")
    jobs = [_sbatch(scripts[0])]
    for before, script in pairwise(scripts):
        try:
            jobs.append(_sbatch(script, f"--dependency=afterany:{jobs[-1]}"))
        except RunError as error:
            what = "The parts are" if before.stem == "parts" else "The fit is"
            raise RunError(f"{error}\n{what} submitted all the same, as job {jobs[-1]}.") from None
    return jobs


def _sbatch(script: Path, *options: str) -> str:
    command = ["sbatch", "--parsable", *options, script.name]
    done = subprocess.run(command, cwd=script.parent, capture_output=True, text=True, check=False)
    if done.returncode:
        raise RunError(f"sbatch refused {script}: {done.stderr.strip()}")
    return done.stdout.split()[-1].split(";")[0]
