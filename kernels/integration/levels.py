"""Event location on dense output, for outputs such as `integral(I > 100)` that switch at a level.

Such a switch changes no state, so the step need not stop there. It is cut afterwards into arcs, on
each of which the output is smooth and is followed to fourth order.
"""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from itertools import combinations, pairwise
from typing import Self

from kernels.algebra.derivatives import changes_smoothly
from kernels.algebra.graph import (
    ONE,
    TIME,
    TRIGONOMETRY,
    ZERO,
    Node,
    Reads,
    apply,
    ifelse,
    parameter,
    rebuilt,
    rewrite,
    substitute,
    usually,
    walk,
    where,
)
from kernels.integration.extrema import greater
from kernels.integration.hermite import Arc, Hermite, Uncut, smallest
from kernels.integration.layout import START_TIME
from kernels.integration.steppers.stepper import HermitePiece
from kernels.integration.switches import BENDS, branches

_MOST_LEVELS = 3  # in one term: the cost grows as their square
_NOT_LIKE_A_CUBIC = ("exp", "tanh", "floor", *TRIGONOMETRY, *BENDS, "lt", "le")


@dataclass(frozen=True)
class Levels:
    """An expression `held` on one side of each level. Each key of `margins` picks that side."""

    held: Node
    margins: Mapping[Node, Node]

    @classmethod
    def of(cls, x: Node, moving: Collection[Node], cut: Collection[Node]) -> Self | None:
        """None if x has a switch that cannot be located so.

        `moving` are the states that change. The comparisons in `cut` are left for the stepper.
        """
        sides: dict[tuple[Node, Node], Node] = {}

        def moves(node: Node) -> bool:
            return changes_smoothly(node, moving)

        def side(low: Node, high: Node) -> Node:
            if (high, low) in sides:
                return -sides[high, low]
            return sides.setdefault((low, high), parameter(f"$side {len(sides)}"))

        def hold(node: Node, args: list[Node]) -> Node:
            if node.op in ("lt", "le") and node not in cut and moves(args[1] - args[0]):
                return apply(node.op, 0, side(*node.args))
            if node.op in BENDS and any(map(moves, args)):
                a, b = branches(args)
                order = side(*branches(node.args)) > 0
                return ifelse(order, a, b) if node.op == "min" else ifelse(order, b, a)
            return rebuilt(node, args)

        (held,) = rewrite([x], hold)
        margins = {stand_in: high - low for (low, high), stand_in in sides.items()}
        # The run may slide along a level of the stepper's, and then only that knows its side.
        shared = any(test.args in sides or test.args[::-1] in sides for test in cut)
        inside = {y.op for y in walk(margins.values()) if y.reads & Reads.STATE}
        if shared or len(sides) > _MOST_LEVELS or not inside.isdisjoint(_NOT_LIKE_A_CUBIC):
            return None
        return None if any(y.op == "floor" and y.varies for y in walk([x])) else cls(held, margins)

    def arcs(self, piece: HermitePiece, held: Node) -> Iterator[Arc]:
        """The piece, cut at each crossing. `held` is this expression as the piece computes it."""
        cubics = {side: piece.interpolant(margin) for side, margin in self.margins.items()}
        cuts = _sorted([s for cubic in cubics.values() for s in cubic.crossings()])
        whole = piece.interpolant(held)
        for a, b in pairwise([ZERO, *cuts, ONE]):
            sides = {side: cubic.at(0.5 * (a + b)) for side, cubic in cubics.items()}
            yield piece.arc(Hermite(*substitute(whole, sides)), a, b)

    def uncut(self, piece: HermitePiece, held: Node) -> Uncut:
        """What `arcs` comes to in nearly every step, at a fraction of its cost."""
        cubics = {side: piece.interpolant(margin) for side, margin in self.margins.items()}
        sides = {side: where(cubic.x0, 1, -1) for side, cubic in cubics.items()}
        arc = piece.arc(Hermite(*substitute(piece.interpolant(held), sides)))
        return Uncut(smallest(cubic.clearance() for cubic in cubics.values()), [arc])

    def crossing_error(self, piece: HermitePiece, so_far: Node) -> Node:
        """The largest relative error of a crossing; 1 if the piece turns just short of a level."""
        elapsed = (piece.end[TIME] - START_TIME) / piece.length
        for cubic in map(piece.interpolant, self.margins.values()):
            error = cubic.error_of_crossing(elapsed) if piece.is_quartic else ZERO
            worst = greater(where(cubic.grazes(), 1, error), so_far)
            so_far = usually(cubic.clearance(), so_far, worst)
        return so_far


def addends(x: Node) -> list[Node]:
    """The terms of a sum, so that each can be cut at its own levels."""
    found, waiting = [], [x]
    while waiting:
        node = waiting.pop()
        if node.op == "add" and node.varies and node.args[0] is not node.args[1]:
            waiting += node.args
        elif node.op == "sum" and node.varies:
            waiting += node.args[0].args
        else:
            found.append(node)
    return found


def _sorted(nodes: list[Node]) -> list[Node]:
    """By a sorting network."""
    for i, j in combinations(range(len(nodes)), 2):
        a, b = nodes[i], nodes[j]
        nodes[i], nodes[j] = apply("least", a, b), where(a - b, a, b)
    return nodes
