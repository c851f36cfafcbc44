"""Writes the model file. Each note goes in a comment above the line that it is about."""

import re
import textwrap
from collections.abc import Iterable, Mapping
from pathlib import PurePath
from typing import NamedTuple

from sdec.dsl.diagnostics import printable
from sdec.dsl.source import Source
from sdec.paper import formulas as f
from sdec.paper.alphabet import TIME, Symbol
from sdec.paper.definitions import Definition
from sdec.paper.model import Model
from sdec.paper.names import choose_names
from sdec.paper.notes import Note
from sdec.paper.placeholders import choose_placeholders

WIDTH = 118
MARK = "PLACEHOLDER"


class Line(NamedTuple):
    text: str
    offset: int | None = None  # of what it was made from


class Written(NamedTuple):
    lines: tuple[Line, ...]
    notes: tuple[Note, ...]
    placeholders: tuple[str, ...]

    @property
    def text(self) -> str:
        return "".join(line.text + "\n" for line in self.lines)


def write(model: Model, source: Source, title: str) -> Written:
    return _Writer(model, source).run(title)


class _Writer:
    def __init__(self, model: Model, source: Source) -> None:
        self._model, self._source = model, source
        self._names = choose_names(list(model.initial_values), [*model.lets, *model.parameters])
        self._processes = self._process_names()
        self._placeholders = choose_placeholders(model)
        self._lines: list[Line] = []
        self._said: dict[str, Note] = {}
        self._missing: list[str] = []

    def _process_names(self) -> dict[Symbol, str]:
        """A process may have the letter of another symbol, as N(dt, du) has beside the total N."""
        taken, names = set(self._names.values()), {TIME: "t"}
        for process in (*self._model.wieners, *self._model.poissons):
            name = str(process)
            while name in taken or f"d{name}" in taken:
                name += "_"
            names[process] = name
            taken.add(name)
        return names

    def run(self, title: str) -> Written:
        model = self._model
        self._comment(f"Converted from {PurePath(self._source.name).name}: {title}.")
        self._comment(f"A value that is marked {MARK} is not from the text. Formulas hold for any values, but every")
        self._comment("number and verdict rests on these until they are replaced.")
        self._add("")
        self._say(note for note in model.notes if not any(note.offset in change.span for change in model.changes))
        self._declare("param", model.parameters)
        self._add("")
        for variable, definition in model.initial_values.items():
            self._declare("state" if variable in model.signed else "compartment", {variable: definition})
        self._declare("let", model.lets)
        self._add("")
        self._noises()
        for change in model.changes:
            self._say(note for note in model.notes if note.offset in change.span)
            left = f"d{self._names[change.variable]}{'/dt' if change.is_derivative else ''}"
            for text in _wrapped(f"{left} = {self._text(change.formula)}"):
                self._add(text, change.span.start)
        self._add("")
        self._add(f"time 0 to 100 step 0.01  # {MARK}")
        return Written(tuple(self._lines), tuple(sorted(self._said.values())), tuple(self._missing))

    def _add(self, text: str, offset: int | None = None) -> None:
        if text or self._lines[-1].text:
            self._lines.append(Line(text, offset))

    def _comment(self, text: str) -> None:
        for line in textwrap.wrap(printable(text), WIDTH, initial_indent="# ", subsequent_indent="#   "):
            self._add(line)

    def _say(self, notes: Iterable[Note]) -> None:
        """What holds for several lines is said at each."""
        for note in sorted(set(notes)):
            comment = f"NOTE (line {self._source.position(note.offset)[0]}): {note.message}"
            if comment not in self._said:
                self._said[comment] = note
                self._comment(comment)

    def _text(self, formula: f.Formula) -> str:
        def named(part: f.Formula) -> f.Formula:
            if isinstance(part, f.Differential):
                return f.Number("d" + self._processes[part.process])
            return part

        return f.to_text(f.replaced(formula, named), self._names.__getitem__)

    def _declare(self, keyword: str, definitions: Mapping[Symbol, Definition]) -> None:
        for symbol, definition in definitions.items():
            self._say(definition.remarks)
            name = self._names[symbol]
            if definition.formula is None:
                self._missing.append(name if keyword == "param" else f"{name}(0)")
            formula = self._placeholders[symbol] if definition.formula is None else definition.formula
            origin = MARK if definition.offset is None else f"line {self._source.position(definition.offset)[0]}"
            self._add(f"{keyword} {name} = {self._text(formula)}  # {origin}", definition.offset)

    def _noises(self) -> None:
        model = self._model
        if model.is_stratonovich:
            self._add("calculus stratonovich")
        if model.wieners:
            self._add("wiener " + ", ".join(sorted(map(self._processes.__getitem__, model.wieners), key=_in_order)))
        for process, intensity in model.poissons.items():
            self._add(f"poisson {self._processes[process]} @ {self._names[intensity]}")


def _in_order(name: str) -> tuple[int, str]:
    return len(name), name


def _wrapped(statement: str) -> list[str]:
    """A statement goes on after an operator, so a long one is broken at a sign that is in as few brackets as can be."""
    lines = []
    while len(statement) > WIDTH:
        signs = [sign.end() for sign in re.finditer(r" [-+] ", statement[:WIDTH]) if sign.end() > WIDTH // 3]
        if not signs:
            break
        cut = max(signs, key=lambda end: (statement.count(")", 0, end) - statement.count("(", 0, end), end))
        lines.append(statement[:cut].rstrip())
        statement = "    " + statement[cut:]
    return [*lines, statement]
