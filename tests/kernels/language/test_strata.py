"""Stratified models, against the same ones written out by hand and against closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

import sweep
from kernels.errors import InputError
from kernels.language.catalogue import load_model
from tests.kernels.textbook import document, run, scipy_run

TIMES = [5, 20, 60]
AGES = {
    "strata": {"age": ["child", "adult"]},
    "infected": ["I"],
    "parameters": {
        "beta": 0.05,
        "gamma[age]": [0.2, 0.1],
        "contact[age, age]": [[9, 2], [4, 5]],
    },
    "initial": {"S[age]": [300, 700], "I[child]": 1},
    "definitions": {
        "N[age]": "S + I + R",
        "force[age]": "beta * sum(contact[age, j] * I[j] / N[j] for j in age)",
    },
    "equations": {"S[age]": "-force*S", "I[age]": "force*S - gamma*I", "R[age]": "gamma*I"},
    "new_infections": {"I[age]": "force*S"},
}
BY_HAND = """
    Nc := Sc + Ic + Rc; Na := Sa + Ia + Ra
    fc := 0.05*(9*Ic/Nc + 2*Ia/Na); fa := 0.05*(4*Ic/Nc + 5*Ia/Na)
    Sc' = -fc*Sc; Ic' = fc*Sc - 0.2*Ic; Rc' = 0.2*Ic
    Sa' = -fa*Sa; Ia' = fa*Sa - 0.1*Ia; Ra' = 0.1*Ia
    Sc(0) = 300; Sa(0) = 700; Ic(0) = 1
"""


def changed(**tables):
    return AGES | {name: AGES.get(name, {}) | table for name, table in tables.items()}


def test_a_stratified_model_equals_the_one_written_out_by_hand(tmp_path):
    (tmp_path / "contact.csv").write_text(",adult,child\nchild,2,9\nadult,5,4\n")
    from_file = changed(parameters={"contact[age, age]": str(tmp_path / "contact.csv")})
    exact = scipy_run(document(BY_HAND), TIMES)
    for tables in (AGES, from_file):
        result = run(tables, "S I R", TIMES, tolerance=1e-9)
        for state in "SIR":
            for level in ("child", "adult"):
                ours, theirs = result[f"{state}[{level}]"][:, 0], exact[state + level[0]]
                assert_allclose(ours, theirs[1:], rtol=0, atol=2e-9 * theirs.max())


def test_r0_is_the_spectral_radius_in_closed_form():
    beta, within = np.random.default_rng(0).uniform([[0.01], [0]], [[0.2], [20]], (2, 200))
    # K is similar to beta * contact / gamma, whatever the sizes of the groups.
    a, b, c, d = within / 0.2, 2 / 0.1, 4 / 0.2, 5 / 0.1
    radius = beta * (a + d + np.sqrt((a - d) ** 2 + 4 * b * c)) / 2
    given = {"beta": beta, "contact[child, child]": within}
    assert_allclose(run(AGES, "R0", given=given)["R0"], radius, rtol=1e-12)


def test_age_by_risk_with_ageing_equals_the_same_in_numpy():
    ageing, activity = np.array([[0.1], [0.05], [0]]), np.array([1, 4])
    contact = np.array([[3, 1, 0.5], [2, 4, 1], [0.2, 1, 2]])
    start = np.array([[[20, 5], [40, 10], [20, 4]], [[0, 0], [0, 1], [0, 0]]], float)
    moves = "ageing[age - 1]*{0}[age - 1, risk] - ageing*{0}"
    tables = {
        "strata": {"age": ["0-14", "15-64", "65+"], "risk": ["low", "high"]},
        "parameters": {"ageing[age]": ageing[:, 0], "k[risk]": activity, "c[age, age]": contact},
        "initial": {"S[age, risk]": start[0], "I[15-64, high]": 1},
        "definitions": {
            "force[age, risk]": "k * sum(c[age, j] * I[j, r] for j in age for r in risk) / 2000"
        },
        "equations": {
            "S[age, risk]": "-force*S + " + moves.format("S"),
            "I[age, risk]": "force*S - I/10 + " + moves.format("I"),
        },
        "outputs": {"by_age[age]": "sum(I[age, risk])", "everyone": "sum(S + I)"},
    }

    def rates(_, y):
        s, i = y = y.reshape(start.shape)
        infections = np.outer(contact @ i.sum(axis=1), activity) / 2000 * s
        aged = ageing * y
        return (np.array([-infections, infections - i / 10]) + np.roll(aged, 1, 1) - aged).ravel()

    solution = solve_ivp(rates, (0, 60), start.ravel(), "DOP853", TIMES, rtol=1e-12, atol=1e-12)
    exact = solution.y.T.reshape(-1, *start.shape)
    runs = sweep.simulate(load_model(tables), times=TIMES, tolerance=1e-9).isel(sample=0)
    assert_allclose(runs["I"].transpose("time", "age", "risk"), exact[:, 1], atol=1e-7)
    assert_allclose(runs["by_age"].sel(age="65+"), exact[:, 1, 2].sum(axis=1), atol=1e-7)
    assert_allclose(runs["everyone"], exact.sum(axis=(1, 2, 3)), atol=1e-7)


@pytest.mark.parametrize(
    ("key", "text", "expected"),
    [
        ("y", "sum(contact)", [20]),
        ("y", "max(gamma) + contact[adult, child]", [4.2]),
        ("y[age]", "gamma[age - 1]", [0, 0.2]),
        ("y[age]", "gamma[age + 1]", [0.1, 0]),
        ("y[age]", "gamma / sum(gamma)", [2 / 3, 1 / 3]),
        ("y[age]", "contact[age, age]", [9, 5]),
        ("y[age]", "sum(contact[j, age] for j in age)", [13, 7]),
        ("y[age]", "ifelse(age == adult, 1, 7)", [7, 1]),
        ("y[age]", "sum((j <= age) * gamma[j] for j in age)", [0.2, 0.3]),
        ("y[age, age]", "2 * contact", [18, 4, 8, 10]),
    ],
)
def test_subscripts(key, text, expected):
    result = run(changed(outputs={key: text}), "y")
    assert [x[0] for name, x in result.items() if name[0] == "y"] == pytest.approx(expected)


def test_a_key_for_one_level_replaces_the_key_for_all_in_either_order():
    for keys in ({"k[adult]": 5, "k[age]": 1}, {"k[age]": 1, "k[adult]": 5}):
        parameters = load_model(changed(parameters=keys)).parameters
        assert [parameters[f"k[{x}]"].value.value for x in ("child", "adult")] == [1, 5]


@pytest.mark.parametrize(
    ("table", "key", "value", "message"),
    [
        ("parameters", "gamma[age]", [1, 2, 3], "expected 2 values, one for each level of `age`"),
        ("parameters", "contact[age, age]", [1, 2], "expected 2 values.* not a single value"),
        ("parameters", "k", [1, 2], "A list needs a stratum in its key"),
        ("parameters", "k[child]", 1, r"not given for `k\[adult\]`"),
        ("parameters", "k[ages]", 1, "not a stratum or a level. Did you mean `age`"),
        ("outputs", "y", "I", "which level of `age` is meant for `I`"),
        ("outputs", "y", "I[chlid]", "Did you mean `child`"),
        ("outputs", "y", "contact[child]", r"`contact` is `contact\[age, age\]`"),
        ("outputs", "y", "beta[child]", "`beta` has no strata"),
        ("outputs", "y", "sum(I[j] for j in ages)", "`ages` is not a stratum"),
        ("outputs", "y[age]", "sum(contact[age, age] * I)", "Name the one that runs"),
        ("outputs", "y[age]", "2 * age", "A stratum is no number"),
        ("strata", "risk", ["low", "low"], "each level once"),
    ],
)
def test_shapes_are_checked(table, key, value, message):
    with pytest.raises(InputError, match=message) as caught:
        load_model(changed(**{table: {key: value}}))
    assert [problem.place.keys for problem in caught.value.problems] == [(table, key)]
