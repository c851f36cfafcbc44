"""Algebra that always ends quickly: each operation is skipped where its result would be too large."""

import math
import random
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


def tidy(expr: Expr) -> Expr:
    """The shortest of a few forms of `expr`, for people to read."""
    if vanishes(expr):
        return sp.S.Zero
    if not expr.args or expr.has(sp.Piecewise):
        return expr
    flat = expand(expr)
    forms = [expr, sp.factor_terms(flat), flat]
    if is_small(flat, _MOST_TO_FACTOR) and len(expr.free_symbols) <= 12 and flat.is_rational_function():
        forms.insert(0, sp.factor(flat))
    return min(forms, key=length)


@lru_cache(maxsize=1 << 14)
def length(expr: Expr) -> int:
    """How many names and numbers it takes to write `expr`."""
    return sum(map(length, expr.args)) if expr.args else int(expr != -1)
