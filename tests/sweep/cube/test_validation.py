"""Someone else's folder is only data."""

import json
import shutil

import pytest
import xarray as xr

import sweep

ARRAY = "runs/fit/time"  # a coordinate, which xarray reads as it opens a cube
PICKLE = {"name": "numcodecs.pickle", "configuration": {}}
ROOT, OWN = "the root's listing", "its own file"


@pytest.fixture
def refused(received, command, monkeypatch):
    """Asserts that every way in refuses the folder, before xarray sees it."""

    def refused(cause):
        monkeypatch.delattr(xr, "open_datatree")
        with pytest.raises(sweep.InputError, match=cause) as error:
            sweep.open_results(received)
        result = command("report", received)
        assert (result.status, str(error.value) in result.err) == (2, True)

    return refused


def edit(file, change):
    change(document := json.loads(file.read_text(encoding="utf-8")))
    file.write_text(json.dumps(document))


def describe(folder, where, path=ARRAY, **fields):
    if where == ROOT:
        edit(
            folder / "cube.zarr/zarr.json",
            lambda root: root["consolidated_metadata"]["metadata"][path].update(fields),
        )
    else:
        edit(folder / "cube.zarr" / path / "zarr.json", lambda node: node.update(fields))


def drop_listing(folder):
    edit(folder / "cube.zarr/zarr.json", lambda root: root.pop("consolidated_metadata"))


def grid(*chunk):
    return {"name": "regular", "configuration": {"chunk_shape": chunk}}


@pytest.mark.parametrize("where", [ROOT, OWN])
@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"codecs": [PICKLE]}, "names the codec `numcodecs.pickle`"),
        (
            {"codecs": [{"name": "sharding_indexed", "configuration": {"codecs": [PICKLE]}}]},
            "names the codec `numcodecs.pickle`",
        ),
        ({"zarr_format": 2, "filters": [{"id": "pickle"}]}, "not in zarr's format 3"),
        ({"data_type": "object"}, "a type that is unknown"),
        ({"storage_transformers": [{"name": "other"}]}, "a way that is unknown"),
        ({"shape": [10**30]}, "absurd shape"),
        ({"shape": [10**11]}, "absurd shape"),
        ({"shape": [-3]}, "absurd shape"),
        ({"chunk_grid": grid(0)}, "absurd shape"),
        ({"codecs": 7}, "not a cube of this program"),
    ],
)
def test_what_is_unknown_or_absurd_is_refused(received, refused, where, fields, cause):
    describe(received, where, **fields)
    refused(cause)


@pytest.mark.parametrize(
    ("separator", "cause"), [(".", "lost or cut short"), ("/", "absurd shape for a cube of")]
)
def test_a_shape_that_the_files_cannot_hold_is_refused(received, refused, separator, cause):
    keys = {"name": "default", "configuration": {"separator": separator}}
    describe(received, ROOT, shape=[10**10], chunk_grid=grid(10**10), chunk_key_encoding=keys)
    refused(cause)


def test_a_cube_without_a_listing_is_checked_too(received, refused):
    drop_listing(received)
    describe(received, OWN, codecs=[PICKLE])
    refused("names the codec")


def test_a_group_behind_a_link_is_checked_too(received, refused, tmp_path):
    drop_listing(received)
    describe(received, OWN, codecs=[PICKLE])
    group = received / "cube.zarr/runs/fit"
    group.symlink_to(shutil.move(group, tmp_path / "elsewhere"))
    refused("names the codec")


def test_links_in_a_circle_are_refused(received, refused):
    (received / "cube.zarr/runs/again").symlink_to(received / "cube.zarr/runs")
    refused("a link to another part")


@pytest.mark.parametrize("path", ["../outside", "/outside", "runs/../../outside"])
def test_a_listing_cannot_point_outside_the_cube(received, refused, path):
    def add(root):
        nodes = root["consolidated_metadata"]["metadata"]
        nodes[path] = nodes[ARRAY]

    edit(received / "cube.zarr/zarr.json", add)
    refused("is no place in a cube")


@pytest.mark.parametrize(
    ("attrs", "cause"),
    [
        ({"format_version": 3}, "it has format 3.* Upgrade"),
        ({"format_version": "1"}, "it has format '1'"),
        ({"fingerprint": "../.."}, "not a cube of this program"),
        ({"stages": {"runs": {"jobs": 10**12}}}, "not a cube of this program"),
        ({"warnings": None}, "not a cube of this program"),
    ],
)
def test_a_root_that_is_not_ours_is_refused(received, refused, command, attrs, cause):
    edit(received / "cube.zarr/zarr.json", lambda root: root["attributes"].update(attrs))
    refused(cause)
    assert command("status", received).status == 2


def test_zarrs_format_2_is_refused(received, refused):
    (received / "cube.zarr/zarr.json").rename(received / "cube.zarr/.zgroup")
    refused("zarr's format 2")
