"""Compiling an augmented system and its step to what the driver runs: tapes and a kernel."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from kernels.algebra.derivatives import magnitudes
from kernels.algebra.graph import (
    INFINITY,
    ZERO,
    Node,
    leaves,
    outermost,
    substitute,
    total,
    walk,
    where,
)
from kernels.arrays import Floats, Integers
from kernels.codegen.compiler import compile_tape, workspace_rows
from kernels.codegen.sharing import ArrayInput, first_rows, lay_flat, reading_shared, shared_among
from kernels.codegen.tape import Tape, new_workspace
from kernels.integration.augmented import LOWEST, SIZE_AT_START, AugmentedSystem
from kernels.integration.drivers.segments import Tapes
from kernels.integration.extrema import largest_magnitude, least
from kernels.integration.layout import LEAF, ROW, Layout
from kernels.integration.solution import Summary
from kernels.integration.switches import after_events, next_occurrence

_MONOMIAL_SUMS = ("state", "abs", "add", "mul", "div", "vector", "sum", "dot")
_DIED_OUT = 1e-14  # times rounding: some 1e-28 of what an output once was counts as 0
_ROUNDING = 1e-10  # of the largest state: less negative than this is not reported


@dataclass(frozen=True)
class Scheme:
    """A stepper under its controller, as graphs. Each mapping gives new values to some rows."""

    updates: Mapping[Node, Node]  # at the end of each step
    routines: Sequence[Mapping[Node, Node]] = ()  # for a stepper's compiled code to call
    initial: Mapping[Node, Node] = field(default_factory=dict)
    inputs: Sequence[Node] = ()  # given for each run, after the system's
    variables: Sequence[Node] = ()  # that get consecutive rows
    constants: Sequence[Node] = ()  # that get a row each
    spare_rows: int = 0
    below_floor: Node = ZERO
    location_error: Node = ZERO
    largest: Mapping[Node, Node] = field(default_factory=dict)  # each state's magnitude so far


class Bound(NamedTuple):
    """A program made ready for some inputs. `kernel` is an address."""

    tapes: Tapes
    kernel: int
    workspace: Floats


class Program:
    """One system under one scheme. `step` is the tape of its updates, and `tapes` has the rest."""

    def __init__(self, system: AugmentedSystem, scheme: Scheme) -> None:
        self.system, self._scheme, switches = system, scheme, system.switches
        stepped = [x for part in (scheme.updates, *scheme.routines) for x in part.values()]
        constants = outermost(stepped, lambda node: not node.varies)
        constants = [*(x for x in constants if x.op != "number"), *scheme.constants]
        values = dict(zip(constants, substitute(constants, switches.frozen), strict=True))
        timed = map(next_occurrence, system.events)
        upcoming = least([*switches.upcoming, *timed, *system.triggers.upcoming], INFINITY)
        jumps, ending = system.triggers.fired(after_events(system.events)), _ending(system, scheme)
        initial = {**system.initial, **scheme.initial}
        roots = [*values.values(), upcoming, *jumps.values(), *system.series, *ending]
        parameters = leaves([*roots, *initial.values(), switches.signature], "parameter")

        variables = [*system.model_states, *initial, *scheme.variables, *parameters]
        outputs = max(len(ending), len(system.series))
        self.layout = layout = Layout(variables, constants, outputs, scheme.spare_rows)
        self._kernel_rows = {x: row for x, row in layout.rows.items() if x.op != "number"}
        self.step = layout.assigning(scheme.updates, self._kernel_rows)
        given = layout.variables
        derived = {x: value for x, value in values.items() if x not in given}
        per_segment = {x: value for x, value in derived.items() if value.varies}
        per_run = {x: value for x, value in derived.items() if not value.varies}
        inputs = [*system.inputs, *scheme.inputs]
        self.tapes = Tapes(
            prepare=layout.assigning(per_run | initial, given),
            look_ahead=layout.assigning(per_segment | {LEAF.next_switch: upcoming}, given),
            probe=layout.assigning({LEAF.signature: switches.signature}, given),
            jump=layout.assigning(jumps, given),
            observe=layout.evaluating(system.series, given),
            finish=layout.evaluating(ending, given),
            switches=upcoming is not INFINITY or bool(per_segment),
            searches=switches.signature is not ZERO,
            input_rows=_input_rows(inputs, layout),
            output_row=layout.outputs.start,
        )
        self._arrays = [
            ArrayInput(source, layout.rows[x], x.width)
            for x, source in first_rows(inputs).items()
            if x.width > 1 and x in layout.rows
        ]
        self._for_lockstep: dict[tuple[ArrayInput, ...], tuple[Tapes, Any, int]] = {}

    def in_lockstep(self, inputs: Floats) -> Bound:
        """For a driver that takes many steps in a call, and loads all lanes together.

        A matrix that no run of `inputs` varies is held once for all lanes. The bits are the same.
        """
        shared = shared_among(self._arrays, inputs)
        if shared not in self._for_lockstep:
            tapes = (reading_shared(x, shared) if isinstance(x, Tape) else x for x in self.tapes)
            step = reading_shared(self.step, shared)
            rows = max(workspace_rows(step, counts=ROW.steps_left), self._interpreted_rows)
            kernel = compile_tape(step, counts=ROW.steps_left)
            self._for_lockstep[shared] = Tapes._make(tapes), kernel, rows
        ready, kernel, rows = self._for_lockstep[shared]
        w = new_workspace(rows)
        input_rows = lay_flat(w, ready.input_rows, inputs, shared)
        return Bound(ready._replace(input_rows=input_rows), kernel.address, w)

    @cached_property
    def kernel(self) -> Any:
        """The step, compiled for single calls: they have no set-up."""
        return compile_tape(self.step)

    @cached_property
    def routines(self) -> list[Any]:
        """The scheme's routines, compiled likewise."""
        return list(map(compile_tape, self._routine_tapes))

    def new_workspace(self) -> Floats:
        """One for `tapes`, `kernel` and `routines`."""
        return new_workspace(self._workspace_rows)

    @cached_property
    def _routine_tapes(self) -> list[Tape]:
        return [self.layout.assigning(x, self._kernel_rows) for x in self._scheme.routines]

    @property
    def _interpreted_rows(self) -> int:
        return max(tape.rows for tape in self.tapes if isinstance(tape, Tape))

    @cached_property
    def _workspace_rows(self) -> int:
        return max(*map(workspace_rows, [self.step, *self._routine_tapes]), self._interpreted_rows)


def _input_rows(inputs: Sequence[Node], layout: Layout) -> Integers:
    """The workspace's row for each row of the inputs; -1 for one that nothing reads."""
    rows: list[int] = []
    for x in inputs:
        first = layout.rows.get(x)
        rows += [-1] * x.width if first is None else range(first, first + x.width)
    return np.array(rows, int)


def _ending(system: AugmentedSystem, scheme: Scheme) -> list[Node]:
    """The rows of `Solution.endings`."""
    lowest, size = least(system.positive, LOWEST), largest_magnitude(system.positive, SIZE_AT_START)
    summary = Summary(
        finite=where(total(0 * x for x in system.rates) + 1 - LEAF.failed, 1, 0),
        negative=where(-lowest - _ROUNDING * size, 1, 0),
        below_floor=scheme.below_floor,
        location_error=scheme.location_error,
        endless=system.triggers.endless,
        longest_step=LEAF.longest_step,
        steps_taken=LEAF.steps_taken,
    )
    return [*summary, *system.totals, *_rounding_scales(system, scheme)]


def _rounding_scales(system: AugmentedSystem, scheme: Scheme) -> list[Node]:
    """The size of each output's terms, or a tiny share of that with each state at its largest.

    So a state that rose and died out between two stops need not be followed down for ever.
    """
    now = magnitudes([*system.series, *system.totals], system.integrated_terms)
    if not scheme.largest:
        return now
    # At the states' maxima, these could be far larger than they ever were.
    unsafe: set[Node] = set()
    for node in walk(now):
        if node.varies and (node.op not in _MONOMIAL_SUMS or not unsafe.isdisjoint(node.args)):
            unsafe.add(node)
    pairs = zip(now, (x * _DIED_OUT for x in substitute(now, scheme.largest)), strict=True)
    return [x if x in unsafe else where(earlier - x, earlier, x) for x, earlier in pairs]
