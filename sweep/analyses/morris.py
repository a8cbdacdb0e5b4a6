"""The group `morris`: the statistics of elementary effects."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from kernels.arrays import Floats
from sweep.analyses.analysis import Analysis, Columns
from sweep.estimators.morris import STATISTICS, Moves, morris, moves_of
from sweep.estimators.statistic import Estimates, Statistic


class ElementaryEffects(Analysis):
    """`trajectories()` gives the design's points in the unit cube, (sample, point, parameter).

    `factors` names each parameter, or the group with which it moves. As in SALib, a group's mu is
    the mean of its members', and it has no sigma, since they move up and down at random. With
    `shares` of a Dirichlet among them, which the cube does not hold, it has no mu either.
    """

    group = "morris"

    def __init__(
        self,
        factors: list[str],
        shares: list[int],
        trajectories: Callable[[], Floats],
        tolerance: float,
    ) -> None:
        labels = list(dict.fromkeys(factors))
        self._is_member = np.array(labels)[:, None] == factors
        self._has_shares = self._is_member[:, shares].any(axis=1)
        self._trajectories, self._tolerance = trajectories, tolerance
        self.coordinates = {"parameter": labels}

    def statistics(self, threshold: bool) -> dict[str, Statistic]:
        return STATISTICS

    @cached_property
    def _moves(self) -> Moves:
        return moves_of(self._trajectories(), self._is_member)

    def estimate(self, columns: Columns) -> Estimates:
        found = morris(columns.values, self._moves, self._tolerance)
        found["mu"][:, self._has_shares] = np.nan
        found["sigma"][:, self._is_member.sum(axis=1) > 1] = np.nan
        return found
