"""Fits the rows and columns of a `table("file.csv")` to the quantity that it fills."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TypeGuard

import numpy as np

from sdec.compiler.system import Dimension, Quantity, Series
from sdec.dsl import cells, syntax
from sdec.dsl.diagnostics import Fault
from sdec.dsl.source import Source
from sdec.dsl.table import Row, Table, TableError, key, read_table

Files = Callable[[str], Source]  # from the name in `table(...)`; raises OSError


def no_tables(name: str) -> Source:
    """The Files of a text that has no folder."""
    raise OSError("this model cannot read tables")


def is_table(node: syntax.Expression) -> TypeGuard[syntax.Call]:
    return isinstance(node, syntax.Call) and node.function == "table"


@contextmanager
def _opened(node: syntax.Call, files: Files) -> Iterator[tuple[Table, str]]:
    """The table and the column that the call names, if any. A fault in the table is reported at the call."""
    names = [argument.text for argument in node.arguments if isinstance(argument, syntax.String)]
    if not 1 <= len(names) <= 2 or not isinstance(node.arguments[0], syntax.String):
        raise Fault("E014", node.span, 'a table is written `table("file.csv")` or `table("file.csv", "column")`')
    try:
        yield read_table(files(names[0])), "".join(names[1:])
    except OSError as problem:
        hint = "the path is taken from the model file's folder"
        raise Fault("E023", node.span, f"cannot read {names[0]}: {problem.strerror or problem}", hint) from None
    except TableError as problem:
        raise Fault("E023", node.span, str(problem)) from None


def array_from(node: syntax.Call, quantity: Quantity, files: Files) -> np.ndarray:
    if other := [argument for argument in node.arguments if not isinstance(argument, syntax.String)]:
        raise Fault("E014", other[0].span, "only an `input` is `constant` or `linear`; a column's name goes in quotes")
    with _opened(node, files) as (table, heading):
        rank, rows = len(quantity.shape), len(table.rows)
        if (
            rank == 2
            and not heading
            and rows - quantity.shape[0] in (0, 1)
            and table.width - quantity.shape[1] in (0, 1)
        ):
            values = _matrix(table, quantity)
        elif rank == 1 and not heading and table.width - quantity.size in (0, 1) and _is_one_row(table, quantity):
            values = _row(table, quantity.dimensions[0])
        else:
            values = _listed(table, quantity, heading)
    values.flags.writeable = False
    return values


def _is_one_row(table: Table, quantity: Quantity) -> bool:
    labels = set(map(key, quantity.dimensions[0].labels))
    return len(table.body) == 1 < quantity.size or (
        len(table.rows) == 2 and labels <= set(map(key, table.rows[0].cells))
    )


def _row(table: Table, dimension: Dimension) -> np.ndarray:
    columns = range(table.width - len(dimension.labels), table.width)
    if columns[0] and cells.is_number(table.rows[-1].cells[0]):
        raise table.error(f"{table.width} values, but `{dimension.name}` has {len(columns)} members", table.rows[-1])
    values = np.array(table.numbers(table.rows[-1:], columns)[0])
    header = table.rows[0]
    return (
        values
        if len(table.rows) == 1
        else values[_order(table, [(header, header.cells[k]) for k in columns], dimension)]
    )


def _matrix(table: Table, quantity: Quantity) -> np.ndarray:
    down, across = quantity.dimensions
    rows, columns = table.rows[-len(down.labels) :], range(table.width - len(across.labels), table.width)
    values = np.array(table.numbers(rows, columns))
    if len(table.rows) > len(rows):
        values = values[:, _order(table, [(table.rows[0], table.rows[0].cells[k]) for k in columns], across)]
    return values[_order(table, [(row, row.cells[0]) for row in rows], down)] if columns[0] else values


def _order(table: Table, labels: Sequence[tuple[Row, str]], dimension: Dimension) -> list[int]:
    """Where each member is. Labels that name no member at all, like `0-4`, leave the order as it is."""
    found = [key(text) for _, text in labels]
    wanted = [key(label) for label in dimension.labels]
    if sorted(found) == sorted(wanted) and len(set(wanted)) == len(wanted):
        place = {label: k for k, label in enumerate(found)}
        return [place[label] for label in wanted]
    counting = all(text.isdecimal() and len(text) < 20 for text in found) and all(
        int(a) < int(b) for a, b in zip(found, found[1:], strict=False)
    )
    if (
        counting
        and len(found) > 1
        and int(found[0]) <= 1
        or set(found).isdisjoint(wanted)
        and not all(map(cells.is_number, found))
    ):
        return list(range(len(labels)))
    row, text = next(((row, text) for row, text in labels if key(text) not in wanted), labels[-1])
    problem = "appears twice" if key(text) in wanted else f"is not a member of `{dimension.name}`"
    raise table.error(f"the label `{text}` {problem}; if it is a value, the table has a row or column too many", row)


def _listed(table: Table, quantity: Quantity, heading: str) -> np.ndarray:
    """One row for each entry: its labels, if any, and then its value."""
    rows, rank = table.body, len(quantity.shape)
    if len(rows) != quantity.size:
        shape = " by ".join(map(str, quantity.shape)) or "1"
        raise table.error(f"`{quantity.name}` needs {shape} values, but there are {len(rows)} rows of {table.width}")
    named = [table.find(dimension.name) for dimension in quantity.dimensions]
    labels = (
        [k for k in named if k is not None] if None not in named else list(range(rank if table.width > rank else 0))
    )
    column = _value_column(table, heading, quantity.name, labels)
    values = np.array(table.numbers(rows, [column]))[:, 0]
    if column in labels or not labels:
        if rank > 1:
            raise table.error(f"`{quantity.name}` needs a column of labels for each index, or the shape of a matrix")
        return values.reshape(quantity.shape)
    if rank == 1:
        return values[_order(table, [(row, row.cells[labels[0]]) for row in rows], quantity.dimensions[0])]
    place = {tuple(key(row.cells[k]) for k in labels): at for at, row in enumerate(rows)}
    result = np.empty(quantity.shape)
    for position in quantity.positions():
        wanted = tuple(key(d.labels[k]) for d, k in zip(quantity.dimensions, position, strict=True))
        if wanted not in place:
            raise table.error(f"no row gives `{quantity.entry_name(position)}`")
        result[position] = values[place[wanted]]
    return result


def _value_column(table: Table, heading: str, name: str, taken: Sequence[int]) -> int:
    if heading:
        return table.column(heading)
    free = [k for k in range(table.width) if k not in taken]
    if (found := table.find(name)) is not None or len(free) == 1:
        return free[0] if found is None else found
    raise table.error(
        f'no column is headed `{name}`; name the one to use: table("{table.name}", "column")', table.rows[0]
    )


def series_from(node: syntax.Expression, quantity: Quantity, files: Files) -> Series:
    form = 'an input is written `table("file.csv", linear)` or `table("file.csv", constant)`'
    if not is_table(node):
        raise Fault("E014", node.span, form, "for a formula in `t`, use `let`")
    modes = [getattr(a, "name", None) for a in node.arguments if not isinstance(a, syntax.String)]
    if modes not in (["linear"], ["constant"]):
        raise Fault("E014", node.span, form)
    with _opened(node, files) as (table, heading):
        clock = table.find("t", "time", "date", "day", "days") or 0
        if table.width < 2 or not table.body:
            raise table.error("an input needs a column of times and a column of values")
        times = np.array(table.times(clock))
        values = np.array(table.numbers(table.body, _series_columns(table, quantity, heading, clock)))
        order = np.argsort(times, kind="stable")
        if len(twice := np.flatnonzero(np.diff(times[order]) == 0)):
            row = table.body[order[twice[0] + 1]]
            raise table.error(f"the time `{row.cells[clock]}` appears twice", row)
    return Series(times[order], values[order].reshape(-1, *quantity.shape), modes == ["linear"])


def _series_columns(table: Table, quantity: Quantity, heading: str, clock: int) -> list[int]:
    if heading or not quantity.shape:
        return [_value_column(table, heading, quantity.name, [clock])] * quantity.size
    if not table.has_header and table.width == quantity.size + 1:
        return list(range(1, table.width))
    names = quantity.entry_names()
    found = [table.find(name) for name in names]
    return [
        table.column(name[len(quantity.name) + 1 : -1]) if k is None else k
        for name, k in zip(names, found, strict=True)
    ]
