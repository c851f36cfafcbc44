"""Signs that can be read off the shape of an expression."""

import sympy as sp

from sdec.compiler.indexed import Expr, Same, Total, is_ref, name_of
from sdec.compiler.system import System


def is_nonnegative(expr: Expr, system: System) -> bool:
    """True if `expr` is built from non-negative quantities by operations that keep them so."""
    if is_ref(expr):
        quantity = system.named.get(name_of(expr))
        return bool(quantity and quantity.limits.low.is_extended_nonnegative)
    if expr.is_number:
        return bool(expr.is_nonnegative)
    if isinstance(expr, (sp.exp, sp.Abs, Same)) or (expr.is_Pow and expr.exp.is_even):
        return True
    if expr.is_Pow or isinstance(expr, (Total, sp.floor, sp.tanh)):
        return is_nonnegative(expr.args[0], system)
    if isinstance(expr, sp.Max):
        return any(is_nonnegative(arg, system) for arg in expr.args)
    if isinstance(expr, sp.Piecewise):
        return all(is_nonnegative(value, system) for value, _ in expr.args)
    return isinstance(expr, (sp.Add, sp.Mul, sp.Min)) and all(is_nonnegative(arg, system) for arg in expr.args)
