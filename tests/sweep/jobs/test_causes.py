"""A failed run names its cause, and a warning its scenario and grid point."""

import numpy as np
import pytest
import xarray as xr

import sweep
from sweep.findings.warnings import where_flagged
from sweep.report.analyses.registry import analysis_warnings

MODEL = {
    "strata": {"year": ["first", "second"]},
    "parameters": {"a": 1, "b": 1, "survey[year]": [1, 2]},
    "equations": {"x": "a + b"},
}


@pytest.mark.parametrize(
    ("rate", "cause"),
    [
        ("survey[a]", "`a` is no whole number from 1 to 2, to pick a level of `year`"),
        ("survey[now]", "`now` is no whole number from 1 to 2"),
        ("interpolate(t, [0.5, a], [1, 2])", "the times of `interpolate` in `x` do not increase"),
        ("sqrt(a - 1)", "`sqrt` in `x` is given a negative number"),
        ("sqrt(a + 1.5 - t)", "`sqrt` in `x` is given a negative number"),
        ("log(a)", "`log` in `x` is given 0 or less"),
        ("1/a + ifelse(a > 0, log(a), 0)", "a divisor in `x` is 0"),
        ("mod(3, a)", "a divisor in `x` is 0"),
        ("(a - 1)^0.5", "a negative number in `x` has a fractional power"),
    ],
)
def test_the_cause_is_named_and_no_other(rate, cause):
    definitions = {"now": "ifelse(t < 1, 1, a)"}
    model = MODEL | {"definitions": definitions, "equations": {"x": rate}}
    with pytest.warns(UserWarning, match="1 of 3 runs") as warned:
        runs = sweep.simulate(model, {"a": [1, 0, 2]}, times=[2])
    assert runs["x"].isnull().values.ravel().tolist() == [False, True, False]
    (said,) = (str(x.message) for x in warned if "since" in str(x.message))
    assert cause in said


def test_so_are_the_times_of_at_and_of_events():
    with pytest.warns(UserWarning, match="`at` reads a time outside the run from 0 to 2"):
        sweep.simulate(MODEL | {"outputs": {"y": "at(x, a)"}}, {"a": [1, 3]}, times=[2])
    events = [{"at": 0, "every": "a", "set": {"x": 0}}]
    with pytest.warns(UserWarning, match="1 of 2 runs") as warned:
        sweep.simulate(MODEL | {"events": events}, {"a": [1, -1]}, times=[2])
    assert "`every` of an event is not above 0" in str(warned[0].message)


def test_a_sweep_says_why_and_where(tmp_path):
    experiment = {
        "model": MODEL
        | {"parameters": {"a": 1, "b": 1, "c": 9}, "equations": {"x": "a*sqrt(c - b)"}},
        "record": ["x"],
        "time": {"at": [1]},
        "parameters": {"a": {"uniform": [1, 2]}},
        "grid": {"b": [0, 2, 3]},
        "scenarios": {"today": {}, "low": {"c": 1}},
        "lhs": {"samples": 10},
    }
    results = sweep.run(experiment, tmp_path, report=False)
    why = (
        "(33.3%) failed (status `not_finite`), since `sqrt` in `x` is given a negative number. "
        "They cluster where `b` is 2 or 3 and the scenario is `low`. "
        "Check the equations for these values, or narrow the ranges."
    )
    assert results.attrs["warnings"] == [
        f"At the baseline, 2 of 6 runs {why}",
        f"In [lhs], 20 of 60 runs {why}",
    ]
    assert "left out in scenario `low` where `b` is 2 or 3 (" in analysis_warnings(results)[0]


def test_a_step_that_is_too_long_names_its_scenario(tmp_path):
    experiment = {
        "model": MODEL | {"equations": {"x": "a*(b - x)"}},
        "time": {"end": 4, "every": 1, "step": 0.5},
        "scenarios": {"slow": {"a": 0.01}, "fast": {"a": 2}},
    }
    (warning,) = sweep.run(experiment, tmp_path, report=False).attrs["warnings"]
    assert "in scenario `fast`." in warning


@pytest.mark.parametrize(
    ("flagged", "where"),
    [
        (np.s_[:], ""),
        (np.s_[1], " in scenario `new`"),
        (np.s_[:, 0], " where `cover` is 0.1"),
        (np.s_[0, 1:, 1], " in scenario `old` where `cover` is 0.2 or 0.3 at some times"),
        (np.s_[[0, 1], [0, 1]], " in part of the results where `cover` is 0.1 or 0.2"),
    ],
)
def test_flags_are_located(flagged, where):
    coordinates = {"scenario": ["old", "new"], "cover": [0.1, 0.2, 0.3], "time": [0, 1]}
    flags = xr.DataArray(np.zeros((2, 3, 2), bool), coordinates)
    flags.values[flagged] = True
    assert where_flagged(flags) == where
