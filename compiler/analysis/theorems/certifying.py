"""Hands a claim and its evidence to the checker, and reads figures off the theorem that comes back."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import sympy as sp

from sdec.compiler.algebra import length
from sdec.compiler.analysis import certificates
from sdec.compiler.analysis.budget import if_known
from sdec.compiler.analysis.printing.hypotheses import conditions_of
from sdec.compiler.analysis.proof.check import Goal
from sdec.compiler.analysis.proof.checker import Theorem, draft
from sdec.compiler.analysis.proof.claims import (
    Balance,
    Certificate,
    Claim,
    Domain,
    ExtinctionBound,
    Invariance,
    LyapunovBound,
    PersistenceBound,
    Shape,
)
from sdec.compiler.analysis.proof.enclosure import enclosure
from sdec.compiler.analysis.search.extent import extent_of
from sdec.compiler.analysis.search.proving import evidence_for
from sdec.compiler.analysis.search.steps import Steps
from sdec.compiler.analysis.wording import Measure
from sdec.compiler.indexed import Expr
from sdec.compiler.laws import Mean
from sdec.compiler.system import System

_MOST_TRIED_SINGLY = 6
_LONGEST_FORMULA = 120
_LARGEST_DENOMINATOR = 10**6  # a formula with larger ones is made of rounded weights, and is no use to a reader


def drafted(system: System, claim: Claim, evidence: Mapping[str, Steps] | None = None) -> Certificate:
    """Evidence that is not given is searched for. Raises Unknown if the checker does not take the claim."""
    given = evidence or {}

    def supply(goal: Goal) -> Steps:
        steps = given[goal.label] if goal.label in given else evidence_for(goal)
        return steps and _as_saved(system, Certificate(Shape(), (), {goal.label: steps})).evidence[goal.label]

    return draft(system, _as_saved(system, Certificate(claim, (), {})).claim, supply)


def _as_saved(system: System, certificate: Certificate) -> Certificate:
    """SymPy may rewrite a formula as it is read back. Only that form is checked, so a saved one is sure to hold."""
    return certificates.from_data(certificates.as_data(certificate), system)


def first_accepted(system: System, claims: Sequence[Claim], evidence: Mapping[str, Steps]) -> Certificate | None:
    drafts = (if_known(partial(drafted, system, claim, evidence)) for claim in claims)
    return next(filter(None, drafts), None)


def theorem_of(system: System, certificate: Certificate) -> Theorem:
    return Theorem(system, _as_saved(system, certificate))


def pruned(system: System, certificate: Certificate, optional: Sequence[Expr]) -> Certificate:
    """Without those of the limits, and of the `optional` facts, that the proof does not use."""
    parts = certificate.claim.parts if isinstance(certificate.claim, ExtinctionBound) else ()
    for limit in dict.fromkeys(limit for part in parts for limit in part.limits):
        certificate = _if_it_holds(system, certificate, _without_limit(certificate.claim, limit))
    optional = _as_saved(system, Certificate(Shape(), tuple(optional), {})).conditions
    singly = [[fact] for fact in reversed(optional)] if len(optional) <= _MOST_TRIED_SINGLY else []
    for facts in (optional, *singly):
        certificate = _if_it_holds(system, certificate, _without_facts(certificate.claim, facts))
    return certificate


def _without_limit(claim: Claim, limit: Balance) -> Claim:
    assert isinstance(claim, ExtinctionBound)
    parts = (replace(part, limits=tuple(other for other in part.limits if other != limit)) for part in claim.parts)
    return replace(claim, parts=tuple(parts))


def _without_facts(claim: Claim, facts: Sequence[Expr]) -> Claim:
    assert isinstance(claim, (Invariance, LyapunovBound, ExtinctionBound, PersistenceBound))
    kept, assumed = (tuple(f for f in side if f not in facts) for side in (claim.domain.kept, claim.domain.assumed))
    return replace(claim, domain=Domain(kept, assumed))


def _if_it_holds(system: System, certificate: Certificate, simpler: Claim) -> Certificate:
    """The simpler claim, if the same evidence and conditions do for it."""
    if simpler == certificate.claim:
        return certificate
    again = partial(draft, system, simpler, lambda goal: certificate.evidence.get(goal.label, ()))
    found = if_known(again)
    return found if found is not None and set(found.conditions) <= set(certificate.conditions) else certificate


def measure_of(theorem: Theorem, formula: Expr) -> Measure:
    """A bound that the theorem states."""
    extent = extent_of(theorem.parameters)
    is_short = length(formula) <= _LONGEST_FORMULA and all(
        number.q < _LARGEST_DENOMINATOR for number in formula.atoms(sp.Rational)
    )
    is_closed = is_short and not formula.has(Mean)
    return Measure(
        formula if is_short else None,
        extent.number(formula),
        enclosure=None if is_closed else enclosure(formula.xreplace(extent.model.values)),
        conditions=conditions_of(theorem),
        certificate=certificates.as_data(theorem.certificate),
    )
