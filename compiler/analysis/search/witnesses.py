"""Counterexamples. A witness is checked in exact arithmetic, and the time, the inputs and the parameters that events
set have values that they really take together."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np
import sympy as sp

from sdec.compiler.analysis.budget import attempt
from sdec.compiler.analysis.proof import smt
from sdec.compiler.analysis.proof.check import Goal
from sdec.compiler.analysis.proof.dynamics import Dynamics
from sdec.compiler.analysis.proof.enclosure import is_above_zero
from sdec.compiler.analysis.proof.invariance import input_at
from sdec.compiler.analysis.proof.substitution import filled
from sdec.compiler.analysis.search.samples import POINTS, sample, suspects
from sdec.compiler.indexed import Expr
from sdec.compiler.system import Event, T, exact

Point = Mapping[sp.Symbol, Expr]

_MOST_CHECKED = 12
_MOST_FIRINGS = 100  # of one `every`
_MOST_ROWS = 300
_DELAYS = np.geomspace(0.01, 1e4, 90)  # after the start


@dataclass(frozen=True)
class _Moment:
    """The time, the inputs and the parameters that are known then. `event` is the timed one that is about to fire."""

    values: Point
    event: Event | None = None


def witness(goal: Goal, event: Event | None = None) -> dict[str, float] | None:
    """A point at which the goal fails, at the current values. With an `event`, one at which that can fire."""
    model = goal.region.model
    read = _linked(goal) - set(model.states) & model.moving
    timed = event if event is not None and event.kind != "when" else None
    moments = [m.values for m in _moments(model) if m.event is timed and read <= m.values.keys()]
    if not moments:
        return None
    for point in _candidates(goal, moments if read else moments[:1]):
        if attempt(partial(_fails_at, goal, point)):
            shown = (*model.states, *sp.ordered(_linked(goal) - set(model.states)))
            return {x.name: float(point[x]) for x in shown}
    return None


def _linked(goal: Goal) -> set[sp.Symbol]:
    """What moves in the goal, and in the facts that tie anything to a variable."""
    model = goal.region.model
    ties = (fact for fact in goal.region.facts if fact.has(*model.states))
    return sp.Tuple(goal.left, goal.right, *ties).free_symbols - model.fixed


def _candidates(goal: Goal, moments: list[Point]) -> Iterator[Point]:
    model, points = goal.region.model, sample(goal)
    turns = np.arange(POINTS) % len(moments)
    for x in set.intersection(*(set(moment) for moment in moments)):
        points[x.name] = np.array([float(moment[x]) for moment in moments])[turns]
    symbols = {*model.states, *_linked(goal)}
    for k in suspects(goal, points)[:_MOST_CHECKED]:
        for digits in (4, 17):
            rounded = {x: exact(float(f"{points[x.name][k]:.{digits}g}")) for x in symbols}
            yield _on_the_equations(goal, rounded, moments[turns[k]])
    found = smt.failure(goal.region, goal.right - goal.left, goal.strictly, now=True)
    if isinstance(found, Mapping):
        others = {x: model.start[x] for x in model.states}
        for moment in moments[:_MOST_CHECKED]:
            yield _on_the_equations(goal, others | {x: found[x.name] for x in symbols if x.name in found}, moment)


def _on_the_equations(goal: Goal, point: Point, moment: Point) -> Point:
    known = {**point, **moment, **goal.region.model.values}
    return known | {x: value.xreplace(known) for x, value in goal.region.solved.items() if x not in moment}


def _fails_at(goal: Goal, point: Point) -> bool:
    facts = (fact for fact in goal.region.all_facts if fact.free_symbols <= point.keys())
    if not _linked(goal) <= point.keys() or not all(filled(fact, point) == sp.true for fact in facts):
        return False
    return is_above_zero(goal.left - goal.right, not goal.strictly, point)


@lru_cache(maxsize=16)
def _moments(model: Dynamics) -> list[_Moment]:
    system = model.system
    start = system.horizon.start.xreplace(model.start) if system.horizon else sp.S.Zero
    firings, last = _firings(model, start)
    rows = [exact(time) for series in system.of_kind("input") for time in series.value.times[:_MOST_ROWS]]
    times = [start, *rows, *(start + exact(float(f"{delay:.3g}")) for delay in _DELAYS)]
    schedule: list[tuple[Expr, int, Event | None]] = [(time, 0, event) for time, event in firings]
    schedule += [(time, 1, None) for time in dict.fromkeys([*times, *(time for time, _ in firings)])]
    settings, moments = {x: model.start[x] for x in model.switched}, []
    for time, _, event in sorted((entry for entry in schedule if start <= entry[0]), key=lambda entry: entry[:2]):
        inputs = {q.ref: input_at(q.value, float(time)) for q in system.of_kind("input")}
        now = {T: time, **inputs, **(settings if time <= last else {})}
        moments.append(_Moment(now, event))
        if event is not None:
            settings = _after(model, event, now)
    for event in (event for event in system.events if event.kind == "when"):
        moments += [_Moment({**m.values, **_after(model, event, m.values)}, m.event) for m in moments[1:_MOST_CHECKED]]
    return moments


def _firings(model: Dynamics, start: Expr) -> tuple[list[tuple[Expr, Event]], Expr]:
    """The first timed events, and the time up to which that is all of them."""
    firings, last = [], sp.oo
    for event in model.system.events:
        times = [trigger.xreplace(model.start) for trigger in event.triggers if event.kind != "when"]
        if event.kind == "every":
            first = start + times[0] if event.first is None else event.first.xreplace(model.start)
            times = [first + k * times[0] for k in range(_MOST_FIRINGS)]
            last = min(last, times[-1])
            times = [time for time in times if event.last is None or time <= event.last.xreplace(model.start)]
        firings += [(time, event) for time in times if time.is_finite]
    return firings, last


def _after(model: Dynamics, event: Event, before: Point) -> dict[sp.Symbol, Expr]:
    """The parameters that are known after an event: not those that it works out from the state."""
    known = {**before, **model.values}
    values = {x: event.after(x) for x in model.switched}
    return {x: value.xreplace(known) for x, value in values.items() if value.free_symbols <= known.keys()}
