"""`precision` in [sobol], on Ishigami's function."""

import math
import sys

import pytest
import xarray as xr

import sweep
from sweep.report.methods import methods_paragraph
from tests.sweep.execution.processes import Trap
from tests.sweep.execution.specimen import differences

pytestmark = pytest.mark.slow

ISHIGAMI = "sin(a) + 7*sin(b)^2 + 0.1*c^4*sin(a)"
MATRICES = 5


def experiment(samples=65536, precision=0.04, **outputs):
    outputs = "\n".join(f'{x} = "{y}"' for x, y in (outputs or {"y": ISHIGAMI}).items())
    return f"""
    [parameters]
    {"".join(f"{x} = {{ uniform = [{-math.pi}, {math.pi}] }}{chr(10)}" for x in "abc")}
    [sobol]
    samples = {samples}
    {f"precision = {precision}" if precision else ""}
    [model]
    parameters = {{ a = 0, b = 0, c = 0 }}
    [model.outputs]
    {outputs}
    """


def half_widths(results, output="y"):
    indices = results[f"sobol/{output}"]
    halves = [(indices[f"{x}_high"] - indices[f"{x}_low"]) / 2 for x in ("S1", "ST")]
    return xr.concat(halves, xr.DataArray(["S1", "ST"], dims="index", name="index"))


def size(results):
    return results["runs/sobol"].sizes["sample"]


@pytest.fixture
def go(file, out):
    def go(text):
        file.write_text(text)
        return sweep.run(file, out, report=False).load()

    return go


def test_it_stops_at_the_first_size_that_is_enough_and_names_the_last_wide_index(
    go, out, run_toml, computed
):
    results = go(experiment())
    final = size(results)
    assert computed["runs.sobol"] == final * MATRICES  # none was made twice
    assert computed["runs.baseline"] == 1
    wider = half_widths(run_toml(experiment(final // 2, None)))
    assert half_widths(results).max() <= 0.04 < wider.max()
    at = wider.isel(wider.argmax(...))
    statement = results.attrs["precision"]["statement"]
    assert f"With {final:,} base samples, every S1 and ST interval is within ±0.04" in statement
    assert f"was {at['index'].item()} of `{at['parameter'].item()}` for `y`" in statement
    assert "doubled until" in methods_paragraph(results)
    exact = {"S1": [0.3139, 0.4424, 0], "ST": [0.5576, 0.4424, 0.2437]}
    for name, values in exact.items():
        assert results[f"sobol/y/{name}"].values == pytest.approx(values, abs=0.04)
    # The root tells how the size was found.
    assert differences(out, experiment=experiment(final, None)) == ["cube.zarr/zarr.json"]


def test_the_terminal_and_the_report_say_why_it_stopped(run, command, file, out):
    file.write_text(experiment(precision=0.1))
    assert "begins with 256 base samples" in command("check", file).out
    said = run()
    assert "not ±0.1: doubling" in said.err
    assert command("report", out).status == 0
    for text in (said.out, (out / "report.html").read_text(encoding="utf-8")):
        assert "The last to keep the samples doubling was" in text


@pytest.mark.parametrize("limit", [64, 600])
def test_it_stops_at_the_limit_with_a_warning_and_goes_on_when_that_is_raised(
    go, out, limit, computed
):
    results = go(experiment(limit))
    assert (size(results), results.attrs["precision"]["met"]) == (limit, False)
    (warning,) = [x for x in results.attrs["warnings"] if "reached its limit" in x]
    assert f"within ±{half_widths(results).max().item():.2g}, not ±0.04" in warning
    assert differences(out, experiment=experiment(limit, None)) == ["cube.zarr/zarr.json"]
    computed.clear()
    results = go(experiment())
    assert results.attrs["precision"]["met"]
    assert not results.attrs["warnings"]
    assert computed["runs.sobol"] == (size(results) - limit) * MATRICES


def test_a_finished_folder_is_judged_anew_without_a_run(go, computed):
    final = size(go(experiment()))
    computed.clear()
    assert size(go(experiment())) == size(go(experiment(precision=0.2))) == final
    assert "precision" not in go(experiment(final, None)).attrs
    assert not computed
    with pytest.raises(sweep.InputError, match=f"changed from {final:,} to 512"):
        go(experiment(512))


def test_constants_and_noise_do_not_keep_it_going(go, run_toml):
    idle = {
        "constant": "2 + 0*a",
        "one": "sin(a)^2 + cos(a)^2",
        "rounding": "exp(a + b) - exp(a)*exp(b)",
        "scrambled": "exp(5*sin(1e9*a + 1e10*b))",
        "missing": "sqrt(-1 - a^2)",
    }
    results = go(experiment(y="a + b + c", **idle))
    assert size(results) == size(run_toml(experiment(y="a + b + c")))
    assert half_widths(results, "rounding").max() > 0.04
    assert half_widths(results, "scrambled").max() > 0.04
    assert sorted(results.attrs["precision"]["noise"]) == ["rounding", "scrambled"]
    alone = run_toml(experiment(**idle))
    assert size(alone) == 256
    assert "no output has an index to narrow" in alone.attrs["precision"]["statement"]


@pytest.mark.parametrize("y", ["1e-30 * exp(a) * b", "ifelse(a + b > 4, 1, 0)", "sin(300*a)*b"])
def test_a_tiny_output_a_rare_jump_and_a_fast_wave_are_not_noise(go, y):
    results = go(experiment(precision=0.1, y=y))
    assert size(results) > 256
    assert half_widths(results).max() <= 0.1


def test_every_scenario_grid_point_level_and_time_counts(go):
    results = go("""
    time.at = [1, 4]
    parameters = { a = { uniform = [0, 1] }, b = { uniform = [0, 1] } }
    grid.power = [2, 0.1]
    scenarios = { calm = { a = "a/10" }, wild = {} }
    sobol = { samples = 65536, precision = 0.07 }
    [model]
    strata.age = ["young", "old"]
    parameters = { a = 1, b = 1, power = 1, "speed[age]" = [0.1, 0.5] }
    initial = { "x[age]" = 1 }
    equations = { "x[age]" = "power * speed[age] * (a + b) * x[age]" }
    """)
    assert half_widths(results, "x").max() <= 0.07
    where = "(scenario wild, power 2, age old, time 4)"
    assert where in results.attrs["precision"]["statement"]


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and fork")
def test_killed_at_every_size_it_ends_with_the_same_files(launch, file, out):
    file.write_text(experiment())
    traps = [
        Trap(r"^os\.rename .*[0-9a-f]{16}\.zarr$"),
        Trap(r"^os\.rename .*cube\.zarr$"),
        Trap(r"/analysis\.sobol\.0\.0$", 2),
        Trap(r"^os\.rename .*cube\.zarr/zarr\.json$"),
        Trap(r"^os\.rename .*cube\.zarr/runs/", 9),
        Trap(r"^os\.remove", 3),
    ]
    for trap in traps:
        assert launch(trap=trap).wait() == -9, trap
        with pytest.raises(sweep.InputError, match="unfinished"):
            sweep.open_results(out)
    assert launch().wait() == 0
    assert differences(out, experiment=experiment()) == []


def test_parts_make_the_first_size_and_the_plain_command_the_rest(run, file, out):
    file.write_text(experiment())
    assert [run(*x).status for x in (["--part", "1/2"], ["--part", "2/2"], [])] == [0, 0, 0]
    assert differences(out, experiment=experiment()) == []


@pytest.mark.parametrize("precision", [-0.1, 1, '"fine"'])
def test_a_precision_is_a_share(go, precision):
    with pytest.raises(sweep.InputError, match=r"sobol\.precision"):
        go(experiment(precision=precision))
