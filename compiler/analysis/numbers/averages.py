"""Averages over the stationary law of the uninfected: from their moment equations, or by quadrature."""

import itertools
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import sympy as sp

from sdec.compiler.algebra import by_monomial, factored, is_small, length
from sdec.compiler.analysis.budget import TooMuchWork, attempt
from sdec.compiler.analysis.numbers import intervals, moments, stationary
from sdec.compiler.analysis.numbers.intervals import function_of
from sdec.compiler.analysis.structure.elimination import conserved
from sdec.compiler.analysis.structure.environment import restricted, upstream
from sdec.compiler.analysis.structure.linearised import Linear
from sdec.compiler.analysis.wording import Measure, sentence
from sdec.compiler.calculus import Coefficients, generator
from sdec.compiler.derivative import is_smooth
from sdec.compiler.indexed import Expr

_MOST_TERMS = 400
_MOST_IN_IDENTITIES, _LONGEST_IDENTITY = 12, 200  # unknown means, and the length of the coefficients


@dataclass(frozen=True, eq=False)
class Average:
    """The time average of `expr`. `law` is that of the one variable which it reads, if it came by quadrature."""

    expr: Expr
    measure: Measure
    law: stationary.Law | None = None


def average(block: Linear, expr: Expr) -> Average | None:
    """None where the average has to be simulated, or does not exist."""
    subject, c = block.subject, upstream(block.environment, expr.free_symbols)
    if not c.states:
        return Average(expr, subject.measure(expr))
    if (closed := attempt(lambda: by_moments(block, expr))) is not None:
        return Average(expr, closed)
    if len(c.states) > 1 or c.jumps or (law := law_of(block, c)) is None:
        return None
    (x,) = c.states
    value = law.mean(function_of(subject, x, expr), is_smooth(expr, {x.name}))
    if not np.isfinite(value):
        return None
    formula = attempt(lambda: _by_identities(c, expr))
    if formula is None or not np.isclose(subject.number(formula), value, 1e-6, 1e-9):
        return Average(expr, Measure(None, value), law)
    condition = sentence("The formula holds only while ", x, " has a stationary law like that at the current values.")
    return Average(expr, Measure(formula, subject.number(formula), conditions=(condition,)), law)


def by_moments(block: Linear, expr: Expr, with_formula: bool = True) -> Measure | None:
    subject, fixed = block.subject, _fixed_by_totals(block)
    c = restricted(block.environment, [x for x in block.environment.states if x not in fixed], fixed)
    expr = expr.xreplace(fixed)
    if not is_small(expr) or len(terms := by_monomial(expr, c.states)) > _MOST_TERMS:
        return None
    plain = [m for m in terms if moments.is_monomial(m)]
    means: dict[Expr, Measure] = {}
    for m in (m for m in terms if m not in plain):
        if (mean := _lognormal(block, m, with_formula)) is None:
            return None
        means[m] = mean
    systems = moments.ergodic(subject, c, block.confinement, plain)
    if systems is None:
        return None
    formulas = attempt(systems[0].formulas) if with_formula else None
    if formulas is None or any(mean.expr is None for mean in means.values()):
        values = systems[0].values() | {m: mean.value for m, mean in means.items()}
        return Measure(None, sum(subject.number(coefficient) * values[m] for m, coefficient in terms.items()))
    formulas |= {m: mean.expr for m, mean in means.items()}
    formula = sp.Add(*(factored(coefficient * formulas[m]) for m, coefficient in terms.items()))
    conditions = [condition for system in systems for condition in system.conditions()]
    conditions += [condition for mean in means.values() for condition in mean.conditions]
    return Measure(formula, subject.number(formula), conditions=tuple(dict.fromkeys(conditions)))


@lru_cache(maxsize=16)
def _fixed_by_totals(block: Linear) -> dict[sp.Symbol, Expr]:
    """One member of each total that the jumps conserve, as among the indicators of regimes, in terms of the others.
    With it the moment equations would be singular."""
    c, named = block.environment, block.subject.system.named
    jumping = [x for x in c.states if c.drift[x] == 0 and not any(x in g for g in c.columns.values())]
    xs = [x for x in jumping if named[x.name].value.is_Rational]
    rows = [[jump.sizes.get(x, sp.S.Zero) for jump in c.jumps] for x in xs]
    totals = conserved(rows) if xs and c.jumps else []
    equations = [sp.Add(*(w * (x - named[x.name].value) for w, x in zip(ws, xs, strict=True))) for ws in totals]
    values = next(iter(sp.linsolve(equations, xs))) if equations else xs
    return {x: value for x, value in zip(xs, values, strict=True) if value != x}


def _lognormal(block: Linear, monomial: Expr, with_formula: bool) -> Measure | None:
    """The mean of the exponential of a linear function of an Ornstein-Uhlenbeck process."""
    monomial = sp.powsimp(monomial)
    own = upstream(block.environment, monomial.free_symbols)
    noises = (value for g in own.columns.values() for value in g.values())
    if not isinstance(monomial, sp.exp) or own.jumps or any(value.has(*own.states) for value in noises):
        return None
    if not all(m == 1 or m.is_Symbol for e in (*own.drift.values(), monomial.exp) for m in by_monomial(e, own.states)):
        return None
    mean, square = (by_moments(block, monomial.exp**n, with_formula) for n in (1, 2))
    if mean is None or square is None:
        return None
    if mean.expr is None or square.expr is None:
        return Measure(None, block.subject.number(sp.exp(mean.value + (square.value - mean.value**2) / 2)))
    formula = sp.exp(mean.expr + moments.short_factors(square.expr - mean.expr**2) / 2)
    return Measure(formula, block.subject.number(formula), conditions=square.conditions)


def _by_identities(c: Coefficients, expr: Expr) -> Expr | None:
    """In one dimension, from E[L ln x] = E[L x] = E[L x^2] = 0. Quadrature says whether these hold."""
    (x,) = c.states
    rows = [by_monomial(generator(c, function), c.states) for function in (sp.log(x), x, x**2)]
    terms = by_monomial(expr, c.states)
    means = {m: sp.Dummy() for m in itertools.chain(terms, *rows) if m != 1}
    if any(m != 1 and not any(m in row for row in rows) for m in terms):
        return None
    for count in range(1, 4):
        coefficients = [k for row in rows[:count] for k in row.values()]
        if len(coefficients) > count * _MOST_IN_IDENTITIES or sum(map(length, coefficients)) > _LONGEST_IDENTITY:
            raise TooMuchWork("the identities are too long to solve")
        equations = [sp.Add(*(k * means.get(m, 1) for m, k in row.items())) for row in rows[:count]]
        for solution in sp.linsolve(equations, list(means.values())):
            found = dict(zip(means, solution, strict=True))
            result = sp.Add(*(factored(k * moments.short_factors(found.get(m, sp.S.One))) for m, k in terms.items()))
            if not result.has(*means.values()):
                return result
    return None


def law_of(block: Linear, c: Coefficients) -> stationary.Law | None:
    """On the interval that the path reaches from its start, and from its rest without noise."""
    subject, (x,) = block.subject, c.states
    variance = sp.Add(*(g[x] ** 2 for g in c.columns.values()))
    functions = function_of(subject, x, c.drift[x]), function_of(subject, x, variance)
    centre = subject.number(block.centre[x])
    start = float(subject.values[x.name]) or centre
    interval = intervals.explored(*functions, start)
    if interval is None:
        return None
    if not interval[0] < centre < interval[1] and intervals.explored(*functions, centre) != interval:
        return None
    return stationary.law(*functions, *interval)
