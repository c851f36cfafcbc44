"""Makes edits in the bytes of a file, and keeps every other byte as it is."""

import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from sdec.dsl.diagnostics import Edit, Error
from sdec.dsl.source import LINE_END, Source, encoding_of


class _Line(NamedTuple):
    text: str
    ending: str
    encoding: str


def by_line(edits: Iterable[Edit]) -> dict[int, list[Edit]]:
    lines: dict[int, list[Edit]] = {}
    for edit in sorted(edits):
        lines.setdefault(edit.line, []).append(edit)
    return lines


def edited_line(line: str, edits: Sequence[Edit]) -> str:
    """The edits are in order, and do not overlap."""
    for edit in reversed(edits):
        line = line[: edit.column - 1] + edit.text + line[edit.column - 1 + edit.length :]
    return line


def edited(text: str, edits: Iterable[Edit]) -> str:
    lines = text.split("\n")
    for number, own in by_line(edits).items():
        lines[number - 1] = edited_line(lines[number - 1], own)
    return "\n".join(lines)


def rewritten(data: bytes, edits: Sequence[Edit]) -> bytes:
    """The places of `edits` are those in `Source.from_bytes(data)`. Raises Error if the encoding cannot hold them."""
    lines = list(_lines(data))
    usual_ending = next((line.ending for line in lines if "\n" in line.ending or "\r" in line.ending), "\n")
    for number, own in by_line(edits).items():
        line = lines[number - 1]
        marks = len(line.text) - len(line.text.lstrip("\ufeff")) if number == 1 else 0
        text = line.text[marks:]
        changed = edited_line(text, _as_stored(own, text)).replace("\n", usual_ending)
        lines[number - 1] = line._replace(text=line.text[:marks] + changed)
    result = b"".join(_encoded(line) for line in lines)
    wanted = edited(Source.from_bytes("", data).text, edits)
    if Source.from_bytes("", result).text != Source.from_text("", wanted).text:
        raise Error("its encoding cannot hold the corrections; save it as UTF-8")
    return result


def _lines(data: bytes) -> Iterator[_Line]:

    for text, encoding in _decoded(data):
        done = 0
        for match in LINE_END.finditer(text):
            yield _Line(text[done : match.start()], match.group(), encoding)
            done = match.end()
        if done < len(text):
            yield _Line(text[done:], "", encoding)


def _decoded(data: bytes) -> Iterator[tuple[str, str]]:
    """Stretches of text, each with its encoding."""
    encoding = encoding_of(data)
    try:
        yield data.decode(encoding), encoding
    except UnicodeDecodeError:
        for line in _byte_lines(data):
            try:
                yield line.decode(), "utf-8"
            except UnicodeDecodeError:
                yield line.decode("cp1252", "surrogateescape"), "cp1252"


def _byte_lines(data: bytes) -> list[bytes]:
    """CR CR LF is one line end."""
    lines: list[bytes] = []
    for line in data.splitlines(keepends=True):
        if lines and lines[-1].endswith(b"\r") and line == b"\r\n":
            lines[-1] += line
        else:
            lines.append(line)
    return lines


def _encoded(line: _Line) -> bytes:
    errors = "surrogateescape" if line.encoding == "cp1252" else "strict"
    try:
        return (line.text + line.ending).encode(line.encoding, errors)
    except UnicodeEncodeError:
        raise Error("its encoding cannot hold the corrections; save it as UTF-8") from None


def _as_stored(edits: Sequence[Edit], stored: str) -> Sequence[Edit]:
    """A Source joins a letter to its accent, so its columns may differ from those of the stored line."""
    if unicodedata.is_normalized("NFC", stored):
        return edits
    offsets = {len(unicodedata.normalize("NFC", stored[:end])): end for end in range(len(stored) + 1)}
    moved = []
    for edit in edits:
        start = offsets.get(edit.column - 1, len(stored))
        end = offsets.get(edit.column - 1 + edit.length, len(stored))
        moved.append(Edit(edit.line, start + 1, end - start, edit.text))
    return moved
