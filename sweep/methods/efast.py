"""`[efast]`: the extended Fourier amplitude sensitivity test, through SALib.

One more search curve belongs to a dummy that the model never sees, as in Marino and others (2008).
Its indices are the noise floor.
"""

from functools import cached_property
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from kernels.arrays import Floats
from kernels.errors import Mistake
from kernels.reading.schema import Section, Whole
from sweep.estimators.statistic import COUNTS, Estimates, Statistic, counts, is_constant
from sweep.methods.study import Columns, Context, Study, in_group

_STATISTICS = {
    "S1": Statistic("first-order index", ("parameter",)),
    "ST": Statistic("total index", ("parameter",)),
    "S1_floor": Statistic("first-order index of a dummy parameter"),
    "ST_floor": Statistic("total index of a dummy parameter"),
    **COUNTS,
}
_EDGE = 1e-12  # a curve can touch 0 or 1, where a distribution may have no end


class EfastOptions(Section):
    samples: Annotated[Whole, Field(le=1_000_000)]  # on each curve
    harmonics: Annotated[Whole, Field(ge=1, le=100)] = 4

    @model_validator(mode="after")
    def _enough_samples(self) -> Self:
        if self.samples <= (least := 4 * self.harmonics**2):
            raise Mistake(f"with {self.harmonics} harmonics, `samples` must be above {least}.")
        return self


class Efast(Study):
    Options = EfastOptions

    def __init__(self, options: EfastOptions, context: Context) -> None:
        super().__init__(options, context)
        self.samples, self.harmonics = options.samples, options.harmonics
        self.rows = {"curve": [*self.labels, "(dummy)"]}
        if self.samples <= (distinct := 4 * self.harmonics**2 * (len(self.labels) - 1)):
            self.warnings.append(
                f"With {self.samples:,} samples, [efast] moves some parameters at the same "
                f"frequency, which biases its indices. More than {distinct:,} avoid that."
            )

    @cached_property
    def _curves(self) -> Floats:
        """(parameter, curve, sample) in the unit cube."""
        from SALib.sample.fast_sampler import sample

        own, with_dummy = (
            sample(self.unit_problem(extra), self.samples, self.harmonics, seed=self.context.seed)
            for extra in (0, 1)
        )
        points = np.vstack([own, with_dummy[-self.samples :, :-1]])
        curves: Floats = points.T.reshape(len(self.labels), -1, self.samples)
        return curves.clip(_EDGE, 1 - _EDGE)

    def values(self, samples: slice) -> Floats:
        return self.scaled(self._curves[..., samples])

    def statistics(self, threshold: bool) -> dict[str, Statistic]:
        return in_group("efast", _STATISTICS)

    def analyse(self, columns: Columns) -> Estimates:
        """A spectrum needs every point, so a curve with a failed run gives NaN."""
        from SALib.analyze.fast import compute_orders

        values = columns.values
        finite = np.isfinite(values)
        flat = is_constant(values.min(axis=2), values.max(axis=2))
        whole = finite.all(axis=2)
        frequency = (self.samples - 1) // (2 * self.harmonics)
        indices = np.full((*values.shape[:2], 2), np.nan)
        for where in map(tuple, np.argwhere(whole & ~flat)):
            curve = (values[where] - values[where].mean()) / np.ptp(values[where])
            indices[where] = compute_orders(curve, self.samples, self.harmonics, frequency)
        first, total = indices[..., 0], indices[..., 1]
        found = {"S1": first[:, :-1], "ST": total[:, :-1]}
        found |= {"S1_floor": first[:, -1], "ST_floor": total[:, -1]}
        used = whole.sum(axis=1) * self.samples
        return in_group("efast", found | counts(used, finite[0].size, np.asarray(flat.all(axis=1))))
