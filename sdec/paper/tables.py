"""Reads a table of values as statements: a row that starts with a symbol gives it the number in a later cell."""

import re
from collections.abc import Iterator, Sequence
from itertools import takewhile

from sdec.paper.lines import UNITS
from sdec.paper.notes import Note
from sdec.paper.statements import Statement
from sdec.paper.tokens import Kind, Token, text_of

Cell = list[Token]

_VALUE = re.compile(r"[0-9.e+-]*[0-9]((·10)?\^\{?-?[0-9]+\}?|/[0-9.]+)?|\\d?frac\{[0-9.]+\}\{[0-9.·]+\}")
_RANGE = re.compile(r"[0-9]-")
_SCALE = re.compile(r"(?<![0-9] )%|per ?cent\b|per [0-9]+|thousand|million|(^|· |\( )10 \^", re.IGNORECASE)
_OF_VALUES = re.compile(r"value|estimate|baseline|default|mean|median|fit", re.IGNORECASE)
_OF_OTHER_NUMBERS = re.compile(
    r"sensitiv|elastic|ind(ex|ices)|prcc|range|lower|upper|bound|\b(min|max)|\bs\.?[de]\b|std|deviation|error|\bci\b"
    r"|\bref|source|unit|%|percent|\b10+\b",
    re.IGNORECASE,
)


def statements_in_tables(laid_out: Sequence[Token]) -> Iterator[Statement]:
    headings: list[str] = []
    for row in _rows(laid_out):
        if _is_header(row):
            headings = [" ".join(token.text for token in cell) for cell in row]
        else:
            yield from _statements(row, headings if len(headings) == len(row) else [""] * len(row))


def _is_header(row: Sequence[Cell]) -> bool:
    first, *others = filter(None, row)
    has_words = any(token.kind is Kind.PROSE for token in first) or len(text_of(first)) > 5
    return has_words and text_of(first)[0].isalpha() and not any(map(_is_number, others))


def _is_number(cell: Cell) -> bool:
    return bool(cell) and (cell[0].kind is Kind.NUMBER or cell[0].command.endswith("frac"))


def _statements(row: Sequence[Cell], headings: Sequence[str]) -> Iterator[Statement]:
    (first, _), *others = ((cell, heading) for cell, heading in zip(row, headings, strict=True) if cell)
    if len(first) > 12 or any(token.kind is Kind.PROSE for token in first):
        return
    numbers = [
        (cell, heading) for cell, heading in others if _is_number(cell) and not _OF_OTHER_NUMBERS.search(heading)
    ]
    values = [tuple(takewhile(lambda token: token.text not in UNITS, cell)) for cell, _ in numbers]
    if not all(_VALUE.fullmatch(text_of(value)) and not _RANGE.search(text_of(value)) for value in values):
        return
    scale = _scale([cell for cell, heading in others if (cell, heading) not in numbers and not _is_range(heading)])
    for value, (cell, heading) in zip(values, numbers, strict=True):
        doubt = Note(value[0].offset, f"this value is taken from a column that is headed `{heading[:60]}`")
        notes = (doubt,) if heading and not _OF_VALUES.search(heading) else ()
        yield Statement((tuple(first), value), "=", tuple(cell[len(value) :]), "", first[0].offset, notes, scale)


def _is_range(heading: str) -> bool:
    return bool(re.search(r"range|bound|\bci\b|interval", heading, re.IGNORECASE))


def _scale(cells: Sequence[Cell]) -> Note | None:
    """One that stands apart from the number, in its unit or its description."""
    for cell in cells:
        if found := _SCALE.search(" ".join(token.text for token in cell)):
            return Note(cell[0].offset, f"its row has `{found.group().replace(' ^', '^')}`, which may scale it")
    return None


def _rows(tokens: Sequence[Token]) -> Iterator[list[Cell]]:
    """Those that have two cells with something in them, and no `=`."""
    cells: list[Cell] = [[]]
    for token in [*tokens, Token(Kind.BREAK, "", 0)]:
        if token.kind is Kind.BREAK:
            if sum(map(bool, cells)) > 1 and not any(part.is_sign("=") for cell in cells for part in cell):
                yield cells
            cells = [[]]
        elif token.text in ("&", "\t", "|"):
            cells.append([])
        elif token.kind not in (Kind.EDGE, Kind.GAP):
            cells[-1].append(token)
