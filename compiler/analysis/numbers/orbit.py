"""The periodic path that the uninfected of a seasonal model settle on, without noise and without infection."""

import itertools
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
import sympy as sp
from scipy.integrate import OdeSolution, solve_ivp
from scipy.linalg import null_space

from sdec.compiler.analysis.budget import Unknown
from sdec.compiler.analysis.structure.disease_free import disease_free
from sdec.compiler.analysis.structure.elimination import conserved
from sdec.compiler.analysis.structure.environment import equation_of, mean_drift, restricted, upstream
from sdec.compiler.analysis.structure.jacobian import packed, unpacked
from sdec.compiler.analysis.structure.origins import returned
from sdec.compiler.analysis.subject import Subject
from sdec.compiler.calculus import Coefficients, coefficients
from sdec.compiler.derivative import is_smooth, partial
from sdec.compiler.evaluate import evaluate
from sdec.compiler.indexed import Expr

_PLAIN_PERIODS, _MOST_PERIODS = 4, 40
_LONGEST_STEP = 1e7  # in periods
_NUDGE, _TOLERANCE = 1e-6, 1e-10
_LEAST_PULL = 1e-8  # in one period, towards a path that counts as settled
_MOST_EVALUATIONS = 200_000
_UNSETTLED = "without infection the uninfected do not settle on one path with the period of the rates"


def sources(subject: Subject, read: frozenset[sp.Symbol]) -> Coefficients:
    """The equations without infection of the uninfected among `read`, and of all that moves them."""
    assert subject.mean_of is not None
    infection = disease_free(subject).infection
    face = {x.ref: sp.S.Zero for x in infection.infected}
    everything = restricted(coefficients(subject.held), [x.ref for x in infection.uninfected], face)
    changes = [a for pulse in subject.mean_of.pulses for a in pulse.assignments]
    wanted = set(read)
    while True:
        found = upstream(everything, wanted)
        more = set().union(*(a.value.free_symbols for a in changes if a.target in found.states))
        if more <= wanted:
            return found
        wanted |= more


def is_pulsed(subject: Subject, c: Coefficients) -> bool:
    pulses = subject.mean_of.pulses if subject.mean_of else ()
    return any(a.target in c.states for pulse in pulses for a in pulse.assignments)


def is_forced(subject: Subject, c: Coefficients) -> bool:
    assert subject.mean_of is not None
    return is_pulsed(subject, c) or subject.mean_of.drives(part for x in c.states for part in equation_of(c, x))


def is_affine(c: Coefficients, *more: Expr) -> bool:
    """Whether the mean drift is, and `more` too."""
    parts, names = [*(mean_drift(c, x) for x in c.states), *more], {x.name for x in c.states}
    return all(is_smooth(f, names) and not any(partial(f, x).has(*c.states) for x in c.states) for f in parts)


@lru_cache(maxsize=16)
def orbit(subject: Subject, read: frozenset[sp.Symbol]) -> Callable[[np.ndarray], dict[str, Any]]:
    """All the values that an expression in `read` needs, at times in the first period."""
    season, state, c = subject.mean_of, disease_free(subject), sources(subject, read)
    assert season is not None
    if not is_forced(subject, c):
        return lambda times: {**state.values, **season.at(times)}
    path, names = _PeriodMap(subject, c).settled(), [x.name for x in c.states]
    return lambda times: {**state.values, **season.at(times), **dict(zip(names, path(times), strict=False))}


class _PeriodMap:
    """Takes points, as columns, through one period."""

    def __init__(self, subject: Subject, c: Coefficients) -> None:
        assert subject.mean_of is not None
        self._season, self._c, self._state = subject.mean_of, c, disease_free(subject)
        self._drifts = [mean_drift(c, x) for x in c.states]
        self._evaluations = itertools.count()
        infected, uninfected = self._state.infection.infected, self._state.infection.uninfected
        first = returned(self._state.infection, packed(infected, subject.values), packed(uninfected, subject.values))
        self._start = np.array([unpacked(uninfected, first)[x.name] for x in c.states])
        sizes = np.maximum(np.abs(self._start), np.abs([self._state.rest[x.name] for x in c.states]))
        self._sizes = np.where(sizes > 0, sizes, sizes.max() or 1.0)

    def settled(self) -> OdeSolution:
        """Follows the path for some periods, and then takes implicit steps of more and more periods. The first
        rows of the result are the variables."""
        x, free = self._start, self._free_directions()
        one = np.eye(free.shape[1])
        changes = (a.value for pulse in self._season.pulses for a in pulse.assignments)
        plain, step = (0, _LONGEST_STEP) if is_affine(self._c, *changes) else (_PLAIN_PERIODS, 1.0)
        for count in range(_MOST_PERIODS):
            ends, path = self._follow(np.column_stack([x, x[:, None] + _NUDGE * np.diag(self._sizes)]))
            ends /= self._sizes[:, None]
            gap, slopes = ends[:, 0] - x / self._sizes, free.T @ (ends[:, 1:] - ends[:, :1]) @ free / _NUDGE
            if count < plain:
                x = ends[:, 0] * self._sizes
                continue
            change = free @ np.linalg.solve(one / step + one - slopes, free.T @ gap)
            if np.abs(gap).max() < 10 * _TOLERANCE and np.abs(change).max() < 1e-7 and step >= 1e3:
                if np.abs(np.linalg.eigvals(slopes)).max(initial=0) > 1 - _LEAST_PULL:
                    break
                return path
            x, step = x + change * self._sizes, min(8 * step, _LONGEST_STEP)
        raise Unknown(_UNSETTLED)

    def _free_directions(self) -> np.ndarray:
        """Those that keep every conserved total, which long steps would otherwise lose to rounding."""
        subject, rows = self._state.subject, []
        for x, drift in zip(self._c.states, self._drifts, strict=True):
            moves = (drift, *(pulse.after(x) - x for pulse in self._season.pulses))
            rows.append([move.xreplace(subject.zeros) for move in moves])
        totals = np.array([[subject.number(weight) for weight in total] for total in conserved(rows)])
        return null_space(totals * self._sizes) if len(totals) else np.eye(len(rows))

    def _values(self, points: np.ndarray) -> dict[str, Any]:
        return {**self._state.values, **{x.name: row for x, row in zip(self._c.states, points, strict=True)}}

    def _velocity(self, time: float, flat: np.ndarray, low: float, high: float) -> np.ndarray:
        """Between two edges, with the rates of the inside even at the ends."""
        if next(self._evaluations) > _MOST_EVALUATIONS:
            raise Unknown("the seasonal path of the uninfected takes too many steps to follow")
        points, margin = flat.reshape(-1, len(self._drifts)).T, 1e-9 * (high - low)
        values = self._values(points) | self._season.at(min(max(time, low + margin), high - margin))
        velocity = np.empty(points.shape)
        for row, drift in zip(velocity, self._drifts, strict=True):
            row[:] = evaluate(drift, values)
        if not np.abs(velocity).max() < 1e150:
            raise Unknown(_UNSETTLED)
        return velocity.T.ravel()

    def _follow(self, points: np.ndarray) -> tuple[np.ndarray, OdeSolution]:
        season, pieces = self._season, []
        floors = np.tile(_TOLERANCE * self._sizes / 100, points.shape[1])
        limits = {"rtol": _TOLERANCE, "atol": floors, "max_step": season.shortest / 32}
        for span in itertools.pairwise(season.edges):
            run = solve_ivp(self._velocity, span, points.T.ravel(), "LSODA", dense_output=True, args=span, **limits)
            if not run.success:
                raise Unknown(_UNSETTLED)
            pieces.append(run.sol)
            points = run.y[:, -1].reshape(-1, len(points)).T.copy()
            for time, k in season.pulse_times:
                if abs(time - span[1]) <= 1e-9 * season.period:
                    after = [season.pulses[int(k)].after(x) for x in self._c.states]
                    points = np.array([evaluate(e, self._values(points)) + 0 * points[0] for e in after])
        return points, OdeSolution(season.edges, pieces)
