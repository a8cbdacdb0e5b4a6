"""The classical fourth-order Runge-Kutta method, with Hermite dense output."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import product
from typing import ClassVar

from kernels.algebra.graph import (
    TIME,
    ZERO,
    Node,
    leaves,
    substitute,
    total,
    usually,
    walk,
)
from kernels.integration.crossings import SLID, Substeps, crossed_comparisons, cut_at_crossing
from kernels.integration.hermite import Arc, Uncut
from kernels.integration.levels import Levels, addends
from kernels.integration.singularities import SINGULAR_AT_ZERO
from kernels.integration.steppers.stepper import CROSSING_ERROR, HermitePiece, Point, Rates, Step
from kernels.integration.switches import BENDS, JUMPS


class RK4:
    """Explicit, with no error estimate. A step is cut in two where the rates jump at a level.

    Levels that only an integral or a `watched` expression reads are located afterwards.
    """

    order: ClassVar[int] = 4

    def __init__(self, rates: Rates, watched: Sequence[Node] = ()) -> None:
        read = set(leaves([*rates.values(), *watched], "state"))
        moving = [x for x, rate in rates.items() if rate is not ZERO]
        cut = crossed_comparisons({x: rate for x, rate in rates.items() if x in read})
        self.rates, self._integrals = dict(rates), dict[Node, list[Levels]]()
        for x in (x for x in moving if x not in read and _has_switches(rates[x])):
            terms = [(term, Levels.of(term, moving, cut)) for term in addends(rates[x])]
            located = {term: y for term, y in terms if y and y.margins and not _reads(term, cut)}
            if located:
                self._integrals[x] = [located[term] for term, _ in terms if term in located]
                self.rates[x] = total(term for term, _ in terms if term not in located)
        cut = crossed_comparisons(self.rates)
        found = {x: Levels.of(x, moving, cut) for x in watched}
        self._watched = {x: levels or Levels(x, {}) for x, levels in found.items()}
        self.misses_jumps = any(
            node.op in JUMPS and node.varies for node in walk(x for x in found if not found[x])
        )

    @cached_property
    def levels(self) -> list[Levels]:
        """The expressions that are cut on dense output."""
        integrands = (x for terms in self._integrals.values() for x in terms)
        return [x for x in (*integrands, *self._watched.values()) if x.margins]

    @cached_property
    def stage_nodes(self) -> list[Node]:
        """What varies within a step, or within an arc of one."""
        roots = [*self.rates.values(), *(x.held for x in (*self.levels, *self._watched.values()))]
        margins = (margin for x in self.levels for margin in x.margins.values())
        return [node for node in walk([*roots, *margins]) if node.varies]

    @cached_property
    def is_analytic(self) -> bool:
        """Whether all derivatives exist within a step, or within an arc of one."""
        return not any(x.op in (*JUMPS, *BENDS, *SINGULAR_AT_ZERO) for x in self.stage_nodes)

    def step(self, t: Node, h: Node) -> Step:
        """Four stages from time `t`, or twice four where the rates jump at a level."""
        held = {x: levels.held for x, levels in self._watched.items()}
        substeps = cut_at_crossing(self.rates, held, t, h)
        point, pieces = {x: x for x in self.rates} | {TIME: t} | substeps.fixed, []
        for rates, length in zip(substeps.rates, substeps.lengths, strict=True):
            start, point = point, _four_stages(rates, point, length)
            pieces.append(HermitePiece(start, point, length, rates, self.is_analytic))
        end = point | {x: point[x] + _integral(y, pieces) for x, y in self._integrals.items()}

        def arcs(x: Node) -> list[Arc]:
            versions = zip(pieces, substeps.watched, strict=True)
            return [arc for piece, y in versions for arc in self._watched[x].arcs(piece, y[x])]

        def uncut(x: Node) -> Uncut:
            versions = zip(pieces, substeps.watched, strict=True)
            return Uncut.joined([self._watched[x].uncut(piece, y[x]) for piece, y in versions])

        return Step(end, lambda: pieces, arcs, flags=self._flags(substeps, pieces), uncut=uncut)

    def _flags(self, substeps: Substeps, pieces: Sequence[HermitePiece]) -> Mapping[Node, Node]:
        flags = {SLID: substeps.slides} if self._watched and substeps.slides is not ZERO else {}
        for levels, piece in product(self.levels, pieces):
            so_far = flags.get(CROSSING_ERROR, CROSSING_ERROR)
            flags[CROSSING_ERROR] = levels.crossing_error(piece, so_far)
        return flags


def _has_switches(x: Node) -> bool:
    return any(node.op in (*JUMPS, *BENDS) and node.varies for node in walk([x]))


def _reads(x: Node, nodes: Mapping[Node, Node]) -> bool:
    return not nodes.keys().isdisjoint(walk([x]))


def _integral(terms: Sequence[Levels], pieces: Sequence[HermitePiece]) -> Node:
    def area(term: Levels, piece: HermitePiece) -> Node:
        clearance, (whole,) = term.uncut(piece, term.held)
        in_arcs = total(arc.integral() for arc in term.arcs(piece, term.held))
        return usually(clearance, whole.integral(), in_arcs)

    return total(area(term, piece) for term in terms for piece in pieces)


def _four_stages(rates: Rates, start: Point, h: Node) -> Point:
    moving = {x: rate for x, rate in rates.items() if rate is not ZERO}

    def moved(slopes: list[Node], length: Node, duration: Node) -> Point:
        states = {x: start[x] + length * k for x, k in zip(moving, slopes, strict=True)}
        return start | states | {TIME: start[TIME] + duration}

    k1 = substitute(moving.values(), start)
    k2 = substitute(moving.values(), moved(k1, h * 0.5, h * 0.5))
    k3 = substitute(moving.values(), moved(k2, h * 0.5, h * 0.5))
    k4 = substitute(moving.values(), moved(k3, h, h))
    weighted = [a + 2 * b + 2 * c + d for a, b, c, d in zip(k1, k2, k3, k4, strict=True)]
    return moved(weighted, h * (1 / 6), h)
