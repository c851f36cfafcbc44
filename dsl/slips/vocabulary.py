"""The names that a file declares, or plainly means to, in statements that need not parse."""

import re
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from sdec.dsl.slips.assignments import Assignment, assignments_in
from sdec.dsl.slips.spellings import spelling_key
from sdec.dsl.slips.tokens import WORD, Statement

DECLARING = ("param", "compartment", "state", "let", "input", "wiener", "poisson", "random", "count")
EVENTS = ("at", "every", "when")
VARIABLES = ("compartment", "state", "variable")
PROCESSES = ("wiener", "poisson")
VALUES = (*VARIABLES, "param", "let", "input", "random", "count", "assigned")


@dataclass(frozen=True)
class Vocabulary:
    """A name's kind is its keyword. Failing that it is `variable` if it has flows, an equation or an initial value,
    `assigned` if it is given any other value, and `label` if it is no value at all."""

    text: str
    functions: Collection[str]
    kinds: Mapping[str, str]
    stratified: frozenset[str]
    in_flows: frozenset[str]
    undeclared: frozenset[str]  # the variables that have no value at all
    mentions_other_units: bool = False  # than days

    def kind(self, name: str) -> str:
        return self.kinds.get(name, "")

    def is_declared(self, name: str) -> bool:
        return self.kind(name) in (*DECLARING, "label")

    def respelled(self, word: str) -> list[str]:
        """The names that `word` spells: itself if it is one."""
        return [word] if word in self.kinds else self.spellings(word)

    def spellings(self, word: str) -> list[str]:
        return self._by_key.get(spelling_key(word), [])

    def occurrences(self, word: str) -> int:
        return self._words[word]

    @cached_property
    def subscripts_time(self) -> bool:
        """Whether the file writes `dB_t`, so that its `X_t` is `X`."""
        return any(re.fullmatch(r"d\w+_t|\w+dB_t|\w+dW_t", word) for word in self._words if len(word) < 60)

    @cached_property
    def _words(self) -> Counter[str]:
        return Counter(re.findall(WORD, self.text))

    @cached_property
    def _by_key(self) -> dict[str, list[str]]:
        names: dict[str, list[str]] = {}
        for name in self.kinds:
            names.setdefault(spelling_key(name), []).append(name)
        return names

    def assignments(self, statement: Statement) -> list[Assignment]:
        """Those of a statement that is no equation."""
        first = statement.tokens[0].text
        if statement.form == "equation" and first not in self.kinds and first != "dt":
            return []
        return assignments_in(statement)


def vocabulary_of(statements: Sequence[Statement], text: str, functions: Collection[str]) -> Vocabulary:
    """`text` is the file without its comments."""
    kinds: dict[str, str] = {}
    stratified: set[str] = set()
    in_flows: set[str] = set()
    for statement in statements:
        for at, kind in _declared(statement):
            kinds.setdefault(statement.tokens[at].text, kind)
            if statement.tokens[at + 1].text == "[":
                stratified.add(statement.tokens[at].text)
        in_flows.update(statement.tokens[at].text for at in sides(statement))
    for statement in statements:
        if statement.form == "unknown":
            _add_assigned(statement, kinds, stratified)
    equations = [statement for statement in statements if statement.form == "equation"]
    with_equation = set()
    for statement in equations:
        name = statement.tokens[0].text[1:]
        if name == "t":
            continue
        if name not in kinds and name not in in_flows and _is_assignment(statement, text):
            _add_assigned(statement, kinds, stratified)
        else:
            with_equation.add(name)
    undeclared = frozenset((in_flows | with_equation) - kinds.keys())
    keys = {spelling_key(name) for name in kinds}
    for name in sorted((in_flows | with_equation) - {"t", "dt"}):
        if kinds.get(name) == "assigned" or spelling_key(name) not in keys:
            kinds[name] = "variable"
    for statement in statements:
        if statement.form == "flow" and statement.tokens[1].text == ":":
            kinds.setdefault(statement.tokens[0].text, "label")
    return Vocabulary(text, functions, kinds, frozenset(stratified), frozenset(in_flows), undeclared)


def sides(statement: Statement) -> list[int]:
    """The positions of the names on the two sides of a flow."""
    if statement.form != "flow":
        return []
    tokens = statement.tokens
    first = 2 if tokens[1].text == ":" else 0
    end = min(tokens.outermost("@") or tokens.outermost("->", "→"))
    return [at for at in range(first, end) if tokens[at].kind == "word" and tokens.enclosing[at] < 0]


def _declared(statement: Statement) -> Iterator[tuple[int, str]]:
    tokens, form = statement.tokens, statement.form
    if form not in (*DECLARING, "index", "regime"):
        return
    for at in range(1, len(tokens)):
        if tokens[at].kind != "word" or tokens.enclosing[at] >= 0:
            continue
        if form in ("index", "regime"):
            yield at, "label"
        elif at == 1 or form == "wiener" or tokens[at - 1].text == "," or tokens[tokens.after_name(at)].text == "=":
            yield at, form


def _add_assigned(statement: Statement, kinds: dict[str, str], stratified: set[str]) -> None:
    assignments = assignments_in(statement)
    for assignment in assignments:
        name = assignment.name.text
        if name not in ("t", "dt"):
            kinds.setdefault(name, "variable" if assignment.style == "initial" else "assigned")
        if assignment.is_stratified:
            stratified.add(name)
    if not assignments:
        for at in statement.tokens.outermost("="):
            if statement.tokens[at - 1].kind == "word" and statement.tokens[at - 1].text not in ("t", "dt"):
                kinds.setdefault(statement.tokens[at - 1].text, "assigned")


def _is_assignment(statement: Statement, text: str) -> bool:
    """`delta = 0.1` gives a value to `delta`, but `dR = gamma*I` is the equation of an `R` that was never declared."""
    assignments = assignments_in(statement)
    if not assignments or re.search(r"dt\b", statement.plain):
        return False
    word = assignments[0].name.text
    if spelling_key(word).startswith("delta"):
        return True
    is_used = text.count(word) > 1
    if all(token.kind != "word" for token in assignments[0].value):
        return is_used or not word[1].isupper()
    return is_used and len(word) > 2 and not word[1].isupper()
