"""Means over a period and over the noise, with formulas for sums of sines and for rates that step."""

import itertools
from dataclasses import replace

import sympy as sp
from sympy.simplify.fu import TR8

from sdec.compiler.algebra import by_monomial, expand, factored, is_small, length
from sdec.compiler.analysis.budget import attempt
from sdec.compiler.analysis.numbers import floquet, moments
from sdec.compiler.analysis.numbers.averages import Average, average
from sdec.compiler.analysis.numbers.orbit import is_affine, is_forced, is_pulsed, sources
from sdec.compiler.analysis.structure.disease_free import disease_free
from sdec.compiler.analysis.structure.environment import mean_drift
from sdec.compiler.analysis.structure.linearised import Linear
from sdec.compiler.analysis.subject import Subject
from sdec.compiler.analysis.wording import Measure
from sdec.compiler.calculus import Coefficients
from sdec.compiler.derivative import is_smooth, partial
from sdec.compiler.evaluate import evaluate
from sdec.compiler.indexed import Expr
from sdec.compiler.system import T, exact

_MOST_TERMS, _HIGHEST_POWER, _LONGEST = 40, 6, 200
_IN_ORDER = "The formula holds only while the rates switch within their period, and in the same order."
_APART = "The formula holds only while the frequencies of the rates differ."


def period_mean(subject: Subject, expr: Expr) -> Measure:
    """Along the periodic path without noise."""
    season = subject.mean_of
    assert season is not None
    if not season.drives([expr]) and not expr.has(*(x.ref for x in subject.states)):
        return subject.measure(expr)
    value, written = floquet.exponent(subject, sp.Matrix([expr])), expr.xreplace(season.forcings)
    if expr.has(*(x.ref for x in subject.states)) or length(written) > _LONGEST:
        return Measure(None, value)
    found = attempt(lambda: _of_steps(subject, written) if written.has(sp.floor) else _of_sines(subject, written))
    size = abs(floquet.sampled(subject, sp.Matrix([expr]), 0)[0]).max()
    return found if found and abs(found.value - value) <= 1e-7 * size else Measure(None, value)


def _of_sines(subject: Subject, expr: Expr) -> Measure | None:
    """Products of sines and cosines become sums of them, whose means are 0."""
    waves = [wave for wave in expr.atoms(sp.sin, sp.cos) if wave.has(T)]
    plain = expr.xreplace(symbols := {wave: sp.Dummy() for wave in waves})
    if plain.has(T) or not is_small(plain, _MOST_TERMS) or not plain.is_polynomial(*symbols.values()):
        return None
    if sp.total_degree(plain, *symbols.values()) > _HIGHEST_POWER:
        return None
    for _ in range(_HIGHEST_POWER):
        expr = expand(TR8(expand(expr)))
    steady, waving = expr.as_independent(T, as_Add=True)
    frequencies = (factored(partial(wave.args[0], T)) for wave in waving.atoms(sp.sin, sp.cos) if wave.has(T))
    may_meet = any(factor.is_Add for frequency in frequencies for factor in sp.Mul.make_args(frequency))
    return replace(subject.measure(factored(steady)), conditions=(_APART,) if may_meet else ())


def _of_steps(subject: Subject, expr: Expr) -> Measure | None:
    """For a rate that is constant between switches, which read the time since the last multiple of one period."""
    floor, *others = expr.atoms(sp.floor)
    period = floor.args[0].xreplace({T: sp.S.One}) ** -1
    if others or not floor.has(T) or expand(floor.args[0] * period) != T:
        return None
    expr = expr.xreplace({floor: sp.S.Zero})
    switches = [switch for switch in expr.atoms(sp.core.relational.Relational) if switch.has(T)]
    gaps = [switch.lhs - switch.rhs for switch in switches]
    if not all(is_smooth(gap, {T.name}) and not partial(gap, T).has(T) for gap in gaps):
        return None
    turns = {factored(-gap.xreplace({T: sp.S.Zero}) / partial(gap, T)) for gap in gaps}
    inside = (turn for turn in sp.ordered(turns) if 0 < subject.number(turn) < subject.number(period))
    total = sp.S.Zero
    for low, high in itertools.pairwise([sp.S.Zero, *sorted(inside, key=subject.number), period]):
        middle = {**subject.values, T.name: subject.number((low + high) / 2)}
        total += (high - low) * expr.xreplace({switch: sp.S(bool(evaluate(switch, middle))) for switch in switches})
    if total.has(T):
        return None
    is_fixed = all((turn / period).is_number for turn in turns)
    return replace(subject.measure(factored(total / period)), conditions=() if is_fixed else (_IN_ORDER,))


def mean_without_noise(subject: Subject, expr: Expr) -> Measure:
    """With the formulas of the disease-free state, where those give the means."""
    state, c = disease_free(subject), sources(subject, frozenset(expr.free_symbols))
    if not is_forced(subject, c) or _seasons_only_add(subject, c, expr) and not state.depends_on_start:
        at_rest = expr.xreplace(state.sides.taken).xreplace(state.rest_formulas.of)
        if not at_rest.has(*c.states):
            return period_mean(subject, at_rest)
    return period_mean(subject, expr)


def _seasons_only_add(subject: Subject, c: Coefficients, expr: Expr) -> bool:
    """Whether all is affine in the variables and the forcings together, so that the means obey the same equations."""
    assert subject.mean_of is not None
    parts, symbols = (expr, *(mean_drift(c, x) for x in c.states)), [*c.states, *subject.mean_of.forcings]
    if is_pulsed(subject, c) or not all(map(is_small, parts)):
        return False
    return all(m == 1 or m.is_Symbol for part in parts for m in by_monomial(part, symbols))


def seasonal_average(block: Linear, expr: Expr) -> Average | None:
    """The time average of `expr` in a seasonal model, or None where it has to be simulated."""
    subject, season = block.subject, block.subject.mean_of
    assert season is not None
    c = sources(subject, frozenset(expr.free_symbols))
    if block.shaken.isdisjoint(c.states):
        return Average(expr, mean_without_noise(subject, expr))
    if not is_forced(subject, c):
        return _of_products(block, expr)
    changes = [a.value for pulse in season.pulses for a in pulse.assignments if a.target in c.states]
    if not is_affine(c, expr, *changes) or not block.shaken.intersection(c.states) <= set(block.environment.states):
        return None
    read = [x for x in block.environment.states if x in c.states]
    if moments.ergodic(subject, block.environment, block.confinement, read) is None:
        return None
    return Average(expr, mean_without_noise(subject, expr))  # affine equations hold for the means too


def _of_products(block: Linear, expr: Expr) -> Average | None:
    """Where the seasons do not move the uninfected, a function of time and one of the state average separately."""
    subject, states = block.subject, block.environment.states
    assert subject.mean_of is not None
    if not is_small(expr) or subject.mean_of.drives(terms := by_monomial(expr, states)):
        return None
    parts = [(m, period_mean(subject, part)) for m, whole in terms.items() for part in sp.Add.make_args(whole)]
    found = average(block, sp.Add(*(m * _formula_or_number(mean) for m, mean in parts)))
    return found and replace(found, measure=_resting_on(found.measure, [mean for _, mean in parts]))


def _formula_or_number(mean: Measure) -> Expr:
    return exact(mean.value) if mean.expr is None else mean.expr


def _resting_on(measure: Measure, means: list[Measure]) -> Measure:
    if any(mean.expr is None for mean in means):
        return Measure(None, measure.value)
    conditions = (*measure.conditions, *(condition for mean in means for condition in mean.conditions))
    return replace(measure, conditions=tuple(dict.fromkeys(conditions)))
