"""Cuts a text into tokens. What Unicode writes as one character, such as ₁ or 𝛽, becomes what LaTeX would write."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from enum import Enum, auto
from functools import lru_cache
from itertools import groupby
from typing import NamedTuple

from sdec.dsl.source import LOOKALIKES
from sdec.paper.alphabet import COMBINING_ACCENTS, LETTER_COMMANDS, SPELLING
from sdec.paper.notes import Refusal

LONGEST_ARGUMENT = 1000  # in tokens


class Kind(Enum):
    WORD = auto()  # a run of letters, which may be a product
    NAME = auto()  # a run of letters that is set upright, as one name
    NUMBER = auto()
    COMMAND = auto()
    SIGN = auto()  # any other character
    NEWLINE = auto()
    GAP = auto()  # a wide space, or the end of a line that LaTeX ignores
    # The layout adds these.
    PROSE = auto()
    BREAK = auto()  # the end of a row
    EDGE = auto()  # where mathematics starts or stops
    LABEL = auto()  # an equation's number


class Token(NamedTuple):
    kind: Kind
    text: str
    offset: int
    is_spaced: bool = False
    is_plain: bool = False  # it is not in LaTeX, so digits may be subscripts and a fraction may have lost its bar

    def is_sign(self, *signs: str) -> bool:
        return self.kind is Kind.SIGN and self.text in signs

    @property
    def command(self) -> str:
        return self.text[1:] if self.kind is Kind.COMMAND else ""


_LETTERS = "A-Za-z" + "".join(SPELLING)
# Thousands, where a comma cannot be a decimal comma or part of a list.
_GROUPED = r"(?:(?<==)|(?<== ))[1-9][0-9]{0,2}(?:(?:,[0-9]{3}){2,}|,000|(?:(?:\\,|\{,\})[0-9]{3})+)(?![0-9.]?[0-9])"
_TOKEN = re.compile(
    rf"(?P<NEWLINE>\n)|(?P<SPACE>[^\S\n]+)|(?P<COMMAND>\\(?:[A-Za-z]+|[^\n]))|(?P<WORD>[{_LETTERS}]+)"
    rf"|(?P<NUMBER>{_GROUPED}|(?:[0-9]+(?:\.[0-9]+)?|(?<![\w.)])\.[0-9]+)(?:[eE][-+]?[0-9]+(?![{_LETTERS}]))?)"
    r"|(?P<SIGN>\*\*|:=|->|[<>]=|.)"
)
_SAME_AS = {"×": "·", "⋅": "·", "·": "·", "∙": "·", "∗": "∗", "⁎": "∗", "◦": "∘", "″": "''", "∆": "Δ", "ɛ": "ε"}
_SAME_AS |= {"ℓ": "ℓ", "ⅆ": "d", "ı": "i", "Ʌ": "Λ"}
# The pieces of a tall bracket: its top stands for it, and the rest for nothing. The pieces of a brace are only a frame.
_SAME_AS |= {"⎛": "(", "⎞": ")", "⎡": "[", "⎤": "]"} | dict.fromkeys("⎜⎝⎟⎠⎢⎣⎥⎦⎧⎨⎩⎪⎫⎬⎭", " ")
_SAME_AS |= dict.fromkeys(map(chr, [*range(0xF8F1, 0xF8F5), *range(0xF8FC, 0xF8FF), *range(0x2061, 0x2065)]), " ")
_SCRIPT_MARKS = {"<sub>": "_", "<super>": "^"}


def tokenize(text: str, is_tex: bool) -> list[Token]:
    """Outside a .tex file, a `%` after a number is a percentage and not a comment."""
    folded, offsets = _folded(_with_decimal_points(text))
    tokens: list[Token] = []
    position, is_spaced = 0, True
    while match := _TOKEN.match(folded, position):
        found, position = match.group(), match.end()
        if match.lastgroup == "SPACE":
            if "\t" in found and not is_spaced:
                tokens.append(Token(Kind.GAP, "\t", offsets[match.start()]))
            is_spaced = True
            continue
        if found == "%" and (is_tex or not tokens or tokens[-1].kind is not Kind.NUMBER):
            end = folded.find("\n", position)
            position = end if end >= 0 else len(folded)
            if not tokens or tokens[-1].kind is Kind.NEWLINE:
                position += 1
            continue
        if match.lastgroup == "NUMBER":
            found = re.sub(r"[,{}\\]", "", found)
        token = Token(Kind[str(match.lastgroup)], found, offsets[match.start()], is_spaced)
        tokens.append(token)
        is_spaced = token.kind is Kind.NEWLINE
    return tokens


def _with_decimal_points(text: str) -> str:
    """Some journals raise the point. No one multiplies by 0, so one `0·35` shows that this text does."""
    if re.search(r"(?<![\w.])0·[0-9]", text):
        return re.sub(r"(?<![\w.·])([0-9]+)·(?=[0-9])(?!10[-−^⁻])", r"\1.", text)
    return text


def _folded(text: str) -> tuple[str, list[int]]:
    """The text in plain characters, and the offset in `text` of each."""
    pieces: list[str] = []
    offsets: list[int] = []
    for offset, piece in _pieces(text):
        pieces.append(piece)
        offsets += [offset] * len(piece)
    return "".join(pieces), offsets


def _pieces(text: str) -> Iterator[tuple[int, str]]:
    for mark, run in groupby(enumerate(text), key=lambda item: _fold(item[1])[0]):
        folded = [(offset, _fold(character)[1]) for offset, character in run]
        if mark:
            yield folded[0][0], mark + "{" + "".join(piece for _, piece in folded) + "}"
        else:
            yield from folded


@lru_cache(maxsize=4096)
def _fold(character: str) -> tuple[str, str]:
    """`_` or `^` if the character is a subscript or a superscript, and its plain form."""
    if character in _SAME_AS:
        return "", _SAME_AS[character]
    if character.isascii() or character in SPELLING or character in COMBINING_ACCENTS:
        return "", character.translate(LOOKALIKES)
    tag, *codes = unicodedata.decomposition(character).split() or [""]
    parts = "".join(chr(int(code, 16)) for code in codes).translate(LOOKALIKES)
    if tag in _SCRIPT_MARKS:
        return _SCRIPT_MARKS[tag], parts
    if tag == "<font>" or character in "ﬀﬁﬂﬃﬄ":
        return "", parts
    if tag == "<fraction>":
        return "", f"({parts})"
    if parts in COMBINING_ACCENTS:
        return "", unicodedata.normalize("NFD", character)
    return "", character.translate(LOOKALIKES)


def as_letter(token: Token) -> Token:
    """`β` for `\\beta`."""
    if token.command in LETTER_COMMANDS:
        return token._replace(kind=Kind.WORD, text=LETTER_COMMANDS[token.command])
    return token


def closing(tokens: Sequence[Token], start: int, pair: str = "{}") -> int:
    """Where the bracket that opens at `start` closes."""
    depth = 0
    for position in range(start, min(len(tokens), start + LONGEST_ARGUMENT)):
        depth += tokens[position].is_sign(pair[0]) - tokens[position].is_sign(pair[1])
        if depth == 0:
            return position
    raise Refusal(tokens[start].offset, f"this `{pair[0]}` is never closed")


def argument(tokens: Sequence[Token], start: int) -> tuple[Sequence[Token], int]:
    """What is in the braces at `start`, or else the one token there; and where the text goes on."""
    if start < len(tokens) and tokens[start].is_sign("{"):
        end = closing(tokens, start)
        return tokens[start + 1 : end], end + 1
    return tokens[start : start + 1], start + 1


def text_of(tokens: Sequence[Token]) -> str:
    return "".join(token.text for token in tokens)
