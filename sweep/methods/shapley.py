"""`[shapley]`: paths in random orders of the parameters, for Shapley effects."""

from functools import cached_property

import numpy as np
from pydantic import Field

from kernels.arrays import Floats, Integers
from kernels.errors import quoted
from kernels.reading.schema import Section
from sweep.analyses.shapley import ShapleyEffects
from sweep.analyses.summary import Summary
from sweep.methods.correlations import Correlation, pairs_in, read_correlations
from sweep.methods.design import Design, DesignContext, Samples
from sweep.sampling.copula import redrawn_in_turn
from sweep.sampling.correlation import is_possible, pearson_of
from sweep.sampling.hypercube import LatinHypercube


class ShapleyOptions(Section):
    """The keys of `[shapley]`."""

    samples: Samples
    correlations: list[Correlation] = Field(default_factory=list)


class ShapleyDesign(Design):
    """A sample is a start and two paths from it, which redraw the factors in opposite orders.

    The second path halves the variance, or better: it removes most of that of the order.
    """

    Options = ShapleyOptions
    needs_independent_inputs, needs_distributions = False, True

    def __init__(self, options: ShapleyOptions, context: DesignContext) -> None:
        super().__init__(options, context)
        self.samples, self.group_of = options.samples, self.natural_groups()
        self._factors = list(dict.fromkeys(self.group_of.values()))
        self.rows = {"move": list(range(2 * len(self._factors) + 1))}
        self._hypercube = LatinHypercube(self.samples, context.seed)
        correlated, spearman = read_correlations(context, options.correlations, self.labels)
        self._correlated, self._pearson = self.positions(correlated), pearson_of(spearman)
        self.correlations = pairs_in(correlated, spearman)
        if correlated and is_possible(spearman) and not is_possible(self._pearson):
            cause = "no Gaussian copula has these rank correlations. Weaken the strongest."
            context.problems.add(context.place / "correlations", cause)
        if discrete := [x for x in correlated if context.distributions[x].discrete]:
            self.warnings.append(
                f"In [shapley], {quoted(discrete)} can take few values only. The correlations and "
                "the effects are those of the normal score from which such a parameter is drawn. "
                "To avoid that, take its values as scenarios."
            )
        self.analyses = [
            *([] if {"lhs", "sobol"} & set(context.methods) else [Summary()]),
            ShapleyEffects(self._factors, lambda: self._all_turns, context.tolerance),
        ]

    @property
    def held_values(self) -> int:
        """The rows of one sample, or the order of every sample."""
        return max(len(self.labels) * self.row_count, len(self._factors) * self.samples)

    def _turns(self, samples: slice) -> Integers:
        """(factor, sample): a random order, from the dimensions after those of two points."""
        first = 2 * len(self.labels)
        keys = self._hypercube.points(range(first, first + len(self._factors)), samples)
        return np.argsort(np.argsort(keys, axis=0), axis=0)

    @cached_property
    def _all_turns(self) -> Integers:
        return self._turns(slice(None))

    def generate(self, samples: slice) -> Floats:
        start, fresh = np.split(self._hypercube.points(range(2 * len(self.labels)), samples), 2)
        turns = self._turns(samples)[[self._factors.index(x) for x in self.group_of.values()]]
        there, back = (self._path(start, fresh, x) for x in (turns, len(self._factors) - 1 - turns))
        return self.scaled(np.concatenate([there, back[:, 1:]], axis=1))

    def _path(self, start: Floats, fresh: Floats, turns: Integers) -> Floats:
        moves = len(self._factors)
        redrawn = turns[:, None] < np.arange(moves + 1)[:, None]
        unit = np.where(redrawn, fresh[:, None], start[:, None])
        if some := self._correlated:
            unit[some] = redrawn_in_turn(
                start[some], fresh[some], turns[some], moves, self._pearson
            )
        return unit
