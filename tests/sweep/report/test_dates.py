"""Dates in the terminal, the page, the tables and on the figures' axes."""

import itertools

import pandas as pd
import pytest

import sweep
from sweep import plots
from sweep.report.analyses.registry import analysis_warnings

# x passes 10 exactly ten days after `opens`.
EXPERIMENT = """
record = ["x", "full"]
[model]
time_unit = "{unit}"
parameters = {{ opens = 0, rate = 1 }}
equations = {{ x = "rate*(t > opens)" }}
outputs = {{ full = "first_time(x > 10)" }}
[time]
start = 2020-03-01
end = {end}
"""
SAMPLED = "[parameters]\nopens = { uniform = [2020-03-11, 2020-04-20] }\n[lhs]\nsamples = 400"
GRID = "[grid]\nopens = { from = 2020-03-02, to = 2020-05-01, count = 5 }\nrate = [1, 2, 3, 4]"


def experiment(more="", end="2020-07-01", unit="day"):
    return EXPERIMENT.format(end=end, unit=unit) + more


def ticks(figure, axis="xaxis", panel=0):
    figure.canvas.draw()
    labels = getattr(figure.axes[panel], axis).get_ticklabels()
    boxes = [label.get_window_extent() for label in labels]
    assert not any(a.overlaps(b) for a, b in itertools.pairwise(boxes))
    return {x.get_text(): x.get_position()[axis == "yaxis"] for x in labels}


def test_a_sampled_date_is_a_date_throughout(command, tmp_path):
    (tmp_path / "x.toml").write_text(experiment(SAMPLED))
    row = (
        "2020-03-31  uniform(min 2020-03-11, max 2020-04-20)  2020-03-31  2020-03-12 to 2020-04-19"
    )
    assert row in command("check", "x.toml").out
    printed, folder = command("x.toml").out, tmp_path / "results/x"
    for text in (printed, (folder / "report.html").read_text(encoding="utf-8")):
        assert "at day 122 (2020-07-01)" in text
        assert "95% of samples lie from 2020-03-22 to 2020-04-28" in text
    assert pd.read_csv(folder / "tables/baseline.csv")["full_date"].item() == "2020-04-10"
    assert pd.read_csv(folder / "tables/parameters.csv")["low_date"][0] == "2020-03-12"
    quantiles = pd.read_csv(folder / "tables/summary_full_quantiles.csv")
    assert quantiles["quantiles_date"][0] == "2020-03-22"
    results = sweep.open_results(folder)
    scatter = plots.scatter(results, "full")
    assert ticks(scatter)["29 Mar"] == ticks(scatter, "yaxis")["29 Mar"] == 28
    assert ticks(plots.distribution(results, "full"))["12 Apr"] == 42
    legend = plots.distribution(results.sel(time=61), "x").legends[0]
    assert legend.get_title().get_text() == "time = 61 (2020-05-01)"
    for figure in (plots.states(results), plots.sensitivity_over_time(results, "x")):
        assert ticks(figure)["May"] == 61
        assert figure.axes[0].get_xlabel() == "date"


def test_a_date_that_never_comes_is_an_empty_cell(command, tmp_path):
    (tmp_path / "x.toml").write_text(experiment(GRID, end="2020-04-01"))
    command("x.toml")
    table = pd.read_csv(tmp_path / "results/x/tables/baseline.csv")
    assert table["full_date"][0] == "2020-03-12"
    assert table["full_date"].isna().tolist() == (table["opens"] + 10 / table["rate"] > 31).tolist()


def test_a_grid_of_dates(run_toml):
    results = run_toml(experiment(GRID))
    heat_map = plots.response(results, "full")
    assert ticks(heat_map)["29 Mar"] == 28
    assert ticks(heat_map, "yaxis", panel=1)["12 Apr"] == 42
    curve = plots.response(results.sel(rate=1), "full")
    assert ticks(curve)["12 Apr"] == 42
    legend = plots.time_course(results.sel(rate=1), "x").legends[0]
    assert legend.get_texts()[0].get_text() == "opens = 2020-03-02"


def test_a_warning_names_a_grid_point_by_its_date(run_toml):
    grid = "[grid]\nopens = [2020-03-02, 2020-07-01]\n[lhs]\nsamples = 20\n"
    results = run_toml(experiment(grid + "[parameters]\nrate = { uniform = [1, 2] }"))
    assert any("constant where `opens` is 2020-07-01" in x for x in analysis_warnings(results))


@pytest.mark.parametrize(
    ("end", "unit", "label", "time"),
    [
        (1, "day", "06:00", 0.25),
        (5, "day", "1 Mar\n2020", 0),
        (52, "week", "Jan\n2021", 306 / 7),
        (50, "year", "2040", 7245 / 365.25),
        (9000, "year", "2000", 2000),  # past the calendar's end, numbers stay
    ],
)
def test_ticks_lie_on_round_dates(end, unit, label, time, run_toml):
    figure = plots.time_course(run_toml(experiment(end=end, unit=unit)), "x")
    assert ticks(figure)[label] == pytest.approx(time)
