"""Gives each declared name its value."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import sympy as sp

from sdec.compiler.draws import LAWS_OF_EVENTS
from sdec.compiler.indexed import Expr
from sdec.compiler.lowering.expressions import ALONG_PATH, CONSTANT, INITIAL, Translator
from sdec.compiler.lowering.tables.arrays import array_from
from sdec.compiler.lowering.tables.call import Files, is_table
from sdec.compiler.lowering.tables.series import series_from
from sdec.compiler.system import ANY_SIGN, Calendar, Limits, Quantity
from sdec.compiler.values import in_order, reads
from sdec.dsl import syntax
from sdec.dsl.diagnostics import Fault, Reporter

READING = {  # for each keyword: what its value is called, and what may stand in it
    "param": ("a parameter", CONSTANT | {"law"}),
    "compartment": ("an initial value", INITIAL | {"law"}),
    "state": ("an initial value", INITIAL | {"law"}),
    "let": ("a `let`", ALONG_PATH | {"random", "draw"}),
    "poisson": ("an intensity", ALONG_PATH),
    "random": ("a law", ALONG_PATH),
}


def define(nodes: Sequence[syntax.Declaration], translator: Translator, files: Files, reporter: Reporter) -> None:
    """Fill in the scope's values. One that fails, or that rests on one that failed, stays None."""
    quantities = translator.scope.quantities
    own = {
        node.target.name: node for node in nodes if getattr(quantities.get(node.target.name), "span", 0) == node.span
    }
    lets = {name: set(_names(node.value)) for name, node in own.items() if node.kind == "let"}
    inputs = [name for name, node in own.items() if node.kind == "input"]

    def define_each(names: Sequence[str]) -> None:
        for name in names:
            with reporter.guard(own[name].span):
                quantities[name] = _defined(quantities[name], own[name], translator, files)

    define_each(inputs)
    translator.scope.calendar = translator.scope.calendar or _calendar_of([quantities[x] for x in inputs], reporter)
    define_each(_acyclic(quantities, lets, reporter) + [x for x in own if x not in lets and x not in inputs])
    needs = {name: set(reads(q)) for name, q in quantities.items() if q.kind in INITIAL and q.value is not None}
    sound: set[str] = set()
    for name in _acyclic(quantities, needs, reporter):
        if needs[name] <= sound:
            sound.add(name)
    for name in needs.keys() - sound:
        quantities[name] = replace(quantities[name], value=None)


def _calendar_of(inputs: Sequence[Quantity], reporter: Reporter) -> Calendar | None:
    """That of the dated tables, if they all start on one date. Each counts its days from its own."""
    dated = [(signal, signal.value.first) for signal in inputs if signal.value is not None and signal.value.first]
    for signal, first in dated[1:]:
        if first != dated[0][1]:
            here, there = (f"{moment:%Y-%m-%d %H:%M}".removesuffix(" 00:00") for moment in (first, dated[0][1]))
            message = f"t = 0 is {here} in `{signal.name}`, but {there} in `{dated[0][0].name}`"
            hint = f"give the model one calendar, as in `time {max(first, dated[0][1]).date()} to ...`"
            reporter.add("W009", signal.span, message, hint)
    return Calendar(dated[0][1], is_declared=False) if len({first for _, first in dated}) == 1 else None


def _acyclic(quantities: dict[str, Quantity], needs: dict[str, set[str]], reporter: Reporter) -> list[str]:
    """The names in `needs` in dependency order, less one from each cycle, which is reported."""
    left = dict(needs)
    while True:
        try:
            return [quantity.name for quantity in in_order(quantities, left)]
        except Fault as fault:
            reporter.add(fault.code, fault.span, fault.message)
            left = {name: others for name, others in left.items() if quantities[name].span != fault.span}


def _names(whole: syntax.Expression | None) -> Iterator[str]:
    for node in syntax.walk(whole):
        if isinstance(node, (syntax.Ref, syntax.Call)):
            yield node.name if isinstance(node, syntax.Ref) else node.function


def _defined(quantity: Quantity, node: syntax.Declaration, translator: Translator, files: Files) -> Quantity:
    if node.value is None:
        return quantity
    if node.range and node.kind != "param":
        raise Fault("E013", node.range.span, "only a parameter has a range", "to narrow a proof's domain, use `assume`")
    if node.kind == "input":
        return replace(quantity, value=series_from(node.value, quantity, files, translator))
    limits = _limits(node.range, translator) if node.range else Limits() if node.kind == "compartment" else ANY_SIGN
    inner, _ = translator.reading(*READING[node.kind]).within(_loops(node))
    if node.kind in INITIAL:
        value = value_from(node.value, quantity, inner, files)
    else:
        read: Callable[[Any], Expr] = {"let": inner.either, "poisson": inner.number}.get(
            node.kind, lambda n: inner.law(n, LAWS_OF_EVENTS)
        )
        value = read(node.value)
    return replace(quantity, value=value, limits=limits)


def _loops(node: syntax.Declaration) -> list[syntax.Loop]:
    """One loop for each subscript. In `S[age] = N[age] - 1`, the index's own name is the loop's variable."""
    given = {loop.name: loop for loop in node.loops}
    names = [getattr(subscript, "name", "") for subscript in node.target.subscripts]
    if stray := [loop for loop in node.loops if names.count(loop.name) != 1]:
        raise Fault("E022", stray[0].span, f"`{stray[0].name}` must be one of the subscripts of `{node.target.name}`")
    return [
        given.get(name) or syntax.Loop(subscript.span, name if names.count(name) == 1 else f"#{k}", subscript, None)
        for k, (name, subscript) in enumerate(zip(names, node.target.subscripts, strict=True))
    ]


def value_from(node: syntax.Expression, quantity: Quantity, translator: Translator, files: Files) -> Any:
    """The value of a parameter or the initial value of a variable: an expression, a list or a table."""
    if is_table(node):
        return array_from(node, quantity, files, translator)
    if isinstance(node, syntax.Array) and quantity.shape:
        return tuple(_entries(node, quantity, 0, replace(translator, bound={})))
    return translator.number(node)


def _entries(node: syntax.Expression, quantity: Quantity, axis: int, translator: Translator) -> Iterator[Expr]:
    if axis == len(quantity.shape):
        yield translator.number(node)
        return
    dimension = quantity.dimensions[axis]
    if not isinstance(node, syntax.Array) or len(node.items) != len(dimension.labels):
        message = f"a list of {len(dimension.labels)} is expected here, one for each member of `{dimension.name}`"
        raise Fault("E022", node.span, message)
    for item in node.items:
        yield from _entries(item, quantity, axis + 1, translator)


def _limits(node: syntax.Range, translator: Translator) -> Limits:
    def end(value: syntax.Expression) -> Expr:
        if isinstance(value, syntax.Unary) and value.operator != "not":
            return end(value.operand) * (-1 if value.operator == "-" else 1)
        if (
            isinstance(value, syntax.Ref)
            and value.name in ("inf", "oo")
            and value.name not in translator.scope.quantities
        ):
            return sp.oo
        return translator.reading("a range", CONSTANT).number(value)

    return Limits(end(node.low), end(node.high), node.low_open, node.high_open)
