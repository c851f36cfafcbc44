"""The compiled loop: each set of values in turn, from stop to stop, in steps that control their own error."""

import math

from sdec.runtime.ode.explicit import EXPLICIT_ERROR_ORDER, explicit_step
from sdec.runtime.ode.implicit import implicit_step
from sdec.runtime.ode.memory import CHATTER, FINISHED, NOT_FINITE, STUCK, TOLERANCE, WANTS_JACOBIAN, WORKING, Solver
from sdec.runtime.ode.past import begin_past, follow_past, keep_step, read_past
from sdec.runtime.ode.points import (
    call_model,
    clipped,
    fail,
    interpolate,
    is_overdrawn,
    take_state,
)
from sdec.runtime.ode.scanning import note_peaks, scan
from sdec.runtime.ode.settling import note_hits, reach_surfaces, settle
from sdec.runtime.ode.slopes import slope_at
from sdec.runtime.ode.tables import RADAU_STAGES
from sdec.runtime.protocol import AT_INSTANT, BETWEEN_KNOTS, CLIP, JUST_AFTER, LENGTH, PROBE, TIME, UNTIL
from sdec.runtime.scalar import copy, offset

_WORK_PER_CALL = 100_000  # steps times variables, after which Python gets to see Ctrl-C
_FIRST_STEP, _LONGEST_STEP = 1e-4, 0.04  # of the run
_SHORTEST_STEP = 1e-290
_UNRISEN, _TRACE = 1e-15, 1e-12  # of the smallest initial value
_DEEPEST = 1e-280
_VOTES = 25
_LARGEST_STIFF = 4000  # variables

_ATTEMPTS_PER_CHECK, _LEAST_PROGRESS = 50_000, 1e-9
_TRIPS_PER_CHECK, _FREE_TRIPS, _MOST_TRIPS = 1000, 50_000, 500_000


def integrate(s: Solver) -> None:
    """Works for a while, and sets `status`. Another call goes on from there."""
    for _ in range(_WORK_PER_CALL // s.size + 1):
        if s.stop < 0:
            _begin(s)
        if s.elapsed < s.row[LENGTH]:
            _attempt_step(s)
        else:
            s.stop, s.elapsed, s.is_unsettled = s.stop + 1, 0.0, 1
            copy(offset(s.contexts, s.stop * s.width), s.row, s.width)
            s.reached = 1.0
        if s.status != WORKING:
            return
        if s.reached > 0 and not s.has_failed:
            _arrive(s)
        if s.has_failed or s.stop == s.stops - 1:
            copy(s.scratch, offset(s.all_reports, s.member * s.report_size), s.report_size)
            s.member, s.stop = s.member + 1, -1
            if s.member == s.members:
                s.status = FINISHED
        if s.status != WORKING:
            return


def _begin(s: Solver) -> None:
    copy(s.fresh_scratch, s.scratch, s.scratch_size)
    copy(offset(s.all_starts, s.member * s.recorded), s.x, s.recorded)
    s.arguments = offset(s.all_arguments, s.member * s.argument_count)
    s.clipping[0] = s.policy == CLIP
    smallest = 1.0
    for i in range(s.size):
        s.y[i], s.doubt[i] = s.x[i], abs(s.x[i])
        if s.x[i] != 0:
            smallest = min(smallest, abs(s.x[i]))
    s.unrisen, s.trace[0] = max(_UNRISEN * smallest, _DEEPEST), _TRACE * smallest
    for i in range(s.size):
        s.least[i], s.weight[i] = s.unrisen, TOLERANCE * (s.doubt[i] + s.unrisen)
    s.next_event = s.slot = s.has_failed = s.was_rejected = s.attempts = s.trips = 0
    s.is_stiff = s.votes = s.sliders = s.culprit = 0
    s.last_broken = -1
    s.elapsed = s.row[LENGTH] = 0.0
    s.next_h = _FIRST_STEP * s.span
    s.time_at_check = s.time_at_trips = s.contexts[TIME]
    s.next_echo = s.next_due[0] = math.inf
    s.tolerance[0] = s.resolution
    if s.delays:
        begin_past(s)


def _attempt_step(s: Solver) -> None:
    """Sets `reached`, which is 0 if the attempt was in vain."""
    remaining, wanted = s.row[LENGTH] - s.elapsed, min(s.next_h, s.longest_step)
    alarm = min(s.next_echo, s.next_due[0])
    if alarm < s.row[TIME] + s.row[LENGTH] - s.resolution:
        remaining = alarm - s.row[TIME] - s.elapsed
    s.h = remaining if remaining < 1.01 * wanted else wanted
    s.broken, s.reached = -1, 0.0
    if s.is_stiff:
        implicit_step(s)
    else:
        explicit_step(s)
    if s.broken >= 0:
        s.error = math.inf
    growth = 0.9 * math.pow(s.error, -1 / (RADAU_STAGES + 1 if s.is_stiff else EXPLICIT_ERROR_ORDER))
    if s.error <= 1:
        if s.is_stiff and 1 < growth < 1.3:
            growth = 1.0  # which saves factoring again
        s.next_h = min(s.h * min(growth, 1 if s.was_rejected else 6), _LONGEST_STEP * s.span)
        if s.h < wanted and growth > 1:
            s.next_h = max(s.next_h, wanted)  # a stop cut this step short
        s.reached = 1.0
        if s.probes:
            scan(s)
        if s.reached == 1 and not s.is_unsettled and is_overdrawn(s, s.y_new, 1.0):
            s.reached = 0.0
    else:
        s.next_h = s.h * (growth if growth > 0.2 else 0.2)
    s.was_rejected = s.reached == 0
    s.curve_h = s.h if s.is_stiff and s.reached == 1 else 0.0
    if s.reached > 0:
        _advance(s, remaining)
    _check_progress(s)


def _advance(s: Solver, remaining: float) -> None:
    """Records the outputs in the part of the step that holds, and moves to its end."""
    length = s.reached * s.h
    until = s.row[TIME] + s.elapsed + length
    if s.is_unsettled or length == remaining:
        until -= s.resolution  # an output there holds what follows
    while s.outputs[s.slot] < until:
        interpolate(s, (s.outputs[s.slot] - s.row[TIME] - s.elapsed) / s.h)
        s.row[UNTIL] = s.outputs[s.slot] - s.row[TIME]
        _record(s)
    if s.delays:
        keep_step(s)
    if s.reached < 1:
        interpolate(s, s.reached)
    else:
        copy(s.y_new, s.x, s.size)
    for i in range(s.size):
        # An infection may come back from next to nothing, so what falls keeps its relative accuracy.
        if abs(s.x[i]) < _DEEPEST:
            s.least[i] = s.unrisen
        elif abs(s.x[i]) < s.least[i] <= abs(s.y[i]):
            s.least[i] = abs(s.x[i])
    s.elapsed = s.row[LENGTH] if length == s.row[LENGTH] - s.elapsed else s.elapsed + length
    s.trips += s.is_unsettled
    if length > _LEAST_PROGRESS * s.span:
        s.last_broken = -1
    take_state(s)


def _record(s: Solver) -> None:
    if s.delays:
        read_past(s)
    out = offset(s.all_outputs, (s.member * s.slots + s.slot) * s.recorded)
    copy(s.x, out, s.recorded)
    for i in range(s.size):
        out[i] = clipped(s, i, out[i])
    s.slot += 1


def _arrive(s: Solver) -> None:
    """Settles what happens at the new point, and prepares the step from it."""
    s.row[UNTIL] = s.elapsed
    if s.has_queue and s.elapsed > 0 and s.row[LENGTH] - s.elapsed <= s.resolution:
        s.elapsed = s.row[LENGTH]  # so that all which is due here is ranked together, at the stop
        return
    if s.next_due[0] <= s.row[TIME] + s.elapsed + s.resolution:
        s.is_unsettled = 1
    if s.is_unsettled:
        s.age = 0
    if s.delays and (s.elapsed < s.row[LENGTH] or s.elapsed == 0):  # otherwise the stop itself comes next
        follow_past(s)
    if s.is_unsettled:
        _settle_and_record(s)
        if s.has_failed:
            return
    if s.probes:
        call_model(s, PROBE)
        note_peaks(s, 0.0)
        note_hits(s)
    if s.elapsed < s.row[LENGTH]:
        s.broken = -1
        slope_at(s, 0.0)
        copy(s.slope, s.y_slope, s.size)
        if s.broken >= 0:
            fail(s, NOT_FINITE, s.broken)
    if s.votes > _VOTES:
        _change_method(s)


def _settle_and_record(s: Solver) -> None:
    s.wants_jacobian, s.curve_h, s.is_unsettled = 1, 0.0, 0
    s.phase[0] = AT_INSTANT if s.elapsed == 0 else BETWEEN_KNOTS
    if s.has_queue:
        reach_surfaces(s)
    settle(s)
    if not s.has_failed and (s.row[LENGTH] - s.elapsed > s.resolution or s.elapsed == 0):
        while s.outputs[s.slot] <= s.row[TIME] + s.elapsed + s.resolution:
            _record(s)
    if s.has_queue and s.elapsed == 0 < s.row[LENGTH]:
        s.phase[0] = JUST_AFTER
        settle(s)


def _change_method(s: Solver) -> None:
    """The implicit method has to factor matrices, so it pays only where very many explicit steps lie ahead."""
    steps_ahead = (s.end - s.row[TIME] - s.elapsed) / s.next_h
    s.is_stiff = not s.is_stiff and s.size <= _LARGEST_STIFF and steps_ahead > 5000 + 5 * s.size * s.size
    s.votes, s.wants_jacobian = 0, 1
    for i in range(s.size):
        s.damping[i] = 0.0
    if s.is_stiff and not s.has_jacobian:
        s.status = WANTS_JACOBIAN


def _check_progress(s: Solver) -> None:
    """Gives up on a solution that would never end."""
    now = s.row[TIME] + s.elapsed
    if s.trips % _TRIPS_PER_CHECK == _TRIPS_PER_CHECK - 1:
        gained = now - s.time_at_trips
        is_hopeless = s.trips > _FREE_TRIPS and (s.end - now) * _TRIPS_PER_CHECK > gained * _MOST_TRIPS
        if is_hopeless or gained < _LEAST_PROGRESS * s.span:
            fail(s, CHATTER, s.culprit)
        s.trips, s.time_at_trips = s.trips + 1, now
    s.attempts += 1
    if s.attempts == _ATTEMPTS_PER_CHECK or s.next_h < _SHORTEST_STEP:
        if s.next_h < _SHORTEST_STEP or now - s.time_at_check < _LEAST_PROGRESS * s.span:
            if s.last_broken >= 0:
                fail(s, NOT_FINITE, s.last_broken)
            else:
                fail(s, STUCK, _fastest(s))
        s.attempts, s.time_at_check = 0, now


def _fastest(s: Solver) -> int:
    fastest = 0
    for i in range(s.size):
        if abs(s.y_slope[i]) / s.weight[i] > abs(s.y_slope[fastest]) / s.weight[fastest]:
            fastest = i
    return fastest
