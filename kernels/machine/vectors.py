"""LLVM vectors with Python's operators, so that code generation reads like the arithmetic."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from llvmlite import ir
from numba.core import cgutils

DOUBLE, INT64 = ir.DoubleType(), ir.IntType(64)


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
        if self.factors:
            return -self.factors[0] * self.factors[1]
        return self._new(self.builder.fneg(self.value))

    def __truediv__(self, other: "Operand") -> "Vector":
        return self._binary("fdiv", other)

    def __abs__(self) -> "Vector":
        return self.intrinsic("fabs")

    def __or__(self, other: "Vector") -> "Vector":
        return self._binary("or_", other)

    def __and__(self, other: "Vector") -> "Vector":
        return self._binary("and_", other)

    def compare(self, sign: str, other: "Operand") -> "Vector":
        """False where either side is NaN; the sign `uno` is true just there."""
        return self._new(self.builder.fcmp_ordered(sign, self.value, self.of(other).value))

    def choose(self, then: "Vector", otherwise: "Operand") -> "Vector":
        return self._new(self.builder.select(self.value, then.value, then.of(otherwise).value))

    def on_bits(self, instruction: str, other: "Vector | int") -> "Vector":
        """An integer instruction on the bit patterns of doubles."""
        kind = self.value.type
        whole = ir.VectorType(INT64, kind.count)
        bits = self._new(self.builder.bitcast(self.value, whole))
        if isinstance(other, Vector):
            other = self._new(self.builder.bitcast(other.value, whole))
        return self._new(self.builder.bitcast(bits._binary(instruction, other).value, kind))

    def unless(self, rare: "Vector", function: str, *args: "Vector") -> "Vector":
        """This, but the C library's `function(*args)` in the lanes that are rare."""
        builder, count = self.builder, self.value.type.count
        mask = builder.bitcast(rare.value, ir.IntType(count))
        usual = builder.block
        with builder.if_then(builder.icmp_unsigned("!=", mask, mask.type(0)), likely=False):
            exact = self.value
            for lane in map(ir.IntType(32), range(count)):
                scalars = [builder.extract_element(arg.value, lane) for arg in args]
                exact = builder.insert_element(exact, self._call(function, DOUBLE, *scalars), lane)
            mended, unusual = rare.choose(self._new(exact), self), builder.block
        merged = builder.phi(self.value.type)
        merged.add_incoming(self.value, usual)
        merged.add_incoming(mended.value, unusual)
        return self._new(merged)


Operand = Vector | float
Operation = Callable[..., Vector]
