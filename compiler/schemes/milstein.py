"""Milstein: Euler's step plus the sum of L^j g_k I_jk, where I_jk = (dW_j dW_k - h [j = k])/2 + A_jk.

Strong order 1 and weak order 1, where the noise is smooth in the state. With N = sum of g_j dW_j, the symmetric part
is half the derivative of N along itself, less h times the Itô correction: one derivative, however many processes
there are. The Lévy areas A_jk multiply the brackets L^j g_k - L^k g_j, and are drawn only where those are not 0.
"""

from collections.abc import Iterator

import sympy as sp

from sdec.compiler.algebra import expand, length
from sdec.compiler.calculus import any_entry, clashing_pairs, column, drift_terms, ito_correction
from sdec.compiler.codegen.rates import with_step_rates
from sdec.compiler.codegen.scheme import Scheme
from sdec.compiler.codegen.statements import INFINITY, Loop, Where, assign, beside, beside_entry
from sdec.compiler.codegen.wiener import Step, bare_noise, noise
from sdec.compiler.derivative import Field, derivative
from sdec.compiler.indexed import Expr, Ref, name_of, names_in, total
from sdec.compiler.system import System

MOST_AREAS = 5000


def move(step: Step) -> Iterator[Loop]:
    given = step.system
    rates, system = with_step_rates(given, step.h)
    f, g_dw, correction = Field(drift_terms(system)), noise(step), Field(ito_correction(given))
    unguarded = bare_noise(step)
    may_be_undefined = has_roots(given) or system.terms != given.terms
    yield from rates
    yield from (assign(beside("noise", x), g_dw(x.ref)) for x in system.variables if x.name in g_dw.names)
    for x in system.variables:
        change = f(x.ref) * step.h
        if x.name in g_dw.names:
            curve = derivative(unguarded(x.ref), g_dw.names, lambda target: beside_entry("noise", target, system))
            extra = curve / 2 - correction(x.ref) * step.h + _area_terms(step, x.ref)
            if may_be_undefined:
                yield assign(stored := beside("second_order", x), extra)
                extra = Where(abs(stored) < INFINITY, stored, 0)
            change += beside("noise", x) + extra
        yield assign(beside("next", x), x.ref + change)


def _area_terms(step: Step, x: Ref) -> Expr:
    terms = []
    for first, second in clashing_pairs(step.system):
        (j, js), (k, ks) = any_entry(first), any_entry(second)
        g_j, g_k = column(step.system, j), column(step.system, k)
        bracket = g_j.derivative(g_k(x)) - (0 if first is second else g_k.derivative(g_j(x)))
        bracket = min(bracket, sp.factor_terms(expand(bracket)), key=length) if not js + ks else bracket
        terms.append(total(bracket * step.area(j, k), *js, *ks))
    return sp.Add(*terms)


def has_roots(system: System) -> bool:
    """Whether the noise holds a power, such as a square root, whose slope may be infinite at 0."""
    terms = system.driven_by("wiener")
    noisy = {name_of(term.target) for term in terms}
    powers = (power for term in terms for power in term.value.atoms(sp.Pow) if noisy & names_in(power.base))
    return any(not power.exp.is_integer and not (power.exp - 1).is_nonnegative for power in powers)


def count_areas(system: System) -> int:
    return sum(first.size * second.size for first, second in clashing_pairs(system))


def refusal(system: System) -> str:
    areas = count_areas(system)
    return f"its noise needs {areas:,} Lévy areas in every step; use `euler`" if areas > MOST_AREAS else ""


MILSTEIN = Scheme("milstein", "Milstein", strong_order=1, weak_order=1, move=move, refusal=refusal)
