"""Choosing each run's step, so that the run is within tolerance or says that it is not.

A run is repeated at half the step until two passes agree well enough. Only the runs that still
miss are repeated, side by side. No choice for one run reads another.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from kernels.algebra.derivatives import along, gradients
from kernels.algebra.graph import ONE, TIME, ZERO, Node, Reads, apply, walk, where
from kernels.arrays import Floats, Integers
from kernels.integration.passes import Pass, Stops, blank_pass, distance, run_pass
from kernels.integration.program import Program
from kernels.integration.status import Status
from kernels.integration.stiff import solve_stiff
from kernels.integration.switches import BENDS, JUMPS
from kernels.language.lowering import TRIGONOMETRY
from kernels.language.model import System
from kernels.machine.interpreter import Formula

# With few recorded times, two passes could agree there by chance.
_CHECKPOINTS = 8
_FEWEST_STEPS, _FEWEST_STEPS_IF_FORCED = 16, 256
_STABLE = 2.0  # step times rate; RK4 is stable up to 2.78
_WORK = 150_000_000  # instructions in a run's finest pass, past which LSODA is cheaper
# By order of convergence: how many times smaller than the difference of two passes the error of
# the finer is taken to be. In the limit it is 2^order - 1.
_TRUST = {4: 10.0, 3: 3.0, 2: 1.0, 1: 0.5}


@dataclass(frozen=True)
class Settings:
    start: float = 0.0
    end: float = 0.0
    times: tuple[float, ...] = ()
    tolerance: float = 1e-6
    step: float | None = None
    verify: bool = False  # with `step`: also estimate the error, from a pass at half the step


@dataclass(frozen=True)
class Trajectories:
    series: Floats  # (node, recorded time, run)
    totals: Floats  # (node, run)
    status: Integers
    step: Floats
    error: Floats
    steps: Floats
    refinement: Floats  # how many times finer than the first guess


class Integrator:
    def __init__(
        self,
        system: System,
        parameters: Sequence[Node],
        series: Sequence[Node],
        totals: Sequence[Node],
        positive: Sequence[Node] = (),
    ) -> None:
        self.system, self.parameters, self.series_count = system, parameters, len(series)
        self.program = Program(system, parameters, series, totals, positive)
        nodes = self.program.stage_nodes
        self.forced = TIME in nodes
        operations = {node.op for node in nodes}
        self.order = 4 if not self.program.peaks else 3
        self.order = 1 if operations & set(JUMPS) else 2 if operations & set(BENDS) else self.order
        # Roots and logarithms lose order at 0, so there it is measured and not assumed.
        self.smooth = self.order == 4 and not operations & {"pow", "sqrt", "log", "log10"}

    def run(
        self, values: Floats, initial: Floats, settings: Settings, steps: Floats | None = None
    ) -> Trajectories:
        """`steps` gives runs a step of their own; NaN leaves the choice to the tolerance."""
        inputs = np.concatenate([values, initial])
        count = inputs.shape[1]
        if steps is None:
            steps = np.full(count, settings.step or np.nan)
        stops = _stops(settings, checkpoints=settings.step is None)
        read = self.program.tapes.input_rows >= 0
        usable = ~np.isnan(inputs).any(axis=0, where=read[:, None])
        given = np.flatnonzero(usable & ~np.isnan(steps))
        status = np.full(count, Status.NOT_FINITE, np.int8)
        error, refinement = np.full(count, np.nan), np.ones(count)
        if len(given) == count:
            result = run_pass(self.program, inputs, stops, steps, 1)
        else:
            result = blank_pass(self.program, stops, count)
            if len(given):
                part = run_pass(self.program, inputs[:, given], stops, steps[given], 1)
                result.put(given, part, np.ones(len(given), bool))
        status[given] = np.where(result.finite[given], Status.OK, Status.NOT_FINITE)
        if settings.verify:
            half = run_pass(self.program, inputs[:, given], stops, steps[given], 2)
            error[given] = distance(self.program, stops, result.take(given), half) * 16 / 15
        if len(chosen := np.flatnonzero(usable & np.isnan(steps))):
            outcome = _Outcome(result, status, error, refinement)
            self._control(inputs, chosen, stops, settings.tolerance, outcome)
        return self._trajectories(_Outcome(result, status, error, refinement), stops)

    def _control(
        self, inputs: Floats, runs: Integers, stops: Stops, tolerance: float, outcome: "_Outcome"
    ) -> None:
        fewest = _FEWEST_STEPS_IF_FORCED if self.forced else _FEWEST_STEPS
        span = stops.span or 1.0
        start = np.full((1, inputs.shape[1]), stops.times[0])
        rate, forcing = self._pace(inputs, start)
        longest = span / np.maximum(fewest, forcing * span)
        base = span / np.maximum(span / longest, rate * span / _STABLE)
        budget = max(_WORK // len(self.program.step.code), 2**14, 8 * len(stops.times))
        affordable = runs[2 * stops.span <= budget * base[runs]]
        # Lanes wait for the slowest in their block, so similar steps go together.
        active = affordable[np.argsort(base[affordable])]
        if len(active):
            self._refine(inputs, active, base, stops, tolerance, budget, outcome)
        for run in runs[outcome.status[runs] == Status.NOT_FINITE]:
            limit = longest[run] if self.forced else span
            part, error, gave_up = solve_stiff(
                self.program, inputs[:, [run]], stops, limit, tolerance
            )
            outcome.result.put(np.array([run]), part, np.ones(1, bool))
            outcome.error[run], outcome.refinement[run] = error, np.nan
            if error <= tolerance:
                outcome.status[run] = Status.STIFF_SOLVER
            elif gave_up or part.finite[0]:
                outcome.status[run] = Status.INACCURATE

    def _refine(
        self,
        inputs: Floats,
        active: Integers,
        base: Floats,
        stops: Stops,
        tolerance: float,
        budget: int,
        outcome: "_Outcome",
    ) -> None:
        subset = inputs.take(active, axis=1)
        coarse = run_pass(self.program, subset, stops, base[active], 1)
        earlier, refinement = np.full(len(active), np.inf), 2
        while len(active):
            fine = run_pass(self.program, subset, stops, base[active], refinement)
            apart = distance(self.program, stops, coarse, fine)
            estimate = self._estimate(apart, earlier)
            good = estimate <= tolerance
            outcome.result.put(active, fine, good)
            done = active[good]
            outcome.status[done], outcome.refinement[done] = Status.OK, refinement
            outcome.error[done] = estimate[good]
            again = ~good & (2 * fine.steps <= budget) & (refinement <= budget)
            active, subset, coarse = active[again], subset[:, again], fine.take(again)
            earlier, refinement = apart[again], 2 * refinement

    def _estimate(self, apart: Floats, earlier: Floats) -> Floats:
        """The error of a pass, from its distance to the last and that one's to the one before."""
        with np.errstate(all="ignore"):
            trust = np.fmin(np.maximum(earlier / apart - 1, 0.5), _TRUST[self.order])
        if not self.smooth:  # the error is erratic, and one small distance may be luck
            apart = np.maximum(apart, earlier / 2**self.order)
        return np.divide(apart, trust)

    @cached_property
    def _pace(self) -> Formula:
        """Rough rates at the start: how fast states change, and how fast forcing turns."""
        rates = self.system.rates
        jacobian = dict(zip(rates, gradients(rates.values(), rates), strict=True))
        position = {x: i for i, x in enumerate(rates)}
        own = [abs(row[x]) for x, row in jacobian.items() if x in row]
        # A long step damps an oscillation away in both passes, so these count for more.
        swings = [
            4 * apply("sqrt", -(slope * jacobian[y][x]))
            for x, row in jacobian.items()
            for y, slope in row.items()
            if position[y] < position[x] and x in jacobian[y]
        ]
        roots = [*rates.values(), *self.program.series]
        angles = [x.args[0] for x in walk(roots) if x.op in TRIGONOMETRY and x.reads == Reads.TIME]
        turns = [abs(speed) for speed in along(angles if self.forced else [], {TIME: ONE})]
        return Formula(
            [_largest(own + swings), _largest(turns)], [*self.parameters, *rates], [TIME]
        )

    def _trajectories(self, outcome: "_Outcome", stops: Stops) -> Trajectories:
        result, status = outcome.result, outcome.status
        status[(status < Status.NEGATIVE) & result.negative] = Status.NEGATIVE
        kept = np.flatnonzero(stops.recorded)
        in_a_row = len(kept) and kept[-1] - kept[0] == len(kept) - 1
        series = result.series[
            : self.series_count, slice(kept[0], kept[-1] + 1) if in_a_row else kept
        ]
        totals = result.endings[: len(self.program.totals), 1]
        failed = np.flatnonzero(status >= Status.INACCURATE)
        series[..., failed] = totals[:, failed] = np.nan
        step = np.where(np.isnan(outcome.refinement), np.nan, result.step)
        return Trajectories(
            series, totals, status, step, outcome.error, result.steps, outcome.refinement
        )


@dataclass(frozen=True)
class _Outcome:
    result: Pass
    status: Integers
    error: Floats
    refinement: Floats


def _largest(nodes: Sequence[Node]) -> Node:
    """The largest of those that are finite."""
    return reduce(lambda best, x: where(x + 0 * x - best, x, best), nodes, ZERO)


def _stops(settings: Settings, checkpoints: bool) -> Stops:
    times = np.unique(np.array([settings.start, *settings.times, settings.end], float))
    if checkpoints:
        spacing = (settings.end - settings.start) / _CHECKPOINTS
        gaps = [(a, b) for a, b in zip(times, times[1:], strict=False) if b - a > 1.5 * spacing]
        extra = [np.linspace(a, b, round((b - a) / spacing) + 1)[1:-1] for a, b in gaps]
        times = np.unique(np.concatenate([times, *extra]))
    return Stops(times, np.isin(times, settings.times))
