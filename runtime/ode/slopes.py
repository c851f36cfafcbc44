"""The slope of the solution at a point, also where a formula has no value on a boundary."""

import math

from sdec.runtime.ode.memory import Solver
from sdec.runtime.ode.points import call_model
from sdec.runtime.ode.sliding import sliding_slope
from sdec.runtime.ode.switches import true_level
from sdec.runtime.protocol import CLIP, DERIVATIVE, LENGTH, PROBE, TIME, UNTIL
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
