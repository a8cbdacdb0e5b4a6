"""Copies of results: netCDF, and zarr's own."""

import json
import pickle

import pytest
import xarray as xr

import sweep

pytestmark = pytest.mark.filterwarnings("ignore:Consolidated metadata")


def test_netcdf_holds_every_number_and_the_attributes_as_json(original, tmp_path):
    results = sweep.open_results(original)
    results.to_netcdf(tmp_path / "results.nc")
    with xr.open_datatree(tmp_path / "results.nc") as copy:
        xr.testing.assert_equal(copy, results)
        assert copy.attrs["title"] == "To be shared, é"
        for name in ("experiment", "warnings", "complete"):
            assert json.loads(copy.attrs[name]) == results.attrs[name]
        assert copy["fit"].attrs["converged"] == results["fit"].attrs["converged"]


def test_the_attributes_stay_plain_and_the_results_a_plain_tree(original):
    results = sweep.open_results(original).load()
    assert results.to_netcdf()
    assert results.attrs["complete"] is True
    assert results.attrs["experiment"]["methods"]["fit"]["samples"] == 400
    xr.testing.assert_identical(results, xr.open_datatree(original / "cube.zarr", engine="zarr"))
    xr.testing.assert_identical(results, pickle.loads(pickle.dumps(results)))


def test_one_group_can_be_exported(original, tmp_path):
    posterior = sweep.open_results(original)["fit"]
    posterior.to_netcdf(tmp_path / "fit.nc")
    with xr.open_datatree(tmp_path / "fit.nc") as copy:
        xr.testing.assert_equal(copy["mean"], posterior["mean"])


@pytest.mark.parametrize(
    ("name", "given", "consolidated"),
    [("copy.zarr", "copy.zarr", True), ("a/cube.zarr", "a", True), ("bare", "bare", False)],
)
def test_a_copy_by_zarr_opens(original, tmp_path, command, name, given, consolidated):
    results = sweep.open_results(original)
    results.to_zarr(tmp_path / name, consolidated=consolidated)
    xr.testing.assert_identical(sweep.open_results(tmp_path / given), results)
    assert "Finished" in command("status", given).out
    assert "a lost chunk cannot be told" in command("status", given, "--verify").out


def test_a_copy_keeps_its_checksums(original, tmp_path, command):
    sweep.open_results(original).to_zarr(tmp_path / "copy.zarr")
    chunk = tmp_path / "copy.zarr/posterior/k/c/0/0"
    chunk.write_bytes(chunk.read_bytes()[::-1])
    checked = command("status", "copy.zarr", "--verify")
    assert (checked.status, "posterior/k/c/0/0" in checked.out) == (1, True)


@pytest.mark.slow
def test_a_copy_gets_its_report_beside_it(original, tmp_path, command):
    sweep.open_results(original).to_zarr(tmp_path / "copy.zarr")
    assert command("report", "copy.zarr").status == 0
    assert "To be shared" in (tmp_path / "copy-report/report.html").read_text(encoding="utf-8")
