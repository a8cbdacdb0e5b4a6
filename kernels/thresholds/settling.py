"""The steady state that a run approaches, not just any root of its rates.

The run is continued over ever longer horizons. After each, Newton's method proposes a root, which
counts only once the run is plainly on its way there.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kernels.algebra.derivatives import magnitudes
from kernels.algebra.graph import Node, apply, ifelse, total
from kernels.arrays import Flags, Floats
from kernels.integration.integrator import Integrator, Settings
from kernels.language.model import System
from kernels.machine.interpreter import Formula
from kernels.thresholds.matrices import batches
from kernels.thresholds.newton import Newton, Root

_ROUNDS = 16
_CYCLING_STEPS = 2**16  # a run that needs more for accuracy, not stability, is not settling


@dataclass(frozen=True)
class Steady:
    state: Floats  # NaN where there is none, and for a counter that keeps counting
    eigenvalue: Floats
    found: Flags


class Settler:
    """`counters` follow the `rates` and feed nothing back; `totals` are declared conserved."""

    def __init__(
        self,
        rates: Mapping[Node, Node],
        parameters: Sequence[Node],
        counters: Mapping[Node, Node] | None = None,
        totals: Sequence[Mapping[Node, float]] = (),
    ) -> None:
        self.rates, self.parameters, self.counters = rates, parameters, counters or {}
        self.totals = [weights for weights in totals if set(weights) <= set(rates)]
        self.held = _without_drift(rates, self.totals)
        every = [*rates.values(), *self.counters.values()]
        self._balance = Formula([*every, *magnitudes(every)], parameters, [*rates, *self.counters])

    @cached_property
    def _newton(self) -> Newton:
        return Newton(self.held, self.parameters)

    @cached_property
    def _integrator(self) -> Integrator:
        system = System({**self.held, **self.counters})
        return Integrator(system, self.parameters, [], [apply("final", x) for x in system.states])

    @cached_property
    def _undeclared(self) -> "Settler":
        return Settler(self.rates, self.parameters, self.counters)

    def at_rest(self, values: Floats, x: Floats, within: float = 1e-14) -> Flags:
        """For each state and run, whether the terms of its rate cancel."""
        rates, sizes = np.split(self._balance(values, x), 2)
        return np.less_equal(np.abs(rates), within * sizes)

    def settle(self, values: Floats, start: Floats, settings: Settings, stability: bool) -> Steady:
        count, core = start.shape[1], len(self.rates)
        result = Steady(start.copy(), np.full(count, np.nan), np.zeros(count, bool))
        resting = self.at_rest(values, start)
        result.found[:] = resting[:core].all(axis=0)
        result.state[core:][~resting[core:]] = np.nan
        if not (stability or self.counters or result.found.all()) and self._newton.linear:
            root, unique = self._newton.only_attractor(values)
            np.copyto(result.state, root, where=unique & ~result.found)
            result.found[unique] = True
        finite = np.isfinite(start).all(axis=0)
        pending = np.flatnonzero(finite & (~result.found | stability))
        for batch in batches(len(pending) if core else 0, core):
            runs = pending[batch]
            with np.errstate(all="ignore"):
                part = self._approach(values[:, runs], start[:, runs], result.found[runs], settings)
            moved = ~result.found[runs]
            result.state[:, runs[moved]] = part.state[:, moved]
            result.eigenvalue[runs], result.found[runs] = part.eigenvalue, part.found
        if self.totals and len(pending):
            # A declared total that does not hold for this run must not hide its equilibrium.
            holds = self.at_rest(values, result.state, 1e-9)[:core].all(axis=0)
            if len(runs := np.flatnonzero(result.found & ~holds)):
                part = self._undeclared.settle(values[:, runs], start[:, runs], settings, stability)
                result.state[:, runs] = part.state
                result.eigenvalue[runs], result.found[runs] = part.eigenvalue, part.found
        result.found[~finite] = False
        result.state[:, ~result.found] = np.nan
        return result

    def _approach(self, values: Floats, x: Floats, resting: Flags, settings: Settings) -> Steady:
        newton, core, tolerance = self._newton, len(self.rates), settings.tolerance
        projector = newton.conserved(values, x[:core])
        result = Steady(np.full(x.shape, np.nan), np.full(len(resting), np.nan), resting.copy())
        result.eigenvalue[resting] = newton.eigenvalue(
            values[:, resting], x[:core, resting], projector[resting]
        )
        active = np.flatnonzero(~resting)
        x, seen, earlier = x.copy(), np.abs(x[:core]), np.full(x.shape, np.nan)
        earlier_distance, cycling = np.full(len(resting), np.inf), np.zeros(len(resting), bool)
        ceiling = 1e15 * np.maximum(seen.max(axis=0), 1)
        horizon = settings.end - settings.start or 1.0
        for _ in range(_ROUNDS):
            now, given = x[:, active], values[:, active]
            root = newton.root(given, now[:core], seen[:, active], projector[active])
            proposal = np.concatenate([root.state, now[core:]])
            change = np.abs(proposal - earlier[:, active])
            distance = (np.abs(now[:core] - root.state) / root.scale).max(axis=0)
            closing = (distance <= tolerance) | (2 * distance <= earlier_distance[active])
            own_scale = np.maximum(seen[:, active], 1e-5 * root.scale)
            agreed = (change[:core] <= tolerance * own_scale).all(axis=0) & closing
            counting = ~self.at_rest(given, proposal, 1e-9)[core:]
            counted = (counting | (change[core:] <= tolerance * np.abs(now[core:]))).all(axis=0)
            reached = self._is_reached(root, given, now)
            arrived = (reached | self._is_approached(root, distance, agreed)) & counted
            earlier[:, active], earlier_distance[active] = proposal, distance
            proposal[core:][counting] = np.nan
            done = active[arrived]
            result.state[:, done], result.found[done] = proposal[:, arrived], True
            result.eigenvalue[done] = root.eigenvalue[arrived]
            active = active[~arrived & ~cycling[active]]
            if not len(active):
                break
            leg = Settings(end=horizon, tolerance=tolerance)
            run = self._integrator.run(values[:, active], x[:, active], leg)
            x[:, active] = run.totals
            seen = np.fmax(seen, np.abs(x[:core]))
            cycling[active] = (run.steps > _CYCLING_STEPS) & (run.refinement > 2)
            active = active[np.abs(run.totals[:core]).max(axis=0) < ceiling[active]]
            if not len(active):
                break
            horizon *= 4
        return result

    def _is_approached(self, root: Root, distance: Floats, agreed: Flags) -> Flags:
        attracted = (root.eigenvalue < 0) & (
            self._newton.linear | (root.contracted & (distance <= 0.1))
        )
        # At a threshold, or on a line of equilibria, only the run itself can tell.
        crept = (root.eigenvalue <= 0) & agreed & (distance <= 1e-3)
        return np.logical_or(attracted, crept)

    def _is_reached(self, root: Root, values: Floats, x: Floats) -> Flags:
        """Even an unstable state is reached, if what would grow there is exactly absent."""
        rates, x = self._balance(values, x)[: len(self.rates)], x[: len(self.rates)]
        fading = (root.state == 0) & ((rates == 0) | (np.sign(rates) == -np.sign(x)))
        near = 1e-9 * np.where(fading, root.scale, np.abs(root.state))
        return np.asarray((np.abs(x - root.state) <= near).all(axis=0))


def _without_drift(
    rates: Mapping[Node, Node], totals: Sequence[Mapping[Node, float]]
) -> dict[Node, Node]:
    """Rates that conserve the totals everywhere, and are unchanged where the given ones do."""
    held = dict(rates)
    for weights in totals:
        size = total(w * x for x, w in weights.items())
        drift = ifelse(size, total(w * held[x] for x, w in weights.items()) / size, 0)
        held |= {x: held[x] - x * drift for x in weights}
    return held
