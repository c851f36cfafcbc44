"""What happens at an instant: switches take sides, events fire, and outcomes are noted."""

import math

from sdec.runtime.ode.memory import AMBIGUOUS, CASCADE, CHATTER, CROWDED, MOST_SLIDING, ROUNDING, TOLERANCE, Solver
from sdec.runtime.ode.points import call_model, fail, note_hit, take_state
from sdec.runtime.ode.scanning import note_peaks
from sdec.runtime.ode.sliding import MOST_ENTANGLED, effects_add_up, follow_slope
from sdec.runtime.ode.slopes import guarded_slope
from sdec.runtime.ode.switches import (
    BARELY,
    NEAR,
    SHARE_MARGIN,
    band_of,
    has_crossed,
    height,
    is_grazing,
    is_sliding,
    level_above,
    surface,
    touches,
    true_level,
)
from sdec.runtime.protocol import (
    ARGUMENT,
    BAND,
    CLIP,
    CONDITIONS,
    DERIVATIVE,
    EVENT,
    MAGNITUDE,
    MOST_CASCADES,
    PROBE,
    TAKE_TURN,
    TIME,
    UNTIL,
)
from sdec.runtime.scalar import copy, offset

_DEEPEST_NESTING = 200
_HELD = 1e-12  # of a gap's own rate. One that has only just been let go keeps a thousand times as much.


def settle(s: Solver) -> None:
    """A switch that has just crossed is on its surface when events are first looked at, so that `==` holds, and on its
    new side when they are looked at again. Timed events come after those."""
    s.row[UNTIL] = s.elapsed
    cascades = 0
    while not s.has_failed:
        _read_levels(s)
        has_fired = _fire_triggered(s)
        if not has_fired:
            _choose_sides(s)
            has_fired = _fire_triggered(s)
        if has_fired:
            cascades += 1
            if cascades > MOST_CASCADES * (s.events if s.has_queue else 1):
                fail(s, CASCADE, int(s.row[ARGUMENT]))
        elif s.timed_events[2 * s.next_event] == s.stop:
            _fire(s, int(s.timed_events[2 * s.next_event + 1]))
            s.next_event += 1
            cascades = 0
        else:
            return


def reach_surfaces(s: Solver) -> None:
    """Puts each switch that is about to cross on its surface, so that its events are due together with any others."""
    s.row[UNTIL] = s.elapsed
    _read_levels(s)
    guarded_slope(s)
    follow_slope(s)
    for k in range(s.switches):
        if touches(s, k) and not is_sliding(s, k) and s.rate[k] * (surface(s, k) - s.level[k]) > 0:
            s.level[k] = surface(s, k)


def _read_levels(s: Solver) -> None:
    """Gives each switch that is clearly off its surface the level of its gap. A gap may read other levels."""
    for _ in range(_DEEPEST_NESTING):
        call_model(s, PROBE)
        call_model(s, BAND)
        is_steady = True
        for k in range(s.switches):
            if has_crossed(s, k):
                _release(s, k)
                s.level[k], s.contact[k], is_steady = true_level(s, k), 0.0, False
        if is_steady:
            return


def _fire_triggered(s: Solver) -> bool:
    """Fires each `when` whose condition has turned true. Returns whether there was one."""
    call_model(s, PROBE)
    note_peaks(s, 0.0)
    call_model(s, CONDITIONS)
    for c in range(s.events, s.conditions):
        if s.truth[c] and s.first_true[c] == math.inf:
            s.first_true[c] = s.row[TIME] + s.elapsed
    if s.has_queue:
        return _fire_queued(s)
    has_fired = False
    for event in range(s.events):
        if s.truth[event] > s.was_true[event]:
            _fire(s, event)
            has_fired = True
        s.was_true[event] = s.truth[event]
    return has_fired


def _fire_queued(s: Solver) -> bool:
    call_model(s, TAKE_TURN)
    if s.crowded[0] >= 0:
        fail(s, CROWDED, int(s.crowded[0]))
    if s.chosen[0] >= 0:
        _fire(s, int(s.chosen[0]))
    return s.chosen[0] >= 0


def _fire(s: Solver, event: int) -> None:
    """A switch whose gap the event moves forgets the side that it was on."""
    if s.has_failed:
        return
    s.last_state[0] = s.row[TIME] + s.elapsed
    copy(s.x, offset(s.last_state, 1), s.recorded)
    call_model(s, PROBE)
    copy(s.value, s.side, s.switches)
    s.row[ARGUMENT] = event
    call_model(s, EVENT)
    for i in range(s.size):
        if s.x[i] != s.y[i]:
            s.doubt[i], s.weight[i] = abs(s.x[i]), ROUNDING * abs(s.y[i])
    take_state(s)
    call_model(s, PROBE)
    for k in range(s.switches):
        if s.value[k] != s.side[k]:
            _release(s, k)
            s.level[k], s.contact[k] = surface(s, k), 0.0


def note_hits(s: Solver) -> None:
    """Counts the empty compartments that the model would go on taking from, just below 0."""
    copy(s.level, s.side, s.switches)
    is_any_empty = False
    for k in range(s.switches):
        if _is_empty(s, k):
            s.x[int(s.guarded[k])], s.level[k], is_any_empty = 0.0, -BARELY, True
    if not is_any_empty:
        return
    s.clipping[0] = 0
    call_model(s, DERIVATIVE)
    call_model(s, MAGNITUDE)
    s.clipping[0] = s.policy == CLIP
    copy(s.side, s.level, s.switches)
    copy(s.y, s.x, s.size)
    for k in range(s.switches):
        i = int(s.guarded[k])
        if _is_empty(s, k) and s.slope[i] < -TOLERANCE * s.rounding[i]:
            note_hit(s, i)


def _is_empty(s: Solver, k: int) -> bool:
    """Whether a switch guards a compartment that is empty, and has not been counted yet."""
    return s.guarded[k] >= 0 and s.level[k] <= 0 and not s.is_below[int(s.guarded[k])]


def _release(s: Solver, k: int) -> None:
    """Takes a switch off the list of those that slide, if it is on it."""
    for a in range(s.sliders):
        if s.slider[a] == k:
            s.sliders -= 1
            s.slider[a], s.normal[a] = s.slider[s.sliders], s.normal[s.sliders]
            s.sliding_level[k] = math.inf
            return


def _normal(s: Solver, k: int) -> int:
    """The probe whose rate says which way a switch is going."""
    return int(s.guide[k]) if is_grazing(s, k) else k


def _rate_at(s: Solver, k: int, level: float, normal: int) -> float:
    s.level[k] = level
    guarded_slope(s)
    follow_slope(s)
    return s.rate[normal]


def _choose_sides(s: Solver) -> None:
    """Until each switch that touches its surface is on the side that the path takes, rests there, or slides."""
    for _ in range(4 * s.switches + 4):
        guarded_slope(s)
        follow_slope(s)
        k = _first_misplaced(s)
        if k < 0:
            if s.sliders:
                _check_sliding(s)
            return
        s.culprit = k
        _choose_side(s, k)
    fail(s, CHATTER, s.culprit)


def _first_misplaced(s: Solver) -> int:
    for a in range(s.sliders):
        if not -SHARE_MARGIN / 2 <= s.share[a] <= 1 + SHARE_MARGIN / 2:
            return int(s.slider[a])
    for k in range(s.switches):
        if not is_sliding(s, k) and (touches(s, k) or is_grazing(s, k)):
            rate = s.rate[_normal(s, k)]
            if (rate > 0 and s.level[k] < level_above(s, k)) or (rate < 0 and s.level[k] >= surface(s, k)):
                return k
    return -1


def _choose_side(s: Solver, k: int) -> None:
    _release(s, k)
    normal, on, above = _normal(s, k), surface(s, k), level_above(s, k)
    s.contact[k] = height(s, k)
    up, down, along = _rate_at(s, k, above, normal), _rate_at(s, k, on - 1, normal), _rate_at(s, k, on, normal)
    if along == 0:
        return
    if up < 0 < down:
        if s.sliders == MOST_SLIDING:
            fail(s, AMBIGUOUS, k)
            return
        s.slider[s.sliders], s.normal[s.sliders], s.sliding_level[k] = k, normal, on
        s.closed_side[k] = -1.0 if along > 0 else 1.0
        s.sliders += 1
    elif down < 0 < up:
        s.level[k] = above if along > 0 else on - 1
    else:
        s.level[k] = above if up + down > 0 else on - 1


def _check_sliding(s: Solver) -> None:
    """The shares decide the path only if there are not too many to mix, and if no other switch that matters is held on
    its surface by the sliders."""
    size, own_rate, mixed = s.size, s.side, s.y_new
    copy(s.rate, s.heading, s.switches)
    copy(s.slope, mixed, size)
    copy(s.base_slope, s.slope, size)
    follow_slope(s)
    copy(s.rate, own_rate, s.switches)
    if s.sliders > MOST_ENTANGLED and not effects_add_up(s):
        fail(s, AMBIGUOUS, int(s.slider[s.sliders - 1]))
    for k in range(s.switches):
        is_held = abs(height(s, k)) <= NEAR * band_of(s, k) and abs(s.heading[k]) < _HELD * abs(own_rate[k])
        if is_held and not is_sliding(s, k):
            level = s.level[k]
            _rate_at(s, k, level_above(s, k) if level < level_above(s, k) else surface(s, k) - 1, k)
            s.level[k] = level
            for i in range(size):
                if s.slope[i] != mixed[i]:
                    fail(s, AMBIGUOUS, k)
