"""How a kernel reads time: conditions on `t` and inputs are fixed for the length of a step, since steps end at their
breaks, and what still varies within a step has bounds."""

from functools import lru_cache

import sympy as sp

from sdec.compiler.breaks import switches_in
from sdec.compiler.codegen.emptiness import can_be_undefined
from sdec.compiler.codegen.statements import INFINITY, INSIDE, LENGTH, PER_STEP, TIME, Array, Least, Most, Where
from sdec.compiler.indexed import Expr, Ref, Total, name_of, names_in, opened, rewrite, subscripts_of, total
from sdec.compiler.system import Quantity, System, T

Bounds = tuple[Expr, Expr]


def line_of(signal: Quantity) -> tuple[Array, Array]:
    """An input's level at the start of the step, and its slope."""
    return Array("level", signal.name, signal.shape, PER_STEP), Array("slope", signal.name, signal.shape, PER_STEP)


def stepwise(system: System, expr: Expr) -> Expr:
    """`expr` with each input as a straight line, and each switch in time read in the middle of the step."""

    def straight(target: Ref) -> Expr:
        signal = system.named[name_of(target)]
        level, slope = (array.at(*subscripts_of(target)) for array in line_of(signal))
        return level + slope * (T - TIME) if signal.value.linear else level

    def with_lines(part: Expr) -> Expr:
        return rewrite(part, system.names("input"), straight)

    fixed = {switch: with_lines(switch).xreplace({T: INSIDE}) for switch in switches_in(system, expr)}
    return with_lines(expr.xreplace(fixed))


def exact_where_undefined(system: System, stepped: Expr) -> Expr:
    """For what `stepwise` returns, in a step that reads the model at its start. `if(t > 10, f, 0)` needs no value of f
    at 10 itself, so where that is not finite, the condition is read as it stands."""
    branches = [piece.expr for choice in stepped.atoms(sp.Piecewise) if choice.has(INSIDE) for piece in choice.args]
    if any(branch.has(T) and can_be_undefined(branch, system) for branch in branches):
        return Where(abs(stepped) < INFINITY, stepped, stepped.xreplace({INSIDE: T}))
    return stepped


def varies_within_steps(system: System, expr: Expr) -> bool:
    return T.name in names_in(stepwise(system, expr))


def ceiling(rate: Expr) -> Expr:
    """An upper bound on `rate` from the time T to the end of the step, by interval arithmetic."""
    return _bounds(rate)[1]


@lru_cache(maxsize=1 << 12)
def _bounds(expr: Expr) -> Bounds:
    if T.name not in names_in(expr):
        return expr, expr
    if expr == T:
        return T, TIME + LENGTH
    if isinstance(expr, Total):
        body, index = opened(expr)
        low, high = _bounds(body)
        return total(low, index), total(high, index)
    if expr.is_Mul:
        fixed, varying = expr.as_independent(T, as_Add=False)
        first, *rest = sp.Mul.make_args(varying)
        return _product(_bounds(fixed), _product(_bounds(first), _bounds(sp.Mul(*rest))))
    if expr.is_Pow:
        return _power(expr.base, expr.exp)
    if isinstance(expr, sp.Piecewise):
        return _choice(expr.args)
    return _function(expr, *zip(*map(_bounds, expr.args), strict=True))


def _function(expr: Expr, lows: tuple[Expr, ...], highs: tuple[Expr, ...]) -> Bounds:
    low, high = lows[0], highs[0]
    if isinstance(expr, (sp.sin, sp.cos)):
        middle, reach = expr.func((low + high) / 2), (high - low) / 2
        return Most(middle - reach, -1), Least(middle + reach, 1)
    if isinstance(expr, sp.Abs):
        return Most(low, -high, 0), Most(-low, high)
    if isinstance(expr, sp.log):
        return sp.log(Most(low, 0)), sp.log(high)
    rising = {sp.Min: Least, sp.Max: Most}.get(expr.func, expr.func)
    return rising(*lows), rising(*highs)


def _product(first: Bounds, second: Bounds) -> Bounds:
    corners = list(dict.fromkeys(a * b for a in first for b in second))
    if first[0] == first[1] and first[0].is_number or second[0] == second[1] and second[0].is_number:
        flipped = any(a == b and a.is_number and a < 0 for a, b in (first, second))
        return (corners[-1], corners[0]) if flipped else (corners[0], corners[-1])
    return Least(*corners), Most(*corners)


def _power(base: Expr, exponent: Expr) -> Bounds:
    if T.name in names_in(exponent):
        low, high = _product(_bounds(exponent), _function(sp.log(T), *zip(_bounds(base))))
        return sp.exp(low), sp.exp(high)
    low, high = _bounds(base)
    # A power is monotonic on either side of 0. Below 0 it has a value only if its exponent is whole.
    low = Where(sp.Eq(sp.floor(exponent), exponent), low, Most(low, 0))
    nearest_zero = Least(Most(low, 0), high)
    corners = low**exponent, high**exponent, nearest_zero**exponent
    has_pole = sp.false if exponent.is_even else sp.And(exponent < 0, low < 0, high >= 0)
    return Where(has_pole, -INFINITY, Least(*corners)), Most(*corners)


def _choice(pieces: tuple[Expr, ...]) -> Bounds:
    value, condition = pieces[0]
    if len(pieces) == 1:
        return _bounds(value)
    (low, high), (other_low, other_high) = _bounds(value), _choice(pieces[1:])
    if T.name in names_in(condition):
        return Least(low, other_low), Most(high, other_high)
    return Where(condition, low, other_low), Where(condition, high, other_high)
