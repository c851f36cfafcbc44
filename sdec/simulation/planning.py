"""Checks what a user asked of a run, and fills in what they left out."""

import math
import numbers
import secrets
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, lru_cache, partial
from typing import TYPE_CHECKING

import numpy as np

from sdec.compiler.codegen.events import Tracker
from sdec.compiler.codegen.timing import varies_within_steps
from sdec.compiler.evaluate import number
from sdec.compiler.indexed import Expr
from sdec.compiler.lowering import fragments
from sdec.compiler.schemes import choice, steps
from sdec.compiler.schemes.registry import METHODS, SCHEMES
from sdec.compiler.system import System, T
from sdec.compiler.values import as_it_varies
from sdec.data.instance import ModelInstance
from sdec.data.run import RunSettings
from sdec.dsl.diagnostics import Error
from sdec.support.arguments import as_list, one_of, positive, whole
from sdec.support.dates import Moment, time_text
from sdec.support.deferred import DeferredModule
from sdec.support.memory import check_fits

if TYPE_CHECKING:
    from sdec.compiler.analysis import subject
    from sdec.compiler.analysis.structure import infected
else:
    infected = DeferredModule("sdec.compiler.analysis.structure.infected")  # SciPy
    subject = DeferredModule("sdec.compiler.analysis.subject")

POLICIES = ("clip", "allow", "error")
_MAX_EVENTS, _EVENTS_PER_HEAD = 10**8, 1000  # in one path
_OUTPUTS = 200
_WINDOWS = 1000
_MOST_STEPS = 10**11
_FEWEST_STEPS, _TRACKING_STEPS = 20, 1000  # under a tolerance; peaks and passages are seen only at the steps


@dataclass(frozen=True)
class Request:
    """The arguments of `Model.simulate` that decide the result."""

    t_end: Moment | None = None
    dt: float | None = None
    every: float | None = None
    paths: int = 1
    seed: int | None = None
    method: str = "auto"
    first_path: int = 0
    negative: str = "clip"
    peak: str | Sequence[str] = ()
    passage: str | Sequence[str] = ()
    extinction: bool | str = False
    max_events: int | None = None
    tolerance: float | None = None


@dataclass(frozen=True, eq=False)
class Plan:
    """A Request with nothing left open, though a tolerance may yet shorten its step. `trackers` is keyed by the kind of
    outcome and its text. `every` is None where the outputs follow the step."""

    instance: ModelInstance
    settings: RunSettings
    start: float
    end: float
    outputs: np.ndarray
    trackers: Mapping[tuple[str, str], Tracker]
    max_events: int = _MAX_EVENTS
    every: float | None = None


def plan_run(instance: ModelInstance, request: Request) -> Plan:
    horizon = instance.system.horizon
    method, reason = choose_method(instance.structure, request.method)
    start, end = _span(instance, request.t_end)
    trackers = _trackers(instance, request)
    given = None if request.dt is None else positive("dt", request.dt)
    every = None if request.every is None else positive("every", request.every)
    if request.tolerance is not None:
        method, reason, given = _first_try(instance, request, start, end, bool(trackers))
        given = given and _fitted(given, every, end - start)
    elif given is None and horizon and horizon.step is not None:
        given = number(horizon.step, instance.values)
    dt = _step(instance, method, given, start, end, [tracker.expr for tracker in trackers.values()])
    if dt and given is None:
        reason += f"{'; ' if reason else ''}the step was chosen from the model's time scales"
    settings = RunSettings(
        method,
        reason,
        seed=secrets.randbits(53) if request.seed is None else whole("seed", request.seed, 0, math.inf),
        dt=dt,
        paths=whole("paths", request.paths, 1),
        first_path=whole("first_path", request.first_path, 0),
        negative=one_of("negative", request.negative, POLICIES),
    )
    outputs = _outputs(start, end, every, dt)
    return Plan(instance, settings, start, end, outputs, trackers, _cap(instance, method, request.max_events), every)


def with_step(plan: Plan, longest: float) -> Plan:
    dt = _fitted(longest, plan.every, plan.end - plan.start)
    return replace(plan, settings=replace(plan.settings, dt=dt), outputs=_outputs(plan.start, plan.end, plan.every, dt))


def _fitted(longest: float, every: float | None, span: float) -> float:
    """A step that lands on each output."""
    if every is None:
        return steps.round_down(longest)
    return min(every, span) / math.ceil(min(every, span) / longest - 1e-9)


def _first_try(
    instance: ModelInstance, request: Request, start: float, end: float, is_tracked: bool
) -> tuple[str, str, float | None]:
    """For a tolerance: the method, the reason, and the longest step that is worth trying, if there are steps."""
    system, tolerance = instance.system, positive("tolerance", request.tolerance)
    if tolerance >= 1:
        raise Error(f"`tolerance` is a relative error, such as 0.001, and must be below 1, not {tolerance:g}")
    if request.dt is not None:
        raise Error("give either `dt` or `tolerance`, which chooses the step")
    method, reason = choose_method(instance.structure, request.method)
    if method == "ode" or SCHEMES[method].is_exact(system):
        return method, reason, None
    rate = cache(partial(steps.fastest_rate, system, instance.values, start, end))
    if request.method == "auto":
        method, reason = choice.for_tolerance(system, tolerance, lambda is_implicit: rate(is_implicit) * (end - start))
    fewest = _TRACKING_STEPS if is_tracked else _FEWEST_STEPS
    count = min(max(fewest, rate(SCHEMES[method].is_implicit) * (end - start)), steps.MOST_STEPS)
    return method, f"{reason}{'; ' if reason else ''}the step was chosen for the tolerance", (end - start) / count


def choose_method(system: System, asked: str) -> tuple[str, str]:
    if one_of("method", asked, METHODS) == "auto":
        return choice.choose_method(system)
    if asked != "ode" and (reason := SCHEMES[asked].refusal(system)):
        raise Error(f"the method `{asked}` does not suit this model: {reason}")
    return asked, ""


def _cap(instance: ModelInstance, method: str, given: int | None) -> int:
    """On the events in one path. A large population has many without exploding."""
    if given is not None:
        return whole("max_events", given, 1)
    if method != "ssa":
        return _MAX_EVENTS
    population = sum(np.sum(instance.values[x.name]) for x in instance.structure.of_kind("compartment"))
    return int(min(max(_MAX_EVENTS, _EVENTS_PER_HEAD * population), 2**53))


def _span(instance: ModelInstance, t_end: Moment | None) -> tuple[float, float]:
    start, horizon = instance.values[T.name], instance.system.horizon
    if t_end is None:
        if horizon is None:
            raise Error("the run needs an end: add `time 0 to 100` to the model, or give t_end (--t-end)")
        return start, number(horizon.end, instance.values)
    end = instance.time_of("t_end", t_end)
    if not isinstance(end, numbers.Real) or not start < end < math.inf:
        raise Error(f"`t_end` must be a number after the start, {time_text(instance.first_date, start)}, not {t_end!r}")
    return start, float(end)


def _step(
    instance: ModelInstance, method: str, given: float | None, start: float, end: float, watched: list[Expr]
) -> float | None:
    system = instance.system
    if method == "ode":
        return None
    if SCHEMES[method].is_exact(system):
        # Steps are only windows then: for bounding the rates that vary in time, and for looking at conditions.
        varying = any(varies_within_steps(system, expr) for expr in [*(e for e, _ in system.dynamics()), *watched])
        if not varying:
            return None
        return given or steps.round_down((end - start) / _WINDOWS)
    dt = given or steps.choose_step(system, instance.values, start, end, SCHEMES[method])
    if (end - start) / dt > _MOST_STEPS or dt < 1e-13 * max(abs(start), abs(end)):
        raise Error(f"a step of {dt:g} is too small for a run from {start:g} to {end:g}")
    return dt


def usual_interval(start: float, end: float) -> float:
    return steps.round_down((end - start) / _OUTPUTS)


def _outputs(start: float, end: float, every: float | None, dt: float | None) -> np.ndarray:
    """The start, every `every` after it, and the end."""
    if every is None:
        every = usual_interval(start, end)
        every = every if dt is None else dt * max(1, round(every / dt))
    return _output_times(float(start), end, every).copy()


@lru_cache(maxsize=1)
def _output_times(start: float, end: float, every: float) -> np.ndarray:
    count = (end - start) / every
    check_fits(8 * 4 * count, f"{count:.3g} output times")
    times = start + every * np.arange(max(1, math.ceil(count - 1e-9)))
    decimals = 14 - math.floor(math.log10(max(abs(start), abs(end))))
    return np.concatenate([[start], np.round(times[1:], decimals) if 0 < decimals < 23 else times[1:], [end]])


def _trackers(instance: ModelInstance, request: Request) -> dict[tuple[str, str], Tracker]:
    wanted = [("peak", text) for text in as_list(request.peak)]
    wanted += [("passage", text) for text in as_list(request.passage)]
    if isinstance(request.extinction, str):
        wanted.append(("extinction", request.extinction))
    exprs = {key: fragments.expression(instance.structure, str(key[1])) for key in wanted}
    trackers = {key: Tracker(as_it_varies(instance.system, expr)) for key, expr in exprs.items()}
    for (kind, text), tracker in trackers.items():
        if tracker.is_peak != (kind == "peak"):
            wanted_here = "a quantity such as `I`" if kind == "peak" else "a condition such as `I < 1`"
            raise Error(f"`{kind}` takes {wanted_here}, not `{text}`")
    if request.extinction is True:
        total, text = infected.total_infected(subject.Subject(instance.system, instance.values))
        trackers["extinction", f"{text} <= 0"] = Tracker(total <= 0)
    return trackers
