"""How much a rare infection grows in one period: the spectral radius of the monodromy matrix.

In a year, an infection of a few days can grow or fall by more than a double can hold. So it is
carried as a direction and the logarithm of its weighted total. The direction changes only with the
seasons, which lets the steps be long.
"""

from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from kernels.algebra.graph import apply, parameter, state, substitute_values, where
from kernels.algebra.indexed import sum_of
from kernels.arrays import Flags, Floats, Integers
from kernels.integration.integrator import Integrator
from kernels.thresholds.periodic.clock import Clock
from kernels.thresholds.periodic.rare_infection import RareInfection
from kernels.thresholds.spectra import leading_eigenvalue

_LOG = state("$log$")
_FACTOR = parameter("$factor on F")
# Added to the outputs, so that their errors are judged against these sizes at least.
_OFFSET, _FLOOR = parameter("$size of the log"), parameter("$size of the infected")
_TIGHTENING, _TIGHTEST = 32, 1e-13
_ROUNDING = 1e-13  # of the logarithm of a spectral radius
_FLOOR_WITHOUT_BIRTHS = 1e-6  # F is then taken from F - V, which leaves rounding errors
_FEWEST_TO_ITERATE = 12  # infected states


@dataclass(frozen=True)
class Periods:
    """One period of some runs. The last axis is the run."""

    inputs: Floats  # those of the `Clock`
    free: Floats  # the uninfected states as it begins
    weights: Floats  # of the infected states: they make up for different units
    guess: Floats  # of the leading eigenvector, which `log_radius` improves

    def take(self, runs: Integers | Flags) -> Self:
        return type(self)(*(getattr(self, x.name)[:, runs] for x in fields(self)))


class Monodromy:
    """That of w' = (factor F - V) w along the disease-free orbit, with the jumps of its events."""

    def __init__(self, rare: RareInfection, clock: Clock, tolerance: float) -> None:
        self._clock, self._tolerance, self._moves = clock, tolerance, rare.free_states_move
        infected = rare.infected
        weights = [parameter(f"$weight {i}") for i in range(len(infected))]
        flows = [a + (_FACTOR - 1) * b for a, b in zip(rare.flows, rare.births, strict=True)]
        size, change = (
            sum_of([weight * x for weight, x in zip(weights, nodes, strict=True)])
            for nodes in (infected, flows)
        )
        growth = where(size, change / size, 0)
        rates = {x: flow - growth * x for x, flow in zip(infected, flows, strict=True)}
        rates, events = rates | {_LOG: growth}, rare.events
        held = {
            x: parameter(f"$free {i}") for i, x in enumerate(rare.free_rates) if not self._moves
        }
        if self._moves:
            rates = rare.free_rates | rates
        else:
            rates = substitute_values(rates, held)
            events = [replace(x, changes=substitute_values(x.changes, held)) for x in events]
        finals = [apply("final", x) for x in (*(x + _FLOOR for x in infected), _LOG + _OFFSET)]
        inputs = [*clock.inputs, *weights, _FACTOR, _OFFSET, _FLOOR, *held.values()]
        self._integrator = Integrator(clock.system(rates, events), inputs, [], finals)

    @np.errstate(all="ignore")
    def log_radius(
        self, periods: Periods, factor: Floats, scale: Floats, relative: float
    ) -> tuple[Floats, Floats]:
        """The logarithm of the spectral radius, and its error; NaN if that cannot be made small.

        It is within the tolerance of `scale`, or else within the share `relative` of itself.
        """
        count = len(factor)
        logs, errors = np.full((2, count), np.nan)
        runs, tolerance = np.arange(count), self._tolerance / 2
        while len(runs) and tolerance >= _TIGHTEST:
            part = periods.take(runs)
            allowed = _Allowed(np.maximum(self._tolerance / 2 * scale[runs], _ROUNDING), relative)
            found, error = self._estimate(
                _Trial(part, factor[runs], scale[runs], tolerance), allowed
            )
            periods.guess[:, runs] = part.guess
            good = error <= allowed(found)
            logs[runs[good]], errors[runs[good]] = found[good], error[good]
            runs, tolerance = runs[~good & ~np.isnan(found)], tolerance / _TIGHTENING
        return logs, errors

    def _estimate(self, trial: "_Trial", allowed: "_Allowed") -> tuple[Floats, Floats]:
        """By the power method where that is cheaper and conclusive; else from the whole matrix."""
        size, count = trial.periods.guess.shape
        logs, errors = np.full((2, count), np.nan)
        runs, guess = np.arange(count), trial.periods.guess
        for _ in range(size // 3 if size >= _FEWEST_TO_ITERATE else 0):
            log, image, error = self._carry(trial.take(runs), guess[:, None, runs])
            # Collatz and Wielandt: the radius lies between the least and the largest ratio.
            ratios = log + np.log(image[:, 0] / guess[:, runs])
            low, high = ratios.min(axis=0), ratios.max(axis=0)
            guess[:, runs] = np.fmax(image[:, 0] / image[:, 0].max(axis=0), 1e-200)
            closed = high - low <= allowed(high, runs) / 2
            logs[runs[closed]] = ((low + high) / 2)[closed]
            errors[runs[closed]] = ((high - low) / 2 + (error / image).max(axis=(0, 1)))[closed]
            if not len(runs := runs[~closed]):
                return logs, errors
        columns = np.repeat(np.eye(size)[..., None], len(runs), axis=-1)
        log, matrix, error = self._carry(trial.take(runs), columns)
        largest = log.max(axis=0)
        shares = np.exp(log - largest)
        radius, upper = (leading_eigenvalue(x * shares) for x in (matrix, matrix + error))
        logs[runs] = largest + np.log(radius)
        errors[runs] = np.where(upper == radius, 0, np.log(upper / radius))
        return logs, errors

    def _carry(self, trial: "_Trial", vectors: Floats) -> tuple[Floats, Floats, Floats]:
        """Take (state, vector, run) through the period. Each ends as exp(log) times its image.

        Returns the logs, (vector, run); the images; and the absolute errors of those.
        """
        periods, (size, width, count) = trial.periods, vectors.shape
        floor = np.where(trial.factor == 0, _FLOOR_WITHOUT_BIRTHS, 0)
        given = [periods.inputs, periods.weights, trial.factor, trial.scale, floor]
        start = [vectors.reshape(size, -1), np.zeros(width * count)]
        if self._moves:
            start.insert(0, np.tile(periods.free, width))
        else:
            given.append(periods.free)
        settings = self._clock.settings(trial.tolerance)
        run = self._integrator.run(
            np.tile(np.vstack(given), width), np.vstack(start), settings, pointwise=True
        )
        ends = run.totals.reshape(size + 1, width, count)
        errors = np.reshape(run.absolute_errors, ends.shape)
        images = np.maximum(ends[:size] - floor, 0)
        return (
            ends[size] - trial.scale,
            images,
            (errors[:size] + errors[size] * images) * (images > 0),
        )


@dataclass(frozen=True)
class _Trial:
    """Some periods, each with a factor on F and a size for its logarithm, at one tolerance."""

    periods: Periods
    factor: Floats
    scale: Floats
    tolerance: float

    def take(self, runs: Integers) -> "_Trial":
        return _Trial(self.periods.take(runs), self.factor[runs], self.scale[runs], self.tolerance)


@dataclass(frozen=True)
class _Allowed:
    """The error that a logarithm may have."""

    absolute: Floats
    relative: float

    def __call__(self, logs: Floats, runs: Integers | slice = slice(None)) -> Floats:
        return np.maximum(self.absolute[runs], self.relative * np.abs(logs))
