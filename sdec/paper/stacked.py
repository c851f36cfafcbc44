"""Puts the bar back in a fraction that a PDF gives as one line above another."""

import re
from collections.abc import Sequence
from itertools import groupby

from sdec.paper.notes import Note
from sdec.paper.tokens import Kind, Token, text_of

_NUMERATOR = re.compile(r"d[^-+=,]{0,20}")
_SIGNS = ("+", "-", "·", "*", "/")


def with_derivatives_joined(tokens: Sequence[Token]) -> list[Token]:
    """A PDF gives dS/dt as `dS` on one line and `dt` on the next."""
    joined: list[Token] = []
    for position, token in enumerate(tokens):
        is_denominator = token.text == "dt" or text_of(tokens[position : position + 2]) == "dt"
        if token.is_plain and is_denominator and joined and joined[-1].kind is Kind.BREAK:
            end = len(joined)
            while end and (joined[end - 1].kind is Kind.BREAK or joined[end - 1].is_sign("-", "_", "─")):
                end -= 1
            below = text_of(tokens[position : position + 12]).replace("\n", "")
            if re.match(r"dt[^-+=,]*=", below) and _ends_in_numerator(joined[max(end - 12, 0) : end]):
                joined[end:] = [token._replace(kind=Kind.SIGN, text="/")]
        joined.append(token)
    return joined


def _ends_in_numerator(tokens: Sequence[Token]) -> bool:
    starts = [position for position, token in enumerate(tokens) if token.is_spaced or token.text[:1] == "d"]
    return any(
        _NUMERATOR.fullmatch(text_of(tokens[start:])) and "\n" not in text_of(tokens[start:]) for start in starts
    )


def with_fraction_bars(side: Sequence[Token], notes: list[Note]) -> Sequence[Token]:
    """Only where each part has a line to itself, since otherwise nothing shows how far the bar went."""
    if not side or not all(token.is_plain or token.kind is not Kind.WORD for token in side):
        return side
    pieces = [list(run) for _, run in groupby(side, lambda token: token.kind is Kind.BREAK)]
    joined: list[Token] = []
    position = 0
    while position < len(pieces):
        above, below = pieces[position], pieces[position + 2 : position + 3]
        before = next((token for token in reversed(joined) if token.kind is not Kind.BREAK), None)
        is_alone = position > 0 and (before is None or before.is_sign("+", "-", "(", "["))
        if is_alone and below and _is_whole(above) and _is_denominator(below[0]):
            top, bottom = text_of(above), text_of(below[0])
            notes.append(Note(above[0].offset, f"`{top}` above `{bottom}` is read as the fraction ({top})/({bottom})"))
            joined += [Token(Kind.COMMAND, "\\frac", above[0].offset), *_in_braces(above), *_in_braces(below[0])]
            position += 3
        else:
            joined += above
            position += 1
    return joined


def _is_whole(row: Sequence[Token]) -> bool:
    is_balanced = sum(token.is_sign("(", "[") - token.is_sign(")", "]") for token in row) == 0
    is_formula = all(token.kind in (Kind.WORD, Kind.NUMBER, Kind.SIGN) for token in row)
    return is_formula and is_balanced and not row[0].is_sign(*_SIGNS) and not row[-1].is_sign(*_SIGNS)


def _is_denominator(row: Sequence[Token]) -> bool:
    """A minus, or a differential, more likely belongs to what follows the fraction."""
    return _is_whole(row) and not re.search("-|d[tBW]", text_of(row))


def _in_braces(row: Sequence[Token]) -> list[Token]:
    return [Token(Kind.SIGN, "{", row[0].offset), *row, Token(Kind.SIGN, "}", row[-1].offset)]
