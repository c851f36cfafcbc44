"""A table of text cells: its columns, and the numbers in them."""

import math
import re
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain, islice
from typing import NamedTuple

from sdec.dsl import cells
from sdec.dsl.diagnostics import Error, printable, suggest
from sdec.dsl.labels import key, listed

_SAMPLE = 200  # the cells from which a kind is judged
_UNNAMED = re.compile(r"|unnamed:_\d+(\.\d+)?|\.\.\.\d+|index|#")


class TableError(Error):
    """A table that cannot be read. The message names the file, the line and the cause."""


class Row(NamedTuple):
    line: int
    cells: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Table:
    """The rows of a file, all of one width, without its titles, notes and empty rows or columns.

    `above` holds the rows and comments over it that are wide enough to be its header, nearest first. `overlong` holds
    the lines with a number beyond the header's end, and `short` those with values that stop before it. If it was
    made from another table, `whole` is that of the file.
    """

    name: str
    rows: tuple[Row, ...]
    delimiter: str
    has_header: bool
    above: tuple[Row, ...] = ()
    overlong: frozenset[int] = frozenset()
    short: frozenset[int] = frozenset()
    whole: "Table | None" = None
    _texts: dict[int, tuple[str, ...]] = field(default_factory=dict, init=False, repr=False)

    @property
    def width(self) -> int:
        return len(self.rows[0].cells)

    def error(self, message: str, row: Row | None = None) -> TableError:
        return TableError(printable(f"{self.name}{f', line {row.line}' if row else ''}: {message}"))

    @property
    def headings(self) -> tuple[str, ...]:
        return self.rows[0].cells if self.has_header else ("",) * self.width

    @cached_property
    def body(self) -> tuple[Row, ...]:
        return self.rows[self.has_header :]

    def with_rows(self, rows: Iterable[Row]) -> "Table":
        return replace(self, rows=tuple(rows), whole=self.whole or self)

    def with_body(self, rows: Iterable[Row]) -> "Table":
        return self.with_rows((*self.rows[: self.has_header], *rows))

    def with_header(self, header: Row | None = None) -> "Table":
        """With this header, or else with its first row as one."""
        return replace(self, rows=(header, *self.body) if header else self.rows, has_header=True)

    def headed_by(self, headings: Collection[str]) -> "Table":
        """A header that is all numbers, is in a comment, or has units below it, is known by what is asked of it."""
        wanted = set(map(key, headings))
        for row in (self.rows[0], *self.above) if wanted else ():
            if wanted <= set(map(key, row.cells)):
                return self.with_header(None if row is self.rows[0] else row)
        return self

    @cached_property
    def _columns_by_key(self) -> dict[str, list[int]]:
        found: dict[str, list[int]] = {}
        for k, heading in enumerate(self.headings if self.has_header else ()):
            found.setdefault(key(heading), []).append(k)
        return found

    def all_headed(self, heading: str) -> list[int]:
        """An exact match wins: `s` is not `S`."""
        alike = self._columns_by_key.get(key(heading), [])
        return [k for k in alike if self.headings[k] == heading] or alike

    def find(self, *headings: str) -> int | None:
        """The column with the first of `headings` that is present."""
        for heading in headings:
            found = self.all_headed(heading)
            if len(found) > 1:
                raise self.error(f"two columns are headed `{heading}`", self.rows[0])
            if found:
                return found[0]
        return None

    def column(self, heading: str) -> int:
        if (found := self.find(heading)) is None:
            hint = suggest(heading, self.headings) or f"the first row has {listed(self.rows[0].cells, 8)}"
            raise self.error(f"no column is headed `{heading}`; {hint}", self.rows[0])
        return found

    @cached_property
    def decimal_marks(self) -> frozenset[str]:
        if self.whole:
            return self.whole.decimal_marks
        return cells.decimal_marks(set(chain.from_iterable(row.cells for row in self.rows)))

    def numbers(self, rows: Sequence[Row], columns: Sequence[int], may_lack: bool = False) -> list[list[float]]:
        """If they `may_lack` values, a blank cell or one such as `NA` is NaN."""
        return [[self._number(row, k, may_lack) for k in columns] for row in rows]

    def _number(self, row: Row, column: int, may_lack: bool) -> float:
        text = row.cells[column]
        if may_lack and cells.is_missing(text):
            return math.nan
        try:
            plain = cells.plain_number(text)
            return cells.number(text, self.decimal_marks, self.delimiter) if plain is None else plain
        except ValueError as problem:
            raise self.error(f"{problem}, in {self.title(column)}", row) from None

    def title(self, column: int) -> str:
        heading = self.headings[column]
        return f"the column `{heading[:40]}`" if heading else f"column {column + 1}"

    def texts(self, column: int) -> tuple[str, ...]:
        """What the cells below the header hold, each once."""
        if column not in self._texts:
            self._texts[column] = tuple(dict.fromkeys([row.cells[column] for row in self.body]))
        return self._texts[column]

    def texts_in_file(self, column: int) -> tuple[str, ...]:
        """With those of the rows that were not chosen."""
        has_same_columns = self.whole is not None and self.whole.headings == self.headings
        return (self.whole if self.whole and has_same_columns else self).texts(column)

    def is_numeric(self, column: int) -> bool:
        return self._is_mostly(cells.is_number, column)

    def is_dated(self, column: int) -> bool:
        return self._is_mostly(cells.is_date, column)

    def _is_mostly(self, kind: Callable[[str], bool], column: int) -> bool:
        """So that a column with one bad cell is still taken for what it is, and the cell gets its own error."""
        sample = _present(self.texts(column)) or _present(self.texts_in_file(column))
        return 2 * sum(map(kind, sample)) > len(sample)

    @cached_property
    def row_numbers(self) -> tuple[int, ...]:
        """The leading columns that have no name and only number the rows, as R and pandas write them."""
        found: list[int] = []
        for k, heading in enumerate(self.headings if self.has_header else ()):
            is_unnamed = is_unnamed_column(heading) or (k > 0 and heading == "X")
            if not is_unnamed or len(self.texts(k)) < len(self.body) or not all(map(str.isdecimal, self.texts(k))):
                break
            found.append(k)
        return tuple(found[: self.width - 1])


def is_unnamed_column(heading: str) -> bool:
    return bool(_UNNAMED.fullmatch(key(heading)))


def _present(texts: Iterable[str]) -> list[str]:
    return list(islice((text for text in texts if not cells.is_missing(text)), _SAMPLE))
