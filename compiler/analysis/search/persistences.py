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
from sdec.compiler.derivative import partial
from sdec.compiler.indexed import Expr

Attempt = tuple[PersistenceBound, dict[str, Steps]]

_LONGEST_COST = 30  # beyond this, a looser one that is shorter comes first


def attempts(region: Region, x: sp.Symbol) -> Iterator[Attempt]:
    """First where LU is exactly rate - cost*x, and then where the corrector makes it the rate at x = 0."""
    inside = region.given(above_zero(x, strictly=True))
    drift = expanded(generator(inside, sp.log(x)))
    for breeders in dict.fromkeys([(), _breeders(region, x)]):
        if (exact := _exact(inside, x, drift, breeders)) is not None:
            yield exact, {}
    for basis, empty in poisson.choices(region, drift, [x]):
        if (solution := poisson.solve(inside, drift, basis, empty)) is not None:
            weight, given = _makeweight(inside, x, solution.corrector)
            yield from _bounded_below(inside, x, sp.log(x) + solution.corrector + weight * x, given)
            return
    yield from _bounded_below(inside, x, sp.log(x), ())


def _breeders(region: Region, x: sp.Symbol) -> tuple[sp.Symbol, ...]:
    """The other compartments that grow only from themselves, as logistic hosts do."""
    model = region.model
    others = (y for y in model.symbols("compartment") if y != x and y not in region.solved)
    return tuple(y for y in others if model.coefficients.drift[y].xreplace({y: sp.S.Zero}) == 0)


def _outline(inside: Region, x: sp.Symbol, function: Expr, rate: Expr, cost: Expr) -> PersistenceBound:
    claim = PersistenceBound(Domain(), (), (x,), function, rate, cost)
    return with_moments(inside, claim, function)


def with_moments(region: Region, claim: PersistenceBound, read: Expr) -> PersistenceBound:
    """With a total that holds the compartments in `read`, unless the domain bounds them."""
    model = region.model
    free = [y for y in model.symbols("compartment") if read.has(y) and bounded(region, y, model.moving) is None]
    return replace(claim, moments=declines.moments_for(region, sp.Add(*free)) if free else None)


def _exact(inside: Region, x: sp.Symbol, drift: Expr, breeders: tuple[sp.Symbol, ...]) -> PersistenceBound | None:
    """With the time average of each compartment that is linear in x, up to the drift of a linear function of the
    compartments and of the logarithms of the `breeders`."""
    inside, compartments = inside.given(*(above_zero(y, True) for y in breeders)), inside.model.symbols("compartment")
    basis = [*(y for y in compartments if y not in inside.solved), *map(sp.log, breeders)]
    solution = poisson.solve(inside, drift, basis, inside.solved, [-x])
    if solution is None or not inside.model.is_true_now(solution.extras[0], True):
        return None
    rate, (cost,) = solution.constant, solution.extras
    means = [TimeAverage(x, neat(rate / cost), -1 / cost, sp.S.Zero)]
    for y in (y for y in compartments if y != x):
        if (found := poisson.solve(inside, y, basis, inside.solved, [rate - cost * x])) is not None:
            means.append(TimeAverage(y, found.constant, found.extras[0], -found.corrector))
    claim = _outline(inside, x, sp.log(x) + solution.corrector, rate, cost)
    claim = replace(claim, means=tuple(means), positive=breeders)
    return with_moments(inside, claim, sp.Tuple(claim.function, *(mean.function for mean in means)))


def _makeweight(inside: Region, x: sp.Symbol, corrector: Expr) -> tuple[Expr, Steps]:
    """The multiple of x whose gains make up for what infection takes from the corrector, in the hosts that have no
    bound; and the steps that show it."""
    extent, drift = extent_of(inside), inside.model.coefficients.drift
    hosts = [y for y in inside.model.symbols("compartment") if corrector.has(y) and extent.high(y) == sp.oo]
    slopes = {y: upper_bound(extent, partial(corrector, y), sharp=True) for y in hosts}
    bounds = {y: bound for y, bound in slopes.items() if bound is not None}
    weight, given = max((bound.constant for bound in bounds.values()), key=extent.number, default=sp.S.Zero), []
    for y, bound in bounds.items():
        lost = sp.Add.make_args(expanded(drift[y].xreplace({x: sp.S.Zero}) - drift[y]))
        infections = sp.factor(sp.Add(*(term for term in lost if term.has(y))))
        given.append(steps.scaled(infections, Step(partial(corrector, y), weight, given=bound.steps)))
    return weight, tuple(given)


def _bounded_below(inside: Region, x: sp.Symbol, function: Expr, given: Steps) -> Iterator[Attempt]:
    """The `given` steps take out parts of the drift that are not negative."""
    extent = extent_of(inside)
    loss = expanded(sp.Add(-generator(inside, function), *(step.right - step.left for step in given)))
    for form in dict.fromkeys([expanded(loss.xreplace(inside.solved_without({x}))), loss]):
        bounds = filter(None, (_as_a_multiple(extent, form, x), per_head(extent, form, [x])))
        useful = [bound for bound in bounds if x in bound.kept and extent.number(bound.constant) < 0]
        for bound in sorted(useful, key=lambda bound: max(length(bound.kept[x]), _LONGEST_COST)):
            rate, cost = declines.shortest(-bound.constant), declines.shortest(bound.kept[x])
            yield _outline(inside, x, function, rate, cost), {GROWTH_LABEL: (*given, *bound.steps)}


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
