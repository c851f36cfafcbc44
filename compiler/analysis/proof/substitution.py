"""Substitution that never lets SymPy decide anything from an estimate.

SymPy settles a comparison, a floor or a root as it builds one, and takes ln(tanh(10)) to be at least 0. So no such
number may stand in one: `sizes.defined` keeps them out of what the checker is given, and `filled` out of what it makes.
"""

from collections.abc import Mapping

import sympy as sp

from sdec.compiler.analysis.budget import TooMuchWork
from sdec.compiler.indexed import Expr
from sdec.compiler.laws import Mean
from sdec.compiler.signs import has_delicate_number

_DECISIONS = (sp.core.relational.Relational, sp.floor, sp.Abs, sp.Max, sp.Min)


def is_decision(expr: Expr) -> bool:
    """Whether SymPy looks at the signs of its parts as it builds it."""
    return isinstance(expr, _DECISIONS) or expr.is_Pow and not expr.exp.is_Integer


def filled(expr: Expr, values: Mapping[sp.Symbol, Expr]) -> Expr:
    """With `values` in place of those symbols. Raises TooMuchWork rather than risk a wrong decision."""
    if expr.is_Symbol:
        return values.get(expr, expr)
    if expr.free_symbols.isdisjoint(values):
        return expr
    if isinstance(expr, Mean):
        values = {x: value for x, value in values.items() if x != expr.args[1]}
    args = [filled(arg, values) for arg in expr.args]
    is_risky = is_decision(expr) and any(map(has_delicate_number, args))
    if is_risky or isinstance(expr, sp.floor) and args[0].is_number and not args[0].is_Rational:
        raise TooMuchWork("a comparison, a floor or a root of an irrational number cannot be settled exactly")
    return expr.func(*args)
