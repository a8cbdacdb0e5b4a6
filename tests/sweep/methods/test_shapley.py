"""`[shapley]` through the whole engine, against the definition over all subsets."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import sweep
from benchmarks.closed_forms import CORRELATED, ISHIGAMI, SOBOL_G, linear_gaussian
from kernels.errors import InputError
from sweep.experiment.loading import load_experiment
from sweep.experiment.warnings import experiment_warnings
from sweep.report.analyses.registry import analysis_warnings


def effects_of(experiment, folder):
    return sweep.run(experiment, folder, report=False)["shapley/y"]


@pytest.mark.parametrize("function", [ISHIGAMI, SOBOL_G, CORRELATED])
def test_closed_forms(function, tmp_path):
    found = effects_of(function.experiment(shapley={"samples": 16_384}), tmp_path)
    half = (found["high"] - found["effect"]).values
    assert half.max() < 0.02
    assert (abs(found["effect"] - function.shapley) < 2 * half).all()
    assert found["effect"].sum() == pytest.approx(1, abs=1e-12)


def test_twenty_parameters_cost_41_runs_for_each_sample(tmp_path):
    slopes = np.arange(20.0) + 1
    function = linear_gaussian(slopes, {(0, 19): 0.6})
    results = sweep.run(function.experiment(shapley={"samples": 4096}), tmp_path, report=False)
    assert results["runs/shapley/y"].size == 41 * 4096
    # The pair is independent of the rest, so it shares its own part of the variance.
    pair = linear_gaussian(slopes[[0, 19]], {(0, 1): 0.6})
    parts = slopes**2
    parts[[0, 19]] = pair.shapley * pair.explained([0, 1])
    assert_allclose(results["shapley/y/effect"], parts / parts.sum(), atol=0.012)


def test_every_move_keeps_the_margins_and_the_rank_correlations():
    experiment = CORRELATED.experiment(shapley={"samples": 8000})
    experiment["parameters"]["x1"] = {"lognormal": {"median": 1, "sdlog": 1}}
    points = load_experiment(experiment).designs["shapley"].generate(slice(None))
    for move in points.swapaxes(0, 1):
        spearman = stats.spearmanr(move.T).statistic
        assert_allclose(spearman[[1, 0, 0], [2, 3, 1]], [0.7, -0.5, 0], atol=0.035)
        assert stats.kstest(np.log(move[1]), "norm").pvalue > 0.001


def test_discrete_inputs_shares_strata_and_scenarios(run_toml):
    results = run_toml("""
        shapley.samples = 8192
        [model]
        strata.age = ["young", "old"]
        parameters = { "share[age]" = 0.5, "weight[age]" = [0, 2], u = 0, coin = 0 }
        outputs = { "y[age]" = "share[age] + weight[age]*u + coin" }
        [parameters]
        "share[age]" = { dirichlet = [1, 1] }
        u = { uniform = [0, 1] }
        coin = { choice = [0, 1] }
        [scenarios]
        free = {}
        fixed = { coin = 1 }
    """)
    effect = results["shapley/y/effect"].sel(parameter=["share", "u", "coin"])
    expected = [[[1 / 4, 0, 3 / 4], [1 / 8, 4 / 8, 3 / 8]], [[1, 0, 0], [1 / 5, 4 / 5, 0]]]
    assert_allclose(effect.transpose("scenario", "age", ...), expected, atol=0.02)
    assert results["summary/y/mean"].sel(scenario="free", age="old") == pytest.approx(2, abs=0.01)


def test_few_samples_are_said_to_be_unconverged(tmp_path):
    results = sweep.run(ISHIGAMI.experiment(shapley={"samples": 20}), tmp_path, report=False)
    assert "Raise `samples` in [shapley]" in " ".join(analysis_warnings(results))


@pytest.mark.parametrize(
    ("correlations", "cause"),
    [
        ([["x0", "x9", 0.5]], "x9"),
        ([["x0", "x1", 0.9], ["x1", "x2", 0.9], ["x0", "x2", -0.9]], "correlations"),
        ([["x0", "x1", -0.49], ["x1", "x2", -0.49], ["x0", "x2", -0.49]], "no Gaussian copula"),
    ],
)
def test_impossible_correlations_are_refused(correlations, cause):
    with pytest.raises(InputError, match=cause):
        load_experiment(ISHIGAMI.experiment(shapley={"samples": 8, "correlations": correlations}))


def test_correlations_that_differ_between_methods_get_a_warning():
    experiment = CORRELATED.experiment(lhs={"samples": 50}, shapley={"samples": 8})
    assert not experiment_warnings(load_experiment(experiment))
    experiment["shapley"]["correlations"] = []
    assert "[shapley]" in " ".join(experiment_warnings(load_experiment(experiment)))
