"""Candidates for a bound on limsup (ln I)/t that holds from every start in the domain."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import sympy as sp

from sdec.compiler.algebra import greatest, is_small, length
from sdec.compiler.analysis.proof.claims import Balance, Decline
from sdec.compiler.analysis.proof.extinction import (
    ceiling_label,
    drift_label,
    in_the_long_run,
    jump_factor,
    log_drift,
    log_variance,
)
from sdec.compiler.analysis.proof.generator import generator, noises
from sdec.compiler.analysis.proof.polynomials import above_zero, affine, expanded, is_zero
from sdec.compiler.analysis.proof.region import Region
from sdec.compiler.analysis.proof.sizes import bounded, defined
from sdec.compiler.analysis.search import poisson, programs, totals
from sdec.compiler.analysis.search.extent import extent_of, neat, weighted_sum
from sdec.compiler.analysis.search.monomials import slacks
from sdec.compiler.analysis.search.steps import BY_SUBDIVISION, Steps
from sdec.compiler.analysis.search.termwise import Bound, upper_bound
from sdec.compiler.calculus import along
from sdec.compiler.derivative import partial
from sdec.compiler.indexed import Expr

_MOST_IN_A_CORRECTOR = 8  # variables
_LONGEST_SLOPES = 400
_LARGEST_REWRITTEN = 400  # terms in a bound


@dataclass(frozen=True)
class Candidate:
    parts: tuple[Decline, ...]
    evidence: Mapping[str, Steps]

    @property
    def bound(self) -> Expr:
        return greatest([part.bound for part in self.parts])


def limits_of(region: Region, infected: Sequence[sp.Symbol]) -> tuple[Balance, ...]:
    """Totals, and single uninfected variables, that nothing shakes and that end below a level."""
    model, extent = region.model, extent_of(region)
    found: list[Balance] = []
    singles = ({x: sp.S.One} for x in model.symbols("compartment") if x not in infected)
    for weights in (*totals.candidates(extent), *singles):
        total = weighted_sum(weights)
        changes = (leap.after(total) - total for leap in model.leaps)
        if noises(model, total) or not all(extent.is_nonnegative(-change) for change in changes):
            continue
        late = extent_of(in_the_long_run(region, tuple(found)))
        rule = totals.balance(extent, weights, expanded(along(model.coefficients.drift, total)))
        if rule is None or not extent.number(rule.inflow) > 0:
            continue
        if len(weights) > 1 or extent.number(rule.inflow / rule.decay) < 0.999999 * late.number(late.high(total)):
            found.append(rule)
    return tuple(found)


def outline(region: Region, size: Expr, limits: tuple[Balance, ...]) -> Decline:
    """A decline that has no bound yet. A jump enters by its logarithm wherever the rule allows."""
    model = region.model
    steady, logged = model.fixed | set(model.symbols("random")), []
    for jump in model.coefficients.jumps:
        factor = jump_factor(jump, size)
        if factor != 1 and factor.free_symbols <= steady and bounded(region, jump.intensity, model.moving) is not None:
            trial = Decline(size, sp.S.Zero, logged=(jump.name,))
            if defined(region.given(above_zero(size, True)), log_drift(region, trial)) is not None:
                logged.append(jump.name)
    return Decline(size, sp.S.Zero, limits=limits, logged=tuple(logged))


def late_region(region: Region, part: Decline, room: int = 1) -> Region:
    alive = dict.fromkeys([_plain_size(region, part.size), part.size])
    return in_the_long_run(region, part.limits, room).given(*(above_zero(gap, strictly=True) for gap in alive))


def _plain_size(region: Region, size: Expr) -> Expr:
    """The sum of the infected, if their weights vary."""
    model = region.model
    return size if affine(size, model.fixed) else sp.Add(*(x for x in model.symbols("compartment") if size.has(x)))


def termwise(region: Region, part: Decline) -> Candidate | None:
    """The supremum of the drift, term by term."""
    bound = _least_bound(late_region(region, part), log_drift(region, part), part.size)
    return None if bound is None else finished(region, replace(part, bound=shortest(bound.constant)), bound.steps)


def _least_bound(region: Region, drift: Expr, size: Expr) -> Bound | None:
    """With the slacks left whole, or multiplied out."""
    extent, own = extent_of(region), (size,) if size.is_Add else ()
    choices = dict.fromkeys([(*slacks(extent), *own), own])
    bounds = filter(None, (upper_bound(extent, drift, sharp=True, wholes=wholes) for wholes in choices))
    return min(bounds, key=lambda bound: float(f"{extent.number(bound.constant):.10g}"), default=None)


def finished(region: Region, part: Decline, steps: Steps) -> Candidate | None:
    """With what the martingale needs."""
    near, evidence = late_region(region, part, room=2), {drift_label(part.size): steps}
    total = _plain_size(region, part.size)
    rates = (bounded(near, noise, region.model.moving, total) for noise in noises(region.model, part.size).values())
    if None not in rates:
        return Candidate((part,), evidence)
    spared = log_drift(region, part) + log_variance(region, part.size) / 4
    bound = _least_bound(near, spared, part.size)
    if bound is None and steps == BY_SUBDIVISION:
        constant = programs.ceiling(near, spared)
        bound = None if constant is None else Bound(constant, steps=steps)
    if bound is None:
        return None
    return Candidate((replace(part, ceiling=bound.constant),), evidence | {ceiling_label(part.size): bound.steps})


def shortest(constant: Expr) -> Expr:
    flat = expanded(constant)
    if not is_small(flat, _LARGEST_REWRITTEN):
        return constant
    forms = [constant, flat, sp.Add(*map(neat, sp.Add.make_args(flat)))]
    if flat.is_rational_function():
        forms.append(expanded(sp.cancel(flat)))
    return min(forms, key=length)


def correctors(region: Region, part: Decline, rest: Mapping[sp.Symbol, Expr]) -> Iterator[Decline]:
    """Adds a linear function of the uninfected, whose drift cancels their excursions from `rest` to first order. It
    grows more slowly than t, so this turns a supremum into a time average."""
    others = [x for x in region.model.states if not part.size.has(x)]
    if not 0 < len(others) <= _MOST_IN_A_CORRECTOR or not set(others) <= rest.keys():
        return
    slopes = sp.Matrix([[partial(generator(region, x), y) for x in others] for y in others]).xreplace(rest)
    gradient = sp.Matrix([partial(log_drift(region, part), x) for x in others]).xreplace(rest)
    entries = sp.Tuple(*slopes, *gradient)
    if entries.has(sp.nan, sp.zoo) or not region.model.is_fixed(entries) or length(entries) > _LONGEST_SLOPES:
        return
    solution = next(iter(sp.linsolve((slopes, -gradient))), None)
    if solution is None or not region.model.is_fixed(solution):
        return
    weights = {x: neat(w) for x, w in zip(others, solution, strict=True) if not is_zero(w)}
    for own in dict.fromkeys([sp.S.Zero, *weights.values()]) if weights else ():
        corrector = own * part.size + weighted_sum(weights)
        if bounded(region, corrector, region.model.moving) is not None:
            yield replace(part, corrector=corrector)
        elif (moments := moments_for(region, corrector)) is not None:
            yield replace(part, corrector=corrector, moments=moments)


def by_poisson_equation(region: Region, strains: Sequence[sp.Symbol]) -> Candidate | None:
    """For strains of one variable each: with correctors that make the drift of U constant where all are 0, in every
    regime and season."""
    if not all(is_zero(region.model.coefficients.drift[x].xreplace({x: sp.S.Zero})) for x in strains):
        return None
    found = [candidate for x in strains if (candidate := corrected(region, x, strains)) is not None]
    return joined(found) if len(found) == len(strains) else None


def joined(candidates: Sequence[Candidate]) -> Candidate:
    evidence = {label: steps for candidate in candidates for label, steps in candidate.evidence.items()}
    return Candidate(tuple(part for candidate in candidates for part in candidate.parts), evidence)


def corrected(region: Region, x: sp.Symbol, strains: Sequence[sp.Symbol]) -> Candidate | None:
    """For one of the strains."""
    part = outline(region, x, ())
    drift = expanded(log_drift(region, part))
    for basis, empty in poisson.choices(region, drift, strains):
        if (solution := poisson.solve(region, drift, basis, empty)) is not None:
            is_bounded = bounded(region, solution.corrector, region.model.moving) is not None
            moments = None if is_bounded else moments_for(region, solution.corrector)
            part = replace(part, bound=shortest(solution.constant), corrector=solution.corrector, moments=moments)
            is_plain = late_region(region, part).sign(part.bound - log_drift(region, part)) is not None
            return finished(region, part, ()) if is_plain else termwise(region, part)
    return None


def outcompeted(region: Region, x: sp.Symbol, winner: sp.Symbol) -> Candidate | None:
    """By the ratio of x to a power of a strain that stays positive, in which the hosts cancel."""
    part = outline(region, x, ())
    solution = poisson.solve(region, expanded(log_drift(region, part)), [sp.log(winner)], {x: sp.S.Zero})
    if solution is None:
        return None
    is_bounded = bounded(region, winner, region.model.moving) is not None
    moments = None if is_bounded else moments_for(region, winner)
    return termwise(region, replace(part, corrector=solution.corrector, moments=moments))


def moments_for(region: Region, corrector: Expr) -> Balance | None:
    """A total that decays, and holds the variables of the corrector."""
    extent, members = extent_of(region), corrector.free_symbols & set(region.model.states)
    groups = [weights for weights in totals.candidates(extent) if members & weights.keys()]
    together = {x: sp.S.One for weights in groups for x in weights}
    for weights in (dict.fromkeys(sp.ordered(members), sp.S.One), *groups, together, totals.with_reservoirs(extent)):
        if members <= weights.keys() and not region.model.feels_delay(weighted_sum(weights)):
            slope = expanded(generator(region, weighted_sum(weights)))
            rule = totals.balance(extent, weights, slope) or totals.crowded_balance(extent, weights, slope)
            if rule is not None and rule.decay != 0:
                return rule
    return None
