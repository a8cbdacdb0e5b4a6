"""Raising Sobol's samples and adding methods: the runs stay, and the bits are a direct run's."""

import shutil
import sys

import pytest

import sweep
from tests.sweep.execution.processes import Trap
from tests.sweep.execution.specimen import (
    EXPERIMENT,
    FIT,
    RUN_CHUNK,
    differences,
    inodes_of,
    undisturbed,
)

pytestmark = pytest.mark.slow

RUNS_OF_A_SAMPLE = 2 * 2 * 4  # grid points, scenarios and matrices
SOBOL, LHS = "[sobol]\nsamples = 128", "[lhs]\nsamples = 2000"
GROWN = EXPERIMENT.replace("samples = 128", "samples = 512")
SOBOL_ANALYSES = {"analysis.sobol.0", "analysis.sobol.1"}
posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and fork")


@pytest.fixture
def go(file, finish, computed):
    """Finishes this experiment in the one folder, and returns what had to be computed."""

    def go(text):
        file.write_text(text)
        computed.clear()
        finish()
        return computed.copy()

    return go


@pytest.mark.parametrize("before", [2, 100])
def test_raising_the_samples_makes_only_the_new_runs(go, out, before):
    go(EXPERIMENT.replace("samples = 128", f"samples = {before}"))
    others = inodes_of(out / "cube.zarr/runs/lhs/R0")
    done = go(EXPERIMENT)
    assert done.pop("runs.sobol") == (128 - before) * RUNS_OF_A_SAMPLE
    assert set(done) == SOBOL_ANALYSES
    assert {x for x, _ in others.items() - inodes_of(out / "cube.zarr/runs/lhs/R0").items()} == {
        "zarr.json"
    }
    assert differences(out) == []


def test_the_counts_and_causes_of_failed_runs_are_those_of_a_direct_run(go, out):
    text = """
    time.at = [1, 2]
    parameters = { a = { uniform = [-0.2, 1] }, k = { loguniform = [1, 1e9] } }
    scenarios = { today = {}, less = { a = "a - 0.1" } }
    sobol = { samples = 48, second_order = true }
    [model]
    strata.age = ["young", "old"]
    parameters = { a = 1, k = 1, half = { where = "half^2 = a", between = [0, 0.9] } }
    initial = { "x[age]" = 1, y = 0 }
    equations = { "x[age]" = "-x[age] - half", y = "k * (sum(x) - y)" }
    outputs = { root = "sqrt(a - 0.3)", "both[age]" = "x[age] + y" }
    """
    go(text.replace("48", "20"))
    assert go(text)["runs.sobol"] == 28 * 2 * 6
    assert differences(out, experiment=text) == []
    results = sweep.open_results(out)
    assert len(results.attrs["stages"]["runs.sobol"]["tally"]) >= 4
    assert any("negative number" in sentence for sentence in results.attrs["warnings"])


@pytest.mark.parametrize(("table", "method"), [(SOBOL, "sobol"), (LHS, "lhs")])
def test_adding_a_method_does_only_that(go, out, table, method):
    go(EXPERIMENT.replace(table, ""))
    assert set(go(EXPERIMENT)) == {f"runs.{method}", f"analysis.{method}.0", f"analysis.{method}.1"}
    assert differences(out) == []


def test_a_fit_is_kept_when_methods_beside_it_grow(go, out, monkeypatch):
    text = FIT.replace("fit.samples = 2400", "fit = { samples = 0, spread = 0.25 }")
    grown = f"{text}sobol.samples = 32\nmorris.samples = 4"
    undisturbed(grown)
    go(f"{text}sobol.samples = 8")
    monkeypatch.delattr("sweep.execution.sweep_run.make_fit")
    assert go(grown)["runs.sobol"] == 24 * 2 * 4
    assert differences(out, experiment=grown) == []


def test_adding_a_fit_is_another_experiment(go):
    go(FIT.replace("fit.samples = 2400", ""))
    with pytest.raises(sweep.InputError, match=r"of \[fit\] was added"):
        go(FIT)


def test_a_cube_that_came_without_its_records_grows_too(go, finished):
    shutil.rmtree(finished / ".sweep")
    done = go(GROWN)
    assert {x: n for x, n in done.items() if "runs" in x} == {"runs.sobol": 384 * RUNS_OF_A_SAMPLE}
    assert differences(finished, "cube.zarr", GROWN) == []


def test_damage_is_not_carried_into_the_larger_cube(go, finished):
    chunk = finished / "cube.zarr/runs/sobol/R0/c.0.0.0.0"
    chunk.write_bytes(chunk.read_bytes()[::-1])
    assert go(GROWN)["runs.sobol"] == (384 + 64) * RUNS_OF_A_SAMPLE
    assert differences(finished, experiment=GROWN) == []


def test_growth_that_is_given_up_leaves_the_finished_results_and_can_be_resumed(
    go, run, file, finished
):
    file.write_text(GROWN)
    assert run("--part", "1/1").status == 0
    with pytest.raises(sweep.InputError, match="unfinished"):
        sweep.open_results(finished)
    assert not go(EXPERIMENT)
    assert differences(finished, "cube.zarr") == []
    assert set(go(GROWN)) == SOBOL_ANALYSES
    assert differences(finished, experiment=GROWN) == []


def test_a_users_own_array_in_the_cube_is_not_lost(go, finished):
    (finished / "cube.zarr/mine.txt").write_text("mine")
    with pytest.raises(sweep.InputError, match=r"`mine\.txt`, which this program did not write"):
        go(GROWN)
    assert differences(finished) == ["cube.zarr/mine.txt"]


def test_the_file_system_need_not_have_hard_links(go, finished, monkeypatch):
    def refuse(*_):
        raise PermissionError

    monkeypatch.setattr("os.link", refuse)
    assert set(go(GROWN)) == {"runs.sobol", *SOBOL_ANALYSES}
    assert differences(finished, experiment=GROWN) == []


@posix
@pytest.mark.parametrize(
    "trap",
    [
        Trap(r"^os\.rename .*[0-9a-f]{16}\.zarr$"),  # the old cube is about to be set aside
        Trap(r"^os\.mkdir .*\.partial$"),  # there is no cube
        Trap(r"/runs\.lhs\.3$"),  # some chunks are linked
        Trap(r"^os\.rename .*cube\.zarr$"),
        Trap(RUN_CHUNK, 12),
        Trap(r"^os\.remove", 5),  # the old cube is being deleted
        Trap(r"^os\.rename .*cube\.zarr/zarr\.json$"),
    ],
    ids=lambda trap: trap.pattern,
)
def test_a_kill_while_it_grows_loses_no_run(launch, go, file, finished, trap):
    file.write_text(GROWN)
    assert launch(trap=trap).wait() == -9
    done = go(GROWN)
    assert done.pop("runs.sobol", 0) <= 384 * RUNS_OF_A_SAMPLE
    assert set(done) <= SOBOL_ANALYSES
    assert differences(finished, experiment=GROWN) == []


@posix
def test_verifying_reaches_a_cube_that_is_set_aside(launch, run, file, finished):
    file.write_text(GROWN)
    assert launch(trap=Trap(r"^os\.mkdir .*\.partial$")).wait() == -9
    (chunk,) = finished.glob(".sweep/*.zarr/runs/baseline/R0/c.*")
    chunk.write_bytes(chunk.read_bytes()[::-1])
    mended = run("--verify")
    assert (mended.status, "`runs/baseline/R0/c.0.0`" in mended.err) == (0, True)
    assert differences(finished, experiment=GROWN) == []


@posix
def test_parts_may_race_to_grow_it(launch, go, file, finished):
    file.write_text(GROWN)
    gate = Trap(r"^os\.rename .*[0-9a-f]{16}\.zarr$", kill=False)
    parts = [launch("--part", f"{k}/3", trap=gate) for k in (1, 2, 3)]
    for part in parts:
        part.wait_in_trap()
    for part in parts:
        part.release()
    assert [part.wait() for part in parts] == [0, 0, 0], [part.printed for part in parts]
    assert set(go(GROWN)) == SOBOL_ANALYSES
    assert differences(finished, experiment=GROWN) == []
