"""Joins a compiler's kernel to a Plan's values, as a Job for the runtime."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from sdec.compiler.breaks import break_times, event_times
from sdec.compiler.codegen.events import Tracker
from sdec.compiler.codegen.kernel import Kernel, generate
from sdec.compiler.codegen.wiener import area_arguments
from sdec.compiler.evaluate import Values, number
from sdec.compiler.schemes.registry import SCHEMES
from sdec.compiler.system import Quantity, System
from sdec.compiler.values import series_of
from sdec.dsl.diagnostics import Error
from sdec.runtime.job import Job, OwnStarts
from sdec.runtime.protocol import CLIP, LANES
from sdec.runtime.schedule import Schedule, Signal
from sdec.simulation.planning import POLICIES, Plan
from sdec.support.deferred import DeferredModule
from sdec.support.memory import check_fits

if TYPE_CHECKING:
    from sdec.simulation import drawing
else:
    drawing = DeferredModule("sdec.simulation.drawing")  # SciPy


@dataclass(frozen=True)
class Refinement:
    """Each step is cut into `split` steps, and each of those takes its noise from `pieces` finer ones. Two runs with
    the same product follow the same Brownian paths."""

    split: int = 1
    pieces: int = 1


@lru_cache(maxsize=64)
def kernel_for(
    structure: System,
    method: str,
    trackers: tuple[Tracker, ...] = (),
    coupled: bool = False,
    by_lane: tuple[str, ...] = (),
) -> Kernel:
    return generate(structure, SCHEMES[method], trackers, coupled, by_lane)


def flattened(parts: Sequence[ArrayLike]) -> np.ndarray:
    """Numbers and arrays, one after another."""
    return np.concatenate(parts, axis=None, dtype=float) if parts else np.empty(0)


@lru_cache(maxsize=64)
def _finite_floors(structure: System) -> tuple[float, ...]:
    return tuple(np.maximum(floors(structure), -np.finfo(float).max))


def floors(system: System) -> np.ndarray:
    """The least value of each variable."""
    return np.concatenate([np.full(x.size, 0.0 if x.kind == "compartment" else -np.inf) for x in system.variables])


def count_rows(system: System) -> range:
    """Where the counts are among the variables."""
    return range(sum(x.size for x in system.of_kind("compartment", "state")), len(system.variable_names))


def prepare(plan: Plan, refinement: Refinement | None = None, by_lane: tuple[str, ...] = ()) -> tuple[Kernel, Job]:
    """For a stochastic method. The parameters in `by_lane` get rows in the work array, which are left to be filled."""
    structure, is_coupled = plan.instance.structure, refinement is not None
    kernel = kernel_for(structure, plan.settings.method, tuple(plan.trackers.values()), is_coupled, by_lane)
    refinement = refinement or Refinement()
    schedule = schedule_of(plan, refinement.split)
    history_rows = _history_rows(plan, schedule)
    rows = kernel.rows + history_rows
    check_fits(8 * LANES * rows, "the working memory of this model")
    start, state = np.zeros(rows), initial_state(plan)
    start[kernel.state] = 0.0 if structure.drawn else state
    start[[kernel.book[0], kernel.last_state[0], *kernel.tracked[::2]]] = np.inf
    start[kernel.tracked[1::2]] = -np.inf
    for row, value in kernel.presets:
        start[row] = value
    return kernel, Job(
        kernel.source,
        _arguments(plan, kernel, schedule, refinement, history_rows),
        start,
        schedule,
        plan.settings.seed,
        state=kernel.state,
        book=kernel.book,
        last_state=kernel.last_state,
        tracked=kernel.tracked,
        streams=kernel.streams,
        flags=tuple(flag.row for flag in kernel.flags),
        counts=count_rows(structure),
        has_jumps=kernel.has_jumps,
        own_starts=OwnStarts(state, plan.settings.first_path) if structure.drawn else None,
    )


def lags_of(plan: Plan) -> dict[str, float]:
    return {quantity.name: number(quantity.lag, plan.instance.values) for quantity in plan.instance.structure.delayed}


def _history_rows(plan: Plan, schedule: Schedule) -> int:
    """Room for a moment at each knot and each timed event within the longest lag, and more if a `when` may fire."""
    delayed = plan.instance.structure.delayed
    if not delayed:
        return 0
    window = min(max(lags_of(plan).values()), plan.end - plan.start) + 2 * schedule.step
    marks = np.sort(np.concatenate([schedule.stops, schedule.events[:, 0]]))
    crowd = np.max(np.searchsorted(marks, marks + window, side="right") - np.arange(len(marks)))
    each = 3 if any(event.kind == "when" for event in plan.instance.structure.events) else 1
    moments = each * (math.ceil(window / schedule.step) + int(crowd) + 2) * schedule.split
    return moments * (1 + sum(quantity.size for quantity in delayed))


def schedule_of(plan: Plan, split: int = 1) -> Schedule:
    system, values = plan.instance.structure, plan.instance.values
    series = [series_of(signal, values) for signal in system.of_kind("input")]
    watched = tuple(tracker.expr for tracker in plan.trackers.values())
    breaks = break_times(system, values, plan.start, plan.end, extra=watched)
    events = event_times(system, values, plan.start, plan.end)
    if system.delayed and plan.settings.method != "ode":  # whose solver finds the echoes of the start and of events
        echoes = np.add.outer(np.append(events[:, 0], plan.start), list(lags_of(plan).values()))
        breaks = np.union1d(breaks, echoes)
    times = (plan.outputs, breaks, events)
    step = plan.settings.dt or plan.end - plan.start
    schedule = _schedule(plan.start, plan.end, step, split, *(np.asarray(t, dtype=float).tobytes() for t in times))
    signals = tuple(Signal(s.times, s.values.reshape(len(s.times), -1), s.linear) for s in series)
    return replace(schedule, signals=signals) if signals else schedule


@lru_cache(maxsize=2)
def _schedule(
    start: float, end: float, step: float, split: int, outputs: bytes, breaks: bytes, events: bytes
) -> Schedule:
    """Runs that differ only in their values share one, and so the rows that it has made."""
    event_rows = np.frombuffer(events).reshape(-1, 2)
    return Schedule(start, end, step, np.frombuffer(outputs), np.frombuffer(breaks), event_rows, split=split)


def _arguments(plan: Plan, kernel: Kernel, schedule: Schedule, refinement: Refinement, history_rows: int) -> np.ndarray:
    policy, step = POLICIES.index(plan.settings.negative), schedule.step
    own: dict[str, ArrayLike] = {
        "policy": policy,
        "floor": 0.0 if policy == CLIP else -np.inf,
        "floors": _finite_floors(plan.instance.structure),
        "grid_start": float(plan.start),
        "grid_step": step,
        "pieces": refinement.pieces,
        "max_events": plan.max_events,
        "resolution": schedule.tolerance,
        "history_rows": history_rows,
        **area_arguments(step / refinement.split / refinement.pieces, kernel.area_processes),
    }
    lags = lags_of(plan)
    values = {**plan.instance.values, **lags} if lags else plan.instance.values
    parts = [values[array.key] if array.key else own[array.role] for array in kernel.arguments]
    return flattened([*parts, 0.0])


def initial_state(plan: Plan) -> np.ndarray:
    """With a last axis along the paths, if each draws its own."""
    system, method = plan.instance.structure, plan.settings.method
    drawn = drawing.drawn_values(plan) if system.drawn else {}
    values = {**plan.instance.values, **drawn}
    counted = SCHEMES[method].counted(system) if method in SCHEMES else frozenset()
    for x in (x for x in system.variables if x.name in counted):
        given = np.asarray(values[x.name])
        values[x.name] = np.round(given)
        if len(wrong := np.argwhere(np.abs(given - values[x.name]) > 1e-9 + 1e-14 * np.abs(given))):
            advice = "draw it from `poisson` or within `round`" if x.name in drawn else "give it a whole number"
            raise Error(
                f"`{x.entry_name(tuple(wrong[0][: len(x.shape)]))}` starts at {given[tuple(wrong[0])]:.12g}, "
                f"but `{method}` counts individuals; {advice}, or use `cle` or `ode`"
            )
    if drawn:
        return stacked(values, system.recorded, plan.settings.paths)
    return flattened([values[quantity.name] for quantity in system.recorded])


def stacked(values: Values, quantities: Sequence[Quantity], count: int) -> np.ndarray:
    """A row for each entry, and `count` columns. A value may have a last axis along those."""
    rows = [np.broadcast_to(np.reshape(values[q.name], (q.size, -1)), (q.size, count)) for q in quantities]
    return np.vstack([np.empty((0, count)), *rows])


def check_room(job: Job, paths: int) -> None:
    """For keeping every path."""
    times = len(job.schedule.outputs)
    check_fits(8 * paths * (times * len(job.state) + len(job.tracked)), f"{paths:,} paths at {times:,} times")
