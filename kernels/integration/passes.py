"""One pass over some runs at given steps, and how far two passes are apart."""

from dataclasses import dataclass

import numpy as np

from kernels.arrays import Flags, Floats, Integers
from kernels.integration import program as layout
from kernels.integration.driver import integrate
from kernels.integration.program import Program
from kernels.machine.cache import compiled

_EPSILON = float(np.finfo(float).eps)


@dataclass(frozen=True)
class Stops:
    """The times at which all runs stop: the start, those recorded, checkpoints and the end."""

    times: Floats
    recorded: Flags

    @property
    def span(self) -> float:
        return float(self.times[-1] - self.times[0])


@dataclass(frozen=True)
class Pass:
    series: Floats  # (node, stop, run)
    endings: Floats  # (node, start and end, run)

    def take(self, runs: Integers | Flags) -> "Pass":
        index = np.flatnonzero(runs) if runs.dtype == bool else runs
        return Pass(self.series.take(index, axis=-1), self.endings.take(index, axis=-1))

    def put(self, runs: Integers, source: "Pass", chosen: Flags) -> None:
        """Take over the chosen runs of `source`, whose places here are `runs`."""
        places = np.where(chosen, runs, -1)
        _scatter(source.series, places, self.series)
        _scatter(source.endings, places, self.endings)

    @property
    def finite(self) -> Flags:
        return np.asarray(self.endings[layout.FINITE, 1] > 0)

    @property
    def negative(self) -> Flags:
        return np.asarray(self.endings[layout.NEGATIVE, 1] > 0)

    @property
    def step(self) -> Floats:
        return np.array(self.endings[layout.LONGEST_STEP, 1])

    @property
    def steps(self) -> Floats:
        return np.array(self.endings[layout.STEPS_TAKEN, 1])


def blank_pass(program: Program, stops: Stops, count: int) -> Pass:
    series = np.empty((len(program.series), len(stops.times), count))
    return Pass(series, np.empty((program.ending_count, 2, count)))


def run_pass(
    program: Program,
    inputs: Floats,
    stops: Stops,
    base_steps: Floats,
    refinement: int,
    kernel: tuple[int, Floats] | None = None,
) -> Pass:
    """`kernel` is the address of another way to advance, with the scratch array that it reads."""
    address, w = kernel or (program.kernel_for(inputs).address, program.scratch())
    result = blank_pass(program, stops, inputs.shape[1])
    arrays = np.ascontiguousarray(inputs), np.ascontiguousarray(base_steps)
    integrate(
        program.tapes, address, w, *arrays, refinement, stops.times, result.series, result.endings
    )
    return result


def distance(program: Program, stops: Stops, coarse: Pass, fine: Pass) -> Floats:
    """The largest difference in any output over that output's largest magnitude, for each run."""
    series, totals = len(program.series), len(program.totals)
    magnitude = np.nan_to_num(fine.endings[totals : 2 * totals + series], posinf=0).max(axis=1)
    rounding = magnitude * (8 * _EPSILON * np.sqrt(fine.steps + 1))
    worst = np.where(coarse.finite & fine.finite, 0, np.inf)
    everywhere = np.ones(len(stops.times), bool)
    _widen(worst, coarse.series, fine.series, everywhere, rounding[:series])
    if not stops.recorded[1:].all():
        with_start = np.concatenate([[True], stops.recorded[1:]])
        _widen(worst, coarse.series, fine.series, with_start, rounding[:series])
    _widen(
        worst, coarse.endings[:totals], fine.endings[:totals], np.ones(2, bool), rounding[series:]
    )
    return worst


def _widen(worst: Floats, coarse: Floats, fine: Floats, moments: Flags, rounding: Floats) -> None:
    gap, size = np.zeros((2, len(fine), len(worst)))
    _compare(coarse, fine, moments, gap, size)
    with np.errstate(all="ignore"):
        np.maximum(worst, np.where(gap > rounding, gap / size, 0).max(axis=0, initial=0), out=worst)


@compiled
def _compare(coarse: Floats, fine: Floats, moments: Flags, gap: Floats, size: Floats) -> None:
    for node in range(len(fine)):
        for moment in range(len(moments)):
            if moments[moment]:
                for run in range(fine.shape[2]):
                    a, b = coarse[node, moment, run], fine[node, moment, run]
                    has_a, has_b = abs(a) < np.inf, abs(b) < np.inf
                    # 0/0 in an output is no error of the solver, if both passes have it.
                    apart = abs(a - b) if has_a & has_b else np.inf if has_a | has_b else 0.0
                    gap[node, run] = max(gap[node, run], apart)
                    size[node, run] = max(size[node, run], abs(b) if has_b else 0.0)


@compiled
def _scatter(source: Floats, places: Integers, target: Floats) -> None:
    for node in range(source.shape[0]):
        for moment in range(source.shape[1]):
            for run in range(len(places)):
                if places[run] >= 0:
                    target[node, moment, np.uint64(places[run])] = source[node, moment, run]
