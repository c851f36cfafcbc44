"""What a call of `table` asks for, and the rows of its file that it chooses."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import TypeGuard

from sdec.compiler.lowering.expressions import Translator
from sdec.compiler.system import Quantity, TableReading
from sdec.dsl import labels, syntax
from sdec.dsl.diagnostics import Fault, suggest
from sdec.dsl.source import Source
from sdec.dsl.table import Table, TableError, read_table

Files = Callable[[str], Source]  # from the name in `table(...)`; raises OSError

_FORM = 'a table is written `table("file.csv")` or `table("file.csv", "column")`'
_WORDS = ("linear", "constant", "in_order", "day_first", "month_first")


def no_tables(name: str) -> Source:
    """The Files of a text that has no folder."""
    raise OSError("this model cannot read tables")


def is_table(node: syntax.Expression) -> TypeGuard[syntax.Call]:
    return isinstance(node, syntax.Call) and node.function == "table"


@dataclass(frozen=True)
class Request:
    """`columns` holds the headings that were named, under "value", "time" or an index's name. `words` are the bare
    ones, such as `linear`. `rows` holds each column by which rows are chosen, with what it may hold."""

    file: str
    columns: Mapping[str, tuple[str, ...]]
    words: frozenset[str]
    rows: tuple[tuple[str, tuple[str, ...]], ...]


@dataclass
class Reading:
    """One table on its way into one quantity, and the account that is given of that."""

    table: Table
    request: Request
    quantity: Quantity
    said: list[str] = field(default_factory=list)
    doubts: list[tuple[str, str]] = field(default_factory=list)

    def named(self, role: str) -> list[int]:
        return [self.table.column(heading) for heading in self.request.columns.get(role, ())]

    def doubt(self, how_read: str, how_to_say: str) -> None:
        self.doubts.append((how_read, how_to_say))


@contextmanager
def reading(node: syntax.Call, quantity: Quantity, files: Files, translator: Translator) -> Iterator[Reading]:
    """Faults and doubts are reported at the call."""
    request = _request(node, quantity)
    try:
        found = Reading(read_table(files(request.file)), request, quantity)
        for heading, wanted in request.rows:
            found.table = _chosen(found.table, heading, wanted)
            found.said.append(f"the rows where `{heading}` is {' or '.join(f'`{text}`' for text in wanted)}")
        yield found
    except OSError as problem:
        hint = "the path is taken from the model file's folder"
        raise Fault("E023", node.span, f"cannot read {request.file}: {problem.strerror or problem}", hint) from None
    except TableError as problem:
        raise Fault("E023", node.span, str(problem)) from None
    translator.scope.readings.append(TableReading(quantity.name, request.file, "; ".join(found.said), node.span))
    for how_read, how_to_say in found.doubts if translator.reporter else ():
        assert translator.reporter
        translator.reporter.add("W008", node.span, f"{request.file}: {how_read}", how_to_say)


def _request(node: syntax.Call, quantity: Quantity) -> Request:
    texts = [argument.text for argument in node.arguments if isinstance(argument, syntax.String)]
    if not 1 <= len(texts) <= 2 or not isinstance(node.arguments[0], syntax.String) or node.loops:
        raise Fault("E014", node.span, _FORM)
    columns: dict[str, tuple[str, ...]] = {"value": (texts[1],)} if any(texts[1:]) else {}
    words, rows = set(), []
    for argument in (argument for argument in node.arguments if not isinstance(argument, syntax.String)):
        match argument:
            case syntax.Ref(name=word, subscripts=()) if word in _WORDS:
                words.add(word)
            case syntax.Keyword(name=syntax.String(text=heading), value=value):
                rows.append((heading, _texts(value)))
            case syntax.Keyword(name=syntax.Ref() as name, value=value):
                role = _role(name, quantity)
                if role in columns:
                    raise Fault("E009", name.span, f"the column of `{name.name}` is named twice")
                columns[role] = _texts(value)
            case _:
                hint = suggest(getattr(argument, "name", ""), _WORDS) or "a column's name goes in quotes"
                raise Fault("E014", argument.span, f"the words that `table` takes are {', '.join(_WORDS)}", hint)
    return Request(texts[0], columns, frozenset(words), tuple(rows))


def _role(name: syntax.Ref, quantity: Quantity) -> str:
    indices = list(dict.fromkeys(dimension.name for dimension in quantity.dimensions))
    roles = ["value", *(["time"] if quantity.kind == "input" else []), *indices]
    if name.name == "label" and len(indices) == 1:
        return indices[0]
    if name.name not in roles:
        hint = f'to choose rows by a column, put its heading in quotes: `"{name.name}" = ...`'
        raise Fault("E014", name.span, f"the columns that can be named here are {labels.listed(roles, 10)}", hint)
    return name.name


def _texts(node: syntax.Expression) -> tuple[str, ...]:
    items = node.items if isinstance(node, syntax.Array) else (node,)
    texts = tuple(item.text for item in items if isinstance(item, (syntax.String, syntax.Number)))
    if len(texts) < len(items):
        raise Fault("E014", node.span, "text in quotes, a number, or a list of those is expected here")
    return texts


def _chosen(table: Table, heading: str, wanted: tuple[str, ...]) -> Table:
    column = table.column(heading)
    present = dict.fromkeys(row.cells[column] for row in table.body)
    kept = set()
    for text in wanted:
        alike = [text] if text in present else [cell for cell in present if labels.are_alike(cell, text)]
        if not alike:
            hint = suggest(text, present) or f"it has {labels.listed(present)}"
            raise table.error(f"no row has `{text}` under `{heading}`; {hint}")
        kept.update(alike)
    return replace(table, rows=(table.rows[0], *(row for row in table.body if row.cells[column] in kept)))
