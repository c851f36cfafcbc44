"""Positivity for a model that is too large to write out: signs that can be read off, for all strata at once."""

from collections.abc import Iterator

import sympy as sp

from sdec.compiler.algebra import expand
from sdec.compiler.analysis.proof.check import Finding
from sdec.compiler.analysis.proof.dynamics import Rejected, refuse_the_unfamiliar
from sdec.compiler.analysis.proof.substitution import filled
from sdec.compiler.calculus import any_entry, column, drift_terms
from sdec.compiler.derivative import Field
from sdec.compiler.guards import unguarded
from sdec.compiler.indexed import Expr, name_of, names_in
from sdec.compiler.signs import is_nonnegative
from sdec.compiler.system import System


def shape(whole: System) -> Iterator[Finding]:
    """It finds the divisors that move, which the theorem assumes do not vanish."""
    refuse_the_unfamiliar(whole)
    if whole.delayed:
        raise Rejected("the rule of signs does not cover a model with a delay")
    system = unguarded(whole)
    assignments = [assignment for event in system.events for assignment in event.assignments]
    for assignment in assignments:
        target = system.named[name_of(assignment.target)]
        if is_nonnegative(target.ref, system) and not is_nonnegative(assignment.value, system):
            raise Rejected(f"an event may make `{target.name}` negative")
    drift = Field(drift_terms(system))
    for x in system.of_kind("compartment"):
        inflows = [_when_empty(drift(x.ref), x.ref)]
        inflows += [term.value for term in system.driven_by("poisson") if name_of(term.target) == x.name]
        noises = [_when_empty(column(system, any_entry(w)[0])(x.ref), x.ref) for w in system.of_kind("wiener")]
        is_inward = all(is_nonnegative(e, system) or is_nonnegative(expand(e), system) for e in inflows)
        if not is_inward or any(noise != 0 for noise in noises):
            raise Rejected(f"the shape of the terms does not settle `{x.name}`")
    moving = system.names("compartment", "state", "input") | {parameter.name for parameter in system.switched}
    divisors = {divisor for formula, _ in system.dynamics() for divisor in _divisors(system, formula)}
    return (Finding("divisor", (divisor,)) for divisor in sp.ordered(divisors) if names_in(divisor) & moving)


def _when_empty(formula: Expr, compartment: Expr) -> Expr:
    entry = sp.Dummy(real=True)
    return filled(formula.xreplace({compartment: entry}), {entry: sp.S.Zero})


def _divisors(system: System, formula: Expr) -> Iterator[Expr]:
    for power in formula.atoms(sp.Pow):
        constant, rest = power.base.as_coeff_Add()
        if not power.exp.is_positive and not (constant.is_positive and is_nonnegative(rest, system)):
            yield power.base
