"""The driver for adaptive steps: each lane goes from stop to stop alone, and then takes a new run.

Runs need their short steps at different times, so lanes that waited for each other would mostly
stand idle. A tape still runs on all lanes at once, and changes nothing in those that are under way.
"""

from typing import NamedTuple

import numpy as np

from kernels.arrays import Floats, Integers
from kernels.codegen.cache import compiled, inlined
from kernels.codegen.compiler import call_kernel
from kernels.codegen.interpreter import interpret
from kernels.codegen.tape import LANES
from kernels.integration.drivers.segments import (
    Tapes,
    find_next_switch,
    fire_events,
    plan_segment,
    start_block,
)
from kernels.integration.layout import ROW
from kernels.integration.solution import END
from kernels.integration.steppers.stages import Stages, solve_stages


class Occupancy(NamedTuple):
    """What the lanes are doing. Each array has one entry for each lane."""

    runs: Integers
    stops: Integers  # the next to be recorded
    between: Integers  # begins with a list of the lanes that are between two segments

    @classmethod
    def empty(cls) -> "Occupancy":
        return cls(*np.full((len(cls._fields), LANES), _IDLE))


_IDLE = -1


@compiled
def integrate_asynchronously(
    tapes: Tapes,
    kernel: int,
    stages: Stages,
    lanes: Occupancy,
    w: Floats,
    waiting: Floats,
    inputs: Floats,
    base_steps: Floats,
    refinement: int,
    stops: Floats,
    series: Floats,
    endings: Floats,
) -> None:
    """Fill a `Solution`'s `series` and `endings`. `kernel` accepts or rejects the step just tried.

    `waiting` is a second workspace, in which the next block of runs is started.
    """
    assert w.shape[1] == LANES
    taken, busy, count = 0, 0, LANES
    for k in range(LANES):
        lanes.between[k] = k
    while True:
        for i in range(count):
            k = lanes.between[i]
            if lanes.runs[k] == _IDLE and taken < inputs.shape[1]:
                if taken % LANES == 0:
                    first = np.int64(taken)
                    start_block(tapes, waiting, inputs, base_steps, stops, series, endings, first)
                for row in range(tapes.output_row):
                    w[row, k] = waiting[row, taken % LANES]
                lanes.runs[k], lanes.stops[k] = taken, 1
                taken, busy = taken + 1, busy + 1
        if not busy:
            return
        _begin_segments(tapes, lanes, np.int64(count), w, refinement, stops)
        count = 0
        while not count:
            solve_stages(stages, w)
            call_kernel(kernel, w, 1)
            for k in range(LANES):
                lanes.between[count] = k
                count += (w[ROW.steps_left, k] == 0) & (lanes.runs[k] != _IDLE)
        busy -= _end_segments(tapes, lanes, np.int64(count), w, stops, series, endings)


@inlined
def _begin_segments(
    tapes: Tapes, lanes: Occupancy, count: int, w: Floats, refinement: int, stops: Floats
) -> None:
    assert w.shape[1] == LANES
    last = len(stops) - 1
    if tapes.switches:
        for k in range(LANES):
            w[ROW.goal, k] = -np.inf
        for i in range(count):
            k = lanes.between[i]
            if lanes.runs[k] != _IDLE:
                w[ROW.goal, k] = stops[min(lanes.stops[k], last)]
        find_next_switch(tapes, w, refinement)
    for i in range(count):
        k = lanes.between[i]
        if lanes.runs[k] != _IDLE:
            goal = stops[min(lanes.stops[k], last)]
            plan_segment(w, k, goal, w[ROW.base_step, k], refinement, np.bool_(False))


@inlined
def _end_segments(
    tapes: Tapes,
    lanes: Occupancy,
    count: int,
    w: Floats,
    stops: Floats,
    series: Floats,
    endings: Floats,
) -> int:
    """Apply the events that are due, record the runs at a stop, and count those that have ended."""
    assert w.shape[1] == LANES
    for k in range(LANES):
        w[ROW.previous, k] = w[ROW.now, k] = w[ROW.reached, k]
    for i in range(count):
        k = lanes.between[i]
        w[ROW.now, k] = w[ROW.reached, k] = w[ROW.target, k]
    if tapes.switches:
        fire_events(tapes, w)
    interpret(tapes.observe, w)
    ended = 0
    for i in range(count):
        k = lanes.between[i]
        run, stop = lanes.runs[k], lanes.stops[k]
        while stop < len(stops) and (w[ROW.reached, k] == stops[stop] or w[ROW.failed, k]):
            for node in range(len(series)):
                series[node, stop, run] = w[tapes.output_row + node, k]
            stop += 1
        lanes.stops[k] = stop
        ended += stop == len(stops)
    if ended:
        interpret(tapes.finish, w)
        for i in range(count):
            k = lanes.between[i]
            if lanes.stops[k] == len(stops):
                for node in range(len(endings)):
                    endings[node, END, lanes.runs[k]] = w[tapes.output_row + node, k]
                lanes.runs[k] = _IDLE
    return ended
