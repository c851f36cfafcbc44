"""Reads the times of a table that fills an input."""

from collections.abc import Sequence
from datetime import datetime, time
from itertools import pairwise
from typing import NamedTuple

from sdec.compiler.lowering.tables.call import Reading
from sdec.compiler.lowering.tables.reshaping import reshape
from sdec.compiler.lowering.tables.time_column import LONGER_UNITS, is_headed_as_dates, time_column
from sdec.compiler.system import Calendar
from sdec.dsl import cells, labels
from sdec.dsl.table import Row

_LEAST_CODED_DATE = 20_000  # a spreadsheet's number for a day in 1954; seconds since 1970 and `202014` are larger
_HALF_A_CENTURY = 50 * 365


class Clock(NamedTuple):
    """`times` holds the time of each text in the `column`. `first` is the date of time 0, if they are dates."""

    column: int
    times: dict[str, float]
    first: datetime | None


def clock_of(found: Reading, calendar: Calendar | None) -> Clock:
    """It leaves in `found.table` only rows that have a time."""
    reshape(found, calendar is not None)
    if found.table.width < 2 or not found.table.body:
        raise found.table.error("an input needs a column of times and a column of values")
    named = found.named("time")
    column = named[0] if named else time_column(found, calendar is not None)
    found.table = table = found.table.with_body(_timed_rows(found, column))
    texts = table.texts(column)
    are_compact = all(map(cells.is_compact_date, texts))
    if are_compact and not (calendar or is_headed_as_dates(table, column)):
        advice = "write dates as 2020-12-31, or start the model's `time` at a date"
        raise table.error(f"`{texts[0]}` could be a number or a date; {advice}", table.body[0])
    if cells.is_number(texts[0]) and not are_compact:
        clock = _numbered(found, column, calendar)
    else:
        clock = _dated(found, column, calendar)
    found.said.append(_account(table.title(column), clock))
    return clock


def _account(title: str, clock: Clock) -> str:
    earliest, latest = (end(clock.times, key=clock.times.__getitem__) for end in (min, max))
    account = f"the times from {title}, {earliest} to {latest}"
    if clock.first is None:
        return account
    start = f"{clock.first.date()}" if clock.first.time() == time() else f"{clock.first.date()} {clock.first:%H:%M}"
    return f"{account}, as days since {start}"


def _timed_rows(found: Reading, column: int) -> list[Row]:
    """Without totals, and without rows that hold no number, such as notes and repeated headers."""
    table = found.table
    untimed = {text for text in table.texts(column) if not cells.is_value(text)}
    rows, totals = [], []
    for row in table.body:
        text = row.cells[column]
        if text not in untimed:
            rows.append(row)
        elif any(map(labels.is_total, row.cells[: column + 1])):
            totals.append(row.line)
        elif any(map(cells.is_number, row.cells[len(table.row_numbers) :])):
            if cells.is_missing(text):
                raise table.error("the time is missing", row)
            rows.append(row)  # for the error that it will get
    if not rows:
        raise table.error(f"{table.title(column)} holds no times")
    if totals:
        found.said.append(f"without the total on line {totals[0]}")
    return rows


def _first_rows(found: Reading, column: int) -> list[Row]:
    """One for each of the column's texts."""
    rows = {row.cells[column]: row for row in reversed(found.table.body)}
    return [rows[text] for text in found.table.texts(column)]


def _numbered(found: Reading, column: int, calendar: Calendar | None) -> Clock:
    table, title = found.table, found.table.title(column)
    numbers = [number for (number,) in table.numbers(_first_rows(found, column), [column])]
    heading = labels.key(table.headings[column])
    are_like_years = 1800 < min(numbers) <= max(numbers) < 2200 and heading not in ("t", "day", "days")
    if calendar and (heading in LONGER_UNITS or are_like_years):
        found.doubt(f"the numbers in {title} are taken as days", "give the table a column of dates")
    elif _wraps_round(numbers):
        how_read = f"the numbers in {title} start again at {min(numbers):g}, and those rows are taken to come first"
        found.doubt(how_read, "if they are of the next year, give the table a column `year`, or one of dates")
    elif min(numbers) >= _LEAST_CODED_DATE and heading != "t" and not found.named("time"):
        how_read = f"numbers such as {table.texts(column)[0]} in {title} are taken as times, and not as dates"
        found.doubt(how_read, f"write dates as 2020-12-31; if they are times, {found.naming('time', column)}")
    return Clock(column, dict(zip(table.texts(column), numbers, strict=True)), None)


def _wraps_round(numbers: Sequence[float]) -> bool:
    """As the weeks of a winter do: 51, 52, 1, 2."""
    falls = [(before, after) for before, after in pairwise(numbers) if after < before]
    is_new_year = len(falls) == 1 and falls[0][0] in (12, 52, 53) and falls[0][1] <= 1
    return is_new_year and len(numbers) > 2 and numbers[-1] < numbers[0]


def _dated(found: Reading, column: int, calendar: Calendar | None) -> Clock:
    table, texts = found.table, found.table.texts(column)
    try:
        moments = cells.moments(texts, found.request.words, table.texts_in_file(column))
    except cells.BadDate as problem:
        message, at = problem.args
        raise table.error(message, _first_rows(found, column)[at]) from None
    if cells.has_short_year(texts[0]):
        _doubt_short_years(found, texts, moments)
    first = calendar.first if calendar else min(moments)
    return Clock(column, {text: cells.days(first, at) for text, at in zip(texts, moments, strict=True)}, first)


def _doubt_short_years(found: Reading, texts: Sequence[str], moments: Sequence[datetime]) -> None:
    """`20-03-01` may start with its year, and `68` and `69` fall in different centuries."""
    if any(cells.days(before, after) > _HALF_A_CENTURY for before, after in pairwise(sorted(moments))):
        found.doubt(
            f"the dates are taken to run from {min(moments).year} to {max(moments).year}", "write years in full"
        )
    if not found.request.words.isdisjoint(cells.ORDERS):
        return
    try:
        rivals = cells.moments(texts, ["year_first"])
    except cells.BadDate:
        return
    if max(rivals) - min(rivals) < max(moments) - min(moments):
        how_read = f"`{texts[0]}` is taken as {moments[0].date()}, but it could be {rivals[0].date()}"
        found.doubt(how_read, "add `day_first`, `month_first` or `year_first` to `table(...)`")
