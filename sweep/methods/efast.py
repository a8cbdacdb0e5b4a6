"""`[efast]`: the extended Fourier amplitude sensitivity test, through SALib.

The other parameters' harmonics leak into a parameter's indices, and differently on each curve. So
each curve has a twin on which its parameter is held at the median: what the twin shows is noise.
"""

from functools import cached_property
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from kernels.arrays import Floats
from kernels.errors import Mistake
from kernels.reading.schema import Section, Whole
from sweep.estimators.statistic import COUNTS, FLOOR, Estimates, Statistic, counts, is_constant
from sweep.methods.study import Columns, Context, Study, in_group

_STATISTICS = {
    "S1": Statistic("first-order index", ("parameter",)),
    "ST": Statistic("total index", ("parameter",)),
    "S1_floor": Statistic(FLOOR, ("parameter",)),
    "ST_floor": Statistic(FLOOR, ("parameter",)),
    **COUNTS,
}
_MARGIN = 2  # the leak varies with where the parameter is held
_FLAT = 1e-24  # a variance, on curves scaled to a range of 1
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
        self.rows = {"curve": [*self.labels, *(f"held:{x}" for x in self.labels)]}
        if self.samples <= (distinct := 4 * self.harmonics**2 * (len(self.labels) - 1)):
            self.warnings.append(
                f"With {self.samples:,} samples, [efast] moves some parameters at the same "
                f"frequency, which biases its indices. More than {distinct:,} avoid that."
            )

    @cached_property
    def _curves(self) -> Floats:
        """(parameter, curve, sample) in the unit cube: SALib's curves, and then their twins."""
        from SALib.sample.fast_sampler import sample

        count = len(self.labels)
        points = sample(self.unit_problem(), self.samples, self.harmonics, seed=self.context.seed)
        moving = points.T.reshape(count, count, self.samples).clip(_EDGE, 1 - _EDGE)
        held = np.where(np.eye(count, dtype=bool)[..., None], 0.5, moving)
        return np.concatenate([moving, held], axis=1)

    def values(self, samples: slice) -> Floats:
        return self.scaled(self._curves[..., samples])

    def statistics(self, threshold: bool) -> dict[str, Statistic]:
        return in_group("efast", _STATISTICS)

    def analyse(self, columns: Columns) -> Estimates:
        """A spectrum needs every point, so a curve with a failed run gives NaN."""
        moving, held = np.split(columns.values, 2, axis=1)
        found = {}
        with np.errstate(all="ignore"):
            flat = is_constant(moving.min(axis=2), moving.max(axis=2))
            scale = np.where(flat, np.nan, np.ptp(moving, axis=2))[..., None]
            moving, held = ((x - x.mean(axis=2, keepdims=True)) / scale for x in (moving, held))
            leaked = self._variances(held)
            for name, part in self._variances(moving).items():
                found[name] = part / moving.var(axis=2)
                floor = _MARGIN * leaked[name] / moving.var(axis=2)
                found[f"{name}_floor"] = np.maximum(floor, self.context.tolerance)
        whole = np.isfinite(columns.values[:, : len(self.labels)]).all(axis=2)
        used, wanted = whole.sum(axis=1) * self.samples, len(self.labels) * self.samples
        return in_group("efast", found | counts(used, wanted, np.asarray(flat.all(axis=1))))

    def _variances(self, curves: Floats) -> Estimates:
        """The parts of each curve's variance that S1 and ST count."""
        from SALib.analyze.fast import compute_orders

        variance, frequency = curves.var(axis=2), (self.samples - 1) // (2 * self.harmonics)
        shares = np.zeros((*variance.shape, 2))
        for where in map(tuple, np.argwhere(variance > _FLAT)):
            shares[where] = compute_orders(curves[where], self.samples, self.harmonics, frequency)
        return {"S1": shares[..., 0] * variance, "ST": shares[..., 1] * variance}
