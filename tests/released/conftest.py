import json
import shutil
from pathlib import Path

import pytest

import sweep

DATA = Path(__file__).parents[1] / "data" / "release-0.1.0"


@pytest.fixture(scope="session")
def data():
    return DATA


@pytest.fixture(scope="session")
def released():
    return json.loads((DATA / "interface.json").read_text(encoding="utf-8"))


@pytest.fixture(params=sorted(DATA.parent.glob("release-*")), ids=lambda folder: folder.name)
def release(request):
    """The folder of each release."""
    return request.param


@pytest.fixture
def promised(release):
    return json.loads((release / "interface.json").read_text(encoding="utf-8"))


@pytest.fixture
def unpack(tmp_path):
    def unpack(name):
        shutil.unpack_archive(DATA / f"{name}.zip", tmp_path / name)
        return tmp_path / name

    return unpack


@pytest.fixture(scope="session")
def old(tmp_path_factory):
    """The results of the pinned experiment, from 0.1.0."""
    folder = tmp_path_factory.mktemp("old")
    shutil.unpack_archive(DATA / "finished.zip", folder)
    return sweep.open_results(folder).load()


@pytest.fixture(scope="session")
def new(tmp_path_factory):
    """The same from this version."""
    return sweep.run(DATA / "experiment.toml", tmp_path_factory.mktemp("new"), report=False).load()
