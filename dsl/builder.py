"""Builds syntax nodes as Lark reduces the grammar's rules. Each method is named after its rule."""

import re
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from lark import Token, Transformer, v_args

from sdec.dsl import syntax as s
from sdec.dsl.diagnostics import Fault
from sdec.dsl.source import Span

DEEPEST = 100
MOST_MEMBERS = 10_000
_NOWHERE = Span(0, 0)  # the parser gives a statement its span
_SPELLINGS = {"**": "^", "≤": "<=", "≥": ">=", "≠": "!="}


def _span(token: Any) -> Span:
    return Span(token.start_pos, token.end_pos)


def _name(token: Token) -> s.Ref:
    return s.Ref(_span(token), str(token))


def _unquote(token: Token) -> str:
    return re.sub(r'\\(["\\])', r"\1", token[1:-1])


def _depth(span: Span, children: Iterable[s.Expression]) -> int:
    depth = 1 + max((child.depth for child in children), default=0)
    if depth > DEEPEST:
        raise Fault("E005", span, f"this expression is nested more than {DEEPEST} deep")
    return depth


def _chain(operands: tuple[s.Expression, ...], operators: Iterable[str]) -> s.Chain:
    span = operands[0].span.to(operands[-1].span)
    return s.Chain(span, operands, tuple(operators), depth=_depth(span, operands))


def _expect(token: Token | None, wanted: str, hint: str) -> None:
    """The lexer does not tell `+` from `-`, or `*` from `/`."""
    if token is not None and token != wanted:
        raise Fault("E001", _span(token), f"unexpected `{token}`", hint)


def _added(items: tuple[Any, ...]) -> tuple[Any, ...]:
    for sign in items[1::2]:
        _expect(sign, "+", "these are joined by `+`")
    return items[::2]


def _declare(kind: str) -> Any:
    return lambda self, declarations: tuple(replace(d, kind=kind) for d in declarations)


def _collect(self: "Builder", *items: s.Node) -> tuple[s.Node, ...]:
    return items


@v_args(inline=True)
class Builder(Transformer[Token, Any]):
    param, compartment, state, let, input = map(_declare, ("param", "compartment", "state", "let", "input"))
    declarations = assignments = loops = wiener = poisson = random = count = _collect

    def number(self, token: Token) -> s.Number:
        return s.Number(_span(token), str(token))

    def string(self, token: Token) -> s.String:
        return s.String(_span(token), _unquote(token))

    def text(self, token: Token | None = None) -> str:
        return "" if token is None else _unquote(token)

    def ref(self, name: Token, *rest: Any) -> s.Ref:
        if not rest:
            return _name(name)
        span = _span(name).to(_span(rest[-1]))
        return s.Ref(span, str(name), rest[1:-1], depth=_depth(span, rest[1:-1]))

    def unary(self, operator: Token, operand: s.Expression) -> s.Unary:
        span = _span(operator).to(operand.span)
        return s.Unary(span, str(operator), operand, depth=_depth(span, [operand]))

    def chain(self, *items: Any) -> s.Chain:
        return _chain(items[::2], (_SPELLINGS.get(str(token), str(token)) for token in items[1::2]))

    def either(self, *operands: s.Expression) -> s.Chain:
        return _chain(operands, ["or"] * (len(operands) - 1))

    def both(self, *operands: s.Expression) -> s.Chain:
        return _chain(operands, ["and"] * (len(operands) - 1))

    def array(self, *items: Any) -> s.Array:
        span = _span(items[0]).to(_span(items[-1]))
        return s.Array(span, items[1:-1], depth=_depth(span, items[1:-1]))

    def call(self, name: Token, *rest: Any) -> s.Call:
        span = _span(name).to(_span(rest[-1]))
        return s.Call(span, str(name), rest[:-1], depth=_depth(span, rest[:-1]))

    def entry_at(self, name: Token, *rest: Any) -> s.Call:
        span, subscripts, time = _span(name).to(_span(rest[-1])), rest[1:-3], rest[-2]
        return s.Call(span, str(name), (time,), subscripts=subscripts, depth=_depth(span, [*subscripts, time]))

    def keyword(self, name: s.Expression, value: s.Expression) -> s.Keyword:
        span = name.span.to(value.span)
        return s.Keyword(span, name, value, depth=_depth(span, [name, value]))

    def comprehension(self, name: Token, body: s.Expression, *rest: Any) -> s.Call:
        return replace(self.call(name, body, rest[-1]), loops=rest[:-1])

    def loop(self, name: Token, first: s.Expression, last: s.Expression | None) -> s.Loop:
        return s.Loop(_span(name), str(name), first, last)

    def expression(self, value: s.Expression) -> s.Expression:
        return value

    def range(self, opening: Token, low: s.Expression, high: s.Expression, closing: Token) -> s.Range:
        return s.Range(_span(opening).to(_span(closing)), low, high, opening == "(", closing == ")")

    def declaration(self, target: s.Ref, value: s.Expression, *rest: Any) -> s.Declaration:
        return s.Declaration(target.span, "", target, value, *rest)

    def bare(self, target: s.Ref, text: str) -> s.Declaration:
        return s.Declaration(target.span, "wiener", target, None, description=text)

    def process(self, target: s.Ref, intensity: s.Expression, loops: tuple[s.Loop, ...], text: str) -> s.Declaration:
        return s.Declaration(target.span, "poisson", target, intensity, loops, description=text)

    def draw(self, target: s.Ref, law: s.Expression, loops: tuple[s.Loop, ...], text: str) -> s.Declaration:
        return s.Declaration(target.span, "random", target, law, loops, description=text)

    def law(self, call: s.Expression) -> s.Law:
        return s.Law(call.span, call, depth=call.depth)

    def counter(self, target: s.Ref, *rest: Any) -> s.Count:
        return s.Count(target.span, target, _added(rest[:-1]), rest[-1])

    def assignment(self, target: s.Ref, value: s.Expression, loops: tuple[s.Loop, ...]) -> s.Assignment:
        return s.Assignment(target.span.to(value.span), target, value, loops)

    def side(self, *items: Any) -> tuple[s.Part, ...]:
        return _added(items)

    def part(self, number: Token | None, times: Token | None, target: s.Ref) -> s.Part:
        _expect(times, "*" if number else "", "each side of a flow is written like `S + 2 I`")
        return s.Part(None if number is None else self.number(number), target)

    def model(self, *items: Any) -> s.Header:
        return s.Header(_NOWHERE, str(items[0]) if len(items) > 1 else "", items[-1])

    def flow(
        self,
        label: Token | None,
        sources: tuple[s.Part, ...],
        sinks: tuple[s.Part, ...],
        rate: s.Expression,
        loops: tuple[s.Loop, ...],
        text: str,
    ) -> s.Flow:
        return s.Flow(_NOWHERE, None if label is None else _name(label), sources, sinks, rate, loops, text)

    def equation(
        self, target: s.Ref, slash: Token | None, per: Token | None, sign: Token | None, *rest: Any
    ) -> s.Equation:
        _expect(slash, "/", "a derivative is written `dX/dt`")
        return s.Equation(_NOWHERE, target, None if per is None else _name(per), f"{sign or ''}=", *rest)

    def perturb(self, *items: Any) -> s.Perturb:
        return s.Perturb(_NOWHERE, *items)

    def correlate(self, *items: Any) -> s.Correlate:
        return s.Correlate(_NOWHERE, *items)

    def calculus(self, name: Token) -> s.Names:
        return s.Names(_NOWHERE, "calculus", (_name(name),))

    def infected(self, *names: s.Ref) -> s.Names:
        return s.Names(_NOWHERE, "infected", names)

    def infections(self, *names: s.Ref) -> s.Names:
        return s.Names(_NOWHERE, "infections", names)

    def record(self, *names: s.Ref) -> s.Names:
        return s.Names(_NOWHERE, "record", names)

    def assume(self, value: s.Expression, loops: tuple[s.Loop, ...]) -> s.Claim:
        return s.Claim(_NOWHERE, "assume", value, loops)

    def lyapunov(self, value: s.Expression) -> s.Claim:
        return s.Claim(_NOWHERE, "lyapunov", value, ())

    def time(self, *items: Any) -> s.Time:
        return s.Time(_NOWHERE, *items)

    def scenario(self, name: Token, text: str, assignments: tuple[s.Assignment, ...]) -> s.Scenario:
        return s.Scenario(_span(name), str(name), text, assignments)

    def index(self, name: Token, members: tuple[tuple[str, ...], int | None]) -> s.IndexSet:
        return s.IndexSet(_span(name), str(name), *members)

    def regime(self, name: Token, members: tuple[tuple[str, ...], int | None], text: str) -> s.Regime:
        return s.Regime(_span(name), str(name), *members, text)

    def switch(self, regime: Token | None, *rest: Any) -> s.Switch:
        return s.Switch(_NOWHERE, None if regime is None else _name(regime), *rest)

    def numbered(self, first: Token, last: Token) -> tuple[tuple[str, ...], int]:
        span = _span(first).to(_span(last))
        if not all(end.isdigit() and len(end) < 16 for end in (first, last)) or int(last) < int(first):
            raise Fault("E022", span, "a range of members runs upwards between two whole numbers")
        if int(last) - int(first) >= MOST_MEMBERS:
            raise Fault("E006", span, f"an index may have at most {MOST_MEMBERS:,} members")
        return tuple(str(k) for k in range(int(first), int(last) + 1)), int(first)

    def labelled(self, *members: Token) -> tuple[tuple[str, ...], None]:
        return tuple(_unquote(m) if m.type == "STRING" else str(m) for m in members), None

    def at(self, *items: Any) -> s.Event:
        return s.Event(_NOWHERE, "at", items[:-1], items[-1])

    def every(self, period: s.Expression, first: s.Expression | None, last: s.Expression | None, *rest: Any) -> s.Event:
        return s.Event(_NOWHERE, "every", (period,), rest[0], first, last)

    def when(self, condition: s.Expression, *rest: Any) -> s.Event:
        return s.Event(_NOWHERE, "when", (condition,), rest[-1], options=rest[:-1])

    def option(self, word: Token, value: s.Expression | None = None) -> s.Option:
        return s.Option(_span(word), str(word), value)
