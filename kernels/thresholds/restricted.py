"""The Jacobian of a steady-state problem, restricted to the totals that its equations conserve.

A total is conserved if its rate and that rate's gradient vanish at arbitrary states. It is found
for each run, since a parameter that is 0 can close an open population. A `projector`, (state,
state, run), projects onto the weights of those totals. States are (state, run).
"""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from kernels.algebra.bordered import BorderedJacobian
from kernels.algebra.graph import Node
from kernels.arrays import Floats
from kernels.codegen.interpreter import Formula
from kernels.thresholds.linearisation import with_ties_broken
from kernels.thresholds.matrices import MatrixFormula, solve_each
from kernels.thresholds.null_space import null_projectors

SHIFT = 1e-13  # of the fastest rate: well above rounding, and below any rate that counts
_RESTORATIONS = 20  # one is exact, unless totals overlap


class RestrictedJacobian:
    """By NumPy and LAPACK, for any number of states."""

    def __init__(self, rates: Mapping[Node, Node], parameters: Sequence[Node]) -> None:
        self.states, self.parameters, self.rate_nodes = list(rates), parameters, [*rates.values()]
        self.slopes = BorderedJacobian.of(
            with_ties_broken(self.rate_nodes, self.states), self.states
        )
        self.linear = not any(node.varies for node in self.slopes.nodes)

    @cached_property
    def rates(self) -> Formula:
        """From parameters and states to (state, run)."""
        return Formula(self.rate_nodes, self.parameters, self.states)

    @cached_property
    def unrestricted(self) -> MatrixFormula:
        return MatrixFormula(self.slopes, self.parameters, self.states)

    def arbitrary_states(self, x: Floats) -> tuple[list[Floats], Floats]:
        """States in general position, of about the size of `x`; and that size, (run,)."""
        largest = np.abs(x).max(axis=0)
        typical = np.where(largest == 0, 1, largest)
        factors = np.random.default_rng(0).uniform(0.2, 1, (1 if self.linear else 2, len(x), 1))
        return list(factors * np.where(x == 0, typical / len(x), x)), typical

    def projector(self, values: Floats, x: Floats) -> Floats:
        """From the left null space of the Jacobian and the rates."""
        (points, typical), columns = self.arbitrary_states(x), []
        for point in points:
            per_head = _finite(self.rates(values, point)) / typical
            columns += [_finite(self.unrestricted(values, point)), per_head[:, None]]
        tests = np.moveaxis(np.concatenate(columns, axis=1), -1, 0)
        return np.moveaxis(null_projectors(tests), 0, -1)

    def matrix(self, values: Floats, x: Floats, projector: Floats) -> tuple[Floats, Floats]:
        """The Jacobian, as it is within the totals and stable across them; and its fastest rate."""
        jacobian = self.unrestricted(values, x)
        fastest = np.abs(np.diagonal(jacobian)).max(axis=1)
        fastest[fastest == 0] = 1
        row_sums = sum(np.abs(column) for column in jacobian.swapaxes(0, 1))
        push = 2 * np.maximum(np.max(row_sums, axis=0), fastest)
        return jacobian - push * projector, fastest

    def correction(self, values: Floats, x: Floats, projector: Floats) -> Floats:
        """Newton's, (state, run), which keeps the totals. Not finite where there is none."""
        # What rounding adds to a total is taken from its states by size, to spare the small ones.
        jacobian, fastest = self.matrix(values, x, shares_of(projector, x)[:, None] * projector)
        # On a line of equilibria the Jacobian is singular; this picks the point that x flows to.
        jacobian[np.diag_indices(len(x))] -= SHIFT * fastest
        return -solve_each(np.moveaxis(jacobian, -1, 0), self.rates(values, x).T).T


def projected(projector: Floats, x: Floats) -> Floats:
    """The part of `x` that changes a total."""
    # Python's sum, as NumPy's adds in another order when there is just one run.
    return np.asarray(sum(row * entry for row, entry in zip(projector, x, strict=True)))


def pooled(projector: Floats, sizes: Floats) -> Floats:
    """For each state, the typical size of those that share a total with it."""
    return projected(np.abs(projector), sizes)


def with_totals_of(start: Floats, x: Floats, projector: Floats) -> Floats:
    """`x`, with a small drift in its totals taken from their states by size."""
    for _ in range(_RESTORATIONS):
        x = x - shares_of(projector, x) * projected(projector, x - start)
    return x


def shares_of(projector: Floats, x: Floats) -> Floats:
    """Each state's size, against those that share a total with it."""
    sizes = pooled(projector, np.abs(x))
    return np.divide(np.abs(x), sizes, out=np.ones(x.shape), where=sizes > 0)


def _finite(values: Floats) -> Floats:
    return np.nan_to_num(values, posinf=0, neginf=0)
