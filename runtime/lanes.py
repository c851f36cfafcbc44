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
from sdec.runtime.simd import POINTER, REAL, TRUTH, WHOLE, WIDTH, Shared, Slot, Value, counting, inline, vectors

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


class _Flag:
    """A vector of truth values that loops can add to."""

    def __init__(self, builder: ir.IRBuilder) -> None:
        self._builder = builder
        self._slot = cgutils.alloca_once_value(builder, ir.Constant(ir.VectorType(ir.IntType(64), WIDTH), None))

    def add(self, truths: Value) -> None:
        words = self._builder.sext(truths.ir, ir.VectorType(ir.IntType(64), WIDTH))
        self._builder.store(self._builder.or_(self._builder.load(self._slot), words), self._slot)

    def any(self) -> Value:
        return (Value(self._builder, self._builder.load(self._slot)) < 0).any()


@inline(TRUTH, POINTER, WHOLE, WHOLE)
def any_lane(w: Value, row: Value, n: Value) -> Value:
    found = _Flag(w.builder)
    for l in vectors(n):
        found.add(w[row + l] > 0)
    return found.any()


@inline(WHOLE, POINTER, WHOLE, WHOLE)
def busy_lanes(w: Value, row: Value, n: Value) -> Value:
    """A bit for each lane in which the row is positive."""
    found = Slot(n.like(0))
    for l in vectors(n):
        found.value = found.value | ((w[row + l] > 0).packed() << l)
    return found.value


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
    """Swaps `count` rows from `new` on into the state, under the policy for values below their `floors`.

    The rows from `book` on hold when each path failed, why, and for each variable how often it crossed its floor.
    The two rows before them add up to how far each lane is past `time`.
    """
    any_alarm = _Flag(w.builder)
    for k in counting(count):
        x, y, floor = old + k * LANES, new + k * LANES, floors.element(k).spread()
        alarm = _Flag(w.builder)
        for l in vectors(n):
            value = w[y + l]
            alarm.add(~((value >= floor) & (value < math.inf)))
            w[x + l], w[y + l] = value, w[x + l]
        with w.builder.if_then(alarm.any().ir, likely=False):
            for l in vectors(n):
                _police(w, x + l, w[y + l], floor, policy.spread(), book + l, k, _own(time, w, book + l))
                any_alarm.add(w[book + l] < math.inf)
    with w.builder.if_then(any_alarm.any().ir, likely=False):
        _keep_last_state(w, new, old, count, recorded, book, old_time, n)


def _own(time: Value, w: Value, book: Value) -> Value:
    return time.spread() + w[book - 2 * LANES] + w[book - LANES]


def _keep_last_state(
    w: Value, variables: Value, state: Value, count: Value, recorded: Value, book: Value, time: Value, n: Value
) -> None:
    """For the paths that have just failed, keeps the time and the state in the rows after the book. The first `count`
    rows come from `variables`, and the parameters that events set from `state`."""
    kept = book + (count + 2) * LANES
    for l in vectors(n):
        is_new = (w[book + l] < math.inf) & (w[kept + l] >= math.inf)
        flag = _Flag(w.builder)
        flag.add(is_new)
        with w.builder.if_then(flag.any().ir, likely=False):
            w[kept + l] = is_new.choose(_own(time, w, book + l), w[kept + l])
            for k in counting(recorded):
                source, target = (k < count).choose(variables, state) + k * LANES + l, kept + (k + 1) * LANES + l
                w[target] = is_new.choose(w[source], w[target])


keep_last_state = inline(None, POINTER, WHOLE, WHOLE, WHOLE, WHOLE, WHOLE, REAL, WHOLE)(_keep_last_state)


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
