"""Euler-Maruyama: X + f h + sum of g_j dW_j. Strong order 1/2, weak order 1. It applies to every model."""

from collections.abc import Iterator

import sympy as sp

from sdec.compiler.calculus import drift_terms
from sdec.compiler.codegen.counts import counted_variables
from sdec.compiler.codegen.emptiness import without_empty_quotients
from sdec.compiler.codegen.rates import with_step_rates
from sdec.compiler.codegen.scheme import Scheme
from sdec.compiler.codegen.statements import INFINITY, Array, Loop, Nested, Size, Statement, Where, assign, beside, line
from sdec.compiler.codegen.wiener import Step, noise
from sdec.compiler.derivative import Field
from sdec.compiler.indexed import Expr

_SIZE, _BROKEN = Array("size").ref, Array("broken").ref


def move(step: Step, needed: Expr = sp.true) -> Iterator[Loop]:
    rates, system = with_step_rates(step.system, step.h)
    yield from rates
    f, g_dw = Field(drift_terms(system)), noise(step)
    for x in system.variables:
        after = beside("next", x)
        yield assign(after, Where(needed, x.ref + f(x.ref) * step.h + g_dw(x.ref), after))


def move_where_not_finite(step: Step) -> Iterator[Statement]:
    """Ends a scheme that reads the model at other points than the state. A path then fails only where it has been, and
    so where the cause can be found."""
    yield assign(_SIZE, 0)
    yield from (assign(_SIZE, _SIZE + Size(beside("next", x)), x.indices) for x in step.system.variables)
    yield assign(_BROKEN, Where(_SIZE < INFINITY, 0, 1))
    yield Nested(line("if any_lane(w, {}, n):", _BROKEN), list(move(step, _BROKEN > 0)))


def move_beside_flows(step: Step) -> Iterator[Loop]:
    """For the schemes in which flows are events: the equations and Wiener terms of what is not a count."""
    system, counted = without_empty_quotients(step.system), counted_variables(step.system)
    f, g_dw = Field(system.driven_by("time")), noise(step)
    for x in system.variables:
        change = 0 if x.name in counted else f(x.ref) * step.h + g_dw(x.ref)
        yield assign(beside("next", x), x.ref + change)


EULER = Scheme("euler", "Euler-Maruyama", strong_order=0.5, weak_order=1, move=move)
