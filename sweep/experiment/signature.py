"""What tells one experiment from another."""

import hashlib
import json
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

from kernels.algebra import graph
from kernels.algebra.graph import Node
from kernels.evaluation.once import solved_once
from kernels.reading.dates import iso
from kernels.reading.schema import Section
from sweep.experiment.data import Series
from sweep.experiment.experiment import Experiment
from sweep.experiment.loading import unrolled_experiment

Digests = Callable[[Iterable[Node]], list[str]]

_WORDS = {"about", "note", "unit"}
# The options that 0.1.0 signed even at their defaults. Never add to these.
_ALWAYS_SIGNED = {
    "lhs": {"samples", "file", "correlations", "keep"},
    "sobol": {"samples", "second_order", "groups"},
    "morris": {"samples", "levels"},
    "efast": {"samples", "harmonics"},
}


def signature(experiment: Experiment, exact: bool = False) -> dict[str, str]:
    """A digest of each thing that decides the results, under the name that a person would use.

    A folder belongs to the experiment with its signature, in every later release too. So names and
    digests never change, and what a release adds is signed only where it differs from its default.
    Sums are signed as 0.1.0 had them, written out, unless the model is too large for that.

    A number that may have been computed counts to 12 digits, since the last bits of a median or of
    `log(2)` depend on the processor. 0.1.0 signed them all, as `exact` does.
    """
    parts = _parts(experiment, (lambda value: value) if exact else _rounded)
    return {name: _digest(repr(value).encode()) for name, value in parts.items()}


def fingerprint(signed: Mapping[str, str]) -> str:
    """One digest for a whole signature."""
    return _digest(json.dumps(signed, sort_keys=True).encode())


def _rounded(value: Any) -> Any:
    if isinstance(value, float):
        return type(value)(f"{value:.12g}")
    if isinstance(value, dict):
        return {key: _rounded(item) for key, item in value.items()}
    return type(value)(map(_rounded, value)) if type(value) in (list, tuple) else value


def _holds_an_expression(written: Any) -> bool:
    if isinstance(written, dict | list):
        items = written.values() if isinstance(written, dict) else written
        return any(map(_holds_an_expression, items))
    return isinstance(written, str)


def _parts(experiment: Experiment, computed: Callable[[Any], Any]) -> dict[str, Any]:
    digests = partial(graph.digests, written=computed)

    def by_state(nodes: Mapping[Node, Node]) -> list[tuple[str, str]]:
        return sorted(zip((x.value for x in nodes), digests(nodes.values()), strict=True))

    def named(title: str, names: Iterable[str], nodes: Iterable[Node]) -> dict[str, str]:
        return dict(zip(map(title.format, names), digests(nodes), strict=True))

    experiment = unrolled_experiment(experiment.before_the_fit) or experiment.before_the_fit
    model, settings, file = experiment.model, experiment.settings, experiment.file
    parts: dict[str, Any] = {
        "the seed": file.seed,
        "the times": (settings.start, settings.end, settings.times),
        "the tolerance": settings.tolerance,
        "the step": settings.step,
        "what is recorded": sorted(quantity.name for quantity in experiment.recorded),
        "the strata": sorted(model.strata.items()),
        "the order of the varied parameters": list(experiment.baseline),
        "the order of the grid and the scenarios": (
            list(experiment.points),
            list(experiment.scenarios),
        ),
        "the infected states": digests(model.infected),
        "the new infections": by_state(model.new_infections),
        "the disease-free state": by_state(model.disease_free),
        "the conserved totals": [
            sorted((x.value, w) for x, w in t.items()) for t in model.conserved
        ],
        "the events": [
            ([x and digests([x]) for x in (y.at, y.every, y.until)], by_state(y.changes))
            for y in model.system.events
        ],
    }
    if triggers := model.system.triggers:
        parts["the triggered events"] = [
            (digests([x.when]), x.once, by_state(x.changes)) for x in triggers
        ]
    if model.period:
        parts["the period"] = digests([model.period])
    if model.bifurcation:
        parts["[bifurcation]"] = model.bifurcation.label, digests(model.bifurcation.between)
    if experiment.calendar.start:
        parts["the dates"] = iso(experiment.calendar.start), experiment.calendar.days
    if experiment.reference:
        parts["the choice of reference"] = experiment.reference_name
    if once := solved_once(model.parameters, experiment.given):
        parts["what is solved once"] = sorted(once)
    if settings.solver is not None:
        parts["the choice of solver"] = settings.solver.name
    if set(experiment.elasticities) != set(model.parameters.listed):
        parts["the choice of elasticities"] = experiment.elasticities
    free = {x: p.value for x, p in model.parameters.written.items() if x not in experiment.given}
    parts |= named("the parameter `{}`", free, free.values())
    for label, value in experiment.baseline.items():
        drawn = experiment.distributions.get(label)
        entry, spread = model.parameters[label].entry, drawn and (drawn.kind, drawn.arguments)
        if _holds_an_expression([entry.value, entry.spec.model_dump(exclude=_WORDS)]):
            spread = computed(spread)
        parts[f"the parameter `{label}`"] = spread, computed(value)
    for title, nodes in (
        ("the equation of `{}`", model.system.rates),
        ("the initial `{}`", model.initial),
    ):
        parts |= named(title, (x.value for x in nodes), nodes.values())
    starts = {x: v for x, v in model.initial_before_settling.items() if v is not model.initial[x]}
    parts |= named("the `{}` that settling starts from", (x.value for x in starts), starts.values())
    for quantity in experiment.stored_at_baseline:
        if quantity.kind != "state":
            parts[f"the output `{quantity.name}`"] = quantity.shape, digests(quantity.nodes)
    parts |= {f"the grid of `{axis.name}`": (axis.labels, axis.values) for axis in experiment.grid}
    for name, scenario in experiment.scenarios.items():
        parts[f"the scenario `{name}`"] = sorted(
            zip(scenario, digests(scenario.values()), strict=True)
        )
    for name, design in experiment.designs.items():
        for key, value in _signed_options(name, file.methods[name]).items():
            parts[f"`{key}` of [{name}]"] = sorted(value.items()) if type(value) is dict else value
        if design.condition:
            parts[f"`keep` of [{name}]"] = digests([design.condition])
        if design.given:
            parts[f"`file` of [{name}]"] = {
                x: _digest(y.tobytes()) for x, y in design.given.items()
            }
    if experiment.fit_options:
        parts["`samples` of [fit]"] = experiment.fit_options.samples
        parts["`spread` of [fit]"] = experiment.fit_options.spread
    if experiment.decision:
        parts["`benefit` of [decision]"] = experiment.decision.benefit.name
    parts |= {f"the data `{x.name}`": _signed_series(x, digests) for x in experiment.data}
    return parts


def _signed_series(series: Series, digests: Digests) -> list[Any]:
    expressions = [series.model, *series.arguments.values()]
    arrays = [
        series.rows.values,
        series.times,
        *(y for x in expressions for y in x.columns.values()),
    ]
    nodes = [digests(x.nodes) for x in expressions]
    return [series.entry.kind, nodes, [x.tolist() for x in arrays if x is not None]]


def _signed_options(method: str, options: Section) -> dict[str, Any]:
    changed = options.model_dump(exclude_defaults=True)
    # The columns that `ignore` passes over show in those that are read, and `precision` in the
    # `samples` that it leads to.
    signed = {*_ALWAYS_SIGNED.get(method, ()), *changed} - {"ignore", "precision"}
    return options.model_dump(include=signed)


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]
