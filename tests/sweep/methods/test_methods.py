"""Each method through the whole engine, against SALib, SciPy and closed forms."""

import numpy as np
import pytest
from SALib.analyze import morris, sobol
from SALib.sample import morris as morris_sampler
from SALib.sample import sobol as sobol_sampler
from scipy import stats

import sweep
from sweep.experiment.loading import load_experiment
from sweep.findings.output_slice import OutputSlice
from sweep.findings.statements import value_statements
from sweep.methods import registry
from sweep.report.analyses.registry import analysis_warnings

METHODS = [name for name in registry.METHODS if name != "fit"]  # which needs data
ISHIGAMI = """
seed = 3
[model.parameters]
x = 0
y = 0
z = 0
[model.outputs]
f = "sin(x) + 7*sin(y)^2 + 0.1*z^4*sin(x)"
[parameters]
x = { uniform = [-3.141592653589793, 3.141592653589793] }
y = { uniform = [-3.141592653589793, 3.141592653589793] }
z = { uniform = [-3.141592653589793, 3.141592653589793] }
"""
PROBLEM = {"num_vars": 3, "names": list("xyz"), "bounds": [[-np.pi, np.pi]] * 3}


def ishigami(points):
    x, y, z = np.moveaxis(np.asarray(points), -1, 0)
    return np.sin(x) + 7 * np.sin(y) ** 2 + 0.1 * z**4 * np.sin(x)


def in_salibs_order(runs):
    matrices = runs["matrix"].values.tolist()
    return runs.sel(matrix=["A", *matrices[2:], "B"]).transpose("sample", ...).values.ravel()


def experiment(**tables):
    model = {"parameters": {"a": 1, "b": 1, "c": 1}, "outputs": {"f": "a + b*c"}}
    parameters = {
        "c": {"normal": {"mean": 1, "sd": 2}},
        "a": {"uniform": [2, 3]},
        "b": {"lognormal": {"ci95": [1, 4]}},
    }
    return {"model": model, "parameters": parameters} | tables


@pytest.mark.parametrize("method", METHODS)
def test_a_design_is_finite_seeded_and_the_same_however_it_is_split(method):
    def points(seed, *parts):
        source = experiment(seed=seed, **{method: {"samples": 129}})
        design = load_experiment(source).designs[method]
        assert design.labels == ["c", "a", "b"]
        return np.concatenate([design.generate(slice(*part)) for part in parts], axis=-1)

    whole = points(0, (0, 129))
    assert np.isfinite(whole).all()
    assert 2 <= whole[1].min() < whole[1].max() <= 3
    np.testing.assert_array_equal(points(0, (0, 1), (1, 50), (50, 129)), whole)
    assert not np.array_equal(points(1, (0, 129)), whole)


def test_sobol_indices_are_salibs_and_near_the_closed_form(run_toml):
    results = run_toml(ISHIGAMI + "[sobol]\nsamples = 8192\nsecond_order = true")
    runs, ours = results["runs/sobol"], results["sobol/f"]
    np.testing.assert_allclose(runs["f"], ishigami(runs["parameters"]), atol=1e-12)
    theirs = sobol.analyze(PROBLEM, in_salibs_order(runs["f"]), num_resamples=2, seed=1)
    pairs = np.triu_indices(3, 1)
    np.testing.assert_allclose([ours["S1"], ours["ST"]], [theirs["S1"], theirs["ST"]], atol=1e-10)
    np.testing.assert_allclose(ours["S2"].values[pairs], theirs["S2"][pairs], atol=1e-10)
    np.testing.assert_allclose(ours["S1"], [0.3139, 0.4424, 0], atol=0.01)
    np.testing.assert_allclose(ours["ST"], [0.5576, 0.4424, 0.2437], atol=0.01)
    np.testing.assert_allclose(ours["S2"].values[pairs], [0, 0.2437, 0], atol=0.02)
    assert results["summary/f"]["mean"] == pytest.approx(3.5, abs=0.01)


def test_grouped_indices_are_salibs(run_toml):
    results = run_toml(ISHIGAMI + '[sobol]\nsamples = 2048\ngroups = { sides = ["x", "z"] }')
    runs, ours = results["runs/sobol"], results["sobol/f"]
    assert runs["matrix"].values.tolist() == ["A", "B", "AB:sides", "AB:y"]
    problem = PROBLEM | {"groups": ["sides", "y", "sides"]}
    theirs = sobol.analyze(problem, in_salibs_order(runs["f"]), False, num_resamples=2, seed=1)
    np.testing.assert_allclose([ours["S1"], ours["ST"]], [theirs["S1"], theirs["ST"]], atol=1e-10)
    np.testing.assert_allclose([ours["S1"], ours["ST"]], [[0.5576, 0.4424]] * 2, atol=0.02)


def test_morris_is_salib_run_directly(run_toml):
    ours = run_toml(ISHIGAMI + "[morris]\nsamples = 40\nlevels = 6")["morris/f"]
    points = morris_sampler.sample(dict(PROBLEM), 40, num_levels=6, seed=3)
    theirs = morris.analyze(dict(PROBLEM), points, ishigami(points), num_levels=6)
    for name in ("mu", "mu_star", "sigma"):
        np.testing.assert_allclose(ours[name], theirs[name], atol=1e-10)


def test_morris_with_groups_is_salibs(run_toml):
    ours = run_toml(ISHIGAMI + '[morris]\nsamples = 40\ngroups = { sides = ["x", "z"] }')[
        "morris/f"
    ]
    problem = PROBLEM | {"groups": ["sides", "y", "sides"]}
    points = morris_sampler.sample(dict(problem), 40, seed=3)
    theirs = morris.analyze(dict(problem), points, ishigami(points))
    assert ours["parameter"].values.tolist() == ["sides", "y"]
    for name in ("mu", "mu_star", "sigma"):
        np.testing.assert_allclose(ours[name], np.ma.filled(theirs[name], np.nan), atol=1e-10)


def test_morris_with_every_parameter_in_one_group(run_toml):
    results = run_toml(ISHIGAMI + '[morris]\nsamples = 9\ngroups = { all = ["x", "y", "z"] }')
    moves = results["runs/morris"].to_dataset().diff("move")
    np.testing.assert_allclose(abs(moves["parameters"]), 2 * np.pi * 2 / 3)
    np.testing.assert_allclose(results["morris/f/mu_star"], abs(moves["f"]).mean() / (2 / 3))


def test_morris_drops_failed_trajectories_and_gives_students_interval(run_toml):
    results = run_toml(ISHIGAMI + '[outputs]\ng = "f + sqrt(x + y + 5)"\n[morris]\nsamples = 60')
    runs = results["runs/morris"].to_dataset().dropna("sample").transpose("sample", "move", ...)
    points, y, ours = runs["parameters"].values, runs["g"].values, results["morris/g"]
    assert 0 < ours["failed"] == 60 - len(y)
    theirs = morris.analyze(dict(PROBLEM), points.reshape(-1, 3), y.ravel())
    for name in ("mu", "mu_star", "sigma"):
        np.testing.assert_allclose(ours[name], theirs[name], atol=1e-10)
    sizes = abs(np.diff(y)[np.diff(points[..., 0]) != 0]) / (2 / 3)
    interval = stats.ttest_1samp(sizes, 0).confidence_interval()
    np.testing.assert_allclose([ours["mu_star_low"][0], ours["mu_star_high"][0]], interval)


def test_first_order_at_every_time_and_where_a_scenario_pins_a_parameter(run_toml):
    results = run_toml("""
        record = ["x"]
        time = { end = 2, every = 1 }
        model = { parameters = { a = 0, b = 0 }, initial.x = "a", equations.x = "b^2" }
        parameters = { a = { uniform = [0, 1] }, b = { uniform = [-1, 1] } }
        scenarios = { free = {}, fixed = { a = 0 } }
        lhs.samples = 20_000
    """)
    shares = results["first_order/x/S1"]
    of_a = 1 / 12 / (1 / 12 + 4 / 45 * np.arange(3) ** 2)
    np.testing.assert_allclose(shares.sel(scenario="free"), [of_a, 1 - of_a], atol=0.015)
    np.testing.assert_allclose(shares.sel(scenario="fixed", time=2), [np.nan, 1], atol=1e-3)


def test_an_effect_that_is_not_monotone_is_reported_with_its_share(command, tmp_path):
    (tmp_path / "ishigami.toml").write_text(ISHIGAMI + "[lhs]\nsamples = 4000")
    printed = " ".join(command("ishigami.toml", "--out", "out", "--no-report").out.split())
    share = sweep.open_results(tmp_path / "out")["first_order/f/S1"].sel(parameter="y").item()
    assert share == pytest.approx(0.4424, abs=0.03)
    assert f"is not monotone, which PRCC misses: alone, it explains {share:.1%} of" in printed


@pytest.mark.filterwarnings("ignore:FAST confidence intervals")
def test_every_method_counts_failures_and_gives_nan_for_a_constant(run_toml):
    results = run_toml(
        ISHIGAMI
        + '[outputs]\nflat = "0*x + 2"\nbroken = "f + sqrt(x + 3)"\n'
        + "".join(f"[{method}]\nsamples = 256\n" for method in METHODS)
    )
    for group, index in {
        "prcc": "coefficient",
        "first_order": "S1",
        "sobol": "ST",
        "shapley": "effect",
        "morris": "mu_star",
        "efast": "ST",
    }.items():
        assert results[f"{group}/flat"][index].isnull().all()
        assert results[f"{group}/flat"]["constant"]
        assert results[f"{group}/broken"]["failed"] > 0
        assert results[f"{group}/broken"][index].isnull().all() == (group == "efast")
        assert results[f"{group}/f"]["failed"] == 0
        assert results[f"{group}/f"][index].notnull().all()
    said = " ".join(analysis_warnings(results))
    assert "`flat` is constant" in said
    assert "Samples that gave no `broken` are left out" in said


def test_spreads_scale_with_an_output_whose_square_is_out_of_range(run_toml):
    outputs = '[outputs]\ntiny = "1e-200 * f"\nhuge = "1e200 * f"\n'
    results = run_toml(ISHIGAMI + outputs + "[lhs]\nsamples = 20\n[morris]\nsamples = 9")
    for name, factor in {"tiny": 1e-200, "huge": 1e200}.items():
        for path in ("summary/{}/sd", "morris/{}/sigma", "morris/{}/mu_star_high"):
            expected = factor * results[path.format("f")]
            np.testing.assert_allclose(results[path.format(name)], expected, rtol=1e-9)


def test_correlations_are_met_and_keep_each_margin(tmp_path):
    lhs = {"samples": 2000, "correlations": [["a", "b", 0.7], ["c", "b", -0.4]]}
    results = sweep.run(experiment(lhs=lhs), tmp_path, report=False)
    values = results["runs/lhs"]["parameters"].sel(parameter=["a", "b", "c"]).values
    target = [[1, 0.7, 0], [0.7, 1, -0.4], [0, -0.4, 1]]
    np.testing.assert_allclose(stats.spearmanr(values).statistic, target, atol=0.03)
    strata = np.floor(stats.norm(1, 2).cdf(values[:, 2]) * 2000)
    np.testing.assert_array_equal(np.sort(strata), np.arange(2000))
    direct = sweep.prcc(values, results["runs/lhs"]["f"])["coefficient"]
    np.testing.assert_allclose(results["prcc/f"]["coefficient"].sel(parameter=list("abc")), direct)


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        (
            {"lhs": {"samples": 9, "correlations": [["a", "b", 0.5]]}, "sobol": {"samples": 8}},
            "sobol: its indices mean nothing unless the inputs are independent",
        ),
        (
            {"lhs": {"samples": 9, "correlations": [["a", "b", 0.9], ["a", "c", 0.9]]}},
            "not positive definite",
        ),
        ({"lhs": {"samples": 9, "correlations": [["a", "bb", 0.5]]}}, "Did you mean `b`"),
        ({"lhs": {"samples": 9, "correlations": [["a", "b", 1]]}}, "between -1 and 1"),
        ({"lhs": {"samples": 9, "correlations": ["a", "b", 0.5]}}, "list of three"),
        ({"lhs": {"samples": 9, "keep": "f"}}, "needs a comparison"),
        ({"lhs": {"samples": 1e9, "correlations": [["a", "b", 0.5]]}}, "2,000,000,000 values"),
        ({"lhs": {}}, "give either `samples`"),
        ({"lhs": {"samples": 1e12}}, "less than or equal to 1000000000"),
        ({"lhs": {"samples": 9}, "parameters": {}}, "no parameter varies"),
        ({"sobol": {"samples": 8, "groups": {"g": ["a"], "h": ["a"]}}}, "already in `g`"),
        ({"sobol": {"samples": 8, "groups": {"a": ["b", "c"]}}}, "has this name"),
        ({"morris": {"samples": 8, "levels": 3}}, "multiple of 2"),
        ({"efast": {"samples": 64}}, "above 64"),
    ],
)
def test_wrong_options_are_refused(tables, cause):
    with pytest.raises(sweep.InputError, match=cause):
        load_experiment(experiment(**tables))


def wide(count, **tables):
    model = {
        "strata": {"g": [f"g{i}" for i in range(count)]},
        "parameters": {"p[g]": 1},
        "outputs": {"f": "sum(p)"},
    }
    return {"model": model, "parameters": {"p[g]": {"spread": 0.1}}} | tables


@pytest.mark.parametrize(
    "method",
    [
        {"morris": {"samples": 1000}},
        {"efast": {"samples": 1000, "resamples": 500}},
        {"sobol": {"samples": 8, "second_order": True}},
    ],
)
def test_a_design_that_would_fill_the_memory_is_refused(method):
    with pytest.raises(sweep.InputError, match="at once, more than the limit of 100,000,000"):
        load_experiment(wide(400, **method))


def test_a_correlation_names_elements_as_any_key_does():
    lhs = {"samples": 500, "correlations": [["p[ g2 ]", "p[g0]", 0.8]]}
    values = load_experiment(wide(3, lhs=lhs)).designs["lhs"].generate(slice(None))[:, 0]
    assert stats.spearmanr(values[0], values[2]).statistic == pytest.approx(0.8, abs=0.03)
    with pytest.raises(sweep.InputError, match="`p` has several elements"):
        load_experiment(wide(3, lhs={"samples": 9, "correlations": [["p", "p[g0]", 0.8]]}))


def test_a_users_own_samples_take_the_designs_place(run_toml, tmp_path):
    rows = np.random.default_rng(0).normal(size=(50, 2)).round(3)
    lines = [f"{i};{y};{x};1".replace(".", ",") for i, (y, x) in enumerate(rows)]
    (tmp_path / "draws.csv").write_text("\r\n".join([";Y;x;chain", *lines]), encoding="utf-8-sig")
    with pytest.raises(sweep.InputError, match=r'`chain` is not a parameter.*ignore = \["chain"\]'):
        run_toml(ISHIGAMI + '[lhs]\nfile = "draws.csv"')
    results = run_toml(ISHIGAMI + '[lhs]\nsamples = "draws.csv"\nignore = ["chain"]')
    values = results["runs/lhs"]["parameters"]
    np.testing.assert_array_equal(values.sel(parameter=["y", "x"]), rows)
    assert np.ptp(values.sel(parameter="z").values) > 6  # the rest is still drawn
    np.testing.assert_allclose(
        results["runs/lhs"]["f"], ishigami(values.sel(parameter=list("xyz")))
    )
    assert results["runs/baseline"]["f"] == pytest.approx(
        ishigami([*np.median(rows, axis=0)[::-1], 0])
    )


def test_keep_stores_every_run_and_analyses_those_kept(run_toml):
    results = run_toml(
        """
        model = "sir"
        time = { at = [20, 60] }
        parameters = { beta = { uniform = [0.05, 0.5] }, gamma = { uniform = [0.08, 0.2] } }
        lhs = { samples = 400, keep = "at(prevalence, 20) > 0.01 and R0 < 3" }
        """
    )
    runs = results["runs/lhs"].to_dataset()
    expected = (runs["prevalence"].sel(time=20) > 0.01) & (runs["R0"] < 3)
    np.testing.assert_array_equal(runs["kept"], expected)
    kept = runs.isel(sample=expected.values)
    np.testing.assert_allclose(
        results["summary/prevalence"]["mean"], kept["prevalence"].mean("sample")
    )
    direct = sweep.prcc(kept["parameters"], kept["R0"])["coefficient"]
    np.testing.assert_allclose(results["prcc/R0"]["coefficient"], direct)
    assert not results["prcc/R0"]["unreliable"]
    assert results["summary/R0"]["probability_above_1"] == 1
    assert f"{int(expected.sum())} of 400 runs" in results.attrs["warnings"][0]


def test_keep_counts_as_failed_the_runs_that_it_cannot_judge(run_toml):
    results = run_toml(
        """
        model = "sir"
        record = ["prevalence"]
        time = { at = [1] }
        parameters = { gamma = { uniform = [-0.1, 0.4] } }
        lhs = { samples = 50, keep = "R0 > 1" }
        morris = { samples = 2 }
        """
    )
    runs, summary = results["runs/lhs"], results["summary/prevalence"]
    gamma = runs["parameters"].values[:, 0]
    np.testing.assert_array_equal([runs["undecided"], runs["R0_status"] != 0], [gamma < 0] * 2)
    assert (summary["used"].item(), summary["failed"].item()) == (30, 10)
    said = " ".join(results.attrs["warnings"])
    assert "10 of 50 runs (20%) lack a value that `keep` needs" in said
    assert "`keep` applies to [lhs] alone: [morris]" in said
    assert (
        "95% of the 30 kept samples" in value_statements(OutputSlice.on(results, "prevalence"))[0]
    )


def test_hints_on_sample_size_and_heavy_tails(run_toml):
    results = run_toml(ISHIGAMI + '[outputs]\nwild = "exp(4*x + 2*y)"\n[sobol]\nsamples = 100')
    assert (
        "not a power of two. For a better balanced design, take 64 or 128"
        in results.attrs["warnings"][0]
    )
    said = " ".join(analysis_warnings(results))
    assert "analyse an output `log(wild)`" in said
    assert "log(f)" not in said
    assert "have not converged" in said


def test_salib_samples_our_problem_as_our_distributions():
    parameters = experiment()["parameters"] | {
        "d": {"triangular": [1, 2, 5]},
        "e": {"loguniform": [1, 100]},
        "g": {"normal": {"mean": 1, "sd": 2, "min": 0}},
    }
    source = experiment(parameters=parameters, outputs={"h": "d + e + g"})
    problem, ours = sweep.salib_problem(source), load_experiment(source).distributions
    points = sobol_sampler.sample(problem, 1024, calc_second_order=False, seed=1)
    levels = np.array([0.1, 0.5, 0.9])
    for name, column in zip(problem["names"], points.T, strict=True):
        np.testing.assert_allclose(
            np.quantile(column, levels), ours[name].quantile(levels), rtol=0.02
        )
    with pytest.raises(sweep.InputError, match="SALib has no pert"):
        sweep.salib_problem(experiment(parameters={"a": {"pert": [1, 2, 3]}}))


def test_keep_reads_a_parameter_as_its_events_leave_it(run_toml):
    runs = run_toml("""
        time.end = 2
        parameters.day = { uniform = [0, 4] }
        lhs = { samples = 20, keep = "final(open) < 1" }
        [model]
        parameters = { open = 1, day = 1 }
        equations.x = "open"
        events = [{ at = "day", set.open = 0 }]
    """)["runs/lhs"]
    assert (runs["kept"] == (runs["parameters"].sel(parameter="day") < 2)).all()
