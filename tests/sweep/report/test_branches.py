"""`[bifurcation]` in experiments: the group, what is said and drawn, and what is refused."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import sweep
from kernels.thresholds.bifurcation.points import Kind
from sweep import plots
from sweep.cli.main import main
from sweep.experiment.loading import load_experiment
from sweep.experiment.signature import signature
from sweep.findings.bifurcation import statements
from sweep.jobs.plan import Plan
from sweep.jobs.preflight import threshold_basis
from sweep.report.analyses.registry import analysis_warnings
from sweep.report.figures.branches import diagram
from sweep.report.methods import methods_paragraph
from tests.kernels.textbook import document

# On the branch, R0 = 1/((1 - I)(1 + k I)). For k above 1, that folds at 4k/(1 + k)^2.
BOOSTED = """S' = gamma*I - new; I' = new - gamma*I; new := beta*(1 + k*I)*S*I; I <- new
beta = 0.9; gamma = 1; k = 3; S(0) = 0.5; I(0) = 0.5
"""


def lowest(k):
    return np.where(k > 1, 4 * k / (1 + k) ** 2, 1)


def experiment(text=BOOSTED, parameter="beta", between=(0, 9), **tables):
    bifurcation = {"parameter": parameter, "between": between}
    shared = {"time": {"end": 10}, "elasticities": False, "record": ["R0"]}
    return {"model": document(text), "bifurcation": bifurcation, **shared, **tables}


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    tables = experiment(
        parameters={"k": {"uniform": [0, 4]}, "beta": {"where": "R0 = 0.9", "between": [0, 9]}},
        scenarios={"today": {}, "plain": {"k": 0, "beta": "beta/2"}},
        grid={"gamma": [2, 1]},
        outputs={"prevalence": "I", "weekly": "integral(new, t - 7, t)", "late": "at(I*t, 5)"},
        record=["R0", "prevalence", "weekly", "late"],
        lhs={"samples": 40},
    )
    return sweep.run(tables, tmp_path_factory.mktemp("boosted"), report=False)


def test_the_group_has_the_branch_in_each_scenario_and_at_each_grid_point(results):
    group = results["bifurcation"].to_dataset()
    assert {x.dims for x in group.data_vars.values()} == {("scenario", "gamma", "point")}
    for scenario, k in {"today": 2, "plain": 0}.items():
        own = group.sel(scenario=scenario)
        i = own["prevalence"]
        assert_allclose(own["R0"], 1 / ((1 - i) * (1 + k * i)), rtol=1e-9)
        assert_allclose(own["value"], own["R0"] * own["gamma"])
        assert_allclose(own["weekly"], 7 * i * own["gamma"], atol=1e-9)
        assert_allclose(own["stable"], (i >= 0.25 - 1e-7 if k else i >= 0).where(i.notnull()))
        assert (own["value"].max("point") == 9).all()
        assert own["value"][:, -1].isnull().all()
    assert group["late"].isnull().all()


def test_every_sample_has_both_outputs_and_the_report_their_probability(results):
    runs = results["runs/lhs"].sel(scenario="today", gamma=2)
    assert_allclose(runs["R0_critical"], lowest(runs["parameters"][:, 0]), rtol=1e-9)
    assert list(statements(results)) == [
        "The probability that the bifurcation is backward at gamma = 2 in scenario `today` is "
        "75%. "
        "At the baseline, the endemic branch leaves R0 = 1 backwards, and reaches down to "
        "R0 = 0.889. It folds at R0 = 0.889 (`beta` = 1.778).",
        "The probability that the bifurcation is backward at gamma = 2 in scenario `plain` is "
        "0%. "
        "At the baseline, the endemic branch leaves R0 = 1 forwards, and never goes below that.",
    ]
    assert "along `beta`, between 0 and 9, by pseudo-arclength" in methods_paragraph(results)


def extents(panel):
    """Of the endemic lines, by their style: the least and the largest x, and then y."""
    lines = {x.get_linestyle(): x.get_xydata() for x in panel.lines if x.get_color() == "#d55e00"}
    drawn = {style: x[np.isfinite(x[:, 1])] for style, x in lines.items()}
    return {style: np.ravel([x.min(axis=0), x.max(axis=0)], "F") for style, x in drawn.items()}


def test_the_figure_is_solid_where_stable_and_dashed_where_not(results):
    today, plain = map(extents, plots.bifurcation(results).axes)
    assert_allclose(today["--"], [8 / 9, 1, 0, 0.25], atol=1e-6)
    assert_allclose(today["-"][:3], [8 / 9, 4.5, 0.25], atol=1e-6)
    assert list(plain) == ["-"]
    (panel,) = plots.bifurcation(results.sel(scenario="today", gamma=2), "S", "beta").axes
    assert_allclose(extents(panel)["--"], [16 / 9, 2, 0.75, 1], atol=1e-6)
    low, high = diagram(results, close_up=True).figure.axes[0].get_xlim()
    assert 0.8 < low < 8 / 9 < 1 < high < 1.2
    with pytest.raises(sweep.InputError, match="`k` is not `R0` or `beta`"):
        plots.bifurcation(results, against="k")
    with pytest.raises(sweep.InputError, match="no endemic branch with `late`"):
        plots.bifurcation(results, "late")


def test_our_names_give_way_and_strata_get_tables_of_their_own(tmp_path):
    text = """S[point]' = I[point] - new[point]; I[point]' = new[point] - I[point]; beta = 1
    new[point] := beta*(1 + 3*sum(I))*S[point]*sum(I); I[point] <- new[point]; S[point](0) = 0.5"""
    own = dict.fromkeys(("backward", "value", "Stable", "bifurcation", "R0_critical"), "sum(I)")
    model = document(text, strata={"point": ["a", "b"]}, infected=["I"])
    tables = experiment(model=model, outputs=own, record=[*own])
    results = sweep.run(tables, tmp_path, report=True)
    group = results["bifurcation"]
    assert results["runs/baseline/R0_critical_"] == pytest.approx(0.75)
    assert results["runs/baseline/backward_"] == 1
    assert group["I"].dims == ("point_", "point")
    for name in own:
        assert_allclose(group[name], group["I"].sum("point", skipna=False))
    assert_allclose(extents(plots.bifurcation(results).axes[0])["--"], [0.75, 1, 0, 1 / 3], 1e-6)
    table = pd.read_csv(tmp_path / "tables" / "bifurcation.csv")
    assert_allclose(table[["value_", "stable_"]].T, [group["value_"], group["stable_"]])
    assert len(pd.read_csv(tmp_path / "tables" / "bifurcation_point.csv")) == 2 * len(table)
    assert "It folds at R0 = 0.75" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert (tmp_path / "figures" / "bifurcation.svg").exists()


def test_a_lost_branch_is_marked_warned_of_and_drawn_so(tmp_path):
    text = BOOSTED + "new := beta*ifelse(I > 0.2, k, 1)*S*I"
    tables = experiment(text, scenarios={"smooth": {"k": 1}, "jump": {}})
    results = sweep.run(tables, tmp_path, report=False)
    assert_allclose(results["runs/baseline/R0_critical"], [1, np.nan])
    assert (results["bifurcation/kind"] == Kind.LOST).sum("point").values.tolist() == [0, 1]
    assert "1 of 2 runs (50%) have no R0_critical, since the endemic" in str(results.attrs)
    assert "is lost in scenario `jump`" in str(analysis_warnings(results))
    assert "It is lost at R0 = 1.25" in str(list(statements(results)))
    assert "branch lost" in [x.get_text() for x in plots.bifurcation(results).legends[0].texts]


@pytest.mark.parametrize(
    ("tables", "said"),
    [
        ({"parameter": "bta"}, "bifurcation.parameter: `bta` is not a parameter. Did you mean"),
        ({"between": [2, 1]}, "low must be below high"),
        ({"between": [0, "I"]}, "it cannot depend on a state"),
        ({"period": 365}, "with a `period` the endemic states are cycles"),
        ({"text": "x' = -beta*x; beta = 1", "record": ["x"]}, "needs `infected` and"),
    ],
)
def test_what_cannot_be_followed_is_refused(tables, said):
    with pytest.raises(sweep.InputError, match=said):
        load_experiment(experiment(**tables))


@pytest.mark.parametrize(
    ("tables", "said"),
    [
        ({}, ""),
        ({"text": BOOSTED + "J' = S*J/2 - J; J <- S*J/2"}, "2 groups that spread on their own"),
        ({"text": BOOSTED + "J' = I/2 - J; J <- I/2"}, ""),
        (
            {"text": BOOSTED + "S' = k/3 - S - new", "parameter": "k", "disease_free": {"S": 1}},
            "does not stay at rest as `k` moves",
        ),
    ],
)
def test_what_r0_critical_cannot_see_is_said_before_the_run(tables, said):
    warnings = threshold_basis(Plan(load_experiment(experiment(**tables)))).warnings
    assert [said in x for x in warnings] == [True] * bool(said)


def test_check_gives_it_at_the_baseline(tmp_path, capsys):
    (path := tmp_path / "dtsm.toml").write_text(
        'model = "dtsm"\ntime.end = 1\nbifurcation = { parameter = "beta1", between = [0, 1] }'
    )
    main(["check", str(path)])
    assert "R0_critical = 1; along beta1 the bifurcation is forward" in capsys.readouterr().out


def test_it_is_signed_only_where_it_is_set():
    one, other = experiment(), experiment(between=[0, 8])
    without = {name: x for name, x in one.items() if name != "bifurcation"}
    without, one, other = (signature(load_experiment(x)) for x in (without, one, other))
    assert "[bifurcation]" not in without
    assert one["[bifurcation]"] != other["[bifurcation]"]
