"""Bounds on the top Lyapunov exponent of dy = A y dt + sum of B y dW, where A and B are the slopes of the infected."""

from collections.abc import Mapping, Sequence

import sympy as sp

from sdec.compiler.analysis.proof.check import Check
from sdec.compiler.analysis.proof.claims import CURRENT_VALUES, GrowthBounds
from sdec.compiler.analysis.proof.dynamics import Dynamics
from sdec.compiler.analysis.proof.polynomials import above_zero, is_zero
from sdec.compiler.analysis.proof.region import Region, every
from sdec.compiler.analysis.proof.sizes import defined, smooth
from sdec.compiler.analysis.proof.substitution import built, filled
from sdec.compiler.derivative import partial
from sdec.compiler.indexed import Expr


def growth(check: Check, claim: GrowthBounds) -> None:
    model, infected = check.model, claim.infected
    check.require(not model.system.events, "the model has no events")
    check.require(0 < len(set(infected)) == len(infected) and set(infected) <= set(model.states), "these are variables")
    point = dict.fromkeys(infected, sp.S.Zero)
    for fact in claim.rest:
        check.require(
            isinstance(fact, sp.Eq) and fact.lhs in model.states and fact.lhs not in point, fact, "is a value"
        )
        check.require_constants(fact.rhs)
        if fact.lhs in model.symbols("compartment"):
            check.require(check.region().sign(fact.rhs), fact.lhs, "is not negative at the rest")
        point[fact.lhs] = fact.rhs
    c = model.coefficients
    free = [above_zero(x, strictly=True) for x in model.symbols("compartment") if x not in point]
    at_rest = check.region(*free, *(sp.Eq(x, value, evaluate=False) for x, value in point.items()))
    for x in point:
        check.require(not any(x in jump.sizes for jump in c.jumps), "no jump moves", x)
        for field in (c.drift, *c.columns.values()):
            term = field.get(x, sp.S.Zero)
            check.require(every([defined(at_rest, term), smooth(at_rest, term)]), term, "is smooth at the rest")
            check.require(is_zero(filled(term, point)), x, "is at rest")
    drift, noises = slopes(model, infected, point)
    check.require_constants(claim.lower, claim.upper, *drift, *(entry for noise in noises for entry in noise))
    check.note("linear", drift, *noises)
    (_by_moments if claim.form else _by_vectors)(check, claim, drift, noises)


def slopes(
    model: Dynamics, infected: Sequence[sp.Symbol], point: Mapping[sp.Symbol, Expr]
) -> tuple[sp.ImmutableMatrix, list[sp.ImmutableMatrix]]:
    def matrix(field: Mapping[sp.Symbol, Expr]) -> sp.ImmutableMatrix:
        rows = [[filled(partial(field.get(x, sp.S.Zero), y), point) for y in infected] for x in infected]
        return sp.ImmutableMatrix(rows)

    noises = map(matrix, model.coefficients.columns.values())
    return matrix(model.coefficients.drift), [noise for noise in noises if any(noise)]


def _by_vectors(check: Check, claim: GrowthBounds, drift: sp.Matrix, noises: list[sp.Matrix]) -> None:
    """For an equation that keeps y positive: by a weighted geometric mean of y, and by a weighted sum."""
    region, size = check.region(), drift.rows
    check.require(len(claim.left) == len(claim.right) == size, "there is a weight for each variable")
    check.require_constants(*claim.left, *claim.right)
    check.require(all(noise.is_diagonal() for noise in noises), "the noise on each variable depends on itself alone")
    others = (drift[i, j] for i in range(size) for j in range(size) if i != j)
    check.require(every(map(region.sign, others)), "no infected variable lowers another")
    check.require(every(region.sign(w, strictly=True) for w in (*claim.left, *claim.right)), "the weights are positive")
    left, right, gain = sp.Matrix([claim.left]), sp.Matrix(claim.right), least_variance(region, noises) / 2
    lowered = drift - sum((noise * noise for noise in noises), sp.zeros(size)) / 2
    check.require_constants(gain)
    check.require(every(map(region.sign, lowered * right - claim.lower * right)), "the lower bound holds")
    check.require(every(map(region.sign, (claim.upper + gain) * left - left * drift)), "the upper bound holds")
    check.note("vectors", gain)


def least_variance(region: Region, noises: Sequence[sp.Matrix]) -> Expr:
    """A lower bound on the sum of (diagonal . p)^2 over diagonal `noises`, for shares p that sum to 1."""
    own: dict[int, Expr] = {}
    common = sp.S.Zero
    for row in (list(noise.diagonal()) for noise in noises):
        acting = [k for k, entry in enumerate(row) if entry != 0]
        if len(acting) == 1:
            own[acting[0]] = own.get(acting[0], 0) + row[acting[0]] ** 2
        elif any(every(region.general.sign(turn * entry) for entry in row) is not None for turn in (1, -1)):
            common += built(sp.Min, *(entry**2 for entry in row))
    if not noises or len(own) < noises[0].rows or not all(region.model.is_true_now(v, True) for v in own.values()):
        return common
    return common + 1 / sp.Add(*(1 / variance for variance in own.values()))


def _by_moments(check: Check, claim: GrowthBounds, drift: sp.Matrix, noises: list[sp.Matrix]) -> None:
    """By Liouville's formula for the determinant, and by the mean of a positive quadratic form."""
    size, values = drift.rows, check.model.values
    check.require(len(claim.form) == size and all(len(row) == size for row in claim.form), "the form is square")
    check.require_constants(*(entry for row in claim.form for entry in row))
    trace = drift.trace() - sp.Add(*((noise * noise).trace() for noise in noises)) / 2
    check.require(check.region().sign(trace / size - claim.lower), "the lower bound holds")
    form = sp.Matrix(claim.form)
    rise = drift.T * form + form * drift + sum((noise.T * form * noise for noise in noises), sp.zeros(size))
    check.require(check.region().assuming(CURRENT_VALUES), "the values of the parameters may be used")
    for matrix in (form, 2 * claim.upper * form - rise):
        matrix = matrix.applyfunc(lambda entry: filled(entry, values))
        is_exact = all(entry.is_Rational for entry in matrix) and matrix == matrix.T
        check.require(is_exact and all(matrix[:k, :k].det() > 0 for k in range(1, size + 1)), "the upper bound holds")
    check.note("form")
