"""The past of a block of paths, which delayed values are read from.

It is a ring of *moments*, each a time and then `size` rows of values. A moment is added at every step, and again after
events, so that two may have the same time. All the lanes share the times and the counters, which stand in lane 0.
"""

from sdec.runtime.protocol import LANES, Memory
from sdec.runtime.simd import routine


@routine
def remember(w: Memory, ring: int, room: int, size: int, count: int, present: int, time: float, n: int) -> None:
    """`count` is the row of how many moments there have been."""
    moment = _moment(ring, room, size, int(w[count]))
    w[count] += 1
    w[moment] = time
    for row in range(size):
        for l in range(n):
            w[moment + (1 + row) * LANES + l] = w[present + row * LANES + l]


@routine
def _moment(ring: int, room: int, size: int, number: int) -> int:
    return ring + number % room * (1 + size) * LANES


@routine
def last_before(w: Memory, ring: int, room: int, size: int, count: int, number: float, time: float) -> float:
    """The number of the last moment before `time`, but not less than this one."""
    while number + 1 < w[count] and w[_moment(ring, room, size, int(number) + 1)] < time:
        number += 1
    return number


@routine
def recall(
    w: Memory,
    ring: int,
    room: int,
    size: int,
    count: int,
    number: float,
    time: float,
    source: int,
    target: int,
    rows: int,
    n: int,
) -> None:
    """Fills `rows` rows with the values at `time`, on the straight line from the moment `number` to the next.
    `source` says where they are among a moment's values."""
    before, after = (
        _moment(ring, room, size, int(number)),
        _moment(ring, room, size, int(min(number + 1, w[count] - 1))),
    )
    share = min(max((time - w[before]) / (w[after] - w[before]), 0.0), 1.0) if w[after] > w[before] else 0.0
    for row in range(rows):
        place = source + (1 + row) * LANES
        for l in range(n):
            first = w[before + place + l]
            w[target + row * LANES + l] = first + share * (w[after + place + l] - first)
