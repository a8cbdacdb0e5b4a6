"""`[fit]`: the posterior as a design, for uncertainty and PRCC."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from kernels.arrays import Floats, Integers
from kernels.errors import Mistake
from kernels.reading.schema import Number, Section, Whole
from sweep.estimators.ranks import doubled_ranks_of
from sweep.methods.design import DesignContext
from sweep.methods.sample import RandomSample
from sweep.sampling.hypercube import LatinHypercube

_FEWEST, _MOST = 40, 10**7
_CHAINS = range(4, 9)


class FitOptions(Section):
    """The keys of `[fit]`."""

    samples: Annotated[Whole, Field(ge=0, le=_MOST)] = 4000
    spread: Number | None = None

    @model_validator(mode="after")
    def _within_reason(self) -> Self:
        if 0 < self.samples < _FEWEST:
            raise Mistake(f"`samples` must be at least {_FEWEST}, or 0 for the best fit alone.")
        if self.spread is not None and not 0 < self.spread <= 1:
            raise Mistake("`spread` is a share of the best value, up to 1: write 25% as 0.25.")
        return self

    @property
    def shape(self) -> tuple[int, int]:
        """The chains, and the draws of each. Where none divides `samples`, it is rounded up."""
        chains = next((x for x in _CHAINS if self.samples % x == 0), _CHAINS[0])
        return chains, -(-self.samples // chains)


class FitDesign(RandomSample):
    """The draws of each chain in turn. Until there is a posterior, the priors stand in for it."""

    Options = FitOptions

    def __init__(self, options: FitOptions, context: DesignContext) -> None:
        super().__init__(options, context)
        self.samples = int(np.prod(options.shape))
        self.analyses = []
        if not options.spread:
            self.add_analyses()

    def generate(self, samples: slice) -> Floats:
        if (posterior := self.context.posterior) is not None:
            return posterior.reshape(len(self.labels), 1, -1)[..., samples]
        cube = LatinHypercube(self.samples, self.context.seed)
        return self.scaled(cube.points(range(len(self.labels)), samples))[:, None]

    def doubled_ranks(self, dimension: int) -> Integers:
        return doubled_ranks_of(self.generate(slice(None))[dimension, 0])
