"""The group `decision`: all scenarios of the same samples, compared at each grid point."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from kernels.arrays import Array
from kernels.language.model import Quantity
from kernels.language.names import free_name
from sweep.cube.chunks import read_tile
from sweep.cube.tiling import Tile, Tiling
from sweep.cube.variable import Variable
from sweep.estimators import missingness
from sweep.estimators.decision import STATISTICS, decide
from sweep.estimators.missingness import IN_TAIL
from sweep.experiment import variables
from sweep.jobs import inputs
from sweep.jobs.batch_evaluator import KEPT, UNDECIDED
from sweep.jobs.ensemble import Ensemble
from sweep.jobs.stage import JOB_VALUES, JobOutput, Stage
from sweep.jobs.tails import failures_in_tails
from sweep.methods.sample import RandomSample


class DecisionStage(Stage):
    """A sample counts where it is kept, and has a benefit, in every scenario."""

    name = title = "decision"

    def __init__(self, ensemble: Ensemble, benefit: Quantity) -> None:
        assert isinstance(ensemble.design, RandomSample)
        self.ensemble, self.design, self.benefit = ensemble, ensemble.design, benefit
        self.needs, experiment = [ensemble], ensemble.experiment
        grid = dict(experiment.points)
        scenarios = {"scenario": grid.pop("scenario")}
        runs = len(experiment.scenarios) * self.design.samples
        self.tiling = Tiling.within(inputs.grid_sizes(experiment), JOB_VALUES // runs)
        self.values_per_job = runs * math.prod(self.tiling.chunks.values())
        dimensions: dict[tuple[str, ...], dict[str, Any]] = {
            (): grid,
            ("scenario",): scenarios | grid,
            ("parameter",): grid | {"parameter": self.design.labels},
        }
        self.variables = {
            name: Variable(
                f"decision/{free_name(name, grid)}",
                dimensions[statistic.axes],
                self.tiling.chunks,
                statistic.dtype,
                {"long_name": statistic.about},
                innermost=statistic.axes,
            )
            for name, statistic in (STATISTICS | {IN_TAIL: missingness.STATISTIC}).items()
        }

    @property
    def group_attrs(self) -> dict[str, dict[str, Any]]:
        return {"decision": variables.attributes(self.benefit)}

    def compute(self, tile: Tile, cube: Path) -> JobOutput:
        experiment, samples = self.ensemble.experiment, self.design.samples

        def read(name: str) -> Array:
            """(grid point, scenario, sample)."""
            values = read_tile(cube, self.ensemble.variables[name], tile)
            return values.reshape(len(experiment.scenarios), -1, samples).swapaxes(0, 1)

        benefits = read(self.benefit.name)
        eligible: Array = np.ones((len(benefits), samples), bool)
        if self.ensemble.condition:
            kept = read(KEPT)
            # An undecided run might have been kept, so it counts against the result.
            eligible = np.asarray((kept | read(UNDECIDED)).all(axis=1))
            benefits = np.where(kept, benefits, np.nan)
        wanted, tolerance = eligible.sum(axis=1), experiment.settings.tolerance
        found = decide(self.design.inputs.ranked(), benefits, wanted, tolerance)
        in_any = np.abs(benefits).max(axis=1, keepdims=True)
        found[IN_TAIL] = failures_in_tails(self.design, in_any, eligible[:, None])
        found["unreliable"] = found["unreliable"] | found[IN_TAIL].any(axis=1)
        return JobOutput(found)
