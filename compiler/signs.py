"""Signs that can be read off the shape of an expression, and the numbers whose signs SymPy may get wrong."""

from collections.abc import Callable
from functools import lru_cache

import sympy as sp

from sdec.compiler.indexed import Expr, Same, Total, is_ref, name_of
from sdec.compiler.system import System

_HOLDERS = (sp.Add, sp.Mul, sp.Piecewise, sp.functions.elementary.piecewise.ExprCondPair, sp.Tuple)
_CLOSE = sp.Rational(1, 1000)
_WORKING_DIGITS = 1000
_KEPT_DIGITS = 60
_SMALLEST = sp.Rational(1, 10**400)


@lru_cache(maxsize=1 << 14)
def has_delicate_number(expr: Expr) -> bool:
    """Whether it holds a number that SymPy may take the sign of from a poor estimate, as with ln(tanh(10)). It keeps
    track of its accuracy only in sums and products, in powers of a sum whose terms do not cancel, and in exp and ln
    of a rational that is not close to 1."""
    is_function = isinstance(expr, sp.Function) or expr.is_Pow and not expr.exp.is_Rational
    if not is_function or not expr.is_number:
        return any(map(has_delicate_number, expr.args)) or expr.is_Pow and _cancels(expr.base)
    inside = expr.args[0]
    is_sturdy = isinstance(expr, sp.exp) or isinstance(expr, sp.log) and inside.is_Rational and abs(inside - 1) > _CLOSE
    return not (is_sturdy and inside.is_Rational)


def is_arithmetic(head: Callable[..., Expr], *args: Expr) -> bool:
    """Whether SymPy builds it without looking at the signs of its parts."""
    return head in _HOLDERS or head is sp.Pow and bool(args[1].is_Integer)


def with_firm_numbers(expr: Expr) -> Expr:
    """With each delicate number as a fraction that has its first 60 digits, so that SymPy can compare it exactly."""
    if not has_delicate_number(expr):
        return expr
    if not expr.is_number:
        return expr.func(*map(with_firm_numbers, expr.args))
    value = expr.evalf(_WORKING_DIGITS, maxn=2 * _WORKING_DIGITS)
    is_in_range = value.is_Float and _SMALLEST < abs(value) < 1 / _SMALLEST
    return sp.Rational(str(value.evalf(_KEPT_DIGITS))) if is_in_range else expr


def _cancels(base: Expr) -> bool:
    """Whether it is a number with a sum in it that SymPy cannot work out from a few dozen digits of its terms."""
    try:
        for total in base.atoms(sp.Add) if base.is_number else ():
            total.evalf(maxn=30, strict=True)
    except sp.PrecisionExhausted:
        return True
    return False


def is_nonnegative(expr: Expr, system: System) -> bool:
    """True if `expr` is built from non-negative quantities by operations that keep them so."""
    if is_ref(expr):
        quantity = system.named.get(name_of(expr))
        return bool(quantity and quantity.limits.low.is_extended_nonnegative)
    if expr.is_number:
        return not has_delicate_number(expr) and bool(expr.is_nonnegative)
    if isinstance(expr, (sp.exp, sp.Abs, Same)) or (expr.is_Pow and expr.exp.is_even):
        return True
    if expr.is_Pow or isinstance(expr, (Total, sp.floor, sp.tanh, sp.atan)):
        return is_nonnegative(expr.args[0], system)
    if isinstance(expr, sp.Max):
        return any(is_nonnegative(arg, system) for arg in expr.args)
    if isinstance(expr, sp.Piecewise):
        return all(is_nonnegative(value, system) for value, _ in expr.args)
    return isinstance(expr, (sp.Add, sp.Mul, sp.Min)) and all(is_nonnegative(arg, system) for arg in expr.args)
