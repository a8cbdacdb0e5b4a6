"""The group `bifurcation`: the endemic branch at the baseline, in each scenario and grid point."""

from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from kernels.algebra.graph import apply
from kernels.arrays import Array
from kernels.evaluation.bifurcation import Continued
from kernels.evaluation.runs import Runs
from kernels.thresholds.bifurcation.diagram import POINTS
from kernels.thresholds.bifurcation.points import Kind
from sweep.cube.tiling import Tile, Tiling
from sweep.cube.variable import Variable
from sweep.experiment import variables
from sweep.experiment.bifurcation import on_the_branch, own_names
from sweep.experiment.diagnostics import Diagnostic
from sweep.experiment.experiment import Experiment
from sweep.jobs import inputs
from sweep.jobs.batch_evaluator import BatchEvaluator
from sweep.jobs.stage import JobOutput, Stage

_R0 = apply("R0")
_JACOBIAN_ENTRIES = 2**22  # at all points of one job
_KIND = Diagnostic("what happens at the point; -1 where there is none", Kind)


class BifurcationStage(Stage):
    """A job follows the branches of a block of grid points, in every scenario."""

    name = title = "bifurcation"

    def __init__(self, experiment: Experiment) -> None:
        self.experiment, model = experiment, experiment.model
        assert model.bifurcation
        self._names = names = own_names(experiment)
        self._quantities = on_the_branch(experiment)
        entries = POINTS * max(len(experiment.scenarios), 1) * (len(model.system.rates) + 1) ** 2
        self.tiling = Tiling.within(inputs.grid_sizes(experiment), _JACOBIAN_ENTRIES // entries)
        point = {names["point"]: range(POINTS)}

        def variable(name: str, attrs: Any, strata: Any = (), dtype: str = "float64") -> Variable:
            dimensions = experiment.points | point | dict(strata)
            return Variable(
                f"bifurcation/{name}", dimensions, self.tiling.chunks, dtype, attrs, list(point)
            )

        moved = model.quantities[model.parameters[model.bifurcation.label].entry.name]
        own = {
            "value": variables.attributes(moved) | {"long_name": model.bifurcation.label},
            "R0": {"long_name": "basic reproduction number"},
            "stable": {"long_name": "1 if the equilibrium is stable, and 0 if it is not"},
        }
        self.variables = {names[x]: variable(names[x], attrs) for x, attrs in own.items()}
        self.variables[names["kind"]] = variable(names["kind"], _KIND.attrs, dtype=_KIND.dtype)
        for x in self._quantities:
            strata = variables.own_coordinates(model, x, ())
            strata.pop("time", None)
            self.variables[x.name] = variable(x.name, variables.attributes(x), strata)

    @cached_property
    def _evaluator(self) -> BatchEvaluator:
        return BatchEvaluator.of(self.experiment, [])

    @cached_property
    def _continued(self) -> Continued:
        return Continued(self.experiment.model, self.experiment.settings)

    def compute(self, tile: Tile, cube: Path) -> JobOutput:
        points = inputs.grid_points(self.experiment, tile)
        given = inputs.at_points(self.experiment, points, inputs.baseline_values(self.experiment))
        each = [self._of_scenario(runs) for runs in self._evaluator.resolve(given)]
        return JobOutput({name: np.stack([x[name] for x in each]) for name in self.variables})

    def _of_scenario(self, runs: Runs) -> dict[str, Array]:
        """Each array is (grid point, strata..., point)."""
        nodes = [_R0, *variables.nodes_of(self._quantities)]
        initial = self._evaluator.threshold_check.initial(runs)
        diagram, values = self._continued.diagram(runs, initial, nodes)
        own = {"value": diagram.z[-1], "R0": values[0], "stable": diagram.stable}
        arrays = {self._names[x]: y for x, y in (own | {"kind": diagram.kind}).items()}
        ends = np.cumsum([len(x.nodes) for x in self._quantities])
        for quantity, part in zip(self._quantities, np.split(values[1:], ends[:-1]), strict=True):
            arrays[quantity.name] = part.swapaxes(0, 1)
        return arrays
