"""The one way to a theorem."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from types import MappingProxyType
from typing import Any, final

import sympy as sp

from sdec.compiler.analysis.proof.check import Check, Supply
from sdec.compiler.analysis.proof.claims import (
    CURRENT_VALUES,
    Certificate,
    Claim,
    Comparison,
    Domain,
    ExtinctionBound,
    GrowthBounds,
    Invariance,
    LyapunovBound,
    PersistenceBound,
    Shape,
)
from sdec.compiler.analysis.proof.comparison import comparison
from sdec.compiler.analysis.proof.delays import require_claim_despite_delays
from sdec.compiler.analysis.proof.dynamics import Dynamics, Rejected, dynamics
from sdec.compiler.analysis.proof.extinction import extinction
from sdec.compiler.analysis.proof.growth import growth
from sdec.compiler.analysis.proof.invariance import invariance
from sdec.compiler.analysis.proof.lyapunov import lyapunov
from sdec.compiler.analysis.proof.persistence import persistence
from sdec.compiler.analysis.proof.polynomials import above_zero
from sdec.compiler.analysis.proof.region import Region
from sdec.compiler.analysis.proof.shape import shape
from sdec.compiler.indexed import Expr
from sdec.compiler.notation import to_text
from sdec.compiler.system import System

_RULES: Mapping[type, Callable[[Check, Any], object]] = {
    Invariance: lambda check, claim: invariance(check, claim.domain),
    LyapunovBound: lyapunov,
    ExtinctionBound: extinction,
    Comparison: comparison,
    PersistenceBound: persistence,
    GrowthBounds: growth,
}


@final
class Theorem:
    """To make one is to check it: there is no Theorem whose certificate does not hold for `system`.

    It holds for all values of the parameters that are in range, at which the model is defined, and that meet the
    conditions of the certificate, as the current values do. `findings` are the parts of its proof.
    """

    status = "proved"

    def __init__(self, system: System, certificate: Certificate) -> None:
        self.system, self.certificate, claim = system, certificate, certificate.claim
        if isinstance(claim, Shape):
            self.findings = tuple(shape(system))
            return
        model = _dynamics_for(system, claim)
        for condition in certificate.conditions:
            _require_true_now(model, condition)
        check = Check(model, lambda goal: certificate.evidence.get(goal.label, ()), frozenset(certificate.conditions))
        _run(check, system, claim)
        self.findings = tuple(check.findings)

    @property
    def verdict(self) -> str | None:
        claim = self.certificate.claim
        return "extinct" if isinstance(claim, ExtinctionBound) and claim.extinct else None

    @property
    def is_for_every_path(self) -> bool:
        """For a bound on extinction: whether it needs no assumption on the path."""
        claim = self.certificate.claim
        return isinstance(claim, ExtinctionBound) and claim.stages is not None and not claim.domain.assumed

    @property
    def parameters(self) -> Region:
        """What is known before any fact about the state."""
        return Region(_dynamics_for(self.system, self.certificate.claim))


def draft(system: System, claim: Claim, supply: Supply) -> Certificate:
    """Runs a rule, and asks `supply` for the evidence. The result has the conditions and the evidence that it used."""
    if isinstance(claim, Shape):
        return Certificate(claim, (), {})
    check = Check(_dynamics_for(system, claim), supply)
    _run(check, system, claim)
    return Certificate(claim, tuple(sp.ordered(check.needs)), MappingProxyType(check.evidence))


def _run(check: Check, system: System, claim: Claim) -> None:
    if isinstance(claim, (ExtinctionBound, PersistenceBound)) and claim.with_numbers:
        check.require(check.region().assuming(CURRENT_VALUES), "the values of the parameters may be used")
        # A value may cancel a pole, so the coefficients must be defined as they are written.
        as_written = replace(check, model=_dynamics_for(system, replace(claim, with_numbers=False)), findings=[])
        invariance(as_written, Domain(assumed=claim.domain.facts), may_be_signed=True)
    _RULES[type(claim)](check, claim)
    if system.delayed:
        require_claim_despite_delays(check, claim)


def _dynamics_for(system: System, claim: Claim) -> Dynamics:
    compartments = dynamics(system, False).symbols("compartment")
    if isinstance(claim, (GrowthBounds, Shape)):
        return dynamics(system, True)
    model = dynamics(system, all(above_zero(x) in claim.domain.facts for x in compartments))
    is_in_numbers = isinstance(claim, (ExtinctionBound, PersistenceBound)) and claim.with_numbers
    return model.with_numbers if is_in_numbers else model


def _require_true_now(model: Dynamics, condition: Expr) -> None:
    if condition == CURRENT_VALUES:
        return
    is_condition = isinstance(condition, (sp.Ge, sp.Gt)) and condition.rhs == 0 and model.is_fixed(condition)
    if not is_condition or not model.is_true_now(condition.lhs, isinstance(condition, sp.Gt)):
        raise Rejected(f"its condition `{to_text(condition)}` does not hold at the current values")
