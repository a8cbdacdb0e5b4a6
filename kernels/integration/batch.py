"""A batch of runs while it is being solved: the solution accepted for each, and its diagnostics."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import pairwise

import numpy as np

from kernels.arrays import Flags, Floats, Integers
from kernels.integration.augmented import AugmentedSystem
from kernels.integration.lags import LaggedSeries
from kernels.integration.settings import Settings
from kernels.integration.solution import END, RESOLUTION, Solution, Stops
from kernels.integration.status import Solver, Status

_CHECKPOINTS = 8  # with few recorded times, two passes could agree there by chance


@dataclass(frozen=True)
class Trajectories:
    """The results of a batch. Values are NaN from `Status.INACCURATE` on; the rest are (run,)."""

    series: Floats  # (node, recorded time, run)
    totals: Floats  # (node, run)
    status: Integers
    solver: Integers
    step: Floats  # the longest; NaN unless RK4 made the run
    even_step: Floats  # one that would do throughout, in place of a mesh
    error: Floats  # the estimate of the global relative error
    steps: Floats  # in the last pass
    refinement: Floats  # how many times finer that pass was than the first
    # If asked for, the absolute error of each value in `series` and then in `totals`; 0 if unknown.
    absolute_errors: Sequence[Floats] = ()


class Batch:
    """`inputs` is (parameter and state, run). A run counts as failed until a pass is accepted.

    The first `recorded` of the system's series are outputs; the others only count in the error.
    With `pointwise`, the error of each value is estimated too.
    """

    def __init__(
        self,
        system: AugmentedSystem,
        recorded: int,
        lagged: LaggedSeries,
        inputs: Floats,
        settings: Settings,
        pointwise: bool,
    ) -> None:
        self.system, self._recorded, self._lagged = system, recorded, lagged
        self.inputs, self.settings, self.stops = inputs, settings, _stops(settings, lagged.lags)
        count = inputs.shape[1]
        self.status = np.full(count, Status.NOT_FINITE, np.int8)
        self.solver = np.full(count, settings.solver or Solver.RK4, np.int8)
        self.error, self.refinement, self.early_step = np.full((3, count), np.nan)
        self._previous = Solution.empty(system, self.stops, count) if pointwise else None
        self._distance = np.full(count, np.nan)

    @cached_property
    def latest(self) -> Solution:
        """Each run's last pass, whether or not it was accepted."""
        nothing_yet = Solution.empty(self.system, self.stops, self.inputs.shape[1])
        nothing_yet.endings.fill(np.nan)
        return nothing_yet

    def completed(self, solution: Solution) -> Solution:
        """A pass, with the series that are worked out after it."""
        return self._lagged.complete(solution, self.stops)

    def accept(self, runs: Integers, refinement: int) -> None:
        self.status[runs], self.refinement[runs] = Status.OK, refinement

    def keep_previous(self, runs: Integers, coarse: Solution, apart: Floats, chosen: Flags) -> None:
        """Note the pass before the accepted one, and the norm of their difference."""
        if self._previous:
            self._previous.put(runs, coarse, chosen)
            self._distance[runs[chosen]] = apart[chosen]

    def drop_noise(self, differences: Sequence[int]) -> None:
        """Set to 0 each of these outputs that is no more than the rounding error of its terms."""
        result = self.latest
        share = np.maximum(4 * result.rounding, RESOLUTION)
        for i in differences:
            if i < self._recorded:
                values, terms = result.series[i], result.magnitudes[i].max(axis=0)
            else:
                i -= self._recorded
                values, terms = (
                    result.totals[i, END:],
                    result.magnitudes[len(result.series) + i, END],
                )
            least = np.where(terms < np.inf, share * terms, 0)
            runs = np.flatnonzero(np.abs(values[-1]) <= least)
            values[:, runs[(np.abs(values[:, runs]) <= least[runs]).all(axis=0)]] = 0

    def zeros(self, solution: Solution) -> Flags:
        """For each output and run, whether it is 0 throughout."""
        series = solution.series[: self._recorded].any(axis=1)
        return ~np.concatenate([series, solution.totals[:, END] != 0])

    def trajectories(self) -> Trajectories:
        """The accepted passes at the recorded times, with NaN for the runs that have none."""
        result, status = self.latest, self.status
        status[(status < Status.NEGATIVE) & (result.summary.negative > 0)] = Status.NEGATIVE
        kept = np.flatnonzero(self.stops.recorded)
        in_a_row = len(kept) and kept[-1] - kept[0] == len(kept) - 1
        times = slice(kept[0], kept[-1] + 1) if in_a_row else kept  # a slice saves a copy
        series, totals = result.series[: self._recorded, times], result.totals[:, END]
        failed = np.flatnonzero(status >= Status.INACCURATE)
        series[..., failed] = totals[:, failed] = np.nan
        has_step = (self.solver == Solver.RK4) & ~np.isnan(self.refinement)
        step = np.where(has_step, result.summary.longest_step, np.nan)
        early = self.early_step / self.refinement
        steps = step, np.where(early < step, early, step)
        diagnostics = status, self.solver, *steps, self.error, result.steps, self.refinement
        return Trajectories(series, totals, *diagnostics, self._absolute_errors(times))

    @np.errstate(all="ignore")
    def _absolute_errors(self, times: slice | Integers) -> list[Floats]:
        """Richardson's estimate at each value, but at least the run's relative error.

        That minimum grows as a series moves: what has hardly left its start has hardly any error.
        """
        if not self._previous:
            return []
        fine, coarse, error = self.latest, self._previous, self.error
        known, rounding = ~np.isnan(self._distance), fine.rounding
        scale = np.minimum(error / self._distance, 2)

        def estimate(fine: Floats, coarse: Floats, share: Floats | float) -> Floats:
            errors = np.fmax(
                scale * np.abs(fine - coarse), np.fmax(error * share, rounding) * np.abs(fine)
            )
            return np.where(known, errors, 0)

        series = fine.series[: self._recorded]
        moved = np.fmax.accumulate(np.abs(series - series[:, :1]), axis=1)
        shares = np.nan_to_num(moved[:, times] / moved[:, -1:], nan=1)
        return [
            *estimate(series[:, times], coarse.series[: self._recorded, times], shares),
            *estimate(fine.totals[:, END], coarse.totals[:, END], 1),
        ]


@lru_cache(maxsize=16)
def _stops(settings: Settings, lags: tuple[float, ...]) -> Stops:
    times = np.unique(np.array([settings.start, *settings.times, settings.end], float))
    for lag in lags:
        earlier = np.array(settings.times) - lag
        new = (times[0] < earlier) & (earlier < times[-1])
        times = np.union1d(times, earlier[new & ~Stops(times, new).nearest(earlier)[1]])
    if settings.step is None:
        spacing = (settings.end - settings.start) / _CHECKPOINTS
        gaps = [(a, b) for a, b in pairwise(times) if b - a > 1.5 * spacing]
        extra = [np.linspace(a, b, round((b - a) / spacing) + 1)[1:-1] for a, b in gaps]
        times = np.unique(np.concatenate([times, *extra]))
    return Stops(times, np.isin(times, settings.times))
