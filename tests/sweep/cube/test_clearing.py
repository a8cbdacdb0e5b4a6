import pytest
import xarray as xr

import sweep
from sweep.cube.folder import ResultsFolder
from tests.sweep.execution.specimen import files_of

EXPERIMENT = {"model": {"parameters": {"x": 1}, "outputs": {"y": "2 * x"}}}


def run(out, **options):
    sweep.run(EXPERIMENT, out=out, report=False, **options).close()


def write(path):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("mine")


def assert_refused(out, message, fresh=True):
    before = files_of(out.parent)
    with pytest.raises(sweep.InputError, match=message):
        run(out, fresh=fresh)
    assert files_of(out.parent) == before


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


def test_fresh_deletes_what_we_wrote_and_nothing_beside_it(out):
    run(out)
    ours = ["report.html", "tables/prcc.csv", "figures/R0.png"]
    theirs = ["notes.txt", "tables/mine.csv", ".sweep/mine", ".git/HEAD"]
    for name in ours:
        ResultsFolder(out).publish(name, b"ours")
    for name in theirs:
        write(out / name)
    run(out, fresh=True)
    assert [name for name in [*ours, "figures", *theirs] if (out / name).exists()] == theirs


def test_fresh_follows_no_link_out_of_the_folder(out, tmp_path):
    run(out)
    ResultsFolder(out).publish("tables/prcc.csv", b"ours")
    (out / "tables").rename(tmp_path / "kept")
    (out / "tables").symlink_to(tmp_path / "kept")
    run(out, fresh=True)
    assert (tmp_path / "kept/prcc.csv").exists()


def test_fresh_refuses_a_folder_of_other_things(out):
    write(out / "thesis.tex")
    assert_refused(out, "other things, such as `thesis.tex`")


@pytest.mark.parametrize("fresh", [False, True])
@pytest.mark.parametrize("beside_our_records", [False, True])
def test_someone_elses_cube_is_refused(out, fresh, beside_our_records):
    if beside_our_records:
        run(out)
    theirs = xr.Dataset({"x": ("n", [1, 2])})
    theirs.to_zarr(out / "cube.zarr", mode="w", consolidated=False)
    assert_refused(out, "not a cube of this program", fresh)


def test_fresh_refuses_a_cube_that_the_user_has_added_to(out):
    run(out)
    theirs = xr.Dataset({"x": ("n", [1, 2])})
    theirs.to_zarr(out / "cube.zarr", group="mine", consolidated=False)
    assert_refused(out, "its cube holds `mine/")


@pytest.mark.parametrize("fresh", [False, True])
def test_someone_elses_report_is_not_overwritten(out, fresh):
    write(out / "report.html")
    assert_refused(out, "`report.html`", fresh)


def test_fresh_leaves_no_report_of_unknown_origin_beside_new_results(out):
    run(out)
    write(out / "report.html")
    assert_refused(out, "nothing shows that this program wrote its `report.html`")


@pytest.mark.parametrize("fresh", [False, True])
def test_a_file_is_no_folder(out, fresh):
    write(out)
    assert_refused(out, "it is a file", fresh)


def test_fresh_replaces_our_cube_whose_root_is_damaged(out):
    run(out)
    before = files_of(out)
    (out / "cube.zarr/zarr.json").write_text('{"zarr_for')
    assert_refused(out, "zarr.json is damaged", fresh=False)
    run(out, fresh=True)
    assert files_of(out) == before
