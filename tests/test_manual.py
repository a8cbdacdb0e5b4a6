"""The manual's examples, run as written."""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import sweep
from sweep.report.answer import answer

ROOT = Path(__file__).parents[1]
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")])


def blocks(page):
    """The language, the file name and the text of each block of code."""
    text = (ROOT / page).read_text(encoding="utf-8")
    return re.findall(r"^```(\w+) ?(\S*)\n(.*?)^```", text, re.DOTALL | re.MULTILINE)


@pytest.mark.slow
def test_the_tutorial_from_top_to_bottom(command, capsys):
    printed = ""
    for language, name, text in blocks("docs/tutorial.md"):
        if name:
            Path(name).write_text(text, encoding="utf-8")
        elif language == "text":
            assert text.strip() in printed
        elif language == "python":
            exec(text, {})
        for line in text.splitlines() if language == "sh" else ():
            words, _, target = line.partition(" > ")
            done = command(*shlex.split(words)[1:])
            assert done.status == 0, done.err
            printed = done.out + done.err
            if target:
                Path(target).write_text(done.out, encoding="utf-8")
    assert Path("results/policy/report.html").exists()
    low, median, high = map(float, capsys.readouterr().out.strip("[]\n").split())
    assert low < median < high
    runs = sweep.open_results("results/policy")["runs/fit"].dataset.isel(sample=0)
    beta, kappa, gamma, _, _, sooner = runs["parameters"].values

    def days_in_bed(kappa):
        def rates(t, y):
            new = beta * y[0] * y[1] / 763
            return [-new, new - kappa * y[1], kappa * y[1] - gamma * y[2], y[2]]

        return solve_ivp(rates, (0, 60), [762, 1, 0, 0], rtol=1e-10, atol=1e-10).y[-1, -1]

    gain = days_in_bed(kappa) - days_in_bed(sooner * kappa) - 200
    assert runs["gain"].sel(scenario="check") == pytest.approx(gain, rel=1e-5)


def test_the_readme_quotes_the_answer_of_its_example(tmp_path):
    text = (ROOT / "README.md").read_text(encoding="utf-8")
    results = sweep.run(ROOT / re.search(r"-m sweep (\S+)", text)[1], tmp_path, report=False)
    quoted, given = " ".join(re.findall("^> (.*)", text, re.M)), " ".join(answer(results, []))
    figure = re.compile(r"\d\.\d+")
    assert figure.sub("", quoted) == figure.sub("", given)
    expected = pytest.approx(list(map(float, figure.findall(given))), rel=0.02)
    assert list(map(float, figure.findall(quoted))) == expected


def test_salib_can_draw_and_analyse_our_runs():
    ((_, _, text),) = blocks("docs/other-tools.md")
    exec(text, names := {})
    np.testing.assert_allclose(names["runs"]["R0"], names["x"][:, 0] / names["x"][:, 1])


@pytest.mark.parametrize("page", ["README.md", "docs/experiments.md"])
def test_an_experiment_in_the_manual_runs(run_toml, page):
    text, *_ = (text for language, _, text in blocks(page) if language == "toml")
    assert run_toml(text)["sobol/R0"]["ST"].max() > 0.3


@pytest.fixture
def run_example(run_toml, tmp_path):
    """Runs the one experiment on a page that has these words, beside the page's tables."""

    def run(page, words):
        for _, name, text in (block for block in blocks(page) if block[0] == "csv"):
            (tmp_path / name).write_text(text, encoding="utf-8")
        (text,) = (x for language, _, x in blocks(page) if language == "toml" and words in x)
        return run_toml(text)

    return run


def test_the_distributions_from_a_paper_run(run_example):
    cases = run_example("docs/experiments.md", "dirichlet")["runs/baseline"]["cases"]
    assert cases == pytest.approx(5.1 * (0.7 * 1.5 + 0.25 * 6 + 0.05 * 25))


def test_the_bifurcation_runs(run_example):
    assert run_example("docs/experiments.md", "[bifurcation]")["runs/baseline/R0_critical"] == 1


def test_the_published_table_runs(run_example):
    described = run_example("docs/model-files.md", "published.csv").attrs["experiment"]
    assert described["parameters"]["sigma"]["median"] == pytest.approx(1 / 5.1)


def test_the_experiment_that_solves_once_runs(run_example):
    results = run_example("docs/experiments.md", "once = true")
    assert results["runs/baseline"]["R0"] == pytest.approx(2.5)
    assert results["summary/R0"]["sd"] > 0.3


def test_the_scenarios_from_a_file_run(run_example):
    averted = run_example("docs/experiments.md", "policies.csv")["runs/baseline"]["peak_averted"]
    assert np.sign(averted).values.tolist() == [1, 0, 1]


def test_the_dated_experiment_runs(run_example):
    results = run_example("docs/experiments.md", "at_easter")
    runs = results["runs/baseline"].dataset.swap_dims(time="date")
    np.testing.assert_allclose(runs["at_easter"], runs["I"].sel(date="2020-04-12"), rtol=1e-5)


def test_the_python_example_runs(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    ((_, _, text),) = blocks("docs/results.md")
    exec(text, {})
    assert float(capsys.readouterr().out.split()[0]) > 0.9


def test_every_variable_of_the_cube_is_documented(run_toml):
    text = (ROOT / "tests" / "data" / "formats.toml").read_text(encoding="utf-8")
    page = (ROOT / "docs" / "results.md").read_text(encoding="utf-8")
    results = run_toml(text)
    own = {*results.attrs["experiment"]["record"], "S", "I", "beta"}
    names = {
        re.sub("(?<!noise)_(low|high|floor)$", "", x)
        for node in results.leaves
        for x in node.data_vars
    }
    assert [name for name in names - own if f"`{name}`" not in page] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(
        r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")
    ):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", x).lower().replace(" ", "-") for x in headings]
