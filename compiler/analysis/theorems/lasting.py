"""The best theorem of persistence that the checker accepts."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import sympy as sp

from sdec.compiler.analysis.budget import Unknown, answered, if_known
from sdec.compiler.analysis.proof.checker import Theorem
from sdec.compiler.analysis.proof.claims import Certificate, PersistenceBound, TimeAverage
from sdec.compiler.analysis.search import geometric_means, laws, persistences, stages
from sdec.compiler.analysis.search.domains import Facts
from sdec.compiler.analysis.search.extent import extent_of
from sdec.compiler.analysis.search.log_drifts import LogDrifts
from sdec.compiler.analysis.search.persistences import Attempt
from sdec.compiler.analysis.search.tuning import tuning_for
from sdec.compiler.analysis.structure.disease_free import disease_free
from sdec.compiler.analysis.subject import Subject
from sdec.compiler.analysis.theorems.certifying import drafted, first_accepted, theorem_of
from sdec.compiler.analysis.theorems.positivity import territory
from sdec.compiler.analysis.wording import Measure
from sdec.compiler.notation import to_text
from sdec.compiler.system import exact


@dataclass(frozen=True)
class Lasting:
    """`reasons` says why the theorem claims no "stationary" law, or no "ergodic" one."""

    theorem: Theorem
    reasons: Mapping[str, str]


def lower_bound(subject: Subject, infected: tuple[sp.Symbol, ...], rate: Measure | None) -> Lasting:
    """On the time average of the sum of `infected`. `rate` is the growth rate, where that is known."""
    found = territory(subject)
    if found.doubtful:
        raise Unknown("a compartment may go negative; the analysis of positivity says where")
    if found.facts.assumed:
        raise Unknown(f"it was not shown that `{to_text(found.facts.assumed[0])}` holds at all times")
    for facts, attempt in _attempts(subject, found.facts, infected, rate):
        if (certificate := _certificate(subject, facts, attempt)) is not None:
            certificate, reasons = _with_laws(subject, facts, certificate, attempt[0].means)
            return Lasting(theorem_of(subject.whole, certificate), reasons)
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
        with suppress(Unknown):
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


def _with_laws(
    subject: Subject, facts: Facts, certificate: Certificate, means: tuple[TimeAverage, ...]
) -> tuple[Certificate, dict[str, str]]:
    """With as much about a stationary law as the checker accepts, and the reasons for what it does not. Some `means`
    hold only for an ergodic law."""
    assert isinstance(certificate.claim, PersistenceBound)
    reasons: dict[str, str] = {}
    for claim, evidence in laws.with_law(facts.region, certificate.claim):
        ergodic = replace(claim, ergodic=True)
        for stronger in dict.fromkeys([replace(ergodic, means=means), ergodic, claim]):
            found = answered(partial(drafted, subject.whole, stronger, {**certificate.evidence, **evidence}), str)
            if isinstance(found, Certificate):
                return found, {} if stronger.ergodic else {"ergodic": reasons["ergodic"]}
            reasons["ergodic" if stronger.ergodic else "stationary"] = str(found)
    return certificate, reasons
