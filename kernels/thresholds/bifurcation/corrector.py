"""Newton's method for an equilibrium and its parameter together, on a plane across the branch.

A point is the states and then the parameter, (coordinate, point). Conserved totals keep the values
that the initial state has at that parameter.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from kernels.algebra.graph import Node
from kernels.arrays import Array, Flags, Floats, Integers
from kernels.codegen.interpreter import Formula
from kernels.thresholds.balance import Balance, without_drift
from kernels.thresholds.bifurcation.family import Family
from kernels.thresholds.matrices import solve_across_lanes
from kernels.thresholds.newton import Newton
from kernels.thresholds.restricted import projected, shares_of

_MOST_ITERATIONS = 8
_DIFFERENCE = 1e-7  # of the parameter's scale. Ties are numerical, and so is the slope through them
_AT_REST = 1e-6  # of the terms of a rate


@dataclass(frozen=True)
class Branches:
    """What stays the same along each of some branches."""

    family: Family
    runs: Integers
    projector: Floats  # onto the conserved totals
    rate: Floats  # at which they are pulled back: one that is typical of the equations
    least: Floats  # the smallest scale of each coordinate

    def take(self, chosen: Integers | Flags) -> "Branches":
        names = ("runs", "projector", "rate", "least")
        return replace(self, **{x: getattr(self, x)[..., chosen] for x in names})

    @property
    def low(self) -> Floats:
        return self.family.low[self.runs]

    @property
    def high(self) -> Floats:
        return self.family.high[self.runs]

    def scale(self, points: Floats) -> Floats:
        """The size against which each coordinate counts in a length."""
        scale = np.maximum(np.abs(points), self.least)
        scale[-1] = np.minimum(scale[-1], self.high - self.low)
        return scale


class Corrector:
    """For constant `rates`. `totals` are declared; `reference` gives a state that has them all."""

    def __init__(
        self,
        rates: Mapping[Node, Node],
        parameters: Sequence[Node],
        totals: Sequence[Mapping[Node, float]],
        reference: Formula,
        infected: Flags,
    ) -> None:
        self.infected = infected
        self.jacobian = Newton(without_drift(rates, totals), parameters).jacobian
        self._balance, self._reference = Balance(rates, parameters), reference

    def branches(self, family: Family, runs: Integers, z: Floats) -> Branches:
        """Through these points. The least scale of each state is 1, for the caller to set."""
        (values, _), least = family.at(z[-1], runs), np.ones(z.shape)
        least[-1] = 1e-3 * np.maximum(np.abs(z[-1]), 1e-3 * (family.high - family.low)[runs])
        # Not from the Jacobian, which can vanish at a threshold.
        x = np.abs(self.jacobian.arbitrary_states(z[:-1])[0][0])
        rate = self._balance.terms(values, x).max(axis=0) / x.max(axis=0)
        return Branches(family, runs, self.jacobian.projector(values, z[:-1]), rate, least)

    def __call__(
        self, branches: Branches, guess: Floats, normal: Floats, tolerance: Floats | float
    ) -> tuple[Floats, Floats]:
        """The point on the plane through `guess`, and a tangent whose product with `normal` is 1.

        Both are NaN unless a correction falls within `tolerance`. The tangent is about that
        accurate, and the point far more.
        """
        count = guess.shape[1]
        points, tangents = np.full((2, *guess.shape), np.nan)
        z, scale, going = guess, branches.scale(guess), np.arange(count)
        limit, previous = np.broadcast_to(tolerance, count), np.full(count, np.inf)
        for _ in range(_MOST_ITERATIONS):
            if not len(going):
                break
            correction, tangent = self.solve(*self.linearised(branches, z, normal), scale)
            z, size = z + correction, np.abs(correction / scale).max(axis=0)
            done = size <= limit
            points[:, going[done]], tangents[:, going[done]] = z[:, done], tangent[:, done]
            left, previous = ~done & (size < 0.7 * previous), size
            if not left.all():
                branches, going = branches.take(left), going[left]
                z, normal, scale, limit, previous = (
                    x[..., left] for x in (z, normal, scale, limit, previous)
                )
        return points, tangents

    def linearised(self, branches: Branches, z: Floats, normal: Floats) -> tuple[Floats, Floats]:
        """The Jacobian by all coordinates, with `normal` as its last row; and the residuals."""
        x, value = z[:-1], z[-1]
        pull = branches.rate * shares_of(branches.projector, x)

        def residuals(values: Floats, initial: Floats) -> Floats:
            excess = projected(branches.projector, x - self._reference(values, initial))
            return self.jacobian.rates(values, x) - pull * excess

        inwards = np.where(2 * value > branches.low + branches.high, -1, 1)
        beside = value + inwards * _DIFFERENCE * branches.scale(z)[-1]
        here, there = (branches.family.at(p, branches.runs) for p in (value, beside))
        matrix, found = np.empty((len(z), *z.shape)), residuals(*here)
        matrix[:-1, :-1] = self.jacobian.unrestricted(here[0], x)
        matrix[:-1, :-1] -= pull[:, None] * branches.projector
        matrix[:-1, -1], matrix[-1] = (residuals(*there) - found) / (beside - value), normal
        return matrix, found

    @staticmethod
    def solve(matrix: Floats, residuals: Floats, scale: Floats) -> tuple[Floats, Floats]:
        """Newton's correction and the tangent. Rows are equilibrated, for the choice of pivots."""
        right = np.zeros((len(matrix), 2, matrix.shape[-1]))
        right[:-1, 0], right[-1, 1] = -residuals, 1
        scaled = matrix * scale
        weights = 1 / np.abs(scaled).max(axis=1, keepdims=True)
        solution = solve_across_lanes(scaled * weights, right * weights)
        return solution[:, 0] * scale, solution[:, 1] * scale

    def is_at_rest(self, branches: Branches, z: Floats) -> Flags:
        """Under the rates as written: a total may turn out not to hold."""
        values, _ = branches.family.at(z[-1], branches.runs)
        # The terms of a state that is absent are only rounding.
        absent = np.abs(z[:-1]) <= 1e-12 * branches.least[:-1]
        return np.asarray((self._balance.at_rest(values, z[:-1], _AT_REST) | absent).all(axis=0))

    def eigenvalues(self, branches: Branches, z: Floats) -> Array:
        """(point, eigenvalue), within the totals, and the rightmost first."""
        values, _ = branches.family.at(z[-1], branches.runs)
        matrix, _ = self.jacobian.matrix(values, z[:-1], branches.projector)
        found = np.linalg.eigvals(np.moveaxis(np.nan_to_num(matrix), -1, 0))
        return np.sort_complex(found)[:, ::-1]


def length(vectors: Floats) -> Floats:
    """Of each column."""
    # Python's sum, as NumPy's adds in another order when there is just one run.
    return np.asarray(np.sqrt(sum(x * x for x in vectors)))


def unit(vectors: Floats, scale: Floats) -> Floats:
    """Their directions, in scaled coordinates."""
    return vectors / scale / length(vectors / scale)
