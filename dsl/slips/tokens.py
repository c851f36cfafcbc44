"""A statement as tokens, whether or not it parses."""

import re
from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import NamedTuple

from sdec.dsl.slips.slip import Change
from sdec.dsl.slips.spellings import SUPERSCRIPTS
from sdec.dsl.statements import KEYWORDS, clean, without_strings

LONGEST_STATEMENT = 2000  # characters; a longer one was not typed by hand

WORD = r"[^\W\d][\w']*"
OPENING, CLOSING = ("(", "[", "{"), (")", "]", "}")

_TOKEN = (
    rf"(?P<superscript>⁻?[{SUPERSCRIPTS}]+)"
    r"|(?P<fraction>[½⅓¼])"
    r"|(?P<word>[^\W\d](?:_\{\w+\}|[\w'])*)"
    r"|(?P<number>(?:[0-9]+(?:\.(?!\.)[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)"
    r'|(?P<string>"[^"\n]*")'
    r"|(?P<sign>->|\*\*|\.\.|&&|\|\||\.[*/^]|[-+<>=!]=|\S)"
)


class Token(NamedTuple):
    """`meaning` is the declared name or the function that a word stands for, once that is known."""

    kind: str
    text: str
    start: int
    end: int
    meaning: str = ""

    def becomes(self, text: str) -> Change:
        return Change(self.start, self.end, text)


_NOTHING = Token("nothing", "", -1, -1)


class Tokens:
    """Tokens by position, with an empty one at any position beyond either end."""

    def __init__(self, tokens: Iterable[Token]) -> None:
        self._tokens = tuple(tokens)
        self.partners: dict[int, int] = {}
        self.enclosing: list[int] = []  # the position of the bracket around each token, or -1
        opened: list[int] = []
        for at, token in enumerate(self._tokens):
            if token.text in CLOSING and opened:
                self.partners[at] = opened.pop()
                self.partners[self.partners[at]] = at
            self.enclosing.append(opened[-1] if opened else -1)
            if token.text in OPENING:
                opened.append(at)

    def __len__(self) -> int:
        return len(self._tokens)

    def __iter__(self) -> Iterator[Token]:
        return iter(self._tokens)

    def __getitem__(self, at: int) -> Token:
        return self._tokens[at] if 0 <= at < len(self._tokens) else _NOTHING

    def between(self, first: int, end: int) -> tuple[Token, ...]:
        return self._tokens[first:end]

    def inside(self, opening: int) -> tuple[Token, ...]:
        return self._tokens[opening + 1 : self.after(opening) - 1]

    def directly_inside(self, opening: int) -> list[str]:
        """The texts in a pair of brackets, less those in any inner pair."""
        return [self[at].text for at in range(opening + 1, self.after(opening)) if self.enclosing[at] == opening]

    def after(self, opening: int) -> int:
        """The position after a bracket's partner."""
        return self.partners.get(opening, len(self) - 1) + 1

    def outermost(self, *texts: str) -> list[int]:
        """Where these stand outside all brackets."""
        return [at for at, token in enumerate(self) if token.text in texts and self.enclosing[at] < 0]

    def touches_previous(self, at: int) -> bool:
        return at > 0 and self[at - 1].end == self[at].start

    def after_name(self, at: int) -> int:
        """The position after a word and its subscripts."""
        return self.after(at + 1) if self[at + 1].text == "[" else at + 1


class Statement:
    """`plain` has the length of `text`, with no comments, nothing between quotes, and no lookalike characters."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.plain = without_strings(clean(text))

    @cached_property
    def tokens(self) -> Tokens:
        found = re.finditer(_TOKEN, self.plain)
        return Tokens(Token(match.lastgroup or "", match.group(), *match.span()) for match in found)

    @cached_property
    def form(self) -> str:
        """Its keyword, or `flow`, `equation` or `unknown`."""
        first = self.tokens[0].text
        if self.tokens.outermost("->", "→"):
            return "switch" if first == "switch" and self.tokens[1].kind in ("word", "number", "string") else "flow"
        if first in KEYWORDS:
            return first
        return "equation" if re.match(r"d[\w']+(\[[^]]*\])?\s*(/\s*dt\s*)?[-+]?=(?!=)", self.plain) else "unknown"

    @cached_property
    def is_derivative(self) -> bool:
        return self.form == "equation" and self.tokens[self.tokens.after_name(0)].text == "/"

    def items(self, first: int) -> Iterator[range]:
        """The positions between the outermost commas, from `first` on."""
        for comma in [*self.tokens.outermost(","), len(self.tokens)]:
            if comma > first:
                yield range(first, comma)
            first = max(first, comma + 1)
