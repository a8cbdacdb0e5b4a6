"""The key `elasticities`."""

import numpy as np
import pytest

import sweep
from sweep import plots
from sweep.experiment.loading import load_experiment
from sweep.experiment.warnings import experiment_warnings

# A product of powers, whose elasticities are the exponents.
POWERS = """
[model]
strata = { g = ["u", "v"] }
parameters = { b = 2, a = 3, "c[g]" = [4, 5] }
outputs = { y = "a * b^2 * c[u]^3 * c[v]^4" }
"""


@pytest.mark.parametrize(
    ("written", "expected"),
    [
        ("true", {"a": 1, "b": 2, "c[u]": 3, "c[v]": 4}),
        ('["c", "a"]', {"a": 1, "c[u]": 3, "c[v]": 4}),
        ('["c[v]", "b", "b"]', {"b": 2, "c[v]": 4}),
        ('"c[g]"', {"c[u]": 3, "c[v]": 4}),
    ],
)
def test_the_named_parameters_get_one(run_toml, written, expected):
    found = run_toml(f"elasticities = {written}{POWERS}")["elasticity/y"]["value"]
    assert found["parameter"].values.tolist() == list(expected)
    np.testing.assert_allclose(found, list(expected.values()), rtol=1e-6)


@pytest.mark.parametrize(
    "rest", ["", "[parameters]\na = { uniform = [1, 2] }\n[lhs]\nsamples = 8"], ids=["alone", "lhs"]
)
def test_the_summary_and_the_report_do_without(command, tmp_path, rest):
    (tmp_path / "x.toml").write_text(f"elasticities = false{POWERS}{rest}")
    done = command("x.toml")
    assert (done.status, "`y`" in done.out) == (0, True)
    assert "lasticit" not in done.out + (tmp_path / "results/x/report.html").read_text("utf-8")
    results = sweep.open_results("results/x")
    assert "elasticity" not in results.children
    with pytest.raises(sweep.InputError, match="nothing to draw"):
        plots.sensitivity(results, "y", "elasticity" if rest else None)


@pytest.mark.parametrize(
    ("written", "cause"),
    [(["betta"], "`betta` is not a parameter.*`beta`"), (3, "expected a list of parameters")],
)
def test_a_mistake_is_named(written, cause):
    with pytest.raises(sweep.InputError, match=f"elasticities.*{cause}"):
        load_experiment({"model": "sir", "time": {"end": 1}, "elasticities": written})


@pytest.mark.parametrize(("written", "warned"), [(True, 1), (["c"], 0), (["a"], 0), (False, 0)])
def test_the_cost_of_a_large_matrix_is_said_unless_parameters_are_named(written, warned):
    model = {
        "strata": {"g": [f"g{i}" for i in range(50)]},
        "parameters": {"a": 1, "c[g, g]": 2},
        "outputs": {"y": "a * sum(c)"},
    }
    found = experiment_warnings(load_experiment({"model": model, "elasticities": written}))
    assert ["2,500 elements of `c`" in x and '= ["a"]' in x for x in found] == [True] * warned


def test_those_of_an_outbreak_in_a_long_run_keep_its_short_steps(run_toml):
    results = run_toml("""
        time = { end = 500, solver = "rk4" }
        [model]
        parameters = { r = 0.4 }
        initial = { x = 1e-6 }
        equations = { x = "r*x*(1 - x)" }
        outputs = { early = "at(x, 30)" }
    """)
    x = 1 / (1 + (1e6 - 1) * np.exp(-12))
    np.testing.assert_allclose(results["elasticity/early"]["value"], 12 * (1 - x), rtol=5e-6)
