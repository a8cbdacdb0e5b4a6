"""What is allowed in a model, and yet is likely to mislead."""

import math
from dataclasses import replace

from kernels.algebra.graph import Node, leaves, parameter, substitute, walk
from kernels.errors import quoted
from kernels.language.lowering import TRIGONOMETRY
from kernels.language.model import Model
from kernels.language.scope import Scope


def cautions(model: Model, scope: Scope) -> Model:
    """The model with its warnings and notes. Its own `pi` in a sine is noted as a problem."""
    _check_own_pi(model, scope)
    warnings = [
        f"{entry.place}: `pi` is taken as 3.14159..., since the model does not define it. "
        "Write `pi()` if that is meant."
        for entry in scope.lowering.bare_pi
    ]
    changed = {x.value[1:] for x in model.system.rates if x.value.startswith("$")}
    for label, tied in model.parameters.items():
        if read := [x.value for x in leaves([tied.value], "parameter") if x.value in changed]:
            warnings.append(
                f"`{label}` keeps its starting value when an event sets {quoted(read)}. "
                "Under [definitions] it would follow."
            )
    if model.new_infections and not model.derives_r0:
        warnings.append(
            "The model has an `R0` of its own, so the next-generation R0 is not given. "
            "Rename it to get both."
        )
    quantities = dict(model.quantities)
    if model.derives_r0 and model.system.depends_on_time:
        note = "The model changes with time; R0 and growth_rate take its rates as at the start."
        quantities["R0"] = replace(quantities["R0"], note=f"{quantities['R0'].note} {note}".strip())
    return replace(model, quantities=quantities, warnings=tuple(dict.fromkeys(warnings)))


def _check_own_pi(model: Model, scope: Scope) -> None:
    own = model.parameters.get("pi")
    if own is None or (own.value.op == "number" and abs(own.value.value - math.pi) < 0.002):
        return
    ties = {parameter(x): p.value for x, p in model.parameters.items() if x != "pi"}
    ties = {x: value for x, value in ties.items() if value.op not in ("number", "solve")}
    everything: list[Node] = [*model.system.nodes, *model.initial.values(), *ties.values()]
    everything += [node for quantity in model.quantities.values() for node in quantity.nodes]
    angles = [node.args[0] for node in walk(everything) if node.op in TRIGONOMETRY]
    for _ in range(len(ties) if angles else 0):
        angles = substitute(angles, ties)
    if parameter("pi") in leaves(angles, "parameter"):
        scope.problems.add(
            own.entry.place,
            "this `pi` is not 3.14159..., but it is used inside sin, cos or tan. "
            "Write `pi()` there for the number.",
        )
