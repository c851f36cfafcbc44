"""The rule of comparison: no infection grows faster than a small one, so the growth rate is a sharp threshold.

The hosts and the infected are set against a second system, with the same noise: the hosts with no infection, and the
infected linearised along them. That system is cooperative and has the greater drift, and each noise or jump acts on a
variable through that variable alone. So it stays above the first.
"""

from collections.abc import Mapping
from dataclasses import replace

import sympy as sp

from sdec.compiler.analysis.proof.check import Check, Goal
from sdec.compiler.analysis.proof.claims import Comparison
from sdec.compiler.analysis.proof.correctors import require_gaussian
from sdec.compiler.analysis.proof.generator import generator, require_intensities
from sdec.compiler.analysis.proof.invariance import invariance
from sdec.compiler.analysis.proof.lifetime import require_no_explosion
from sdec.compiler.analysis.proof.polynomials import above_zero, affine, expanded, is_zero, whole
from sdec.compiler.analysis.proof.region import Region, every
from sdec.compiler.analysis.proof.sizes import defined, smooth
from sdec.compiler.analysis.proof.substitution import filled
from sdec.compiler.analysis.proof.uniqueness import require_one_class
from sdec.compiler.derivative import partial
from sdec.compiler.indexed import Expr
from sdec.compiler.laws import Mean
from sdec.compiler.system import T


def comparison(check: Check, claim: Comparison) -> None:
    model, compared = check.model, (*claim.hosts, *claim.infected)
    is_plain = not claim.domain.assumed and not model.system.events and not model.symbols("input")
    check.require(is_plain, "there are no events, no inputs and no assumptions")
    named = (*compared, *claim.faded)
    is_named_well = len(set(named)) == len(named) and set(named) <= set(model.symbols("compartment"))
    check.require(bool(claim.infected) and is_named_well, "what is compared are distinct compartments")
    region = invariance(check, claim.domain)
    require_intensities(check, region)
    require_no_explosion(check, region, claim.stages)
    check.require(_solved(region, claim).keys().isdisjoint(named), "no equation fixes what is compared")
    _require_disease_free(check, region, claim)
    outside = _require_environment(check, region)
    orthant = outside.given(*map(above_zero, compared))
    upper = upper_drifts(region, claim)
    for x, drift in upper.items():
        _require_regular(check, orthant, drift, *compared)
        step = check.show(Goal(f"the drift of {x.name} is below", region, model.coefficients.drift[x], drift))
        check.note("drift below", x, step=step)
        for other in (other for other in compared if other != x and drift.has(other)):
            check.show(Goal(f"{other.name} does not hold {x.name} back", orthant, sp.S.Zero, partial(drift, other)))
        _require_own_noise(check, orthant, x, is_linear=x in claim.infected)
    _require_one_law(check, orthant, {x: upper[x] for x in claim.hosts})


def _solved(region: Region, claim: Comparison) -> dict[sp.Symbol, Expr]:
    solved = region.solved_without({*claim.infected, *claim.hosts, *claim.faded})
    return {x: value for x, value in solved.items() if x in region.model.symbols("compartment")}


def _require_disease_free(check: Check, region: Region, claim: Comparison) -> None:
    """The second system is then the model's own linearisation: the drifts are smooth, the infected gain nothing where
    they are 0, and there the faded decay."""
    model, empty = check.model, dict.fromkeys(claim.infected, sp.S.Zero)
    for x in (*claim.hosts, *claim.infected):
        check.require(smooth(region, model.coefficients.drift[x]), "the drift of", x, "is smooth")
    for x in claim.infected:
        gain = filled(model.coefficients.drift[x], empty)
        check.require(is_zero(gain), x, "gains nothing where there is no infection")
    slopes = affine(filled(generator(region, sp.Add(*claim.faded)), empty), model.fixed) or {}
    decays = (region.sign(-slopes.get(x, sp.S.Zero), strictly=True) for x in claim.faded)
    check.require(every(decays) if slopes.keys() <= {*claim.faded} or not claim.faded else None, "the faded decay")


def upper_drifts(region: Region, claim: Comparison) -> dict[sp.Symbol, Expr]:
    solved, empty = _solved(region, claim), dict.fromkeys((*claim.infected, *claim.faded), sp.S.Zero)
    drifts = {x: filled(region.model.coefficients.drift[x], solved) for x in (*claim.hosts, *claim.infected)}
    upper = {x: filled(drifts[x], empty) for x in claim.hosts}
    for x in claim.infected:
        upper[x] = sp.Add(*(filled(partial(drifts[x], y), empty) * y for y in claim.infected))
    return upper


def _require_environment(check: Check, region: Region) -> Region:
    """The states move by themselves, set all the intensities, and have one stationary law. Returns their domain."""
    model, c = check.model, check.model.coefficients
    states = model.symbols("state")
    own = model.fixed | {*states, T}
    outside = replace(region, facts=tuple(fact for fact in region.facts if fact.free_symbols <= own))
    switches = [x for x in states if whole(x) in region.facts]
    for x in (x for x in states if x not in switches):
        require_gaussian(check, x)
    for jump in c.jumps:
        formulas = (jump.intensity, *(size for x, size in jump.sizes.items() if x in states))
        check.require(all(f.free_symbols <= own for f in formulas), f"{jump.name} does not depend on the compartments")
    laws = (size.value for size in model.system.of_kind("random"))
    check.require(all(map(model.is_fixed, laws)), "the laws of the sizes are fixed")
    if switches:
        changes = (jump for jump in c.jumps if not jump.sizes.keys().isdisjoint(switches))
        check.require(not any(jump.intensity.has(T) for jump in changes), "the regimes switch at steady rates")
        require_one_class(check, outside, switches)
    return outside


def _require_regular(check: Check, orthant: Region, formula: Expr, *reads: sp.Symbol) -> None:
    check.require_function(formula, {*reads, *check.model.symbols("state", "random"), T})
    check.require(every([defined(orthant, formula), smooth(orthant, formula)]), formula, "is smooth")


def _require_own_noise(check: Check, orthant: Region, x: sp.Symbol, is_linear: bool) -> None:
    c = check.model.coefficients
    noises = [column[x] for column in c.columns.values() if x in column]
    sizes = {jump.name: jump.sizes[x] for jump in c.jumps if x in jump.sizes}
    for formula in (*noises, *sizes.values()):
        _require_regular(check, orthant, formula, x)
        is_multiple = not formula.has(Mean) and not expanded(formula / x).has(x)
        check.require(is_multiple or not is_linear, formula, "is a multiple of", x)
    for name, size in sizes.items():
        check.show(Goal(f"{name} keeps the order of {x.name}", orthant, sp.S.Zero, 1 + partial(size, x)))


def _require_one_law(check: Check, orthant: Region, drifts: Mapping[sp.Symbol, Expr]) -> None:
    """The hosts forget their start: each is linear and their sum decays; or there is one, and it is logistic."""
    model, total = check.model, sp.Add(*drifts)
    steady = model.fixed | {*model.symbols("state"), T}
    jumps = generator(orthant, total) - sp.Add(*(model.coefficients.drift[x] for x in drifts))
    slopes = affine(sp.Add(*drifts.values(), jumps), steady)
    if slopes is not None and all(affine(drift, steady) is not None for drift in drifts.values()):
        for x in drifts:
            _require_pull(check, orthant, -slopes.get(x, sp.S.Zero), x)
        return
    check.require(len(drifts) == 1 and model.is_true_now(model.start[total], True), "the hosts have one law")
    per_head = affine(expanded(drifts[total] / total), steady) or {}
    _require_pull(check, orthant, -per_head.get(total, sp.S.Zero), total)
    _require_own_noise(check, orthant, total, is_linear=True)


def _require_pull(check: Check, orthant: Region, rate: Expr, x: Expr) -> None:
    """A rate that reads the time might fade."""
    check.require(None if rate.has(T) else orthant.sign(rate, strictly=True), x, "is drawn back at a steady rate")
