import shutil

import pytest

import sweep
from tests.sweep.execution.specimen import differences, inodes_of

VICTIMS = {
    "runs": "runs/lhs/prevalence/c.0.1.2.0",
    "status": "runs/sobol/status/c.0.0.0.0",
    "analysis": "prcc/prevalence/coefficient/c.0.0.0.0",
    "coordinate": "runs/lhs/time/c.0",
    "text coordinate": "sobol/R0/parameter/c.0",
    "description": "runs/lhs/R0/zarr.json",
}


def delete(path):
    path.unlink()


def truncate(path):
    path.write_bytes(path.read_bytes()[:-1])


@pytest.mark.parametrize("harm", [delete, truncate])
@pytest.mark.parametrize("name", VICTIMS.values(), ids=VICTIMS)
def test_a_harmed_file_is_refused_named_and_made_again(command, finish, finished, name, harm):
    harm(finished / "cube.zarr" / name)
    before = inodes_of(finished)
    with pytest.raises(sweep.InputError, match=f"`{name}` is lost or cut short"):
        sweep.open_results(finished)
    assert f"Lost or cut short: {name}" in command("status", finished).out.replace("`", "")
    finish()
    assert differences(finished) == []
    again = {name for name, _ in inodes_of(finished).items() - before.items()}
    assert len({name for name in again if name.startswith(".sweep")}) <= 1  # jobs


def test_a_lost_group_is_made_again(finish, finished):
    shutil.rmtree(finished / "cube.zarr/runs")
    finish()
    assert differences(finished) == []


def test_analyses_never_read_a_chunk_that_was_harmed_between_the_parts(run, finish, out):
    assert run("--part", "1/1").status == 0
    truncate(out / "cube.zarr" / VICTIMS["runs"])
    delete(out / "cube.zarr" / VICTIMS["status"])
    next(out.glob(".sweep/*/runs.baseline.0")).write_text('{"files": ')
    finish()
    assert differences(out) == []


def test_without_records_a_finished_cube_stays_and_an_unfinished_one_starts_over(finish, finished):
    shutil.rmtree(finished / ".sweep")
    before = inodes_of(finished)
    finish()
    assert inodes_of(finished) == before
    # A file of the right size is no proof.
    (chunk := finished / "cube.zarr" / VICTIMS["runs"]).write_bytes(bytes(chunk.stat().st_size))
    delete(finished / "cube.zarr" / VICTIMS["analysis"])
    finish()
    assert differences(finished) == []


def test_records_that_outlived_their_cube_prove_nothing(finish, finished):
    shutil.rmtree(finished / "cube.zarr")
    finish()
    assert differences(finished) == []


def test_an_unfinished_cube_is_neither_opened_nor_reported(command, run, out):
    assert run("--part", "1/1").status == 0
    with pytest.raises(sweep.InputError, match="unfinished"):
        sweep.open_results(out)
    result = command("report", out)
    assert (result.status, "unfinished" in result.err) == (2, True)
    assert not (out / "report.html").exists()


def test_fresh_replaces_the_results_and_keeps_the_users_files(finish, file, finished):
    text = file.read_text()
    (finished / "notes.txt").write_text("mine")
    file.write_text(text.replace("seed = 3", "seed = 4").replace("[sobol]\nsamples = 128", ""))
    finish(fresh=True)
    assert not (finished / "cube.zarr/sobol").exists()
    file.write_text(text)
    finish(fresh=True)
    assert differences(finished) == ["notes.txt"]
