"""Names that work here, and would not on another system."""

import math

import pytest

MODEL = """
time.at = [1]
record = ["{name}"]
[model]
strata.{stratum} = ["a"]
initial."{name}[{stratum}]" = 1
equations."{name}[{stratum}]" = "-{name}[{stratum}]"
"""


@pytest.mark.parametrize(
    ("name", "stratum", "warned"),
    [
        ("con", "AUX", "`AUX`, `con`, a name that Windows keeps for a device"),
        ("Lpt1", "age", "`Lpt1`, a name that Windows keeps"),
        ("__x", "age", "`__x`, a name that zarr's specification reserves"),
        ("contact", "com", None),
    ],
)
def test_they_keep_working_with_a_warning(run_toml, command, tmp_path, name, stratum, warned):
    (tmp_path / "x.toml").write_text(text := MODEL.format(name=name, stratum=stratum))
    results = run_toml(text)
    assert results[f"runs/baseline/{name}"].item() == pytest.approx(math.exp(-1))
    for said in (" ".join(results.attrs["warnings"]), command("check", "x.toml").err):
        assert warned in said if warned else "The cube has a folder" not in said
