"""The statistics of one output under one method, split by scenario, grid point and time."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from kernels.algebra.graph import Reads
from kernels.arrays import Array, Flags
from kernels.language.model import Quantity
from kernels.language.names import free_name
from sweep.analyses.analysis import Analysis, Columns
from sweep.cube.chunks import read_tile
from sweep.cube.tiling import Tile, Tiling, extents
from sweep.cube.variable import Variable
from sweep.estimators import missingness
from sweep.estimators.missingness import IN_TAIL
from sweep.experiment import variables
from sweep.experiment.scenarios import pinned_by
from sweep.jobs.batch_evaluator import KEPT, UNDECIDED
from sweep.jobs.ensemble import Ensemble
from sweep.jobs.stage import JOB_VALUES, JobOutput, Stage
from sweep.jobs.tails import failures_in_tails
from sweep.methods.design import Design


def _has_tails(analysis: Analysis) -> bool:
    return "parameter" in analysis.coordinates and "unreliable" in analysis.statistics(False)


class AnalysisStage(Stage):
    """All of a design's analyses of one output. They share a job, to read and sort it once."""

    def __init__(self, ensemble: Ensemble, design: Design, quantity: Quantity) -> None:
        self.ensemble, self.design, self.quantity = ensemble, design, quantity
        self.needs = [ensemble]
        self.experiment = experiment = ensemble.experiment
        number = sorted(x.name for x in experiment.recorded).index(quantity.name)
        self.name = f"analysis.{ensemble.method}.{number}"
        self.title = f"{ensemble.method} analysis of {quantity.name}"
        self.growth_rate = experiment.growth_rate_behind(quantity)
        own = ensemble.own_dimensions(quantity)
        statistics, axes = {}, {}
        for analysis in design.analyses:
            its = analysis.statistics(self.growth_rate is not None)
            tails = {IN_TAIL: missingness.STATISTIC} if _has_tails(analysis) else {}
            for name, statistic in (its | tails).items():
                statistics[key := f"{analysis.group}/{name}"] = statistic
                axes[key] = {x: analysis.coordinates[x] for x in statistic.axes}
        results = sum(math.prod(map(len, x.values())) for x in axes.values())
        runs = math.prod(map(len, ensemble.run_dimensions.values()))
        sizes = {name: len(labels) for name, labels in (experiment.points | own).items()}
        self.tiling = Tiling.within(sizes, JOB_VALUES // (runs + results))
        self.values_per_job = runs * math.prod(self.tiling.chunks.values())
        self.variables = {}
        for key, statistic in statistics.items():
            group, name = key.split("/")
            self.variables[key] = Variable(
                f"{group}/{quantity.name}/{free_name(name, sizes)}",
                experiment.points | axes[key] | own,
                self.tiling.chunks,
                statistic.dtype,
                {"long_name": statistic.about},
                innermost=statistic.axes,
            )

    @property
    def group_attrs(self) -> dict[str, dict[str, Any]]:
        attrs = variables.attributes(self.quantity)
        return {f"{x.group}/{self.quantity.name}": attrs for x in self.design.analyses}

    def compute(self, tile: Tile, cube: Path) -> JobOutput:
        lengths = extents(tile)
        points, samples = math.prod(lengths[x] for x in self.experiment.points), self.design.samples
        count = math.prod(lengths.values())

        def read(name: str) -> Array:
            """(point, own, row, sample)."""
            values = read_tile(cube, self.ensemble.variables[name], tile)
            own = count // points if name == self.quantity.name else 1
            return values.reshape(points, own, -1, samples)

        series = [read(x.name) for x in (self.quantity, self.growth_rate) if x]
        wanted: Array | int = samples
        eligible: Array = np.ones((1, 1, 1), bool)
        if self.ensemble.condition:
            kept = read(KEPT)
            # An undecided run might have been kept, so it counts against the result.
            eligible = (kept | read(UNDECIDED))[:, 0].repeat(count // points, axis=0)
            wanted = eligible.sum(axis=(1, 2))
            series = [np.where(kept, values, np.nan) for values in series]
        values, *growth_rate = (x.reshape(count, -1, samples) for x in series)
        columns = Columns(
            values, wanted, self._pinned(tile), growth_rate[0] if growth_rate else None
        )
        in_tail = failures_in_tails(self.design, values, eligible)
        arrays: dict[str, Array] = {}
        for analysis in self.design.analyses:
            found = analysis.estimate(columns)
            if "unreliable" in found:
                found["unreliable"] = found["unreliable"] | in_tail.any(axis=1)
            if _has_tails(analysis):
                found[IN_TAIL] = in_tail @ self._members(analysis.coordinates["parameter"])
            arrays |= {f"{analysis.group}/{name}": x for name, x in found.items()}
        return JobOutput(arrays)

    def _members(self, factors: list[str]) -> Flags:
        """(parameter, factor): a factor is a parameter, or a group of them."""
        owners = [self.design.group_of.get(label, label) for label in self.design.labels]
        return np.array([[owner == factor for factor in factors] for owner in owners])

    def _pinned(self, tile: Tile) -> Flags:
        experiment, labels = self.experiment, self.design.labels
        count = math.prod(extents(tile).values())
        nodes = [*self.quantity.nodes, *experiment.model.initial.values(), self.ensemble.condition]
        if not experiment.scenarios or any(x and x.reads & Reads.REFERENCE for x in nodes):
            return np.zeros((count, len(labels)), bool)
        scenarios = list(experiment.scenarios.values())[tile["scenario"]]
        pinned = [pinned_by(x, experiment.model, experiment.given) for x in scenarios]
        flags = np.array([[label in names for label in labels] for names in pinned])
        return flags.repeat(count // len(scenarios), axis=0)
