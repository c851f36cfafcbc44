"""Algebra that always ends quickly: each operation is skipped where its result would be too large."""

import math
import random
from collections.abc import Callable, Sequence
from functools import lru_cache

import sympy as sp

from sdec.compiler.evaluate import number
from sdec.compiler.indexed import Entry, Expr, Total, indices_in, names_in

_MOST_TERMS = 5000
_MOST_TO_FACTOR = 60


@lru_cache(maxsize=1 << 14)
def expanded_size(expr: Expr) -> tuple[int, int]:
    """Upper bounds on the number of terms above and below the line, with `expr` over one denominator."""
    sizes = [expanded_size(arg) for arg in expr.args]
    if expr.is_Add:
        below = math.prod(size[1] for size in sizes)
        result = sum(top * below // bottom for top, bottom in sizes), below
    elif expr.is_Mul:
        result = math.prod(size[0] for size in sizes), math.prod(size[1] for size in sizes)
    elif expr.is_Pow and expr.exp.is_Rational:
        n = math.ceil(abs(expr.exp))
        top, bottom = (math.comb(min(terms, 10**4) + n - 1, n) if n <= 100 else 10**9 for terms in sizes[0])
        result = (top, bottom) if expr.exp > 0 else (bottom, top)
    else:
        result = (1 if all(max(size) <= _MOST_TERMS for size in sizes) else 10**9), 1
    return min(result[0], 10**9), min(result[1], 10**9)


def is_small(expr: Expr, terms: int = _MOST_TERMS) -> bool:
    return max(expanded_size(expr)) <= terms


def expand(expr: Expr) -> Expr:
    """Products multiplied out, with each denominator left whole."""
    if not is_small(expr) and not expr.is_Add:
        return expr
    if expr.is_Add:
        return sp.Add(*map(expand, expr.args))
    below = {power: sp.Dummy() for power in expr.atoms(sp.Pow) if power.exp.is_negative and power.base.is_Add}
    hidden = {power: stand_in**power.exp for power, stand_in in below.items()}
    result = sp.expand(expr.xreplace(hidden), power_base=False, power_exp=False, log=False)
    return result.xreplace({stand_in: power.base for power, stand_in in below.items()})


def by_monomial(expr: Expr, variables: Sequence[sp.Symbol]) -> dict[Expr, Expr]:
    """`expr` as a sum of products of the variables: each product, with its coefficient."""
    terms: dict[Expr, Expr] = {}
    for term in sp.Add.make_args(expand(expr)):
        coefficient, monomial = term.as_independent(*variables, as_Add=False)
        terms[monomial] = terms.get(monomial, 0) + coefficient
    return terms


def vanishes(expr: Expr) -> bool:
    """True only where `expr` is shown to be identically zero."""
    if expr == 0:
        return True
    if _differs_from_zero(expr):
        return False
    expr = expand(expr)
    if expr != 0 and expr.has(sp.Piecewise):
        condition = next(sp.ordered(expr.atoms(sp.Piecewise))).args[0].cond
        return len(expr.atoms(sp.Piecewise)) < 8 and all(
            vanishes(expr.xreplace({condition: truth})) for truth in (sp.true, sp.false)
        )
    top = sp.numer(sp.together(expr))
    return bool(is_small(top) and sp.expand(top) == 0)


def _differs_from_zero(expr: Expr) -> bool:
    if expr.has(Entry, Total) or indices_in(expr):
        return False
    draw = random.Random(0)
    point = {name: draw.uniform(0.3, 0.9) for name in sorted(names_in(expr))}
    return abs(number(expr, point)) > 1e-9 * sum(abs(number(term, point)) for term in sp.Add.make_args(expr)) + 1e-9


@lru_cache(maxsize=1 << 12, typed=True)
def tidy(expr: Expr) -> Expr:
    """The shortest of a few forms of `expr`, for people to read."""
    if not expr.has(sp.Add, sp.Piecewise):
        return expr
    if vanishes(expr):
        return sp.S.Zero
    if expr.has(sp.Piecewise):
        return expr
    flat = expand(expr)
    forms = [expr, sp.factor_terms(flat), flat]
    if is_small(flat, _MOST_TO_FACTOR) and len(expr.free_symbols) <= 12 and flat.is_rational_function():
        forms.insert(0, sp.factor(flat))
    return _shares_upright(_sign_inside(min(forms, key=length)))


@lru_cache(maxsize=1 << 14)
def length(expr: Expr) -> int:
    """How many names and numbers it takes to write `expr`."""
    return sum(map(length, expr.args)) if expr.args else int(expr != -1)


@lru_cache(maxsize=1 << 12, typed=True)
def factored(expr: Expr) -> Expr:
    """Each factor tidied by itself, so that rates such as gamma + mu stay whole."""

    def one(factor: Expr) -> Expr:
        base, exponent = factor.as_base_exp()
        if not base.is_Add:
            return factor
        joined = sp.factor_terms(sp.together(base))
        forms = [joined, base, *([tidy(joined)] if is_small(base, 60) else [])]
        return min(forms, key=length) ** exponent

    result = sp.Mul(*map(one, sp.Mul.make_args(expr)))
    return _shares_upright(_sign_inside(result))


def _sign_inside(expr: Expr) -> Expr:
    """-x*(a - b) as x*(b - a)."""
    number, factors = expr.as_coeff_mul()
    mixed = (f for f in factors if f.is_Add and any(term.could_extract_minus_sign() for term in f.args))
    if number > 0 or (chosen := next(mixed, None)) is None:
        return expr
    return sp.Mul(-number, -chosen, *(f for f in factors if f is not chosen))


def _shares_upright(expr: Expr) -> Expr:
    """-(p - 1) as (1 - p)."""
    number, factors = expr.as_coeff_mul()
    flipped = [f for f in factors if f.as_base_exp()[0].is_Add and f.as_base_exp()[1] in (1, -1)]
    flipped = [f for f in flipped if f.as_base_exp()[0].as_coeff_Add()[0] == -1]
    if not flipped or bool(number < 0) != len(flipped) % 2:
        return expr
    return sp.Mul(abs(number), *((-f.as_base_exp()[0]) ** f.as_base_exp()[1] if f in flipped else f for f in factors))


Sign = Callable[[Expr], bool]  # whether an expression is seen not to be negative


def greatest(formulas: Sequence[Expr], is_nonnegative: Sign = lambda _: False) -> Expr:
    """Max, without the slow search for a known order that SymPy makes. Shared terms stand outside."""
    return _extreme(sp.Max, formulas, lambda a, b: is_nonnegative(a - b))


def least(formulas: Sequence[Expr], is_nonnegative: Sign = lambda _: False) -> Expr:
    return _extreme(sp.Min, formulas, lambda a, b: is_nonnegative(b - a))


def _extreme(function: Callable[..., Expr], formulas: Sequence[Expr], beats: Callable[[Expr, Expr], bool]) -> Expr:
    kept: list[Expr] = []
    for formula in dict.fromkeys(map(sp.sympify, formulas)):
        if not any(beats(other, formula) for other in kept):
            kept = [*(other for other in kept if not beats(formula, other)), formula]
    if len(kept) < 2 or all(formula.is_number for formula in kept) or sp.oo in kept:
        return function(*kept) if kept else sp.S.Zero
    shared = sp.Add(*set.intersection(*(set(sp.Add.make_args(formula)) for formula in kept)))
    return shared + function(*(formula - shared for formula in kept), evaluate=False)
