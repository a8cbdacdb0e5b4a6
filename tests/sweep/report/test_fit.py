"""How a fit and its data appear: on the page, in figures and tables, and in the terminal."""

import html
import io
import re

import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text
from scipy import stats

import sweep
from sweep import plots
from sweep.cli.summary import show_summary
from sweep.execution.monitor import Monitor
from sweep.report import gallery, page
from sweep.report.methods import methods_paragraph
from sweep.report.tables import tables

UNCONVERGED = "The fit has not converged"
TIMES, VALUES = [1, 2, 3, 4, 5, 6], [2.2, 3.9, 6.1, 8.3, 9.8, 12.0]
# X = slope * t, with normal errors under a normal prior: the posterior is normal too.
LINE = {
    "record": ["X"],
    "time": {"end": 6, "every": 1},
    "model": {"parameters": {"slope": 1}, "initial": {"X": 0}, "equations": {"X": "slope"}},
    "parameters": {"slope": {"normal": {"mean": 1.8, "sd": 0.2}}},
    "data": {"seen": {"times": TIMES, "values": VALUES, "model": "X", "normal": {"sd": 0.5}}},
    "fit": {"samples": 2000},
}
BEST = np.dot(TIMES, VALUES) / np.dot(TIMES, TIMES)
PRECISION = 1 / 0.2**2 + np.dot(TIMES, TIMES) / 0.5**2
POSTERIOR = stats.norm((1.8 / 0.2**2 + np.dot(TIMES, VALUES) / 0.5**2) / PRECISION, PRECISION**-0.5)
# Each doubt at once, and text that could be taken for markup or a formula.
DOUBTFUL = {
    "record": ["product"],
    "model": {
        "strata": {"age": ["=young $x^$", "<b>old"]},
        "parameters": {**dict.fromkeys(["a", "b", "faint", "capped", "idle"], 1), "w[age]": [1, 2]},
        "outputs": {"product": "a*b"},
    },
    "parameters": {x: {"uniform": [1, 4]} for x in ("a", "b", "faint", "capped", "idle")},
    "data": {
        "ab": {"model": "product", "values": [4], "normal": {"sd": 0.1}},
        "weak": {"model": "faint", "values": [2.5], "normal": {"sd": 4}},
        "window": {"model": "product", "between": [1, float("inf")]},
        "far": {
            "about": "=1+1 <i>$x^$",
            "model": "capped*w[age]/20",
            "values": [60, 90],
            "binomial": {"trials": [100, 120]},
        },
    },
    "fit": {"samples": 400},
}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return lambda x: sweep.run(x, tmp_path_factory.mktemp("fit"), workers=1, report=False).load()


@pytest.fixture(scope="module")
def line(run):
    return run(LINE)


@pytest.fixture(scope="module")
def doubtful(run):
    return run(DOUBTFUL)


@pytest.fixture
def unconverged(line):
    results = line.copy()
    results["fit"].attrs = {"converged": 0, "warnings": [f"{UNCONVERGED}: it has not mixed."]}
    return results


def csv(results):
    return {x.stem: pd.read_csv(io.StringIO(x.text)) for x in tables(results)}


def section(results, name):
    found = re.search(
        rf'<(\w+) id="{name}">(.*?)</\1>', page.render(page.contents(results), [], []), re.S
    )[2]
    spaced = re.sub("</t[dh]>", " ", found)
    return " ".join(html.unescape(re.sub("<[^>]*>", "", spaced)).split())


def terminal(results, capsys):
    show_summary(results, Monitor())
    return " ".join(capsys.readouterr().out.split())


def words(figure):
    return " ".join(" ".join(x.get_text() for x in figure.findobj(Text)).split())


def marks(panel):
    """The points of each line that is drawn as marks alone."""
    return [x.get_xydata().tolist() for x in panel.lines if x.get_linestyle() == "None"]


def test_the_table_gives_the_posterior_of_the_closed_form(line, capsys):
    (row,) = csv(line)["fit"].itertuples()
    assert row.prior == "normal(mean 1.8, sd 0.2)"
    assert row.best == pytest.approx(BEST, rel=1e-5)
    expected = POSTERIOR.ppf([0.025, 0.5, 0.975])
    np.testing.assert_allclose(
        [row.low, row.median, row.high], expected, atol=0.2 * POSTERIOR.std()
    )
    cells = f"{BEST:.4g} {row.median:.3g} {row.low:.3g} to {row.high:.3g} {row.r_hat:.3f}"
    assert f"slope {row.prior} {cells} {row.ess:,.0f}" in section(line, "fit")
    assert f"slope {cells}" in terminal(line, capsys).partition("`X`")[0]


def test_the_evidence_is_that_of_the_closed_form(line, capsys):
    covariance = 0.2**2 * np.outer(TIMES, TIMES) + 0.5**2 * np.eye(6)
    expected = stats.multivariate_normal(1.8 * np.array(TIMES), covariance).logpdf(VALUES)
    assert csv(line)["fit_totals"]["log_evidence"][0] == pytest.approx(expected, abs=0.1)
    for text in (terminal(line, capsys), section(line, "fit"), methods_paragraph(line)):
        stated = re.search(r"log evidence [^\d-]*(-\d+\.\d+)", text)[1]
        assert float(stated) == pytest.approx(expected, abs=0.1)


def test_a_series_has_its_data_best_fit_and_predictive_band(line):
    t, table, (panel,) = np.array(TIMES), csv(line)["fit_seen"], plots.fit(line).axes
    high = POSTERIOR.mean() * t + 1.96 * np.hypot(0.5, POSTERIOR.std() * t)
    np.testing.assert_allclose(table[["time", "observed", "best"]].T, [t, VALUES, BEST * t], 1e-5)
    np.testing.assert_allclose(table["predicted_0.975"], high, atol=0.07)
    assert marks(panel) == [np.column_stack([t, VALUES]).tolist()]
    np.testing.assert_allclose(panel.lines[0].get_ydata(), BEST * t, rtol=1e-5)
    corners = pd.DataFrame(panel.collections[0].get_paths()[0].vertices)
    np.testing.assert_allclose(corners.groupby(0)[1].max(), high, atol=0.07)


def test_the_prior_and_the_posterior_are_drawn_as_densities(line):
    (panel,) = plots.posterior(line).axes
    x, prior = panel.lines[0].get_data()
    np.testing.assert_allclose(prior, stats.norm(1.8, 0.2).pdf(x), atol=0.03)
    heights, edges, _ = panel.patches[0].get_data()
    np.testing.assert_allclose(heights * np.diff(edges), np.diff(POSTERIOR.cdf(edges)), atol=0.02)


def test_the_data_stand_on_the_figures_of_what_they_observe(line, doubtful):
    for figure in (plots.time_course(line, "X"), plots.states(line)):
        assert np.column_stack([TIMES, VALUES]).tolist() in marks(figure.axes[0])
    ((point,),) = marks(plots.distribution(line.sel(time=4), "X").axes[0])
    assert point[0] == 8.3
    assert {"data: ab", "window: window"} <= {
        x.get_text() for x in plots.distribution(doubtful, "product").legends[0].texts
    }


def test_the_methods_and_the_parameters_say_what_was_fitted(line):
    methods, model = methods_paragraph(line), section(line, "model")
    for text in (
        "fitted to `seen` (6 observations of `X`: normal, with sd 0.5)",
        "sequential Monte Carlo",
        "4 independent populations, which gave 2,000 draws",
        "CMA-ES",
        f"The fit took {int(line['fit/runs']):,} runs, of which none failed",
    ):
        assert text in methods
    assert float(re.search(r"slope ([\d.]+) prior", model)[1]) == pytest.approx(BEST, rel=1e-5)
    assert "is its best fit" in model
    assert "prior: normal(mean 1.8, sd 0.2)" in model
    (row,) = csv(line)["parameters"].itertuples()
    assert (row.value_is, row.distribution_is) == ("best fit", "prior")


def test_a_sound_fit_raises_no_doubt(line, capsys):
    assert not any("warning" in table for table in csv(line).values())
    assert "Warning" not in words(plots.fit(line))
    assert UNCONVERGED not in page.render(page.contents(line), [], []) + terminal(line, capsys)


def test_a_fit_that_has_not_converged_says_so_everywhere(unconverged, capsys):
    for table in csv(unconverged).values():
        assert table["warning"].str.startswith(UNCONVERGED).all()
    pictures = gallery.render_figures(unconverged)
    assert {"fit_seen", "posterior", "prcc_X", "states"} <= {x.stem for x in pictures}
    assert all(UNCONVERGED.encode() in x.files["svg"] for x in pictures)
    assert section(unconverged, "fit").startswith(f"The fit {UNCONVERGED}: it has not mixed.")
    assert UNCONVERGED in section(unconverged, "findings").partition("X at time 6")[2]
    assert all(UNCONVERGED in section(unconverged, x) for x in ("model", "methods"))
    assert UNCONVERGED in terminal(unconverged, capsys).partition("slope")[0]


def test_its_samples_still_read_back(unconverged, run, tmp_path):
    (table,) = (x for x in tables(unconverged) if x.stem == "samples_fit")
    (tmp_path / "posterior.csv").write_bytes(table.text.encode())
    again = {x: y for x, y in LINE.items() if x != "fit"}
    again = run(again | {"lhs": {"file": str(tmp_path / "posterior.csv")}})
    np.testing.assert_array_equal(again["runs/lhs/X"], unconverged["runs/fit/X"])


@pytest.mark.parametrize(
    ("name", "remark", "in_methods"),
    [
        ("a", "acts only with b", "only a combination of `a` with `b`"),
        ("b", "acts only with a", "only a combination of `a` with `b`"),
        ("faint", "not identified", "do not identify `faint`"),
        ("capped", "best fit on a bound", "`capped` lies on a bound"),
        ("idle", "not fitted: no series depends on it", "nothing of the other parameters (`idle`)"),
    ],
)
def test_a_doubt_goes_with_its_parameter(doubtful, capsys, name, remark, in_methods):
    found = csv(doubtful)
    assert all(
        found[x].set_index("parameter")["remarks"][name] == remark for x in ("fit", "parameters")
    )
    assert all(remark in section(doubtful, x) for x in ("fit", "model"))
    assert remark in terminal(doubtful, capsys)
    assert remark in words(plots.posterior(doubtful, name))
    assert in_methods in methods_paragraph(doubtful)


def test_a_model_that_cannot_reach_the_data_says_so(doubtful, capsys):
    said, found = "The model cannot reach the data far", csv(doubtful)
    assert section(doubtful, "fit").startswith(f"The fit {said}")
    assert said in section(doubtful, "findings").partition("has a median")[2]
    assert said in section(doubtful, "methods")
    assert said in terminal(doubtful, capsys).replace("`", "")
    assert said in words(plots.fit(doubtful, "far"))
    assert all(said in found[x]["warning"][0] for x in ("fit", "fit_far", "fit_totals"))
    assert "warning" not in found["fit_ab"]


def test_prcc_is_qualified_on_a_correlated_posterior(doubtful, line):
    findings = section(doubtful, "findings")
    assert "parameters are correlated (a and b most, at -" in findings
    assert re.search("The PRCC of (a and b|b and a) means little", findings)
    assert "correlated" not in section(line, "findings")


def test_a_prcc_that_only_the_correlations_make_is_named(run, capsys):
    """The data tie `echo` to a*b, on which `y` depends, but not by the ranks of `a` and `b`."""
    results = run(
        {
            "model": {"parameters": {"a": 1, "b": 1, "echo": 1}, "outputs": {"y": "a*b"}},
            "parameters": {x: {"uniform": [0.1, 1]} for x in ("a", "b", "echo")},
            "data": {"tie": {"model": "echo - a*b", "values": [0], "normal": {"sd": 0.05}}},
            "fit": {"samples": 400},
        }
    )
    assert results["prcc/y/coefficient"].sel(parameter="echo") > 0.2
    assert "`y` does not change with `echo`: such a PRCC" in terminal(results, capsys)


def test_successes_are_shares_and_text_stays_text(doubtful):
    table, figure = csv(doubtful)["fit_far"], plots.fit(doubtful, "far")
    assert table["age"].tolist() == ["'=young $x^$", "<b>old"]
    np.testing.assert_allclose(table[["observed", "best"]].T, [[0.6, 0.75], [0.2, 0.4]], rtol=1e-4)
    np.testing.assert_allclose(table["predicted_0.5"], [0.2, 0.4], atol=0.02)
    assert [x for x, _ in marks(figure.axes[0])[-1]] == [0.6, 0.75]
    figure.savefig(io.BytesIO())  # Mathtext would refuse `$x^$`
    assert r"=1+1 <i>\$x^\$" in words(figure)


def test_pairs_are_the_draws_and_a_window_has_no_value(doubtful):
    figure = plots.pairs(doubtful)
    assert len(figure.axes) == 6  # of the four that are fitted
    draws = [doubtful["posterior"][x].values.ravel() for x in "ab"]
    np.testing.assert_array_equal(figure.axes[0].lines[0].get_data(), draws)
    assert figure.axes[0].get_title() == f"{stats.spearmanr(*draws)[0]:+.2f}, only together"
    assert "observed" not in csv(doubtful)["fit_window"]
    assert np.isfinite(plots.fit(doubtful, "window").axes[0].get_xlim()).all()


def test_the_best_fit_alone(run, capsys):
    results = run(LINE | {"fit": {"samples": 0}})
    assert f"is {6 * BEST:.4g} at the best fit" in terminal(results, capsys)
    assert "median" not in csv(results)["fit"]
    assert not re.search("posterior|evidence|R-hat", methods_paragraph(results))
    assert "about the best fit" in gallery.render_figures(results)[0].caption
    with pytest.raises(sweep.InputError, match="no posterior"):
        plots.posterior(results)


def test_least_squares_with_a_spread(run, capsys):
    data = {"seen": {"times": TIMES, "values": VALUES, "model": "X"}}
    methods = {"fit": {"samples": 40, "spread": 0.25}, "lhs": {"samples": 20}}
    results = run(LINE | {"data": data} | methods)
    shown = terminal(results, capsys)
    assert "least squares gives no evidence" in shown
    assert "within 25% of it" in shown
    assert "posterior samples" not in shown
    assert "prior: normal(mean 1.8, sd 0.2); after the fit: " in section(results, "model")
    assert {"samples_fit", "samples_lhs"} <= set(csv(results))


def test_data_without_a_fit_by_level_and_date(run):
    days = ["2020-03-02", "2020-03-04"]
    results = run(
        {
            "record": ["X"],
            "time": {"start": "2020-03-01", "end": "2020-03-05", "every": 1},
            "model": {
                "time_unit": "day",
                "strata": {"age": ["young", "old"]},
                "parameters": {"slope[age]": [1, 2]},
                "initial": {"X[age]": 0},
                "equations": {"X[age]": "slope[age]"},
            },
            "data": {
                "both": {"times": days, "values": [[1, 4], [2, 5]], "model": "X[age]"},
                "old": {"times": days[:1], "values": [3], "model": "X[old]"},
                "square": {"times": days, "values": [5, 30], "model": "X[old]^2"},
            },
        }
    )
    young, old = (marks(x) for x in plots.time_course(results, "X").axes)
    assert young == [[[1, 1], [3, 4]]]
    assert old == [[[1, 2], [3, 5]], [[1, 3]]]
    assert marks(plots.time_course(results.sel(age="old"), "X").axes[0]) == old
    model, data = marks(plots.fit(results, "square").axes[0])
    np.testing.assert_allclose(model, [[1, 4], [3, 36]])
    assert data == [[1, 5], [3, 30]]
    assert csv(results)["data_square"]["date"].tolist() == days
    assert "but not fitted to" in methods_paragraph(results)
    with pytest.raises(sweep.InputError, match="name one of the series"):
        plots.fit(results)
