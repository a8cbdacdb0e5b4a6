"""Dated starts, and what lies outside the run."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import sweep
from kernels.errors import InputError
from sweep.experiment.loading import load_experiment
from sweep.experiment.signature import signature
from sweep.experiment.time_valued import dates_of
from sweep.experiment.warnings import experiment_warnings

DATED, UNDATED = "start = 2020-03-01\nend = 2020-04-30", "end = 60"


@pytest.fixture
def load(tmp_path):
    def load(text="", time=DATED, unit="day"):
        model = f'time_unit = "{unit}"\nparameters = {{ a = 1, b = 2 }}\nequations = {{ x = "a" }}'
        (tmp_path / "x.toml").write_text(f"[model]\n{model}\n[time]\n{time}\n{text}")
        return load_experiment(tmp_path / "x.toml")

    return load


def event(at, more=""):
    return f"[[events]]\nat = {at}\nset = {{ x = 0 }}\n{more}\n"


@pytest.mark.parametrize(
    ("dated", "plain"),
    [
        (event("2020-03-23"), event(22)),
        (event('["2020-03-23", "24/03/2020", 20200325]'), event([22, 23, 24])),
        (event(0, "every = 7\nuntil = 2020-03-23"), event(0, "every = 7\nuntil = 22")),
        ("[parameters]\na = 2020-03-23T12:00:00", "[parameters]\na = 22.5"),
        ('[parameters]\na = "23 March 2020"', "[parameters]\na = 22"),
        (
            '[parameters]\na = { uniform = [2020-03-11, "2020-03-21"], value = 2020-03-12 }',
            "[parameters]\na = { uniform = [10, 20], value = 11 }",
        ),
        ("[scenarios]\nlate = { a = 2020-04-01 }", "[scenarios]\nlate = { a = 31 }"),
        ("[grid]\na = [2020-03-02, 2020-03-09]", "[grid]\na = [1, 8]"),
        ("[grid]\na = { from = 2020-03-02, to = 2020-03-04, count = 3 }", "[grid]\na = [1, 2, 3]"),
        ("[outputs]\ny = 'at(x, date(\"2020-03-23\"))'", "[outputs]\ny = 'at(x, 22)'"),
    ],
)
def test_a_date_stands_for_its_time_and_is_refused_without_a_dated_start(dated, plain, load):
    found = signature(load(dated))
    del found["the dates"]
    assert found == signature(load(plain, UNDATED))
    with pytest.raises(InputError, match="is a date, but the run has no dated start"):
        load(dated, UNDATED)


def test_a_parameter_table_may_hold_dates(load, tmp_path):
    (tmp_path / "p.csv").write_text("name,value,min,max\na,,2020-03-11,21/03/2020\nb,2026-01-07,,")
    loaded = load('[parameters]\nfile = "p.csv"')
    assert loaded.distributions["a"].arguments == {"min": 10, "max": 20}
    (warning,) = experiment_warnings(loaded)
    assert "`b` is the date 2026-01-07, which lies outside the run" in warning


@pytest.mark.parametrize(
    ("unit", "end"), [("days", 1461), ("Week", 1461 / 7), ("month", 48), ("year", 4)]
)
def test_time_counts_in_the_model_s_unit(unit, end, load):
    settings = load(time='start = "2020-01-01"\nat = [2024-01-01, 1]', unit=unit).settings
    assert (settings.start, *settings.times) == pytest.approx((0, 1, end))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"unit": ""}, "time.start: a date needs the model's `time_unit`"),
        ({"time": "end = 2020-04-30"}, "time.end: 2020-04-30 is a date, but"),
        ({"time": "end = 20200430"}, "time.end: 2020-04-30 is a date, but"),
        ({"time": "start = 20200301\nend = 20200430"}, "For a date, write 2020-03-01"),
        ({"time": "start = 2020-03-01\nend = 2020-02-01"}, "`end` must be after `start`"),
        ({"time": "start = 2020-03-01"}, "`end` is missing"),
        ({"text": event('"03/04/2020"')}, r"2020-04-03 \(day first\) or 2020-03-04"),
        ({"text": event('"2020-02-30"')}, "no such date"),
        ({"text": "[outputs]\ny = 't > 2020-03-23'"}, r'Write date\("2020-03-23"\)'),
        ({"text": "[outputs]\ny = 't > \"2020-03-23\"'"}, r'date\("2020-03-23"\)'),
        ({"text": "[outputs]\ny = 'date(3)'"}, "takes one date in quotes"),
    ],
)
def test_a_doubtful_date_is_refused(arguments, message, load):
    with pytest.raises(InputError, match=message):
        load(**arguments)


def test_numbers_and_arithmetic_that_resemble_dates_stay_what_they_are(load):
    model = load('[parameters]\na = 20200323\nb = "1/12/30"').model
    assert [x.value.value for x in model.parameters.values()] == [20200323, 1 / 12 / 30]
    in_seconds = load(event(20200323), "end = 3e7", "second").model
    assert in_seconds.system.events[0].at.value == 20200323


@pytest.mark.parametrize(("output", "ours"), [("y", "date"), ("date", "date_")])
def test_the_cube_and_its_tables_have_dates(output, ours, load, tmp_path):
    text = f"every = 30\n[outputs]\n{output} = 'x'\n[parameters]\na = {{ uniform = [1, 2] }}"
    sets_a_parameter = "[[events]]\nat = 2020-04-25\nset = { a = 0 }"
    load(f"{text}\n[lhs]\nsamples = 8\n{event('2020-04-20')}{sets_a_parameter}")
    results = sweep.run(tmp_path / "x.toml", tmp_path / "out", report=output == "y")
    dates = ["2020-03-01", "2020-03-31", "2020-04-30"]
    np.testing.assert_allclose(results["runs/baseline"][output], [0, 45, 7.5])
    plain = xr.open_datatree(tmp_path / "out/cube.zarr", engine="zarr")
    for array in (results["runs/lhs"][output], plain[f"summary/{output}"]["mean"]):
        np.testing.assert_array_equal(array.coords[ours], np.array(dates, "datetime64[ns]"))
    if output == "y":
        assert pd.read_csv(tmp_path / "out/tables/baseline_time.csv")["date"].tolist() == dates


def series(argument, times):
    return f'[outputs]\ny = "interpolate({argument}, {times}, [1, 2])"\n'


VARIED = "[parameters]\nb = { uniform = [70, 90] }\n"


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (event(61), "events[1]: the event at 61 lies outside the run, from 0 to 60"),
        (event([-1, 5]), "the event at -1 lies"),
        (event('"b + 7"', VARIED), "the event at 77.002 to 96.998 lies"),
        (event('"2*b"', "[grid]\nb = [40, 50]"), "the event at 80 to 100 lies"),
        (event(-5, "every = 100"), "never happens"),
        (event(-50, "every = 7\nuntil = -1"), "never happens"),
        (series("t", [2010, 2020]), "2010 to 2020, do not overlap the run"),
        (series("t - b", [0, 9]) + VARIED, "do not overlap"),
        (event([0, 60]) + event(-5, "every = 10"), None),
        (event('"b - 20"', VARIED), None),
        (event('"b"', VARIED + '[scenarios]\nnone = {}\nearly = { b = "b/2" }'), None),
        (series("t + 2000", [2010, 2020]), None),
        (series("x", [100, 200]), None),
    ],
)
def test_what_no_run_reaches_is_warned_of(text, warning, load):
    warnings = experiment_warnings(load(text, UNDATED))
    assert [warning in x for x in warnings] == [True] * bool(warning)


@pytest.mark.parametrize("written", [43906, 20200316])
def test_a_time_that_looks_like_a_date_s_number_is_warned_of(written, load):
    scenarios = f"[scenarios]\nsoon = {{}}\nlate = {{ b = {written} }}"
    (warning,) = experiment_warnings(load(event('"b"', scenarios)))
    assert "If the date 2020-03-16 is meant" in warning


def test_arrays_and_samples_in_files_may_be_dates(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "opens.csv").write_text("g,opens\nv,13/03/2020\nu,04/03/2020\n")
    (tmp_path / "samples.csv").write_text("a\n2020-03-02\n2020-03-05\n2020-03-06\n")
    model = {
        "time_unit": "day",
        "strata": {"g": ["u", "v"]},
        "parameters": {"a": 1, "opens[g]": "opens.csv"},
        "equations": {"x": "a*sum(opens)"},
    }
    time = {"start": "2020-03-01", "end": 30}
    experiment = {"model": model, "time": time, "lhs": {"file": "samples.csv"}}
    loaded = load_experiment(experiment)
    assert [loaded.model.parameters[f"opens[{x}]"].value.value for x in "uv"] == [3, 12]
    assert loaded.designs["lhs"].given["a"].tolist() == [1, 4, 5]
    (tmp_path / "opens.csv").write_text("g,opens\nv,0.5\nu,2020-01-07\n")
    with pytest.raises(InputError, match="line 3, column 2"):
        load_experiment(experiment)


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("[parameters]\nb = { normal = { mean = 2020-03-20, sd = 2 } }", "b"),
        ("[scenarios]\nlate = { b = 2020-04-01 }", "b"),
        ("[grid]\nb = { from = 2020-03-02, to = 2020-03-04, count = 3 }", "b"),
        (event('"b"', "[parameters]\nc = 'b + a'\nd = 'b - a'\n[outputs]\ny = 'c*d'"), "b c"),
        ("[outputs]\ny = 'peak_time(x)'\nz = 'reference(y) - y'\nw = 'reference(y)'", "w y"),
        ("[outputs]\ny = 'x*(t < b)'\nz = 'peak_time(x) - date(\"2020-03-09\")'", "b"),
        ("[outputs]\ny = { solve = 'b', where = 'at(x, b) = 3', between = [0, 9] }", "b y"),
        ("", ""),
    ],
)
def test_what_counts_as_a_time(text, names, load):
    assert dates_of(load(text)).names == ("time", *names.split())
