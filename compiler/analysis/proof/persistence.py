"""The rule of persistence: if LU >= rate - cost*Y and U is at most o(t), the time average of Y ends above rate/cost."""

import sympy as sp

from sdec.compiler.analysis.proof.check import Check, Goal
from sdec.compiler.analysis.proof.claims import PersistenceBound
from sdec.compiler.analysis.proof.correctors import ABOVE, BELOW, grows_slowly, require_fading, require_moments, swings
from sdec.compiler.analysis.proof.extinction import log_drift_between_jumps, require_decline, require_weights
from sdec.compiler.analysis.proof.generator import checked_generator, noises, require_intensities
from sdec.compiler.analysis.proof.invariance import invariance, leads_off, linear_part, require_positive
from sdec.compiler.analysis.proof.lifetime import require_no_explosion, require_total
from sdec.compiler.analysis.proof.polynomials import above_zero, expanded, is_zero
from sdec.compiler.analysis.proof.recurrence import require_stationary
from sdec.compiler.analysis.proof.region import Region, every
from sdec.compiler.analysis.proof.sizes import bounded
from sdec.compiler.analysis.proof.substitution import filled
from sdec.compiler.analysis.proof.uniqueness import require_ergodic
from sdec.compiler.calculus import Jump
from sdec.compiler.indexed import Expr
from sdec.compiler.system import T

GROWTH_LABEL = "LU >= rate - cost*Y"


def persistence(check: Check, claim: PersistenceBound) -> None:
    model, total = check.model, sp.Add(*claim.infected)
    check.require(not claim.domain.assumed and not model.system.events, "there are no events and no assumptions")
    region = invariance(check, claim.domain)
    require_intensities(check, region)
    require_no_explosion(check, region, claim.stages)
    members = require_total(check, region, total)
    check.require(members == list(sp.ordered(claim.infected)), "the infected are distinct variables")
    check.require(set(claim.positive) <= set(model.symbols("compartment")), "what stays positive is a compartment")
    _require_alive(check, region, claim)
    inside = alive(region, claim)
    check.require_constants(claim.rate, claim.cost)
    check.require(region.sign(claim.cost, strictly=True), claim.cost, "is positive")
    check.require(region.sign(claim.rate, strictly=True), claim.rate, "is positive")
    scale = require_moments(check, region, claim.moments)
    drift = require_fading(check, inside, claim.function, scale, ABOVE) + swings(check, claim.environment)
    if claim.size is not None:
        drift += _require_size(check, inside, claim.size, claim, scale)
    rivals = [x for part in claim.rivals for x in require_decline(check, inside, part)]
    for part in claim.rivals:
        check.require(region.sign(-part.bound, strictly=True), part.bound, "is negative")
    goal = Goal(GROWTH_LABEL, inside, claim.rate - claim.cost * (total + sp.Add(*rivals)), drift)
    check.note("growth of U", step=check.show(goal))
    if claim.means:
        _require_means(check, inside, claim, drift, scale)
    if claim.stationary or claim.ergodic:
        require_stationary(check, region, claim, scale)
    if claim.ergodic:
        require_ergodic(check, region, claim)


def alive(region: Region, claim: PersistenceBound) -> Region:
    gaps = (sp.Add(*claim.infected), *claim.positive, *([] if claim.size is None else [claim.size]))
    return region.given(*(above_zero(gap, strictly=True) for gap in dict.fromkeys(gaps)))


def _require_alive(check: Check, region: Region, claim: PersistenceBound) -> None:
    """Y and each of `positive` stay positive once they are. One whose drift is positive where it is 0 cannot stay
    there for any time. So it is positive just after the start, and the theorem may be applied from then on."""
    model, total = check.model, sp.Add(*claim.infected)
    waiting = list(dict.fromkeys((total, *claim.positive)))
    for gap in waiting:
        require_positive(check, linear_part(region), gap)
    while waiting:
        leaving = (gap for gap in waiting if check.meets(leads_off(region, gap)))
        if (gap := next(leaving, None)) is not None:
            check.note("turns positive", gap)
        else:
            gap = next((gap for gap in waiting if model.is_true_now(filled(gap, model.start), True)), None)
            check.require(gap is not None, waiting[0], "is positive at the start, or just after it")
            check.note("starts positive", gap)
        waiting.remove(gap)
        region = region.given(above_zero(gap, strictly=True))


def _require_size(check: Check, inside: Region, size: Expr, claim: PersistenceBound, scale: Expr) -> Expr:
    """Returns a lower bound on the drift of ln(size), whose martingale is then o(t)."""
    model, total = check.model, sp.Add(*claim.infected)
    without_size = inside.without(above_zero(size, strictly=True))
    check.require(set(require_weights(check, without_size, size)) == set(claim.infected), size, "sums the infected")
    checked_generator(check, inside, size)
    check.require(grows_slowly(inside, total, scale), total, "grows at most linearly")
    rates = (bounded(inside, noise, model.moving, total) for noise in noises(model, size).values())
    check.require(every(rates), "the noise on the logarithm of", size, "is bounded")
    for jump in (jump for jump in model.coefficients.jumps if size.has(*jump.sizes)):
        check.require(jump.sizes.keys().isdisjoint(claim.infected), f"{jump.name} moves only the weights")
        check.require(not jump.after(size).has(*model.symbols("random")), f"{jump.name} has no random size")
        check.require(bounded(inside, jump.intensity, model.moving), f"the intensity of {jump.name} is bounded")
    return least_log_drift(inside, size)


def least_log_drift(region: Region, size: Expr) -> Expr:
    """Of ln(size), where a jump by the factor z enters by ln z >= 1 - 1/z."""
    jumps = (jump for jump in region.model.coefficients.jumps if size.has(*jump.sizes))
    return log_drift_between_jumps(region, size) + sp.Add(*(_least_gain(jump, size) for jump in jumps))


def _least_gain(jump: Jump, size: Expr) -> Expr:
    return jump.intensity * (1 - size / jump.after(size))


def _require_means(check: Check, inside: Region, claim: PersistenceBound, drift: Expr, scale: Expr) -> None:
    """If ln(Y) is rate*t - cost*(the integral of Y) + o(t), the time average of Y tends to rate/cost. That of any
    other variable follows if it is linear in Y, up to the drift of a function that fades.

    A function fades if it grows at most linearly. Along an ergodic diffusion, one of the state alone needs no such
    bound: the function over t has a limit, as its drift has a mean, and that is 0, as the path keeps coming back."""
    total = sp.Add(*claim.infected)
    is_timed = sp.Tuple(claim.function, *(mean.function for mean in claim.means)).has(T)
    sides = (ABOVE, BELOW) if is_timed or check.model.coefficients.jumps or not claim.ergodic else ()
    if not sides:
        check.note("recurrent")
    shortfall = claim.rate - claim.cost * total

    def vanishes(formula: Expr) -> bool:
        return is_zero(expanded(formula).xreplace(inside.solved))

    check.require(claim.size is None and vanishes(drift - shortfall), "the drift of U is exactly that")
    require_fading(check, inside, claim.function - sp.log(total), scale, *sides)
    for mean in claim.means:
        check.require(mean.variable in check.model.states, mean.variable, "is a variable")
        check.require_constants(mean.value, mean.multiple)
        fading = require_fading(check, inside, mean.function, scale, *sides)
        is_linear = vanishes(mean.variable - mean.value - mean.multiple * shortfall - fading)
        check.require(is_linear, "the time average of", mean.variable, "is", mean.value)
