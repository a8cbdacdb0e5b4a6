"""All the jobs of an experiment, and the cube that they fill."""

import itertools
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from graphlib import TopologicalSorter
from pathlib import Path
from typing import Any

import numpy as np

from kernels.arrays import Flags
from sweep.cube import atomic, chunks
from sweep.cube.records import JobRecord, JobRecords, job_name
from sweep.cube.schema import CubeSchema
from sweep.cube.stored import cube_key
from sweep.cube.tiling import Tile
from sweep.experiment import variables
from sweep.experiment.experiment import Experiment
from sweep.experiment.signature import fingerprint, signature
from sweep.jobs import inputs
from sweep.jobs.analysis import AnalysisStage
from sweep.jobs.bifurcation import BifurcationStage
from sweep.jobs.data import DataStage
from sweep.jobs.dates import date_coordinate
from sweep.jobs.decision import DecisionStage
from sweep.jobs.elasticity import Elasticities
from sweep.jobs.ensemble import Ensemble
from sweep.jobs.fit import FitStage
from sweep.jobs.names import check_names
from sweep.jobs.reuse import StoredStage, output_of
from sweep.jobs.stage import Stage
from sweep.version import software_versions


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

    def lost_files(self, cube: Path) -> list[str]:
        return [name for name, size in self.files.items() if not atomic.has_size(cube / name, size)]

    def record(self, tally: Mapping[str, int], versions: Mapping[str, str]) -> JobRecord:
        return JobRecord(self.files, self.runs, dict(sorted(tally.items())), dict(versions))

    def run(self, records: JobRecords, earlier: Sequence[StoredStage] = ()) -> None:
        """Write the chunks, and then the record. What `earlier` cubes have is not computed."""
        tile, cube = self.tile, records.folder.cube
        output, variables = (
            output_of(self.stage, tile, cube, earlier),
            self.stage.variables_in(tile),
        )
        for key, variable in variables.items():
            chunks.write_chunk(cube, variable, tile, output.arrays[key], records.scratch)
        atomic.sync_folders(cube / x.path for x in variables.values())
        records.write(self.name, self.record(output.tally, software_versions()))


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
        branches = [BifurcationStage(experiment)] if experiment.model.bifurcation else []
        self.stages = {x.name: x for x in (*self.simulations, *branches, *of_data, *self.analyses)}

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

    def dependents(self, jobs: Iterable[Job]) -> set[Job]:
        """Those that need any of these, directly or through others, at the same grid points."""
        grid = inputs.grid_sizes(self.experiment)
        touched: dict[Stage, Flags] = defaultdict(lambda: np.zeros([*grid.values()], bool))

        def points(job: Job) -> tuple[slice, ...]:
            return tuple(job.tile.get(name, slice(None)) for name in grid)

        for job in jobs:
            touched[job.stage][points(job)] = True
        found = set()
        for job in jobs_of([stage for stage in itertools.chain(*self.rounds) if stage.needs]):
            if any(touched[x][points(job)].any() for x in job.stage.needs if x in touched):
                touched[job.stage][points(job)] = True
                found.add(job)
        return found

    @cached_property
    def signature(self) -> dict[str, str]:
        return signature(self.experiment)

    def signature_beside(self, stored: Mapping[str, str]) -> dict[str, str]:
        """With each part signed to the last bit where a `stored` signature has it so."""
        if stored == self.signature:
            return self.signature
        exact = self._exact_signature.items() & stored.items()
        return self.signature | dict(exact)

    @cached_property
    def _exact_signature(self) -> dict[str, str]:
        return signature(self.experiment, exact=True)

    @cached_property
    def fingerprint(self) -> str:
        return fingerprint(self.signature)

    @cached_property
    def key(self) -> str:
        return cube_key(self.fingerprint, self.schema.layout)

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
