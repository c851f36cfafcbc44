"""Averages over the stationary law of the uninfected: from their moment equations, or by quadrature."""

import itertools
from collections.abc import Mapping

import numpy as np
import sympy as sp

from sdec.compiler.algebra import by_monomial, factored, is_small
from sdec.compiler.analysis.budget import attempt
from sdec.compiler.analysis.numbers import stationary
from sdec.compiler.analysis.structure.linearised import upstream
from sdec.compiler.analysis.subject import Subject
from sdec.compiler.analysis.wording import Measure
from sdec.compiler.calculus import Coefficients, generator
from sdec.compiler.derivative import is_smooth
from sdec.compiler.evaluate import evaluate
from sdec.compiler.indexed import Expr

_MOST_MOMENTS = 14


def average(subject: Subject, environment: Coefficients, expr: Expr) -> Measure | None:
    """None where the average has to be simulated, or does not exist."""
    c = upstream(environment, expr.free_symbols)
    if not c.states:
        return subject.measure(expr)
    formula = attempt(lambda: _closed(subject, c, expr))
    if formula is not None:
        return subject.measure(formula)
    value = _by_quadrature(subject, c, expr)
    if not np.isfinite(value):
        return None
    formula = attempt(lambda: _by_identities(c, expr))
    is_right = formula is not None and np.isclose(subject.number(formula), value, 1e-6, 1e-9)
    return subject.measure(formula) if is_right else Measure(None, value)


def _closed(subject: Subject, c: Coefficients, expr: Expr) -> Expr | None:
    if not is_small(expr):
        return None
    terms = by_monomial(expr, c.states)
    means = {m: _lognormal(subject, c, m) for m in terms if not m.is_polynomial(*c.states)}
    found = moments(subject, c, [m for m in terms if m not in means])
    if found is None or None in means.values():
        return None
    return sp.Add(*(factored(coefficient * {**means, **found}[m]) for m, coefficient in terms.items()))


def moment_equations(c: Coefficients, wanted: list[Expr]) -> tuple[list[Expr], sp.Matrix, sp.Matrix] | None:
    """Monomials m with L m = M m + b, if a few are enough."""
    rows: dict[Expr, dict[Expr, Expr]] = {}
    waiting = [m for m in wanted if m != 1]
    while waiting:
        m = waiting.pop()
        if len(rows) >= _MOST_MOMENTS or not m.is_polynomial(*c.states):
            return None
        rows[m] = {
            n: coefficient for n, coefficient in by_monomial(generator(c, m), c.states).items() if coefficient != 0
        }
        waiting += [n for n in rows[m] if n != 1 and n not in rows and n not in waiting]
    matrix = sp.Matrix(len(rows), len(rows), [row.get(n, 0) for row in rows.values() for n in rows])
    return list(rows), matrix, sp.Matrix([row.get(sp.S.One, 0) for row in rows.values()])


def is_stable(subject: Subject, matrix: sp.Matrix) -> bool:
    numbers = subject.numbers(matrix)
    return bool(np.isfinite(numbers).all() and (np.linalg.eigvals(numbers).real < -1e-13 * np.abs(numbers).max()).all())


def moments(subject: Subject, c: Coefficients, wanted: list[Expr]) -> Mapping[Expr, Expr] | None:
    """They exist where their equations are stable. Noise that grows faster than linearly need not average to 0, and
    then the equations do not hold."""
    own = upstream(c, set().union(*(m.free_symbols for m in wanted)))
    variances = [value**2 for g in own.columns.values() for value in g.values()]
    if not all(v.is_polynomial(*c.states) and sp.total_degree(v, *c.states) <= 2 for v in variances):
        return None
    equations = moment_equations(c, wanted)
    if equations is None or (equations[0] and not is_stable(subject, equations[1])):
        return None
    monomials, matrix, constants = equations
    solution = next(iter(sp.linsolve((matrix, -constants))), None) if monomials else ()
    return (
        None
        if solution is None
        else {sp.S.One: sp.S.One, **dict(zip(monomials, map(sp.factor, solution), strict=True))}
    )


def _lognormal(subject: Subject, c: Coefficients, monomial: Expr) -> Expr | None:
    """The mean of the exponential of a linear function of an Ornstein-Uhlenbeck process."""
    monomial = sp.powsimp(monomial)
    own = upstream(c, monomial.free_symbols)
    linear = [*own.drift.values(), monomial.exp] if isinstance(monomial, sp.exp) else [monomial]
    is_gaussian = not own.jumps and not any(
        value.has(*own.states) for g in own.columns.values() for value in g.values()
    )
    if not is_gaussian or not all(
        e.is_polynomial(*own.states) and sp.total_degree(e, *own.states) <= 1 for e in linear
    ):
        return None
    mean, square = (_closed(subject, own, monomial.exp**n) for n in (1, 2))
    return None if mean is None or square is None else sp.exp(mean + sp.factor(square - mean**2) / 2)


def _by_identities(c: Coefficients, expr: Expr) -> Expr | None:
    """In one dimension, from E[L ln x] = E[L x] = E[L x^2] = 0. Quadrature says whether these hold."""
    (x,) = c.states
    rows = [by_monomial(generator(c, function), c.states) for function in (sp.log(x), x, x**2)]
    terms = by_monomial(expr, c.states)
    means = {m: sp.Dummy() for m in itertools.chain(terms, *rows) if m != 1}
    for count in range(1, 4):
        equations = [sp.Add(*(k * means.get(m, 1) for m, k in row.items())) for row in rows[:count]]
        for solution in sp.linsolve(equations, list(means.values())):
            found = dict(zip(means, solution, strict=True))
            result = sp.Add(*(factored(k * sp.factor(found.get(m, 1))) for m, k in terms.items()))
            if not result.has(*means.values()):
                return result
    return None


def function_of(subject: Subject, x: sp.Symbol, expr: Expr) -> stationary.Function:
    return lambda points: np.broadcast_to(evaluate(expr, {**subject.values, x.name: points}), np.shape(points))


def _by_quadrature(subject: Subject, c: Coefficients, expr: Expr) -> float:
    if len(c.states) > 1 or c.jumps or not is_smooth(expr, {x.name for x in c.states}):
        return np.nan
    (x,) = c.states
    variance = sp.Add(*(g[x] ** 2 for g in c.columns.values()))
    low = 0.0 if subject.number(variance, {x.name: 0.0}) == 0 else -np.inf
    law = stationary.law(function_of(subject, x, c.drift[x]), function_of(subject, x, variance), low, np.inf)
    return law.mean(function_of(subject, x, expr)) if law else np.nan
