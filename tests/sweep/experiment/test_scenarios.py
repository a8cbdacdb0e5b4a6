"""Scenarios from a file, and the choice of their reference."""

import numpy as np
import pandas as pd
import pytest

import sweep
from kernels.errors import InputError
from sweep.experiment.loading import load_experiment
from sweep.experiment.signature import signature

MODEL = {
    "time_unit": "day",
    "strata": {"g": ["u", "v"]},
    "parameters": {"a": 1, "b": 2, "c[g]": 3},
    "initial": {"x": 1},
    "equations": {"x": "-a*x"},
}
TIME = {"start": "2020-03-01", "end": 2, "every": 1}
POLICIES = {"today": {}, "half": {"a": "0.5*a"}, "both": {"a": 0.25, "c[v]": 7}}


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def load(scenarios, **more):
        if "\n" in scenarios:
            (tmp_path / "p.csv").write_text(scenarios)
            scenarios = "p.csv"
        return load_experiment({"model": MODEL, "time": TIME, "scenarios": scenarios, **more})

    return load


@pytest.mark.parametrize(
    ("table", "written"),
    [
        ("scenario,a,c[v]\ntoday,,\nhalf,0.5*a,\nboth,0.25,7\n", POLICIES),
        ("Option;A;c[v];Notes\ntoday;-;-;as is\nhalf;0.5*a;;\nboth;25%;7,0;\n", POLICIES),
        ('"","a","c[v]","name"\n"1",NA,NA,today\n"2",0.5*a,NA,half\n"3",1/4,7,both\n', POLICIES),
        (",plan,a\n0,none,\n1,some,2\n", {"none": {}, "some": {"a": 2}}),
        (",a,b\n1,5,\n2,,5\n", {"1": {"a": 5}, "2": {"b": 5}}),
        ("scenario,c\nall,4\neach,4; 5\n", {"all": {"c": 4}, "each": {"c": [4, 5]}}),
        (
            "scenario,b\nearly,23/03/2020\nlate,01/04/2020\n",
            {"early": {"b": 22}, "late": {"b": 31}},
        ),
    ],
)
def test_a_file_gives_what_its_table_would(load, table, written):
    assert signature(load(table)) == signature(load(written))


def test_a_sheet_and_a_cell_may_name_one(load):
    with pd.ExcelWriter("p.xlsx") as book:
        pd.Series({"v": 9, "u": 8}, name="c").to_excel(book, sheet_name="Rates")
        table = pd.DataFrame({"scenario": ["today", "new"], "c": [None, "p.xlsx#Rates"]})
        table.to_excel(book, sheet_name="Plans", index=False)
    assert signature(load("p.xlsx#Plans")) == signature(load({"today": {}, "new": {"c": [8, 9]}}))


@pytest.mark.parametrize(
    ("table", "more", "message"),
    [
        ("scenario,aa\nx,1\n", {}, "p.csv, line 1: the column `aa` is not a parameter. Did you"),
        ("scenario,a\nx,1\nx,2\n", {}, "line 3: `x` is given twice"),
        ("scenario,a\nx,1\n,2\n", {}, "line 3: the scenario needs a name"),
        ("scenario,a\nx,1\ny,2*q\n", {}, "p.csv, line 3, y.a: `q` is not defined"),
        ("scenario,a\nx,0.1-0.5\n", {}, "line 2, x.a: .*may be a range"),
        ("scenario,a\nx,0,5\n", {}, "column 3 has no heading"),
        ("scenario,b\nx,03/04/2020\n", {}, "line 2, x.b: .*ambiguous"),
        ("a,b\n1,2\n", {}, "needs a column `scenario`"),
        ("parameter,x,y\na,1,2\nb,3,4\n", {}, "Transpose it"),
        ("scenario,a\n", {}, "a row for each scenario"),
        ("scenario,a\ntoday,1\n", {"reference": "tody"}, "reference: .*Did you mean `today`"),
        ({}, {"reference": "today"}, "has no \\[scenarios\\]"),
        ({"x": 1}, {}, "scenarios.x: expected a table"),
    ],
)
def test_a_mistake_is_named(load, table, more, message):
    with pytest.raises(InputError, match=message):
        load(table, **more)


def test_the_first_scenario_named_as_the_reference_is_the_same_experiment(load):
    assert signature(load(POLICIES, reference="today")) == signature(load(POLICIES))
    assert signature(load(POLICIES, reference="half")) != signature(load(POLICIES))


@pytest.mark.parametrize("solver", ["rk4", "rosenbrock"])
def test_a_named_reference_serves_every_output_and_keeps_its_place(solver, tmp_path):
    experiment = {
        "model": MODEL,
        "time": {"end": 4, "every": 2, "solver": solver},
        "parameters": {"a": {"uniform": [0.8, 1.2]}},
        "scenarios": {"double": {"a": "2*a"}, "today": {}, "again": {"a": "2*a"}},
        "reference": "today",
        "outputs": {
            "gap": "reference(x) - x",
            "total": "integral(reference(x) - x)",
            "most": "peak(reference(x) - x)",
            "needed": {"solve": "b", "where": "a*b = reference(a)", "between": [0, 9]},
        },
        "lhs": {"samples": 8, "keep": "reference(a) < 1.1"},
    }
    results = sweep.run(experiment, out=tmp_path / "out", report=False)
    runs = results["runs/lhs"].to_dataset()
    assert runs["scenario"].values.tolist() == ["double", "today", "again"]
    a, time = runs["parameters"].sel(parameter="a"), runs["time"]
    for name in ("double", "again"):
        own = runs.sel(scenario=name)
        np.testing.assert_allclose(own["gap"], np.exp(-a * time) - np.exp(-2 * a * time), atol=1e-6)
        np.testing.assert_allclose(own["total"], (1 - np.exp(-4 * a)) ** 2 / (2 * a), rtol=1e-6)
        np.testing.assert_allclose(own["most"], 0.25, rtol=1e-6)
        np.testing.assert_allclose(own["needed"], 0.5)
        np.testing.assert_array_equal(own["kept"], a < 1.1)
    assert not runs["gap"].sel(scenario="today").any()
    found = results["elasticity/total"]["value"].sel(scenario="double", parameter="a")
    assert found == pytest.approx(8 / (np.exp(4) - 1) - 1, rel=1e-4)


def test_runs_start_where_the_named_reference_settles(tmp_path):
    experiment = {
        "model": MODEL | {"equations": {"x": "b - a*x"}},
        "time": {"end": 1},
        "initial": {"x": "reference(equilibrium(x))"},
        "scenarios": {"more": {"b": 10}, "today": {}},
        "reference": "today",
    }
    runs = sweep.run(experiment, out=tmp_path / "out", report=False)["runs/baseline"]
    np.testing.assert_allclose(runs["x"].isel(time=0), [2, 2], rtol=1e-6)
