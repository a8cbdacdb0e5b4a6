import io

import numpy as np
import pandas as pd
import pytest

import sweep
from sweep.report import tables


def read(source):
    frame = pd.read_csv(source)
    return frame.replace({"'=SUM(A1)": "=SUM(A1)"})


def test_the_tables_hold_every_number_of_the_baseline_and_the_statistics(report_folder, reported):
    groups = [x for x in reported.leaves if x.parent.name != "runs" or x.name == "baseline"]
    assert len(groups) == 11
    for node in groups:
        stem = "baseline" if node.name == "baseline" else f"{node.parent.name}_{node.name}"
        frames = [read(path) for path in report_folder.glob(f"tables/{stem}*.csv")]
        for name, variable in node.data_vars.items():
            (frame,) = (x for x in frames if name in x)
            column = frame.set_index([x for x in frame if x in node.dims])[name]
            assert column.index.is_unique
            found, expected = column.to_xarray(), variable.astype(float)
            found = found.sel({x: variable[x].values.tolist() for x in variable.dims})
            found = found.transpose(..., *variable.dims)
            np.testing.assert_allclose(found, np.broadcast_to(expected, found.shape), rtol=1e-12)


def test_no_cell_is_a_formula(report_folder):
    cells = set()
    for path in report_folder.glob("tables/*.csv"):
        cells |= set(pd.read_csv(path, dtype=str, header=None).fillna("").to_numpy().ravel())
    assert {"'=SUM(A1)", "'=1+1"} <= cells
    signed = [cell for cell in cells if cell.startswith(("=", "+", "-", "@"))]
    assert signed
    assert pd.to_numeric(pd.Series(signed), errors="coerce").notna().all()


@pytest.mark.parametrize("cell", ["=A1", "+10%", "-beta", "@x", " =A1", "\tx", "-1+1"])
def test_text_like_a_formula_gets_an_apostrophe(cell):
    assert tables.as_text(cell) == f"'{cell}"


@pytest.mark.parametrize("cell", [-1.5, "-1.5", "+2e-3", "0-4", "a=b", None])
def test_numbers_and_plain_text_stay(cell):
    assert tables.as_text(cell) == cell


@pytest.fixture(scope="module")
def large_grid(tmp_path_factory):
    model = {"parameters": {"a": 1, "b": 1}, "outputs": {"y": "a + 1000*b"}}
    grid = {name: {"from": 1, "to": 100, "count": 100} for name in "ab"}
    return sweep.run({"model": model, "grid": grid}, tmp_path_factory.mktemp("grid"), report=False)


def test_a_large_table_is_thinned_evenly_and_says_so(large_grid, monkeypatch):
    monkeypatch.setattr(tables, "MOST_CELLS", 10_000)
    found = {table.stem: table for table in tables.tables(large_grid)}
    frame = read(io.StringIO(found["baseline"].text))
    assert 1000 < frame.size <= 5000
    assert {1, 100} <= set(frame["a"]) & set(frame["b"])
    assert (frame["y"] == frame["a"] + 1000 * frame["b"]).all()
    assert f"{frame['a'].nunique()} of the 100 values of `a`" in found["baseline"].cut


def test_a_table_that_cannot_be_thinned_enough_is_left_out(large_grid, monkeypatch):
    monkeypatch.setattr(tables, "MOST_CELLS", 10)
    (table,) = (x for x in tables.tables(large_grid) if x.stem == "elasticity_y")
    assert table.text is None
    assert "Left out" in table.cut
