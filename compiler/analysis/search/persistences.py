"""Claims of persistence as formulas, for one infected variable: U is its logarithm plus a corrector."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import sympy as sp

from sdec.compiler.algebra import length
from sdec.compiler.analysis.proof.claims import Domain, PersistenceBound, Step, TimeAverage
from sdec.compiler.analysis.proof.generator import generator
from sdec.compiler.analysis.proof.persistence import GROWTH_LABEL
from sdec.compiler.analysis.proof.polynomials import above_zero, expanded, is_zero, monomials
from sdec.compiler.analysis.proof.region import Region
from sdec.compiler.analysis.proof.sizes import bounded
from sdec.compiler.analysis.search import declines, poisson, steps
from sdec.compiler.analysis.search.extent import Extent, extent_of, neat
from sdec.compiler.analysis.search.monomials import Monomials
from sdec.compiler.analysis.search.steps import Steps
from sdec.compiler.analysis.search.termwise import Bound, upper_bound
from sdec.compiler.indexed import Expr

Attempt = tuple[PersistenceBound, dict[str, Steps]]

_LONGEST_COST = 30  # beyond this, a looser one that is shorter comes first


def attempts(region: Region, x: sp.Symbol) -> Iterator[Attempt]:
    """First where LU is exactly rate - cost*x, and then where the corrector makes it the rate at x = 0."""
    inside = region.given(above_zero(x, strictly=True))
    drift = expanded(generator(inside, sp.log(x)))
    if (exact := _exact(inside, x, drift)) is not None:
        yield exact, {}
    for basis, empty in poisson.choices(region, drift, [x]):
        if (solution := poisson.solve(inside, drift, basis, empty)) is not None:
            function = sp.log(x) + solution.corrector
            yield from _bounded_below(inside, x, function + _makeweight(inside, x, function) * x)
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


def _makeweight(inside: Region, x: sp.Symbol, function: Expr) -> Expr:
    """The multiple of x whose gains make up for what infection takes from the corrector, where that has no bound."""
    extent = extent_of(inside)
    parts = Monomials(extent)
    gains, losses = parts.of(generator(inside, x)), parts.of(-generator(inside, function))
    unbounded = (m for m in losses if extent.number(losses[m]) > 0 and parts.ceiling(m / x) is None)
    ratios = [neat(losses[m] / gains[m]) for m in unbounded if extent.number(gains.get(m, 0)) > 0]
    return max(ratios, key=extent.number, default=sp.S.Zero)


def _bounded_below(inside: Region, x: sp.Symbol, function: Expr) -> Iterator[Attempt]:
    extent = extent_of(inside)
    loss = expanded(-generator(inside, function))
    for form in dict.fromkeys([expanded(loss.xreplace(inside.solved_without({x}))), loss]):
        bounds = filter(None, (_as_a_multiple(extent, form, x), per_head(extent, form, [x])))
        useful = [bound for bound in bounds if x in bound.kept and extent.number(bound.constant) < 0]
        for bound in sorted(useful, key=lambda bound: max(length(bound.kept[x]), _LONGEST_COST)):
            rate, cost = declines.shortest(-bound.constant), declines.shortest(bound.kept[x])
            yield _outline(inside, x, function, rate, cost), {GROWTH_LABEL: bound.steps}


def _as_a_multiple(extent: Extent, loss: Expr, x: sp.Symbol) -> Bound | None:
    """For a constant, plus x times something that is bounded above."""
    constant = expanded(loss.xreplace({x: sp.S.Zero}))
    share = expanded((loss - constant) / x)
    constant = sp.Add(*(c * m for m, c in monomials(constant, extent.model.fixed).items() if not is_zero(c)))
    bound = upper_bound(extent, share, sharp=True) if extent.model.is_fixed(constant) else None
    if bound is None or not extent.number(bound.constant) > 0:
        return None
    given = Step(share, bound.constant, given=bound.steps)
    return Bound(constant, {x: bound.constant}, (Step(x * share, x * bound.constant, "scaled", (given,), (x,)),))


def per_head(extent: Extent, loss: Expr, infected: Sequence[sp.Symbol]) -> Bound | None:
    """Sets each term that is not negative against one of the infected, or else against a constant."""
    parts = Monomials(extent)
    terms = parts.of(loss)
    constant, given = terms.pop(sp.S.One, sp.S.Zero), []
    kept: dict[Expr, Expr] = {}
    for monomial, c in terms.items():
        if not parts.is_nonnegative(monomial):
            return None
        if extent.number(c) <= 0:
            given.append(Step(c * parts.shown(monomial), sp.S.Zero))
            continue
        ratios = ((y, parts.ceiling(monomial / y)) for y in (*filter(monomial.has, infected), sp.S.One))
        y, ratio = next(((y, ratio) for y, ratio in ratios if ratio is not None), (None, None))
        if ratio is None:
            return None
        given += [] if monomial == y else [steps.scaled(c * y, ratio)]
        kept[y] = kept.get(y, sp.S.Zero) + c * ratio.right
    return Bound(constant + kept.pop(sp.S.One, sp.S.Zero), kept, tuple(given))
