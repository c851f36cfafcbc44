"""Finds the columns of labels and of values."""

import re
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from sdec.compiler.lowering.tables.call import Reading
from sdec.compiler.lowering.tables.choices import has_merged_cells
from sdec.compiler.system import Dimension
from sdec.dsl import cells, labels
from sdec.dsl.labels import Match
from sdec.dsl.table import Row, Table, TableError


class Labels(NamedTuple):
    """A column, and the place in an index for which each of its labels stands."""

    column: int
    places: Mapping[str, int]


def label_columns(found: Reading, dimensions: Sequence[Dimension], taken: Collection[int]) -> list[Labels | None]:
    """For each index: the column that was named for it, or that has its name, or else that lists its members."""
    table = found.table
    result: list[Labels | None] = []
    reserved = {k for dimension in dimensions for k in found.named(dimension.name)}
    for axis, dimension in enumerate(dimensions):
        used = {*taken, *(one.column for one in result if one)}
        named = found.named(dimension.name)[dimensions[:axis].count(dimension) :]
        if not named and (headed := table.find(dimension.name)) is not None and headed not in used:
            named = [] if _tells_nothing(found, dimension, headed) else [headed]
        if named:
            one: Labels | None = _labels_in(found, dimension, named[0])
        else:
            one = _by_content(found, dimension, used | reserved, dimensions[axis:].count(dimension))
        result.append(one)
        if one:
            found.said.append(f"`{dimension.name}` from {table.title(one.column)}")
    _doubt_transposition(found, dimensions, result)
    return result


def _tells_nothing(found: Reading, dimension: Dimension, column: int) -> bool:
    """Whether it is the same in all rows, of which there is one for each member."""
    return len(found.table.texts(column)) == 1 < len(found.table.body) == len(dimension.labels)


def _labels_in(found: Reading, dimension: Dimension, column: int) -> Labels:
    return Labels(column, places_of(found, dimension, [(row, row.cells[column]) for row in found.table.body]))


def _doubt_transposition(found: Reading, dimensions: Sequence[Dimension], columns: Sequence[Labels | None]) -> None:
    """Of two columns for one index, the one with its name is taken first, and so is the one on the left."""
    for dimension in dict.fromkeys(dimensions):
        own = [one.column for one, other in zip(columns, dimensions, strict=True) if one and other == dimension]
        if own != sorted(own) and dimension.name not in found.request.columns:
            headings = ", ".join(f'"{found.table.headings[k]}"' for k in own)
            how_read = f"the first index is taken from {found.table.title(own[0])}, though another comes before it"
            found.doubt(how_read, f"name the columns in order, as in `{dimension.name} = [{headings}]`")


def _by_content(found: Reading, dimension: Dimension, used: Collection[int], wanted: int) -> Labels | None:
    """Numbers may be values that happen to look like members, so they count only in the leading columns, or where the
    values are known to be elsewhere."""
    table, matches = found.table, {}
    free = [k for k in range(table.width) if k not in used and k not in table.row_numbers]
    leading = free[:-1][: len(found.quantity.shape)]
    may_be_values = [] if found.named("value") else [k for k in free if table.is_numeric(k) and k not in leading]
    for k in free:
        spare = len(table.texts(k)) - len(dimension.labels)
        if spare < 0 or (spare > 0 and table.is_numeric(k) and k not in leading):
            continue
        if match := labels.match(dimension.labels, table.texts(k)):
            matches[k] = match
    ranked = sorted(matches, key=lambda k: (k in may_be_values, bool(matches[k].guess), table.is_numeric(k)))
    if not ranked or ranked[0] in may_be_values:
        return _by_count(found, dimension, free) if "in_order" in found.request.words else None
    column = ranked[0]
    others = [k for k in ranked[1:] if k not in may_be_values or len(may_be_values) > 1]
    chosen = _labels_in(found, dimension, column)

    def differs(other: int) -> bool:
        places = matches[other].places
        return any(places.get(row.cells[other]) != chosen.places.get(row.cells[column]) for row in table.body)

    rivals = [k for k in others[wanted - 1 :] if table.is_numeric(k) <= table.is_numeric(column) and differs(k)]
    if rivals:
        how_read = f"`{dimension.name}` is taken from {table.title(column)}, but {table.title(rivals[0])} would fit too"
        found.doubt(how_read, found.naming(dimension.name, column))
    return chosen


def _by_count(found: Reading, dimension: Dimension, free: Sequence[int]) -> Labels | None:
    """The one column of words that has as many as there are members."""
    table = found.table
    fitting = [k for k in free if len(table.texts(k)) == len(dimension.labels)]
    fitting = [k for k in fitting if not table.is_numeric(k) and not table.is_dated(k)]
    return _labels_in(found, dimension, fitting[0]) if len(fitting) == 1 else None


def places_of(found: Reading, dimension: Dimension, texts: Sequence[tuple[Row, str]]) -> Mapping[str, int]:
    """For labels that are known to be those of this index. If they name no member, their order is all there is."""
    members, given = dimension.labels, list(dict.fromkeys(text for _, text in texts))
    ordered = given if len(given) == len(members) else [text for text in given if not labels.is_total(text)]
    by_order = {label: k for k, label in enumerate(ordered)}
    fits = len(ordered) == len(members)
    match = labels.match(members, given)
    if fits and "in_order" in found.request.words:
        return by_order
    if fits and labels.are_counters(ordered) and (match is None or match.guess):
        return by_order
    if match:
        _account_for(found, dimension, match, texts)
        return match.places
    are_strangers = not labels.shares_any(members, ordered) and not all(map(cells.is_number, ordered))
    has_total_for_member = any(map(labels.is_total, ordered)) and bool(labels.paired(members, ordered))
    if not fits or has_total_for_member or not (are_strangers or labels.are_rising(ordered)):
        raise _mismatch(found, dimension, texts)
    if len(ordered) > 1:
        how_read = (
            f"{labels.listed(ordered)} are not the members of `{dimension.name}`, so they are taken in this order"
        )
        found.doubt(how_read, "if that is right, add `in_order` to `table(...)`; or name the members after them")
    return by_order


def _account_for(found: Reading, dimension: Dimension, match: Match, texts: Sequence[tuple[Row, str]]) -> None:
    """Other places are left out as a matter of course. Other bands are missed from the whole."""
    if match.guess:
        member, label = match.guess
        found.doubt(f"`{label}` is taken for `{member}`, the only member left", f'call the member "{label}"')
    if match.others:
        found.said.append(f"without {labels.listed(match.others, 2)}")
    if not all(map(labels.is_band, match.labels)):
        if has_merged_cells([text for _, text in texts]):
            found.doubt(f"rows with no label of `{dimension.name}` are left out", "if cells were merged, fill them in")
        return
    if missed := [text for text in match.others if not labels.is_total(text)]:
        how_read = f"no member of `{dimension.name}` has {labels.listed(missed)}, which is left out"
        found.doubt(how_read, 'choose the rows, as in `"heading" = ["0-4", "5-9"]`, or take it out of the file')


def _mismatch(found: Reading, dimension: Dimension, texts: Sequence[tuple[Row, str]]) -> TableError:
    given = list(dict.fromkeys(text for _, text in texts))
    pairs = labels.paired(dimension.labels, given)
    lacking = labels.listed(member for member in dimension.labels if member not in pairs)
    taken = set(pairs.values())
    strangers = [(row, text) for row, text in texts if text not in taken]
    if not strangers or len(given) != len(dimension.labels):
        message = f"no label stands for {lacking} of `{dimension.name}`"
        return found.table.error(f"{message}; the {len(given):,} labels are {labels.listed(given, 6)}")
    row, text = strangers[0]
    message = f"the label `{text}` is not a member of `{dimension.name}`, and none stands for {lacking}"
    if cells.is_number(text):
        return found.table.error(f"{message}; if it is a value, the table has a row or column too many", row)
    return found.table.error(f"{message}; to take the labels in their order, add `in_order` to `table(...)`", row)


def no_members(found: Reading, dimension: Dimension) -> TableError:
    """It names the members that are lacking from whatever comes nearest to having all."""
    table, members = found.table, dimension.labels
    places = {"the header": table.headings}
    places |= {table.title(k): table.texts(k) for k in range(table.width) if not table.is_numeric(k)}
    pairs = {title: labels.paired(members, texts) for title, texts in places.items()}
    nearest = max(pairs, key=lambda title: len(pairs[title]))
    message = f"neither the header nor a column has all the members of `{dimension.name}`"
    if 0 < len(pairs[nearest]) < len(members):
        lacking = labels.listed(member for member in members if member not in pairs[nearest])
        return table.error(f"{message}; {nearest} lacks {lacking}", table.rows[0])
    advice = f'name the column of their labels with `{dimension.name} = "column"`, or list `value = ["column", ...]`'
    return table.error(f"{message}, {labels.listed(members)}; {advice}", table.rows[0])


def members_in_header(found: Reading, names: Sequence[str], taken: Collection[int]) -> list[int] | None:
    """The column that is headed by each of the names, if all have one."""
    table = found.table
    headings = [cell if k not in taken else "" for k, cell in enumerate(table.rows[0].cells)]
    match = labels.match(names, headings) if len(table.rows) > 1 else None
    if match is None or match.guess:
        return None
    columns = [k for k, heading in enumerate(headings) if heading in match.places]
    if len(columns) > len(names):
        return None
    return sorted(columns, key=lambda k: match.places[headings[k]])


def doubt_other_bands(found: Reading, columns: Sequence[int]) -> None:
    """Where the members are bands in the header, and it has more of them."""
    header = found.table.rows[0].cells
    if not all(labels.is_band(header[k]) for k in columns):
        return
    wordings, used = {labels.wording(header[k]) for k in columns}, set(columns)
    others = [cell for k, cell in enumerate(header) if k not in used and labels.is_band(cell)]
    if missed := [cell for cell in others if labels.wording(cell) in wordings]:
        how_read = f"no member has the heading {labels.listed(missed)}, which is left out"
        found.doubt(how_read, 'list the columns, as in `value = ["0-4", "5-9"]`, or take it out of the file')


def value_column(found: Reading, taken: Collection[int]) -> int:
    table, name = found.table, found.quantity.name
    free = [k for k in range(table.width) if k not in taken]
    own = table.find(name)
    if named := found.named("value"):
        choices = named
    elif own is not None and own in free:
        choices = [own]
    elif len(free) == 1:
        choices = free
    else:
        choices = [k for k in free if k not in table.row_numbers and _may_hold_values(table, k)]
        _doubt_marked_numbers(found, choices, free)
    if len(choices) != 1:
        offered = f", of {labels.listed(table.headings[k] for k in choices)}" if choices and table.has_header else ""
        message = f'no column is headed `{name}`; name the one to use{offered}: table("{table.name}", "column")'
        raise table.error(message, table.rows[0])
    _doubt_percentages(found, choices[0])
    found.said.append(f"the values from {table.title(choices[0])}")
    return choices[0]


def _doubt_percentages(found: Reading, column: int) -> None:
    """`30%` is 0.3, but a unit in a column of its own is not applied."""
    table = found.table
    units = [text.casefold() for k in table.all_headed("unit") + table.all_headed("units") for text in table.texts(k)]
    if any(re.match("%|per ?cent", unit) for unit in units) and not any("%" in text for text in table.texts(column)):
        how_read = "the values are taken as they stand, though their unit is a percentage"
        found.doubt(how_read, "for a fraction, put the `%` after each number; or else take the unit out")


def _doubt_marked_numbers(found: Reading, choices: Sequence[int], free: Sequence[int]) -> None:
    """A column of cells such as `<5` and `12*` cannot be read, but may be the one that is wanted."""
    table = found.table
    spent = [*choices, *(table.column(heading) for heading, _ in found.request.rows if table.all_headed(heading))]
    for k in free if len(choices) == 1 else ():
        texts = [text for text in table.texts(k) if not cells.is_missing(text)]
        if k not in spent and texts and all(map(cells.is_marked_number, texts)):
            how_read = f"the values are taken from {table.title(choices[0])}, as {table.title(k)} has no plain number"
            found.doubt(how_read, found.naming("value", choices[0]))


def _may_hold_values(table: Table, column: int) -> bool:
    """One number is enough, or else a column with `<5` in most rows would lose to any other."""
    return table.is_numeric(column) or any(map(cells.is_number, table.texts(column)))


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
    message = f"{what} appears twice, first on line {first.line}"
    differing = [k for k in range(table.width) if first.cells[k] != second.cells[k] and table.headings[k]]
    differing = [k for k in differing if k not in found.named("value") and table.headings[k] != found.quantity.name]
    if differing:
        column = min(differing, key=lambda k: (table.is_numeric(k), not first.cells[k], len(table.texts(k))))
        message += f'; to choose rows, add for instance `"{table.headings[column]}" = "{first.cells[column]}"`'
    return table.error(message, second)
