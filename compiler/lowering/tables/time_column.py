"""Finds the column that holds the times of an input, where none is named."""

import re
from collections.abc import Sequence

import numpy as np

from sdec.compiler.lowering.tables.call import Reading
from sdec.compiler.lowering.tables.reshaping import TIME_HEADINGS, has_numbers_up_to
from sdec.dsl import cells, labels
from sdec.dsl.table import Table, is_unnamed_column

LONGER_UNITS = ("week", "weeks", "month", "months", "year", "years")
_IDENTIFIERS = ("id", "no", "row")
_TIMELY = re.compile(r"time|date|day|week|wk|month|year|yr|hour|period|step|start|from|^t(_|$)")


def time_column(found: Reading, has_calendar: bool) -> int:
    """By its heading, by its dates, or else by coming first."""
    table = found.table
    free = _free_columns(found)
    dated = _dated(table, free, has_calendar)
    headed = [k for k in _headed(table, TIME_HEADINGS) if k in free]
    headed = [k for k in headed if k in dated or table.is_numeric(k)]
    if headed and len(twins := table.all_headed(table.headings[headed[0]])) > 1:
        raise table.error(f"two columns are headed `{table.headings[twins[0]]}`", table.rows[0])
    if headed and headed[0] in dated:
        has_dated_index = headed[0] > 0 and dated[0] == 0 and is_unnamed_column(table.headings[0])
        return _first_of(found, [headed[0], 0]) if has_dated_index else headed[0]
    if not dated:
        return _among_headed(found, headed) if headed else _among_numbers(found, free)
    dates = [k for k in headed if k in dated][:1] or dated
    has_leading_numbers = 0 in free and 0 not in dated and table.is_numeric(0) and not _only_numbers_rows(table, 0)
    numbers = headed[0] if headed else 0 if has_leading_numbers else None
    if has_calendar or numbers is None or not _keeps_step(found, numbers, dates[0]):
        return _first_of(found, dates)
    if not headed or table.headings[numbers] == "T":
        return _first_of(found, [numbers, *dates])
    if _is_day_of_month(table, numbers, dates[0]):
        return _first_of(found, dates if table.all_headed("month") else [numbers, *dates])
    return numbers


def _first_of(found: Reading, choices: Sequence[int]) -> int:
    if len(choices) > 1:
        taken, rival = map(found.table.title, choices[:2])
        found.doubt(f"the times are taken from {taken}, but {rival} could hold them", found.naming("time", choices[0]))
    return choices[0]


def _free_columns(found: Reading) -> list[int]:
    """Not those of the values or the labels, unless the times are wanted as values too."""
    table = found.table
    taken = {k for role in found.request.columns for k in found.named(role)}
    if not taken:
        taken = {k for k, heading in enumerate(table.headings) if heading == found.quantity.name}
    timely = _headed(table, TIME_HEADINGS + LONGER_UNITS)
    if len(timely) == 1:
        taken.discard(timely[0])
    return [k for k in range(table.width) if k not in taken] or [0]


def _headed(table: Table, headings: Sequence[str]) -> list[int]:
    return [k for heading in headings for k in table.all_headed(heading)]


def _dated(table: Table, columns: Sequence[int], has_calendar: bool) -> list[int]:
    """A column with one date in every row, such as that of an update, counts only if there is no other."""
    dated = [k for k in columns if table.is_dated(k) or _has_compact_dates(table, k, has_calendar)]
    varying = [k for k in dated if len(table.texts(k)) > 1]
    return varying or dated


def _has_compact_dates(table: Table, column: int, has_calendar: bool) -> bool:
    is_expected = has_calendar or is_headed_as_dates(table, column)
    return is_expected and all(map(cells.is_compact_date, table.texts(column)))


def is_headed_as_dates(table: Table, column: int) -> bool:
    return "date" in table.headings[column].casefold()


def _among_headed(found: Reading, headed: list[int]) -> int:
    """`T` may be a temperature."""
    table = found.table
    if len(headed) == 1:
        return headed[0]
    ordered = [k for k in headed if _is_ordered(table, k)] or headed
    if table.headings[ordered[0]] == "T":
        return _first_of(found, ordered)
    return ordered[0]


def _among_numbers(found: Reading, free: Sequence[int]) -> int:
    """No column has dates, or numbers under one of the usual headings."""
    table = found.table
    if not table.has_header:
        return next((k for k in free if table.is_numeric(k)), 0)
    if faulty := [k for k in _headed(table, TIME_HEADINGS) if k in free]:
        return faulty[0]  # its cells get their own error
    counters = [k for k in free if _only_numbers_rows(table, k) and labels.are_counters(table.texts(k))]
    numeric = [k for k in free if table.is_numeric(k) and k not in counters]
    units = [k for k in _headed(table, LONGER_UNITS) if k in numeric and len(table.texts(k)) > 1]
    if not numeric and not counters:
        if table.width == 2:
            return free[0]
        raise table.error('no column holds times; if one does, name it: `time = "column"`', table.rows[0])
    if units and units[0] == numeric[0]:
        return units[0]
    if counters:
        return _beside_row_numbers(found, counters[0], numeric, units)
    first = numeric[0]
    rivals = [k for k in units if len(table.texts(k)) >= len(table.texts(first)) and _is_ordered(table, k)]
    if units and first > 0:
        return _first_of(found, units)
    if rivals and not _is_ordered(table, first):
        return _first_of(found, rivals)
    is_certain = (first == 0 or len(numeric) == 1) and _looks_like_times(table, first)
    if not rivals and not (is_certain and _is_ordered(table, first)):
        found.doubt(f"the times are taken from {table.title(first)}", found.naming("time", first))
    return _first_of(found, [first, *rivals])


def _looks_like_times(table: Table, column: int) -> bool:
    """By its heading, by its even steps, or by starting at 0. A subset from R keeps the numbers of its rows."""
    if _only_numbers_rows(table, column):
        return False
    if _TIMELY.search(labels.key(table.headings[column])):
        return True
    rows = {row.cells[column]: row for row in table.body if cells.is_number(row.cells[column])}
    numbers = np.ravel(table.numbers(list(rows.values()), [column]))
    steps = np.diff(numbers)
    return not len(steps) or bool(numbers[0] == 0 or (len(steps) > 2 and np.allclose(steps, steps[0])))


def _beside_row_numbers(found: Reading, counter: int, numeric: Sequence[int], units: Sequence[int]) -> int:
    """pandas counts from 0, as times often do. R counts from 1."""
    table = found.table
    if units:
        return _first_of(found, units)
    has_values_elsewhere = any(k not in numeric and k != counter and table.is_numeric(k) for k in range(table.width))
    spare = numeric if has_values_elsewhere else numeric[:-1]
    rivals = [k for k in spare[:1] if _is_ordered(table, k)]
    if not rivals:
        found.doubt("the numbers of the rows are taken as the times", found.naming("time", counter))
        return counter
    is_from_r = counter in table.row_numbers and table.texts(counter)[0] == "1"
    return _first_of(found, [*rivals, counter] if is_from_r else [counter, *rivals])


def _only_numbers_rows(table: Table, column: int) -> bool:
    return column in table.row_numbers or (column == 0 and labels.key(table.headings[0]) in _IDENTIFIERS)


def _is_ordered(table: Table, column: int) -> bool:
    """Whether it only rises or only falls, but for the repeats of a long table."""
    rows = {row.cells[column]: row for row in table.body if cells.is_number(row.cells[column])}
    if len(rows) == 1 < len(table.body):
        return False
    steps = np.diff(np.ravel(table.numbers(list(rows.values()), [column])))
    return bool((steps > 0).all() or (steps < 0).all())


def _keeps_step(found: Reading, numbers: int, dates: int) -> bool:
    """Whether the numbers rise with the dates."""
    table = found.table
    rows = {row.cells[dates]: row for row in table.body if cells.is_number(row.cells[numbers])}
    rows = {text: row for text, row in rows.items() if cells.is_date(text) or cells.is_compact_date(text)}
    if len(rows) < 2:
        return True
    try:
        moments = cells.moments(list(rows), found.request.words, table.texts_in_file(dates))
    except cells.BadDate:
        return True
    in_order = [row for _, row in sorted(zip(moments, rows.values(), strict=True))]
    return bool((np.diff(np.ravel(table.numbers(in_order, [numbers]))) > 0).all())


def _is_day_of_month(table: Table, column: int, dates: int) -> bool:
    if labels.key(table.headings[column]) != "day" or not has_numbers_up_to(table, column, 31):
        return False
    days = ((cells.numbers_in(row.cells[column])[:1], cells.numbers_in(row.cells[dates])) for row in table.body)
    return all(set(day) <= set(parts) for day, parts in days)
