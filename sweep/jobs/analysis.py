"""The statistics of one output under one method, split by scenario, grid point and time."""

import math
from pathlib import Path

import numpy as np

from kernels.algebra.graph import Reads
from kernels.arrays import Array, Flags
from kernels.language.model import Quantity
from sweep.cube.chunks import read_tile
from sweep.cube.tiling import Tile, Tiling, extents
from sweep.cube.variable import Variable
from sweep.experiment.scenarios import pinned_by
from sweep.jobs.ensemble import KEPT, UNDECIDED, Ensemble
from sweep.jobs.stage import JOB_VALUES, Output, Stage
from sweep.methods.study import Columns, Study

# Morris's own names are also the most common ones for a rate, so they give way to the grid's.
YIELDING = ("mu", "sigma")


class Analysis(Stage):
    def __init__(self, ensemble: Ensemble, study: Study, quantity: Quantity) -> None:
        self.ensemble, self.study, self.quantity = ensemble, study, quantity
        self.experiment = experiment = ensemble.experiment
        number = sorted(x.name for x in experiment.recorded).index(quantity.name)
        self.name = f"analysis.{ensemble.method}.{number}"
        self.title = f"{ensemble.method} analysis of {quantity.name}"
        self.growth_rate = experiment.growth_rate_behind(quantity)
        own = ensemble.own_dimensions(quantity)
        statistics = study.statistics(threshold=self.growth_rate is not None)
        axes = {key: {x: study.coordinates[x] for x in s.axes} for key, s in statistics.items()}
        results = sum(math.prod(map(len, x.values())) for x in axes.values())
        runs = math.prod(map(len, ensemble.run_dimensions.values()))
        sizes = {name: len(labels) for name, labels in (experiment.points | own).items()}
        self.tiling = Tiling.within(sizes, JOB_VALUES // (runs + results))
        self.values_per_job = runs * math.prod(self.tiling.chunks.values())
        self.variables = {}
        for key, statistic in statistics.items():
            group, name = key.split("/")
            name += "_" * (name in YIELDING and name in sizes)
            self.variables[key] = Variable(
                f"{group}/{quantity.name}/{name}",
                experiment.points | axes[key] | own,
                self.tiling.chunks,
                statistic.dtype,
                {"long_name": statistic.about},
                innermost=statistic.axes,
            )

    def compute(self, tile: Tile, cube: Path) -> Output:
        lengths = extents(tile)
        points, samples = math.prod(lengths[x] for x in self.experiment.points), self.study.samples
        count = math.prod(lengths.values())

        def read(name: str) -> Array:
            """(point, own, row, sample)."""
            values = read_tile(cube, self.ensemble.variables[name], tile)
            own = count // points if name == self.quantity.name else 1
            return values.reshape(points, own, -1, samples)

        series = [read(x.name) for x in (self.quantity, self.growth_rate) if x]
        wanted: Array | int = samples
        if self.ensemble.condition:
            kept = read(KEPT)
            # An undecided run might have been kept, so it counts against the result.
            wanted = (kept | read(UNDECIDED)).sum(axis=(1, 2, 3)).repeat(count // points)
            series = [np.where(kept, values, np.nan) for values in series]
        values, *growth_rate = (x.reshape(count, -1, samples) for x in series)
        return Output(self.study.analyse(Columns(values, wanted, self._pinned(tile), *growth_rate)))

    def _pinned(self, tile: Tile) -> Flags:
        experiment, labels = self.experiment, self.study.labels
        count = math.prod(extents(tile).values())
        nodes = [*self.quantity.nodes, *experiment.model.initial.values(), self.ensemble.condition]
        if not experiment.scenarios or any(x and x.reads & Reads.REFERENCE for x in nodes):
            return np.zeros((count, len(labels)), bool)
        scenarios = list(experiment.scenarios.values())[tile["scenario"]]
        pinned = [pinned_by(x, experiment.model, experiment.given) for x in scenarios]
        flags = np.array([[label in names for label in labels] for names in pinned])
        return flags.repeat(count // len(scenarios), axis=0)
