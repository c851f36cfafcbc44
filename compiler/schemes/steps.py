"""Chooses a step from a model's time scales."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import sympy as sp

from sdec.compiler.calculus import drift_terms, mean_drift_terms, variance_rate
from sdec.compiler.codegen.scheme import Scheme
from sdec.compiler.derivative import Field, by_entry
from sdec.compiler.evaluate import Values, evaluate, number
from sdec.compiler.indexed import Expr
from sdec.compiler.system import System
from sdec.compiler.values import at_time

MOST_STEPS = 10**7
_FIRST_ORDER, _SECOND_ORDER = (1000, 100), (200, 10)  # the fewest steps in a run, and in a time scale
_PILOT_STEPS = 400
_LAGS_IN_TIME_SCALE = 5  # and a short lag makes the step at most so many times shorter
_CREEPING = 1000  # times shorter than the pilot's longest step so far


class _Point(NamedTuple):
    """On the pilot's path. Time scales are taken at the samples."""

    t: float
    y: np.ndarray
    is_sample: bool


def round_down(value: float) -> float:
    """The nearest of 1, 2, 5, 10, 20 ... at or below `value`."""
    exponent = math.floor(math.log10(value) + 1e-9)
    return max(
        float(f"{digit}e{exponent}")
        for digit in (1, 2, 5)
        if digit == 1 or digit * 10.0**exponent <= value * (1 + 1e-9)
    )


def choose_step(system: System, values: Values, start: float, end: float, scheme: Scheme) -> float:
    """A small share of the shortest time scale that the scheme must follow, in a run of many steps."""
    fewest, per_time_scale = _SECOND_ORDER if scheme.weak_order == 2 else _FIRST_ORDER
    in_own_units = scheme.is_implicit or scheme.weak_order == 2
    fastest = fastest_rate(system, values, start, end, scheme.is_implicit, in_own_units)
    steps = min(max(fewest, per_time_scale * fastest * (end - start)), MOST_STEPS)
    return round_down((end - start) / steps)


def fastest_rate(
    system: System, values: Values, start: float, end: float, is_implicit: bool, in_own_units: bool = True
) -> float:
    """One over the shortest time scale met along the noise-free path. An implicit scheme need not follow a decay that
    is over, so for it the drift counts only by how fast the path changes, and where jumps start a decay again.

    Each variable is measured by its own largest size, or else all by the largest of them, which gives a shorter step.
    """
    if system.delayed:
        present = fastest_rate(system.without_delays(), values, start, end, is_implicit, in_own_units)
        lags = [number(quantity.lag, values) for quantity in system.delayed]
        of_lags = max((1 / (_LAGS_IN_TIME_SCALE * lag) for lag in lags if lag > 0), default=0.0)
        return max(present, min(of_lags, _LAGS_IN_TIME_SCALE * max(present, 10 / (end - start))))
    drift = Field(mean_drift_terms(system))
    slopes = _on_vectors(system, values, [drift(x.ref) for x in system.variables])
    spreads = _on_vectors(system, values, [sp.sqrt(variance_rate(system, x.ref)) for x in system.variables])
    with np.errstate(all="ignore"):
        path = list(_pilot(slopes, start, _first_state(system, values), end, is_implicit))
        peaks = np.abs([point.y for point in path]).max(axis=0)
        peaks[peaks == 0] = peaks[peaks > 0].min(initial=1.0)
        points = [(t, y, peaks if in_own_units else np.abs(y).max() or 1.0) for t, y, is_sample in path if is_sample]
        if is_implicit:
            decays = _decays_after_jumps(system, values)
            rates = [_speed(path, end), *(decays(t, y).max() for t, y, _ in points)]
        else:
            rates = [_fastest(slopes, points)]
        if system.driven_by("wiener"):
            # Noise is taken no nearer to 0 than this, since a square root is infinitely steep there.
            raised = [(t, np.where(np.abs(y) < sizes / 1000, sizes / 1000, y), sizes) for t, y, sizes in points]
            rates.append(np.square(_fastest(spreads, raised)))
    return max((rate for rate in rates if math.isfinite(rate)), default=0.0)


def outlasted_by(step: float, system: System, values: Values, time: float) -> list[str]:
    """The variables that jumps move, and that at the start would relax from a jump within about this step."""
    with np.errstate(all="ignore"):
        rates = _decays_after_jumps(system, values)(time, _first_state(system, values))
    return [name for name, rate in zip(system.variable_names, rates, strict=True) if rate * step > 0.5]


def _first_state(system: System, values: Values) -> np.ndarray:
    return np.concatenate([np.ravel(values[x.name]) for x in system.variables]).astype(float)


def _decays_after_jumps(system: System, values: Values) -> Callable[[float, np.ndarray], np.ndarray]:
    drift, jumping = Field(drift_terms(system)), Field(system.driven_by("poisson")).names
    own = [-by_entry(drift(x.ref), x.name, x.indices) if x.name in jumping else sp.S.Zero for x in system.variables]
    return _on_vectors(system, values, own)


def _speed(path: Sequence[_Point], end: float) -> float:
    """The fastest that any variable changes, beside its largest size, once the first thousandth of the run is over."""
    times, states = np.array([point.t for point in path]), np.array([point.y for point in path])
    grid = np.linspace(times[0], end, _FIRST_ORDER[0] + 1)[1:]
    changes = np.array([np.abs(np.diff(np.interp(grid, times, series))).max() for series in states.T])
    return float(np.nan_to_num(changes / np.abs(states).max(axis=0)).max() / (grid[1] - grid[0]))


def _on_vectors(system: System, values: Values, exprs: list[Expr]) -> Callable[[float, np.ndarray], np.ndarray]:
    """One expression for each variable, as a function of the time and the flattened state."""
    ends = np.cumsum([x.size for x in system.variables])

    def function(t: float, y: np.ndarray) -> np.ndarray:
        parts = zip(system.variables, np.split(y, ends[:-1]), strict=True)
        point = at_time(system, {**values, **{x.name: part.reshape(x.shape) for x, part in parts}}, t)
        return np.concatenate(
            [np.ravel(evaluate(e, point, x.indices)) for x, e in zip(system.variables, exprs, strict=True)]
        )

    return function


def _pilot(
    slopes: Callable[[float, np.ndarray], np.ndarray], t: float, y: np.ndarray, end: float, is_stiff: bool
) -> Iterator[_Point]:
    """A rough solution."""
    from scipy.integrate import BDF, RK23  # which takes longer than a small run. LSODA is not safe in threads.

    yield _Point(t, y, True)
    if not np.isfinite(slopes(t, y)).all():
        return
    smallest = np.abs(y[y != 0]).min(initial=1.0)
    solver = (BDF if is_stiff or len(y) <= 50 else RK23)(
        slopes, t, y, end, rtol=1e-2, atol=1e-3 * smallest, max_step=(end - t) / 40
    )
    longest = 0.0
    for k in range(_PILOT_STEPS):
        try:
            if solver.status != "running" or solver.step() or not np.isfinite(solver.y).all():
                return
        except ValueError:  # its Jacobian is not finite
            return
        is_creeping = solver.step_size < longest / _CREEPING  # as towards an empty pool, which is no time scale
        longest = max(longest, solver.step_size)
        yield _Point(solver.t, solver.y.copy(), k % 5 == 0 and not is_creeping)


def _fastest(
    function: Callable[[float, np.ndarray], np.ndarray], points: Sequence[tuple[float, np.ndarray, np.ndarray | float]]
) -> float:
    """The largest spectral radius of a Jacobian at these times, states and sizes, by power iteration on differences."""

    def radius(k: int, share: float) -> float:
        t, y, sizes = points[k]
        return _spectral_radius(partial(function, t), y, share * sizes)

    close = np.array([radius(k, 1e-7) for k in range(len(points))])
    # Across a guard, a difference grows as its width shrinks. That is a jump, and has no time scale.
    return next((float(close[k]) for k in np.argsort(-close) if close[k] < 2 * radius(k, 1e-5)), 0.0)


def _spectral_radius(function: Callable[[np.ndarray], np.ndarray], y: np.ndarray, width: np.ndarray | float) -> float:
    direction, base, growth = np.cos(np.arange(len(y)) * 2.4), function(y), []
    for _ in range(8):
        direction = (function(y + width * direction) - base) / width
        growth.append(np.abs(direction).max())
        direction = direction / (growth[-1] or 1.0)
    return float(np.prod(growth[2:]) ** (1 / 6))
