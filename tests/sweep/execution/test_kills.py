import random
import re
import signal
import sys
import time
from functools import cache, partial

import pytest

import sweep
from tests.sweep.execution.processes import (
    Trap,
    command,
    deafen_main_thread,
    limit_file_size,
    wait_until,
)
from tests.sweep.execution.specimen import ANALYSIS_CHUNK, RUN_CHUNK, differences, undisturbed

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and fork"),
]

KILLED = -9


@cache
def all_jobs():
    return {x.rpartition("/")[2] for x in undisturbed() if re.fullmatch(r"\.sweep/\w+/.+", x)}


def recorded(out):
    return {path.name for path in out.glob(".sweep/*/*")} & all_jobs()


def assert_not_taken_for_results(out):
    with pytest.raises(sweep.InputError, match=r"unfinished|no results here"):
        sweep.open_results(out)


@pytest.mark.parametrize("workers", [2, 5])
def test_any_number_of_workers_gives_the_same_files(run, out, workers):
    assert run("--workers", workers).status == 0
    assert differences(out) == []


@pytest.mark.parametrize("seed", range(2))
def test_killed_again_and_again_in_every_phase(launch, out, seed):
    draw = random.Random(seed).randint
    traps = [
        Trap(r"\.partial/", draw(1, 150)),  # while the cube is created
        Trap(r"^os\.rename .*cube\.zarr$"),
        Trap(RUN_CHUNK, draw(1, 25)),
        Trap(r"/runs\.\w+\.\d+$", draw(1, 3)),  # its chunks are there, and its record is not
        Trap(r"^open .*\.partial$", draw(1, 20)),
        Trap(ANALYSIS_CHUNK, draw(1, 25)),
        Trap(r"/analysis\.\w+\.\d+\.\d+$"),
        Trap(r"^os\.rename .*cube\.zarr/zarr\.json$"),  # all is done, and nothing says so
    ]
    for trap in traps:
        done = recorded(out)
        process = launch("--workers", draw(1, 3), trap=trap)
        assert process.wait() == KILLED, trap
        assert not done & set(process.jobs)
        assert_not_taken_for_results(out)
    last = launch()
    assert (last.wait(), last.jobs) == (0, [])
    assert differences(out) == []


def test_killed_from_outside_at_random_times(launch, out):
    generator, kills = random.Random(5), 0
    while True:
        done, process = recorded(out), launch("--workers", 2)
        wait_until(lambda: recorded(out) > done or done == all_jobs())  # noqa: B023
        if done == all_jobs():
            break
        time.sleep(generator.uniform(0, 0.02))
        process.kill()
        kills += 1
    assert process.wait() == 0
    assert kills
    assert differences(out) == []


@pytest.mark.parametrize(
    ("trap", "fresh"),
    [
        (Trap(r"^os\.rename .*\.partial$"), False),  # the old cube is about to go
        (Trap(r"^os\.remove", random.Random(1).randint(1, 10)), False),  # its records
        (Trap(r"^os\.remove", random.Random(2).randint(1, 10)), True),
        (Trap(r"^os\.remove", random.Random(3).randint(30, 150)), False),  # its chunks
        (Trap(r"^os\.mkdir .*\.partial$"), True),  # all is gone
    ],
)
def test_killed_during_fresh(launch, finish, finished, trap, fresh):
    (finished / "notes.txt").write_text("mine")
    assert launch("--fresh", trap=trap).wait() == KILLED
    finish(fresh=fresh)
    assert differences(finished) == ["notes.txt"]


def test_four_parts_at_once_with_one_killed_and_then_three(launch, out):
    # Three have made a cube before the fourth begins, and they race it to put theirs in place.
    gate = Trap(r"^os\.rename .*cube\.zarr$", kill=False)
    parts = [launch("--part", f"{k}/4", trap=gate) for k in (1, 3, 4)]
    for part in parts:
        part.wait_in_trap()
    doomed = launch("--part", "2/4", "--workers", 1, trap=Trap(RUN_CHUNK, 10))
    wait_until(lambda: doomed.changes)
    for part in parts:
        part.release()
    assert [part.wait() for part in (*parts, doomed)] == [0, 0, 0, KILLED]
    jobs = [job for part in (*parts, doomed) for job in part.jobs]
    assert len(jobs) == len(set(jobs))
    assert_not_taken_for_results(out)

    left = {job for job in all_jobs() if not job.startswith("analysis")} - recorded(out)
    assert left
    later = [launch("--part", f"{k}/3") for k in (1, 2, 3)]
    assert [part.wait() for part in later] == [0, 0, 0]
    assert sorted(job for part in later for job in part.jobs) == sorted(left)
    last = launch()
    assert last.wait() == 0
    assert last.jobs and all(job.startswith("analysis") for job in last.jobs)
    assert differences(out) == []


def test_a_straggling_part_does_no_harm_to_a_finished_cube(launch, finish, out):
    straggler = launch("--part", "1/2", "--workers", 1, trap=Trap(RUN_CHUNK, 9, kill=False))
    straggler.wait_in_trap()
    finish()
    straggler.release()
    assert straggler.wait() == 0
    assert differences(out) == []


def test_a_straggler_cannot_write_into_another_experiments_cube(launch, finish, file, out):
    text = file.read_text()
    file.write_text(text.replace("seed = 3", "seed = 4"))
    straggler = launch("--part", "1/1", "--workers", 1, trap=Trap(RUN_CHUNK, 20, kill=False))
    straggler.wait_in_trap()
    file.write_text(text)
    finish(fresh=True)
    straggler.release()
    assert straggler.wait() == 1
    assert "were replaced or deleted while this command" in straggler.printed
    assert "Traceback" not in straggler.printed
    assert differences(out) == []


@pytest.mark.parametrize("moment", [RUN_CHUNK, ANALYSIS_CHUNK, r"^os\.rename .*zarr/zarr\.json$"])
def test_a_run_whose_folder_is_replaced_says_just_that(launch, finish, out, moment):
    loser = launch("--workers", 1, trap=Trap(moment, kill=False))
    loser.wait_in_trap()
    finish(fresh=True)
    loser.release()
    assert loser.wait() == 1
    (said,) = [line for line in loser.printed.splitlines() if line.startswith("error")]
    assert "were replaced or deleted while this command" in said
    assert differences(out) == []


def test_of_two_experiments_that_race_for_a_folder_one_is_refused(launch, run, file, out):
    text = file.read_text()
    file.write_text(text.replace("seed = 3", "seed = 4"))
    loser = launch(trap=Trap(r"^os\.rename .*cube\.zarr$", kill=False))
    loser.wait_in_trap()
    file.write_text(text)
    assert run("--part", "1/9").status == 0
    loser.release()
    assert loser.wait() == 2
    assert "the seed changed" in loser.printed


@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM"])
def test_a_signal_stops_a_busy_run_and_says_how_to_go_on(launch, finish, out, name):
    process = launch("--fresh", "--workers", 2, trap=Trap(RUN_CHUNK, 30, kill=False))
    process.wait_in_trap()
    process.send(getattr(signal, name))
    assert process.wait() == 1  # though one thread never returns
    assert "run the same command without --fresh to go on" in process.printed
    assert "Traceback" not in process.printed
    finish()
    assert differences(out) == []


def test_a_signal_stops_a_main_thread_that_cannot_hear_it(launch):
    process = launch(setup=deafen_main_thread)
    process.wait_for("deaf")
    process.send(signal.SIGTERM)
    assert process.wait() == 1
    assert "run the same command to go on" in process.printed


@pytest.mark.parametrize("begun", [False, True])
def test_a_full_disk_is_explained_and_the_cube_resumes(launch, run, finish, out, begun):
    if begun:
        assert run("--part", "1/20").status == 0
    process = launch(setup=partial(limit_file_size, 6000))
    assert process.wait() == 1
    assert re.search("The disk of .* is full .* make room", process.printed)
    assert "Traceback" not in process.printed
    assert_not_taken_for_results(out)
    finish()
    assert differences(out) == []


@pytest.mark.parametrize("moment", [r"\.partial$", r"^os\.rename .*report\.html$"])
def test_no_old_report_appears_beside_a_cube_that_has_replaced_its_own(start, file, out, moment):
    text = "parameters.a.uniform = [0, 1]\nmodel = { parameters.a = 0, outputs.y = 'a' }"
    file.write_text(text)
    sweep.run(file, out, report=False)
    reporter = start(command, "report", out, trap=Trap(moment, kill=False))
    reporter.wait_in_trap()
    file.write_text(text.replace("[0, 1]", "[0, 2]"))
    sweep.run(file, out, report=False, fresh=True)
    reporter.release()
    assert reporter.wait() == 1
    assert "were replaced or deleted" in reporter.printed
    assert sorted(path.name for path in out.iterdir()) == [".sweep", "cube.zarr"]
