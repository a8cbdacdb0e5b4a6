"""Running a tape. Compiled once, this serves all that a run needs only a few times."""

from collections.abc import Sequence

import numpy as np

from kernels.algebra.graph import Node, walk
from kernels.arrays import Floats, Integers
from kernels.machine.cache import compiled
from kernels.machine.tape import LANES, Op, Tape, assemble, scratch


@compiled
def run_tape(tape: Tape, w: Floats) -> None:
    code = tape.code
    for i in range(len(code)):
        op, out, a, b, c = code[i, 0], code[i, 1], code[i, 2], code[i, 3], code[i, 4]
        if op == Op.COPY:
            for k in range(LANES):
                w[out, k] = w[a, k]
        elif op == Op.MUL:
            for k in range(LANES):
                w[out, k] = w[a, k] * w[b, k]
        elif op == Op.ADD:
            for k in range(LANES):
                w[out, k] = w[a, k] + w[b, k]
        elif op == Op.SUB:
            for k in range(LANES):
                w[out, k] = w[a, k] - w[b, k]
        elif op == Op.DIV:
            for k in range(LANES):
                w[out, k] = w[a, k] / w[b, k]
        elif op == Op.NEG:
            for k in range(LANES):
                w[out, k] = -w[a, k]
        elif op == Op.ABS:
            for k in range(LANES):
                w[out, k] = abs(w[a, k])
        elif op == Op.NUMBER:
            value = tape.numbers[a]
            for k in range(LANES):
                w[out, k] = value
        elif op == Op.LOOKUP:
            knots = tape.numbers[b : b + c]
            for k in range(LANES):
                x = w[a, k]
                w[out, k] = x if x != x else tape.numbers[b + c + _count_up_to(x, knots)]
        else:
            for k in range(LANES):
                w[out, k] = _scalar(op, w[a, k], w[b, k], w[c, k])


@compiled
def _count_up_to(x: float, knots: Floats) -> int:
    # np.searchsorted does the same, and takes seconds to compile.
    low, high = 0, len(knots)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if knots[middle] <= x else (low, middle)
    return low


@compiled
def _scalar(op: int, a: float, b: float, c: float) -> float:
    if op == Op.WHERE:
        return b if a > 0 else c
    if op == Op.IFELSE:
        return a if a != a else b if a != 0 else c
    if op == Op.LEAST:
        return a if a < b else b
    if op <= Op.EQ and (a != a or b != b):
        return np.nan
    if op == Op.MIN:
        return min(a, b)
    if op == Op.MAX:
        return max(a, b)
    if op <= Op.EQ:
        return 1.0 if (a < b and op != Op.EQ) or (a == b and op != Op.LT) else 0.0
    if op == Op.SQRT:
        value = np.sqrt(a)
    elif op == Op.FLOOR:
        value = np.floor(a)
    elif op == Op.EXP:
        value = np.exp(a)
    elif op == Op.LOG:
        value = np.log(a)
    elif op == Op.LOG10:
        value = np.log10(a)
    elif op == Op.POW:
        value = a**b
    elif op == Op.SIN:
        value = np.sin(a)
    elif op == Op.COS:
        value = np.cos(a)
    elif op == Op.TAN:
        value = np.tan(a)
    else:
        value = np.tanh(a)
    return float(value)


@compiled
def load(w: Floats, rows: Integers, values: Floats, first: int) -> None:
    """Copy a block of runs into the lanes. Row i goes to `rows[i]`, unless that is negative."""
    count = min(LANES, values.shape[1] - first)
    for i in range(len(rows)):
        if rows[i] >= 0:
            target, source = w[rows[i]], values[i, first:]
            for k in range(count):
                target[k] = source[k]
            for k in range(count, LANES):
                target[k] = source[0]


@compiled
def store(w: Floats, first_row: int, out: Floats, moment: int, first: int) -> None:
    """Copy consecutive rows to `out[:, moment, first:]`."""
    count = min(LANES, out.shape[2] - first)
    for i in range(out.shape[0]):
        target, source = out[i, moment, first:], w[first_row + i]
        for k in range(count):
            target[k] = source[k]


@compiled
def _evaluate(tape: Tape, w: Floats, rows: Integers, values: Floats, out: Floats) -> None:
    for first in range(0, values.shape[1], LANES):
        load(w, rows, values, np.int64(first))
        run_tape(tape, w)
        store(w, np.int64(0), out, np.int64(0), np.int64(first))


class Formula:
    """Nodes as a function of arrays: one array (input, run) for each list of inputs."""

    def __init__(self, nodes: Sequence[Node], *inputs: Sequence[Node]) -> None:
        known = {node for block in inputs for node in block}
        read = set(walk(nodes, known.__contains__))
        self._used = [[i for i, node in enumerate(block) if node in read] for block in inputs]
        used = [block[i] for block, kept in zip(inputs, self._used, strict=True) for i in kept]
        self._count = len(nodes)
        self._rows = np.arange(len(used)) + len(nodes)
        given = dict(zip(used, self._rows.tolist(), strict=True))
        self._tape = assemble(dict(enumerate(nodes)), given, len(nodes) + len(used))

    def __call__(self, *arrays: Floats) -> Floats:
        parts = [array[kept] for array, kept in zip(arrays, self._used, strict=True)]
        values = np.ascontiguousarray(np.concatenate(parts) if len(parts) > 1 else parts[0])
        out = np.empty((self._count, 1, values.shape[1]))
        _evaluate(self._tape, scratch(self._tape.rows), self._rows, values, out)
        return out[:, 0]
