"""What the sentences of a text say of its random processes."""

import re
from bisect import bisect_left
from collections.abc import Sequence
from typing import NamedTuple

from sdec.paper.alphabet import Symbol
from sdec.paper.tokens import Kind, Token

WIENER, POISSON, WHITE, OTHER = "wiener", "poisson", "white", "other"
FARTHEST = 200  # characters, between a symbol and the word for it

_KEYWORDS = {
    OTHER: r"fractional\s+Brownian|L.{1,6}vy\s+(?:process|motion)|stable\s+process|colou?red\s+noise",
    WIENER: r"Brownian|W(?:ie|ei)ner",
    POISSON: r"Poisson|counting\s+process",
    WHITE: r"white[\s-]+noise|Gaussian\s+noise",
}
_KEYWORD = re.compile("|".join(f"(?P<{kind}>{pattern})" for kind, pattern in _KEYWORDS.items()), re.IGNORECASE)
_END_OF_SENTENCE = re.compile(r"\.(\s|\$|\Z)|\n\s*\n")
_NEW_CLAUSE = re.compile(r"\b(?:where|take|choose|use|with the)\b|\\begin\{tabular|&|\\\\")
_SPECIAL_CASE = re.compile(
    r"\b(if|when|whenever|unless|(special|limiting|particular) case|the case|absence|equilibri\w+|steady state)\b",
    re.IGNORECASE,
)
_LIMITED = re.compile(
    r"[\w.]*\W*(\\text\{ ?)?((per )?(day|week|year)s? )?(before|after|until|during|for\W+t *(<|≤|\\le))"
    r"|[^=\n]{0,40}, but\b"
)
_VERB = re.compile(r"\b(is|are|be|an?|denotes?|represents?)\b")


class Description(NamedTuple):
    kind: str
    offset: int


class Prose:
    def __init__(self, text: str, tokens: Sequence[Token], equations: Sequence[range]) -> None:
        """`equations` holds the offsets of the differential equations, in which a symbol is used and not described."""
        self.text, self._tokens = text, tokens
        self._keywords = list(_KEYWORD.finditer(text))
        self._equations = equations
        self._mentions: dict[str, list[int]] = {}
        starts = [span.start for span in equations]
        for token in tokens:
            if token.kind in (Kind.WORD, Kind.PROSE) and (letter := re.fullmatch(r"d?(\w)[ijkt]?", token.text)):
                before = bisect_left(starts, token.offset + 1) - 1
                if before < 0 or token.offset not in equations[before]:
                    self._mentions.setdefault(letter[1], []).append(token.offset)

    def descriptions(self, symbol: Symbol) -> list[Description]:
        """The first of each kind."""
        starts = [keyword.start() for keyword in self._keywords]
        found: dict[str, Description] = {}
        for offset in self._mentions.get(symbol.base, ()):
            position = bisect_left(starts, offset)
            if keyword := self._keyword_for(offset, self._keywords[:position][-1:], self._keywords[position:][:1]):
                found.setdefault(str(keyword.lastgroup), Description(str(keyword.lastgroup), keyword.start()))
        return list(found.values())

    def _keyword_for(
        self, offset: int, before: Sequence[re.Match[str]], after: Sequence[re.Match[str]]
    ) -> re.Match[str] | None:
        """ "B is a Wiener process", or else "the Wiener process B"."""
        for keyword in after:
            if self._is_one_sentence(offset, keyword.start()) and _VERB.search(self.text, offset, keyword.start()):
                return keyword
        for keyword in before:
            if self._is_one_sentence(keyword.end(), offset) and not _VERB.search(self.text, keyword.end(), offset):
                return keyword
        return None

    def _is_one_sentence(self, start: int, end: int) -> bool:
        return end - start < FARTHEST and not _END_OF_SENTENCE.search(self.text, start, end)

    def is_special_case(self, offset: int, end: int) -> bool:
        """Whether a relation has "if" or "at equilibrium" before it in its clause, or "until" or "but" after it."""
        if _LIMITED.match(_END_OF_SENTENCE.split(self.text[end : end + FARTHEST])[0]):
            return True
        start = max([offset - FARTHEST, 0, *(span.stop for span in self._equations if span.stop <= offset)])
        sentence = _END_OF_SENTENCE.split(self.text[start:offset])[-1]
        return bool(_SPECIAL_CASE.search(_NEW_CLAUSE.split(sentence)[-1]))

    def rest_of_sentence(self, offset: int) -> list[Token]:
        end = _END_OF_SENTENCE.search(self.text, offset, offset + 2 * FARTHEST)
        span = range(offset, end.start() if end else offset + 2 * FARTHEST)
        return [token for token in self._tokens if token.offset in span]

    def find(self, pattern: str) -> int | None:
        found = re.search(pattern, self.text, re.IGNORECASE)
        return found.start() if found else None
