"""SymPy expressions over strata: entries of arrays, and sums that stay sums.

A *ref* is a Symbol, or an Entry of an array. Subscripts count from 0, and are a whole number or an Index plus one.
A Total names its index after how deeply Totals nest inside it, so equal sums are equal expressions. Look inside one
with `opened`, and make one with `total`.
"""

import itertools
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache, lru_cache
from typing import Any

import sympy as sp

Expr = Any  # a SymPy expression; SymPy ships no usable type annotations
Ref = Any

_serial = itertools.count()


class Index(sp.Symbol):
    """Runs from 0 to size - 1."""

    @property
    def size(self) -> int:
        return int(self.name.rpartition(":")[2])


class RealFunction(sp.Function):
    """A real-valued node that SymPy leaves alone."""

    is_real = True
    is_commutative = True


class Selection(RealFunction):
    """A node whose value is 0 or that of one of its arguments, which are those at the places `branches`."""

    branches: tuple[int, ...] = ()

    def with_branches(self, change: Callable[[Expr], Expr]) -> Expr:
        return self.func(*(change(arg) if k in self.branches else arg for k, arg in enumerate(self.args)))


class IfBelow(Selection):
    """IfBelow(a, b, then, otherwise), which is `otherwise` where a or b is NaN. SymPy would be slow to compare them."""

    branches = (2, 3)

    @classmethod
    def eval(cls, a: Expr, b: Expr, then: Expr, otherwise: Expr) -> Expr:
        if then == otherwise or a == b or sp.nan in (a, b):
            return otherwise
        if a.is_Number and b.is_Number:
            return then if a < b else otherwise
        return None


class Sealed(Selection):
    """Its argument. SymPy does not look inside, which keeps it quick where a long expression recurs many times."""

    branches = (0,)
    is_number = False

    @classmethod
    def eval(cls, value: Expr) -> Expr:
        return value if isinstance(value, Sealed) else None

    @property
    def free_symbols(self) -> set[sp.Symbol]:
        return set(_symbols_in(self.args[0]))

    def _xreplace(self, rule: Mapping[Expr, Expr]) -> tuple[Expr, bool]:
        if all(old.is_Symbol for old in rule) and _symbols_in(self.args[0]).isdisjoint(rule):
            return self, False
        return super()._xreplace(rule)


def sealed(value: Expr) -> Expr:
    """A plain name or number is left as it is."""
    return Sealed(value) if value.args else value


@lru_cache(maxsize=1 << 12)
def _symbols_in(expr: Expr) -> frozenset[sp.Symbol]:
    return frozenset(expr.free_symbols)


class Entry(RealFunction):
    """Entry(array, *subscripts)."""


class Same(RealFunction):
    """Kronecker's delta."""

    @classmethod
    def eval(cls, a: Expr, b: Expr) -> Expr:
        if (a - b).is_Integer:
            return sp.Integer(a == b)
        return cls(b, a) if a.compare(b) > 0 else None

    def _eval_power(self, exponent: Expr) -> Expr:
        return self if exponent.is_positive else None


class Total(RealFunction):
    """Total(body, index): the sum of `body` over `index`."""


def symbol(name: str) -> sp.Symbol:
    return sp.Symbol(name, real=True)


def ref(name: str, subscripts: Sequence[Expr] = ()) -> Ref:
    return Entry(symbol(name), *subscripts) if subscripts else symbol(name)


def name_of(target: Ref) -> str:
    return str(target.args[0].name if target.args else target.name)


def subscripts_of(target: Ref) -> tuple[Expr, ...]:
    return tuple(target.args[1:])


def is_ref(expr: Expr) -> bool:
    return isinstance(expr, Entry) or (expr.is_Symbol and not isinstance(expr, Index))


def standard(shape: Iterable[int]) -> tuple[Index, ...]:
    """The indices in which a declaration or a repeated statement of this shape is written."""
    return tuple(Index(f"i{axis}:{size}", integer=True) for axis, size in enumerate(shape))


def fresh(size: int) -> Index:
    return Index(f"k{next(_serial):012}:{size}", integer=True)


def renamed(expr: Expr, old: Sequence[Index], new: Sequence[Expr]) -> Expr:
    return expr.xreplace(dict(zip(old, map(sp.sympify, new), strict=True))) if old else expr


@lru_cache(maxsize=1 << 16)
def names_in(expr: Expr) -> frozenset[str]:
    """The names of the quantities that `expr` reads."""
    if expr.is_Symbol:
        return frozenset() if isinstance(expr, Index) else frozenset([expr.name])
    return frozenset().union(*map(names_in, expr.args))


@lru_cache(maxsize=1 << 16)
def indices_in(expr: Expr) -> frozenset[Index]:
    """The indices that are free in `expr`."""
    if isinstance(expr, Index):
        return frozenset([expr])
    found: frozenset[Index] = frozenset().union(*map(indices_in, expr.args))
    return found - {expr.args[1]} if isinstance(expr, Total) else found


def extent(subscript: Expr) -> tuple[int, int]:
    """The least and greatest value of a subscript."""
    offset, index = subscript.as_coeff_Add()
    return int(offset), int(offset) + (index.size - 1 if index else 0)


def opened(expr: Total) -> tuple[Expr, Index]:
    """The body of a Total, in an index that nothing else uses."""
    body, bound = expr.args
    index = fresh(bound.size)
    return body.xreplace({bound: index}), index


def same(first: Sequence[Expr], second: Sequence[Expr]) -> Expr:
    return sp.Mul(*map(Same, first, second))


def total(body: Expr, *indices: Index) -> Expr:
    """The sum of `body` over `indices`, with deltas contracted and constant factors outside."""
    for index in reversed(indices):
        body = sp.Add(*(_total_of_product(term, index) for term in _split_at_deltas(body, index)))
    return body


def _split_at_deltas(expr: Expr, index: Index) -> list[Expr]:
    if not (expr.is_Add or expr.is_Mul) or not any(index in indices_in(delta) for delta in expr.atoms(Same)):
        return [expr]
    parts = [_split_at_deltas(arg, index) for arg in expr.args]
    return list(itertools.chain(*parts)) if expr.is_Add else [sp.Mul(*p) for p in itertools.product(*parts)]


def _total_of_product(term: Expr, index: Index) -> Expr:
    inside = [factor for factor in sp.Mul.make_args(term) if index in indices_in(factor)]
    if not inside:
        return index.size * term
    for delta in (factor for factor in inside if isinstance(factor, Same)):
        difference = delta.args[0] - delta.args[1]
        value = index - difference * difference.coeff(index)
        low, high = extent(value)
        if low >= 0 and high < index.size:
            return term.xreplace({index: value})
    body = sp.Mul(*inside)
    bound = Index(f"s{_height(body)}:{index.size}", integer=True)
    outside = [factor for factor in sp.Mul.make_args(term) if factor not in inside]
    return sp.Mul(*outside, Total(body.xreplace({index: bound}), bound))


@lru_cache(maxsize=1 << 16)
def _height(expr: Expr) -> int:
    own = int(expr.args[1].name[1:].partition(":")[0]) + 1 if isinstance(expr, Total) else 0
    return max([own, *map(_height, expr.args)])


def rewrite(expr: Expr, names: Iterable[str], replacement: Callable[[Ref], Expr]) -> Expr:
    """`expr` with `replacement(r)` in place of each ref `r` to one of `names`."""
    wanted = names if isinstance(names, (frozenset, set)) else frozenset(names)

    @cache
    def visit(node: Expr) -> Expr:
        if wanted.isdisjoint(names_in(node)):
            return node
        if is_ref(node):
            return replacement(node)
        if isinstance(node, Total):
            body, index = opened(node)
            return total(visit(body), index)
        return node.func(*map(visit, node.args))

    return visit(expr)


def gather(loops: Sequence[Index], at: Sequence[Expr], value: Expr, wanted: Sequence[Expr]) -> Expr:
    """The sum of `value` over those values of `loops` at which the subscripts `at` equal `wanted`."""
    own = [fresh(index.size) for index in loops]
    matches = same([renamed(subscript, loops, own) for subscript in at], wanted)
    return total(matches * renamed(value, loops, own), *own)


def unroll(expr: Expr) -> Expr:
    """`expr` with each Total written out term by term."""
    if not _height(expr):
        return expr
    if isinstance(expr, Total):
        body, index = opened(expr)
        return sp.Add(*(unroll(body.xreplace({index: sp.Integer(k)})) for k in range(index.size)))
    return expr.func(*map(unroll, expr.args))
