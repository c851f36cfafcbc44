"""All that is known about one system and its surroundings, before its formulas are read."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from sdec.dsl.source import Source
from sdec.paper import prose
from sdec.paper.alphabet import TIME, Symbol
from sdec.paper.givens import Given
from sdec.paper.words import Vocabulary

JUST_AFTER, JUST_BEFORE = 1200, 600  # characters from a system, within which a statement is taken to be about it


@dataclass(frozen=True)
class Scope:
    source: Source
    vocabulary: Vocabulary
    variables: tuple[Symbol, ...]
    has_time_as_subscript: bool  # every variable is written as X_t
    bare_symbols: frozenset[Symbol]  # those that stand in the equations outside any superscript
    powers: frozenset[Symbol]  # the letters that a variable is raised to
    numbered: frozenset[Symbol]  # those that have the superscript 1 somewhere, which is no power
    givens: Mapping[Symbol, Sequence[Given]]
    beside: range  # the offsets of the system, and of the text just after it
    prose: prose.Prose
    declared: Mapping[str, str]  # the kinds that the user gave to processes, by name

    def line(self, offset: int) -> int:
        return self.source.position(offset)[0]

    def canonical(self, symbol: Symbol) -> Symbol:
        """Without a subscript that only stands for time."""
        timeless = symbol.without_time()
        if symbol in self.variables or symbol == TIME:
            return symbol
        return timeless if self.has_time_as_subscript else symbol

    def is_variable(self, symbol: Symbol) -> bool:
        return self.canonical(symbol) in self.variables

    def is_plainly_process(self, symbol: Symbol) -> bool:
        """Whether a `d` before it can only be a differential."""
        if self.is_variable(symbol):
            return False
        return symbol.base in ("B", "W") or str(symbol.without_time()) in self.declared

    def is_white_noise(self, symbol: Symbol) -> bool:
        """For a function of time that has no equation."""
        if symbol in self.givens:
            return False
        if str(symbol) in self.declared:
            return self.declared[str(symbol)] == prose.WIENER
        is_usual = symbol.base in tuple("ξηζεϵΓWw")
        is_described = any(found.kind == prose.WHITE for found in self.prose.descriptions(symbol))
        return symbol.base == "ξ" or (is_usual and is_described)

    def is_near(self, offset: int) -> bool:
        return self.beside.start - JUST_BEFORE <= offset < self.beside.stop

    def nearest(self, candidates: Sequence[Given]) -> Sequence[Given]:
        """Those beside the system, if there are any."""
        return [given for given in candidates if given.statement.offset in self.beside] or candidates
