"""The augmented system: a model's equations, with its reductions carried along as more states."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

from kernels.algebra.graph import ZERO, Node, leaves, state, walk
from kernels.codegen.optimise import optimise
from kernels.integration.extrema import largest_magnitude
from kernels.integration.reductions import Peak, carry_reductions
from kernels.integration.switches import Switches, find_switches
from kernels.integration.triggers import Triggers
from kernels.language.model import Event, System
from kernels.language.strata import subscripts_of

LOWEST = state("$lowest$")  # the least value so far of a state that should stay positive
SIZE_AT_START = state("$size$")


@dataclass(frozen=True, eq=False)
class AugmentedSystem:
    """What every stepper integrates. Between two switches, its rates are smooth in time.

    `series` are read at each stop and `totals` at the end; `positive` should not fall below 0.
    `peaks` maps the states that follow a maximum to the expression maximised, and
    `conditions` those that hold a first and a last time to the condition. `guards` are those of
    the comparisons in `triggers`.
    """

    model_states: Sequence[Node]
    inputs: Sequence[Node]  # the parameters, then the model's states
    rates: Mapping[Node, Node]
    peaks: Mapping[Peak, Node]
    conditions: Mapping[tuple[Node, Node], Node]
    initial: Mapping[Node, Node]  # of the states that are not the model's
    events: Sequence[Event]
    triggers: Triggers
    guards: Sequence[Node]
    switches: Switches
    series: Sequence[Node]
    totals: Sequence[Node]
    positive: Sequence[Node]
    integrated_terms: Mapping[Node, Node]  # for the integral of a difference, the size of its terms

    @classmethod
    def of(
        cls,
        system: System,
        parameters: Sequence[Node],
        series: Sequence[Node],
        totals: Sequence[Node],
        positive: Sequence[Node] = (),
    ) -> Self:
        carried = carry_reductions(totals)
        rates = {**system.rates, **carried.rates}
        triggers = Triggers(system.triggers, rates)
        guards = [x.guard for x in triggers.comparisons]
        stepped = [*rates.values(), *carried.peaks, *carried.conditions, *guards]
        switches = find_switches([*stepped, *triggers.conditions])
        unfrozen = cls(
            model_states=system.states,
            inputs=[*parameters, *system.states],
            rates=rates,
            peaks={rows: x for x, rows in carried.peaks.items()},
            conditions={rows: x for x, rows in carried.conditions.items()},
            initial=carried.initial
            | triggers.initial
            | {LOWEST: ZERO, SIZE_AT_START: largest_magnitude(positive)},
            events=[*system.events, *carried.events],
            triggers=triggers,
            guards=guards,
            switches=switches,
            series=[*series, *(x for x in dict.fromkeys(carried.watched) if x not in series)],
            totals=carried.totals,
            integrated_terms=carried.integrated_terms,
            positive=_level_by_level(positive),
        )
        return unfrozen.with_expressions(optimise(switches.smooth[: len(stepped)]))

    def with_expressions(self, new: Sequence[Node]) -> Self:
        """With others in place of the rates and then of the `watched` expressions."""
        rest = iter(new)
        return replace(
            self,
            rates={x: next(rest) for x in self.rates},
            peaks={x: next(rest) for x in self.peaks},
            conditions={x: next(rest) for x in self.conditions},
            guards=list(rest),
        )

    @property
    def watched(self) -> list[Node]:
        """The expressions that are followed within each step."""
        return [*self.peaks.values(), *self.conditions.values(), *self.guards]

    @cached_property
    def read_at_the_end(self) -> set[Node]:
        """The states that some total reads, or the control of its error."""
        return {*leaves(self.totals, "state"), *(x.error for x in self.peaks)}

    @cached_property
    def peak_times(self) -> set[Node]:
        """Those of them that hold the time of a maximum."""
        return {x.time for x in self.peaks} & self.read_at_the_end

    @cached_property
    def stage_nodes(self) -> list[Node]:
        """What is computed anew at each stage of a step."""
        return [node for node in walk([*self.rates.values(), *self.watched]) if node.varies]


def _level_by_level(states: Sequence[Node]) -> list[Node]:
    """In the order in which a loop over the levels computes them."""
    levels: dict[tuple[str, ...], list[Node]] = {}
    for x in states:
        levels.setdefault(subscripts_of(x.value), []).append(x)
    return [x for alike in levels.values() for x in alike]
