"""Giving a finished cube new titles, units and descriptions, and touching no number."""

from collections.abc import Collection, Mapping
from pathlib import PurePosixPath
from typing import Any

from kernels.language.document import Additions
from sweep.cube.folder import ResultsFolder
from sweep.cube.stored import StoredCube
from sweep.execution import changes, doubling, provenance
from sweep.jobs.plan import Plan

_OF_A_NODE = ("long_name", "unit", "note")
_OF_A_PARAMETER = ("unit", "about")


def relabel(plan: Plan, folder: ResultsFolder, verdict: Mapping[str, Any] | None) -> list[str]:
    """Takes over the verdict on `precision` too. Returns a warning if it cannot."""
    cube = StoredCube.at(folder.cube)
    if changes.is_newer(cube):
        kept = (
            "The results keep their title and descriptions, since a later version wrote them. "
            "To change those, upgrade episweep."
        )
        return [kept] if cube.attrs["title"] != plan.experiment.title else []
    attrs = doubling.with_verdict(cube.attrs, verdict) | provenance.descriptions(plan)
    nodes = _reworded_nodes(plan, cube)
    if provenance.is_by_this_code(plan, cube) and not plan.experiment.awaits_a_fit:
        if nodes or attrs != cube.attrs:
            folder.restore(plan.schema)
            folder.write_root(plan.schema, attrs)
        return []
    # We cannot say again all that this cube says of itself, and so change only the user's words.
    attrs["experiment"] = _reworded(cube.attrs["experiment"], attrs["experiment"])
    if nodes or attrs != cube.attrs:
        folder.write_attrs(cube, attrs, nodes)
    return []


def _reworded(old: Mapping[str, Any], new: Mapping[str, Any]) -> dict[str, Any]:
    parameters = {
        name: _with(_OF_A_PARAMETER, x, new["parameters"].get(name, x))
        for name, x in old["parameters"].items()
    }
    return _with(Additions.model_fields, old, new) | {"parameters": parameters}


def _reworded_nodes(plan: Plan, cube: StoredCube) -> dict[str, dict[str, Any]]:
    """The new attributes of those that a user describes, by path, where they differ."""
    experiment = plan.experiment
    theirs = {"time", "decision", *experiment.model.quantities, *(x.name for x in experiment.grid)}
    found = {}
    for path in plan.schema.nodes.keys() & cube.nodes.keys():
        if PurePosixPath(path).name in theirs or path.startswith(("fit/", "data/", "posterior/")):
            old = cube.nodes[path]["attributes"]
            if (new := _with(_OF_A_NODE, old, plan.schema.nodes[path]["attributes"])) != old:
                found[path] = new
    return found


def _with(keys: Collection[str], old: Mapping[str, Any], new: Mapping[str, Any]) -> dict[str, Any]:
    """`old`, with these keys as `new` has or lacks them."""
    return {x: y for x, y in old.items() if x not in keys} | {x: new[x] for x in keys if x in new}
