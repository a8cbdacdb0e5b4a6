"""A graph as a list of instructions on the rows of a workspace.

The workspace has one column, or lane, for each of the runs that are computed together.
"""

from collections.abc import Mapping, Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from kernels.algebra.graph import Node
from kernels.arrays import Floats, Integers
from kernels.codegen.scheduling import schedule

LANES = 32

Op = IntEnum(
    "Op",
    "COPY NUMBER ADD SUB MUL DIV NEG ABS MIN MAX LEAST LT LE EQ IFELSE WHERE USUALLY SQRT FLOOR "
    "EXP LOG LOG10 POW SIN COS TAN TANH LOOKUP SUM DOT ELEMENT SHARED_DOT SHARED_ELEMENT",
)
INDEXED_SUMS = (Op.SUM, Op.DOT, Op.SHARED_DOT)
_CODES = {op.name.lower(): int(op) for op in Op}


class Tape(NamedTuple):
    """Each row of `code` is an `Op`, the row to write, and three operands. Those are rows, but for:

    NUMBER    an index into `numbers`
    LOOKUP    a row; where its knots start in `numbers`, and how many they are. Its values follow.
    SUM       an index into `lists`, which holds a count there and then so many rows
    DOT       the same; the first row of the matrix; and where `lists` holds its `indexed.Row`
    ELEMENT   the first row of an array, and a position in it

    Rows from `kept` on are temporary. No row below it is read once it has been written.
    """

    code: Integers
    numbers: Floats
    lists: Integers
    kept: int
    rows: int


def assemble(results: Mapping[int, Node], given: Mapping[Node, int], first_free: int) -> Tape:
    """Instructions that put each result in its row, all reading the given rows as they were.

    An array or a vector takes `width` rows, from the one that is named.
    """
    scalars = {
        row + i: x
        for row, node in results.items()
        for i, x in enumerate(node.args if node.op == "vector" else [node])
    }
    return _Assembler(scalars, given, first_free).tape()


class _Assembler:
    """Gives each value a row, which is free again after its last use (linear-scan allocation)."""

    def __init__(self, results: Mapping[int, Node], given: Mapping[Node, int], kept: int) -> None:
        self.results, self.given, self.kept = results, given, kept
        self.rows, self.free, self.end = dict(given), list[int](), kept
        self.code: list[tuple[int, ...]] = []
        self.numbers: list[float] = []
        self.lists: list[int] = []
        self.listed: dict[Node, int] = {}  # where each vector stands in `lists`

    def tape(self) -> Tape:
        order, seldom = schedule(list(self.results.values()), self.given)
        last_use = _last_uses(order)
        copies = self._copies(order, last_use, seldom)
        expiring: dict[int, list[Node]] = {}
        for node in order:
            if node.op != "vector":
                expiring.setdefault(last_use[node], []).append(node)
        for node in dict.fromkeys(self.results.values()):
            if self.given.get(node) in self.results:  # it may be overwritten before it is copied
                self.code.append((Op.COPY, self.end, self.rows[node], 0, 0))
                self.rows[node], self.end = self.end, self.end + 1
        self._copy_out(copies.get(-1, ()))
        for position, node in enumerate(order):
            if node.op != "vector":
                self._compute(node)
            if position in copies:
                self._copy_out(copies[position])
            for expired in expiring.get(position, ()):
                self.free.append(self.rows[expired])
        code = np.array(self.code, np.uint32).reshape(-1, 5)
        numbers, lists = np.array(self.numbers, np.float64), np.array(self.lists, np.uint32)
        return Tape(code, numbers, lists, self.kept, self.end)

    def _copies(
        self, order: Sequence[Node], last_use: dict[Node, int], seldom: range
    ) -> dict[int, list[int]]:
        """The rows to write after each position: once the old value has been read for good."""
        computed = {node: position for position, node in enumerate(order)}
        last_read = {row: last_use.get(node, -1) for node, row in self.given.items()}
        copies: dict[int, list[int]] = {}
        for row, node in self.results.items():
            position = max(computed.get(node, -1), last_read.get(row, -1))
            position = seldom[-1] if position in seldom else position
            copies.setdefault(position, []).append(row)
            last_use[node] = max(last_use.get(node, -1), position)
        return copies

    def _copy_out(self, rows: Sequence[int]) -> None:
        self.code += [(Op.COPY, row, self.rows[self.results[row]], 0, 0) for row in rows]

    def _compute(self, node: Node) -> None:
        if node.op in ("number", "lookup", "sum", "dot", "element"):
            operands = self._special_operands(node)
        else:
            operands = [self.rows[arg] for arg in node.args]
        if self.free:
            row = self.free.pop()
        else:
            row, self.end = self.end, self.end + 1
        self.rows[node] = row
        self.code.append((_CODES[node.op], row, *operands, 0, 0)[:5])

    def _special_operands(self, node: Node) -> list[int]:
        if node.op == "number":
            self.numbers.append(node.value)
            return [len(self.numbers) - 1]
        if node.op == "lookup":
            knots, values = node.value
            start = len(self.numbers)
            self.numbers += [*knots, *values]
            return [self.rows[node.args[0]], start, len(knots)]
        if node.op == "element":
            return [self.rows[node.args[0]], node.value]
        operands = self._list(node.args[-1])
        if node.op == "sum":
            return [operands]
        self.lists += node.value
        return [operands, self._matrix(node.args[0]), len(self.lists) - len(node.value)]

    def _list(self, vector: Node) -> int:
        if vector not in self.listed:
            self.listed[vector] = len(self.lists)
            self.lists.append(vector.width)
            if vector in self.given:
                self.lists += range(self.given[vector], self.given[vector] + vector.width)
            else:
                self.lists += [self.rows[x] for x in vector.args]
        return self.listed[vector]

    def _matrix(self, matrix: Node) -> int:
        """Its first row. A vector that is not given is copied to consecutive ones."""
        if matrix not in self.rows:
            self.rows[matrix], self.end = self.end, self.end + matrix.width
            places = enumerate(matrix.args, self.rows[matrix])
            self.code += [(Op.COPY, row, self.rows[x], 0, 0) for row, x in places]
        return self.rows[matrix]


def _last_uses(order: Sequence[Node]) -> dict[Node, int]:
    """The last position that reads each node. What reads a vector reads its elements."""
    last_use = {arg: position for position, node in enumerate(order) for arg in node.args}
    for node in order:
        if node.op == "vector":
            last_use |= {x: max(last_use[x], last_use[node]) for x in node.args}
    return last_use


def new_workspace(rows: int) -> Floats:
    """Zeros, aligned to cache lines so that no vector straddles two."""
    memory = np.zeros(rows * LANES + 8)
    start = -memory.ctypes.data % 64 // 8
    return memory[start : start + rows * LANES].reshape(rows, LANES)
