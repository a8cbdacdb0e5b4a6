"""`tables/samples_<method>.csv` holds the sampled sets, and reads back as `file` in `[lhs]`."""

import io

import numpy as np
import pytest

import sweep
from sweep.report import sample_tables
from sweep.report.tables import tables

PLAIN = {
    "model": {"parameters": {"a": 1, "b": 1}, "outputs": {"y": "a + 2*b"}},
    "parameters": {"a": {"uniform": [0, 1]}, "b": {"lognormal": {"ci95": [1e-7, 1e-5]}}},
}
AWKWARD = {
    "time": {"start": "2020-03-01", "end": "2020-03-21", "every": 20},
    "record": ["y"],
    "model": {
        "time_unit": "day",
        "strata": {"age": ["0-4", "=5+ é"], "risk": ["low", "high"]},
        "parameters": {
            "c[age, risk]": 1,
            "share[age]": [0.5, 0.5],
            "onset": "2020-03-10",
            "warning": 1,
        },
        "initial": {"X": 0},
        "equations": {"X": "warning*(t > onset)*sum(c)"},
        "outputs": {"y": "final(X) + share[0-4]"},
    },
    "parameters": {
        "c": {"uniform": [1, 2]},
        "share": {"dirichlet": [2, 3]},
        "onset": {"uniform": ["2020-03-05", "2020-03-15"]},
        "warning": {"choice": [1.001, 2.002]},
    },
}
ALONE = PLAIN | {"parameters": {"a": {"choice": [1.001, 2.125]}}}
ONE_ELEMENT = AWKWARD | {"parameters": {"c[0-4, low]": {"uniform": [1, 2]}}}


def samples_of(results):
    return {x.stem: x for x in tables(results) if x.stem.startswith("samples_")}


def read(table):
    return np.loadtxt(io.StringIO(table.text), delimiter=",", skiprows=1)


def read_back(experiment, table, folder):
    (folder / "sets.csv").write_bytes(table.text.encode())
    again = experiment | {"lhs": {"file": str(folder / "sets.csv")}}
    return sweep.run(again, folder / "again", report=False)["runs/lhs"]


@pytest.mark.parametrize("experiment", [PLAIN, AWKWARD, ALONE, ONE_ELEMENT])
def test_the_samples_read_back_to_the_same_runs(experiment, tmp_path):
    first = sweep.run(experiment | {"lhs": {"samples": 20}}, tmp_path / "first", report=False)
    again = read_back(experiment, samples_of(first)["samples_lhs"], tmp_path)
    for name in ("parameters", "y"):
        np.testing.assert_array_equal(again[name], first["runs/lhs"][name])


@pytest.fixture(scope="module")
def every_method(tmp_path_factory):
    methods = {
        "lhs": {"samples": 50, "keep": "y > 0.5"},
        "sobol": {"samples": 8},
        "morris": {"samples": 4},
        "efast": {"samples": 65},
    }
    scenarios = {"scenarios": {"half": {"a": "a/2"}, "whole": {}}, "reference": "whole"}
    return sweep.run(PLAIN | methods | scenarios, tmp_path_factory.mktemp("all"), report=False)


@pytest.mark.parametrize("method", ["sobol", "morris", "efast"])
def test_every_set_of_a_design_is_a_row(every_method, method, tmp_path):
    again = read_back(PLAIN, samples_of(every_method)[f"samples_{method}"], tmp_path)
    runs = every_method[f"runs/{method}"]["y"].sel(scenario="whole")
    np.testing.assert_array_equal(again["y"], runs.values.ravel())


def test_with_keep_they_are_those_kept_in_the_reference(every_method):
    table, drawn = samples_of(every_method)["samples_lhs"], every_method["runs/lhs/parameters"]
    a, b = drawn.values.T
    np.testing.assert_array_equal(read(table), drawn[a + 2 * b > 0.5])
    assert len(read(table)) == 25
    assert table.about.endswith("kept in scenario `whole`")


def test_a_table_is_whole_or_left_out(every_method, monkeypatch):
    monkeypatch.setattr(sample_tables, "MOST_CELLS", 200)
    found = samples_of(every_method)
    assert found["samples_efast"].text is None
    assert "Left out" in found["samples_efast"].cut
    assert len(read(found["samples_sobol"])) == 8 * 4
