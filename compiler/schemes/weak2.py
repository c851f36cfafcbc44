"""Weak order 2 for any noise: half a step of the drift, a whole step of the noise, and the other half of the drift.

Use it for means and distributions. Each half of the drift is Shu and Osher's Runge-Kutta step of order 3, whose stages
are Euler's steps, and so treat an empty compartment as `euler` does.

The noise takes its Itô-Taylor step. Let N be the sum of g_j dW_j, and M the same with independent twins dV_j of the
increments. Each term g dW of the model gains

    (g'[N] dW - h g'[g_W])/2  +  g''[M, M] dW/4  +  (g'[M] dW - g'[N] dV)/sqrt(8),

where g_W is the column of its own process. The first part is Milstein's. The second has the mean of the term of order
h^(3/2). The third has the covariance of the Lévy areas, and is left out if the noise commutes. So the cost does not
grow with the number of pairs of processes.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial

import sympy as sp

from sdec.compiler.calculus import clashing_pairs, column, drift_terms, variance_rate
from sdec.compiler.codegen.emptiness import can_be_undefined, guarded_term
from sdec.compiler.codegen.rates import with_step_rates
from sdec.compiler.codegen.scheme import Scheme
from sdec.compiler.codegen.stages import at_stage
from sdec.compiler.codegen.statements import (
    INFINITY,
    PER_BLOCK,
    Array,
    Loop,
    Nested,
    Size,
    Statement,
    Where,
    assign,
    beside,
    beside_entry,
    indicator,
    line,
)
from sdec.compiler.codegen.wiener import Step, noise
from sdec.compiler.derivative import Field, derivative
from sdec.compiler.indexed import Expr, Ref, Total, name_of, names_in, opened, total
from sdec.compiler.schemes.euler import move_where_not_finite
from sdec.compiler.system import Quantity, T

# Each stage goes back this share of the way to where its half began, and reads the model this far into the step.
_BACK, _LAG = (Array(role, place=PER_BLOCK).ref for role in ("back", "lag"))
_STAGES = "((0.0, 0.0), (0.75, 1.0), (1 / 3, 0.5))"


def move(step: Step) -> Iterator[Statement]:
    yield from (assign(beside("next", x), x.ref) for x in step.system.variables)
    noise_step = at_stage(_noise_step(step), step.system, T + step.h / 2)
    between = [Nested(line("if half == 0:"), noise_step)] if step.processes else []
    yield Nested(line("for half in range(2):"), [*_half_of_drift(step), *between])
    yield from move_where_not_finite(step)


def _half_of_drift(step: Step) -> list[Statement]:
    length = (1 - _BACK) * step.h / 2
    rates, system = with_step_rates(step.system, length, lambda x, change: beside("held", x) + change)
    f = Field(drift_terms(system))
    drifting = [x for x in system.variables if x.name in f.names]
    stage = [*map(_drawn_back, drifting), *rates]
    stage += [assign(beside("next", x), beside("held", x) + f(x.ref) * length) for x in drifting]
    body: list[Statement] = [
        line("w[{}], w[{}] = back, (half + lag) / 2", _BACK, _LAG),
        *at_stage(stage, system, T + _LAG * step.h),
    ]
    began = [assign(beside("began", x), beside("next", x)) for x in drifting]
    return [*began, Nested(line(f"for back, lag in {_STAGES}:"), body)]


def _drawn_back(x: Quantity) -> Loop:
    reached = beside("next", x)
    return assign(beside("held", x), reached + _BACK * (beside("began", x) - reached))


def _noise_step(step: Step) -> list[Loop]:
    system, g_dw = step.system, noise(step)
    terms, noisy = system.driven_by("wiener"), [x for x in system.variables if x.name in g_dw.names]
    column_of = cache(partial(column, system))
    gains = []
    for term in terms:
        factor, g = term.value.as_coeff_Mul()  # so that both ends of a flow share the work
        gains.append(replace(term, value=factor * _gain(step, g, term.driver, column_of(term.driver), g_dw.names)))
    gained = Field(gains)
    statements = [assign(beside("noise", x), g_dw(x.ref)) for x in noisy]
    read = frozenset().union(*(names_in(term.value) for term in gains))
    for x in (x for x in noisy if name_of(beside("twin_noise", x)) in read):
        own = (guarded_term(term, system) for term in terms if name_of(term.target) == x.name)
        g_dv = Field(replace(term, value=term.value * step.twin(term.driver)) for term in own)
        statements.append(assign(beside("twin_noise", x), g_dv(x.ref)))
    for x in noisy:
        statements.append(assign(beside("next", x), beside("next", x) + beside("noise", x) + gained(x.ref)))
    return statements


def _gain(step: Step, g: Expr, process: Ref, own_column: Field, noisy: frozenset[str]) -> Expr:
    """What the term g dW gains. It gains nothing where that is undefined, or where the noise can reach a root's 0."""

    def along(role: str) -> Callable[[Expr], Expr]:
        return lambda expr: derivative(expr, noisy, lambda x: beside_entry(role, x, step.system))

    along_n, along_m, dw = along("noise"), along("twin_noise"), step.dw(process)
    gain = (along_n(g) * dw - step.h * own_column.derivative(g)) / 2 + along_m(along_m(g)) * dw / 4
    if gain != 0 and clashing_pairs(step.system):
        gain += (along_m(g) * dw - along_n(g) * step.twin(process)) / sp.sqrt(8)
    near = _roots_in_reach(g, step, noisy)
    if near != 0 or can_be_undefined(g, step.system):
        return Where(sp.And(Size(gain) < INFINITY, near < 1), gain, 0)
    return gain


def _roots_in_reach(expr: Expr, step: Step, noisy: frozenset[str]) -> Expr:
    """How many roots and logarithms have an argument that is within one step's noise of 0. Their slopes say nothing
    of such a step, and may be of any size."""
    if noisy.isdisjoint(names_in(expr)):
        return sp.S.Zero
    if isinstance(expr, Total):
        body, index = opened(expr)
        return total(_roots_in_reach(body, step, noisy), index)
    count = sp.Add(*(_roots_in_reach(arg, step, noisy) for arg in expr.args))
    is_root = isinstance(expr, sp.log) or (expr.is_Pow and not expr.exp.is_integer)
    if is_root and not noisy.isdisjoint(names_in(inside := expr.args[0])):
        count += 1 - indicator(sp.Gt(inside**2, step.h * variance_rate(step.system, inside), evaluate=False))
    return count


WEAK2 = Scheme("weak2", "second-order splitting", strong_order=0.5, weak_order=2, move=move)
