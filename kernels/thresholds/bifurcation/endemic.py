"""A model's endemic branches: where they begin, and all their points."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from kernels.algebra.derivatives import at_zero
from kernels.algebra.graph import ZERO, Node, is_internal, substitute_values
from kernels.arrays import Flags, Floats, Integers
from kernels.codegen.interpreter import Formula
from kernels.integration.settings import Settings
from kernels.language.model import Model, System
from kernels.thresholds.bifurcation.arclength import follow
from kernels.thresholds.bifurcation.corrector import Branches, Corrector, unit
from kernels.thresholds.bifurcation.family import Crossings, Family
from kernels.thresholds.bifurcation.onset import Departure, Onset
from kernels.thresholds.bifurcation.points import Kind, Points
from kernels.thresholds.disease_free import DiseaseFreeState
from kernels.thresholds.reproduction import Reproduction
from kernels.thresholds.steady_state import SteadyStates

# Of the first point, against what changes the uninfected wholly. The others serve where a rate
# saturates even sooner, or cancels in rounding, as `1 - exp(-I)` does.
_AMPLITUDES = (1e-7, 1e-10, 1e-5, 1e-3)
_NEAR_THE_THRESHOLD = 1e-2  # of the parameter's scale
_NO_SLOPE = 1e-8  # of the parameter along the unit tangent: rounding, at the first point
_SMALL = 1e-3  # of the largest state, or of its change: the least that counts as a size
_ABSENT = 1e-9  # of the largest state


@dataclass(frozen=True)
class Followed:
    """Some branches and their points. `backward` is false for one that began at no threshold."""

    branches: Branches
    points: Points
    backward: Flags


class EndemicBranches:
    """With rates as they are at the start, as for R0. `states` leaves out the counters."""

    def __init__(self, model: Model, parameters: Sequence[Node], settings: Settings) -> None:
        self._parameters, self._settings = parameters, replace(settings, times=(), step=None)
        self.tolerance = float(np.clip(settings.tolerance / 10, 1e-10, 1e-7))
        self.reproduction = whole = Reproduction(model, parameters, settings)
        held = {x: start for x, start in model.initial.items() if is_internal(x.value)}
        rates = substitute_values({x: y for x, y in whole.rates.items() if x not in held}, held)
        counters = set(System(rates).counters)
        self._rates = rates = {x: y for x, y in rates.items() if x not in counters}
        self.states = list(rates)
        self._rows = [whole.states.index(x) for x in rates]
        self.infected = np.array([x in model.infected for x in rates])
        others = [x for x in rates if x not in model.infected]
        free = dict(zip(others, at_zero([rates[x] for x in others], model.infected), strict=True))
        self._free = DiseaseFreeState(model, parameters, settings, whole.rates, whole.new, free)
        start = dict(zip(others, self._free.starting_point, strict=True))
        reference = Formula([start.get(x, ZERO) for x in rates], parameters, whole.states)
        self._totals = [x for x in model.conserved if set(x) <= set(rates)]
        self.corrector = Corrector(rates, parameters, self._totals, reference, self.infected)
        self._onset = Onset(self.corrector, rates, parameters)

    @np.errstate(all="ignore")
    def from_thresholds(self, family: Family, crossings: Crossings) -> Followed:
        """A branch for each crossing at which the disease-free state is isolated."""
        values, initial = family.at(crossings.value, crossings.runs)
        start = self._free.starting_values(values, initial)
        z = np.vstack([np.zeros((len(self.states), values.shape[1])), crossings.value])
        z[:-1][~self.infected] = self._free.steady_states.find(
            values, start, self._settings, stability=False
        ).state
        branches = self.corrector.branches(family, crossings.runs, z)
        departure = self._onset(branches, z)
        direction = departure.direction * _reach(branches, z, departure, initial[self._rows])
        change = np.maximum(np.abs(direction), _SMALL * np.abs(direction).max(axis=0))
        branches.least[:-1] = np.maximum(0.1 * np.abs(z), change)[:-1]
        kept = departure.isolated
        branches, z, curvature = branches.take(kept), z[:, kept], departure.curvature[kept]
        first, tangent = self._first_points(branches, z, direction[:, kept])
        # Where the second derivatives cancel, the branch itself shows the way.
        slope = unit(tangent, branches.scale(z))[-1] * np.where(crossings.rising[kept], 1, -1)
        backward = np.where(curvature != 0, curvature > 0, slope < -_NO_SLOPE)
        thresholds = Points.of(np.arange(z.shape[1]), z, Kind.THRESHOLD)
        points = self._followed(branches, np.where(np.isnan(first), z, first), tangent)
        return Followed(branches, Points.joined([thresholds, points]), backward)

    @np.errstate(all="ignore")
    def from_the_ends(self, family: Family, runs: Integers) -> Followed:
        """Inwards, from each end of the interval at which a run approaches an endemic state."""
        ends = np.column_stack([family.low[runs], family.high[runs]]).ravel()
        runs, inwards = runs.repeat(2), np.tile([1.0, -1.0], len(runs))
        values, initial = family.at(ends, runs)
        x = self._steady_states.find(values, initial[self._rows], self._settings, False).state
        endemic = x[self.infected].max(axis=0) > _ABSENT * np.abs(initial).max(axis=0)
        endemic &= x.min(axis=0) >= 0
        z, normal = np.vstack([x, ends])[:, endemic], np.zeros((len(x) + 1, endemic.sum()))
        branches, normal[-1] = self.corrector.branches(family, runs[endemic], z), inwards[endemic]
        branches.least[:-1] = np.maximum(0.1 * z[:-1], _SMALL**2 * z[:-1].max(axis=0))
        z, tangent = self.corrector(branches, z, normal, self.tolerance)
        found = np.isfinite(z[-1])
        points = self._followed(branches.take(found), z[:, found], tangent[:, found])
        points.kind[points.firsts] = Kind.BOUND
        return Followed(branches.take(found), points, np.zeros(found.sum(), bool))

    @cached_property
    def _steady_states(self) -> SteadyStates:
        infected = [x for x, flag in zip(self.states, self.infected, strict=True) if flag]
        return SteadyStates(self._rates, self._parameters, None, self._totals, infected)

    def _followed(self, branches: Branches, z: Floats, tangent: Floats) -> Points:
        points = follow(self.corrector, branches, z, tangent, self.tolerance)
        emptied = np.flatnonzero(points.kind == Kind.EMPTY_STATE)
        scale = branches.least[:-1, points.branch[emptied]]
        healthy = emptied[(points.z[:-1, emptied] / scale)[self.infected].max(axis=0) < _ABSENT]
        points.kind[healthy] = Kind.THRESHOLD
        points.z[np.ix_(np.flatnonzero(self.infected), healthy)] = 0
        return points

    def _first_points(
        self, branches: Branches, z: Floats, direction: Floats
    ) -> tuple[Floats, Floats]:
        """With next to no one infected, and their tangents; NaN where there is none."""
        first, tangent = np.full((2, *z.shape), np.nan)
        scale = branches.scale(z)
        normal = np.append(self.infected, 0)[:, None] / scale
        for amplitude in _AMPLITUDES:
            left = np.flatnonzero(np.isnan(first[-1]))
            some, point = branches.take(left), (z + amplitude * direction)[:, left]
            for _ in range(2):  # a tangent is as accurate as the guess
                point, onward = self.corrector(some, point, normal[:, left], 1e-8)
            near = np.abs(point[-1] - z[-1, left]) <= _NEAR_THE_THRESHOLD * scale[-1, left]
            first[:, left[near]], tangent[:, left[near]] = point[:, near], onward[:, near]
        return first, tangent


def _reach(branches: Branches, z: Floats, departure: Departure, initial: Floats) -> Floats:
    """How many infected it takes to change some state, or some rate, by its own size."""
    x, change = np.abs(z[:-1]), np.abs(departure.direction[:-1])
    largest = np.maximum(x, np.abs(initial)).max(axis=0)
    largest[largest == 0] = 1
    sizes = np.where(x > _ABSENT * largest, np.maximum(x, _SMALL * largest), largest)
    by_a_rate = branches.rate / np.abs(departure.curvature)
    return np.asarray(np.minimum((sizes / change).min(axis=0), by_a_rate))
