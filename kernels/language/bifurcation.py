"""`[bifurcation]`: the parameter to follow the endemic branch along, and the outputs it brings."""

from collections.abc import Collection, Sequence

from kernels.algebra.graph import ONE, apply
from kernels.errors import Mistake
from kernels.language.document import Layer
from kernels.language.lowering import name_leaf
from kernels.language.model import Bifurcation, Model
from kernels.language.names import free_in_any_case
from kernels.language.scope import CONSTANT, Scope

_OUTPUTS = {
    "R0_critical": "lowest R0 with an endemic equilibrium",
    "backward": "1 if the bifurcation is backward",
}


def declare_outputs(scope: Scope, own: Collection[str]) -> dict[str, dict[str, str]]:
    """Their descriptions, by their names, which give way to the model's `own` in any case."""
    taken, described = [*scope.kinds, *own, *scope.strata.levels], {}
    for op, about in _OUTPUTS.items():
        name = free_in_any_case(op, taken)
        scope.declare_name(name, "output")
        scope.values[name_leaf(name)] = apply(op)
        described[name] = {"about": about}
    return described


def read_bifurcation(layers: Sequence[Layer], model: Model, scope: Scope) -> Bifurcation | None:
    """That of the last layer to have one. None if there is none, or it has a mistake."""
    layer = next((x for x in layers[::-1] if x.tables.bifurcation), None)
    if layer is None or (written := layer.tables.bifurcation) is None:
        return None
    place, problems = layer.place / "bifurcation", scope.problems
    if not any(x.tables.new_infections for x in layers):
        problems.add(place, "it starts from R0 = 1, which needs `infected` and [new_infections].")
    if model.period:
        problems.add(
            place,
            "it follows equilibria, and with a `period` the endemic states are cycles. For the "
            "equilibria of the rates at the start, give the experiment `period = false`.",
        )
    low, high = (
        scope.expression(scope.calendar.date_of(x) or x, place / "between", layer.folder, CONSTANT)
        for x in written.between
    )
    if (low >= high) is ONE and not problems.concern(place / "between"):
        problems.add(place / "between", "it is [low, high], and low must be below high.")
    with problems.at(place / "parameter"):
        label, *others = scope.select(written.parameter, "parameter")
        if others:
            raise Mistake(
                f"`{written.parameter}` has several levels. Name one, such as `{label}`; or make "
                "them multiples of a single parameter, and name that."
            )
        return Bifurcation(label, (low, high))
    return None
