"""Signs that can be read off the shape of an expression."""

from functools import lru_cache

import sympy as sp

from sdec.compiler.indexed import Expr, Same, Total, is_ref, name_of
from sdec.compiler.system import System

_CLOSE = sp.Rational(1, 1000)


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
    if expr.is_Pow or isinstance(expr, (Total, sp.floor, sp.tanh)):
        return is_nonnegative(expr.args[0], system)
    if isinstance(expr, sp.Max):
        return any(is_nonnegative(arg, system) for arg in expr.args)
    if isinstance(expr, sp.Piecewise):
        return all(is_nonnegative(value, system) for value, _ in expr.args)
    return isinstance(expr, (sp.Add, sp.Mul, sp.Min)) and all(is_nonnegative(arg, system) for arg in expr.args)
