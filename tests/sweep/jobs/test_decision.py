"""`[decision]` through the whole engine, against the normal loss integral."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import sweep
from benchmarks.closed_forms import normal_loss
from kernels.errors import InputError
from sweep import plots
from sweep.experiment.loading import load_experiment
from sweep.findings import decision
from sweep.report.analyses.registry import analysis_warnings

NORMAL = {"normal": {"mean": 0, "sd": 1}}


def choice(gain="edge + 2*a + b", samples=2000, **tables):
    """Acting gains `gain` over waiting. `c` matters most to the benefit, and not to the choice."""
    return {
        "model": {
            "parameters": {"a": 0, "b": 0, "c": 0, "edge": 0.5, "acts": 0},
            "outputs": {"net": f"100 + 10*c + ifelse(acts > 0, {gain}, 0)", "other": "a"},
        },
        "parameters": dict.fromkeys("abc", NORMAL),
        "scenarios": {"wait": {}, "act": {"acts": 1}},
        "lhs": {"samples": samples},
        "decision": {"benefit": "net"},
        "elasticities": False,
    } | tables


@pytest.fixture
def decide(tmp_path):
    return lambda experiment: sweep.run(experiment, tmp_path, report=False)


def said(results):
    return " ".join(decision.statements(decision.benefit_in(results)))


def test_the_normal_loss_integral_at_each_grid_point(decide):
    edges = np.array([-1, 0.5, 3])
    results = decide(choice(samples=50_000, grid={"edge": edges.tolist()}))
    found, sd = results["decision"], np.sqrt(5)
    assert found["expected_benefit"].dims == ("scenario", "edge")
    assert_allclose(found["expected_benefit"], [[100] * 3, 100 + edges], atol=0.005)
    acts = stats.norm.cdf(edges / sd)
    assert_allclose(found["probability_best"], [1 - acts, acts], atol=0.005)
    assert_allclose(found["EVPI"], normal_loss(edges, sd), atol=0.008)
    assert found["EVPPI"].dims == ("edge", "parameter")
    exact = normal_loss(edges[:, None], [2, 1, 0])
    assert_allclose(found["EVPPI"], exact, atol=0.012)
    assert ((found["EVPPI_low"] <= exact) & (exact <= found["EVPPI_high"])).all()
    for text in ("The best scenario is `act`", "measuring are `a`", "`wait` at -1 and `act` from"):
        assert text in said(results)


def test_a_u_shaped_gain_and_a_discrete_input(decide):
    experiment = choice("a^2 - 0.5 + b", 40_000)
    experiment["parameters"]["b"] = {"choice": [-2, 2]}
    edge = np.sqrt(0.5)
    u_shaped = 2 * edge * stats.norm.pdf(edge) - 0.5 * (2 * stats.norm.cdf(edge) - 1)
    assert_allclose(decide(experiment)["decision/EVPPI"], [u_shaped, 1.5 / 2, 0], atol=0.02)


def test_a_correlated_input_is_worth_what_it_tells(decide):
    lhs = {"samples": 40_000, "correlations": [["a", "c", 0.7]]}
    told = 2 * 2 * np.sin(np.pi * 0.7 / 6)
    found = decide(choice(lhs=lhs))["decision/EVPPI"]
    assert found.sel(parameter="c") == pytest.approx(normal_loss(0.5, told), abs=0.015)


def test_equal_scenarios_share_the_probability(decide):
    results = decide(choice(scenarios={"wait": {}, "act": {"acts": 1}, "too": {"acts": 2}}))
    wait, act, too = results["decision/probability_best"].values
    assert act == too == pytest.approx((1 - wait) / 2)
    assert "cannot tell it from `too`" in said(results)


@pytest.mark.parametrize(
    ("gain", "probabilities", "sentence"),
    [("0", [0.5, 0.5], "the same in all of them"), ("1 + a^2", [0, 1], "No sample would change")],
)
def test_information_that_changes_no_choice_is_worth_nothing(decide, gain, probabilities, sentence):
    results = decide(choice(gain))
    assert_array_equal(results["decision/probability_best"], probabilities)
    assert results["decision/EVPI"] == results["decision/EVPPI"].max() == 0
    assert sentence in said(results)


def test_a_sample_that_fails_in_one_scenario_is_dropped_from_all(decide):
    results = decide(choice("sqrt(a + 1) - 1"))
    net, found = results["runs/lhs/net"].dropna("sample"), results["decision"]
    assert_allclose(found["expected_benefit"], net.mean("sample"))
    assert_allclose(found["EVPI"], net.max("scenario").mean() - net.mean("sample").max())
    assert (found["failed"], found["unreliable"]) == (2000 - net.sizes["sample"], True)
    assert_array_equal(found["failed_in_tail"], [True, False, False])
    assert "the decision, which needs every scenario" in " ".join(analysis_warnings(results))


def test_only_kept_samples_count(decide):
    found = decide(choice(lhs={"samples": 4000, "keep": "a > 0"}))["decision"]
    gain = found["expected_benefit"].diff("scenario")
    assert gain == pytest.approx(0.5 + 2 * np.sqrt(2 / np.pi), abs=0.05)
    assert (found["used"], found["failed"]) == (2000, 0)


def test_too_few_samples_for_a_regression(decide):
    results = decide(choice(samples=20))
    assert results["decision/EVPI"] > 0
    assert results["decision/EVPPI"].isnull().all()
    assert "EVPPI needs 30 samples" in " ".join(analysis_warnings(results))


def test_a_fit_decides_on_the_posterior(run_toml):
    # One observation of 1 with sd 1 and a standard normal prior: the posterior is N(1/2, 1/2).
    results = run_toml("""
        time.end = 1
        parameters.level = { normal = { mean = 0, sd = 1 } }
        scenarios = { wait = {}, act = { acts = 1 } }
        data.x = { times = [1], values = [1], normal.sd = 1 }
        fit.samples = 8000
        decision.benefit = "net"
        [model]
        parameters = { level = 0, acts = 0 }
        initial.x = "level"
        equations.x = "0"
        outputs.net = "acts*final(x)"
    """)
    exact = normal_loss(0.5, np.sqrt(0.5))
    assert_allclose([results["decision/EVPI"], results["decision/EVPPI"][0]], exact, atol=0.012)
    assert results["first_order/net/S1"].sel(scenario="act") > 0.99


def test_the_report_its_tables_and_plots_with_a_grid_named_as_a_statistic(tmp_path):
    experiment = choice("EVPI + 2*a + b", grid={"EVPI": [-1, 0.5, 3]}, record=["other"])
    experiment["model"]["parameters"]["EVPI"] = 0
    experiment["scenarios"]["=<b>$x$"] = {"acts": 0}
    results = sweep.run(experiment, tmp_path)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "The best scenario is" in page
    assert "=<b>" not in page
    table = pd.read_csv(tmp_path / "tables/decision_parameters.csv")
    assert_allclose(table["EVPPI"], results["decision/EVPPI"].values.ravel(), rtol=1e-5)
    assert (tmp_path / "figures/acceptability.png").exists()
    acts = results["decision/probability_best"].sel(scenario="act")
    lines = plots.decision(results, over="EVPI").axes[0].lines
    assert any(np.array_equal(line.get_ydata(), acts) for line in lines)
    assert plots.decision(results.sel(EVPI=3)).axes


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"scenarios": None}, r"at least two in \[scenarios\]"),
        ({"lhs": None, "sobol": {"samples": 8}}, r"from \[lhs\], or from \[fit\]"),
        ({"decision": {"benefit": "nett"}}, "`net`"),
        ({"decision": {"benefit": "x"}}, "changes over time"),
        ({"decision": {"benefit": "each"}}, "each level of `age`"),
    ],
)
def test_refusals(change, cause):
    experiment = {k: v for k, v in choice(time={"end": 1}, **change).items() if v is not None}
    experiment["model"] |= {"equations": {"x": "a"}, "strata": {"age": ["young", "old"]}}
    experiment["model"]["outputs"]["each[age]"] = "a"
    with pytest.raises(InputError, match=cause):
        load_experiment(experiment)
