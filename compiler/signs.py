"""Signs that can be read off the shape of an expression."""

import sympy as sp

from sdec.compiler.algebra import expand, is_small
from sdec.compiler.indexed import Expr, Same, Total, is_ref, name_of
from sdec.compiler.system import System

_ANY = sp.Dummy()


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


def is_nonnegative_in_range(expr: Expr, system: System) -> bool:
    """As `is_nonnegative`, for a System without strata, but it also multiplies out, factors, and knows that 1 - p is
    not negative where p is at most 1, and that max(a, b) - a never is."""
    if is_nonnegative(expr, system) or is_nonnegative(flat := expand(expr), system):
        return True
    if expr.is_Mul or expr.is_Pow or isinstance(expr, sp.Min):
        parts = expr.args[:1] if expr.is_Pow else expr.args
        if all(is_nonnegative_in_range(part, system) for part in parts):
            return True
    if expr.is_number or not is_small(flat, 200):
        return False
    for extreme in sp.ordered(flat.atoms(sp.Max, sp.Min)):
        slope = flat.xreplace({extreme: _ANY}).diff(_ANY)
        rising, falling = (not slope.has(_ANY) and is_nonnegative(expand(sign * slope), system) for sign in (1, -1))
        cases = (is_nonnegative_in_range(flat.xreplace({extreme: arg}), system) for arg in extreme.args)
        one_will_do = rising if isinstance(extreme, sp.Max) else falling
        return len(flat.atoms(sp.Max, sp.Min)) <= 3 and (any if one_will_do else all)(cases)
    top, bottom = sp.fraction(sp.together(flat))
    for x in sp.ordered(top.free_symbols):
        limits = system.named[x.name].limits if x.name in system.named else None
        if limits and sp.oo not in (limits.high, -limits.low) and top.is_polynomial(x) and sp.degree(top, x) == 1:
            ends = (top.xreplace({x: end}) for end in (limits.low, limits.high))
            return is_nonnegative(bottom, system) and all(is_nonnegative_in_range(end, system) for end in ends)
    return is_nonnegative(bottom, system) and is_nonnegative(expand(top), system)
