"""What the reader has to say about a place in the text."""

from typing import NamedTuple


class Note(NamedTuple):
    """A slip in the text, or a reading that was chosen over another."""

    offset: int
    message: str


class Refusal(Exception):
    """Text that has no reading, or more than one with none that is the usual."""

    def __init__(self, offset: int, message: str) -> None:
        super().__init__(offset, message)
        self.offset, self.message = offset, message
