"""Closed forms for the spectral radius of F V^-1, and for the largest eigenvalue of a small matrix."""

import itertools
from collections.abc import Iterator

import numpy as np
import sympy as sp

from sdec.compiler.algebra import factored, length
from sdec.compiler.analysis.structure.infected import blocks
from sdec.compiler.evaluate import number
from sdec.compiler.indexed import Expr, names_in

_LONGEST = 1500


def matrix_blocks(*matrices: sp.Matrix) -> list[list[int]]:
    """The parts that the matrices, together, cannot be cut into triangular form within."""
    places = range(matrices[0].rows)
    return blocks(places, ((i, j) for i in places for j in places if any(m[i, j] != 0 for m in matrices)))


def inverse(v: sp.Matrix) -> sp.Matrix:
    """As sums over routes: block by block, so that a chain of stages gives a product of simple factors."""
    result, parts = sp.zeros(v.rows), matrix_blocks(v)
    while parts:
        waiting = {j for part in parts for j in part}
        part = next(p for p in parts if all(v[i, j] == 0 for i in p for j in waiting - set(p)))
        parts.remove(part)
        own = v.extract(part, part)
        adjugate = own.adjugate(method="laplace") if len(part) > 1 else sp.ones(1)
        adjugate, determinant = adjugate.applyfunc(factored), factored(own.det(method="laplace"))
        for (a, i), column in itertools.product(enumerate(part), range(v.rows)):
            inflows = [
                (
                    b,
                    int(k == column)
                    - sp.Add(*(v[k, j] * result[j, column] for j in range(v.rows) if j not in waiting)),
                )
                for b, k in enumerate(part)
            ]
            result[i, column] = factored(sp.Add(*(adjugate[a, b] * inflow for b, inflow in inflows))) / determinant
    return result


def times(left: sp.Matrix, right: sp.Matrix) -> sp.Matrix:
    """A product whose entries stay sums of factored terms."""
    return sp.Matrix(
        left.rows, right.cols, lambda i, j: sp.Add(*(factored(left[i, k] * right[k, j]) for k in range(left.cols)))
    )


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
        yield sp.root(factored(_cycles(k, period)), period, evaluate=False) if _cycles(k, period) != 0 else sp.S.Zero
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
    return sp.Add(*(sp.Mul(*(k[ring[n - 1], i] for n, i in enumerate(ring))) for ring in rings))


def largest_eigenvalue(m: sp.Matrix) -> Expr | None:
    """For one or two rows, where the eigenvalues are real."""
    if m.rows > 2:
        return None
    if m.rows == 1:
        return m[0, 0]
    a, b, c, d = m
    return sp.Mul(sp.S.Half, a + d + sp.sqrt((a - d) ** 2 + 4 * factored(b * c)), evaluate=False)
