"""Khasminskii's rule: LV <= K + C*V, and what follows if V grows without bound towards the edges of the domain."""

import sympy as sp

from sdec.compiler.analysis.proof.check import Check, Goal
from sdec.compiler.analysis.proof.claims import LyapunovBound
from sdec.compiler.analysis.proof.generator import (
    checked_generator,
    firing,
    occasions,
    require_intensities,
    require_no_rise,
    split_logs,
)
from sdec.compiler.analysis.proof.invariance import invariance
from sdec.compiler.analysis.proof.lifetime import require_tame
from sdec.compiler.analysis.proof.polynomials import above_zero, monomials
from sdec.compiler.analysis.proof.region import Region
from sdec.compiler.analysis.proof.sizes import HIGH_POWER, bounded, continuous, smooth
from sdec.compiler.derivative import is_smooth
from sdec.compiler.indexed import Expr
from sdec.compiler.system import T

BOUND_LABEL = "LV <= K + C*V"


def interior(region: Region) -> Region:
    return region.given(*(above_zero(x, strictly=True) for x in region.model.symbols("compartment")))


def lyapunov(check: Check, claim: LyapunovBound) -> None:
    model, v = check.model, claim.v
    check.require(claim.consequence in ("none", "mean", "positive"), "the consequence is one that the rule has")
    check.require_function(v, {*model.states, *model.switched, T})
    check.require(is_smooth(v, {T.name}), v, "is smooth in time")
    check.require_constants(claim.constant, claim.rate)
    closed = invariance(check, claim.domain)
    region = closed if claim.consequence == "mean" else interior(closed)
    require_intensities(check, region)
    lv = checked_generator(check, region, v)
    goal = Goal(BOUND_LABEL, region, lv, claim.constant + claim.rate * split_logs(region, v))
    check.note("bound", v, step=check.show(goal))
    if claim.consequence == "none":
        return
    edges = model.symbols("compartment") if claim.consequence == "positive" else ()
    for fact in claim.domain.assumed:
        check.require(any(fact == above_zero(x) for x in edges), "paths keep to", fact)
    check.require(smooth(region, v), v, "is smooth")
    require_no_rise(check, region, v, "V")
    _require_regular(check, region, edges)
    _require_proper(check, region, v, edges)


def _require_regular(check: Check, region: Region, edges: tuple[sp.Symbol, ...]) -> None:
    """The coefficients are continuous, so a solution lasts while it is in the region. Nothing leaps over `edges`."""
    model, c = check.model, check.model.coefficients
    for formula in (*c.drift.values(), *(noise for column in c.columns.values() for noise in column.values())):
        check.require(continuous(region, formula, frozenset(model.states)), formula, "is continuous")
    require_tame(check, region)
    leaps = [(f"a jump of {jump.name}", jump.after, firing(region, jump)) for jump in c.jumps]
    leaps += [(occasion.name, occasion.event.after, occasion.region) for occasion in occasions(region)]
    for name, after, where in leaps:
        for x in (x for x in edges if after(x) != x):
            step = check.show(Goal(f"{name} leaves {x.name} positive", where, sp.S.Zero, after(x), strictly=True))
            check.note("stays positive", name, x, step=step)


def _require_proper(check: Check, region: Region, v: Expr, edges: tuple[sp.Symbol, ...]) -> None:
    """V is a constant, plus a sum P of terms that are not negative, less positive multiples of logarithms of what a
    power of P bounds. So V is bounded below, and tends to infinity with P or as what is in a logarithm tends to 0."""
    model, roaming = check.model, frozenset((*check.model.states, *check.model.switched))
    terms = monomials(split_logs(region, v), model.fixed)
    logs = {m.args[0]: -c for m, c in terms.items() if isinstance(m, sp.log) and c != 0}
    growing = sp.Add(*(c * m for m, c in terms.items() if m != 1 and not isinstance(m, sp.log)))
    check.require(region.sign(growing), growing, "is not negative")
    scale = (1 + growing) ** HIGH_POWER
    for inside, weight in logs.items():
        if region.general.sign(-weight) is not None and region.general.sign(inside - 1) is not None:
            continue  # it only adds to V
        check.require(region.sign(weight, strictly=True), "the logarithm of", inside, "has a negative weight in V")
        check.require(bounded(region, inside, roaming, scale), "V is bounded below")
    for x in model.states:
        check.require(bounded(region, x, roaming, scale), "V grows without bound with", x)
    for x in (x for x in edges if x not in logs or region.sign(logs[x], strictly=True) is None):
        check.require(bounded(region, 1 / x, roaming, scale), "V grows without bound as", x, "tends to 0")
