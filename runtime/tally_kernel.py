"""The compiled passes over samples that a summary needs. They use Numba, so only a first run imports them.

Sums are kept apart for LANES lanes, so that their bits do not depend on the width of a vector.
"""

import math

from sdec.runtime.lanes import fill, offset
from sdec.runtime.protocol import LANES, Memory
from sdec.runtime.simd import POINTER, REAL, WHOLE, WIDTH, Shared, Value, as_whole, counting, inline, routine, vectors
from sdec.runtime.summary import MARKS

_GROUP = 16  # there are this many groups of this many marks

# The room to work in: rows of lanes, the marks with one more, and two counters for each mark.
_COUNT, _LEAST, _MOST, _PLACES, _POWERS = (row * LANES for row in range(5))
_MARKS = _POWERS + 4 * LANES
_COUNTERS = _MARKS + MARKS + _GROUP


@inline(None, POINTER, WHOLE, POINTER)
def _add_ranges(values: Value, width: Value, room: Value) -> None:
    for first in counting(width, LANES):
        for l in vectors(width.like(LANES)):
            value, least, most = values[first + l], room[_LEAST + l], room[_MOST + l]
            room[_COUNT + l] = room[_COUNT + l] + (value <= math.inf).choose(1, 0)
            room[_LEAST + l] = (value < least).choose(value, least)
            room[_MOST + l] = (value > most).choose(value, most)


@inline(None, POINTER, WHOLE, REAL, REAL, POINTER)
def _add_powers(values: Value, width: Value, origin: Value, factor: Value, room: Value) -> None:
    for first in counting(width, LANES):
        for l in vectors(width.like(LANES)):
            value = values[first + l]
            deviation = (value <= math.inf).choose((value - origin) * factor, 0)
            square = deviation * deviation
            for k, power in enumerate((deviation, square, square * deviation, square * square)):
                room[_POWERS + k * LANES + l] = room[_POWERS + k * LANES + l] + power


@inline(None, POINTER, POINTER)
def _count_places(values: Value, room: Value) -> None:
    """For LANES values. Each part of the search has a loop of its own, since a processor overlaps more of short turns.
    The places are kept as words."""
    lanes, shared = as_whole(LANES), Shared(room)
    for l in vectors(lanes):
        value = values[l]
        group = value.bits.like(0)
        for k in range(_GROUP - 1):
            group = (shared[_MARKS + _GROUP * k + _GROUP - 1] < value).choose(group + _GROUP, group)
        room[_PLACES + l] = group
    for l in counting(lanes):
        group, value, below = shared[_PLACES + l].bits, Shared(values)[l], lanes.like(0)
        for k in range(0, _GROUP, WIDTH):
            below = below | ((room[_MARKS + group + k] < value).packed() << k)
        room.set_element(_PLACES + l, group + Value(room.builder, room.builder.ctpop(below.ir)))
    for l in counting(lanes):
        place = shared[_PLACES + l].bits
        counter = _COUNTERS + 2 * place + (Shared(values)[l] == shared[_MARKS + place]).choose(lanes.like(1), 0)
        room.set_element(counter, shared[counter] + 1)


@routine
def _moments(values: Memory, width: int, middle: float, room: Memory, found: Memory) -> None:
    fill(room, _COUNT, 0.0, LANES)
    fill(room, _LEAST, math.inf, LANES)
    fill(room, _MOST, -math.inf, LANES)
    _add_ranges(values, width, room)
    count, least, most = 0.0, math.inf, -math.inf
    for l in range(LANES):
        count, least, most = count + room[_COUNT + l], min(least, room[_LEAST + l]), max(most, room[_MOST + l])
    origin, scale = min(middle, most) if middle > least else least, max(most - least, 2.0**-1022)
    fill(room, _POWERS, 0.0, 4 * LANES)
    _add_powers(values, width, origin, 1 / scale, room)
    found[0], found[1], found[2], found[3], found[4] = count, least, most, origin, scale
    for k in range(4):
        total = 0.0
        for l in range(LANES):
            total += room[_POWERS + k * LANES + l]
        found[5 + k] = total


@routine
def _ranks(values: Memory, width: int, count: float, marks: Memory, room: Memory, ranks: Memory) -> None:
    """Each value is counted at the first mark that is not below it, and apart if it equals that. NaN comes first."""
    for k in range(MARKS):
        room[_MARKS + k] = marks[k]
    room[_MARKS + MARKS] = math.nan
    fill(room, _COUNTERS, 0.0, 2 * MARKS + LANES)
    for first in range(0, width, LANES):
        _count_places(offset(values, first), room)
    below = upto = count - width
    for k in range(MARKS):
        if k == 0 or marks[k] > marks[k - 1]:
            below = upto + room[_COUNTERS + 2 * k]
            upto = below + room[_COUNTERS + 2 * k + 1]
        ranks[k], ranks[MARKS + k] = below, upto


def tally(samples: Memory, marks: Memory, found: Memory, room: Memory, sizes: Memory) -> None:
    """`sdec.runtime.tallying` says what it takes and gives."""
    rows, width, per_row = int(sizes[0]), int(sizes[1]), int(sizes[2])
    for row in range(rows):
        values, own, into = offset(samples, row * width), offset(marks, row * MARKS), offset(found, row * per_row)
        _moments(values, width, own[MARKS // 2], room, into)
        _ranks(values, width, into[0], own, room, offset(into, per_row - 2 * MARKS))
