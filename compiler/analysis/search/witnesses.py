"""Looks for a point of a domain at which an expression is negative, and checks a point that is put forward."""

from collections.abc import Mapping

import numpy as np
import sympy as sp

from sdec.compiler.analysis.search.domain import Domain, gaps
from sdec.compiler.evaluate import evaluate
from sdec.compiler.indexed import Expr
from sdec.compiler.laws import Mean
from sdec.compiler.system import exact

_POINTS = 3000


def search(domain: Domain, gap: Expr) -> dict[str, float] | None:
    """Points near the start come first, so that a witness is easy to read. The rest reach far out all round."""
    points = _sample(domain)
    values = {**domain.subject.values, **points}
    with np.errstate(all="ignore"):
        suspect = np.broadcast_to(evaluate(gap, values) < 0, _POINTS) & _inside(domain, values)
    candidates = ({name: float(column[k]) for name, column in points.items()} for k in np.flatnonzero(suspect)[:12])
    return next(filter(None, (checked(domain, gap, candidate) for candidate in candidates)), None)


def checked(domain: Domain, gap: Expr, point: Mapping[str, float]) -> dict[str, float] | None:
    """The point, with every variable in it, if it is in the domain and `gap` is negative there in 60 digits."""
    subject = domain.subject
    needed = {x.ref for x in subject.states} | (gap.free_symbols & domain.ranges.keys())
    needed |= {x for condition in domain.conditions for x in condition.free_symbols if x in domain.ranges}
    full = {x.name: float(point.get(x.name, subject.values.get(x.name, 0.0))) for x in domain.ranges if x in needed}
    for candidate in ({name: float(f"{value:.4g}") for name, value in full.items()}, full):
        values = {**subject.values, **candidate}
        if np.all(_inside(domain, values)) and _is_negative(domain, gap, candidate):
            return candidate
    return None


def _is_negative(domain: Domain, gap: Expr, point: Mapping[str, float]) -> bool:
    terms = [domain.subject.number(term, point) for term in sp.Add.make_args(gap)]
    if not (np.isfinite(terms).all() and sum(terms) < -1e-12 * np.abs(terms).sum()):
        return False
    if gap.has(Mean):
        return bool(sum(terms) < -1e-6 * np.abs(terms).sum())
    numbers = {x: exact(point[x.name]) if x.name in point else domain.subject.exactly(x) for x in gap.free_symbols}
    try:
        return bool(gap.xreplace(numbers).evalf(60) < 0)
    except (TypeError, ValueError):
        return False


def _inside(domain: Domain, values: Mapping[str, np.ndarray]) -> np.ndarray:
    """An equality may be off by rounding."""
    inside = np.array(True)
    for x, (low, high) in ((x, limits) for x, limits in domain.ranges.items() if x.name in values):
        value, is_compartment = values[x.name], x.name in domain.subject.system.names("compartment")
        inside = inside & (value >= evaluate(low, values)) & (value <= evaluate(high, values))
        inside = inside & ((value > 0) if domain.interior and is_compartment else True)
        inside = inside & ((value == np.round(value)) if x in domain.whole else True)
    for condition in domain.conditions:
        if isinstance(condition, sp.Eq):
            scale = sum(np.abs(evaluate(term, values)) for side in condition.args for term in sp.Add.make_args(side))
            inside = inside & (np.abs(evaluate(condition.lhs - condition.rhs, values)) <= 1e-13 * scale)
        else:
            inside = inside & evaluate(condition, values)
    return inside


def _sample(domain: Domain) -> dict[str, np.ndarray]:
    random, subject = np.random.default_rng(0), domain.subject
    scale = max(abs(float(subject.values[x.name])) for x in subject.states) or 1.0
    reach = np.linspace(0, 1, _POINTS) * 9
    points = {}
    for x, limits in domain.ranges.items():
        low, high = map(subject.number, limits)
        size = abs(subject.values.get(x.name, 0.0)) or scale / 100
        size = size * 10 ** (reach * random.uniform(-1, 1, _POINTS))
        signed = size * np.where((reach > 0) & (random.random(_POINTS) < 0.5), -1, 1)
        between = (
            low + (high - low) * np.clip(random.uniform(-0.1, 1.1, _POINTS), 0, 1) if high - low < np.inf else None
        )
        points[x.name] = between if between is not None else low + size if low > -np.inf else signed
    faces = [fact for fact in domain.facts if isinstance(fact, sp.Eq)]
    for x in (fact.lhs for fact in faces if fact.lhs.is_Symbol and fact.rhs == 0):
        points[x.name] = np.zeros(_POINTS)
    tight = [domain.as_cap(gap) for fact in faces for gap in gaps(fact)]
    for cap in sorted(domain.caps, key=lambda cap: (-len(cap.weights), cap.exact or cap in tight)):
        with np.errstate(all="ignore"):
            room = subject.number(cap.bound) / evaluate(cap.total, {**subject.values, **points})
        share = np.where(random.random(_POINTS) < 0.5, 1 - 10 ** -random.uniform(0, 9, _POINTS), random.random(_POINTS))
        factor = room if cap.exact or cap in tight else np.where(room < 1, room * share, 1)
        points |= {x.name: points[x.name] * np.nan_to_num(factor, posinf=1) for x, _ in cap.weights}
    return points | {x.name: np.round(points[x.name]) for x in domain.whole}
