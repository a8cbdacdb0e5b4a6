"""Which parameters and outputs are times, and so are shown as dates. No result depends on it."""

import re
from collections.abc import Iterator, Mapping
from datetime import date
from typing import Any

from kernels.algebra.graph import COMPARISONS, TIME, TIMES_OF_A_CONDITION, Node, walk
from kernels.language.strata import parse_key
from kernels.reading.dates import is_date
from sweep.experiment.dates import Dates
from sweep.experiment.experiment import Experiment
from sweep.experiment.variables import nodes_of

_ONE_DATE = re.compile(r"\s*date\([^()]*\)\s*", re.IGNORECASE)
_GIVE_A_TIME = ("peak_time", *TIMES_OF_A_CONDITION)


def dates_of(experiment: Experiment) -> Dates:
    """A parameter is a time if a date is written for it, or if it stands where a time does.

    So is what `peak_time` and the like give, and a time with a delay added.
    """
    model = experiment.model
    if experiment.calendar.date_at(experiment.settings.end) is None:
        return Dates()
    names = {*_written_as_dates(experiment), *_used_as_times(experiment)}
    values = {x.name: x.typical_nodes for x in experiment.stored_at_baseline}
    for label, parameter in model.parameters.singles.items():
        if parameter.is_tied and label not in experiment.given:
            values[parameter.entry.name] = [parameter.value]
    while more := {
        name
        for name, nodes in values.items()
        if name not in names and all(_is_a_time(x, names) for x in nodes)
    }:
        names |= more
    return Dates(experiment.calendar, ("time", *sorted(names)))


def _written_as_dates(experiment: Experiment) -> Iterator[str]:
    for parameter in experiment.model.parameters.singles.values():
        entry = parameter.entry
        if _holds_a_date([entry.value, entry.spec.model_dump(exclude={"about", "note"})]):
            yield entry.name
    for table in (experiment.file.grid, *experiment.written_scenarios.values()):
        yield from (parse_key(key).name for key, value in table.items() if _holds_a_date(value))


def _holds_a_date(written: Any) -> bool:
    if isinstance(written, Mapping | list):
        return any(
            map(_holds_a_date, written.values() if isinstance(written, Mapping) else written)
        )
    if isinstance(written, str):
        return is_date(written) or bool(_ONE_DATE.fullmatch(written))
    return isinstance(written, date)


def _used_as_times(experiment: Experiment) -> Iterator[str]:
    """In an event's `at` or `until`, in `at(x, time)`, or compared with `t`."""
    system = experiment.model.system
    times = [x for event in system.events for x in (event.at, event.until) if x]
    for node in walk([*system.nodes, *nodes_of(experiment.stored_at_baseline)]):
        if node.op == "at" or (node.op in COMPARISONS and TIME in node.args):
            times += node.args[node.op == "at" :]
    return (_name(node) for node in times if node.op == "parameter")


def _name(node: Node) -> str:
    return str(node.value).partition("[")[0]


def _is_a_time(node: Node, names: set[str]) -> bool:
    """Never a difference, which may as well be a duration."""
    while node.op in ("add", "reference"):
        others = [x for x in node.args if not _is_a_delay(x, names)]
        if len(others) != 1:
            return False
        (node,) = others
    return node.op in _GIVE_A_TIME or (node.op in ("parameter", "solve") and _name(node) in names)


def _is_a_delay(node: Node, names: set[str]) -> bool:
    if node.op == "number":
        return bool(node.value >= 0)
    return node.op == "parameter" and _name(node) not in names
