"""The page's controls, in Chromium, against the cube."""

import re

import numpy as np
import pytest

import sweep
from sweep.cube.folder import ResultsFolder
from sweep.report import page as pages
from sweep.report.writing import write_report

AGES = {
    "title": "Ages",
    "record": ["x", "onset", "dip"],
    "time": {"start": "2021-03-01", "end": 30, "every": 0.25},
    "parameters": {"k": {"uniform": [0.1, 0.3]}, "a": {"uniform": [-1, 1]}},
    "grid": {"size": {"from": 100, "to": 900, "count": 9}},
    "lhs": {"samples": 300},
    "model": {
        "time_unit": "day",
        "strata": {"age": ["young", "</script><b>old"]},
        "parameters": {"k": {"value": 1, "about": "decay rate"}, "a": 0, "size": 1},
        "initial": {"x[age]": {"value": "size * w[age]", "unit": "people", "about": "number ill"}},
        "equations": {"x[age]": "-k * w[age] * x[age]"},
        "outputs": {"onset": "first_time(sum(x) < size)", "dip": "sqrt(k - 0.13) + a^2"},
    },
}
AGES["model"]["parameters"]["w[age]"] = [1, 2]


@pytest.fixture(scope="module")
def ages(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ages")
    return folder, sweep.run(AGES, folder)


@pytest.fixture
def visit(browser):
    errors, pages = [], []

    def visit(folder, **options):
        pages.append(page := browser.new_page(**options))
        page.on("pageerror", lambda error: errors.append(error.message))
        page.goto((folder / "report.html").as_uri())
        return page

    yield visit
    for page in pages:
        page.close()
    assert errors == []


def choose(page, **labels):
    for name, label in labels.items():
        own = f"#explore-{name}" if name in ("output", "measure") else f"[data-dimension={name}]"
        page.fill(own, str(label)) if name == "time" else page.select_option(own, label=label)


def range_in(text):
    found = re.search(r"median of (\S+)[ a-z]*, and 95% of samples lie from (\S+) to (\S+)\.", text)
    return [float(found[i].replace(",", "")) for i in (2, 1, 3)]


def central(summary, **labels):
    return summary["quantiles"].sel(quantile=[0.025, 0.5, 0.975], **labels).values


def ranking(page):
    rows = (x.split("\t") for x in page.locator("#explore-ranking tr").all_inner_texts())
    return {name: (float(value.strip("()")), effect.strip()) for name, _, value, effect in rows}


@pytest.mark.parametrize(
    ("scenario", "contacts", "stop"), [(0, 2, 3), (1, 0.5, 8), (1, 2, 1), (0, 1, 5)]
)
def test_moving_a_control_shows_the_cubes_own_numbers(
    visit, report_folder, reported, scenario, contacts, stop
):
    page, name = visit(report_folder), reported["runs/lhs/scenario"].values[scenario]
    at = {"scenario": name, "contacts": contacts, "time": 5 * stop}
    choose(page, output="prevalence", scenario=name, contacts=f"{contacts:g}", time=stop)
    said = page.inner_text("#explore-sentence")
    assert said.startswith(f"In scenario {name}, at contacts = {contacts:g}, at time {5 * stop}, ")
    assert range_in(said) == pytest.approx(central(reported["summary/prevalence"], **at), rel=5e-3)
    stored = {"ST": "sobol/prevalence/ST", "PRCC": "prcc/prevalence/coefficient"}
    for title, path in (stored | {"variance share": "first_order/prevalence/S1"}).items():
        choose(page, measure=title)
        expected, shown = reported[path].sel(at).to_series(), ranking(page)
        assert list(shown) == ["beta", "gamma"]
        assert {x: y for x, (y, _) in shown.items()} == pytest.approx(dict(expected), abs=5.1e-4)
        assert shown["beta"][1] == "raises it"
    assert "Note: Counts <u>known</u> cases alone." in page.inner_text("#explore-doubts")


def test_strata_dates_and_the_curve(visit, ages):
    page, summary = visit(ages[0]), ages[1]["summary/x"]
    at = {"age": "</script><b>old", "size": 200}
    choose(page, age=at["age"], size="200", time=8)
    said = page.inner_text("#explore-sentence")
    assert "at day 2 (2021-03-03), the number ill (x) has a median of" in said
    assert range_in(said) == pytest.approx(central(summary, time=2, **at), rel=5e-3)
    assert "people" in said and "driven most by the decay rate (k)." in said
    corners = page.get_attribute("#explore polyline", "points").split()[:-1]
    heights = [float(corner.split(",")[1]) for corner in corners]
    medians = summary["quantiles"].sel(quantile=0.5, **at)
    assert np.corrcoef(heights, medians)[0, 1] == pytest.approx(-1, abs=1e-12)

    x, y = map(float, corners[40].split(","))
    page.hover("#explore svg", position={"x": x, "y": y})
    pointed = page.inner_text("#explore-readout")
    assert pointed.startswith("At 2021-03-11, ")
    assert range_in(pointed) == pytest.approx(central(summary, time=10, **at), rel=5e-3)
    page.click("#explore svg", position={"x": x, "y": y})
    assert page.inner_text("#explore-time") == "day 10 (2021-03-11)"
    assert "95% interval" in page.locator("#explore-ranking tr").first.get_attribute("title")

    choose(page, output="onset")
    median = ages[1]["summary/onset/quantiles"].sel(quantile=0.5, size=200).item()
    day = np.datetime64("2021-03-01") + np.timedelta64(int(median), "D")
    assert f"onset has a median of {day}," in page.inner_text("#explore-sentence")
    assert page.locator("#explore label:visible").count() == 3
    assert not page.is_visible("#explore svg")


def test_a_slice_carries_its_doubts(visit, ages):
    page = visit(ages[0])
    assert page.inner_text("#explore-doubts") == ""
    choose(page, output="dip")
    doubts = page.inner_text("#explore-doubts")
    assert "unreliable" in doubts and "not monotone, which PRCC misses" in doubts
    choose(page, measure="PRCC")
    assert {x: effect for x, (_, effect) in ranking(page).items()} == {"a": "", "k": "raises it"}
    choose(page, measure="variance share")
    assert "monotone" not in page.inner_text("#explore-doubts")
    assert list(ranking(page)) == ["a", "k"]
    assert page.locator("#explore-ranking tr:last-child .noise").count() == 1
    assert [effect for _, effect in ranking(page).values()] == ["", ""]


def test_it_works_by_keyboard_at_a_phones_width(visit, ages):
    page = visit(ages[0], viewport={"width": 340, "height": 700})
    page.focus("#explore-output")
    for key in ("Tab", "ArrowDown", "Tab", "End", "Tab", "Home", "ArrowRight"):
        page.keyboard.press(key)
    place = "At size = 600, at age = </script><b>old, at day 0.25 (2021-03-01), "
    assert page.inner_text("#explore-sentence").startswith(place)
    assert page.evaluate("document.documentElement.scrollWidth") <= 340
    assert page.locator("#explore b").count() == 0


def test_without_the_script_and_in_print_it_is_the_static_report(visit, report_folder):
    scriptless, printed = visit(report_folder, java_script_enabled=False), visit(report_folder)
    assert printed.is_visible("#explore")
    printed.emulate_media(media="print")
    for page in (scriptless, printed):
        assert page.locator("#explore select").count() == 4
        assert not page.is_visible("#explore")
        assert all(map(page.is_visible, ("#answer", "#findings", "#figures", "#methods")))
    assert scriptless.inner_text("#findings") == printed.inner_text("#findings")


def test_a_large_cube_is_thinned_with_a_note(visit, ages, tmp_path, monkeypatch):
    monkeypatch.setattr(pages, "EXPLORER_BYTES", 20_000)
    monkeypatch.setattr("sweep.report.gallery.planned_figures", lambda results: [])
    write_report(ages[1], ResultsFolder(tmp_path), ages[0] / "cube.zarr")
    page = visit(tmp_path)
    assert len(page.text_content("#explore-data")) < 1.6 * 20_000
    assert re.search(r"\d+ of the 121 values of time", page.inner_text("#explore-thinned"))
    assert "size = 500, at age = young, at day 30 " in page.inner_text("#explore-sentence")
    choose(page, size="900", time=2)
    said = page.inner_text("#explore-sentence")
    at = {"size": 900, "age": "young", "time": float(re.search(r"day (\S+)", said)[1])}
    assert range_in(said) == pytest.approx(central(ages[1]["summary/x"], **at), rel=5e-3)


def test_a_baseline_alone_shows_its_values_and_elasticities(visit, tmp_path):
    model = {"parameters": {"a": 3, "b": 2}, "outputs": {"y": "a^2 / b"}}
    sweep.run({"model": model, "grid": {"b": [1, 2, 4]}}, tmp_path)
    choose(page := visit(tmp_path), b="4")
    assert "y is 2.25 at the baseline" in page.inner_text("#explore-sentence")
    assert ranking(page) == {"a": (2, "raises it"), "b": (-1, "lowers it")}


def test_it_opens_on_a_difference_where_that_varies_and_an_undefined_time_is_no_doubt(
    visit, tmp_path
):
    outputs = {"saved": "reference(final(x)) - final(x)", "fall": "at(x, t - 1) - x"}
    model = {"parameters": {"k": 1}, "initial": {"x": 1}, "equations": {"x": "-k*x"}}
    tables = {"time": {"end": 2, "every": 1}, "lhs": {"samples": 50}, "record": ["fall", "saved"]}
    tables |= {"parameters": {"k": {"spread": 0.5}}, "scenarios": {"a": {}, "b": {"k": "2*k"}}}
    sweep.run({"model": model, "outputs": outputs, **tables}, tmp_path)
    page = visit(tmp_path)
    assert page.inner_text("#explore-sentence").startswith("In scenario b, saved has a median")
    assert "is constant" not in page.inner_text("#findings")
    choose(page, output="fall", time=0)
    assert page.inner_text("#explore-sentence").startswith("In scenario a, at time 0, fall has no")
    assert page.inner_text("#explore-doubts") == ""
