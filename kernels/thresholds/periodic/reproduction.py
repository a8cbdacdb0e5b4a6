"""R0 of a periodic system (Bacaër and Guernaoui, 2006; Wang and Zhao, 2008).

It is the divisor of new infections at which the monodromy matrix has the spectral radius 1. The
logarithm of that radius is convex in the logarithm of the divisor.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from statistics import fmean

import numpy as np

from kernels.algebra.graph import COMPARISONS, TIME, Node, Reads, number, rebuilt, rewrite
from kernels.arrays import Flags, Floats, Integers
from kernels.codegen.interpreter import Formula
from kernels.integration.settings import Settings
from kernels.language.model import Model
from kernels.thresholds.disease_free import DiseaseFreeState
from kernels.thresholds.matrices import batches, solve_each
from kernels.thresholds.next_generation import ROUNDING, NextGenerationMatrix, R0Status
from kernels.thresholds.periodic.clock import Clock
from kernels.thresholds.periodic.monodromy import Monodromy, Periods
from kernels.thresholds.periodic.orbit import Orbit
from kernels.thresholds.periodic.periodicity import ALIKE, Periodicity, names_of
from kernels.thresholds.periodic.rare_infection import RareInfection
from kernels.thresholds.periodic.secant import increasing_root
from kernels.thresholds.reproduction import Reproduction, Threshold
from kernels.thresholds.spectra import leading_eigenvalue

_PHASES = tuple(((np.arange(47) + 0.382) / 47).tolist())  # at which F and V are checked
_FAR_FROM_THE_ROOT = 1e-3  # the relative error that the search allows a logarithm there
_LOOSEST = 1e-6  # tolerance of that search
_NEAR_THE_THRESHOLD = 0.1  # of a generation's rate: a smaller growth rate is accurate to that
_NUDGE = 1e-3


@dataclass(frozen=True)
class _Survey:
    """F and V at moments throughout the period. Their means are (row, column, run)."""

    f: Floats  # the rows that new infections enter
    v: Floats
    status: Integers
    cooperative: Flags  # whether no entry off the diagonal of F - V is ever negative
    v_is_constant: Flags


class PeriodicReproduction(DiseaseFreeState):
    """As `Reproduction`, for a model with a `period`."""

    def __init__(self, model: Model, parameters: Sequence[Node], settings: Settings) -> None:
        assert model.period
        self._rare = rare = RareInfection(model)
        rates, new = (_in_any_season(x) for x in (model.system.rates, model.new_infections))
        super().__init__(model, parameters, settings, rates, new, rare.free_rates)
        self._clock = Clock(model.period, rare.events, parameters, settings)
        self._periodicity = Periodicity(rare, self._clock, parameters)
        inputs = parameters, list(rare.free_rates), [TIME]
        self._matrix = NextGenerationMatrix(rare.f, rare.net, *inputs)
        self._imports = Formula(rare.imports, *inputs)
        self._moves, self.keeps_a_table = rare.free_states_move, not rare.free_states_move

    @cached_property
    def _orbit(self) -> Orbit:
        return Orbit(self._rare, self._clock, self.settings.tolerance)

    @cached_property
    def _monodromy(self) -> Monodromy:
        return Monodromy(self._rare, self._clock, self.settings.tolerance)

    def aperiodic(self, values: Floats, initial: Floats) -> dict[str, Flags]:
        """Each way in which the rates may fail to repeat, as a clause, and the runs that do so."""
        found = self._periodicity(values, self.starting_values(values, initial))
        if compounding := self._rare.compounding:
            drifts, runs = np.zeros(values.shape[1], bool), ~np.any(list(found.values()), axis=0)
            rows = [list(self.free_rates).index(x) for x in compounding]
            if runs.any():
                drifts[runs] = self._drifts(values[:, runs], initial[:, runs], rows)
            found[f"the events that set {names_of(compounding)} do not undo each other"] = drifts
        return found

    def _drifts(self, values: Floats, initial: Floats, rows: Sequence[int]) -> Flags:
        """Whether these states end the second period otherwise than the first."""
        inputs = self._clock.one_period(values)
        first = self._orbit.along(inputs, self._led_in(values, initial), (1.0,))[:, 0]
        second = self._orbit.along(inputs, first, (1.0,))[:, 0]
        return np.asarray((np.abs(second - first) > ALIKE * np.abs(first))[rows].any(axis=0))

    def disease_free(self, values: Floats, initial: Floats) -> Floats:
        """The orbit's states as a period begins; NaN where there is none."""
        if not self._moves:
            return super().disease_free(values, initial)
        return self._orbit.find(self._clock.one_period(values), self._led_in(values, initial))

    def _led_in(self, values: Floats, initial: Floats) -> Floats:
        x, inputs = self.starting_values(values, initial), self._clock.lead_in(values)
        if self._moves and (late := inputs[-1] > 0).any():
            x[:, late] = self._orbit.along(inputs[:, late], x[:, late], (1.0,))[:, 0]
        return x

    def is_at_rest(self, values: Floats, initial: Floats) -> Flags:
        """A table only starts the search for an orbit, and so cannot be wrong."""
        return (
            np.ones(values.shape[1], bool) if self._moves else super().is_at_rest(values, initial)
        )

    def matrices(self, values: Floats, free: Floats) -> tuple[Floats, Floats]:
        """The means of F and V over the period, roughly: for a person to check."""
        survey = self._survey(self._clock.one_period(values), free)
        return self._whole(survey.f), survey.v

    def at_the_start(self, values: Floats, initial: Floats) -> Floats:
        """What R0 would be if the first period were repeated, with the infected put back."""
        return self._about(values, self._led_in(values, initial), growth=False).r0

    def evaluate(self, values: Floats, initial: Floats, growth: bool) -> Threshold:
        """The growth rate is NaN unless it is asked for by `growth`."""
        count = values.shape[1]
        r0, rate = np.full((2, count), np.nan)
        result = Threshold(r0, rate, np.full(count, R0Status.NOT_PERIODIC, np.int8))
        repeating = np.flatnonzero(~np.any(list(self.aperiodic(values, initial).values()), axis=0))
        size = max(len(self.infected), len(self.free_rates))
        for runs in (repeating[batch] for batch in batches(len(repeating), 4 * size)):
            free = self.disease_free(values[:, runs], initial[:, runs])
            part = self._about(values[:, runs], free, growth)
            result.r0[runs], result.growth_rate[runs] = part.r0, part.growth_rate
            result.status[runs] = part.status
        return result

    @np.errstate(all="ignore")
    def _about(self, values: Floats, free: Floats, growth: bool) -> Threshold:
        inputs = self._clock.one_period(values)
        survey, period = self._survey(inputs, free), inputs[-1]
        r0, rate = np.full((2, len(period)), np.nan)
        status, f, v = survey.status, self._whole(survey.f), survey.v
        of_the_means, regular = self._matrix.spectral_radius(survey.f, v)
        factor = np.where(of_the_means > 0, 1 / of_the_means, 1)
        slope = _generations(factor * f, v, period)
        periods = Periods(inputs, free, _weights(factor * f - v), np.ones(f.shape[1:]))
        defined = (status == R0Status.VALID) | (status == R0Status.F_NEGATIVE)
        if growth and len(runs := np.flatnonzero(defined & survey.cooperative)):
            scale, tolerance = _NEAR_THE_THRESHOLD * slope[runs], self.settings.tolerance / 2
            logs, _ = self._monodromy.log_radius(
                periods.take(runs), np.ones(len(runs)), scale, tolerance
            )
            rate[runs] = np.where(np.isfinite(logs), logs / period[runs], np.nan)
        clears = survey.v_is_constant & (regular == R0Status.VALID) & (not self._rare.infected_jump)
        if len(runs := np.flatnonzero((status == R0Status.VALID) & ~clears)):
            status[runs] = self._without_new_infections(periods.take(runs), slope[runs])
        if len(runs := np.flatnonzero(status == R0Status.VALID)):
            r0[runs] = self._divisor(periods.take(runs), factor[runs], slope[runs])
            status[runs[~np.isfinite(r0[runs])]] = R0Status.INACCURATE
        return Threshold(np.where(status == R0Status.VALID, r0, np.nan), rate, status)

    def _without_new_infections(self, periods: Periods, slope: Floats) -> Integers:
        """The infected must then die out: in a periodic system, that is the condition on V."""
        log, error = self._monodromy.log_radius(periods, np.zeros(len(slope)), slope, 0.1)
        status = np.where(log < -error - 1e-14, R0Status.VALID, R0Status.V_NOT_M_MATRIX)
        return np.where(np.isnan(log), R0Status.INACCURATE, status)

    def _divisor(self, periods: Periods, factor: Floats, slope: Floats) -> Floats:
        def log_radius(log_factor: Floats, slope: Floats, runs: Integers) -> tuple[Floats, Floats]:
            part = periods.take(runs)
            found = self._monodromy.log_radius(part, np.exp(log_factor), slope, _FAR_FROM_THE_ROOT)
            periods.guess[:, runs] = part.guess
            return found

        tolerance = min(self.settings.tolerance, _LOOSEST)
        return np.exp(-increasing_root(log_radius, np.log(factor), slope, tolerance))

    def _whole(self, entered: Floats) -> Floats:
        f = np.zeros((len(self.infected), *entered.shape[1:]))
        f[self._matrix.entered] = entered
        return f

    @np.errstate(all="ignore")
    def _survey(self, inputs: Floats, free: Floats) -> _Survey:
        values, (origin, period) = inputs[:-2], inputs[-2:]
        along = self._orbit.along(inputs, free, _PHASES) if self._moves else free[:, None]
        along = np.broadcast_to(along, (len(free), len(_PHASES), len(period)))
        largest = np.abs(along).max(axis=(0, 1), initial=0)
        exists = (along >= -self.settings.tolerance * largest).all(axis=(0, 1))
        off_diagonal = ~np.eye(len(self.infected), dtype=bool)
        for i, phase in enumerate(_PHASES):
            now = values, np.maximum(along[:, i], 0), (origin + phase * period)[None]
            exists &= (self._imports(*now) == 0).all(axis=0)
            f, v, _ = self._matrix.parts(*now)
            if not i:
                f_sum, v_sum, f_low, v_low, v_high = f.copy(), v.copy(), f, v, v
                net_low = self._whole(f) - v
                continue
            f_sum, v_sum, f_low = f_sum + f, v_sum + v, np.minimum(f_low, f)
            v_low, v_high = np.minimum(v_low, v), np.maximum(v_high, v)
            net_low = np.minimum(net_low, self._whole(f) - v)
        f, v = f_sum / len(_PHASES), v_sum / len(_PHASES)
        rounding = ROUNDING * (np.abs(v_high).max(axis=(0, 1)) + np.abs(f_sum).max(axis=(0, 1)))
        status = np.full(len(period), R0Status.VALID, np.int8)
        status[(v_high[off_diagonal] > rounding).any(axis=0)] = R0Status.V_NOT_M_MATRIX
        status[(f_low < -rounding).any(axis=(0, 1))] = R0Status.F_NEGATIVE
        status[~np.isfinite(rounding + v.min(axis=(0, 1)))] = R0Status.NOT_DIFFERENTIABLE
        if len(free):  # a population that has died out has no shares: 0/0
            exists &= (largest > 0) | (status != R0Status.NOT_DIFFERENTIABLE)
        status[~exists] = R0Status.NO_DISEASE_FREE_STATE
        cooperative = (net_low[off_diagonal] >= -rounding).all(axis=0)
        return _Survey(f, v, status, cooperative, (v_high - v_low <= rounding).all(axis=(0, 1)))


AnyReproduction = Reproduction | PeriodicReproduction


def reproduction_of(
    model: Model, parameters: Sequence[Node], settings: Settings
) -> AnyReproduction:
    """What gives the model's R0."""
    return (PeriodicReproduction if model.period else Reproduction)(model, parameters, settings)


def _generations(f: Floats, v: Floats, period: Floats) -> Floats:
    """About how many pass in a period: the slope of the log radius, for constant F and V."""
    slope = period * (leading_eigenvalue((1 + _NUDGE) * f - v) - leading_eigenvalue(f - v)) / _NUDGE
    return np.where((slope > 0) & (slope < np.inf), slope, 1)


def _weights(net: Floats) -> Floats:
    """For each infected state, roughly what one in it soon gives rise to, in all states."""
    shift = leading_eigenvalue(net) + np.abs(np.diagonal(net)).max(axis=1)
    transposed = shift[:, None, None] * np.eye(len(net)) - net.T
    weights = solve_each(np.nan_to_num(transposed), np.ones(transposed.shape[:2])).T
    usable = ((weights > 0) & (weights < np.inf)).all(axis=0)
    return np.where(usable, weights / weights.max(axis=0), 1)


def _in_any_season(nodes: Mapping[Node, Node]) -> dict[Node, Node]:
    """With no time in them, and each term that some season has: to see who gets infected."""

    def rule(node: Node, args: list[Node]) -> Node:
        if node is TIME:
            return number(0.37)
        if node.op == "ifelse" and node.args[0].reads == Reads.TIME:
            return (args[1] + args[2]) / 2
        if node.reads == Reads.TIME and node.op in (*COMPARISONS, "sin", "cos"):
            return number(0.37)
        if node.reads == Reads.TIME and node.op == "lookup":
            return number(fmean(node.value[1]))
        return rebuilt(node, args)

    return dict(zip(nodes, rewrite(nodes.values(), rule), strict=True))
