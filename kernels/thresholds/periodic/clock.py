"""Time in which each run's own span lasts from 0 to 1, so that runs may differ in their period."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial, reduce

import numpy as np

from kernels.algebra.graph import (
    TIME,
    ZERO,
    Node,
    apply,
    number,
    parameter,
    substitute_values,
    where,
)
from kernels.arrays import Floats
from kernels.codegen.interpreter import Formula
from kernels.integration.settings import Settings
from kernels.language.model import Event, System

_ORIGIN, _LENGTH = parameter("$origin"), parameter("$length")
# An event at the end of a span belongs to the next. Times within 1e-12 are one to the integrator.
_JUST_BEFORE_THE_END = number(1 - 2e-12)
_NEVER = 2.0
_PERIODS_WITHOUT_A_RUN = 1000


class Clock:
    """`inputs` are the parameters and then a span: its origin and its length.

    What happens after the `horizon`, the end of the run or of two periods, does not count.
    """

    def __init__(
        self, period: Node, events: Sequence[Event], parameters: Sequence[Node], settings: Settings
    ) -> None:
        self.period, self.start, self._solver = period, settings.start, settings.solver
        self.inputs = [*parameters, _ORIGIN, _LENGTH]
        periods = 2 if settings.end > settings.start else _PERIODS_WITHOUT_A_RUN
        self.horizon = apply("max", settings.end, periods * period + settings.start)
        waits = (
            where(x.at - self.horizon, 0, (x.at - self.interval(x) - self.start) / period + 1)
            for x in events
        )
        lead_in = apply("floor", reduce(partial(apply, "max"), waits, ZERO) + 1e-9) * period
        self._spans = Formula([lead_in, period], parameters)

    def interval(self, event: Event) -> Node:
        """Its `every`, rounded to a whole part of the period."""
        assert event.every
        return self.period / apply("floor", self.period / event.every + 0.5)

    def lead_in(self, values: Floats) -> Floats:
        """The `inputs` for the whole periods that pass until every event has begun to repeat."""
        length, _ = self._spans(values)
        return np.vstack([values, np.full(len(length), self.start), length])

    def one_period(self, values: Floats) -> Floats:
        """The `inputs` for the period after those."""
        lead_in, period = self._spans(values)
        return np.vstack([values, self.start + lead_in, period])

    def settings(self, tolerance: float, times: tuple[float, ...] = ()) -> Settings:
        return Settings(0.0, 1.0, times, tolerance, solver=self._solver)

    def system(self, rates: Mapping[Node, Node], events: Sequence[Event]) -> System:
        """The same in this time, with only the changes to the states of `rates`."""
        own_time = {TIME: _ORIGIN + _LENGTH * TIME}
        rates = substitute_values(rates, own_time)
        timed = (
            replace(
                event,
                at=where(event.at - self.horizon, _NEVER, (event.at - _ORIGIN) / _LENGTH),
                every=self.interval(event) / _LENGTH,
                until=_JUST_BEFORE_THE_END,
                changes=substitute_values(changes, own_time),
            )
            for event in events
            if (changes := {x: new for x, new in event.changes.items() if x in rates})
        )
        scaled = {x: rate if rate is ZERO else _LENGTH * rate for x, rate in rates.items()}
        return System(scaled, tuple(timed))
