"""The rule of extinction: limsup ln(Y)/t is at most a bound on the drift of U = ln(Y) + corrector."""

from dataclasses import replace

import sympy as sp

from sdec.compiler.analysis.proof.check import Check, Goal
from sdec.compiler.analysis.proof.claims import Balance, Decline, ExtinctionBound
from sdec.compiler.analysis.proof.correctors import BELOW, require_excess, require_fading, require_moments, swings
from sdec.compiler.analysis.proof.generator import (
    checked_generator,
    firing,
    generator,
    mean_of,
    noises,
    only_leaps,
    require_intensities,
    require_no_rise,
)
from sdec.compiler.analysis.proof.invariance import invariance, linear_part, require_positive
from sdec.compiler.analysis.proof.lifetime import require_limit, require_no_explosion, require_total
from sdec.compiler.analysis.proof.polynomials import above_zero, affine, expanded, gaps, is_zero
from sdec.compiler.analysis.proof.region import Region, every, some
from sdec.compiler.analysis.proof.sizes import bounded, bounded_above, continuous, defined
from sdec.compiler.analysis.proof.substitution import built, filled
from sdec.compiler.calculus import Jump, along
from sdec.compiler.derivative import partial
from sdec.compiler.indexed import Expr
from sdec.compiler.laws import Mean
from sdec.compiler.notation import to_text


def extinction(check: Check, claim: ExtinctionBound) -> None:
    region = invariance(check, claim.domain, may_be_signed=True)
    require_intensities(check, region)
    if claim.stages is not None:
        require_no_explosion(check, region, claim.stages)
    check.require_constants(claim.bound)
    covered: set[sp.Symbol] = set()
    for part in claim.parts:
        covered.update(require_decline(check, region, part))
        check.require(region.sign(claim.bound - part.bound), part.bound, "is at most", claim.bound)
    check.require(bool(covered) and covered == set(claim.infected), "the bound covers just the infected")
    if claim.extinct:
        check.require(claim.stages is not None and not claim.domain.assumed, "the bound holds on every path")
        check.require(check.model.is_true_now(-claim.bound, True), claim.bound, "is negative at the current values")


def require_decline(check: Check, region: Region, part: Decline) -> list[sp.Symbol]:
    """For paths that keep to the region. Returns the variables that it bounds."""
    model, size, name = check.model, part.size, to_text(part.size)
    check.note("decline", size, part.corrector, part.bound)
    check.require_constants(part.bound)
    members = require_weights(check, region, size)
    total = size if affine(size, model.fixed) else sp.Add(*members)
    alive = [above_zero(gap, strictly=True) for gap in dict.fromkeys([total, size])]
    _require_no_return(check, region, total, members)
    checked_generator(check, region, size)
    _require_jumps(check, region, part)
    require_no_rise(check, region, size, name)
    if part.corrector != 0:
        scale = require_moments(check, region, part.moments)
        require_fading(check, region.given(*alive), part.corrector, scale, BELOW)
        require_no_rise(check, region, part.corrector, f"the corrector of {name}")
    limited = {x for limit in part.limits for x in require_limit(check, region, limit)}
    drift, variance = log_drift(region, part) - swings(check, part.environment), log_variance(region, size)
    drift -= sp.Add(*(require_excess(check, region, excess) for excess in part.excesses))
    near = in_the_long_run(region, part.limits, room=2).given(*alive)
    check.require(defined(near, drift), drift, "is defined in the domain")
    _require_steady(check, near, drift, limited)
    late = in_the_long_run(region, part.limits).given(*alive)
    check.note("drift of U", size, step=check.show(Goal(drift_label(size), late, drift, part.bound)))
    if part.ceiling is None:
        rates = (bounded(near, noise, model.moving, total) for noise in noises(model, size).values())
        check.require(every(rates), "the noise on the logarithm of", size, "is bounded")
        check.note("strong law", size, variance)
    else:
        check.require_constants(part.ceiling)
        step = check.show(Goal(ceiling_label(size), near, drift + variance / 4, part.ceiling))
        check.note("exponential martingale", size, variance, step=step)
    return members


def require_weights(check: Check, region: Region, size: Expr) -> list[sp.Symbol]:
    """The members of a weighted sum. A weight may read states that only jump, if it has positive bounds."""
    model = check.model
    check.require_function(size, set(model.states))
    if affine(size, model.fixed) is not None:
        return require_total(check, region, size)
    still = {x for x in model.symbols("state") if only_leaps(model, x)}
    weights = affine(size, model.fixed | still) or {}
    check.require(bool(weights) and 1 not in weights, size, "is a weighted sum")
    for weight in weights.values():
        ends = (bounded(region, f, model.moving) for f in (weight, 1 / weight))
        check.require(every([defined(region, weight), region.sign(weight, True), *ends]), weight, "is a bounded weight")
    return require_total(check, region, sp.Add(*weights))


def drift_label(size: Expr) -> str:
    return f"the drift for ln({to_text(size)}) is below the bound"


def ceiling_label(size: Expr) -> str:
    return f"half of the Itô term for ln({to_text(size)}) can be spared"


def log_drift(region: Region, part: Decline) -> Expr:
    """LU, or more where a jump enters by ln(1 + z) <= z."""
    c = region.model.coefficients
    terms = [log_drift_between_jumps(region, part.size)]
    for jump in c.jumps:
        factor = jump_factor(jump, part.size)
        gain = built(sp.log, factor) if jump.name in part.logged else factor - 1
        terms.append(jump.intensity * mean_of(region.model, gain))
    return sp.Add(*terms, generator(region, part.corrector))


def log_drift_between_jumps(region: Region, size: Expr) -> Expr:
    return _over(along(region.model.coefficients.drift, size), size) - log_variance(region, size) / 2


def log_variance(region: Region, size: Expr) -> Expr:
    return sp.Add(*(_over(noise, size) ** 2 for noise in noises(region.model, size).values()))


def jump_factor(jump: Jump, size: Expr) -> Expr:
    return _over(expanded(jump.after(size)), size)


def _over(top: Expr, size: Expr) -> Expr:
    """The quotient, with `size` cancelled where it divides."""
    if size.is_Symbol:
        return sp.Add(*(term / size for term in sp.Add.make_args(top)))
    first = next(sp.ordered(sp.Add.make_args(expanded(size))))
    quotients = (term / first for term in sp.Add.make_args(expanded(top)))
    quotient = sp.Add(*(q for q in quotients if not any(p.exp == -1 and first.has(p.base) for p in q.atoms(sp.Pow))))
    return quotient if is_zero(top - quotient * size) else top / size


def _require_no_return(check: Check, region: Region, size: Expr, members: list[sp.Symbol]) -> None:
    """Y never comes back from 0, where ln Y is of no use: it stays there, or it never gets there."""
    drift, inside = checked_generator(check, region, size), region.given(above_zero(size, strictly=True))
    if region.known.get(expanded(size)):
        return
    empty = filled(drift, dict.fromkeys(members, sp.S.Zero))
    stays = [region.sign(-empty), bounded_above(inside, drift, frozenset(), size)]
    if check.meets(every(stays)):
        check.note("zero is absorbing", size, drift)
    else:
        require_positive(check, linear_part(region), size)


def _require_jumps(check: Check, region: Region, part: Decline) -> None:
    model, size = check.model, part.size
    sizes = set(model.symbols("random"))
    for jump in model.coefficients.jumps:
        factor = jump_factor(jump, size)
        if factor == 1:
            continue
        if jump.name not in part.logged:
            label = f"{jump.name} leaves {to_text(size)} at 0 or above"
            check.show(Goal(label, firing(region, jump), sp.S.Zero, jump.after(size)))
            check.note("linear jump", jump.name, size, factor)
            continue
        laws = [model.system.named[z.name].value for z in factor.free_symbols & sizes]
        is_steady = factor.free_symbols <= sizes | model.fixed and all(map(model.is_fixed, laws))
        check.require(is_steady, f"{jump.name} multiplies", size, "by a factor that does not depend on the state")
        check.require(defined(region, built(sp.log, factor)), factor, "is positive")
        check.require(defined(region, mean_of(model, built(sp.log, factor))), "its logarithm has a mean")
        growth = (1 + sp.Add(*(z**2 for z in factor.free_symbols & sizes))) ** 2
        tails = (bounded(region, f, frozenset(sizes), growth) for f in (factor, built(sp.log, factor)))
        check.require(some(tails), "the logarithm of", factor, "has a variance")
        check.require(bounded(region, jump.intensity, model.moving), f"the intensity of {jump.name} is bounded")
        check.note("logged jump", jump.name, size, factor)


def in_the_long_run(region: Region, limits: tuple[Balance, ...], room: int = 1) -> Region:
    """Where each total is at most `room` times its limit. It keeps the facts that survive if the members of these
    totals are all scaled down, so that a point just above the limits can be scaled into it."""
    if not limits:
        return region
    members = set().union(*(limit.total.free_symbols for limit in limits)) - region.model.fixed
    facts = []
    for fact in region.facts:
        if fact.free_symbols.isdisjoint(members):
            facts.append(fact)
        elif region.is_affine(fact):
            facts += [above_zero(gap, strict) for gap, strict in gaps(fact) if _survives(region, gap, members)]
    caps = (sp.Le(limit.total, room * limit.inflow / limit.decay, evaluate=False) for limit in limits)
    return replace(region, facts=(*facts, *caps))


def _survives(region: Region, gap: Expr, members: set[sp.Symbol]) -> bool:
    """Scaling the members down raises the gap, or else the gap is a sum of terms that are not negative."""
    slopes, plain = affine(gap, region.model.fixed) or {}, region.general
    rises = every(plain.sign(-slopes.get(x, sp.S.Zero)) for x in members)
    return some([rises, every(plain.sign(slope * x) for x, slope in slopes.items())]) is not None


def _require_steady(check: Check, near: Region, drift: Expr, members: set[sp.Symbol]) -> None:
    """Scaling the members by 1 - e changes the drift by O(e), so that a limit which is only approached will do."""
    for x in sp.ordered(members & drift.free_symbols):
        check.require(not any(mean.has(x) for mean in drift.atoms(Mean)), "no mean in the drift reads", x)
        check.require(continuous(near, drift, frozenset([x])), "the drift is continuous in", x)
        slope = x * partial(drift, x)
        check.require(bounded(near, slope, check.model.moving), "the drift is uniformly continuous in", x)
