"""`equilibrium(x)`: where a run ends up if the rates stay as they are at the end."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from kernels.algebra.graph import (
    ONE,
    TIME,
    ZERO,
    Node,
    apply,
    ifelse,
    leaves,
    number,
    parameter,
    state,
    substitute,
    substitute_values,
    total,
    where,
)
from kernels.arrays import Flags, Floats, Integers
from kernels.codegen.interpreter import Formula
from kernels.integration.integrator import Integrator
from kernels.integration.settings import Settings
from kernels.language.model import Model, System
from kernels.thresholds.matrices import batches
from kernels.thresholds.steady_state import SteadyStates
from kernels.thresholds.waves import with_waves_at

_TRACE = 1e-200
_AFTERMATH = 1000  # lengths of the run, over which triggered events are looked for
_LATER = parameter("$later")
# Moments after the end, in lengths of the run: enough to meet a pulse of one day a year.
# Each row is tried only on the runs that the rows before it left open.
_MOMENTS = np.random.default_rng(0).uniform(0, 1000, (32, 128))


class EquilibriumStatus(IntEnum):
    """Why a run has no equilibrium. It is stored, so the codes are fixed."""

    FOUND = 0
    NOT_APPROACHED = 1
    PERIODIC_FORCING = 2


@dataclass(frozen=True)
class Equilibria:
    """NaN unless the `EquilibriumStatus` is 0. The eigenvalue is (run,), per unit of time."""

    values: Floats  # (node, run)
    eigenvalue: Floats
    status: Integers


class Equilibrium:
    """Evaluates `nodes` at the steady state that each run approaches, by `SteadyStates`."""

    def __init__(
        self, model: Model, nodes: Sequence[Node], parameters: Sequence[Node], settings: Settings
    ) -> None:
        system = self.system = model.system
        self.settings = replace(settings, times=(), step=None, verify=False)
        at_end = {TIME: number(settings.end)}
        rates = substitute_values(system.rates, at_end)
        core = {x: rate for x, rate in rates.items() if x not in system.counters}
        asked = set(leaves(nodes, "state")) & set(system.counters)
        counters = {x: rates[x] for x in system.counters} if asked or not core else {}
        self._kept = [system.states.index(x) for x in (*core, *counters)]
        self._steady_states = SteadyStates(
            core, parameters, counters, model.conserved, model.infected
        )
        self._values = Formula(substitute(nodes, at_end), parameters, [*core, *counters])
        forcing = self._periodic_part(nodes)
        self._forcing = Formula([forcing], parameters, system.states, [_LATER])
        self._moments = _MOMENTS if _LATER in leaves([forcing], "parameter") else np.zeros((1, 1))
        self._aftermath = _Aftermath(system, parameters, at_end) if system.triggers else None
        self._to_end = _RunToEnd(model, parameters) if system.depends_on_time else None

    def _periodic_part(self, nodes: Sequence[Node]) -> Node:
        """Above 0 if waves or repeated events act later. An amplitude of 0 is no wave."""
        end, roots = self.settings.end, [*self.system.rates.values(), *nodes]
        at_end = {TIME: number(end)}
        later = with_waves_at(roots, _LATER)
        pairs = zip(substitute(later, at_end), substitute(roots, at_end), strict=True)
        differences = [a - b for a, b in pairs if a is not b]
        for event in self.system.events:
            if event.every:
                going = ONE if event.until is None else event.until > end
                changes = substitute([new - x for x, new in event.changes.items()], at_end)
                differences += [going * change for change in changes]
        return total(where(abs(difference), 1, ZERO) for difference in differences)

    def _is_periodic(self, values: Floats, x: Floats) -> Flags:
        # Away from 0, where an infection that has died out would hide its forcing.
        x = np.abs(x) + np.abs(x).max(axis=0) * np.linspace(0.1, 0.2, len(x))[:, None]
        periodic = np.zeros(x.shape[1], bool)
        span = max(self.settings.end - self.settings.start, 1.0)
        for moments in self.settings.end + span * self._moments:
            left = np.flatnonzero(~periodic)
            for batch in batches(
                len(left), math.isqrt(len(moments) * max(len(moments), len(values)))
            ):
                runs = left[batch].repeat(len(moments))
                later = np.resize(moments, (1, len(runs)))
                (forcing,) = self._forcing(values[:, runs], x[:, runs], later)
                periodic[runs[forcing > 0]] = True
        return periodic

    def evaluate(self, values: Floats, initial: Floats) -> Equilibria:
        """From `values`, (parameter, run), and `initial`, (state, run)."""
        x = self._to_end(values, initial, self.settings) if self._to_end else initial
        periodic = self._is_periodic(values, x)
        if self._aftermath:
            periodic |= self._aftermath(values, x, self.settings)
        start = np.where(periodic, np.nan, x[self._kept])
        steady = self._steady_states.find(values, start, self.settings, stability=True)
        status = np.where(steady.found, EquilibriumStatus.FOUND, EquilibriumStatus.NOT_APPROACHED)
        status[periodic] = EquilibriumStatus.PERIODIC_FORCING
        found = np.where(steady.found, self._values(values, steady.state), np.nan)
        return Equilibria(found, steady.eigenvalue, status.astype(np.int8))


class _RunToEnd:
    """The states at the end, with a trace left of each that is gone only by underflow or error."""

    def __init__(self, model: Model, parameters: Sequence[Node]) -> None:
        system = model.system
        changed = {x for changes in system.changes for x in changes}
        self._changed = [i for i, x in enumerate(system.states) if x in changed]
        self._infected = np.array([[x in model.infected] for x in system.states])
        # Only an event can empty a state. So each keeps a note of its sign after the last one.
        signs = {x: state(f"$sign {x.value}$") for x in system.states if x in changed}
        events = tuple(replace(x, changes=_noting_signs(x.changes, signs)) for x in system.events)
        triggers = tuple(
            replace(x, changes=_noting_signs(x.changes, signs)) for x in system.triggers
        )
        noted = System({**system.rates, **dict.fromkeys(signs.values(), ZERO)}, events, triggers)
        finals = [apply("final", x) for x in noted.states]
        # Passes cannot agree on what is left of a number as it underflows.
        finals = [where(_TRACE - abs(x), 0, x) for x in finals]
        self._integrator = Integrator(noted, parameters, [], finals)

    def __call__(self, values: Floats, initial: Floats, settings: Settings) -> Floats:
        signs = np.sign(initial)
        run = self._integrator.run(values, np.vstack([initial, signs[self._changed]]), settings)
        x, signs[self._changed] = np.split(run.totals, [len(initial)])
        error = settings.tolerance * np.maximum(np.abs(initial), np.abs(x)).max(axis=0)
        overshot = self._infected & (x * signs < 0) & (np.abs(x) < error)
        return np.where((x == 0) | overshot, _TRACE * signs, x)


class _Aftermath:
    """Whether a triggered event still changes anything, long after the end."""

    def __init__(
        self, system: System, parameters: Sequence[Node], at_end: Mapping[Node, Node]
    ) -> None:
        changed, triggers = state("$changed$"), []
        for x in (trigger.substituted(at_end) for trigger in system.triggers):
            moves = total(abs(new - old) > 0 for old, new in x.changes.items())
            triggers.append(replace(x, changes={changed: changed + moves}))
        rates = substitute_values(system.rates, at_end) | {changed: ZERO}
        watched = System(rates, triggers=tuple(triggers))
        self._integrator = Integrator(watched, parameters, [], [apply("final", changed > 0)])

    def __call__(self, values: Floats, x: Floats, settings: Settings) -> Flags:
        span = _AFTERMATH * max(settings.end - settings.start, 1.0)
        later = replace(settings, start=0.0, end=span, tolerance=max(settings.tolerance, 1e-3))
        run = self._integrator.run(values, np.vstack([x, np.zeros(x.shape[1])]), later)
        return np.asarray((run.totals[0] != 0) & np.isfinite(x).all(axis=0))


def _noting_signs(changes: Mapping[Node, Node], signs: Mapping[Node, Node]) -> dict[Node, Node]:
    """Halving a state that has underflowed leaves its sign; setting it to 0 does not."""
    noted = {}
    for x, new in changes.items():
        value = ifelse(x, new, substitute([new], {x: _TRACE * signs[x]})[0])
        noted[signs[x]] = where(value, 1, where(-value, -1, 0))
    return {**changes, **noted}
