"""What the readers of one system have met, besides the formulas that they return."""

from dataclasses import dataclass, field
from typing import NamedTuple

from sdec.paper.alphabet import Symbol
from sdec.paper.notes import Note


class NoiseUse(NamedTuple):
    process: Symbol
    offset: int
    has_circle: bool = False  # as in `∘ dB`


@dataclass
class Findings:
    """What the readers of one system have met."""

    notes: list[Note] = field(default_factory=list)
    places: dict[Symbol, int] = field(default_factory=dict)  # the first of each symbol and process
    of_time: set[Symbol] = field(default_factory=set)  # those written as X(t)
    noises: list[NoiseUse] = field(default_factory=list)
    white: set[Symbol] = field(default_factory=set)  # the processes that are written as white noise
    measures: set[Symbol] = field(default_factory=set)
