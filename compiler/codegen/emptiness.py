"""What becomes of a flow out of an empty compartment: it is 0, even where its formula is 0/0."""

from collections.abc import Iterable
from dataclasses import replace

import sympy as sp

from sdec.compiler.algebra import expand
from sdec.compiler.codegen.statements import UnlessEmpty
from sdec.compiler.indexed import Expr, Ref, Total, is_ref, name_of
from sdec.compiler.signs import is_nonnegative
from sdec.compiler.system import Flow, System, Term


def drained(flow: Flow, system: System) -> list[Ref]:
    """The compartments that a flow takes from."""
    return _compartments(flow.drains, system)


def _compartments(variables: Iterable[Ref], system: System) -> list[Ref]:
    return [x for x in variables if system.named[name_of(x)].kind == "compartment"]


def vanishes_with(expr: Expr, x: Ref) -> bool:
    """True where the shape of `expr` shows that it tends to 0 with `x`."""
    if expr == x or expr == 0:
        return True
    if expr.is_Pow:
        return bool(expr.exp.is_positive) and vanishes_with(expr.base, x)
    if expr.is_Mul or isinstance(expr, sp.Min):
        divides = any(
            factor.is_Pow and factor.exp.is_negative and vanishes_with(factor.base, x) for factor in expr.args
        )
        return not divides and any(vanishes_with(factor, x) for factor in expr.args)
    if expr.is_Add or isinstance(expr, sp.Max):
        return all(vanishes_with(part, x) for part in expr.args)
    if isinstance(expr, sp.Piecewise):
        return all(vanishes_with(value, x) for value, _ in expr.args)
    return isinstance(expr, (Total, UnlessEmpty, sp.Abs, sp.sin, sp.tanh, sp.atan)) and vanishes_with(expr.args[0], x)


def order_at_zero(expr: Expr, system: System) -> float:
    """The power of their size with which `expr` goes to 0 as all compartments do together, as far as its shape says."""
    if is_ref(expr):
        return int(name_of(expr) in system.names("compartment"))
    if isinstance(expr, sp.Piecewise):
        return min((order_at_zero(value, system) for value, _ in expr.args if value != 0), default=0)
    if expr.is_Pow:
        return order_at_zero(expr.base, system) * float(expr.exp if expr.exp.is_Number else 1)
    if isinstance(expr, (Total, UnlessEmpty, sp.Abs, sp.sin, sp.tanh, sp.atan)):
        return order_at_zero(expr.args[0], system)
    if not isinstance(expr, (sp.Mul, sp.Add, sp.Max, sp.Min)):
        return 0
    orders = [order_at_zero(arg, system) for arg in expr.args]
    if expr.is_Mul:
        return sum(orders)
    return max(orders) if isinstance(expr, sp.Min) else min(orders)


def is_share_of_pool(rate: Expr, source: Ref, system: System) -> bool:
    """Whether a rate is like `doses*S/(S + R)`, which vanishes with its source but not with the whole pool."""
    return vanishes_with(rate, source) and order_at_zero(rate, system) <= 0


def can_overdraw(rate: Expr, source: Ref, system: System) -> bool:
    """Whether a flow at this rate may go on taking from its source as that runs out."""
    return not vanishes_with(rate, source) or is_share_of_pool(rate, source, system)


def is_harmless(slope: Expr, x: Ref, system: System) -> bool:
    """True where a part of the slope of `x` is seen not to take it below 0."""

    def is_safe(part: Expr) -> bool:
        return vanishes_with(part, x) or is_nonnegative(part, system)

    return is_safe(slope) or all(map(is_safe, sp.Add.make_args(expand(slope))))


def can_be_undefined(expr: Expr, system: System) -> bool:
    """Whether `expr` has a divisor or a logarithm whose argument may be 0."""

    def is_positive(part: Expr) -> bool:
        constant, rest = part.as_coeff_Add()
        return bool(part.is_number or (constant > 0 and is_nonnegative(rest, system)))

    divisors = [power.base for power in expr.atoms(sp.Pow) if not power.exp.is_nonnegative]
    return not all(map(is_positive, divisors + [logarithm.args[0] for logarithm in expr.atoms(sp.log)]))


def unless_empty(value: Expr, sources: Iterable[Ref], system: System) -> Expr:
    if can_be_undefined(value, system):
        for source in sources:
            value = UnlessEmpty(value, source)
    return value


def guarded_term(term: Term, system: System) -> Term:
    return replace(term, value=unless_empty(term.value, _compartments(term.drains, system), system))


def without_empty_quotients(system: System) -> System:
    """The System in which each flow, and the noise on it, is 0 if it is undefined while its compartment is empty."""
    flows = [replace(flow, rate=unless_empty(flow.rate, drained(flow, system), system)) for flow in system.flows]
    return replace(system, flows=tuple(flows), terms=tuple(guarded_term(term, system) for term in system.terms))
