"""Whether what decides R0 repeats: with the model's period, or with some period at all."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from kernels.algebra.derivatives import time_derivatives
from kernels.algebra.graph import (
    COMPARISONS,
    ONE,
    TIME,
    ZERO,
    Node,
    Reads,
    apply,
    number,
    parameter,
    substitute,
    total,
    walk,
    where,
)
from kernels.arrays import Flags, Floats
from kernels.codegen.interpreter import Formula
from kernels.errors import quoted
from kernels.integration.settings import Settings
from kernels.language.model import Event
from kernels.thresholds.periodic.clock import Clock
from kernels.thresholds.periodic.rare_infection import RareInfection
from kernels.thresholds.waves import with_waves_at

ALIKE = 1e-5  # a frequency, or the length of a month, is typed with few digits
_EVEN = 0.11  # as the months of a calendar are
_ASIDE = 1e-7  # of the period: how far from a switch a rate is read
_SHARES = np.arange(1, 33) * (5**0.5 - 1) / 2 % 1  # evenly spread, and in step with no calendar
_MOST_VALUES = 2**19  # held at once
_STAND_IN = 0.37  # for a parameter that has no value yet
_LATER = parameter("$later")


class Periodicity:
    """Compares each rate with itself a period earlier, throughout the run and at every switch.

    `values` are (parameter, run), and `free` has the uninfected states, (state, run).
    """

    def __init__(self, rare: RareInfection, clock: Clock, parameters: Sequence[Node]) -> None:
        self._rare, self._clock = rare, clock
        self._inputs = parameters, [*rare.free_rates, *rare.infected]
        period, start = clock.period, clock.start
        self._timed = timed = _timed_parts(rare)
        earlier = substitute(timed, {TIME: TIME - period})
        self._pairs = Formula([*timed, *earlier], *self._inputs, [TIME])
        span = clock.horizon - start - period
        moments = [period + start + share * span for share in _SHARES.tolist()]
        for switch in _switches(timed):
            for moment in (switch - _ASIDE * period, switch + _ASIDE * period):
                moment = where(period + start - moment, moment + period, moment)
                inside = apply("min", moment - period - start, clock.horizon - moment)
                moments.append(where(inside, moment, moments[0]))
        self._moments = Formula(moments, parameters)
        self._causes = [*(faults := dict(self._faults()))]
        self._faulty = Formula(list(faults.values()), *self._inputs, [TIME])

    def __call__(self, values: Floats, free: Floats) -> dict[str, Flags]:
        """Each cause, as a clause, with the runs that it holds for."""
        values, x = _in_general_position(values, free, len(self._rare.infected))
        start = np.full((1, values.shape[1]), self._clock.start)
        found = dict(zip(self._causes, self._faulty(values, x, start) > 0, strict=True))
        if self._timed:
            cause = (
                "a rate differs from what it was one period earlier. Give waves their exact "
                "frequency, as in `cos(2*pi()*t/365)`, and read terms and tables at `mod(t, 365)`"
            )
            found[cause] = self._rates_differ(values, x)
        return found

    def _rates_differ(self, values: Floats, x: Floats) -> Flags:
        moments, count = self._moments(values), values.shape[1]
        apart, size = np.zeros((2, len(self._timed), count))
        per_moment = count * (len(values) + len(x) + 2 * len(self._timed))
        for some in np.array_split(
            moments, min(len(moments), 1 + len(moments) * per_moment // _MOST_VALUES)
        ):
            tiled = (np.tile(array, len(some)) for array in (values, x))
            pairs = self._pairs(*tiled, some.reshape(1, -1)).reshape(2, len(size), len(some), count)
            with np.errstate(invalid="ignore"):
                apart = np.fmax(apart, np.abs(pairs[0] - pairs[1]).max(axis=1))
            size = np.fmax(size, np.abs(pairs).max(axis=(0, 2)))
        return np.asarray((apart > ALIKE * size).any(axis=0))

    def _faults(self) -> Iterator[tuple[str, Node]]:
        """Causes that need no search in time, each with a node that is above 0 where it holds."""
        rare, clock = self._rare, self._clock
        yield "the period is not above 0", clock.period <= 0
        faults: dict[str, Node] = {}

        def note(event: Event, what: str, holds: Node) -> None:
            cause = f"the event that sets {names_of(event.changes)} {what}"
            acts = (event.at <= clock.horizon) * _changes_anything(event)
            faults[cause] = faults.get(cause, ZERO) + acts * holds

        for event in rare.events:
            assert event.every
            misfit = abs(clock.interval(event) / event.every - 1) > ALIKE
            note(event, "has an `every` that does not divide the period", misfit)
            if event.until:
                count = apply("floor", (event.until - event.at) / event.every + 1e-9) + 1
                note(event, "stops at its `until`", event.at + count * event.every < clock.horizon)
        for event in rare.system.events:
            if not event.every and (changes := rare.effects_on_parameters(event.changes)):
                note(Event(event.at, None, None, changes), "has no `every`", ONE)
        yield from faults.items()
        for trigger in rare.system.triggers:
            if (changes := rare.effects(trigger.changes)) and rare.fires_without_infection(trigger):
                yield (
                    f"the event that sets {names_of(changes)} has a `when` that needs no infection",
                    ONE,
                )


class Seasons:
    """Finds the runs in which a wave, a table that repeats, or regular events act on R0."""

    def __init__(self, rare: RareInfection, parameters: Sequence[Node], settings: Settings) -> None:
        self._rare, self._settings, timed = rare, settings, _timed_parts(rare)
        pairs = zip(with_waves_at(timed, _LATER), timed, strict=True)
        waves = total(where(abs(a - b), 1, 0) for a, b in pairs if a is not b)
        pulses = total(
            _changes_anything(x) * (x.until + x.every > settings.end if x.until and x.every else 1)
            for x in rare.events
        )
        tables = (x.value for x in walk(timed) if x.op == "lookup" and x.reads == Reads.TIME)
        listed = any(_repeats(knots, values[1:]) for knots, values in tables)
        listed |= any(map(_are_regular, rare.listed_pulses))
        (acting,) = substitute([waves + pulses + float(listed)], {TIME: number(settings.start)})
        self._acting = Formula([acting], parameters, [*rare.free_rates, *rare.infected], [_LATER])

    def __call__(self, values: Floats) -> Flags:
        """From (parameter, run)."""
        rare, settings, count = self._rare, self._settings, values.shape[1]
        nobody = np.zeros((len(rare.free_rates), count))
        values, x = _in_general_position(values, nobody, len(rare.infected))
        moments = settings.start + 1000 * max(settings.end - settings.start, 1) * _SHARES
        acting = [self._acting(values, x, np.full((1, count), moment))[0] for moment in moments]
        return np.asarray((np.array(acting) > 0).any(axis=0))


def _repeats(times: Sequence[float], values: Sequence[float]) -> bool:
    """Whether a table goes through the same values twice or more, in the same time."""
    t, y = np.array(times), np.array(values)
    shifts = 2 + np.flatnonzero(y[2 : (len(y) + 1) // 2] == y[0])
    return bool(np.ptp(y)) and any(
        np.array_equal(y[k:], y[:-k]) and _are_even(t[k:] - t[:-k]) for k in shifts
    )


def _are_regular(events: Sequence[Event]) -> bool:
    times = sorted(x.at.value for x in events if x.at.op == "number")
    return len(times) > 2 and _are_even(np.diff(times))


def _are_even(gaps: Floats) -> bool:
    return bool(np.ptp(gaps) <= _EVEN * gaps.mean())


def _timed_parts(rare: RareInfection) -> list[Node]:
    """The slopes, rates and new values that read time. A matrix is taken by its elements."""
    jumps = (new for event in rare.events for new in event.changes.values())
    nodes = [*rare.f.nodes, *rare.net.nodes, *rare.free_rates.values(), *jumps]
    scalars = (x for node in nodes for x in (node.args if node.op == "vector" else [node]))
    return [x for x in dict.fromkeys(scalars) if x.reads & Reads.TIME]


def _switches(roots: Sequence[Node]) -> Iterator[Node]:
    """The times that stand out, as 60 does in `t < 60` and in `exp(-(t - 60)^2)`; and of tables."""
    seen: set[tuple[Node, tuple[float, ...]]] = set()
    for node in walk(roots):
        if node.reads != Reads.TIME or node.op not in (*COMPARISONS, "min", "max", "sub", "lookup"):
            continue
        is_table = node.op == "lookup"
        level = node.args[0] if is_table else node.args[0] - node.args[1]
        knots = node.value[0] if is_table else (0.0,)
        (slope,) = time_derivatives([level], {})
        repeats = any(x.op == "floor" and x.varies for x in walk([level]))
        if not (slope.varies or slope is ZERO or repeats or (level, knots) in seen):
            seen.add((level, knots))
            (offset,) = substitute([level], {TIME: ZERO})
            yield from ((knot - offset) / slope for knot in knots)


def _changes_anything(event: Event) -> Node:
    return total(where(abs(new - x), 1, 0) for x, new in event.changes.items())


def names_of(states: Iterable[Node]) -> str:
    return quoted(list(dict.fromkeys(x.value.strip("$").partition("[")[0] for x in states))[:3])


def _in_general_position(values: Floats, free: Floats, infected: int) -> tuple[Floats, Floats]:
    """With no NaN, and with no state at 0, where it would hide the terms that it multiplies."""
    x = np.nan_to_num(np.vstack([free, np.zeros((infected, free.shape[1]))]))
    size = np.where(x.any(axis=0), np.abs(x).max(axis=0), 1)
    x = np.where(x == 0, size * np.linspace(0.1, 0.2, len(x))[:, None], x)
    return np.where(np.isnan(values), _STAND_IN, values), x
