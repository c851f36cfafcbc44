"""Closed forms for the spectral radius of F V^-1, and for the largest eigenvalue of a small matrix."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np
import sympy as sp

from sdec.compiler.algebra import expand, length
from sdec.compiler.analysis.budget import TooMuchWork
from sdec.compiler.analysis.structure.allowance import FOR_ONE_FORMULA, Allowance, factored_if_short
from sdec.compiler.analysis.structure.infected import blocks
from sdec.compiler.evaluate import number
from sdec.compiler.indexed import Expr, names_in

_LONGEST = 1500


def matrix_blocks(*matrices: sp.Matrix) -> list[list[int]]:
    """The parts that the matrices, together, cannot be cut into triangular form within."""
    places = range(matrices[0].rows)
    return blocks(places, ((i, j) for i in places for j in places if any(m[i, j] != 0 for m in matrices)))


def inverse(v: sp.Matrix, columns: Sequence[int] | None = None) -> sp.Matrix:
    """As sums over routes: block by block, so that a chain of stages gives a product of simple factors. Only `columns`
    are filled, if they are given. Raises TooMuchWork."""
    result, parts, work = sp.zeros(v.rows), matrix_blocks(v), Allowance()
    while parts:
        waiting = {j for part in parts for j in part}
        part = next(p for p in parts if all(v[i, j] == 0 for i in p for j in waiting - set(p)))
        parts.remove(part)
        own, done = _Minors(v.extract(part, part), work), [j for j in range(v.rows) if j not in waiting]
        for column in range(v.rows) if columns is None else columns:
            inflows = [int(k == column) - sp.Add(*(v[k, j] * result[j, column] for j in done)) for k in part]
            for a, i in enumerate(part):
                routes = (own.adjugate(a, b) * inflow for b, inflow in enumerate(inflows) if inflow != 0)
                result[i, column] = work.factored(sp.Add(*routes)) / own.determinant
    return result


class _Minors:
    """Laplace's expansion, with each minor worked out once, and only if it is needed."""

    def __init__(self, matrix: sp.Matrix, work: Allowance) -> None:
        self._entries, self._work, self._all = matrix.tolist(), work, tuple(range(matrix.rows))
        self._known: dict[tuple[tuple[int, ...], tuple[int, ...]], Expr] = {((), ()): sp.S.One}
        self.determinant = work.factored(self._minor(self._all, self._all))

    def adjugate(self, row: int, column: int) -> Expr:
        minor = self._minor(_without(self._all, column), _without(self._all, row))
        return self._work.factored((-1) ** (row + column) * minor)

    def _minor(self, rows: tuple[int, ...], columns: tuple[int, ...]) -> Expr:
        if (rows, columns) not in self._known:
            self._work.spend(1)
            first = self._entries[rows[0]]
            terms = [
                (-1) ** k * first[j] * self._minor(rows[1:], _without(columns, j))
                for k, j in enumerate(columns)
                if first[j] != 0
            ]
            self._known[rows, columns] = sp.Add(*terms)
            if length(self._known[rows, columns]) > 2 * _LONGEST:
                raise TooMuchWork("a determinant is too long to write")
        return self._known[rows, columns]


def _without(places: tuple[int, ...], place: int) -> tuple[int, ...]:
    return tuple(other for other in places if other != place)


def times(left: sp.Matrix, right: sp.Matrix) -> sp.Matrix:
    """A product whose entries stay sums of factored terms. Raises TooMuchWork."""
    work, result = Allowance(2 * FOR_ONE_FORMULA), sp.zeros(left.rows, right.cols)
    for (i, k), entry in left.todok().items():
        for j in (j for j in range(right.cols) if right[k, j] != 0):
            result[i, j] += work.factored(entry * right[k, j])
    return result


def strains(k: sp.Matrix) -> list[list[int]]:
    return [part for part in matrix_blocks(k) if any(k.extract(part, part))]


def radius_formula(k: sp.Matrix) -> Expr | None:
    """For a matrix that does not split further. A candidate is kept if it is right at random values."""
    samples = list(itertools.islice(_samples(k), 2))
    for candidate in _candidates(k):
        if length(candidate) > _LONGEST:
            return None
        if k.rows == 1 or (samples and all(np.isclose(number(candidate, p), r, 1e-9, 0) for p, r in samples)):
            return candidate
    return None


def _samples(k: sp.Matrix) -> Iterator[tuple[dict[str, float], float]]:
    random, names = np.random.default_rng(0), sorted(frozenset().union(*map(names_in, k)))
    for _ in range(60 * (k.rows > 1)):
        point = dict(zip(names, random.uniform(0.1, 0.45, len(names)), strict=True))
        matrix = np.array([number(entry, point) for entry in k]).reshape(k.shape)
        if np.isfinite(matrix).all() and (matrix >= 0).all():
            yield point, np.abs(np.linalg.eigvals(matrix)).max()


def _candidates(k: sp.Matrix) -> Iterator[Expr]:
    """One route or several side by side; a cycle through two or three hosts; two groups; two groups and a vector."""
    yield k.trace()
    for period in (2, 3) if k.trace() == 0 else ():
        cycles = _cycles(k, period)
        yield sp.root(factored_if_short(cycles), period, evaluate=False) if cycles != 0 else sp.S.Zero
    if k.rows == 2:
        yield largest_eigenvalue(k)
    elif k.rows <= 4 and k.trace() == 0:
        squared = times(k, k)
        for part in (part for part in matrix_blocks(squared) if len(part) == 2):
            yield sp.sqrt(largest_eigenvalue(squared.extract(part, part)))
    elif k.rows <= 4:
        minors = (k[i, i] * k[j, j] - k[i, j] * k[j, i] for i, j in itertools.combinations(range(k.rows), 2))
        yield (k.trace() + sp.sqrt(k.trace() ** 2 - 4 * sp.Add(*minors))) / 2


def _cycles(k: sp.Matrix, period: int) -> Expr:
    """The sum over the cycles of this length of their products."""
    rings = (ring for ring in itertools.permutations(range(k.rows), period) if ring[0] == min(ring))
    entries = k.tolist()
    steps = ([entries[ring[n - 1]][i] for n, i in enumerate(ring)] for ring in rings)
    return sp.Add(*(sp.Mul(*factors) for factors in steps if 0 not in factors))


def largest_eigenvalue(m: sp.Matrix) -> Expr | None:
    """For one or two rows, where the eigenvalues are real."""
    if m.rows > 2:
        return None
    if m.rows == 1:
        return m[0, 0]
    a, b, c, d = m
    difference = min(a - d, expand(a - d), key=length)
    return sp.Mul(sp.S.Half, a + d + sp.sqrt(difference**2 + 4 * factored_if_short(b * c)), evaluate=False)
