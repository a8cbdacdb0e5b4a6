import shutil

import pytest
import xarray as xr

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
def test_a_harmed_file_is_refused_named_and_made_again(
    command, finish, finished, name, harm, computed
):
    harm(finished / "cube.zarr" / name)
    computed.clear()
    with pytest.raises(sweep.InputError, match=f"`{name}` is lost or cut short"):
        sweep.open_results(finished)
    assert f"Lost or cut short: {name}" in command("status", finished).out.replace("`", "")
    finish()
    assert differences(finished) == []
    assert_only_what_depends_on(name, computed)


def flip(path, position=None):
    data = bytearray(path.read_bytes())
    data[len(data) // 2 if position is None else position] ^= 1
    path.write_bytes(data)


def assert_only_what_depends_on(name, computed):
    expected = {
        VICTIMS["runs"]: {"runs.lhs", "analysis.lhs.0", "analysis.lhs.1"},
        VICTIMS["status"]: {"runs.sobol", "analysis.sobol.0", "analysis.sobol.1"},
        VICTIMS["analysis"]: {"analysis.lhs.1"},
    }
    assert set(computed) == expected.get(name, set())
    assert max(computed.values(), default=0) <= 1024  # one job's runs


@pytest.mark.parametrize("name", VICTIMS.values(), ids=VICTIMS)
@pytest.mark.slow
def test_verifying_finds_one_flipped_bit_and_mends_it(command, run, finished, name, computed):
    assert command("status", finished, "--verify").status == 0
    flip(finished / "cube.zarr" / name)
    computed.clear()
    before, checked = inodes_of(finished), command("status", finished, "--verify")
    assert (checked.status, name in checked.out, "--verify" in checked.err) == (1, True, True)
    assert inodes_of(finished) == before
    assert run("--verify").status == 0
    assert differences(finished) == []
    assert_only_what_depends_on(name, computed)


@pytest.mark.parametrize("position", [0, 99, -1])
def test_plain_xarray_notices_a_flipped_bit(finished, position):
    flip(finished / "cube.zarr" / VICTIMS["runs"], position)
    results = xr.open_datatree(finished / "cube.zarr", engine="zarr")
    with pytest.raises(ValueError, match="checksum"):
        results["runs/lhs/prevalence"].load()


def test_a_report_names_the_damaged_chunk_that_it_meets(command, finished):
    flip(finished / "cube.zarr" / VICTIMS["analysis"])
    result = command("report", finished)
    assert (result.status, f"`{VICTIMS['analysis']}` is damaged" in result.err) == (2, True)
    assert not (finished / "report.html").exists()


def test_verifying_from_python_needs_no_records(file, finished, computed):
    shutil.rmtree(finished / ".sweep")
    flip(finished / "cube.zarr" / VICTIMS["runs"])
    computed.clear()
    sweep.run(file, finished, report=False, verify=True)
    assert differences(finished, "cube.zarr") == []
    assert_only_what_depends_on(VICTIMS["runs"], computed)


def test_a_record_with_an_altered_count_is_not_believed(run, finish, out):
    assert run("--part", "1/1").status == 0
    record = next(out.glob(".sweep/*/runs.lhs.0"))
    flip(record, record.read_text().index('"solver:rk4": ') + 15)
    finish()
    assert differences(out) == []


def test_a_lost_group_is_made_again(finish, finished):
    shutil.rmtree(finished / "cube.zarr/runs")
    finish()
    assert differences(finished) == []


def test_analyses_never_read_a_chunk_that_was_harmed_between_the_parts(run, finish, out):
    assert run("--part", "1/1").status == 0
    truncate(out / "cube.zarr" / VICTIMS["runs"])
    flip(out / "cube.zarr/runs/sobol/R0/c.0.0.0.0")
    delete(out / "cube.zarr" / VICTIMS["status"].replace("c.0.0", "c.0.1"))
    next(out.glob(".sweep/*/runs.baseline.0")).write_text('{"files": ')
    finish()
    assert differences(out) == []


def test_without_records_a_finished_cube_stays_and_a_damaged_one_goes_by_checksums(
    finish, finished
):
    shutil.rmtree(finished / ".sweep")
    before = inodes_of(finished)
    finish()
    assert inodes_of(finished) == before
    # A file of the right size is no proof.
    (chunk := finished / "cube.zarr" / VICTIMS["runs"]).write_bytes(bytes(chunk.stat().st_size))
    delete(finished / "cube.zarr" / VICTIMS["analysis"])
    finish()
    assert differences(finished, "cube.zarr") == []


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
