"""Reductions such as `final`, `peak` and `integral`, as states that are carried along a run."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from kernels.algebra.derivatives import magnitudes
from kernels.algebra.graph import (
    INFINITY,
    NAN,
    REDUCTIONS,
    TIME,
    TIMES_OF_A_CONDITION,
    ZERO,
    Node,
    Reads,
    apply,
    ifelse,
    number,
    outermost,
    state,
    substitute,
    subtracts,
    walk,
    where,
)
from kernels.integration.layout import LEAF, START_TIME
from kernels.integration.switches import JUMPS
from kernels.language.model import Event

# A curve that ends this close to its top is still there: rounding must not pick the time.
_PLATEAU = 1e-10
_NEVER = number(-1e300)


class Peak(NamedTuple):
    """The states that follow a maximum."""

    height: Node
    time: Node
    error: Node  # of the dense output on which it was looked for, where that is known
    size_at_start: Node


@dataclass
class Reductions:
    """What a system must carry along so that the `totals` can be read at its end."""

    totals: list[Node] = field(default_factory=list)  # in terms of the carried states
    watched: list[Node] = field(default_factory=list)  # what is reduced
    rates: dict[Node, Node] = field(default_factory=dict)
    initial: dict[Node, Node] = field(default_factory=lambda: {START_TIME: TIME})
    events: list[Event] = field(default_factory=list)
    peaks: dict[Node, Peak] = field(default_factory=dict)
    conditions: dict[Node, tuple[Node, Node]] = field(default_factory=dict)  # first and last time
    integrated_terms: dict[Node, Node] = field(default_factory=dict)

    def carry(self, initial: Node) -> Node:
        carried = state(f"$carried {len(self.initial)}$")
        self.initial[carried] = initial
        return carried


def carry_reductions(totals: Sequence[Node]) -> Reductions:
    """Replace each reduction by a read-out of states that rates, events or steps keep up."""
    found = Reductions()
    nodes = outermost(totals, lambda node: node.op in REDUCTIONS)
    found.totals = substitute(totals, {node: _value_at_end(node, found) for node in nodes})
    return found


def _value_at_end(node: Node, found: Reductions) -> Node:
    x = node.args[0]
    if node.op == "integral":
        integral = found.carry(ZERO)
        found.rates[integral] = x
        found.watched.append(integral)
        if subtracts(x):  # at rest, where this matters, its terms are what they always were
            terms = (TIME - START_TIME) * magnitudes([x])[0]
            found.integrated_terms[integral] = abs(integral) + terms
        return integral
    if node.op in TIMES_OF_A_CONDITION:
        first, last = _times_of(ifelse(x, 1, 0), found)
        return first if node.op == "first_time" else last
    # While a run slides along a level, the side that a stop finds it on is chance.
    if not any(y.op in JUMPS and y.reads & Reads.STATE for y in walk([x])):
        found.watched.append(x)
    if node.op == "final":
        return x
    if node.op == "at":
        return _captured(x, node.args[1], found)
    if x not in found.peaks:
        found.peaks[x] = Peak(*map(found.carry, (-INFINITY, TIME, ZERO, abs(x))))
    height, time, *_ = found.peaks[x]
    undefined = 0 * height  # NaN if x was ever undefined, else 0
    if node.op == "peak":
        return where(x - height, x, height + undefined)
    return where(x - height, TIME, _time_of_top(x, height, time) + undefined)


def _times_of(truth: Node, found: Reductions) -> tuple[Node, Node]:
    """The first and the last time at which it holds; NaN if it never does, or was undefined."""
    if truth not in found.conditions:
        found.conditions[truth] = found.carry(INFINITY), found.carry(_NEVER)
    first, last = found.conditions[truth]
    first = where(truth, apply("least", TIME, first), first)
    first = where(_past_the_start(first), first, START_TIME) + 0 * first
    last = where(truth, TIME, where(last - _NEVER, last, NAN)) + 0 * last
    return first + 0 * truth, last + 0 * truth


def _captured(x: Node, time: Node, found: Reductions) -> Node:
    """x as an event at that time saves it; NaN if the run never gets there."""
    captured, seen = found.carry(ZERO), found.carry(ZERO)
    found.events.append(
        Event(at=time, every=None, until=None, changes={captured: x, seen: seen + 1})
    )
    # At the start it reads as x there, which sets the scale of its error.
    return ifelse(seen, captured, where(_past_the_start(TIME), NAN, x))


def _time_of_top(x: Node, height: Node, time: Node) -> Node:
    time = where(_past_the_start(time), time, START_TIME)  # not the start plus rounding
    still_there = where(time - START_TIME, x - height + _PLATEAU * abs(height), x - height)
    return where(still_there, TIME, time)


def _past_the_start(time: Node) -> Node:
    """A margin for `where`."""
    return time - START_TIME - LEAF.resolution
