"""Reads statements that give values and lack a keyword: `beta = 0.3`, `S(0) = 990`, `init S = 990`, `var X = 1`."""

from typing import NamedTuple

from sdec.dsl.slips.tokens import Statement, Token

INITIAL_WORDS = ("init", "initial")
VARIABLE_WORDS = ("var", "vars", "variable", "variables")
TYPE_WORDS = ("real", "double", "float", "int")


class Assignment(NamedTuple):
    """`style` is `initial`, `variable`, `of time` or `bare`. `argument` is the `(0)` or `(t)` after the name."""

    name: Token
    style: str
    argument: tuple[Token, ...]
    value: tuple[Token, ...]
    is_stratified: bool


def assignments_in(statement: Statement) -> list[Assignment]:
    """None unless the whole statement is a list of them. `delta = 1` is one, though it looks like an equation."""
    if statement.form not in ("unknown", "equation"):
        return []
    tokens = statement.tokens
    opening = tokens[0].text.lower()
    first = 0
    if opening in (*INITIAL_WORDS, *VARIABLE_WORDS, *TYPE_WORDS):
        first = 2 if tokens[1].text == ":" else int(tokens[1].kind == "word")
    style = "bare"
    if first and opening not in TYPE_WORDS:
        style = "initial" if opening in INITIAL_WORDS else "variable"
    found = [_assignment(statement, item, style) for item in statement.items(first)]
    return [] if None in found else [assignment for assignment in found if assignment]


def _assignment(statement: Statement, item: range, style: str) -> Assignment | None:
    tokens = statement.tokens
    equals = after_name = tokens.after_name(item.start)
    argument = "".join(token.text for token in tokens.between(after_name, after_name + 3))
    if argument in ("(0)", "(t)"):
        style = "initial" if argument == "(0)" else "of time"
        equals += 3
    if tokens[item.start].kind != "word" or tokens[equals].text != "=" or equals + 1 >= item.stop:
        return None
    value = tokens.between(equals + 1, item.stop)
    return Assignment(tokens[item.start], style, tokens.between(after_name, equals), value, after_name > item.start + 1)
