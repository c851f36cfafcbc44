"""A table as the value of a parameter, or as an initial value."""

from collections.abc import Sequence

import numpy as np

from sdec.compiler.lowering.expressions import Translator
from sdec.compiler.lowering.tables.call import Files, Reading, reading
from sdec.compiler.lowering.tables.columns import (
    Labels,
    label_columns,
    members_in_header,
    places_of,
    repeated,
    rows_by_entry,
    value_column,
)
from sdec.compiler.system import Dimension, Quantity
from sdec.dsl import cells, labels, syntax
from sdec.dsl.diagnostics import Fault
from sdec.dsl.table import Row


def array_from(node: syntax.Call, quantity: Quantity, files: Files, translator: Translator) -> np.ndarray:
    with reading(node, quantity, files, translator) as found:
        if not found.request.words <= {"in_order"}:
            raise Fault("E014", node.span, "only an `input` has times, and is `constant` or `linear` between them")
        if _is_bare_matrix(found):
            values = _matrix(found)
        elif _is_bare_row(found):
            values = _row(found)
        else:
            values = _labelled(found)
    values.flags.writeable = False
    return values


def _is_bare_matrix(found: Reading) -> bool:
    """With at most a header and a column of labels beside its values."""
    table, shape = found.table, found.quantity.shape
    if len(shape) != 2 or found.request.columns:
        return False
    rows = len(table.body) if table.has_header and len(table.rows) == shape[0] else len(table.rows)
    return rows - shape[0] in (0, 1) and table.width - shape[1] in (0, 1)


def _is_bare_row(found: Reading) -> bool:
    table, quantity = found.table, found.quantity
    if len(quantity.shape) != 1 or found.request.columns or table.width - quantity.size not in (0, 1):
        return False
    if len(table.rows) == 2 and labels.match(quantity.dimensions[0].labels, table.rows[0].cells[-quantity.size :]):
        return True
    return len(table.body) == 1 < quantity.size and members_in_header(found, quantity.dimensions[0].labels, ()) is None


def _order(found: Reading, dimension: Dimension, texts: Sequence[tuple[Row, str]]) -> list[int]:
    """Where each member is among as many labels."""
    seen: set[str] = set()
    for row, text in texts:
        if text and text in seen:
            raise found.table.error(f"the label `{text}` appears twice", row)
        seen.add(text)
    if seen == {""}:
        return list(range(len(texts)))
    places = places_of(found, dimension, texts)
    return np.argsort([places[text] for _, text in texts]).tolist()


def _row(found: Reading) -> np.ndarray:
    table, (dimension,) = found.table, found.quantity.dimensions
    header, columns = table.rows[0], range(table.width - len(dimension.labels), table.width)
    has_spare_number = columns[0] and cells.is_number(table.rows[-1].cells[0])
    is_explained = len(table.rows) > 1 and (not header.cells[0] or labels.match(dimension.labels, header.cells[1:]))
    if has_spare_number and not is_explained:
        raise table.error(f"{table.width} values, but `{dimension.name}` has {len(columns)} members", table.rows[-1])
    values = np.array(table.numbers(table.rows[-1:], columns)[0])
    found.said.append(f"one row, {'in order' if len(table.rows) == 1 else f'with `{dimension.name}` in the header'}")
    if len(table.rows) == 1:
        return values
    return values[_order(found, dimension, [(header, header.cells[k]) for k in columns])]


def _matrix(found: Reading) -> np.ndarray:
    table, (down, across) = found.table, found.quantity.dimensions
    rows, columns = table.rows[-len(down.labels) :], range(table.width - len(across.labels), table.width)
    values, header = np.array(table.numbers(rows, columns)), table.rows[0]
    row_labels = [row.cells[0] for row in rows] if columns[0] else []
    by_row, by_column = list(range(len(rows))), list(range(len(columns)))
    if len(table.rows) > len(rows):
        by_column = _order(found, across, [(header, header.cells[k]) for k in columns])
    if row_labels:
        by_row = _order(found, down, list(zip(rows, row_labels, strict=True)))
    rows_are_named = bool(row_labels) and not (labels.are_counters(row_labels) and by_column != sorted(by_column))
    columns_are_named = len(table.rows) > len(rows) and not labels.are_counters(header.cells[columns[0] :])
    if down == across and by_row != by_column and not (rows_are_named and columns_are_named):
        by_row = by_column = by_row if rows_are_named else by_column
        how_read = "only one side of the matrix has labels, so the other is taken to be in the same order"
        found.doubt(how_read, "give it both a header and a first column of labels")
    found.said.append(f"a matrix, with a row for each of `{down.name}` and a column for each of `{across.name}`")
    return values[by_row][:, by_column]


def _labelled(found: Reading) -> np.ndarray:
    """Long, with a row for each entry; or wide, with one index in the header."""
    table, quantity = found.table, found.quantity
    named = found.named("value")
    columns = label_columns(found, quantity.dimensions, named)
    known = [one for one in columns if one]
    taken = [one.column for one in known]
    if len(known) == len(columns):
        return _gathered(found, known, [value_column(found, taken)]).reshape(quantity.shape)
    axis = columns.index(None)
    if len(known) == len(columns) - 1 and not named:
        dimension = quantity.dimensions[axis]
        if table.has_header and (wide := members_in_header(found, dimension.labels, taken)):
            found.said.append(f"`{dimension.name}` from the header")
            return np.moveaxis(_gathered(found, known, wide), -1, axis)
    if len(columns) > 1:
        name = quantity.dimensions[axis].name
        raise table.error(
            f"`{quantity.name}` needs a column of labels for each index, or the shape of a matrix, but no column lists "
            f'the members of `{name}`; name one with `{name} = "column"`'
        )
    return _in_order(found)


def _gathered(found: Reading, columns: Sequence[Labels], values: Sequence[int]) -> np.ndarray:
    """With an axis for each column of labels, and a last one along the columns of values."""
    groups, shape = rows_by_entry(found, columns), [len(one.places) for one in columns]
    result = np.empty((*shape, len(values)))
    for position in np.ndindex(*shape):
        rows = groups.get(position, [])
        if len(rows) != 1:
            texts = (
                text for one, k in zip(columns, position, strict=True) for text in one.places if one.places[text] == k
            )
            what = labels.listed(texts) or f"a value for `{found.quantity.name}`"
            raise repeated(found, what, *rows[:2]) if rows else found.table.error(f"no row gives {what}")
        result[position] = found.table.numbers(rows, values)[0]
    return result


def _in_order(found: Reading) -> np.ndarray:
    """One index, whose members no column lists."""
    table, quantity = found.table, found.quantity
    (dimension,), rows, named = quantity.dimensions, table.body, found.named("value")
    others = [k for k in range(table.width) if k not in named and k != table.find(quantity.name)]
    distinct = [k for k in others if len(table.texts(k)) == len(rows)]
    alike = [k for k in others if not table.is_numeric(k) and labels.shares_any(dimension.labels, table.texts(k))]
    words = [k for k in distinct if not table.is_numeric(k)]
    column = next(iter(alike + words + [k for k in others[:1] if k == 0 and table.width > 1]), None)
    if len(rows) != quantity.size and not alike:
        raise table.error(
            f"`{quantity.name}` needs {quantity.size} values, but there are {len(rows)} rows of {table.width}"
        )
    if column is None:
        found.said.append("the rows in order")
        return np.array(table.numbers(rows, [value_column(found, ())]))[:, 0]
    found.said.append(f"`{dimension.name}` from {table.title(column)}")
    places = places_of(found, dimension, [(row, row.cells[column]) for row in rows])
    return _gathered(found, [Labels(column, places)], [value_column(found, [column])])[:, 0]
