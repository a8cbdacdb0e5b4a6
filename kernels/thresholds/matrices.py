"""Sparse matrices of expressions, evaluated and solved for many runs."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache

import numpy as np

from kernels.algebra.bordered import BorderedJacobian, Product
from kernels.algebra.graph import Node
from kernels.algebra.indexed import terms
from kernels.arrays import Floats, Integers
from kernels.codegen.interpreter import Formula
from kernels.codegen.sharing import first_rows
from kernels.thresholds.unrolled import flattened, solve_with_pivoting, unknown_matrix

_SparseRow = tuple[Integers, Floats]  # some columns, and the values there, (column, run)
_LARGEST_UNROLLED = 12  # rows


class MatrixFormula:
    """A Jacobian as a function of one array for each list of `inputs`: (row, column, run).

    The chain rule through its products is applied to numbers, in O(n^2) operations for a matrix.
    """

    def __init__(self, jacobian: BorderedJacobian, *inputs: Sequence[Node]) -> None:
        self._jacobian, self.shape = jacobian, (len(jacobian.rows), len(jacobian.variables))
        self._columns = {x: j for j, x in enumerate(jacobian.variables)}
        self._entries = Formula(jacobian.entries, *inputs)
        self._coefficients = [_coefficients(x, inputs) for x in jacobian.products]
        keys = [(i, x) for i, row in enumerate(jacobian.rows) for x in row]
        self._direct = [k for k, (_, x) in enumerate(keys) if x in self._columns]
        self._places = [i * self.shape[1] + self._columns[x] for i, x in keys if x in self._columns]
        self._chained = [(k, i, x) for k, (i, x) in enumerate(keys) if x not in self._columns]

    def __call__(self, *arrays: Floats) -> Floats:
        """(row, column, run), dense, from arrays that are each (input, run)."""
        entries, sums = self._entries(*arrays), dict[Node, _SparseRow]()
        for product, coefficients in zip(self._jacobian.products, self._coefficients, strict=True):
            slopes, entries = np.split(entries, [sum(map(len, product.operands))])
            columns, rows = self._rows_of(product, coefficients(*arrays), slopes, sums)
            sums |= {node: (columns, row) for node, row in zip(product.sums, rows, strict=True)}
        flat = np.zeros((self.shape[0] * self.shape[1], entries.shape[1]))
        flat[self._places] = entries[self._direct] if self._chained else entries
        dense = flat.reshape(*self.shape, entries.shape[1])
        for k, i, node in self._chained:
            dense[i, sums[node][0]] += entries[k] * sums[node][1]
        return dense

    def _rows_of(
        self, product: Product, coefficients: Floats, slopes: Floats, sums: dict[Node, _SparseRow]
    ) -> _SparseRow:
        """The columns on which a product depends, and its derivatives there: (sum, column, run)."""
        keys = [(j, x) for j, operand in enumerate(product.operands) for x in operand]
        inner = [sums.get(x) or (np.array([self._columns[x]]), np.ones((1, 1))) for _, x in keys]
        columns = np.unique(np.concatenate([np.empty(0, int), *(own for own, _ in inner)]))
        rows = np.zeros((len(columns), len(product.sums), slopes.shape[1]))
        for (j, _), slope, (own, values) in zip(keys, slopes, inner, strict=True):
            rows[np.searchsorted(columns, own)] += (slope * values)[:, None] * coefficients[:, j]
        return columns, rows.swapaxes(0, 1)


def _coefficients(product: Product, inputs: Sequence[Sequence[Node]]) -> Callable[..., Floats]:
    """A function of the input arrays that gives them, (sum, operand, run)."""
    starts = {
        x: (k, row)
        for k, block in enumerate(inputs)
        for x, row in first_rows(block).items()
        if x.width > 1
    }
    count = len(product.operands)
    computed = {x: i for i, x in enumerate(x for x in product.sums if x.args[0] not in starts)}
    formula = Formula([factor for node in computed for factor, _ in terms(node)], *inputs)

    def coefficients(*arrays: Floats) -> Floats:
        found = formula(*arrays).reshape(len(computed), count, arrays[0].shape[1])

        def row_of(node: Node) -> Floats:
            if node in computed:
                return np.asarray(found[computed[node]])
            block, first = starts[node.args[0]]
            return arrays[block][first + node.value.start :: node.value.stride][:count]

        return np.array([row_of(node) for node in product.sums])

    return coefficients


def batches(count: int, size: int) -> Iterator[slice]:
    """Slices of the runs, few enough for their matrices of a given size to stay in the cache.

    Where that is fewer than the SIMD lanes, it is memory that limits them.
    """
    # Long, since threads contend at each NumPy call; no power of two, whose rows share cache sets.
    entries = max(size, 1) ** 2
    length = max(1, min(32, 2**22 // entries), min(16_352, 2**19 // entries))
    return (slice(first, first + length) for first in range(0, count, length))


def solve_each(matrices: Floats, vectors: Floats) -> Floats:
    """Solve (run, row, column) for (run, row), or for several such along a last axis.

    A singular matrix gives NaN for its run alone.
    """
    if vectors.ndim == 2:
        return solve_each(matrices, vectors[..., None])[..., 0]
    try:
        return np.asarray(np.linalg.solve(matrices, vectors), float)
    except np.linalg.LinAlgError:
        regular = np.isfinite(np.linalg.slogdet(matrices)[1])
        solutions = np.full(vectors.shape, np.nan)
        solutions[regular] = np.linalg.solve(matrices[regular], vectors[regular])
        return solutions


def solve_across_lanes(matrices: Floats, right: Floats) -> Floats:
    """A^-1 B, each (row, column, run). Not finite where A is singular."""
    size, columns, count = right.shape
    if size <= _LARGEST_UNROLLED:
        flat = matrices.reshape(size * size, count), right.reshape(size * columns, count)
        return _elimination(size, columns)(*flat).reshape(right.shape)
    a, b = np.moveaxis(matrices, -1, 0), np.moveaxis(right, -1, 0)
    return np.moveaxis(solve_each(a, b), 0, -1)


@cache
def _elimination(size: int, columns: int) -> Formula:
    a, b = unknown_matrix("a", size, size), unknown_matrix("b", size, columns)
    return Formula(flattened(solve_with_pivoting(a, b)), flattened(a), flattened(b))
