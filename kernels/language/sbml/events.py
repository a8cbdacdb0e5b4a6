"""SBML events whose trigger is a time, as `[[events]]`."""

from collections.abc import Iterator, Sequence, Set
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from kernels.errors import Mistake, Place, Problems
from kernels.language.sbml.formulas import children, names_in, operand, operator_of
from kernels.language.sbml.symbols import Symbols, dependents
from kernels.language.sbml.validity import place_of
from kernels.reading.numbers import looks_numeric

# What `time OP x` says about time, and what `x OP time` says.
_BOUNDS = {
    "gt": ([">"], ["<"]),
    "geq": ([">="], ["<="]),
    "lt": (["<"], [">"]),
    "leq": (["<="], [">="]),
    "eq": ([">=", "<="], [">=", "<="]),
}


@dataclass(frozen=True)
class _Event:
    at: str
    happens: str  # a condition on parameters; empty for always
    changes: dict[str, str]
    about: str
    reads_first: bool  # its values are those from before every event of that moment


def targets_of_events(model: Any, symbols: Symbols) -> set[str]:
    events = model.getListOfEvents()
    return {symbols.names[x.getVariable()] for e in events for x in e.getListOfEventAssignments()}


def event_tables(
    model: Any, symbols: Symbols, changing: Set[str], place: Place, problems: Problems
) -> list[dict[str, Any]]:
    """`changing` are the names whose value can change in a run, `t` among them."""
    events = []
    for event in model.getListOfEvents():
        with problems.at(place_of(event, place)):
            if event.isSetDelay() and symbols.write(event.getDelay().getMath()) != "0":
                problems.add(
                    place_of(event, place), "an event's delay is not supported, but for 0."
                )
            at, happens = _moment(event.getTrigger(), symbols, changing)
            changes = {
                symbols.names[x.getVariable()]: symbols.write(x.getMath())
                for x in event.getListOfEventAssignments()
            }
            reads_first = event.getUseValuesFromTriggerTime()
            events.append(_Event(at, happens, changes, event.getName(), reads_first))
    return _in_sequence(events, symbols)


def _moment(trigger: Any, symbols: Symbols, changing: Set[str]) -> tuple[str, str]:
    """The one time at which the trigger can turn true, and the condition that it then does."""
    if trigger is None or not trigger.isSetMath():
        raise Mistake("an event without a trigger is not supported.")
    bounds, conditions = [], []
    for clause in _clauses(trigger.getMath()):
        if names_in(formula := symbols.write(clause)) & changing:
            bounds += _bounds_on_time(clause, symbols, changing)
        else:
            conditions.append(operand(formula))
    lower = [(sign, x) for sign, x in bounds if sign[0] == ">"]
    times = [x for _, x in lower]
    if len(times) == 1 and looks_numeric(times[0]) and float(times[0]) > 0:
        at = times[0]
    else:
        at = f"max(0, {', '.join(times)})" if times else "0"
        if trigger.getInitialValue():  # then a trigger that holds at time 0 does not turn true
            holds_at_start = " and ".join(f"0 {sign} {x}" for sign, x in lower) or "1"
            conditions.append(f"not ({holds_at_start})")
    for sign, end in bounds:
        if sign[0] == "<":
            conditions.append(f"0 {sign} {end}")
            for opens, start in lower:  # the window must not be empty
                conditions.append(f"{start} {sign if opens == '>=' else '<'} {end}")
    return at, " and ".join(conditions)


def _clauses(node: Any) -> Iterator[Any]:
    if operator_of(node) == "and":
        for child in children(node):
            yield from _clauses(child)
    else:
        yield node


def _bounds_on_time(clause: Any, symbols: Symbols, changing: Set[str]) -> list[tuple[str, str]]:
    """Pairs such as (">", "start") for `time > start`."""
    signs = _BOUNDS.get(operator_of(clause))
    bounds = []
    for pair in pairwise(children(clause)) if signs else [(clause, clause)]:
        sides = [operand(symbols.write(side)) for side in pair]
        clocks = [i for i, side in enumerate(sides) if symbols.rules.get(side, side) == "t"]
        if not signs or len(clocks) != 1 or names_in(sides[1 - clocks[0]]) & changing:
            raise Mistake(
                f"the trigger `{symbols.write(clause)[:80]}` is not supported: "
                "an event's trigger must compare time with values that do not change."
            )
        bounds += [(sign, sides[1 - clocks[0]]) for sign in signs[clocks[0]]]
    return bounds


def _in_sequence(events: Sequence[_Event], symbols: Symbols) -> list[dict[str, Any]]:
    """Our events of one moment see each other's changes, so values due before them are put by."""
    first, then = [], []
    for i, event in enumerate(events):
        rivals = [x for x in events[:i] if event.reads_first and _may_coincide(x.at, event.at)]
        changed = dependents([name for x in rivals for name in x.changes], symbols.rules)
        changes = dict(event.changes)
        for name, value in event.changes.items():
            if names_in(value) & changed:
                changes[name] = saved = symbols.new_name(f"{name}_after_event_{i + 1}")
                symbols.starts[saved] = "0"
                first.append({"at": event.at, "set": {saved: value}})
        if event.happens:
            changes = {x: f"ifelse({event.happens}, {new}, {x})" for x, new in changes.items()}
        then.append({"at": event.at, "set": changes, "about": event.about})
    return first + then


def _may_coincide(one: str, other: str) -> bool:
    return one == other or not (looks_numeric(one) and looks_numeric(other))
