"""Taking blocks of runs from stop to stop. Compiled once; a model brings tapes and a kernel.

Each lane has its own step and its own switch times. What it computes never depends on another.
"""

from typing import NamedTuple

import numpy as np

from kernels.arrays import Floats, Integers
from kernels.integration.rows import Row
from kernels.limits import SWITCHES
from kernels.machine.cache import compiled, subroutine
from kernels.machine.compiler import call_kernel
from kernels.machine.interpreter import interpret, load, prepare_to_store, store
from kernels.machine.tape import LANES, Tape

# Numba indexes with plain integers.
NOW, REACHED, TARGET, STEP, STEPS_LEFT, PREVIOUS, NEXT_SWITCH = range(Row.NEXT_SWITCH + 1)
SIGNATURE, BASE_STEP, LONGEST_STEP, STEPS_TAKEN, STRETCHES, RESOLUTION = range(
    Row.SIGNATURE, Row.RESOLUTION + 1
)
UNCHANGED_UNTIL, CHANGED_BY, OLD_SIGNATURE = range(Row.UNCHANGED_UNTIL, len(Row))
_FIRST_STATE = len(Row)
_PROBES_PER_STEP = 4


class Tapes(NamedTuple):
    prepare: Tape  # once a run: what depends on parameters alone
    look_ahead: Tape  # once a stretch: the frozen values and the next switch
    probe: Tape
    jump: Tape  # events
    observe: Tape
    finish: Tape
    switches: bool
    searches: bool
    input_rows: Integers
    output_row: int


@compiled
def integrate(
    tapes: Tapes,
    kernel: int,
    w: Floats,
    inputs: Floats,
    base_steps: Floats,
    refinement: int,
    stops: Floats,
    series: Floats,
    endings: Floats,
) -> None:
    """Fill `series` (node, stop, run) and `endings` (node, start and end, run).

    A stretch between two stops or switches takes `refinement` times as many equal steps as it
    needs for none to exceed the run's base step.
    """
    prepare, look_ahead, probe, jump, observe, finish, switches, searches, rows, output = tapes
    assert w.shape[1] == LANES  # tells LLVM that rows do not overlap, so that it uses vectors
    resolution = 1e-12 * max(abs(stops[0]), abs(stops[-1]), 1e-200)
    for block in range(0, inputs.shape[1], LANES):
        first = np.int64(block)
        load(w, rows, inputs, first)
        for k in range(LANES):
            w[BASE_STEP, k] = base_steps[min(block + k, len(base_steps) - 1)]
            w[NOW, k] = w[REACHED, k] = stops[0]
            w[PREVIOUS, k] = stops[0] - 2 * resolution
            w[LONGEST_STEP, k] = w[STEPS_TAKEN, k] = w[STRETCHES, k] = 0
            w[NEXT_SWITCH, k], w[RESOLUTION, k] = np.inf, resolution
        interpret(prepare, w)
        interpret(jump, w)
        interpret(finish, w)
        store(w, output, endings, np.int64(0), first)
        for stop in range(len(stops)):
            prepare_to_store(series, np.int64(stop), first)
            arrived = stop == 0
            while not arrived:
                if switches:
                    for k in range(LANES):
                        w[NOW, k] = w[REACHED, k] + resolution
                    interpret(look_ahead, w)
                    _bound_switches(w)
                if searches:
                    _search_for_switch(probe, w, stops[stop], refinement)
                steps, arrived = _plan(w, stops[stop], refinement)
                call_kernel(kernel, w, steps)
                for k in range(LANES):
                    w[PREVIOUS, k] = w[REACHED, k]
                    w[NOW, k] = w[REACHED, k] = w[TARGET, k]
                if switches:
                    interpret(jump, w)
            interpret(observe, w)
            store(w, output, series, np.int64(stop), first)
        interpret(finish, w)
        store(w, output, endings, np.int64(1), first)


@subroutine
def _plan(w: Floats, goal: float, refinement: int) -> tuple[int, bool]:
    """Set each lane's next stretch. Returns the most steps, and whether all reach the goal."""
    assert w.shape[1] == LANES
    most, short = 0, 0
    for k in range(LANES):
        early = w[NEXT_SWITCH, k] < goal - w[RESOLUTION, k]
        target = w[NEXT_SWITCH, k] if early else goal
        length = target - w[REACHED, k]
        steps = np.ceil(length / w[BASE_STEP, k] * (1 - 1e-9)) * refinement
        step = length / max(steps, 1.0)
        w[TARGET, k], w[STEP, k], w[STEPS_LEFT, k] = target, step, steps
        w[LONGEST_STEP, k] = max(w[LONGEST_STEP, k], step)
        w[STEPS_TAKEN, k] += steps
        w[STRETCHES, k] += 1.0 if early else 0.0
        most = max(most, int(steps))
        short += early
    return most, short == 0


@subroutine
def _bound_switches(w: Floats) -> None:
    """Fail the runs that switch without end."""
    for k in range(LANES):
        if w[STRETCHES, k] > SWITCHES:
            w[NEXT_SWITCH, k], w[_FIRST_STATE, k] = np.inf, np.nan


@subroutine
def _search_for_switch(probe: Tape, w: Floats, goal: float, refinement: int) -> None:
    """Find the first change of a condition that is not linear in time: scan, then bisect."""
    interpret(probe, w)
    for k in range(LANES):
        w[UNCHANGED_UNTIL, k], w[CHANGED_BY, k] = w[NOW, k], np.inf
        w[OLD_SIGNATURE, k] = w[SIGNATURE, k]
    searching = True
    while searching:
        for k in range(LANES):
            low, high = w[UNCHANGED_UNTIL, k], w[CHANGED_BY, k]
            end = min(goal, w[NEXT_SWITCH, k]) - w[RESOLUTION, k]
            ahead = min(low + w[BASE_STEP, k] / (refinement * _PROBES_PER_STEP), end)
            w[NOW, k] = ahead if high == np.inf else (low + high) / 2
        interpret(probe, w)
        searching = False
        for k in range(LANES):
            if w[UNCHANGED_UNTIL, k] < w[NOW, k] < w[CHANGED_BY, k] and w[STRETCHES, k] <= SWITCHES:
                changed = abs(w[SIGNATURE, k] - w[OLD_SIGNATURE, k]) > 0
                w[CHANGED_BY if changed else UNCHANGED_UNTIL, k] = w[NOW, k]
                searching = True
    for k in range(LANES):
        w[NEXT_SWITCH, k] = min(w[NEXT_SWITCH, k], w[CHANGED_BY, k])
