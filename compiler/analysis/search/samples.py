"""Points spread over a region, in floating point. They can suggest that an inequality fails, and prove nothing."""

from collections.abc import Mapping

import numpy as np
import sympy as sp

from sdec.compiler.analysis.proof.check import Goal
from sdec.compiler.analysis.proof.polynomials import whole
from sdec.compiler.analysis.proof.region import Region
from sdec.compiler.analysis.search.extent import current_values, extent_of
from sdec.compiler.evaluate import Values, evaluate, number
from sdec.compiler.indexed import Expr, names_in
from sdec.compiler.laws import Mean

POINTS = 3000
_DECADES = 9  # how far out the last points reach

Points = Mapping[str, np.ndarray]


def seems_false(goal: Goal) -> bool:
    return not goal.right.has(Mean) and not goal.left.has(Mean) and len(suspects(goal, sample(goal))) > 0


def suspects(goal: Goal, points: Points) -> np.ndarray:
    """Which of the points are in the region, and fail the goal by more than rounding."""
    values = {**current_values(goal.region.model), **points}
    with np.errstate(all="ignore"):
        gap, scale = _with_scale(goal.right - goal.left, values)
        fails = (gap < -1e-11 * scale) | goal.strictly & (gap == 0) & (scale == 0)
    return np.flatnonzero(np.broadcast_to(fails & inside(goal.region, points), POINTS))


def inside(region: Region, points: Points) -> np.ndarray:
    """An equation may be off by rounding."""
    values, found = {**current_values(region.model), **points}, np.array(True)
    for fact in (fact for fact in region.all_facts if names_in(fact) <= values.keys()):
        if isinstance(fact, sp.Eq):
            gap, scale = _with_scale(fact.lhs - fact.rhs, values)
            found = found & (np.abs(gap) <= 1e-13 * scale)
        else:
            found = found & evaluate(fact, values)
    return found


def _with_scale(expr: Expr, values: Values) -> tuple[np.ndarray, np.ndarray]:
    terms = np.array(np.broadcast_arrays(*(evaluate(term, values) for term in sp.Add.make_args(expr))))
    return terms.sum(axis=0), np.abs(terms).sum(axis=0)


def sample(goal: Goal) -> dict[str, np.ndarray]:
    """Points near the start come first, so that a witness is easy to read. The rest reach far out all round."""
    region, random = goal.region, np.random.default_rng(0)
    model, extent = region.model, extent_of(region)
    start = {x: number(model.start[x], {}) for x in (*model.states, *model.switched)}
    scale = max((abs(start[x]) for x in model.states), default=0.0) or 1.0
    reach = np.linspace(0, _DECADES, POINTS)
    points = {}
    for x in sp.ordered(sp.Tuple(goal.left, goal.right, *model.moving, *region.all_facts).free_symbols - model.fixed):
        low, high = map(extent.number, extent.limits(x))
        size = (abs(start.get(x, 0.0)) or scale / 100) * 10 ** (reach * random.uniform(-1, 1, POINTS))
        if high - low < np.inf:
            points[x.name] = low + (high - low) * np.clip(random.uniform(-0.1, 1.1, POINTS), 0, 1)
        elif low > -np.inf or high < np.inf:
            points[x.name] = low + size if low > -np.inf else high - size
        else:
            points[x.name] = size * np.where((reach > 0) & (random.random(POINTS) < 0.5), -1, 1)
    return within_totals(region, points, random)


def within_totals(region: Region, points: dict[str, np.ndarray], random: np.random.Generator) -> dict[str, np.ndarray]:
    extent, values = extent_of(region), current_values(region.model)
    constants = {x.name: extent.number(value) for x, value in region.solved.items() if not extent.moves(value)}
    points |= {name: np.full(POINTS, value) for name, value in constants.items()}
    with np.errstate(all="ignore"):
        for cap in sorted(extent.caps, key=lambda cap: -len(cap.weights)):
            room = extent.number(cap.bound) / evaluate(cap.total, {**values, **points})
            near_the_edge = 1 - 10 ** -random.uniform(0, _DECADES, POINTS)
            share = np.where(random.random(POINTS) < 0.5, near_the_edge, random.random(POINTS))
            factor = room if -cap.gap in region.known else np.where(room < 1, room * share, 1)
            points |= {x.name: points[x.name] * np.nan_to_num(factor, posinf=1) for x, _ in cap.weights}
    points |= {x.name: np.round(points[x.name]) for x in region.model.states if whole(x) in region.facts}
    solved = {x.name: evaluate(value, {**values, **points}) for x, value in region.solved.items()}
    return points | {name: np.broadcast_to(value, POINTS) for name, value in solved.items()}
