"""The sign of a number: exactly if it is rational, and otherwise by interval arithmetic."""

import math
import operator
from collections.abc import Mapping
from functools import lru_cache, reduce

import sympy as sp
from mpmath.ctx_iv import MPIntervalContext, ivmpf

from sdec.compiler.analysis.budget import attempt
from sdec.compiler.analysis.proof.substitution import filled
from sdec.compiler.indexed import Expr
from sdec.compiler.laws import Mean, average, uniform

_CELLS = 1024  # into which the range of a uniform size is cut

_iv = MPIntervalContext()
_iv.prec = 160
_ANYTHING = _iv.mpf([-math.inf, math.inf])


def is_above_zero(expr: Expr, strictly: bool, values: Mapping[sp.Symbol, Expr] | None = None) -> bool:
    """At the `values` of its symbols. It is False where that cannot be told."""
    number = attempt(lambda: filled(expr, values or {}))
    if number is None:
        least = _interval(expr, {x: _enclosed(value) for x, value in (values or {}).items()}).a
    else:
        least = number if number.is_Rational else _enclosed(number).a
    return bool(least > 0 if strictly else least >= 0)


def enclosure(number: Expr) -> tuple[float, float]:
    interval = _enclosed(number)
    return math.nextafter(float(interval.a), -math.inf), math.nextafter(float(interval.b), math.inf)


@lru_cache(maxsize=1 << 12)
def _enclosed(number: Expr) -> ivmpf:
    return _interval(number, {})


def _interval(expr: Expr, sizes: Mapping[sp.Symbol, ivmpf]) -> ivmpf:
    if expr.is_Rational:
        return _iv.mpf(expr.p) / expr.q
    if expr in (sp.pi, sp.E):
        return +_iv.pi if expr == sp.pi else +_iv.e
    if isinstance(expr, Mean):
        return _ANYTHING if expr.free_symbols else _mean(expr)
    if isinstance(expr, sp.tanh):
        return 1 - 2 / (_iv.exp(2 * _interval(expr.args[0], sizes)) + 1)
    if isinstance(expr, sp.atan):
        return _iv.atan2(_interval(expr.args[0], sizes), _iv.mpf(1))
    if not isinstance(expr, (sp.Add, sp.Mul, sp.Pow, sp.Max, sp.Min, sp.exp, sp.log, sp.sin, sp.cos, sp.Abs)):
        return sizes.get(expr, _ANYTHING)
    args = [_interval(arg, sizes) for arg in expr.args]
    if expr.is_Add or expr.is_Mul:
        return reduce(operator.add if expr.is_Add else operator.mul, args)
    if isinstance(expr, (sp.Max, sp.Min)):
        pick = max if isinstance(expr, sp.Max) else min
        return _iv.mpf([pick(arg.a for arg in args), pick(arg.b for arg in args)])
    if expr.is_Pow and expr.exp.is_Integer:
        return args[0] ** int(expr.exp)
    if expr.is_Pow:
        return _iv.exp(args[1] * _iv.log(args[0])) if args[0].a > 0 else _ANYTHING
    if isinstance(expr, sp.log):
        return _iv.log(args[0]) if args[0].a >= 0 else _ANYTHING
    return {sp.exp: _iv.exp, sp.sin: _iv.sin, sp.cos: _iv.cos, sp.Abs: abs}[expr.func](args[0])


@lru_cache(maxsize=64)
def _mean(mean: Mean) -> ivmpf:
    """Over a uniform size, cell by cell. Over any other, a logarithm is bounded above by Jensen's inequality."""
    body, size, law = mean.args
    if isinstance(law, uniform):
        low, high = map(_enclosed, law.args)
        ends = [(low * (_CELLS - k) + high * k) / _CELLS for k in range(_CELLS + 1)]
        cells = (_iv.mpf([min(a.a, b.a), max(a.b, b.b)]) for a, b in zip(ends, ends[1:], strict=False))
        return sum(_interval(body, {size: cell}) for cell in cells) / _CELLS
    if isinstance(body, sp.log) and not (inside := average(body.args[0], size, law)).has(Mean):
        return _iv.mpf([-math.inf, _enclosed(sp.log(inside, evaluate=False)).b])
    return _ANYTHING
