"""Expressions in the indicators of a regime.

They are kept linear in them. That changes no path, on which an indicator is 0 or 1. But without noise it is the chance
of its member, and only a linear form is then the average over the members.
"""

import math

import sympy as sp

from sdec.compiler.indexed import Expr, Ref, Same, name_of, names_in, ref, rewrite, subscripts_of
from sdec.compiler.lowering.scope import Scope
from sdec.compiler.system import System, T

_MOST_CASES = 1000  # combinations of members, in one `if`


def in_member(expr: Expr, regime: str, member: int) -> Expr:
    """`expr` while `regime` is in the member at this place."""
    return rewrite(expr, {regime}, lambda indicator: Same(*subscripts_of(indicator), member))


def with_pairs_reduced(system: System) -> System:
    """Reads each regime of two members from its second indicator alone, as `a*(1 - r) + b*r`. The analyses then have
    one variable to average over, and no constraint between two."""
    pairs = {name for name in system.regimes if system.named[name].size == 2}

    def from_second(indicator: Ref) -> Expr:
        (member,), second = subscripts_of(indicator), ref(name_of(indicator), [1])
        return Same(member, 0) * (1 - second) + Same(member, 1) * second

    return system.mapped(lambda expr: rewrite(expr, pairs, from_second)) if pairs else system


def choice(condition: Expr, then: Expr, otherwise: Expr, scope: Scope) -> Expr:
    """`if(condition, then, otherwise)`, as a sum over the members of each regime that the condition reads."""
    regimes = [scope.quantities[name] for name in sorted(names_in(condition)) if scope.is_regime(name)]
    if not regimes or math.prod(regime.size for regime in regimes) > _MOST_CASES:
        return sp.Piecewise((then, condition), (otherwise, True))
    regime = regimes[0]
    weights: dict[Expr, Expr] = {}
    for member in range(regime.size):
        case, first, second = (in_member(part, regime.name, member) for part in (condition, then, otherwise))
        value = choice(case, first, second, scope)
        weights[value] = weights.get(value, 0) + ref(regime.name, [member])
    partial = {value: _partial_functions(value, scope) for value in weights}
    shared = set.intersection(*partial.values())
    terms = []
    for value, weight in weights.items():
        may_be_undefined_elsewhere = partial[value] != shared  # and 0 times NaN is NaN
        term = weight * value
        terms.append(sp.Piecewise((term, weight > 0), (0, True)) if may_be_undefined_elsewhere else term)
    return sp.Add(*terms)


def _partial_functions(expr: Expr, scope: Scope) -> set[Expr]:
    """The logarithms, roots and reciprocals in `expr` of anything but parameters."""
    powers = {power for power in expr.atoms(sp.Pow) if not (power.exp.is_Integer and power.exp > 0)}
    return {
        part
        for part in powers | expr.atoms(sp.log)
        if any(name == T.name or scope.kind_of(name) != "param" for name in names_in(part))
    }
