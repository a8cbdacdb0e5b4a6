"""Outputs that combine others, such as `reference(x) - x`, with their errors to first order."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial, reduce

import numpy as np

from kernels.algebra.derivatives import gradients, magnitudes
from kernels.algebra.graph import (
    COMPARISONS,
    ZERO,
    Node,
    apply,
    ifelse,
    outermost,
    parameter,
    rebuilt,
    rewrite,
    substitute,
    subtracts,
    total,
    walk,
    where,
)
from kernels.arrays import Flags, Floats, Integers
from kernels.codegen.interpreter import Formula
from kernels.evaluation.runs import Results
from kernels.integration.solution import RESOLUTION

BEST_POSSIBLE = 100 * RESOLUTION  # of the terms, at the tightest tolerance
_NOISE = 4  # times its estimated error: a difference that is no larger is taken to be 0
_ROUNDING = 0.1 * RESOLUTION  # of the terms: an error that no tighter tolerance reduces
_LINEAR = ("add", "sub", "neg", "mul", "sum", "vector", "dot")


@dataclass(frozen=True)
class Estimate:
    """A value, a bound on its error, and the size of its terms; each (time, run).

    Where a comparison or rounding is a tie, `tie_error` is that of its sides, as a share of them.
    """

    value: Floats
    error: Floats
    terms: Floats
    tie_error: Floats

    def put(self, runs: Integers, source: "Estimate", chosen: Flags) -> None:
        """Take over the chosen runs of `source`, whose places here are `runs`."""
        for name, ours in vars(self).items():
            ours[:, runs] = getattr(source, name)[:, chosen]

    @property
    def relative_error(self) -> Floats:
        """As the tolerance measures it, (run,). Errors at the level of rounding count as 0."""
        defined = np.isfinite(self.value)
        real = defined & (self.error > _ROUNDING * self.terms)
        error = self.error.max(axis=0, where=real, initial=0)
        size = np.abs(self.value).max(axis=0, where=defined, initial=0)
        with np.errstate(all="ignore"):
            return np.where(error > 0, error / size, 0)

    def is_within(self, share: float) -> Flags:
        """Whether the error is nowhere more than this share of the terms, (run,)."""
        return np.asarray(~np.any(self.error > share * self.terms, axis=0))

    @property
    def is_decided(self) -> Flags:
        """Whether every tie is between sides that are as accurate as they can be, (run,)."""
        return np.asarray(~np.any(self.tie_error > BEST_POSSIBLE, axis=0))

    @property
    def is_noise(self) -> Flags:
        """Where the value cannot be told from 0, (time, run)."""
        least = _NOISE * self.error + RESOLUTION * self.terms
        return (np.abs(self.value) <= least) & (least < np.inf)


class Combination:
    """One output as a function of `sources`: nodes of its own scenario, or of the reference.

    `is_part` tells which nodes the solvers give. Only a difference is ever set to 0.
    """

    def __init__(self, node: Node, is_part: Callable[[Node], bool]) -> None:
        self.node = node
        parts = [x for x in outermost([node], is_part) if x.op != "number"]
        self._parts = [(x.args[0], True) if x.op == "reference" else (x, False) for x in parts]
        self.sources = list(dict.fromkeys(source for source, _ in self._parts))
        self._values, self._errors = (
            {part: parameter(f"${kind} {i}") for i, part in enumerate(self._parts)}
            for kind in ("value", "error")
        )
        (body,) = substitute([node], dict(zip(parts, self._values.values(), strict=True)))
        self.is_difference = subtracts(body)
        self.is_linear = all(is_part(x) or _is_linear(x) for x in walk([node], is_part))
        value, tie_error = self._with_ties(body)
        outputs = [value, self._error(value), *magnitudes([value]), tie_error]
        self._formula = Formula(outputs, [*self._values.values(), *self._errors.values()])

    def _error(self, node: Node) -> Node:
        values, errors = self._values, self._errors
        (gradient,) = gradients([node], values.values())

        def error_from(source: Node) -> Node:
            sides = [x for x in ((source, False), (source, True)) if x in values]
            slopes = [gradient.get(values[x], ZERO) for x in sides]
            apart = total(_scaled(errors[x], y) for x, y in zip(sides, slopes, strict=True))
            if len(sides) == 1:
                return apart
            # Where a scenario changes nothing, both sides make the very same error.
            together = _scaled(errors[sides[0]], total(slopes))
            return ifelse(values[sides[0]] - values[sides[1]], apart, together)

        return total(map(error_from, self.sources))

    def _with_ties(self, body: Node) -> tuple[Node, Node]:
        """The body, with sides that cannot be told apart taken as equal, and its `tie_error`.

        Comparisons and roundings have a slope of 0, which hides their sides' errors from `_error`.
        """
        shares = []

        def rule(node: Node, args: list[Node]) -> Node:
            if node.op in COMPARISONS:
                gap, at_a_tie = args[0] - args[1], apply(node.op, ZERO, ZERO)
            elif node.op == "floor":
                at_a_tie = apply("floor", args[0] + 0.5)
                gap = args[0] - at_a_tie
            else:
                return rebuilt(node, args)
            if (error := self._error(gap)) is ZERO:
                return rebuilt(node, args)
            (terms,) = magnitudes([gap])
            beyond_rounding = abs(gap) - RESOLUTION * terms
            share = where(error - _ROUNDING * terms, error / terms, 0)
            shares.append(where(_NOISE * error - beyond_rounding, share, 0))
            # Capped for a run with a step of its own, which is not solved again.
            width = _NOISE * apply("min", error, BEST_POSSIBLE * terms)
            return where(width - beyond_rounding, at_a_tie, rebuilt(node, args))

        return rewrite([body], rule)[0], reduce(partial(apply, "max"), shares, ZERO)

    @property
    def margin(self) -> float:
        """How far within the tolerance it must be, so that noise in a part of it may be dropped."""
        return _NOISE if self.is_difference and self.node.varies else 1

    def __call__(self, own: Results, reference: Results, times: int, runs: int) -> Estimate:
        shape = (times if self.node.varies else 1, runs)
        inputs = np.zeros((2, len(self._parts), *shape))
        for i, (source, of_reference) in enumerate(self._parts):
            side = reference if of_reference else own
            inputs[0, i], inputs[1, i] = side.values[source], side.errors.get(source, 0)
        flat = inputs.reshape(2 * len(self._parts), -1)
        return Estimate(*self._formula(flat).reshape(4, *shape))


def _is_linear(node: Node) -> bool:
    return node.op in _LINEAR or (node.op == "div" and not node.args[1].reads)


def _scaled(error: Node, slope: Node) -> Node:
    return ifelse(error, error * abs(slope), 0)
