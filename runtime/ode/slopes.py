"""The slope of the solution: the model's own, or that along switches which hold the path.

A switch holds the path if it is pushed back from both sides. It would then turn on and off without end. In the limit,
it spends the *share* of time above its surface that keeps the path there (Filippov's solution), and is said to slide.
"""

import math

from sdec.runtime.ode.memory import Solver
from sdec.runtime.ode.points import call_model
from sdec.runtime.protocol import CLIP, COMPARISON, DERIVATIVE, PROBE, TIME, UNTIL
from sdec.runtime.scalar import copy, offset

_CLEARLY_AHEAD = 1e-12  # of the run: a state this far into a step shows what is wrong by more than rounding


def slope_at(s: Solver, ahead: float) -> None:
    """Fills `slope` for the state `x`, at a time `ahead` of the solution. Notes where that is not finite."""
    s.row[UNTIL] = s.elapsed + ahead
    while True:
        if s.sliders:
            sliding_slope(s)
        else:
            call_model(s, DERIVATIVE)
        total = 0.0
        for i in range(s.size):
            total += s.slope[i]
        if abs(total) < math.inf or not _was_raised_to_floor(s):
            break
    if not abs(total) < math.inf and s.broken < 0:
        s.broken = 0
        while s.broken < s.size - 1 and abs(s.slope[s.broken]) < math.inf:
            s.broken += 1
        if s.last_broken < 0 or not 0 < ahead < _CLEARLY_AHEAD * s.span:
            s.last_broken = s.broken
            s.last_state[0] = s.row[TIME] + s.row[UNTIL]
            copy(s.x, offset(s.last_state, 1), s.recorded)


def _was_raised_to_floor(s: Solver) -> bool:
    """A trial state may lie just below 0, where a root or a power has no value."""
    was_raised = False
    for i in range(s.size):
        if s.x[i] < s.floors[i] and s.policy == CLIP:
            s.x[i] = 0.0
            was_raised = True
    return was_raised


def follow_slope(s: Solver) -> None:
    """Sets the probes' values, and their rates along `slope`."""
    copy(s.slope, s.velocity, s.size)
    call_model(s, PROBE)


def shift_level(s: Solver, a: int, side: float) -> None:
    """Moves slider `a` from its surface to the side above (1) or below (-1). A floor's level is the same above."""
    k = int(s.slider[a])
    s.level[k] = s.sliding_level[k] + (side if s.kind[k] == COMPARISON else min(side, 0.0))


def shift_levels(s: Solver, side: float) -> None:
    for a in range(s.sliders):
        shift_level(s, a, side)


def sliding_slope(s: Solver) -> None:
    """Fills `slope` and each slider's `share`. With no sliders, it is the model's own slope."""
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
