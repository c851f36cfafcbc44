"""The best bound on limsup (ln I)/t that the checker accepts."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import sympy as sp

from sdec.compiler.algebra import length
from sdec.compiler.analysis.budget import attempt, if_known
from sdec.compiler.analysis.proof.checker import Theorem
from sdec.compiler.analysis.proof.claims import Balance, Certificate, Decline, Domain, ExtinctionBound
from sdec.compiler.analysis.proof.dynamics import Dynamics, dynamics
from sdec.compiler.analysis.proof.polynomials import above_zero, is_zero
from sdec.compiler.analysis.proof.region import Region
from sdec.compiler.analysis.search import declines, stages
from sdec.compiler.analysis.search.comparison import by_comparison, noisy_hosts
from sdec.compiler.analysis.search.declines import Candidate
from sdec.compiler.analysis.search.domains import Facts
from sdec.compiler.analysis.search.extent import extent_of
from sdec.compiler.analysis.search.tuning import tuning_for
from sdec.compiler.analysis.structure.disease_free import disease_free
from sdec.compiler.analysis.subject import Subject
from sdec.compiler.analysis.theorems.certifying import first_accepted, pruned, theorem_of
from sdec.compiler.analysis.theorems.positivity import Territory, territory
from sdec.compiler.analysis.wording import Measure
from sdec.compiler.indexed import Expr

_LONGEST_BOUND = 300  # a longer formula is no use to a reader, and is slow to check


def best_bound(subject: Subject, infected: Sequence[sp.Symbol], growth_rate: Expr | None) -> Theorem | None:
    """One that proves extinction without an `assume` that may fail comes before a lower one that needs it. A bound
    that equals the formula of the `growth_rate` is written as that."""
    found = territory(subject)
    if found.facts.assumed and subject.system.assumptions:
        plain = if_known(lambda: _least(subject, territory(subject, False), infected, growth_rate))
        if plain is not None and plain.verdict:
            return plain
    return _least(subject, found, infected, growth_rate)


def sharp_bound(subject: Subject, infected: Sequence[sp.Symbol], rate: Measure | None) -> Theorem | None:
    """One that proves extinction close to the threshold, where a slower search for the corrector is worth its time."""
    found = territory(subject, False)
    if found.doubtful or found.facts.assumed or subject.system.events:
        return None
    for facts, candidate in _sharp_candidates(subject, found.facts, infected, rate):
        search = _Search(subject, facts.model, facts.domain(stays_nonnegative=True))
        if candidate is not None and facts.model.is_true_now(-candidate.bound, True):
            certificate = search.certificate(infected, candidate)
            if certificate is not None and (theorem := theorem_of(subject.whole, certificate)).verdict:
                return theorem
    return None


def _sharp_candidates(
    subject: Subject, facts: Facts, infected: Sequence[sp.Symbol], rate: Measure | None
) -> Iterator[tuple[Facts, Candidate | None]]:
    """As a formula, and then at the current values."""
    yield facts, if_known(lambda: declines.by_poisson_equation(facts.region, infected))
    if len(infected) > 1 and (noisy := noisy_hosts(facts.region, infected)):
        yield facts, if_known(lambda: by_comparison(facts.region, infected, (), noisy))
    if (tuning := tuning_for(subject, facts.with_numbers.region, infected, rate)) is not None:
        yield from ((facts.with_numbers, candidate) for candidate in tuning.declines())


def single_bound(subject: Subject, x: sp.Symbol) -> Theorem | None:
    """For one of several infected variables. If compartments may go negative, it rests on that one alone."""
    found = territory(subject)
    if found.doubtful:
        search = _Search(subject, dynamics(subject.whole, False), Domain(assumed=(above_zero(x, strictly=True),)))
    else:
        search = _Search(subject, found.facts.model, found.facts.domain(stays_nonnegative=True))
    candidate = search.termwise(x, ())
    certificate = None if candidate is None else search.certificate([x], candidate)
    return None if certificate is None else theorem_of(subject.whole, certificate)


def _least(subject: Subject, found: Territory, infected: Sequence[sp.Symbol], formula: Expr | None) -> Theorem | None:
    """The lowest candidate that is accepted. If a lower one failed as a formula, it is tried in numbers."""
    facts, stays = found.facts, not found.doubtful
    search = _Search(subject, facts.model, facts.domain(stays))
    certificate, is_lowest = search.lowest(infected, formula)
    if not is_lowest and facts.model.fixed:
        numeric = _Search(subject, facts.model.with_numbers, facts.with_numbers.domain(stays))
        other, _ = numeric.lowest(infected, None)
        if search.value_of(other) < search.value_of(certificate):
            certificate, facts = other, facts.with_numbers
    if certificate is None:
        return None
    return theorem_of(subject.whole, pruned(subject.whole, certificate, (*facts.kept, *facts.assumed)))


@dataclass(frozen=True)
class _Search:
    subject: Subject
    model: Dynamics
    domain: Domain

    @property
    def _region(self) -> Region:
        return Region(self.model, self.domain.facts)

    def _number(self, bound: Expr) -> float:
        """Rounded, so that two forms of one bound tie."""
        return float(f"{extent_of(self._region).number(bound):.10g}")

    def value_of(self, certificate: Certificate | None) -> float:
        claim = certificate.claim if certificate else None
        return self._number(claim.bound) if isinstance(claim, ExtinctionBound) else math.inf

    def lowest(self, infected: Sequence[sp.Symbol], formula: Expr | None) -> tuple[Certificate | None, bool]:
        """With whether no candidate before it failed."""
        is_lowest = True
        for limits in dict.fromkeys([declines.limits_of(self._region, infected), ()]):
            for candidate in sorted(self._candidates(infected, limits), key=lambda found: self._number(found.bound)):
                if certificate := self.certificate(infected, self._written_as(candidate, formula)):
                    return certificate, is_lowest
                is_lowest = False
        return None, is_lowest

    def _written_as(self, candidate: Candidate, formula: Expr | None) -> Candidate:
        part, *others = candidate.parts
        if formula is None or others or not self.model.is_fixed(formula) or length(part.bound) <= length(formula):
            return candidate
        if self._number(formula) == self._number(part.bound) and attempt(lambda: is_zero(formula - part.bound)):
            return replace(candidate, parts=(replace(part, bound=formula),))
        return candidate

    def certificate(self, infected: Sequence[sp.Symbol], candidate: Candidate) -> Certificate | None:
        """The strongest claim that the candidate bears: extinction; a bound on every path; or on those that last."""
        if length(candidate.bound) > _LONGEST_BOUND:
            return None
        claim = ExtinctionBound(self.domain, None, tuple(infected), candidate.parts, candidate.bound)
        claims = [replace(claim, with_numbers=bool(self.model.numbers))]
        if not self.domain.assumed and (lasting := if_known(lambda: stages.find(extent_of(self._region)))) is not None:
            claims.insert(0, replace(claims[0], stages=lasting, extinct=self.model.is_true_now(-claim.bound, True)))
        return first_accepted(self.subject.whole, claims, candidate.evidence)

    def termwise(self, size: Expr, limits: tuple[Balance, ...]) -> Candidate | None:
        return if_known(lambda: declines.termwise(self._region, declines.outline(self._region, size, limits)))

    def _candidates(self, infected: Sequence[sp.Symbol], limits: tuple[Balance, ...]) -> list[Candidate]:
        plain = self.termwise(sp.Add(*infected), limits)
        if len(infected) > 1:
            compared = if_known(lambda: by_comparison(self._region, infected, limits))
            found = [compared, if_known(lambda: self._strain_by_strain(infected, limits)), plain]
        else:
            parts = if_known(lambda: self._corrected(infected[0])) or []
            found = [plain, *(if_known(partial(declines.termwise, self._region, part)) for part in parts)]
        return [candidate for candidate in found if candidate is not None]

    def _corrected(self, x: sp.Symbol) -> list[Decline]:
        state = disease_free(self.subject)
        if self.subject.varies or state.problem:
            return []
        rest = {y: value.xreplace(self.model.numbers) for y, value in state.formulas.items()}
        return list(declines.correctors(self._region, declines.outline(self._region, x, ()), rest))

    def _strain_by_strain(self, infected: Sequence[sp.Symbol], limits: tuple[Balance, ...]) -> Candidate | None:
        """For strains of one variable each."""
        if not all(is_zero(self.model.coefficients.drift[x].xreplace({x: sp.S.Zero})) for x in infected):
            return None
        options = [self._candidates([x], limits) for x in infected]
        if not all(options):
            return None
        return declines.joined([min(own, key=lambda found: self._number(found.bound)) for own in options])
