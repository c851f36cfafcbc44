"""Reads a table of values as statements: a row that starts with a symbol gives it the number in a later cell."""

import re
from collections.abc import Iterator, Sequence
from itertools import takewhile

from sdec.paper.lines import UNITS
from sdec.paper.statements import Statement
from sdec.paper.tokens import Kind, Token, text_of

_VALUE = re.compile(r"[0-9.e+-]*[0-9]((·10)?\^\{?-?[0-9]+\}?|/[0-9.]+)?|\\d?frac\{[0-9.]+\}\{[0-9.·]+\}")
_RANGE = re.compile(r"[0-9]-")


def statements_in_tables(laid_out: Sequence[Token]) -> Iterator[Statement]:
    for first, *others in _rows(laid_out):
        if len(first) > 12 or any(token.kind is Kind.PROSE or token.is_sign("=") for token in first):
            continue
        numbers = [cell for cell in others if cell[0].kind is Kind.NUMBER or cell[0].command.endswith("frac")]
        values = [tuple(takewhile(lambda token: token.text not in UNITS, cell)) for cell in numbers]
        if all(_VALUE.fullmatch(text_of(value)) and not _RANGE.search(text_of(value)) for value in values):
            for value in values:
                yield Statement((tuple(first), value), "=", (), "", first[0].offset, ())


def _rows(tokens: Sequence[Token]) -> Iterator[list[list[Token]]]:
    cells: list[list[Token]] = [[]]
    for token in [*tokens, Token(Kind.BREAK, "", 0)]:
        if token.kind is Kind.BREAK:
            filled = [cell for cell in cells if cell]
            if len(filled) > 1 and not any(part.is_sign("=") for cell in filled for part in cell):
                yield filled
            cells = [[]]
        elif token.text in ("&", "\t", "|"):
            cells.append([])
        elif token.kind not in (Kind.EDGE, Kind.GAP):
            cells[-1].append(token)
