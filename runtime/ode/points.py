"""What all parts of the solver do at a point: evaluate the model, read the dense output, and weigh errors."""

import math

from sdec.runtime.ode.memory import (
    BELOW_ZERO,
    DENSE_TERMS,
    FAILURE_CAUSE,
    FAILURE_CULPRIT,
    FAILURE_TIME,
    NOT_FINITE,
    ROUNDING,
    TOLERANCE,
    Solver,
)
from sdec.runtime.ode.past import read_past
from sdec.runtime.protocol import ACTION, CLIP, ERROR, MAGNITUDE, TIME, UNTIL, Memory
from sdec.runtime.scalar import call_kernel, copy, offset

_LAST_DIGIT, _MOST_LOOSENING = 2.0**-52, 30.0
_OVERDRAFT = 10.0  # times the allowed error
LEEWAY = 1000.0  # times the allowed error: anything beyond that is the model's doing, and not the solver's


def call_model(s: Solver, action: int) -> None:
    if s.delays:
        read_past(s)
    s.row[ACTION] = action
    call_kernel(s.model_address, s.work, s.arguments, s.row)


def fail(s: Solver, cause: int, culprit: int) -> None:
    if not s.has_failed:
        s.has_failed = 1
        s.failure[FAILURE_TIME] = s.row[TIME] + s.elapsed
        s.failure[FAILURE_CAUSE] = cause
        s.failure[FAILURE_CULPRIT] = culprit


def combine(s: Solver, weights: Memory, count: int, factor: float, result: Memory) -> None:
    """`factor` times a weighted sum of the first `count` stages. It takes four variables at once, whose sums do not
    wait for one another, and repeats the last if there are too few."""
    size, last = s.size, s.size - 1
    for i in range(0, size, 4):
        j, k, m = min(i + 1, last), min(i + 2, last), min(i + 3, last)
        first = second = third = fourth = 0.0
        stage = s.stages
        for term in range(count):
            weight = weights[term]
            first += weight * stage[i]
            second += weight * stage[j]
            third += weight * stage[k]
            fourth += weight * stage[m]
            stage = offset(stage, size)
        result[i], result[j], result[k], result[m] = factor * first, factor * second, factor * third, factor * fourth


def interpolate(s: Solver, share: float) -> None:
    """Sets `x` and `velocity` to the dense output at this share of the step."""
    size, curve = s.size, s.curve
    for i in range(size):
        rise = slope = 0.0
        for k in range(DENSE_TERMS - 1, -1, -1):
            rise += curve[k * size + i]
            factor = 1 - share if k & 1 else share
            slope = slope * factor + (-rise if k & 1 else rise)
            rise *= factor
        s.x[i] = s.y[i] + rise
        s.velocity[i] = slope / s.h


def weigh(s: Solver) -> None:
    """Sets the error that each variable is allowed in a step to `y_new`.

    It is relative to the variable's own size, and never below what rounding does to its slope: N - S - I is known only
    to the last digit of N, however small it is. `doubt` is the size that this rounding is relative to. A fast
    process damps it, except in the totals that the process conserves.
    """
    copy(s.y_new, s.x, s.size)
    s.row[UNTIL] = s.elapsed + s.h
    call_model(s, MAGNITUDE)
    for i in range(s.size):
        size = max(abs(s.y[i]), abs(s.y_new[i]))
        spread = s.h * s.rounding[i] if s.rounding[i] < math.inf else 0.0
        lasting = spread / (1 + s.h * s.damping[i])
        s.doubt[i] = size + lasting + TOLERANCE / ROUNDING * s.least[i]
        relative = TOLERANCE * (size + s.least[i])
        s.weight[i] = relative + ROUNDING * lasting + min(_LAST_DIGIT * spread, _MOST_LOOSENING * relative)


def norm(s: Solver, vector: Memory) -> float:
    """The largest entry, in units of the allowed error. It is infinite if any entry is NaN."""
    largest = 0.0
    for i in range(s.size):
        entry = abs(vector[i]) / s.weight[i]
        if not entry <= largest:
            largest = entry if entry < math.inf else math.inf
    return largest


def is_overdrawn(s: Solver, state: Memory, share: float) -> bool:
    """Whether a compartment that no switch guards has run out by this share of the step, as where a pool is shared out.
    Clipping it afterwards would make up what was taken, so the next attempt is set to end just before that."""
    for i in range(s.size):
        if state[i] < s.floors[i] - _OVERDRAFT * s.weight[i] and s.y[i] > s.weight[i] and s.policy == CLIP:
            s.next_h = min(s.next_h, 0.99 * share * s.h * s.y[i] / (s.y[i] - state[i]))
            return True
    return False


def note_hit(s: Solver, i: int) -> None:
    """The model takes compartment `i` below 0."""
    if not s.is_below[i]:
        s.is_below[i] = 1
        s.hits[i] += 1
        if s.policy == ERROR:
            fail(s, BELOW_ZERO, i)


def take_state(s: Solver) -> None:
    """Makes `x` the state, under the policy for values below 0."""
    for i in range(s.size):
        value, leeway = s.x[i], LEEWAY * s.weight[i]
        if not abs(value) < math.inf:
            fail(s, NOT_FINITE, i)
        elif value < s.floors[i] - leeway:
            note_hit(s, i)
        elif value > leeway:
            s.is_below[i] = 0
        s.x[i] = s.y[i] = clipped(s, i, value)


def clipped(s: Solver, i: int, value: float) -> float:
    """What is below 0 only by the solver's error is 0 under any policy."""
    if value < s.floors[i] and (s.policy == CLIP or value > -LEEWAY * s.weight[i]):
        return 0.0
    return value
