"""Finds the times of a table that fills an input."""

from dataclasses import replace
from datetime import datetime
from typing import NamedTuple

import numpy as np

from sdec.compiler.lowering.tables.call import Reading
from sdec.compiler.system import Calendar
from sdec.dsl import cells, labels
from sdec.dsl.table import Row, Table

_HEADINGS = ("t", "time", "date", "day", "days")
_LONGER_UNITS = ("week", "weeks", "month", "months", "year", "years")


class Clock(NamedTuple):
    """`times` holds the time of each text in the `column`. `first` is the date of time 0, if they are dates."""

    column: int
    times: dict[str, float]
    first: datetime | None


def clock_of(found: Reading, calendar: Calendar | None) -> Clock:
    """It may put a table with a column of times in place of `found.table`."""
    if not found.named("time"):
        found.table = _with_joined_dates(_lengthened(found))
    table = found.table
    if table.width < 2 or not table.body:
        raise table.error("an input needs a column of times and a column of values")
    column = found.named("time")[0] if found.named("time") else _likeliest(found, calendar)
    found.table = table = replace(table, rows=table.rows[: table.has_header] + tuple(_timed(table, column)))
    clock = _read(found, column, calendar)
    ends = min(clock.times, key=clock.times.__getitem__), max(clock.times, key=clock.times.__getitem__)
    found.said.append(f"the times from {table.title(column)}, {ends[0]} to {ends[1]}")
    if clock.first:
        found.said[-1] += f", as days since {clock.first.date()}"
    elif calendar and table.has_header and labels.key(table.rows[0].cells[column]) in _LONGER_UNITS:
        found.doubt(f"the numbers in {table.title(column)} are taken as days", "give the table a column of dates")
    return clock


def _timed(table: Table, column: int) -> list[Row]:
    for row in table.body:
        if cells.is_missing(row.cells[column]) and any(map(cells.is_number, row.cells[table.row_numbers == 0 :])):
            raise table.error("the time is missing", row)
    if rows := [row for row in table.body if not cells.is_missing(row.cells[column])]:
        return rows
    raise table.error(f"{table.title(column)} holds no times")


def _read(found: Reading, column: int, calendar: Calendar | None) -> Clock:
    table = found.table
    rows = {row.cells[column]: row for row in reversed(table.body)}
    texts = list(table.texts(column))
    are_compact = all(map(cells.is_compact_date, texts))
    if are_compact and not (calendar or "date" in table.rows[0].cells[column].casefold()):
        raise table.error(f"`{texts[0]}` could be a number or a date; write dates as 2020-12-31", table.body[0])
    if cells.is_number(texts[0]) and not are_compact:
        numbers = table.numbers([rows[text] for text in texts], [column])
        return Clock(column, {text: number for text, (number,) in zip(texts, numbers, strict=True)}, None)
    try:
        moments = cells.moments(texts, found.request.words)
    except cells.BadDate as problem:
        raise table.error(problem.args[0], rows[texts[problem.args[1]]]) from None
    first = calendar.first if calendar else min(moments)
    return Clock(column, {text: cells.days(first, at) for text, at in zip(texts, moments, strict=True)}, first)


def _likeliest(found: Reading, calendar: Calendar | None) -> int:
    table = found.table
    dated = [k for k in range(table.width) if table.is_dated(k)]
    headed = next(
        (k for k in map(table.find, _HEADINGS) if k is not None and (k in dated or table.is_numeric(k))), None
    )
    if headed is not None and (headed in dated or not dated or not (calendar or _is_day_of_month(table, headed))):
        return headed
    if headed is None and not dated:
        headed = table.find(*_HEADINGS)  # which has a bad cell, for which the error will come
    plain = [k for k in range(table.width) if k != table.row_numbers and k not in found.named("value")]
    first = plain[0] if plain and table.is_numeric(plain[0]) and _is_time_like(table, plain[0]) else None
    if dated and (calendar or headed is not None or first != 0):
        choices = dated
    elif headed is not None or table.width == 2:
        choices = [headed or 0]
    else:
        longer = table.find(*_LONGER_UNITS)
        choices = [k for k in dict.fromkeys([first, longer, *dated, table.row_numbers]) if k is not None] or [0]
        if not dated and (choices[0] == longer or not table.has_header):
            return choices[0]
    if len(choices) > 1:
        how_read = f"the times are taken from {table.title(choices[0])}, but {table.title(choices[1])} could hold them"
        found.doubt(how_read, f'name the column: `time = "{table.rows[0].cells[choices[0]]}"`')
    return choices[0]


def _is_time_like(table: Table, column: int) -> bool:
    """The first column may be in any order. Beside row numbers, one that never falls is a time and not a value."""
    if column == 0:
        return True
    times = np.array(table.numbers(table.body, [column], may_lack=True))[:, 0]
    return column < table.width - 1 and bool((np.diff(times) >= 0).all() and times[-1] > times[0])


def _is_day_of_month(table: Table, column: int) -> bool:
    is_day = labels.key(table.rows[0].cells[column]) == "day"
    if not is_day or not all(text.isdecimal() and len(text) < 3 and 0 < int(text) < 32 for text in table.texts(column)):
        return False
    dates = [k for k in range(table.width) if table.is_dated(k)]
    return table.find("month") is not None or any(
        all(int(row.cells[column] or 0) in cells.numbers_in(row.cells[k]) for row in table.body) for k in dates
    )


def _with_joined_dates(table: Table) -> Table:
    """Where there are no dates but in three columns."""
    parts = [table.find(heading) for heading in ("year", "month", "day")]
    year, month, day = parts
    if month is None or day is None or table.find("t", "time") is not None or not _is_day_of_month(table, day):
        return table
    if any(map(table.is_dated, range(table.width))):
        return table
    if year is None:
        if len(table.texts(month)) == 1:
            return table
        raise table.error("`day` is the day of the `month`, but there is no `year`; add a column of dates")

    def joined(row: Row) -> Row:
        date = "date" if row is table.rows[0] else f"{row.cells[year]}-{row.cells[month]:0>2}-{row.cells[day]:0>2}"
        return Row(row.line, (date, *(cell for k, cell in enumerate(row.cells) if k not in parts)))

    return replace(table, rows=tuple(map(joined, table.rows)))


def _lengthened(found: Reading) -> Table:
    """Where the times are in the header, a table with a row for each time."""
    table, header = found.table, found.table.rows[0]
    timed = [k for k, cell in enumerate(header.cells) if cells.is_date(cell)]
    has_named_rows = len(table.rows) > 1 and not any(cells.is_value(row.cells[0]) for row in table.rows[1:50])
    if len(timed) < 2 and has_named_rows and table.find(*_HEADINGS) is None:
        timed = [k for k, cell in enumerate(header.cells) if cells.is_number(cell)]
        timed = [] if any(map(table.is_dated, range(table.width))) else timed
    if len(timed) < 2 or len(table.rows) < 2 or cells.is_date(table.rows[1].cells[timed[0]]):
        return table
    others = [k for k in range(table.width) if k not in timed]
    rows = [Row(header.line, (*(header.cells[k] for k in others), "time", found.quantity.name))]
    for row in table.rows[1:]:
        own = [row.cells[k] for k in others]
        rows += [Row(row.line, (*own, header.cells[k], row.cells[k])) for k in timed]
    found.said.append("a column for each time")
    return replace(table, rows=tuple(rows))
