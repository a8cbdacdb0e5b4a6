"""The widest interval of a first-order or total Sobol index, among those that samples can narrow.

An output may be noise: rounding error, say, in a total that should be 0. Its indices describe
nothing, but look like any others. It is told by its lack of continuity: moving every parameter by
a millionth changes it about as much as drawing them anew.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from kernels.arrays import Array, Floats
from sweep.cube.chunks import read_tile
from sweep.cube.stored import StoredCube
from sweep.cube.tiling import Tile
from sweep.estimators.statistic import power_of_two_near
from sweep.jobs import inputs
from sweep.jobs.analysis import AnalysisStage
from sweep.methods.sobol import SaltelliDesign

_INDICES = ("S1", "ST")
_PAIRS, _MOVE = 128, 1e-6
_NOISY = 0.1  # of the variance: what such moves cause in an output that is noise


@dataclass(frozen=True)
class Interval:
    """One index of one output, and how far its 95% interval reaches."""

    half_width: float
    index: str
    parameter: str
    output: str
    where: dict[str, Any]  # its scenario, grid point, levels and time


class IntervalSearch:
    """Reads a cube whose `stages`, the analyses of one Saltelli design, are done."""

    def __init__(self, stages: list[AnalysisStage], cube: StoredCube) -> None:
        self._stages, self._cube = stages, cube
        self._ensemble = stages[0].ensemble
        self._close_pairs = lru_cache(16)(self._run_close_pairs)

    def widest(self) -> tuple[Interval | None, list[str]]:
        """None if no output varies; and the outputs with a wider one, passed over as noise."""
        widest: Interval | None = None
        noise: dict[str, float] = {}
        for stage in self._stages:
            for tile in stage.tiling:
                for column, interval in self._intervals(stage, tile):
                    if widest and interval.half_width <= widest.half_width:
                        break
                    if not self._is_noise(stage, column):
                        widest = interval
                        break
                    noise[interval.output] = max(noise.get(interval.output, 0), interval.half_width)
        return widest, [x for x, wide in noise.items() if not widest or wide > widest.half_width]

    def _intervals(self, stage: AnalysisStage, tile: Tile) -> Iterator[tuple[Tile, Interval]]:
        """The widest of each column that has any, from the widest down."""

        def read(name: str) -> Array:
            stored = self._cube.variable(stage.variables[f"sobol/{name}"].path)
            return read_tile(self._cube.path, stored, tile, verify=True)

        labels = stage.variables["sobol/S1"].dimensions
        halves = np.stack([(read(f"{x}_high") - read(f"{x}_low")) / 2 for x in _INDICES], axis=-2)
        halves = np.where(np.isnan(halves), -1, halves)  # (column..., index, parameter)
        widths = halves.max(axis=(-2, -1))
        for flat in np.argsort(-widths, axis=None, kind="stable")[: (widths >= 0).sum()]:
            offsets = np.unravel_index(flat, widths.shape)
            index, parameter = divmod(int(halves[offsets].argmax()), halves.shape[-1])
            at = {x: tile[x].start + int(i) for x, i in zip(tile, offsets, strict=True)}
            named = _INDICES[index], labels["parameter"][parameter], stage.quantity.name
            interval = Interval(
                float(widths[offsets]), *named, {x: labels[x][i] for x, i in at.items()}
            )
            yield {x: slice(i, i + 1) for x, i in at.items()}, interval

    def _is_noise(self, stage: AnalysisStage, column: Tile) -> bool:
        experiment, name = stage.experiment, stage.quantity.name
        stored = self._cube.variable(self._ensemble.variables[name].path)
        values = read_tile(self._cube.path, stored, {**column, "matrix": slice(0, 2)})
        values = values[np.isfinite(values)]
        scale = power_of_two_near(np.abs(values).max())
        values = values / scale
        if values.std() < experiment.settings.tolerance * abs(values.mean()):
            return True  # it varies by less than the solver's error
        scenarios = self._close_pairs(tuple(column[x.name].start for x in experiment.grid))
        runs = scenarios[column.get("scenario", slice(0, 1)).start][name]
        own = (column[x].start for x in self._ensemble.own_dimensions(stage.quantity))
        with np.errstate(all="ignore"):
            changes = np.subtract(*runs[tuple(own)].reshape(2, -1) / scale)
            squares = changes[np.isfinite(changes)] ** 2
        return bool(squares.sum() / 2 > _NOISY * values.var() * len(squares))

    def _run_close_pairs(self, position: tuple[int, ...]) -> list[dict[str, Floats]]:
        """At one grid point: for each scenario, some runs and then each one's close neighbour."""
        experiment, design = self._ensemble.experiment, self._ensemble.design
        assert isinstance(design, SaltelliDesign)
        tile = {x.name: slice(i, i + 1) for x, i in zip(experiment.grid, position, strict=True)}
        points, varied = inputs.grid_points(experiment, tile), design.close_pairs(_PAIRS, _MOVE)
        return self._ensemble.evaluator(inputs.at_points(experiment, points, varied))
