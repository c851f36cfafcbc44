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
from sdec.compiler.evaluate import evaluate
from sdec.compiler.indexed import Expr

_STARTS, _ITERATIONS = 96, 80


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
        if not is_lost and not any(np.allclose(z[:, k], other, 1e-6, 1e-5) for other in found):
            found.append(z[:, k])
            isolated = bool(np.linalg.svd(slopes[k], compute_uv=False)[len(z) - 1 :].max(initial=0) > 1e-7)
            yield {name: float(value) for name, value in residual.point(z[:, k]).items()}, isolated
            if not isolated:
                return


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

    def with_slopes(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """With axes of start and equation, and then of unknown."""
        count, starts = z.shape
        nudges = 1e-5 * np.where(self.positive[:, None], 1, 1 + np.abs(z))
        shifts = np.concatenate(
            [np.zeros((count, 1, starts)), *(s * np.eye(count)[:, :, None] * nudges for s in (1, -1))], axis=1
        )
        f = self((z[:, None] + shifts).reshape(count, -1)).reshape(len(self._rows), 2 * count + 1, starts)
        return f[:, 0].T, ((f[:, 1 : count + 1] - f[:, count + 1 :]) / (2 * nudges)).transpose(2, 0, 1)
