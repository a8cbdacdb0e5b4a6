"""Compiled loops and matrix products, against NumPy and SciPy, and against straight code."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import sweep
from kernels.algebra.graph import apply, array, state, usually
from kernels.algebra.indexed import dot, sum_of, unrolled, vector
from kernels.codegen.dataflow import Dataflow
from kernels.codegen.interpreter import Formula
from kernels.codegen.sharing import first_rows
from kernels.codegen.tape import assemble
from kernels.integration.integrator import Integrator
from tests.kernels.codegen.running import run_compiled

SIZE = 11
MATRIX = np.random.default_rng(0).uniform(-0.2, 0.2, (SIZE, SIZE))


@pytest.mark.parametrize("may_pack", [False, True])
@pytest.mark.parametrize(("rows", "columns"), [(1, 8), (6, 9), (13, 5)])
def test_products_are_numpys_and_have_the_interpreters_bits(rows, columns, may_pack):
    random = np.random.default_rng(1)
    m, x = random.normal(size=(rows * columns, 40)), random.normal(size=(columns, 40))
    matrix, states = array("m", rows * columns), [state(f"x{j}") for j in range(columns)]
    along = [dot(matrix, vector(states), i * columns) for i in range(rows)]
    down = [dot(matrix, vector(along), j, columns) for j in range(columns)]
    nodes = [*along, *down, apply("sum", vector(down))]
    product = np.einsum("ijr,jr->ir", m.reshape(rows, columns, -1), x)
    back = np.einsum("ijr,ir->jr", m.reshape(rows, columns, -1), product)
    found = run_compiled(nodes, [matrix, *states], [*m, *x], may_pack=may_pack)
    np.testing.assert_allclose(found, [*product, *back, back.sum(axis=0)], atol=1e-12, rtol=0)
    np.testing.assert_array_equal(found, Formula(nodes, [matrix], states)(m, x))
    np.testing.assert_allclose(found, Formula(unrolled(nodes), [matrix], states)(m, x), atol=1e-12)


@pytest.mark.parametrize("may_pack", [False, True])
def test_loops_keep_edges_exceptions_and_scattered_operands(may_pack):
    count, random = 300, np.random.default_rng(2)
    x, y = ([state(f"{name}{i}") for i in range(count)] for name in "xy")
    partners, whole = random.permutation(count), sum_of(x)
    new = {i: x[i] * (i + 2) - y[j] + whole for i, j in enumerate(partners)}
    new |= {i: new[i] + x[i - 1] for i in range(1, count)}
    new[100] = abs(new[100]) - 7
    blocks = Dataflow(assemble(new, first_rows(x + y), 2 * count)).blocks
    assert sum(block.period for block in blocks) < count
    expected, fixed = values = random.integers(-9, 9, (2, count, 40))
    for _ in range(3):  # in whole numbers, which are exact
        old = expected
        expected = old * np.arange(2, count + 2)[:, None] - fixed[partners] + old.sum(axis=0)
        expected[1:] += old[:-1]
        expected[100] = abs(expected[100]) - 7
    found = run_compiled(new, x + y, np.concatenate(values), 3, may_pack)
    np.testing.assert_array_equal(found, expected)


@pytest.mark.parametrize("may_pack", [False, True])
@pytest.mark.parametrize("count", [9, 400], ids=["straight", "loops"])
def test_sums_that_are_seldom_needed_may_be_skipped(count, may_pack):
    x, (a, b, out) = [state(f"x{i}") for i in range(count)], map(state, ("a", "b", "out"))
    squares = sum_of([y * y for y in x])
    seldom = usually(2 * b, sum_of([y * squares for y in x]), squares)
    new = {i: y + 1 for i, y in enumerate(x)} | {count + 2: out + usually(2 * a, sum_of(x), seldom)}
    inputs = [*x, a, b, out]
    flow = Dataflow(assemble(new, first_rows(inputs), count + 3))
    assert len(flow.skippable) > 2 * count
    values = np.random.default_rng(3).integers(1, 9, (count + 3, 100))
    values[count, [40, 41, 99]] = values[count + 1, [3, 41]] = -1
    old, (first, second, expected) = values[:count], values[count:]
    for _ in range(2):
        rare = (old**2).sum(axis=0) * np.where(second > 0, old.sum(axis=0), 1)
        old, expected = old + 1, expected + np.where(first > 0, old.sum(axis=0), rare)
    np.testing.assert_array_equal(run_compiled(new, inputs, values, 2, may_pack), [*old, expected])


@pytest.mark.parametrize("x", ["x[j]", "log(exp(x[j]))"], ids=["arithmetic", "with functions"])
def test_fixed_and_varied_matrices_give_the_exact_solution_and_the_same_bits(x):
    model = sweep.load_model(
        {
            "strata": {"group": [f"g{i}" for i in range(SIZE)]},
            "parameters": {"k": 1, "m[group, group]": MATRIX.tolist()},
            "initial": {"x[group]": 1},
            "equations": {"x[group]": f"k * sum(m[group, j] * {x} for j in group)"},
        }
    )
    k, varied = np.linspace(0.5, 1, 40), np.array([MATRIX] * 39 + [MATRIX.T])
    with_fixed, with_varied = (
        sweep.simulate(model, {"k": k, "m": m}, [1], step=0.01)["x"].values[..., 0]
        for m in (MATRIX, varied)
    )
    exact = expm(k[:, None, None] * varied).sum(axis=2)
    np.testing.assert_allclose(with_varied, exact, atol=1e-9, rtol=0)
    np.testing.assert_array_equal(with_fixed[:-1], with_varied[:-1])


def by_age_and_risk(ages):
    """Ageing, births, a sampled mix, a season, a closure, an exception and a campaign."""
    home, work = np.random.default_rng(4).uniform(0, 2 / ages, (2, ages, ages))
    flows = "ageing*({0}[age - 1, risk] - {0})"
    document = {
        "infected": ["I"],
        "strata": {"age": [f"a{i}" for i in range(ages)], "risk": ["low", "high"]},
        "parameters": {"beta": 0.3, "w": 0.5, "ageing": 0.01, "activity[risk]": [1, 2]}
        | {"home[age, age]": home, "work[age, age]": work},
        "initial": {"S[age, risk]": 100, "I[a3, high]": 1},
        "definitions": {
            "contact[age, age]": "home + ifelse(t < 10, 1, w)*work",
            "N[age]": "sum(S[age, r] + I[age, r] for r in risk)",
            "force[age, risk]": "beta*(1 + 0.2*cos(t/5))*activity"
            " * sum(contact[age, j]*I[j, r]/N[j] for j in age for r in risk)",
        },
        "equations": {
            "S[age, risk]": f"ifelse(age == a0, 1, 0) - force*S + 0.2*I + {flows.format('S')}",
            "I[age, risk]": f"force*S - 0.2*I + {flows.format('I')}",
            "I[a5, low]": "force*S - I",
        },
        "events": [{"at": 20, "set": {"S[age, high]": "0.5*S"}}],
        "outputs": {"infectious": "sum(I)", "most": "peak(sum(I))"},
    }

    def rates(t, y, beta, w):
        (s, i), contact = y.reshape(2, ages, 2), home + w * work
        force = np.outer(contact @ (i.sum(axis=1) / (s + i).sum(axis=1)), [1, 2])
        new = beta * (1 + 0.2 * np.cos(t / 5)) * force * s
        change = np.array([0.2 * i - new, new - 0.2 * i])
        change -= 0.01 * np.diff([s, i], axis=1, prepend=0)
        change[0, 0] += 1
        change[1, 5, 0] = new[5, 0] - i[5, 0]
        return change.ravel()

    def solve(beta, w):
        y = np.zeros((2, ages, 2))
        y[0], y[1, 3, 1] = 100, 1
        for start, share in ((0, 1), (10, w), (20, w)):
            y[0, :, 1] *= 0.5 if start == 20 else 1
            options = {"args": (beta, share), "rtol": 1e-11, "atol": 1e-12}
            path = solve_ivp(rates, (start, start + 10), y.ravel(), "DOP853", **options)
            y = path.y[:, -1].reshape(y.shape)
        return y[1].sum()

    return sweep.load_model(document), solve


@pytest.mark.parametrize("solver", ["rk4", "rosenbrock"])
def test_two_strata_agree_with_scipy_and_no_run_depends_on_its_lane(solver):
    model, solve = by_age_and_risk(12)
    given = {"beta": np.geomspace(0.1, 1, 35), "w": np.linspace(1, 0, 35)}
    every, last = (
        sweep.simulate(model, part, [15, 30], ["infectious", "most"], solver=solver)
        for part in (given, {name: values[20:21] for name, values in given.items()})
    )
    assert not every["status"].any()
    for run in (0, 20, 34):
        error = every["infectious"][run, -1] - solve(given["beta"][run], given["w"][run])
        assert abs(error) < 1e-6 * every["most"][run]
    assert every.isel(sample=[20]).equals(last)


def test_the_compiled_code_does_not_grow_with_the_levels():
    def instructions(ages):
        model, _ = by_age_and_risk(ages)
        states = model.system.states
        step = Integrator(
            model.system, model.parameters.leaves, states, [], states
        ).rk4.program.step
        flow = Dataflow(step)
        return sum(block.period for block in flow.blocks if not flow.is_product(block))

    assert instructions(120) < 1.2 * instructions(30)
