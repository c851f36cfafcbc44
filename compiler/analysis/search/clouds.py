"""Points in the ratios of a chart, at which the linear programs are set. They reach to every face and corner."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import sympy as sp

from sdec.compiler.analysis.proof.charts import Chart
from sdec.compiler.analysis.proof.subdivision import Point
from sdec.compiler.evaluate import evaluate
from sdec.compiler.indexed import Expr, symbol

_NEARBY = (0.2, 0.7, 2.0)  # standard deviations of the logarithm of a ratio
_DECADES = (0.5, 1.5, 5.0)  # how far a ratio lies from its usual size, unless it is at an end
_ENDS = (1e-11, 1e5)
_AT_AN_END = 0.3
_LEEWAY = 0.02  # how far beyond a wall the points may lie, so that a margin holds right up to it
_COPIES = 40


@dataclass(frozen=True, eq=False)
class Cloud:
    """`points` has a row for each ratio."""

    chart: Chart
    points: np.ndarray

    def near(self, point: Point) -> "Cloud":
        """With that point, others around it, and others on beyond it: a failure far out most often grows with the
        distance."""
        random, shape = np.random.default_rng(self.points.shape[1]), (len(self.points), _COPIES)
        usual = np.median(self.points[:, 1::2], axis=1, keepdims=True)
        there = np.array([[point[u]] for u in self.chart.ratios])
        around = there * 10 ** (np.linspace(0, 1, _COPIES) ** 2 * random.uniform(-1, 1, shape))
        beyond = usual * (there / usual) ** random.uniform(0.8, 2, shape)
        more = np.hstack([around, beyond])
        return replace(self, points=np.hstack([self.points, more]))

    def values(self, formulas: Sequence[Expr]) -> np.ndarray:
        """A row for each point within the walls."""
        names = {atom: symbol(f"#atom {k}") for k, atom in enumerate((*self.chart.ratios, *self.chart.values))}
        known = {names[u].name: row for u, row in zip(self.chart.ratios, self.points, strict=True)}

        def at_points(formula: Expr) -> np.ndarray:
            named = formula.xreplace(names)
            for atom, value in self.chart.values.items():
                if names[atom].name not in known and named.has(names[atom]):
                    known[names[atom].name] = at_points(value)
            return np.broadcast_to(evaluate(named, known), self.points.shape[1])

        def is_within(wall: Expr) -> np.ndarray:
            terms = np.array([at_points(term) for term in sp.Add.make_args(wall)])
            return np.asarray(terms.sum(axis=0) >= -_LEEWAY * np.abs(terms).sum(axis=0))

        with np.errstate(all="ignore"):
            table = np.array([at_points(formula) for formula in formulas]).T
            is_inside = np.all([np.isfinite(table).all(axis=1), *map(is_within, self.chart.walls)], axis=0)
        return table[is_inside]


def spread(chart: Chart, count: int, sizes: Mapping[Expr, float], total: Expr) -> Cloud:
    """`sizes` holds the usual size of what has no bound. In half of the points the `total` all but vanishes and the
    rest keeps near its usual size, since that is where a rate is decided."""
    random, shape = np.random.default_rng(0), (len(chart.ratios), count)
    units, is_total = _units(chart, sizes, total)
    between = 10 ** (random.choice(_DECADES, shape) * random.uniform(-1, 1, shape))
    points = np.where(random.random(shape) < _AT_AN_END, random.choice(_ENDS, shape), between)
    points[:, ::2] = np.exp(random.choice(_NEARBY, shape) * random.standard_normal(shape))[:, ::2]
    points[is_total, ::2] = _ENDS[0]
    return Cloud(chart, units[:, None] * points)


def _units(chart: Chart, sizes: Mapping[Expr, float], total: Expr) -> tuple[np.ndarray, np.ndarray]:
    """For each ratio, where it gives something its usual size; and whether the total vanishes with it."""
    count = len(chart.ratios)
    known = {x: size for x, size in sizes.items() if set(sp.Add.make_args(x)) <= chart.values.keys()}
    probes = Cloud(Chart(chart.values), np.hstack([np.ones((count, 1)), 1 + np.eye(count), _ENDS[0] ** np.eye(count)]))
    values = np.abs(probes.values([total if total in known else sp.S.One, *known]))
    if len(values) < 1 + 2 * count:
        return np.ones(count), np.zeros(count, dtype=bool)
    plain, doubled, emptied = values[0], values[1 : 1 + count], values[1 + count :]
    units = np.ones(count)
    for k, size in enumerate(known.values(), 1):
        if plain[k] > 0:
            units[np.isclose(doubled[:, k], 2 * plain[k], atol=0)] = size / plain[k]
    return units, emptied[:, 0] < 1e-6 * plain[0]
