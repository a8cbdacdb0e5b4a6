"""A parameter that is solved for at the baseline, and then fixed."""

import numpy as np
import pytest

import sweep
from kernels.errors import InputError
from sweep.experiment.loading import load_experiment
from sweep.experiment.signature import signature

ONCE = {"where": "R0 = target", "between": [0, 10], "once": True}
MODEL = {
    "infected": ["I"],
    "parameters": {"beta": ONCE, "gamma": 0.1, "target": 2},
    "initial": {"S": 0.99, "I": 0.01},
    "equations": {"S": "gamma*I - beta*S*I", "I": "beta*S*I - gamma*I"},
    "new_infections": {"I": "beta*S*I"},
}
EXPERIMENT = {
    "model": MODEL,
    "record": ["R0"],
    "time": {"end": 1},
    "parameters": {"gamma": {"uniform": [0.1, 0.3]}},
    "grid": {"target": [2, 3]},
    "scenarios": {"today": {}, "half": {"beta": "beta/2"}},
}


def test_each_grid_point_has_one_value_for_all_its_samples_and_jobs(tmp_path):
    results = sweep.run(EXPERIMENT | {"lhs": {"samples": 1500}}, out=tmp_path / "x", report=False)
    runs = results["runs/lhs"].to_dataset()
    today, gamma = runs.sel(scenario="today"), runs["parameters"].sel(parameter="gamma")
    assert (today["beta"] == results["runs/baseline"]["beta"].sel(scenario="today")).all()
    np.testing.assert_allclose(today["R0"], runs["target"] * 0.2 / gamma, rtol=1e-8)
    np.testing.assert_allclose(runs["R0"].sel(scenario="half"), today["R0"] / 2, rtol=1e-8)
    elasticities = results["elasticity/R0"]["value"].sel(scenario="today", target=2)
    np.testing.assert_allclose(elasticities.sel(parameter=["beta", "gamma"]), [1, -1], rtol=1e-6)


def test_in_simulate_the_baseline_is_the_model_s_own_values():
    runs = sweep.simulate(MODEL, {"gamma": [0.1, 0.4]}, record=["R0"])
    np.testing.assert_allclose(runs["R0"], [2, 0.5], rtol=1e-8)
    assert sweep.simulate(MODEL, {"beta": 0.7}, record=["R0"])["R0"] == pytest.approx(7)


def test_another_parameter_is_still_solved_in_each_run():
    parameters = {
        "a": 4,
        "fixed": {"where": "fixed*each = 1", "between": [0.01, 9], "once": True},
        "each": {"where": "each^2 = a", "between": [0.01, 9]},
    }
    model = {"parameters": parameters, "outputs": {"y": "fixed*each"}}
    np.testing.assert_allclose(sweep.simulate(model, {"a": [4, 16]})["y"], [1, 2], rtol=1e-6)


def test_it_is_signed_and_outlasts_a_new_description():
    def signed(entry):
        return signature(load_experiment(EXPERIMENT | {"parameters": entry}))

    assert signed({}) == signed({"beta": {"about": "transmission"}})
    assert signed({}) != signed({"beta": ONCE | {"once": False}})


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"parameters": {"gamma": {"value": 1, "once": True}}}, "goes with `where`"),
        ({"outputs": {"y": ONCE | {"solve": "gamma"}}}, "solved in each run"),
    ],
)
def test_it_is_refused_elsewhere(table, message):
    with pytest.raises(InputError, match=message):
        load_experiment(EXPERIMENT | table)
