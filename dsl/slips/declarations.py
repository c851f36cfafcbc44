"""Values that are given with no keyword, or apart from their declaration."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cached_property

from sdec.dsl import syntax
from sdec.dsl.parser import parse_statement
from sdec.dsl.slips.assignments import Assignment
from sdec.dsl.slips.formulas import JOINING_WORDS
from sdec.dsl.slips.signs import never_negative
from sdec.dsl.slips.slip import Change, Reading, Slip, applied, inserted, mended
from sdec.dsl.slips.spellings import spelling_key
from sdec.dsl.slips.tokens import Statement, Token
from sdec.dsl.slips.vocabulary import Vocabulary

_MOST_VARIABLES = 100  # whose signs are worked out
_SETTINGS = ("starttime", "stoptime", "dtout", "dtmin", "dtmax", "tmax", "tend", "tspan", "times", "dt", "t", "tfinal")


class Declarer:
    """Chooses the keyword for `beta = 0.3` and `S(0) = 990` by what the rest of the file does with the name."""

    def __init__(self, statements: Sequence[Statement], vocabulary: Vocabulary) -> None:
        self._statements, self._vocabulary = statements, vocabulary
        given = [assignment for statement in statements for assignment in vocabulary.assignments(statement)]
        self._given = {assignment.name.text: assignment for assignment in given}
        self._times_given = Counter(assignment.name.text for assignment in given)
        self._keywords: dict[str, str] = {}

    def slips(self, statement: Statement) -> Iterator[Slip]:
        assignments = self._vocabulary.assignments(statement)
        if not assignments:
            return
        if obstacle := next(filter(None, map(self._obstacle, assignments)), ""):
            yield Slip(0, obstacle)
            return
        choices = [self._choices(assignment) for assignment in assignments]
        keywords = list(dict.fromkeys(keyword for own, _ in choices for keyword in own))
        certain = len(keywords) == 1 and all(is_sure for _, is_sure in choices)
        note = "a name is declared with a keyword"
        if "compartment" in keywords or "state" in keywords:
            note = "an initial value is part of its variable's declaration"
        if "compartment" in keywords and "state" in keywords:
            note += ", and only a `state` may go below 0"
        yield Slip(0, note, tuple(_declaration(assignments, keyword) for keyword in keywords), certain)

    def _obstacle(self, assignment: Assignment) -> str:
        name = assignment.name.text
        if spelling_key(name).lower() in _SETTINGS and name not in ("T", "Dt"):
            is_used = self._vocabulary.occurrences(name) > 1 and name not in ("t", "dt")
            if not is_used:
                return "a run's span and step are written `time 0 to 100 step 0.1`"
        kind = self._vocabulary.kind(name)
        if kind in ("param", "compartment", "state"):
            value = "".join(token.text for token in assignment.value)[:60]
            return f"`{name}` is declared already: write `{kind} {name} = {value}` there, or use `at` or `scenario`"
        if self._vocabulary.is_declared(name):
            return f"`{name}` is declared already"
        if self._times_given[name] > 1:
            return f"`{name}` is given more than one value: declare it once, and change it with `at` or `scenario`"
        if assignment.style == "of time" and self._vocabulary.kind(name) == "variable":
            return f"`{name}` has flows or an equation, so it is declared with its initial value"
        return ""

    def _choices(self, assignment: Assignment) -> tuple[tuple[str, ...], bool]:
        """The keywords that may be meant, and whether it is sure that one of them is."""
        vocabulary, name = self._vocabulary, assignment.name.text
        is_sure = not assignment.is_stratified and vocabulary.spellings(name) == [name]
        if vocabulary.kind(name) == "variable":
            if assignment.value[0].text == "-":
                return ("state",), is_sure
            is_sure = is_sure and not (assignment.argument and self._starts_later)
            if name in vocabulary.in_flows or name in self._never_negative:
                return ("compartment",), is_sure
            return ("compartment", "state"), False
        if assignment.style == "variable":
            return ("compartment", "state", self._keyword(name) or "let"), False
        keyword = self._keyword(name)
        if not keyword:
            return ("param", "input" if assignment.value[0].text == "table" else "let"), False
        if keyword == "param" and assignment.style != "of time":
            return ("param",), is_sure
        words = [token.text for token in assignment.value if token.kind == "word"]
        is_total = all(token.kind == "word" or token.text == "+" for token in assignment.value)
        is_used = vocabulary.occurrences(name) > 1
        # In a script, `N = S + I` below `S = 990` is worked out once.
        is_at_start = any(word in self._given and self._is_bare_variable(word) for word in words) and is_total
        return ("let",), is_sure and (is_used or is_total) and not (is_at_start and is_used)

    def _is_bare_variable(self, name: str) -> bool:
        return self._vocabulary.kind(name) == "variable" and self._given[name].style == "bare"

    def _keyword(self, name: str, depth: int = 0) -> str:
        """`param` for a constant, `let` for what changes along a path, and nothing if it is not known which."""
        kind = self._vocabulary.kind(name)
        if name == "t" or kind in ("let", "input", "count", "random", "label", "compartment", "state", "variable"):
            return "let"
        if kind == "param" or (
            not kind and (name in ("pi", "inf", *JOINING_WORDS) or name in self._vocabulary.functions)
        ):
            return "param"
        if name not in self._given or depth > 50:
            return ""
        if name not in self._keywords:
            self._keywords[name] = ""
            read = {self._keyword(token.text, depth + 1) for token in self._given[name].value if token.kind == "word"}
            if self._given[name].style == "of time":
                read.add("let")
            self._keywords[name] = "" if "" in read else "let" if "let" in read else "param"
        return self._keywords[name]

    @cached_property
    def _starts_later(self) -> bool:
        return any(re.match(r"time +(?!0\b|0\.0|\d{4}-)", statement.plain) for statement in self._statements)

    @cached_property
    def _never_negative(self) -> set[str]:
        vocabulary = self._vocabulary
        variables = [name for name in self._given if vocabulary.kind(name) == "variable"]
        if len(variables) > _MOST_VARIABLES:
            return set()
        nodes: list[syntax.Node] = []
        doubtful = {name for name in variables if self._given[name].value[0].text == "-"}
        for statement in self._statements:
            assignments = vocabulary.assignments(statement)
            own = parse_statement(
                applied(statement.text, _declaration(assignments, "let")) if assignments else statement.text
            )
            if not own and not assignments:
                doubtful.update(name for name in variables if name in statement.plain[:40].partition("=")[0])
            nodes += own
        return never_negative(nodes, set(variables) - doubtful, doubtful)


def _declaration(assignments: Sequence[Assignment], keyword: str) -> Reading:
    arguments = [assignment.argument for assignment in assignments if assignment.argument]
    dropped = [Change(argument[0].start, argument[-1].end, "") for argument in arguments]
    return (Change(0, assignments[0].name.start, f"{keyword} "), *dropped)


def values_apart(statements: Sequence[Statement], vocabulary: Vocabulary) -> Iterator[dict[int, Slip]]:
    """`S(0) = 990` where `S` has a declaration. Each result has a slip for some statements, which stand or fall
    together."""
    declared = dict(_declarations(statements))
    given = [(number, vocabulary.assignments(statement)) for number, statement in enumerate(statements)]
    counts = Counter(assignment.name.text for _, assignments in given for assignment in assignments)
    note = "a value is part of its name's declaration"
    changes: dict[int, list[Change]] = {}
    for number, assignments in given:
        moves = [_move(statements[number], assignment, declared, statements) for assignment in assignments]
        if not moves or None in moves or any(counts[assignment.name.text] > 1 for assignment in assignments):
            continue
        changes[number] = [Change(0, len(statements[number].text), "")]
        for target, change in filter(None, moves):
            changes.setdefault(target, []).append(change)
    if changes:
        yield {number: mended(note, *own) for number, own in changes.items()}


def _declarations(statements: Sequence[Statement]) -> Iterator[tuple[str, tuple[int, tuple[Token, ...]]]]:
    """Each name, with the number of its statement and the tokens of its declaration."""
    for number, statement in enumerate(statements):
        for item in statement.items(1) if statement.form in ("param", "compartment", "state") else ():
            yield statement.tokens[item.start].text, (number, statement.tokens.between(item.start, item.stop))


def _move(
    statement: Statement,
    assignment: Assignment,
    declared: dict[str, tuple[int, tuple[Token, ...]]],
    statements: Sequence[Statement],
) -> tuple[int, Change] | None:
    """The change to a declaration that has no value, or an empty one if it has this very value."""
    if assignment.name.text not in declared or assignment.is_stratified or assignment.style == "of time":
        return None
    number, (name, *rest) = declared[assignment.name.text]
    if assignment.style == "initial" and statements[number].form == "param":
        return None
    value = statement.text[assignment.value[0].start : assignment.value[-1].end]
    if "\n" in statement.text:
        return None
    if not rest or rest[0].kind == "string":
        return number, inserted(name.end, f" = {value}")
    written = [token.text for token in rest if token.kind != "string"]
    return (number, inserted(name.end, "")) if written == ["=", *(token.text for token in assignment.value)] else None
