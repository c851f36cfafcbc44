"""Where a diffusion in one dimension spends its life. A point at which the noise vanishes can be crossed only in the
direction of the drift there, so such points cut the line into intervals, and the start decides which one is reached."""

from collections.abc import Callable

import numpy as np
import sympy as sp

from sdec.compiler.analysis.subject import Subject
from sdec.compiler.evaluate import evaluate
from sdec.compiler.indexed import Expr
from sdec.compiler.laws import Mean

Function = Callable[[np.ndarray], np.ndarray]

_MOST_CROSSINGS = 10
_MOST_DIPS = 20  # of the noise on one side, that are looked into
_POINTS_AT_ONCE = 500  # where each takes a quadrature


def function_of(subject: Subject, x: sp.Symbol, expr: Expr) -> Function:
    def function(points: np.ndarray) -> np.ndarray:
        if np.size(points) > _POINTS_AT_ONCE and expr.has(Mean):
            return np.concatenate([function(half) for half in np.array_split(points, 2)])
        return np.broadcast_to(evaluate(expr, {**subject.values, x.name: points}), np.shape(points))

    return function


def explored(
    drift: Function, variance: Function, start: float, low: float = -np.inf, high: float = np.inf
) -> tuple[float, float] | None:
    """The interval in which a path from `start` ends up, and comes back to every point for ever. None if it may come
    to rest or run off, or if chance decides the interval. The path is known to stay between `low` and `high`."""
    with np.errstate(all="ignore"):
        if not variance(np.array(start)) > 0:
            start = _beside(start, float(np.sign(drift(np.array(start)))))
        for _ in range(_MOST_CROSSINGS):
            if not (variance(np.array(start)) > 0 and low < start < high):
                return None
            ends = (_barrier(variance, start, low), _barrier(variance, start, high))
            exits = [end for end in ends if not _turns_back(drift, variance, end, start)]
            if not exits:
                return ends
            outwards = np.sign(exits[0] - start)
            if len(exits) > 1 or not _pushes(drift, exits[0], outwards):
                return None
            start = _beside(exits[0], outwards)
    return None


def _beside(x: float, direction: float) -> float:
    return float(x + direction * (1e-6 * abs(x) or 1e-30))


def _pushes(drift: Function, end: float, direction: float) -> bool:
    """Whether the drift at `end` points in this direction, and by more than the doubt in where `end` is."""
    if not np.isfinite(end):
        return False
    heights = direction * drift(np.array([end, _beside(end, 1e-3), _beside(end, -1e-3)]))
    return bool(heights[0] > 0 and not (heights < 0).any())


def _turns_back(drift: Function, variance: Function, end: float, start: float) -> bool:
    """Feller's test: the scale function must not converge at `end`, unless the drift reflects the path there."""
    inwards = np.sign(start - end)
    if _pushes(drift, end, inwards) and not variance(np.array(end)) > 1e-12 * variance(np.array(start)):
        return True
    if np.isfinite(end):
        distance = np.geomspace(1e-9, 1e-10, 8) * min(abs(end), 1e3 * abs(start - end))
        distance = distance if end else np.geomspace(1e-30, 1e-40, 8) * min(abs(start), 1.0)
        x, needed = end + inwards * distance, 1
    else:
        distance = np.geomspace(1, 1e30, 241) * max(abs(start), 1.0)
        x, needed = start - inwards * distance, -1
    pull = 2 * inwards * distance * drift(x) / variance(x)
    known = pull[~np.isnan(pull)][-8:]
    return bool(len(known) and (known >= needed).all())


def _barrier(variance: Function, start: float, limit: float) -> float:
    """The first point on the way to `limit` at which the noise vanishes, or else `limit`."""
    direction, sizes = np.sign(limit - start), np.geomspace(1e-30, 1e30, 12_001)
    near = start + direction * abs(start) * np.geomspace(1e-9, 0.1, 400)
    points = direction * np.unique(direction * np.concatenate([[start, 0.0], sizes, -sizes, near]))
    points = points[(direction * (points - start) >= 0) & (direction * (limit - points) > 0)]
    points = np.append(points, limit) if np.isfinite(limit) else points
    heights = variance(points)
    is_silent = ~(heights > 0)
    last = int(np.argmax(is_silent)) if is_silent.any() else len(points)
    before, here, after = heights[: max(last - 2, 0)], heights[1:last][:-1], heights[2:last]
    dips = 1 + np.flatnonzero((here <= before) & (here < after) & (here < 0.9 * np.maximum(before, after)))
    for k in dips[:_MOST_DIPS]:
        bottom = _zoomed(lambda x: int(np.argmin(np.nan_to_num(variance(x)))), points[k - 1], points[k + 1])
        if not variance(np.array(bottom)) > 1e-9 * max(heights[k - 1], heights[k + 1]):
            return bottom
    if last == len(points) or heights[last - 1] > 1e250 or (np.isinf(limit) and 0 < heights[last - 1] < 1e-250):
        return limit  # where the arithmetic gives out, the noise does not
    if abs(points[last]) <= 1e-12 * abs(start) and not variance(np.array(0.0)) > 0:
        return 0.0
    return _zoomed(lambda x: int(np.argmin(variance(x) > 0)), points[last - 1], points[last])


def _zoomed(choose: Callable[[np.ndarray], int], first: float, last: float) -> float:
    """The point that `choose` picks, on ever finer grids."""
    for _ in range(9):
        grid = np.linspace(first, last, 201)
        k = choose(grid)
        first, last = grid[max(k - 1, 0)], grid[min(k + 1, 200)]
    return float(grid[k])
