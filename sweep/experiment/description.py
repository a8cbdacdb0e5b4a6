"""An experiment as plain data, for the cube's attributes."""

import math
from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np

from kernels.algebra.graph import TIMES_OF_A_CONDITION, Node, is_internal, walk
from kernels.language.document import Additions
from kernels.language.parameters import Parameter
from sweep.experiment import variables
from sweep.experiment.bifurcation import describe_bifurcation
from sweep.experiment.dates import Dates
from sweep.experiment.experiment import Experiment
from sweep.experiment.time_valued import dates_of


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
            **({"reference": experiment.reference_name} if experiment.reference else {}),
            "methods": {name: options.model_dump() for name, options in file.methods.items()},
            **({"decision": {"benefit": x.benefit.name}} if (x := experiment.decision) else {}),
            **file.model_dump(include=additions, exclude_defaults=True),
            **describe_bifurcation(experiment),
        }
    )
    return described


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
