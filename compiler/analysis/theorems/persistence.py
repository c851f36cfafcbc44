"""Whether the infection persists in the mean, and whether it has a stationary law."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from types import MappingProxyType
from typing import Any

from sdec.compiler.analysis.budget import Unknown, if_known
from sdec.compiler.analysis.numbers.exponent import Simulator
from sdec.compiler.analysis.numbers.growth import growth
from sdec.compiler.analysis.printing.results import Provable
from sdec.compiler.analysis.proof.checker import Theorem
from sdec.compiler.analysis.proof.claims import PersistenceBound
from sdec.compiler.analysis.structure.infected import find
from sdec.compiler.analysis.structure.seasons import through_seasons
from sdec.compiler.analysis.subject import Subject
from sdec.compiler.analysis.theorems.certifying import measure_of
from sdec.compiler.analysis.theorems.extinction import proof_of_extinction
from sdec.compiler.analysis.theorems.lasting import lower_bound
from sdec.compiler.analysis.theorems.strains import Strain, fates, summary, theorems
from sdec.compiler.analysis.wording import REFUTED, UNKNOWN, Measure, measure_math, paragraphs, unknown_because
from sdec.compiler.document import Document, Heading, Math, math, say, show
from sdec.compiler.indexed import symbol


@dataclass(frozen=True, repr=False)
class Persistence(Provable):
    """`lower` bounds the time average of the sum of the infected from below, in the long run. `means` holds the time
    averages that are known exactly, and `strains` the fate of each, if there are several."""

    lower: Measure | None = None
    means: Mapping[str, Measure] = field(default_factory=dict)
    strains: Mapping[str, Strain] = field(default_factory=dict)
    reasons: Mapping[str, str] = field(default_factory=dict)

    @property
    def status(self) -> str:
        if self._theorem is None:
            return UNKNOWN
        return REFUTED if self._theorem.verdict else self._theorem.status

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
        if self.status == REFUTED:
            ending = "Refuted: by the theorem of extinction, the infection dies out from every start in its domain."
            return [Heading("Persistence"), say(ending), *paragraphs(self.conditions)]
        if self.lower is None:
            return [Heading("Persistence"), unknown_because(self.reason)]
        document: Document = [Heading("Persistence"), say("Proved: the infection persists in the mean.")]
        document.append(show(_average(Math("the infected", r"\text{the infected}")), " >= ", measure_math(self.lower)))
        for name, mean in self.means.items():
            document.append(show(_average(math(symbol(name))), " = ", measure_math(mean)))
        law = "A law that repeats with the seasons" if self._claim and self._claim.period else "A stationary law"
        claims = {"stationary": law, "ergodic": "That it is unique and ergodic"}
        for name in claims if self.stationary != UNKNOWN else ["stationary"]:
            why = f", because {self.reasons[name]}" if name in self.reasons else ""
            document.append(say(f"{claims[name]}: {getattr(self, name)}{why}."))
        return document + summary(self.strains) + self._theorem_and_proof() + theorems(self.strains)

    def _data(self) -> dict[str, Any]:
        names = ("status", "lower", "means", "stationary", "ergodic", "strains", "conditions", "steps", "reason")
        return {name: getattr(self, name) for name in (*names, "reasons", "certificate")}


def _average(what: Math) -> Math:
    return Math(f"time average of {what.text}", rf"\text{{time average of }} {what.latex}")


def persistence(subject: Subject, simulate: Simulator) -> Persistence:
    subject.need_flat()
    infected = tuple(x.ref for x in find(through_seasons(subject)).infected)
    rate = if_known(lambda: growth(subject, simulate).rate)
    is_negative = rate is not None and rate.value < 0
    if is_negative and (ending := proof_of_extinction(subject, simulate)) is not None:
        return Persistence(ending)
    if subject.system.events:
        raise Unknown("no rule of persistence covers a model with events")
    if not any(subject.values[x.name] for x in infected):
        raise Unknown("nothing is infected at the start")
    if is_negative and (subject.season or not subject.varies):
        raise Unknown("the growth rate is negative, so a small infection is not expected to last")
    found = lower_bound(subject, infected, rate)
    strains = fates(subject, found.theorem, rate)
    return replace(_result(found.theorem), strains=MappingProxyType(strains), reasons=MappingProxyType(found.reasons))


def _result(theorem: Theorem) -> Persistence:
    assert isinstance(claim := theorem.certificate.claim, PersistenceBound)
    means = {mean.variable.name: measure_of(theorem, mean.value) for mean in claim.means}
    return Persistence(theorem, lower=measure_of(theorem, claim.rate / claim.cost), means=MappingProxyType(means))
