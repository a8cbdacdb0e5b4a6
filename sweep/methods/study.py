"""What a sensitivity method provides: a design to run, and the analysis of its results."""

import math
from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Self, TypeVar

import numpy as np
from pydantic import Field

from kernels import limits
from kernels.algebra.graph import Node
from kernels.arrays import Flags, Floats, Integers
from kernels.errors import Place, Problems
from kernels.language.scope import Scope
from kernels.reading.folder import Folder
from kernels.reading.schema import Section, Whole
from sweep.estimators.statistic import Estimates, Statistic
from sweep.sampling.distributions import Distribution

Samples = Annotated[Whole, Field(ge=2, le=limits.SAMPLES)]
T = TypeVar("T")


@dataclass(frozen=True)
class Context:
    """What a method may need of its experiment."""

    distributions: Mapping[str, Distribution]
    free: Collection[str]  # the parameters that the grid leaves alone
    methods: Collection[str]
    seed: int
    tolerance: float
    scope: Scope
    folder: Folder
    place: Place  # of the method's table
    problems: Problems


@dataclass(frozen=True)
class Columns:
    """Results to analyse. A column is one output at one time, grid point and scenario."""

    values: Floats  # (column, row, sample); NaN where a run failed or was not kept
    wanted: Integers | int  # samples in each column, but for those that a condition rejected
    pinned: Flags  # (column, parameter)
    growth_rate: Floats | None = None  # like `values`, if those are a derived R0


class Study(ABC):
    """A method applied to an experiment. Its runs are a table of rows by samples."""

    Options: ClassVar[type[Section]]
    needs_independent_inputs: ClassVar[bool] = True

    samples: int
    condition: Node | None = None  # which runs are kept
    dependence: str = ""  # the key that makes its inputs depend on each other

    def __init__(self, options: Any, context: Context) -> None:
        self.options, self.context = options, context
        self.labels = list(context.distributions)
        self.rows: dict[str, list[Any]] = {}  # a dimension and its labels, unless there is one row
        self.coordinates: dict[str, list[Any]] = {"parameter": self.labels}  # of the statistics
        self.given: dict[str, Floats] = {}  # samples that the user brought
        self.warnings: list[str] = []

    @abstractmethod
    def values(self, samples: slice) -> Floats:
        """(parameter, row, sample), the same however the samples are split."""

    @abstractmethod
    def statistics(self, threshold: bool) -> dict[str, Statistic]:
        """What `analyse` gives, by `group/name`; `threshold` is true for a derived R0."""

    @abstractmethod
    def analyse(self, columns: Columns) -> Estimates: ...

    @property
    def row_count(self) -> int:
        return math.prod(map(len, self.rows.values()))

    @property
    def held_values(self) -> int:
        """The size of its largest array that no job can split: by default, the whole design."""
        return len(self.labels) * self.row_count * self.samples

    def with_samples(self, samples: int) -> Self:
        """The same study at another size. A user's own samples keep theirs."""
        return type(self)(self.options.model_copy(update={"samples": samples}), self.context)

    def scaled(self, unit: Floats) -> Floats:
        """Points of the unit cube, (parameter, ...), as values of the parameters."""
        pairs = zip(self.context.distributions.values(), unit, strict=True)
        return np.array([distribution.quantile(row) for distribution, row in pairs])

    def unit_problem(self) -> dict[str, Any]:
        """The unit cube as a SALib problem."""
        names = [f"x{i}" for i in range(len(self.labels))]
        return {"num_vars": len(names), "names": names, "bounds": [[0.0, 1.0]] * len(names)}


def in_group(group: str, named: Mapping[str, T]) -> dict[str, T]:
    return {f"{group}/{name}": value for name, value in named.items()}
