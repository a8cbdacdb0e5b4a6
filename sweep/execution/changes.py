"""Whether an experiment is that of a cube, extends it, or is another.

It extends a cube if it only adds methods, or raises the samples of a design whose first samples
stay the same. Every run of that cube is then one of its own.
"""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from sweep.cube.folder import ResultsFolder
from sweep.cube.stored import StoredCube
from sweep.execution import provenance
from sweep.jobs.plan import Plan
from sweep.version import __version__, release_number

_WAYS_OUT = "Use --fresh to replace them, or --out to choose another folder."
_OPTION = re.compile(r"`\w+` of \[(\w+)\]")  # as the signature names them
_MOST_NAMED = 8


def is_same(plan: Plan, attrs: Mapping[str, Any]) -> bool:
    """Whether a cube with these attributes is of the plan's very experiment."""
    return bool(attrs["signature"] == plan.signature_beside(attrs["signature"]))


def samples_in(attrs: Mapping[str, Any]) -> dict[str, int]:
    """By method, for a cube with these attributes."""
    return {name: x.get("samples") or 0 for name, x in attrs["experiment"]["methods"].items()}


def added_methods(plan: Plan, attrs: Mapping[str, Any]) -> list[str]:
    """Not a fit, which moves the baseline."""
    old = {*_methods(attrs["signature"]), "fit"}
    return [name for name in _methods(plan.signature) if name not in old]


def _methods(parts: Iterable[str]) -> list[str]:
    return list(dict.fromkeys(found[1] for x in parts if (found := _OPTION.fullmatch(x))))


def resized_methods(plan: Plan, attrs: Mapping[str, Any]) -> dict[str, tuple[int, int]]:
    """The cube's samples and the plan's, where they differ in a design that can be extended."""
    old = samples_in(attrs)
    return {
        name: (old[name], design.samples)
        for name, design in plan.experiment.designs.items()
        if design.is_extensible and old.get(name, design.samples) != design.samples
    }


def differences(plan: Plan, attrs: Mapping[str, Any]) -> list[str]:
    """Why the plan neither is nor extends the cube's experiment; nothing if it does."""
    old, added = attrs["signature"], set(added_methods(plan, attrs))
    signed = plan.signature_beside(old)
    new = {name: x for name, x in signed.items() if not added & {*_methods([name])}}
    found = {name: "changed" for name in new if old.get(name, new[name]) != new[name]}
    found |= {name: "was added" for name in new if name not in old}
    found |= {name: "was removed" for name in old if name not in new}
    for method, (before, now) in resized_methods(plan, attrs).items():
        found.pop(name := f"`samples` of [{method}]", None)
        if now < before:
            found[name] = f"changed from {before:,} to {now:,}, and can only be raised"
    # A change of order is mostly the echo of something added or taken away.
    causes = [x for x in found if not x.startswith(("the order", "the list"))]
    return [f"{name} {found[name]}" for name in causes or found]


def extended_cubes(plan: Plan, folder: ResultsFolder) -> list[StoredCube]:
    """The earlier cubes whose numbers the plan can use, the largest first."""
    return [cube for cube in folder.earlier_cubes() if not differences(plan, cube.attrs)]


def check_same_or_extended(plan: Plan, attrs: Mapping[str, Any], folder: ResultsFolder) -> None:
    """Refuse the cube of another experiment, and name the differences."""
    if found := differences(plan, attrs):
        more = f", and {len(found) - _MOST_NAMED} more" if len(found) > _MOST_NAMED else ""
        listed = "; ".join(found[:_MOST_NAMED]) + more
        raise folder.refusal(f"it holds the results of another experiment: {listed}. {_WAYS_OUT}")


def is_newer(cube: StoredCube) -> bool:
    return release_number(_latest_version(cube)) > release_number(__version__)


def check_not_newer(plan: Plan, cube: StoredCube, folder: ResultsFolder) -> None:
    """Refuse a cube of a later version: we cannot know what its chunks mean."""
    has_more = not cube.own_arrays.keys() <= plan.schema.nodes.keys()
    if is_newer(cube) or (has_more and is_same(plan, cube.attrs)):
        raise folder.refusal(
            f"a later version of episweep ({_latest_version(cube)}) wrote these results, and this "
            f"one ({__version__}) cannot add to them. Upgrade episweep. {_WAYS_OUT}"
        )


def _latest_version(cube: StoredCube) -> str:
    versions: list[str] = [x["episweep"] for x in provenance.writers(cube.attrs)]
    return max(versions, key=release_number)
