"""Maxima, and the times at which a condition holds, from the arcs of a stepper's dense output."""

from collections.abc import Iterable, Iterator, Sequence
from functools import reduce

from kernels.algebra.graph import INFINITY, ONE, ZERO, Node, apply, usually, where
from kernels.integration.extrema import greater
from kernels.integration.hermite import Arc, Uncut, smallest

Pair = tuple[Node, Node]


def updated_peak(
    arcs: Sequence[Arc], uncut: Uncut, height: Node, time: Node, error: Node
) -> list[Node]:
    """The maximum, its time and the largest error of any so far, from those before the step."""
    ends = [(arc.cubic.at(s), arc.time(s)) for arc in uncut.arcs for s in (ZERO, ONE)]
    at_an_end = _highest(ends, height, time)
    tops = (arc.cubic.has_no_top_above(at_an_end[0]) for arc in uncut.arcs)
    anywhere = _highest(_candidates(arcs), height, time)
    errors = (arc.cubic.error for arc in arcs if arc.cubic.quartic is not ZERO)
    worst = reduce(lambda so_far, x: greater(x, so_far), errors, error)
    if worst is not error:  # it counts only where the step raises the maximum
        worst = where(anywhere[0] - greater(arcs[0].cubic.x0, height), worst, error)
    return _usually(smallest([uncut.clearance, *tops]), (*at_an_end, error), (*anywhere, worst))


def _highest(candidates: Iterable[Pair], height: Node, time: Node) -> Pair:
    for value, moment in candidates:
        height, time = greater(value, height), where(value - height, moment, time)
    return height, time


def _usually(margin: Node, positive: Sequence[Node], otherwise: Sequence[Node]) -> list[Node]:
    return [usually(margin, a, b) for a, b in zip(positive, otherwise, strict=True)]


def _candidates(arcs: Sequence[Arc]) -> Iterator[Pair]:
    """Where the curve may be highest, as (value, time): at an end of an arc, or inside one."""
    for i, arc in enumerate(arcs):
        cubic, a, b = arc.cubic, arc.a, arc.b
        if not i or a is not ZERO or cubic.x0 is not arcs[i - 1].cubic.x1:
            yield cubic.at(a), arc.time(a)
        if not cubic.is_flat:
            value, s = cubic.maximum()
            whole = a is ZERO and b is ONE
            yield value if whole else where((s - a) * (b - s), value, -INFINITY), arc.time(s)
        if b is ONE:  # what is not a number counts as infinite, which no later value can replace
            yield where(cubic.x1 + INFINITY, cubic.x1, INFINITY), arc.time(b)
        elif not cubic.is_flat:
            yield cubic.at(b), arc.time(b)


def updated_times(arcs: Sequence[Arc], uncut: Uncut, first: Node, last: Node) -> list[Node]:
    """The first and last time at which a condition held. Each stays NaN once that is undefined.

    While a run slides along the condition's level, its truth is between 0 and 1, and it holds.
    """
    return _usually(uncut.clearance, _times(uncut.arcs, first, last), _times(arcs, first, last))


def _times(arcs: Sequence[Arc], first: Node, last: Node) -> Pair:
    for arc in arcs:
        truth = arc.cubic.x0 + arc.cubic.x1
        first = where(truth, apply("least", arc.time(arc.a), first), first) + 0 * truth
        last = where(truth, where(last + INFINITY, arc.time(arc.b), last), last) + 0 * truth
    return first, last
