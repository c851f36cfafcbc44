"""Time averages of monomials of the environment, from their moment equations L m = M m + b.

Along any path the average of L m is 0, if m and its martingale are o(t). Then the average of m is -M^-1 b, from every
start. That needs noise and jumps that grow at most linearly, and stable equations for something that bounds |m|.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import sympy as sp

from sdec.compiler.algebra import by_monomial, factored, is_small, length
from sdec.compiler.analysis.budget import TooMuchWork
from sdec.compiler.analysis.structure.confinement import Confinement
from sdec.compiler.analysis.structure.environment import upstream
from sdec.compiler.analysis.structure.spectral import matrix_blocks
from sdec.compiler.analysis.subject import Subject
from sdec.compiler.analysis.wording import listed, sentence
from sdec.compiler.calculus import Coefficients, generator
from sdec.compiler.document import math as formula
from sdec.compiler.indexed import Expr

_MOST_MOMENTS = 60
_HIGHEST_DEGREE, _MOST_EXTRA_DEGREE = 12, 3
_MOST_COUPLED, _MOST_PRODUCTS, _LONGEST = 6, 600, 400  # for a formula: unknowns, terms of a determinant, and length


@dataclass(frozen=True, eq=False)
class Equations:
    subject: Subject
    monomials: list[Expr]
    matrix: sp.Matrix
    constants: sp.Matrix

    @cached_property
    def numbers(self) -> np.ndarray:
        return self.subject.numbers(self.matrix)

    @property
    def is_stable(self) -> bool:
        if not np.isfinite(self.numbers).all():
            return False
        parts = (self.numbers[np.ix_(part, part)] for part in matrix_blocks(self.matrix))
        return all((np.linalg.eigvals(part).real < -1e-13 * np.abs(part).max()).all() for part in parts)

    def values(self) -> dict[Expr, float]:
        solution = np.linalg.solve(self.numbers, -self.subject.numbers(self.constants)).ravel()
        return {sp.S.One: 1.0, **dict(zip(self.monomials, solution.tolist(), strict=True))}

    def formulas(self) -> dict[Expr, Expr]:
        """Group by group, each after those that it reads."""
        known: dict[int, Expr] = {}
        waiting = matrix_blocks(self.matrix) if self.monomials else []
        while waiting:
            others = [j for part in waiting for j in part]
            part = next(p for p in waiting if all(self.matrix[i, j] == 0 for i in p for j in others if j not in p))
            waiting.remove(part)
            inflows = [self.constants[i] + sp.Add(*(self.matrix[i, j] * known[j] for j in known)) for i in part]
            known.update(zip(part, _solved(self.matrix.extract(part, part), inflows), strict=True))
        return {sp.S.One: sp.S.One, **{m: known[k] for k, m in enumerate(self.monomials)}}

    def conditions(self) -> Iterator[str]:
        """Where the equations are stable, unless that is wherever the parameters are in range."""
        for part in matrix_blocks(self.matrix) if self.monomials else []:
            if len(part) == 1:
                yield from while_positive(self.subject, factored(-self.matrix[part[0], part[0]]))
            else:
                names = listed(self.monomials[k] for k in part)
                yield sentence("The formula holds only while the equations for the means of ", *names, " are stable.")


def while_positive(subject: Subject, expr: Expr) -> list[str]:
    if subject.is_nonnegative(expr):
        return []
    return [sentence("The formula holds only while ", formula(expr, " > 0"), ".")]


def _solved(matrix: sp.Matrix, inflows: Sequence[Expr]) -> list[Expr]:
    """The solution of matrix m + inflows = 0, by Cramer's rule."""
    products = math.prod(sum(len(sp.Add.make_args(e)) for e in matrix.row(k).values()) for k in range(matrix.rows))
    if matrix.rows > _MOST_COUPLED or products > _MOST_PRODUCTS or sum(map(length, inflows)) > _LONGEST:
        raise TooMuchWork("the moment equations are too long for a formula")
    if matrix.rows == 1:
        return [short_factors(-inflows[0] / matrix[0, 0])]
    tops, determinant = matrix.adjugate(method="laplace") * sp.Matrix(inflows), matrix.det(method="laplace")
    return [short_factors(-top) / short_factors(determinant) for top in tops]


def short_factors(expr: Expr) -> Expr:
    """In factors, if they are quick to find."""
    is_quick = is_small(expr, 100) and len(expr.free_symbols) <= 12 and expr.is_rational_function()
    return sp.factor(expr) if is_quick else factored(expr)


def _degree(monomial: Expr) -> int:
    return sum(int(power) for base, power in monomial.as_powers_dict().items() if base.is_Symbol)


def is_monomial(expr: Expr) -> bool:
    return expr == 1 or all(x.is_Symbol and n.is_Integer and n > 0 for x, n in _powers(expr))


def _powers(expr: Expr) -> list[tuple[Expr, Expr]]:
    return [factor.as_base_exp() for factor in sp.Mul.make_args(expr)]


def equations(subject: Subject, c: Coefficients, wanted: Sequence[Expr]) -> Equations | None:
    """Those of `wanted` and of all that they read, if a few monomials are enough."""
    rows: dict[Expr, dict[Expr, Expr]] = {}
    waiting = list(dict.fromkeys(m for m in wanted if m != 1))
    if not all(map(is_monomial, waiting)):
        return None
    highest = min(max(map(_degree, waiting), default=0) + _MOST_EXTRA_DEGREE, _HIGHEST_DEGREE)
    while waiting:
        m = waiting.pop()
        if len(rows) + len(waiting) >= _MOST_MOMENTS or not is_monomial(m) or _degree(m) > highest:
            return None
        if not is_small(change := generator(c, m)):
            return None
        rows[m] = {n: coefficient for n, coefficient in by_monomial(change, c.states).items() if coefficient != 0}
        waiting += [n for n in rows[m] if n != 1 and n not in rows and n not in waiting]
    matrix = sp.Matrix(len(rows), len(rows), [row.get(n, 0) for row in rows.values() for n in rows])
    return Equations(subject, list(rows), matrix, sp.Matrix(len(rows), 1, [row.get(1, 0) for row in rows.values()]))


def ergodic(
    subject: Subject, c: Coefficients, confinement: Confinement, wanted: Sequence[Expr]
) -> list[Equations] | None:
    """The equations whose solution is the time average of `wanted`, and then any more that must be stable for that."""
    own = upstream(c, set().union(*(m.free_symbols for m in wanted)))
    orders = _Orders(own, confinement)
    if any(orders.of_variance(x) > 2 for x in own.states):
        return None
    found = equations(subject, own, [*wanted, *(x for x in own.states if x in orders.unbounded_in_noise)])
    if found is None or not found.is_stable:
        return None

    def signed_in(m: Expr) -> list[Expr]:
        odd = (x for x, power in _powers(m) if power % 2)
        return [x for x in odd if not confinement.is_nonnegative(x) and not confinement.is_bounded(x)]

    signed = [m for m in found.monomials if signed_in(m)]
    if all(m.is_Symbol and orders.of_variance(m) <= 1 for m in signed):
        return [found]
    bounds = equations(subject, own, [m * sp.Mul(*signed_in(m)) for m in signed])
    return [found, bounds] if bounds is not None and bounds.is_stable else None


class _Orders:
    """Bounds on the power of the unbounded variables with which expressions grow, as far as their shape shows."""

    def __init__(self, c: Coefficients, confinement: Confinement) -> None:
        self._c, self._confinement = c, confinement
        self._unbounded = {x for x in c.states if not confinement.is_bounded(x)}
        self.unbounded_in_noise: set[sp.Symbol] = set()

    def of_variance(self, x: sp.Symbol) -> float:
        variances = [g[x] ** 2 for g in self._c.columns.values() if x in g]
        variances += [jump.intensity * jump.sizes[x] ** 2 for jump in self._c.jumps if x in jump.sizes]
        return max(map(self._order, variances), default=0)

    def _order(self, expr: Expr) -> float:
        if self._unbounded.isdisjoint(expr.free_symbols) or isinstance(expr, (sp.tanh, sp.sin, sp.cos)):
            return 0
        if expr.is_Symbol:
            self.unbounded_in_noise.add(expr)
            return 1
        if expr.is_Mul:
            return sum(map(self._order, expr.args))
        if expr.is_Pow and expr.exp.is_Number:
            if expr.exp > 0:
                return float(expr.exp) * self._order(expr.base)
            constant, rest = expr.base.as_independent(*self._c.states, as_Add=True)
            is_apart = constant != 0 and all(map(self._confinement.is_nonnegative, (constant, rest)))
            return 0 if is_apart else math.inf
        if isinstance(expr, sp.Piecewise):
            return max(self._order(value) for value, _ in expr.args)
        if isinstance(expr, (sp.Add, sp.Abs, sp.floor, sp.Min, sp.Max)):
            return max(map(self._order, expr.args))
        return math.inf
