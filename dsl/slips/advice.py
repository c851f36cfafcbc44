"""Gives errors their corrections, and hints that show the corrected line."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from difflib import SequenceMatcher
from os.path import commonprefix

from sdec.dsl.diagnostics import Correction, Diagnostic, Edit
from sdec.dsl.slips.equations import DERIVATIVE_NOTE
from sdec.dsl.slips.repair import Lines, Repair, repairs
from sdec.dsl.slips.rules import LATEX_NOTE, Finding
from sdec.dsl.slips.tokens import WORD
from sdec.dsl.source import LOOKALIKES, Source
from sdec.dsl.statements import clean, split

LARGEST_TEXT = 200_000
_LONGEST_SHOWN = 240

_OF_SYNTAX = ("E001", "E002", "E003")
_OF_WORDS = ("E008", "E014")
_OF_MEANING = ("E013", "E016", "E022")


def advised(functions: Collection[str], source: Source, diagnostics: Sequence[Diagnostic]) -> list[Diagnostic]:
    """Only a statement with an error is ever corrected, so a text that loads keeps its meaning."""
    result = list(diagnostics)
    errors = [at for at, found in enumerate(result) if found.code in (*_OF_SYNTAX, *_OF_WORDS, *_OF_MEANING)]
    if not errors or len(source.text) > LARGEST_TEXT:
        return result
    if re.search(r"\\documentclass|\\begin\{", clean(source.text)):
        return [replace(found, hint=LATEX_NOTE) if found.code in _OF_SYNTAX else found for found in result]
    original = source.text.split("\n")
    for repair in repairs(source.text, {result[at].line - 1 for at in errors}, functions):
        own = [at for at in errors if result[at].line - 1 in repair.settled]
        corrections = _corrections(repair, original)
        explained = {at: found for at in own if (found := _finding_for(result[at], repair))}
        for at in own:
            if at in explained:
                hint = _hint(result[at], explained[at], repair, corrections, original)
                result[at] = replace(result[at], hint=hint, corrections=corrections)
            else:
                result[at] = replace(result[at], corrections=corrections)
    return result


def correction(new: Lines, original: Sequence[str], certain: bool) -> Correction:
    edits = (edit for number, line in new.items() for edit in _edits(number + 1, original[number], line))
    return Correction("\n".join(new.values()), certain, tuple(edits))


def _edits(line: int, old: str, new: str) -> list[Edit]:
    start = len(commonprefix([old, new]))
    kept = len(commonprefix([old[start:][::-1], new[start:][::-1]]))
    old, new = old[start : len(old) - kept], new[start : len(new) - kept]
    if max(len(old), len(new)) > _LONGEST_SHOWN:
        return [Edit(line, start + 1, len(old), new)]
    steps = SequenceMatcher(None, old, new, autojunk=False).get_opcodes()
    return [Edit(line, start + a + 1, b - a, new[c:d]) for step, a, b, c, d in steps if step != "equal"]


def _corrections(repair: Repair, original: Sequence[str]) -> tuple[Correction, ...]:
    found = [correction(repair.settled, original, certain=True)]
    found += [correction(reading, original, certain=False) for reading in repair.readings]
    return tuple(one for one in found if one.edits)


def _finding_for(error: Diagnostic, repair: Repair) -> Finding | None:
    """An error about a word is explained only by a slip at that word."""
    on_line = [found for found in repair.findings if found.line == error.line - 1]
    flagged = re.match(WORD, error.source_line[error.column - 1 :].translate(LOOKALIKES))
    at_word = [found for found in on_line if flagged and flagged.group() in found.words]
    if error.code in _OF_WORDS:
        in_comment = [found for found in on_line if "`#`" in found.note]
        return next((found for found in at_word or in_comment if found.note != DERIVATIVE_NOTE), None)
    doubts = [found for found in on_line if not found.certain and not found.note.endswith("?")]
    if doubts and not repair.parses:
        return doubts[0]
    return next(iter(at_word or doubts or on_line or repair.findings), None)


def _hint(
    error: Diagnostic, found: Finding, repair: Repair, corrections: Sequence[Correction], original: Sequence[str]
) -> str:
    if found.note.endswith("?"):
        return found.note
    if not repair.parses and not repair.readings:
        has_own_hint = error.hint and error.code != "E002" and found.certain and "`#`" not in found.note
        return error.hint if has_own_hint else found.note
    if not corrections:
        return found.note
    if not repair.readings and not found.certain:
        return found.note
    shown = [_shown(lines, original, error.line - 1) for lines in repair.readings or [repair.settled]]
    if not shown[0]:
        return f"{found.note}; remove this line"
    if not repair.readings:
        return f"{found.note}; write {shown[0]}"
    is_guess = len(shown) == 1 or any(other.note.endswith("?") for other in repair.findings)
    return f"{found.note}; {'perhaps' if is_guess else 'write'} {' or '.join(dict.fromkeys(shown))}"


def _shown(new: Lines, original: Sequence[str], wanted: int) -> str:
    """The corrected statements, each on one line. A comment is shown only if it is what was corrected."""
    changed = [number for number, line in new.items() if line != original[number]]
    if not changed:
        return ""
    is_together = max(new) - min(new) == len(new) - 1
    statements = _statements([new[number] for number in (new if is_together else changed)])
    line = new[wanted]
    has_new_comment = clean(line).rstrip() != line.rstrip() and line.count("#") > original[wanted].count("#")
    if has_new_comment and len(statements) <= 1 and "\n" not in line:
        statements = [line.strip()]
    shortened = [text if len(text) <= _LONGEST_SHOWN else text[:_LONGEST_SHOWN] + " ..." for text in statements[:3]]
    return " and ".join(f"`{text}`" for text in shortened)


def _statements(lines: Sequence[str]) -> list[str]:
    text = clean("\n".join(lines))
    return [re.sub(r"\s*\n\s*", " ", text[span.start : span.end]) for span in split(text)]
