"""The scripts, without a batch system: test_slurm.py has the real one."""

import json
import os
import shlex
import subprocess
import sys
import venv
from importlib.util import find_spec
from pathlib import Path

import pytest

from kernels.errors import Place
from sweep.execution import launching, queues
from sweep.experiment.document import Cluster
from tests.sweep.execution.processes import ROOT
from tests.sweep.execution.specimen import AWKWARD

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs bash")

# Stands in a prologue, so that the script's last line shows its words and runs nothing.
SHOW_WORDS = r'exec() { printf "%s\n" "$@"; }'


def directives(script):
    return [x.removeprefix("#SBATCH ") for x in script.read_text().splitlines() if "#SBATCH" in x]


def test_the_scripts_ask_for_what_the_cluster_table_says(command, file, out):
    table = """
        [cluster]
        cores = 8
        memory = "2GiB"
        walltime = "1-02:00:00"
        queue = "long"
        account = "flu"
        job_extra_directives = ["--qos=low"]
        job_script_prologue = ["module load python"]
    """
    file.write_text(file.read_text() + table)
    result = command("batch", file, "--parts", 3, "--out", out)
    assert (result.status, "afterany" in result.out) == (0, True)
    both = ["--mem=2048M", "--cpus-per-task=8", "--time=1-02:00:00", "--partition=long"]
    both += ["--account=flu", "--qos=low"]
    assert {*both, "--array=1-3"} <= set(directives(out / "batch/parts.sh"))
    assert set(both) <= set(directives(out / "batch/finish.sh"))
    assert "\nmodule load python\n" in (out / "batch/finish.sh").read_text()
    assert not (out / "cube.zarr").exists()


def test_the_last_job_asks_for_the_memory_that_the_analyses_need(command, file, out):
    file.write_text(file.read_text().replace("samples = 2000", "samples = 50_000_000"))
    assert command("batch", file, "--parts", 3, "--out", out).status == 0
    (memory,) = (x for x in directives(out / "batch/finish.sh") if x.startswith("--mem="))
    assert int(memory[len("--mem=") : -1]) * 2**20 > 50_000_000 * 80


def test_awkward_paths_reach_the_command_as_they_are(command, file, tmp_path):
    (folder := tmp_path / AWKWARD).mkdir()
    moved = folder / f"{AWKWARD}.toml"
    prologue = f"[cluster]\njob_script_prologue = [{json.dumps(SHOW_WORDS)}]"
    moved.write_text(file.read_text() + prologue)
    relative = Path(AWKWARD)
    result = command("batch", relative / moved.name, "--parts", 3, "--out", relative / "out")
    script = folder / "out/batch/parts.sh"
    assert f"cd {shlex.quote(str(script.parent))}\n" in result.out
    job = {"PATH": os.environ["PATH"], "SLURM_ARRAY_TASK_ID": "2", "SLURM_CPUS_PER_TASK": "4"}
    words = subprocess.check_output(["bash", script], env=job, text=True).splitlines()
    expected = [sys.executable, "-m", "sweep", moved, "--out", folder / "out"]
    assert words == [*map(str, expected), "--workers", "4", "--part", "2/3"]


def test_a_python_without_the_package_finds_the_checkout(tmp_path):
    if not launching.path_lines():
        pytest.skip("the package under test is an installed one")
    venv.create(tmp_path / "bare", symlinks=True)
    script = [*launching.path_lines(), "bare/bin/python -c 'import sweep; print(sweep.__file__)'"]
    plain = {"PATH": os.environ["PATH"]}
    found = subprocess.check_output(["bash", "-c", "\n".join(script)], cwd=tmp_path, env=plain)
    assert Path(found.decode().strip()) == ROOT / "sweep/__init__.py"


def test_batch_refuses_the_folder_of_another_experiment(command, file, finished):
    file.write_text(file.read_text().replace("seed = 3", "seed = 4"))
    result = command("batch", file, "--parts", 2, "--out", finished)
    assert (result.status, "the seed changed" in result.err) == (2, True)
    assert not (finished / "batch").exists()


@pytest.mark.parametrize("name", ["a\\b", "a\nb"])
def test_a_path_that_no_directive_can_hold_is_refused(command, file, tmp_path, name):
    result = command("batch", file, "--parts", 2, "--out", name)
    assert (result.status, "backslash or a line break" in result.err) == (2, True)
    assert not (tmp_path / name).exists()


def test_submitting_without_sbatch_leaves_the_scripts(command, file, out, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    result = command("batch", file, "--parts", 2, "--out", out, "--submit")
    assert (result.status, "There is no `sbatch` here" in result.err) == (1, True)
    assert (out / "batch/parts.sh").exists()


@pytest.mark.skipif(not find_spec("dask_jobqueue"), reason="needs the extra `cluster`")
@pytest.mark.parametrize(
    ("kind", "lines"),
    [
        ("slurm", ["#SBATCH -t 26:30:00", "#SBATCH -A flu", "#SBATCH -p long"]),
        ("pbs", ["#PBS -l walltime=26:30:00", "#PBS -A flu", "#PBS -q long"]),
        ("sge", ["#$ -l h_rt=26:30:00", "#$ -P flu", "#$ -q long"]),
        ("lsf", ["#BSUB -W 26:30", '#BSUB -P "flu"', "#BSUB -q long"]),
    ],
)
def test_a_workers_script_speaks_its_batch_systems_language(tmp_path, kind, lines):
    table = Cluster(kind=kind, walltime="1-02:30:00", account="flu", queue="long")
    job = queues.jobqueue_class(table, Place("")).job_cls
    script = job("tcp://127.0.0.1:1", "name", **queues.job_options(table, tmp_path)).job_script()
    assert set(lines) <= set(script.splitlines())
