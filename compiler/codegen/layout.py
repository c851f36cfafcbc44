"""Where each array lives: in rows of the work array `w`, in the arguments `p`, or in a schedule row `s`."""

import itertools
import math
import re
import unicodedata
from collections.abc import Iterable

from sdec.compiler.codegen.statements import PER_BLOCK, PER_LANE, PER_RUN, PER_STEP, Array
from sdec.compiler.indexed import Ref, name_of
from sdec.compiler.system import System

_LONGEST_NAME = 24


def plain(name: str) -> str:
    """A Greek letter is spelt out, and whatever else is not a plain letter or digit becomes an underscore."""

    def spelt(letter: str) -> str:
        words = unicodedata.name(letter, "").split()
        return words[-1].lower() if words[:1] == ["GREEK"] else letter

    return re.sub("[^A-Za-z0-9]+", "_", "".join(map(spelt, name))).strip("_")[:_LONGEST_NAME]


class Layout:
    """Hands out places in order of first use. The constants that name them are made from the model's names."""

    def __init__(self, system: System, by_lane: Iterable[str] = ()) -> None:
        self._system = system
        self._recorded = {quantity.name for quantity in system.recorded}
        self._per_lane = self._recorded.union(by_lane)
        self._taken = set[str]()
        self._constants: dict[str, str] = {}
        self.offsets: dict[str, int] = {}
        self.sizes = {PER_LANE: 0, PER_STEP: 0, PER_RUN: 0}

    def array(self, name: str) -> Array:
        if quantity := self._system.named.get(name):
            held = PER_LANE if name in self._per_lane else PER_RUN
            return Array("x" if name in self._recorded else "p", name, quantity.shape, held)
        if name in self._per_lane:  # an entry of the schedule's row
            return Array(f"own_{Array.named(name).role}")
        return Array.named(name)

    def is_per_lane(self, name: str) -> bool:
        return name[0] == PER_LANE or name in self._per_lane

    def moves(self, name: str) -> bool:
        """Whether it can differ between the paths of one run. The order of the arithmetic follows this alone."""
        return name[0] == PER_LANE or name in self._recorded

    def constant(self, name: str) -> str:
        if name not in self._constants:
            array = self.array(name)
            if array.place == PER_STEP and not array.key:
                return array.role
            self._constants[name] = self._new_word(array)
            place = PER_LANE if array.place == PER_BLOCK else array.place
            self.offsets[name] = self.sizes[place]
            self.sizes[place] += math.prod(array.shape)
        return self._constants[name]

    def _new_word(self, array: Array) -> str:
        """The role, and then the model's name. Two underscores part them, as in no word of the library."""
        if not array.key:
            return array.role.upper()
        word = f"{array.role.upper()}__{plain(array.key)}"
        choices = itertools.chain([word], (f"{word}_{k}" for k in itertools.count(2)))
        word = next(choice for choice in choices if choice not in self._taken)
        self._taken.add(word)
        return word

    def reserve(self, arrays: Iterable[Ref]) -> range:
        """Places for new arrays, side by side. Returns their rows."""
        start = self.sizes[PER_LANE]
        for array in arrays:
            self.constant(name_of(array))
        return range(start, self.sizes[PER_LANE])

    def row(self, array: Ref) -> int:
        self.constant(name_of(array))
        return self.offsets[name_of(array)]

    def arguments(self) -> tuple[Array, ...]:
        """What `p` holds, in order."""
        return tuple(array for array in map(self.array, self.offsets) if array.place == PER_RUN)

    def definitions(self, has_lanes: bool) -> list[str]:
        forms = {
            PER_LANE: "{} = {} * LANES" if has_lanes else "{} = {}",
            PER_BLOCK: "{} = {} * LANES",
            PER_STEP: "{} = INPUTS + {}",
            PER_RUN: "{} = {}",
        }
        places = [(self.array(name).place, self._constants[name], offset) for name, offset in self.offsets.items()]
        return [
            forms[place].format(word, offset) for wanted in forms for place, word, offset in places if place == wanted
        ]
