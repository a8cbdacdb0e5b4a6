"""What is allowed in a model, and yet is likely to mislead."""

import math
from collections.abc import Sequence
from dataclasses import replace

from kernels.algebra.graph import ZERO, is_internal, leaves, substitute
from kernels.errors import quoted
from kernels.language.document import Layer
from kernels.language.model import Interpolation, Model
from kernels.language.scope import Scope


def with_warnings(model: Model, scope: Scope, layers: Sequence[Layer]) -> Model:
    """The model with its warnings and notes. Its own `pi` in a sine is noted as a problem."""
    _check_own_pi(model, scope)
    warnings = [
        f"{place}: `pi` is taken as 3.14159..., since the model does not define it. "
        "Write `pi()` if that is meant."
        for place in scope.lowering.bare_pi
    ]
    warnings += [warning for layer in layers for warning in layer.folder.warnings]
    warnings += _about_events(model)
    unseeded = {model.initial_before_settling.get(x) for x in model.infected} == {ZERO}
    if unseeded and leaves(model.initial.values(), "equilibrium"):
        warnings.append(
            "Runs start from an equilibrium that is approached with no one infected. Give the "
            "model's [initial] some infected, and put `equilibrium` in the experiment's."
        )
    warnings += _about_own_names(model)
    quantities = dict(model.quantities)
    if model.derives_r0 and model.system.depends_on_time:
        note = "The model changes with time; R0 and growth_rate take its rates as at the start."
        if model.period:
            note = "R0 and growth_rate are those of the periodic system."
        quantities["R0"] = replace(quantities["R0"], note=f"{quantities['R0'].note} {note}".strip())
    return replace(
        model,
        quantities=quantities,
        interpolations=tuple(_closed(x, scope) for x in scope.lowering.interpolations),
        warnings=tuple(dict.fromkeys(warnings)),
    )


def _closed(used: Interpolation, scope: Scope) -> Interpolation:
    """In terms of parameters, so that an experiment can hold it against the span of its runs."""
    argument, first, last = substitute([used.argument, used.first, used.last], scope.values)
    return replace(used, argument=argument, first=first, last=last)


def _about_own_names(model: Model) -> list[str]:
    lost = {}
    if model.new_infections:
        lost["R0"] = "an `R0` of its own, so the next-generation R0 is not given"
        lost["growth_rate"] = (
            "a `growth_rate` of its own, so that of the infection is not given, nor what needs it: "
            "the probability that R0 exceeds 1, and the threshold in figures"
        )
    if model.system.rates:
        lost["equilibrium_eigenvalue"] = (
            "an `equilibrium_eigenvalue` of its own, so the stability of equilibria is not given"
        )
    return [
        f"The model has {lost[x]}. Rename it to get both." for x in model.overridden if x in lost
    ]


def _about_events(model: Model) -> list[str]:
    warnings = []
    changed = {x.value.removeprefix("$") for x in model.system.rates if is_internal(x.value)}
    for label, tied in model.parameters.written.items() if changed else ():
        if read := [x.value for x in leaves([tied.value], "parameter") if x.value in changed]:
            warnings.append(
                f"`{label}` keeps its starting value when an event sets {quoted(read)}. "
                "To have it follow, move it to [definitions]."
            )
    timing = (time for event in model.system.events for time in event.timing)
    if read := [x.value for x in leaves(timing, "parameter") if x.value in changed]:
        warnings.append(
            f"The times of events take {quoted(read)} as at the start, though an event changes "
            "that. For a time that follows the run, use `when`."
        )
    return warnings


def _check_own_pi(model: Model, scope: Scope) -> None:
    if "pi" not in model.quantities:
        return
    given = model.parameters.get("pi")
    own = given.value if given else model.quantities["pi"].nodes[0]
    if own.op == "number" and abs(own.value - math.pi) < 0.002:
        return
    waiting, uses = list(scope.lowering.in_angles.items()), dict(scope.lowering.uses)
    while waiting:
        name, entry = waiting.pop()
        if name == "pi":
            scope.problems.add(
                entry.place,
                "the model's own `pi`, which is not 3.14159..., is used inside sin, cos or tan. "
                "Write `pi()` for the number.",
            )
        elif scope.kinds[name] != "state":
            waiting += [(used, entry) for used in uses.pop(name, ())]
