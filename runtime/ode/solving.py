"""Solves a problem, for one set of values or for many at once."""

import ctypes
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sdec.runtime.ode.memory import (
    DENSE_TERMS,
    FINISHED,
    MOST_SLIDING,
    PIECE_HEAD,
    WANTS_JACOBIAN,
    WANTS_MEMORY,
    WORKING,
    Solver,
)
from sdec.runtime.ode.tables import RADAU_SYSTEMS, STAGES, explicit_tables, radau_tables
from sdec.runtime.protocol import COMPARISON, FLOOR_SWITCH
from sdec.runtime.schedule import Schedule

_SolverFunction = ctypes.CFUNCTYPE(None, ctypes.c_void_p)  # which releases the GIL

_FIRST_ROOM = 512  # steps in the history
_SHORTEST_LAG = 1e-9  # of the run

# What is reported of each solution, in the order in which it lies at the start of the solver's scratch memory.
_REPORTED = ("failure", "last_state", "hits", "peak_time", "peak_height", "first_true")
_FRESH_VALUES = {
    "failure": np.inf,
    "last_state": np.nan,
    "peak_time": np.inf,
    "peak_height": -np.inf,
    "first_true": np.inf,
    "was_true": 1.0,
    "sliding_level": np.inf,
}


@dataclass(frozen=True, eq=False)
class Equations:
    """What the solver knows of a model's kernel. `shared` gives the place in its work array of each array that both
    use. `kind`, `guide` and `guarded` have an entry for each probe, as in `Solver`, and `sources` for each delayed
    value."""

    rows: int
    shared: Mapping[str, int]
    recorded: int
    floors: np.ndarray
    kind: np.ndarray
    guide: np.ndarray
    guarded: np.ndarray
    events: int
    conditions: int
    sources: np.ndarray
    has_queue: bool


class CompiledModel(NamedTuple):
    """A model's kernel, as machine code."""

    address: int
    equations: Equations
    has_jacobian: bool


class Solutions(NamedTuple):
    """`out` has axes of set, time and variable, and is NaN from where a solution failed. `reports` holds each of the
    arrays that `Solver` reports, with a row for each set."""

    out: np.ndarray
    reports: Mapping[str, np.ndarray]


def solve(
    solver_address: int,
    compile_model: Callable[[bool], CompiledModel],
    schedule: Schedule,
    arguments: np.ndarray,
    starts: np.ndarray,
    policy: int,
    lags: np.ndarray,
    tell: Callable[[float], None] | None = None,
) -> Solutions:
    """`solver_address` is that of `integration.integrate`, compiled. `arguments` and `starts` have a row for each set
    of values. `tell` is told now and then how many are done.

    `compile_model` is told whether the Jacobian is needed, which it is only once a solution turns out to be stiff.
    """
    with_jacobian, room = False, _FIRST_ROOM
    while True:
        call = _Call(compile_model(with_jacobian), schedule, arguments, starts, policy)
        call.keep_history(lags, room)
        status = call.run(_SolverFunction(solver_address), tell)
        if status == FINISHED:
            return call.solutions()
        with_jacobian |= status == WANTS_JACOBIAN
        room *= 8 if status == WANTS_MEMORY else 1


class _Scratch(NamedTuple):
    """Where each of the solver's arrays lies in one block of memory, whose first part starts as `fresh`. `fields`
    and `offsets` say the same for the Solver seen as whole numbers: which of them points how many bytes into it."""

    places: dict[str, slice]
    size: int
    fresh: np.ndarray
    fields: np.ndarray
    offsets: np.ndarray


@lru_cache(maxsize=64)
def _scratch_for(equations: Equations, width: int, has_jacobian: bool) -> _Scratch:
    size, probes = len(equations.floors), len(equations.kind)
    sliders, matrix = min(_count_switches(equations), MOST_SLIDING), size * size if has_jacobian else 0
    cleared = {
        "failure": 3,
        "last_state": 1 + equations.recorded,
        "hits": size,
        "peak_time": probes,
        "peak_height": probes,
        "first_true": equations.conditions,
        "work": equations.rows,
        "was_true": equations.events,
        **dict.fromkeys(("is_below", "damping"), size),
        **dict.fromkeys(("contact", "sliding_level"), probes),
        **dict.fromkeys(("cursor", "next_young"), len(equations.sources)),
    }
    others = {
        "row": width,
        **dict.fromkeys(("y", "y_slope", "y_new", "least", "weight", "base_slope"), size),
        "stages": STAGES * size,
        "curve": DENSE_TERMS * size,
        **dict.fromkeys(("closed_side", "held_level", "side", "heading", "flips_left"), probes),
        **dict.fromkeys(("slider", "normal", "share"), sliders),
        "extra_slopes": sliders * size,
        "share_matrix": sliders * (sliders + 1),
        "jacobian": matrix,
        "factors": 2 * RADAU_SYSTEMS * matrix,
        "pivots": RADAU_SYSTEMS * size,
    }
    places, end = {}, 0
    for name, length in (cleared | others).items():
        places[name] = slice(end, end + length)
        end += length
    for name, row in equations.shared.items():
        places[name] = slice(places["work"].start + row, None)
    fresh = np.zeros(sum(cleared.values()))
    for name, value in _FRESH_VALUES.items():
        fresh[places[name]] = value
    fields = np.array([getattr(Solver, name).offset // 8 for name in places])
    return _Scratch(places, end, fresh, fields, 8 * np.array([place.start for place in places.values()]))


def _count_switches(equations: Equations) -> int:
    return int(np.isin(equations.kind, (COMPARISON, FLOOR_SWITCH)).sum())


@lru_cache(maxsize=64)
def _blank_solver(model: CompiledModel) -> Solver:
    """The fields that depend on the model alone."""
    equations = model.equations
    solver = Solver(
        model_address=model.address,
        has_jacobian=model.has_jacobian,
        size=len(equations.floors),
        recorded=equations.recorded,
        probes=len(equations.kind),
        switches=_count_switches(equations),
        events=equations.events,
        conditions=equations.conditions,
        delays=len(equations.sources),
        has_queue=equations.has_queue,
        stop=-1,
    )
    for name, table in (explicit_tables() | radau_tables() if model.has_jacobian else explicit_tables()).items():
        setattr(solver, name, table.ctypes.data)
    for name in ("floors", "kind", "guide", "guarded", "sources"):
        setattr(solver, name, getattr(equations, name).ctypes.data)
    return solver


class _Call:
    """A Solver, and the arrays that it points to, which must live as long as it does."""

    def __init__(
        self, model: CompiledModel, schedule: Schedule, arguments: np.ndarray, starts: np.ndarray, policy: int
    ) -> None:
        self._model = model
        self._scratch = scratch = _scratch_for(model.equations, schedule.width, model.has_jacobian)
        self._solver = s = Solver.from_buffer_copy(_blank_solver(model))
        s.policy, s.members, s.argument_count = policy, len(starts), arguments.shape[1]
        s.stops, s.width, s.slots = len(schedule.stops), schedule.width, len(schedule.outputs)
        s.span, s.end, s.resolution = schedule.end - schedule.start, schedule.end, schedule.tolerance
        s.report_size, s.scratch_size = scratch.places[_REPORTED[-1]].stop, len(scratch.fresh)
        self._arrays = {
            "contexts": schedule.contexts(schedule.stops),
            "timed_events": _timed_events(schedule),
            "outputs": np.concatenate([schedule.outputs, [np.inf]]),
            "all_arguments": np.ascontiguousarray(arguments, dtype=float),
            "all_starts": np.ascontiguousarray(starts, dtype=float),
            "all_outputs": np.full((s.members, s.slots, s.recorded), np.nan),
            "all_reports": np.empty((s.members, s.report_size)),
            "scratch": np.zeros(scratch.size),
            "fresh_scratch": scratch.fresh,
        }
        for name, array in self._arrays.items():
            setattr(s, name, array.ctypes.data)
        np.frombuffer(memoryview(s), np.int64)[scratch.fields] = scratch.offsets + s.scratch

    def keep_history(self, lags: np.ndarray, room: int) -> None:
        """With room for so many steps. No step is as long as a lag, unless that is too short to tell from 0."""
        s = self._solver
        s.longest_step = np.inf
        if len(lags):
            self._arrays["lags"] = lags = np.where(lags > _SHORTEST_LAG * s.span + s.resolution, lags, 0.0)
            self._arrays["history"] = np.empty(room * (PIECE_HEAD + len(lags) * (1 + DENSE_TERMS)))
            s.lags, s.history = lags.ctypes.data, self._arrays["history"].ctypes.data
            s.history_room, s.longest_step = room, 0.98 * lags[lags > 0].min(initial=np.inf)

    def run(self, integrate: Callable[[int], None], tell: Callable[[float], None] | None) -> int:
        s = self._solver
        while True:
            integrate(ctypes.addressof(s))
            if s.status != WORKING:
                return s.status
            if tell:
                tell(s.member + (s.slot / s.slots if s.stop >= 0 else 0))

    def solutions(self) -> Solutions:
        reports = {name: self._arrays["all_reports"][:, self._scratch.places[name]] for name in _REPORTED}
        return Solutions(self._arrays["all_outputs"], reports)


def _timed_events(schedule: Schedule) -> np.ndarray:
    table = np.full((len(schedule.events) + 1, 2), np.inf)
    if len(schedule.events):
        events, stops = schedule.locate(schedule.events[:, 0], schedule.stops)
        table[: len(events), 0], table[: len(events), 1] = stops, schedule.events[events, 1]
    return table
