"""Euler-Maruyama: X + f h + sum of g_j dW_j. Strong order 1/2, weak order 1. It applies to every model."""

from collections.abc import Iterator
from dataclasses import replace

from sdec.compiler.calculus import drift_terms
from sdec.compiler.codegen.rates import with_stored_rates
from sdec.compiler.codegen.scheme import Scheme
from sdec.compiler.codegen.statements import Loop, assign, beside
from sdec.compiler.codegen.wiener import Step, noise
from sdec.compiler.derivative import Field


def move(step: Step, with_flows: bool = True) -> Iterator[Loop]:
    rates, system = with_stored_rates(step.system if with_flows else replace(step.system, flows=()))
    f, g_dw = Field(drift_terms(system)), noise(step)
    yield from rates
    for x in system.variables:
        yield assign(beside("next", x), x.ref + f(x.ref) * step.h + g_dw(x.ref))


def move_beside_flows(step: Step) -> Iterator[Loop]:
    """The equations and Wiener terms alone, for the schemes in which flows are events."""
    return move(step, with_flows=False)


EULER = Scheme("euler", "Euler-Maruyama", strong_order=0.5, weak_order=1, move=move)
