"""The scripts, without a batch system: test_slurm.py has the real one."""

import json
import os
import shlex
import subprocess
import sys
import venv
from importlib.util import find_spec
from pathlib import Path

import dask
import pytest

from kernels.errors import InputError, Place
from sweep.execution.queueing import cluster, launching, slurm
from sweep.execution.queueing.site_defaults import with_site_defaults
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
    job = cluster.jobqueue_class(table, Place("")).job_cls
    script = job("tcp://127.0.0.1:1", "name", **cluster.job_options(table, tmp_path)).job_script()
    assert set(lines) <= set(script.splitlines())


@pytest.mark.parametrize(
    ("directives", "gigabytes"),
    [
        (["--mem-per-cpu=2G"], 8),
        (["--qos=low --mem-per-cpu 512"], 2),
        (["--mem=1T", "--mem=3g"], 3),
        (["--mem-per-gpu=2G"], 0),
        (["--mem-bind=local"], None),
    ],
)
def test_memory_that_a_directive_asks_for(directives, gigabytes):
    assert slurm.asks_for_memory(directives) == (gigabytes is not None)
    table = with_site_defaults(Cluster(cores=4, job_extra_directives=directives))
    assert table.bytes == (gigabytes * 2**30 if gigabytes else 4e9)


@pytest.fixture
def site(tmp_path):
    def write(text):
        (tmp_path / "jobqueue.yaml").write_text(f"jobqueue: {text}")
        dask.config.refresh()

    dask.config.paths.append(str(tmp_path))
    yield write
    dask.config.paths.pop()
    dask.config.refresh()


def test_the_site_gives_what_the_table_leaves_out(site):
    site("""{slurm: {cores: 36, memory: 109GB, queue: regular, env-extra: [module load mpi],
        job-extra-directives: [--qos=a], scheduler-options: {port: 1, idle_timeout: 1h}}}""")
    own = Cluster(cores=2, job_extra_directives=["--qos=b"], scheduler_options={"port": 2})
    table = with_site_defaults(own)
    assert (table.cores, table.bytes, table.queue, table.seconds) == (2, 109e9, "regular", 3600)
    assert table.job_script_prologue == ["module load mpi"]
    assert table.job_extra_directives == ["--qos=b"]
    assert table.scheduler_options == {"port": 2, "idle_timeout": "1h"}
    site("{slurm: {cores: many}}")
    with pytest.raises(InputError, match=r"jobqueue\.yaml, slurm\.cores: `many` cannot be used"):
        with_site_defaults(Cluster())


@pytest.mark.parametrize(
    ("kind", "written", "minutes"),
    [
        ("slurm", "'00:30:00'", 30),
        ("slurm", "'12:00:00'", 720),
        ("slurm", "90", 90),
        ("slurm", "'120'", 120),
        ("slurm", "'5:00'", 5),
        ("slurm", "1-2", 1560),
        ("lsf", "'02:30'", 150),
        ("lsf", "2:30", 150),
        ("lsf", "'30'", 30),
        ("pbs", "7200", 120),
        ("pbs", "'600'", 10),
    ],
)
def test_the_sites_walltime_is_read_as_its_batch_system_would(site, kind, written, minutes):
    site(f"{{{kind}: {{walltime: {written}}}}}")
    assert with_site_defaults(Cluster(kind=kind)).seconds == 60 * minutes
