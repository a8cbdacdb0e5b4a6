"""The runs of one design, or of the baseline: a group under `runs`."""

import math
from collections.abc import Collection, Sequence
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from kernels.algebra.graph import Node
from kernels.arrays import Array, Flags, Floats
from kernels.evaluation.runs import Runs
from kernels.language.model import Quantity
from kernels.language.names import free_name
from sweep.cube.chunks import read_tile
from sweep.cube.tiling import Tile, Tiling
from sweep.cube.variable import Dimensions, Variable
from sweep.experiment import variables
from sweep.experiment.diagnostics import DIAGNOSTICS, infer_solver, solved_by
from sweep.experiment.experiment import Experiment
from sweep.jobs import inputs
from sweep.jobs.batch_evaluator import KEPT, UNDECIDED, BatchEvaluator, is_unstored
from sweep.jobs.likelihood import Likelihood, log_likelihood_of
from sweep.jobs.stage import JOB_VALUES, JobOutput, Stage
from sweep.methods.design import Design

PARAMETERS, NO_ROOT = "parameters", "no_root"
_KEEP_FLAGS = {KEPT: "the run meets `keep`", UNDECIDED: "`keep` needs a value that the run lacks"}


class Ensemble(Stage):
    """A job runs every scenario and every row, for a block of the grid and of the samples."""

    def __init__(self, experiment: Experiment, method: str, design: Design | None) -> None:
        self.experiment, self.method, self.design = experiment, method, design
        self.name, self.title = f"runs.{method}", f"runs/{method}"
        self.quantities = experiment.stored if design else experiment.stored_at_baseline
        self.condition = design.condition if design else None
        self.run_dimensions: dict[str, Any] = (
            {**design.rows, "sample": range(design.samples)} if design else {}
        )
        self.evaluator = BatchEvaluator.of(experiment, self.quantities, self.condition)
        self.likelihood = Likelihood(experiment, experiment.given) if experiment.data else None
        self._log_likelihood = free_name("log_likelihood", experiment.user_names)
        self.derivable = [self.evaluator.diagnostics["solver"]]
        self.grows_along = "sample" if design and design.is_extensible else None
        self.keep_flags = list(_KEEP_FLAGS) if self.condition else []
        rows = design.row_count if design else 1
        self.runs_per_element = rows * max(len(experiment.scenarios), 1)
        self.tiling = self._tiling()
        self.variables = self._variables()

    @property
    def setting(self) -> str:
        """How a sentence about these runs begins."""
        return f"In [{self.method}]" if self.design else "At the baseline"

    def own_dimensions(self, quantity: Quantity) -> dict[str, list[Any]]:
        experiment = self.experiment
        return variables.own_coordinates(experiment.model, quantity, experiment.settings.times)

    def _tiling(self) -> Tiling:
        sizes = inputs.grid_sizes(self.experiment)
        sizes |= {"sample": self.design.samples} if self.design else {}
        own = (math.prod(map(len, self.own_dimensions(x).values())) for x in self.quantities)
        per_run = sum(own) + len(self.experiment.model.parameters)
        total = math.prod(sizes.values()) * self.runs_per_element
        runs = min(inputs.runs_per_job(self.experiment, total), 2 * JOB_VALUES // per_run)
        return Tiling.within(sizes, runs // self.runs_per_element)

    def _variables(self) -> dict[str, Variable]:
        def variable(name: str, dimensions: Dimensions, dtype: str, attrs: Any) -> Variable:
            path, chunks = f"runs/{self.method}/{name}", self.tiling.chunks
            return Variable(path, dimensions, chunks, dtype, attrs, list(self.run_dimensions))

        each_run, found = self.experiment.points | self.run_dimensions, {}
        for x in self.quantities:
            dimensions = each_run | self.own_dimensions(x)
            found[x.name] = variable(x.name, dimensions, "float64", variables.attributes(x))
        for name, stored in self.evaluator.diagnostics.items():
            diagnostic = DIAGNOSTICS[name]
            found[stored] = variable(stored, each_run, diagnostic.dtype, diagnostic.attrs)
        for name in self.keep_flags:
            found[name] = variable(name, each_run, "bool", {"long_name": _KEEP_FLAGS[name]})
        if self.likelihood:
            about = {"long_name": "the log-likelihood of the data"}
            found[self._log_likelihood] = variable(self._log_likelihood, each_run, "float64", about)
        if self.design:
            dimensions = self.run_dimensions | {"parameter": self.design.labels}
            about = {"long_name": "the sampled values"}
            found[PARAMETERS] = variable(PARAMETERS, dimensions, "float64", about)
        return found

    def varied(self, samples: slice) -> Floats:
        """(parameter, run)."""
        if self.design is None:
            return inputs.baseline_values(self.experiment)
        return self.design.generate(samples).reshape(len(self.design.labels), -1)

    def first_varied(self, runs: int) -> Floats:
        """Whole samples, of about so many runs."""
        return self.varied(slice(0, max(1, runs // self.runs_per_element)))

    def compute(self, tile: Tile, cube: Path) -> JobOutput:
        varied = self.varied(tile.get("sample", slice(1)))
        points = inputs.grid_points(self.experiment, tile)
        given = inputs.at_points(self.experiment, points, varied)
        each = self.evaluator(given)
        arrays = _all_by_point(each, points.shape[1])
        if self.likelihood:
            arrays[self._log_likelihood] = log_likelihood_of(self.likelihood.scores(given))
        return JobOutput(arrays | {PARAMETERS: varied}, self._tally(arrays))

    def restore(self, tile: Tile, arrays: dict[str, Array], outcomes: Collection[str]) -> JobOutput:
        points = inputs.grid_points(self.experiment, tile)
        shape = max(len(self.experiment.scenarios), 1), points.shape[1]
        runs, quantities = self.runs_in(tile) // math.prod(shape), {x.name for x in self.quantities}
        found = {
            name: x.reshape(*shape, *([-1] if name in quantities else []), runs)
            for name, x in arrays.items()
            if name != PARAMETERS
        }
        if (solver := self.evaluator.diagnostics["solver"]) not in found:  # 0.1.0 stored none
            unknown = np.full(found["status"].shape, np.nan)
            step, error = (found.get(name, unknown) for name in ("step", "error_estimate"))
            found[solver] = infer_solver(found["status"], step, error)
        if any(map(is_unstored, outcomes)):
            found = self._unstored_outcomes(tile, found) | found
        return JobOutput(arrays | found, self._tally(found))

    def _unstored_outcomes(self, tile: Tile, arrays: dict[str, Array]) -> dict[str, Array]:
        scenarios, points = self._resolved(tile), arrays["status"].shape[1]
        each = [
            {name: np.moveaxis(x[i], 0, -2).reshape(-1, len(runs)) for name, x in arrays.items()}
            | {"status": arrays["status"][i].ravel()}
            for i, runs in enumerate(scenarios)
        ]
        for found, runs in zip(each, scenarios, strict=True):
            self.evaluator.add_unstored_flags(found, runs)
        return {name: x for name, x in _all_by_point(each, points).items() if is_unstored(name)}

    def _resolved(self, tile: Tile) -> list[Runs]:
        points, samples = inputs.grid_points(self.experiment, tile), tile.get("sample", slice(1))
        return self.evaluator.resolve(
            inputs.at_points(self.experiment, points, self.varied(samples))
        )

    def read_outcome_arrays(self, tile: Tile, cube: Path) -> dict[str, Array]:
        """What `outcomes` needs, from the cube: each (scenario, point, own..., run)."""
        scenarios = max(len(self.experiment.scenarios), 1)
        points = inputs.grid_points(self.experiment, tile).shape[1]
        runs = self.runs_in(tile) // (scenarios * points)
        names = {*self.evaluator.diagnostics.values(), *self.roots, *self.keep_flags}
        return {
            name: read_tile(cube, self.variables[name], tile).reshape(
                scenarios, points, *([-1] if name in self.roots else []), runs
            )
            for name in names
        }

    def unstored_outcome(self, name: str, tile: Tile) -> Flags:
        """That outcome, (scenario, point, run). It is not stored, and needs no integration."""
        each = [self.evaluator.unstored_flags(name, x) for x in self._resolved(tile)]
        return _by_point(each, inputs.grid_points(self.experiment, tile).shape[1])

    @cached_property
    def roots(self) -> list[str]:
        """The stored quantities that are solved for."""
        solved = [quantity.name for quantity in self.experiment.solved]
        return [x.name for x in self.quantities if x.name in solved or _is_root(x.nodes)]

    def outcomes(self, arrays: dict[str, Array]) -> dict[str, Flags]:
        """Which runs met each outcome worth counting, by a name such as `status:negative`."""
        runs = arrays["status"].shape
        found, uncalibrated = {name: arrays[name] for name in self.keep_flags}, np.zeros(runs, bool)
        found |= {name: flags for name, flags in arrays.items() if is_unstored(name)}
        for name in self.roots:
            own = tuple(range(len(runs) - 1, arrays[name].ndim - 1))
            missing = np.reshape(np.isnan(arrays[name]).any(own), runs)
            found[f"{NO_ROOT}:{name}"] = missing
            if self.experiment.model.quantities[name].kind == "parameter":
                uncalibrated |= missing
        diagnostics = {name: arrays[x] for name, x in self.evaluator.diagnostics.items()}
        solver = diagnostics.pop("solver")
        if "step" in diagnostics:
            found |= solved_by(diagnostics["status"], solver, diagnostics["step"])
        for name, codes in diagnostics.items():
            # Without its parameter a run has no R0 either, and the model is not to blame for that.
            counted = True if name == "status" else ~uncalibrated
            for flag in filter(None, DIAGNOSTICS[name].flags or ()):
                found[f"{name}:{flag.name.lower()}"] = (codes == flag) & counted
        return found

    def _tally(self, arrays: dict[str, Array]) -> dict[str, int]:
        return {name: int(met.sum()) for name, met in self.outcomes(arrays).items() if met.any()}


def _is_root(nodes: Sequence[Node]) -> bool:
    return any(node.op == "solve" for node in nodes)


def _all_by_point(scenarios: list[dict[str, Array]], points: int) -> dict[str, Array]:
    unflagged = np.zeros(scenarios[0]["status"].shape, bool)  # with no NaN, it lists no causes
    return {
        name: _by_point([x.get(name, unflagged) for x in scenarios], points)
        for name in dict.fromkeys(chain(*scenarios))
    }


def _by_point(scenarios: list[Array], points: int) -> Array:
    """From (own..., point x run) for each scenario to (scenario, point, own..., run)."""
    moved = [np.moveaxis(x.reshape(*x.shape[:-1], points, -1), -2, 0) for x in scenarios]
    return moved[0][None] if len(moved) == 1 else np.stack(moved)
