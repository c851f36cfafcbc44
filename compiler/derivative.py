"""Directional derivatives. Unlike SymPy's, they see through strata, and give a kink its one-sided slopes."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence, Set
from functools import cache

import sympy as sp

from sdec.compiler.indexed import (
    Expr,
    Index,
    Ref,
    Selection,
    Total,
    gather,
    is_ref,
    name_of,
    names_in,
    opened,
    same,
    subscripts_of,
    total,
)
from sdec.compiler.laws import Mean
from sdec.compiler.system import Term


class Field:
    """A vector field, as a sum of terms. Called with a ref, it gives that component."""

    def __init__(self, terms: Iterable[Term]) -> None:
        self._terms: dict[str, list[Term]] = defaultdict(list)
        for term in terms:
            if term.value != 0:
                self._terms[name_of(term.target)].append(term)
        self.names = frozenset(self._terms)

    def __call__(self, target: Ref) -> Expr:
        wanted = subscripts_of(target)
        terms = self._terms.get(name_of(target), ())
        return sp.Add(*(gather(term.loops, subscripts_of(term.target), term.value, wanted) for term in terms))

    def derivative(self, expr: Expr) -> Expr:
        """The derivative of `expr` along the field."""
        return derivative(expr, self.names, self)


def partial(expr: Expr, variable: sp.Symbol) -> Expr:
    return derivative(expr, {variable.name}, lambda _: sp.S.One)


def by_entry(expr: Expr, name: str, subscripts: Sequence[Expr]) -> Expr:
    """The partial derivative by one entry of an array."""
    return derivative(expr, {name}, lambda entry: same(subscripts_of(entry), subscripts))


def derivative(expr: Expr, moving: Set[str], velocity: Callable[[Ref], Expr]) -> Expr:
    """The rate of change of `expr` while each ref to a name in `moving` changes at its `velocity`."""

    @cache
    def d(node: Expr) -> Expr:
        if moving.isdisjoint(names_in(node)) or isinstance(node, (Index, sp.floor)):
            return sp.S.Zero
        if is_ref(node):
            return velocity(node)
        if isinstance(node, Total):
            body, index = opened(node)
            return total(d(body), index)
        if isinstance(node, Mean):
            return node.derivative(d, moving)
        return _chain_rule(node, d)

    return d(expr)


def _chain_rule(node: Expr, d: Callable[[Expr], Expr]) -> Expr:
    args = node.args
    if node.is_Add:
        return sp.Add(*map(d, args))
    if node.is_Mul:
        return sp.Add(*(sp.Mul(*args[:k], d(arg), *args[k + 1 :]) for k, arg in enumerate(args) if d(arg) != 0))
    if node.is_Pow:
        base, exponent = args
        through_exponent = node * sp.log(base) * d(exponent) if d(exponent) != 0 else 0
        return exponent * base ** (exponent - 1) * d(base) + through_exponent
    if isinstance(node, sp.Piecewise):
        return sp.Piecewise(*((d(value), condition) for value, condition in args))
    if isinstance(node, Selection):
        return node.with_branches(d)
    if isinstance(node, sp.Abs):
        return sp.Piecewise((d(args[0]), args[0] >= 0), (-d(args[0]), True))
    if isinstance(node, (sp.Min, sp.Max)):
        first, rest = args[0], node.func(*args[1:])
        return sp.Piecewise((d(first), first <= rest if isinstance(node, sp.Min) else first >= rest), (d(rest), True))
    return node.fdiff() * d(args[0])


def is_smooth(expr: Expr, moving: Set[str]) -> bool:
    """Whether `expr` is free of kinks and steps in the variables `moving`."""
    rough = [*expr.atoms(sp.Abs, sp.Min, sp.Max, sp.floor), *expr.atoms(sp.core.relational.Relational)]
    return all(moving.isdisjoint(names_in(node)) for node in rough)


def names_outside_steps(comparison: Expr) -> frozenset[str]:
    """The names that its sides read outside a `floor` or an `if`, which keeps its value for a while."""
    steps = dict.fromkeys(comparison.atoms(sp.floor, sp.Piecewise), sp.Dummy())
    return names_in(sp.Tuple(*comparison.args).xreplace(steps))
