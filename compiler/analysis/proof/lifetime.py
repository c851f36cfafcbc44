"""Rules about how large a path can become: that it does not explode, that it has moments, and where it ends up."""

import sympy as sp

from sdec.compiler.analysis.proof.check import Check, Goal
from sdec.compiler.analysis.proof.claims import Balance, Stage
from sdec.compiler.analysis.proof.generator import (
    checked_generator,
    firing,
    noises,
    occasions,
    require_no_rise,
)
from sdec.compiler.analysis.proof.polynomials import affine
from sdec.compiler.analysis.proof.region import Region
from sdec.compiler.analysis.proof.sizes import bounded, bounded_above, locally_bounded
from sdec.compiler.calculus import along
from sdec.compiler.indexed import Expr
from sdec.compiler.notation import to_text


def require_no_explosion(check: Check, region: Region, stages: tuple[Stage, ...]) -> None:
    """Khasminskii's test, stage by stage. Each stage holds some variables, given those that are held already."""
    model = check.model
    require_tame(check, region)
    roaming = frozenset(x for x in model.states if not check.meets(bounded(region, x, model.moving)))
    check.note("bounded", *(x for x in model.states if x not in roaming))
    for number, stage in enumerate(stages, 1):
        w = stage.function
        check.require_function(w, set(model.states))
        check.require_function(stage.ceiling, set(model.moving))
        check.require(w.is_polynomial(*model.states), w, "is a polynomial")
        check.require(region.sign(w), w, "is not negative")
        lw = checked_generator(check, region, w)
        step = check.show(Goal(f"stage {number} stays below its ceiling", region, lw, stage.ceiling))
        check.require(bounded_above(region, stage.ceiling, roaming, 1 + w), w, "grows at most linearly")
        for o in occasions(region):
            if o.event.kind == "when" and o.event.after(w) != w:
                check.show(Goal(f"{o.name} does not raise stage {number}", o.region, o.event.after(w), w))
        held = [x for x in model.states if x in roaming and check.meets(bounded(region, x, roaming, 1 + w))]
        check.note("stage", w, *held, step=step)
        roaming -= set(held)
    check.require(not roaming, "the solution does not explode")


def require_tame(check: Check, region: Region) -> None:
    """A path can end only by leaving every bounded set: while the state is bounded, so are the coefficients, the
    intensities, and the parameters that events may set again and again."""
    model = check.model
    for formula in model.formulas():
        check.require(locally_bounded(region, formula), formula, "is locally bounded")
    for jump in model.coefficients.jumps:
        check.require(bounded(region, jump.intensity, frozenset()), f"the intensity of {jump.name} is locally bounded")
    for event in (event for event in model.system.events if event.kind == "when"):
        for target in (a.target for a in event.assignments if a.target in model.switched):
            check.require(bounded(region, target, model.moving), "events keep", target, "bounded")


def require_total(check: Check, region: Region, total: Expr) -> list[sp.Symbol]:
    """The members of a sum of variables that are not negative, with positive constant weights."""
    check.require_function(total, set(check.model.states))
    weights = affine(total, check.model.fixed) or {}
    check.require(bool(weights) and 1 not in weights, total, "is a weighted sum")
    for x, weight in weights.items():
        check.require_constants(weight)
        check.require(region.sign(weight, strictly=True), "the weight of", x, "is positive")
        check.require(region.sign(x), x, "is not negative")
    return list(sp.ordered(weights))


def require_balance(check: Check, region: Region, balance: Balance, drift: Expr, purpose: str) -> None:
    check.require_constants(balance.inflow, balance.decay)
    check.require(region.sign(balance.decay, strictly=True), balance.decay, "is positive")
    label = f"{to_text(balance.total)} is drawn back, for its {purpose}"
    step = check.show(Goal(label, region, drift, balance.inflow - balance.decay * balance.total))
    require_no_rise(check, region, balance.total, to_text(balance.total))
    check.note(purpose, balance.total, balance.inflow / balance.decay, step=step)


def require_limit(check: Check, region: Region, limit: Balance) -> list[sp.Symbol]:
    """limsup total <= inflow/decay, since only its drift can raise it. Returns its members."""
    model, total = check.model, limit.total
    members = require_total(check, region, total)
    check.require(not noises(model, total), total, "has no noise")
    for jump in (jump for jump in model.coefficients.jumps if jump.after(total) != total):
        check.show(Goal(f"{jump.name} does not raise {to_text(total)}", firing(region, jump), jump.after(total), total))
    require_balance(check, region, limit, along(model.coefficients.drift, total), "limit")
    check.require(region.sign(limit.inflow, strictly=True), limit.inflow, "is positive")
    return members
