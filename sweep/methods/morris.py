"""`[morris]`: elementary effects along random trajectories, through SALib."""

import math
from functools import cached_property
from typing import Annotated

import numpy as np
from pydantic import Field

from kernels.arrays import Floats
from kernels.reading.schema import Section, Whole
from sweep.estimators.statistic import (
    COUNTS,
    FLOOR,
    HIGH,
    LOW,
    Estimates,
    Statistic,
    blank,
    counts,
    is_constant,
    power_of_two_near,
)
from sweep.methods.study import Columns, Context, Study, in_group

_EACH = ("parameter",)
_STATISTICS = {
    "mu": Statistic("mean elementary effect", _EACH),
    "mu_star": Statistic("mean size of the elementary effects", _EACH),
    "mu_star_low": Statistic(LOW, _EACH),
    "mu_star_high": Statistic(HIGH, _EACH),
    "mu_star_floor": Statistic(FLOOR, _EACH),
    "sigma": Statistic("standard deviation of the elementary effects", _EACH),
    **COUNTS,
}
_TAIL = 0.025  # left out where a distribution has no end for the outermost level to stand on


class MorrisOptions(Section):
    samples: Annotated[Whole, Field(ge=2, le=100_000)]  # trajectories
    levels: Annotated[Whole, Field(ge=2, le=1000, multiple_of=2)] = 4


class Morris(Study):
    Options = MorrisOptions

    def __init__(self, options: MorrisOptions, context: Context) -> None:
        super().__init__(options, context)
        self.samples, self.levels = options.samples, options.levels
        self.rows = {"move": list(range(len(self.labels) + 1))}

    @cached_property
    def _trajectories(self) -> Floats:
        """(sample, move, parameter) in the unit cube."""
        from SALib.sample.morris import sample

        points: Floats = sample(
            self.unit_problem(), self.samples, self.levels, seed=self.context.seed
        )
        return points.reshape(self.samples, -1, len(self.labels))

    def values(self, samples: slice) -> Floats:
        unit = np.clip(self._trajectories[samples].T, 0, 1)
        for row, distribution in zip(unit, self.context.distributions.values(), strict=True):
            if not math.isfinite(distribution.at(1) - distribution.at(0)):
                row[:] = _TAIL + row * (1 - 2 * _TAIL)
        return self.scaled(unit)

    def statistics(self, threshold: bool) -> dict[str, Statistic]:
        return in_group("morris", _STATISTICS)

    def analyse(self, columns: Columns) -> Estimates:
        values = columns.values
        valid = np.asarray(np.isfinite(values).all(axis=1))  # a trajectory is dropped whole
        lowest = values.min(axis=(1, 2), where=valid[:, None], initial=np.inf)
        highest = values.max(axis=(1, 2), where=valid[:, None], initial=-np.inf)
        found = blank(_STATISTICS, len(values), parameter=len(self.labels))
        found |= counts(valid.sum(axis=1), self.samples, is_constant(lowest, highest))
        for i in np.flatnonzero(~found["constant"] & (found["used"] > 1)):
            effects = self._effects(self._trajectories[valid[i]], values[i].T[valid[i]])
            for name, estimate in effects.items():
                found[name][i] = estimate
        return in_group("morris", found)

    def _effects(self, points: Floats, outputs: Floats) -> Estimates:
        from SALib.analyze.morris import analyze

        x, y = points.reshape(-1, len(self.labels)), outputs.ravel()
        scale = power_of_two_near(np.ptp(y))
        # Older versions of SALib take a seed of 0 for none.
        result = analyze(
            self.unit_problem(), x, y / scale, num_levels=self.levels, seed=self.context.seed + 1
        )
        found = {name: scale * np.asarray(result[name]) for name in ("mu", "mu_star", "sigma")}
        half = scale * np.asarray(result["mu_star_conf"])
        return found | {
            "mu_star_low": found["mu_star"] - half,
            "mu_star_high": found["mu_star"] + half,
            "mu_star_floor": np.maximum(half, self.context.tolerance * np.ptp(y)),
        }
