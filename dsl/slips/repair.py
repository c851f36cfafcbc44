"""Mends a whole text in stages: its lines, the starts of its statements, their formulas, and its declarations.

The stages see one another's work, so a name is known even if its declaration has a slip. No stage adds or removes a
line, so each result can be set beside the line that it came from.
"""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice

from sdec.dsl.slips import comments, lines
from sdec.dsl.slips.declarations import Declarer, values_apart
from sdec.dsl.slips.prose import Reader
from sdec.dsl.slips.rules import Draft, Finder, Finding, finding, in_heads, in_whole, parses, readings_of, settled
from sdec.dsl.slips.slip import Slip, compatible, with_mended
from sdec.dsl.slips.tokens import Statement
from sdec.dsl.slips.vocabulary import Vocabulary, vocabulary_of
from sdec.dsl.source import Span

MOST_LAYOUT_PASSES = 12
MOST_IN_A_PASS = 2000
MOST_MENDED = 20_000  # characters of formulas, in one look at a file
MOST_HEADS = 3000

_LAYOUT_RULES = (
    comments.comments,
    lines.semicolons,
    lines.continuation_marks,
    lines.punctuation,
    lines.headings,
    lines.indented_assignments,
    lines.leading_operators,
)

Lines = Mapping[int, str]  # the new text of lines, by their number from 0


@dataclass(frozen=True)
class Repair:
    """Lines that are mended together. `settled` has only the certain changes, and each of `readings` has more."""

    findings: tuple[Finding, ...]
    settled: Lines
    readings: tuple[Lines, ...]
    parses: bool


@dataclass(frozen=True)
class _Layout:
    """The text with its comments and line ends put right. `ties` are sets of lines that one slip changes. If there
    was too much to do it is not `is_complete`, and the rest waits for the next round."""

    text: str
    findings: tuple[Finding, ...]
    ties: tuple[frozenset[int], ...]
    doubts: tuple[Slip, ...]
    is_complete: bool = True


@dataclass(frozen=True)
class _Entry:
    """A statement of the layout. It `is_open` if it may be changed."""

    span: Span
    lines: range
    draft: Draft
    is_open: bool


def repairs(text: str, faulty: Collection[int], functions: Collection[str]) -> list[Repair]:
    """Those that involve one of the `faulty` lines."""
    layout = _laid_out(text, Reader(text, functions))
    entries = _entries(layout)

    def vocabulary() -> Vocabulary:
        statements = [entry.draft.statement for entry in entries]
        code = "\n".join(statement.plain for statement in statements)
        return replace(vocabulary_of(statements, code, functions), mentions_other_units=_has_other_units(text))

    entries = _settled(entries, faulty, in_heads(vocabulary()), vocabulary=None)
    names = vocabulary()
    entries = _settled(entries, faulty, in_whole(names), names)
    entries, ties = _with_values_moved(entries, vocabulary())
    names = vocabulary()
    find = in_whole(names, Declarer([entry.draft.statement for entry in entries], names))
    entries = _settled(entries, faulty, find, names)
    as_parsed = [own for _, own in _statements_of(text)]
    groups = _groups([*layout.ties, *ties, *as_parsed, *(entry.lines for entry in entries)], faulty)
    return [_repair(group, layout, entries, find) for group in groups]


def _has_other_units(text: str) -> bool:
    return re.search(r"(?i)\b(week|month|year|yr|annual|annum|hour)", text) is not None


def _laid_out(text: str, reader: Reader) -> _Layout:
    findings: list[Finding] = []
    ties: list[frozenset[int]] = []
    doubts: list[Slip] = []
    for _ in range(MOST_LAYOUT_PASSES):
        doubts = []
        for rule in _LAYOUT_RULES:
            slips = list(islice(rule(text, reader), MOST_IN_A_PASS))
            doubts += [slip for slip in slips if not slip.certain]
            if (certain := compatible(slips)) or len(slips) == MOST_IN_A_PASS:
                break
        else:
            return _Layout(text, tuple(findings), tuple(ties), tuple(doubts))
        findings += [finding(slip, text) for slip in certain]
        ties += [frozenset(text.count("\n", 0, change.start) for change in slip.readings[0]) for slip in certain]
        text = with_mended(text, certain)
        if len(slips) == MOST_IN_A_PASS:
            break
    return _Layout(text, tuple(findings), tuple(ties), (), is_complete=False)


def _statements_of(text: str) -> Iterator[tuple[Span, range]]:
    """The span of each statement, and its lines."""
    line = done = 0
    for span in lines.statement_spans(text):
        line += text.count("\n", done, span.start)
        done = span.start
        yield span, range(line, line + text.count("\n", *span) + 1)


def _entries(layout: _Layout) -> list[_Entry]:
    """A statement that may end in a comment is closed, since any change to it might be in that comment."""
    entries = []
    doubts = sorted(layout.doubts, key=lambda slip: -slip.at)
    for span, own_lines in _statements_of(layout.text):
        text = layout.text[span.start : span.end]
        own = []
        while doubts and doubts[-1].at < span.end:
            own.append(doubts.pop().moved(-span.start))
        draft = Draft(Statement(text), doubts=tuple(slip for slip in own if slip.at >= 0))
        entries.append(_Entry(span, own_lines, draft, is_open=layout.is_complete and not own))
    return entries


def _settled(
    entries: Sequence[_Entry], faulty: Collection[int], find: Finder, vocabulary: Vocabulary | None
) -> list[_Entry]:
    """An error can hide behind another, so with a vocabulary any formula with an unknown word is looked at too."""
    result = list(entries)
    suspects, others = [], []
    for number, entry in enumerate(entries):
        statement = entry.draft.statement
        if statement.form == "unknown" or entry.draft.mended or any(line in faulty for line in entry.lines):
            suspects.append(number)
        elif vocabulary and any(t.kind == "word" and t.text not in vocabulary.kinds for t in statement.tokens):
            others.append(number)
    left = MOST_MENDED
    for number in (*suspects, *others)[:MOST_HEADS]:
        entry = entries[number]
        if entry.is_open and (left > 0 or vocabulary is None):
            left -= len(entry.draft.statement.text)
            result[number] = replace(entry, draft=settled(entry.draft, find))
    return result


def _with_values_moved(entries: Sequence[_Entry], vocabulary: Vocabulary) -> tuple[list[_Entry], list[set[int]]]:
    result, ties = list(entries), []
    for slips in values_apart([entry.draft.statement for entry in entries], vocabulary):
        drafts = {number: entries[number].draft.with_mended([slip]) for number, slip in slips.items()}
        if all(entries[number].is_open and parses(draft.statement) for number, draft in drafts.items()):
            ties.append({line for number in drafts for line in entries[number].lines})
            for number, draft in drafts.items():
                result[number] = replace(entries[number], draft=draft)
    return result, ties


def _groups(ties: Iterable[Collection[int]], faulty: Collection[int]) -> list[frozenset[int]]:
    neighbours: dict[int, list[Collection[int]]] = {}
    for tie in ties:
        for line in tie:
            neighbours.setdefault(line, []).append(tie)
    groups = []
    for first in sorted(faulty):
        group, waiting, seen = set(), [first], set()
        while waiting:
            line = waiting.pop()
            for tie in neighbours.pop(line, ()):
                group.add(line)
                if id(tie) not in seen:
                    seen.add(id(tie))
                    waiting += tie
        if group:
            groups.append(frozenset(group))
    return groups


def _repair(group: frozenset[int], layout: _Layout, entries: Sequence[_Entry], find: Finder) -> Repair:
    """A statement's changes count only if they make it parse, at least in one of its readings."""
    own = [entry for entry in entries if entry.lines[0] in group]
    findings = [found for found in layout.findings if found.line in group]
    texts: dict[Span, str] = {}
    choices: list[tuple[Span, str]] = []
    all_parse = True
    for entry in own:
        draft = entry.draft
        readings = readings_of(draft, find)
        is_sound = bool(readings) or parses(draft.statement)
        if is_sound:
            texts[entry.span] = draft.statement.text
        all_parse = all_parse and is_sound
        choices += [(entry.span, reading) for reading in readings if not choices or choices[0][0] == entry.span]
        doubts = [finding(slip, draft.statement.text) for slip in draft.doubts]
        findings += [found._replace(line=entry.lines[0] + found.line) for found in (*doubts, *draft.mended)]
    readings_of_lines = tuple(_lines(layout.text, group, texts | {span: text}) for span, text in choices)
    return Repair(tuple(findings), _lines(layout.text, group, texts), readings_of_lines, all_parse)


def _lines(text: str, group: frozenset[int], statements: Mapping[Span, str]) -> Lines:
    pieces, done = [], 0
    for span in sorted(statements):
        pieces += [text[done : span.start], statements[span]]
        done = span.end
    changed = "".join([*pieces, text[done:]]).split("\n")
    return {number: changed[number].replace(lines.NEW_LINE, "\n") for number in sorted(group)}
