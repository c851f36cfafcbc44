"""Random numbers inside a kernel: xoshiro256++ in each lane, and a branch-free Box-Muller transform in float64.

A stream is STREAM_ROWS rows of `w`: four of generator state, and three for the routines here. The radius and the angle
each take 52 bits, so normals reach 8.57 standard deviations. The transform is several short loops and not one long
one, because a processor then overlaps more of their iterations.
"""

from collections.abc import Callable
from functools import partial

from llvmlite import ir

from sdec.runtime.elementary import COSINE, ONE_BITS, SINE, log_of_reduced, polynomial, reduce_for_log
from sdec.runtime.protocol import LANES
from sdec.runtime.simd import (
    POINTER,
    WHOLE,
    WIDTH,
    Operand,
    Shared,
    Slot,
    Value,
    as_value,
    called,
    counting,
    inline,
    vectors,
)

_SCRATCH, _SPARE, _HAS_SPARE = 4 * LANES, 5 * LANES, 6 * LANES
_TAKEN = _HAS_SPARE + 1


def _rotate(word: Value, bits: int) -> Value:
    return (word << bits) | (word >> (64 - bits))


def xoshiro(state: list[Value]) -> tuple[Value, list[Value]]:
    """The next word of xoshiro256++ (Blackman and Vigna), and the next state."""
    a, b, c, d = state
    word = _rotate(a + d, 23) + a
    c, d = c ^ a, d ^ b
    return word, [a ^ d, b ^ c, c ^ (b << 17), _rotate(d, 45)]


def _open_unit(word: Value) -> Value:
    """The top 52 bits as a float strictly between 0 and 1."""
    return ((word >> 12) | ONE_BITS).real - (1 - 2.0**-53)


def _two_words(w: Value, stream: Value, first: Value, second: Value, n: Value, mask: Value | None) -> None:
    """Fills two rows with words. With a mask, only the lanes where it is positive use up their numbers."""
    for l in vectors(n):
        old = [w[stream + k * LANES + l].bits for k in range(4)]
        w[first + l], state = xoshiro(old)
        w[second + l], state = xoshiro(state)
        for k in range(4):
            w[stream + k * LANES + l] = state[k] if mask is None else (w[mask + l] > 0).choose(state[k], old[k])


def _to_logarithm(w: Value, stream: Value, row: Value, factor: float, n: Value) -> None:
    """Replaces a row of words by `factor` times the logarithms of uniform numbers."""
    for l in vectors(n):
        w[row + l], w[stream + _SCRATCH + l] = reduce_for_log(_open_unit(w[row + l].bits))
    for l in vectors(n):
        w[row + l] = log_of_reduced(w[row + l], w[stream + _SCRATCH + l], factor)


def _two_normals(w: Value, stream: Value, first: Value, second: Value, n: Value, mask: Value | None = None) -> None:
    _two_words(w, stream, first, second, n, mask)
    _to_normals(w, stream, first, second, n)


def _to_normals(w: Value, stream: Value, first: Value, second: Value, n: Value) -> None:
    """Replaces two rows of words."""
    _to_logarithm(w, stream, first, -2.0, n)
    for l in vectors(n):
        # The top bits give an angle within 45 degrees of an axis, and the lowest two choose the axis.
        word = w[second + l].bits
        radius = (w[first + l].call("sqrt").bits ^ (word << 63)).real
        angle = ((word >> 12) | ONE_BITS).real - 1.5
        square = angle * angle
        along, across = radius * polynomial(COSINE, square), radius * angle * polynomial(SINE, square)
        swap = (word << 62) < 0
        w[first + l], w[second + l] = swap.choose(across, along), swap.choose(along, across)


def _draw_ahead(w: Value, stream: Value, queue: Value) -> None:
    """Fills two rows with the next LANES pairs of the first lane."""
    state = [Slot(Shared(w)[stream + k * LANES].bits) for k in range(4)]
    for place in counting(LANES):
        first, halfway = xoshiro([word.value for word in state])
        second, after = xoshiro(halfway)
        w.set_element(queue + place, first)
        w.set_element(queue + LANES + place, second)
        for word, value in zip(state, after, strict=True):
            word.value = value
    for k, word in enumerate(state):
        w.set_element(stream + k * LANES, word.value)
    _to_normals(w, stream, queue, queue + LANES, stream.like(LANES))


def _two_from_queue(w: Value, stream: Value, first: Value, second: Value, queue: Value) -> None:
    """For a path that is alone in its block. Vectors then run along its stream, and not across paths."""
    taken = Shared(w)[stream + _TAKEN].bits
    with w.builder.if_then((taken == 0).ir, likely=False):
        called(_draw_ahead, "sdec.draw_ahead", ir.VoidType(), w, stream, queue)
    w[first], w[second] = Shared(w)[queue + taken], Shared(w)[queue + LANES + taken]
    w.set_element(stream + _TAKEN, (taken + 1) & (LANES - 1))


def _in_pairs(
    w: Value, stream: Value, row: Value, count: Value, n: Value, draw: Callable[[Value, Value], None]
) -> None:
    """For an odd count, a pair is split between two calls."""
    odd = (count & 1) > 0
    has_spare = Shared(w)[stream + _HAS_SPARE]
    use_spare = odd & (has_spare > 0)
    last = row + (count - 1) * LANES
    with w.builder.if_then(use_spare.ir):
        for l in vectors(n):
            w[last + l] = w[stream + _SPARE + l]
    for k in counting(use_spare.choose(count - 1, count), 2):
        first = row + k * LANES
        draw(first, (first < last).choose(first + LANES, stream + _SPARE))
    w.set_element(stream + _HAS_SPARE, odd.choose(1 - has_spare, has_spare))


@inline(None, POINTER, WHOLE, WHOLE, WHOLE, WHOLE, WHOLE, WHOLE)
def normals(w: Value, stream: Value, row: Value, count: Value, queue: Value, live: Value, n: Value) -> None:
    """Fills `count` rows from `row` on with standard normals. `queue` is two rows that the stream keeps."""
    with w.builder.if_else((live == 1).ir) as (alone, among_others):
        with alone:
            _in_pairs(w, stream, row, count, n.like(WIDTH), partial(_two_from_queue, w, stream, queue=queue))
        with among_others:
            _in_pairs(w, stream, row, count, n, partial(_two_normals, w, stream, n=n))


@inline(None, POINTER, WHOLE, WHOLE, WHOLE, WHOLE, WHOLE)
def normals_where(w: Value, stream: Value, row: Value, count: Value, mask: Value, n: Value) -> None:
    """As `normals`, but the other lanes keep their place in their streams. So no path depends on its neighbours."""
    for k in counting(count, 2):
        first = row + k * LANES
        _two_normals(w, stream, first, (k + 1 < count).choose(first + LANES, stream + _SPARE), n, mask)


@inline(None, POINTER, WHOLE, WHOLE, WHOLE, WHOLE, WHOLE)
def clock_and_pick(w: Value, stream: Value, clock: Value, pick: Value, mask: Value, n: Value) -> None:
    """An exponential and a uniform number for the lanes in `mask`."""
    _two_words(w, stream, clock, pick, n, mask)
    _to_logarithm(w, stream, clock, -1.0, n)
    for l in vectors(n):
        w[pick + l] = _open_unit(w[pick + l].bits)


def uniform(w: Value, lanes: Value, mask: Operand) -> Value:
    """A vector of uniform numbers from the streams whose states start at `lanes`. Only those in `mask` move on."""
    old = [w[lanes + k * LANES].bits for k in range(4)]
    word, state = xoshiro(old)
    for k in range(4):
        w[lanes + k * LANES] = as_value(mask).choose(state[k], old[k])
    return _open_unit(word)
