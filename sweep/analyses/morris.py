"""The group `morris`: the statistics of elementary effects."""

from collections.abc import Callable, Collection
from functools import cached_property

import numpy as np

from kernels.arrays import Floats, Integers
from sweep.analyses.analysis import Analysis, Columns
from sweep.estimators.morris import STATISTICS, morris, moves_of
from sweep.estimators.statistic import Estimates, Statistic


class ElementaryEffects(Analysis):
    """`trajectories()` gives the design's points in the unit cube, (sample, point, factor).

    A move of one of the `groups` has no direction, so they get mu* alone (Campolongo et al. 2007).
    """

    group = "morris"

    def __init__(
        self,
        labels: list[str],
        trajectories: Callable[[], Floats],
        tolerance: float,
        groups: Collection[str] = (),
    ) -> None:
        self._is_group = np.array([label in groups for label in labels])
        self._trajectories, self._tolerance = trajectories, tolerance
        self.coordinates = {"parameter": labels}

    def statistics(self, threshold: bool) -> dict[str, Statistic]:
        return STATISTICS

    @cached_property
    def _moves(self) -> tuple[Integers, Floats]:
        return moves_of(self._trajectories())

    def estimate(self, columns: Columns) -> Estimates:
        found = morris(columns.values, *self._moves, self._tolerance)
        found["mu"][:, self._is_group] = found["sigma"][:, self._is_group] = np.nan
        return found
