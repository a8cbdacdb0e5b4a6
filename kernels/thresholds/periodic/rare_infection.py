"""The equations of a rare infection, with time left in them: all that decides a periodic R0."""

from collections.abc import Mapping
from dataclasses import replace

from kernels.algebra.derivatives import at_zero
from kernels.algebra.graph import (
    COMPARISONS,
    TIME,
    ZERO,
    Node,
    apply,
    is_internal,
    leaves,
    rebuilt,
    rewrite,
)
from kernels.language.model import Event, Model, Trigger
from kernels.thresholds.linearisation import disease_free_rates, first_order, linearised


class RareInfection:
    """The uninfected states that matter, without infection; and the infected, to first order.

    `flows` are F - V times the infected states, and `births` are F times them. `events` are those
    that repeat and change any of this; `imports` are 0 unless they, or the rates, bring infection.
    """

    def __init__(self, model: Model) -> None:
        self.system, self.infected = system, infected = model.system, list(model.infected)
        rates = [system.rates[x] for x in infected]
        new = [model.new_infections.get(x, ZERO) for x in infected]
        self.f, self.net = linearised(new, infected), linearised(rates, infected)
        self.births, self.flows = first_order(new, infected), first_order(rates, infected)
        repeated = [event for event in system.events if event.every]
        jumps = [event.changes[x] for event in repeated for x in infected if x in event.changes]
        self.imports = [x for x in at_zero([*rates, *jumps], infected) if x is not ZERO]
        readers = [*self.flows, *self.births, *new, *self.imports, *first_order(jumps, infected)]
        self.free_rates: dict[Node, Node] = {}
        while len(free := disease_free_rates(system.rates, infected, readers)) > len(
            self.free_rates
        ):
            self.free_rates = free
            readers += [x for event in repeated for x in self.effects(event.changes).values()]
        events = (replace(event, changes=self.effects(event.changes)) for event in repeated)
        self.events = [event for event in events if event.changes]

    def effects(self, changes: Mapping[Node, Node]) -> dict[Node, Node]:
        """What an event does to the states that matter, while infection is rare."""
        free = [x for x in changes if x in self.free_rates]
        infected = [x for x in changes if x in self.infected]
        new = [
            *at_zero([changes[x] for x in free], self.infected),
            *first_order([changes[x] for x in infected], self.infected),
        ]
        return {x: y for x, y in zip([*free, *infected], new, strict=True) if y is not x}

    def effects_on_parameters(self, changes: Mapping[Node, Node]) -> dict[Node, Node]:
        return {x: y for x, y in self.effects(changes).items() if _is_set(x)}

    @property
    def free_states_move(self) -> bool:
        """Whether time or events act on the uninfected, so that they have no state of rest."""
        changed = any(x in self.free_rates for event in self.events for x in event.changes)
        return changed or TIME in leaves(self.free_rates.values(), "time")

    @property
    def infected_jump(self) -> bool:
        return any(x in self.infected for event in self.events for x in event.changes)

    @property
    def compounding(self) -> list[Node]:
        """The parameters that events make from parameters alone, and so may never restore."""
        changes = [(x, new) for e in self.events for x, new in e.changes.items() if _is_set(x)]
        read = leaves([new for _, new in changes], "state")
        return list(dict(changes)) if read and all(map(_is_set, read)) else []

    @property
    def listed_pulses(self) -> list[list[Event]]:
        """Events that each happen once, do the same to what matters, and seed no infection."""
        alike: dict[frozenset[tuple[Node, Node]], list[Event]] = {}
        for event in (x for x in self.system.events if not x.every):
            jumps = [new for x, new in event.changes.items() if x in self.infected]
            seeds = any(x is not ZERO for x in at_zero(jumps, self.infected))
            if not seeds and (changes := self.effects(event.changes)):
                alike.setdefault(frozenset(changes.items()), []).append(event)
        return [events for events in alike.values() if len(events) > 1]

    def fires_without_infection(self, trigger: Trigger) -> bool:
        """False for a response to infection, such as `I > 100` or `I < 0.01*N`."""

        def rule(node: Node, args: list[Node]) -> Node:
            if node.op in COMPARISONS:
                sides = zip(node.args, at_zero(node.args, self.infected), strict=True)
                if any(vanishes := [x.varies and free is ZERO for x, free in sides]):
                    return apply(node.op, *(float(not x) for x in vanishes))
            return rebuilt(node, args)

        return at_zero(rewrite([trigger.when], rule), self.infected)[0].varies


def _is_set(x: Node) -> bool:
    """Whether this state is a parameter that events set."""
    return is_internal(x.value)
