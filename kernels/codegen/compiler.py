"""Compiling a tape to a loop of SIMD instructions: the one piece made for each model.

Numba's frontend and LLVM's vectoriser are slow on long straight-line code, and the vectoriser may
give up. So a Numba intrinsic writes the LLVM IR itself. Every lane then goes through the very same
instructions, and the code holds only row numbers and constants, never a user's text.
"""

import hashlib
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from kernels.codegen.cache import c_function
from kernels.codegen.dataflow import Dataflow
from kernels.codegen.emitter import Emitter
from kernels.codegen.storage import Storage
from kernels.codegen.tape import Tape
from kernels.codegen.vectors import DOUBLE, INT64

_SIGNATURE = ir.FunctionType(ir.VoidType(), [DOUBLE.as_pointer(), INT64])


@intrinsic  # type: ignore[untyped-decorator]
def call_kernel(typing_context: Any, address: Any, w: Any, count: Any) -> Any:
    """In compiled code, call the kernel at an address: its caller need not be compiled again."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(w)(context, builder, args[1]).data
        builder.call(builder.inttoptr(args[0], _SIGNATURE.as_pointer()), [data, args[2]])
        return context.get_dummy_value()

    return types.none(types.int64, w, types.int64), generate


def compile_tape(tape: Tape, *, counts: int | None = None) -> Any:
    """A C function `(workspace, count)` that runs the tape `count` times. Keep it while in use.

    It works in place, and a call has no set-up, unless `counts` names a row that says how many
    times each lane needs. Then a large model copies a few lanes at a time to where they fit the
    cache, and stops when those have had enough.
    """
    return _compile(_Request.of(tape, counts))


def workspace_rows(tape: Tape, *, counts: int | None = None) -> int:
    """How many rows the compiled tape needs."""
    return _storage(_Request.of(tape, counts)).workspace_rows


@dataclass(frozen=True)
class _Request:
    """What to compile. Requests with the same digest are equal."""

    digest: str
    tape: Tape = field(compare=False)
    counts: int | None = field(compare=False)

    @classmethod
    def of(cls, tape: Tape, counts: int | None) -> "_Request":
        arrays = tape.code, tape.numbers, tape.lists
        sizes = repr((*map(len, arrays), tape.kept, tape.rows, counts)).encode()
        content = b"".join([sizes, *(array.tobytes() for array in arrays)])
        return cls(hashlib.sha256(content).hexdigest()[:32], tape, counts)


@lru_cache(maxsize=32)
def _storage(request: _Request) -> Storage:
    return Storage(request.tape, Dataflow(request.tape), may_pack=request.counts is not None)


@lru_cache(maxsize=256)
def _compile(request: _Request) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        w, count = args
        Emitter(builder.module, _storage(request)).write_steps(builder, w, count, request.counts)
        return context.get_dummy_value()

    @intrinsic  # type: ignore[untyped-decorator]
    def repeat(typing_context: Any, w: Any, count: Any) -> Any:
        return types.none(w, count), generate

    def kernel(w: Any, count: int) -> None:
        repeat(w, count)

    # Symbols and cache entries are told apart by the function's name.
    kernel.__qualname__ = f"kernel_{request.digest}"
    return c_function(kernel, types.void(types.CPointer(types.float64), types.int64))
