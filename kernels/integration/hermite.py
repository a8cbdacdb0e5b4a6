"""Cubic Hermite interpolants on (0, 1), given by value and slope at each end."""

from collections.abc import Iterable, Sequence
from functools import partial, reduce
from typing import NamedTuple

from kernels.algebra.graph import INFINITY, ONE, ZERO, Node, apply, where
from kernels.integration.singularities import finite_or

_NEWTON_STEPS = 3
_TINY = 1e-300  # so that a constant passes


class Hermite(NamedTuple):
    """One cubic in each lane.

    It may have a term `quartic` s^2 (1 - s)^2 as well, which corrects its values and crossings.
    """

    x0: Node
    d0: Node
    x1: Node
    d1: Node
    quartic: Node = ZERO

    def with_curvature(self, second_derivative: Node) -> "Hermite":
        """The quartic that has this at the start too. It is of fifth order."""
        square, _ = self._coefficients
        return self._replace(quartic=finite_or(0.5 * second_derivative - square, ZERO))

    @property
    def _coefficients(self) -> tuple[Node, Node]:
        """Of the square and of the cube."""
        x0, d0, x1, d1, _ = self
        return 3 * (x1 - x0) - 2 * d0 - d1, d0 + d1 - 2 * (x1 - x0)

    @property
    def is_flat(self) -> bool:
        return self.d0 is ZERO and self.d1 is ZERO and self.x0 is self.x1

    def at(self, s: Node) -> Node:
        if s is ZERO or s is ONE or self.is_flat:
            return self.x1 if s is ONE else self.x0
        square, cube = self._coefficients
        return self.x0 + s * (self.d0 + s * (square + s * cube)) + self._correction(s)

    def _correction(self, s: Node) -> Node:
        return ZERO if self.quartic is ZERO else self.quartic * (s * (s - 1)) * (s * (s - 1))

    def area(self, s: Node) -> Node:
        """The integral from 0 to s."""
        if s is ZERO:
            return ZERO
        square, cube = self._coefficients
        return s * (self.x0 + s * (0.5 * self.d0 + s * ((1 / 3) * square + s * (0.25 * cube))))

    @property
    def _bend(self) -> Node:
        """Four times as far as it strays from its chord, taken as a parabola.

        Every step asks this, so it does without the slope at the end, which costs a fifth stage.
        """
        return self.d0 - (self.x1 - self.x0)

    def clearance(self) -> Node:
        """Above 0 if it keeps so far to one side of 0 that it neither crosses nor `grazes` it.

        A parabola can do either only if the product of its ends is below 0.4 of the bend squared.
        """
        return self.x0 * self.x1 - self._bend * self._bend

    def has_no_top_above(self, height: Node) -> Node:
        """Above 0 if it is monotone, or stays below a `height` that neither end exceeds."""
        return (height - self.x0) + (height - self.x1) - 3 * abs(self._bend) + _TINY

    def maximum(self) -> tuple[Node, Node]:
        """Value and position of the local maximum in (0, 1); `(x0, 0)` if there is none."""
        square, cube = self._coefficients
        radical = apply("sqrt", square * square - 3 * cube * self.d0)
        top = where(square, square + radical, self.d0) / where(square, -3 * cube, radical - square)
        top = where(top * (1 - top), top, 0)
        return self.at(top), top

    def first_root(self) -> Node:
        """About where it first falls below 0, from `x0 >= 0`; infinite if it never does.

        That is the root of the parabola with this start that meets the cubic where it is negative.
        """
        depth, bottom = Hermite(-self.x0, -self.d0, -self.x1, -self.d1).maximum()
        depth = where(abs(self.d0), depth, 0)  # a dip after a start on a tangent is only error
        end, value = where(depth, bottom, 1), where(depth, -depth, self.x1)
        slope = self.d0 * end
        curvature = value - self.x0 - slope
        radical = apply("sqrt", slope * slope - 4 * curvature * self.x0)
        root = where(slope, (slope + radical) / (-2 * curvature), 2 * self.x0 / (radical - slope))
        return where(-value, where(root, root * end, 0), INFINITY)

    def exact_root(self) -> Node:
        """`first_root`, improved by Newton's method wherever that gets nearer to 0."""
        s, (square, cube) = self.first_root(), self._coefficients
        for _ in range(_NEWTON_STEPS):
            better = _clamped(s - self.at(s) / (self.d0 + s * (2 * square + 3 * cube * s)))
            s = where(s * better * (abs(self.at(s)) - abs(self.at(better))), better, s)
        return s

    @property
    def _parabola(self) -> tuple[Node, Node, Node]:
        """a, b and the discriminant of a s^2 + b s + x0, which meets the cubic at 0, 1/2 and 1."""
        a = 0.5 * (self.d1 - self.d0)
        b = self.x1 - self.x0 - a
        return a, b, b * b - 4 * a * self.x0

    def crossings(self) -> list[Node]:
        """Two places in [0, 1], which include those where it passes through 0.

        They are the parabola's roots after one step of Newton's method, damped near a tangent.
        """
        (a, b, discriminant), (_, cube) = self._parabola, self._coefficients
        radical = apply("sqrt", discriminant)
        slope = where(b, radical, -radical)  # at the root that is nearer to 0
        q, gain = -0.5 * (b + slope), slope / (discriminant + 0.2 * abs(a * cube))
        near, far = _clamped(self.x0 / q), _clamped(q / a)
        return [
            _clamped(s - k * (cube * (s * (s - 0.5) * (s - 1)) + self._correction(s)))
            for s, k in ((near, gain), (far, -gain))
        ]

    @property
    def error(self) -> Node:
        """The most that the quartic term adds: a bound on the error with it."""
        return abs(self.quartic) * (1 / 16)

    def error_of_crossing(self, elapsed: Node) -> Node:
        """How far that `error`, and what Newton's step leaves, move a crossing; 0 if there is none.

        It is relative to half the time `elapsed`, or to that between two crossings if less.
        """
        (a, b, discriminant), (_, cube) = self._parabola, self._coefficients
        slope, ends = apply("sqrt", discriminant), self.x0 * self.x1
        shift = (self.error + cube * cube / (16 * slope)) / slope
        crosses = where(ends, -b * (b + 2 * a), -ends)
        return where(crosses, shift * (2 / elapsed + abs(a) / slope), 0)

    def grazes(self) -> Node:
        """Above 0 if it turns so near to 0 that a shorter step might show two crossings."""
        a, b, discriminant = self._parabola
        turns = where(-((b - 0.2 * a) * (b + 2.2 * a)), -discriminant, 0)
        return where(turns, a * a + discriminant, 0)


def _clamped(s: Node) -> Node:
    """To [0, 1]; 0 for NaN."""
    return where(s, apply("least", s, 1), 0)


class Arc(NamedTuple):
    """The part from `a` to `b` of a cubic that takes the time `length` from `start` to `end`."""

    cubic: Hermite
    a: Node
    b: Node
    start: Node
    end: Node
    length: Node

    def time(self, s: Node) -> Node:
        return self.start if s is ZERO else self.end if s is ONE else self.start + s * self.length

    def integral(self) -> Node:
        cubic, duration = self.cubic, (self.b - self.a) * self.length
        if cubic.is_flat:
            return cubic.x0 * duration
        # Past a comparison that guards a root or a division, one end of the cubic is undefined.
        rough = finite_or(cubic.x0, cubic.x1) * duration
        return finite_or((cubic.area(self.b) - cubic.area(self.a)) * self.length, rough)


class Uncut(NamedTuple):
    """The arcs of a step that crosses no level. They serve where `clearance` is above 0."""

    clearance: Node
    arcs: list[Arc]

    @classmethod
    def joined(cls, parts: Sequence["Uncut"]) -> "Uncut":
        return cls(smallest(x.clearance for x in parts), [arc for x in parts for arc in x.arcs])


def smallest(margins: Iterable[Node]) -> Node:
    """Above 0 if all are; NaN if any is."""
    found = [margin for margin in margins if margin is not ONE]
    return reduce(partial(apply, "min"), found) if found else ONE
