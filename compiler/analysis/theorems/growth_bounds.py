"""Rigorous bounds on a growth rate that can only be estimated."""

import numpy as np
import scipy.linalg
import sympy as sp

from sdec.compiler.analysis.budget import Unknown
from sdec.compiler.analysis.proof.checker import Theorem
from sdec.compiler.analysis.proof.claims import GrowthBounds
from sdec.compiler.analysis.proof.dynamics import dynamics
from sdec.compiler.analysis.proof.growth import least_variance, slopes
from sdec.compiler.analysis.proof.polynomials import is_zero
from sdec.compiler.analysis.proof.region import Region
from sdec.compiler.analysis.search.comparison import eigenvector
from sdec.compiler.analysis.search.extent import Extent, extent_of, neat
from sdec.compiler.analysis.structure.disease_free import disease_free
from sdec.compiler.analysis.subject import Subject
from sdec.compiler.analysis.theorems.certifying import drafted, theorem_of
from sdec.compiler.indexed import Expr
from sdec.compiler.system import exact

_MOST_IN_A_FORM = 8  # variables
_MARGIN = 1e-6  # above the rate of the second moments, as a share of the fastest rate


def growth_bounds(subject: Subject) -> Theorem:
    """Raises Unknown unless the infected see a steady environment."""
    model, state = dynamics(subject.whole, True), disease_free(subject)
    infected, extent = tuple(x.ref for x in state.infection.infected), extent_of(Region(model))
    rest = {x.ref: state.formulas.get(x.ref, exact(state.values[x.name])) for x in state.infection.uninfected}
    rest = _undisturbed(extent, dict.fromkeys(infected, sp.S.Zero) | rest)
    drift, noises = slopes(model, infected, rest)
    entries = sp.Tuple(*drift, *(entry for noise in noises for entry in noise))
    if not set(infected) <= rest.keys() or not model.is_fixed(entries) or entries.has(sp.nan, sp.zoo):
        raise Unknown("a small infection does not follow a linear equation with constant coefficients")
    facts = tuple(sp.Eq(x, value, evaluate=False) for x, value in rest.items() if x not in infected)
    numbers = _numbers(extent, drift)
    lowered = (drift - sum((noise * noise for noise in noises), sp.zeros(drift.rows)) / 2).applyfunc(neat)
    if all(noise.is_diagonal() for noise in noises) and (numbers - np.diag(np.diag(numbers)) >= 0).all():
        left, right = eigenvector(extent, drift), eigenvector(extent, lowered.T, upper=False)
        upper = left.root - least_variance(extent.region, noises) / 2
        claim = GrowthBounds(infected, facts, right.root, upper, right.weights, left.weights)
    else:
        upper, form = _quadratic_form(numbers, [_numbers(extent, noise) for noise in noises])
        claim = GrowthBounds(infected, facts, neat(lowered.trace() / drift.rows), upper, form=form)
    return theorem_of(subject.whole, drafted(subject.whole, claim))


def _numbers(extent: Extent, matrix: sp.MatrixBase) -> np.ndarray:
    return np.array([extent.number(entry) for entry in matrix]).reshape(matrix.shape)


def _undisturbed(extent: Extent, rest: dict[sp.Symbol, Expr]) -> dict[sp.Symbol, Expr]:
    """The variables that stay at their rest, wherever the others go."""
    c = extent.model.coefficients
    while True:
        terms = {x: [field.get(x, sp.S.Zero) for field in (c.drift, *c.columns.values())] for x in rest}
        still = [x for x in rest if all(is_zero(term.xreplace(rest)) for term in terms[x])]
        still = [x for x in still if not any(x in jump.sizes for jump in c.jumps)]
        if len(still) == len(rest):
            return rest
        rest = {x: rest[x] for x in still}


def _quadratic_form(drift: np.ndarray, noises: list[np.ndarray]) -> tuple[Expr, tuple[tuple[Expr, ...], ...]]:
    """A rate just above that of the second moments, and a form whose mean grows no faster."""
    size = len(drift)
    if size > _MOST_IN_A_FORM:
        raise Unknown("there are too many infected variables")
    one = np.eye(size)
    second = np.kron(drift.T, one) + np.kron(one, drift.T) + sum(np.kron(noise.T, noise.T) for noise in noises)
    rate = scipy.linalg.eigvals(second).real.max() + _MARGIN * np.abs(second).max()
    form = np.linalg.solve(rate * np.eye(size**2) - second, one.ravel()).reshape(size, size)
    return exact(rate / 2), tuple(tuple(map(exact, row)) for row in (form + form.T) / 2)
