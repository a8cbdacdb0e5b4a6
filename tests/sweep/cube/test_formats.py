"""A cube as each format stored it. Every later version must open it whole."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import sweep
from sweep.cube.schema import FORMAT_VERSION

DATA = Path(__file__).parents[2] / "data"
ANALYSES = ("summary", "prcc", "sobol", "morris", "efast", "elasticity")
CONTENTS = {1: (ANALYSES, 305), 2: ((*ANALYSES, "first_order"), 382)}  # and the number of arrays


@pytest.fixture(scope="module", params=range(1, FORMAT_VERSION + 1))
def version(request):
    return request.param


@pytest.fixture(scope="module")
def folder(tmp_path_factory, version):
    unpacked = tmp_path_factory.mktemp("format")
    shutil.unpack_archive(DATA / f"format-{version}.zip", unpacked)
    return unpacked


def test_it_opens_whole(folder, version):
    analyses, arrays = CONTENTS[version]
    results = sweep.open_results(folder).load()
    assert results.attrs["format_version"] == version
    assert set(results.children) == {"runs", *analyses}
    for name in analyses:
        assert set(results[name].children) == {"R0", "prevalence", "share", "endemic"}
    assert sum(len(node.data_vars) for node in results.leaves) == arrays
    for method in ("lhs", "sobol", "morris", "efast"):
        runs = results[f"runs/{method}"].to_dataset()
        given = runs["parameters"]
        r0 = runs["target"] * xr.DataArray([1, 0.75], {"scenario": ["today", "lentement é"]})
        rate, level = given.sel(parameter="gamma", drop=True) * (r0 - 1), 1 - 1 / r0
        logistic = level / (1 + (level / 0.1 - 1) * np.exp(-rate * runs["time"]))
        young = logistic * given.sel(parameter="size[young]", drop=True)
        expected = {"R0": r0, "endemic": level, "prevalence": logistic}
        for name, values in expected.items():
            assert abs(runs[name] - values).max(skipna=False) < 2e-6
        assert abs(runs["share"].sel(age="young") - young).max(skipna=False) < 4e-6
    kept = results["runs/lhs"]["prevalence"].where(results["runs/lhs"]["kept"])
    xr.testing.assert_allclose(results["summary/prevalence"]["mean"], kept.mean("sample"))


@pytest.mark.slow
def test_its_status_and_its_report_can_be_had(folder, version, command):
    assert "Finished" in command("status", folder, "--verify").out
    assert command("report", folder).status == 0
    assert f"Format {version}" in (folder / "report.html").read_text(encoding="utf-8")
