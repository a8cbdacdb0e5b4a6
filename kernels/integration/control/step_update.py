"""What an accepted step changes. Whether it is accepted is decided in `adaptive` and `fixed`."""

from kernels.algebra.graph import ZERO, Node, usually, where
from kernels.integration.augmented import LOWEST, AugmentedSystem
from kernels.integration.extrema import least
from kernels.integration.peaks import updated_peak, updated_times
from kernels.integration.steppers.stepper import Step
from kernels.integration.triggers import undefined


def apply_step(system: AugmentedSystem, step: Step, accepted: Node) -> dict[Node, Node]:
    """The new states, peaks and lowest value where `accepted` is above 0; elsewhere the old."""
    new = {x: step.end[x] for x, rate in system.rates.items() if rate is not ZERO}
    followed: dict[Node, Node] = {}
    for peak, x in system.peaks.items():
        rows = peak.height, peak.time, peak.error
        followed.update(zip(rows, updated_peak(step.arcs(x), step.uncut(x), *rows), strict=True))
    for times, x in system.conditions.items():
        followed.update(zip(times, updated_times(step.arcs(x), step.uncut(x), *times), strict=True))
    new |= {x: y for x, y in followed.items() if x in system.read_at_the_end and y is not x}
    if system.guards:
        held = system.triggers.comparisons[0].held
        new[held] = held + undefined(system.guards, step)  # which fails the run
    updates = {x: _if_accepted(accepted, value, x) for x, value in {**new, **step.flags}.items()}
    if system.positive:
        updates[LOWEST] = least((updates.get(x, x) for x in system.positive), LOWEST)
    return updates


def _if_accepted(accepted: Node, value: Node, x: Node) -> Node:
    """What `usually` stays as it is needs no choice then."""
    if value.op == "usually" and value.args[1] is x:
        return usually(value.args[0], x, where(accepted, value.args[2], x))
    return where(accepted, value, x)
