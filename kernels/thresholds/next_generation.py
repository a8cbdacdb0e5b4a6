"""The next-generation matrix F V^-1 (van den Driessche and Watmough, 2002), and its conditions."""

from collections.abc import Sequence
from dataclasses import replace
from enum import IntEnum

import numpy as np

from kernels.algebra.bordered import BorderedJacobian
from kernels.algebra.graph import Node
from kernels.arrays import Floats, Integers
from kernels.thresholds.large_matrices import LARGE, product
from kernels.thresholds.matrices import MatrixFormula
from kernels.thresholds.spectra import leading_eigenvalue, solve_m_matrix

ROUNDING = 1e-13  # of the fastest rate: an entry on the wrong side by less is 0


class R0Status(IntEnum):
    """Which condition for R0 fails. It is stored, so the codes are fixed."""

    VALID = 0
    NO_DISEASE_FREE_STATE = 1
    F_NEGATIVE = 2
    V_NOT_M_MATRIX = 3
    NOT_DIFFERENTIABLE = 4
    NOT_PERIODIC = 5
    INACCURATE = 6


class NextGenerationMatrix:
    """From F and F - V, which are expressions of the lists of `inputs`."""

    def __init__(self, f: BorderedJacobian, net: BorderedJacobian, *inputs: Sequence[Node]) -> None:
        # The rows of F that are not 0. Only they give K = F V^-1 a row.
        self.entered = [i for i, row in enumerate(f.rows) if row] or [0]
        self._f = MatrixFormula(replace(f, rows=[f.rows[i] for i in self.entered]), *inputs)
        self._net = MatrixFormula(net, *inputs)

    @np.errstate(all="ignore")
    def parts(self, *inputs: Floats) -> tuple[Floats, Floats, Floats]:
        """The entered rows of F, V, and F - V, each (row, column, run)."""
        f, net = self._f(*inputs), self._net(*inputs)
        v = -net
        v[self.entered] += f
        return f, v, net

    @np.errstate(all="ignore")
    def spectral_radius(self, f: Floats, v: Floats) -> tuple[Floats, Integers]:
        """That of F V^-1, and its `R0Status`, each (run,). NaN unless the status is `VALID`."""
        size, _, count = v.shape
        diagonal = np.eye(size, dtype=bool)
        rounding = ROUNDING * (np.abs(v[diagonal]).max(axis=0) + np.abs(f).max(axis=(0, 1)))
        highest, lowest = v[~diagonal].max(axis=0, initial=0), v.min(axis=(0, 1))
        visits, regular = solve_m_matrix(v, np.eye(size)[self.entered])
        k = _new_infections(f, visits)
        status = np.full(count, R0Status.VALID, np.int8)
        status[~regular | (highest > rounding)] = R0Status.V_NOT_M_MATRIX
        status[f.min(axis=(0, 1)) < -rounding] = R0Status.F_NEGATIVE
        status[~np.isfinite(rounding + highest + lowest)] = R0Status.NOT_DIFFERENTIABLE
        valid = status == R0Status.VALID
        radius = leading_eigenvalue(np.where(valid, np.maximum(k, 0), 1))
        return np.where(valid, radius, np.nan), status


def _new_infections(f: Floats, visits: Floats) -> Floats:
    """K = F V^-1, from the entered rows of F and columns of V^-1; those are (column, row, run)."""
    entered, size, count = f.shape
    k = np.zeros((entered, entered, count))
    if size < LARGE:
        for j in range(size):
            k += f[:, None, j] * visits[None, :, j]
    else:
        for run in range(count):
            k[..., run] = product(visits[..., run], f[..., run].T).T
    return k
