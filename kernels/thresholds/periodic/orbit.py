"""The periodic disease-free orbit that a run approaches, by shooting.

It is a fixed point of the map P over one period. Plain iteration would take centuries of periods
where births renew a population, so steps are those of pseudo-transient continuation:
(1/n + 1 - DP) dx = P(x) - x stands for n periods, and becomes Newton's step as n grows.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from kernels.algebra.derivatives import jvp
from kernels.algebra.graph import ZERO, Node, apply, leaves, parameter, state
from kernels.arrays import Flags, Floats, Integers
from kernels.integration.integrator import Integrator
from kernels.thresholds.matrices import solve_each
from kernels.thresholds.periodic.clock import Clock
from kernels.thresholds.periodic.rare_infection import RareInfection

_MOST_ITERATIONS = 80
_TIGHTER, _TIGHTEST = 1e-3, 1e-11  # than the tolerance: a slow state gathers many periods' errors
_NEUTRAL = 1e-9  # a multiplier that is nearer to 1 belongs to a conserved total
_GROWING = 1e-7  # one that is farther from 1, and not within the unit circle, does not attract
_AT_REST = 1e-13
_GONE = 1e-10  # of the largest that a state has been
_UNSEEN = 1e-6
_LONGEST_STEP = 0.5  # of a state's size
_MOST_PERIODS = 4.0**15


class Orbit:
    """`inputs` are those of the `Clock`, and states are (state, run). NaN marks a failure."""

    def __init__(self, rare: RareInfection, clock: Clock, tolerance: float) -> None:
        self._clock, self._tolerance = clock, max(tolerance / 10, _TIGHTEST)
        self._system = clock.system(rare.free_rates, rare.events)
        self._accuracy = max(tolerance * _TIGHTER, _TIGHTEST)
        states = self._system.states
        # Each error is judged against a given size at least: a state may be only rounding.
        self._rounded = np.array([[rate is not ZERO] for rate in self._system.rates.values()])
        self._sizes = [parameter(f"$size of {i}") for i in range(len(states))]
        self._tangents = {x: state(f"$tangent {x.value}$") for x in states}
        self._is_linear = set(states).isdisjoint(
            leaves(jvp(self._system.nodes, self._tangents), "state")
        )

    @cached_property
    def _plain(self) -> Integrator:
        series = [x + size for x, size in zip(self._system.states, self._sizes, strict=True)]
        return Integrator(self._system, [*self._clock.inputs, *self._sizes], series, [])

    @cached_property
    def _variational(self) -> Integrator:
        def with_tangents(nodes: dict[Node, Node]) -> dict[Node, Node]:
            slopes = jvp(nodes.values(), self._tangents)
            return nodes | dict(zip(map(self._tangents.__getitem__, nodes), slopes, strict=True))

        system = replace(
            self._system,
            rates=with_tangents(dict(self._system.rates)),
            events=tuple(
                replace(x, changes=with_tangents(dict(x.changes))) for x in self._system.events
            ),
        )
        pairs = zip(system.states, 2 * self._sizes, strict=True)
        finals = [apply("final", x + size) for x, size in pairs]
        return Integrator(system, [*self._clock.inputs, *self._sizes], [], finals)

    def along(self, inputs: Floats, x: Floats, times: tuple[float, ...]) -> Floats:
        """The states at these shares of the span: (state, time, run)."""
        sizes = _sizes(np.abs(x)) * self._rounded
        settings = self._clock.settings(self._accuracy, times)
        run = self._plain.run(np.vstack([inputs, sizes]), x, settings)
        return np.asarray(run.series - sizes[:, None])

    @np.errstate(all="ignore")
    def find(self, inputs: Floats, start: Floats) -> Floats:
        """The orbit's states as its period begins, before the events of that moment."""
        found = np.full(start.shape, np.nan)
        runs: Integers = np.arange(start.shape[1])
        x, seen = start, np.abs(start)
        for _ in range(_MOST_ITERATIONS):
            if not len(runs):
                break
            sizes = _sizes(np.maximum(np.abs(x), _GONE * seen))
            image, slopes = self._period_map(inputs[:, runs], x, sizes)
            sound = np.isfinite(image).all(axis=0) & np.isfinite(slopes).all(axis=(1, 2))
            runs = runs[sound]
            x, seen, sizes, image = (array[:, sound] for array in (x, seen, sizes, image))
            # What is exactly absent stays so, however fast it would grow.
            present = ((x != 0) | (image != 0)).T
            slopes = slopes[sound] * present[:, :, None] * present[:, None, :]
            step, arrived, hopeless = self._step(slopes, ((image - x) / sizes).T)
            arrived &= ((seen > 0) | (image == 0)).all(axis=0)  # or a size was only a guess
            x = np.where(np.isnan(step.T), image, x + step.T * sizes)
            seen = np.maximum(seen, np.abs(x))
            x[np.abs(x) <= _GONE * seen] = 0
            found[:, runs[arrived]] = x[:, arrived]
            going = ~arrived & ~hopeless
            runs, x, seen = runs[going], x[:, going], seen[:, going]
        return found

    def _period_map(self, inputs: Floats, x: Floats, sizes: Floats) -> tuple[Floats, Floats]:
        """P(x), and DP in units of the `sizes`: (run, row, column). Each column takes a run."""
        (size, count), offsets = x.shape, sizes * self._rounded
        columns = (np.eye(size)[:, :, None] * sizes[:, None]).reshape(size, -1)
        run = self._variational.run(
            np.tile(np.vstack([inputs, offsets]), size),
            np.vstack([np.tile(x, size), columns]),
            self._clock.settings(self._accuracy),
        )
        image, tangents = run.totals.reshape(2, size, size, count) - offsets[:, None]
        return image[:, 0], np.moveaxis(tangents / sizes[:, None], -1, 0)

    def _step(self, slopes: Floats, residual: Floats) -> tuple[Floats, Flags, Flags]:
        """The step, (run, state), or NaN for a single period; who has arrived; who never will."""
        identity, multipliers = np.eye(slopes.shape[1]), np.linalg.eigvals(slopes)
        left, singular, _ = np.linalg.svd(identity - slopes)
        totals = left * (singular < _NEUTRAL)[:, None]
        matrices = identity - slopes + totals @ totals.transpose(0, 2, 1)
        step = solve_each(matrices, residual)
        circling = (np.abs(multipliers) >= 1 - _NEUTRAL) & (np.abs(multipliers - 1) > _GROWING)
        stable = ~circling.any(axis=1)
        at_rest = np.abs(residual).max(axis=1) <= _AT_REST
        arrived = at_rest | (stable & (np.abs(step).max(axis=1) <= self._tolerance))
        step[at_rest] = np.nan
        if self._is_linear:
            return step, arrived, ~stable
        growth = multipliers.real.max(axis=1) - 1
        periods = np.where(stable, _MOST_PERIODS, np.where(growth > 0, 0.5 / growth, 0))
        runs = np.flatnonzero(~at_rest & ~(stable & (np.abs(step).max(axis=1) <= _LONGEST_STEP)))
        while len(runs):
            step[runs] = np.nan
            runs = runs[periods[runs] > 1]
            damped = matrices[runs] + identity / periods[runs, None, None]
            step[runs] = solve_each(damped, residual[runs])
            runs = runs[~(np.abs(step[runs]).max(axis=1) <= _LONGEST_STEP)]
            periods[runs] /= 4
        return step, arrived, np.zeros(len(step), bool)


def _sizes(magnitudes: Floats) -> Floats:
    """A state that has always been 0 takes a small share of the largest."""
    largest = magnitudes.max(axis=0)
    return np.where(magnitudes > 0, magnitudes, _UNSEEN * np.where(largest > 0, largest, 1))
