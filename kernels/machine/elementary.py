"""Elementary functions across vector lanes, to a few ulp. The C library's take one lane a call."""

import math
import struct
import sys
from collections.abc import Sequence

from numpy.polynomial import Chebyshev, Polynomial

from kernels.machine.vectors import Vector

# Adding this rounds to a whole number, which is then in the low bits.
_ROUNDER = 1.5 * 2**52
_BIAS = 1023
# Constants in parts with trailing zero bits, whose whole multiples are exact.
_LN2 = (0.6931471803691238, 1.9082149292705877e-10)
_PI = (3.1415926534682512, 1.2154201012607932e-10, 4.044532497591901e-21)
_LARGEST_ANGLE = 1e6


def _economised(taylor: Sequence[float], low: float, high: float, terms: int) -> list[float]:
    """Fewer coefficients that do as well on an interval as the Taylor series."""
    series = Polynomial(taylor).convert(domain=[low, high], kind=Chebyshev)
    return [float(c) for c in series.truncate(terms).convert(kind=Polynomial).coef]


_EXP = _economised([1 / math.factorial(k + 2) for k in range(16)], -0.347, 0.347, 10)
_ATANH = _economised([2 / (2 * k + 3) for k in range(14)], 0, 0.0295, 7)
_SIN = _economised([(-1) ** (k + 1) / math.factorial(2 * k + 3) for k in range(14)], 0, 2.47, 8)


def _polynomial(x: Vector, coefficients: Sequence[float]) -> Vector:
    """Estrin's scheme: a shorter chain of dependent operations than Horner's."""
    terms = [x.of(c) for c in coefficients]
    while len(terms) > 1:
        pairs = [terms[i] + terms[i + 1] * x for i in range(0, len(terms) - 1, 2)]
        terms, x = pairs + terms[2 * len(pairs) :], x * x
    return terms[0]


def _bits(x: float) -> int:
    return int(struct.unpack("q", struct.pack("d", x))[0])


def _clamped(x: Vector, low: float, high: float) -> Vector:
    x = x.compare("<", low).choose(x.of(low), x)
    return x.compare(">", high).choose(x.of(high), x)


def _split_exponential(x: Vector) -> tuple[Vector, Vector, Vector]:
    """With exp(x) = 2^k (1 + q): k plus the rounder and the bias, k, and q."""
    rounded = x * (1 / math.log(2)) + (_ROUNDER + _BIAS)
    k = rounded - (_ROUNDER + _BIAS)
    r = x - k * _LN2[0] - k * _LN2[1]
    return rounded, k, r + (r * r) * _polynomial(r, _EXP)


def exp(x: Vector) -> Vector:
    rounded, k, q = _split_exponential(_clamped(x, -746, 710))
    # 2^k in two factors, so that the result can overflow and underflow as it should.
    half = k * 0.5 + (_ROUNDER + _BIAS)
    first = half.on_bits("shl", 52)
    second = rounded.on_bits("sub", half).on_bits("add", _BIAS).on_bits("shl", 52)
    return (first + first * q) * second


def tanh(x: Vector) -> Vector:
    rounded, _, q = _split_exponential(_clamped(x + x, -40, 40))
    scale = rounded.on_bits("shl", 52)
    expm1 = (scale - 1) + scale * q
    return expm1 / (expm1 + 2)


def _log_of_normal(x: Vector) -> Vector:
    """x = 2^e m with m near 1, and log m = 2 atanh((m - 1) / (m + 1))."""
    centred = x.on_bits("add", _bits(1) - _bits(math.sqrt(0.5)))
    e = centred.on_bits("lshr", 52).on_bits("or_", _bits(2.0**52)) - (2.0**52 + _BIAS)
    m = centred.on_bits("and_", 2**52 - 1).on_bits("add", _bits(math.sqrt(0.5)))
    s = (m - 1) / (m + 1)
    z = s * s
    return e * math.log(2) + s * (z * _polynomial(z, _ATANH) + 2)


def _not_normal(x: Vector) -> Vector:
    largest = sys.float_info.max
    return x.compare("<", sys.float_info.min) | x.compare(">", largest) | x.compare("uno", x)


def log(x: Vector) -> Vector:
    return _log_of_normal(x).unless(_not_normal(x), "log", x)


def log10(x: Vector) -> Vector:
    return log(x) * math.log10(math.e)


def power(x: Vector, y: Vector) -> Vector:
    """The error grows with the logarithm of the result, by about an ulp for each unit."""
    return exp(y * _log_of_normal(x)).unless(_not_normal(x), "pow", x, y)


def _sine(x: Vector, quarter_turns: int) -> Vector:
    rounded = (x * (1 / math.pi) + quarter_turns / 2) + _ROUNDER
    k = rounded - _ROUNDER - quarter_turns / 2
    r = x - k * _PI[0] - k * _PI[1] - k * _PI[2]
    z = r * r
    return (r + (r * z) * _polynomial(z, _SIN)).on_bits("xor", rounded.on_bits("shl", 63))


def sin(x: Vector) -> Vector:
    return _sine(x, 0).unless(abs(x).compare(">", _LARGEST_ANGLE), "sin", x)


def cos(x: Vector) -> Vector:
    return _sine(x, 1).unless(abs(x).compare(">", _LARGEST_ANGLE), "cos", x)


def tan(x: Vector) -> Vector:
    return sin(x) / cos(x)
