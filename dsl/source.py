"""Users' text: decoding it from bytes, and naming places in it."""

import codecs
import re
import unicodedata
from dataclasses import dataclass
from typing import NamedTuple

# What word processors and PDF files put in place of the characters that were typed. One character for one, so that
# columns stay right.
LOOKALIKES = str.maketrans(
    dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\u2014\ufe63\uff0d", "-")
    | dict.fromkeys("\u00a0\u2002\u2003\u2007\u2008\u2009\u200a\u200b\u202f\u2060\u3000\ufeff\u00ad\x1a", " ")
    | dict.fromkeys("\u00d7\u00b7\u2217\u22c5", "*")
    | dict.fromkeys("\u2019\u2032", "'")
    | dict.fromkeys("\u2044\u2215\u00f7", "/")
    | {"\u00b5": "\u03bc", "\u02c6": "^", "\u223c": "~"}
)

LINE_END = re.compile("(?<!\r)\r*\n|[\r\x85\u2028\u2029]")

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)


class Span(NamedTuple):
    """A stretch of a Source's text, as offsets."""

    start: int
    end: int

    def to(self, other: "Span") -> "Span":
        return Span(self.start, other.end)


@dataclass(frozen=True)
class Source:
    """A text and its name in messages. `guessed` says that its bytes were read as Windows-1252 for want of better."""

    name: str
    text: str
    guessed: bool = False

    @staticmethod
    def from_text(name: str, text: str, guessed: bool = False) -> "Source":
        lines = LINE_END.sub("\n", text.lstrip("\ufeff"))
        return Source(name, unicodedata.normalize("NFC", lines), guessed)

    @staticmethod
    def from_bytes(name: str, data: bytes) -> "Source":
        try:
            return Source.from_text(name, data.decode(encoding_of(data)))
        except UnicodeDecodeError:
            return Source.from_text(name, _mostly_utf8(data), guessed=True)

    def position(self, offset: int) -> tuple[int, int]:
        """The line and column of an offset, both from 1."""
        return self.text.count("\n", 0, offset) + 1, offset - self.text.rfind("\n", 0, offset)

    def line_at(self, offset: int) -> str:
        end = self.text.find("\n", offset)
        return self.text[self.text.rfind("\n", 0, offset) + 1 : end if end >= 0 else None]


def _mostly_utf8(data: bytes) -> str:
    """A file that was added to in another program may be partly UTF-8, so each line is judged by itself."""

    def decoded(line: bytes) -> str:
        try:
            return line.decode()
        except UnicodeDecodeError:
            return line.decode("cp1252", errors="replace")

    return "".join(map(decoded, data.splitlines(keepends=True)))


def encoding_of(data: bytes) -> str:
    """The codec to try first. It leaves a byte order mark in the text."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:2000]
    if head.count(0) > len(head) // 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return "utf-8"
