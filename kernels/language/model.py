"""A model, checked and expanded to single elements."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

from kernels.algebra.graph import Node, leaves, walk
from kernels.language.entries import Entry
from kernels.language.strata import Shape

DERIVED = {
    "R0": "basic reproduction number",
    "growth_rate": "growth rate of a rare infection",
    "equilibrium_eigenvalue": "largest real part of an eigenvalue at the equilibrium",
}


@dataclass(frozen=True)
class Quantity:
    """Something with a name: one node, or one for each combination of its strata's levels."""

    name: str
    kind: str  # parameter, state, definition or output
    shape: Shape
    labels: tuple[str, ...]
    nodes: tuple[Node, ...]
    unit: str = ""
    about: str = ""
    note: str = ""


@dataclass(frozen=True)
class Parameter:
    label: str
    value: Node  # a number, a tie to other parameters, or a `solve`
    entry: Entry
    unit: str = ""
    about: str = ""


@dataclass(frozen=True)
class Event:
    at: Node
    every: Node | None
    until: Node | None
    changes: Mapping[Node, Node]  # all read the states as they were before

    @property
    def timing(self) -> list[Node]:
        return [node for node in (self.at, self.every, self.until) if node is not None]

    @property
    def nodes(self) -> list[Node]:
        return [*self.timing, *self.changes.values()]


@dataclass(frozen=True, eq=False)
class System:
    """What a solver needs: each state's rate, and the events."""

    rates: Mapping[Node, Node]
    events: tuple[Event, ...] = ()

    @cached_property
    def states(self) -> list[Node]:
        return list(self.rates)

    @property
    def nodes(self) -> list[Node]:
        return [*self.rates.values(), *(node for event in self.events for node in event.nodes)]

    @cached_property
    def counters(self) -> list[Node]:
        """States that feed nothing back: they are read by other counters at most."""
        reads = {x: leaves([rate], "state") for x, rate in self.rates.items()}
        core = set(self.rates)
        while (read := {y for x in core for y in reads[x]} & core) != core:
            core = read
        return [x for x in self.rates if x not in core]

    @property
    def depends_on_time(self) -> bool:
        return bool(self.events) or any(n.op == "time" for n in walk(self.rates.values()))


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    name: str
    about: str
    source: str
    note: str
    time_unit: str
    strata: Mapping[str, tuple[str, ...]]
    parameters: Mapping[str, Parameter]
    quantities: Mapping[str, Quantity]
    system: System
    initial: Mapping[Node, Node]
    # Where runs start from an equilibrium: the state from which that equilibrium is approached.
    initial_before_settling: Mapping[Node, Node]
    infected: tuple[Node, ...] = ()
    new_infections: Mapping[Node, Node] = field(default_factory=dict)
    disease_free: Mapping[Node, Node] = field(default_factory=dict)
    conserved: tuple[Mapping[Node, float], ...] = ()  # the weight of each state in each total
    warnings: tuple[str, ...] = ()

    def __repr__(self) -> str:
        states, parameters = len(self.system.rates), len(self.parameters)
        return f"<Model {self.name!r}: {states} states, {parameters} parameters>"

    def names(self, kind: str) -> list[str]:
        return [name for name, quantity in self.quantities.items() if quantity.kind == kind]

    def derives(self, name: str) -> bool:
        """Whether this name, such as `growth_rate`, is the engine's output and not the model's."""
        return name in self.quantities and self.quantities[name].nodes[0].op == name

    @property
    def derives_r0(self) -> bool:
        return self.derives("R0")

    @property
    def overridden(self) -> list[str]:
        """The names of derived outputs that the model uses for something of its own."""
        return [name for name in DERIVED if name in self.quantities and not self.derives(name)]

    @property
    def starts_from_an_output(self) -> bool:
        """Whether an initial value needs a solver, as `equilibrium(I)` does."""
        return any(value.reads for value in self.initial.values())
