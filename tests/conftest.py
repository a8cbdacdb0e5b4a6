import itertools
import os
import threading
from collections import Counter
from types import SimpleNamespace

import pytest

import sweep
from sweep.cli.main import main
from sweep.jobs.plan import Stage
from sweep.report import drawing_processes
from tests.remedies import hearing_warnings, says_what_to_do

if "WITH_SLURM_DIR" not in os.environ:  # `sweep batch` must not ask this machine's own cluster
    os.environ["SLURM_CONF"] = os.devnull
drawing_processes.MOST = 0  # the tests keep every core busy as it is


@pytest.fixture(autouse=True)
def warnings_say_what_to_do():
    """Holds every warning that a user would see, in any test."""
    with hearing_warnings() as heard:
        yield
    assert [sentence for sentence in heard if not says_what_to_do(sentence)] == []


@pytest.fixture
def run_toml(tmp_path):
    """Runs an experiment, given as the text of its file, in a results folder of its own."""
    numbers = itertools.count()

    def run(text):
        path = tmp_path / f"experiment{next(numbers)}.toml"
        path.write_text(text, encoding="utf-8")
        return sweep.run(path, out=path.with_suffix(""), report=False)

    return run


@pytest.fixture
def computed(monkeypatch):
    """What this process computes, and does not copy, by stage: its runs, or else its jobs."""
    counts, lock = Counter(), threading.Lock()

    def counting(compute):
        def counted(stage, tile, cube):
            with lock:
                counts[stage.name] += stage.runs_in(tile) or 1
            return compute(stage, tile, cube)

        return counted

    for kind in Stage.__subclasses__():
        monkeypatch.setattr(kind, "compute", counting(kind.compute))
    return counts


@pytest.fixture
def command(tmp_path, capsys, monkeypatch):
    """Runs the command line in this process, in a temporary folder."""
    monkeypatch.chdir(tmp_path)

    def run(*words):
        try:
            status = main([str(word) for word in words])
        except SystemExit as leaving:
            status = leaving.code
        printed = capsys.readouterr()
        return SimpleNamespace(status=status, out=printed.out, err=printed.err)

    return run
