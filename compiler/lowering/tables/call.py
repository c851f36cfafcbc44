"""What a call of `table` asks for, and the rows of its file that it chooses."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import TypeGuard
from weakref import WeakKeyDictionary

from sdec.compiler.lowering import dates
from sdec.compiler.lowering.expressions import Translator
from sdec.compiler.lowering.tables import choices
from sdec.compiler.system import Quantity, TableReading
from sdec.dsl import cells, labels, syntax
from sdec.dsl.diagnostics import Fault, suggest
from sdec.dsl.source import Source
from sdec.dsl.table import Table, TableError
from sdec.dsl.table_files import read_table

Files = Callable[[str], Source]  # from the name in `table(...)`; raises OSError

_FORM = 'a table is written `table("file.csv")` or `table("file.csv", "column")`'
_WORDS = ("linear", "constant", "in_order", *cells.ORDERS, "iso_weeks", "mmwr_weeks")
_READ: WeakKeyDictionary[Source, Table] = WeakKeyDictionary()  # several quantities may draw on one large file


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

    @property
    def headings(self) -> list[str]:
        named = [heading for headings in self.columns.values() for heading in headings]
        return named + [heading for heading, _ in self.rows]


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

    def naming(self, role: str, column: int) -> str:
        """The advice to name this column."""
        if not self.table.has_header:
            return "give the table a header, and name the column"
        if not self.table.headings[column]:
            return f'name the column with `{role} = "column"`; one that has no heading is `""`'
        return f'name the column, as in `{role} = "{self.table.headings[column]}"`'


@contextmanager
def reading(node: syntax.Call, quantity: Quantity, files: Files, translator: Translator) -> Iterator[Reading]:
    """Faults and doubts are reported at the call."""
    request = _request(node, quantity)
    try:
        found = Reading(_headed(_table_in(files(request.file)), request, quantity), request, quantity)
        for heading, wanted in request.rows:
            found.table = choices.chosen(found.table, heading, wanted, request.words, found.doubt)
            found.said.append(f"the rows where `{heading}` is {choices.in_words(wanted)}")
        _doubt_ragged_rows(found)
        yield found
    except OSError as problem:
        hint = "the path is taken from the model file's folder"
        raise Fault("E023", node.span, f"cannot read {request.file}: {problem.strerror or problem}", hint) from None
    except TableError as problem:
        raise Fault("E023", node.span, str(problem)) from None
    translator.scope.readings.append(TableReading(quantity.name, request.file, "; ".join(found.said), node.span))
    if translator.reporter:
        for how_read, how_to_say in found.doubts:
            translator.reporter.add("W008", node.span, f"{request.file}: {how_read}", how_to_say)


def _table_in(source: Source) -> Table:
    if source not in _READ:
        _READ[source] = read_table(source)
    return _READ[source]


def _headed(table: Table, request: Request, quantity: Quantity) -> Table:
    """Of two rows of headings, such as names and units, the header is the one that has what is wanted."""
    if request.headings or not table.has_header:
        return table.headed_by(request.headings)
    return table.headed_by(quantity.dimensions[-1].labels if quantity.shape else [quantity.name])


def _doubt_ragged_rows(found: Reading) -> None:
    table = found.table
    if row := next((row for row in table.body if row.line in table.overlong), None):
        how_read = f"line {row.line} has more cells than line {table.rows[0].line}, and they are counted from the left"
        found.doubt(how_read, f"give every column a heading, and put a cell that holds `{table.delimiter}` in quotes")
    if row := next((row for row in table.body if row.line in table.short), None):
        how_read = f"line {row.line} has fewer cells than line {table.rows[0].line}, and they are counted from the left"
        found.doubt(how_read, "write `NA` where a value is missing")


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
                _check_count(name, role, len(columns[role]), quantity)
            case _:
                hint = suggest(getattr(argument, "name", ""), _WORDS) or "a column's name goes in quotes"
                raise Fault("E014", argument.span, f"the words that `table` takes are {', '.join(_WORDS)}", hint)
    if len(orders := sorted(words.intersection(cells.ORDERS))) > 1:
        raise Fault("E014", node.span, f"dates cannot be both `{orders[0]}` and `{orders[1]}`")
    if {"iso_weeks", "mmwr_weeks"} <= words:
        raise Fault("E014", node.span, "weeks cannot be both `iso_weeks` and `mmwr_weeks`")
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


def _check_count(name: syntax.Ref, role: str, count: int, quantity: Quantity) -> None:
    """An index has a column each time that it occurs. A list of columns of values stands for the last index."""
    if role == "value":
        most = quantity.shape[-1] if quantity.shape else 1
        fits = count in (1, most)
    else:
        most = max(1, sum(dimension.name == role for dimension in quantity.dimensions))
        fits = count <= most
    if not fits:
        allowed = "one column" if most == 1 else f"one column or {most}"
        raise Fault("E014", name.span, f"`{name.name}` takes {allowed} here, not {count}")


def _texts(node: syntax.Expression) -> tuple[str, ...]:
    return tuple(map(_text, node.items if isinstance(node, syntax.Array) else (node,)))


def _text(node: syntax.Expression) -> str:
    plain = dates.with_dates(node) if isinstance(node, syntax.Chain) else node
    if isinstance(plain, (syntax.String, syntax.Number, syntax.Date)):
        return plain.text
    hint = f'write `"{node.name}"`' if isinstance(node, syntax.Ref) else ""
    raise Fault("E014", node.span, "text in quotes, a number, a date, or a list of those is expected here", hint)
