"""`final`, `at`, `peak`, `peak_time` and `integral`, as states that are carried along a run."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from kernels.algebra.graph import (
    INFINITY,
    NAN,
    REDUCTIONS,
    TIME,
    ZERO,
    Node,
    ifelse,
    outermost,
    state,
    substitute,
    where,
)
from kernels.integration.rows import LEAF, Row
from kernels.language.model import Event

# A curve that ends this close to its top is still there: rounding must not pick the time.
_PLATEAU = 1e-10
_START = state("$start$")


@dataclass
class Reductions:
    totals: list[Node] = field(default_factory=list)  # in terms of the carried states
    watched: list[Node] = field(default_factory=list)  # what is reduced
    rates: dict[Node, Node] = field(default_factory=dict)
    initial: dict[Node, Node] = field(default_factory=lambda: {_START: TIME})
    events: list[Event] = field(default_factory=list)
    peaks: dict[Node, tuple[Node, Node]] = field(default_factory=dict)  # its height and its time

    def carry(self, initial: Node) -> Node:
        carried = state(f"$carried {len(self.initial)}$")
        self.initial[carried] = initial
        return carried


def carry_reductions(totals: Sequence[Node]) -> Reductions:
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
        return integral
    found.watched.append(x)
    if node.op == "final":
        return x
    if node.op == "at":
        time, slack = node.args[1], LEAF[Row.RESOLUTION]
        captured, seen = found.carry(ZERO), found.carry(ZERO)
        found.events.append(Event(time, None, None, {captured: x, seen: seen + 1}))
        # At the start it reads as x there, which sets the scale of its error.
        return ifelse(seen, captured, where(TIME - _START - slack, NAN, x))
    if x not in found.peaks:
        found.peaks[x] = found.carry(-INFINITY), found.carry(TIME)
    height, time = found.peaks[x]  # 0 * height is NaN if x was ever undefined
    if node.op == "peak":
        return where(x - height, x, height + 0 * height)
    time = where(time - _START - LEAF[Row.RESOLUTION], time, _START)  # not the start plus rounding
    still_there = where(time - _START, x - height + _PLATEAU * abs(height), x - height)
    return where(x - height, TIME, where(still_there, TIME, time) + 0 * height)
