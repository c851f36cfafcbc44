"""Applies the rules to one statement until none finds a certain slip."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import islice
from typing import NamedTuple

from sdec.dsl.parser import parse_statement
from sdec.dsl.slips import equations, events, heads, names, notation, numbers, products
from sdec.dsl.slips.declarations import Declarer
from sdec.dsl.slips.formulas import formula_of
from sdec.dsl.slips.slip import Slip, applied, compatible, with_mended
from sdec.dsl.slips.tokens import LONGEST_STATEMENT, Statement
from sdec.dsl.slips.vocabulary import Vocabulary

MOST_PASSES = 30
MOST_READINGS = 4
MOST_TRIALS = 8  # of the readings of one statement
MOST_DOUBTS = 6

LATEX_NOTE = "this is LaTeX: `sdec convert paper.tex model.sde` reads a paper's equations"

_HEAD_RULES = (
    *(heads.arrows, heads.assignment_signs, heads.keywords, heads.wrappers, heads.derivatives, heads.lists),
    *(heads.tuples, heads.time_spans, events.updates, events.equalities, events.quoted_dates, heads.laws),
)
_FORMULA_RULES = (
    *(notation.modules, notation.operators, notation.brackets, notation.arguments_of_time, notation.subscripts),
    *(notation.delays, numbers.powers_of_ten),
    *(numbers.units, numbers.commas, notation.bare_functions, products.products, names.respellings, names.targets),
    *(notation.superscripts, notation.exponentials, names.unknown_words, equations.missing_dt, equations.bare_drift),
)

Finder = Callable[[Statement], Iterator[list[Slip]]]  # the slips that each rule finds, in order


class Finding(NamedTuple):
    """A slip that was seen. `line` counts from the start of the text that it is in, and `words` are those around it."""

    note: str
    line: int
    words: frozenset[str]
    certain: bool


def finding(slip: Slip, text: str) -> Finding:
    changes = [change for reading in slip.readings for change in reading]
    words: set[str] = set()
    for start, end in [(slip.at, slip.at), *((change.start, change.end) for change in changes[:50])]:
        before = re.search(r"[\w']*$", text[max(0, start - 60) : start])
        after = re.match(r"[\w']*", text[end : end + 60])
        assert before and after
        words.update(re.findall(r"[^\W\d][\w']*", before.group() + text[start:end] + after.group()))
    return Finding(slip.note, text.count("\n", 0, slip.at), frozenset(words), slip.certain)


@dataclass(frozen=True)
class Draft:
    """A statement on its way to being mended. `doubts` are the slips that are left in it, and are not certain."""

    statement: Statement
    mended: tuple[Finding, ...] = ()
    doubts: tuple[Slip, ...] = ()

    def with_mended(self, slips: list[Slip]) -> "Draft":
        text = self.statement.text
        return Draft(Statement(with_mended(text, slips)), (*self.mended, *(finding(slip, text) for slip in slips)))


def in_heads(vocabulary: Vocabulary) -> Finder:
    def find(statement: Statement) -> Iterator[list[Slip]]:
        if re.search(r"\\[a-zA-Z\[(]|^\$", statement.plain):
            yield [Slip(0, LATEX_NOTE)]
            return
        for rule in _HEAD_RULES:
            yield list(rule(statement, vocabulary))

    return find


def in_whole(vocabulary: Vocabulary, declarer: Declarer | None = None) -> Finder:
    def find(statement: Statement) -> Iterator[list[Slip]]:
        for slips in in_heads(vocabulary)(statement):
            yield slips
            if any(slip.note == LATEX_NOTE for slip in slips):
                return
        formula = formula_of(statement, vocabulary)
        for rule in _FORMULA_RULES:
            yield list(rule(formula))
        if declarer:
            yield list(declarer.slips(statement))

    return find


def settled(draft: Draft, find: Finder) -> Draft:
    for _ in range(MOST_PASSES):
        if len(draft.statement.text) > LONGEST_STATEMENT:
            break
        doubts: list[Slip] = []
        for slips in find(draft.statement):
            if certain := compatible(slips):
                draft = draft.with_mended(certain)
                break
            doubts += slips
        else:
            return replace(draft, doubts=tuple(doubts))
    return draft


def parses(statement: Statement) -> bool:
    return not statement.plain.strip() or bool(parse_statement(statement.text))


def readings_of(draft: Draft, find: Finder) -> list[str]:
    """The statement as each choice among its doubts leaves it, if that parses."""
    trials = MOST_TRIALS if len(draft.statement.text) < LONGEST_STATEMENT // 5 else 2
    found = (text for text in islice(_completions(draft, find, MOST_DOUBTS), trials) if parses(Statement(text)))
    return [text for text in dict.fromkeys(found) if text != draft.statement.text][:MOST_READINGS]


def _completions(draft: Draft, find: Finder, depth: int) -> Iterator[str]:
    doubt = next((slip for slip in draft.doubts if slip.readings), None)
    if doubt is None or not depth:
        yield draft.statement.text
        return
    for reading in doubt.readings:
        chosen = Draft(Statement(applied(draft.statement.text, reading)))
        yield from _completions(settled(chosen, find), find, depth - 1)
