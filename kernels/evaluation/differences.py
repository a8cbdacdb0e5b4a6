"""Error control for combinations, which can be far smaller than the parts that they come from.

A run and its reference are solved again at a tighter tolerance until each combination meets the
user's own. The other outputs keep their first values, so they depend on no other scenario.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from kernels.arrays import Flags, Floats, Integers
from kernels.evaluation.combinations import BEST_POSSIBLE, Combination, Estimate
from kernels.evaluation.runs import STEPS, Results, Runs
from kernels.integration.settings import Settings
from kernels.integration.solution import RESOLUTION
from kernels.integration.status import Solver, Status

_FACTOR = 16  # from one tolerance to the next: what RK4 gains by halving its step


class DifferenceControl:
    """`solve` gives one scenario's results, with the errors of the combinations' sources."""

    def __init__(
        self,
        combinations: Sequence[Combination],
        solve: Callable[[Runs, Settings], Results],
        settings: Settings,
    ) -> None:
        self._combinations, self._solve, self._settings = combinations, solve, settings
        self._levels = levels = [settings]
        while levels[-1].tolerance > RESOLUTION:
            tighter = max(levels[-1].tolerance / _FACTOR, RESOLUTION)
            levels.append(replace(settings, tolerance=tighter, follows_tails=True))
        self._tightest = len(levels) - 1
        # A ratio may be of two tiny values, and only this solver controls their relative error.
        if settings.solver is None and not all(x.is_linear for x in combinations):
            levels.append(replace(levels[-1], solver=Solver.ROSENBROCK, follows_tails=True))

    def add_to(self, found: Sequence[Results], pair: Sequence[Runs]) -> None:
        """Add the combinations to `found[0]`. Each argument has a scenario, then its reference.

        A run with a step of its own is taken as it is.
        """
        free = np.full(len(pair[0]), self._settings.step is None)
        for steps in (runs.steps for runs in pair if runs.steps is not None):
            free &= np.isnan(steps)
        estimates = self._estimates(found, len(free))
        level, ceiling = np.zeros(len(free), int), np.where(free, len(self._levels) - 1, 0)
        while ((wanted := np.minimum(self._next(estimates, level), ceiling)) > level).any():
            target = wanted[wanted > level].min()
            runs = np.flatnonzero((wanted == target) & (wanted > level))
            tighter = [self._solve(x.take(runs), self._levels[target]) for x in pair]
            made = self._take_over(estimates, runs, tighter)
            level[runs[made]] = target
            ceiling[runs[~made]] = (level[runs[~made]] + target) // 2
            for old, new in zip(found, tighter, strict=True):
                _note_step(old, runs[made], new, made)
        for combination, estimate in zip(self._combinations, estimates, strict=True):
            estimate.error[:, ~free] = estimate.tie_error[:, ~free] = 0
            self._record(found[0], combination, estimate, level)

    def _estimates(self, found: Sequence[Results], count: int) -> list[Estimate]:
        own, reference = found
        return [x(own, reference, len(self._settings.times), count) for x in self._combinations]

    def _next(self, estimates: Sequence[Estimate], level: Integers) -> Integers:
        """The level at which each run's worst combination should meet the tolerance."""
        pairs = list(zip(self._combinations, estimates, strict=True))
        worst = np.max([x.margin * estimate.relative_error for x, estimate in pairs], axis=0)
        worst[np.any([x.tie_error.any(axis=0) for x in estimates], axis=0)] = np.inf
        excess = np.clip(worst / self._settings.tolerance, 1, 1e100)
        short = np.ceil(np.log(excess) / math.log(_FACTOR) - 1e-9).astype(int)
        unmet = ~np.all([self._is_good(*pair, level) for pair in pairs], axis=0)
        last_resort = unmet & (level == self._tightest)
        return np.asarray(np.minimum(level + short, self._tightest) + last_resort)

    def _is_good(self, combination: Combination, estimate: Estimate, level: Integers) -> Flags:
        """Whether it meets the tolerance, or is as accurate as its parts can be."""
        met = estimate.relative_error <= self._settings.tolerance * (1 + 1e-6)
        at_the_limit = combination.is_linear & (level >= self._tightest)
        return (met | at_the_limit | estimate.is_within(BEST_POSSIBLE)) & estimate.is_decided

    def _take_over(
        self, estimates: Sequence[Estimate], runs: Integers, tighter: Sequence[Results]
    ) -> Flags:
        """Replace the estimates of those runs that lose no value by it, and tell which they are."""
        pairs = list(zip(estimates, self._estimates(tighter, len(runs)), strict=True))
        lost = [np.isnan(new.value) & ~np.isnan(old.value[:, runs]) for old, new in pairs]
        made = np.asarray(~np.vstack(lost).any(axis=0))
        for old, new in pairs:
            old.put(runs[made], new, made)
        return made

    def _record(
        self, results: Results, combination: Combination, estimate: Estimate, level: Integers
    ) -> None:
        value, error = estimate.value, estimate.relative_error
        good = self._is_good(combination, estimate, level)
        if combination.is_difference:
            noise = estimate.is_noise
            zero = (noise | np.isnan(value)).all(axis=0)
            zero &= estimate.is_within(self._settings.tolerance) & estimate.is_decided
            good, error = good | zero, np.where(zero, 0, error)
            value = np.where(noise, 0, value)
        values: Floats = np.where(good, value, np.nan)
        results.values[combination.node] = values if combination.node.varies else values[0]
        results.note(status=np.where(good, Status.OK, Status.INACCURATE).astype(np.int8))
        if "error_estimate" in results.diagnostics:
            results.note(error_estimate=np.where(error > 0, error, np.nan))


def _note_step(results: Results, runs: Integers, tighter: Results, chosen: Flags) -> None:
    """The steps are those that serve every output, since elasticities take them up."""
    for name in results.diagnostics.keys() & STEPS:
        steps, shorter = results.diagnostics[name], tighter.diagnostics[name][chosen]
        steps[runs] = np.where(shorter < steps[runs], shorter, steps[runs])
