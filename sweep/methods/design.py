"""What a method provides: the points to run, and which analyses apply to them."""

import math
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Self

from pydantic import Field

from kernels import limits
from kernels.algebra.graph import Node
from kernels.arrays import Floats
from kernels.errors import Place, Problems
from kernels.language.scope import Scope
from kernels.reading.folder import Folder
from kernels.reading.schema import Section, Whole
from sweep.analyses.analysis import Analysis
from sweep.sampling.distributions import Distribution, joints_of, values_at

Samples = Annotated[Whole, Field(ge=2, le=limits.SAMPLES)]


@dataclass(frozen=True)
class DesignContext:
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
    posterior: Floats | None = None  # (parameter, chain, draw), once there is a fit


class Design(ABC):
    """An experimental design: a table of parameter sets, of `rows` by `samples`."""

    Options: ClassVar[type[Section]]
    needs_independent_inputs: ClassVar[bool] = True
    needs_distributions: ClassVar[bool] = False  # though its inputs need not be independent
    is_extensible: ClassVar[bool] = False  # a larger design begins with a smaller one's samples
    independent_rows: ClassVar[int] = 1  # the first so many are one sample of the inputs

    samples: int
    analyses: list[Analysis]
    condition: Node | None = None  # which runs are kept
    dependence: str = ""  # the key that makes its inputs depend on each other

    def __init__(self, options: Any, context: DesignContext) -> None:
        self.options, self.context = options, context
        self.labels = list(context.distributions)
        drawn = set(self.labels)  # a Dirichlet that the grid has broken up is refused elsewhere
        self.joints = [x for x in joints_of(context.distributions.values()) if drawn >= {*x.labels}]
        self.rows: dict[str, list[Any]] = {}  # a dimension and its labels, unless there is one row
        self.group_of: dict[str, str] = {}  # for each parameter, if some are moved together
        self.given: dict[str, Floats] = {}  # samples that the user brought
        self.correlations: dict[frozenset[str], float] = {}  # of ranks, for pairs of parameters
        self.warnings: list[str] = []

    @abstractmethod
    def generate(self, samples: slice) -> Floats:
        """Some of the samples, (parameter, row, sample): the same however they are split."""

    @property
    def row_count(self) -> int:
        return math.prod(map(len, self.rows.values()))

    @property
    def held_values(self) -> int:
        """The size of its largest array that no job can split: by default, the whole design."""
        return len(self.labels) * self.row_count * self.samples

    def with_samples(self, samples: int) -> Self:
        """The same design at another size. A user's own samples keep theirs."""
        return type(self)(self.options.model_copy(update={"samples": samples}), self.context)

    def scaled(self, unit: Floats) -> Floats:
        """Points of the unit cube, (parameter, ...), as values of the parameters."""
        return values_at(self.context.distributions, self.joints, unit)

    def positions(self, labels: Iterable[str]) -> list[int]:
        return [self.labels.index(label) for label in labels]

    def natural_groups(self) -> dict[str, str]:
        """For each parameter, its Dirichlet, whose shares cannot move alone; or else itself."""
        drawn = self.context.distributions
        return {label: x.joint.name if x.joint else label for label, x in drawn.items()}
