"""Chooses a step from a model's time scales."""

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import sympy as sp

from sdec.compiler.calculus import mean_drift_terms, variance_rate
from sdec.compiler.derivative import Field
from sdec.compiler.evaluate import Values, evaluate
from sdec.compiler.indexed import Expr
from sdec.compiler.system import System
from sdec.compiler.values import at_time

_FEWEST_STEPS, MOST_STEPS = 1000, 10**7
_STEPS_PER_TIME_SCALE = 100
_PILOT_STEPS = 400
_CREEPING = 1000  # times shorter than the pilot's longest step so far


def round_down(value: float) -> float:
    """The nearest of 1, 2, 5, 10, 20 ... at or below `value`."""
    exponent = math.floor(math.log10(value) + 1e-9)
    return max(
        float(f"{digit}e{exponent}")
        for digit in (1, 2, 5)
        if digit == 1 or digit * 10.0**exponent <= value * (1 + 1e-9)
    )


def choose_step(system: System, values: Values, start: float, end: float) -> float:
    """A hundredth of the shortest time scale met along the noise-free path, in a run of at least 1,000 steps."""
    drift = Field(mean_drift_terms(system))
    slopes = _on_vectors(system, values, [drift(x.ref) for x in system.variables])
    spreads = _on_vectors(system, values, [sp.sqrt(variance_rate(system, x.ref)) for x in system.variables])
    first = np.concatenate([np.ravel(values[x.name]) for x in system.variables]).astype(float)
    with np.errstate(all="ignore"):
        points = list(_pilot(slopes, start, first, end))
        rates = [_fastest(partial(slopes, t), y) for t, y in points]
        rates += [_fastest(partial(spreads, t), y, 2) for t, y in points if system.driven_by("wiener")]
    fastest = max((rate for rate in rates if math.isfinite(rate)), default=0.0)
    steps = min(max(_FEWEST_STEPS, _STEPS_PER_TIME_SCALE * fastest * (end - start)), MOST_STEPS)
    return round_down((end - start) / steps)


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
    slopes: Callable[[float, np.ndarray], np.ndarray], t: float, y: np.ndarray, end: float
) -> Iterator[tuple[float, np.ndarray]]:
    """Some points along a rough solution."""
    from scipy.integrate import BDF, RK23  # which takes longer than a small run. LSODA is not safe in threads.

    yield t, y
    if not np.isfinite(slopes(t, y)).all():
        return
    smallest = np.abs(y[y != 0]).min(initial=1.0)
    solver = (BDF if len(y) <= 50 else RK23)(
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
        if k % 5 == 0 and not is_creeping:
            yield solver.t, solver.y.copy()


def _fastest(function: Callable[[np.ndarray], np.ndarray], y: np.ndarray, power: int = 1) -> float:
    """The spectral radius of a Jacobian, by power iteration on differences. For noise (`power` 2) it is squared, and
    taken no nearer to 0 than a thousandth of the state's scale, since a square root is infinitely steep there."""
    scale = np.abs(y).max() or 1.0
    y = y if power == 1 else np.where(np.abs(y) < scale / 1000, scale / 1000, y)
    close, wide = (_spectral_radius(function, y, share * scale) for share in (1e-7, 1e-5))
    # Across a guard, a difference grows as its width shrinks. That is a jump, and has no time scale.
    return float(np.float64(close) ** power) if close < 2 * wide else 0.0


def _spectral_radius(function: Callable[[np.ndarray], np.ndarray], y: np.ndarray, width: float) -> float:
    direction, base, growth = np.cos(np.arange(len(y)) * 2.4), function(y), []
    for _ in range(8):
        direction = (function(y + width * direction) - base) / width
        growth.append(np.abs(direction).max())
        direction = direction / (growth[-1] or 1.0)
    return float(np.prod(growth[2:]) ** (1 / 6))
