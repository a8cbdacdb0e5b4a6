"""The solution from one pass over some runs, and the norm in which two solutions are compared."""

from dataclasses import dataclass
from typing import Generic, NamedTuple, Self, TypeVar

import numpy as np

from kernels.arrays import Flags, Floats, Integers
from kernels.codegen.cache import compiled
from kernels.integration.augmented import AugmentedSystem

T = TypeVar("T")
START, END = range(2)  # along the second axis of `Solution.endings`
RESOLUTION = 1e-12  # of its terms: a difference that is smaller cannot be told from 0
_EPSILON = float(np.finfo(float).eps)


@dataclass(frozen=True)
class Stops:
    """The times at which all runs stop: the start, those recorded, checkpoints and the end."""

    times: Floats
    recorded: Flags

    def nearest(self, times: Floats) -> tuple[Integers, Flags]:
        """For each time the nearest stop, and whether that is the time itself but for rounding."""
        index = np.searchsorted((self.times[1:] + self.times[:-1]) / 2, times)
        return index, np.abs(self.times[index] - times) <= 1e-12 * np.abs(self.times).max()

    @property
    def span(self) -> float:
        return float(self.times[-1] - self.times[0])


class Summary(NamedTuple, Generic[T]):
    """What a run says about itself. The first four are 1 or 0."""

    finite: T
    negative: T
    below_floor: T  # whether a state became too small for the adaptive solver to follow closely
    endless: T  # whether its events fired without end, which no finer pass can mend
    location_error: T  # relative, of the crossings and peaks inside steps; 1 if one may be missed
    longest_step: T
    steps_taken: T


_SUMMARY = len(Summary._fields)


@dataclass(frozen=True)
class Solution:
    """`series` is (node, stop, run), and `endings` is (row, start and end, run).

    Those rows are the `Summary`, the totals, and the scale of rounding in each series and total.
    """

    series: Floats
    endings: Floats

    @classmethod
    def empty(cls, system: AugmentedSystem, stops: Stops, count: int) -> Self:
        series, rows = len(system.series), _SUMMARY + 2 * len(system.totals) + len(system.series)
        return cls(np.empty((series, len(stops.times), count)), np.empty((rows, 2, count)))

    def take(self, runs: Integers | Flags) -> "Solution":
        index = np.flatnonzero(runs) if runs.dtype == bool else runs
        return Solution(self.series.take(index, axis=-1), self.endings.take(index, axis=-1))

    def put(self, runs: Integers, source: "Solution", chosen: Flags) -> None:
        """Take over the chosen runs of `source`, whose places here are `runs`."""
        places = np.where(chosen, runs, -1)
        _scatter(source.series, places, self.series)
        _scatter(source.endings, places, self.endings)

    @property
    def summary(self) -> Summary[Floats]:
        return Summary(*self.endings[:_SUMMARY, END])

    @property
    def finite(self) -> Flags:
        return self.summary.finite > 0

    @property
    def steps(self) -> Floats:
        return self.summary.steps_taken

    @property
    def totals(self) -> Floats:
        """(node, start and end, run)."""
        count = (len(self.endings) - _SUMMARY - len(self.series)) // 2
        return self.endings[_SUMMARY : _SUMMARY + count]

    @property
    def magnitudes(self) -> Floats:
        """(series and then totals, start and end, run)."""
        return self.endings[_SUMMARY + len(self.totals) :]

    @property
    def rounding(self) -> Floats:
        """The rounding error that the steps add up to, relative to the magnitudes; (run,)."""
        return 8 * _EPSILON * np.sqrt(self.steps + 1)


def error_norm(stops: Stops, coarse: Solution, fine: Solution) -> Floats:
    """The largest difference in any output over that output's largest magnitude, shape (run,).

    Infinite where either run failed. Differences at the level of rounding count as 0, and so do
    those in an output that cannot be told from 0.
    """
    magnitude = np.nan_to_num(fine.magnitudes, posinf=0).max(axis=1)
    in_series, in_totals = np.split(magnitude, [len(fine.series)])
    worst, rounding = np.where(coarse.finite & fine.finite, 0, np.inf), fine.rounding

    def widen(coarse: Floats, fine: Floats, moments: Flags, magnitude: Floats) -> None:
        gap, size = np.zeros((2, len(fine), len(worst)))
        _compare(coarse, fine, moments, gap, size)
        with np.errstate(all="ignore"):
            real = (gap > rounding * magnitude) & (gap + size > RESOLUTION * magnitude)
            np.maximum(worst, np.where(real, gap / size, 0).max(axis=0, initial=0), out=worst)

    widen(coarse.series, fine.series, np.ones(len(stops.times), bool), in_series)
    if not stops.recorded[1:].all():
        with_start = np.concatenate([[True], stops.recorded[1:]])
        widen(coarse.series, fine.series, with_start, in_series)
    widen(coarse.totals, fine.totals, np.ones(2, bool), in_totals)
    return worst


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
