"""Rational functions of a few positive ratios, exactly. A polynomial is a table of whole numbers, with an axis for the
powers of each ratio, and a rational function is a number times powers of such polynomials."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property, reduce

import numpy as np
import sympy as sp

from sdec.compiler.analysis.budget import TooMuchWork
from sdec.compiler.indexed import Expr

_MOST_COEFFICIENTS = 30_000
_HIGHEST_DEGREE = 100
_MOST_BITS = 100_000


@dataclass(frozen=True)
class _Factor:
    shape: tuple[int, ...]
    entries: tuple[int, ...]

    @cached_property
    def table(self) -> np.ndarray:
        return np.array(self.entries, dtype=object).reshape(self.shape)


@dataclass(frozen=True)
class _Product:
    number: Fraction
    powers: Mapping[_Factor, int] = field(default_factory=dict)


class Tables:
    """Reads formulas whose atoms have `values`, which are formulas in the `ratios` or in other atoms."""

    def __init__(self, ratios: Sequence[sp.Symbol], values: Mapping[Expr, Expr]) -> None:
        self._values, self._one = values, np.ones((1,) * len(ratios), dtype=object)
        self._read = {u: _Product(Fraction(1), {self._linear(axis, 0): 1}) for axis, u in enumerate(ratios)}

    def sign_of(self, formula: Expr) -> np.ndarray:
        """A polynomial that has the sign of the formula, at almost all positive ratios."""
        product = self._product(formula)
        changing = (f.table for f, power in product.powers.items() if power % 2 and min(f.entries) < 0)
        return reduce(_times, changing, self._one * ((product.number > 0) - (product.number < 0)))

    def _product(self, formula: Expr) -> _Product:
        if formula not in self._read:
            self._read[formula] = self._worked_out(formula)
        return self._read[formula]

    def _worked_out(self, formula: Expr) -> _Product:
        if formula in self._values:
            return self._product(self._values[formula])
        if formula.is_Rational:
            return _Product(Fraction(formula.p, formula.q))
        if formula.is_Add:
            return self._sum([self._product(term) for term in formula.args])
        if not (formula.is_Mul or formula.is_Pow and formula.exp.is_Integer):
            raise TooMuchWork("a formula has a part with no value")
        number, powers = Fraction(1), Counter[_Factor]()
        for base, power in [(factor, 1) for factor in formula.args] if formula.is_Mul else [formula.args]:
            number *= _raised(self._product(base).number, int(power))
            powers.update({factor: own * int(power) for factor, own in self._product(base).powers.items()})
        return _Product(number, {factor: power for factor, power in powers.items() if power})

    def _sum(self, terms: Sequence[_Product]) -> _Product:
        terms = [term for term in terms if term.number]
        factors = dict.fromkeys(factor for term in terms for factor in term.powers)
        shared = {factor: min(term.powers.get(factor, 0) for term in terms) for factor in factors}
        below = math.lcm(*(term.number.denominator for term in terms))
        total = 0 * self._one
        for term in terms:
            left = (f.table for f, power in shared.items() for _ in range(term.powers.get(f, 0) - power))
            total = _plus(total, reduce(_times, left, self._one * int(term.number * below)))
        if not total.any():
            return _Product(Fraction(0))
        content, powers = self._in_factors(total)
        powers.update(shared)
        return _Product(Fraction(content, below), {factor: power for factor, power in powers.items() if power})

    def _in_factors(self, table: np.ndarray) -> tuple[int, Counter[_Factor]]:
        """With its whole divisor, and every u and 1 + u that divides it, taken out."""
        powers = Counter[_Factor]()
        for axis, used in enumerate(np.nonzero(table)):
            powers[self._linear(axis, 0)] = int(used.min())
            table = table.take(range(used.min(), used.max() + 1), axis)
            while (quotient := _over_one_plus(table, axis)) is not None:
                powers[self._linear(axis, 1)] += 1
                table = quotient
        content = math.gcd(*table.flat) * (1 if table.max() > 0 else -1)
        if table.size > 1:
            powers[_Factor(table.shape, tuple((table // content).flat))] += 1
        return content, powers

    def _linear(self, axis: int, constant: int) -> _Factor:
        return _Factor(tuple(2 if k == axis else 1 for k in range(self._one.ndim)), (constant, 1))


def _raised(number: Fraction, power: int) -> Fraction:
    if max(abs(number.numerator), number.denominator).bit_length() * abs(power) > _MOST_BITS:
        raise TooMuchWork("a number has too many digits")
    return number**power


def _plus(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    total = _zeros(np.maximum(first.shape, second.shape))
    for table in (first, second):
        total[tuple(map(slice, table.shape))] += table
    return total


def _times(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    small, large = sorted((first, second), key=np.size)
    product = _zeros(np.add(small.shape, large.shape) - 1)
    for place in zip(*np.nonzero(small), strict=True):
        product[tuple(map(slice, place, np.add(place, large.shape)))] += small[place] * large
    return product


def _zeros(shape: np.ndarray) -> np.ndarray:
    if math.prod(map(int, shape)) > _MOST_COEFFICIENTS or shape.max() > _HIGHEST_DEGREE:
        raise TooMuchWork("a polynomial has too many coefficients")
    return np.zeros(shape, dtype=object)


def _over_one_plus(table: np.ndarray, axis: int) -> np.ndarray | None:
    """The quotient by 1 + u, if that leaves no remainder."""
    rows = np.moveaxis(table, axis, -1)
    signs = np.array([(-1) ** k for k in range(rows.shape[-1])], dtype=object)
    sums = np.cumsum(rows * signs, axis=-1) * signs
    return None if sums[..., -1].any() else np.moveaxis(sums[..., :-1], -1, axis)
