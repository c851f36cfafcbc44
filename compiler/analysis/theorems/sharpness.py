"""Whether the growth rate of a small infection bounds that of every infection."""

from collections.abc import Sequence
from dataclasses import replace

import sympy as sp

from sdec.compiler.analysis.budget import attempt
from sdec.compiler.analysis.proof.checker import Theorem
from sdec.compiler.analysis.proof.claims import Comparison, ExtinctionBound
from sdec.compiler.analysis.proof.comparison import upper_drifts
from sdec.compiler.analysis.proof.polynomials import is_zero
from sdec.compiler.analysis.search import poisson, stages
from sdec.compiler.analysis.search.extent import extent_of
from sdec.compiler.analysis.structure.disease_free import disease_free
from sdec.compiler.analysis.subject import Subject
from sdec.compiler.analysis.theorems.certifying import first_accepted, theorem_of
from sdec.compiler.analysis.theorems.positivity import territory
from sdec.compiler.analysis.wording import Measure


def is_the_growth_rate(theorem: Theorem, rate: Measure) -> bool:
    """Whether a bound on every path is the very formula of the growth rate."""
    claim = theorem.certificate.claim
    if not isinstance(claim, ExtinctionBound) or not theorem.is_for_every_path or rate.expr is None:
        return False
    return bool(attempt(lambda: is_zero(claim.bound - rate.expr)))


def by_comparison(subject: Subject, infected: Sequence[sp.Symbol]) -> Theorem | None:
    found, state = territory(subject, False), disease_free(subject)
    if found.doubtful or found.facts.assumed or subject.system.events or state.problem:
        return None
    region, lasting = found.facts.region, stages.find(extent_of(found.facts.region))
    others = [x for x in region.model.symbols("compartment") if x not in infected]
    if lasting is None:
        return None
    drifts = sp.Tuple(*(region.model.coefficients.drift[x] for x in infected))
    faded = tuple(x for x in poisson.feeding(region, drifts, {}) if x in others and state.rest[x.name] == 0)
    claim = Comparison(found.facts.domain(stays_nonnegative=True), lasting, tuple(infected), faded=faded)
    for _ in others:
        read = sp.Tuple(*upper_drifts(region, claim).values())
        claim = replace(claim, hosts=tuple(x for x in others if read.has(x) or x in claim.hosts))
    certificate = first_accepted(subject.whole, [claim], {})
    return None if certificate is None else theorem_of(subject.whole, certificate)
