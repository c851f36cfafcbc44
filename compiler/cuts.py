"""The values of a random size at which a function of it steps, bends or has a pole.

They are formulas in the other names, so that a kernel can follow them along a path. A value too many does no harm to a
quadrature, so where an equation has no real root this gives the place where it comes closest to one.
"""

import itertools
from collections.abc import Iterable, Iterator

import sympy as sp

from sdec.compiler.indexed import Expr, IfBelow, Total, indices_in, names_in, sealed

_TINY = sp.Rational(1, 10**150)
_MOST_NODES = 200  # in an equation that is to be solved
_MOST_BRANCHES = 3


def parts_with(expr: Expr, size: sp.Symbol) -> Iterator[Expr]:
    """The parts of `expr` that read `size`, in a fixed order."""
    if size.name in names_in(expr):
        yield expr
        for arg in expr.args:
            yield from parts_with(arg, size)


def switches(body: Expr, size: sp.Symbol) -> list[Expr]:
    """What is 0 where `body` steps or bends, apart from the steps of `floor`."""
    gaps = []
    for part in parts_with(body, size):
        if isinstance(part, (sp.Lt, sp.Le, sp.Gt, sp.Ge)):
            gaps.append(part.lhs - part.rhs)
        elif isinstance(part, (sp.Min, sp.Max)):
            gaps += [first - second for first, second in itertools.combinations(part.args, 2)]
        elif isinstance(part, sp.Abs):
            gaps.append(part.args[0])
    return list(dict.fromkeys(gaps))


def divisors(body: Expr, size: sp.Symbol) -> list[Expr]:
    """What may give `body` a pole by being 0."""
    powers = (part for part in parts_with(body, size) if part.is_Pow and not part.exp.is_nonnegative)
    return list(dict.fromkeys(power.base for power in powers if size.name in names_in(power.base)))


def knees(body: Expr, size: sp.Symbol) -> list[Expr]:
    """What is 0 where `body` may be steep, though it has no step or pole."""
    found = []
    for part in parts_with(body, size):
        is_root = part.is_Pow and part.exp.is_positive and not part.exp.is_integer
        is_pulse = isinstance(part, sp.exp) and degree(part.args[0], size) != 1
        if is_root or is_pulse or isinstance(part, (sp.tanh, sp.atan, sp.log)):
            found.append(part.args[0])
    return list(dict.fromkeys(found))


def degree(expr: Expr, size: sp.Symbol) -> int | None:
    """A bound on the degree in `size`, if `expr` has the shape of a polynomial in it."""
    if size not in expr.free_symbols:
        return 0
    if expr == size:
        return 1
    if expr.is_Pow and expr.exp.is_Integer and expr.exp > 0:
        inner = degree(expr.base, size)
        return None if inner is None else inner * int(expr.exp)
    if not (expr.is_Add or expr.is_Mul):
        return None
    degrees = [found for arg in expr.args if (found := degree(arg, size)) is not None]
    if len(degrees) < len(expr.args):
        return None
    return max(degrees) if expr.is_Add else sum(degrees)


def zeros(gap: Expr, size: sp.Symbol, free: frozenset[sp.Symbol]) -> list[Expr] | None:
    """Values of `size` that include every zero of `gap`, or None if it cannot be solved. It may read the indices that
    are `free`, and no others."""
    branches = [part for part in parts_with(gap, size) if isinstance(part, (sp.Piecewise, sp.Min, sp.Max, sp.Abs))]
    is_small = len(list(itertools.islice(sp.preorder_traversal(gap), _MOST_NODES))) < _MOST_NODES
    if not is_small or len(branches) > _MOST_BRANCHES or not indices_in(gap) <= free:
        return None
    return _solved(gap, sp.S.Zero, size)


def _solved(expr: Expr, target: Expr, size: sp.Symbol) -> list[Expr] | None:
    if size.name not in names_in(expr):
        return []
    if expr == size:
        return [target]
    for part in parts_with(expr, size):
        if isinstance(part, (Total, sp.floor)):
            return None
        if branches := _branches(part):
            return _joined(_solved(expr.xreplace({part: branch}), target, size) for branch in branches)
    if expr.is_Add or expr.is_Mul:
        return _solved_arithmetic(expr, target, size)
    if isinstance(expr, sp.log):
        return _solved(expr.args[0], sp.exp(target), size)
    if isinstance(expr, sp.exp):
        return [] if target == 0 else _solved(expr.args[0], logarithm(magnitude(target)), size)
    if expr.is_Pow and size.name not in names_in(expr.base):
        return _solved(expr.exp, quotient(logarithm(magnitude(target)), logarithm(expr.base)), size)
    if expr.is_Pow and size.name not in names_in(expr.exp):
        root = sp.S.Zero if target == 0 else magnitude(target) ** (1 / expr.exp)
        return _joined(_solved(expr.base, signed, size) for signed in (root, -root))
    return None


def _branches(part: Expr) -> list[Expr]:
    if isinstance(part, sp.Piecewise):
        return [value for value, _ in part.args]
    if isinstance(part, sp.Abs):
        return [part.args[0], -part.args[0]]
    return list(part.args) if isinstance(part, (sp.Min, sp.Max)) else []


def _solved_arithmetic(expr: Expr, target: Expr, size: sp.Symbol) -> list[Expr] | None:
    outside, inside = expr.as_independent(size, as_Add=expr.is_Add)
    if inside != expr:
        return _solved(inside, target - outside if expr.is_Add else quotient(target, outside), size)
    if expr.is_Mul and target == 0:
        return _joined(_solved(factor, target, size) for factor in expr.args)
    top = (expr - target).as_numer_denom()[0]
    if degree(top, size) not in (1, 2):
        return None
    slope = top.diff(size)
    a, b, c = (part.xreplace({size: sp.S.Zero}) for part in (slope.diff(size) / 2, slope, top))
    if a == 0:
        return [quotient(-c, b)]
    discriminant = b**2 - 4 * a * c
    root = sp.sqrt(IfBelow(0, discriminant, discriminant, 0))
    larger = -(b + IfBelow(b, 0, -root, root)) / 2  # this form holds where `a` is 0 at the current values
    return [quotient(larger, a), quotient(c, larger)]


def _joined(parts: Iterable[list[Expr] | None]) -> list[Expr] | None:
    found: list[Expr] = []
    for part in parts:
        if part is None:
            return None
        found += part
    return list(dict.fromkeys(found))


def magnitude(value: Expr) -> Expr:
    value = sealed(value)
    return IfBelow(value, 0, -value, value)


def logarithm(value: Expr) -> Expr:
    """Far below 0, and not undefined, where `value` is not positive."""
    return sp.log(IfBelow(_TINY, value, value, _TINY))


def quotient(top: Expr, bottom: Expr) -> Expr:
    """SymPy cannot compare what is divided by a plain 0, and any value will do for it."""
    return sp.S.Zero if bottom == 0 else top / bottom
