"""Slurm scripts: an array of parts, and a job that finishes and analyses."""

import shlex
import shutil
import subprocess
import sys
from pathlib import Path

from dask.utils import parse_bytes

from sweep.cube.folder import ResultsFolder
from sweep.errors import RunError
from sweep.experiment.document import Cluster


def write_scripts(
    experiment: Path, folder: ResultsFolder, parts: int, cluster: Cluster | None
) -> tuple[Path, Path]:
    command = [
        sys.executable,
        "-m",
        "sweep",
        experiment.absolute(),
        "--out",
        folder.path.absolute(),
    ]
    run = f'{shlex.join(map(str, command))} --workers "${{SLURM_CPUS_PER_TASK:-1}}"'
    table = cluster or Cluster()
    array = _script(
        f"Runs the chunks in {parts} parts. A part may be killed or repeated.",
        [f"--array=1-{parts}", "--job-name=sweep-part", "--output=part-%a.log"],
        f'{run} --part "$SLURM_ARRAY_TASK_ID/{parts}"',
        table,
    )
    finish = _script(
        "Runs whatever the parts left, then the analyses and the report.",
        ["--job-name=sweep-finish", "--output=finish.log"],
        run,
        table,
    )
    return folder.publish("batch/parts.sh", array), folder.publish("batch/finish.sh", finish)


def _script(purpose: str, own: list[str], command: str, table: Cluster) -> bytes:
    given = table.model_fields_set
    directives = [*own, f"--cpus-per-task={table.cores}", f"--time={table.walltime}"]
    directives += [f"--mem={-(-parse_bytes(table.memory) // 2**20)}M"] if "memory" in given else []
    directives += [f"--partition={table.queue}"] if table.queue else []
    directives += [f"--account={table.account}"] if table.account else []
    lines = [
        "#!/bin/bash",
        *(f"#SBATCH {directive}" for directive in (*directives, *table.job_extra_directives)),
        "",
        f"# {purpose}",
        *table.job_script_prologue,
        f"exec {command}",
    ]
    return "".join(f"{line}\n" for line in lines).encode()


def submit_commands(array: Path, finish: Path) -> list[str]:
    return [
        f"cd {shlex.quote(str(array.parent.absolute()))}",
        f"parts=$(sbatch --parsable {array.name})",
        f'sbatch --dependency="afterany:${{parts%%;*}}" {finish.name}',
    ]


def submit(array: Path, finish: Path) -> tuple[str, str]:
    """The two job ids. The second waits for every part, however that ended."""
    if shutil.which("sbatch") is None:
        raise RunError(f"There is no `sbatch` here. The scripts are in {array.parent}.")
    first = _sbatch(array)
    return first, _sbatch(finish, f"--dependency=afterany:{first}")


def _sbatch(script: Path, *options: str) -> str:
    # From the script's folder, so that no path of the user's passes through Slurm's patterns.
    command = ["sbatch", "--parsable", *options, script.name]
    done = subprocess.run(command, cwd=script.parent, capture_output=True, text=True, check=False)
    if done.returncode:
        raise RunError(f"sbatch refused {script}: {done.stderr.strip()}")
    return done.stdout.split()[-1].split(";")[0]
