"""Finds the columns of labels and of values."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from sdec.compiler.lowering.tables.call import Reading
from sdec.compiler.system import Dimension
from sdec.dsl import cells, labels
from sdec.dsl.labels import Match
from sdec.dsl.table import Row, TableError


class Labels(NamedTuple):
    """A column, and the place in an index for which each of its labels stands."""

    column: int
    places: dict[str, int]


def label_columns(found: Reading, dimensions: Sequence[Dimension], taken: Collection[int]) -> list[Labels | None]:
    """For each index: the column that was named for it, or that has its name, or else that lists its members."""
    result: list[Labels | None] = []
    for axis, dimension in enumerate(dimensions):
        turn = dimensions[:axis].count(dimension)
        used = {*taken, *(one.column for one in result if one)}
        named = found.named(dimension.name)[turn:]
        if not named and (headed := found.table.find(dimension.name)) is not None and headed not in used:
            named = [headed]
        if named:
            texts = [(row, row.cells[named[0]]) for row in found.table.body]
            result.append(Labels(named[0], places_of(found, dimension, texts)))
        else:
            result.append(_by_content(found, dimension, used, dimensions[axis:].count(dimension)))
        if one := result[-1]:
            found.said.append(f"`{dimension.name}` from {found.table.title(one.column)}")
    return result


def _by_content(found: Reading, dimension: Dimension, used: Collection[int], wanted: int) -> Labels | None:
    """Numbers may be values that happen to look like members, so they count only in the leading columns, or where the
    values are known to be elsewhere."""
    table, matches = found.table, {}
    free = [k for k in range(table.width) if k not in used]
    leading = [k for k in free[:-1] if k != table.row_numbers][: len(found.quantity.shape)]
    for k in free:
        is_in_doubt = table.is_numeric(k) and k not in leading and not found.named("value")
        if not is_in_doubt and k != table.row_numbers and (match := labels.match(dimension.labels, table.texts(k))):
            matches[k] = match
    if not matches:
        return None
    column, *others = sorted(matches, key=lambda k: (bool(matches[k].guess), table.is_numeric(k)))
    chosen = Labels(column, _places(found, dimension, matches[column]))

    def differs(other: int) -> bool:
        places = {label: k for k, label in enumerate(matches[other].labels)}
        return any(places.get(row.cells[other]) != chosen.places.get(row.cells[column]) for row in table.body)

    rivals = [k for k in others[wanted - 1 :] if table.is_numeric(k) <= table.is_numeric(column) and differs(k)]
    if rivals:
        how_read = f"`{dimension.name}` is taken from {table.title(column)}, but {table.title(rivals[0])} would fit too"
        found.doubt(how_read, f'name the column: `{dimension.name} = "{table.rows[0].cells[column]}"`')
    return chosen


def _places(found: Reading, dimension: Dimension, match: Match) -> dict[str, int]:
    if match.guess:
        member, label = match.guess
        found.doubt(f"`{label}` is taken for `{member}`, the only member left", f'call the member "{label}"')
    if match.others:
        found.said.append(f"without {labels.listed(match.others, 2)}")
        are_bands = all(any(map(str.isdigit, label)) for label in match.labels)
        if are_bands:
            how_read = f"no member of `{dimension.name}` has {labels.listed(match.others)}, which is left out"
            found.doubt(how_read, 'choose the rows, as in `"heading" = ["0-4", "5-9"]`, or take it out of the file')
    return {label: k for k, label in enumerate(match.labels)}


def places_of(found: Reading, dimension: Dimension, texts: Sequence[tuple[Row, str]]) -> dict[str, int]:
    """For labels that are known to be those of this index. If they name no member, their order is all there is."""
    given = list(dict.fromkeys(text for _, text in texts))
    by_order = {label: k for k, label in enumerate(given)}
    fits = len(given) == len(dimension.labels)
    if fits and "in_order" in found.request.words:
        return by_order
    if match := labels.match(dimension.labels, given):
        return _places(found, dimension, match)
    if fits and labels.are_counters(given):
        return by_order
    if fits and not labels.shares_any(dimension.labels, given) and not all(map(cells.is_number, given)):
        if len(given) > 1:
            how_read = f"{labels.listed(given)} name no members of `{dimension.name}`, so they are taken in this order"
            found.doubt(how_read, "if that is right, add `in_order` to `table(...)`; or name the members after them")
        return by_order
    raise _mismatch(found, dimension, texts)


def _mismatch(found: Reading, dimension: Dimension, texts: Sequence[tuple[Row, str]]) -> TableError:
    members, given = set(map(labels.key, dimension.labels)), {labels.key(text) for _, text in texts}
    lacking = labels.listed(member for member in dimension.labels if labels.key(member) not in given)
    strange = next(((row, text) for row, text in texts if labels.key(text) not in members), None)
    if strange is None or len(given) > len(members):
        return found.table.error(f"no label stands for {lacking} of `{dimension.name}`")
    message = f"the label `{strange[1]}` is not a member of `{dimension.name}`, and none stands for {lacking}"
    return found.table.error(f"{message}; if it is a value, the table has a row or column too many", strange[0])


def members_in_header(found: Reading, names: Sequence[str], taken: Collection[int]) -> list[int] | None:
    """The column that is headed by each of the names, if all have one."""
    table = found.table
    headings = [cell if k not in taken else "" for k, cell in enumerate(table.rows[0].cells)]
    match = labels.match(names, headings) if table.has_header or len(table.rows) > 1 else None
    if match is None or match.guess or any(headings.count(label) > 1 for label in match.labels):
        return None
    return [headings.index(label) for label in match.labels]


def value_column(found: Reading, taken: Collection[int]) -> int:
    table, name = found.table, found.quantity.name
    free = [k for k in range(table.width) if k not in taken]
    numeric = [k for k in free if table.is_numeric(k) and k != table.row_numbers]
    own = table.find(name)
    choices = found.named("value") or (
        [own] if own in free and own is not None else free if len(free) == 1 else numeric
    )
    if len(choices) != 1:
        offered = (
            f", of {labels.listed(table.rows[0].cells[k] for k in choices)}" if choices and table.has_header else ""
        )
        message = f'no column is headed `{name}`; name the one to use{offered}: table("{table.name}", "column")'
        raise table.error(message, table.rows[0])
    found.said.append(f"the values from {table.title(choices[0])}")
    return choices[0]


def rows_by_entry(found: Reading, columns: Sequence[Labels]) -> dict[tuple[int, ...], list[Row]]:
    """Without the rows whose labels stand for no member."""
    groups: dict[tuple[int, ...], list[Row]] = {}
    for row in found.table.body:
        if all(row.cells[one.column] in one.places for one in columns):
            groups.setdefault(tuple(one.places[row.cells[one.column]] for one in columns), []).append(row)
    return groups


def repeated(found: Reading, what: str, first: Row, second: Row) -> TableError:
    """Two rows give one thing. A column in which they differ may tell them apart."""
    table = found.table
    differing = [k for k in range(table.width) if first.cells[k] != second.cells[k] and k != table.row_numbers]
    telling = sorted(differing, key=lambda k: (table.is_numeric(k), not first.cells[k]))[:1] if table.has_header else []
    advice = "".join(
        f'; to choose rows, add for instance `"{table.rows[0].cells[k]}" = "{first.cells[k]}"`' for k in telling
    )
    return table.error(f"{what} appears twice, first on line {first.line}{advice}", second)
