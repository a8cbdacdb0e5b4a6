"""The fixed-step controller: each segment in equal steps.

Every step is accepted, but for one in which the condition of an event turns. The segment then ends
before that step, and the next one ends at the crossing.
"""

from kernels.algebra.graph import ZERO, Node, where
from kernels.integration.augmented import AugmentedSystem
from kernels.integration.control.step_update import apply_step
from kernels.integration.extrema import greater, largest_magnitude
from kernels.integration.layout import LEAF
from kernels.integration.program import Scheme
from kernels.integration.steppers.stepper import CROSSING_ERROR, Step, Stepper
from kernels.integration.triggers import SCHEDULED, first_crossing

_UNSCHEDULED = 1e300


def fixed_step(system: AugmentedSystem, stepper: Stepper) -> Scheme:
    """Lanes that have reached their target stand still while the others catch up."""
    h, left = LEAF.step, LEAF.steps_left
    t = LEAF.target - left * h
    step = stepper.step(t, h)
    if system.guards:
        updates = _up_to_a_crossing(system, step, t)
    else:
        updates = apply_step(system, step, left) | {left: left - 1}
    of_peaks = (x.error / greater(x.size_at_start, abs(x.height)) for x in system.peaks)
    error = largest_magnitude(of_peaks, CROSSING_ERROR if CROSSING_ERROR in step.flags else ZERO)
    return Scheme(updates, initial=dict.fromkeys(step.flags, ZERO), location_error=error)


def _up_to_a_crossing(system: AugmentedSystem, step: Step, t: Node) -> dict[Node, Node]:
    h, left = LEAF.step, LEAF.steps_left
    wait, turning = first_crossing(system.guards, step, h)
    looking = where(SCHEDULED - _UNSCHEDULED, where(left, 1 - LEAF.failed, 0), 0)
    found = where(2 * h - wait, looking, 0)
    return {
        **apply_step(system, step, where(found, 0, left)),
        **system.triggers.schedule(turning, t + wait, found),
        LEAF.target: where(found, t, LEAF.target),
        left: where(found, 0, left - 1),
        LEAF.steps_taken: LEAF.steps_taken - where(found, left - 1, 0),
    }
