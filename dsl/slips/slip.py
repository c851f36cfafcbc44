"""What a rule finds in a text: a slip, and the ways to put it right."""

from collections.abc import Iterable
from typing import NamedTuple


class Change(NamedTuple):
    start: int
    end: int
    text: str


Reading = tuple[Change, ...]


class Slip(NamedTuple):
    """`at` is an offset in the text. A slip that is `certain` has one reading. One with none is only a `note`."""

    at: int
    note: str
    readings: tuple[Reading, ...] = ()
    certain: bool = False

    def moved(self, by: int) -> "Slip":
        """The same slip, in a text that has `by` more characters before it."""
        readings = (tuple(Change(c.start + by, c.end + by, c.text) for c in reading) for reading in self.readings)
        return self._replace(at=self.at + by, readings=tuple(readings))


def mended(note: str, *changes: Change, certain: bool = True) -> Slip:
    """A slip with one reading, which is only a suggestion unless it is `certain`."""
    return Slip(changes[0].start, note, (changes,), certain)


def inserted(at: int, text: str) -> Change:
    return Change(at, at, text)


def applied(text: str, changes: Iterable[Change]) -> str:
    """A change keeps the line ends in what it replaces, so that a line keeps its number."""
    pieces, done = [], 0
    for change in sorted(changes, key=lambda change: (change.start, change.end)):
        line_ends = "\n" * text.count("\n", change.start, change.end)
        pieces += [text[done : change.start], change.text, line_ends]
        done = change.end
    return "".join([*pieces, text[done:]])


def compatible(slips: Iterable[Slip]) -> list[Slip]:
    """The certain slips, less any that changes what an earlier one changes."""
    kept = []
    taken: set[int] = set()
    for slip in slips:
        if not slip.certain:
            continue
        places = {at for change in slip.readings[0] for at in range(change.start, max(change.end, change.start + 1))}
        if taken.isdisjoint(places):
            taken |= places
            kept.append(slip)
    return kept


def with_mended(text: str, slips: Iterable[Slip]) -> str:
    return applied(text, [change for slip in slips for change in slip.readings[0]])
