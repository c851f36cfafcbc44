"""Elementary functions of Values, with no branches. Only sin, cos, tanh, atan and powers call the C library.

The polynomials are Chebyshev fits on the reduced ranges. Tests hold each function to a few units in the last place.
"""

import math
from collections.abc import Callable, Sequence

from sdec.runtime.simd import WHOLE, WIDTH, Operand, Value, as_value, inline

ONE_BITS = 0x3FF0000000000000
_ROOT_HALF_BITS = 0x3FE6A09E667F3BCD
_MANTISSA = (1 << 52) - 1
_ROUNDER = 1.5 * 2.0**52
_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10

# 2*atanh(s)/s in s^2, for |s| <= 3 - 2*sqrt(2)
_ATANH = (
    *(0.14617807153417325, 0.15331611722055008, 0.1818289243253687, 0.22222211089379496),
    *(0.28571428626253836, 0.3999999999989889, 0.666666666666667, 2.0),
)
# exp(r), for |r| <= ln(2)/2
_EXP = (
    *(2.510038319586702e-08, 2.7620085455018414e-07, 2.7557268464831627e-06, 2.4801521302241082e-05),
    *(0.00019841269863050506, 0.001388888891720967, 0.008333333333330063, 0.041666666666624136),
    *(0.16666666666666669, 0.5000000000000001, 1.0, 1.0),
)
# sin(pi*v/2)/v and cos(pi*v/2) in v^2, for |v| <= 1/2
SINE = (
    *(5.633933781537854e-08, -3.59864335298231e-06, 0.0001604411507421909, -0.004681754132340976),
    *(0.07969262624604301, -0.6459640975062443, 1.5707963267948966),
)
COSINE = (
    *(-6.321256869628588e-09, 4.710609726757823e-07, -2.520203677046026e-05, 0.0009192602741831558),
    *(-0.02086348076331121, 0.2536695079010467, -1.2337005501361697, 1.0),
)


def polynomial(coefficients: Sequence[float], x: Value) -> Value:
    result = x.like(coefficients[0])
    for coefficient in coefficients[1:]:
        result = result.call("fma", x, coefficient)
    return result


def reduce_for_log(x: Value) -> tuple[Value, Value]:
    """(s, e) with x = 2^e*(1 + s)/(1 - s) and s small, for a positive normal float."""
    shifted = x.bits + (ONE_BITS - _ROOT_HALF_BITS)
    mantissa = ((shifted & _MANTISSA) + _ROOT_HALF_BITS).real
    exponent = ((shifted >> 52) | 0x4330000000000000).real - (2.0**52 + 1023)
    return (mantissa - 1) / (mantissa + 1), exponent


def log_of_reduced(s: Value, exponent: Value, factor: float = 1.0) -> Value:
    """`factor`, a power of two with either sign, times the logarithm."""
    series = polynomial([factor * coefficient for coefficient in _ATANH], s * s)
    return s.call("fma", series, exponent * (factor * math.log(2)))


def log(operand: Operand) -> Value:
    x = as_value(operand)
    tiny = x < 2.0**-1022
    s, exponent = reduce_for_log(tiny.choose(x * 2.0**54, x))
    finite = (x < math.inf).choose(log_of_reduced(s, tiny.choose(exponent - 54, exponent)), x)
    return (x > 0).choose(finite, (x >= 0).choose(-math.inf, x.like(math.nan)))


def exp(operand: Operand) -> Value:
    x = as_value(operand)
    x = (x > 710).choose(710, (x < -746).choose(-746, x))
    rounded = x.call("fma", 1 / math.log(2), _ROUNDER)
    k = rounded - _ROUNDER
    remainder = k.call("fma", -_LN2_LOW, k.call("fma", -_LN2_HIGH, x))
    # 2^k is applied in two halves, so that neither overflows before the result does.
    biased = (rounded.bits + 2046) & 0xFFFF
    half = biased >> 1
    return polynomial(_EXP, remainder) * (half << 52).real * ((biased - half) << 52).real


def log1p(x: Value) -> Value:
    """The second factor makes up for the rounding in 1 + x."""
    rounded = 1 + x
    return ((rounded == 1) | (x == math.inf)).choose(x, log(rounded) * (x / (rounded - 1)))


def expm1(operand: Operand) -> Value:
    """Near 0, from the series of the exponential less its first term."""
    x = as_value(operand)
    return (abs(x) <= math.log(2) / 2).choose(x * polynomial(_EXP[:-1], x), exp(x) - 1)


def unless_empty(value: Operand, stock: Operand) -> Value:
    """0 in place of a value that is not finite, where the stock is 0."""
    return ((as_value(stock) == 0) & ~(abs(as_value(value)) < math.inf)).choose(0, value)


def where(condition: Operand, then: Operand, otherwise: Operand) -> Value:
    return as_value(condition).choose(then, otherwise)


def fails(condition: Operand) -> Value:
    return ~as_value(condition)


def real(number: Value | int) -> Value:
    return number.as_float() if isinstance(number, Value) else as_value(number)


def _of_llvm(name: str) -> Callable[..., Value]:
    return lambda first, *others: as_value(first).call(name, *others)


def _of_c(name: str) -> Callable[..., Value]:
    return lambda first, *others: as_value(first).call_c(name, *others)


sqrt, floor, minimum, maximum = map(_of_llvm, ("sqrt", "floor", "minimum", "maximum"))
sin, cos, tanh, atan, power = map(_of_c, ("sin", "cos", "tanh", "atan", "pow"))
whole_vectors = inline(WHOLE, WHOLE)(lambda n: (n + (WIDTH - 1)) & (0x80 - WIDTH))  # which LLVM sees to be few
