"""An experiment is the same one on a processor that rounds differently."""

import math
from dataclasses import replace

import pytest

from sweep.execution.changes import differences, is_same
from sweep.experiment.loading import load_experiment
from sweep.experiment.signature import signature
from sweep.jobs.plan import Plan


def decay(rate, most=7):
    model = {"parameters": {"k": rate, "a": 1}, "equations": {"x": "a - k*x"}}
    varied = {"a": {"loguniform": [0.3, most]}}
    return load_experiment(
        {"model": model, "parameters": varied, "time": {"end": 1}, "lhs": {"samples": 9}}
    )


def test_the_last_bits_of_a_constant_or_a_median_do_not_count():
    here, there = decay("log(2)"), decay(math.nextafter(math.log(2), 1))
    there = replace(there, baseline={"a": math.nextafter(there.baseline["a"], 0)})
    assert signature(here) == signature(there)
    assert len(signature(here, exact=True).items() - signature(there, exact=True).items()) == 2


def test_nor_do_those_of_a_bound_that_is_worked_out():
    here, there = decay(1, "exp(2)"), decay(1, "exp(2) * (1 + 3e-16)")
    assert signature(here) == signature(there) != signature(there, exact=True)


@pytest.mark.parametrize("exact", [False, True], ids=["rounded", "as 0.1.0 signed it"])
def test_a_stored_signature_tells_its_experiment_from_a_near_one(exact):
    attrs = {"signature": signature(decay("log(2)"), exact), "experiment": {"methods": {}}}
    same, near = Plan(decay("log(2)")), Plan(decay("log(2) + 1e-10"))
    assert is_same(same, attrs) and not differences(same, attrs)
    assert not is_same(near, attrs) and differences(near, attrs) == ["the parameter `k` changed"]
