"""What the group `bifurcation` holds, and under which names."""

from typing import Any

from kernels.algebra.graph import BIFURCATION
from kernels.language.model import Model, Quantity
from kernels.language.names import free_in_any_case
from sweep.experiment.experiment import Experiment

OWN = ("point", "value", "R0", "stable", "kind")


def on_the_branch(experiment: Experiment) -> list[Quantity]:
    """The states and the recorded outputs."""
    model = experiment.model
    states = [model.quantities[name] for name in model.names("state")]
    return list({x.name: x for x in (*states, *experiment.recorded)}.values())


def own_names(experiment: Experiment) -> dict[str, str]:
    """Each of `OWN`, with the name under which it is stored: it gives way to the user's."""
    taken = experiment.user_names - ({"R0"} if experiment.model.derives_r0 else set())
    return {x: free_in_any_case(x, taken) for x in OWN}


def describe_bifurcation(experiment: Experiment) -> dict[str, Any]:
    """For the root attribute `experiment`; empty without `[bifurcation]`."""
    model = experiment.model
    written = experiment.file.bifurcation or experiment.model_file.bifurcation
    if not (model.bifurcation and written):
        return {}
    names = own_names(experiment) | {op: model.derived(op).name for op in BIFURCATION}
    described = {
        "parameter": model.bifurcation.label,
        "between": written.between,
        "names": names,
        "infected": _infected_levels(model),
        "rates_change": model.system.depends_on_time,
    }
    return {"bifurcation": described}


def _infected_levels(model: Model) -> dict[str, list[int]]:
    """For each state that has any, their positions in its flattened strata."""
    infected = set(model.infected) - set(model.system.counters)
    levels = {
        name: [i for i, x in enumerate(model.quantities[name].nodes) if x in infected]
        for name in model.names("state")
    }
    return {name: x for name, x in levels.items() if x}
