"""Tapes, compiled and interpreted, against NumPy."""

import itertools
import os

import numpy as np
import pytest

from kernels.algebra.graph import (
    apply,
    ifelse,
    lookup,
    number,
    parameter,
    state,
    total,
    usually,
    where,
)
from kernels.codegen import compiler, dataflow
from kernels.codegen.interpreter import Formula
from kernels.codegen.optimise import optimise
from kernels.codegen.sharing import first_rows
from kernels.codegen.tape import assemble
from tests.kernels.codegen.running import run_compiled

INPUTS = X, Y, Z = state("x"), state("y"), state("z")


def interpreted(nodes, inputs, values):
    return Formula(nodes, inputs)(np.asarray(values, float))


either_way = pytest.mark.parametrize("run", [interpreted, run_compiled])


@either_way
def test_arithmetic_is_exact_and_no_comparison_hides_a_nan(run):
    values = np.array(list(itertools.product([-2.5, 0, 3, np.inf, -np.inf, np.nan], repeat=3))).T
    x, y, z = values
    unknown = np.where(np.isnan(x) | np.isnan(y), np.nan, 0)
    with np.errstate(all="ignore"):
        expected = {
            X + Y: x + y,
            X - Y: x - y,
            X * Y: x * y,
            X / Y: x / y,
            -X: -x,
            abs(X): abs(x),
            apply("sqrt", X): np.sqrt(x),
            apply("floor", X): np.floor(x),
            apply("min", X, Y): np.minimum(x, y),
            apply("max", X, Y): np.maximum(x, y),
            apply("least", X, Y): np.where(x < y, x, y),
            X < Y: (x < y) + unknown,
            X <= Y: (x <= y) + unknown,
            apply("eq", X, Y): (x == y) + unknown,
            ifelse(X, Y, Z): np.where(np.isnan(x), np.nan, np.where(x != 0, y, z)),
            where(X, Y, Z): np.where(x > 0, y, z),
            usually(X, Y, abs(Y - Z) / Z): np.where(x > 0, y, abs(y - z) / z),
            number(7): np.full(len(x), 7),
        }
    np.testing.assert_array_equal(run(list(expected), INPUTS, values), list(expected.values()))


@either_way
def test_functions_among_arithmetic(run):
    x, y, _ = values = np.random.default_rng(0).uniform(0.1, 2, (3, 50))
    shared = 3 * X
    expected = {
        apply("exp", apply("log", shared)) + shared + 3: 6 * x + 3,
        apply("pow", X, 1.7) * 1.7 + apply("pow", 2, Y): x**1.7 * 1.7 + 2**y,
        apply("sin", X) * apply("cos", Y) / apply("tan", Y): np.sin(x) * np.cos(y) / np.tan(y),
        apply("tanh", X) * apply("log10", Y): np.tanh(x) * np.log10(y),
    }
    found = run(list(expected), INPUTS, values)
    np.testing.assert_allclose(found, list(expected.values()), rtol=1e-14)


@pytest.mark.parametrize(
    "run", [interpreted, lambda nodes, *rest: run_compiled(optimise(nodes), *rest)]
)
def test_lookup_steps_at_its_knots(run):
    x = [-np.inf, 0.9, 1, 1.5, 2, 3.9, 4, np.inf, np.nan]
    (found,) = run([lookup(X, [1, 2, 4], [10, 20, 30, 40])], [X], [x])
    np.testing.assert_array_equal(found, [10, 10, 20, 20, 30, 30, 40, 40, np.nan])


def test_a_repeated_tape_reads_the_old_values_of_the_rows_that_it_writes():
    fibonacci = run_compiled({0: Y, 1: X + Y}, [X, Y], [[0], [1]], count=20)
    np.testing.assert_array_equal(fibonacci, [[6765], [10946]])


def test_values_pass_between_the_pieces_of_a_long_tape(monkeypatch):
    monkeypatch.setattr(dataflow, "_LONGEST_UNCUT", 300)
    terms = [X * k for k in range(2, 200)]
    (found,) = run_compiled([total(terms) - total(terms[::2])], [X], [np.arange(40)])
    np.testing.assert_array_equal(found, np.arange(40) * sum(range(3, 200, 2)))


@pytest.mark.parametrize("longest_uncut", [5000, 100])
@pytest.mark.parametrize("may_pack", [False, True])
def test_a_tape_with_many_rows_is_repeated_in_every_lane(longest_uncut, may_pack, monkeypatch):
    monkeypatch.setattr(dataflow, "_LONGEST_UNCUT", longest_uncut)
    compiler._compile.cache_clear()
    compiler._storage.cache_clear()
    monkeypatch.setenv("SWEEP_CACHE_DIR", os.devnull)
    ring, weights = ([state(f"{kind}{i}") for i in range(90)] for kind in "xw")
    x, w = np.random.default_rng(2).integers(0, 9, (2, 90, 40))
    step = {i: ring[i - 1] * weights[i] + ring[i] for i in range(90)}
    found = run_compiled(step, ring + weights, [*x, *w], count=3, may_pack=may_pack)
    for _ in range(3):
        x = np.roll(x, 1, axis=0) * w + x
    np.testing.assert_array_equal(found, x)


def test_tuning_changes_values_by_rounding_only():
    a = parameter("a")
    x, y, rate = values = np.random.default_rng(1).uniform(0.1, 2, (3, 50))
    expected = {apply("pow", X, p): x**p for p in np.arange(-17, 17.5, 0.5)}
    expected |= {X * a * Y / (a + 1) / (X + Y): x * rate * y / (rate + 1) / (x + y)}
    expected |= {a / (X + Y): rate / (x + y)}
    for length in (7, 8, 9, 20):  # each sum starts with the one before
        expected[total(X / (Y + k) for k in range(length))] = sum(
            x / (y + k) for k in range(length)
        )
    expected[total(X * k + a for k in range(1, 12))] = 66 * x + 11 * rate
    found = interpreted(optimise(list(expected)), [X, Y, a], values)
    np.testing.assert_allclose(found, list(expected.values()), rtol=1e-14)


@pytest.mark.parametrize("copies", [1, 600], ids=["one piece", "a loop"])
def test_work_that_is_seldom_needed_reads_the_rows_as_they_were(copies):
    values = np.random.default_rng(0).uniform(1, 2, (3 * copies, 70))
    values[::3, [5, 40]] *= -1  # so that most registers skip the branch
    states = [state(f"x{i}") for i in range(3 * copies)]
    results = {}
    for i in range(0, 3 * copies, 3):
        a, b, c = states[i : i + 3]
        shared, seldom = b / c, apply("sqrt", b * b)
        nested = usually(b - 1.5, seldom, seldom / shared)
        results |= {i + 1: b + 1, i + 2: shared, i: usually(a, a / c, nested / c)}
    x, y, z = values[::3], values[1::3], values[2::3]
    expected = [y + 1, y / z, np.where(x > 0, x / z, np.where(y > 1.5, y, y / (y / z)) / z)]
    found = run_compiled(results, states, values)
    np.testing.assert_array_equal(found, np.stack(expected, axis=1).reshape(found.shape))


def test_a_function_that_is_seldom_needed_lies_in_the_branch():
    x, y, z = values = np.random.default_rng(0).uniform(1, 2, (3, 70))
    x[[5, 40]] *= -1
    node = usually(X, apply("exp", Y), apply("sin", apply("exp", Y)) * apply("log", Z))
    flow = dataflow.Dataflow(assemble({3: node}, first_rows(INPUTS), 4))
    assert sum(map(flow.is_call, flow.blocks)) == 1
    expected = np.where(x > 0, np.exp(y), np.sin(np.exp(y)) * np.log(z))
    np.testing.assert_allclose(run_compiled([node], INPUTS, values)[0], expected, rtol=1e-13)
