"""The printed formulas, evaluated by Python and NumPy, against the compiled R0."""

import math

import numpy as np
import pytest

from kernels.language.catalogue import built_in_models, load_model
from kernels.thresholds.formulas import next_generation_formulas
from tests.kernels.textbook import OPEN_SIR, SIR, SIS, document, run

VECTOR = """
    S' = gamma*I - a*S*Y/H; I' = a*S*Y/H - gamma*I; H := S + I; I <- a*S*Y/H; Y <- a*X*I/H
    X' = births - a*X*I/H - m*X; Y' = a*X*I/H - m*Y
    a = 0.3; gamma = 0.05; m = 0.1; births = 500; S(0) = 900; I(0) = 100; X(0) = 20
"""
MODELS = {name: document(base=name) for name in built_in_models()}
MODELS = {name: tables for name, tables in MODELS.items() if "new_infections" in tables} | {
    "vector": document(VECTOR),
    "vector and contact": document(VECTOR + "I <- a*S*(Y + I)/H; I' = a*S*(Y + I)/H - gamma*I"),
    "two strains": document(SIS + "J' = S*J/2 - gamma*J; J <- S*J/2"),
    "logistic": document(SIS + "S' = r*S*(1 - S/K) - beta*S*I; r = 0.1; K = 7"),
    "at a capacity": document(SIS + "I' = beta*S*I - gamma*I - min(I, cap)/5; cap = 0.1"),
}


def value_of(text, names):
    functions = {"ifelse": lambda test, a, b: a if test else b, "exp": math.exp, "sqrt": math.sqrt}
    return eval(text.replace("^", "**"), functions | names)


@pytest.mark.parametrize("name", MODELS)
def test_the_formulas_give_the_compiled_r0_away_from_the_models_own_values(name):
    model = load_model(MODELS[name])
    formulas, generator = next_generation_formulas(model), np.random.default_rng(1)
    own = {x: run(MODELS[name], x)[x][0] for x in model.parameters}
    values = {x: value * generator.uniform(0.9, 1) for x, value in own.items()}
    compiled = run(MODELS[name], "R0 growth_rate", given=values)
    f, v = (
        np.array([[value_of(entry, values) for entry in row] for row in matrix], float)
        for matrix in (formulas.f, formulas.v)
    )
    assert np.linalg.eigvals(f - v).real.max() == pytest.approx(compiled["growth_rate"][0], 1e-9)
    radius = np.abs(np.linalg.eigvals(f @ np.linalg.inv(v))).max()
    if compiled["R0_status"][0] == 0:
        assert radius == pytest.approx(compiled["R0"][0], 1e-9)
    if name != "dtsm_full":  # too long to print
        assert value_of(formulas.r0, values) == pytest.approx(radius, 1e-9)


def test_the_textbook_formulas_come_out_as_in_the_textbook():
    formulas = next_generation_formulas(load_model(document(OPEN_SIR)))
    assert formulas.disease_free == {"S": "1000", "R": "0"}
    assert (formulas.f, formulas.v) == ((("beta",),), (("gamma + mu",),))
    assert formulas.r0 == "beta/(gamma + mu)"
    assert next_generation_formulas(load_model("sir")).r0 == "beta/gamma"


def test_a_state_that_holds_only_for_other_values_is_not_given():
    formulas = next_generation_formulas(load_model(document(OPEN_SIR + "mu = 0; R(0) = 500")))
    assert formulas.disease_free is None
    values = {"S": 1000, "R": 500, "beta": 0.3, "gamma": 0.1, "mu": 0}
    assert value_of(formulas.r0, values) == pytest.approx(2)


def test_a_given_disease_free_state_is_used():
    formulas = next_generation_formulas(load_model(document(SIS, disease_free={"S": "1/4"})))
    assert (formulas.disease_free, formulas.r0) == ({"S": "1/4"}, "beta/(4*gamma)")


def test_rates_are_taken_at_the_start():
    model = load_model(document(SIS + "I <- b*S*I; I' = b*S*I - gamma*I; b := beta*(1 + t)"))
    assert next_generation_formulas(model, start=2).r0 == "3*beta/gamma"


def test_a_large_model_or_one_without_r0_has_no_formulas():
    stages = "; ".join(f"E{i}' = E{i - 1} - E{i}" for i in range(1, 12))
    infected = ["I", *(f"E{i}" for i in range(1, 12))]
    model = load_model(document(f"{SIR}; E0 := I; {stages}", infected=infected))
    assert next_generation_formulas(model) is None
    assert next_generation_formulas(load_model(document("x' = -x"))) is None


@pytest.mark.parametrize(
    "text",
    [
        SIR + "S(0) = 0; I(0) = 0",
        SIR + "I <- beta*S*sqrt(I)",
        SIS + "I' = beta*S*I - gamma*I + gamma*J; J' = gamma*I - gamma*J; J <- 0",
    ],
    ids=["no one", "no derivative", "singular V"],
)
def test_where_r0_has_no_meaning_it_has_no_formula(text):
    assert next_generation_formulas(load_model(document(text))).r0 is None


def test_a_high_power_of_a_sum_is_not_multiplied_out():
    rate = "(beta + gamma + a + b)^60 + a^99999"
    model = load_model(document(f"{SIS}; a = 0.1; b = 0.2; I' = beta*S*I - ({rate})*I"))
    values = {"beta": 0.3, "gamma": 0.4, "a": 0.1, "b": 0.21}
    r0 = next_generation_formulas(model).r0
    assert value_of(r0, values) == pytest.approx(0.3 / 1.01**60)
