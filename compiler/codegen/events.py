"""Statements for events, and for the outcomes that are tracked along a path."""

from collections.abc import Callable, Iterable, Sequence, Set
from typing import NamedTuple

import sympy as sp

from sdec.compiler.codegen.counts import FRACTION, rounded_values
from sdec.compiler.codegen.drawing import drawn_values
from sdec.compiler.codegen.failures import EndlessEvents, fail_where
from sdec.compiler.codegen.statements import (
    INFINITY,
    Array,
    Line,
    Loop,
    Nested,
    Statement,
    Where,
    assign,
    indicator,
    line,
    over,
)
from sdec.compiler.codegen.streams import draw_uniform
from sdec.compiler.indexed import Expr, Ref, name_of
from sdec.compiler.system import Event, System, T

ANY, _FIRING = Array("any_event").ref, Array("event_fires").ref


class Tracker(NamedTuple):
    """The peak of a number, or the first time that a condition holds."""

    expr: Expr

    @property
    def is_peak(self) -> bool:
        return isinstance(self.expr, sp.Expr)


def tracked(k: int) -> tuple[Ref, Ref]:
    """A tracker's time, and the height of its peak."""
    return over("moment", k, ()), over("height", k, ())


def was_true(k: int) -> Ref:
    return over("was_true", k, ())


def track(trackers: Sequence[Tracker]) -> list[Loop]:
    statements = []
    for k, tracker in enumerate(trackers):
        moment, height = tracked(k)
        if tracker.is_peak:
            higher = tracker.expr > height
            statements += [
                assign(moment, Where(higher, T, moment)),
                assign(height, Where(higher, tracker.expr, height)),
            ]
        else:
            statements.append(assign(moment, Where(sp.And(tracker.expr, moment >= INFINITY), T, moment)))
    return statements


def effect(
    system: System, k: int, place: Callable[[Expr], Expr], condition: Expr = sp.true, counted: Set[str] = frozenset()
) -> list[Loop]:
    """Works out all the values of event `k`, and then sets them. `place` says where the variables are kept. The values
    of those that are `counted` are rounded."""
    event = system.events[k]
    draws, values = drawn_values(system, k, event, _FIRING)
    pairs = [(over("value", f"{k}.{j}", a.loops), a) for j, a in enumerate(event.assignments)]
    return [
        *([assign(_FIRING, indicator(condition))] if draws else []),
        *(Loop(loop.indices, tuple((x, place(value)) for x, value in loop.assignments)) for loop in draws),
        *(assign(kept, place(value)) for (kept, _), value in zip(pairs, values, strict=True)),
        *rounded_values([(value, a.loops) for value, a in pairs if name_of(a.target) in counted]),
        *(assign(place(a.target), Where(condition, value, place(a.target)), a.loops) for value, a in pairs),
    ]


def fraction_for(events: Iterable[Event], counted: Set[str]) -> list[Statement]:
    """Draws what rounding needs, in the lanes where an event fires."""
    if any(name_of(assignment.target) in counted for event in events for assignment in event.assignments):
        return [draw_uniform(FRACTION, ANY)]
    return []


def timed(system: System, place: Callable[[Expr], Expr], counted: Set[str]) -> list[Statement]:
    """The `at` or `every` event that the schedule names."""
    events = [(k, event) for k, event in enumerate(system.events) if event.kind != "when"]
    branches = [Nested(line(f"if s[ARGUMENT] == {k}:"), effect(system, k, place, counted=counted)) for k, _ in events]
    if draw := fraction_for((event for _, event in events), counted):
        return [assign(ANY, 1), *draw, *branches]
    return list(branches)


def triggered(
    system: System, place: Callable[[Expr], Expr], counted: Set[str], before: Sequence[Statement], after: Line
) -> list[Statement]:
    """Fires each `when` event whose condition has turned true, until none has. One may set off another."""
    events = [(k, event) for k, event in enumerate(system.events) if event.kind == "when"]
    if not events:
        return []
    detect, apply = [], [*fraction_for((event for _, event in events), counted), *before]
    for k, event in events:
        now, turned = indicator(event.triggers[0]), over("turned", k, ())
        detect += [assign(turned, indicator(now > was_true(k))), assign(was_true(k), now)]
        apply += effect(system, k, place, turned > 0, counted)
    detect.append(assign(ANY, sp.Add(*(over("turned", k, ()) for k, _ in events))))
    quiet = Nested(line("if not any_lane(w, {}, n):", ANY), [line("break")])
    cascade = Nested(line("for _ in range(MOST_CASCADES):"), [*detect, quiet, *apply, after])
    return [cascade, Nested(line("else:"), fail_where(ANY > 0, EndlessEvents()))]
