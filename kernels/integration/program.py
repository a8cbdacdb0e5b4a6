"""Everything that the driver runs for one system: its rows, its tapes and its compiled step."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property, reduce
from typing import Any

import numpy as np

from kernels.algebra.derivatives import magnitudes
from kernels.algebra.graph import (
    INFINITY,
    ZERO,
    Node,
    apply,
    leaves,
    outermost,
    state,
    substitute,
    total,
    walk,
    where,
)
from kernels.arrays import Floats
from kernels.integration.driver import Tapes
from kernels.integration.reductions import carry_reductions
from kernels.integration.rk4 import highest_in_step, rk4_step
from kernels.integration.rows import LEAF, Row
from kernels.integration.switches import after_events, find_switches, next_occurrence
from kernels.language.model import System
from kernels.machine.compiler import compile_tape, scratch_rows
from kernels.machine.tape import Tape, assemble, scratch
from kernels.machine.tuning import tuned

LOWEST = state("$lowest$")
_SIZE_AT_START = state("$size$")
_LARGE_MATRIX = 100  # elements
_ROUNDING = 1e-10  # of the largest state: less negative than this is not reported

# What a run says about itself, after its totals and their magnitudes.
FINITE, NEGATIVE, LONGEST_STEP, STEPS_TAKEN = range(-4, 0)


def _least(nodes: Iterable[Node], initial: Node) -> Node:
    return reduce(lambda so_far, node: apply("least", node, so_far), nodes, initial)


def _size(nodes: Iterable[Node], initial: Node) -> Node:
    return reduce(lambda so_far, node: where(abs(node) - so_far, abs(node), so_far), nodes, initial)


def _is_in_a_matrix(node: Node) -> bool:
    return node.op == "parameter" and "," in node.value


class Program:
    """`series` are read at each stop, `totals` at the end; `positive` should not fall below 0."""

    def __init__(
        self,
        system: System,
        parameters: Sequence[Node],
        series: Sequence[Node],
        totals: Sequence[Node],
        positive: Sequence[Node] = (),
    ) -> None:
        carried = carry_reductions(totals)
        rates = {**system.rates, **carried.rates}
        events = [*system.events, *carried.events]
        switches = find_switches([*rates.values(), *carried.peaks])
        smooth = tuned(switches.smooth)
        self.positive = positive
        self.rates = dict(zip(rates, smooth[: len(rates)], strict=True))
        self.peaks = dict(zip(carried.peaks.values(), smooth[len(rates) :], strict=True))
        self.series = [*series, *(x for x in dict.fromkeys(carried.watched) if x not in series)]
        self.totals = carried.totals

        initial = carried.initial | {LOWEST: ZERO, _SIZE_AT_START: _size(positive, ZERO)}
        updates = self._one_step()
        constants = outermost([*updates.values(), *smooth], lambda node: not node.varies)
        constants = [node for node in constants if node.op != "number"]
        values = dict(zip(constants, substitute(constants, switches.frozen), strict=True))
        upcoming = _least([*switches.upcoming, *map(next_occurrence, events)], INFINITY)
        jumps = after_events(events)
        ending = [*self.totals, *magnitudes([*self.series, *self.totals]), *self._report()]
        everything = [*values.values(), upcoming, *jumps.values(), *self.series, *ending]
        read = leaves([*everything, switches.signature], "parameter")

        held = [*LEAF.values(), *system.states, *initial, *read, *constants]
        in_order = sorted(dict.fromkeys(held), key=_is_in_a_matrix)
        self.rows = {node: row for row, node in enumerate(in_order)}
        self._matrices = [
            i for i, x in enumerate(parameters) if _is_in_a_matrix(x) and x in self.rows
        ]
        self.constant_rows = [self.rows[node] for node in constants]
        self.output_row = len(self.rows)
        self.ending_count = len(ending)
        self._first_free = self.output_row + max(len(ending), len(smooth))
        self._inputs = {node: self.rows[node] for node in held[: len(held) - len(constants)]}
        derived = {x: value for x, value in values.items() if x not in self._inputs}
        per_stretch = {x: value for x, value in derived.items() if value.varies}
        per_run = {x: value for x, value in derived.items() if not value.varies}
        self.step = self._writing(updates, self.rows)
        self.tapes = Tapes(
            prepare=self._writing(per_run | initial, self._inputs),
            look_ahead=self._writing(per_stretch | {LEAF[Row.NEXT_SWITCH]: upcoming}, self._inputs),
            probe=self._writing({LEAF[Row.SIGNATURE]: switches.signature}, self._inputs),
            jump=self._writing(jumps, self._inputs),
            observe=self.reading(self.series, self._inputs),
            finish=self.reading(ending, self._inputs),
            switches=upcoming is not INFINITY or bool(per_stretch),
            searches=switches.signature is not ZERO,
            input_rows=np.array([self.rows.get(x, -1) for x in (*parameters, *system.states)]),
            output_row=self.output_row,
        )

    def _one_step(self) -> dict[Node, Node]:
        h, left = LEAF[Row.STEP], LEAF[Row.STEPS_LEFT]
        t = LEAF[Row.TARGET] - left * h
        end = rk4_step(self.rates, t, h)
        new = {x: end[x] for x, rate in self.rates.items() if rate is not ZERO}
        for (height, time), x in self.peaks.items():
            best, when = height, time
            for value, moment in highest_in_step(x, self.rates, t, h, end):
                best, when = where(value - best, value, best), where(value - best, moment, when)
            new |= {height: best, time: when}
        # Lanes that have reached their target stand still while the others catch up.
        updates = {x: where(left, value, x) for x, value in new.items()}
        if self.positive:
            updates[LOWEST] = _least((updates.get(x, x) for x in self.positive), LOWEST)
        return updates | {left: left - 1}

    def _report(self) -> list[Node]:
        finite = where(total(0 * x for x in self.rates) + 1, 1, 0)
        lowest = _least(self.positive, LOWEST)
        negative = where(-lowest - _ROUNDING * _size(self.positive, _SIZE_AT_START), 1, 0)
        return [finite, negative, LEAF[Row.LONGEST_STEP], LEAF[Row.STEPS_TAKEN]]

    def _writing(self, values: Mapping[Node, Node], given: Mapping[Node, int]) -> Tape:
        return assemble({self.rows[x]: new for x, new in values.items()}, given, self._first_free)

    def reading(self, nodes: Sequence[Node], given: Mapping[Node, int]) -> Tape:
        """A tape that leaves the nodes' values from `output_row` on."""
        return assemble(dict(enumerate(nodes, self.output_row)), given, self._first_free)

    @cached_property
    def smooth_tape(self) -> Tape:
        """The rates, then what is watched for a peak."""
        return self.reading([*self.rates.values(), *self.peaks.values()], self.rows)

    @cached_property
    def stage_nodes(self) -> list[Node]:
        """What is computed anew at each stage."""
        roots = [*self.rates.values(), *self.peaks.values()]
        return [node for node in walk(roots) if node.varies]

    @cached_property
    def kernel(self) -> Any:
        return compile_tape(self.step, self.output_row)

    @cached_property
    def _kernel_for_fixed_matrices(self) -> Any:
        return compile_tape(self.step, self.output_row, len(self._matrices))

    def kernel_for(self, inputs: Floats) -> Any:
        """Large matrices that no run varies are read once for all lanes. The bits are the same."""
        if len(self._matrices) < _LARGE_MATRIX:
            return self.kernel
        bits = inputs.view(np.int64)
        fixed = (bits == bits[:, :1]).all(axis=1)[self._matrices].all()
        return self._kernel_for_fixed_matrices if fixed else self.kernel

    def scratch(self) -> Floats:
        interpreted = (tape.rows for tape in self.tapes if isinstance(tape, Tape))
        return scratch(max(scratch_rows(self.step), *interpreted))
