"""`period` in experiments and in `simulate`: what is refused, what is said, and what it meets."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import sweep
from kernels.thresholds.next_generation import R0Status
from sweep.experiment.loading import load_experiment
from sweep.experiment.signature import signature
from sweep.jobs.plan import Plan
from sweep.jobs.preflight import threshold_basis
from sweep.report.methods import methods_paragraph
from tests.kernels.textbook import SIS, document

SEASONAL = SIS + "b := beta*(1 + amp*cos(2*pi()*t/T)); amp = 0.5; T = 365\n"
SEASONAL += "S' = gamma*I - b*S*I; I' = b*S*I - gamma*I; I <- b*S*I"
PULSE = {"at": 0, "every": 365, "set": {"I": "I/2"}}


def experiment(text=SEASONAL, **tables):
    return {"model": document(text), "time": {"end": 730}, "record": ["R0"], **tables}


@pytest.mark.parametrize(
    ("tables", "said"),
    [
        ({"period": 360}, "period: the rates do not repeat with it: a rate differs from what it"),
        ({"period": 0}, "period: it must be above 0"),
        ({"period": "T - 365"}, "the period is not above 0"),
        ({"period": True}, "expected a time such as 365"),
        ({"period": "I"}, "it cannot depend on a state"),
        ({"period": 365, "scenarios": {"a": {}, "b": {"T": 300}}}, "in scenario `b` do not repeat"),
        ({"period": 365, "events": [PULSE | {"every": 100}]}, "sets `I` has an `every` that does"),
        ({"period": 365, "events": [PULSE | {"until": 10}]}, "sets `I` stops at its `until`"),
        ({"period": 365, "events": [{"at": 9, "set": {"beta": 1}}]}, "sets `beta` has no `every`"),
        ({"period": 365, "events": [PULSE | {"set": {"beta": "0.9*beta"}}]}, "do not undo each"),
        ({"period": 365, "events": [PULSE | {"set": {"beta": "1 - beta"}}]}, "do not undo each"),
        ({"period": 365, "model": document("x' = -x"), "record": ["x"]}, "it is for R0, which"),
    ],
)
def test_a_period_that_does_not_hold_is_refused(tables, said):
    with pytest.raises(sweep.InputError, match=said):
        load_experiment(experiment(**tables))


@pytest.mark.parametrize(
    ("tables", "warned"),
    [
        ({}, True),
        ({"text": SIS, "events": [PULSE]}, True),
        ({"text": SEASONAL + "; b := beta*(mod(t, 7) < 5)"}, True),
        ({"model": document(SEASONAL, period=365), "period": False}, True),
        ({"parameters": {"amp": 0}, "scenarios": {"flat": {}, "wavy": {"amp": 0.1}}}, True),
        ({"parameters": {"amp": 0}}, False),
        ({"text": SIS, "events": [PULSE | {"every": 7, "until": 60}]}, False),
        ({"text": SEASONAL + "; b := beta*(t < 60)"}, False),
        ({"text": SIS + "C' = cos(t)*I"}, False),
        ({"period": 365}, False),
        ({"text": SEASONAL + "; b := interpolate(t, [0, 9, 30, 39, 60], [1, 2, 1, 2, 1])"}, True),
        ({"text": SEASONAL + "; b := interpolate(t, [0, 9, 30, 39, 90], [1, 2, 1, 2, 1])"}, False),
        ({"text": SIS, "events": [{"at": [0, 365, 731], "set": {"I": "I/2"}}]}, True),
        ({"text": SIS, "events": [{"at": [0, 365, 400], "set": {"I": "I/2"}}]}, False),
    ],
)
def test_a_model_that_looks_periodic_is_told_what_its_r0_is(tables, warned):
    warnings = threshold_basis(Plan(load_experiment(experiment(**tables)))).warnings
    assert ["are those of its rates at time 0" in x for x in warnings] == [True] * warned


@pytest.mark.parametrize(("new", "warned"), [("I/2", True), ("I + 0.01", False)])
def test_listed_pulses_are_said_to_be_left_out_unless_they_seed(new, warned):
    tables = experiment(period=365, events=[{"at": [100, 465], "set": {"I": new}}])
    warnings = threshold_basis(Plan(load_experiment(tables))).warnings
    assert ["leave out the 2 events that set `I`" in x for x in warnings] == [True] * warned


def test_events_that_take_two_periods_to_undo_give_r0_only_with_both():
    flip = [PULSE | {"set": {"beta": "0.8 - beta"}}]
    runs = sweep.simulate(document(SIS, period=730, events=flip), record="R0")
    assert_allclose(runs["R0"], 4, rtol=1e-6)
    swap = [PULSE | {"set": {"S": "V", "V": "S"}}]
    runs = sweep.simulate(document(SIS + "V' = 0", period=365, events=swap), record="R0")
    assert runs["R0_status"].item() == R0Status.NO_DISEASE_FREE_STATE


def test_simulate_warns_refuses_and_marks():
    with pytest.warns(UserWarning, match="looks periodic"):
        assert_allclose(sweep.simulate(document(SEASONAL), record="R0")["R0"], 4.5)
    model = sweep.load_model(document(SEASONAL, period=365))
    with pytest.raises(sweep.InputError, match="do not repeat"):
        sweep.simulate(model, {"T": 100}, record="R0")
    runs = sweep.simulate(model, {"T": [365, 100, 73]}, record="R0")
    assert_allclose(runs["R0"], [3, np.nan, 3], rtol=1e-6)
    assert runs["R0_status"].values.tolist() == [0, 5, 0]


def test_it_is_solved_for_sampled_and_perturbed_like_any_r0(tmp_path):
    """The period is a parameter of the same name."""
    parameters = {
        "period": 365,
        "beta": {"where": "R0 = 2", "between": [0, 1]},
        "gamma": {"uniform": [0.05, 0.2]},
    }
    tables = experiment(
        SEASONAL + "; b := scale*beta*(1 + amp*cos(2*pi()*t/T)); scale = 1",
        period="period",
        parameters=parameters,
        scenarios={"today": {}, "halved": {"scale": "scale^2/2"}},
        lhs={"samples": 8},
        elasticities=["scale", "amp"],
    )
    results = sweep.run(tables, tmp_path, report=False)
    runs = results["runs/lhs"]
    assert_allclose(runs["beta"][0], 2 * runs["parameters"][:, 0], rtol=1e-6)
    assert_allclose(runs["R0"].T, np.tile([2, 1], (8, 1)), rtol=1e-6)
    assert_allclose(results["elasticity/R0"]["value"].sel(scenario="halved"), [0, 1], atol=1e-4)
    assert "the periodic system, with the period `period`" in methods_paragraph(results)


def test_runs_that_do_not_repeat_are_counted_and_located(tmp_path):
    tables = experiment(period=365, grid={"T": [365, 100]}, elasticities=False)
    (warning,) = sweep.run(tables, tmp_path, report=False).attrs["warnings"]
    assert "1 of 2 runs (50%) have no R0, since their rates do not repeat" in warning
    assert "where `T` is 100" in warning


def test_it_is_signed_only_where_it_is_set():
    without, one, two = (
        signature(load_experiment(experiment(**x))) for x in ({}, {"period": 365}, {"period": 730})
    )
    assert set(one) - set(without) == {"the period"}
    assert one["the period"] != two["the period"]
