"""The driver for fixed steps: a block of runs goes from stop to stop together.

Each lane has its own step and its own switch times. What it computes never depends on another.
"""

import numpy as np

from kernels.arrays import Floats
from kernels.codegen.cache import compiled, inlined, subroutine
from kernels.codegen.compiler import call_kernel
from kernels.codegen.interpreter import interpret, prepare_to_store, store
from kernels.codegen.tape import LANES
from kernels.integration.drivers.segments import (
    Tapes,
    find_next_switch,
    fire_events,
    plan_segment,
    start_block,
)
from kernels.integration.layout import ROW
from kernels.integration.mesh import Mesh
from kernels.integration.solution import END, Summary

_FEWEST_LATE = 4  # steps: for fewer before a stop, the early ones go on
_SUMMARY = Summary(*range(len(Summary._fields)))


@compiled
def integrate_in_lockstep(
    tapes: Tapes,
    kernel: int,
    w: Floats,
    inputs: Floats,
    mesh: Mesh,
    refinement: int,
    graded: bool,
    stops: Floats,
    series: Floats,
    endings: Floats,
) -> None:
    """Fill a `Solution`'s `series` and `endings`. `kernel` takes all the steps of a segment.

    With `graded`, the steps up to the first stop are shorter than the mesh says.
    """
    assert w.shape[1] == LANES
    for block in range(0, inputs.shape[1], LANES):
        first = np.int64(block)
        start_block(tapes, w, inputs, mesh.step, stops, series, endings, first)
        _load_early_steps(w, mesh, first)
        overflowed = False
        for stop in range(1, len(stops)):
            prepare_to_store(series, np.int64(stop), first)
            arrived = False
            while not arrived:
                if tapes.switches:
                    for k in range(LANES):
                        w[ROW.goal, k] = stops[stop]
                    find_next_switch(tapes, w, refinement)
                steps = _plan(w, stops[stop], refinement, graded & (stop == 1))
                call_kernel(kernel, w, 0 if overflowed else steps)
                short, goal = 0, stops[stop]
                for k in range(LANES):
                    w[ROW.previous, k] = w[ROW.reached, k]
                    w[ROW.now, k] = w[ROW.reached, k] = w[ROW.target, k]
                    short += w[ROW.target, k] < goal
                arrived = short == 0
                if tapes.switches:
                    fire_events(tapes, w)
            interpret(tapes.observe, w)
            store(w, tapes.output_row, series, np.int64(stop), first)
            overflowed = overflowed or (_none_finite(w, tapes.output_row) and _all_failed(tapes, w))
        interpret(tapes.finish, w)
        store(w, tapes.output_row, endings, np.int64(END), first)


@subroutine
def _load_early_steps(w: Floats, mesh: Mesh, first: int) -> None:
    for k in range(LANES):
        has_run = first + k < len(mesh.step)
        w[ROW.early_step, k] = mesh.early_step[first + k] if has_run else np.inf
        w[ROW.early_end, k] = mesh.early_end[first + k] if has_run else -np.inf


@subroutine
def _all_failed(tapes: Tapes, w: Floats) -> bool:
    """Whether no run of the block can still succeed, so that their steps may be skipped."""
    interpret(tapes.finish, w)
    finite = 0.0
    for k in range(LANES):
        finite += w[tapes.output_row + _SUMMARY.finite, k]
    return finite == 0


@inlined
def _none_finite(w: Floats, row: int) -> bool:
    k = 0
    while k < LANES and not abs(w[row, k]) < np.inf:
        k += 1
    return k == LANES


@subroutine
def _plan(w: Floats, goal: float, refinement: int, graded: bool) -> int:
    """Set each lane's next segment. Returns the most steps."""
    assert w.shape[1] == LANES
    most = 0
    for k in range(LANES):
        is_early = w[ROW.reached, k] + w[ROW.resolution, k] < w[ROW.early_end, k]
        ends_early = is_early & (w[ROW.early_end, k] < goal - _FEWEST_LATE * w[ROW.base_step, k])
        end = w[ROW.early_end, k] if ends_early else goal
        step = w[ROW.early_step, k] if is_early else w[ROW.base_step, k]
        plan_segment(w, np.int64(k), end, step, refinement, graded)
        w[ROW.longest_step, k] = max(w[ROW.longest_step, k], w[ROW.step, k])
        w[ROW.steps_taken, k] += w[ROW.steps_left, k]
        most = max(most, int(w[ROW.steps_left, k]))
    return most
