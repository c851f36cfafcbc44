"""Lowers `I(t - tau)`. Each thing that is read at each lag becomes a quantity of its own, named as it is written."""

import math
from dataclasses import replace

import numpy as np
import sympy as sp

from sdec.compiler import values
from sdec.compiler.expansion import scalar
from sdec.compiler.indexed import (
    Expr,
    RealFunction,
    Ref,
    indices_in,
    name_of,
    names_in,
    ref,
    renamed,
    rewrite,
    same,
    subscripts_of,
)
from sdec.compiler.lowering.scope import Scope
from sdec.compiler.notation import to_text
from sdec.compiler.system import NOWHERE, VARIABLE_KINDS, Quantity, System, T
from sdec.dsl import syntax
from sdec.dsl.diagnostics import Fault
from sdec.dsl.source import Span

_MOST_LAGS = 200  # in one delayed value with strata


class Lagged(RealFunction):
    """Lagged(value, lag, start, end), until it is known which parameters change. The last two are its span."""

    is_number = False


def at_time(value: Expr, time: Expr, node: syntax.Call, scope: Scope) -> Expr:
    """`value` as it was at `time`, which is `t` less a lag."""
    lag, name = sp.expand_mul(T - time), node.function
    if not all(x != T.name and scope.quantities[x].kind == "param" for x in names_in(lag)):
        hint = f"a delay is written `{name}(t - tau)`; to multiply, write `{name}*(...)`"
        raise Fault("E028", node.span, "a delay must be made of numbers and parameters", hint)
    if lag.is_negative:
        raise Fault("E028", node.span, "this reads the future", f"a delay is written `{name}(t - tau)`")
    if not isinstance(value, sp.Expr):
        return at_time(sp.Piecewise((1, value), (0, True)), time, node, scope) > 0
    indices = sorted(indices_in(lag), key=str)
    if math.prod(index.size for index in indices) > _MOST_LAGS:
        raise Fault("E006", node.span, f"a delay may differ between at most {_MOST_LAGS} strata")
    pieces = []
    for at in np.ndindex(*(index.size for index in indices)):
        past = Lagged(renamed(value, indices, at), renamed(lag, indices, at), *node.span)
        pieces.append(same(indices, list(map(sp.Integer, at))) * past)
    return sp.Add(*pieces)


def resolved(system: System) -> System:
    """With a quantity for each delayed variable, input, and parameter that an event sets."""
    if not any(expr.has(Lagged) for expr in _along_path(system)):
        return system
    past = _Past(system)
    written = system.mapped(past.written)
    result = replace(written, quantities=(*written.quantities, *past.new.values()))
    for fault in values.faults(result, values.compute(result), among=()):
        raise fault
    return result


def among_known(system: System, expr: Expr) -> Expr:
    """For text from outside the model, which can read only what the model itself delays."""
    past = _Past(system)
    written = past.written(expr) if expr.has(Lagged) else expr
    for name, quantity in past.new.items():
        raise Fault("E028", quantity.span, f"the model does not keep `{name}`", f"add `let past = {name}` to it")
    return written


def _along_path(system: System) -> list[Expr]:
    found: list[Expr] = []

    def note(expr: Expr) -> Expr:
        found.append(expr)
        return expr

    system.mapped(note)
    return found


class _Past:
    def __init__(self, system: System) -> None:
        self._system = system
        self.new: dict[str, Quantity] = {}

    def written(self, expr: Expr) -> Expr:
        """Inner delays come first, so that an outer one adds to their lags."""
        return expr.replace(Lagged, self._earlier)

    def _earlier(self, value: Expr, lag: Expr, *place: Expr) -> Expr:
        span = Span(*map(int, place))
        for name in sorted(self._system.set_by_events & names_in(values.as_it_varies(self._system, lag))):
            raise Fault("E028", span, f"a delay stays the same during a run, but an event sets `{name}`")
        if lag == 0:
            return value
        changing = (
            self._system.names(*VARIABLE_KINDS, "input", "delayed") | self._system.set_by_events | self.new.keys()
        )
        value = values.as_it_varies(self._system, value).xreplace({T: T - lag})
        return rewrite(value, changing, lambda target: self._delayed(target, lag, span))

    def _delayed(self, target: Ref, lag: Expr, span: Span = NOWHERE) -> Ref:
        known = {**self._system.named, **self.new}
        source, subscripts = known[name_of(target)], subscripts_of(target)
        if source.kind == "delayed":
            return self._delayed(source.at(subscripts), lag + source.lag, span)
        if source.kind == "input":
            stem, lag = source.name.partition("(")[0], lag + (source.lag or 0)
            quantity = replace(source, name=stem)
        elif all(subscript.is_Integer for subscript in subscripts):
            entry = source.entry_name(tuple(map(int, subscripts)))
            quantity, subscripts = Quantity(entry, "delayed", (), target, source.limits), ()
        else:
            quantity = Quantity(source.name, "delayed", source.dimensions, source.ref, source.limits)
        name = f"{quantity.name}({to_text(scalar(self._system, T - lag))})"
        if name not in known:
            self.new[name] = replace(quantity, name=name, lag=lag, description="", span=span)
        return ref(name, subscripts)
