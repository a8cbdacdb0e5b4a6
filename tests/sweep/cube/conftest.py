import shutil

import pytest

import sweep

EXPERIMENT = """
title = "To be shared, é"
time = { start = 2020-03-01, end = 10, every = 5 }
parameters = { k = { uniform = [0.01, 1] } }
scenarios = { today = {}, "lent é" = { k = "k/2" } }
data.x = { times = [1, 2, 4], values = [80, 71, 41], poisson = {} }
fit.samples = 400
[model]
time_unit = "day"
parameters.k = 0.1
initial.x = 100
equations.x = "-k*x"
outputs.nothing = "sqrt(-k)"
"""


@pytest.fixture(scope="session")
def original(tmp_path_factory):
    """A results folder with every type of array and attribute, and a chunk of NaN alone."""
    folder = tmp_path_factory.mktemp("original")
    (folder / "experiment.toml").write_text(f'record = ["x", "nothing"]{EXPERIMENT}', "utf-8")
    sweep.run(folder / "experiment.toml", folder / "out", report=False).close()
    return folder / "out"


@pytest.fixture
def received(original, tmp_path):
    return shutil.copytree(original, tmp_path / "received")
