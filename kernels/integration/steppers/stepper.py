"""What a stepper provides. Everything here is a graph, to be compiled into a model's kernel."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import ClassVar, Protocol

from kernels.algebra.derivatives import time_derivatives
from kernels.algebra.graph import ONE, TIME, ZERO, Node, state, substitute
from kernels.integration.hermite import Arc, Hermite, Uncut

Rates = Mapping[Node, Node]
Point = dict[Node, Node]  # a value for each state and for TIME
# The largest relative error of a crossing so far; 1 once a run has turned just short of a level.
CROSSING_ERROR = state("$crossing error$")


@dataclass(frozen=True)
class HermitePiece:
    """Dense output on part of a step: the states at both ends, and their `velocity` there."""

    start: Point
    end: Point
    length: Node
    velocity: Rates
    is_quartic: bool = False  # whether `velocity` is the rates, and smooth enough to differentiate

    def interpolant(self, x: Node) -> Hermite:
        """The cubic that follows an expression, with the piece's length as 1."""
        (speed,) = time_derivatives([x], self.velocity)
        (x0, d0), (x1, d1) = substitute([x, speed], self.start), substitute([x, speed], self.end)
        d0, d1 = (ZERO if speed is ZERO else d * self.length for d in (d0, d1))
        cubic = Hermite(x0, d0, x1, d1)
        if not self.is_quartic or speed is ZERO:
            return cubic
        (curvature,) = substitute(time_derivatives([speed], self.velocity), self.start)
        return cubic.with_curvature(curvature * self.length * self.length)

    def arc(self, cubic: Hermite, a: Node = ZERO, b: Node = ONE) -> Arc:
        return Arc(cubic, a, b, self.start[TIME], self.end[TIME], self.length)


@dataclass(frozen=True)
class Step:
    """The outcome of one step. `error` estimates each state's local error, if the method can."""

    end: Point
    dense_output: Callable[[], list[HermitePiece]]  # made only for those who need it
    arcs: Callable[[Node], list[Arc]]  # a watched expression, in the parts on which it is smooth
    error: Mapping[Node, Node] | None = None
    flags: Mapping[Node, Node] = field(default_factory=dict)  # the stepper's own, which start as 0
    uncut: Callable[[Node], Uncut] = lambda x: Uncut(ZERO, [])  # a short cut, where it has one


class Stepper(Protocol):
    """A one-step method for one system. Its global error falls as the step to the `order`."""

    order: ClassVar[int]

    def step(self, t: Node, h: Node) -> Step:
        """From the states at time `t`, over the length `h`."""
