"""What the error in a computed value is relative to: a running bound, to first order.

For a product that is the value itself. For N - S - I it is N + S + I, however small the difference is. A solver that
asks for more accuracy than this allows would shrink its step for ever.
"""

from collections.abc import Callable, Set
from functools import cache

import sympy as sp

from sdec.compiler.codegen.statements import Size, Where
from sdec.compiler.indexed import Expr, Ref, Selection, Total, is_ref, names_in, opened, total
from sdec.compiler.signs import is_nonnegative
from sdec.compiler.system import System


def magnitude(expr: Expr, system: System, moving: Set[str], doubt: Callable[[Ref], Expr] | None = None) -> Expr:
    """The error in each ref to a name in `moving` is relative to its `doubt`, or else to its own size. What does not
    move has the same error every time, which does no harm."""

    @cache
    def cancels(node: Expr) -> bool:
        if moving.isdisjoint(names_in(node)) or is_ref(node):
            return False
        if node.is_Add or isinstance(node, Total):
            return not is_nonnegative(node, system) or any(map(cancels, node.args))
        if isinstance(node, (sp.log, sp.sin, sp.cos)):
            return True
        return any(map(cancels, node.args))

    @cache
    def bound(node: Expr) -> Expr:
        if moving.isdisjoint(names_in(node)):
            return sp.S.Zero
        if doubt is None and not cancels(node):
            return Size(node)
        if doubt and is_ref(node):
            return doubt(node)
        if isinstance(node, Total):
            body, index = opened(node)
            return total(bound(body), index)
        return _from_parts(node, bound)

    return bound(expr)


def _from_parts(node: Expr, bound: Callable[[Expr], Expr]) -> Expr:
    args = node.args
    if node.is_Add:
        return sp.Add(*(bound(arg) if bound(arg) != 0 else Size(arg) for arg in args))
    if node.is_Mul:
        return sp.Add(*(bound(arg) * Size(sp.Mul(*args[:k], *args[k + 1 :])) for k, arg in enumerate(args)))
    if node.is_Pow:
        base, exponent = args
        through_base = Size(exponent * base ** (exponent - 1)) * bound(base)
        return Size(node) + through_base + Size(node * sp.log(base)) * bound(exponent)
    if isinstance(node, sp.Piecewise):
        result = bound(args[-1].expr)
        for value, condition in reversed(args[:-1]):
            result = Where(condition, bound(value), result)
        return result
    if isinstance(node, Selection):
        return node.with_branches(bound)
    if isinstance(node, (sp.Min, sp.Max)):
        return sp.Add(*(Where(sp.Eq(node, arg, evaluate=False), bound(arg), 0) for arg in args))
    if isinstance(node, (sp.Abs, sp.floor)):
        return bound(args[0])
    return Size(node) + Size(node.fdiff()) * bound(args[0])
