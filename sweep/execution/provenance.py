"""The cube's root attributes: what was run, by which programs, and with what doubts."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from sweep.cube.schema import FORMAT_VERSION
from sweep.cube.stored import StoredCube
from sweep.experiment.description import describe_experiment, describe_model
from sweep.experiment.warnings import experiment_warnings
from sweep.jobs import preflight
from sweep.jobs.names import portability_warnings
from sweep.jobs.plan import Plan
from sweep.severity import by_severity
from sweep.version import NUMERICAL_LIBRARIES, __version__, software_versions

_HISTORY = ("versions", "written_by", "precision")  # what the experiment alone does not tell


def descriptions(plan: Plan) -> dict[str, Any]:
    """The attributes that may change without changing a result, such as the title."""
    experiment = plan.experiment
    return {
        "title": experiment.title,
        "experiment": describe_experiment(experiment),
        "model": describe_model(experiment),
    }


def first_attrs(plan: Plan) -> dict[str, Any]:
    """The root attributes of a new, empty cube."""
    return {
        "complete": False,
        **descriptions(plan),
        "versions": software_versions(),
        "warnings": [],
        "notes": [],
        "stages": {
            name: {"title": stage.title, "jobs": len(stage.tiling), "runs": stage.runs}
            for name, stage in plan.stages.items()
        },
        "fingerprint": plan.fingerprint,
        "signature": plan.signature,
        "layout": plan.schema.layout,
    }


def inherited_attrs(plan: Plan, earlier: StoredCube) -> dict[str, Any]:
    """Those of a new cube that takes over from an earlier one."""
    known, old = writers(earlier.attrs), earlier.attrs
    if old["signature"] != plan.signature and earlier.format == FORMAT_VERSION:
        # The layout has changed with the experiment, and tells of no other program.
        known = [
            x | {"layout": plan.schema.layout} if x["layout"] == old["layout"] else x for x in known
        ]
    return _with_history(plan, old, known)


def continued_attrs(plan: Plan, attrs: Mapping[str, Any]) -> dict[str, Any]:
    """Those of a cube that this program goes on with, whoever began it."""
    if _this_writer(plan) in writers(attrs):
        return {**attrs, "complete": False}
    return _with_history(plan, attrs, writers(attrs))


def final_attrs(
    plan: Plan, attrs: Mapping[str, Any], workers: Iterable[Mapping[str, str]]
) -> dict[str, Any]:
    """This program's descriptions, and the cube's history with the versions that did each job."""
    known = writers(attrs)
    for versions in workers:
        if not any(versions.items() <= x.items() for x in known):
            known.append({**versions, "layout": plan.schema.layout})
    return _with_history(plan, attrs, known)


def _with_history(
    plan: Plan, attrs: Mapping[str, Any], known: list[dict[str, Any]]
) -> dict[str, Any]:
    history = known if _this_writer(plan) in known else [*known, _this_writer(plan)]
    kept = {name: attrs[name] for name in _HISTORY if name in attrs}
    return first_attrs(plan) | kept | ({"written_by": history} if len(history) > 1 else {})


def _this_writer(plan: Plan) -> dict[str, Any]:
    return software_versions() | {"layout": plan.schema.layout}


def writers(attrs: Mapping[Any, Any]) -> list[dict[str, Any]]:
    """The versions and the layout of each program that has added to a cube, oldest first.

    The layout tells apart two states of a checkout that bear one version.
    """
    return list(attrs.get("written_by") or [attrs["versions"] | {"layout": attrs.get("layout")}])


def portable_warnings(plan: Plan) -> list[str]:
    """Without the folders of the files, so that the cube is the same wherever they lie."""
    source, warnings = plan.experiment.source, experiment_warnings(plan.experiment)
    for file in (source.place.file, source.model.place.file):
        warnings = [type(x)(x.replace(file, Path(file).name)) for x in warnings]
    return [*warnings, *portability_warnings(plan.schema.nodes)]


def warnings_before_the_runs(plan: Plan, basis: preflight.ThresholdBasis | None) -> list[str]:
    """Those of the files, and those that a few trial runs give; the gravest first."""
    tried = [*preflight.data_warnings(plan), *preflight.step_warnings(plan)]
    return by_severity([*portable_warnings(plan), *tried, *(basis.warnings if basis else ())])


def is_by_this_code(plan: Plan, cube: StoredCube) -> bool:
    """Whether the plan's schema describes the cube. That of a copy by `to_zarr` it does not."""
    theirs = writers(cube.attrs)[-1]["episweep"], cube.attrs.get("layout")
    return bool(cube.own_arrays) and theirs == (__version__, plan.schema.layout)


def library_warnings(attrs: Mapping[str, Any]) -> list[str]:
    """A sentence for each numerical library of which the cube has seen several versions."""
    sentences = []
    for name in NUMERICAL_LIBRARIES:
        first, *later = dict.fromkeys(x[name] for x in writers(attrs))
        if later:
            sentences.append(
                f"These results were begun with {name} {first} and go on with "
                f"{' and '.join(later)}, so they may differ from those of any one version. Use "
                "--fresh to make them with one."
            )
    return sentences
