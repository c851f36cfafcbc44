"""Delayed values, which are read from the dense output of earlier steps.

The `history` is a ring with a *piece* for each step, and piece 0 holds the initial values for all earlier times. Where
the solution is not smooth, that comes back one lag later, a little smoother. The *age* of a piece says how many such
echoes lie behind its start. A step ends at each echo of a young piece, and so never reads across a jump or a kink.
"""

import math

from sdec.runtime.ode.memory import DENSE_TERMS, PIECE_HEAD, WANTS_MEMORY, Solver
from sdec.runtime.protocol import TIME, UNTIL, Memory
from sdec.runtime.scalar import offset

_START, _LENGTH, _REACHED, _AGE = range(PIECE_HEAD)
SMOOTH = 5  # the age from which the control of the error is enough


def _piece(s: Solver, number: int) -> Memory:
    return offset(s.history, number % s.history_room * (PIECE_HEAD + s.delays * (1 + DENSE_TERMS)))


def begin_past(s: Solver) -> None:
    piece = _piece(s, 0)
    piece[_START], piece[_LENGTH], piece[_REACHED], piece[_AGE] = s.contexts[TIME], 1.0, 0.0, SMOOTH
    for d in range(s.delays):
        terms = offset(piece, PIECE_HEAD + d * (1 + DENSE_TERMS))
        terms[0] = s.x[int(s.sources[d])]
        for k in range(DENSE_TERMS):
            terms[1 + k] = 0.0
    s.pieces, s.age = 1, 0


def keep_step(s: Solver) -> None:
    """Adds the part of the step that holds. A parameter that events set keeps its value during a step."""
    piece = _piece(s, s.pieces)
    piece[_START], piece[_LENGTH], piece[_REACHED], piece[_AGE] = s.row[TIME] + s.elapsed, s.h, s.reached, s.age
    for d in range(s.delays):
        i, terms = int(s.sources[d]), offset(piece, PIECE_HEAD + d * (1 + DENSE_TERMS))
        terms[0] = s.y[i] if i < s.size else s.x[i]
        for k in range(DENSE_TERMS):
            terms[1 + k] = s.curve[k * s.size + i] if i < s.size else 0.0
        if s.lags[d] > 0 and s.pieces + 1 - s.cursor[d] >= s.history_room:
            s.status = WANTS_MEMORY
    s.pieces, s.age = s.pieces + 1, SMOOTH


def follow_past(s: Solver) -> None:
    """At a new point, moves each cursor to the piece that the next step starts in, and finds the next echo."""
    now = s.row[TIME] + s.elapsed
    s.next_echo = math.inf
    for d in range(s.delays):
        if s.lags[d] > 0:
            k = int(s.cursor[d])
            while k + 1 < s.pieces and _piece(s, k + 1)[_START] <= now - s.lags[d] + s.resolution:
                k += 1
                if _piece(s, k)[_AGE] < SMOOTH:
                    s.age, s.is_unsettled = min(s.age, int(_piece(s, k)[_AGE]) + 1), 1
            young = max(int(s.next_young[d]), k + 1)
            while young < s.pieces and _piece(s, young)[_AGE] >= SMOOTH:
                young += 1
            s.cursor[d], s.next_young[d] = k, young
            if young < s.pieces:
                s.next_echo = min(s.next_echo, _piece(s, young)[_START] + s.lags[d])


def read_past(s: Solver) -> None:
    """Sets each delayed value, its velocity and its doubt, for the time at which the model is about to be read."""
    for d in range(s.delays):
        i, source = s.recorded - s.delays + d, int(s.sources[d])
        if s.lags[d] > 0:
            _read_piece(s, d, i)
        else:
            s.x[i], s.velocity[i], s.doubt[i] = s.x[source], s.velocity[source], s.doubt[source]


def _read_piece(s: Solver, d: int, i: int) -> None:
    time, k = s.row[TIME] + s.row[UNTIL] - s.lags[d], int(s.cursor[d])
    while k + 1 < s.next_young[d] and _piece(s, k + 1)[_START] <= time:
        k += 1
    piece = _piece(s, k)
    share = min(max((time - piece[_START]) / piece[_LENGTH], 0.0), piece[_REACHED])
    terms = offset(piece, PIECE_HEAD + d * (1 + DENSE_TERMS))
    rise = slope = 0.0
    for term in range(DENSE_TERMS - 1, -1, -1):
        rise += terms[1 + term]
        factor = 1 - share if term & 1 else share
        slope = slope * factor + (-rise if term & 1 else rise)
        rise *= factor
    s.x[i], s.velocity[i], s.doubt[i] = terms[0] + rise, slope / piece[_LENGTH], abs(terms[0]) + abs(rise)
    if int(s.sources[d]) < s.size and s.x[i] < s.floors[int(s.sources[d])] and s.clipping[0]:
        s.x[i] = 0.0
