"""What an accepted step changes. Whether it is accepted is decided in `adaptive` and `fixed`."""

from kernels.algebra.graph import ZERO, Node, where
from kernels.integration.augmented import LOWEST, AugmentedSystem
from kernels.integration.extrema import least
from kernels.integration.peaks import updated_peak, updated_times
from kernels.integration.steppers.stepper import Step
from kernels.integration.triggers import undefined


def apply_step(system: AugmentedSystem, step: Step, accepted: Node) -> dict[Node, Node]:
    """The new states, peaks and lowest value where `accepted` is above 0; elsewhere the old."""
    new = {x: step.end[x] for x, rate in system.rates.items() if rate is not ZERO}
    for (height, time), x in system.peaks.items():
        new[height], its_time = updated_peak(step.arcs(x), step.uncut(x), height, time)
        new |= {time: its_time} if time in system.peak_times else {}
    for (first, last), x in system.conditions.items():
        new[first], new[last] = updated_times(step.arcs(x), step.uncut(x), first, last)
    if system.guards:
        held = system.triggers.comparisons[0].held
        new[held] = held + undefined(system.guards, step)  # which fails the run
    updates = {x: where(accepted, value, x) for x, value in (*new.items(), *step.flags.items())}
    if system.positive:
        updates[LOWEST] = least((updates.get(x, x) for x in system.positive), LOWEST)
    return updates
