"""Elasticities at the baseline, d ln(output) / d ln(parameter), by central differences.

The perturbed runs all take one step, the baseline's, so the solver's error cancels instead of
being divided by the perturbation.
"""

import math
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from kernels.arrays import Floats
from kernels.evaluation.runs import with_reference
from sweep.cube.tiling import Tile, Tiling
from sweep.cube.variable import Variable
from sweep.experiment import variables
from sweep.experiment.experiment import Experiment
from sweep.jobs import inputs
from sweep.jobs.batch_evaluator import BatchEvaluator
from sweep.jobs.stage import JOB_VALUES, JobOutput, Stage

_PERTURBATION = 1e-4
_TIGHTEST = 1e-11


class Elasticities(Stage):
    """The group `elasticity`. A job perturbs some parameters at a block of grid points."""

    name = title = "elasticity"

    def __init__(self, experiment: Experiment) -> None:
        self.experiment, model = experiment, experiment.model
        self.labels = labels = experiment.elasticities
        scenarios = max(len(experiment.scenarios), 1)
        own = {
            x.name: variables.own_coordinates(model, x, experiment.settings.times)
            for x in experiment.recorded
        }
        per_run = sum(math.prod(map(len, x.values())) for x in own.values()) + len(model.parameters)
        self.runs_per_element = 2 * scenarios
        sizes = inputs.grid_sizes(experiment) | {"parameter": len(labels)}
        total = math.prod(sizes.values()) * self.runs_per_element
        runs = min(inputs.runs_per_job(experiment, total), JOB_VALUES // per_run)
        self.tiling = Tiling.within(sizes, runs // self.runs_per_element)
        self.variables = {
            name: Variable(
                f"elasticity/{name}/value",
                {**experiment.points, "parameter": labels, **dimensions},
                self.tiling.chunks,
                attrs={"long_name": "relative change of the output over that of the parameter"},
            )
            for name, dimensions in own.items()
        }

    @property
    def group_attrs(self) -> dict[str, dict[str, Any]]:
        return {f"elasticity/{x.name}": variables.attributes(x) for x in self.experiment.recorded}

    @cached_property
    def _evaluators(self) -> tuple[BatchEvaluator, BatchEvaluator]:
        """The usual one, and a tighter for what cannot reuse a step: stiff runs, and a `solve`."""
        experiment, settings = self.experiment, self.experiment.settings
        tolerance = max(settings.tolerance * 10 * _PERTURBATION, _TIGHTEST)
        tight = replace(experiment, settings=replace(settings, tolerance=tolerance))
        recorded = experiment.recorded
        return BatchEvaluator.of(experiment, recorded), BatchEvaluator.of(tight, recorded)

    def compute(self, tile: Tile, cube: Path) -> JobOutput:
        experiment, (usual, tight) = self.experiment, self._evaluators
        points = inputs.grid_points(experiment, tile)
        given = inputs.at_points(experiment, points, inputs.baseline_values(experiment))
        parameters = experiment.model.parameters
        chosen = np.array([parameters.flags([x]) for x in self.labels[tile["parameter"]]]).T
        # At each point: no perturbation, then each parameter up, then each down.
        factors = 1 + _PERTURBATION * np.hstack([np.zeros((len(chosen), 1)), chosen, -1.0 * chosen])
        count, variants = points.shape[1], factors.shape[1]
        baselines, steps = zip(*usual.with_even_steps(tight.resolve(given)), strict=True)
        perturbed = tight.resolve(given.repeat(variants, axis=1), np.tile(factors, count))
        scenarios = [
            replace(runs, steps=None if own is None else own.repeat(variants))
            for runs, own in zip(perturbed, steps, strict=True)
        ]
        results = tight.evaluate(with_reference(scenarios, experiment.reference))
        arrays = {}
        for name in self.variables:
            values = np.array([x[name] for x in results]).reshape(len(results), -1, count, variants)
            # The perturbed runs, at their fixed steps, cannot tell a difference from solver error.
            values[np.array([x[name] for x in baselines]).reshape(values.shape[:-1]) == 0] = 0
            arrays[name] = np.moveaxis(_elasticity(values), 1, -1)
        return JobOutput(arrays)


def _elasticity(values: Floats) -> Floats:
    """NaN where the output is 0, or has a kink or a jump."""
    centre, (up, down) = values[..., :1], np.split(values[..., 1:], 2, axis=-1)
    with np.errstate(all="ignore"):
        forward, backward = (
            (up - centre) / (_PERTURBATION * centre),
            (centre - down) / (_PERTURBATION * centre),
        )
        smooth = np.abs(forward - backward) <= 0.05 * (np.abs(forward) + np.abs(backward)) + 0.01
        return np.where(smooth & (centre != 0), (forward + backward) / 2 + 0.0, np.nan)
