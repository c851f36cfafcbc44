"""Guards in rates that change nothing while the compartments are non-negative."""

import sympy as sp

from sdec.compiler.indexed import Expr, is_ref, name_of, names_in
from sdec.compiler.signs import is_nonnegative
from sdec.compiler.system import System

_KINKS = (sp.Max, sp.Abs, sp.Piecewise)


def unguarded(system: System) -> System:
    """Without the guards that change nothing while compartments are non-negative, like max(I, 0) or if(I > 0, I, 0)."""
    compartments, switched = system.names("compartment"), {q.name for q in system.switched}

    def is_safe(expr: Expr) -> bool:
        return is_nonnegative(expr, system) and switched.isdisjoint(names_in(expr))

    def plain(expr: Expr) -> Expr:
        if not isinstance(expr, sp.Piecewise):
            rest = [arg for arg in expr.args if arg != 0]
            return rest[0] if len(rest) == 1 and is_safe(rest[0]) else expr
        (first, test), (second, last), *_ = expr.args
        if last != sp.true or not isinstance(test, (sp.Lt, sp.Le, sp.Gt, sp.Ge)) or 0 not in test.args:
            return expr
        x, inside, outside = (test.gts, first, second) if test.lts == 0 else (test.lts, second, first)
        is_idle = is_ref(x) and name_of(x) in compartments and outside == 0 and x in sp.Mul.make_args(inside)
        return inside if is_idle else expr

    if not any(expr.has(*_KINKS) for expr, _ in system.dynamics()):
        return system
    return system.mapped(lambda expr: expr.replace(lambda part: isinstance(part, _KINKS), plain))
