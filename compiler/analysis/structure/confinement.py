"""The signs that expressions keep along the paths of a fluctuating environment, from its start.

A *wall* is an affine function of the state that stays non-negative: S, or 1 - r for a switch r. The candidates are the
variables and the affine factors of the noises and intensities. Those that a path could cross are dropped, until the
rest hold one another up.
"""

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np
import sympy as sp
from scipy.optimize import nnls

from sdec.compiler.algebra import expand, is_small, vanishes
from sdec.compiler.analysis.subject import Subject
from sdec.compiler.calculus import Coefficients, Jump, along
from sdec.compiler.cuts import degree
from sdec.compiler.indexed import Expr

_MOST_TERMS = 200
_MOST_SIZES = 3


class Confinement:
    """It holds at the current values, or for all values in range if it is `general`. `start` holds formulas."""

    def __init__(self, subject: Subject, c: Coefficients, start: Mapping[sp.Symbol, Expr], general: bool) -> None:
        self._subject, self._c, self._start, self._general = subject, c, start, general
        self._sizes = {size.ref: size.value for size in c.sizes}
        self._moving = {*c.states, *self._sizes}
        self._rows: dict[Expr, np.ndarray | None] = {}
        self.walls = [wall for wall in self._candidates() if self._is_constant_nonnegative(wall.xreplace(start))]
        while len(kept := [wall for wall in self.walls if self._holds(wall)]) < len(self.walls):
            self.walls = kept

    def is_nonnegative(self, expr: Expr) -> bool:
        if self._moving.isdisjoint(expr.free_symbols):
            return self._is_constant_nonnegative(expr)
        if expr in self.walls or self._by_shape(expr) or self._by_walls(expr):
            return True
        if sizes := [size for size in self._sizes if size in expr.free_symbols]:
            return len(sizes) <= _MOST_SIZES and self._for_every_size(expr, sizes[0])
        if not expr.is_Add or not is_small(expr, _MOST_TERMS):
            return False
        forms = (expand(expr), sp.factor_terms(sp.together(expr)))
        return any(form != expr and self._by_shape(form, self._is_plainly_nonnegative) for form in forms)

    def is_bounded(self, x: sp.Symbol) -> bool:
        return x in self._c.states and all(self._by_walls(sign * x, with_constant=False) for sign in (1, -1))

    def contains(self, points: np.ndarray) -> np.ndarray:
        """For each column of `points`."""
        rows = self._wall_rows()
        return (rows[:, :-1] @ points + rows[:, -1:] >= 0).all(axis=0)

    def reflected(self, points: np.ndarray) -> np.ndarray:
        """The columns of `points`, each mirrored in any wall that it has crossed."""
        rows = self._wall_rows()
        for row in rows[(rows[:, :-1] @ points + rows[:, -1:] < 0).any(axis=1)]:
            depth = np.minimum(row[:-1] @ points + row[-1], 0)
            points = points - 2 * np.outer(row[:-1], depth) / (row[:-1] @ row[:-1])
        return points

    def _wall_rows(self) -> np.ndarray:
        return np.array([self._row(wall) for wall in self.walls]).reshape(len(self.walls), len(self._c.states) + 1)

    def _is_constant_nonnegative(self, expr: Expr) -> bool:
        if expr.has(sp.nan, sp.zoo):
            return False
        return self._subject.is_nonnegative(expr) if self._general else self._subject.number(expr) >= 0

    def _is_plainly_nonnegative(self, expr: Expr) -> bool:
        if self._moving.isdisjoint(expr.free_symbols):
            return self._is_constant_nonnegative(expr)
        return self._by_shape(expr, self._is_plainly_nonnegative) or self._by_walls(expr)

    def _by_shape(self, expr: Expr, test: Callable[[Expr], bool] | None = None) -> bool:
        test = test or self.is_nonnegative
        if isinstance(expr, (sp.exp, sp.Abs)) or (expr.is_Pow and (expr.exp.is_even or _is_root(expr))):
            return True
        if expr.is_Pow or isinstance(expr, (sp.floor, sp.tanh, sp.atan)):
            return test(expr.args[0])
        if isinstance(expr, sp.Piecewise):
            return all(test(value) for value, _ in expr.args)
        if isinstance(expr, sp.Max):
            return any(map(test, expr.args))
        if expr.is_Mul:
            others = [factor for factor in expr.args if not test(factor)]
            if len(others) % 2:
                return False
            return all(self._is_plainly_nonpositive(factor) for factor in others)
        return isinstance(expr, (sp.Add, sp.Min)) and all(map(test, expr.args))

    def _is_plainly_nonpositive(self, expr: Expr) -> bool:
        if self._moving.isdisjoint(expr.free_symbols):
            return self._is_constant_nonnegative(-expr)
        return self._by_walls(-expr)

    def _by_walls(self, expr: Expr, with_constant: bool = True) -> bool:
        """Whether it is affine, and a sum of walls and a constant with weights that are not negative."""
        if expr in self.walls:
            return True
        row, walls = self._row(expr), self.walls
        if self._general:
            walls = [wall for wall in walls if wall.free_symbols <= self._moving]
        if row is None or (self._general and not expr.free_symbols <= self._moving):
            return False
        parts = np.array([*(self._row(wall) for wall in walls), np.eye(len(row))[-1]]).T
        if not with_constant:
            row, parts = row[:-1], parts[:-1]
        weights = nnls(parts, row, maxiter=100 * parts.size)[0]
        return bool((np.abs(parts @ weights - row) <= 1e-12 * (np.abs(parts) @ weights + np.abs(row))).all())

    def _for_every_size(self, expr: Expr, size: sp.Symbol) -> bool:
        if degree(expr, size) != 1:
            return False
        low, high = self._sizes[size].support()
        top = expr.diff(size) if high == sp.oo else expr.xreplace({size: high})
        return low != -sp.oo and self.is_nonnegative(expr.xreplace({size: low})) and self.is_nonnegative(top)

    def _row(self, expr: Expr) -> np.ndarray | None:
        """The slopes and the constant of an affine function, at the current values."""
        if expr not in self._rows:
            self._rows[expr] = self._affine(expr)
        return self._rows[expr]

    def _affine(self, expr: Expr) -> np.ndarray | None:
        states, read = self._c.states, expr.free_symbols
        if not read.isdisjoint(self._sizes) or any(degree(expr, x) != 1 for x in states if x in read):
            return None
        slopes = [expr.diff(x) if x in read else sp.S.Zero for x in states]
        if any(not self._moving.isdisjoint(slope.free_symbols) for slope in slopes):
            return None
        constant = expr.xreplace(dict.fromkeys(states, sp.S.Zero))
        row = np.array([self._subject.number(entry) for entry in (*slopes, constant)])
        return row if np.isfinite(row).all() and row[:-1].any() else None

    def _candidates(self) -> Iterator[Expr]:
        c = self._c
        sources = [*(value for g in c.columns.values() for value in g.values()), *(j.intensity for j in c.jumps)]
        sums = (part for source in sources for part in sp.preorder_traversal(source) if part.is_Add)
        for expr in dict.fromkeys(itertools.chain(c.states, sums)):
            if self._row(expr) is not None:
                yield from (expr, -expr)

    def _holds(self, wall: Expr) -> bool:
        row = self._row(wall)
        assert row is not None
        x = self._c.states[np.flatnonzero(row)[0]]
        on_wall = {x: expand(-wall.xreplace({x: sp.S.Zero}) / wall.diff(x))}
        noises = [noise for g in self._c.columns.values() if (noise := along(g, wall)) != 0]
        drift = along(self._c.drift, wall)
        if not all(vanishes(noise.xreplace(on_wall)) for noise in noises):
            return False
        if not self.is_nonnegative(drift.xreplace(on_wall)):
            return False
        changes = [(jump, change) for jump in self._c.jumps if (change := along(jump.sizes, wall)) != 0]
        if all(self.is_nonnegative(change) or self.is_nonnegative(wall + change) for _, change in changes):
            return True
        return not noises and vanishes(drift) and self._counts_down(wall, on_wall, changes)

    def _counts_down(self, wall: Expr, on_wall: Mapping[sp.Symbol, Expr], changes: Sequence[tuple[Jump, Expr]]) -> bool:
        """Whether the wall is a whole number of units, and falls one at a time, by jumps that stop at 0."""
        amounts = [wall.xreplace(self._start), *(change for _, change in changes)]
        if any(not self._moving.isdisjoint(amount.free_symbols) for amount in amounts):
            return False
        if self._general and not all(amount.is_number for amount in amounts):
            return False
        first, *steps = (self._subject.number(amount) for amount in amounts)
        if not min(steps) < 0:
            return False
        units = np.array([first, *steps]) / -min(steps)
        falling = (jump for (jump, _), step in zip(changes, steps, strict=True) if step < 0)
        stops = all(vanishes(jump.intensity.xreplace(on_wall)) for jump in falling)
        return stops and bool(np.allclose(units, np.round(units), rtol=1e-14, atol=1e-9))


def _is_root(power: Expr) -> bool:
    return bool(power.exp.is_Rational and power.exp.q == 2)
