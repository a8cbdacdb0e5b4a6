"""Runs in which one parameter is free to move, and R0 along it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from kernels.arrays import Flags, Floats, Integers
from kernels.thresholds.reproduction import Reproduction, Threshold

_CELLS = 16  # in which R0 is taken to be monotone
_INSIDE = 1e-5  # of the interval: how far from an end the slope of R0 is read
_BISECTIONS = 40


@dataclass(frozen=True)
class Family:
    """`at` takes a value for each of some runs, and gives their parameters and initial states."""

    at: Callable[[Floats, Integers], tuple[Floats, Floats]]
    low: Floats
    high: Floats


@dataclass(frozen=True)
class Crossings:
    """Each value at which R0 crosses 1, in order of run and then of value."""

    runs: Integers
    value: Floats
    rising: Flags


class R0Curve:
    """R0 as a function of the free parameter. The growth rate stands in where R0 is refused."""

    def __init__(self, reproduction: Reproduction, family: Family) -> None:
        self._reproduction, self._family = reproduction, family
        shares, runs = np.linspace(0, 1, _CELLS + 1)[:, None], np.arange(len(family.low))
        self._grid = (1 - shares) * family.low + shares * family.high
        scan = [self._threshold(x, runs) for x in self._grid]
        self._growth = np.array([x.growth_rate for x in scan])
        self._r0 = np.array([x.r0 for x in scan])

    def _threshold(self, value: Floats, runs: Integers) -> Threshold:
        return self._reproduction.evaluate(*self._family.at(value, runs), growth=True)

    def __call__(self, value: Floats, runs: Integers) -> Floats:
        """Infinite where the infection grows but has no R0, as when it lasts for ever."""
        found = self._threshold(value, runs)
        return np.where(np.isnan(found.r0) & (found.growth_rate > 0), np.inf, found.r0)

    @property
    def is_undefined(self) -> Flags:
        """For each run, whether it has no growth rate anywhere."""
        return np.asarray(np.isnan(self._growth).all(axis=0))

    def crossings(self) -> Crossings:
        from scipy.optimize.elementwise import find_root

        side = np.where(np.isnan(self._growth), np.nan, self._growth > 0)
        suspect = (side[:-1] != side[1:]) & ~(np.isnan(side[:-1]) & np.isnan(side[1:]))
        runs, cells = np.nonzero(suspect.T)
        ends, growth = (x[[cells, cells + 1], runs] for x in (self._grid, self._growth))
        self._shrink_to_defined(runs, ends, growth)
        crosses = np.asarray((growth > 0).any(axis=0) & (growth <= 0).any(axis=0))
        if not crosses.any():
            return Crossings(runs[:0], ends[0, :0], crosses[:0])
        runs, ends, growth = runs[crosses], ends[:, crosses], growth[:, crosses]
        root = find_root(
            lambda x, run: self._threshold(x, run.astype(int)).growth_rate,
            tuple(ends),
            args=(runs.astype(float),),
            tolerances={"xrtol": 1e-13},
            maxiter=100,
        )
        real = np.abs(root.f_x) <= 1e-9 * np.abs(growth).max(axis=0)  # and not a jump
        return Crossings(runs[real], root.x[real], growth[1, real] > 0)

    def _shrink_to_defined(self, runs: Integers, ends: Floats, growth: Floats) -> None:
        """Close in on where the growth rate turns NaN, in case it changes sign before."""
        for _ in range(_BISECTIONS):
            if not len(which := np.flatnonzero(np.isnan(growth).any(axis=0))):
                return
            known, middle = np.isnan(growth[0, which]).astype(int), ends[:, which].mean(axis=0)
            found = self._threshold(middle, runs[which]).growth_rate
            alike = ~np.isnan(found) & ((found > 0) == (growth[known, which] > 0))
            side = np.where(alike, known, 1 - known)
            ends[side, which], growth[side, which] = middle, found

    def lowest(self, runs: Integers, low: Floats, high: Floats) -> Floats:
        """The least R0 from `low` to `high`."""
        from scipy.optimize.elementwise import find_minimum

        result = np.minimum(self._at_or_near(low, runs), self._at_or_near(high, runs))
        r0 = self._r0[:, runs]
        spanned = (self._grid[2:, runs] > low) & (self._grid[:-2, runs] < high)
        dips = (r0[1:-1] < r0[:-2] * (1 - 1e-12)) & (r0[1:-1] <= r0[2:])
        cells, which = np.nonzero(spanned & dips)
        if len(which):
            dip = find_minimum(
                lambda x, run: self(x, run.astype(int)),
                tuple(self._grid[cells + i, runs[which]] for i in range(3)),
                args=(runs[which].astype(float),),
            )
            within = (low[which] < dip.x) & (dip.x < high[which])
            np.minimum.at(result, which[within], dip.f_x[within])
        return np.asarray(result)

    def _at_or_near(self, value: Floats, runs: Integers) -> Floats:
        """At a bound there may be no R0, as with a death rate of 0."""
        r0, bounds = self(value, runs), self._grid[[0, -1]][:, runs]
        if (lacking := np.isnan(r0) & (value == bounds).any(axis=0)).any():
            r0[lacking] = self((value + self._inwards(runs, value))[lacking], runs[lacking])
        return r0

    def _inwards(self, runs: Integers, end: Floats) -> Floats:
        return _INSIDE * (self._family.low[runs] + self._family.high[runs] - 2 * end)

    def falls_towards(self, runs: Integers, end: Floats) -> Flags:
        """Whether R0 still falls as the parameter nears this end of its interval."""
        inwards = self._inwards(runs, end)
        return self(end + inwards, runs) < self(end + 2 * inwards, runs) * (1 - 1e-12)
