"""A fit gives the same cube on any workers, after a kill, and in parts."""

import shutil
import signal
import subprocess
import sys
from collections import Counter
from functools import partial

import pytest
from distributed import Client, get_task_stream

import sweep
from sweep.execution import clusters, executor
from tests.sweep.execution import processes
from tests.sweep.execution.processes import Trap, set_constant, without_the_package
from tests.sweep.execution.specimen import FIT, differences

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and fork")

EACH_ROUND = partial(set_constant, "sweep.execution.fitting", "_SECONDS_BETWEEN_CHECKPOINTS", 0)


@pytest.fixture
def file(tmp_path):
    path = tmp_path / "experiment.toml"
    path.write_text(FIT)
    return path


def assert_undisturbed(out):
    assert differences(out, "cube.zarr", FIT) == []


def test_three_threads_that_share_every_batch(finish, out, monkeypatch):
    monkeypatch.setattr(executor._Threads, "shortest_task", 1e-12)
    finish(workers=3)
    assert_undisturbed(out)
    finish()
    assert_undisturbed(out)


@pytest.mark.slow
def test_two_worker_processes(start, file, out, monkeypatch):
    monkeypatch.setattr(clusters.DaskExecutor, "shortest_task", 1e-12)
    scheduler = start(processes.scheduler, setup=without_the_package)
    workers = {start(processes.worker, scheduler.address).address for _ in range(2)}
    with Client(scheduler.address) as client, get_task_stream(client) as stream:
        client.wait_for_workers(2)
        sweep.run(file, out=out, client=client, report=False).close()
    assert_undisturbed(out)
    batches = Counter(x["worker"] for x in stream.data if "batch" in str(x["key"]))
    assert min(batches[worker] for worker in workers) > batches.total() / 3


@pytest.mark.parametrize("is_damaged", [False, True])
def test_a_killed_fit_goes_on_from_its_checkpoint(launch, run, command, out, is_damaged):
    killed = launch(trap=Trap(r"^os\.rename .*checkpoint", 3), setup=EACH_ROUND)
    assert killed.wait() == -signal.SIGKILL
    assert "Unfinished" in command("status", out).out
    if is_damaged:
        (checkpoint,) = out.glob(".sweep/*/checkpoint*")
        checkpoint.write_bytes(checkpoint.read_bytes()[:1000])
    assert ("goes on after its round 2" in run().err) != is_damaged
    assert_undisturbed(out)


def test_a_batch_fits_once_before_its_parts(command, run, file, out):
    printed = command("batch", file, "--parts", 2, "--out", out).out
    assert '--dependency="afterany:${fit%%;*}" parts.sh' in printed
    fit = subprocess.run(["bash", out / "batch/fit.sh"], capture_output=True, text=True, check=True)
    assert "Fitted in" in fit.stderr
    for words in (["--part", "2/2"], ["--part", "1/2"], []):
        assert "Fitted in" not in run(*words).err
    assert_undisturbed(out)


def test_a_part_fits_if_none_has_and_a_lost_fit_takes_its_runs_with_it(run, out):
    assert "Fitted in" in run("--part", "1/2").err
    next(out.glob(".sweep/*/result.npz")).unlink()
    assert "done already" not in run().err
    assert_undisturbed(out)
    shutil.rmtree(out / ".sweep")
    assert "Fitted in" not in run().err
    assert_undisturbed(out)


def test_other_data_are_another_experiment(run, file):
    run()
    file.write_text(FIT.replace("29]", "30]"))
    assert "the data `x` changed" in run().err
