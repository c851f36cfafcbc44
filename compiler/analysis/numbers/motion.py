"""The environment of a small infection as numbers, for many points at once. Each point is a column."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp

from sdec.compiler.analysis.structure.environment import mean_drift
from sdec.compiler.analysis.structure.linearised import Linear
from sdec.compiler.calculus import Jump
from sdec.compiler.derivative import partial
from sdec.compiler.evaluate import evaluate
from sdec.compiler.indexed import Expr


class Motion:
    def __init__(self, block: Linear) -> None:
        self.block, self.c = block, block.environment
        self.place = {x: k for k, x in enumerate(self.c.states)}
        self.centre = np.array([block.subject.number(block.centre[x]) for x in self.c.states])
        self._given = np.array([block.subject.values[x.name] for x in self.c.states], dtype=float)

    def named(self, points: np.ndarray) -> dict[str, Any]:
        return {x.name: points[k] for x, k in self.place.items()}

    def values(self, points: np.ndarray) -> dict[str, Any]:
        return {**self.block.subject.values, **self.named(points)}

    def field(
        self, components: Mapping[sp.Symbol, Expr], points: np.ndarray, more: Mapping[str, Any] | None = None
    ) -> np.ndarray:
        result, values = np.zeros(points.shape), {**self.values(points), **(more or {})}
        for x, expr in components.items():
            result[self.place[x]] = evaluate(expr, values)
        return result

    @cached_property
    def mean_drift(self) -> dict[sp.Symbol, Expr]:
        return {x: mean_drift(self.c, x) for x in self.c.states}

    @cached_property
    def _slopes(self) -> list[dict[sp.Symbol, Expr]]:
        return [{x: partial(f, y) for x, f in self.mean_drift.items() if y in f.free_symbols} for y in self.c.states]

    def jacobians(self, points: np.ndarray) -> np.ndarray:
        """Of the mean drift, with the axis of the points first."""
        return np.array([self.field(column, points) for column in self._slopes]).transpose(2, 1, 0)

    @cached_property
    def relaxation_rates(self) -> np.ndarray:
        """At the centre, and without those of conserved totals. None are known where a slope is not finite."""
        slopes = self.jacobians(self.centre[:, None])[0]
        rates = -np.linalg.eigvals(slopes) if np.isfinite(slopes).all() else np.zeros(1)
        return rates[np.abs(rates) > 1e-12 * np.abs(rates).max()]

    @cached_property
    def shaking(self) -> float:
        """The greatest rate at which noise multiplies a variable, at the centre."""
        slopes = ({x: partial(value, x) for x, value in g.items()} for g in self.c.columns.values())
        return float(np.max(sum(np.nan_to_num(self.field(s, self.centre[:, None]), posinf=0) ** 2 for s in slopes)))

    def is_constant(self, jump: Jump) -> bool:
        changing = {*self.c.states, *(size.ref for size in self.c.sizes)}
        return all(changing.isdisjoint(size.free_symbols) for size in jump.sizes.values())

    @cached_property
    def _on_lattice(self) -> np.ndarray:
        """The variables that only jumps move."""
        shaken = {x for g in self.c.columns.values() for x in g}
        return np.array([self.c.drift[x] == 0 and x not in shaken for x in self.c.states], dtype=bool)

    @property
    def start(self) -> np.ndarray:
        """The model's own, but for a continuous variable that starts at 0, which the infected may be returned to."""
        return np.where((self._given == 0) & ~self._on_lattice, self.centre, self._given)

    def near(self, point: np.ndarray) -> np.ndarray:
        """A state that paths can be in. What only jumps move is kept a whole number away from its start, and is moved
        only as far as `point` lies from the centre, or as the returned infected add to a conserved total."""
        lattice, result = self._on_lattice, point.copy()
        if not lattice.any():
            return result
        moves = np.hstack([self._typical_move(jump) for jump in self.c.jumps] or [np.zeros((len(point), 1))])[lattice]
        offset = (self.centre - self._given)[lattice]
        added = offset - moves @ np.linalg.lstsq(moves, offset, rcond=None)[0]
        shift = (point - self.centre)[lattice]
        if np.abs(shift).max() > 0.5:
            shift = shift + offset - added
        result[lattice] = self._given[lattice] + np.round(added + shift)
        return result

    def _typical_move(self, jump: Jump) -> np.ndarray:
        sizes = {size.ref: sp.Integer(1) for size in self.c.sizes}
        return np.nan_to_num(
            self.field({x: size.xreplace(sizes) for x, size in jump.sizes.items()}, self.centre[:, None])
        )

    def directions(self) -> Iterable[np.ndarray]:
        """Those in which the noises and the jumps push, at the centre."""
        yield from (np.nan_to_num(self.field(g, self.centre[:, None]))[:, 0] for g in self.c.columns.values())
        yield from (self._typical_move(jump)[:, 0] for jump in self.c.jumps)
