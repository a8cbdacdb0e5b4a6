"""All the jobs of an experiment, and the cube that they fill."""

import itertools
import json
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from graphlib import TopologicalSorter
from typing import Any

from sweep.cube import chunks
from sweep.cube.records import JobRecord, JobRecords, job_name
from sweep.cube.schema import CubeSchema
from sweep.cube.tiling import Tile
from sweep.experiment import variables
from sweep.experiment.description import digest, signature
from sweep.experiment.experiment import Experiment
from sweep.jobs.analysis import AnalysisStage
from sweep.jobs.data import DataStage
from sweep.jobs.dates import date_coordinate
from sweep.jobs.decision import DecisionStage
from sweep.jobs.elasticity import Elasticities
from sweep.jobs.ensemble import Ensemble
from sweep.jobs.fit import FitStage
from sweep.jobs.names import check_names
from sweep.jobs.stage import Stage


@dataclass(frozen=True)
class Job:
    """One tile of a stage: the unit that is scheduled, written and recorded."""

    stage: Stage
    index: int

    @property
    def name(self) -> str:
        return job_name(self.stage.name, self.index)

    @property
    def tile(self) -> Tile:
        return self.stage.tiling[self.index]

    @property
    def runs(self) -> int:
        return self.stage.runs_in(self.tile)

    @property
    def files(self) -> dict[str, int]:
        tile = self.tile
        return {x.chunk_file(tile): x.chunk_bytes for x in self.stage.variables_in(tile).values()}

    def is_done(self, records: JobRecords) -> bool:
        record = records.read(self.name)
        return record is not None and record.files == self.files

    def usable_record(self, records: JobRecords) -> JobRecord | None:
        """Its record, if the chunks are whole, and any that it lacks can be derived from them."""
        record = records.read(self.name)
        if record is None or not record.files.items() <= self.files.items():
            return None
        return record if self._lacking(record) <= set(self.stage.derivable) else None

    def run(self, records: JobRecords) -> None:
        """Write the chunks, and then the record. An earlier version's chunks stay if they can."""
        tile, cube = self.tile, records.folder.cube
        keys = set(self.stage.variables_in(tile))
        if earlier := self.usable_record(records):
            keys, output = self._lacking(earlier), self.stage.derive(tile, cube)
        else:
            output = self.stage.compute(tile, cube)
        for key, variable in self.stage.variables.items():
            if key in keys:
                chunks.write_chunk(cube, variable, tile, output.arrays[key], records.path)
        records.write(self.name, JobRecord(self.files, self.runs, output.tally))

    def _lacking(self, record: JobRecord) -> set[str]:
        variables = self.stage.variables_in(self.tile)
        return {key for key, x in variables.items() if x.chunk_file(self.tile) not in record.files}


class Plan:
    """An experiment's stages. It is cheap to build, and the same in every process."""

    def __init__(self, experiment: Experiment) -> None:
        check_names(experiment)
        self.experiment = experiment
        designs = {"baseline": None, **experiment.designs}
        self.ensembles = [Ensemble(experiment, name, design) for name, design in designs.items()]
        elasticities = [Elasticities(experiment)] if experiment.elasticities else []
        self.simulations: list[Stage] = [*self.ensembles, *elasticities]
        self.analyses: list[AnalysisStage | DecisionStage] = [
            AnalysisStage(ensemble, ensemble.design, quantity)
            for ensemble in self.ensembles
            for quantity in experiment.recorded
            if ensemble.design and ensemble.design.analyses
        ]
        if decision := experiment.decision:
            compared = next(x for x in self.ensembles if x.method == decision.method)
            self.analyses.append(DecisionStage(compared, decision.benefit))
        of_data: list[Stage] = [FitStage(experiment)] if experiment.fit_options else []
        of_data += [DataStage(experiment)] if experiment.data else []
        self.stages = {x.name: x for x in (*self.simulations, *of_data, *self.analyses)}

    @cached_property
    def rounds(self) -> list[list[Stage]]:
        """The stages, each in the first round after all that it needs."""
        order = TopologicalSorter({stage: stage.needs for stage in self.stages.values()})
        order.prepare()
        rounds = []
        while ready := order.get_ready():
            rounds.append([stage for stage in self.stages.values() if stage in ready])
            order.done(*ready)
        return rounds

    def dependents(self, stages: Collection[Stage]) -> set[Stage]:
        """The stages that need any of these, directly or through others."""
        found: set[Stage] = set()
        for stage in itertools.chain(*self.rounds):
            if any(needed in stages or needed in found for needed in stage.needs):
                found.add(stage)
        return found

    @cached_property
    def signature(self) -> dict[str, str]:
        return signature(self.experiment)

    @cached_property
    def fingerprint(self) -> str:
        return digest(json.dumps(self.signature, sort_keys=True).encode())

    @cached_property
    def schema(self) -> CubeSchema:
        model = self.experiment.model
        every = [x for stage in self.stages.values() for x in stage.variables.values()]
        attrs = {x: y for stage in self.stages.values() for x, y in stage.group_attrs.items()}
        dimensions: dict[str, Any] = {"time": {"unit": model.time_unit} if model.time_unit else {}}
        for axis in self.experiment.grid:
            name = model.parameters[axis.labels[0]].entry.name
            dimensions[axis.name] = variables.attributes(model.quantities[name])
        auxiliary = date_coordinate(self.experiment, self.experiment.settings.times)
        auxiliary += [x for stage in self.stages.values() for x in stage.coordinates]
        return CubeSchema(every, attrs, dimensions, auxiliary)


def jobs_of(stages: Sequence[Stage]) -> list[Job]:
    return [Job(stage, index) for stage in stages for index in range(len(stage.tiling))]
