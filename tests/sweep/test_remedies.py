"""Each warning says what to do. A fixture in `conftest.py` holds those of all other tests to it."""

import pytest

import sweep
from sweep.experiment.diagnostics import DIAGNOSTICS
from sweep.jobs.outcomes import cure, notable
from tests.remedies import hearing_warnings, says_what_to_do

OUTCOMES = notable(
    {
        f"{name}:{flag.name.lower()}": 1
        for name, diagnostic in DIAGNOSTICS.items()
        for flag in filter(None, diagnostic.flags or ())
    }
)


@pytest.mark.parametrize("outcome", OUTCOMES)
def test_every_status_has_a_cure(outcome):
    assert says_what_to_do(f"Some runs did so. {cure(outcome)}")


@pytest.mark.parametrize(
    "warning",
    [
        "Some runs failed, and have the log-likelihood -inf.",
        "The diagram ends at the point marked so, and the branch may go on.",
        "Keep-alive runs take long: the design is better balanced with 512.",
    ],
)
def test_a_bare_finding_is_told_from_advice(warning):
    assert not says_what_to_do(warning)
    assert says_what_to_do(f"{warning} If that matters, take more samples.")


def test_warnings_are_heard_from_a_run_a_command_and_a_function(run_toml, command, tmp_path):
    model = (
        "[model]\nparameters = { a = 1 }\noutputs = { y = 'a' }\n"
        "[parameters]\na = { uniform = [1, 2] }\n"
    )
    (tmp_path / "few.toml").write_text(f"{model}[sobol]\nsamples = 100\n")
    exploding = {"initial": {"x": 1}, "equations": {"x": "x*x"}}
    with hearing_warnings() as heard, pytest.warns(UserWarning):
        run_toml(f"{model}[lhs]\nsamples = 2\n")
        command("check", "few.toml")
        sweep.simulate(exploding, times=[2])
    for words in ("PRCC needs 3 samples", "not a power of two", "runs failed"):
        assert any(words in sentence for sentence in heard)


def test_check_names_the_data_whose_window_reaches_before_the_start(tmp_path):
    (tmp_path / "cases.csv").write_text("time,cases\n3,4\n7,5\n14,2\n")
    (tmp_path / "weekly.toml").write_text(
        """
        [model]
        parameters = { k = 0.2 }
        initial = { x = 10 }
        equations = { x = "-k*x" }
        [parameters]
        k = { uniform = [0.1, 0.3] }
        [time]
        end = 14
        [data.cases]
        file = "cases.csv"
        model = "integral(k*x, t - 7, t)"
        poisson = {}
        [fit]
        """
    )
    (warning,) = sweep.check(tmp_path / "weekly.toml").warnings
    assert "`cases` has no value for 1 of its 3 rows, first on line 2" in warning
    assert says_what_to_do(warning)
