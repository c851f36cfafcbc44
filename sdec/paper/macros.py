"""Writes out the macros that a document defines."""

from collections.abc import Sequence
from typing import NamedTuple

from sdec.paper.notes import Refusal
from sdec.paper.tokens import Kind, Token, argument, closing, text_of, tokenize

MOST_TOKENS_ADDED = 200_000
DEEPEST = 30

_BRACES = ("underbrace", "overbrace")
_DEFINING = ("newcommand", "renewcommand", "providecommand", "DeclareRobustCommand", "def", "DeclareMathOperator")
# What the usual packages define. A document's own definitions replace these.
_PACKAGES = r"""
\def\dd{\mathrm{d}} \def\dif{\mathrm{d}} \def\diff{\mathrm{d}} \def\ud{\mathrm{d}} \def\rmd{\mathrm{d}}
\def\dv#1#2{\frac{d#1}{d#2}} \def\odv#1#2{\frac{d#1}{d#2}} \def\nicefrac#1#2{\frac{#1}{#2}} \def\num#1{#1}
\def\textcolor#1#2{#2} \def\underbrace#1_#2{{#1}} \def\overbrace#1^#2{{#1}}
"""


class _Macro(NamedTuple):
    body: Sequence[Token]
    arity: int = 0
    default: Sequence[Token] | None = None  # of an optional first argument


def expand(tokens: Sequence[Token]) -> list[Token]:
    """What a macro gives takes the offset of its use, and its arguments keep their own."""
    expander = _Expander()
    expander.run(tokenize(_PACKAGES, is_tex=True), 0)
    return expander.run(tokens, 0)


class _Expander:
    def __init__(self) -> None:
        self._macros: dict[str, _Macro] = {}
        self._added = 0

    def run(self, tokens: Sequence[Token], depth: int) -> list[Token]:
        written: list[Token] = []
        position = 0
        while position < len(tokens):
            token = tokens[position]
            if token.command in _DEFINING:
                position = self._define(tokens, position)
            elif token.command in self._macros:
                body, position = self._use(tokens, position)
                self._added += len(body) + 1
                if depth > DEEPEST or self._added > MOST_TOKENS_ADDED:
                    raise Refusal(token.offset, f"the macro `{token.text}` calls itself, or gives too much text")
                written += self.run(body, depth + 1)
            else:
                written.append(token)
                position += 1
        return written

    def _define(self, tokens: Sequence[Token], start: int) -> int:
        position = start + 1 + _is_at(tokens, start + 1, "*")
        name, position = argument(tokens, position)
        options: list[Sequence[Token]] = []
        while _is_at(tokens, position, "["):
            end = closing(tokens, position, "[]")
            options.append(tokens[position + 1 : end])
            position = end + 1
        count = int(options[0][0].text[0]) if options and text_of(options[0])[:1] in set("123456789") else 0
        while position < len(tokens) and (tokens[position].is_sign("#", "_", "^") or _is_blank(tokens[position])):
            count += tokens[position].is_sign("#")
            position += 2 if tokens[position].is_sign("#") else 1
        body, position = argument(tokens, position)
        if tokens[start].command == "DeclareMathOperator":
            body = [*tokenize(r"\mathrm{", is_tex=True), *body, Token(Kind.SIGN, "}", 0)]
        if len(name) == 1 and name[0].command:
            self._macros[name[0].command] = _Macro(body, count, options[1] if len(options) > 1 else None)
        return position

    def _use(self, tokens: Sequence[Token], start: int) -> tuple[list[Token], int]:
        use, position = tokens[start], start + 1
        macro = self._macros[use.command]
        arguments: list[Sequence[Token]] = []
        if macro.default is not None and _is_at(tokens, position, "["):
            end = closing(tokens, position, "[]")
            arguments, position = [tokens[position + 1 : end]], end + 1
        elif macro.default is not None:
            arguments = [[token._replace(offset=use.offset) for token in macro.default]]
        while len(arguments) < macro.arity:
            if _is_at(tokens, position, "_") or _is_at(tokens, position, "^"):
                position += 1
            elif arguments and use.command in _BRACES:
                break  # the caption may be left out
            if position >= len(tokens):
                raise Refusal(use.offset, f"the macro `{use.text}` lacks an argument")
            if arguments and use.command in _BRACES and tokens[position].command and _is_at(tokens, position + 1, "{"):
                position += 1  # a caption such as `_\text{deaths}`
            given, position = argument(tokens, position)
            arguments.append(given)
        body: list[Token] = []
        is_parameter = False
        for token in macro.body:
            if is_parameter and token.text in map(str, range(1, len(arguments) + 1)):
                body[-1:] = arguments[int(token.text) - 1]
            elif not _is_blank(token):
                body.append(token._replace(offset=use.offset))
            is_parameter = token.is_sign("#")
            if len(body) > MOST_TOKENS_ADDED:
                break
        if len(body) > 1 and tokens[start - 1].is_sign("_", "^"):
            body = [Token(Kind.SIGN, "{", use.offset), *body, Token(Kind.SIGN, "}", use.offset)]
        return body, position


def _is_at(tokens: Sequence[Token], position: int, sign: str) -> bool:
    return position < len(tokens) and tokens[position].is_sign(sign)


def _is_blank(token: Token) -> bool:
    return token.kind in (Kind.NEWLINE, Kind.GAP)
