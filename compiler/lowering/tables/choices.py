"""Chooses the rows of a table by what they hold in one column."""

from collections.abc import Callable, Collection, Sequence
from itertools import pairwise

from sdec.dsl import cells, labels
from sdec.dsl.diagnostics import suggest
from sdec.dsl.table import Table

Doubt = Callable[[str, str], None]  # is told how a table was read, and how to say otherwise


def chosen(table: Table, heading: str, wanted: Sequence[str], words: Collection[str], doubt: Doubt) -> Table:
    """The rows come in the order of `wanted`."""
    column = table.column(heading)
    present = table.texts(column)
    ranks: dict[str, int] = {}
    for rank, text in enumerate(wanted):
        found = _standing_for(text, table, column, words)
        if not found:
            hint = suggest(text, present) or f"it has {labels.listed(present)}"
            among = "of those chosen so far " if table.whole else ""
            raise table.error(f"no row {among}has `{text}` under `{heading}`; {hint}")
        ranks |= dict.fromkeys(found, rank)
    keys = set(map(labels.key, wanted))
    if others := [text for text in present if text not in ranks and labels.key(text) in keys]:
        doubt(f"the rows where `{heading}` is spelt {labels.listed(others)} are left out", "list every spelling")
    if "" not in ranks and has_merged_cells([row.cells[column] for row in table.body]):
        doubt(f"the rows where `{heading}` is blank are left out", "if its cells were merged, fill them in")
    rows = [row for row in table.body if row.cells[column] in ranks]
    return table.with_body(sorted(rows, key=lambda row: ranks[row.cells[column]]))


def in_words(wanted: Sequence[str]) -> str:
    return " or ".join(f"`{text}`" if text else "blank" for text in wanted)


def _standing_for(text: str, table: Table, column: int, words: Collection[str]) -> list[str]:
    present = table.texts(column)
    if not text:
        return [""] if "" in present else [cell for cell in present if cells.is_missing(cell)]
    if text in present:
        return [text]
    alike = [cell for cell in present if labels.are_alike(cell, text)]
    return alike or _on_the_day(text, table, column, words)


def _on_the_day(text: str, table: Table, column: int, words: Collection[str]) -> list[str]:
    """The cells that fall on a date, however they write it."""
    dated = [cell for cell in table.texts(column) if cells.is_date(cell) or cells.is_compact_date(cell)]
    if not dated or not cells.is_date(text):
        return []
    try:
        moments = cells.moments(dated, words, table.texts_in_file(column))
        (wanted,) = cells.moments([text], words)
    except cells.BadDate as problem:
        raise table.error(problem.args[0]) from None
    return [cell for cell, moment in zip(dated, moments, strict=True) if moment.date() == wanted.date()]


def has_merged_cells(texts: Sequence[str]) -> bool:
    """A spreadsheet saves those as a label with blanks below it."""
    filled = [text for text in texts if text]
    if not texts[0] or texts[-1] or len(set(filled)) < len(filled):
        return False
    return not any(upper and lower for upper, lower in pairwise(texts))
