"""The same seed gives the samples of 0.1.0, and results within their tolerance."""

import json

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import sweep

ROUNDING = 1e-12  # of SciPy's inverse CDFs, between its versions
TOLERANCE = 2e-6  # each version may miss by 1e-6
CORRECTED = ["mu_star_low", "mu_star_high", "mu_star_floor"]


@pytest.mark.parametrize("case", ["lhs", "lhs with correlations", "sobol", "morris"])
def test_every_distribution_gives_the_same_samples(data, tmp_path, case):
    pinned = json.loads((data / "samples.json").read_text())
    table, expected = (pinned["cases"][case][x] for x in ("table", "parameters"))
    results = sweep.run(pinned["experiment"] | table, tmp_path, report=False)
    np.testing.assert_allclose(results[f"runs/{next(iter(table))}/parameters"], expected, ROUNDING)


def assert_same_runs(old, new):
    if "parameters" in old:
        xr.testing.assert_allclose(new["parameters"], old["parameters"], rtol=ROUNDING, atol=0)
    for name in ("R0", "prevalence", "cases"):
        size = abs(old[name]).max("time") if "time" in old[name].dims else abs(old[name])
        xr.testing.assert_equal(new[name].isnull(), old[name].isnull())
        assert (abs(new[name] - old[name]) / size).max() < TOLERANCE


@pytest.mark.parametrize("design", ["baseline", "lhs", "sobol", "morris"])
def test_runs_are_within_tolerance(old, new, design):
    assert_same_runs(old[f"runs/{design}"], new[f"runs/{design}"])


def test_efast_keeps_its_curves_names_and_adds_further_ones(old, new):
    then, now = (x["runs/efast"]["curve"].values.tolist() for x in (old, new))
    assert (now[: len(then)], len(set(now))) == (then, 5 * len(then))


@pytest.mark.parametrize("analysis", ["summary", "prcc", "sobol", "morris", "elasticity"])
def test_statistics_of_r0_are_the_same(old, new, analysis):
    then = old[f"{analysis}/R0"].to_dataset().drop_vars(CORRECTED, errors="ignore")
    now = new[f"{analysis}/R0"].to_dataset()[list(then)]
    xr.testing.assert_allclose(now, then, rtol=1e-6, atol=1e-8)


def test_morriss_interval_is_widened_from_the_bootstraps_to_students(old, new):
    then, now = (x["morris/R0"].to_dataset() for x in (old, new))
    factor = stats.t.ppf(0.975, 2) / stats.norm.ppf(0.975) * np.sqrt(3 / 2)  # for 3 trajectories
    for end in ("mu_star_low", "mu_star_high"):
        # Within the noise of the bootstrap's 100 resamples.
        expected = factor * (then[end] - then["mu_star"])
        xr.testing.assert_allclose(now[end] - now["mu_star"], expected, rtol=0.2, atol=1e-8)
    half = now["mu_star_high"] - now["mu_star"]
    xr.testing.assert_allclose(now["mu_star_floor"], np.maximum(half, then["mu_star_floor"]))


def test_every_array_keeps_its_dimensions_type_and_codes(old, new):
    for group in old.leaves:
        for name, then in group.variables.items():
            now = new[group.path].variables[name]
            assert (now.dims, now.dtype) == (then.dims, then.dtype), (group.path, name)
            assert now.attrs.get("flag_meanings", "").startswith(
                then.attrs.get("flag_meanings", "")
            )
    assert old.attrs.keys() <= new.attrs.keys()
