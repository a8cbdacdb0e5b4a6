"""An experiment as plain data, for the cube's attributes: to read, and to tell it from another."""

import hashlib
import math
from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np

from kernels.algebra.graph import TIMES_OF_A_CONDITION, Node, digests, is_internal, walk
from kernels.evaluation.once import solved_once
from kernels.language.document import Additions
from kernels.language.parameters import Parameter
from kernels.reading.dates import iso
from kernels.reading.schema import Section
from sweep.experiment import variables
from sweep.experiment.bifurcation import describe_bifurcation
from sweep.experiment.data import Series
from sweep.experiment.dates import Dates
from sweep.experiment.experiment import Experiment
from sweep.experiment.loading import unrolled_experiment
from sweep.experiment.time_valued import dates_of

# The options that 0.1.0 signed even at their defaults. Never add to these.
_ALWAYS_SIGNED = {
    "lhs": {"samples", "file", "correlations", "keep"},
    "sobol": {"samples", "second_order", "groups"},
    "morris": {"samples", "levels"},
    "efast": {"samples", "harmonics"},
}


def _storable(value: Any) -> Any:
    """As strict JSON can hold it."""
    if isinstance(value, Mapping):
        return {str(key): _storable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_storable(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, str | int) else str(value)


def describe_model(experiment: Experiment) -> dict[str, Any]:
    """The root attribute `model`: the model's file, as it was written."""
    described: dict[str, Any] = _storable(experiment.model_file.model_dump(exclude_defaults=True))
    return described


def describe_experiment(experiment: Experiment) -> dict[str, Any]:
    """The root attribute `experiment`, from which the report is drawn."""
    file, settings, model = experiment.file, experiment.settings, experiment.model
    dates = dates_of(experiment)
    additions = set(Additions.model_fields) - {"parameters"}
    described: dict[str, Any] = _storable(
        {
            "seed": file.seed,
            "record": [quantity.name for quantity in experiment.recorded],
            "states": _state_names(model.system.states),
            "infected_states": _state_names(model.infected),
            "derives_R0": model.derives_r0,
            "overridden": model.overridden,
            "may_never_happen": [
                quantity.name
                for quantity in experiment.recorded
                if any(x.op in TIMES_OF_A_CONDITION for x in walk(quantity.typical_nodes))
            ],
            "endemic_levels": variables.endemic_levels(model, experiment.stored_at_baseline),
            "time": {x: getattr(settings, x) for x in ("start", "end", "tolerance", "step")}
            | {"solver": file.time.solver if file.time else "auto"},
            **dates.description(),
            "parameters": {
                label: _parameter(parameter, experiment, dates)
                for label, parameter in model.parameters.listed.items()
            },
            "grid": [axis.name for axis in experiment.grid],
            "scenarios": experiment.written_scenarios,
            **({"reference": _reference_name(experiment)} if experiment.reference else {}),
            "methods": {name: options.model_dump() for name, options in file.methods.items()},
            **({"decision": {"benefit": x.benefit.name}} if (x := experiment.decision) else {}),
            **file.model_dump(include=additions, exclude_defaults=True),
            **describe_bifurcation(experiment),
        }
    )
    return described


def _reference_name(experiment: Experiment) -> str:
    return list(experiment.scenarios)[experiment.reference]


def _state_names(states: Iterable[Node]) -> list[str]:
    """Without their levels. A state that [outputs] repeats is one still; a parameter is none."""
    labels = (state.value for state in states if not is_internal(state.value))
    return list(dict.fromkeys(label.partition("[")[0] for label in labels))


def _parameter(parameter: Parameter, experiment: Experiment, dates: Dates) -> dict[str, Any]:
    """`role` is fixed, tied, solved, grid or varied."""
    label, spec = parameter.label, parameter.entry.spec
    common = {"unit": parameter.unit, "about": parameter.about}
    if label in experiment.baseline:
        return {
            "role": "varied",
            "value": experiment.baseline[label],
            **_spread(label, experiment, dates),
            **common,
        }
    if label in experiment.given:
        return {"role": "grid", **common}
    if parameter.value.op == "solve":
        solving = {key: getattr(spec, key) for key in ("where", "between")}
        return {"role": "solved", **solving, **({"once": True} if parameter.once else {}), **common}
    if parameter.value.op == "table":
        return {"role": "fixed", "value": None, **common}
    if parameter.value.op == "number":
        return {"role": "fixed", "value": parameter.value.value, **common}
    return {"role": "tied", "expression": parameter.entry.value, **common}


def _spread(label: str, experiment: Experiment, dates: Dates) -> dict[str, Any]:
    ends = {"low": 0.025, "median": 0.5, "high": 0.975}
    for design in experiment.designs.values():
        if label in design.given:
            values = {key: float(np.quantile(design.given[label], p)) for key, p in ends.items()}
            return {"distribution": "samples from a file", **values}
    distribution = experiment.distributions[label]
    text = distribution.text(partial(dates.exactly, label))
    found = {"distribution": text} | {x: distribution.at(p) for x, p in ends.items()}
    if experiment.fit:
        found["prior"] = experiment.before_the_fit.distributions[label].text(
            partial(dates.exactly, label)
        )
    if distribution.joint:
        found["share_of"] = distribution.joint.name
    if "ci95" in (given := distribution.arguments) and given.keys() & {"mean", "median"}:
        found["fitted_to_interval"] = True
    return found


def signature(experiment: Experiment) -> dict[str, str]:
    """A digest of each thing that decides the results, under the name that a person would use.

    A folder belongs to the experiment with its signature, in every later release too. So names and
    digests never change, and what a release adds is signed only where it differs from its default.
    Sums are signed as 0.1.0 had them, written out, unless the model is too large for that.
    """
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
        "the new infections": _by_state(model.new_infections),
        "the disease-free state": _by_state(model.disease_free),
        "the conserved totals": [
            sorted((x.value, w) for x, w in t.items()) for t in model.conserved
        ],
        "the events": [
            ([x and digests([x]) for x in (y.at, y.every, y.until)], _by_state(y.changes))
            for y in model.system.events
        ],
    }
    if triggers := model.system.triggers:
        parts["the triggered events"] = [
            (digests([x.when]), x.once, _by_state(x.changes)) for x in triggers
        ]
    if model.period:
        parts["the period"] = digests([model.period])
    if model.bifurcation:
        parts["[bifurcation]"] = model.bifurcation.label, digests(model.bifurcation.between)
    if experiment.calendar.start:
        parts["the dates"] = iso(experiment.calendar.start), experiment.calendar.days
    if experiment.reference:
        parts["the choice of reference"] = _reference_name(experiment)
    if once := solved_once(model.parameters, experiment.given):
        parts["what is solved once"] = sorted(once)
    if settings.solver is not None:
        parts["the choice of solver"] = settings.solver.name
    if set(experiment.elasticities) != set(model.parameters.listed):
        parts["the choice of elasticities"] = experiment.elasticities
    free = {x: p.value for x, p in model.parameters.written.items() if x not in experiment.given}
    parts |= _named("the parameter `{}`", free, free.values())
    for label, value in experiment.baseline.items():
        drawn = experiment.distributions.get(label)
        parts[f"the parameter `{label}`"] = (drawn and (drawn.kind, drawn.arguments)), value
    for title, nodes in (
        ("the equation of `{}`", model.system.rates),
        ("the initial `{}`", model.initial),
    ):
        parts |= _named(title, (x.value for x in nodes), nodes.values())
    starts = {x: v for x, v in model.initial_before_settling.items() if v is not model.initial[x]}
    parts |= _named(
        "the `{}` that settling starts from", (x.value for x in starts), starts.values()
    )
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
            parts[f"`file` of [{name}]"] = {x: digest(y.tobytes()) for x, y in design.given.items()}
    if experiment.fit_options:
        parts["`samples` of [fit]"] = experiment.fit_options.samples
        parts["`spread` of [fit]"] = experiment.fit_options.spread
    if experiment.decision:
        parts["`benefit` of [decision]"] = experiment.decision.benefit.name
    parts |= {f"the data `{x.name}`": _signed_series(x) for x in experiment.data}
    return {name: digest(repr(value).encode()) for name, value in parts.items()}


def _signed_series(series: Series) -> list[Any]:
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


def _by_state(nodes: Mapping[Node, Node]) -> list[tuple[str, str]]:
    return sorted(zip((x.value for x in nodes), digests(nodes.values()), strict=True))


def _named(title: str, names: Iterable[str], nodes: Iterable[Node]) -> dict[str, str]:
    return dict(zip(map(title.format, names), digests(nodes), strict=True))


def digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]
