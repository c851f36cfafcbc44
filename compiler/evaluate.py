"""Evaluates expressions with NumPy, by walking them: no text is generated and nothing is passed to `eval`."""

import math
import operator
from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np
import sympy as sp

from sdec.compiler.draws import Drawn
from sdec.compiler.indexed import Entry, Expr, IfBelow, Index, Same, Sealed, Total
from sdec.compiler.laws import Mean
from sdec.compiler.system import AtTrigger
from sdec.dsl.diagnostics import Error

Values = Mapping[str, Any]


def _add(*terms: Any) -> Any:
    """A sum, in which what cancels to within rounding is 0: 1 - 0.7 - 0.3 is not negative."""
    result, scale = reduce(operator.add, terms), reduce(operator.add, map(np.abs, terms))
    return np.where(np.abs(result) < 4e-16 * scale, 0.0, result)


def _fold(function: Callable[[Any, Any], Any]) -> Callable[..., Any]:
    return lambda *args: reduce(function, args)


def _piecewise(*pieces: tuple[Any, Any]) -> Any:
    result: Any = np.nan
    for value, condition in reversed(pieces):
        result = np.where(condition, value, result)
    return result


_FUNCTIONS: dict[Any, Callable[..., Any]] = {
    sp.Add: _add,
    sp.Mul: _fold(operator.mul),
    sp.Pow: np.float_power,
    sp.exp: np.exp,
    sp.log: np.log,
    sp.sin: np.sin,
    sp.cos: np.cos,
    sp.tanh: np.tanh,
    sp.atan: np.arctan,
    sp.floor: np.floor,
    sp.Abs: np.abs,
    sp.Min: _fold(np.minimum),
    sp.Max: _fold(np.maximum),
    sp.Lt: np.less,
    sp.Le: np.less_equal,
    sp.Gt: np.greater,
    sp.Ge: np.greater_equal,
    sp.Eq: np.equal,
    sp.Ne: np.not_equal,
    sp.And: _fold(np.logical_and),
    sp.Or: _fold(np.logical_or),
    sp.Not: np.logical_not,
    sp.ITE: np.where,
    Sealed: lambda value: value,
    AtTrigger: lambda value: value,
    IfBelow: lambda a, b, then, otherwise: np.where(a < b, then, otherwise),
    sp.Piecewise: _piecewise,
    sp.functions.elementary.piecewise.ExprCondPair: lambda *pair: pair,
    Same: lambda a, b: np.equal(a, b) * 1.0,
}


def evaluate(expr: Expr, values: Values, loops: Sequence[Index] = ()) -> np.ndarray:
    """`expr` as an array with one axis for each loop. Without loops, any of the `values` may have one more axis, last
    and of the same length, and the result is then a vector along it."""
    rank = max(1, len(loops))
    axes = {index: _axis(index, len(loops) - k) for k, index in enumerate(loops)}
    with np.errstate(all="ignore"):
        result = _Evaluation(values, axes, rank)(expr)
    shape = tuple(index.size for index in loops)
    return np.broadcast_to(result, shape) if loops else np.asarray(result)


def number(expr: Expr, values: Values) -> float:
    return _as_float(expr) if expr.is_Number else float(evaluate(expr, values).item())


def _as_float(constant: Expr) -> float:
    if constant.is_Rational and max(constant.p.bit_length(), constant.q.bit_length()) < 1000:
        return constant.p / constant.q  # which rounds as SymPy does, in a tenth of the time
    if constant is sp.oo:
        return math.inf
    return float(constant) if constant.is_extended_real else math.nan


def _axis(index: Index, from_right: int) -> np.ndarray:
    return np.arange(index.size).reshape(-1, *[1] * (from_right - 1))


class _Evaluation:
    def __init__(self, values: Values, axes: Mapping[Index, np.ndarray], rank: int) -> None:
        self._values, self._axes, self._rank = values, axes, rank
        self._known: dict[Expr, Any] = {}

    def __call__(self, node: Expr) -> Any:
        if node not in self._known:
            self._known[node] = self._compute(node)
        return self._known[node]

    def _compute(self, node: Expr) -> Any:
        if function := _FUNCTIONS.get(node.func):
            return function(*map(self, node.args))
        if node.is_Symbol:
            return self._axes[node] if isinstance(node, Index) else self._values[node.name]
        if not node.args:
            return self._constant(node)
        if isinstance(node, Entry):
            array, *subscripts = map(self, node.args)
            at = [np.asarray(subscript, dtype=int) for subscript in subscripts]
            return array[(*at, np.arange(array.shape[-1])) if array.ndim > len(at) else tuple(at)]
        if isinstance(node, Total):
            body, index = node.args
            inner = _Evaluation(self._values, {**self._axes, index: _axis(index, self._rank + 1)}, self._rank + 1)
            summed = np.sum(inner(body), axis=0)
            return summed.item() if summed.size == 1 else summed
        if isinstance(node, Mean):
            return self(node.quadrature())
        if isinstance(node, Drawn):
            return self(node.args[0].mean())
        raise Error(f"cannot evaluate the function {node.func}")

    @staticmethod
    def _constant(node: Expr) -> Any:
        if isinstance(node, sp.logic.boolalg.BooleanAtom):
            return np.bool_(node)
        return np.float64(_as_float(node))
