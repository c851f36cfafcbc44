"""A model that comes down to one equation for I: the level that its path keeps crossing, and its stationary law."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import sympy as sp
from scipy.optimize import brentq

from sdec.compiler.algebra import factored, tidy
from sdec.compiler.analysis.budget import attempt
from sdec.compiler.analysis.numbers import stationary
from sdec.compiler.analysis.numbers.averages import function_of
from sdec.compiler.analysis.structure.elimination import eliminate
from sdec.compiler.analysis.structure.linearised import upstream
from sdec.compiler.analysis.subject import Subject
from sdec.compiler.analysis.wording import Measure
from sdec.compiler.calculus import coefficients
from sdec.compiler.indexed import Expr


@dataclass(frozen=True, eq=False)
class Stationary:
    """`density` is a formula up to a constant factor, or None. A moment is NaN where it could not be found."""

    variable: str
    density: Expr | None
    mean: float
    variance: float
    _law: stationary.Law = field(repr=False)

    @property
    def sd(self) -> float:
        return float(np.sqrt(self.variance))

    def pdf(self, x: Any) -> Any:
        """The normalised density, at a number or an array."""
        return np.interp(x, self._law.x, self._law.density, left=0, right=0)

    def _asdict(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("variable", "density", "mean", "variance", "sd")}


@dataclass(frozen=True)
class Line:
    """dx = drift dt + sqrt(variance) dW, between 0 and `high`."""

    subject: Subject
    x: sp.Symbol
    drift: Expr
    variance: Expr
    high: float


def reduced(subject: Subject, x: sp.Symbol, others: Mapping[sp.Symbol, Expr], high: float) -> Line | None:
    """The equation for x, which stays below `high`, if it reads no variables but `others`, which are functions of x."""
    c = upstream(coefficients(subject.held), {x})
    if c.jumps or subject.varies or not set(c.states) <= {x, *others}:
        return None
    variance = sp.Add(*(g.get(x, sp.S.Zero) ** 2 for g in c.columns.values())).xreplace(others)
    return Line(subject, x, c.drift[x].xreplace(others), variance, high)


def level(line: Line) -> Measure | None:
    """xi, where the drift of ln x turns from positive to negative, if it does so just once."""
    subject, x = line.subject, line.x
    drift = tidy(line.drift / x) - tidy(line.variance / x**2) / 2
    function = function_of(subject, x, drift)
    grid = np.geomspace(1e-12, 1 - 1e-12, 4001) * line.high if line.high < np.inf else np.geomspace(1e-30, 1e30, 4001)
    signs = np.sign(function(grid))
    turns = np.flatnonzero((signs[:-1] > 0) != (signs[1:] > 0))
    if len(turns) != 1 or signs[0] <= 0:
        return None
    value = float(brentq(lambda z: function(np.array(z)), *grid[turns[0] : turns[0] + 2], rtol=1e-15, xtol=1e-300))
    chain = attempt(lambda: eliminate([drift], [x], lambda e: subject.number(e, {x.name: value})))
    return Measure(_simplified_root(chain[x]) if chain else None, value)


def _simplified_root(root: Expr) -> Expr:
    return factored(root.replace(lambda e: e.is_Pow and e.exp == sp.S.Half, lambda e: sp.sqrt(tidy(e.base))))


def stationary_law(line: Line) -> Stationary | None:
    subject, x = line.subject, line.x
    law = stationary.law(function_of(subject, x, line.drift), function_of(subject, x, line.variance), 0.0, line.high)
    if law is None:
        return None
    mean = law.mean(lambda z: z)
    return Stationary(x.name, attempt(lambda: _density(line)), mean, law.mean(lambda z: (z - mean) ** 2), law)


def _density(line: Line) -> Expr | None:
    """exp(integral of 2 drift/variance)/variance, where partial fractions give the integral."""
    x, pull = line.x, 2 * line.drift / line.variance
    if not pull.is_rational_function(x):
        return None
    result, inside = 1 / sp.factor(line.variance).as_independent(x, as_Add=False)[1], min(line.high / 2, 1.0)
    for term in sp.Add.make_args(sp.apart(sp.together(pull), x)):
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
