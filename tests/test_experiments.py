"""The files in experiments/, and the papers' results that they reproduce."""

import tomllib
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import root

import sweep
from kernels.language.catalogue import built_in_models
from tests.textbook_statistics import salib_sobol, textbook_prcc

FOLDER = Path(__file__).parents[1] / "experiments"


@pytest.fixture
def run(tmp_path, monkeypatch):
    def with_few_samples(name):
        monkeypatch.chdir(FOLDER)
        document = tomllib.loads((FOLDER / f"{name}.toml").read_text(encoding="utf-8"))
        for method in {"lhs", "sobol"} & set(document):
            document[method]["samples"] = 64
        return sweep.run(document, tmp_path, report=False)

    return with_few_samples


class PythonModel:
    """A built-in model's file, read by Python and solved by SciPy."""

    def __init__(self, name, given, ties=()):
        self.file = tomllib.loads(built_in_models()[name].read_text(encoding="utf-8"))
        self.states, self.parameters = list(self.file["equations"]), {"exp": np.exp}
        given = given | {key: eval(text, dict(given)) for key, text in dict(ties).items()}
        for key, code in self.table("parameters").items():
            self.parameters[key] = given[key] if key in given else eval(code, self.parameters)
        initial = self.table("initial")
        self.initial = np.array([eval(initial.get(x, "0"), self.parameters) for x in self.states])
        self.definitions, self.equations = self.table("definitions"), self.table("equations")

    def table(self, name):
        texts = {
            k: x["value"] if type(x) is dict else x for k, x in self.file.get(name, {}).items()
        }
        return {k: compile(str(x).replace("^", "**"), k, "eval") for k, x in texts.items()}

    def evaluate(self, table, keys, y):
        names = self.parameters | dict(zip(self.states, y, strict=True))
        for key, code in self.definitions.items():
            names[key] = eval(code, names)
        return np.array([eval(table.get(key, "0"), names) for key in keys])

    def rates(self, _, y):
        return self.evaluate(self.equations, self.states, y)

    def prevalence(self, times):
        span, options = (0, times[-1]), {"rtol": 1e-10, "atol": 1e-14}
        path = solve_ivp(self.rates, span, self.initial, "DOP853", times, **options).y
        return self.evaluate(self.table("outputs"), ["prevalence"], path)[0]

    def r0(self):
        """The file's own, or that of the next-generation matrix, by complex-step derivatives."""
        if "R0" in self.file["outputs"]:
            return self.evaluate(self.table("outputs"), ["R0"], self.initial)[0]
        infected = self.file["infected"]
        healthy = ~np.isin(self.states, infected)
        free = self.initial * healthy
        if self.rates(0, free).any():  # a closed population is at rest already
            free = root(lambda y: np.where(healthy, self.rates(0, y * healthy), y), free).x
        points = [free * healthy + 1e-30j * np.equal(self.states, x) for x in infected]
        f, net = (
            np.transpose([self.evaluate(table, infected, y).imag / 1e-30 for y in points])
            for table in (self.table("new_infections"), self.equations)
        )
        return abs(np.linalg.eigvals(f @ np.linalg.inv(f - net))).max()


@pytest.mark.parametrize("model", built_in_models())
def test_each_model_has_the_right_runs_prcc_and_sobol_indices_for_r0_and_prevalence(run, model):
    results = run(model)
    grid = results.attrs["experiment"]["grid"]
    results = results.isel(dict.fromkeys(["scenario", *grid], 0), missing_dims="ignore")
    parameters = results.attrs["experiment"]["parameters"]
    given = {name: x["value"] for name, x in parameters.items() if x["role"] == "fixed"}
    given |= {name: results["runs/baseline"][name].item() for name in grid}
    written = tomllib.loads((FOLDER / f"{model}.toml").read_text(encoding="utf-8"))["parameters"]
    ties = {name: x for name, x in written.items() if isinstance(x, str)}
    for runs in (
        results["runs/lhs"].to_dataset(),
        results["runs/sobol"].to_dataset().isel(matrix=2),
    ):
        for one in (runs.isel(sample=i) for i in (0, 31, 63)):
            reference = PythonModel(model, given | one["parameters"].to_series().to_dict(), ties)
            np.testing.assert_allclose(one["R0"], reference.r0(), rtol=1e-8)
            expected = reference.prevalence(one["time"].values)
            np.testing.assert_allclose(one["prevalence"], expected, 0, 2e-6 * expected.max())
    end = results.isel(time=-1)
    for output in ("R0", "prevalence"):
        x, y = (end[f"runs/lhs/{name}"].values for name in ("parameters", output))
        expected = textbook_prcc(x[np.isfinite(y)], y[np.isfinite(y)])
        assert abs(end[f"prcc/{output}/coefficient"].values - expected).max() < 1e-9
        y = end[f"runs/sobol/{output}"].values
        expected = salib_sobol(y[:, np.isfinite(y).all(axis=0)], "S2" in end[f"sobol/{output}"])
        for index in ("S1", "ST"):
            assert abs(end[f"sobol/{output}/{index}"].values - expected[index]).max() < 1e-9


def test_the_map_has_both_sides_of_the_threshold(run):
    baseline = run("dtsm_map")["runs/baseline"]
    assert baseline["R0"].sel(c1=3, theta=0.3) == pytest.approx(1.585091, abs=1e-6)
    assert baseline["R0"].min() < 1


def test_the_policies_benefits_are_scipys_and_the_decision_follows_from_them(run):
    results = run("dtsm_policy").sel(worth=600)
    runs = results["runs/lhs"].to_dataset()
    given = runs["parameters"].isel(sample=0).to_series().to_dict()
    start = solve_ivp(
        (today := PythonModel("dtsm", given)).rates, (0, 2000), today.initial, "LSODA", rtol=1e-11
    ).y[:, -1]

    def infections_and_cost(drugs, condoms):
        left, unprotected = 1 - given["efficacy"] * drugs, 1 - condoms * given["uptake"]
        changes = {"theta": given["theta"] * left, "c1": 3 * unprotected, "c3": unprotected}
        model = PythonModel("dtsm", given | changes)

        def rates(t, y):
            new = model.evaluate({0: "force*s + born"}, [0], y[:5])[0]
            cost = (
                drugs * given["drug_cost"] * given["theta"] * y[1] + condoms * given["condom_cost"]
            )
            return [*model.rates(t, y[:5]), *np.exp(-0.03 * t) * np.array([new, cost])]

        return solve_ivp(rates, (0, 20), [*start, 0, 0], "DOP853", rtol=1e-10, atol=1e-12).y[5:, -1]

    policies = [(0, 0), (0.9, 0), (0, 1), (0.9, 1)]
    infections, cost = np.transpose([infections_and_cost(*x) for x in policies])
    net = runs["net_benefit"]
    np.testing.assert_allclose(net[:, 0], 600 * (infections[0] - infections) - cost, atol=0.005)
    evpi = net.max("scenario").mean() - net.mean("sample").max()
    np.testing.assert_allclose(results["decision/EVPI"], evpi)


def test_infections_averted_are_scipys(run):
    runs = run("dtsm_prevention")["runs/lhs"].to_dataset().isel(sample=0)
    beta1, delta, theta, launch, ramp, efficacy = runs["parameters"].values

    def rates(t, y, coverage):
        s, i, p, h, a, _ = y
        force = 3 * beta1 * i + 0.05 * h
        born = 0.8 * theta * (1 - efficacy * coverage * np.clip((t - launch) / ramp, 0, 1)) * i
        growth = 0.4 - 9 * a + born
        return [
            0.4 - force * s - growth * s,
            force * s + born - (delta + growth) * i,
            0.2 * delta * i - (0.9 + growth) * p,
            0.01 * delta * i + 0.36 * p + 0.1 * a - (0.08 + growth) * h,
            0.79 * delta * i + 0.54 * p + 0.08 * h - (9.1 + growth) * a,
            force * s + born,
        ]

    def end(start, years, coverage):
        options = {"args": (coverage,), "rtol": 1e-11, "atol": 1e-13}
        return solve_ivp(rates, (0, years), [*start, 0], "LSODA", **options).y[:, -1]

    settled = end([0.5, 0.3, 0.12, 0.07, 0.01], 3000, 0)[:5]
    infections = np.array([end(settled, 30, coverage)[5] for coverage in (0, 0.5, 0.9)])
    np.testing.assert_allclose(
        runs["averted"], infections[0] - infections, atol=2e-6 * infections[0]
    )


def test_the_campaign_is_calibrated_once_and_saves_lives(run):
    runs = run("seir_by_age")["runs/lhs"].to_dataset()
    assert abs(runs["R0"] - runs["parameters"].sel(parameter="target")).max() < 1e-9
    assert (runs["deaths_averted"].sel(scenario=["children", "elderly"]) > 0).all()
    assert runs["attack_rate"]["age"].values.tolist() == ["child", "adult", "elderly"]


def test_lockdowns_and_weekly_incidence_are_scipys(run):
    runs = run("lockdowns")["runs/lhs"].to_dataset().sel(scenario="early").isel(sample=0)
    r0, latent, infectious, cut = runs["parameters"].values
    n, severe = np.array([2e5, 6e5, 2e5]), np.array([0.001, 0.015, 0.12])
    mixing = np.array([[0.6, 0.36, 0.04], [0.12, 0.78, 0.1], [0.04, 0.3, 0.66]])

    def rates(_, y, locked):
        s, e, i, h = y.reshape(4, 3)
        new = r0 / infectious * (1 - cut * locked) * s * (mixing @ (i / n))
        leaving = i / infectious
        return np.ravel([-new, new - e / latent, e / latent - leaving, severe * leaving - h / 10])

    def switch(_, y, locked):
        return y[9:].sum() - (100 if locked else 200)

    switch.terminal = True
    t, y, locked, days = 0, np.ravel([0.99999 * n, 1e-5 * n, 0 * n, 0 * n]), False, 0
    times, susceptible = np.arange(0, 274, 7), {}
    while t < times[-1]:
        options = {"events": switch, "args": (locked,), "rtol": 1e-12, "atol": 1e-12}
        path = solve_ivp(rates, (t, times[-1]), y, "DOP853", dense_output=True, **options)
        susceptible |= {x: path.sol(x)[:3] for x in times if t <= x <= path.t[-1]}
        days += locked * (path.t[-1] - t)
        t, y, locked = path.t[-1], path.y[:, -1], not locked
    weekly = -np.diff(list(susceptible.values()), axis=0, prepend=np.nan).T
    assert runs["date"][-1] == np.datetime64("2020-11-02")
    assert runs["days_locked"] == pytest.approx(days, rel=2e-6)
    for found, expected in zip(runs["weekly"], weekly, strict=True):
        np.testing.assert_allclose(found, expected, 0, 2e-6 * np.nanmax(expected))


def test_the_coverage_that_is_needed_keeps_measles_just_level(run):
    runs = run("measles_pulses")["runs/lhs"].to_dataset().isel(scenario=0, sample=0)
    beta, holiday, latent, routine = runs["parameters"].values
    coverage, mu = float(runs["coverage_needed"]), 1 / (50 * 365)
    decay = np.exp(-730 * mu)
    after_a_campaign = (1 - routine) * (1 - coverage) * (1 - decay) / (1 - (1 - coverage) * decay)

    def rates(t, y, contact):
        s = 1 - routine - (1 - routine - after_a_campaign) * np.exp(-mu * (t - 240))
        return [contact * s * y[1] - y[0] / latent - mu * y[0], y[0] / latent - (0.2 + mu) * y[1]]

    breaks = [240, 251, 356, 371, 465, 480, 565, 616, 721, 736, 830, 845, 930, 970]
    y, totals = [1, 1], []
    for _ in range(2):
        for i, span in enumerate(pairwise(breaks)):
            options = {"args": (beta * (1 if i % 2 else holiday),), "rtol": 1e-10, "atol": 1e-20}
            y = solve_ivp(rates, span, y, "DOP853", **options).y[:, -1]
        totals.append(y.sum())
    assert totals[1] / totals[0] == pytest.approx(1, abs=1e-4)


def test_the_leaky_vaccines_folds_have_their_closed_form(run):
    results = run("leaky_vaccine")
    runs, mu = results["runs/lhs"].to_dataset().sel(scenario="routine"), 1 / 70
    x = {name: runs["parameters"].sel(parameter=name).values for name in runs["parameter"].values}
    leak, gamma, theta = 1 - x["efficacy"], 1 / x["duration"] + mu, x["waning"] + mu
    slow, product = theta + leak * 0.5, (1 - leak) * gamma * 0.5
    backward, fold = leak * product > slow**2, gamma - slow / leak + 2 * np.sqrt(product / leak)
    expected = np.where(backward, fold * slow / (gamma * (theta + 0.5)), 1)
    np.testing.assert_allclose(runs["R0_critical"], expected, rtol=1e-9)
    np.testing.assert_array_equal(runs["backward"], backward)
    prcc = results["prcc/R0_critical/coefficient"].sel(scenario="routine")
    np.testing.assert_allclose(prcc, textbook_prcc(runs["parameters"].values, expected), atol=1e-9)
    total = results["sobol/backward/ST"].sel(scenario="routine")
    assert total.sel(parameter="beta") == 0 < total.sel(parameter="waning")


def test_juvenile_table_1(run):
    baseline = run("papers/juvenile_table1")["runs/baseline"].to_dataset()
    table = {
        "Senegal": (0.0552, np.nan, np.nan),
        "Uganda": (0.5655, np.nan, np.nan),
        "Zambia": (1.7241, 0.1153, 0.1154),
        "Swaziland": (11.0345, 3.3950, 3.4248),
        "Botswana 0.5": (6.8966, 1.3300, 1.3343),
        "Botswana 0.3": (4.1379, 0.5791, 0.5801),
        "Botswana 0.7": (9.6552, 2.5100, 2.5243),
    }
    for country, row in table.items():
        found = baseline.sel(scenario=country)
        np.testing.assert_allclose([found["R0_untreated"][0], *found["sigma_star"]], row, atol=1e-4)


def test_juvenile_critical_rv_follows_equation_16(run):
    found = run("papers/juvenile_critical_rv")["runs/baseline"]["Rv_star"]
    np.testing.assert_allclose(found, [0.7619, 0.0216, 0.0326], atol=5e-5)


def test_screening_table_3_is_reproduced_and_refused(run):
    baseline = run("papers/screening_table3")["runs/baseline"]
    printed = [6.895901765, 6.870396937, 6.818078087, 1.294849381, 4.250042846]
    printed += [0.4358412149, 0.4359018664, 0.4360680763, 0.1476865392, 0.1477060850]
    np.testing.assert_allclose(baseline["R0_printed"], printed, rtol=5e-5)
    assert baseline["R0"].isnull().all()
    assert (baseline["growth_rate"] > 0).all()


def test_breastfeeding_stays_endemic_with_the_papers_r0_below_one(run):
    baseline = run("papers/breastfeeding")["runs/baseline"]
    assert baseline["R0"] == pytest.approx(0.683077, abs=1e-6)
    assert baseline["endemic"] == pytest.approx(0.68, abs=0.005)
    assert baseline["equilibrium_eigenvalue"] < 0
    assert "does not mean that infection dies out" in baseline["R0"].attrs["note"]


def test_dtsm_paths_meet(run):
    baseline = run("papers/dtsm_phase_paths")["runs/baseline"]
    assert np.ptp(baseline["s"].values[:, 0]) > 0.5
    assert max(np.ptp(baseline[x].values[:, -1]) for x in "siph") < 1e-6
    np.testing.assert_allclose(baseline["endemic"], baseline["prevalence"][:, -1], atol=1e-6)


def test_dtsm_classes_stay_proportions(run):
    baseline = run("papers/dtsm_classes")["runs/baseline"]
    assert abs(sum(baseline[x] for x in "sipha") - 1).max() < 1e-6
    assert baseline["h"].sel(scenario="no births")[-1] > 0.8


def test_dtsm_prevalence_rises_with_theta(run):
    assert (run("papers/dtsm_theta")["runs/baseline"]["endemic"].diff("theta") > 0).all()


@pytest.mark.parametrize(("model", "k"), [("seia", 0.125), ("sei", 0)])
def test_the_disease_free_state_is_stable_exactly_where_r0_is_below_one(run, model, k):
    baseline = run(f"papers/{model}_stability")["runs/baseline"]
    r0 = 0.5 * (baseline["beta"] + 0.3 * 0.02) / ((0.52 - 0.1 * 0.02) * (0.02 + k))
    np.testing.assert_allclose(baseline["R0"], r0)
    assert r0.min() < 1 < r0.max()
    np.testing.assert_array_equal(baseline["growth_rate"] > 0, r0 > 1)
    np.testing.assert_array_equal(baseline["endemic"] > 0, r0 > 1)
    assert (baseline["equilibrium_eigenvalue"] < 0).all()
