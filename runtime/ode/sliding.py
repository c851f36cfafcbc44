"""The slope along switches that hold the path.

A switch holds the path if it is pushed back from both sides. It would then turn on and off without end. In the limit,
it spends the *share* of time above its surface that keeps the path there (Filippov's solution), and is said to slide.
"""

from sdec.runtime.ode.memory import Solver
from sdec.runtime.ode.points import call_model
from sdec.runtime.ode.switches import BARELY, NEAR
from sdec.runtime.protocol import COMPARISON, DERIVATIVE, PROBE
from sdec.runtime.scalar import copy, offset

MOST_ENTANGLED = 8  # sliders whose effects do not add up
_MOST_MIXINGS, _SETTLED = 30, 1e-10


def follow_slope(s: Solver) -> None:
    """Sets the probes' values, and their rates along `slope`."""
    copy(s.slope, s.velocity, s.size)
    call_model(s, PROBE)


def shift_level(s: Solver, a: int, side: float) -> None:
    """Moves slider `a` from its surface to the side above (1) or below (-1). A floor's level is the same above.

    Under `if(H < 50, a, 0)` the path never truly passes 50, so its time above is time at which `H == 50`.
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
    """Fills `slope` and each slider's `share`.

    Where the sliders' effects do not add up, as when one group is served only while another is empty, each is taken to
    turn independently of the others. Newton's iteration then finds their shares.
    """
    _sides_one_by_one(s)
    if 1 < s.sliders <= MOST_ENTANGLED and not effects_add_up(s):
        for a in range(s.sliders):
            s.share[a] = 0.5
        for _ in range(_MOST_MIXINGS):
            _sides_together(s)
            if _find_shares(s) < _SETTLED:
                break
    else:
        _find_shares(s)
    shift_levels(s, 0.0)
    copy(s.base_slope, s.slope, s.size)
    for b in range(s.sliders):
        for i in range(s.size):
            s.slope[i] += s.share[b] * s.extra_slopes[b * s.size + i]


def _sides_one_by_one(s: Solver) -> None:
    """`base_slope` is with all sliders below, and `extra_slopes` holds what each adds above."""
    shift_levels(s, -1.0)
    call_model(s, DERIVATIVE)
    copy(s.slope, s.base_slope, s.size)
    for b in range(s.sliders):
        shift_level(s, b, 1.0)
        call_model(s, DERIVATIVE)
        shift_level(s, b, -1.0)
        for i in range(s.size):
            s.extra_slopes[b * s.size + i] = s.slope[i] - s.base_slope[i]


def effects_add_up(s: Solver) -> bool:
    """Whether the slope with all sliders above is what `base_slope` and `extra_slopes` say."""
    shift_levels(s, 1.0)
    call_model(s, DERIVATIVE)
    shift_levels(s, 0.0)
    for i in range(s.size):
        rest, scale = s.slope[i] - s.base_slope[i], abs(s.base_slope[i])
        for a in range(s.sliders):
            rest -= s.extra_slopes[a * s.size + i]
            scale += abs(s.extra_slopes[a * s.size + i])
        if abs(rest) > NEAR * scale:
            return False
    return True


def _sides_together(s: Solver) -> None:
    """The same two, for the tangent at the present shares to the mixture of every combination of sides."""
    size, combinations = s.size, 1
    for b in range(s.sliders):
        combinations *= 2
        for i in range(size):
            s.base_slope[i] = s.extra_slopes[b * size + i] = 0.0
    for combination in range(combinations):
        weight = _enter_combination(s, combination, -1)
        call_model(s, DERIVATIVE)
        for b in range(s.sliders):
            change = _enter_combination(s, combination, b)
            weight -= s.share[b] * change
            for i in range(size):
                s.extra_slopes[b * size + i] += change * s.slope[i]
        for i in range(size):
            s.base_slope[i] += weight * s.slope[i]


def _enter_combination(s: Solver, bits: int, varied: int) -> float:
    """Puts each slider on the side that its bit says. Returns the share of time that this has, or with a slider
    `varied`, the derivative of that by its own share."""
    weight = 1.0
    for a in range(s.sliders):
        side = 1.0 if bits & 1 else -1.0
        shift_level(s, a, side)
        if a == varied:
            weight *= side
        else:
            weight *= s.share[a] if bits & 1 else 1 - s.share[a]
        bits //= 2
    return weight


def _find_shares(s: Solver) -> float:
    """Those at which no slider's gap moves. Returns by how much they changed.

    Each switch acts on its own gap, so the diagonal serves as the pivots of Gauss-Jordan elimination.
    """
    count, width = s.sliders, s.sliders + 1
    shift_levels(s, 0.0)
    copy(s.base_slope, s.slope, s.size)
    follow_slope(s)
    for a in range(count):
        s.share_matrix[a * width + count] = -s.rate[int(s.normal[a])]
    for b in range(count):
        for i in range(s.size):
            s.slope[i] = s.base_slope[i] + s.extra_slopes[b * s.size + i]
        follow_slope(s)
        for a in range(count):
            s.share_matrix[a * width + b] = s.rate[int(s.normal[a])] + s.share_matrix[a * width + count]
    for a in range(count):
        pivot_row = offset(s.share_matrix, a * width)
        for b in range(count):
            row = offset(s.share_matrix, b * width)
            if b != a and row[a] != 0:
                multiplier = row[a] / pivot_row[a]
                for c in range(a, width):
                    row[c] -= multiplier * pivot_row[c]
    change = 0.0
    for a in range(count):
        push = s.share_matrix[a * width + count]
        share = push / s.share_matrix[a * width + a] if push != 0 else 0.0
        change, s.share[a] = change + abs(share - s.share[a]), share
    return change
