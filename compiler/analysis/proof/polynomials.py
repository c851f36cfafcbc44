"""Exact algebra. Every function, root and divisor is an atom, whose inside is left alone."""

from collections.abc import Iterator, Set
from functools import lru_cache

import sympy as sp

from sdec.compiler.analysis.budget import TooMuchWork
from sdec.compiler.indexed import Expr

_MOST_TERMS = 4000
_MOST_DIVISORS = 12


@lru_cache(maxsize=1 << 15)
def expanded(expr: Expr) -> Expr:
    """With every product of sums multiplied out."""
    if expr.is_Add:
        return sp.Add(*map(expanded, expr.args))
    factors = sp.Mul.make_args(expr)
    for k, factor in enumerate(factors):
        base, power = factor.as_base_exp()
        if base.is_Add and power.is_Rational and power >= 1:
            others = expanded(sp.Mul(*factors[:k], base ** (power - 1), *factors[k + 1 :]))
            left, right = sp.Add.make_args(expanded(base)), sp.Add.make_args(others)
            if len(left) * len(right) > _MOST_TERMS:
                raise TooMuchWork("a formula has too many terms")
            return sp.Add(*(expanded(a * b) for a in left for b in right))
    return expr


def monomials(expr: Expr, fixed: Set[sp.Symbol]) -> dict[Expr, Expr]:
    """Each product of the factors that move, with its coefficient, which reads only the `fixed` symbols."""
    return dict(_monomials(expr, frozenset(fixed)))


@lru_cache(maxsize=1 << 14)
def _monomials(expr: Expr, fixed: frozenset[sp.Symbol]) -> dict[Expr, Expr]:
    found: dict[Expr, Expr] = {}
    for term in sp.Add.make_args(expanded(expr)):
        coefficient, monomial = _split(term, fixed)
        found[monomial] = found.get(monomial, sp.S.Zero) + coefficient
    return found


def ways_to_split(total: Expr, fixed: Set[sp.Symbol]) -> Iterator[list[tuple[Expr, Expr]]]:
    """A sum as coefficients and monomials: multiplied out, and then as it is written, which may show a square."""
    yield [(coefficient, monomial) for monomial, coefficient in monomials(total, fixed).items()]
    yield [_split(term, fixed) for term in sp.Add.make_args(total)]


def _split(term: Expr, fixed: Set[sp.Symbol]) -> tuple[Expr, Expr]:
    factors = sp.Mul.make_args(term)
    coefficient = sp.Mul(*(factor for factor in factors if factor.free_symbols <= fixed))
    return coefficient, sp.Mul(*(factor for factor in factors if not factor.free_symbols <= fixed))


def powers(product: Expr) -> dict[Expr, sp.Rational]:
    """The factors of a product, each with its rational power."""
    found: dict[Expr, sp.Rational] = {}
    for factor in sp.Mul.make_args(product):
        base, power = factor.args if factor.is_Pow and factor.exp.is_Rational else (factor, sp.S.One)
        if base != 1:
            found[base] = found.get(base, 0) + power
    return found


def without(product: Expr, factor: Expr) -> Expr:
    return sp.Mul(*(other for other in sp.Mul.make_args(product) if other != factor))


def common_factor(expr: Expr) -> Expr:
    """The product of the symbols that stand in every term."""
    terms = [powers(term) for term in sp.Add.make_args(expr)]
    shared = (x for x in terms[0] if x.is_Symbol and all(term.get(x, 0) >= 1 for term in terms))
    return sp.Mul(*shared)


def cleared(expr: Expr) -> tuple[Expr, Expr]:
    """A numerator and a denominator, whose factors are divisors of `expr`."""
    top, bottom = expanded(expr), sp.S.One
    for _ in range(_MOST_DIVISORS):
        terms = sp.Add.make_args(top)
        divisors = [base for term in terms for base, power in powers(term).items() if power <= -1]
        if not divisors:
            break
        divisor = next(sp.ordered(divisors))
        multiple = divisor ** max(sp.floor(-powers(term).get(divisor, 0)) for term in terms)
        top, bottom = sp.Add(*(expanded(term * multiple) for term in terms)), bottom * multiple
        if len(sp.Add.make_args(top)) > _MOST_TERMS:
            raise TooMuchWork("a formula has too many terms")
    return top, bottom


def is_zero(expr: Expr) -> bool:
    """Wherever it is defined. A value at one point shows quickly that most formulas are not."""
    flat = expanded(expr)
    if flat == 0:
        return True
    if flat.is_rational_function():
        symbols = sorted(flat.free_symbols, key=str)
        value = flat.xreplace({x: sp.Rational(k**2 + 2, 7) for k, x in enumerate(symbols)})
        if value.is_Rational and value != 0:
            return False
    return bool(cleared(flat)[0] == 0)


def affine(expr: Expr, fixed: Set[sp.Symbol]) -> dict[Expr, Expr] | None:
    """The coefficient of each moving symbol, and of 1, if there is nothing else in `expr`."""
    terms = monomials(expr, fixed)
    return terms if all(monomial.is_Symbol or monomial == 1 for monomial in terms) else None


def gaps(condition: Expr) -> Iterator[tuple[Expr, bool]]:
    """What the condition says is not negative, each with whether it is positive. The condition may say more."""
    for part in sp.And.make_args(condition):
        if isinstance(part, sp.Eq):
            yield part.rhs - part.lhs, False
            yield part.lhs - part.rhs, False
        elif isinstance(part, (sp.Ge, sp.Gt, sp.Le, sp.Lt)):
            yield part.gts - part.lts, isinstance(part, (sp.Gt, sp.Lt))


def above_zero(gap: Expr, strictly: bool = False) -> Expr:
    """The condition, left as it is written."""
    return (sp.Gt if strictly else sp.Ge)(gap, 0, evaluate=False)


def whole(x: sp.Symbol) -> Expr:
    """The condition that x is a whole number."""
    return sp.Eq(sp.floor(x), x, evaluate=False)
