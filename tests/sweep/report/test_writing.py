import base64
import html
import re
from urllib.parse import unquote

import numpy as np
import pytest
import zarr
from matplotlib.image import imread

import sweep
from sweep.cube.folder import ResultsFolder
from sweep.report import gallery, page, sample_tables
from sweep.report.names import FileNames
from sweep.report.writing import write_report

FUNCTION = {"model": {"parameters": {"a": 2}, "outputs": {"y": "a^2"}}}


def source(folder):
    return (folder / "report.html").read_text(encoding="utf-8")


def text(folder, section):
    found = re.search(rf'<section id="{section}">(.*?)</section>', source(folder), re.S)[1]
    spaced = re.sub("</t[dh]>", " ", found)
    return " ".join(html.unescape(re.sub("<[^>]*>", "", spaced)).split())


def test_the_parts_come_in_the_readers_order(report_folder):
    sections = re.findall(r'<section id="(\w+)"', source(report_folder))
    assert sections == ["explore", "findings", "figures", "model", "methods", "tables"]


@pytest.mark.parametrize("name", ["R0", "prevalence"])
@pytest.mark.parametrize("scenario", ["=SUM(A1)", "a/b $_$ <b>"])
def test_sentences_give_the_quantiles_of_the_runs(report_folder, reported, name, scenario):
    runs = reported["runs/lhs"][name].sel(scenario=scenario, contacts=1)
    runs, when = (runs.sel(time=40), "time 40, ") if "time" in runs.dims else (runs, "")
    low, median, high = np.quantile(runs, [0.025, 0.5, 0.975])
    assert (
        f"{name} at {when}contacts = 1 in scenario {scenario} has a median of {median:.3g}, and "
        f"95% of samples lie from {low:.3g} to {high:.3g}"
    ) in text(report_folder, "findings").replace("The basic reproduction number (R0)", "R0")


def test_the_threshold_and_the_driver_are_those_of_the_closed_form(report_folder, reported):
    findings = text(report_folder, "findings")
    beta, gamma = reported["runs/lhs/parameters"].sel(parameter=["beta", "gamma"]).values.T
    stated = float(re.search(r"exceeds 1 is ([\d.]+)%", findings)[1])
    assert stated == pytest.approx(100 * np.mean(beta > gamma), abs=0.051)
    assert re.search(r"R0 at [^.]* by the =1\+1 \(beta\)\. Its ST is [\d.]+; beta raises", findings)
    low, median, high = np.quantile(2 * beta / gamma, [0.025, 0.5, 0.975])
    assert f"=SUM(A1) 2 {median:.3g} {low:.3g} to {high:.3g}" in findings


def test_warnings_and_notes_stand_with_what_they_limit(report_folder):
    findings = text(report_folder, "findings")
    assert "have not converged" in findings
    assert "A <i>toy</i>, at $x^$." in findings
    assert "Counts <u>known</u> cases alone." in findings
    for figure in report_folder.glob("figures/*.svg"):
        noted = "known&lt;/u&gt; cases" in figure.read_text(encoding="utf-8")
        assert noted == figure.stem.endswith("prevalence")


def test_the_model_and_the_methods_are_those_of_the_experiment(report_folder):
    model, methods = text(report_folder, "model"), text(report_folder, "methods")
    assert "dIdt = contacts⋅β⋅S⋅I−γ⋅I" in model
    assert "beta β 0.3 uniform(min 0.1, max 0.5); 95% from 0.11 to 0.49 $/<b>$ =1+1" in model
    runs = 2 * 3 * (1 + 400 + 32 * 6)
    for fact in ("400 Latin", "32 base", "seed 7", "1e-07", f"{runs:,} runs", sweep.__version__):
        assert fact in methods


def test_each_figure_is_on_the_page_and_in_both_formats(report_folder):
    kinds = ("prcc", "first_order", "sobol", "interactions", "scatter", "response", "elasticity")
    expected = {f"{kind}_{name}" for kind in kinds for name in ("R0", "prevalence")}
    expected |= {"time_course_prevalence", "over_time_prevalence", "distribution_R0"}
    assert set(re.findall(r'<figure id="(\w+)"', source(report_folder))) == {
        *expected,
        "states",
        "phase_paths",
    }
    links = {unquote(x) for x in re.findall(r'href="(\w+/[^"]+)"', source(report_folder))}
    files = [*report_folder.glob("figures/*"), *report_folder.glob("tables/*")]
    assert links == {x.relative_to(report_folder).as_posix() for x in files}
    assert imread(report_folder / "figures/prcc_R0.png").shape[1] == 5.2 * 300


def test_an_invalid_r0_is_said_and_not_drawn(tmp_path):
    model = {
        "infected": ["I"],
        "parameters": {"beta": 0.3, "births": 0.1},
        "initial": {"I": 1},
        "equations": {"I": "beta*I + births*I"},
        "new_infections": {"I": "beta*I"},
    }
    varied = {"parameters": {"beta": {"spread": 0.5}}, "lhs": {"samples": 20}}
    sweep.run({"model": model, "time": {"at": [1]}, **varied}, out=tmp_path)
    findings = text(tmp_path, "findings")
    assert "(R0) has no value in any sample; the probability that R0 exceeds 1 is 100%" in findings
    assert "M-matrix" in findings
    drawn = {x.stem for x in tmp_path.glob("figures/*")}
    assert "prcc_growth_rate" in drawn
    assert not any("R0" in stem for stem in drawn)


def test_a_redraw_removes_our_old_files_and_no_others(tmp_path):
    results, folder = sweep.run(FUNCTION, out=tmp_path), ResultsFolder(tmp_path)
    assert "y is 4 at the baseline" in text(tmp_path, "findings")
    before = set(folder.published())
    old = [folder.publish(name, b"old") for name in ("figures/old.png", "tables/old.csv")]
    (mine := tmp_path / "figures/mine.png").write_bytes(b"mine")
    write_report(results, folder)
    assert mine.exists()
    assert not any(path.exists() for path in old)
    assert set(folder.published()) == before


def test_only_the_first_samples_are_read(tmp_path, monkeypatch):
    monkeypatch.setattr(sample_tables, "MOST_CELLS", 100_000)
    varied = {"parameters": {"a": {"spread": 0.5}}, "lhs": {"samples": 400_000}}
    results = sweep.run(FUNCTION | varied, out=tmp_path, report=False)
    for name in ("y", "parameters"):
        array = tmp_path / "cube.zarr/runs/lhs" / name
        length = zarr.open_array(array, mode="r").chunks[0]
        later = [x for x in array.glob("c.*") if int(x.name.split(".")[1]) * length >= 10_000]
        assert later
        for chunk in later:
            chunk.write_bytes(b"unreadable")
    write_report(results, ResultsFolder(tmp_path))
    assert "from the first 10,000 of 400,000 samples" in text(tmp_path, "figures")
    assert "The samples of [lhs]. Left out as too large" in text(tmp_path, "tables")


def test_the_page_stays_under_ten_megabytes_however_large_its_figures(reported):
    files = {"svg": bytes(3_000_000), "png": bytes(900_000)}
    pictures = [gallery.RenderedFigure(f"f{i}", "All", "A.", "", (5, 3), files) for i in range(20)]
    rendered = page.render(page.contents(reported), pictures, [])
    assert len(rendered.encode()) < 10**7
    embedded = rendered.count(base64.b64encode(files["png"]).decode())
    assert 0 < embedded == 20 - rendered.count("left out here")


def test_a_huge_model_is_cut_and_the_page_says_so(reported):
    results = reported.copy()
    equations = {f"x{i}": " + ".join(["a*b"] * 200) for i in range(200)}
    results.attrs = reported.attrs | {"model": {"equations": equations}}
    rendered = page.render(page.contents(results), [], [])
    assert len(rendered) < 10**6
    assert f"These are the first {rendered.count('<mfrac>')} of 200" in rendered


def test_file_names_are_safe_and_differ_without_case():
    names = FileNames()
    words = [
        "I",
        "i",
        "i-2",
        "../up",
        "a/b",
        "a\\b",
        "β",
        "Β",
        "é",
        "e\u0301",
        "x" * 300,
        "x" * 301,
    ]
    stems = [names.stem("prcc", word) for word in words]
    assert stems[:2] == ["prcc_I", "prcc_i-2"]
    assert len({stem.casefold() for stem in stems}) == len(words)
    assert all(re.fullmatch(r"[\w-]{1,110}", stem) for stem in stems)
