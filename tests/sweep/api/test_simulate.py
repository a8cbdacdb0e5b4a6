"""`sweep.simulate`, against closed forms."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import sweep

DECAY = """
strata = { age = ["young", "old"] }
parameters = { k = 0.5, tied = "2 * k", "size[age]" = [1, 3], burst = 0 }
initial = { x = 1, y = 1, "z[age]" = "size[age]" }
equations = { x = "-k * x + burst * x^2", y = "-tied * y", "z[age]" = "-k * z[age]" }
outputs = { half_life = "log(2) / k", area = "integral(x)" }
"""
K = np.linspace(0.1, 1, 70)
TIMES = np.array([1, 2.5, 4])


@pytest.fixture(scope="module")
def decay(tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "decay.toml"
    path.write_text(DECAY)
    return sweep.load_model(path)


def test_everything_is_recorded_by_default_with_labelled_dimensions(decay):
    runs = sweep.simulate(decay, {"k": K}, times=TIMES)
    x = np.exp(-np.outer(K, TIMES))
    assert runs["x"].dims == ("sample", "time")
    assert runs["z"].dims == ("sample", "age", "time")
    assert runs["area"].dims == runs["status"].dims == ("sample",)
    np.testing.assert_array_equal(runs["time"], TIMES)
    np.testing.assert_allclose(runs["x"], x, atol=1e-6)
    np.testing.assert_allclose(runs["y"], x**2, atol=1e-6)
    np.testing.assert_allclose(runs["z"].sel(age="old"), 3 * x, atol=3e-6)
    np.testing.assert_allclose(runs["area"], (1 - x[:, -1]) / K, rtol=1e-6)
    assert not runs["status"].any()


def test_times_keep_their_order_and_count_from_the_start(decay):
    runs = sweep.simulate(decay, times=[12, 10, 12, 11], record="x", start=10)
    np.testing.assert_allclose(runs["x"], [np.exp(-0.5 * np.array([2, 0, 2, 1]))], atol=1e-6)


def test_a_number_serves_all_samples_and_overrides_a_tie(decay):
    runs = sweep.simulate(decay, {"k": K, "tied": 3}, [1], ["y"], tolerance=1e-10)
    np.testing.assert_allclose(runs["y"], np.full((len(K), 1), np.exp(-3)), atol=1e-10, rtol=0)


@pytest.mark.parametrize(
    "given",
    [{"size": [[1, 5], [1, 6]]}, {"size[old]": [5, 6]}, pd.DataFrame({"size[old]": [5, 6]})],
)
def test_stratified_parameters_whole_or_by_element(decay, given):
    runs = sweep.simulate(decay, given, [0], ["z"])
    np.testing.assert_array_equal(runs["z"].sel(time=0), [[1, 5], [1, 6]])


def test_what_needs_no_run_needs_no_times(decay):
    np.testing.assert_allclose(
        sweep.simulate(decay, {"k": K}, record=["half_life"])["half_life"], np.log(2) / K
    )
    assert sweep.simulate("sir", record=["R0"])["R0_status"] == 0


def test_a_step_is_classical_rk4_and_warns_if_it_is_too_long(decay):
    with pytest.warns(UserWarning, match="At step 1, .* miss the tolerance of 1e-06"):
        runs = sweep.simulate(decay, {"k": K}, [4], ["x"], step=1)
    one_step = 1 - K + K**2 / 2 - K**3 / 6 + K**4 / 24
    np.testing.assert_allclose(runs["x"][:, 0], one_step**4, rtol=1e-14)


@pytest.mark.parametrize("step", [0.05, None])
def test_a_run_depends_on_neither_its_neighbours_nor_the_workers(decay, step):
    k = np.random.default_rng(0).uniform(0.1, 1, 20_000)

    def simulate(values, workers):
        return sweep.simulate(decay, {"k": values}, TIMES, ["x"], step=step, workers=workers)

    runs = simulate(k, 1)
    xr.testing.assert_identical(simulate(k[::-1], 3), runs.isel(sample=slice(None, None, -1)))
    xr.testing.assert_identical(simulate(k[-1], 1), runs.isel(sample=[-1]))


def test_a_run_that_blows_up_is_marked_and_spares_the_others(decay):
    with pytest.warns(UserWarning) as warned:
        runs = sweep.simulate(decay, {"burst": [0, 9, np.nan]}, [4], ["x"], step=0.01)
    assert "2 of 3 runs failed" in str(warned[0].message)
    np.testing.assert_array_equal(runs["status"], [0, 4, 4])
    np.testing.assert_allclose(runs["x"][:, 0], [np.exp(-2), np.nan, np.nan])


def test_no_samples_give_an_empty_dataset(decay):
    assert sweep.simulate(decay, {"k": []}, TIMES, ["x"], step=0.1)["x"].shape == (0, 3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"model": "dtms"}, "Did you mean `dtsm`"),
        ({"model": 3}, "model: expected a model"),
        ({"parameters": {"tide": 1}}, "parameters.tide: .* Did you mean `tied`"),
        ({"parameters": [1, 2]}, "parameters: expected a dictionary"),
        ({"parameters": {"k": [1, 2], "tied": [1, 2, 3]}}, r"differ in length: \[2, 3\]"),
        ({"parameters": {"k": [[1, 2]]}}, r"parameters.k: .* not the shape \(1, 2\)"),
        ({"parameters": {"size": [1, 2, 3]}}, r"parameters.size: expected the shape \(2,\)"),
        ({"parameters": {"size": 1, "size[old]": 2}}, r"`size\[old\]` is given twice"),
        *(
            ({"parameters": {"k": value}}, "parameters.k: expected a number")
            for value in ("1", None, 1j, [1, [2]], np.ma.array([1, 2], mask=[0, 1]))
        ),
        ({"record": ["aera"]}, "record: .* Did you mean `area`"),
        ({"record": []}, "record: name at least one"),
        ({"record": 3}, "record: `3` is not a state"),
        ({"times": None}, "times: give the times"),
        ({"times": None, "record": ["area"]}, "times: give the times"),
        *(({"times": times}, "times: expected") for times in ([], [[1, 2]], [np.inf], ["soon"])),
        ({"times": [np.timedelta64(1, "D")]}, "times: expected"),
        ({"start": 2}, "must lie between the start"),
        ({"step": 0}, "step: "),
        ({"step": 1e-12}, "more than the limit"),
        ({"tolerance": 0}, "tolerance: "),
        ({"tolerance": -1, "times": None, "record": ["half_life"]}, "tolerance: "),
        *(({"workers": workers}, "workers: expected a whole number") for workers in (0, 1.5, "2")),
    ],
)
def test_a_bad_argument_is_refused_by_name(decay, arguments, message):
    with pytest.raises(sweep.InputError, match=message):
        sweep.simulate(**{"model": decay, "times": TIMES} | arguments)
