"""`[lhs]`: a Latin hypercube, or the user's own samples, for uncertainty and PRCC."""

from functools import cached_property
from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from kernels.algebra.graph import COMPARISONS, walk
from kernels.arrays import Floats, Integers
from kernels.errors import Mistake, quoted
from kernels.reading.schema import Names, Section
from kernels.reading.table_files import names_a_table
from sweep.estimators.ranks import doubled_ranks_of
from sweep.methods.correlations import Correlation, pairs_in, read_correlations
from sweep.methods.design import DesignContext, Samples
from sweep.methods.sample import RandomSample
from sweep.sampling.correlation import correlated
from sweep.sampling.dirichlet import Dirichlet
from sweep.sampling.hypercube import LatinHypercube
from sweep.sampling.sample_file import read_samples
from sweep.sampling.shares import constant_sums


class LhsOptions(Section):
    """The keys of `[lhs]`."""

    samples: Samples | None = None
    file: str | None = None
    ignore: Names = Field(default_factory=list)
    correlations: list[Correlation] = Field(default_factory=list)
    keep: str | None = None

    @model_validator(mode="before")
    @classmethod
    def _samples_may_name_the_file(cls, table: Any) -> Any:
        if (
            isinstance(table, dict)
            and len({"samples", "file"} & {k.casefold() for k in table}) == 1
        ):
            return {
                "file" if k.casefold() == "samples" and names_a_table(str(v)) else k: v
                for k, v in table.items()
            }
        return table

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.samples is None) == (self.file is None):
            raise Mistake("give either `samples`, a number, or `file`, a table of your own.")
        return self


def _shares_warning(names: tuple[str, ...], total: float) -> str:
    *others, last = names
    rest = " - ".join([f"{total:.6g}", *others])
    return (
        f"In the file of [lhs], {quoted(names)} sum to {total:.6g}. None can change while the "
        f'others stay, so their PRCCs mislead. Write ignore = ["{last}"] there, and "{last}" = '
        f'"{rest}" under [parameters]: each PRCC is then that of a shift away from `{last}`.'
    )


class LhsDesign(RandomSample):
    """One row of samples: a Latin hypercube, with any columns of the user's file in its place."""

    Options = LhsOptions

    def __init__(self, options: LhsOptions, context: DesignContext) -> None:
        super().__init__(options, context)
        self.samples = options.samples or 0
        if options.file:
            calendar = context.scope.calendar
            self.samples, self.given = context.folder.read(
                options.file,
                lambda x: read_samples(x.under(calendar), context.free, options.ignore),
            )
            self.dependence = "file"
            self.labels = list(dict.fromkeys([*self.given, *self.labels]))
            self.joints = [x for x in self.joints if not self.given.keys() & x.labels]
        self._hypercube = LatinHypercube(self.samples, context.seed)
        drawn = [label for label in self.labels if label not in self.given]
        self._correlated, self._target = read_correlations(context, options.correlations, drawn)
        self.correlations = pairs_in(self._correlated, self._target)
        if self.correlations:
            self.dependence = "correlations"
        if options.keep is not None:
            self._read_condition(options.keep)
        if self.samples < len(self.labels) + 2:
            self.warnings.append(
                f"PRCC needs {len(self.labels) + 2} samples, two more than there are parameters, "
                f"and [lhs] has {self.samples}: the coefficients are NaN. Raise `samples`."
            )
        self.warnings += (_shares_warning(*x) for x in constant_sums(self.given).items())
        self.add_analyses()

    def _read_condition(self, text: str) -> None:
        context, place = self.context, self.context.place / "keep"
        self.condition = context.scope.output(text, place, context.folder)
        if self.condition.varies:
            cause = "it needs one answer a run: use `at(x, time)`, `final(x)` or `peak(x)`."
            context.problems.add(place, cause)
        compares = any(node.op in COMPARISONS for node in walk([self.condition]))
        if not compares and not context.problems:
            context.problems.add(place, 'it needs a comparison of results, such as "R0 > 1".')

    @property
    def held_values(self) -> int:
        """The correlated columns, or the correlations of all."""
        return max(len(self._correlated) * self.samples, len(self.labels) ** 2)

    @cached_property
    def _paired(self) -> dict[str, Integers]:
        strata = np.array([self._hypercube.strata(self.labels.index(x)) for x in self._correlated])
        return dict(zip(self._correlated, correlated(strata, self._target), strict=True))

    def _strata(self, dimension: int, samples: slice) -> Integers:
        if (label := self.labels[dimension]) in self._correlated:
            return self._paired[label][samples]
        return self._hypercube.strata(dimension, samples)

    def _unit(self, dimension: int, samples: slice) -> Floats:
        return self._hypercube.within(dimension, self._strata(dimension, samples))

    def _shares(self, joint: Dirichlet, samples: slice) -> dict[str, Floats]:
        unit = np.array([self._unit(i, samples) for i in self.positions(joint.labels)])
        return dict(zip(joint.labels, joint.shares(unit), strict=True))

    def _column(self, dimension: int, samples: slice) -> Floats:
        if (label := self.labels[dimension]) in self.given:
            return self.given[label][samples]
        if joint := self.context.distributions[label].joint:
            return self._shares(joint, samples)[label]
        return self.context.distributions[label].quantile(self._unit(dimension, samples))

    def generate(self, samples: slice) -> Floats:
        shares = {x: y for joint in self.joints for x, y in self._shares(joint, samples).items()}
        columns = [
            shares[x] if x in shares else self._column(i, samples)
            for i, x in enumerate(self.labels)
        ]
        return np.array(columns)[:, None]

    def doubled_ranks(self, dimension: int) -> Integers:
        label = self.labels[dimension]
        drawn = None if label in self.given else self.context.distributions[label]
        if drawn is None or drawn.discrete or drawn.joint:
            return doubled_ranks_of(self._column(dimension, slice(None)))
        return 2 * self._strata(dimension, slice(None))  # a stratum is a rank already
