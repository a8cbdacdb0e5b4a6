"""Marking a cube complete, with what its jobs' records say."""

from collections.abc import Mapping
from typing import Any

from sweep.cube.folder import ResultsFolder
from sweep.cube.records import JobRecord, JobRecords
from sweep.errors import RunError
from sweep.execution import provenance, succession
from sweep.jobs.outcomes import outcome_sentences, tally_of
from sweep.jobs.plan import Plan
from sweep.severity import severities


def final_attrs(
    plan: Plan, records: JobRecords, warnings: list[str], notes: list[str]
) -> dict[str, Any]:
    """The root's, from the records of all jobs. `warnings` are those from before the runs."""
    cube = records.folder.cube
    done = {name: _records_of(plan, records, name) for name in plan.stages}
    versions = (record.versions for its in done.values() for record in its)
    attrs = provenance.final_attrs(plan, records.folder.attrs(), versions)
    for name, stage in attrs["stages"].items():
        stage["tally"] = tally_of(done[name])
    warnings = [x for stage in plan.stages.values() for x in stage.warnings(cube)] + warnings
    for ensemble in plan.ensembles:
        warnings += outcome_sentences(ensemble, done[ensemble.name], cube)
    warnings += provenance.library_warnings(attrs)
    kinds = severities(warnings)
    return attrs | {"complete": True, "notes": notes, "warnings": warnings, "severities": kinds}


def _records_of(plan: Plan, records: JobRecords, stage: str) -> list[JobRecord]:
    found = list(records.of_stage(stage, len(plan.stages[stage].tiling)))
    if lost := found.count(None):
        raise RunError(
            f"{lost:,} finished chunks are not in {records.folder.path}. Was something deleted, "
            "or has a worker a folder of its own under that path? Run the command again."
        )
    return [record for record in found if record]


def conclude(plan: Plan, folder: ResultsFolder, attrs: Mapping[str, Any]) -> None:
    """The root comes last, so that a cube which says `complete` leaves nothing to tidy."""
    folder.restore(plan.schema)  # a fit's groups now have its warnings
    succession.delete_superseded(plan, folder)
    folder.remove_partial_files()
    folder.write_root(plan.schema, attrs)
