"""On real Slurm, but only one that was started for this test run, as docs/clusters.md shows."""

import asyncio
import json
import os
import re
import shutil
import signal
import site
import stat
import subprocess
import venv
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import pytest

from tests.sweep.execution import processes
from tests.sweep.execution.processes import set_constant, wait_until, with_quick_queries
from tests.sweep.execution.specimen import AWKWARD, FIT, differences

OWN_SLURM = os.environ.get("WITH_SLURM_DIR")
pytestmark = [
    pytest.mark.skipif(not find_spec("dask_jobqueue"), reason="needs the extra `cluster`"),
    pytest.mark.skipif(not shutil.which("sbatch"), reason="there is no sbatch"),
    pytest.mark.skipif(
        not OWN_SLURM or os.environ.get("SLURM_CONF") != str(Path(OWN_SLURM, "slurm.conf")),
        reason="no Slurm was started for the tests (by with-slurm), and they use no other",
    ),
]

# The first worker to reach a Sobol chunk is killed.
DIES_ONCE = """
import os, sys
def hook(event, arguments):
    if event == "os.rename" and "runs/sobol" in str(arguments[1]) and not os.path.exists("died"):
        open("died", "w").close()
        os.kill(os.getpid(), 9)
sys.addaudithook(hook)
"""


def queued():
    """The state of each job, by its id."""
    listing = subprocess.check_output(["squeue", "--noheader", "--format=%i %T"], text=True)
    return dict(line.split() for line in listing.splitlines())


def with_cluster(file, **keys):
    table = {"interface": "lo", "memory": "1GB", "walltime": "00:10:00"} | keys
    lines = "".join(f"{key} = {json.dumps(value)}\n" for key, value in table.items())
    file.write_text(f"{file.read_text()}[cluster]\n{lines}")


@pytest.fixture(autouse=True)
def empty_queue():
    yield
    if jobs := queued():
        subprocess.run(["scancel", *jobs], check=True)
        wait_until(lambda: not queued())


@pytest.fixture
def out(tmp_path):
    return tmp_path / AWKWARD / "out"


@pytest.fixture
def uninstalled(tmp_path, monkeypatch):
    """A setup that sends jobs to a Python which has the libraries, but no editable install."""
    venv.create(tmp_path / AWKWARD / "python", symlinks=True)
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join(site.getsitepackages()))
    return partial(set_constant, "sys", "executable", str(tmp_path / AWKWARD / "python/bin/python"))


def test_an_array_with_a_killed_part_and_its_last_job_give_the_same_cube(
    start, finish, file, out, uninstalled
):
    prologue = [
        '[ "$SLURM_ARRAY_TASK_ID" = 2 ] && kill -KILL $$',
        'exec() { "$@" --no-report; }',
    ]
    with_cluster(file, job_script_prologue=prologue)
    words = "batch", file, "--parts", 2, "--out", out, "--submit"
    submitter = start(processes.command, *words, setup=uninstalled)
    assert submitter.wait() == 0, submitter.printed
    wait_until(lambda: not queued())
    assert "Part 1/2 is done" in (out / "batch/part-1.log").read_text()
    assert "6 of 16 chunks are done already" in (out / "batch/finish.log").read_text()
    assert differences(out, "cube.zarr") == []
    finish(workers=1, fresh=True)
    assert differences(out) == [".sweep/published"]


def test_a_fit_is_made_by_one_job_before_the_parts_and_by_queue_workers(command, launch, file, out):
    file.write_text(FIT)
    with_cluster(file, job_script_prologue=['exec() { command "$@" --no-report; }'])
    assert command("batch", file, "--parts", 2, "--out", out, "--submit").status == 0
    wait_until(lambda: not queued())
    assert [x.name for x in out.glob("batch/*.log") if "Fitted in" in x.read_text()] == ["fit.log"]
    assert differences(out, "cube.zarr", FIT) == []
    file.write_text(FIT)
    with_cluster(file)
    client = launch("--fresh")
    assert (client.wait(), client.jobs) == (0, []), client.printed
    assert differences(out, "cube.zarr", FIT) == []


def test_an_array_that_slurm_refuses_is_reported(command, file, out):
    with_cluster(file, queue="nowhere")
    result = command("batch", file, "--parts", 2, "--out", out, "--submit")
    assert (result.status, "invalid partition" in result.err, queued()) == (1, True, {})


def test_queue_workers_give_the_same_cube_and_a_lost_one_is_replaced(
    launch, file, out, tmp_path, uninstalled
):
    (tmp_path / "dies_once.py").write_text(DIES_ONCE)
    cores = min(2, len(os.sched_getaffinity(0)))
    with_cluster(file, cores=cores, worker_extra_args=["--preload", "dies_once.py"])
    client = launch(setup=uninstalled, cwd=tmp_path)
    wait_until(lambda: list(out.glob(".sweep/*/runs.*")))
    assert client.listens_on == {"127.0.0.1"}
    assert client.wait() == 0, client.printed
    assert (tmp_path / "died").exists() and client.jobs == []
    assert "Traceback" not in client.printed
    assert differences(out, "cube.zarr") == []
    assert not list(out.rglob("*.pem"))
    logs = [path.read_text() for path in out.glob(".sweep/logs/*/*.log")]
    assert len(logs) == 2
    for log in logs:
        addresses = re.findall(r"(?:Listening to|dashboard at): +(?:tls://)?(\S+):", log)
        assert addresses == ["127.0.0.1"] * 2
    wait_until(lambda: not queued())


@pytest.mark.parametrize(("name", "working"), [("SIGINT", False), ("SIGTERM", True)])
def test_a_signal_cancels_running_and_waiting_jobs(launch, file, out, name, working):
    file.write_text(file.read_text().replace("samples = 128", "samples = 1048576"))
    prologue = [] if working else ["sleep 600"]
    with_cluster(
        file,
        jobs=3,
        memory="5GB",
        job_extra_directives=["--exclusive"],
        job_script_prologue=prologue,
    )
    client = launch()
    wait_until(lambda: sorted(queued().values()) == ["PENDING", "PENDING", "RUNNING"])
    if working:
        wait_until(lambda: list(out.glob(".sweep/*/runs.*")))
    client.send(getattr(signal, name))
    assert client.wait() == 1
    assert "run the same command to go on" in client.printed
    assert "Traceback" not in client.printed, client.printed
    assert set(queued().values()) <= {"COMPLETING"}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"queue": "nowhere"}, "invalid partition"),
        ({"job_script_prologue": ["echo no such module", "exit 3"]}, "no such module"),
    ],
    ids=["refused", "dead on arrival"],
)
def test_workers_that_will_never_come_are_not_waited_for(launch, file, keys, message):
    with_cluster(file, jobs=2, **keys)
    client = launch()
    assert client.wait() == 1
    assert message in client.printed
    assert "Traceback" not in client.printed, client.printed


def test_only_the_holder_of_the_key_gets_in(launch, file, out):
    from distributed import Security
    from distributed.core import rpc

    async def identity(scheme, security):
        options = {"connection_args": security.get_connection_args("client"), "timeout": 1}
        async with rpc(f"{scheme}://{address}", **options) as scheduler:
            return (await asyncio.wait_for(scheduler.identity(), 5))["type"]

    with_cluster(file, job_script_prologue=["sleep 600"])
    client = launch()
    (job,) = wait_until(queued)
    script = subprocess.check_output(["scontrol", "write", "batch_script", job, "-"], text=True)
    (address,) = re.findall(r"tls://(127\.0\.0\.1:\d+)", script)
    (key,) = out.rglob("*.pem")
    assert [stat.S_IMODE(x.stat().st_mode) for x in (key, key.parent)] == [0o600, 0o700]
    assert "PRIVATE KEY" not in script
    theirs, certificate = Security.temporary(), key.read_text().split("-----BEGIN PRIVATE")[0]
    theirs.tls_ca_file = certificate
    for scheme, security in [("tcp", Security()), ("tls", theirs)]:
        with pytest.raises(OSError):
            asyncio.run(identity(scheme, security))
    ours = Security(tls_ca_file=str(key), tls_client_cert=str(key))
    assert asyncio.run(identity("tls", ours)) == "Scheduler"
    client.send(signal.SIGTERM)
    assert (client.wait(), key.exists()) == (1, False)


def test_the_sites_settings_reach_the_jobs_and_memory_may_be_asked_for_by_cpu(
    launch, file, out, tmp_path
):
    settings = {
        "interface": "lo",
        "walltime": "00:07:00",
        "job-script-prologue": [
            'echo "site $SLURM_MEM_PER_CPU $(squeue -h -o %l -j $SLURM_JOBID)"'
        ],
        "job-extra-directives": ["--mem-per-cpu=900M"],
        "shared-temp-directory": str(tmp_path / "keys"),
        "scheduler-options": {"port": 18786},
    }
    (tmp_path / "jobqueue.yaml").write_text(json.dumps({"jobqueue": {"slurm": settings}}))
    file.write_text(f"{file.read_text()}[cluster]\n")
    client = launch(setup=partial(with_quick_queries, tmp_path))
    assert client.wait() == 0, client.printed
    (log,) = (path.read_text() for path in out.glob(".sweep/logs/*/*.log"))
    assert "site 900 7:00" in log and "tls://127.0.0.1:18786" in log
    assert re.search(r"Memory: +900\.00 MiB", log)
    assert list((tmp_path / "keys").iterdir()) == []
    assert differences(out, "cube.zarr") == []


def test_a_protocol_without_keys_is_the_users_choice_and_is_warned_of(launch, file, out):
    with_cluster(file)
    file.write_text(f"{file.read_text()}scheduler_options.protocol = 'tcp'")
    client = launch()
    assert client.wait() == 0, client.printed
    assert "can run code as you" in client.printed


@pytest.mark.parametrize("state", ["PENDING", "RUNNING"])
def test_a_job_that_is_cancelled_or_killed_before_it_joins_is_not_waited_for(launch, file, state):
    held = ["--hold"] * (state == "PENDING")
    with_cluster(file, job_extra_directives=held, job_script_prologue=["trap '' EXIT", "sleep 600"])
    client = launch(setup=with_quick_queries)
    client.wait_for("Waiting for workers")
    wait_until(lambda: list(queued().values()) == [state])
    (job,) = queued()
    subprocess.run(["scancel", job], check=True)
    assert client.wait() == 1
    assert f"Job {job} (CANCELLED) ended before its worker joined" in client.printed
    slurms_own = f"*** JOB {job} ON localhost CANCELLED"
    assert (slurms_own if state == "RUNNING" else "It left no output") in client.printed


def test_a_refused_replacement_leaves_the_healthy_worker_to_finish(launch, file, out, tmp_path):
    def partition(state):
        subprocess.run(["scontrol", "update", "PartitionName=main", f"State={state}"], check=True)

    if len(os.sched_getaffinity(0)) < 2:
        pytest.skip("needs room for two jobs")
    (tmp_path / "dies_once.py").write_text(DIES_ONCE)
    gate = ["until [ -e go ]; do sleep 0.1; done"]
    with_cluster(
        file, jobs=2, job_script_prologue=gate, worker_extra_args=["--preload", "dies_once.py"]
    )
    client = launch(setup=with_quick_queries, cwd=tmp_path)
    wait_until(lambda: list(queued().values()) == ["RUNNING"] * 2)
    partition("DRAIN")  # it takes no new job
    try:
        (tmp_path / "go").touch()
        assert client.wait() == 0, client.printed
    finally:
        partition("UP")
    assert client.printed.count("did not take a worker's job") == 1
    assert "Going on with 1 of 2" in client.printed
    assert differences(out, "cube.zarr") == []


def test_an_array_keeps_to_the_size_that_slurm_allows(command, file, out):
    with_cluster(file, job_extra_directives=["--mem-per-cpu=900M"])
    result = command("batch", file, "--parts", 1500, "--out", out)
    assert (result.status, "into 1,000 parts, not 1,500" in result.err) == (0, True)
    assert "$SLURM_ARRAY_TASK_ID/1000" in (out / "batch/parts.sh").read_text()
    subprocess.run(["sbatch", "--test-only", out / "batch/parts.sh"], check=True)
