"""The times at which a model switches: where a condition on `t` turns, where `floor` of time steps, and its events."""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import sympy as sp

from sdec.compiler.algebra import length
from sdec.compiler.derivative import is_smooth, partial
from sdec.compiler.evaluate import Values, evaluate, number
from sdec.compiler.indexed import Expr, indices_in, names_in, renamed
from sdec.compiler.landmarks import landmarks_of
from sdec.compiler.system import Event, System, T
from sdec.compiler.values import at_time, series_of
from sdec.dsl.diagnostics import Error

MOST_BREAKS = 2_000_000
_SAMPLES = 1 << 16


def switches_in(system: System, expr: Expr) -> list[Expr]:
    """The comparisons and floors in `expr` that depend on time and on nothing else that moves, inner ones first."""
    clocks = system.names("input") | {T.name}
    if clocks.isdisjoint(names_in(expr)):
        return []
    fixed = system.names("param") - {parameter.name for parameter in system.switched}
    candidates = sp.ordered(expr.atoms(sp.core.relational.Relational, sp.floor))
    return sorted((c for c in candidates if set() < names_in(c) - fixed <= clocks), key=length)


def break_times(system: System, values: Values, start: float, end: float, extra: tuple[Expr, ...] = ()) -> np.ndarray:
    """Exact where a switch is linear in `t`. Others are bracketed on a fine grid, and then bisected."""
    switches = _time_switches(system, extra)
    if not switches:
        return np.empty(0)
    found = [np.empty(0), *(series_of(signal, values).times for signal in system.of_kind("input"))]
    for switch in switches:
        if switch.slope is not None:
            line = number(switch.gap, {**values, T.name: 0.0}), number(switch.slope, values)
            found.append(_crossings(*line, start, end, every_integer=not switch.whole.is_Relational))
            continue
        known = np.concatenate(found)
        marks = [_bisected(system, mark, values, start, end, known) for mark in switch.marks]
        found.append(_bisected(system, switch.whole, values, start, end, np.concatenate([known, *marks])))
    times = np.unique(np.concatenate(found))
    return times[(times > start) & (times < end)]


class _TimeSwitch(NamedTuple):
    """`slope` is that of the gap, if it is linear in `t`. If not, the `marks` are conditions that turn wherever the
    switch may be on for only a moment: at each turn of the gap, and at its landmarks."""

    whole: Expr
    gap: Expr
    slope: Expr | None
    marks: tuple[Expr, ...] = ()


@lru_cache(maxsize=64)
def _time_switches(system: System, extra: tuple[Expr, ...]) -> tuple[_TimeSwitch, ...]:
    expressions = [*(expr for expr, _ in system.dynamics()), *extra]
    switches = dict.fromkeys(switch for expr in expressions for switch in switches_in(system, expr))
    return tuple(_time_switch(system, one) for switch in switches for one in _instances(switch))


def _time_switch(system: System, switch: Expr) -> _TimeSwitch:
    gap = switch.lhs - switch.rhs if switch.is_Relational else switch.args[0]
    is_plain = is_smooth(gap, {T.name}) and system.names("input").isdisjoint(names_in(gap))
    if is_plain and T.name not in names_in(slope := partial(gap, T)):
        return _TimeSwitch(switch, gap, slope)
    landmarks = [mark for node in sp.preorder_traversal(gap) for _, mark in landmarks_of(node, system)]
    watched = [*landmarks, *(partial(part, T) for part in (gap, *landmarks))]
    marks = (sp.Gt(part, 0, evaluate=False) for part in watched if T.name in names_in(part) and not indices_in(part))
    return _TimeSwitch(switch, gap, None, tuple(dict.fromkeys(marks)))


def _instances(switch: Expr) -> Iterator[Expr]:
    indices = sorted(indices_in(switch), key=str)
    for at in np.ndindex(*(index.size for index in indices)):
        if names_in(instance := renamed(switch, indices, at)):
            yield instance


def _crossings(level: float, slope: float, start: float, end: float, every_integer: bool) -> np.ndarray:
    if not slope or not math.isfinite(level + slope):
        return np.empty(0)
    low, high = sorted((level + slope * start, level + slope * end))
    _check_count(high - low if every_integer else 1)
    return ((np.arange(math.floor(low), high + 1) if every_integer else np.zeros(1)) - level) / slope


def _bisected(system: System, switch: Expr, values: Values, start: float, end: float, known: np.ndarray) -> np.ndarray:
    def state(times: np.ndarray) -> np.ndarray:
        now = at_time(system, values, times)
        return np.nan_to_num(np.broadcast_to(evaluate(switch, now), times.shape))

    nudge = 1e-12 * max(abs(start), abs(end))
    grid = np.concatenate([np.linspace(start, end, _SAMPLES), known - nudge, known, known + nudge])
    grid = np.unique(np.clip(grid, start, end))
    left, last, found = grid[:-1], grid[1:], []
    while (turning := state(left) != state(last)).any():
        left, last = left[turning], last[turning]
        right, before = last, state(left)
        for _ in range(64):
            middle = (left + right) / 2
            unchanged = state(middle) == before
            left, right = np.where(unchanged, middle, left), np.where(unchanged, right, middle)
        found.append(left := right)
        _check_count(max(sum(map(len, found)), len(found) * 2000))
    return np.concatenate([np.empty(0), *found])


def _check_count(count: float) -> None:
    if count > MOST_BREAKS:
        raise Error(f"the model switches more than {MOST_BREAKS:,} times in this run; shorten it, or switch less often")


def event_times(system: System, values: Values, start: float, end: float) -> np.ndarray:
    """Rows of a time and an event's number, in order of time and then of the file."""
    if all(event.kind == "when" for event in system.events):
        return np.empty((0, 2))
    rows, slack = [np.empty((0, 2))], 1e-12 * max(abs(start), abs(end))
    for k, event in enumerate(system.events):
        if event.kind != "when":
            if event.kind == "every":
                times = _repeats(event, values, start, end, slack)
            else:
                times = np.array([number(trigger, values) for trigger in event.triggers])
            times = times[(times >= start - slack) & (times <= end + slack)]
            rows.append(np.column_stack([np.clip(times, start, end), np.full(len(times), k)]))
    table = np.concatenate(rows)
    table = table[np.argsort(table[:, 0], kind="stable")]
    moment = np.cumsum(np.diff(table[:, 0], prepend=-np.inf) > slack)
    table[:, 0] = table[np.searchsorted(moment, moment), 0]
    return table[np.lexsort((table[:, 1], moment))]


def _repeats(event: Event, values: Values, start: float, end: float, slack: float) -> np.ndarray:
    """The times of an `every`, with perhaps one more on either side of the run."""
    period = number(event.triggers[0], values)
    origin, least = (start, 1) if event.first is None else (number(event.first, values), 0)
    last = end if event.last is None else min(end, number(event.last, values))
    if not math.isfinite(origin) or last + slack < max(origin, start):
        return np.empty(0)
    _check_count((last - max(origin, start)) / period)
    times = origin + period * np.arange(max(least, (start - origin) // period), (last - origin) // period + 2)
    return times[times <= last + slack]
