"""Checks what a user asked of a run, and fills in what they left out."""

import math
import numbers
import secrets
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sdec.compiler.codegen.events import Tracker
from sdec.compiler.codegen.timing import varies_within_steps
from sdec.compiler.evaluate import number
from sdec.compiler.lowering import fragments
from sdec.compiler.schemes import choice
from sdec.compiler.schemes.registry import METHODS, SCHEMES
from sdec.compiler.system import System, T
from sdec.data.instance import Recipe
from sdec.dsl.diagnostics import Error, suggest
from sdec.support.memory import check_fits

POLICIES = ("clip", "allow", "error")
_OUTPUTS = 200
_WINDOWS = 1000
_MOST_STEPS = 10**11


@dataclass(frozen=True)
class Request:
    """The arguments of `Model.simulate` that decide the result."""

    t_end: float | None = None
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


@dataclass(frozen=True, eq=False)
class Plan:
    """A Request with nothing left open. `dt` is None for a method that takes no steps. `trackers` is keyed by the
    kind of outcome and its text."""

    recipe: Recipe
    method: str
    reason: str
    start: float
    end: float
    dt: float | None
    outputs: np.ndarray
    paths: int
    first_path: int
    seed: int
    negative: str
    trackers: dict[tuple[str, str], Tracker]


def plan(recipe: Recipe, request: Request) -> Plan:
    system, values = recipe.system, recipe.values
    method, reason = choose_method(recipe.structure, request.method)
    start, end = _span(recipe, request.t_end)
    trackers = _trackers(recipe, request)
    given = None if request.dt is None else positive("dt", request.dt)
    if given is None and system.horizon and system.horizon.step is not None:
        given = number(system.horizon.step, values)
    dt = _step(recipe, method, given, start, end, [tracker.expr for tracker in trackers.values()])
    if dt and given is None:
        reason += f"{'; ' if reason else ''}the step was chosen from the model's time scales"
    seed = secrets.randbits(53) if request.seed is None else whole("seed", request.seed, 0, math.inf)
    paths, first_path = whole("paths", request.paths, 1), whole("first_path", request.first_path, 0)
    outputs = _outputs(start, end, request.every, dt)
    return Plan(
        recipe,
        method,
        reason,
        start,
        end,
        dt,
        outputs,
        paths,
        first_path,
        seed,
        one_of("negative", request.negative, POLICIES),
        trackers,
    )


def positive(name: str, value: Any) -> float:
    if not isinstance(value, numbers.Real) or not 0 < float(value) < math.inf:
        raise Error(f"`{name}` must be a positive number, not {value!r}")
    return float(value)


def whole(name: str, value: Any, least: int, most: float = 2**53) -> int:
    is_whole = isinstance(value, (int, np.integer)) or (isinstance(value, float) and value.is_integer())
    if not is_whole or not least <= value <= most:
        raise Error(f"`{name}` must be a whole number from {least} up, not {value!r}")
    return int(value)


def one_of(name: str, value: Any, choices: Sequence[str]) -> str:
    if value not in choices:
        raise Error(
            f"`{name}` cannot be `{value}`; {suggest(str(value), choices) or 'it is one of ' + ', '.join(choices)}"
        )
    return str(value)


def choose_method(system: System, asked: str) -> tuple[str, str]:
    if one_of("method", asked, METHODS) == "auto":
        return choice.choose_method(system)
    if asked != "ode" and (reason := SCHEMES[asked].refusal(system)):
        raise Error(f"the method `{asked}` does not suit this model: {reason}")
    return asked, ""


def _span(recipe: Recipe, t_end: float | None) -> tuple[float, float]:
    start, horizon = recipe.values[T.name], recipe.system.horizon
    if t_end is None:
        if horizon is None:
            raise Error("the run needs an end: add `time 0 to 100` to the model, or give t_end (--t-end)")
        return start, number(horizon.end, recipe.values)
    if not isinstance(t_end, numbers.Real) or not start < t_end < math.inf:
        raise Error(f"`t_end` must be a number after the start, {start:g}, not {t_end!r}")
    return start, float(t_end)


def _step(
    recipe: Recipe, method: str, given: float | None, start: float, end: float, watched: list[Any]
) -> float | None:
    system = recipe.system
    if method == "ode":
        return None
    if method == "ssa" and not SCHEMES[method].moving(system):
        # Steps are only windows then: for bounding the rates that vary in time, and for looking at conditions.
        varying = any(varies_within_steps(system, expr) for expr in [*(e for e, _ in system.dynamics()), *watched])
        return given or choice.round_down((end - start) / _WINDOWS) if varying else None
    dt = given or choice.choose_step(system, recipe.values, start, end)
    if (end - start) / dt > _MOST_STEPS or dt < 1e-13 * max(abs(start), abs(end)):
        raise Error(f"a step of {dt:g} is too small for a run from {start:g} to {end:g}")
    return dt


def _outputs(start: float, end: float, every: float | None, dt: float | None) -> np.ndarray:
    """The start, every `every` after it, and the end."""
    if every is None:
        every = choice.round_down((end - start) / _OUTPUTS)
        every = every if dt is None else dt * max(1, round(every / dt))
    count = (end - start) / positive("every", every)
    check_fits(8 * 4 * count, f"{count:.3g} output times")
    times = start + every * np.arange(max(1, math.ceil(count - 1e-9)))
    decimals = 14 - math.floor(math.log10(max(abs(start), abs(end))))
    return np.concatenate([[start], np.round(times[1:], decimals) if 0 < decimals < 23 else times[1:], [end]])


def _trackers(recipe: Recipe, request: Request) -> dict[tuple[str, str], Tracker]:
    def listed(given: str | Sequence[str]) -> list[str]:
        return [given] if isinstance(given, str) else list(given)

    wanted = [("peak", text) for text in listed(request.peak)] + [("passage", text) for text in listed(request.passage)]
    wanted += [("extinction", request.extinction)] if isinstance(request.extinction, str) else []
    trackers = {key: Tracker(fragments.expression(recipe.system, str(key[1]))) for key in wanted}
    for (kind, text), tracker in trackers.items():
        if tracker.is_peak != (kind == "peak"):
            wanted_here = "a quantity such as `I`" if kind == "peak" else "a condition such as `I < 1`"
            raise Error(f"`{kind}` takes {wanted_here}, not `{text}`")
    if request.extinction is True:
        from sdec.compiler.analysis.infected import total_infected
        from sdec.compiler.analysis.subject import Subject

        total, text = total_infected(Subject(recipe.system, recipe.values))
        trackers["extinction", f"{text} <= 0"] = Tracker(total <= 0)
    return trackers
