"""`[sobol]`: a Saltelli design on a scrambled Sobol' sequence, for Sobol indices."""

from typing import Annotated

import numpy as np
from pydantic import Field

from kernels.arrays import Floats
from kernels.errors import Mistake
from kernels.reading.schema import Names, Number, Section
from sweep.analyses.sobol import SobolIndices
from sweep.analyses.summary import Summary
from sweep.methods.design import Design, DesignContext, Samples
from sweep.methods.groups import read_groups
from sweep.sampling.sobol_sequence import MOST_DIMENSIONS, sobol_points

_TERMS_OF_A_PAIR = 1000  # about as many as the bootstrap has blocks


class SobolOptions(Section):
    """The keys of `[sobol]`."""

    samples: Samples
    precision: Annotated[Number, Field(gt=0, lt=1)] | None = None
    second_order: bool = False
    groups: dict[str, Names] = Field(default_factory=dict)


class SaltelliDesign(Design):
    """The rows are the matrices A and B, and each with one factor's columns from the other."""

    Options = SobolOptions
    is_extensible = True
    independent_rows = 2

    def __init__(self, options: SobolOptions, context: DesignContext) -> None:
        super().__init__(options, context)
        if 2 * len(self.labels) > MOST_DIMENSIONS:
            raise Mistake(
                f"{len(self.labels):,} parameters vary, and the Sobol' sequence has dimensions for "
                f"at most {MOST_DIMENSIONS // 2:,}, whatever their groups. Vary fewer."
            )
        self.samples, self.second_order = options.samples, options.second_order
        self.group_of = read_groups(self, options.groups)
        self._factors = factors = list(dict.fromkeys(self.group_of.values()))
        mixed = ("AB", "BA") if self.second_order else ("AB",)
        self.rows = {"matrix": ["A", "B", *(f"{kind}:{x}" for kind in mixed for x in factors)]}
        self.analyses = [
            *([] if "lhs" in context.methods else [Summary(self.independent_rows)]),
            SobolIndices(factors, self.samples, self.second_order, context.seed, context.tolerance),
        ]
        if self.samples & (self.samples - 1):
            below = 1 << (self.samples.bit_length() - 1)
            self.warnings.append(
                f"[sobol] has {self.samples:,} samples, which is not a power of two. For a better "
                f"balanced design, take {below:,} or {2 * below:,}."
            )

    @property
    def held_values(self) -> int:
        """The rows of one sample, or the terms of every pair."""
        pairs = len(self._factors) ** 2 if self.second_order else 0
        return max(len(self.labels) * self.row_count, pairs * _TERMS_OF_A_PAIR)

    def close_pairs(self, count: int, move: float) -> Floats:
        """(parameter, run): the first of A, and then each moved this share of the way to B."""
        a, b = np.split(sobol_points(2 * len(self.labels), self.context.seed, 0, count), 2)
        return self.scaled(np.hstack([a, a + move * (b - a)]))

    def generate(self, samples: slice) -> Floats:
        first, last, _ = samples.indices(self.samples)
        count = len(self.labels)
        points = sobol_points(2 * count, self.context.seed, first, last)
        a, b = self.scaled(points[:count])[:, None], self.scaled(points[count:])[:, None]
        owners = np.array(list(self.group_of.values()))
        swapped = (owners[:, None] == np.array(self._factors))[..., None]
        mixed = [np.where(swapped, b, a), *([np.where(swapped, a, b)] if self.second_order else [])]
        return np.concatenate([a, b, *mixed], axis=1)
