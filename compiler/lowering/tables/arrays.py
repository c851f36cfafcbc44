"""A table as the value of a parameter, or as an initial value."""

from collections.abc import Sequence

import numpy as np

from sdec.compiler.lowering.expressions import Translator
from sdec.compiler.lowering.tables.call import Files, Reading, reading
from sdec.compiler.lowering.tables.columns import (
    Labels,
    doubt_other_bands,
    label_columns,
    members_in_header,
    no_members,
    places_of,
    repeated,
    rows_by_entry,
    value_column,
)
from sdec.compiler.system import Dimension, Quantity
from sdec.dsl import cells, labels, syntax
from sdec.dsl.diagnostics import Fault
from sdec.dsl.table import Row, Table


def array_from(node: syntax.Call, quantity: Quantity, files: Files, translator: Translator) -> np.ndarray:
    with reading(node, quantity, files, translator) as found:
        if not found.request.words.isdisjoint(("linear", "constant")):
            raise Fault("E014", node.span, "only an `input` has times, and is `constant` or `linear` between them")
        found.table = _without_captions(found)
        found.table = _without_spent_columns(found)
        if _is_bare_matrix(found):
            values = _matrix(found)
        elif _is_bare_row(found):
            values = _row(found)
        else:
            values = _labelled(found)
    values.flags.writeable = False
    return values


def _without_captions(found: Reading) -> Table:
    """A caption has no value, and no label of a member either: `Persons` above the ages."""
    table, quantity = found.table, found.quantity
    if table.width == 1 or not table.has_header:
        return table
    keys = {labels.key(member) for dimension in quantity.dimensions for member in dimension.labels}

    def is_caption(text: str) -> bool:
        return not labels.is_band(text) and labels.key(text) not in keys

    captions = {row for row in table.body if not any(row.cells[1:]) and is_caption(row.cells[0])}
    return table.with_body(row for row in table.body if row not in captions) if captions else table


def _without_spent_columns(found: Reading) -> Table:
    """A column by which rows were chosen would make a bare matrix look wider than it is."""
    table, quantity = found.table, found.quantity
    if len(quantity.shape) != 2 or 1 in quantity.shape or found.request.columns:
        return table
    spent = {table.column(heading) for heading, wanted in found.request.rows if len(wanted) == 1}
    kept = [k for k in range(table.width) if k not in spent]
    if not spent or not kept:
        return table
    return table.with_rows(Row(row.line, tuple(row.cells[k] for k in kept)) for row in table.rows)


def _is_bare_matrix(found: Reading) -> bool:
    """With at most a header and a first column of labels beside its values."""
    table, shape = found.table, found.quantity.shape
    if len(shape) != 2 or found.request.columns:
        return False
    if len(table.body) < shape[0] or len(table.rows) > shape[0] + 1 or table.width - shape[1] not in (0, 1):
        return False
    columns = range(table.width - shape[1], table.width)
    down, across = found.quantity.dimensions
    if any(all(map(cells.is_word, table.texts(k))) for k in columns):
        return False
    if table.width > shape[1] and down.name in table.headings[1:] and down.name not in across.labels:
        return False
    if not table.has_header or table.width == shape[1] or labels.match(across.labels, table.headings[1:]):
        return True
    is_transposed = labels.match(down.labels, table.headings[1:]) and labels.match(across.labels, table.texts(0))
    return not is_transposed


def _is_bare_row(found: Reading) -> bool:
    """With at most a header and a name beside its values."""
    table, quantity = found.table, found.quantity
    if len(quantity.shape) != 1 or found.request.columns or table.width - quantity.size not in (0, 1):
        return False
    members = quantity.dimensions[0].labels
    top, bottom = (row.cells[-quantity.size :] for row in (table.rows[0], table.rows[-1]))
    if len(table.rows) == 2 and _are_the_members(members, top) and not cells.is_word(bottom[0]):
        return True
    return len(table.body) == 1 < quantity.size and members_in_header(found, members, ()) is None


def _are_the_members(members: Sequence[str], texts: Sequence[str]) -> bool:
    match = labels.match(members, texts)
    return match is not None and match.guess is None


def _order(found: Reading, dimension: Dimension, texts: Sequence[tuple[Row, str]]) -> list[int]:
    """Where each member is among as many labels."""
    given = [text for _, text in texts]
    if not any(given):
        return list(range(len(texts)))
    if len(set(given)) < len(given) and not labels.shares_any(dimension.labels, given):
        how_read = f"{labels.listed(given)} are not the members of `{dimension.name}`, so the order decides"
        found.doubt(how_read, "put the members in their place")
        return list(range(len(texts)))
    seen: set[str] = set()
    for row, text in texts:
        if text in seen:
            raise found.table.error(f"the label `{text}` appears twice" if text else "a label is missing", row)
        seen.add(text)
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
    if len(table.rows) == 1:
        found.said.append("one row, in order")
        return values
    found.said.append(f"one row, with `{dimension.name}` in the header")
    doubt_other_bands(found, columns)
    return values[_order(found, dimension, [(header, header.cells[k]) for k in columns])]


def _matrix(found: Reading) -> np.ndarray:
    table, (down, across) = found.table, found.quantity.dimensions
    rows, columns = table.rows[-len(down.labels) :], range(table.width - len(across.labels), table.width)
    values, header = np.array(table.numbers(rows, columns)), table.rows[0]
    row_labels = [row.cells[0] for row in rows] if columns[0] else []
    headings = header.cells[columns[0] :] if len(table.rows) > len(rows) else ()
    by_row, by_column = list(range(len(rows))), list(range(len(columns)))
    if headings:
        by_column = _order(found, across, [(header, heading) for heading in headings])
    if row_labels:
        by_row = _order(found, down, list(zip(rows, row_labels, strict=True)))
    rows_are_named, columns_are_named = _are_names(row_labels, down), _are_names(headings, across)
    if down == across and by_row != by_column and not (rows_are_named and columns_are_named):
        by_row = by_column = by_row if rows_are_named else by_column
        how_read = "only one side of the matrix has labels, so the other is taken to be in the same order"
        found.doubt(how_read, "give it both a header and a first column of labels")
    found.said.append(f"a matrix, with a row for each of `{down.name}` and a column for each of `{across.name}`")
    return values[by_row][:, by_column]


def _are_names(texts: Sequence[str], dimension: Dimension) -> bool:
    return set(texts) == set(dimension.labels) or (any(texts) and not labels.are_counters(texts))


def _labelled(found: Reading) -> np.ndarray:
    """Long, with a row for each entry; or wide, with one index in the header."""
    quantity, named = found.quantity, found.named("value")
    if not quantity.shape:
        _choose_own_row(found)
    _find_numeric_header(found)
    dimensions = quantity.dimensions[:-1] if len(named) > 1 else quantity.dimensions
    columns = label_columns(found, dimensions, named)
    known = [one for one in columns if one]
    taken = [one.column for one in known]
    if len(known) == len(columns) and len(named) > 1:
        found.said.append(f"`{quantity.dimensions[-1].name}` from the columns that are listed")
        return _gathered(found, known, named)
    if len(known) == len(columns):
        return _gathered(found, known, [value_column(found, taken)]).reshape(quantity.shape)
    axis = columns.index(None)
    dimension = quantity.dimensions[axis]
    may_be_wide = len(known) == len(columns) - 1 and not named and found.table.has_header
    if may_be_wide and (wide := members_in_header(found, dimension.labels, taken)):
        doubt_other_bands(found, wide)
        found.said.append(f"`{dimension.name}` from the header")
        return np.moveaxis(_gathered(found, known, wide), -1, axis)
    if len(quantity.shape) == 1:
        return _in_order(found)
    if len(quantity.shape) == 2 and not known and not found.request.columns:
        advice = f'if a column has labels, name it: `{dimension.name} = "column"`'
        raise found.table.error(f"{_wrong_size(found)}; {advice}")
    raise no_members(found, dimension)


def _wrong_size(found: Reading) -> str:
    needed, count = " by ".join(map(str, found.quantity.shape)), len(found.table.body)
    rows = "is 1 row" if count == 1 else f"are {count:,} rows"
    return f"`{found.quantity.name}` needs {needed} values, but there {rows} of {found.table.width:,}"


def _choose_own_row(found: Reading) -> None:
    """In a list of names and values, one number is in the row that has its name."""
    table, name = found.table, found.quantity.name
    own = [row for row in table.body if name in row.cells]
    if len(own) == 1 < len(table.body):
        found.table = table.with_body(own)
        found.said.append(f"the row of `{name}`")
    elif not own and not found.request.rows and table.body and table.find(name) is None:
        row = table.body[0]
        names = [cell for cell, heading in zip(row.cells, table.headings, strict=True) if _holds_names(heading)]
        if others := [cell for cell in names if cells.is_word(cell) and not labels.are_alike(cell, name)]:
            how_to_say = f'call the row `{name}`, or choose it, as in `"heading" = "{others[0]}"`'
            found.doubt(f"the row of `{others[0]}` is taken for `{name}`", how_to_say)


def _holds_names(heading: str) -> bool:
    return labels.key(heading) in ("", "name", "parameter", "param", "symbol", "quantity", "variable")


def _find_numeric_header(found: Reading) -> None:
    """`age,2020` is known for a header by being a row too many, and by naming an index or nothing."""
    table, quantity = found.table, found.quantity
    if table.has_header or len(table.rows) < 2 or cells.is_value(corner := table.rows[0].cells[0]):
        return
    if any(labels.are_alike(corner, dimension.name) for dimension in quantity.dimensions) or not corner:
        members = [member for dimension in quantity.dimensions for member in dimension.labels]
        if len(table.rows) > min(quantity.shape, default=1) and not labels.shares_any(members, [corner]):
            found.table = table.with_header()


def _gathered(found: Reading, columns: Sequence[Labels], values: Sequence[int]) -> np.ndarray:
    """With an axis for each column of labels, and a last one along the columns of values."""
    groups, shape = rows_by_entry(found, columns), [len(one.places) for one in columns]
    result = np.empty((*shape, len(values)))
    for position in np.ndindex(*shape):
        rows = groups.get(position, [])
        if not rows:
            raise found.table.error(f"no row gives {_entry_in_words(found, columns, position)}")
        first, *others = found.table.numbers(rows, values)
        if differing := [row for row, numbers in zip(rows[1:], others, strict=True) if numbers != first]:
            raise repeated(found, _entry_in_words(found, columns, position), rows[0], differing[0])
        result[position] = first
    return result


def _entry_in_words(found: Reading, columns: Sequence[Labels], position: tuple[int, ...]) -> str:
    texts = []
    for one, place in zip(columns, position, strict=True):
        texts.append(next(text for text in one.places if one.places[text] == place))
    return labels.listed(texts) or f"a value for `{found.quantity.name}`"


def _in_order(found: Reading) -> np.ndarray:
    """One index, whose members no column lists."""
    table, quantity = found.table, found.quantity
    (dimension,), rows = quantity.dimensions, table.body
    column = _likeliest_labels(found, dimension)
    if column is not None:
        found.said.append(f"`{dimension.name}` from {table.title(column)}")
        places = places_of(found, dimension, [(row, row.cells[column]) for row in rows])
        return _gathered(found, [Labels(column, places)], [value_column(found, [column])])[:, 0]
    if len(rows) == 1 and labels.paired(dimension.labels, table.headings):
        raise no_members(found, dimension)
    if len(rows) != quantity.size:
        raise table.error(_wrong_size(found))
    found.said.append("the rows in order")
    return np.array(table.numbers(rows, [value_column(found, ())]))[:, 0]


def _likeliest_labels(found: Reading, dimension: Dimension) -> int | None:
    """A column with some of the members; or else one with a text of its own for each member, but for a total."""
    table = found.table
    values = found.named("value") or table.all_headed(found.quantity.name)
    if table.width == 1 or table.all_headed(dimension.name):
        return None
    others = [k for k in range(table.width) if k not in values]
    words = [k for k in others if not table.is_numeric(k)]
    for k in words:
        if labels.paired(dimension.labels, table.texts(k)):
            return k
    for k in words + [k for k in others[:1] if k == 0]:
        totals = sum(map(labels.is_total, table.texts(k)))
        if len(table.texts(k)) == len(table.body) and len(dimension.labels) in (
            len(table.body),
            len(table.body) - totals,
        ):
            return k
    return None
