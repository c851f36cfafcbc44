"""Algebra that is paid for before it is done, in counted work, so that what is found is the same on every machine.

A unit is about a millisecond's work on a machine of today, but nothing here reads a clock.
"""

import math
from collections.abc import Callable
from functools import lru_cache

import sympy as sp
from sympy.core.random import rng

from sdec.compiler.algebra import expanded_size, factored, is_small, length, tidy
from sdec.compiler.analysis.budget import TooMuchWork
from sdec.compiler.indexed import Expr

FOR_ONE_FORMULA = 4000
_MOST_TERMS = 3000
_LONGEST_TIDIED = 1500


class Allowance:
    """The work that is left for one formula, or for several that share it."""

    def __init__(self, units: float = FOR_ONE_FORMULA) -> None:
        self._left = units

    def spend(self, units: float) -> None:
        if units > self._left:
            raise TooMuchWork("its formula would take too much algebra")
        self._left -= units

    def factored(self, expr: Expr) -> Expr:
        """As `algebra.factored`."""
        self.spend(_cost_of_tidying(expr))
        return _factored(expr)

    def tidy(self, expr: Expr) -> Expr:
        """As `algebra.tidy`, which multiplies out the terms that are small enough."""
        self.spend(length(expr) / 4 + sum(expanded_size(t)[0] for t in sp.Add.make_args(expr) if is_small(t)) / 4)
        return _repeatably(tidy, expr)

    def factors_above_line(self, expr: Expr) -> list[Expr]:
        """The irreducible factors of the numerator, each once."""
        self.spend(length(expr) / 10)
        found = []
        for part in sp.Mul.make_args(sp.numer(sp.together(expr))):
            found += self._factors(part.as_base_exp()[0])
        return list(dict.fromkeys(found))

    def factor(self, expr: Expr) -> Expr:
        """As `sympy.factor`."""
        self.spend(length(expr) / 10)
        for part in sp.Mul.make_args(sp.together(expr)):
            if (base := part.as_base_exp()[0]).is_Add:
                self.spend(_cost_of_factoring(self._multiplied_out(base)))
        return _repeatably(sp.factor, expr)

    def _multiplied_out(self, expr: Expr) -> Expr:
        terms = max(expanded_size(expr))
        self.spend(terms / 2 if terms <= _MOST_TERMS else math.inf)
        roots = [power.base for power in expr.atoms(sp.Pow) if not power.exp.is_Integer]
        inner = [*roots, *(arg for function in expr.atoms(sp.Function) for arg in function.args)]
        self.spend(terms * sum(max(expanded_size(part)) for part in inner))  # each term may hold a copy of each
        return sp.expand(expr)

    def _factors(self, expr: Expr) -> list[Expr]:
        if not expr.is_Add:
            return [expr]
        flat = self._multiplied_out(expr)
        if flat.is_Add and _is_plainly_irreducible(flat):
            return [flat.primitive()[1]]
        self.spend(_cost_of_factoring(flat))
        return [factor.as_base_exp()[0] for factor in sp.Mul.make_args(_repeatably(sp.factor, flat))]


def _is_plainly_irreducible(flat: Expr) -> bool:
    """Whether it is a polynomial with no symbol in every term, and with one in just one term, to the power 1."""
    if not flat.is_polynomial() or set.intersection(*(term.free_symbols for term in flat.args)):
        return False
    powers: dict[Expr, list[Expr]] = {}
    for term in flat.args:
        for base, exponent in term.as_powers_dict().items():
            powers.setdefault(base, []).append(exponent)
    return any(base.is_Symbol and exponents == [1] for base, exponents in powers.items())


def _cost_of_factoring(flat: Expr) -> float:
    """SymPy factors in dense arrays, with an axis for each symbol, root or function, that is as long as its degree."""
    terms, degrees = sp.Add.make_args(flat), dict[Expr, int]()
    for factor in (factor for term in terms for factor in sp.Mul.make_args(term) if not factor.is_Number):
        base, exponent = factor.as_base_exp()
        number, rest = exponent.as_coeff_Mul(rational=True)
        axis = base ** (rest / number.q)
        degrees[axis] = max(degrees.get(axis, 0), abs(number.p))
    highest = max(degrees.values(), default=0)
    return len(terms) * len(degrees) * max(1, len(degrees) / 12) ** 3 * max(1, highest / 4) ** 2


def _repeatably(operation: Callable[[Expr], Expr], expr: Expr) -> Expr:
    """SymPy factors by way of random points, and an unlucky draw takes many times as long. So the draws are fixed."""
    before = rng.getstate()
    rng.seed(0)
    try:
        return operation(expr)
    finally:
        rng.setstate(before)


@lru_cache(maxsize=1 << 12)
def _factored(expr: Expr) -> Expr:
    return _repeatably(factored, expr)


def _cost_of_tidying(expr: Expr) -> float:
    """Each sum is put over one denominator, which repeats every divisor in every term."""
    cost = 0.0
    for factor in sp.Mul.make_args(expr):
        if (base := factor.as_base_exp()[0]).is_Add:
            fractions = sum(any(power.exp.is_negative for power in term.atoms(sp.Pow)) for term in base.args)
            cost += length(base) * (1 + fractions) / 4
    return cost


def factored_if_short(expr: Expr) -> Expr:
    """For a formula that is right as it stands, and would only read better."""
    return _factored(expr) if _cost_of_tidying(expr) <= _LONGEST_TIDIED else expr


def factor_if_small(expr: Expr) -> Expr:
    try:
        return Allowance(_LONGEST_TIDIED).factor(expr) if is_small(expr, 200) else expr
    except TooMuchWork:
        return expr
