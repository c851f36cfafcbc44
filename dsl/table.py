"""Reads CSV files as people and spreadsheets save them. What cannot be read without guessing is refused."""

import csv
import io
import math
import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import NamedTuple

from sdec.dsl import cells
from sdec.dsl.diagnostics import Error, printable, suggest
from sdec.dsl.labels import key
from sdec.dsl.source import LOOKALIKES, Source

_DELIMITERS = "\t;,| "
_SAMPLE, _SAMPLED_TEXT = 200, 500_000  # rows or cells, and characters, from which a kind is judged
_UNNAMED = ("", "unnamed:_0", "...1", "index")


class TableError(Error):
    """A table that cannot be read. The message names the file, the line and the cause."""


class Row(NamedTuple):
    line: int
    cells: tuple[str, ...]


@dataclass(frozen=True)
class Table:
    """The rows of a file, all of one width, without its titles, notes and empty rows or columns."""

    name: str
    rows: tuple[Row, ...]
    delimiter: str

    @property
    def width(self) -> int:
        return len(self.rows[0].cells)

    def error(self, message: str, row: Row | None = None) -> TableError:
        return TableError(printable(f"{self.name}{f', line {row.line}' if row else ''}: {message}"))

    @cached_property
    def has_header(self) -> bool:
        first = self.rows[0].cells
        has_words = any(not cells.is_value(cell) and not cells.is_missing(cell) for cell in first[self.width > 1 :])
        return has_words or not any(map(cells.is_value, first))

    @property
    def body(self) -> tuple[Row, ...]:
        return self.rows[self.has_header :]

    def find(self, *headings: str, ignore: str = "") -> int | None:
        """The column with the first of `headings` that is present. An exact match wins: `s` is not `S`."""
        header = self.rows[0].cells if self.has_header else ()
        for heading in headings:
            found = [k for k, cell in enumerate(header) if cell == heading]
            found = found or [k for k, cell in enumerate(header) if key(cell) == key(heading) and cell != ignore]
            if len(found) > 1:
                raise self.error(f"two columns are headed `{heading}`", self.rows[0])
            if found:
                return found[0]
        return None

    def column(self, heading: str) -> int:
        if (found := self.find(heading)) is None:
            hint = suggest(heading, self.rows[0].cells)
            raise self.error(f"no column is headed `{heading}`{hint and '; ' + hint}", self.rows[0])
        return found

    @cached_property
    def _decimal_marks(self) -> frozenset[str]:
        return cells.decimal_marks(cell for row in self.rows for cell in row.cells)

    def numbers(self, rows: Sequence[Row], columns: Sequence[int], may_lack: bool = False) -> list[list[float]]:
        """If they `may_lack` values, a blank cell or one such as `NA` is NaN."""
        return [[self._number(row, k, may_lack) for k in columns] for row in rows]

    def _number(self, row: Row, column: int, may_lack: bool) -> float:
        if may_lack and cells.is_missing(row.cells[column]):
            return math.nan
        try:
            return cells.number(row.cells[column], self._decimal_marks, self.delimiter)
        except ValueError as problem:
            raise self.error(f"{problem}, in {self.title(column)}", row) from None

    def title(self, column: int) -> str:
        heading = self.rows[0].cells[column] if self.has_header else ""
        return f"the column `{heading[:40]}`" if heading else f"column {column + 1}"

    @cached_property
    def _texts(self) -> list[tuple[str, ...]]:
        return [tuple(dict.fromkeys(row.cells[k] for row in self.body)) for k in range(self.width)]

    def texts(self, column: int) -> tuple[str, ...]:
        """What the cells below the header hold, each once."""
        return self._texts[column]

    def is_numeric(self, column: int) -> bool:
        return self._is_mostly(cells.is_number, column)

    def is_dated(self, column: int) -> bool:
        return self._is_mostly(cells.is_date, column)

    def _is_mostly(self, kind: Callable[[str], bool], column: int) -> bool:
        """So that a column with one bad cell is still taken for what it is, and the cell gets its own error."""
        sample = list(islice((text for text in self.texts(column) if not cells.is_missing(text)), _SAMPLE))
        return 2 * sum(map(kind, sample)) > len(sample)

    @cached_property
    def row_numbers(self) -> int | None:
        """The first column, if it has no name and only numbers the rows, as R and pandas write them."""
        if not self.has_header or key(self.rows[0].cells[0]) not in _UNNAMED:
            return None
        return 0 if all(map(str.isdecimal, self.texts(0))) and len(self.texts(0)) == len(self.body) else None


def read_table(source: Source, headed: bool = False) -> Table:
    """`headed` says that the file must have a header, so that `0,5` under one heading is one number."""
    text = source.text
    if "\0" in text or text.startswith("PK\x03\x04"):
        raise TableError(f"{source.name}: this is not a text file; save the sheet as CSV")
    declared = re.match(r'"?sep=(.)"?[,;]*\n', text)
    head = text if len(text) < _SAMPLED_TEXT else text[: text.rfind("\n", 0, _SAMPLED_TEXT)]
    options = [_split(source.name, head, delimiter) for delimiter in (declared[1] if declared else _DELIMITERS)]
    table = max(options, key=_plausibility)
    if head is not text:
        table = _split(source.name, text, table.delimiter)
    rows = table.rows[bool(declared) :]
    if not rows:
        raise TableError(f"{source.name}: the file has no rows")
    if headed and table.delimiter == "," and all(re.fullmatch(r"-?\d+(,\d+)?", ",".join(r.cells)) for r in rows[1:]):
        table = _split(source.name, text, ";") if len(rows[0].cells) == 1 else table
        rows = table.rows
    return _trimmed(Table(source.name, rows, table.delimiter))


def _split(name: str, text: str, delimiter: str) -> Table:
    lines = io.StringIO(re.sub(r"(?m)^ +| +$", "", text) if delimiter == " " else text)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        rows = [Row(reader.line_num, tuple(cell.translate(LOOKALIKES).strip() for cell in row)) for row in reader]
    except csv.Error as problem:
        raise TableError(f"{name}, line {reader.line_num}: {problem}") from None
    return Table(name, tuple(row for row in rows if any(row.cells) and not row.cells[0].startswith("# ")), delimiter)


def _plausibility(table: Table) -> tuple[float, int]:
    """The share of cells that hold a value, in the rows of the commonest width. Ties go to the earlier delimiter."""
    sample = table.rows[-_SAMPLE:]
    if not sample:
        return 0, 0
    width = Counter(len(row.cells) for row in sample).most_common(1)[0][0]
    holding = sum(len(row.cells) == width and any(map(cells.is_value, row.cells)) for row in sample)
    splits = width > 1 and (table.delimiter != " " or not all(cells.is_value(" ".join(r.cells)) for r in sample[1:]))
    regular = sum(len(row.cells) > 1 and any(map(cells.is_value, row.cells)) for row in sample) if splits else holding
    return regular / len(sample) * (1 if splits or width == 1 else 0), splits


def _trimmed(table: Table) -> Table:
    """Without the titles above the table, the notes below it, and its empty columns."""
    rows = list(table.rows)
    filled = [sum(map(bool, row.cells)) for row in rows]
    data = [k for k, row in enumerate(rows) if any(map(cells.is_value, row.cells))]
    if not data:
        raise table.error("no row holds a number")
    usual = max(Counter(filled[k] for k in data).most_common(), key=lambda item: item[::-1])[0]
    first = next(k for k in data if filled[k] >= usual or _starts_data(rows[k], usual))
    while first > 1 and _lacks_its_value(rows[first - 1], rows[first - 2], usual):
        first -= 1
    header = (
        first > 0 and filled[first - 1] >= max(usual - 1, min(usual, 2)) or first > 0 and not rows[first - 1].cells[0]
    )
    last = max(k for k in range(len(rows)) if k in set(data[-1:]) or filled[k] > 1)
    rows = rows[first - header : last + 1]
    width = max(len(row.cells) for row in rows)
    if header and len(rows[0].cells) == width - 1 and not any(cells.is_value(row.cells[0]) for row in rows[1:]):
        rows[0] = Row(rows[0].line, ("", *rows[0].cells))
    padded = [row.cells + ("",) * (width - len(row.cells)) for row in rows]
    used = [k for k in range(width) if any(row[k] for row in padded)]
    kept = (Row(row.line, tuple(full[k] for k in used)) for row, full in zip(rows, padded, strict=True))
    return Table(table.name, tuple(kept), table.delimiter)


def _lacks_its_value(row: Row, above: Row, usual: int) -> bool:
    """Whether a row with no value is data, such as `young,n/a`, and not the header."""
    is_as_wide = len(row.cells) == len(above.cells) and sum(map(bool, above.cells)) >= max(usual, 2)
    return is_as_wide and bool(row.cells[0]) and any(map(cells.is_missing, row.cells[1:usual]))


def _starts_data(row: Row, usual: int) -> bool:
    """A short row is still data, and will be refused as such, unless it reads as a title like `Exported on, 2020`."""
    texts = [cell for cell in row.cells if cell]
    return cells.is_value(texts[0]) or len(texts) >= max(2, usual - 1) and cells.is_number(texts[-1])
