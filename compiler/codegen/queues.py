"""Statements for `when` events that wait, or that have priorities. `ode` and the stochastic kernels share them.

If one `when` is of this kind, all go through queues. A *turn* queues each event whose condition has turned true, and
then chooses one firing among those that are due. Turns repeat until none is.
"""

import math
from collections.abc import Callable, Mapping, Sequence, Set
from dataclasses import dataclass, replace

import sympy as sp

from sdec.compiler.breaks import switches_in
from sdec.compiler.codegen import events
from sdec.compiler.codegen.failures import EndlessEvents, TooManyWaiting, fail_where
from sdec.compiler.codegen.layout import Layout
from sdec.compiler.codegen.statements import (
    INFINITY,
    TIME,
    Array,
    Least,
    Line,
    Loop,
    Nested,
    Size,
    Statement,
    Where,
    assign,
    indicator,
    line,
    over,
    positive_part,
)
from sdec.compiler.derivative import is_smooth, partial
from sdec.compiler.indexed import Expr, Index, Ref, indices_in, names_in
from sdec.compiler.system import AtTrigger, Event, System, T

MOST_WAITING = 1000  # firings of one event, in one path
_AT_INSTANT, _JUST_AFTER = 1, 2  # as in `sdec.runtime.protocol`
_MOST_AT_ONCE = 100  # of an event that does not wait
_LATE = 3  # resolutions, by which a firing that was set off just after an instant comes after the outputs there

PHASE, TOLERANCE = Array("event_phase").ref, Array("event_slack").ref  # which the kernel's driver sets
CHOSEN, NEXT_DUE, CROWDED = (Array(role).ref for role in ("chosen", "next_due", "overflowed"))
_TURN, _MASK, _BETTER = (Array(role).ref for role in ("turn", "mask", "better"))
_BEST_DUE, _BEST_PRIORITY, _BEST_TURN = (Array(f"best_{role}").ref for role in ("due", "priority", "turn"))


def has_priorities(system: System) -> bool:
    return any(event.priority is not None for event in system.events)


def with_instants(system: System) -> System:
    """An event with a priority reads `t > 2` as false at t = 2 itself. Any other sees only the step that follows."""

    def at_instant(switch: Expr) -> Expr:
        gap = switch.lhs - switch.rhs
        if not is_smooth(gap, {T.name}) or system.names("input") & names_in(gap) or partial(gap, T).has(T):
            return switch
        is_now = sp.And(sp.Eq(PHASE, _AT_INSTANT), Size(gap.xreplace({T: TIME})) <= TOLERANCE * Size(partial(gap, T)))
        return sp.Or(is_now, switch) if switch.func(0, 0) else sp.And(sp.Not(is_now), switch)

    def exact(event: Event) -> Event:
        switches = [switch for switch in switches_in(system, event.triggers[0]) if switch.is_Relational]
        return replace(event, triggers=(event.triggers[0].xreplace({s: at_instant(s) for s in switches}),))

    if not has_priorities(system):
        return system
    return replace(system, events=tuple(event if event.priority is None else exact(event) for event in system.events))


@dataclass(frozen=True)
class _Queue:
    """That of event `k`. `kept` holds each value that it keeps from its trigger, with its loops."""

    k: int
    event: Event
    kept: tuple[tuple[Expr, tuple[Index, ...]], ...]

    @property
    def room(self) -> int:
        return 1 if self.event.must_last else _MOST_AT_ONCE if self.event.delay is None else MOST_WAITING

    @property
    def width(self) -> int:
        return 2 + sum(math.prod(index.size for index in loops) for _, loops in self.kept)

    def own(self, role: str) -> Ref:
        return over(role, self.k, ())

    def entry(self, which: str) -> list[Ref]:
        """The "new" or the "first": when it is due, the turn that queued it, and the values."""
        values = [over(f"{which}_value", f"{self.k}.{j}", loops) for j, (_, loops) in enumerate(self.kept)]
        return [self.own(f"{which}_due"), self.own(f"{which}_turn"), *values]


def _kept(event: Event) -> tuple[tuple[Expr, tuple[Index, ...]], ...]:
    nodes = ((node, a.loops) for a in event.assignments for node in sp.ordered(a.value.atoms(AtTrigger)))
    return tuple(dict.fromkeys((node, tuple(i for i in loops if i in indices_in(node))) for node, loops in nodes))


class Queues:
    """`conditions` holds each event's condition, as its kernel reads it."""

    def __init__(self, system: System, conditions: Sequence[Expr], has_lanes: bool) -> None:
        self._conditions, self._has_lanes = conditions, has_lanes
        self._queues = {
            k: _Queue(k, event, _kept(event)) for k, event in enumerate(system.events) if event.kind == "when"
        }
        self._system = replace(system, events=tuple(self._from_queue(k, e) for k, e in enumerate(system.events)))

    def _from_queue(self, k: int, event: Event) -> Event:
        if k not in self._queues:
            return event
        queue = self._queues[k]
        places: Mapping[Expr, Ref] = dict(zip((node for node, _ in queue.kept), queue.entry("first")[2:], strict=True))
        return replace(event, assignments=tuple(replace(a, value=a.value.xreplace(places)) for a in event.assignments))

    def reserve(self, layout: Layout) -> list[Ref]:
        """Lays each queue and each new entry out as `sdec.runtime.queues` needs them, and returns their arrays."""
        arrays = []
        for queue in self._queues.values():
            rest = Array("later_entries", str(queue.k), ((queue.room - 1) * queue.width + 1,)).ref
            arrays += [*queue.entry("new"), queue.own("waiting"), *queue.entry("first"), rest]
        layout.reserve(arrays)
        return arrays

    def _masked(self, call: str, *arrays: Ref) -> Statement:
        """A call that acts in the lanes of the mask."""
        if not self._has_lanes:
            return line(f"{call}, {{}}, 1, 1)", *arrays, _MASK)
        with_lanes = line(f"{call.replace('(', '_lanes(')}, {{}}, LANES, n)", *arrays, _MASK)
        return Nested(line("if any_lane(w, {}, n):", _MASK), [with_lanes])

    def turn(self) -> list[Statement]:
        """Sets NEXT_DUE, and CHOSEN and CROWDED to -1 or an event's number. A crowded one had no room in its queue."""
        statements: list[Statement] = [assign(_TURN, _TURN + 1), assign(CROWDED, -1)]
        for queue in self._queues.values():
            statements += self._queueing(queue)
        statements += [assign(CHOSEN, -1), assign(NEXT_DUE, INFINITY)]
        return statements + [loop for queue in self._queues.values() for loop in self._choosing(queue)]

    def _queueing(self, queue: _Queue) -> list[Statement]:
        event, waiting, memory = queue.event, queue.own("waiting"), queue.own("memory")
        now, (due, turn, *values) = queue.own("holds"), queue.entry("new")
        was = memory if event.initially else 1 - memory  # which starts at 0
        lateness = Where(sp.Eq(PHASE, _JUST_AFTER), _LATE * TOLERANCE, 0)
        return [
            assign(now, indicator(self._conditions[queue.k])),
            assign(_MASK, indicator(now > was)),
            assign(memory, now if event.initially else 1 - now),
            *([assign(waiting, waiting * now)] if event.must_last else []),
            assign(CROWDED, Where(sp.And(_MASK > 0, waiting >= queue.room), queue.k, CROWDED)),
            assign(due, T + lateness + (0 if event.delay is None else positive_part(event.delay))),
            assign(turn, _TURN),
            *(assign(place, node.args[0]) for place, (node, _) in zip(values, queue.kept, strict=True)),
            self._masked(f"enqueue(w, {{}}, {queue.room}, {queue.width}, {{}}", waiting, due),
        ]

    def _choosing(self, queue: _Queue) -> list[Loop]:
        """The earliest goes first. Then come the priority, the turn in which it was queued, and the file's order."""
        first_due, turn, *_ = queue.entry("first")
        due, priority = queue.own("due"), queue.own("priority")
        is_due = due <= T + TOLERANCE * Where(sp.Eq(PHASE, _JUST_AFTER), 2 * _LATE, 1)
        outranks = sp.Or(priority > _BEST_PRIORITY, sp.And(priority >= _BEST_PRIORITY, turn < _BEST_TURN))
        precedes = sp.Or(CHOSEN < 0, due < _BEST_DUE - TOLERANCE, sp.And(due <= _BEST_DUE + TOLERANCE, outranks))
        best = {CHOSEN: queue.k, _BEST_DUE: due, _BEST_PRIORITY: priority, _BEST_TURN: turn}
        return [
            assign(due, Where(queue.own("waiting") > 0, first_due, INFINITY)),
            assign(priority, queue.event.priority or 0),
            assign(NEXT_DUE, Least(NEXT_DUE, due)),
            assign(_BETTER, indicator(sp.And(is_due, precedes))),
            *(assign(kept, Where(_BETTER > 0, value, kept)) for kept, value in best.items()),
        ]

    def firing(
        self, k: int, place: Callable[[Expr], Expr], condition: Expr = sp.true, counted: Set[str] = frozenset()
    ) -> list[Statement]:
        statements: list[Statement] = [*events.effect(self._system, k, place, condition, counted)]
        if queue := self._queues.get(k):
            leave = self._masked(f"dequeue(w, {{}}, {queue.width}", queue.own("waiting"))
            statements += [assign(_MASK, indicator(condition)), leave]
        return statements

    def in_lanes(
        self, place: Callable[[Expr], Expr], counted: Set[str], before: Sequence[Statement], after: Line
    ) -> list[Statement]:
        """Takes turns until nothing is due in any lane."""
        fire: list[Statement] = [*events.fraction_for((q.event for q in self._queues.values()), counted), *before]
        for k in self._queues:
            fire += self.firing(k, place, sp.Eq(CHOSEN, k), counted)
        each_turn: list[Statement] = [
            *self.turn(),
            *fail_where(CROWDED >= 0, TooManyWaiting()),
            assign(events.ANY, indicator(CHOSEN >= 0)),
            Nested(line("if not any_lane(w, {}, n):", events.ANY), [line("break")]),
            *fire,
            after,
        ]
        turns = Nested(line(f"for _ in range(MOST_CASCADES * {len(self._queues)}):"), each_turn)
        return [turns, Nested(line("else:"), fail_where(events.ANY > 0, EndlessEvents()))]


def at_instant() -> Loop:
    return assign(PHASE, _AT_INSTANT)


def just_after(settle: Sequence[Statement]) -> list[Statement]:
    return [assign(PHASE, _JUST_AFTER), *settle, assign(PHASE, 0)]
