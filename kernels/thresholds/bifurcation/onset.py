"""How a branch leaves the disease-free state (Castillo-Chavez and Song, 2004)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from kernels.algebra.derivatives import jvp, magnitudes
from kernels.algebra.graph import Node, parameter
from kernels.arrays import Flags, Floats
from kernels.codegen.interpreter import Formula
from kernels.thresholds.bifurcation.corrector import Branches, Corrector
from kernels.thresholds.linearisation import with_ties_broken

_SINGULAR = 1e13  # the change in an uninfected state for each one infected
_ROUNDING = 1e-10  # of the terms of the curvature


@dataclass(frozen=True)
class Departure:
    """At each of some thresholds."""

    direction: Floats  # the eigenvector of 0, with one infected in all, and a last row of 0
    curvature: Floats  # their `a`, above 0 if backward. It is 0 where it cannot tell
    isolated: Flags  # whether the disease-free state is, and 0 is a simple eigenvalue


class Onset:
    """Of the constant `rates` that the corrector has."""

    def __init__(
        self, corrector: Corrector, rates: Mapping[Node, Node], parameters: Sequence[Node]
    ) -> None:
        self._corrector, self._infected = corrector, infected = corrector, corrector.infected
        along = {x: parameter(f"$along {i}") for i, x in enumerate(rates)}
        own = {x: rate for (x, rate), flag in zip(rates.items(), infected, strict=True) if flag}
        second = jvp(jvp(with_ties_broken([*own.values()], [*own]), along), along)
        inputs = parameters, [*rates], [*along.values()]
        self._second = Formula([*second, *magnitudes(second)], *inputs)

    def __call__(self, branches: Branches, z: Floats) -> Departure:
        """The eigenvectors come from the Jacobian, bordered so that it is regular."""
        border = np.broadcast_to(np.append(self._infected, 0.0)[:, None], z.shape)
        matrix, residuals = self._corrector.linearised(branches, z, border)
        matrix[:, -1] = border
        right, left = (
            self._corrector.solve(x, residuals, np.ones(z.shape))[1]
            for x in (matrix, matrix.swapaxes(0, 1))
        )
        right[-1] = 0
        weights = left[:-1][self._infected]
        weights = weights / sum(weights * right[:-1][self._infected])
        values, _ = branches.family.at(z[-1], branches.runs)
        second, terms = np.split(self._second(values, z[:-1], right[:-1]), 2)
        total, size = sum(weights * second), sum(np.abs(weights) * terms)
        curvature = np.where(np.abs(total) > _ROUNDING * size, total, 0)
        return Departure(right, curvature, np.abs(right).max(axis=0) < _SINGULAR)
