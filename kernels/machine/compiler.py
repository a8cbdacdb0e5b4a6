"""Compiling a tape to a loop of vector instructions: the one piece made for each model.

Numba's frontend and LLVM's vectoriser are slow on long straight-line code, and the vectoriser may
give up. So a Numba intrinsic writes the vectors itself. Every lane then goes through the very same
instructions, and the code holds only row numbers and constants, never a user's text.
"""

import hashlib
import json
import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from kernels.machine import elementary
from kernels.machine.cache import cpu_features, in_our_cache
from kernels.machine.tape import LANES, Op, Tape
from kernels.machine.vectors import DOUBLE, INT64, Operation, Vector

# LLVM's time grows faster than the length of a function, so a long tape is cut into pieces.
_PIECE = 1000
_SIGNATURE = ir.FunctionType(ir.VoidType(), [DOUBLE.as_pointer(), INT64])

Instruction = Sequence[int]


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
    Op.EXP: elementary.exp,
    Op.LOG: elementary.log,
    Op.LOG10: elementary.log10,
    Op.SIN: elementary.sin,
    Op.COS: elementary.cos,
    Op.TAN: elementary.tan,
    Op.TANH: elementary.tanh,
}
_BINARY: dict[int, Operation] = {
    Op.ADD: Vector.__add__,
    Op.SUB: Vector.__sub__,
    Op.MUL: Vector.__mul__,
    Op.DIV: Vector.__truediv__,
    Op.POW: elementary.power,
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
_OPERATIONS = _UNARY | _BINARY | _TERNARY


def _operands(instruction: Instruction) -> Instruction:
    op = instruction[0]
    return instruction[2 : 2 + (op in _UNARY) + 2 * (op in _BINARY) + 3 * (op in _TERNARY)]


def _width(length: int) -> int:
    """Lanes at a time. A short step waits on itself, so two registers' worth overlap."""
    register = 8 if "+avx512f" in cpu_features() else 4 if "+avx" in cpu_features() else 2
    return 2 * register if length <= _PIECE else register


def _to_be_stored(code: Sequence[Instruction], kept_rows: int) -> set[int]:
    """The instructions whose result outlives their piece: it is kept, or a later piece reads it."""
    writer: dict[int, int] = {}
    stored = set()
    for position, instruction in enumerate(code):
        sources = (writer[row] for row in _operands(instruction) if row in writer)
        stored |= {source for source in sources if source // _PIECE != position // _PIECE}
        writer[instruction[1]] = position
    return stored | {position for row, position in writer.items() if row < kept_rows}


def _write_piece(module: Any, listing: dict[str, Any], start: int, stored: set[int]) -> Any:
    """A function of the scratch array and a first lane that runs one piece on those lanes."""
    function = ir.Function(module, _SIGNATURE, module.get_unique_name("piece"))
    function.linkage = "internal"
    if len(listing["code"]) > _PIECE:
        function.attributes.add("noinline")
    builder = ir.IRBuilder(function.append_basic_block())
    kind = ir.VectorType(DOUBLE, _width(len(listing["code"])))
    lanes = builder.gep(function.args[0], [function.args[1]])
    blank = Vector(builder, ir.Constant(kind, None))
    values: dict[int, Vector] = {}

    def address(row: int) -> Any:
        return builder.bitcast(builder.gep(lanes, [INT64(row * LANES)]), kind.as_pointer())

    for position, instruction in enumerate(listing["code"][start : start + _PIECE], start):
        op, target, first = instruction[:3]
        for row in _operands(instruction):
            if row not in values:
                values[row] = Vector(builder, builder.load(address(row), align=8))
        if op == Op.NUMBER:
            values[target] = blank.of(listing["numbers"][first])
        else:
            values[target] = _OPERATIONS[op](*(values[row] for row in _operands(instruction)))
        if position in stored:
            builder.store(values[target].value, address(target), align=8)
    builder.ret_void()
    return function


@intrinsic(prefer_literal=True)  # type: ignore[untyped-decorator]
def _repeat(typing_context: Any, w: Any, count: Any, text: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        listing = json.loads(text.literal_value)
        code = listing["code"]
        stored = _to_be_stored(code, listing["kept_rows"])
        starts = range(0, len(code), _PIECE)
        pieces = [_write_piece(builder.module, listing, start, stored) for start in starts]
        lanes = INT64(0), INT64(LANES), INT64(_width(len(code)))
        with cgutils.for_range(builder, args[1]):
            for piece in pieces:
                with cgutils.for_range_slice(builder, *lanes) as (lane, _):
                    builder.call(piece, [args[0], lane])
        return context.get_dummy_value()

    return types.none(w, count, text), generate


@intrinsic  # type: ignore[untyped-decorator]
def call_kernel(typing_context: Any, address: Any, w: Any, count: Any) -> Any:
    """In compiled code, call the kernel at an address: its caller need not be compiled again."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(w)(context, builder, args[1]).data
        builder.call(builder.inttoptr(args[0], _SIGNATURE.as_pointer()), [data, args[2]])
        return context.get_dummy_value()

    return types.none(types.int64, w, types.int64), generate


def compile_tape(tape: Tape, kept_rows: int) -> Any:
    """A C function `(scratch, count)` that runs the tape `count` times. Keep it while in use."""
    listing = {"code": tape.code.tolist(), "numbers": tape.numbers.tolist(), "kept_rows": kept_rows}
    return _compile(json.dumps(listing))


@lru_cache(maxsize=256)
def _compile(listing: str) -> Any:
    def kernel(w: Any, count: int) -> None:
        _repeat(w, count, listing)

    # Numba names its cache files and its symbols after the function.
    kernel.__qualname__ = f"kernel_{hashlib.sha256(listing.encode()).hexdigest()[:24]}"
    signature = types.void(types.CPointer(types.float64), types.int64)
    with in_our_cache():
        return numba.cfunc(signature, cache=True, error_model="numpy")(kernel)
