"""The value of one parameter at which R0 is 1, or at which the growth rate is 0."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import sympy as sp
from scipy.optimize import brentq

from sdec.compiler.analysis.budget import Unknown, attempt
from sdec.compiler.analysis.numbers.exponent import Simulator
from sdec.compiler.analysis.numbers.growth import growth
from sdec.compiler.analysis.numbers.periodic_r0 import periodic_r0
from sdec.compiler.analysis.numbers.reproduction import formula_conditions, r0_value, reproduction
from sdec.compiler.analysis.structure.allowance import Allowance, factored_if_short
from sdec.compiler.analysis.structure.disease_free import disease_free
from sdec.compiler.analysis.structure.elimination import solve_one
from sdec.compiler.analysis.structure.seasons import through_seasons
from sdec.compiler.analysis.subject import Subject
from sdec.compiler.analysis.wording import Measure
from sdec.compiler.evaluate import evaluate
from sdec.compiler.indexed import Expr, symbol

Gap = Callable[[float], Measure | None]  # what is 0 at the critical value, worked out afresh at some value


def above_one(subject: Subject) -> Measure:
    """R0 - 1, with the conditions of its formula."""
    r0 = reproduction(subject)
    formula = None if r0.expr is None else r0.expr - 1
    return Measure(formula, r0_value(subject) - 1, conditions=(*subject.time_notes, *formula_conditions(subject)))


def periodic_above_one(subject: Subject) -> Measure:
    """The same for the periodic R0."""
    r0 = periodic_r0(through_seasons(subject))
    return replace(r0, expr=None if r0.expr is None else r0.expr - 1, value=r0.value - 1)


def growth_rate(subject: Subject, simulate: Simulator | None) -> Measure | None:
    """With the conditions of the disease-free state, if it has a formula."""
    rate = growth(subject, simulate).rate
    if rate is None or rate.expr is None:
        return rate
    state = disease_free(through_seasons(subject))
    read = (piece.reads for piece in state.infection.pieces if piece.target in state.infection.names)
    more = state.rest_formulas.conditions(map(symbol, frozenset().union(*read)))
    return replace(rate, conditions=tuple(dict.fromkeys((*rate.conditions, *more))))


def _grid(subject: Subject, name: str, now: float, points: int, decades: float) -> np.ndarray:
    """Values in the parameter's range, in order, that reach far out on both sides of the current one."""
    limits = subject.system.named[name if subject.is_flat else name.partition("[")[0]].limits
    low, high = subject.number(limits.low), subject.number(limits.high)
    sizes = (abs(now) or 1.0) * np.logspace(-decades, decades, points)
    grid = np.concatenate([sizes, -sizes, [0, now], np.linspace(low, high, 9) if high - low < np.inf else []])
    return np.unique(grid[(grid >= low) & (grid <= high)])


def from_formula(subject: Subject, name: str, gap: Measure, work: Allowance | None = None) -> Measure | None:
    """The root of `gap` that is nearest to the current value. A formula says nothing of what lies beyond a pole."""

    def function(value: np.ndarray) -> np.ndarray:
        return np.broadcast_to(evaluate(gap.expr, {**subject.values, name: value}), np.shape(value))

    def finite(value: float) -> float:
        return float(np.nan_to_num(function(np.array(value))))

    grid = _grid(subject, name, subject.values[name], 1201, 9)
    heights = function(grid)
    turns = np.flatnonzero(np.isfinite(heights[:-1] + heights[1:]) & ((heights[:-1] > 0) != (heights[1:] > 0)))
    now = np.searchsorted(grid, subject.values[name])
    for k in sorted([*turns[turns < now][-1:], *turns[turns >= now][:1]], key=lambda k: abs(k - now)):
        if np.sign(finite(grid[k])) * np.sign(finite(grid[k + 1])) > 0:
            continue  # the turn was one of rounding
        root = brentq(finite, grid[k], grid[k + 1], xtol=1e-300, rtol=1e-15, disp=False)
        is_root = abs(function(np.array(root))) <= 1e-6 * np.abs(heights[k : k + 2]).max()
        if is_root and (root or heights[k] * heights[k + 1] < 0):
            return Measure(
                attempt(partial(_solved, subject, name, gap.expr, root, work or Allowance())),
                root,
                conditions=gap.conditions,
            )
    return None


def _solved(subject: Subject, name: str, gap: Expr, root: float, work: Allowance) -> Expr | None:
    x, square = symbol(name), symbol("#square")

    def number(expr: Expr) -> float:
        return subject.number(expr, {name: root, square.name: root**2})

    if isinstance(gap + 1, sp.Pow) and (gap + 1).exp.is_Rational and (gap + 1).exp.p == 1:
        gap = (gap + 1).base - 1
    if root > 0 and not (even := gap.xreplace({x**2: square})).has(x):
        found = solve_one(even, square, number, work)
        return None if found is None else sp.sqrt(factored_if_short(found))
    found = solve_one(gap, x, number, work)
    return None if found is None else factored_if_short(found)


def by_search(subject: Subject, name: str, now: float, gap: Gap) -> Measure | None:
    """Steps outwards from the current value until the sign changes, and then closes in."""

    def height(value: float) -> float:
        try:
            found = gap(value)
        except Unknown:
            return np.nan
        return np.nan if found is None else found.value

    grid = _grid(subject, name, now, 21, 3)
    sides = [list(grid[grid > now]), list(grid[grid < now][::-1])]
    start = gap(now)
    if start is None or np.isnan(start.value):
        raise Unknown("it could not be worked out at the current values")
    last = [(now, start.value), (now, start.value)]
    lost = []
    while any(sides):
        side = min((k for k in (0, 1) if sides[k]), key=lambda k: abs(last[k][1]))
        value = sides[side].pop(0)
        if np.isnan(reached := height(value)):
            sides[side] = []
            lost += [value] if value else []
        elif (reached > 0) != (start.value > 0):
            root = _closed_in(height, gap, last[side], (value, reached), rough=bool(start.stderr))
            return replace(root, conditions=subject.growth_notes)
        last[side] = value, reached
    if lost:
        raise Unknown(f"none was found before {name} = {lost[0]:g}, where the analysis gives no answer")
    return None


def _closed_in(
    height: Callable[[float], float], gap: Gap, a: tuple[float, float], b: tuple[float, float], rough: bool
) -> Measure:
    known = dict([a, b])

    def finite_height(value: float) -> float:
        found = known[value] if value in known else height(value)
        if np.isnan(found):
            raise Unknown(f"it lies between {a[0]:g} and {b[0]:g}, but at {value:g} the analysis gives no answer")
        return float(np.clip(found, -1e300, 1e300))

    root = brentq(finite_height, a[0], b[0], xtol=1e-300, rtol=2e-3 if rough else 1e-12, disp=False)
    there = gap(root) if rough else None
    slope = abs((b[1] - a[1]) / (b[0] - a[0]))
    return Measure(
        None, float(root), float(np.hypot(np.hypot(there.stderr, there.value) / slope, 1e-3 * root)) if there else 0.0
    )
