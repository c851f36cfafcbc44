"""Looks along a step that is accurate for the first thing that ends it early.

Each probe is sampled a few times, and bisection finds where it changes sign or turns. Looking at every turn means that
a threshold which is passed only briefly is not missed.
"""

from sdec.runtime.ode.memory import POLE, ROUNDING, Solver
from sdec.runtime.ode.points import LEEWAY, call_model, fail, interpolate, is_overdrawn
from sdec.runtime.ode.sliding import sliding_slope
from sdec.runtime.ode.slopes import guarded_slope
from sdec.runtime.ode.switches import (
    NEAR,
    SHARE_MARGIN,
    band_of,
    has_crossed,
    height,
    is_grazing,
    is_sliding,
    surface,
    touches,
)
from sdec.runtime.protocol import BAND, DIVISOR, PEAK, PHASE, PROBE, TIME, UNTIL
from sdec.runtime.scalar import copy

_SAMPLES = 4
_BISECTIONS = 52
_MOST_FLIPS = 8  # of one probe between two samples, so that noise in it cannot hold the scan up
_MOST_RADIANS = 4.0  # in one step, so that the samples see every turn of a sine
_EDGE = 1e-9  # of a step: what is this close to its end has been seen by the step itself
_CREEPING = 1e-10  # of the run: a step this short


def scan(s: Solver) -> None:
    """Sets `reached` to the share of the step that holds, and `is_unsettled` if something happens there. If the step
    must be taken again, `reached` is 0 and `next_h` is shorter."""
    s.reached = 0.0
    _look(s, 0.0)
    call_model(s, BAND)
    for k in range(s.probes):
        if s.kind[k] == PHASE and abs(s.rate[k]) > 0:
            s.next_h = min(s.next_h, _MOST_RADIANS / abs(s.rate[k]))
            if s.h * abs(s.rate[k]) > 1.5 * _MOST_RADIANS:
                return
    left = 0.0
    for sample in range(1, _SAMPLES + 1):
        right = sample / _SAMPLES
        copy(s.value, s.side, s.probes)
        copy(s.rate, s.heading, s.probes)
        _look(s, right)
        for k in range(s.probes):
            s.flips_left[k] = _MOST_FLIPS if _moves(s, k) else 0
        while _has_changed(s):
            left = _bisect(s, left, right)
            if is_overdrawn(s, s.x, left):
                return
            if _is_stop(s):
                s.reached, s.is_unsettled = left, 1
                note_peaks(s, left * s.h)  # as it was before any switch turned
                _move_contacts(s)
                return
            if _EDGE < left < 1 - _EDGE and _hides_change(s, left):
                s.next_h = left * s.h
                return
            _look(s, right)
        left = right
    s.reached = 1.0
    _move_contacts(s)


def note_peaks(s: Solver, ahead: float) -> None:
    """From the probes' values, which are for a time `ahead` of the solution. A peak is new only if it is higher by more
    than rounding, so a level stretch is dated by its start."""
    for k in range(s.switches, s.probes):
        if s.kind[k] == PEAK and s.value[k] > s.peak_height[k] + ROUNDING * band_of(s, k):
            s.peak_time[k], s.peak_height[k] = s.row[TIME] + s.elapsed + ahead, s.value[k]


def _look(s: Solver, share: float) -> None:
    s.row[UNTIL] = s.elapsed + share * s.h
    if s.sliders:
        interpolate(s, share)
        sliding_slope(s)
    interpolate(s, share)
    call_model(s, PROBE)


def _has_flipped(s: Solver, k: int) -> bool:
    """Whether a probe has turned since the last sample, or one that marks a place has passed it."""
    if _has_left_side(s.heading[k], s.rate[k]):
        return True
    return k >= s.switches and s.kind[k] != PEAK and _has_left_side(s.side[k], s.value[k])


def _has_left_side(before: float, now: float) -> bool:
    return before < 0 <= now or now <= 0 < before


def _moves(s: Solver, k: int) -> bool:
    """By more than the solver's own error. A divisor that changes its sign always counts."""
    if s.kind[k] == DIVISOR and _has_left_side(s.side[k], s.value[k]):
        return True
    return s.h * (abs(s.rate[k]) + abs(s.heading[k])) > NEAR * band_of(s, k)


def _is_released(s: Solver) -> bool:
    """Whether some switch can no longer hold the path."""
    for a in range(s.sliders):
        if not -SHARE_MARGIN <= s.share[a] <= 1 + SHARE_MARGIN:
            return True
    return False


def _has_changed(s: Solver) -> bool:
    for k in range(s.probes):
        if s.flips_left[k] and _has_flipped(s, k):
            return True
        if k < s.switches and not is_sliding(s, k) and has_crossed(s, k):
            return True
    return _is_released(s)


def _bisect(s: Solver, left: float, right: float) -> float:
    """Ends just after the first change, and looks there."""
    for _ in range(_BISECTIONS):
        middle = (left + right) / 2
        _look(s, middle)
        if _has_changed(s):
            right = middle
        else:
            left = middle
    _look(s, right)
    return right


def _is_stop(s: Solver) -> bool:
    """Whether the change that was found has to be settled. A switch that has crossed is put on its surface."""
    is_stop = _is_released(s)
    for k in range(s.probes):
        if k < s.switches and not is_sliding(s, k) and has_crossed(s, k):
            s.level[k] = surface(s, k)
            if abs(height(s, k) - s.contact[k]) <= NEAR * band_of(s, k):  # and not through a pole
                s.contact[k] = height(s, k)
            s.culprit, is_stop = k, True
        elif s.flips_left[k] and _has_flipped(s, k):
            is_sign_change = _has_left_side(s.side[k], s.value[k])
            _note_flip(s, k)
            if s.kind[k] == PEAK:
                is_stop |= s.value[k] > s.peak_height[k]
            elif k < s.switches:
                is_stop |= not is_sliding(s, k) and is_grazing(s, k)
            elif s.kind[k] == DIVISOR and is_sign_change and s.h < _CREEPING * s.span:
                fail(s, POLE, k)
    return is_stop


def _note_flip(s: Solver, k: int) -> None:
    s.flips_left[k] -= 1
    if _has_left_side(s.side[k], s.value[k]):
        s.side[k] = -s.side[k]
    if _has_left_side(s.heading[k], s.rate[k]):
        s.heading[k] = -s.heading[k]


def _hides_change(s: Solver, share: float) -> bool:
    """Whether the model's slope here is far from the curve's, as where a pulse fell between the step's stages."""
    guarded_slope(s)
    interpolate(s, share)
    for i in range(s.size):
        if not s.h * abs(s.slope[i] - s.velocity[i]) <= LEEWAY * s.weight[i] * (1 + s.h * s.damping[i]):
            return True
    return False


def _move_contacts(s: Solver) -> None:
    """A switch that slides takes its contact along, and one that has left its surface has none."""
    for k in range(s.switches):
        if is_sliding(s, k):
            s.contact[k] = height(s, k)
        elif not touches(s, k):
            s.contact[k] = 0.0
