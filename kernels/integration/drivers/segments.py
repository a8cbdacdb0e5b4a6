"""Starting runs, and cutting them into segments: spans that hold no stop and no switch in time."""

from typing import NamedTuple

import numpy as np

from kernels.arrays import Floats, Integers
from kernels.codegen.cache import inlined, subroutine
from kernels.codegen.interpreter import interpret, load, store
from kernels.codegen.tape import LANES, Tape
from kernels.integration.layout import ROW
from kernels.integration.solution import START
from kernels.limits import SWITCHES

_PROBES_PER_STEP = 4
# A fast decay needs accurate steps only while it lasts, and after that just stable ones.
_GRADING, _STEPS_IN_LAYER = 3.0, 48.0


class Tapes(NamedTuple):
    """What a driver interprets for a model between calls of its compiled kernels."""

    prepare: Tape  # once a run: what depends on parameters alone
    look_ahead: Tape  # once a segment: the frozen values and the next switch
    probe: Tape
    jump: Tape  # events
    observe: Tape
    finish: Tape
    switches: bool
    searches: bool
    input_rows: Integers
    output_row: int


@subroutine
def start_block(
    tapes: Tapes,
    w: Floats,
    inputs: Floats,
    base_steps: Floats,
    stops: Floats,
    series: Floats,
    endings: Floats,
    first: int,
) -> None:
    """Load the runs from `first` on into the lanes, and record them at the start."""
    assert w.shape[1] == LANES  # tells LLVM that rows do not overlap, so that it uses vectors
    resolution = 1e-12 * max(abs(stops[0]), abs(stops[-1]), 1e-200)
    load(w, tapes.input_rows, inputs, first)
    for k in range(LANES):
        # A lane without a run takes no steps.
        w[ROW.base_step, k] = base_steps[first + k] if first + k < len(base_steps) else np.inf
        w[ROW.now, k] = w[ROW.reached, k] = stops[0]
        w[ROW.previous, k] = stops[0] - 2 * resolution
        w[ROW.longest_step, k] = w[ROW.steps_taken, k] = w[ROW.steps_left, k] = 0
        w[ROW.segments, k] = w[ROW.rounds, k] = w[ROW.failed, k] = 0
        w[ROW.next_switch, k], w[ROW.resolution, k] = np.inf, resolution
    interpret(tapes.prepare, w)
    fire_events(tapes, w)
    interpret(tapes.finish, w)
    store(w, tapes.output_row, endings, np.int64(START), first)
    interpret(tapes.observe, w)
    store(w, tapes.output_row, series, np.int64(0), first)


@subroutine
def fire_events(tapes: Tapes, w: Floats) -> None:
    """Apply the events that are due, and then, round by round, those that they trigger."""
    assert w.shape[1] == LANES
    unsettled = True
    while unsettled:
        interpret(tapes.jump, w)
        unsettled = False
        for k in range(LANES):
            w[ROW.previous, k] = w[ROW.now, k]  # so that no timed event is due again
            unsettled |= w[ROW.rounds, k] > 0


@subroutine
def find_next_switch(tapes: Tapes, w: Floats, refinement: int) -> None:
    """In each lane, freeze what jumps with time until the next switch, and find that switch.

    One that has no formula is looked for up to the lane's `goal`. A run that switches without end
    is failed.
    """
    assert w.shape[1] == LANES
    for k in range(LANES):
        w[ROW.now, k] = w[ROW.reached, k] + w[ROW.resolution, k]
    interpret(tapes.look_ahead, w)
    for k in range(LANES):
        if w[ROW.segments, k] > SWITCHES:
            w[ROW.next_switch, k], w[ROW.failed, k] = np.inf, 1
    if tapes.searches:
        _search_for_switch(tapes.probe, w, refinement)


@inlined
def plan_segment(
    w: Floats, k: int, goal: float, step: float, refinement: int, graded: bool
) -> None:
    """Set one lane's next segment, up to the goal or a switch before it.

    The segment gets `refinement` times as many equal steps as it needs for none to exceed `step`.
    A `graded` one gets a few more, to resolve an initial layer.
    """
    early = w[ROW.next_switch, k] < goal - w[ROW.resolution, k]
    target = w[ROW.next_switch, k] if early else goal
    length = target - w[ROW.reached, k]
    steps = np.ceil(length / step * (1 - 1e-9))
    if graded:
        steps = max(steps, min(_GRADING * steps, _STEPS_IN_LAYER))
    steps *= refinement
    w[ROW.target, k], w[ROW.step, k], w[ROW.steps_left, k] = target, length / max(steps, 1.0), steps
    w[ROW.segments, k] += 1.0 if early else 0.0


@subroutine
def _search_for_switch(probe: Tape, w: Floats, refinement: int) -> None:
    """Find the first change of a condition that is not linear in time: scan, then bisect."""
    interpret(probe, w)
    for k in range(LANES):
        w[ROW.unchanged_until, k], w[ROW.changed_by, k] = w[ROW.now, k], np.inf
        w[ROW.old_signature, k] = w[ROW.signature, k]
    searching = True
    while searching:
        for k in range(LANES):
            low, high = w[ROW.unchanged_until, k], w[ROW.changed_by, k]
            end = min(w[ROW.goal, k], w[ROW.next_switch, k]) - w[ROW.resolution, k]
            ahead = min(low + w[ROW.base_step, k] / (refinement * _PROBES_PER_STEP), end)
            w[ROW.now, k] = ahead if high == np.inf else (low + high) / 2
        interpret(probe, w)
        searching = False
        for k in range(LANES):
            if (
                w[ROW.unchanged_until, k] < w[ROW.now, k] < w[ROW.changed_by, k]
                and w[ROW.segments, k] <= SWITCHES
            ):
                changed = abs(w[ROW.signature, k] - w[ROW.old_signature, k]) > 0
                w[ROW.changed_by if changed else ROW.unchanged_until, k] = w[ROW.now, k]
                searching = True
    for k in range(LANES):
        w[ROW.next_switch, k] = min(w[ROW.next_switch, k], w[ROW.changed_by, k])
