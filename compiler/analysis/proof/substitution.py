"""Building formulas without letting SymPy decide anything from an estimate.

SymPy looks at signs as it builds a comparison, a root or a function, and takes ln(tanh(10)) to be at least 0. So such
a number may stand only in arithmetic. `sizes.defined` holds that for what the checker is given, and `built` for what
it makes.
"""

from collections.abc import Callable, Mapping

import sympy as sp

from sdec.compiler.analysis.budget import TooMuchWork
from sdec.compiler.indexed import Expr
from sdec.compiler.laws import Mean
from sdec.compiler.signs import has_delicate_number, is_arithmetic


def is_delicate(head: Callable[..., Expr], *args: Expr) -> bool:
    """Whether SymPy might go by a poor estimate as it builds this."""
    return head is not Mean and not is_arithmetic(head, *args) and any(map(has_delicate_number, args))


def built(head: Callable[..., Expr], *args: Expr) -> Expr:
    """Raises TooMuchWork rather than risk a wrong decision."""
    if is_delicate(head, *args) or head is sp.floor and args[0].is_number and not args[0].is_Rational:
        raise TooMuchWork("a comparison or a function of an irrational number cannot be settled exactly")
    return head(*args)


def filled(expr: Expr, values: Mapping[sp.Symbol, Expr]) -> Expr:
    """With `values` in place of those symbols."""
    if expr.is_Symbol:
        return values.get(expr, expr)
    if expr.free_symbols.isdisjoint(values):
        return expr
    if isinstance(expr, Mean):
        values = {x: value for x, value in values.items() if x != expr.args[1]}
    return built(expr.func, *(filled(arg, values) for arg in expr.args))
