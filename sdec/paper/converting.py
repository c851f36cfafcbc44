"""From the text of a paper to the text of a model that is known to load."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import zip_longest

from sdec.compiler.lowering.driver import lower
from sdec.compiler.lowering.tables.call import no_tables
from sdec.dsl.diagnostics import Error, ModelError, printable
from sdec.dsl.source import Source
from sdec.paper import prose
from sdec.paper.document import Document, read_document
from sdec.paper.model import Model, read_system
from sdec.paper.notes import Note, Refusal
from sdec.paper.systems import Form, System
from sdec.paper.writing import Written, write

MOST_TRIED = 30  # of the systems in a list, to say of each whether it can be read
_UNREAD = "cannot be read"
_EXCERPT = 50  # characters on each side of a fault


@dataclass(frozen=True)
class Conversion:
    text: str
    system: str  # its variables and its place
    warnings: tuple[str, ...]  # each names its file and line
    placeholders: tuple[str, ...]


def convert(
    source: Source, system: int | None = None, wiener: Sequence[str] = (), poisson: Sequence[str] = ()
) -> Conversion:
    """`system` counts from 1. `wiener` and `poisson` name processes whose kind the text does not say."""
    if both := set(wiener) & set(poisson):
        raise Error(f"`{min(both)}` cannot be both a Wiener and a Poisson process")
    declared = dict.fromkeys(wiener, prose.WIENER) | dict.fromkeys(poisson, prose.POISSON)
    warnings: list[str] = []
    try:
        document = read_document(source)
        chosen = _chosen(document, system, declared, warnings)
        model = read_system(document, chosen, declared)
        _check_declared(model, declared)
        written = write(model, source, _title(source, chosen))
        _check_loads(written, chosen)
    except Refusal as refusal:
        raise Error(_located(source, refusal)) from None
    except RecursionError:
        raise Error(f"{source.name}: its formulas or definitions are nested too deeply") from None
    return Conversion(
        written.text, _title(source, chosen), (*warnings, *_warnings(source, written.notes)), written.placeholders
    )


def _warnings(source: Source, notes: Sequence[Note]) -> Iterator[str]:
    """Each is said once, with all its lines."""
    lines: dict[str, list[int]] = {}
    for note in notes:
        lines.setdefault(note.message, []).append(source.position(note.offset)[0])
    for message, (first, *others) in lines.items():
        also = f" (also on line {', '.join(map(str, others))})" if others else ""
        yield f"{source.name}:{first}: {printable(message)}{also}"


def _chosen(document: Document, number: int | None, declared: Mapping[str, str], warnings: list[str]) -> System:
    """Where one system can be read and the rest are lone formulas that cannot, such as dX = f dt + g dB, it is that."""
    source, systems = document.source, document.systems
    if not systems:
        starts = "`dS/dt =`, `\\dot{S} =`, `S'(t) =` or `dS =`"
        raise Error(f"{source.name} has no differential equation: no formula starts like {starts}")
    if number is None and len(systems) == 1:
        return systems[0]
    if number is not None and 1 <= number <= len(systems):
        return systems[number - 1]
    outcomes = [_outcome(document, system, declared) for system in systems[:MOST_TRIED]]
    listed = [
        printable(f"  {position}: {_title(source, system)}{outcome or ''}")
        for position, (system, outcome) in enumerate(zip_longest(systems, outcomes), 1)
    ]
    rivals = [one for one, outcome in zip_longest(systems, outcomes) if len(one) > 1 or _UNREAD not in (outcome or "")]
    if number is None and len(rivals) == 1 and len(rivals[0]) > 1:
        taken = systems.index(rivals[0]) + 1
        warnings.append(
            "\n".join([f"{source.name}: number {taken} of these is taken; `--system N` takes another:", *listed])
        )
        return rivals[0]
    count = "1 system" if len(systems) == 1 else f"{len(systems)} systems"
    raise Error("\n".join([f"{source.name} has {count}; choose with `--system N`:", *listed]))


def _title(source: Source, system: System) -> str:
    first, last = source.position(system[0].statement.offset)[0], source.position(system[-1].statement.end)[0]
    variables = ", ".join(str(equation.variable) for equation in system if equation.form is not Form.UNREADABLE)
    labels = [equation.statement.label for equation in system if equation.statement.label]
    place = f"line {first}" if first == last else f"lines {first} to {last}"
    return f"{variables} on {place}" + (f", numbered ({labels[0]})" if labels else "")


def _outcome(document: Document, system: System, declared: Mapping[str, str]) -> str:
    try:
        model = read_system(document, system, declared)
    except Refusal as refusal:
        return f"; {_UNREAD}, as {refusal.message.partition(';')[0]}"
    noises = ", ".join(map(str, [*model.wieners, *model.poissons]))
    return f"; noise {noises}" if noises else "; no noise"


def _check_declared(model: Model, declared: Mapping[str, str]) -> None:
    names = [str(process) for process in (*model.wieners, *model.poissons)]
    for name, kind in declared.items():
        if name not in names and f"B_{name}" not in names:
            raise Error(f"`--{kind} {name}` names no noise of this system, which has {', '.join(names) or 'none'}")


def _check_loads(written: Written, system: System) -> None:
    try:
        lower(Source("model", written.text), no_tables)
    except ModelError as error:
        fault = next(found for found in error.diagnostics if found.severity == "error")
        offset = written.lines[min(fault.line, len(written.lines)) - 1].offset
        message = (
            f"this gives `{fault.source_line.partition('#')[0].strip()[:200]}`, which does not load: {fault.message}"
        )
        raise Refusal(system[0].statement.offset if offset is None else offset, message) from None


def _located(source: Source, refusal: Refusal) -> str:
    line, column = source.position(refusal.offset)
    text = printable(source.line_at(refusal.offset))
    before, after = text[max(column - 1 - _EXCERPT, 0) : column - 1], text[column - 1 : column - 1 + _EXCERPT]
    margin = " " * len(str(line))
    place = f"{source.name}:{line}:{column}"
    return f"{place}: {printable(refusal.message)}\n {line} | {before}{after}\n {margin} | {' ' * len(before)}^"
