"""Finds the table in a CSV file as people save it. What cannot be read without guessing is refused."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import islice

from sdec.dsl import cells
from sdec.dsl.diagnostics import printable
from sdec.dsl.source import LOOKALIKES, Source
from sdec.dsl.table import Row, Table, TableError

_DELIMITERS = "\t;,| "
_SAMPLE = 200  # the rows from which a layout is judged
_SAMPLED_TEXT, _SAMPLED_LINES = 100_000, 20  # a delimiter is judged from at least as many characters and lines
_MOST_CELLS = 100_000_000
_LOOKALIKE = re.compile(f"[{''.join(map(chr, LOOKALIKES))}]")
_NOTE = re.compile(r"[^\W\d][\w ]*:|[*†]")  # `Source: ...`, or a footnote


def read_table(source: Source, headed: bool = False) -> Table:
    """`headed` says that the file must have a header, so that `0,5` under one heading is one number."""
    text = source.text
    if "\0" in text or text.startswith(("PK\x03\x04", "\x1f")):
        raise TableError(f"{source.name}: this is not a text file; save the sheet as CSV")
    declared = re.match(r'"?sep=(.)"?[,;]*\n', text)
    delimiter = declared[1] if declared else _likeliest_delimiter(source)
    rows = _split(source, delimiter)[bool(declared) :]
    if headed and delimiter == "," and _is_one_column_with_decimal_commas(_uncommented(rows, delimiter)):
        delimiter = ";"
        rows = _split(source, delimiter)[bool(declared) :]
    if rows and "\n" in rows[-1].cells[-1] and text.count('"') % 2:
        line = rows[-2].line + 1 if len(rows) > 1 else 1
        raise TableError(f"{source.name}, line {line}: a quotation mark is never closed")
    return _framed(source, rows, delimiter)


def _split(source: Source, delimiter: str) -> list[Row]:
    """Without the empty rows."""
    if delimiter == " ":
        text = "\n".join(line.strip(" ") for line in source.text.split("\n"))
    else:
        text = _LOOKALIKE.sub(lambda found: found[0].translate(LOOKALIKES), source.text)
    rows = []
    try:
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    except ValueError:
        raise TableError(printable(f"{source.name}, line 1: `{delimiter}` cannot separate columns")) from None
    try:
        for texts in reader:
            plain = [cell.translate(LOOKALIKES) for cell in texts] if delimiter == " " else texts
            row = Row(reader.line_num, tuple(map(str.strip, plain)))
            if any(row.cells):
                rows.append(row)
    except csv.Error as problem:
        line = rows[-1].line + 1 if rows else 1
        raise TableError(f"{source.name}, line {line}: {problem}; is a quotation mark never closed?") from None
    return rows


def _uncommented(rows: Iterable[Row], delimiter: str) -> list[Row]:
    if delimiter == " ":
        return [row for row in rows if row.cells[0] != "#"]
    return [row for row in rows if not row.cells[0].startswith("# ")]


def _is_one_column_with_decimal_commas(rows: Sequence[Row]) -> bool:
    if not rows or len(rows[0].cells) > 1:
        return False
    return all(re.fullmatch(r"-?\d+(,\d+)?", ",".join(row.cells)) for row in rows[1:])


def _likeliest_delimiter(source: Source) -> str:
    """Ties go to the earlier one."""
    lines = max(source.text.count("\n", 0, _SAMPLED_TEXT) + 1, _SAMPLED_LINES)
    head = replace(source, text="\n".join(source.text.split("\n", lines)[:lines]))

    def plausibility(delimiter: str) -> tuple[float, bool]:
        try:
            return _plausibility(_uncommented(_split(head, delimiter), delimiter)[-_SAMPLE:], delimiter)
        except TableError:
            return 0, False

    return max(_DELIMITERS, key=plausibility)


def _plausibility(rows: Sequence[Row], delimiter: str) -> tuple[float, bool]:
    """The share of the rows that hold a value, and whether the delimiter splits them. The first may be a title."""
    judged = rows[1:] if any(map(_holds_value, rows[1:])) else rows
    data = [row for row in judged if _holds_value(row)]
    if not data:
        return 0, False
    width = Counter(len(row.cells) for row in data).most_common(1)[0][0]
    if delimiter == " " and width > 1 and all(cells.is_value(" ".join(row.cells)) for row in rows[1:] or rows):
        return 0, False  # the spaces are inside numbers or dates
    fitting = [row for row in data if (len(row.cells) > 1) == (width > 1)]
    return sum(0.5 if _seems_split_wrongly(row, delimiter) else 1 for row in fitting) / len(judged), width > 1


def _seems_split_wrongly(row: Row, delimiter: str) -> bool:
    """Whether its words hold what would have been taken out under another delimiter."""
    signs = '\t";,' if delimiter == " " else '\t";'
    return any(sign in cell and not cells.is_value(cell) for cell in row.cells for sign in signs)


def _holds_value(row: Row) -> bool:
    return any(map(cells.is_number, row.cells)) or any(map(cells.is_date, row.cells))


def _filled(row: Row) -> int:
    return len(row.cells) - row.cells.count("")


def _framed(source: Source, everything: Sequence[Row], delimiter: str) -> Table:
    """Without the titles above the table, the notes below it, and its empty columns."""
    rows = _uncommented(everything, delimiter)
    if not any(map(_holds_value, rows)):
        raise TableError(f"{source.name}: {'no row holds a number' if rows else 'the file has no rows'}")
    rows = _without_notes(rows)
    rows = _from_header_on(rows, _first_row(rows))
    if _lacks_corner(rows, source.text):
        rows[0] = Row(rows[0].line, ("", *rows[0].cells))
    named, width = len(rows[0].cells), max(len(row.cells) for row in rows)
    if width * len(rows) > _MOST_CELLS:
        raise TableError(f"{source.name}: {len(rows):,} rows of {width:,} cells are too many")
    overlong = frozenset(row.line for row in rows if any(map(cells.is_number, row.cells[named:])))
    reach = max((k + 1 for k, cell in enumerate(rows[0].cells) if cell), default=0)
    short = frozenset(row.line for row in rows if len(row.cells) < reach and any(map(cells.is_number, row.cells[1:])))
    rows = [_padded(row, width) for row in rows]
    above = [_padded(row, width) for row in _possible_headers(everything, rows[0].line, named)]
    used = [k for k in range(width) if any(row.cells[k] for row in rows)]
    if len(used) < width:
        rows, above = ([Row(row.line, tuple(row.cells[k] for k in used)) for row in some] for some in (rows, above))
    return Table(source.name, tuple(rows), delimiter, _starts_with_header(rows), tuple(above), overlong, short)


def _padded(row: Row, width: int) -> Row:
    return row if len(row.cells) == width else Row(row.line, row.cells + ("",) * (width - len(row.cells)))


def _without_notes(rows: list[Row]) -> list[Row]:
    """A note is a lone cell of words, or whatever follows an empty line and starts like `Source:`."""
    end = len(rows)
    for k in range(max(2, end - _SAMPLE), end):
        is_apart = rows[k].line > rows[k - 1].line + 1 and rows[k - 1].line == rows[k - 2].line + 1
        if is_apart and _NOTE.match(rows[k].cells[0]) and _is_table_end(rows[k - 1]):
            end = k
            break
    while _filled(rows[end - 1]) == 1 and not _holds_value(rows[end - 1]):
        end -= 1
    return rows[:end]


def _is_table_end(row: Row) -> bool:
    return _holds_value(row) and _filled(row) > 1 and not _NOTE.match(row.cells[0]) and cells.is_value(row.cells[-1])


def _first_row(rows: Sequence[Row]) -> int:
    """That of the header, or else of the data."""
    data = list(islice((k for k, row in enumerate(rows) if _holds_value(row)), _SAMPLE))
    counts = Counter(_filled(rows[k]) for k in data)
    usual = max(counts, key=lambda filled: (counts[filled], filled))
    first = next(k for k in data if _filled(rows[k]) >= usual or _starts_data(rows[k], usual))
    if first == 0:
        return 0
    least_headings = max(usual - 1, min(usual, 2))
    typical = next(rows[k] for k in reversed(data) if _filled(rows[k]) == usual)
    top = first - 1
    while top > 0 and _is_like(rows[top], typical):
        top -= 1
    if _filled(rows[top]) >= least_headings and not _holds_value(rows[top]) and not _is_like(rows[top], typical):
        return top
    has_header = _filled(rows[first - 1]) >= least_headings or not rows[first - 1].cells[0]
    return first - has_header


def _from_header_on(rows: list[Row], first: int) -> list[Row]:
    """Under columns with several levels, pandas puts the names of the leading columns in a row of their own."""
    at = first - _holds_value(rows[first])
    if at > 0 and not _holds_value(rows[at]) and len(rows[at].cells) == len(rows[at - 1].cells):
        count, stubs, above = _filled(rows[at]), rows[at].cells, rows[at - 1]
        if count < len(stubs) and all(stubs[:count]) and all(above.cells[count:]):
            return [Row(above.line, stubs[:count] + above.cells[count:]), *rows[at + 1 :]]
    return rows[first:]


def _starts_data(row: Row, usual: int) -> bool:
    """A short row is still data, unless it reads as a title like `Exported on, 2020`."""
    texts = [cell for cell in row.cells if cell]
    return cells.is_value(texts[0]) or (len(texts) >= max(2, usual - 1) and cells.is_number(texts[-1]))


def _is_like(row: Row, typical: Row) -> bool:
    """Whether it could be a row of data with blanks: it has no word where the typical row has a value."""
    pairs = list(zip(row.cells, typical.cells, strict=False))
    if any(cells.is_word(cell) and cells.is_value(usual) for cell, usual in pairs):
        return False
    return len(row.cells) > 1 and any(cells.is_missing(cell) and bool(usual) for cell, usual in pairs)


def _lacks_corner(rows: Sequence[Row], text: str) -> bool:
    """R's `write.table` has no heading over the names of the rows. If those are numbers, it puts them in quotes."""
    header, body = rows[0], rows[1:]
    if not body or any(len(row.cells) != len(header.cells) + 1 for row in body):
        return False
    if header.cells[-1] and not any(row.cells[-1] for row in body):
        return False  # the rows only end in a delimiter
    if not any(cells.is_value(row.cells[0]) for row in body):
        return True
    if any(map(cells.is_value, header.cells)) or not all(row.cells[0].isdecimal() for row in body):
        return False
    return bool(re.search(r'(?m)^"\d+"[^"\n]*[^"\s]', text))


def _possible_headers(rows: Sequence[Row], below: int, width: int) -> list[Row]:
    found = []
    for row in reversed([row for row in rows[:_SAMPLE] if row.line < below]):
        first = row.cells[0].removeprefix("#").strip()
        forms = [row.cells[1:], row.cells] if row.cells[0] == "#" else [(first, *row.cells[1:])]
        found += [Row(row.line, form) for form in forms if len(form) == width]
    return found


def _starts_with_header(rows: Sequence[Row]) -> bool:
    """Words after the first cell make a header, unless they are labels that come again below."""
    first, below = rows[0].cells, rows[1:_SAMPLE]
    if not _holds_value(rows[0]):
        return True
    words = [k for k in range(1, len(first)) if cells.is_word(first[k])]
    return not all(any(row.cells[k] == first[k] for row in below if row.cells != first) for k in words)
