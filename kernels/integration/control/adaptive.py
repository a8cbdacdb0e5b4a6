"""The adaptive controller: each lane has its own time and step, and accepts or rejects alone.

The step follows Gustafsson's predictive PI rule (Hairer and Wanner II, section IV.8). It also lands
on the end of each segment, and just short of each switch that the states decide. Where the
condition of an event turns, the segment ends.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import reduce
from typing import Generic, NamedTuple, TypeVar

from kernels.algebra.derivatives import magnitudes
from kernels.algebra.graph import (
    INFINITY,
    ONE,
    TIME,
    ZERO,
    Node,
    apply,
    parameter,
    state,
    substitute,
    substitute_values,
    total,
    where,
)
from kernels.integration.augmented import AugmentedSystem
from kernels.integration.control.step_update import apply_step
from kernels.integration.extrema import greater, largest_magnitude, least
from kernels.integration.layout import LEAF
from kernels.integration.singularities import finite_or
from kernels.integration.state_switches import Guard, StateSwitches
from kernels.integration.steppers.rosenbrock import LEAST_PIVOT, LENGTH, START, Rosenbrock
from kernels.integration.steppers.stepper import Step

T = TypeVar("T")


class Controls(NamedTuple, Generic[T]):
    """What each run is given besides its parameters."""

    tolerance: T  # of the local error, relative to each state
    floor: T  # a state below this share of its largest value so far counts as that large
    first_step: T
    most_steps: T  # rejected ones included


CONTROL: Controls[Node] = Controls(*(parameter(f"${name}") for name in Controls._fields))
BELOW_FLOOR = state("$below floor$")  # 1 once a state has shrunk below its floor

_ELAPSED = state("$elapsed$")  # since the segment began, where the shortest steps are needed
_PROPOSAL, _TO_SWITCH = state("$proposal$"), state("$to switch$")
_LAST_IDEAL = state("$last ideal$")  # the step that would just have met the tolerance
_FLOOR_AT_ZERO = state("$floor at zero$")

_SAFETY, _MOST_GROWTH, _MOST_SHRINKAGE = 0.9, 6.0, 0.1
_STRETCH = 1.05  # by which a step may exceed the proposal, to save one at the end of a segment
_DEEPEST_FLOOR_AT_ZERO = 1e-24  # a state that grows from 0 as a power of t has no scale
_UNSOUND, _HOPELESS = 30, 1e10  # errors over the tolerance, which halve the step and cut it most
_STEPS_PER_SWITCH = 4  # in time, that do not count against the most
_GUARD_ACCURACY, _FLATTEST_TOP = 1e-3, 1e3
_EPSILON = 2.0**-52
_NEAR = 1e-4 * CONTROL.tolerance + 8 * _EPSILON  # to a switch, relative to the step or to its level
_TINY = 1e-300


def _inverse_root(x: Node, order: int) -> Node:
    """About x^(-1/order), as a Padé approximant in the fourth root, which costs far less.

    It levels off, at 9 and 1/9 for order 5, where the step may not change by more anyway.
    """
    root, ratio = apply("sqrt", apply("sqrt", x)), (order + 4) / (order - 4)
    return (root + ratio) / (ratio * root + 1)


def _without_undershoot(step: Step) -> Step:
    """A long step takes a fast decay just past 0. Within its error, a positive state stays so.

    It is not set to 0, from where an infection could never come back.
    """
    assert step.error is not None
    end = dict(step.end)
    for x, error in step.error.items():
        end[x] = where(x, where(end[x] + 2 * abs(error), abs(end[x]), end[x]), end[x])
    return replace(step, end=end)


class AdaptiveControl:
    """The graphs that run before a step's stages and after them. `initial` starts a run."""

    def __init__(self, system: AugmentedSystem, switches: StateSwitches, stepper: Rosenbrock):
        self._system, self._switches, self._stepper = system, switches, stepper
        self.largest = {x: state(f"$largest {i}$") for i, x in enumerate(stepper.rates)}
        self._guards = [*switches.guards, *(Guard(x, x) for x in system.guards)]
        self._length = LEAF.target - LEAF.reached
        # Shorter than this, a step may pass a switch.
        share = _NEAR * apply("least", _PROPOSAL, LEAF.step)
        self._lead = share + 8 * _EPSILON * (abs(LEAF.reached) + _ELAPSED)

    @property
    def initial(self) -> dict[Node, Node]:
        started = [x for x in self._system.model_states if x in self.largest]
        smallest = least((where(abs(x), abs(x), INFINITY) for x in started), ONE)
        return {
            **dict.fromkeys([*self.largest.values(), *self._switches.variables], ZERO),
            **dict.fromkeys([_ELAPSED, _LAST_IDEAL, BELOW_FLOOR], ZERO),
            _PROPOSAL: CONTROL.first_step,
            _TO_SWITCH: INFINITY,
            _FLOOR_AT_ZERO: greater(apply("sqrt", CONTROL.floor), _DEEPEST_FLOOR_AT_ZERO)
            * smallest,
        }

    def prepare_step(self) -> dict[Node, Node]:
        """Choose each lane's step and the modes of its switches, and linearise."""
        t, remaining = LEAF.reached + _ELAPSED, self._length - _ELAPSED
        wanted = apply("least", _PROPOSAL, LEAF.step) * _STRETCH
        equal = remaining / -apply("floor", -remaining / wanted)
        h = where(LEAF.steps_left, apply("least", _TO_SWITCH, equal), 1)
        modes = self._switches.modes(self._lead, 2 * _NEAR)
        modes = substitute_values(modes, {TIME: t})
        return modes | substitute_values(self._stepper.linearisation(t, h), modes)

    def accept_or_reject(self) -> dict[Node, Node]:
        """Accept or reject the step in each lane that is still going, and propose the next."""
        h, going = LENGTH, where(LEAF.steps_left, 1 - LEAF.failed, 0)
        step = _without_undershoot(self._stepper.step(START, h))
        scales, below_floor = self._scales(step)
        error = self._error(step, scales, below_floor)
        switch = least(self._times_to_switches(step, scales), INFINITY)
        accurate = where(error - 1, 0, going)
        accepted = where(h - switch, where(h - 2 * self._lead, 0, accurate), accurate)
        arrived = where(self._length - _ELAPSED - h * (1 + 4 * _EPSILON), 0, accepted)
        ends, at_a_crossing = self._at_a_crossing(step, accepted, arrived)
        ideal = h * _inverse_root(error, self._stepper.order)
        proposal = self._proposal(ideal, accurate, accepted)
        stuck = where(proposal - 4 * _EPSILON * _ELAPSED - 1e-20 * LEAF.resolution, 0, 1)
        allowed = CONTROL.most_steps + _STEPS_PER_SWITCH * LEAF.segments
        gives_up = where(LEAF.steps_taken + 1 - allowed, going, stuck * going)
        short_of_switch = greater(switch - 0.5 * self._lead, self._lead)

        if_accepted = {size: largest_magnitude([x], size) for x, size in self.largest.items()}
        if_accepted |= {
            _ELAPSED: where(ends, 0, _ELAPSED + h),
            _LAST_IDEAL: ideal,
            BELOW_FLOOR: greater(below_floor, BELOW_FLOOR),
        }
        return {
            **apply_step(self._system, step, accepted),
            **{x: where(accepted, new, x) for x, new in if_accepted.items()},
            **at_a_crossing,
            _PROPOSAL: where(going, proposal, _PROPOSAL),
            _TO_SWITCH: where(accurate - accepted, short_of_switch, INFINITY),
            LEAF.steps_left: where(ends + gives_up, 0, going),
            LEAF.steps_taken: LEAF.steps_taken + going,
            LEAF.failed: LEAF.failed + gives_up,
        }

    def _at_a_crossing(
        self, step: Step, accepted: Node, arrived: Node
    ) -> tuple[Node, dict[Node, Node]]:
        """Above 0 if the segment ends, at its target or where a guard of an event falls to 0."""
        if not self._system.guards:
            return arrived, {}
        last = step.dense_output()[-1]
        cubics = map(last.interpolant, self._system.guards)
        reach = self._lead / last.length
        turning = [where(-x.d1, where(x.x1 + reach * x.d1, 0, 1), 0) for x in cubics]
        turns = accepted * total(turning)
        now = where(arrived, LEAF.target, apply("least", START + LENGTH, LEAF.target))
        scheduled = self._system.triggers.schedule(turning, now, turns)
        return arrived + turns, scheduled | {LEAF.target: where(turns, now, LEAF.target)}

    def _scales(self, step: Step) -> tuple[dict[Node, Node], Node]:
        """The size against which each state's error is judged; and 1 if a floor has set one."""
        scales, deepest = {}, ZERO
        for x, largest in self.largest.items():
            size, grown = largest_magnitude([x], abs(step.end[x])), largest - _FLOOR_AT_ZERO
            floor = where(grown, CONTROL.floor * largest, _FLOOR_AT_ZERO)
            scales[x] = size + floor + _TINY
            deepest = greater(where(size, floor - size, 0), deepest)
        return scales, where(deepest, 1, 0)

    def _error(self, step: Step, scales: Mapping[Node, Node], below_floor: Node) -> Node:
        """The local error over its tolerance, in the 2-norm. Large where the step is unsound."""
        assert step.error is not None
        errors = [step.error[x] / scale for x, scale in scales.items()]
        errors += [where(abs(x), x, 0) for x in self._errors_of_monitors(step, scales)]
        norm = apply("sqrt", total(x * x for x in errors)) * (1 / CONTROL.tolerance)
        # A negative pivot means growth that the step is too long to follow. The error estimate
        # sees that too, but not in a state below its floor.
        sound = where(below_floor, LEAST_PIVOT, LEAST_PIVOT + INFINITY)
        return apply("least", norm + where(sound, 0, _UNSOUND), _HOPELESS)

    def _errors_of_monitors(self, step: Step, scales: Mapping[Node, Node]) -> Iterator[Node]:
        """Relative errors of what is followed besides the states; NaN where it is undefined."""
        for sliding, margin in self._switches.held_margins.items():
            (before,), (after,) = (substitute([margin], at) for at in ({TIME: START}, step.end))
            yield where(sliding, (after - before) / _scale_of(margin, scales), 0)
        for (height, *_), x in self._system.peaks.items():
            values, error = _interpolation_error(x, step)
            highest = reduce(greater, [*(arc.cubic.maximum()[0] for arc in step.arcs(x)), *values])
            size = largest_magnitude(values, _scale_of(x, scales))
            if_higher = greater(_error_in_time_of_top(x, step, error, error / size), error / size)
            yield where(height - highest - 32 * error, 0, if_higher)
        for guard in self._guards:  # it needs only a rough shape, to show a brief crossing
            values, error = _interpolation_error(guard.value, step)
            size = largest_magnitude(values, CONTROL.tolerance * _scale_of(guard.value, scales))
            yield error / size * (CONTROL.tolerance / _GUARD_ACCURACY)

    def _times_to_switches(self, step: Step, scales: Mapping[Node, Node]) -> Iterator[Node]:
        """How far into the step each guard falls to 0, on each piece of the dense output."""
        for guard in self._guards:
            cubics = [piece.interpolant(guard.value) for piece in step.dense_output()]
            near, (x0, d0, *_) = _NEAR * _scale_of(guard.margin, scales), cubics[0]
            # A mode that was chosen just before its level starts with a guard just below 0.
            offset = near - apply("least", x0, 0)
            # It was chosen so that the guard rises. On a tangent, dense output may not show that.
            cubics[0] = cubics[0]._replace(d0=where(x0 - 2 * near, d0, greater(d0, 0)))
            for i, (piece, cubic) in enumerate(zip(step.dense_output(), cubics, strict=True)):
                raised = cubic._replace(x0=cubic.x0 + offset, x1=cubic.x1 + offset)
                yield (raised.first_root() + i) * piece.length

    def _proposal(self, ideal: Node, accurate: Node, accepted: Node) -> Node:
        """The next step. Where the ideal one has been shrinking, it is taken to go on so."""
        trend = where(accepted * _LAST_IDEAL, apply("least", ideal / _LAST_IDEAL, 1), 1)
        wanted = greater(_SAFETY * ideal * trend, _MOST_SHRINKAGE * LENGTH)
        proposal = apply("least", wanted, _MOST_GROWTH * LENGTH)
        # A step that was cut short to land says little about a longer one.
        return where(accurate, where(0.3 * _PROPOSAL - LENGTH, _PROPOSAL, proposal), proposal)


def _scale_of(x: Node, scales: Mapping[Node, Node]) -> Node:
    """The size of the terms of x, with each state at its scale."""
    return substitute(magnitudes([x]), {**scales, TIME: START})[0] + _TINY


def _error_in_time_of_top(x: Node, step: Step, error: Node, relative_error: Node) -> Node:
    """How far an `error` in the interpolant of x moves a maximum in this step, over the time.

    A flat top has no sharp time, so the result is capped at a multiple of `relative_error`.
    """
    first, second = (piece.interpolant(x) for piece in step.dense_output())
    shift = 3 * error / (first.d0 - second.d1) * LENGTH / (abs(START) + LENGTH)
    capped = apply("least", shift, _FLATTEST_TOP * relative_error)
    return where(apply("least", first.d0, -second.d1), capped, 0)


def _interpolation_error(x: Node, step: Step) -> tuple[list[Node], Node]:
    """x at the start, middle and end of the step, and the error of its two cubics between them.

    That is a sixteenth of the error in the middle of one cubic for the whole step.
    """
    first, second = (piece.interpolant(x) for piece in step.dense_output())
    middle = 0.5 * (first.x0 + second.x1) + 0.25 * (first.d0 - second.d1)
    return [first.x0, first.x1, second.x1], finite_or(abs(middle - first.x1) * (1 / 16), ZERO)
