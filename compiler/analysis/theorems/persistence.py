"""Whether the infection persists in the mean, and whether it has a stationary law."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from types import MappingProxyType
from typing import Any

import sympy as sp

from sdec.compiler.analysis.budget import Unknown, if_known
from sdec.compiler.analysis.numbers.exponent import Simulator
from sdec.compiler.analysis.numbers.growth import growth
from sdec.compiler.analysis.printing.results import Provable
from sdec.compiler.analysis.proof.checker import Theorem
from sdec.compiler.analysis.proof.claims import Certificate, PersistenceBound
from sdec.compiler.analysis.search import geometric_means, laws, persistences, stages
from sdec.compiler.analysis.search.domains import Facts
from sdec.compiler.analysis.search.extent import extent_of
from sdec.compiler.analysis.search.log_drifts import LogDrifts
from sdec.compiler.analysis.search.persistences import Attempt
from sdec.compiler.analysis.search.tuning import tuning_for
from sdec.compiler.analysis.structure.disease_free import disease_free
from sdec.compiler.analysis.structure.infected import find
from sdec.compiler.analysis.structure.seasons import through_seasons
from sdec.compiler.analysis.subject import Subject
from sdec.compiler.analysis.theorems.certifying import first_accepted, measure_of, theorem_of
from sdec.compiler.analysis.theorems.positivity import territory
from sdec.compiler.analysis.wording import UNKNOWN, Measure, measure_math, unknown_because
from sdec.compiler.document import Document, Heading, Math, math, say, show
from sdec.compiler.indexed import symbol
from sdec.compiler.system import exact


@dataclass(frozen=True, repr=False)
class Persistence(Provable):
    """`lower` bounds the time average of the sum of the infected from below, in the long run. `means` holds the time
    averages that are known exactly."""

    lower: Measure | None = None
    means: Mapping[str, Measure] = field(default_factory=dict)

    @property
    def status(self) -> str:
        return UNKNOWN if self._theorem is None else self._theorem.status

    @property
    def stationary(self) -> str:
        """Whether there is a stationary law in which the infection is present."""
        return self.status if self._claim and self._claim.stationary else UNKNOWN

    @property
    def ergodic(self) -> str:
        """Whether that is the only such law."""
        return self.status if self._claim and self._claim.ergodic else UNKNOWN

    @property
    def _claim(self) -> PersistenceBound | None:
        claim = self._theorem and self._theorem.certificate.claim
        return claim if isinstance(claim, PersistenceBound) else None

    def _document(self) -> Document:
        if self.lower is None:
            return [Heading("Persistence"), unknown_because(self.reason)]
        document: Document = [Heading("Persistence"), say("Proved: the infection persists in the mean.")]
        document.append(show(_average(Math("the infected", r"\text{the infected}")), " >= ", measure_math(self.lower)))
        for name, mean in self.means.items():
            document.append(show(_average(math(symbol(name))), " = ", measure_math(mean)))
        document.append(say(f"A stationary law: {self.stationary}. That it is unique and ergodic: {self.ergodic}."))
        return document + self._theorem_and_proof()

    def _data(self) -> dict[str, Any]:
        names = ("status", "lower", "means", "stationary", "ergodic", "conditions", "steps", "reason", "certificate")
        return {name: getattr(self, name) for name in names}


def _average(what: Math) -> Math:
    return Math(f"time average of {what.text}", rf"\text{{time average of }} {what.latex}")


def persistence(subject: Subject, simulate: Simulator) -> Persistence:
    subject.need_flat()
    infected = tuple(x.ref for x in find(through_seasons(subject)).infected)
    if subject.system.events:
        raise Unknown("no rule of persistence covers a model with events")
    if not any(subject.values[x.name] for x in infected):
        raise Unknown("nothing is infected at the start")
    rate = if_known(lambda: growth(subject, simulate).rate)
    if rate is not None and rate.value < 0 and (subject.season or not subject.varies):
        raise Unknown("the growth rate is negative, so a small infection is not expected to last")
    found = territory(subject)
    if found.doubtful or found.facts.assumed:
        raise Unknown("paths were not shown to stay in a domain where no compartment is negative")
    for facts, attempt in _attempts(subject, found.facts, infected, rate):
        if (certificate := _certificate(subject, facts, attempt)) is not None:
            return _result(theorem_of(subject.whole, _with_laws(subject, facts, certificate)))
    raise Unknown("no function was found whose drift is positive while the infection is small")


def _attempts(
    subject: Subject, facts: Facts, infected: tuple[sp.Symbol, ...], rate: Measure | None
) -> Iterator[tuple[Facts, Attempt]]:
    """As formulas, and then at the current values."""
    if len(infected) == 1:
        with suppress(Unknown):
            yield from ((facts, attempt) for attempt in persistences.attempts(facts.region, infected[0]))
    state = disease_free(subject)
    if state.problem:
        return
    numeric = facts.with_numbers
    for own in (facts, numeric):
        rest = {x.ref: exact(float(state.rest[x.name])) for x in subject.states}
        rest |= {x: value.xreplace(own.model.numbers) for x, value in state.formulas.items()}
        yield from ((own, attempt) for attempt in geometric_means.attempts(LogDrifts(own.region, infected, rest)))
    if (tuning := tuning_for(subject, numeric.region, infected, rate)) is not None:
        yield from ((numeric, attempt) for attempt in tuning.persistences())


def _certificate(subject: Subject, facts: Facts, attempt: Attempt) -> Certificate | None:
    """With the time averages, if they are accepted too."""
    outline, evidence = attempt
    lasting = if_known(lambda: stages.find(extent_of(facts.region)))
    if lasting is None:
        raise Unknown("the solution was not shown to last for all time")
    claim = replace(outline, domain=facts.domain(True), stages=lasting, with_numbers=bool(facts.model.numbers))
    return first_accepted(subject.whole, list(dict.fromkeys([claim, replace(claim, means=())])), evidence)


def _with_laws(subject: Subject, facts: Facts, certificate: Certificate) -> Certificate:
    """With as much about a stationary law as the checker accepts."""
    assert isinstance(certificate.claim, PersistenceBound)
    for claim, evidence in laws.with_law(facts.region, certificate.claim):
        claims = [replace(claim, ergodic=True), claim]
        if (stronger := first_accepted(subject.whole, claims, {**certificate.evidence, **evidence})) is not None:
            return stronger
    return certificate


def _result(theorem: Theorem) -> Persistence:
    assert isinstance(claim := theorem.certificate.claim, PersistenceBound)
    means = {mean.variable.name: measure_of(theorem, mean.value) for mean in claim.means}
    return Persistence(theorem, lower=measure_of(theorem, claim.rate / claim.cost), means=MappingProxyType(means))
