import re
import signal
import socket
import sys
from functools import partial

import pytest
from distributed import Client, get_task_stream

import sweep
from sweep.execution import clusters
from tests.sweep.execution import processes
from tests.sweep.execution.processes import Trap, set_constant, wait_until, without_the_package
from tests.sweep.execution.specimen import ANALYSIS_CHUNK, RUN_CHUNK, differences

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and fork"),
]

OLDER = partial(set_constant, "sweep.execution.runner", "__version__", "0.0.0")


@pytest.fixture
def scheduler(start):
    return start(processes.scheduler, setup=without_the_package)


@pytest.fixture
def hire(start, scheduler):
    def hire(*arguments, **options):
        worker = start(processes.worker, scheduler.address, *arguments, **options)
        assert worker.address.startswith("tcp://127.0.0.1:")
        return worker

    return hire


@pytest.fixture
def submit(launch, scheduler):
    return partial(launch, "--scheduler", scheduler.address)


def assert_fails(process, message):
    assert process.wait() == 1
    assert re.search(message, process.printed), process.printed
    assert "Traceback" not in process.printed, process.printed


def test_two_worker_processes_share_the_work_and_give_the_cube_of_threads(
    scheduler, hire, file, out
):
    workers = [hire(), hire()]
    with Client(scheduler.address) as client, get_task_stream(client) as stream:
        sweep.run(file, out=out, client=client, report=False).close()
        assert client.status == "running"
    assert differences(out) == []
    first, second = (set(worker.jobs) for worker in workers)
    assert first | second == {path.name for path in out.glob(".sweep/*/*")}
    assert first and second and not first & second
    assert {ip for x in (scheduler, *workers) for ip in x.listens_on} == {"127.0.0.1"}
    # What a task returns is all that could reach the client.
    results = [task["nbytes"] for task in stream.data if "payload" not in str(task["key"])]
    assert len(results) == len(first | second) + 2
    assert max(results) < 100


def test_analyses_spread_over_the_workers_too(hire, submit, run, out):
    assert run("--part", "1/1").status == 0
    workers = [hire(trap=Trap(ANALYSIS_CHUNK, kill=False)) for _ in range(2)]
    client = submit()
    for worker in workers:
        worker.wait_in_trap()
    for worker in workers:
        worker.release()
    assert (client.wait(), client.jobs) == (0, [])
    assert differences(out) == []


@pytest.mark.parametrize("trap", [Trap(RUN_CHUNK, 30), Trap(ANALYSIS_CHUNK, 30)])
def test_a_killed_worker_costs_only_the_chunk_that_it_was_at(hire, submit, out, trap):
    doomed, client = hire(trap=trap), submit()
    assert doomed.wait() == -signal.SIGKILL
    heir = hire()
    assert client.wait() == 0
    assert doomed.jobs and heir.jobs and not set(doomed.jobs) & set(heir.jobs)
    assert differences(out) == []


def test_a_chunk_that_kills_every_worker_ends_the_run(hire, submit, finished):
    (finished / "cube.zarr/runs/lhs/R0/c.0.0.0").unlink()
    client = submit()
    for _ in range(4):  # Dask allows three failures
        assert hire(trap=Trap(RUN_CHUNK)).wait() == -signal.SIGKILL
    assert_fails(client, "Worker after worker died")


@pytest.mark.parametrize("late", [False, True], ids=["at the start", "late"])
@pytest.mark.parametrize(
    ("setup", "message"),
    [(OLDER, r"has episweep 0\.0\.0, not"), (without_the_package, "cannot import episweep")],
    ids=["another version", "no package"],
)
def test_an_unfit_worker_is_reported(hire, submit, setup, message, late):
    if late:
        good, client = hire(trap=Trap(RUN_CHUNK, 10, kill=False)), submit()
        good.wait_in_trap()
    unfit = hire(setup=setup)
    assert_fails(client if late else submit(), message)
    assert unfit.jobs == []


@pytest.mark.skipif(sys.platform != "linux", reason="needs /proc")
def test_a_worker_that_cannot_see_the_folder_is_reported(start, scheduler, hire, file):
    hire()
    own = "/proc/self/cwd/results"  # another folder in each process, like /tmp on each machine
    client = start(processes.command, file, "--out", own, "--scheduler", scheduler.address)
    assert_fails(client, f"cannot see the results folder {own}")


def test_a_worker_too_small_for_the_analyses_is_reported_before_the_runs(hire, submit, file):
    file.write_text(file.read_text().replace("samples = 2000", "samples = 20_000_000"))
    worker = hire("2GB")
    assert_fails(submit(), "The analyses need up to .* a worker on .* may use 1.6 GB")
    assert worker.jobs == []


@pytest.mark.parametrize("listening", [False, True], ids=["closed", "silent"])
def test_a_scheduler_that_does_not_answer_is_reported_and_nothing_deleted(
    launch, finished, listening
):
    with socket.socket() as own:
        own.bind(("127.0.0.1", 0))
        if listening:
            own.listen()
        address = f"tcp://127.0.0.1:{own.getsockname()[1]}"
        hasty = partial(set_constant, clusters.__name__, "SECONDS_TO_CONNECT", 0.3)
        assert_fails(launch("--scheduler", address, "--fresh", setup=hasty), "did not answer")
    assert differences(finished) == []


@pytest.mark.parametrize("address", ["ftp://127.0.0.1:1", "127.0.0.1:port", "127.0.0.1", ""])
def test_a_malformed_address_is_wrong_input(launch, out, address):
    process = launch("--scheduler", address)
    assert process.wait() == 2
    assert "such as tcp://host:8786" in process.printed
    assert not out.exists()


@pytest.mark.parametrize(
    ("name", "message"),
    [("SIGKILL", "connection to the scheduler was lost"), ("SIGSTOP", "stopped answering")],
)
def test_a_scheduler_that_dies_or_freezes_is_reported(
    scheduler, hire, submit, finish, out, name, message
):
    worker = hire(trap=Trap(RUN_CHUNK, 30, kill=False))
    client = submit(setup=partial(set_constant, clusters.__name__, "SECONDS_OF_SILENCE", 2))
    worker.wait_in_trap()
    scheduler.send(getattr(signal, name))
    assert_fails(client, message)
    finish()
    assert differences(out) == []


@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM"])
def test_a_signal_stops_the_client_and_takes_its_tasks_off_the_cluster(
    scheduler, hire, submit, out, name
):
    worker, client = hire(trap=Trap(RUN_CHUNK, 10, kill=False)), submit()
    worker.wait_in_trap()
    client.send(getattr(signal, name))
    assert_fails(client, "run the same command to go on")
    with Client(scheduler.address) as onlooker:
        wait_until(lambda: not any(onlooker.processing().values()))
    worker.release()
    assert submit().wait() == 0
    assert differences(out) == []


def test_a_cluster_without_workers_is_waited_for_aloud(hire, submit, out):
    client = submit()
    client.wait_for("Waiting for workers.")
    hire()
    assert client.wait() == 0
    assert differences(out) == []


def with_another_numpy():
    from sweep.version import software_versions

    software_versions()["numpy"] = "1.0"


def test_a_workers_own_versions_are_recorded_with_a_warning(hire, submit, out):
    hire(setup=with_another_numpy)
    assert submit().wait() == 0
    attrs = sweep.open_results(out).attrs
    assert [x["numpy"] for x in attrs["written_by"]] == [attrs["versions"]["numpy"], "1.0"]
    assert any(re.search(r"numpy \S+ and go on with 1\.0", x) for x in attrs["warnings"])


@pytest.mark.slow
def test_workers_double_the_samples_as_threads_do(hire, submit, file, out):
    text = file.read_text().replace("samples = 128", "samples = 1024\nprecision = 0.001")
    file.write_text(text)
    hire(), hire()
    client = submit()
    assert (client.wait(), "grows from 512 to 1,024" in client.printed) == (0, True)
    assert differences(out, experiment=text) == []
