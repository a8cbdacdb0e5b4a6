"""`[morris]`: random one-at-a-time trajectories on a lattice, through SALib."""

import math
from functools import cached_property
from typing import Annotated

import numpy as np
from pydantic import Field

from kernels.arrays import Floats
from kernels.reading.schema import Names, Section, Whole
from sweep.analyses.morris import ElementaryEffects
from sweep.methods.design import Design, DesignContext
from sweep.methods.groups import read_groups
from sweep.sampling.salib import unit_problem

_TAIL = 0.025  # left out where a distribution has no end for the outermost level to stand on


class MorrisOptions(Section):
    """The keys of `[morris]`."""

    samples: Annotated[Whole, Field(ge=2, le=100_000)]  # trajectories
    levels: Annotated[Whole, Field(ge=2, le=1000, multiple_of=2)] = 4
    groups: dict[str, Names] = Field(default_factory=dict)


class MorrisDesign(Design):
    """A sample is a trajectory (Morris, 1991): its rows move one parameter after another."""

    Options = MorrisOptions

    def __init__(self, options: MorrisOptions, context: DesignContext) -> None:
        super().__init__(options, context)
        self.samples, self.levels = options.samples, options.levels
        self.group_of = read_groups(self, options.groups) if options.groups or self.joints else {}
        factors = [self.group_of.get(label, label) for label in self.labels]
        self.rows = {"move": list(range(len(set(factors)) + 1))}
        shares = self.positions(label for joint in self.joints for label in joint.labels)
        self.analyses = [
            ElementaryEffects(factors, shares, lambda: self._trajectories, context.tolerance)
        ]

    @cached_property
    def _trajectories(self) -> Floats:
        """(sample, move, parameter) in the unit cube."""
        from SALib.sample.morris import sample

        # SALib refuses a lone group. Its one move is then that from the first point to the last.
        is_lone = bool(self.group_of) and self.row_count == 2
        problem = unit_problem(len(self.labels), None if is_lone else [*self.group_of.values()])
        points: Floats = sample(problem, self.samples, self.levels, seed=self.context.seed)
        points = points.reshape(self.samples, -1, len(self.labels))
        return points[:, [0, -1]] if is_lone else points

    def generate(self, samples: slice) -> Floats:
        unit = np.clip(self._trajectories[samples].T, 0, 1)
        for row, distribution in zip(unit, self.context.distributions.values(), strict=True):
            if distribution.joint or not math.isfinite(distribution.at(1) - distribution.at(0)):
                row[:] = _TAIL + row * (1 - 2 * _TAIL)
        return self.scaled(unit)
