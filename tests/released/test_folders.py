"""Results folders of 0.1.0 open whole, and can be finished and mended."""

import json
import re
import tomllib

import numpy as np
import pytest
import xarray as xr

import sweep
from sweep.cube.folder import ResultsFolder
from sweep.cube.progress import read_progress
from sweep.jobs import inputs
from sweep.report.methods import methods_paragraph
from tests.released.test_samples import assert_same_runs
from tests.sweep.execution.specimen import files_of, inodes_of

DESIGNS = ["baseline", "lhs", "sobol", "morris", "efast"]
ROSENBROCK, LSODA = 1, 2


@pytest.fixture
def warnings_say_what_to_do():
    """Not here: a folder keeps its warnings as 0.1.0 worded them."""


@pytest.fixture
def rerun(data):
    return lambda folder: sweep.run(data / "experiment.toml", folder, report=False).load()


def chunks_of(folder):
    return {name: x for name, x in inodes_of(folder).items() if re.search(r"/c(\.\d+)*$", name)}


def designs_in(computed):
    return {name.removeprefix("runs."): n for name, n in computed.items() if "runs." in name}


def assert_same_bits(old, new):
    xr.testing.assert_equal(old, new[list(old)])


def went_to_lsoda(runs):
    """By the model's own design: the stiff runs, and those that overflow."""
    u = runs["parameters"].sel(parameter="u", drop=True)
    return ((abs(u - 0.89) < 0.01) | (abs(u - 0.115) < 0.005)).broadcast_like(runs["status"])


def assert_whole_and_consistent(results, old):
    for design in DESIGNS:
        runs = results[f"runs/{design}"]
        if design != "efast":  # its curves were corrected
            assert_same_runs(old[f"runs/{design}"], runs)
        tally = results.attrs["stages"][f"runs.{design}"]["tally"]
        for code, name in enumerate(["rk4", "rosenbrock", "lsoda"]):
            made = (runs["solver"] == code) & (runs["status"] < 3)
            assert tally.get(f"solver:{name}", 0) == made.sum()
        assert tally.get("status:negative", 0) == (runs["status"] == 2).sum()
    mean = results["runs/lhs"]["prevalence"].mean("sample")
    xr.testing.assert_allclose(results["summary/prevalence"]["mean"], mean, rtol=1e-13, atol=0)


def edit_root(folder, edit):
    path = folder / "cube.zarr/zarr.json"
    edit(root := json.loads(path.read_text()))
    path.write_text(json.dumps(root))


def test_it_opens_whole(old):
    assert sum(len(node.data_vars) for node in old.leaves) == 227
    runs = old["runs/lhs"].to_dataset().sel(scenario="today", mixing=0.5)
    beta, gamma, _ = runs["parameters"].values.T
    k = beta[:, None, None] * np.array([[0.75, 0.25], [0.25, 0.75]])
    k[:, :, 1] /= gamma[:, None]
    np.testing.assert_allclose(runs["R0"], np.linalg.eigvals(k).max(axis=1))


def test_its_report_has_all_its_files_and_counts_every_stiff_run(unpack, command, released, old):
    folder = unpack("finished")
    assert "Finished" in command("status", folder).out
    assert command("report", folder).status == 0
    assert set(released["report_files"]) <= set(ResultsFolder(folder).published())
    runs = old["runs/lhs"]
    stiff = int((went_to_lsoda(runs) & (runs["status"] < 3)).sum())
    assert (stiff, int((runs["status"] == 1).sum())) == (20, 8)  # the others are negative too
    solved = sum(int((old[f"runs/{x}"]["status"] < 3).sum()) for x in DESIGNS)
    said = f"(RK4) in {solved - stiff:,} runs and LSODA in {stiff} runs"
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert said in page
    assert "eFAST indices are those of episweep 0.1.0" in page


def test_it_is_finished_although_it_lacks_a_later_variable(unpack, rerun, new):
    folder = unpack("finished")
    before = inodes_of(folder)
    assert "solver" in new["runs/lhs"]
    assert "solver" not in rerun(folder)["runs/lhs"]
    assert inodes_of(folder) == before


def test_its_efast_stays_with_a_notice_unless_the_folder_is_unfinished(
    unpack, command, data, computed
):
    notice, folder = "eFAST indices are those of episweep 0.1.0", unpack("finished")
    before = chunks_of(folder)
    assert notice in command(data / "experiment.toml", "--out", folder, "--no-report").err
    assert chunks_of(folder) == before
    edit_root(folder, lambda root: root["attributes"].update(complete=False))
    said = command(data / "experiment.toml", "--out", folder, "--no-report")
    assert "makes runs/efast differently" in said.out + said.err
    assert notice not in said.err
    assert set(designs_in(computed)) == {"efast"}


def test_it_is_finished_although_it_lacks_a_whole_analysis(unpack, rerun):
    def forget_prcc(root):
        nodes = root["consolidated_metadata"]["metadata"]
        for path in [path for path in nodes if path.startswith("prcc")]:
            del nodes[path]

    folder = unpack("finished")
    (folder / "cube.zarr/prcc").rename(folder / "elsewhere")
    edit_root(folder, forget_prcc)
    before = inodes_of(folder)
    results = rerun(folder)
    assert "prcc" not in results.children
    assert "partial rank" not in methods_paragraph(results)
    assert inodes_of(folder) == before


@pytest.mark.parametrize("parts", [[], ["1/3", "2/3"]], ids=["at once", "in parts"])
def test_a_half_finished_one_is_completed_around_its_chunks(
    unpack, command, data, rerun, old, new, parts, computed
):
    folder = unpack("half-finished")
    left = {
        x.title.removeprefix("runs/"): x.runs - x.runs_done for x in read_progress(folder).stages
    }
    for part in parts:
        assert command(data / "experiment.toml", "--out", folder, "--part", part).status == 0
    results = rerun(folder)
    for design in set(DESIGNS) - {"efast"}:
        assert designs_in(computed).get(design, 0) == left[design]
    assert_whole_and_consistent(results, old)
    assert results.attrs["format_version"] == 2
    assert "Every chunk matches" in command("status", folder, "--verify").out
    for path in ("runs/efast", "efast"):
        xr.testing.assert_equal(results[path], new[path])
    made, kept = (results["runs/lhs"].to_dataset().isel(mixing=i) for i in range(2))
    assert (made["solver"] == ROSENBROCK).any()
    assert not (made["solver"] == LSODA).any()
    assert (kept["solver"] == LSODA).any()
    assert_same_bits(old["runs/lhs"].to_dataset().isel(mixing=1), kept)
    xr.testing.assert_equal(kept["solver"] == LSODA, went_to_lsoda(kept))
    assert results.attrs["versions"] == old.attrs["versions"]
    assert results.attrs["written_by"] == [
        x.attrs["versions"] | {"layout": x.attrs["layout"]} for x in (old, new)
    ]
    finished = inodes_of(folder)
    rerun(folder)
    assert inodes_of(folder) == finished


def test_a_damaged_one_is_mended_and_each_old_run_gets_its_solver(unpack, rerun, old, computed):
    folder = unpack("finished")
    next(folder.glob("cube.zarr/runs/sobol/prevalence/c.*")).unlink()
    results = rerun(folder)
    assert_whole_and_consistent(results, old)
    assert set(designs_in(computed)) == {"sobol", "efast"}
    assert_same_bits(old["runs/lhs"].to_dataset(), results["runs/lhs"].to_dataset())
    runs = results["runs/lhs"].to_dataset()
    assert set(np.unique(runs["status"].where(went_to_lsoda(runs), 1))) == {1, 2, 4}
    assert set(np.unique(runs["status"].where(~went_to_lsoda(runs), 0))) == {0, 2, 4}
    xr.testing.assert_equal(runs["solver"] == LSODA, went_to_lsoda(runs))


def test_lost_statistics_are_made_again_from_its_runs(unpack, rerun, old, computed):
    folder = unpack("finished")
    for path in folder.glob("cube.zarr/prcc/*/coefficient/c.*"):
        path.unlink()
    results = rerun(folder)
    assert set(designs_in(computed)) == {"efast"}
    then = old["prcc/cases"].to_dataset()
    xr.testing.assert_allclose(results["prcc/cases"].to_dataset()[list(then)], then)


def test_runs_that_are_now_cut_differently_are_kept(unpack, rerun, old, monkeypatch, computed):
    folder = unpack("finished")
    edit_root(folder, lambda root: root["attributes"].update(complete=False))
    assert len(list(folder.glob("cube.zarr/runs/lhs/status/c.*"))) > 1
    monkeypatch.setattr(inputs, "runs_per_job", lambda *_: 2048)
    results = rerun(folder)
    assert_whole_and_consistent(results, old)
    assert len(list(folder.glob("cube.zarr/runs/lhs/status/c.*"))) == 1
    assert set(designs_in(computed)) == {"efast"}
    assert_same_bits(old["runs/lhs"].to_dataset(), results["runs/lhs"].to_dataset())


def test_its_sobol_samples_can_be_raised(unpack, data, old, computed):
    experiment = tomllib.loads((data / "experiment.toml").read_text())
    experiment["sobol"]["samples"] = 8
    runs = sweep.run(experiment, unpack("finished"), report=False)["runs/sobol"].to_dataset()
    assert computed["runs.sobol"] == old["runs/sobol/status"].size
    assert set(designs_in(computed)) == {"sobol", "efast"}
    assert_same_bits(old["runs/sobol"].to_dataset(), runs.isel(sample=slice(4)))


def test_it_takes_new_words_and_keeps_its_chunks(unpack, command, data, old):
    experiment, folder = tomllib.loads((data / "experiment.toml").read_text()), unpack("finished")
    experiment["title"], model = "Renamed", experiment["model"]
    model["time_unit"] = "week"
    model["parameters"]["beta"] = {"value": 1, "unit": "1/week"}
    model["outputs"]["prevalence"] = {"value": "lagged / 2", "about": "the share infected"}
    before = chunks_of(folder)
    results = sweep.run(experiment, folder, report=False)
    assert chunks_of(folder) == before
    assert (results.attrs["title"], results.attrs["format_version"]) == ("Renamed", 1)
    assert results.attrs["experiment"]["parameters"]["beta"]["unit"] == "1/week"
    assert results.attrs["experiment"]["methods"] == old.attrs["experiment"]["methods"]
    assert results["runs/lhs/time"].attrs["unit"] == "week"
    for path in ("runs/lhs/prevalence", "prcc/prevalence"):
        assert results[path].attrs["long_name"] == "the share infected"
    checked = command("status", folder, "--verify")
    assert (checked.status, "only sizes could be checked" in checked.out) == (0, True)


def test_chunks_of_the_same_size_in_another_order_are_not_kept(unpack, rerun, computed):
    def transpose(root):
        root["attributes"]["complete"] = False
        node = root["consolidated_metadata"]["metadata"]["runs/morris/prevalence"]
        node["codecs"][0]["configuration"]["order"].reverse()

    folder = unpack("finished")
    edit_root(folder, transpose)
    labels = folder / "cube.zarr/runs/sobol/mixing/c.0"
    labels.write_bytes(np.array([0.5, 0.25]).tobytes())
    rerun(folder)
    assert set(designs_in(computed)) == {"morris", "sobol", "efast"}


def test_a_folder_with_an_array_that_this_version_does_not_know_is_not_added_to(unpack, rerun):
    def add_array(root):
        nodes = root["consolidated_metadata"]["metadata"]
        nodes["runs/lhs/novelty"] = nodes["runs/lhs/status"]

    folder = unpack("half-finished")
    edit_root(folder, add_array)
    before = files_of(folder)
    with pytest.raises(sweep.InputError, match="a later version"):
        rerun(folder)
    assert files_of(folder) == before
