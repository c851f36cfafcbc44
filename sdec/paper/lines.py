"""Tells prose from formulas, in a line that has no delimiters to say which is which."""

import re
from collections.abc import Sequence

from sdec.paper.alphabet import ACCENT_COMMANDS, FUNCTIONS, GREEK
from sdec.paper.tokens import Kind, Token

CONNECTIVES = {"where", "with", "and", "for", "subject", "here", "which", "on", "in", "given", "such"}
UNITS = {"per", "day", "days", "week", "weeks", "month", "months", "year", "years"}
_VERBS = {"is", "are", "denotes", "denote", "represents", "represent", "be"}
COMMON_WORDS = CONNECTIVES | UNITS | _VERBS | {"if", "the", "of", "to", "we", "let", "as", "at", "by", "or", "it", "so"}

_OPERATORS = ("+", "-", "*", "·", "/", "^", "_", "=")
_MATHEMATICAL_COMMANDS = {"frac", "dfrac", "tfrac", "cfrac", "over", *FUNCTIONS, *ACCENT_COMMANDS}
_REFERENCES = {"cite", "citep", "citet", "ref", "eqref", "footnote"}
_WORD = re.compile(r"[A-Za-z][a-z]{2,}")


def read_line(line: Sequence[Token], is_plain: bool) -> list[Token]:
    tokens = [token._replace(is_plain=is_plain) for token in line]
    if is_plain and (bullet := _bullet_length(tokens)):
        tokens = tokens[bullet:]
    prose = [_is_prose(tokens, position) for position in range(len(tokens))]
    for position, token in enumerate(tokens[:-1]):
        if token.is_sign("(", "[") and token.is_spaced and prose[position + 1]:
            prose[position] = True
    if any(prose):
        first = prose.index(True)
        if _opens_sentence(tokens[:first], tokens[first]):
            prose[:first] = [True] * first
    for position, token in enumerate(tokens):
        if token.is_sign("#"):
            prose[position:] = [True] * (len(tokens) - position)
            break
    return [token._replace(kind=Kind.PROSE) if marked else token for token, marked in zip(tokens, prose, strict=True)]


def _bullet_length(tokens: Sequence[Token]) -> int:
    """`•` or `1.` before an item. A dash may be a minus sign, so it stays."""
    if len(tokens) > 2 and tokens[0].text.isdigit() and tokens[1].is_sign(".", ")") and tokens[2].is_spaced:
        return 2 if any(token.is_sign("=") for token in tokens) else 0
    return 1 if tokens and tokens[0].is_sign("•", "●", "▪") else 0


def _is_prose(tokens: Sequence[Token], position: int) -> bool:
    token = tokens[position]
    before, after = tokens[max(position - 1, 0) : position], tokens[position + 1 : position + 2]
    follows_operator = any(other.is_sign(*_OPERATORS) for other in before)
    if token.command:
        is_in_formula = any(other.is_sign("=", "+", "-") for other in tokens[max(position - 200, 0) : position])
        return token.command in _REFERENCES or not (token.command in _MATHEMATICAL_COMMANDS or is_in_formula)
    if token.kind is not Kind.WORD:
        return token.kind is Kind.PROSE
    if token.text in UNITS:
        return True
    if follows_operator or token.text in GREEK or token.text in FUNCTIONS:
        return False
    if token.text.lower() in COMMON_WORDS and token.text[1:].islower():
        return not any(other.is_sign("=", "*", "_") or (other.is_sign("(") and not other.is_spaced) for other in after)
    if not _WORD.fullmatch(token.text) or not set(token.text.lower()) & set("aeiouy"):
        return False
    if any(other.kind is Kind.NUMBER and not other.is_spaced for other in after):
        return False
    return not any(other.is_sign(*_OPERATORS, "'") or (other.is_sign("(") and not other.is_spaced) for other in after)


def _opens_sentence(start: Sequence[Token], word: Token) -> bool:
    """Whether what stands before the first word of prose is its subject, and not the end of a formula."""
    if word.text in ("where", "with", "for", "#", "(") or word.text in UNITS:
        return False
    if start and start[0].is_sign("-") and word.text in _VERBS:
        start = start[1:]
    return not any(token.is_sign("=", "+", "-", "*", "/", "·", "|") or token.kind is Kind.GAP for token in start)
