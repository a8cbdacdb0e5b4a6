"""A model, checked and lowered to graphs."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from kernels.algebra.graph import ONE, Node, is_internal, leaves, substitute, substitute_items
from kernels.errors import Place
from kernels.language.parameters import Parameters
from kernels.language.requirements import Violation
from kernels.language.strata import Shape

DERIVED = {
    "R0": "basic reproduction number",
    "growth_rate": "growth rate of a rare infection",
    "equilibrium_eigenvalue": "largest real part of an eigenvalue at the equilibrium",
}


@dataclass(frozen=True, eq=False)
class LazyNodes(Sequence[Node]):
    """The nodes of a matrix, each made from its label when it is asked for."""

    labels: Sequence[str]
    make: Callable[[str], Node]

    def __len__(self) -> int:
        return len(self.labels)

    def __getitem__(self, index: Any) -> Any:
        found = self.labels[index]
        return self.make(found) if isinstance(found, str) else list(map(self.make, found))


@dataclass(frozen=True)
class Quantity:
    """Something with a name: one node, or one for each combination of its strata's levels."""

    name: str
    kind: str  # parameter, state, definition or output
    shape: Shape
    labels: Sequence[str]
    nodes: Sequence[Node]
    unit: str = ""
    about: str = ""
    note: str = ""

    @property
    def typical_nodes(self) -> Sequence[Node]:
        """Enough to see what it reads: of a matrix with one expression, the first."""
        return self.nodes[:1] if isinstance(self.nodes, LazyNodes) else self.nodes


@dataclass(frozen=True)
class Event:
    """New values for some states `at` a time, and then `every` so long `until` another."""

    at: Node
    every: Node | None
    until: Node | None
    changes: Mapping[Node, Node]  # all read the states as they were before
    place: Place | None = None

    @property
    def timing(self) -> list[Node]:
        return [node for node in (self.at, self.every, self.until) if node is not None]

    @property
    def nodes(self) -> list[Node]:
        return [*self.timing, *self.changes.values()]


@dataclass(frozen=True)
class Trigger:
    """New values for some states each time that `when` turns true, or only `once`.

    `armed` is a state with no rate: 1 while the event can fire, and 0 once it has. It starts as
    `armed_at_start`, which is -1 if `when` must first be false.
    """

    when: Node
    once: bool
    armed: Node
    changes: Mapping[Node, Node]
    armed_at_start: Node = ONE  # in terms of the initial states

    def substituted(self, replacements: Mapping[Node, Node]) -> "Trigger":
        """With other nodes in its condition, its states and its values."""
        when, armed = substitute([self.when, self.armed], replacements)
        changes = substitute_items(self.changes, replacements)
        return replace(self, when=when, armed=armed, changes=changes)


@dataclass(frozen=True)
class Interpolation:
    """One use of `interpolate`: where it stands, what it is read at, and its outermost points."""

    place: Place
    source: str
    argument: Node
    first: Node
    last: Node


@dataclass(frozen=True)
class Bifurcation:
    """The parameter along which the endemic branch is followed, and its two bounds."""

    label: str
    between: Sequence[Node]


@dataclass(frozen=True, eq=False)
class System:
    """What a solver needs: each state's rate, and the events, timed and triggered."""

    rates: Mapping[Node, Node]
    events: tuple[Event, ...] = ()
    triggers: tuple[Trigger, ...] = ()

    @cached_property
    def states(self) -> list[Node]:
        return list(self.rates)

    @property
    def nodes(self) -> list[Node]:
        timed = (node for event in self.events for node in event.nodes)
        triggered = (node for x in self.triggers for node in (x.when, *x.changes.values()))
        return [*self.rates.values(), *timed, *triggered]

    @property
    def changes(self) -> list[Mapping[Node, Node]]:
        """Those of each event, timed or triggered."""
        return [*(x.changes for x in self.events), *(x.changes for x in self.triggers)]

    @cached_property
    def counters(self) -> list[Node]:
        """States that feed nothing back: they are read by other counters at most."""
        core = set(self.rates)
        while (
            read := core.intersection(leaves(map(self.rates.__getitem__, core), "state"))
        ) != core:
            core = read
        return [x for x in self.rates if x not in core]

    @property
    def depends_on_time(self) -> bool:
        return bool(self.events or self.triggers or leaves(self.rates.values(), "time"))


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """Equations, parameters and outputs, as `load_model` gives them."""

    name: str
    about: str
    source: str
    note: str
    time_unit: str
    strata: Mapping[str, tuple[str, ...]]
    parameters: Parameters
    quantities: Mapping[str, Quantity]
    system: System
    initial: Mapping[Node, Node]
    # Where runs start from an equilibrium: the state from which that equilibrium is approached.
    initial_before_settling: Mapping[Node, Node]
    infected: tuple[Node, ...] = ()
    new_infections: Mapping[Node, Node] = field(default_factory=dict)
    disease_free: Mapping[Node, Node] = field(default_factory=dict)
    conserved: tuple[Mapping[Node, float], ...] = ()  # the weight of each state in each total
    period: Node | None = None  # with which the rates repeat, for R0
    bifurcation: Bifurcation | None = None
    requirements: Mapping[Violation, Node] = field(default_factory=dict)  # 0 where violated
    interpolations: tuple[Interpolation, ...] = ()
    warnings: tuple[str, ...] = ()

    def __repr__(self) -> str:
        states, parameters = self.state_count, len(self.parameters)
        return f"<Model {self.name!r}: {states} states, {parameters} parameters>"

    @property
    def state_count(self) -> int:
        """Every level of each, but none of those that the engine adds for events."""
        return sum(not is_internal(state.value) for state in self.system.rates)

    def names(self, kind: str) -> list[str]:
        """Those of one kind: parameter, state, definition or output."""
        return [name for name, quantity in self.quantities.items() if quantity.kind == kind]

    def derives(self, name: str) -> bool:
        """Whether this name, such as `growth_rate`, is the engine's output and not the model's."""
        return name in self.quantities and self.quantities[name].nodes[0].op == name

    def derived(self, op: str) -> Quantity:
        """An output such as `backward`, though its name gave way to one of the model's."""
        return next(x for x in self.quantities.values() if x.typical_nodes[0].op == op)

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
