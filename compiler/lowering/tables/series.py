"""A table as an input."""

from collections.abc import Sequence

import numpy as np

from sdec.compiler.lowering.expressions import Translator
from sdec.compiler.lowering.tables.call import Files, Reading, is_table, reading
from sdec.compiler.lowering.tables.clocks import Clock, clock_of
from sdec.compiler.lowering.tables.columns import (
    Labels,
    doubt_other_bands,
    label_columns,
    members_in_header,
    no_members,
    repeated,
    rows_by_entry,
    value_column,
)
from sdec.compiler.system import Dimension, Quantity, Series
from sdec.dsl import labels, syntax
from sdec.dsl.diagnostics import Fault
from sdec.dsl.table import Row

_FORM = 'an input is written `table("file.csv", linear)` or `table("file.csv", constant)`'
_MOST_VALUES = 25_000_000

Source = tuple[Sequence[Row], int]  # the rows and the column of one entry


def series_from(node: syntax.Expression, quantity: Quantity, files: Files, translator: Translator) -> Series:
    """Each entry runs through the rows in which it has a value."""
    if not is_table(node):
        raise Fault("E014", node.span, _FORM, "for a formula in `t`, use `let`")
    with reading(node, quantity, files, translator) as found:
        if len(found.request.words & {"linear", "constant"}) != 1:
            raise Fault("E014", node.span, _FORM)
        clock = clock_of(found, translator.scope.calendar)
        names = quantity.entry_names()
        entries = [
            _points(found, clock, *source, name) for source, name in zip(_sources(found, clock), names, strict=True)
        ]
        times = np.unique(np.concatenate([own for own, _ in entries]))
        if len(times) * quantity.size > _MOST_VALUES:
            raise found.table.error(f"its entries have {len(times):,} times between them, which is too many")
    is_linear = "linear" in found.request.words
    values = [_at(times, *entry, is_linear) for entry in entries]
    return Series(times, np.transpose(values).reshape(-1, *quantity.shape), is_linear, clock.first)


def _at(wanted: np.ndarray, times: np.ndarray, values: np.ndarray, is_linear: bool) -> np.ndarray:
    if is_linear:
        return np.interp(wanted, times, values)
    return values[np.maximum(np.searchsorted(times, wanted, side="right") - 1, 0)]


def _points(found: Reading, clock: Clock, rows: Sequence[Row], column: int, name: str) -> tuple[np.ndarray, np.ndarray]:
    times = np.array([clock.times[row.cells[clock.column]] for row in rows])
    order = np.argsort(times, kind="stable")
    if len(twice := np.flatnonzero(np.diff(times[order]) == 0)):
        first, second = (rows[order[twice[0] + k]] for k in (0, 1))
        raise repeated(found, f"the time `{second.cells[clock.column]}`", first, second)
    values = np.ravel(found.table.numbers(rows, [column], may_lack=True))[order]
    has_value = ~np.isnan(values)
    if not has_value.any():
        raise found.table.error(f"no row gives a value of `{name}`")
    if not has_value.all() and "blank cells are skipped" not in found.said:
        found.said.append("blank cells are skipped")
    return times[order][has_value], values[has_value]


def _sources(found: Reading, clock: Clock) -> list[Source]:
    table, quantity, named = found.table, found.quantity, found.named("value")
    if not quantity.shape:
        return [(table.body, value_column(found, [clock.column]))]
    if wide := _column_for_each_entry(found, clock):
        return [(table.body, column) for column in wide]
    dimensions = quantity.dimensions[:-1] if len(named) > 1 else quantity.dimensions
    has_one_row_a_time = len(clock.times) == len(table.body)
    unfit = _other_series(found) if has_one_row_a_time else []
    columns = label_columns(found, dimensions, [clock.column, *named, *unfit])
    known = [one for one in columns if one]
    taken = [clock.column, *(one.column for one in known)]
    if len(known) == len(columns) and len(named) > 1:
        found.said.append(f"`{quantity.dimensions[-1].name}` from the columns that are listed")
        return _grouped(found, known, len(known), named)
    if len(known) == len(columns):
        return _grouped(found, known, None, [value_column(found, taken)])
    axis = columns.index(None)
    dimension = quantity.dimensions[axis]
    if len(named) == 1 and not known and has_one_row_a_time:
        return _every_entry_alike(found, dimension, taken)
    if len(known) == len(columns) - 1 and not named and (wide := members_in_header(found, dimension.labels, taken)):
        doubt_other_bands(found, wide)
        found.said.append(f"`{dimension.name}` from the header")
        return _grouped(found, known, axis, wide)
    raise no_members(found, dimension)


def _column_for_each_entry(found: Reading, clock: Clock) -> list[int] | None:
    """In order, or headed `u[young]`, `u_young` or `young` alone."""
    table, quantity = found.table, found.quantity
    if any(role != "time" for role in found.request.columns):
        return None
    numeric = [k for k in range(table.width) if k not in (clock.column, *table.row_numbers) and table.is_numeric(k)]
    is_bare = not table.has_header and table.width == quantity.size + 1
    if len(numeric) == quantity.size and (is_bare or "in_order" in found.request.words):
        found.said.append("a column for each entry, in order")
        return numeric
    if not table.has_header:
        return None
    names = quantity.entry_names()
    inner = [name[len(quantity.name) + 1 : -1] for name in names]
    exact = [table.find(name, label, f"{quantity.name}_{label}") for name, label in zip(names, inner, strict=True)]
    columns: list[int] | None = [k for k in exact if k is not None]
    if None in exact or len(set(exact)) < len(exact):
        columns = members_in_header(found, inner, [clock.column])
    if columns:
        doubt_other_bands(found, columns)
        found.said.append("a column for each entry")
    return columns


def _other_series(found: Reading) -> list[int]:
    """The columns of numbers that are not headed by an index. Their numbers are like its members only by chance."""
    table = found.table
    headed = [table.find(dimension.name) for dimension in found.quantity.dimensions]
    return [k for k in range(table.width) if table.is_numeric(k) and k not in headed]


def _every_entry_alike(found: Reading, dimension: Dimension, taken: Sequence[int]) -> list[Source]:
    table = found.table
    for k in range(table.width):
        if k not in taken and not table.is_numeric(k) and labels.shares_any(dimension.labels, table.texts(k)):
            how_read = f"{table.title(k)} has only some members of `{dimension.name}`, so all get the same values"
            found.doubt(how_read, "give each member its rows, or declare the input without an index")
    found.said.append("every entry alike")
    return [(table.body, value_column(found, taken))] * found.quantity.size


def _grouped(found: Reading, columns: Sequence[Labels], axis: int | None, values: Sequence[int]) -> list[Source]:
    """The index at `axis`, if any, runs along the columns of `values`."""
    groups = rows_by_entry(found, columns)
    sources: list[Source] = []
    for position in found.quantity.positions():
        others = position if axis is None else position[:axis] + position[axis + 1 :]
        sources.append((groups.get(others, []), values[0 if axis is None else position[axis]]))
    return sources
