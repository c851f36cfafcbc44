"""What a model with delays needs beyond the other rules, which see the present in place of the past.

A delayed value y, of the compartment x, enters the drifts alone and with constant coefficients. So the true drift of a
function is the one that those rules use, plus (y - x) times the function's slope along these coefficients.
"""

import sympy as sp

from sdec.compiler.analysis.proof.check import Check, Goal
from sdec.compiler.analysis.proof.claims import Balance, Claim, Decline, ExtinctionBound, Invariance, PersistenceBound
from sdec.compiler.analysis.proof.dynamics import Delay, Rejected
from sdec.compiler.analysis.proof.generator import noises
from sdec.compiler.analysis.proof.polynomials import expanded, is_zero
from sdec.compiler.analysis.proof.region import Region
from sdec.compiler.analysis.proof.sizes import bounded, smooth
from sdec.compiler.analysis.proof.substitution import built, filled
from sdec.compiler.derivative import partial
from sdec.compiler.indexed import Expr
from sdec.compiler.notation import to_text


def require_kept_despite_delays(check: Check, region: Region, gap: Expr, strictly: bool) -> None:
    """For a linear gap that passes its usual test. If that has a delayed term, it must be a compartment which passes
    without its delayed gains, and which holds those who wait out any delayed loss."""
    model = check.model
    if not model.feels_delay(gap):
        return
    check.require(not strictly and gap in model.symbols("compartment"), gap, "has no delayed term")
    check.require(smooth(region, model.coefficients.drift[gap]), "the drift of", gap, "is smooth")
    prompt, losses = model.coefficients.drift[gap], []
    for delay in (delay for delay in model.delays if gap in delay.column):
        prompt -= delay.column[gap] * delay.source
        check.require(region.sign(delay.source), delay.source, "is not negative")
        if not check.meets(region.sign(delay.column[gap])):
            losses.append(delay)
    if losses:
        _require_waiting(check, region, gap, expanded(prompt), losses)
        return
    face = region.given(sp.Eq(gap, 0, evaluate=False))
    check.show(Goal(f"{to_text(gap)} needs no delayed gain", face, sp.S.Zero, filled(prompt, {gap: sp.S.Zero})))
    check.note("delayed gain", gap)


def _require_waiting(check: Check, region: Region, r: sp.Symbol, prompt: Expr, losses: list[Delay]) -> None:
    """Let r decay at the rate m, and lose c*y. Those who wait are Z = c times the integral of exp(m*(s + lag - t))*x(s)
    over the last lag. Then (r - Z)' = prompt + m*r - c*exp(m*lag)*x - m*(r - Z), so r stays above Z >= 0."""
    model, decay = check.model, -partial(prompt, r)
    check.require(
        not noises(model, r) and all(jump.after(r) == r for jump in model.coefficients.jumps), r, "has no noise"
    )
    check.require_constants(decay)
    surplus, waiting = prompt + decay * r, sp.S.Zero
    for delay in losses:
        rate, survival = -delay.column[r], built(sp.exp, -decay * delay.lag)
        check.require(region.sign(rate), rate, "is not negative")
        surplus -= rate / survival * delay.source
        if is_zero(decay):
            waiting += rate * delay.lag * delay.source
        else:
            check.require(region.sign(decay, strictly=True), decay, "is positive")
            waiting += expanded(rate / survival) * (1 - survival) / decay * delay.source
    check.show(Goal(f"{r.name} gains all that it loses later", region, sp.S.Zero, sp.powsimp(expanded(surplus))))
    at_start = filled(r - waiting, model.start)
    check.require(is_zero(at_start) or model.is_true_now(at_start, False), r, "starts at", waiting, "or above")
    check.note("waiting", r, waiting, decay)


def require_claim_despite_delays(check: Check, claim: Claim) -> None:
    """For a claim that its own rule accepts. Of the functions that the rule takes a drift of, only a corrector may
    have a delayed term."""
    if not isinstance(claim, (Invariance, ExtinctionBound, PersistenceBound)):
        raise Rejected("this rule does not cover a model with a delay")
    check.require(not claim.domain.assumed, "no compartment goes negative, as a model with a delay needs")
    if isinstance(claim, Invariance):
        return
    region = check.region(*claim.domain.facts)
    _require_prompt(check, *(stage.function for stage in claim.stages or ()), *claim.infected)
    for part in claim.parts if isinstance(claim, ExtinctionBound) else claim.rivals:
        _require_decline(check, region, part)
    if isinstance(claim, PersistenceBound):
        if claim.stationary or claim.ergodic:
            raise Rejected("no rule gives a model with a delay a stationary law")
        _require_prompt(check, *claim.positive, *claim.environment, claim.size or sp.S.Zero)
        for function in (claim.function, *(mean.function for mean in claim.means)):
            _require_fading(check, region, function, claim.moments)


def _require_decline(check: Check, region: Region, part: Decline) -> None:
    totals = (*part.limits, *(excess.balance for excess in part.excesses))
    _require_prompt(check, part.size, *part.environment, *(balance.total for balance in totals))
    _require_fading(check, region, part.corrector, part.moments)


def _require_prompt(check: Check, *functions: Expr) -> None:
    for function in functions:
        check.require(not check.model.feels_delay(function), "the drift of", function, "has no delayed term")


def _require_fading(check: Check, region: Region, function: Expr, moments: Balance | None) -> None:
    """The integral of y - x is a constant, less that of x over the last lag. That is o(t) if x is bounded, or lies
    under a total with a bounded moment of an order above 1."""
    model, scale = check.model, 1 + (moments.total if moments else sp.S.Zero)
    _require_prompt(check, scale)
    for delay in (delay for delay in model.delays if not is_zero(delay.slope(function))):
        check.require_constants(delay.slope(function))
        check.require(bounded(region, delay.source, model.moving, scale), delay.source, "has a bounded moment")
        check.note("delay fades", delay.past, delay.source)
