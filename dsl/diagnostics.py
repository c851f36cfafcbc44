"""Errors and warnings that point at a place in a file."""

import difflib
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import islice

from sdec.dsl.catalogue import CATALOGUE
from sdec.dsl.source import Source, Span

MOST_DIAGNOSTICS = 100
_WINDOW = 120


class Error(Exception):
    """The base of every error that sdec raises."""


@dataclass(frozen=True, order=True)
class Edit:
    """Puts `text` in place of `length` characters of one line. Lines and columns count from 1."""

    line: int
    column: int
    length: int
    text: str


@dataclass(frozen=True)
class Correction:
    """Edits that belong together, and the `corrected` lines that they give.

    A `certain` correction has one reading, and may be made unasked. Each of the others is complete in itself, and is
    for the author to choose: it includes what is certain on its lines.
    """

    corrected: str
    certain: bool
    edits: tuple[Edit, ...]


@dataclass(frozen=True)
class Diagnostic:
    """One error or warning. Lines and columns count from 1."""

    code: str
    message: str
    file: str
    line: int
    column: int
    length: int
    source_line: str
    hint: str = ""
    corrections: tuple[Correction, ...] = ()

    @property
    def severity(self) -> str:
        return "warning" if self.code.startswith("W") else "error"

    def __str__(self) -> str:
        skip = max(0, self.column - _WINDOW + 30) if len(self.source_line) > _WINDOW else 0
        shown = printable(self.source_line[skip : skip + _WINDOW])
        before = self.column - 1 - skip
        carets = "^" * max(1, _width(shown[before : before + self.length]))
        margin = " " * len(str(self.line))
        lines = [
            f"{self.file}:{self.line}:{self.column}: {self.severity}[{self.code}]: {printable(self.message)}",
            f" {self.line} | {shown}",
            f" {margin} | {' ' * _width(shown[:before])}{carets}",
        ]
        return "\n".join(lines + ([f" {margin} = hint: {printable(self.hint)}"] if self.hint else []))


class ModelError(Error):
    """A fault in a model's text. `code`, `line` and `column` are the first error's; `diagnostics` has them all."""

    def __init__(self, diagnostics: Sequence[Diagnostic]) -> None:
        super().__init__(tuple(diagnostics))
        self.diagnostics = tuple(diagnostics)
        first = next(d for d in self.diagnostics if d.severity == "error")
        self.code, self.line, self.column = first.code, first.line, first.column

    def __str__(self) -> str:
        return "\n\n".join(str(d) for d in self.diagnostics if d.severity == "error")


class Fault(Exception):
    """Abandons the statement at hand. A Reporter records it and goes on to the next."""

    def __init__(self, code: str, span: Span, message: str, hint: str = "") -> None:
        super().__init__(code, span, message, hint)
        self.code, self.span, self.message, self.hint = code, span, message, hint


class AlreadyReported(Exception):
    """Abandons a statement that depends on a faulty one, without a second message."""


@dataclass
class Reporter:
    """Collects the diagnostics of one source. If there are errors, an `adviser` may add corrections to them."""

    source: Source
    found: list[Diagnostic] = field(default_factory=list)
    adviser: Callable[[Source, Sequence[Diagnostic]], Sequence[Diagnostic]] | None = None

    def add(
        self, code: str, span: Span, message: str, hint: str = "", corrections: tuple[Correction, ...] = ()
    ) -> None:
        assert code in CATALOGUE
        if sum(d.code[0] == code[0] for d in self.found) >= MOST_DIAGNOSTICS:
            return
        line, column = self.source.position(span.start)
        text = self.source.line_at(span.start)
        length = span.end - span.start
        diagnostic = Diagnostic(code, message, self.source.name, line, column, length, text, hint, corrections)
        if diagnostic not in self.found:
            self.found.append(diagnostic)
        if self.is_full:
            self.finish()

    @contextmanager
    def guard(self, span: Span) -> Iterator[None]:
        """Record a fault in the statement at `span`, and carry on after it."""
        try:
            yield
        except Fault as fault:
            self.add(fault.code, fault.span, fault.message, fault.hint)
        except AlreadyReported:
            pass
        except RecursionError:
            self.add("E005", span, "this is nested too deeply, once its names are written out")

    @property
    def is_full(self) -> bool:
        return sum(d.severity == "error" for d in self.found) >= MOST_DIAGNOSTICS

    @property
    def failed(self) -> bool:
        return any(d.severity == "error" for d in self.found)

    def finish(self) -> tuple[Diagnostic, ...]:
        """The warnings in file order. Raises ModelError if there was any error."""
        ordered = tuple(sorted(self.found, key=lambda d: (d.line, d.column)))
        if self.failed:
            raise ModelError(self.adviser(self.source, ordered) if self.adviser else ordered)
        return ordered


def suggest(word: str, known: Iterable[str]) -> str:
    """A hint that names the known word nearest to `word`, or nothing."""
    near = nearest(word, known)
    return f"did you mean `{near}`?" if near else ""


def nearest(word: str, known: Iterable[str]) -> str:
    names = sorted(islice(known, 2000))
    same = [name for name in names if name.casefold() == word.casefold()]
    near = same or difflib.get_close_matches(word[:80], names, n=1, cutoff=0.65)
    return near[0] if near else ""


def printable(text: str) -> str:
    """`text` without the control characters that a terminal would act on."""
    return "".join(c if c.isprintable() else " " if c.isspace() else "\ufffd" for c in text)


def _width(text: str) -> int:
    return sum(0 if unicodedata.combining(c) else 1 + (unicodedata.east_asian_width(c) in "WF") for c in text)
