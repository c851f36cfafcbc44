"""Correctors in numbers: a linear program on samples chooses coefficients, and subdivision says where they fail."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import sympy as sp
from scipy.optimize import linprog

from sdec.compiler.analysis.budget import Unknown
from sdec.compiler.analysis.proof import subdivision
from sdec.compiler.analysis.proof.check import Goal
from sdec.compiler.analysis.proof.correctors import gaussian_law
from sdec.compiler.analysis.proof.region import Region
from sdec.compiler.analysis.search.extent import current_values, extent_of
from sdec.compiler.analysis.search.samples import POINTS, inside, within_totals
from sdec.compiler.evaluate import evaluate
from sdec.compiler.indexed import Expr
from sdec.compiler.laws import average
from sdec.compiler.system import T, exact

Points = Mapping[str, np.ndarray]

_SHARE_SOUGHT = 0.8  # of the best margin, which leaves room for few terms and rounded coefficients
_SHARE_CLAIMED = 0.6
_DIGITS = 4
_ROUNDS = 4
_COPIES = 60
_SAFETY = 0.003  # the share of each term that is held back, so that rounding cannot tip a balance far out
_DECADES = (0.15, 0.6, 2.0, 5.0)  # how far the points lie from the rest of the uninfected


@dataclass(frozen=True)
class Column:
    """A function, or a term of the environment, and what a unit of it adds to the margin."""

    function: Expr
    effect: Expr
    is_signed: bool = True
    is_environment: bool = False


@dataclass(frozen=True)
class Program:
    """Make `base`, plus the effects of the columns, at least a positive margin all over the region. The coefficients of
    the first `shares` columns sum to 1."""

    region: Region
    base: Expr
    columns: Sequence[Column]
    shares: int = 0


@dataclass(frozen=True)
class Answer:
    coefficients: tuple[Expr, ...]
    margin: Expr


def rounded(value: float, digits: int = _DIGITS) -> Expr:
    return exact(float(f"{value:.{digits}g}"))


def environment_columns(region: Region, drift: Expr) -> Iterator[Column]:
    """For each Ornstein-Uhlenbeck process that `drift` reads: what it reads of it, and the square of that."""
    for x in (x for x in region.model.states if drift.has(x)):
        if (found := gaussian_law(region.model, x)) is not None:
            factors = [f for f in sp.ordered(drift.atoms(sp.exp)) if f.free_symbols == {x}] or [x]
            for term in (factor**power for factor in factors for power in (1, 2)):
                yield Column(term, term - average(term, x, found[1]), is_environment=True)


def spread(region: Region, centre: Mapping[sp.Symbol, float], infected: Sequence[sp.Symbol], size: float) -> Points:
    """Around the rest of the uninfected, with the infected from tiny to vast, in all proportions."""
    model, extent, random = region.model, extent_of(region), np.random.default_rng(0)
    decades = np.resize(_DECADES, POINTS)
    level = size * 10 ** np.where(random.random(POINTS) < 0.5, -9, random.uniform(-3, 1, POINTS) * (1 + decades / 2))
    points = {T.name: random.uniform(0, 1e4, POINTS)}
    for x in model.states:
        low, high = map(extent.number, extent.limits(x))
        if x in infected:
            points[x.name] = level * 10 ** (random.uniform(-1, 1, POINTS) * random.choice([0.7, 1.5, 4], POINTS))
        elif x in model.symbols("compartment"):
            middle = centre[x] or size * 10 ** random.uniform(-9, 0, POINTS)
            points[x.name] = middle * 10 ** (decades * random.uniform(-1, 1, POINTS))
        elif high - low < np.inf or low == 0:
            points[x.name] = random.uniform(low, min(high, 1 + 2 * abs(centre[x])), POINTS)
        else:
            points[x.name] = centre[x] + 3 * decades * random.uniform(-1, 1, POINTS)
    found = within_totals(region, points, random)
    kept = np.broadcast_to(inside(region, found), POINTS)
    return {name: values[kept] for name, values in found.items()}


def solve(program: Program, points: Points, goal_for: Callable[[Answer], Goal]) -> Answer | None:
    """An answer whose goal subdivision proves. Each point at which it fails joins the samples."""
    for _ in range(_ROUNDS):
        table = _Table(program, points)
        best = table.best()
        if best is None or best <= 0 or (values := table.plainest(_SHARE_SOUGHT * best)) is None:
            return None
        answer = Answer(tuple(map(rounded, values)), rounded(_SHARE_CLAIMED * best, 2))
        goal = goal_for(answer)
        failure = subdivision.failure(goal.region, goal.right - goal.left)
        if not isinstance(failure, Mapping):
            return answer if failure is False else None
        points = _with_point(goal.region, points, failure)
    return None


def _with_point(region: Region, points: Points, found: Mapping[Expr, float]) -> Points:
    """With copies of some samples, moved to the point in what it gives, and on beyond it: a failure far out is most
    often one that grows with the distance."""
    given = {x.name: value for x, value in found.items() if x.is_Symbol}
    given |= {x.exp.name: np.log(value) for x, value in found.items() if isinstance(x, sp.exp) and x.exp.is_Symbol}
    more = {name: np.full(_COPIES, given[name]) if name in given else old[:_COPIES] for name, old in points.items()}
    stretches = np.random.default_rng(0).uniform(0.8, 2, (len(more), _COPIES))
    stretches[:, 0] = 1
    for x, stretch in zip(region.model.symbols("compartment"), stretches, strict=False):
        typical = np.quantile(points[x.name], 0.75) or 1.0
        more[x.name] = typical * np.abs(more[x.name] / typical) ** stretch
    more |= {x.name: np.broadcast_to(evaluate(value, more), _COPIES) for x, value in region.solved.items()}
    kept = np.broadcast_to(inside(region, more), _COPIES) | (np.arange(_COPIES) == 0)
    return {name: np.append(old, more[name][kept]) for name, old in points.items()}


class _Table:
    """A row for each point. Rows and columns are scaled, since the points reach over many decades."""

    def __init__(self, program: Program, points: Points) -> None:
        values, count = {**current_values(program.region.model), **points}, len(points[T.name])
        formulas = (program.base, *(column.effect for column in program.columns), sp.S.NegativeOne)
        table = np.array([np.broadcast_to(evaluate(formula, values), count) for formula in formulas]).T
        table = table[np.isfinite(table).all(axis=1)]
        if not len(table):
            raise Unknown("the drift has no finite value at the points that were tried")
        sizes = np.abs(table[:, 1:])
        self._units = np.median(sizes, axis=0) + 1e-3 * sizes[:100].mean(axis=0).clip(1e-9, 1)
        table[:, 1:] /= self._units
        table /= np.abs(table).max(axis=1, keepdims=True)
        self._program, self._base, self._rows = program, table[:, 0], table[:, 1:]

    def best(self) -> float | None:
        found = self._solved(np.zeros(len(self._program.columns) + 1), margin=None)
        return None if found is None else float(found[-1])

    def plainest(self, margin: float) -> np.ndarray | None:
        """The least coefficients that give this margin."""
        found = self._solved(np.append(np.ones(len(self._program.columns)), 0.0), margin)
        return None if found is None else found[:-1]

    def _solved(self, prices: np.ndarray, margin: float | None) -> np.ndarray | None:
        """Each signed coefficient is the difference of two that are not negative."""
        columns, shares = self._program.columns, self._program.shares
        signed = [k for k, column in enumerate(columns) if column.is_signed]
        rows = np.hstack([self._rows, -self._rows[:, signed]])
        rows -= _SAFETY * np.abs(rows)
        costs = np.append(prices + 1e-6, prices[signed] + 1e-6)
        costs[len(columns)] = -1.0 if margin is None else 0.0
        limits: list[tuple[float | None, float | None]] = [(0, 1e4)] * len(costs)
        limits[len(columns)] = (None, 1e4) if margin is None else (margin * self._units[-1],) * 2
        total = np.zeros((1, len(costs)))
        total[0, :shares] = 1 / self._units[:shares]
        result = linprog(costs, -rows, self._base, total, [float(shares > 0)], limits)
        if not result.success:
            return None
        values = result.x[: len(columns) + 1].copy()
        values[signed] -= result.x[len(columns) + 1 :]
        return np.where(np.abs(values) < 1e-9, 0, values) / self._units
