"""Euler's step for the logarithm of each compartment whose noise vanishes with it.

Write dX = (P + a X) dt + X sum of c_j dW_j, where P is what flows in from elsewhere. The step is

    (X + P h/2) exp((a - sum of c_j^2/2) h + sum of c_j dW_j) + P h/2,

which is positive at any h where P >= 0, and exact for geometric Brownian motion. Strong order 1/2, weak order 1. Totals
are conserved only to that order. The other variables take Euler's step.
"""

from collections.abc import Iterator
from dataclasses import replace

import sympy as sp

from sdec.compiler.algebra import expand, vanishes
from sdec.compiler.calculus import any_entry, column, drift_terms
from sdec.compiler.codegen.emptiness import can_overdraw, guarded_term
from sdec.compiler.codegen.rates import affordable_shares, scaled_flows, with_stored_rates
from sdec.compiler.codegen.scheme import Scheme
from sdec.compiler.codegen.statements import Loop, Where, assign, beside
from sdec.compiler.codegen.wiener import Step, bare_noise, noise
from sdec.compiler.derivative import Field
from sdec.compiler.indexed import Expr, Ref, total
from sdec.compiler.system import Quantity, System

SMALLEST = sp.Rational(1, 10**300)  # a positive value stops here, short of where floats end


def move(step: Step) -> Iterator[Loop]:
    given = step.system
    rates, stored = with_stored_rates(given)
    limits, shares = affordable_shares(given, stored, step.h)
    yield from rates + limits
    f, g_dw = Field(drift_terms(scaled_flows(stored, shares))), noise(step)
    shake = bare_noise(step)
    inflow, per_head = _split_drift(scaled_flows(given, shares))
    for variable in given.variables:
        x, after = variable.ref, beside("next", variable)
        plain = x + f(x) * step.h + g_dw(x)
        if not is_proportional(variable, given):
            yield assign(after, plain)
            continue
        variance = sp.Add(*(total(_per_head(g, x) ** 2, *indices) for g, indices in _columns(given, x)))
        exponent = (per_head(x) - variance / 2) * step.h + _per_head(shake(x), x)
        half = inflow(x) * step.h / 2
        yield assign(after, (x + half) * sp.exp(Where(abs(x) > 0, exponent, 0)) + half)
        yield assign(after, Where(sp.And(x > 0, after >= 0, after < SMALLEST), SMALLEST, after))
        parts = [Field(drift_terms(given))(x), *(g for g, _ in _columns(given, x))]
        if exponents := [power.exp for part in parts for power in _open_powers(part, x)]:
            yield assign(after, Where(sp.And(*(power > 0 for power in exponents)), after, plain))


def _split_drift(system: System) -> tuple[Field, Field]:
    """What flows into each variable from elsewhere, and the rest of its drift for each of its units."""
    inflows, own = [], []
    for term in drift_terms(system):
        inflow, vanishing = _split(term.value, term.target)
        if term.target in term.drains and can_overdraw(term.value, term.target, system):
            inflow, vanishing = term.value, sp.S.Zero  # a fixed rate, though a guard may stop it at 0
        inflows.append(guarded_term(replace(term, value=inflow), system))
        own.append(replace(term, value=_per_head(vanishing, term.target)))
    return Field(inflows), Field(own)


def _columns(system: System, x: Ref) -> Iterator[tuple[Expr, tuple[Expr, ...]]]:
    for entry, indices in map(any_entry, system.of_kind("wiener")):
        yield column(system, entry)(x), indices


def is_proportional(variable: Quantity, system: System) -> bool:
    """Whether all the noise on a variable vanishes with it. A `state` could cross 0, so it may have no inflow."""
    x = variable.ref
    if variable.kind != "compartment" and not _is_zero_at_zero(Field(drift_terms(system))(x), x):
        return False
    return all(_is_zero_at_zero(g, x) for g, _ in _columns(system, x))


def _open_powers(expr: Expr, x: Ref) -> list[Expr]:
    """The powers of `x` whose exponents are not numbers."""
    return [power for power in sp.ordered(expr.atoms(sp.Pow)) if power.base == x and not power.exp.is_number]


def _is_zero_at_zero(expr: Expr, x: Ref) -> bool:
    """It takes an exponent that is not a number to be positive. `move` takes Euler's step wherever one is not."""
    plain = expr.replace(lambda node: isinstance(node, Where), lambda _: sp.Dummy())
    return vanishes(plain.xreplace({**dict.fromkeys(_open_powers(plain, x), sp.S.Zero), x: sp.S.Zero}))


def _split(drift: Expr, x: Ref) -> tuple[Expr, Expr]:
    """The terms of the drift that do not vanish with x, and those that do."""
    terms = [
        part
        for term in sp.Add.make_args(drift)
        for part in ([term] if _is_zero_at_zero(term, x) else sp.Add.make_args(expand(term)))
    ]
    own = [term for term in terms if _is_zero_at_zero(term, x)]
    return sp.Add(*(term for term in terms if term not in own)), sp.Add(*own)


def _per_head(expr: Expr, x: Ref) -> Expr:
    return sp.Add(
        *((term if x in sp.Mul.make_args(term) else sp.factor_terms(term)) / x for term in sp.Add.make_args(expr))
    )


def refusal(system: System) -> str:
    if any(is_proportional(variable, system) for variable in system.of_kind("compartment", "state")):
        return ""
    return "no variable's noise vanishes with it, so the model keeps none of them positive; use `euler` or `milstein`"


LOG = Scheme("log", "Euler in logarithms", strong_order=0.5, weak_order=1, move=move, refusal=refusal)
