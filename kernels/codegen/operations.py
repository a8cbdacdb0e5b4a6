"""What each instruction of a tape does to vectors, for the compiler and the interpreter alike."""

import math

from kernels.codegen import elementary
from kernels.codegen.tape import Op
from kernels.codegen.vectors import Operation, Vector


def _unless_nan(a: Vector, b: Vector, result: Vector) -> Vector:
    return a.compare("uno", b).choose(a.of(math.nan), result)


def _comparison(sign: str) -> Operation:
    return lambda a, b: _unless_nan(a, b, a.compare(sign, b).choose(a.of(1.0), 0.0))


_UNARY: dict[int, Operation] = {
    Op.COPY: lambda a: a,
    Op.NEG: Vector.__neg__,
    Op.ABS: Vector.__abs__,
    Op.SQRT: lambda a: a.intrinsic("sqrt"),
    Op.FLOOR: lambda a: a.intrinsic("floor"),
}
_BINARY: dict[int, Operation] = {
    Op.ADD: Vector.__add__,
    Op.SUB: Vector.__sub__,
    Op.MUL: Vector.__mul__,
    Op.DIV: Vector.__truediv__,
    Op.MIN: lambda a, b: _unless_nan(a, b, a.compare("<", b).choose(a, b)),
    Op.MAX: lambda a, b: _unless_nan(a, b, a.compare(">", b).choose(a, b)),
    Op.LEAST: lambda a, b: a.compare("<", b).choose(a, b),
    Op.LT: _comparison("<"),
    Op.LE: _comparison("<="),
    Op.EQ: _comparison("=="),
}
_TERNARY: dict[int, Operation] = {
    Op.IFELSE: lambda test, a, b: _unless_nan(test, test, test.compare("==", 0.0).choose(b, a)),
    Op.WHERE: lambda margin, a, b: margin.compare(">", 0.0).choose(a, b),
}
_TERNARY[Op.USUALLY] = _TERNARY[Op.WHERE]
ARITHMETIC = _UNARY | _BINARY | _TERNARY
# The C library knows these by their names in lower case.
ELEMENTARY: dict[int, Operation] = {
    Op.EXP: elementary.exp,
    Op.LOG: elementary.log,
    Op.LOG10: elementary.log10,
    Op.POW: elementary.power,
    Op.SIN: elementary.sin,
    Op.COS: elementary.cos,
    Op.TAN: elementary.tan,
    Op.TANH: elementary.tanh,
}


def operand_count(op: int) -> int:
    """How many rows an instruction reads."""
    if op == Op.NUMBER:
        return 0
    return 3 if op in _TERNARY else 2 if op in _BINARY or op == Op.POW else 1
