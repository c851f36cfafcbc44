"""The slope of the solution: the model's own, or that along switches which hold the path.

A switch holds the path if it is pushed back from both sides. It would then turn on and off without end. In the limit,
it spends the *share* of time above its surface that keeps the path there (Filippov's solution), and is said to slide.
"""

import math

from sdec.runtime.ode.memory import Solver
from sdec.runtime.ode.points import call_model
from sdec.runtime.ode.switches import BARELY, true_level
from sdec.runtime.protocol import CLIP, COMPARISON, DERIVATIVE, LENGTH, PROBE, TIME, UNTIL
from sdec.runtime.scalar import copy, offset

_CLEARLY_AHEAD = 1e-12  # of the run: a state this far into a step shows what is wrong by more than rounding
_NUDGE = 1e-13  # relative to the time
_FARTHER = 1000.0


def slope_at(s: Solver, ahead: float) -> None:
    """Fills `slope` for the state `x`, at a time `ahead` of the solution. Notes where that is not finite."""
    s.row[UNTIL] = s.elapsed + ahead
    guarded_slope(s)
    broken = _first_broken(s)
    if broken >= 0 and not _has_limit_in_time(s, broken) and s.broken < 0:
        s.broken = broken
        if s.last_broken < 0 or not 0 < ahead < _CLEARLY_AHEAD * s.span:
            s.last_broken = broken
            s.last_state[0] = s.row[TIME] + s.row[UNTIL]
            copy(s.x, offset(s.last_state, 1), s.recorded)


def guarded_slope(s: Solver) -> None:
    """A trial state may lie just beyond a boundary, where a formula has no value: below 0, or on the side of a switch
    that its level does not say. Then the slope is taken at 0, or with each condition as it truly is."""
    _plain_slope(s)
    if _first_broken(s) >= 0 and _was_raised_to_floor(s):
        _plain_slope(s)
    if _first_broken(s) >= 0 and s.switches:
        copy(s.level, s.held_level, s.switches)
        call_model(s, PROBE)
        for k in range(s.switches):
            s.level[k] = true_level(s, k)
        call_model(s, DERIVATIVE)
        copy(s.held_level, s.level, s.switches)


def _plain_slope(s: Solver) -> None:
    if s.sliders:
        sliding_slope(s)
    else:
        call_model(s, DERIVATIVE)


def _first_broken(s: Solver) -> int:
    """The first variable whose slope is not finite, or -1."""
    for i in range(s.size):
        if not abs(s.slope[i]) < math.inf:
            return i
    return -1


def _was_raised_to_floor(s: Solver) -> bool:
    was_raised = False
    for i in range(s.size):
        if s.x[i] < s.floors[i] and s.policy == CLIP:
            s.x[i] = 0.0
            was_raised = True
    return was_raised


def _has_limit_in_time(s: Solver, broken: int) -> bool:
    """`if(t > 10, f, 0)` needs no value of f at 10 itself. So next to a stop, the slope is taken a little further from
    it, unless it grows as fast as a pole there."""
    until, nudge = s.row[UNTIL], _NUDGE * max(abs(s.row[TIME]), s.span)
    if nudge < until < s.row[LENGTH] - nudge or s.row[LENGTH] < 2 * _FARTHER * nudge:
        return False
    stop, inwards = 0.0, nudge
    if until > nudge:
        stop, inwards = s.row[LENGTH], -nudge
    s.row[UNTIL] = stop + _FARTHER * inwards
    guarded_slope(s)
    farther = abs(s.slope[broken])
    s.row[UNTIL] = stop + inwards
    guarded_slope(s)
    s.row[UNTIL] = until
    return _first_broken(s) < 0 and abs(s.slope[broken]) <= _FARTHER / 2 * farther


def follow_slope(s: Solver) -> None:
    """Sets the probes' values, and their rates along `slope`."""
    copy(s.slope, s.velocity, s.size)
    call_model(s, PROBE)


def shift_level(s: Solver, a: int, side: float) -> None:
    """Moves slider `a` from its surface to the side above (1) or below (-1). A floor's level is the same above.

    Under `if(H < 50, a, 0)` the path never truly passes 50, so the time that it spends above is time at which `H == 50`.
    """
    k = int(s.slider[a])
    if s.kind[k] != COMPARISON:
        s.level[k] = s.sliding_level[k] + min(side, 0.0)
    else:
        s.level[k] = side * BARELY if side == s.closed_side[k] else side


def shift_levels(s: Solver, side: float) -> None:
    for a in range(s.sliders):
        shift_level(s, a, side)


def sliding_slope(s: Solver) -> None:
    """Fills `slope` and each slider's `share`."""
    size, count, width = s.size, s.sliders, s.sliders + 1
    shift_levels(s, -1.0)
    call_model(s, DERIVATIVE)
    copy(s.slope, s.base_slope, size)
    follow_slope(s)
    for a in range(count):
        s.share_matrix[a * width + count] = -s.rate[int(s.normal[a])]
    for b in range(count):
        shift_level(s, b, 1.0)
        call_model(s, DERIVATIVE)
        shift_level(s, b, -1.0)
        follow_slope(s)
        for a in range(count):
            s.share_matrix[a * width + b] = s.rate[int(s.normal[a])] + s.share_matrix[a * width + count]
        for i in range(size):
            s.extra_slopes[b * size + i] = s.slope[i] - s.base_slope[i]
    shift_levels(s, 0.0)
    _find_shares(s)
    copy(s.base_slope, s.slope, size)
    for b in range(count):
        for i in range(size):
            s.slope[i] += s.share[b] * s.extra_slopes[b * size + i]


def _find_shares(s: Solver) -> None:
    """Gauss-Jordan elimination. Each switch acts on its own gap, so the diagonal serves as the pivots."""
    count, width = s.sliders, s.sliders + 1
    for a in range(count):
        pivot_row = offset(s.share_matrix, a * width)
        for b in range(count):
            row = offset(s.share_matrix, b * width)
            if b != a and row[a] != 0:
                multiplier = row[a] / pivot_row[a]
                for c in range(a, width):
                    row[c] -= multiplier * pivot_row[c]
    for a in range(count):
        push = s.share_matrix[a * width + count]
        s.share[a] = push / s.share_matrix[a * width + a] if push != 0 else 0.0
