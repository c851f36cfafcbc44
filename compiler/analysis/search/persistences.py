"""Claims of persistence as formulas, for one infected variable: U is its logarithm plus a corrector."""

from collections.abc import Iterator
from dataclasses import replace

import sympy as sp

from sdec.compiler.analysis.proof.claims import Domain, PersistenceBound, Step, TimeAverage
from sdec.compiler.analysis.proof.generator import generator
from sdec.compiler.analysis.proof.persistence import GROWTH_LABEL
from sdec.compiler.analysis.proof.polynomials import above_zero, expanded, is_zero, monomials
from sdec.compiler.analysis.proof.region import Region
from sdec.compiler.analysis.proof.sizes import bounded
from sdec.compiler.analysis.search import declines, poisson
from sdec.compiler.analysis.search.extent import Extent, extent_of, neat
from sdec.compiler.analysis.search.steps import Steps
from sdec.compiler.analysis.search.termwise import Bound, upper_bound
from sdec.compiler.indexed import Expr

Attempt = tuple[PersistenceBound, dict[str, Steps]]


def attempts(region: Region, x: sp.Symbol) -> Iterator[Attempt]:
    """First where LU is exactly rate - cost*x, and then where the corrector makes it the rate at x = 0."""
    inside = region.given(above_zero(x, strictly=True))
    drift = expanded(generator(inside, sp.log(x)))
    if (exact := _exact(inside, x, drift)) is not None:
        yield exact, {}
    for basis, empty in poisson.choices(region, drift, x):
        if (solution := poisson.solve(inside, drift, basis, empty)) is not None:
            yield from _bounded_below(inside, x, sp.log(x) + solution.corrector)
            return
    yield from _bounded_below(inside, x, sp.log(x))


def _outline(inside: Region, x: sp.Symbol, function: Expr, rate: Expr, cost: Expr) -> PersistenceBound:
    claim = PersistenceBound(Domain(), (), (x,), function, rate, cost)
    return with_moments(inside, claim, function)


def with_moments(region: Region, claim: PersistenceBound, read: Expr) -> PersistenceBound:
    """With a total that holds the compartments in `read`, unless the domain bounds them."""
    model = region.model
    free = [y for y in model.symbols("compartment") if read.has(y) and bounded(region, y, model.moving) is None]
    return replace(claim, moments=declines.moments_for(region, sp.Add(*free)) if free else None)


def _exact(inside: Region, x: sp.Symbol, drift: Expr) -> PersistenceBound | None:
    """With the time average of each compartment that is linear in x, up to the drift of a linear function."""
    compartments = inside.model.symbols("compartment")
    basis = [y for y in compartments if y not in inside.solved]
    solution = poisson.solve(inside, drift, basis, inside.solved, [-x])
    if solution is None or not inside.model.is_true_now(solution.extras[0], True):
        return None
    rate, (cost,) = solution.constant, solution.extras
    means = [TimeAverage(x, neat(rate / cost), -1 / cost, sp.S.Zero)]
    for y in (y for y in compartments if y != x):
        if (found := poisson.solve(inside, y, basis, inside.solved, [rate - cost * x])) is not None:
            means.append(TimeAverage(y, found.constant, found.extras[0], -found.corrector))
    claim = replace(_outline(inside, x, sp.log(x) + solution.corrector, rate, cost), means=tuple(means))
    return with_moments(inside, claim, sp.Tuple(claim.function, *(mean.function for mean in means)))


def _bounded_below(inside: Region, x: sp.Symbol, function: Expr) -> Iterator[Attempt]:
    extent = extent_of(inside)
    loss = expanded(-generator(inside, function))
    for form in dict.fromkeys([expanded(loss.xreplace(inside.solved)), loss]):
        bound = _per_head(extent, form, x) or upper_bound(extent, form, sharp=True, keep=[x])
        if bound is not None and x in bound.kept and extent.number(bound.constant) < 0:
            rate, cost = declines.shortest(-bound.constant), declines.shortest(bound.kept[x])
            yield _outline(inside, x, function, rate, cost), {GROWTH_LABEL: bound.steps}


def _per_head(extent: Extent, loss: Expr, x: sp.Symbol) -> Bound | None:
    """For a constant, plus x times something that is bounded above."""
    constant = expanded(loss.xreplace({x: sp.S.Zero}))
    share = expanded((loss - constant) / x)
    constant = sp.Add(*(c * m for m, c in monomials(constant, extent.model.fixed).items() if not is_zero(c)))
    bound = upper_bound(extent, share, sharp=True) if extent.model.is_fixed(constant) else None
    if bound is None or not extent.number(bound.constant) > 0:
        return None
    given = Step(share, bound.constant, given=bound.steps)
    return Bound(constant, {x: bound.constant}, (Step(x * share, x * bound.constant, "scaled", (given,), (x,)),))
