"""The best bound on limsup (ln I)/t that the checker accepts."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

import sympy as sp

from sdec.compiler.algebra import greatest
from sdec.compiler.analysis.budget import answered, if_known
from sdec.compiler.analysis.proof.checker import Theorem
from sdec.compiler.analysis.proof.claims import Balance, Certificate, Domain, ExtinctionBound
from sdec.compiler.analysis.proof.dynamics import dynamics
from sdec.compiler.analysis.proof.polynomials import above_zero, is_zero
from sdec.compiler.analysis.proof.region import Region
from sdec.compiler.analysis.search import declines, stages
from sdec.compiler.analysis.search.comparison import by_comparison
from sdec.compiler.analysis.search.declines import Candidate
from sdec.compiler.analysis.search.extent import extent_of
from sdec.compiler.analysis.structure.disease_free import disease_free
from sdec.compiler.analysis.subject import Subject
from sdec.compiler.analysis.theorems.certifying import first_accepted, pruned, theorem_of
from sdec.compiler.analysis.theorems.positivity import Territory, territory
from sdec.compiler.indexed import Expr


def best_bound(subject: Subject, infected: Sequence[sp.Symbol]) -> Theorem | None:
    """One that proves extinction without an `assume` that may fail comes before a lower one that needs it."""
    found = territory(subject)
    if found.facts.assumed and subject.system.assumptions:
        plain = if_known(lambda: _least(subject, territory(subject, False), infected))
        if plain is not None and plain.verdict:
            return plain
    return _least(subject, found, infected)


def single_bound(subject: Subject, x: sp.Symbol) -> Theorem | None:
    """For one of several infected variables. If compartments may go negative, it rests on that one alone."""
    found = territory(subject)
    if found.doubtful:
        domain = Domain(assumed=(above_zero(x, strictly=True),))
        region = Region(dynamics(subject.whole, False), domain.facts)
    else:
        domain, region = found.facts.domain(stays_nonnegative=True), found.facts.region
    candidate = if_known(lambda: declines.termwise(region, declines.outline(region, x, ())))
    certificate = None if candidate is None else _certificate(subject, region, domain, [x], candidate)
    return None if certificate is None else theorem_of(subject.whole, certificate)


def _least(subject: Subject, found: Territory, infected: Sequence[sp.Symbol]) -> Theorem | None:
    facts, region = found.facts, found.facts.region
    domain, extent = facts.domain(stays_nonnegative=not found.doubtful), extent_of(region)
    for limits in dict.fromkeys([declines.limits_of(region, infected), ()]):
        candidates = filter(None, _candidates(subject, region, infected, limits))
        for candidate in sorted(candidates, key=lambda c: float(f"{extent.number(_bound(c)):.10g}")):
            if (certificate := _certificate(subject, region, domain, infected, candidate)) is not None:
                return theorem_of(subject.whole, pruned(subject.whole, certificate, (*facts.kept, *facts.assumed)))
    return None


def _bound(candidate: Candidate) -> Expr:
    return greatest([part.bound for part in candidate.parts])


def _certificate(
    subject: Subject, region: Region, domain: Domain, infected: Sequence[sp.Symbol], candidate: Candidate
) -> Certificate | None:
    """The strongest claim that the candidate bears: extinction; a bound on every path; or on those that last."""
    lasting = None if domain.assumed else if_known(lambda: stages.find(extent_of(region)))
    claim = ExtinctionBound(domain, None, tuple(infected), candidate.parts, _bound(candidate))
    claims = [claim]
    if lasting is not None:
        claims.insert(0, replace(claim, stages=lasting, extinct=region.model.is_true_now(-claim.bound, True)))
    return first_accepted(subject.whole, claims, candidate.evidence)


def _candidates(
    subject: Subject, region: Region, infected: Sequence[sp.Symbol], limits: tuple[Balance, ...]
) -> Iterator[Candidate | None]:
    if len(infected) > 1:
        yield if_known(lambda: by_comparison(region, infected, limits))
        yield if_known(lambda: _strain_by_strain(subject, region, infected, limits))
    size = sp.Add(*infected)
    yield if_known(lambda: declines.termwise(region, declines.outline(region, size, limits)))
    if len(infected) == 1:
        plain = declines.outline(region, size, ())
        for part in answered(lambda: list(declines.correctors(region, plain, _rest(subject))), lambda _: []):
            yield if_known(partial(declines.termwise, region, part))


def _rest(subject: Subject) -> Mapping[sp.Symbol, Expr]:
    state = disease_free(subject)
    return {} if subject.varies or state.problem else state.formulas


def _strain_by_strain(
    subject: Subject, region: Region, infected: Sequence[sp.Symbol], limits: tuple[Balance, ...]
) -> Candidate | None:
    """For strains of one variable each."""
    extent, chosen = extent_of(region), []
    if not all(is_zero(region.model.coefficients.drift[x].xreplace({x: sp.S.Zero})) for x in infected):
        return None
    for x in infected:
        options = filter(None, _candidates(subject, region, [x], limits))
        if (best := min(options, key=lambda option: extent.number(_bound(option)), default=None)) is None:
            return None
        chosen.append(best)
    evidence = {label: steps for best in chosen for label, steps in best.evidence.items()}
    return Candidate(tuple(part for best in chosen for part in best.parts), evidence)
