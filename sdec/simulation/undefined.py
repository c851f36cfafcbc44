"""Finds why a model gave no number: the innermost part of a formula that has none, though its own parts do."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import sympy as sp

from sdec.compiler.codegen.drawing import with_mean_draws
from sdec.compiler.codegen.emptiness import drained
from sdec.compiler.evaluate import Values, evaluate, number
from sdec.compiler.expansion import scalar
from sdec.compiler.indexed import Expr, Index, Ref, Total, is_ref, opened, renamed
from sdec.compiler.laws import Mean
from sdec.compiler.notation import to_text
from sdec.compiler.system import System
from sdec.compiler.values import at_time
from sdec.data.instance import ModelInstance
from sdec.dsl.source import Span

_MOST_SEARCHES = 20  # after which the remaining paths get no reason
_LONGEST_QUOTE = 80
_HUGE = 1e100


class _Formula(NamedTuple):
    """It counts for each value of `loops` at which none of its `sources` is empty."""

    noun: str
    expr: Expr
    loops: tuple[Index, ...]
    span: Span
    sources: tuple[Ref, ...] = ()


class _Culprit(NamedTuple):
    """`part` has no number, at an entry of `formula` that has none."""

    formula: _Formula
    part: Expr


def quoted(system: System, expr: Expr) -> str:
    text = to_text(scalar(system, expr))
    return f"`{text}`" if len(text) <= _LONGEST_QUOTE else f"`{text[: _LONGEST_QUOTE - 3]}...`"


def find_undefined(instance: ModelInstance, times: np.ndarray, states: np.ndarray, step: float = 0.0) -> list[str]:
    """A reason for each time and row of recorded values, or "" where none is found. A method may also look at the model
    as far as one `step` later."""
    reasons = [""] * len(times)
    remaining = np.flatnonzero(~np.isnan(states).all(axis=1))
    for _ in range(_MOST_SEARCHES):
        if not len(remaining):
            break
        reason, is_alike = _first_reason(instance, times[remaining], states[remaining], step)
        is_alike[0] = True
        for k in remaining[is_alike]:
            reasons[k] = reason
        remaining = remaining[~is_alike]
    return reasons


def _first_reason(
    instance: ModelInstance, times: np.ndarray, states: np.ndarray, step: float
) -> tuple[str, np.ndarray]:
    """The reason for the first row, and which rows it holds for."""
    is_huge = (np.abs(states) > _HUGE).any(axis=1)
    if is_huge[0]:
        return "the solution grew without bound", is_huge
    for later in (0.0, step / 2, step):
        point = _values_at(instance, times[0] + later, states[0])
        if culprit := _search(instance.system, point):
            everywhere = evaluate(culprit.part, _values_at(instance, times + later, states.T))
            return _worded(instance.system, culprit, point), ~np.isfinite(np.broadcast_to(everywhere, times.shape))
    return "", np.zeros_like(is_huge)


def _values_at(instance: ModelInstance, time: float | np.ndarray, state: np.ndarray) -> Values:
    """With several times, `state` has a last axis along them."""
    values, start = dict(instance.values), 0
    for quantity in instance.system.recorded:
        values[quantity.name] = state[start : start + quantity.size].reshape((*quantity.shape, *state.shape[1:]))
        start += quantity.size
    return at_time(instance.system, values, time)


def _formulas(system: System) -> Iterator[_Formula]:
    for flow in system.flows:
        noun = f"the flow `{flow.label}`" if flow.label else "the flow"
        yield _Formula(noun, flow.rate, flow.loops, flow.span, tuple(drained(flow, system)))
    for process in system.of_kind("poisson"):
        yield _Formula(f"the intensity of `{process.name}`", process.value, process.indices, process.span)
    typical = {size.ref: size.value.sample(sp.Rational(1, 2)) for size in system.of_kind("random")}
    for term in system.terms:
        yield _Formula("the term", term.value.xreplace(typical), term.loops, term.span, term.drains)
    for event in with_mean_draws(system).events:
        for assignment in event.assignments:
            yield _Formula("the event", assignment.value, assignment.loops, assignment.span)


def _search(system: System, point: Values) -> _Culprit | None:
    for formula in _formulas(system):
        is_undefined = ~np.isfinite(evaluate(formula.expr, point, formula.loops))
        for source in formula.sources:
            is_undefined = is_undefined & (evaluate(source, point, formula.loops) != 0)
        if np.any(is_undefined):
            at = np.argwhere(is_undefined)[0][: len(formula.loops)]
            return _Culprit(formula, _innermost(renamed(formula.expr, formula.loops, at), point))
    return None


def _is_division(expr: Expr) -> bool:
    return bool(expr.is_Pow and expr.exp.is_negative)


def _innermost(expr: Expr, point: Values) -> Expr:
    """A division by 0 comes with the product that it stands in."""
    parts = [] if is_ref(expr) or isinstance(expr, Mean) else list(expr.args)
    if isinstance(expr, Total):
        body, index = opened(expr)
        parts = [renamed(body, [index], [np.argmin(np.isfinite(evaluate(body, point, [index])))])]
    elif isinstance(expr, sp.Piecewise):
        parts = [next(value for value, condition in expr.args if evaluate(condition, point))]
    for part in parts:
        if not np.isfinite(number(part, point)):
            is_own_divisor = expr.is_Mul and _is_division(part) and number(part.base, point) == 0
            return expr if is_own_divisor else _innermost(part, point)
    return expr


def _worded(system: System, culprit: _Culprit, point: Values) -> str:
    line = system.source.position(culprit.formula.span.start)[0]
    what = f"{quoted(system, culprit.part)} {_fault(system, culprit.part, point)}"
    return f"{what}, in {culprit.formula.noun} on line {line}"


def _fault(system: System, part: Expr, point: Values) -> str:
    if isinstance(part, Mean):
        return "is a mean with no finite value that can be found"
    factors = sp.Mul.make_args(part)
    if divisors := [factor for factor in factors if _is_division(factor) and number(factor.base, point) == 0]:
        above = number(sp.Mul(*(factor for factor in factors if factor not in divisors)), point)
        return f"{'is 0/0' if above == 0 else 'divides by 0'}, as {quoted(system, divisors[0].base)} is 0"
    if isinstance(part, sp.log):
        return "is the logarithm of 0" if number(part.args[0], point) == 0 else "is the logarithm of a negative number"
    if part.is_Pow and number(part.base, point) < 0 and np.isnan(number(part, point)):
        return "is a root of a negative number"
    if part.is_Pow and number(part.base, point) == 0:
        return "divides by 0"
    return "grew beyond the largest number"
