import os
import subprocess
import sys
from pathlib import Path

import pytest

import sweep
from kernels.language.catalogue import built_in_models
from sweep.experiment.loading import load_experiment

SMALL = """
title = "A [bold]plain[/bold] title \\u001b[31m"
model = "sir"
time = { end = 30, every = 10 }
parameters = { beta = { uniform = [0.2, 0.6] }, gamma = { lognormal = { ci95 = [0.09, 0.11] } } }
scenarios = { "[red]now" = {}, later = { beta = "beta / 2" } }
lhs = { samples = 100 }
sobol = { samples = 256 }
"""


@pytest.fixture
def small(tmp_path):
    (tmp_path / "small.toml").write_text(SMALL)
    return "small.toml"


def test_a_run_prints_a_ranked_table_and_where_the_results_are(command, small):
    done = command(small, "--no-report")
    assert done.status == 0
    results = sweep.open_results("results/small")
    coefficient = float(results["prcc/R0"]["coefficient"][0, 0])
    rows = [line.split() for line in done.out.splitlines() if line.startswith("  ")]
    assert [row[0] for row in rows[:3]] == ["parameter", "beta", "gamma"]
    assert f"{coefficient:+.3f}" in rows[1]
    assert done.out.splitlines()[-1] == f"Results: {Path('results/small/cube.zarr')}"
    assert done.out.startswith(r"A [bold]plain[/bold] title \x1b[31m")
    assert "in scenario `[red]now`" in done.out
    assert "runs, " in done.err
    assert "\x1b" not in done.out + done.err


def test_quiet_keeps_the_results(command, small):
    done = command(small, "--no-report", "--quiet", "--workers", 1, "--out", "elsewhere")
    assert "a second" not in done.err
    assert "`R0`" in done.out


def test_check_shows_the_threshold_and_the_cost_and_writes_nothing(command, small, tmp_path):
    done = command("check", small)
    assert [path.name for path in tmp_path.iterdir()] == [small]
    words = " ".join(done.out.split())
    assert "beta 0.4 uniform(min 0.2, max 0.6) 0.4 0.21 to 0.59" in words
    assert "0.09 to 0.11" in words
    assert (
        "F, new infections: I I beta V, transitions: I I gamma R0 = beta/gamma = 4.020151" in words
    )
    assert f"In all: {2 * (1 + 100 + 4 * 256 + 4):,} runs" in words
    command(small, "--no-report")
    chunks = Path("results/small/cube.zarr").rglob("c*")
    stored = sum(path.stat().st_size for path in chunks if path.is_file())
    assert float(words.partition(" kB on disk")[0].split()[-1]) == pytest.approx(
        stored / 1000, rel=0.02
    )


def test_check_gives_no_r0_where_it_is_invalid(command, tmp_path):
    (tmp_path / "x.toml").write_text(
        'model = "screening"\ntime = { end = 1e-3 }\nparameters = { phi = "pi" }'
    )
    done = command("check", "x.toml")
    assert "have no R0, since V is not" in done.out
    assert "R0 =" not in done.out


@pytest.mark.parametrize(("most", "shown"), [(1, "0.25"), (0.2, "no root")])
def test_check_shows_what_a_parameter_is_solved_to(command, tmp_path, most, shown):
    solved = f'parameters = {{ beta = {{ where = "R0 = 2.5", between = [0, {most}] }} }}'
    (tmp_path / "x.toml").write_text(f'model = "sir"\ntime = {{ end = 1 }}\n{solved}')
    assert f"beta {shown} solved for R0 = 2.5" in " ".join(command("check", "x.toml").out.split())


def test_check_times_the_analyses_of_more_samples_than_fit_in_memory(command, tmp_path):
    (tmp_path / "x.toml").write_text(SMALL.replace("samples = 100", "samples = 1e9"))
    assert "for the analyses" in command("check", "x.toml").out


def test_ranges_without_a_method_get_a_hint(command, tmp_path):
    (tmp_path / "x.toml").write_text(SMALL.partition("lhs")[0])
    assert "Only the baseline was run" in command("x.toml", "--no-report").out


def test_models_lists_and_prints_files_that_load(command, tmp_path):
    assert [line.split()[0] for line in command("models").out.splitlines()] == list(
        built_in_models()
    )
    (tmp_path / "mine.toml").write_text(command("models", "SEIR").out, encoding="utf-8")
    assert sweep.load_model("mine.toml").names("state") == list("SEIR")
    assert "Did you mean `seir`?" in command("models", "seirs").err


@pytest.mark.parametrize("model", built_in_models())
def test_new_prints_an_experiment_whose_commented_tables_load_too(command, tmp_path, model):
    text = command("new", model).out
    head, _, rest = text.partition("# [grid]")
    (tmp_path / "new.toml").write_text(
        head + "[grid]" + rest.replace("\n# ", "\n"), encoding="utf-8"
    )
    loaded = load_experiment("new.toml")
    assert (len(loaded.points), list(loaded.designs)) == (2, ["lhs", "sobol"])


def test_new_runs_unchanged_for_a_users_model(command, tmp_path):
    model = """
    name = 'A "quoted" model'
    strata = { age = ["0-14", "15+"] }
    parameters = { "β[age]" = [1, 2], k = { value = 0.1, about = "two\\nlines" }, off = 0 }
    equations = { "x[age]" = "β[age] - k*x[age] + off" }
    """
    (tmp_path / "mine.toml").write_text(model, encoding="utf-8")
    (tmp_path / "new.toml").write_text(command("new", "mine.toml").out, encoding="utf-8")
    assert command("new.toml", "--no-report").status == 0
    varied = sweep.open_results("results/new")["sobol/x"]["parameter"]
    assert varied.values.tolist() == ["β[0-14]", "β[15+]", "k"]


def test_new_records_an_sbml_models_states_and_leaves_its_compartment_alone(command, tmp_path):
    pytest.importorskip("libsbml")
    model = Path(__file__).parents[2] / "kernels" / "language" / "sir.xml"
    (tmp_path / "new.toml").write_text(command("new", model).out, encoding="utf-8")
    loaded = load_experiment("new.toml")
    assert set("SIR") <= {quantity.name for quantity in loaded.recorded}
    assert loaded.distributions
    assert "town" in set(loaded.model.parameters) - set(loaded.distributions)


@pytest.mark.parametrize("name", ["", "check", "models", "new", "status", "report", "batch"])
def test_help_shows_an_example(command, name):
    done = command(*name.split(), "--help")
    assert done.status == 0
    assert f"sweep {name}" in done.out.partition("example:")[2]


def test_help_imports_nothing_heavy():
    words = [sys.executable, "-X", "importtime", "-m", "sweep", "--help"]
    done = subprocess.run(words, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip().split(".")[0] for line in done.stderr.splitlines()}
    assert "argparse" in imported
    assert not imported & {"numpy", "numba", "pydantic", "rich", "xarray", "dask"}


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("", "usage:"),
        ("chek x.toml", "Did you mean `check`?"),
        ("gone.toml", "gone.toml"),
        ("x.toml --part 0/4", "K from 1 to N"),
        ("x.toml --part 1/2 --fresh", "other parts"),
        ("x.toml --workers 0", "from 1 up"),
        ("status nowhere", "no results"),
        ("report nowhere", "no results"),
    ],
)
def test_wrong_commands_give_status_2(command, words, message):
    done = command(*words.split())
    assert (done.status, done.out) == (2, "")
    assert message in done.err


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere, file names are always Unicode")
def test_a_name_that_the_locale_cannot_write_is_refused(tmp_path):
    (tmp_path / "x.toml").write_text('model.outputs."λ" = 1', encoding="utf-8")
    ascii_only = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    words = [sys.executable, "-m", "sweep", "x.toml"]
    done = subprocess.run(words, cwd=tmp_path, env=ascii_only, capture_output=True, check=False)
    assert done.returncode == 2
    assert b"Set PYTHONUTF8=1" in done.stderr


def test_version(command):
    assert command("--version").out == f"episweep {sweep.__version__}\n"


def test_check_shows_the_data_and_that_nothing_is_fitted_yet(command, tmp_path):
    (tmp_path / "fit.toml").write_text("""
        model = "sir"
        time = { end = 30, every = 10 }
        parameters = { beta = { uniform = [0.2, 0.6] } }
        fit = {}
        [data.cases]
        times = [5, 12, 20]
        values = [3, 9, 20]
        model = "1000*I"
        negative_binomial = { size = 10 }
    """)
    shown = " ".join(command("check", "fit.toml").out.split())
    assert "cases 3 5 to 20 1000*I negative binomial, with size 10" in shown
    assert "parameter before the fit prior" in shown
    assert "The fit's own runs come on top" in shown
    assert "at the baseline" not in shown


def test_states_are_counted_without_those_that_events_need(command, tmp_path):
    (tmp_path / "model.toml").write_text("""
        strata = { age = ["young", "old"] }
        parameters = { rate = 1 }
        initial = { "X[age]" = 0 }
        equations = { "X[age]" = "rate" }
        events = [{ when = "X[old] > 1", once = true, set = { rate = 2 } }]
    """)
    (tmp_path / "run.toml").write_text('model = "model.toml"\ntime = { end = 3, every = 1 }')
    assert "2 states, 1 parameter\n" in command("check", "run.toml").out
    assert "2 states, 1 parameter" in repr(sweep.load_model("model.toml"))


def test_new_starts_a_model_with_dates_on_the_first_of_them(command, tmp_path):
    (tmp_path / "m.toml").write_text("""
    time_unit = "day"
    parameters = { k = 0.01, ends = 2023-05-15, begins = "2023-04-15" }
    equations.x = "k * (begins <= t < ends)"
    outputs.y = "final(x)"
    """)
    (tmp_path / "e.toml").write_text(command("new", "m.toml").out)
    runs = sweep.run(tmp_path / "e.toml", report=False)["runs"]
    assert runs["lhs/parameter"].values.tolist() == ["k"]
    assert runs["baseline/y"].item() == pytest.approx(0.01 * 30)
