"""A model that comes down to one equation for I: the level that its path keeps crossing, and its stationary law."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp
from scipy.optimize import brentq

from sdec.compiler.algebra import factored, is_small, tidy
from sdec.compiler.analysis.budget import TooMuchWork, attempt
from sdec.compiler.analysis.numbers import intervals, stationary
from sdec.compiler.analysis.numbers.intervals import function_of
from sdec.compiler.analysis.structure.elimination import eliminate
from sdec.compiler.analysis.structure.environment import upstream
from sdec.compiler.analysis.subject import Subject
from sdec.compiler.analysis.wording import ESTIMATED, Measure, sentence
from sdec.compiler.calculus import coefficients
from sdec.compiler.cuts import degree
from sdec.compiler.indexed import Expr

_MOST_TERMS, _MOST_NAMES, _HIGHEST_DEGREE = 120, 12, 8  # in what is solved, or split into partial fractions


@dataclass(frozen=True, eq=False)
class Stationary:
    """The law on the `interval` that the path keeps to, at the current values. `density` is a formula up to a constant
    factor, or None. The moments are estimated by quadrature, and are NaN where they could not be found."""

    variable: str
    density: Expr | None
    mean: float
    variance: float
    interval: tuple[float, float]
    _law: stationary.Law = field(repr=False)
    kind = ESTIMATED

    @property
    def sd(self) -> float:
        return float(np.sqrt(self.variance))

    def pdf(self, x: Any) -> Any:
        """The normalised density, at a number or an array."""
        return np.interp(x, self._law.x, self._law.density, left=0, right=0)

    def _asdict(self) -> dict[str, Any]:
        names = ("variable", "density", "interval", "mean", "variance", "sd", "kind")
        return {name: getattr(self, name) for name in names}


@dataclass(frozen=True)
class Line:
    """dx = drift dt + sqrt(variance) dW, between 0 and `high`."""

    subject: Subject
    x: sp.Symbol
    drift: Expr
    variance: Expr
    high: float

    @cached_property
    def interval(self) -> tuple[float, float] | None:
        """The one that the path explores for ever. An infection that starts at 0 is taken to be just above it."""
        drift, variance = (function_of(self.subject, self.x, expr) for expr in (self.drift, self.variance))
        start = float(self.subject.values[self.x.name]) or 1e-12 * min(self.high, 1.0)
        return intervals.explored(drift, variance, start, 0.0, self.high)


def reduced(subject: Subject, x: sp.Symbol, others: Mapping[sp.Symbol, Expr], high: float) -> Line | None:
    """The equation for x, which stays below `high`, if it reads no variables but `others`, which are functions of x."""
    c = upstream(coefficients(subject.held), {x})
    if c.jumps or subject.varies or not set(c.states) <= {x, *others}:
        return None
    variance = sp.Add(*(g.get(x, sp.S.Zero) ** 2 for g in c.columns.values())).xreplace(others)
    return Line(subject, x, c.drift[x].xreplace(others), variance, high)


def level(line: Line) -> Measure | None:
    """xi, where the drift of ln x turns from positive to negative, if it does so just once in the interval that the
    path explores. The path then crosses it again and again."""
    if line.interval is None:
        return None
    subject, x, (low, high) = line.subject, line.x, line.interval
    drift = tidy(line.drift / x) - tidy(line.variance / x**2) / 2
    function = function_of(subject, x, drift)
    offsets = np.geomspace(1e-12, 1 - 1e-12, 4001) * (high - low) if high < np.inf else np.geomspace(1e-30, 1e30, 4001)
    grid = low + offsets[offsets > 1e-12 * low]
    grid = grid[~np.isnan(function(grid))]
    is_positive = function(grid) > 0
    turns = np.flatnonzero(is_positive[:-1] != is_positive[1:])
    if len(turns) != 1 or not is_positive[0]:
        return None
    bracket = grid[turns[0] : turns[0] + 2]
    value = float(brentq(lambda z: np.nan_to_num(function(np.array(z))), *bracket, rtol=1e-15, xtol=1e-300, disp=False))
    formula = attempt(lambda: _root(line, drift, value))
    if formula is None or not np.isclose(subject.number(formula), value, 1e-6, 0):
        return Measure(None, value)
    return Measure(
        formula, value, conditions=(sentence("The formula is of the root that holds at the current values."),)
    )


def _root(line: Line, drift: Expr, value: float) -> Expr | None:
    _need_small(drift, line.x)
    chain = eliminate([drift], [line.x], lambda e: line.subject.number(e, {line.x.name: value}))
    return _simplified_root(chain[line.x]) if chain else None


def _need_small(expr: Expr, x: sp.Symbol) -> None:
    if not is_small(expr, _MOST_TERMS) or len(expr.free_symbols) > _MOST_NAMES:
        raise TooMuchWork("the equation is too long for a formula")
    if any((degree(part, x) or 0) > _HIGHEST_DEGREE for part in sp.fraction(sp.together(expr))):
        raise TooMuchWork("the degree of the equation is too high for a formula")


def _simplified_root(root: Expr) -> Expr:
    return factored(root.replace(lambda e: e.is_Pow and e.exp == sp.S.Half, lambda e: sp.sqrt(tidy(e.base))))


def stationary_law(line: Line) -> Stationary | None:
    if line.interval is None:
        return None
    subject, x = line.subject, line.x
    law = stationary.law(function_of(subject, x, line.drift), function_of(subject, x, line.variance), *line.interval)
    if law is None:
        return None
    mean, mode = law.mean(lambda z: z), float(law.x[np.argmax(law.mass)])
    density = attempt(lambda: _density(line, mode))
    return Stationary(x.name, density, mean, law.mean(lambda z: (z - mean) ** 2), line.interval, law)


def _density(line: Line, inside: float) -> Expr | None:
    """exp(integral of 2 drift/variance)/variance, where partial fractions give the integral."""
    x, pull = line.x, 2 * line.drift / line.variance
    if not pull.is_rational_function(x):
        return None
    _need_small(pull, x)
    pull = sp.cancel(pull)
    if any(degree(factor, x) not in (0, 1) for factor, _ in sp.factor_list(sp.denom(pull), x)[1]):
        return None
    result = 1 / sp.factor(line.variance).as_independent(x, as_Add=False)[1]
    for term in sp.Add.make_args(sp.apart(pull, x)):
        weight, part = term.as_independent(x, as_Add=False)
        base, power = part.as_base_exp() if part != 1 else (x, sp.S.Zero)
        if (slope := base.diff(x)).has(x):
            return None
        upright = base if line.subject.number(base, {x.name: inside}) > 0 else -base
        result = result.replace(
            lambda e, b=base: e.is_Pow and e.base in (b, -b) and e.exp.is_even, lambda e, u=upright: u**e.exp
        )
        factor = (
            upright ** tidy(weight / slope)
            if power == -1
            else sp.exp(tidy(weight / slope / (power + 1)) * base ** (power + 1))
        )
        result *= factor
    return sp.powsimp(result)
