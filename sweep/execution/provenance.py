"""The cube's root attributes: what made it, and whether this experiment is the same."""

import platform
from collections.abc import Mapping
from importlib.metadata import version
from typing import Any

from sweep.cube.folder import ResultsFolder
from sweep.experiment.description import describe_experiment, describe_model
from sweep.jobs.plan import Plan
from sweep.version import __version__

_LIBRARIES = ("numba", "numpy", "scipy", "SALib", "dask", "xarray", "zarr")
_WAYS_OUT = "Use --fresh to replace them, or --out to choose another folder."


def descriptions(plan: Plan) -> dict[str, Any]:
    """The attributes that may change without changing a result, such as the title."""
    experiment = plan.experiment
    return {
        "title": experiment.title,
        "experiment": describe_experiment(experiment),
        "model": describe_model(experiment),
    }


def first_attrs(plan: Plan) -> dict[str, Any]:
    versions = {"episweep": __version__, "python": platform.python_version()}
    return {
        "complete": False,
        **descriptions(plan),
        "versions": versions | {name: version(name) for name in _LIBRARIES},
        "warnings": [],
        "notes": [],
        "stages": {
            name: {"title": stage.title, "jobs": len(stage.tiling), "runs": stage.runs}
            for name, stage in plan.stages.items()
        },
        "fingerprint": plan.fingerprint,
        "signature": plan.signature,
    }


def check_same_experiment(plan: Plan, attrs: Mapping[str, Any], folder: ResultsFolder) -> None:
    old, new = attrs["signature"], plan.signature
    differences = [
        f"{name} {'is new' if name not in old else 'is gone' if name not in new else 'differs'}"
        for name in new | old
        if old.get(name) != new.get(name)
    ]
    # A change of order is mostly the echo of something added or taken away.
    differences = [
        x for x in differences if not x.startswith(("the order", "the list"))
    ] or differences
    if differences:
        more = f", and {len(differences) - 8} more" if len(differences) > 8 else ""
        listed = "; ".join(differences[:8]) + more
        raise folder.refusal(f"it holds the results of another experiment: {listed}. {_WAYS_OUT}")


def check_same_version(attrs: Mapping[str, Any], folder: ResultsFolder) -> None:
    if (theirs := attrs["versions"]["episweep"]) != __version__:
        raise folder.refusal(
            f"episweep {theirs} began these results, and {__version__} would not add the same "
            f"numbers to them. {_WAYS_OUT}"
        )
