"""Correctors in numbers: a linear program on samples chooses coefficients, and subdivision says where they fail."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import sympy as sp
from scipy.optimize import linprog

from sdec.compiler.analysis.budget import Unknown
from sdec.compiler.analysis.proof import subdivision
from sdec.compiler.analysis.proof.correctors import gaussian_law
from sdec.compiler.analysis.proof.polynomials import expanded
from sdec.compiler.analysis.proof.region import Region
from sdec.compiler.analysis.search import clouds
from sdec.compiler.evaluate import number
from sdec.compiler.indexed import Expr
from sdec.compiler.laws import average
from sdec.compiler.system import exact

_SHARES_SOUGHT = (0.8, 0.4)  # of the best margin, which leaves room for few terms and rounded coefficients
_SHARE_CLAIMED = 0.8  # of that
_DIGITS = 4
_ROUNDS = 20
_POINTS, _FEWEST_POINTS = 2000, 50
_PRICE_OF_COST = 20
_NOISE = 1e-7  # the tolerance of the solver
_SAFETY = 0.003  # the share of each term that is held back, so that rounding cannot tip a balance far out


@dataclass(frozen=True)
class Column:
    """A function, or a term of the environment, and what a unit of it adds to the margin."""

    function: Expr
    effect: Expr
    is_signed: bool = True
    is_environment: bool = False


@dataclass(frozen=True)
class Program:
    """Make `base`, plus the effects of the columns, at least a positive margin all over the region. No margin can be
    above the `limit`. If the program `has_cost`, the last column is that."""

    region: Region
    base: Expr
    columns: Sequence[Column]
    limit: float
    has_cost: bool = False


@dataclass(frozen=True)
class Answer:
    coefficients: tuple[Expr, ...]
    margin: Expr


def rounded(value: float, digits: int = _DIGITS) -> Expr:
    return exact(float(f"{value:.{digits}g}"))


def ceiling(region: Region, formula: Expr) -> Expr | None:
    """A number that subdivision shows to be above the formula. It is not meant to be close."""
    charts = subdivision.charts_for(region, formula) or []
    heights = [clouds.spread(chart, _POINTS, {}, sp.S.One).values([formula]).max(initial=0.0) for chart in charts]
    constant = rounded(4 * max(heights, default=0.0) + 1, 1)
    return constant if subdivision.holds(region, constant - formula) else None


def environment_columns(region: Region, drift: Expr) -> Iterator[Column]:
    """For each Ornstein-Uhlenbeck process that `drift` reads: the swing of what it reads, and the square of that."""
    for x in (x for x in region.model.states if drift.has(x)):
        if (found := gaussian_law(region.model, x)) is not None:
            factors = [f for f in sp.ordered(drift.atoms(sp.exp)) if f.free_symbols == {x}] or [x]
            centred = (f - rounded(number(average(f, x, found[1]), {}), 3) for f in factors)
            for term in (expanded(swing**power) for swing in centred for power in (1, 2)):
                yield Column(term, term - average(term, x, found[1]), is_environment=True)


def solve(program: Program, sizes: Mapping[Expr, float], total: Expr) -> Answer | None:
    """An answer that subdivision proves. Each point at which one fails joins the samples. `sizes` and `total` are as
    for `clouds.spread`."""
    formulas = (program.base, *(column.effect for column in program.columns))
    charts = subdivision.charts_for(program.region, sp.Add(*formulas, evaluate=False)) or []
    samples = [clouds.spread(chart, _POINTS // len(charts), sizes, total) for chart in charts]
    for _ in range(_ROUNDS if charts else 0):
        table = _Table(program, np.vstack([cloud.values(formulas) for cloud in samples]))
        best = table.best()
        if best is None or best <= 0 or (answer := _chosen(program, table, best)) is None:
            return None
        effects = (c * column.effect for c, column in zip(answer.coefficients, program.columns, strict=True))
        gap = sp.Add(program.base, *effects, -answer.margin)
        failures = [subdivision.failure(chart, gap) for chart in charts]
        if None in failures or not any(failures):
            return None if None in failures else answer
        samples = [
            cloud.near(point) if isinstance(point, Mapping) else cloud
            for cloud, point in zip(samples, failures, strict=True)
        ]
    return None


def _chosen(program: Program, table: "_Table", best: float) -> Answer | None:
    """Where there is a cost, a lower margin may be had for much less of it."""
    answers = []
    for share in _SHARES_SOUGHT if program.has_cost else _SHARES_SOUGHT[:1]:
        if (values := table.plainest(share * best)) is not None:
            answers.append(Answer(tuple(map(rounded, values)), rounded(_SHARE_CLAIMED * share * best, 2)))
    return min(answers, key=lambda answer: answer.coefficients[-1] / answer.margin, default=None)


class _Table:
    """A row for each point. Rows and columns are scaled, since the points reach over many decades."""

    def __init__(self, program: Program, values: np.ndarray) -> None:
        if len(values) < _FEWEST_POINTS:
            raise Unknown("the drift has no finite value at the points that were tried")
        table = np.hstack([values, -np.ones((len(values), 1))])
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
        prices = np.ones(len(self._program.columns))
        prices[-1] = _PRICE_OF_COST if self._program.has_cost else 1
        found = self._solved(np.append(prices, 0.0), margin)
        return None if found is None else found[:-1]

    def _solved(self, prices: np.ndarray, margin: float | None) -> np.ndarray | None:
        """Each signed coefficient is the difference of two that are not negative."""
        columns = self._program.columns
        signed = [k for k, column in enumerate(columns) if column.is_signed]
        rows = np.hstack([self._rows, -self._rows[:, signed]])
        rows -= _SAFETY * np.abs(rows)
        costs = np.append(prices + 1e-6, prices[signed] + 1e-6)
        costs[len(columns)] = -1.0 if margin is None else 0.0
        limits: list[tuple[float | None, float | None]] = [(0, 1e4)] * len(costs)
        unit = self._units[-1]
        limits[len(columns)] = (None, self._program.limit * unit) if margin is None else (margin * unit,) * 2
        result = linprog(costs, -rows, self._base, bounds=limits)
        if not result.success:
            return None
        values = result.x[: len(columns) + 1].copy()
        values[signed] -= result.x[len(columns) + 1 :]
        return np.where(np.abs(values) < _NOISE, 0, values) / self._units
