"""From the tables of a model file, and of an experiment over it, to a `Model`."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import islice
from typing import Any

from kernels import limits
from kernels.algebra import graph
from kernels.algebra.derivatives import gradients
from kernels.algebra.graph import ONE, ZERO, Node, Reads, apply, leaves, substitute
from kernels.errors import Mistake, Problems, quoted
from kernels.language.bifurcation import declare_outputs, read_bifurcation
from kernels.language.document import Described, Layer, ModelFile, OutputEntry
from kernels.language.entries import Entry, Written, read_keys
from kernels.language.events import held_parameters, names_set, read_events, with_states_of_events
from kernels.language.lowering import name_leaf
from kernels.language.model import DERIVED, LazyNodes, Model, Quantity, System
from kernels.language.ordering import dependency_order, uses_among
from kernels.language.overrides import layered_parameters
from kernels.language.parameter_table import parameter_tables
from kernels.language.scope import ANYTHING, CONSTANT, INSTANT, Scope
from kernels.language.strata import Strata
from kernels.language.syntax import normal_name
from kernels.language.warnings import with_warnings
from kernels.reading.dates import UNDATED, Calendar
from kernels.reading.schema import misplaced


def build_model(
    layers: Sequence[Layer],
    problems: Problems,
    *,
    unrolled: bool = False,
    calendar: Calendar = UNDATED,
) -> tuple[Model, Scope]:
    """The model, and the scope in which to read more expressions. Sound only without problems.

    An `unrolled` model has only scalars, however long its strata are.
    """
    builder = _Builder(layers, problems, unrolled, calendar)
    return builder.model(), builder.scope


def _names_itself(written: Written) -> bool:
    """As in `N = "N"`."""
    key = written.key
    spellings = (key.name, f"{key.name}[{','.join(key.subscripts or ())}]")
    return "".join(normal_name(str(written.spec.value)).split()) in spellings


def _check_rt_is_not_reduced(model: Model) -> None:
    """Within a reduction Rt is written out, which grows as the cube of the matrix's size."""
    nodes = [node for quantity in model.quantities.values() for node in quantity.typical_nodes]
    for node in graph.walk([*nodes, *(x.value for x in model.parameters.written.values())]):
        if (
            node.op in (*graph.REDUCTIONS, *graph.WITH_MEMORY, "equilibrium")
            and node.args[0].reads & Reads.RUN
        ):
            at_a_moment = node.op in ("at", "final") and node.args[0] is graph.RT
            if not at_a_moment and graph.RT in graph.walk(node.args[:1], lambda x: not x.varies):
                raise Mistake(
                    f"they enter more than {limits.INFECTIONS_IN_A_REDUCED_RT} states, so `Rt` "
                    f"cannot stand within this `{node.op}`. Record `Rt`, or use `at(Rt, time)`."
                )


def _overlaid(earlier: dict[str, Entry], later: dict[str, Entry]) -> dict[str, Entry]:
    """An entry for a whole matrix also replaces those for its elements."""
    kept = {x: e for x, e in earlier.items() if e.name not in later or not later[e.name].whole}
    return kept | later


class _Builder:
    """Declares every name, and then reads the tables that give their values."""

    def __init__(
        self, layers: Sequence[Layer], problems: Problems, unrolled: bool, calendar: Calendar
    ) -> None:
        self.layers, self.problems = layers, problems
        self.base = layers[0]
        assert isinstance(self.base.tables, ModelFile)
        self.file = self.base.tables
        strata = Strata(self.file.strata, self.base.place / "strata", problems, unrolled)
        set_by_events = {x for layer in layers for x in names_set(layer)}
        self.scope = Scope(strata, problems, set_by_events, calendar)
        self.described: dict[str, dict[str, str]] = {}
        self.shown: dict[str, None] = {}  # outputs that only repeat another name

    def model(self) -> Model:
        equations = self._declare(self._keys(self.base, "equations", Described), "state")
        if len(equations) > (most := self.scope.strata.limits.states):
            cause = f"{len(equations):,} states are more than the limit of {most:,}."
            self.problems.add(self.base.place / "equations", cause)
            raise self.problems.error()
        parameter_entries = self._parameter_entries()
        self._define()
        self._check_complete("state", equations)
        rates = {graph.state(x): self.scope.value(e, INSTANT) for x, e in equations.items()}
        before_settling, initial = self._initial(list(rates))
        parameters = layered_parameters(parameter_entries, self.scope)
        events, triggers = read_events(self.layers, rates, self.scope)
        model = Model(
            name=self.file.name,
            about=self.file.about,
            source=self.file.source,
            note=self.file.note,
            time_unit=self.file.time_unit,
            strata=self.scope.strata.levels,
            parameters=parameters,
            system=System(rates, events, triggers),
            initial=initial,
            initial_before_settling=before_settling,
            infected=self._infected(),
            new_infections=self._by_state("new_infections", INSTANT),
            disease_free=self._by_state("disease_free", CONSTANT),
            conserved=self._conserved(),
            period=self._period(),
            quantities=self._quantities(),
            requirements=self.scope.lowering.requirements.closed(self.scope.values),
        )
        model = replace(model, bifurcation=read_bifurcation(self.layers, model, self.scope))
        self._check_whole(model)
        self._explain_misplaced_keys()
        self.scope.held = held_parameters(model.system)
        return with_warnings(with_states_of_events(model), self.scope, self.layers)

    def _keys(self, layer: Layer, table: str, schema: type[Described]) -> list[Written]:
        written = getattr(layer.tables, table)
        return read_keys(written, schema, layer.place / table, layer.folder, self.problems)

    def _declare(self, keys: Sequence[Written], kind: str) -> dict[str, Entry]:
        accepted = self.scope.declare(keys, kind)
        for written in accepted:
            self._describe(written.key.name, written.spec)
        entries = self.scope.entries(accepted)
        rank = {name: i for i, name in enumerate(dict.fromkeys(x.key.name for x in accepted))}

        def place(label: str) -> tuple[Any, ...]:
            return rank[entries[label].name], not entries[label].whole, entries[label].position

        return {label: entries[label] for label in sorted(entries, key=place)}

    def _describe(self, name: str, spec: Described) -> None:
        given = {key: text for key in ("unit", "about", "note") if (text := getattr(spec, key))}
        self.described.setdefault(name, {}).update(given)

    def _check_complete(self, kind: str, entries: dict[str, Entry]) -> None:
        places = {entry.name: entry.place for entry in entries.values()}
        for name, place in places.items():
            labels = [name] if name in entries else self.scope.labels(name)
            if missing := list(islice((x for x in labels if x not in entries), 5)):
                self.problems.add(place, f"the {kind} is not given for {quoted(missing)}.")

    def _parameter_entries(self) -> list[dict[str, Entry]]:
        tables = []
        for layer in self.layers:
            written, place = layer.tables.parameters, layer.place / layer.parameter_key
            dated = self.scope.calendar.start is not None
            for table, at in parameter_tables(written, place, layer.folder, self.problems, dated):
                keys = read_keys(table, layer.parameter_schema, at, layer.folder, self.problems)
                tables.append(self._declare(keys, "parameter"))
        self._check_complete("parameter", {x: e for table in tables for x, e in table.items()})
        return tables

    def _define(self) -> None:
        """Declare every definition and output, then work them out."""
        definitions = [self._keys(layer, "definitions", Described) for layer in self.layers]
        outputs = [self._keys(layer, "outputs", OutputEntry) for layer in self.layers]
        # A name of the user's own, such as the initial value R0 of a state R, comes first.
        own = {x.key.name for keys in definitions + outputs for x in keys if not _names_itself(x)}
        if self._gives("new_infections"):
            self._derive("R0", own)
            self._derive("growth_rate", own)
            if "Rt" not in {*self.scope.kinds, *own, *self.scope.strata.levels}:
                self.scope.declare_name("Rt", "definition")  # so not recorded unless named
                self.scope.values[name_leaf("Rt")] = graph.RT
                self.described["Rt"] = {"about": "effective reproduction number"}
        if self._gives("bifurcation"):
            self.described |= declare_outputs(self.scope, own)
        entries: dict[str, Entry] = {}
        for keys in definitions:
            entries = _overlaid(entries, self._declare(keys, "definition"))
        for keys in outputs:
            entries |= self._declare([key for key in keys if not self._repeats(key)], "output")
        if self.file.equations:
            self._derive("equilibrium_eigenvalue", own)
        self._check_complete("value", entries)
        self.scope.define(entries)

    def _derive(self, name: str, own: set[str]) -> None:
        if name not in self.scope.kinds and name not in own:
            self.scope.declare_name(name, "output")
            self.scope.values[name_leaf(name)] = apply(name)
            rate = f"1/{self.file.time_unit}" if self.file.time_unit and name != "R0" else ""
            self.described[name] = {"about": DERIVED[name], "unit": rate}

    def _repeats(self, written: Written) -> bool:
        """Whether an output such as `N = "N"` only asks for an existing name to be reported."""
        name = written.key.name
        if name not in self.scope.kinds or not _names_itself(written):
            return False
        self._describe(name, written.spec)
        self.shown[name] = None
        return True

    def _gives(self, table: str) -> bool:
        return any(getattr(layer.tables, table) for layer in self.layers)

    def _last_to_give(self, table: str) -> Layer:
        giving = [layer for layer in self.layers if getattr(layer.tables, table)]
        return giving[-1] if giving else self.base

    def _state_entries(self, layer: Layer, table: str) -> dict[str, Entry]:
        written = getattr(layer.tables, table)
        return self.scope.entries_for(written, layer.place / table, layer.folder, "state")

    def _by_state(self, table: str, allowed: int) -> dict[Node, Node]:
        entries: dict[str, Entry] = {}
        for layer in self.layers:
            entries |= self._state_entries(layer, table)
        return {graph.state(x): self.scope.value(entry, allowed) for x, entry in entries.items()}

    def _initial(self, states: list[Node]) -> tuple[dict[Node, Node], dict[Node, Node]]:
        """Initial values without and with those that come from an equilibrium."""
        values, plain = dict.fromkeys(states, ZERO), dict.fromkeys(states, ZERO)
        entries: dict[str, Entry] = {}
        for layer in self.layers:
            for label, entry in self._state_entries(layer, "initial").items():
                self._describe(entry.name, entry.spec)
                entries[label] = entry
                x = graph.state(label)
                values[x] = self.scope.value(entry, ANYTHING & ~Reads.TIME)
                plain[x] = plain.get(x, ZERO) if values[x].reads & Reads.RUN else values[x]
        return self._in_order(plain, entries), self._in_order(values, entries)

    def _in_order(self, values: dict[Node, Node], entries: dict[str, Entry]) -> dict[Node, Node]:
        """Resolve initial values that use others, as in `S = "N0 - I"`."""
        uses = uses_among(
            {x.value: value for x, value in values.items()},
            lambda node: [node.value] if node.op == "state" else [],
            opaque=lambda node: not node.varies,
        )
        known = dict(values)
        for vertex in dependency_order(uses, entries, self.problems):
            x, *used = (
                graph.state(y) if isinstance(y, str) else y for y in (vertex, *uses[vertex])
            )
            (known[x],) = substitute([known.get(x, x)], {y: known.get(y, y) for y in used})
        return {x: known[x] for x in values}

    def _infected(self) -> tuple[Node, ...]:
        layer = self._last_to_give("infected")
        labels = []
        for text in layer.tables.infected:
            with self.problems.at(layer.place / "infected"):
                labels += self.scope.select(text, "state")
        return tuple(graph.state(label) for label in dict.fromkeys(labels))

    def _conserved(self) -> tuple[dict[Node, float], ...]:
        totals = []
        for layer in self.layers:
            place = layer.place / "conserved"
            for text in layer.tables.conserved:
                node = self.scope.expression(text, place, layer.folder, Reads.STATE)
                (weights,) = gradients([node], leaves([node], "state"))
                if node is not ONE and {weight.op for weight in weights.values()} != {"number"}:
                    self.problems.add(place, f"`{text}` is not a sum of states with fixed weights.")
                totals.append({x: weight.value for x, weight in weights.items()})
        return tuple(totals)

    def _period(self) -> Node | None:
        layer = next((x for x in self.layers[::-1] if x.tables.period is not None), self.base)
        written, place = layer.tables.period, layer.place / "period"
        if written is None or written is False:
            return None
        with self.problems.at(place):
            if isinstance(written, bool) or not isinstance(written, int | float | str):
                raise Mistake("expected a time such as 365, or an expression of parameters.")
            if not self._gives("new_infections"):
                raise Mistake("it is for R0, which needs `infected` and [new_infections].")
            period = self.scope.expression(written, place, layer.folder, CONSTANT)
            if (period <= 0) is ONE:
                raise Mistake("it must be above 0.")
            return period
        return None

    def _quantities(self) -> dict[str, Quantity]:
        quantities = {}
        for name, kind in self.scope.kinds.items():
            labels = self.scope.labels(name)
            is_lazy = name in self.scope.lowering.arrays or name in self.scope.lowering.inlined
            lazy = LazyNodes(labels, self.scope.node)
            nodes = lazy if is_lazy else tuple(map(lazy.make, labels))
            kind = "output" if name in self.shown else kind
            shape, described = self.scope.shapes[name], self.described.get(name, {})
            quantities[name] = Quantity(name, kind, shape, labels, nodes, **described)
        return quantities

    def _check_whole(self, model: Model) -> None:
        with self.problems.at(self.base.place):
            if not self.file.equations and not self._gives("outputs"):
                raise Mistake("a model needs [equations] or [outputs].")
        layer = self._last_to_give("new_infections")
        with self.problems.at(layer.place / "new_infections"):
            if model.new_infections and not self._gives("infected"):
                raise Mistake('it needs `infected = ["..."]` at the top, above every [table].')
            stray = [x.value for x in model.new_infections if x not in model.infected]
            if stray and model.infected:
                raise Mistake(f"{quoted(stray[:5])} must be listed in `infected`.")
            if len(model.new_infections) > limits.INFECTIONS_IN_A_REDUCED_RT:
                _check_rt_is_not_reduced(model)

    def _explain_misplaced_keys(self) -> None:
        """TOML puts a key such as `infected` into the table above it, where it fails as a name."""
        for layer in self.layers:
            ours = layer.tables.key_names()
            for table, written in layer.tables:
                for key in written if isinstance(written, dict) else ():
                    place = layer.place / table / key
                    if str(key).casefold() in ours and self.problems.concern(place):
                        self.problems.add(place, misplaced(key))
