"""A numeric search for the points at which the noise-free model is at rest.

Newton's method runs from many starts at once on ln(gains) - ln(losses), in the logarithms of the compartments. That has
no root at 0, and does not mind how differently they are scaled.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import sympy as sp

from sdec.compiler.algebra import expand
from sdec.compiler.analysis.subject import Subject
from sdec.compiler.evaluate import evaluate, number
from sdec.compiler.indexed import Expr
from sdec.compiler.system import exact

_FADED = 1e-8  # below this share of the scale, a flat residual is a root on a face that is being approached
_STARTS, _ITERATIONS = 96, 80
_TINY, _BESIDE = 1e-4, 1e-3


@dataclass(frozen=True)
class Problem:
    """Each of `equations` is 0, and the compartments that are not among `unknowns` are too."""

    subject: Subject
    unknowns: Sequence[sp.Symbol]
    equations: Sequence[Expr]


def roots(problem: Problem) -> Iterator[tuple[Mapping[str, float], bool]]:
    """Each with whether it is isolated. A continuum is given by one point."""
    residual, random = _Residual(problem), np.random.default_rng(0)
    values, scale = (
        problem.subject.values,
        max(abs(problem.subject.values[x.name]) for x in problem.subject.states) or 1.0,
    )
    spread = random.uniform(-9, 2, (len(problem.unknowns), _STARTS)) * np.linspace(0.1, 1, _STARTS) + np.log(scale)
    near = np.array([[values[x.name]] for x in problem.unknowns]) + random.normal(0, 1, spread.shape) * np.exp(spread)
    z = np.where(residual.positive[:, None], spread, near)
    with np.errstate(all="ignore"):
        for _ in range(_ITERATIONS):
            f, slopes = residual.with_slopes(z)
            sound = np.isfinite(f).all(axis=1) & np.isfinite(slopes).all(axis=(1, 2))
            z, f, slopes = z[:, sound], f[sound], slopes[sound]
            step = -(np.linalg.pinv(slopes, rcond=1e-11) @ f[:, :, None])[:, :, 0].T
            longest = np.abs(step[residual.positive]).max(axis=0, initial=0)
            if (np.abs(step) <= 1e-13 * (1 + np.abs(z))).all():
                break
            z = z + step / np.maximum(1, longest / 1.5)
        settled = (np.abs(f).max(axis=1, initial=0) < 1e-10) & (longest < 1e-6)
    found: list[np.ndarray] = []
    for k in np.flatnonzero(settled):
        is_lost = (z[residual.positive, k] < np.log(scale) - 32).any()
        if is_lost or any(np.allclose(z[:, k], other, 1e-6, 1e-5) for other in found):
            continue
        if (root := _confirmed(residual, z[:, k])) is not None:
            isolated = bool(np.linalg.svd(slopes[k], compute_uv=False)[len(z) - 1 :].max(initial=0) > 1e-7)
            if not isolated and (root[residual.positive] < np.log(_FADED * scale)).any():
                continue
            found.append(root)
            yield {name: float(value) for name, value in residual.point(root).items()}, isolated
            if not isolated:
                return


def _confirmed(residual: "_Residual", z: np.ndarray) -> np.ndarray | None:
    """The root at `z`, if there is one. A variable that is tiny there may be 0, which Newton's method only nears."""
    tiny = [k for k in np.argsort(np.abs(z)) if not residual.positive[k] and abs(z[k]) < _TINY]
    for count in range(len(tiny), -1, -1):
        root = z.copy()
        root[tiny[:count]] = 0.0
        if residual.vanishes_at(root):
            return root
    return None


class _Residual:
    def __init__(self, problem: Problem) -> None:
        self._problem, compartments = problem, problem.subject.system.names("compartment")
        self.positive = np.array([x.name in compartments for x in problem.unknowns])
        self._rows = [(sp.Add.make_args(expand(e)), not self._is_signed(e)) for e in problem.equations]

    def _is_signed(self, equation: Expr) -> bool:
        """Whether its terms may all vanish together, as -theta*x does."""
        free = {x for x, positive in zip(self._problem.unknowns, self.positive, strict=True) if not positive}
        return (
            all(term.free_symbols & free for term in sp.Add.make_args(expand(equation)))
            or equation.free_symbols & set(self._problem.unknowns) <= free
        )

    def point(self, z: np.ndarray) -> dict[str, np.ndarray]:
        return {
            x.name: np.exp(row) if p else row
            for x, row, p in zip(self._problem.unknowns, z, self.positive, strict=True)
        }

    def __call__(self, z: np.ndarray) -> np.ndarray:
        values, rows = {**self._problem.subject.values, **self.point(z)}, []
        for terms, in_logs in self._rows:
            parts = np.array([np.broadcast_to(evaluate(term, values), z.shape[1:]) for term in terms])
            gains, losses = np.maximum(parts, 0).sum(axis=0), np.maximum(-parts, 0).sum(axis=0)
            rows.append(np.where(gains == losses, 0, np.log(gains / losses)) if in_logs else gains - losses)
        return np.array(rows)

    def vanishes_at(self, z: np.ndarray) -> bool:
        """A small residual shows nothing, since exp(-x) is as small as one likes. Each equation must be far larger on
        both sides along some unknown, or else be 0 in exact arithmetic."""
        nudges = _BESIDE * np.diag(np.where(self.positive, 1, np.abs(z)))
        with np.errstate(all="ignore"):
            here, left, right = (np.abs(self(z[:, None] + shift)) for shift in (0, -nudges, nudges))
        beside = np.fmin(left, right)
        dips = ((beside > 10 * here) & (beside > self._rounding(z))).any(axis=1)
        flat = (equation for equation, has_dip in zip(self._problem.equations, dips, strict=True) if not has_dip)
        return all(self._is_exactly_zero(equation, z) for equation in flat)

    def _rounding(self, z: np.ndarray) -> np.ndarray:
        """How large each residual can be by rounding alone, as a column."""
        values = {**self._problem.subject.values, **self.point(z)}
        sizes = [1.0 if in_logs else sum(abs(number(term, values)) for term in terms) for terms, in_logs in self._rows]
        return 1e-14 * np.array(sizes)[:, None]

    def _is_exactly_zero(self, equation: Expr, z: np.ndarray) -> bool:
        subject, point = self._problem.subject, self.point(z)
        if not abs(subject.number(equation, point)) < np.inf:
            return False
        there = equation.xreplace({x: exact(float(point[x.name])) for x in self._problem.unknowns})
        if any(abs(subject.number(power.exp)) > 100 for power in there.atoms(sp.Pow)):
            return False  # it has too many digits to write out
        return bool(subject.exactly(there) == 0)

    def with_slopes(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """With axes of start and equation, and then of unknown."""
        count, starts = z.shape
        nudges = 1e-5 * np.where(self.positive[:, None], 1, 1 + np.abs(z))
        shifts = np.concatenate(
            [np.zeros((count, 1, starts)), *(s * np.eye(count)[:, :, None] * nudges for s in (1, -1))], axis=1
        )
        f = self((z[:, None] + shifts).reshape(count, -1)).reshape(len(self._rows), 2 * count + 1, starts)
        return f[:, 0].T, ((f[:, 1 : count + 1] - f[:, count + 1 :]) / (2 * nudges)).transpose(2, 0, 1)
