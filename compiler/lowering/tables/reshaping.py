"""Brings the table of an input to one shape: a header, and rows that each have their time in one cell."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace

from sdec.compiler.lowering.tables import weeks
from sdec.compiler.lowering.tables.call import Reading
from sdec.dsl import cells, labels
from sdec.dsl.table import Row, Table

TIME_HEADINGS = ("t", "time", "date", "day", "days")
_KINDS_OF_WEEK = ("", "epi", "epi_", "iso", "iso_", "mmwr", "mmwr_")  # before `year` or `week` in a heading
_MOST_CELLS = 25_000_000


def reshape(found: Reading, has_calendar: bool) -> None:
    """Puts another table in place of `found.table`, if that has another shape."""
    if not found.request.columns.get("time"):
        found.table = _lengthened(found)
        found.table = _with_its_header(found.table)
        found.table = _with_joined_dates(found, has_calendar)
        _doubt_numbered_columns(found)
    found.table = _with_iso_weeks(found.table)


def _with_its_header(table: Table) -> Table:
    """A header may be numbers but for its first cell, as `t,1,2` is. It may also be in a comment."""
    if table.has_header or len(table.rows) < 2:
        return table
    first, *others = table.rows[0].cells
    is_from_pandas = not first and others == [str(k) for k in range(len(others))]
    if cells.is_value(table.rows[1].cells[0]) and (cells.is_word(first) or is_from_pandas):
        return table.with_header()
    for row in table.above[:1]:
        if any(labels.key(cell) in TIME_HEADINGS for cell in row.cells[1:]):
            return table.with_header(row)
    return table


def _doubt_numbered_columns(found: Reading) -> None:
    """pandas heads columns that have no names `0,1`. That is an ordinary first row too, unless the rest have points."""
    table = found.table
    if table.has_header or table.rows[0].cells != tuple(map(str, range(table.width))):
        return
    if table.width > 2 or all("." in row.cells[0] for row in table.rows[1:]):
        found.doubt(f"line {table.rows[0].line} is taken as data, not as a header", "give the columns names")


def _lengthened(found: Reading) -> Table:
    """Where the times are in the header, a table with a row for each time."""
    table = found.table
    times = _times_in_header(table)
    if len(times) < 2 or not set(times.values()).isdisjoint(found.request.headings):
        return table
    header, body = table.rows[0], table.rows[1:]
    others = [k for k in range(table.width) if k not in times]
    if len(others) > len(table.row_numbers) and "" not in found.request.headings:
        others = [k for k in others if k not in table.row_numbers]
    if len(body) * len(times) * (len(others) + 2) > _MOST_CELLS:
        raise table.error(f'{len(body):,} rows of {len(times):,} times are too many; choose some: `"heading" = "text"`')
    headings = found.request.columns.get("value", (found.quantity.name,))
    if "value" in found.request.columns:
        body = _rows_called(table, headings, others)
    kept = [header.cells[k] if labels.key(header.cells[k]) not in TIME_HEADINGS else "" for k in others]
    rows = [Row(header.line, (*kept, "time", headings[0]))]
    for row in body:
        own = [row.cells[k] for k in others]
        rows += [Row(row.line, (*own, time, row.cells[k])) for k, time in times.items()]
    found.said.append("a column for each time")
    return replace(table.with_rows(rows), has_header=True)


def _times_in_header(table: Table) -> dict[int, str]:
    """By column. Numbers count only over rows that have names, and have no times of their own."""
    if len(table.rows) < 2:
        return {}
    header, below = table.rows[0].cells, table.rows[1].cells
    for heading, cell in zip(header, below, strict=True):
        if labels.key(heading) in TIME_HEADINGS and cells.is_value(cell):
            return {}
    dated = {k: text for k, text in enumerate(map(_as_before_r, header)) if cells.is_date(text)}
    if len(dated) > 1:
        has_dates_below = any(cells.is_date(below[k]) for k in dated)
        return {} if has_dates_below else dated
    numbered = {k: text for k, text in enumerate(header) if cells.is_number(text)}
    names = [row.cells[0] for row in table.rows[1:50]]
    if len(numbered) < 2 or any(map(cells.is_value, names)) or any(map(cells.is_date, below)):
        return {}
    is_data = not table.has_header and header[0] in names
    return {} if is_data else numbered


def _as_before_r(heading: str) -> str:
    """R turns the heading `1/22/20` into `X1.22.20`."""
    return heading[1:].replace(".", "/") if re.fullmatch(r"X\d+\.\d+\.\d+", heading) else heading


def _rows_called(table: Table, names: Sequence[str], columns: Sequence[int]) -> tuple[Row, ...]:
    """Where the times run across, what is named as a column is a row."""
    rows = tuple(row for row in table.rows[1:] if any(labels.are_alike(row.cells[k], names[0]) for k in columns))
    if len(names) > 1 or not rows:
        advice = 'leave the name out, and choose rows with `"heading" = "text"`'
        raise table.error(f"the times are in the header, so there is no column of `{names[0]}`; {advice}")
    return rows


def _with_joined_dates(found: Reading, has_calendar: bool) -> Table:
    """Where there are no dates but in parts: a year, with a month and perhaps a day, or with a week."""
    table = found.table
    year, week = (_first_headed(table, *(kind + part for kind in _KINDS_OF_WEEK)) for part in ("year", "week"))
    month, day = _first_headed(table, "month"), _first_headed(table, "day")
    if month is None and week is None:
        return table
    if any(map(table.all_headed, ("t", "time", "days"))) or any(map(table.is_dated, range(table.width))):
        return table
    if year is not None and not any(re.fullmatch(r"\d{4}", _whole(text)) for text in table.texts(year)):
        year = None
    if day is not None:
        if month is None or not has_numbers_up_to(table, day, 31):
            return table
        if year is not None:
            return _joined(found, [year, month, day], "{}-{}-{}".format)
        if len(table.texts(month)) > 1 and not _counts_on(table, day):
            raise table.error("`day` is the day of the `month`, but there is no `year`; add a column of dates")
        return table
    if year is None:
        return table
    first = next(k for k in range(table.width) if k not in table.row_numbers)
    if first not in (year, month, week) and table.is_numeric(first) and _counts_on(table, first):
        return table
    for part, most in ((week, 53), (month, 12)):
        if part is None or len(table.texts(part)) == 1:
            continue
        is_enough_alone = part == first and len(table.texts(year)) == 1
        if not is_enough_alone and (has_numbers_up_to(table, part, most) or not table.is_numeric(part)):
            form = _week_form(found, year, part, has_calendar) if part == week else "{}-{}-1".format
            return _joined(found, [year, part], form)
    return table


def _week_form(found: Reading, year: int, week: int, has_calendar: bool) -> Callable[..., str]:
    given = {weeks.as_week(_whole(row.cells[year]), _whole(row.cells[week])) for row in found.table.body}
    return weeks.week_form(found, found.table.headings[week], list(filter(None, given)), has_calendar)


def _first_headed(table: Table, *headings: str) -> int | None:
    return next((k for heading in headings for k in table.all_headed(heading)), None)


def has_numbers_up_to(table: Table, column: int, most: int) -> bool:
    allowed = set(map(str, range(1, most + 1)))
    return all(_whole(text) in allowed for text in table.texts(column) if text)


def _counts_on(table: Table, column: int) -> bool:
    """Whether it rises from each row to the next."""
    texts = [_whole(row.cells[column]) for row in table.body]
    if not all(map(cells.is_number, texts)):
        return False
    numbers = [number for (number,) in table.numbers(table.body, [column])]
    return numbers == sorted(set(numbers))


def _whole(text: str) -> str:
    """`03` and `3.0` are `3`."""
    return text.removesuffix(".0").lstrip("0") or text


def _joined(found: Reading, parts: Sequence[int], form: Callable[..., str]) -> Table:
    table = found.table
    heading = "+".join(table.headings[k] for k in parts)
    kept = [k for k in range(table.width) if k not in parts or k in found.named("value")]
    rows = [Row(table.rows[0].line, (heading, *(table.headings[k] for k in kept)))]
    for row in table.body:
        texts = [_whole(row.cells[k]) for k in parts]
        date = form(*texts) if all(texts) else texts[0] if labels.is_total(texts[0]) else ""
        rows.append(Row(row.line, (date, *(row.cells[k] for k in kept))))
    found.request = replace(found.request, columns={**found.request.columns, "time": (heading,)})
    return table.with_rows(rows)


def _with_iso_weeks(table: Table) -> Table:
    """Under a heading such as `year_week`, `2020-09` is no month."""
    for k, heading in enumerate(table.headings):
        if "week" in heading.casefold() and all(re.fullmatch(r"\d{4}-\d\d", text) for text in table.texts(k)):
            table = table.with_body(
                Row(row.line, (*row.cells[:k], row.cells[k].replace("-", "-W"), *row.cells[k + 1 :]))
                for row in table.body
            )
    return table
