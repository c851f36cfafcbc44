"""Drift-implicit Euler: Y = X + f(Y) h + sum of g_j(X) dW_j. Strong order 1/2, weak order 1.

Use it for a stiff model, where it is stable at a step far longer than the fastest decay. Newton's method solves for Y,
with the symbolic Jacobian. A lane in which that fails crosses the step in shorter *spans*, down to one so short that
it takes it by Euler's step.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import sympy as sp

from sdec.compiler.calculus import drift_terms
from sdec.compiler.codegen.emptiness import drained, is_share_of_pool, without_empty_quotients
from sdec.compiler.codegen.rates import affordable_shares, scaled_flows, with_stored_rates
from sdec.compiler.codegen.scheme import Scheme
from sdec.compiler.codegen.stages import at_stage, read_from, readable_copy
from sdec.compiler.codegen.statements import (
    FLOOR,
    INFINITY,
    Array,
    Least,
    Loop,
    Nested,
    Size,
    Statement,
    Where,
    assign,
    beside,
    indicator,
    line,
)
from sdec.compiler.codegen.wiener import Step, noise
from sdec.compiler.derivative import Field, by_entry
from sdec.compiler.indexed import Expr, Ref, names_in, same, standard
from sdec.compiler.schemes.euler import move_where_not_finite
from sdec.compiler.system import Flow, Quantity, System, T

MOST_VARIABLES = 300  # the matrices of one block of paths then take 46 MB
_MOST_TURNS = 8  # of Newton's method, on one span
_SHORTEST = sp.Rational(1, 1024)  # of a step
_SETTLED = sp.Rational(1, 10**6)  # a relative change, which leaves an error of about its square
_ROUNDING = sp.Rational(1, 10**14)  # of the whole state

_LEFT, _SPAN, _TURNS, _WHOLE, _UNSETTLED, _DONE, _DROPPED = (
    Array(role).ref for role in ("left", "span", "turns", "whole", "unsettled", "done", "dropped")
)


class _Unknowns:
    """The variables that drift, numbered as the rows and columns of Newton's linear equations."""

    def __init__(self, variables: Sequence[Quantity]) -> None:
        self.variables, self.count = variables, sum(x.size for x in variables)
        self._first = dict(zip(variables, itertools.accumulate((x.size for x in variables), initial=0), strict=False))
        self.matrix = Array("matrix", shape=(self.count, self.count))
        self.changes = Array("change", shape=(self.count,))

    def number(self, x: Quantity, subscripts: Sequence[Expr]) -> Expr:
        return sp.Add(self._first[x], *(k * math.prod(x.shape[axis + 1 :]) for axis, k in enumerate(subscripts)))

    def change(self, x: Quantity) -> Ref:
        return self.changes.at(self.number(x, x.indices))


def move(step: Step) -> Iterator[Statement]:
    """`held` is the state at the start of the span, and `next` is the guess at its end."""
    system, g_dw = _with_held_switches(step.system), noise(step)
    yield from (assign(beside("next", x), x.ref + g_dw(x.ref)) for x in system.variables)
    drifting = Field(drift_terms(system)).names
    unknowns = _Unknowns([x for x in system.variables if x.name in drifting])
    if not unknowns.count:
        return
    yield from (assign(beside("held", x), beside("next", x)) for x in system.variables)
    yield from (assign(_LEFT, step.h), assign(_SPAN, step.h), assign(_TURNS, 0))
    yield from _stop_if_not_finite(unknowns)
    middle = T + step.h / 2
    turn: list[Statement] = [
        line(f"set_identity(w, {{}}, {unknowns.count}, n)", unknowns.matrix.ref),
        *readable_copy(system, "held", "began"),
        *at_stage(_linear_equations(system, unknowns, step.h), system, middle),
        line(f"solve_step(w, {{}}, {{}}, {unknowns.count}, n)", unknowns.matrix.ref, unknowns.changes.ref),
        *_improve(unknowns, step.h),
        *_advance(system, unknowns, middle),
    ]
    yield Nested(line("while any_lane(w, {}, n):", _LEFT), turn)
    yield from move_where_not_finite(step)


def _with_held_switches(system: System) -> System:
    """What can jump is read at the start of the span, since an equation that jumps may have no solution. That is each
    condition and `floor`."""
    hold = partial(read_from, "began", system=system)

    def can_jump(node: Expr) -> bool:
        return bool(node.is_Relational or isinstance(node, sp.floor))

    return system.with_drift(lambda expr: expr.replace(can_jump, hold))


def _drift_of_span(system: System) -> System:
    """So is a rate like `doses*S/(S + R)`, which jumps as its pool runs out. A flow out of nothing is 0."""

    def held_if_pooled(flow: Flow, guarded: Flow) -> Flow:
        is_pooled = any(is_share_of_pool(flow.rate, source, system) for source in drained(flow, system))
        return replace(guarded, rate=read_from("began", guarded.rate, system)) if is_pooled else guarded

    guarded = without_empty_quotients(system)
    return replace(guarded, flows=tuple(map(held_if_pooled, system.flows, guarded.flows)))


def _linear_equations(system: System, unknowns: _Unknowns, h: Expr) -> Iterator[Loop]:
    """(1 - span J) change = held + span f - next. For the shortest span J is left out, which gives Euler's step."""
    f = Field(drift_terms(_drift_of_span(system)))
    for x in unknowns.variables:
        yield assign(unknowns.change(x), beside("held", x) - beside("next", x) + _SPAN * f(x.ref), x.indices)
    for x in unknowns.variables:
        slope = f(x.ref)
        for y in (y for y in unknowns.variables if y.name in names_in(slope)):
            loops = standard(x.shape + y.shape)
            at = loops[len(x.shape) :]
            value = by_entry(slope, y.name, at)
            counts = sp.And(Size(value) < INFINITY, h * _SHORTEST < _SPAN)
            if y.kind == "compartment":
                counts = sp.And(counts, Array("next", y.name, y.shape).at(*at) >= FLOOR)
            identity = same(x.indices, at) if x is y else 0
            entry = unknowns.matrix.at(unknowns.number(x, x.indices), unknowns.number(y, at))
            yield assign(entry, identity - Where(counts, _SPAN * value, 0), loops)


def _improve(unknowns: _Unknowns, h: Expr) -> Iterator[Loop]:
    """Changes the guess, and finds whether the span is DONE, or is to be DROPPED for a shorter one."""
    yield from (assign(_WHOLE, 0), assign(_UNSETTLED, 0))
    for x in unknowns.variables:
        yield assign(guess := beside("next", x), Where(_LEFT > 0, guess + unknowns.change(x), guess))
        yield assign(_WHOLE, _WHOLE + Size(guess), x.indices)
    for x in unknowns.variables:
        slack = _SETTLED * (Size(beside("next", x)) + Size(beside("held", x))) + _ROUNDING * _WHOLE
        yield assign(_UNSETTLED, Where(Size(unknowns.change(x)) <= slack, _UNSETTLED, 1), x.indices)
    yield assign(_TURNS, _TURNS + 1)
    is_solved = sp.Or(sp.And(_UNSETTLED < 1, _WHOLE < INFINITY), h * _SHORTEST >= _SPAN)
    yield assign(_DONE, indicator(sp.And(_LEFT > 0, is_solved)))
    is_hopeful = sp.And(_TURNS < _MOST_TURNS, _WHOLE < INFINITY)
    yield assign(_DROPPED, Where(sp.Or(_DONE > 0, is_hopeful), 0, indicator(_LEFT > 0)))


def _advance(system: System, unknowns: _Unknowns, time: Expr) -> Iterator[Loop]:
    yield from _refunds(system, time)
    for x in unknowns.variables:
        guess, held = beside("next", x), beside("held", x)
        yield from (assign(held, Where(_DONE > 0, guess, held)), assign(guess, Where(_DROPPED > 0, held, guess)))
    yield assign(_LEFT, Where(_DONE > 0, Where(_WHOLE < INFINITY, _LEFT - _SPAN, 0), _LEFT))
    yield assign(_SPAN, Where(_DONE > 0, Least(2 * _SPAN, _LEFT), Where(_DROPPED > 0, _SPAN / 2, _SPAN)))
    yield assign(_TURNS, Where(_DONE + _DROPPED > 0, 0, _TURNS))


def _refunds(system: System, time: Expr) -> list[Loop]:
    """A flow that has overdrawn its compartment gives back what that could not afford."""
    rates, stored = with_stored_rates(_drift_of_span(system))
    limits, shares = affordable_shares(system, stored, _SPAN, lambda x, _: beside("next", x))
    refund = Field(drift_terms(scaled_flows(replace(stored, terms=()), [share - 1 for share in shares])))
    refunded = [x for x in system.variables if x.name in refund.names]
    paid = [assign(beside("next", x), beside("next", x) + Where(_DONE > 0, _SPAN * refund(x.ref), 0)) for x in refunded]
    return at_stage([*rates, *limits, *paid], system, time) if paid else []


def _stop_if_not_finite(unknowns: _Unknowns) -> Iterator[Loop]:
    """So that a path that has failed costs nothing."""
    for x in unknowns.variables:
        yield assign(_LEFT, Where(Size(beside("next", x)) < INFINITY, _LEFT, 0), x.indices)


def refusal(system: System) -> str:
    count = len(system.variable_names)
    if count > MOST_VARIABLES:
        return f"its {count:,} variables are more than {MOST_VARIABLES}, and each path needs a matrix; use `weak2`"
    return ""


IMPLICIT = Scheme(
    "implicit", "drift-implicit Euler", strong_order=0.5, weak_order=1, move=move, refusal=refusal, is_implicit=True
)
