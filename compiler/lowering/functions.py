"""The functions of the language. Most are written out in a few, which are all that the later stages have to know."""

import math
from collections.abc import Callable
from typing import NamedTuple

import sympy as sp

from sdec.compiler.indexed import Expr
from sdec.compiler.lowering import arithmetic
from sdec.compiler.signs import with_firm_numbers
from sdec.compiler.system import NOWHERE
from sdec.dsl.diagnostics import Fault
from sdec.dsl.source import Span


class Function(NamedTuple):
    make: Callable[..., Expr]
    fewest: int = 1
    most: float = 1


def _exp(x: Expr) -> Expr:
    return arithmetic.exponential(x, NOWHERE)


def _floor(x: Expr) -> Expr:
    return sp.floor(with_firm_numbers(x))


def _log_to(base: int, x: Expr) -> Expr:
    return sp.log(x, base) if x.is_Rational else sp.log(x) / sp.log(base)


def _asin(x: Expr) -> Expr:
    return 2 * sp.atan(with_firm_numbers(x / (1 + sp.sqrt(1 - x**2))))


# A call of one of these is always the function. The others give way to a name that the model declares.
RESERVED = frozenset({"exp", "log", "ln", "sqrt", "abs", "sin", "cos", "tanh", "floor", "min", "max", "if", "sum"})

FUNCTIONS = {
    "exp": Function(_exp),
    "expm1": Function(lambda x: _exp(x) - 1),
    "log": Function(sp.log),
    "ln": Function(sp.log),
    "log1p": Function(lambda x: sp.log(1 + x)),
    "log10": Function(lambda x: _log_to(10, x)),
    "log2": Function(lambda x: _log_to(2, x)),
    "logit": Function(lambda p: sp.log(p / (1 - p))),
    "logistic": Function(lambda x: 1 / (1 + _exp(-x))),
    "sqrt": Function(sp.sqrt),
    "pow": Function(lambda base, exponent: arithmetic.power(base, exponent, NOWHERE), 2, 2),
    "abs": Function(arithmetic.absolute),
    "sign": Function(lambda x: sp.Piecewise((1, x > 0), (-1, x < 0), (0, True))),
    "min": Function(sp.Min, 2, math.inf),
    "max": Function(sp.Max, 2, math.inf),
    "floor": Function(sp.floor),
    "ceil": Function(lambda x: -sp.floor(-x)),
    "round": Function(lambda x: _floor(x + sp.S.Half)),
    "mod": Function(lambda x, period: x - period * _floor(x / period), 2, 2),
    "sin": Function(sp.sin),
    "cos": Function(sp.cos),
    "tan": Function(lambda x: sp.sin(x) / sp.cos(x)),
    "asin": Function(_asin),
    "acos": Function(lambda x: sp.pi / 2 - _asin(x)),
    "atan": Function(sp.atan),
    "sinh": Function(lambda x: (_exp(x) - _exp(-x)) / 2),
    "cosh": Function(lambda x: (_exp(x) + _exp(-x)) / 2),
    "tanh": Function(sp.tanh),
}


def check_count(name: str, count: int, span: Span, fewest: int, most: float) -> None:
    if not fewest <= count <= most:
        raise Fault("E014", span, f"`{name}` takes {fewest} argument{'s' * (fewest > 1)}, not {count}")


def applied(name: str, arguments: list[Expr], span: Span = NOWHERE) -> Expr:
    try:
        return FUNCTIONS[name].make(*map(with_firm_numbers, arguments))
    except Fault as fault:
        raise Fault(fault.code, span, fault.message, fault.hint) from None
