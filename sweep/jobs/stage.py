"""A kind of work, cut into jobs. Each job fills one chunk of each of the stage's variables."""

import math
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from kernels.arrays import Array
from sweep.cube.schema import AuxiliaryCoordinate
from sweep.cube.tiling import Tile, Tiling, extents
from sweep.cube.variable import Variable

# The cut depends on the experiment alone, never on the workers: that makes every cube the same.
JOB_VALUES = 2**22


@dataclass(frozen=True)
class JobOutput:
    """What one job computed, and how many of its runs met each outcome."""

    arrays: dict[str, Array]  # by the keys of the stage's variables, in stored order
    tally: dict[str, int] = field(default_factory=dict)


class Stage(ABC):
    """Some variables of the cube, their common tiling, and how to compute one tile of them."""

    name: str  # of its records: ASCII, and never a user's text
    title: str
    tiling: Tiling
    variables: dict[str, Variable]
    runs_per_element = 0  # of the tiling
    needs: Sequence["Stage"] = ()  # whose chunks it reads, so that they must be done first
    derivable: Collection[str] = ()  # variables that `restore` can make from the others
    grows_along: str | None = None  # a dimension along which an earlier cube may have only a start

    @abstractmethod
    def compute(self, tile: Tile, cube: Path) -> JobOutput:
        """The arrays of one job."""

    def restore(self, tile: Tile, arrays: dict[str, Array], outcomes: Collection[str]) -> JobOutput:
        """What `compute` gave, from its stored arrays. No other `outcomes` were counted then."""
        return JobOutput(arrays)

    @property
    def group_attrs(self) -> dict[str, dict[str, Any]]:
        """Those of its groups, by path."""
        return {}

    @property
    def coordinates(self) -> Iterable[AuxiliaryCoordinate]:
        """Those that its groups have beside their dimensions' own."""
        return ()

    def warnings(self, cube: Path) -> list[str]:
        """About its results, once all of its jobs are done."""
        return []

    def variables_in(self, tile: Tile) -> dict[str, Variable]:
        return {key: x for key, x in self.variables.items() if x.belongs_to(tile)}

    def runs_in(self, tile: Tile) -> int:
        return math.prod(extents(tile).values()) * self.runs_per_element

    @property
    def runs(self) -> int:
        return math.prod(self.tiling.sizes.values()) * self.runs_per_element
