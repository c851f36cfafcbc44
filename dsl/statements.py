"""Cuts a text into statements, so that a fault in one does not hide the faults in the others."""

import re
from collections.abc import Iterator

from sdec.dsl.source import LOOKALIKES, Span

_PLAIN_KEYWORDS = (
    *("model", "param", "compartment", "state", "let", "wiener", "poisson", "random", "perturb", "correlate"),
    *("calculus", "infected", "infections", "assume", "lyapunov", "time", "scenario", "index", "input"),
    *("at", "every", "when", "count"),
)
KEYWORDS = (
    *_PLAIN_KEYWORDS,
    "regime",
    "switch",
    "record",
)  # these start a statement only where more of its form follows

STRING = re.compile(r'"(?:\\[^\n]|[^"\\\n])*"')
ARROW = re.compile("->|→")
_STRING_OR_COMMENT = re.compile(rf'{STRING.pattern}|[“„][^“”"\n]*[”“]|#[^\n]*')
_CONTINUES = re.compile(r"([-+*/^,=@<>:~≤≥≠→]|\b(and|or))$")
_KEYWORD_OR_LABEL = re.compile(rf"({'|'.join(_PLAIN_KEYWORDS)})\s+(?!(for|and|or)\b)[\w\"]|[\w']+\s*:$")
_REGIME = re.compile(r"regime\s+[\w']+\s*=(?!=)")
_EQUATION = re.compile(r"d[\w']+(\[[^\]]*\])?\s*(/\s*dt\s*)?[-+]?=(?!=)")


def clean(text: str) -> str:
    """`text` at the same length, with comments blanked and, outside strings, lookalike characters put right."""
    pieces, done = [], 0
    for match in _STRING_OR_COMMENT.finditer(text):
        found = match.group()
        kept = " " * len(found) if found[0] == "#" else f'"{found[1:-1]}"'
        pieces += [text[done : match.start()].translate(LOOKALIKES), kept]
        done = match.end()
    return "".join([*pieces, text[done:].translate(LOOKALIKES)])


def without_strings(text: str) -> str:
    return STRING.sub(lambda match: '"' + " " * (len(match.group()) - 2) + '"', text)


def split(cleaned: str) -> Iterator[Span]:
    """The span of each statement. One goes on inside brackets and after an operator, until a new one plainly starts."""
    current: Span | None = None
    depth = 0
    for match in re.finditer(r"\S(?:[^\n]*\S)?", without_strings(cleaned)):
        line = match.group()
        if current and _starts_afresh(line, after=cleaned[current.end - 1]):
            yield current
            current = None
        if current is None:
            current, depth = Span(*match.span()), 0
        current = Span(current.start, match.end())
        depth += sum(map(line.count, "([")) - sum(map(line.count, ")]"))
        if depth <= 0 and not _CONTINUES.search(line[-5:]):
            yield current
            current = None
    if current:
        yield current


def _starts_afresh(line: str, after: str) -> bool:
    """Whether `line` cannot be the rest of a statement whose last character so far is `after`."""
    if ARROW.search(line):
        return after != ":"
    return bool(_KEYWORD_OR_LABEL.match(line) or _REGIME.match(line) or (after not in ",:" and _EQUATION.match(line)))
