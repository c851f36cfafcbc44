"""Where each array lives: in rows of the work array `w`, in the arguments `p`, or in a schedule row `s`."""

import math
from collections import Counter
from collections.abc import Iterable

from sdec.compiler.codegen.statements import PER_LANE, PER_RUN, PER_STEP, Array
from sdec.compiler.indexed import Ref, name_of
from sdec.compiler.system import System


class Layout:
    """Hands out places in order of first use. The constants that name them are the kernel's own words."""

    def __init__(self, system: System) -> None:
        self._system = system
        self._per_lane = {quantity.name for quantity in system.recorded}
        self._roles: Counter[str] = Counter()
        self._constants: dict[str, str] = {}
        self.offsets: dict[str, int] = {}
        self.sizes = {PER_LANE: 0, PER_STEP: 0, PER_RUN: 0}

    def array(self, name: str) -> Array:
        if quantity := self._system.named.get(name):
            per_lane = name in self._per_lane
            return Array("x" if per_lane else "p", name, quantity.shape, PER_LANE if per_lane else PER_RUN)
        return Array.named(name)

    def is_per_lane(self, name: str) -> bool:
        return name[0] == PER_LANE or name in self._per_lane

    def constant(self, name: str) -> str:
        if name not in self._constants:
            array = self.array(name)
            if array.place == PER_STEP and not array.key:
                return array.role
            suffix = f"_{self._roles[array.role]}" if array.key else ""
            self._roles[array.role] += 1
            self._constants[name] = array.role.upper() + suffix
            self.offsets[name] = self.sizes[array.place]
            self.sizes[array.place] += math.prod(array.shape)
        return self._constants[name]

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
            PER_STEP: "{} = INPUTS + {}",
            PER_RUN: "{} = {}",
        }
        places = [(self.array(name).place, self._constants[name], offset) for name, offset in self.offsets.items()]
        return [
            forms[place].format(word, offset) for wanted in forms for place, word, offset in places if place == wanted
        ]
