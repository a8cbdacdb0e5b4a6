"""`[efast]`: resampled search curves, for the extended Fourier amplitude sensitivity test.

The other parameters' harmonics leak into a parameter's indices, and differently on each curve. So
each curve has a twin on which its parameter is held still: what the twin shows is noise.
"""

from functools import cached_property
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from kernels.arrays import Floats, Integers
from kernels.errors import Mistake
from kernels.reading.schema import Section, Whole
from sweep.analyses.efast import FourierIndices
from sweep.methods.design import Design, DesignContext
from sweep.sampling.search_curves import curve_points, high_frequency, low_frequencies


class EfastOptions(Section):
    """The keys of `[efast]`."""

    samples: Annotated[Whole, Field(le=1_000_000)]  # on each curve
    harmonics: Annotated[Whole, Field(ge=1, le=100)] = 4
    resamples: Annotated[Whole, Field(ge=1, le=1000)] = 5  # curves for each parameter

    @model_validator(mode="after")
    def _enough_samples(self) -> Self:
        if self.samples <= (least := 4 * self.harmonics**2):
            raise Mistake(f"with {self.harmonics} harmonics, `samples` must be above {least}.")
        return self


class EfastDesign(Design):
    """Search curves with a random phase per parameter (Saltelli and others, 1999), and twins."""

    Options = EfastOptions

    def __init__(self, options: EfastOptions, context: DesignContext) -> None:
        super().__init__(options, context)
        if self.joints:
            raise Mistake(
                "eFAST moves each parameter at a frequency of its own, and the shares of the "
                f"Dirichlet `{self.joints[0].name}` cannot move alone. Take [sobol] or [morris], "
                "where they are one group."
            )
        self.samples, self.harmonics = options.samples, options.harmonics
        self.resamples, self._high = options.resamples, high_frequency(self.samples, self.harmonics)
        first = [*self.labels, *(f"held:{x}" for x in self.labels)]
        further = (f"{i}:{x}" for i in range(2, self.resamples + 1) for x in first)
        self.rows = {"curve": [*first, *further]}
        self.analyses = [FourierIndices(self.labels, self._high, self.harmonics, context.tolerance)]
        if self.resamples == 1:
            self.warnings.append(
                "With `resamples = 1`, [efast] has no intervals to show its error. Take 5 or more."
            )
        if self.samples <= (distinct := 4 * self.harmonics**2 * (len(self.labels) - 1)):
            self.warnings.append(
                f"With {self.samples:,} samples, [efast] moves some parameters at the same "
                f"frequency, which biases its indices. Take more than {distinct:,}."
            )

    @property
    def held_values(self) -> int:
        """The rows of one sample."""
        return len(self.labels) * self.row_count

    @cached_property
    def _waves(self) -> tuple[Integers, Floats]:
        """Frequencies and phases, each (parameter, resample, the curve's own parameter)."""
        count, rng = len(self.labels), np.random.default_rng(self.context.seed)
        low = low_frequencies(self.samples, self.harmonics, count - 1)
        frequencies = np.empty((count, self.resamples, count), int)
        for resample, own in np.ndindex(self.resamples, count):
            frequencies[:, resample, own] = np.insert(rng.permutation(low), own, self._high)
        return frequencies, rng.random(frequencies.shape)

    def generate(self, samples: slice) -> Floats:
        count, moving = len(self.labels), curve_points(*self._waves, self.samples, samples)
        # The leak depends on where the parameter is held, so each resample has its own quantile.
        quantiles = (np.arange(self.resamples) + 0.5) / self.resamples
        is_own = np.eye(count, dtype=bool)[:, None, :, None]
        held = np.where(is_own, quantiles[:, None, None], moving)
        return self.scaled(np.stack([moving, held], axis=2).reshape(count, self.row_count, -1))
