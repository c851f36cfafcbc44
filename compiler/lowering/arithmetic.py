"""Exact arithmetic that refuses what would take too long or is not a real number."""

import math
from decimal import Decimal
from functools import lru_cache

import sympy as sp

from sdec.compiler.draws import Drawn
from sdec.compiler.evaluate import number
from sdec.compiler.indexed import Expr, indices_in, names_in
from sdec.compiler.system import exact
from sdec.dsl.builder import DEEPEST
from sdec.dsl.diagnostics import Fault
from sdec.dsl.source import Span

MOST_PARTS = 100_000
_MOST_BITS = 6000
_LARGEST_POWER = 10**6
_TOO_LARGE = "this constant is too large to compute"


def literal(text: str, span: Span) -> Expr:
    mantissa, _, exponent = text.lower().partition("e")
    if len(mantissa) > 400 or len(exponent) > 8 or abs(int(exponent or 0)) > 1000:
        raise Fault("E007", span, "this number has too many digits or too large an exponent")
    return checked(sp.Rational(*Decimal(text).as_integer_ratio()), span)


def power(base: Expr, exponent: Expr, span: Span) -> Expr:
    """A power; rounded to a float where that exists and the exact fraction would have thousands of digits."""
    if not exponent.is_Rational:
        return base**exponent
    if _is_constant(base):
        if max(abs(exponent.p), exponent.q) * max(_shape(base)[2], 1) > _MOST_BITS:
            return _rounded(number(sp.Pow(base, exponent, evaluate=False), {}), span)
        return base**exponent
    if abs(exponent) > _LARGEST_POWER:
        raise Fault("E007", span, "this exponent is too large")
    coefficient, rest = base.as_coeff_Mul()
    return power(abs(coefficient), exponent, span) * (sp.sign(coefficient) * rest) ** exponent if coefficient else base


def exponential(argument: Expr, span: Span) -> Expr:
    """SymPy turns exp(n*log(2)) into 2^n, so such a term gets the care that a power gets."""
    result = sp.S.One
    for term in sp.Add.make_args(argument):
        coefficient, rest = term.as_coeff_Mul()
        result *= power(rest.args[0], coefficient, span) if isinstance(rest, sp.log) else 1
    return result * sp.exp(
        sp.Add(*(t for t in sp.Add.make_args(argument) if not isinstance(t.as_coeff_Mul()[1], sp.log)))
    )


def _rounded(value: float, span: Span) -> Expr:
    if math.isinf(value):
        raise Fault("E007", span, _TOO_LARGE)
    return sp.nan if math.isnan(value) else exact(value)


def checked(expr: Expr, span: Span) -> Expr:
    """`expr`, if it is of a workable size and its constants are real."""
    parts, depth, bits = _shape(expr)
    if parts > MOST_PARTS or depth > 2 * DEEPEST:
        raise Fault("E005", span, "this expression is too large, once its names are written out")
    if bits > _MOST_BITS:
        raise Fault("E007", span, _TOO_LARGE)
    if _is_unreal(expr):
        raise Fault("E021", span, "this is not a real number", "look for a division by zero, or a negative root")
    if isinstance(expr, sp.Expr) and _is_constant(expr):
        _rounded(number(expr, {}), span)
    return expr


def _is_constant(expr: Expr) -> bool:
    return not names_in(expr) and not indices_in(expr) and not expr.has(Drawn)


@lru_cache(maxsize=1 << 16)
def _is_unreal(expr: Expr) -> bool:
    if expr in (sp.nan, sp.zoo, sp.I, sp.oo, -sp.oo) or any(map(_is_unreal, expr.args)):
        return True
    return bool((expr.is_Pow or isinstance(expr, sp.log)) and _is_constant(expr) and math.isnan(number(expr, {})))


@lru_cache(maxsize=1 << 16)
def _shape(expr: Expr) -> tuple[int, int, int]:
    """The number of nodes, the depth, and the length in bits of the longest fraction."""
    if not expr.args:
        return 1, 1, max(expr.p.bit_length(), expr.q.bit_length()) if expr.is_Rational else 0
    parts, depths, bits = zip(*map(_shape, expr.args), strict=True)
    return 1 + sum(parts), 1 + max(depths), max(bits)


def absolute(x: Expr) -> Expr:
    return sp.Abs(x) if x.is_extended_real else sp.Max(x, -x)
