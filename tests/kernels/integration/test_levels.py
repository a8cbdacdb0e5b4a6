"""Outputs that switch where a state crosses a level: time above it, first and last times, peaks."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

from kernels.integration.status import Solver, Status
from tests.kernels.textbook import SIR, document, run

WAVE = "x' = y; y' = -x; y(0) = 1; level = 0.5"  # x = sin(t)
LEVELS = np.linspace(0.05, 0.95, 40)
RISE = np.arcsin(LEVELS)
LAG = np.arcsin(LEVELS / np.sqrt(2))  # x - y = sqrt(2) sin(t - pi/4)
ABOVE_Y = np.pi - 2 * LAG + np.minimum(np.pi - LAG, 10 - 2.25 * np.pi) - LAG
LOCKDOWN = f"""{SIR}
    new := ifelse(I > level, cut, 1)*beta*S*I/N; S' = -new; I' = new - gamma*I
    level = 100; cut = 0.3
"""


def crossings_of_sir(beta, level):
    """The times at which I passes the level, and S then, from SciPy's events."""

    def rates(t, y):
        return [-beta * y[0] * y[1] / 1000, beta * y[0] * y[1] / 1000 - 0.1 * y[1]]

    options = {"method": "DOP853", "rtol": 1e-12, "atol": 1e-12}
    found = solve_ivp(rates, (0, 500), [990, 10], events=lambda t, y: y[1] - level, **options)
    return found.t_events[0], found.y_events[0][:, 0]


@pytest.mark.parametrize(
    ("output", "exact"),
    [
        ("integral(x > level)", 2 * (np.pi - 2 * RISE)),
        ("integral(level >= x)", 10 - 2 * (np.pi - 2 * RISE)),
        ("integral(x > level and y > 0)", np.pi - 2 * RISE),
        ("integral(max(x - level, 0))", 2 * (2 * np.cos(RISE) - LEVELS * (np.pi - 2 * RISE))),
        ("integral(ifelse(x > level, x, 0))", 4 * np.cos(RISE)),
        ("integral(x > y + level)", ABOVE_Y),
        ("first_time(x > level)", RISE),
        ("first_time(x > level and t > 4)", 2 * np.pi + RISE),
        ("first_time(x < level and y < 0)", np.pi - RISE),
        ("last_time(x > level)", 3 * np.pi - RISE),
        ("peak_time(x > level)", RISE),
        ("peak(ifelse(x < level, x, 0))", LEVELS),
        ("peak(y*(x > level))", np.cos(RISE)),
    ],
)
def test_outputs_of_a_sine_wave(solve, output, exact):
    result = solve(document(f"{WAVE}; out -> {output}"), "out", given={"level": LEVELS}, end=10.0)
    assert not result["status"].any()
    assert_allclose(result["out"], exact, rtol=2e-6)


@pytest.mark.parametrize(
    ("condition", "first", "last"),
    [("x > 2", np.nan, np.nan), ("x < 2", 0, 10), ("t >= 3 and t < 7.5", 3, 7.5), ("level", 0, 10)],
)
def test_a_condition_that_holds_never_always_or_by_the_clock(solve, condition, first, last):
    tables = document(f"{WAVE}; a -> first_time({condition}); b -> last_time({condition})")
    result = solve(tables, "a b", end=10.0)
    assert result["status"] == Status.OK
    assert_allclose([result["a"][0], result["b"][0]], [first, last], rtol=1e-9)


def test_a_condition_that_an_event_turns(solve):
    events = [{"at": 2.5, "set": {"x": "x + 5"}}, {"at": 6, "set": {"x": 0}}]
    tables = document("x' = 0.1; a -> first_time(x > 3); b -> last_time(x > 3)", events=events)
    result = solve(tables, "a b", end=10.0)
    assert_allclose([result["a"][0], result["b"][0]], [2.5, 6], rtol=1e-9)


def test_the_error_falls_as_the_fourth_power_of_the_step():
    tables = document(f"{WAVE}; a -> integral(x > level); b -> first_time(x > level)")
    results = [run(tables, "a b", given={"level": LEVELS}, end=10.0, step=h) for h in (0.2, 0.05)]
    for name, exact in {"a": 2 * (np.pi - 2 * RISE), "b": RISE}.items():
        coarse, fine = (np.abs(x[name] - exact).max() for x in results)
        assert np.log(coarse / fine) / np.log(4) > 3.5


@pytest.mark.parametrize("extra", ["", "W' = 1e5*(I - W)"], ids=["long", "stiff"])
def test_days_above_a_level_in_an_epidemic(solve, extra):
    beta = np.linspace(0.2, 1, 9)
    tables = document(f"{SIR}; {extra}; days -> integral(I > 50); onset -> first_time(I > 50)")
    result = solve(tables, "days onset", given={"beta": beta}, end=5000.0)
    up, down = np.transpose([crossings_of_sir(x, 50)[0] for x in beta])
    assert_allclose([result["onset"], result["days"]], [up, down - up], rtol=2e-6)


@pytest.mark.parametrize("end", [200, 5000])
@pytest.mark.parametrize(
    "output", ["integral(I > 500)", "first_time(I > 500)", "peak(I)", "peak(I*(I < 500))"]
)
def test_they_take_about_the_steps_that_the_run_takes_without_them(passes, output, end):
    tables = document(f"{SIR}; S(0) = 5e5; I(0) = 1; size -> final(R); out -> {output}")

    def steps(record):
        passes.clear()
        given = {"beta": np.linspace(0.3, 1, 64)}
        assert not run(tables, record, [end], given, solver=Solver.RK4)["status"].any()
        return sum(x.steps.sum() for x in passes)

    assert steps("size out") < 1.3 * steps("size")


HUMP = "x' = b; b = 1; level = 0.3; y := x/(1 + x*x)"  # which any step integrates exactly


def test_what_lies_inside_a_step_is_located_to_fifth_order():
    level = np.linspace(0.1, 0.45, 400)
    tables = document(f"{HUMP}; out -> first_time(y > level)")
    exact = (1 - np.sqrt(1 - 4 * level**2)) / (2 * level)
    found = (run(tables, "out", given={"level": level}, end=2.0, step=h) for h in (0.08, 0.02))
    coarse, fine = (np.abs(x["out"] - exact).max() for x in found)
    assert np.log(coarse / fine) / np.log(4) > 4.5


@pytest.mark.parametrize("tolerance", [1e-4, 1e-6, 1e-7])
@pytest.mark.parametrize("output", ["first_time(y > level)", "integral(y > level)", "peak(y)"])
def test_passes_that_misplace_it_alike_are_not_believed(output, tolerance):
    """Nothing in the equation asks for short steps, so two long ones can agree by luck."""
    b, level = np.random.default_rng(0).uniform([2.5, 0.05], [5, 0.49], (4000, 2)).T
    root = np.sqrt(1 - 4 * level**2)
    exact = {"f": (1 - root) / (2 * level * b), "i": root / (level * b), "p": 0.5}[output[0]]
    tables, given = document(f"{HUMP}; out -> {output}"), {"b": b, "level": level}
    result = run(tables, "out", given=given, end=10.0, tolerance=tolerance, solver=Solver.RK4)
    assert_allclose(result["out"], exact, rtol=2 * tolerance)


@pytest.mark.parametrize("tolerance", [1e-5, 1e-6])
def test_a_second_top_that_is_barely_the_higher_is_found_as_closely(solve, tolerance):
    """The first is cut off at the level, just before it would reach 1/2."""
    speed, level = np.random.default_rng(0).uniform([0.45, 0.66], [4, 0.7], (2000, 2)).T
    text = "x' = w*y; y' = -w*x; y(0) = 1; w = 1; level = 1; out -> peak(x*y*(x < level))"
    given = {"w": speed, "level": level}
    result = solve(document(text), "out", given=given, end=10.0, tolerance=tolerance)
    assert_allclose(result["out"], 0.5, rtol=2 * tolerance)


@pytest.mark.parametrize(
    ("slope", "output", "offset"),
    [
        ("0.01", "first_time(x > 0)", 0),
        ("-w^2", "first_time(x > 0)", -1),
        ("-w^2", "last_time(x < 0)", 1),
    ],
)
def test_a_crossing_near_an_inflection(solve, slope, output, offset):
    k, w = np.random.default_rng(0).uniform([2, 0.01], [8, 0.5], (1000, 2)).T
    text = f"u' = 1; x' = 3*(u - k)^2 + s; x(0) = -k^3 - s*k; k = 1; w = 1; s = {slope}"
    result = solve(document(f"{text}; out -> {output}"), "out", [10], {"k": k, "w": w})
    assert_allclose(result["out"], k + offset * w, rtol=2e-6)


def test_a_top_within_the_first_step_from_rest(solve):
    w = np.geomspace(0.002, 0.03, 200)
    tables = document("u' = 1; x' = 2*w*u - 3*u*u; w = 1; out -> peak(x)")
    assert_allclose(solve(tables, "out", [1], {"w": w})["out"], 4 * w**3 / 27, rtol=2e-6)


@pytest.mark.parametrize("x", ["min(I - 100, 0)", "-D", "ifelse(I > 100, 0, -I)"])
def test_a_peak_of_0_asks_for_no_shorter_step(x):
    tables = document(f"{SIR}; D' = 0.01*R; out -> peak({x})")
    plain, peaked = (run(tables, y, [160], solver=Solver.RK4) for y in ("I", "I out"))
    assert abs(peaked["out"]) < 1e-4 and peaked["step"] >= plain["step"] / 2


def test_a_level_of_a_sum_over_strata_that_mix(solve):
    """Alike groups that mix evenly have one epidemic between them."""
    size, beta = 12, np.linspace(0.2, 1, 40)
    tables = document(
        f"""new[g] := beta*S[g]*sum(mixing[g, j]*I[j] for j in g)/1000; beta = 0.3
        S[g]' = -new[g]; I[g]' = new[g] - 0.1*I[g]; S[g](0) = 990; I[g](0) = 10
        days -> integral(sum(I) > {50 * size}); onset -> first_time(sum(I) > {50 * size})""",
        strata={"g": [f"g{i}" for i in range(size)]},
        parameters={"mixing[g, g]": np.full((size, size), 1 / size).tolist()},
    )
    result = solve(tables, "days onset", given={"beta": beta}, end=300.0)
    up, down = np.transpose([crossings_of_sir(x, 50)[0] for x in beta])
    assert_allclose([result["onset"], result["days"]], [up, down - up], rtol=2e-6)


def test_a_level_that_is_barely_passed_is_not_missed(solve):
    level = 1 - np.geomspace(1e-5, 1e-2, 24)
    tables = document(f"{WAVE}; out -> first_time(x > level)")
    result = solve(tables, "out", given={"level": level}, end=3.0)
    assert_allclose(result["out"], np.arcsin(level), rtol=2e-6)


@pytest.mark.parametrize("cut", [0.9, 0.3], ids=["passes", "slides"])
def test_the_peak_of_an_incidence_that_a_lockdown_cuts(solve, cut):
    level = np.linspace(110, 140, 8) if cut > 0.5 else np.linspace(30, 100, 8)
    tables = document(f"{LOCKDOWN}; most -> peak(new*(t < 60)); onset -> first_time(I > level)")
    result = solve(tables, "most onset", given={"level": level, "cut": cut}, end=400.0)
    found = [crossings_of_sir(0.3, x) for x in level]
    assert not result["status"].any()
    assert_allclose(result["onset"], [times[0] for times, _ in found], rtol=2e-6)
    at_the_trigger = 0.3 * level * [left[0] / 1000 for _, left in found]
    if cut > 0.5:
        assert (result["most"] > at_the_trigger).all()
    else:
        assert_allclose(result["most"], at_the_trigger, rtol=2e-6)


def test_each_stratum_has_its_own_times(solve):
    tables = document(
        "x[g]' = speed[g]*x[g]; x[g](0) = 1; onset[g] -> first_time(x[g] > 50)",
        strata={"g": ["a", "b", "c"]},
        parameters={"speed[g]": [0.1, 0.5, 2]},
    )
    result = solve(tables, "onset", end=20.0)
    onsets = [result[f"onset[{level}]"][0] for level in "abc"]
    assert_allclose(onsets, [np.nan, np.log(50) / 0.5, np.log(50) / 2], rtol=2e-6)


def test_a_model_may_call_its_own_quantity_first_time():
    tables = document("x' = first_time; first_time = 2; last_time -> final(x)")
    assert_allclose(run(tables, "last_time", end=3.0)["last_time"], 6)


@pytest.mark.parametrize("output", ["integral(I > 50)", "first_time(I > 50)", "peak(I*(I < 50))"])
def test_they_do_not_send_an_ordinary_epidemic_to_the_dearer_solver(output):
    given, times = {"beta": np.linspace(0.2, 0.8, 64)}, np.linspace(0, 200, 51)
    result = run(document(f"{SIR}; out -> {output}"), "I out", times, given)
    assert (result["solver"] == Solver.RK4).all() and not result["status"].any()
