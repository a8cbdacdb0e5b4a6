"""LLVM vectors with Python's operators, so that code generation reads like the arithmetic."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from llvmlite import binding, ir
from numba.core import cgutils

DOUBLE, INT32, INT64 = ir.DoubleType(), ir.IntType(32), ir.IntType(64)


def cpu_has(feature: str) -> bool:
    """Whether the processor that Numba compiles for has a feature, by LLVM's name for it."""
    try:
        from numba.core.registry import cpu_target

        _, _, features = cpu_target.target_context.codegen().magic_tuple()
    except (ImportError, AttributeError, TypeError, ValueError):  # these parts are private
        features = binding.get_host_cpu_features().flatten()
    return f"+{feature}" in features.split(",")


def register_width() -> int:
    """The doubles in a SIMD register. LLVM splits four where the registers are narrower."""
    return 8 if cpu_has("avx512f") else 4


class _VolatileLoad(ir.LoadInstr):  # type: ignore[misc]
    """llvmlite has no volatile load of its own."""

    def descr(self, buffer: list[str]) -> None:
        super().descr(buffer)
        buffer[-1] = buffer[-1].replace("load", "load volatile", 1)


class _VolatileStore(ir.StoreInstr):  # type: ignore[misc]
    """Nor a volatile store."""

    def descr(self, buffer: list[str]) -> None:
        super().descr(buffer)
        buffer[-1] = buffer[-1].replace("store", "store volatile", 1)


class Lanes:
    """`width` neighbouring doubles in memory, from `address` on."""

    def __init__(self, builder: Any, address: Any, width: int) -> None:
        self.builder = builder
        self.pointer = builder.bitcast(address, ir.VectorType(DOUBLE, width).as_pointer())

    def load(self, *, afresh: bool = False) -> "Vector":
        """With `afresh`, LLVM may not keep the value of an earlier load in place of this one."""
        value = self.builder.load(self.pointer, align=8)
        if afresh:
            value.__class__ = _VolatileLoad
        return Vector(self.builder, value)

    def store(self, vector: "Vector", *, unmasked: bool = False) -> None:
        """With `unmasked`, LLVM may not make a masked store of it, which is slow under AVX2."""
        instruction = self.builder.store(vector.value, self.pointer, align=8)
        if unmasked:
            instruction.__class__ = _VolatileStore


@dataclass(frozen=True, eq=False)
class Vector:
    """Doubles, 64-bit integers or truth values, one for each lane."""

    builder: Any
    value: Any
    factors: "tuple[Vector, Vector] | None" = None  # if it is a product, which a sum can fuse

    def of(self, other: "Operand") -> "Vector":
        if isinstance(other, Vector):
            return other
        kind = self.value.type
        return self._new(ir.Constant(kind, [ir.Constant(kind.element, other)] * kind.count))

    def _new(self, value: Any) -> "Vector":
        return Vector(self.builder, value)

    def _binary(self, instruction: str, other: "Operand") -> "Vector":
        return self._new(getattr(self.builder, instruction)(self.value, self.of(other).value))

    def _call(self, name: str, returns: Any, *values: Any) -> Any:
        signature = ir.FunctionType(returns, [value.type for value in values])
        function = cgutils.get_or_insert_function(self.builder.module, signature, name)
        return self.builder.call(function, values)

    def intrinsic(self, name: str, *others: "Vector") -> "Vector":
        kind, values = self.value.type, [other.value for other in others]
        return self._new(self._call(f"llvm.{name}.v{kind.count}f64", kind, self.value, *values))

    def __mul__(self, other: "Operand") -> "Vector":
        return Vector(self.builder, self._binary("fmul", other).value, (self, self.of(other)))

    def __add__(self, other: "Operand") -> "Vector":
        other = self.of(other)
        for product, addend in ((other, self), (self, other)):
            if product.factors:
                return product.factors[0].intrinsic("fmuladd", product.factors[1], addend)
        return self._binary("fadd", other)

    def __sub__(self, other: "Operand") -> "Vector":
        return self + -self.of(other)

    def __neg__(self) -> "Vector":
        factors = self.factors and (-self.factors[0], self.factors[1])
        return Vector(self.builder, self.builder.fneg(self.value), factors)

    def __truediv__(self, other: "Operand") -> "Vector":
        return self._binary("fdiv", other)

    def __abs__(self) -> "Vector":
        return self.intrinsic("fabs")

    def __and__(self, other: "Vector") -> "Vector":
        return self._binary("and_", other)

    def compare(self, sign: str, other: "Operand") -> "Vector":
        """False where either side is NaN; the sign `uno` is true just there."""
        return self._new(self.builder.fcmp_ordered(sign, self.value, self.of(other).value))

    def choose(self, then: "Vector", otherwise: "Operand") -> "Vector":
        return self._new(self.builder.select(self.value, then.value, then.of(otherwise).value))

    def on_bits(self, instruction: str, other: "Vector | int") -> "Vector":
        """An integer instruction on the bit patterns of doubles."""
        operand = other.as_integers() if isinstance(other, Vector) else other
        bits = self.as_integers()._binary(instruction, operand)
        return self._new(self.builder.bitcast(bits.value, self.value.type))

    def spread(self, width: int) -> "Vector":
        """The first lane, in each of so many."""
        firsts = ir.VectorType(INT32, width)(None)
        return self._new(self.builder.shuffle_vector(self.value, self.value, firsts))

    def largest(self) -> Any:
        """The greatest of the lanes that are numbers, or 0, as an LLVM scalar."""
        builder, most = self.builder, DOUBLE(0)
        for lane in range(self.value.type.count):
            x = builder.extract_element(self.value, INT32(lane))
            most = builder.select(builder.fcmp_ordered(">", x, most), x, most)
        return most

    def any_false(self) -> Any:
        """Of truth values, as an LLVM scalar."""
        mask = self.builder.bitcast(self.value, ir.IntType(self.value.type.count))
        return self.builder.icmp_unsigned("!=", mask, mask.type(-1))

    def as_integers(self) -> "Vector":
        whole = ir.VectorType(INT64, self.value.type.count)
        return self._new(self.builder.bitcast(self.value, whole))

    def avx512(self, name: str, arguments: Callable[..., list[Any]], *others: "Vector") -> "Vector":
        """An instruction on eight lanes at a time, of whose share `arguments` makes its own."""
        builder, count = self.builder, self.value.type.count

        def pick(first: Any, second: Any, lanes: range) -> Any:
            return builder.shuffle_vector(first, second, ir.VectorType(INT32, len(lanes))([*lanes]))

        parts = []
        for lane in range(0, count, 8):
            shares = (pick(x.value, x.value, range(lane, lane + 8)) for x in (self, *others))
            kind = ir.VectorType(DOUBLE, 8)
            parts.append(self._call(f"llvm.x86.avx512.{name}.pd.512", kind, *arguments(*shares)))
        while len(parts) > 1:
            both = range(2 * parts[0].type.count)
            parts = [pick(a, b, both) for a, b in zip(parts[::2], parts[1::2], strict=True)]
        return self._new(parts[0])

    def library(self, function: str, *others: "Vector") -> "Vector":
        """A function of the C library, called for one lane after another."""
        builder, kind = self.builder, self.value.type
        slots = [cgutils.alloca_once(builder, kind) for _ in (self, *others)]
        for slot, operand in zip(slots, (self, *others), strict=True):
            builder.store(operand.value, slot)
        arrays = [builder.bitcast(slot, DOUBLE.as_pointer()) for slot in slots]
        with cgutils.for_range(builder, INT64(kind.count)) as loop:
            places = [builder.gep(array, [loop.index]) for array in arrays]
            builder.store(self._call(function, DOUBLE, *map(builder.load, places)), places[0])
        return self._new(builder.load(slots[0]))

    def with_fallback(self, usual: "Vector", otherwise: Callable[[], "Vector"]) -> "Vector":
        """Keep the SIMD lanes where `usual` is true, and fill the rest from `otherwise()`.

        That runs only if some lane needs it.
        """
        builder = self.builder
        before = builder.block
        with builder.if_then(usual.any_false(), likely=False):
            mended, after = usual.choose(self, otherwise()), builder.block
        merged = builder.phi(self.value.type)
        merged.add_incoming(self.value, before)
        merged.add_incoming(mended.value, after)
        return self._new(merged)


Operand = Vector | float
Operation = Callable[..., Vector]
