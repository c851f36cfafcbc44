"""Lets `ode` follow a pool that is shared out at a fixed rate, as with `doses*S/(S + R)`.

Such a pool runs out, and then passes on what flows into it. Its shares are 0/0 there. So the shares are scaled by
pool/(pool + trace) instead, and the pool stays at about that trace, which is stiff but smooth. `if(pool > 0, a, b)`
mixes its sides by the same factor, as a switch that slides would.
"""

from functools import partial

import sympy as sp

from sdec.compiler.codegen.emptiness import drained, is_share_of_pool, order_at_zero
from sdec.compiler.codegen.statements import Array
from sdec.compiler.indexed import Expr
from sdec.compiler.system import System

TRACE = Array("trace").ref  # an amount that is far too small to matter
_FAINT = sp.Rational(1, 10**12)  # of a trace: enough to keep a divisor from 0, and too little to scale anything


def with_soft_pools(system: System) -> System:
    pools: set[Expr] = set()
    for flow in system.flows:
        if any(is_share_of_pool(flow.rate, source, system) for source in drained(flow, system)):
            divisors = (power.base for power in flow.rate.atoms(sp.Pow) if power.exp.is_negative)
            pools.update(divisor for divisor in divisors if order_at_zero(divisor, system) > 0)
    for pool in sp.ordered(pools):
        system = system.with_drift(partial(_softened, pool=pool))
    return system


def _softened(expr: Expr, pool: Expr) -> Expr:
    """The factor comes in once: through a guard if there is one, and otherwise through the divisor."""
    mixtures = {}
    for choice in expr.atoms(sp.Piecewise):
        if sides := _sides(choice, pool):
            mixtures[choice] = (pool * sides[0] + TRACE * sides[1]) / (pool + TRACE)
    margin = _FAINT * TRACE if mixtures else TRACE

    def is_divisor(node: Expr) -> bool:
        return bool(node.is_Pow and node.exp.is_negative and node.base == pool)

    return expr.xreplace(mixtures).replace(is_divisor, lambda power: (pool + margin) ** power.exp)


def _sides(choice: Expr, pool: Expr) -> tuple[Expr, Expr] | None:
    """The values of an `if` while the pool holds something and while it does not, if that is what it asks."""
    if len(choice.args) != 2:
        return None
    (first, condition), (second, _) = choice.args
    if not condition.is_Relational or {condition.lhs, condition.rhs} != {pool, sp.S.Zero}:
        return None
    return (first, second) if condition.xreplace({pool: sp.S.One}) == sp.true else (second, first)
