"""The cube that the jobs fill: its layout, and that each number lands where it belongs."""

import gc
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from scipy.integrate import solve_ivp

import sweep
from sweep.experiment.loading import load_experiment
from sweep.jobs import analysis, inputs
from sweep.jobs.plan import Plan
from sweep.report.analyses.registry import analysis_warnings

# Closed forms: x[g](t) = size[g] * exp(-rate * t), and total(t) = lift + sum of x.
DECAY = """
[time]
at = [0, 0.5, 2]
tolerance = 1e-8
[model.strata]
g = ["u", "v"]
[model.parameters]
rate = 1
lift = 0
scale = 1
"size[g]" = [1, 2]
[model.initial]
"x[g]" = "scale * size[g]"
[model.equations]
"x[g]" = "-rate * x[g]"
[model.outputs]
"each[g]" = "x[g] + lift"
saved = "reference(final(sum(x))) - final(sum(x))"
[parameters]
"size[g]" = { spread = 0.5 }
rate = { uniform = [0.5, 2] }
[grid]
lift = [0, 10, 20]
scale = { from = 1, to = 5, count = 5 }
[scenarios]
plain = {}
faster = { rate = "2 * rate" }
fixed = { rate = 1 }
[lhs]
samples = 21
[sobol]
samples = 8
"""


@pytest.fixture(params=[(1024, 2**22), (40, 100), (140, 2000)], ids=["whole", "crumbs", "blocks"])
def decay(request, run_toml, monkeypatch):
    """The same experiment, cut in different ways."""
    monkeypatch.setattr(inputs, "runs_per_job", lambda *_: request.param[0])
    monkeypatch.setattr(analysis, "JOB_VALUES", 4 * request.param[1])
    return run_toml(DECAY)


def test_every_run_and_statistic_lies_at_its_labels(decay):
    for method in ("lhs", "sobol"):
        runs = decay[f"runs/{method}"].to_dataset()
        given = runs["parameters"]
        sampled = given.sel(parameter="rate", drop=True)
        rate = xr.concat([sampled, 2 * sampled, xr.ones_like(sampled)], runs["scenario"])
        size = xr.concat([given.sel(parameter=f"size[{g}]", drop=True) for g in "uv"], runs["g"])
        x = runs["scale"] * size * np.exp(-rate * runs["time"])
        assert abs(runs["each"] - x - runs["lift"]).max() < 1e-6
        left = x.sel(time=2).sum("g")
        assert abs(runs["saved"] - (left.sel(scenario="plain") - left)).max() < 1e-6
    each, place = decay["runs/lhs"]["each"], {"scenario": "faster", "lift": 20, "scale": 4}
    assert each.dims == ("scenario", "lift", "scale", "sample", "g", "time")
    xr.testing.assert_allclose(decay["summary/each"]["mean"], each.mean("sample"))
    quantiles = decay["summary/each"]["quantiles"]
    assert quantiles.dims == ("scenario", "lift", "scale", "quantile", "g", "time")
    assert abs(quantiles - each.quantile(quantiles["quantile"].values, "sample")).max() < 1e-12
    direct = sweep.prcc(decay["runs/lhs"]["parameters"], each.sel(place).sel(time=[0.5, 2]))
    stored = decay["prcc/each"]["coefficient"].sel(place).sel(time=[0.5, 2])
    np.testing.assert_allclose(stored, direct["coefficient"], atol=1e-12)
    elasticity = decay["elasticity/each"]["value"].sel(lift=0, parameter="rate")
    expected = -xr.DataArray([1.25, 2.5, 1], dims="scenario") * elasticity["time"]
    assert abs(elasticity - expected).max(skipna=False) < 1e-5


def test_a_parameter_that_a_scenario_pins_has_no_prcc_there(run_toml):
    results = run_toml(DECAY)
    at = {"parameter": "rate", "time": 2}
    undefined = results["prcc/each"]["coefficient"].sel(at).isnull()
    assert undefined.sel(scenario="fixed").all()
    assert not undefined.sel(scenario=["plain", "faster"]).any()
    assert (results["sobol/each"]["ST"].sel(at).sel(scenario="fixed") == 0).all()
    # The first scenario still feels it, and so does a comparison with that.
    assert results["prcc/saved"]["coefficient"].sel(parameter="rate", scenario="fixed").max() < -0.9
    assert "The sampled `rate` is replaced in scenario `fixed`" in " ".join(
        analysis_warnings(results)
    )


def test_plain_xarray_opens_the_documented_layout(run_toml, tmp_path):
    run_toml(
        """
        model = "dtsm"
        record = ["R0", "prevalence"]
        time = { end = 10, every = 5 }
        parameters = { beta1 = { spread = 0.2 }, alpha = { spread = 0.2 } }
        grid = { pi = { from = 0.1, to = 0.5, count = 5 } }
        lhs = { samples = 16 }
        sobol = { samples = 16, second_order = true }
        """
    )
    tree = xr.open_datatree(tmp_path / "experiment0" / "cube.zarr", engine="zarr").load()
    expected = {
        "runs/baseline/s": "pi time",
        "runs/baseline/status": "pi",
        "runs/lhs/prevalence": "pi sample time",
        "runs/lhs/R0_status": "pi sample",
        "runs/lhs/step": "pi sample",
        "runs/lhs/parameters": "sample parameter",
        "runs/sobol/prevalence": "pi matrix sample time",
        "summary/prevalence/quantiles": "pi quantile time",
        "prcc/R0/p_value": "pi parameter",
        "sobol/prevalence/S2_low": "pi parameter other time",
        "elasticity/prevalence/value": "pi parameter time",
    }
    assert {path: " ".join(tree[path].dims) for path in expected} == expected
    matrices = ["A", "B", "AB:beta1", "AB:alpha", "BA:beta1", "BA:alpha"]
    assert tree["runs/sobol"]["matrix"].values.tolist() == matrices
    status = tree["runs/lhs"]["status"].sel(pi=0.3)
    assert status.attrs["flag_meanings"] == "ok stiff_solver negative inaccurate not_finite"
    assert (status.dtype, status.attrs["flag_values"]) == (np.int8, [0, 1, 2, 3, 4])
    assert set(tree["prcc"].children) == {"R0", "prevalence"}
    assert tree.attrs["format_version"] == 2
    assert tree.attrs["model"]["equations"]["p"] == "sigma1*delta*i - (gamma + growth)*p"
    assert tree.attrs["experiment"]["parameters"]["beta1"]["role"] == "varied"


def test_states_that_differ_in_case_alone_work_or_are_refused(run_toml, tmp_path):
    text = '[time]\nat = [1]\n[model.equations]\nI = "1"\ni = "2"'
    (tmp_path / "probe").touch()
    if (tmp_path / "PROBE").exists():
        with pytest.raises(sweep.InputError, match="ignores letter case"):
            run_toml(text)
    else:
        baseline = run_toml(text)["runs/baseline"]
        np.testing.assert_allclose([baseline["I"], baseline["i"]], [[1], [2]])


def test_failed_runs_are_counted_located_and_do_not_stop_the_sweep(run_toml):
    # x = 1/(1 - a t) blows up before t = 1 where a > 1.
    results = run_toml(
        """
        time = { at = [1] }
        parameters = { a = { uniform = [0, 1.25] }, b = { uniform = [1, 2] } }
        lhs = { samples = 50 }
        [model]
        parameters = { a = 1, b = 1 }
        initial = { x = 1 }
        equations = { x = "a*x^2" }
        outputs = { y = "b*x" }
        """
    )
    runs = results["runs/lhs"]
    a, b = runs["parameters"].values.T
    np.testing.assert_array_equal(runs["status"] >= 3, a > 1)
    np.testing.assert_allclose(runs["y"][:, 0], np.where(a > 1, np.nan, b / (1 - a)), rtol=2e-6)
    (warning,) = results.attrs["warnings"]
    assert "10 of 50 runs (20%) failed" in warning
    assert "where `a` is from 1.0" in warning
    assert "`b`" not in warning
    assert results["prcc/y"]["unreliable"].all()


def test_the_probability_of_an_epidemic_counts_runs_whose_r0_is_refused(run_toml):
    results = run_toml(
        """
        model = "dtsm"
        record = ["R0"]
        time = { end = 1 }
        parameters = { c1 = 1, theta = { uniform = [0, 2] } }
        lhs = { samples = 200 }
        """
    )
    runs = results["runs/lhs"]
    refused = (runs["R0_status"] != 0).values
    np.testing.assert_array_equal(refused, runs["parameters"][:, 0] * 0.8 > 1)
    assert results["summary/R0"]["probability_above_1"] == np.mean(refused | (runs["R0"] > 1))
    assert "75 of 200 runs (37.5%) have no R0, since V is not" in results.attrs["warnings"][0]


@pytest.mark.parametrize(("step", "warns"), [(0.01, False), (0.25, True)])
def test_a_step_that_misses_the_tolerance_is_warned_of(run_toml, step, warns):
    results = run_toml(
        f"""
        model = "dtsm"
        time = {{ end = 10, every = 1, step = {step} }}
        parameters = {{ beta1 = {{ spread = 0.2 }} }}
        lhs = {{ samples = 20 }}
        """
    )
    np.testing.assert_allclose(results["runs/lhs"]["step"], step)
    assert any("would do" in warning for warning in results.attrs["warnings"]) == warns


def test_a_disease_free_state_that_is_not_at_rest_is_warned_of(run_toml):
    text = 'model = "seia"\ntime = {{ end = 1 }}\ndisease_free = {{ S = "{}" }}'
    assert "not at rest" in run_toml(text.format("2*Delta/mu")).attrs["warnings"][0]
    results = run_toml(text.format("Delta/mu"))
    assert results.attrs["warnings"] == results.attrs["notes"] == []
    assert (
        "starts immune stays so" in run_toml('model = "sir"\ntime = { end = 1 }').attrs["notes"][0]
    )


SIS = """
[time]
at = [3, 10]
[model]
infected = ["I"]
parameters = { c = 4, risk = 0.25, beta = "c * risk", gamma = 0.4, unused = 0, fast = %s }
initial = { S = 0.9, I = 0.1, lagged = 0.1 }
equations = { S = "gamma*I - beta*S*I", I = "beta*S*I - gamma*I", lagged = "fast*(I - lagged)" }
new_infections = { I = "beta*S*I" }
[model.outputs]
now = "lagged"
endemic = "equilibrium(I)"
critical = { solve = "gamma", where = "R0 = 2", between = [0.1, 5] }
kinked = "max(gamma, 0.4)"
zero = "0 * gamma"
"""


@pytest.mark.parametrize("fast", [1, 1e8], ids=["RK4", "stiff"])
def test_elasticities_pass_through_ties_equilibria_and_roots(run_toml, fast):
    results = run_toml(SIS % fast)
    assert results["runs/baseline"]["status"] == 0
    assert results["runs/baseline"]["solver"] == (fast > 1)

    def of(name):
        return results[f"elasticity/{name}"]["value"].sel(
            parameter=["risk", "beta", "gamma", "unused"]
        )

    np.testing.assert_allclose(of("R0"), [1, 1, -1, 0], atol=1e-6)
    np.testing.assert_allclose(of("endemic"), np.array([1, 1, -1, 0]) * 0.4 / 0.6, atol=1e-6)
    np.testing.assert_allclose(of("critical"), [1, 1, 0, 0], atol=1e-6)
    np.testing.assert_array_equal(of("kinked"), [0, 0, np.nan, 0])
    assert of("zero").isnull().all()

    def lagged(beta):
        def rates(_, y):
            return [beta * (1 - y[0]) * y[0] - 0.4 * y[0], fast * (y[0] - y[1])]

        return solve_ivp(rates, (0, 10), [0.1, 0.1], "Radau", [3, 10], rtol=1e-11, atol=1e-13).y[1]

    expected = np.log(lagged(1.001) / lagged(0.999)) / np.log(1.001 / 0.999)
    np.testing.assert_allclose(of("now")[0], expected, atol=1e-4)


def test_a_missing_root_is_not_blamed_on_the_models_r0(run_toml):
    results = run_toml(
        """
        model = "sir"
        record = ["R0"]
        time = { end = 1 }
        lhs = { samples = 20 }
        [parameters]
        beta = { where = "R0 = target", between = [0, 0.3] }
        target = { uniform = [0, 4] }
        """
    )
    (warning,) = results.attrs["warnings"]
    assert "5 of 20 runs (25%) have no `beta`, since there is no root" in warning


def test_a_warning_is_said_once_for_all_its_outputs_and_says_where(run_toml):
    results = run_toml(
        """
        parameters = { a = { uniform = [1, 2] }, b = { uniform = [1, 2] } }
        scenarios = { both = {}, one = { b = 1 } }
        lhs = { samples = 30 }
        [model]
        parameters = { a = 1, b = 1 }
        outputs = { x = "a*b", y = "a + b", u = 1, v = 2 }
        """
    )
    assert analysis_warnings(results) == [
        "The sampled `b` is replaced in scenario `one`, so its PRCC there is NaN. To keep the "
        'uncertainty, scale the value instead, as in `"0.5*b"`.',
        "The ranks of `x` and `y` follow exactly from `a` in scenario `one`; the others' PRCC is "
        "given as 0. Read that as no effect.",
        "`u` and `v` are constant, so their indices are NaN. If that surprises you, check that a "
        "sampled parameter acts.",
    ]


@pytest.mark.parametrize("name", ["dtsm_prevention", "lockdowns"])
def test_a_job_leaves_its_arrays_in_no_cycle(name, tmp_path):
    """The collector counts objects and not bytes, so it would let gigabytes of them gather."""
    stage = Plan(load_experiment(Path(__file__).parents[3] / f"experiments/{name}.toml")).ensembles[
        0
    ]
    stage.compute({}, tmp_path)
    gc.collect()
    gc.set_debug(gc.DEBUG_SAVEALL)
    try:
        stage.compute({}, tmp_path)
        gc.collect()
        assert not any(isinstance(x, np.ndarray) for x in gc.get_referents(*gc.garbage))
    finally:
        gc.set_debug(0)
        gc.garbage.clear()
