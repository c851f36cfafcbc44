"""The parts of a kernel that are the same for every model: admitting a new state, and recording output."""

import math

from llvmlite import ir
from numba.core import cgutils

from sdec.runtime.protocol import (
    ARGUMENT,
    CANCEL,
    CLIP,
    ERROR,
    INSIDE,
    LANES,
    LENGTH,
    NEGATIVE,
    ROOT_LENGTH,
    TIME,
    UNTIL,
)
from sdec.runtime.queues import dequeue, enqueue
from sdec.runtime.simd import (
    POINTER,
    REAL,
    TRUTH,
    WHOLE,
    WIDTH,
    Shared,
    Slot,
    Value,
    counting,
    inline,
    routine,
    vectors,
)

offset = inline(POINTER, POINTER, WHOLE)(Value.shifted)


@inline(TRUTH, POINTER)
def cancelled(control: Value) -> Value:
    return control.element(CANCEL) > 0


@inline(POINTER, POINTER, POINTER, REAL, REAL)
def following_step(row: Value, room: Value, start: Value, step: Value) -> Value:
    """Makes the row of the next plain step of the grid in `room`, with the same bits as a schedule would give it."""
    knot = Shared(row)[ARGUMENT]
    time = start + knot * step
    length = start + (knot + 1) * step - time
    entries = {ARGUMENT: knot + 1, TIME: time, LENGTH: length, UNTIL: length}
    entries |= {ROOT_LENGTH: length.call("sqrt"), INSIDE: time + length / 2}
    for column, value in entries.items():
        room.set_element(column, value)
    return room


@inline(None, POINTER, WHOLE, REAL, WHOLE)
def fill(w: Value, row: Value, value: Value, n: Value) -> None:
    for l in vectors(n):
        w[row + l] = value


def _busy_lanes(w: Value, row: Value, n: Value) -> Value:
    """A bit for each lane in which the row is positive."""
    found = Slot(n.like(0))
    for l in vectors(n):
        found.value = found.value | ((w[row + l] > 0).packed() << l)
    return found.value


busy_lanes = inline(WHOLE, POINTER, WHOLE, WHOLE)(_busy_lanes)
any_lane = inline(TRUTH, POINTER, WHOLE, WHOLE)(lambda w, row, n: _busy_lanes(w, row, n) != 0)


@inline(WHOLE, WHOLE)
def first_busy(lanes: Value) -> Value:
    """Where the first vector with such a lane starts."""
    return Value(lanes.builder, lanes.builder.cttz(lanes.ir, ir.IntType(1)(0))) & -WIDTH


@inline(WHOLE, WHOLE)
def end_of_busy(lanes: Value) -> Value:
    """Where the last one ends."""
    return (LANES + WIDTH - 1 - Value(lanes.builder, lanes.builder.ctlz(lanes.ir, ir.IntType(1)(0)))) & -WIDTH


@inline(None, POINTER, WHOLE, WHOLE, WHOLE, WHOLE, POINTER, REAL, WHOLE, REAL, REAL, WHOLE)
def admit(
    w: Value,
    old: Value,
    new: Value,
    count: Value,
    recorded: Value,
    floors: Value,
    policy: Value,
    book: Value,
    old_time: Value,
    time: Value,
    n: Value,
) -> None:
    """Copies `count` rows from `new` on into the state, under the policy for values below their `floors`.

    The rows from `book` on hold when each path failed, why, and for each variable how often it crossed its floor.
    The two rows before them add up to how far each lane is past `time`.
    """

    def is_sound(k: Value, l: Value) -> Value:
        value = w[new + k * LANES + l]
        return (value >= Shared(floors)[k]) & (value < math.inf)

    for l in vectors(n):
        all_sound = Slot(w[book + l].like(0) == 0)
        for k in counting(count):
            all_sound.value = all_sound.value & is_sound(k, l)
        with w.builder.if_then((~all_sound.value).any().ir, likely=False):
            for k in counting(count):
                with w.builder.if_then((~is_sound(k, l)).any().ir):
                    before, floor = w[old + k * LANES + l], Shared(floors)[k].spread()
                    when = _own(time, w, book + l)
                    _police(w, new + k * LANES + l, before, floor, policy.spread(), book + l, k, when)
            _keep_last_state(w, old + l, count, recorded, book + l, old_time)
        for k in counting(count):
            w[old + k * LANES + l] = w[new + k * LANES + l]


def _own(time: Value, w: Value, book: Value) -> Value:
    return time.spread() + w[book - 2 * LANES] + w[book - LANES]


def _keep_last_state(w: Value, state: Value, count: Value, recorded: Value, book: Value, time: Value) -> None:
    """For the paths of one vector that have just failed, keeps the time and the state in the rows after the book."""
    kept = book + (count + 2) * LANES
    is_new = (w[book] < math.inf) & (w[kept] >= math.inf)
    with w.builder.if_then(is_new.any().ir, likely=False):
        w[kept] = is_new.choose(_own(time, w, book), w[kept])
        for k in counting(recorded):
            target = kept + (k + 1) * LANES
            w[target] = is_new.choose(w[state + k * LANES], w[target])


@inline(None, POINTER, WHOLE, WHOLE, WHOLE, WHOLE, REAL, WHOLE)
def keep_last_state(w: Value, state: Value, count: Value, recorded: Value, book: Value, time: Value, n: Value) -> None:
    for l in vectors(n):
        _keep_last_state(w, state + l, count, recorded, book + l, time)


def _police(
    w: Value, at: Value, before: Value, floor: Value, policy: Value, book: Value, k: Value, time: Value
) -> None:
    value, hits = w[at], book + (k + 2) * LANES
    alive, finite = w[book] >= math.inf, value.call("fabs") < math.inf
    crossed = alive & finite & (value < floor) & (before >= floor)
    fails = (alive & ~finite) | (crossed & (policy >= ERROR))
    number = k.as_float().spread()
    w[book] = fails.choose(time, w[book])
    w[book + LANES] = fails.choose(finite.choose(NEGATIVE - number, number), w[book + LANES])
    w[hits] = crossed.choose(w[hits] + 1, w[hits])
    w[at] = (finite & (value < floor) & (policy <= CLIP)).choose(0, value)


@inline(None, POINTER, WHOLE, WHOLE, POINTER, WHOLE, WHOLE)
def record(w: Value, row: Value, count: Value, out: Value, stride: Value, live: Value) -> None:
    """Copies `count` rows from `row` on to the output, for the first `live` lanes."""
    for k in counting(count):
        cgutils.raw_memcpy(w.builder, out.shifted(k * stride).ir, w.shifted(row + k * LANES).ir, live.ir, 8)


enqueue_lanes, dequeue_lanes = routine(enqueue), routine(dequeue)
