"""Whether the compartments stay non-negative, and which totals and bounds paths keep to."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from types import MappingProxyType
from typing import Any

import sympy as sp

from sdec.compiler.analysis.budget import Unknown, attempt
from sdec.compiler.analysis.printing.hypotheses import domain_of, shown_facts
from sdec.compiler.analysis.printing.results import Provable
from sdec.compiler.analysis.proof.checker import Theorem
from sdec.compiler.analysis.proof.claims import Invariance, Shape
from sdec.compiler.analysis.proof.generator import noises, occasions
from sdec.compiler.analysis.proof.invariance import Exit, faces, leaps
from sdec.compiler.analysis.proof.polynomials import above_zero
from sdec.compiler.analysis.search import domains
from sdec.compiler.analysis.search.domains import Facts
from sdec.compiler.analysis.search.extent import neat
from sdec.compiler.analysis.search.witnesses import witness
from sdec.compiler.analysis.subject import Subject
from sdec.compiler.analysis.theorems.certifying import drafted, pruned, theorem_of
from sdec.compiler.analysis.wording import REFUTED, UNKNOWN, paragraphs, point, sentence, unknown_because
from sdec.compiler.document import Document, Heading, math, say
from sdec.compiler.indexed import Expr
from sdec.compiler.system import Event


@dataclass(frozen=True, repr=False)
class Positivity(Provable):
    """Where it is refuted, `variable` can go negative through `term`, at the point `witness`. `invariants` are SymPy
    conditions that hold along every path for as long as no compartment is negative."""

    witness: Mapping[str, float] | None = None
    variable: str | None = None
    term: Expr | None = None
    _failure: tuple[str, ...] = ()

    @property
    def status(self) -> str:
        if self._theorem is not None and not self.reason and self.witness is None:
            return self._theorem.status
        return UNKNOWN if self.witness is None else REFUTED

    @property
    def invariants(self) -> tuple[Expr, ...]:
        return shown_facts(self._theorem, domain_of(self._theorem).kept) if self._theorem else ()

    @property
    def steps(self) -> tuple[str, ...]:
        return (*self._failure, *super().steps)

    def _document(self) -> Document:
        if self.witness is not None:
            opening = say(f"Refuted: {self.variable} can go negative, for instance at ", *point(self.witness), ".")
        else:
            opening = unknown_because(self.reason) if self.reason else say("Proved: no compartment can go negative.")
        return [Heading("Positivity"), opening, *paragraphs(self._failure), *self._theorem_and_proof()]

    def _data(self) -> dict[str, Any]:
        names = ("status", "witness", "variable", "term", "invariants", "conditions", "steps", "reason", "certificate")
        return {name: getattr(self, name) for name in names}


@dataclass(frozen=True)
class Territory:
    """The facts that paths keep to, and the compartments that were not shown to stay non-negative."""

    facts: Facts
    doubtful: tuple[sp.Symbol, ...]


@lru_cache(maxsize=32)
def territory(subject: Subject, with_assumptions: bool = True) -> Territory:
    subject.need_flat()
    facts = domains.find(subject.whole, with_assumptions)
    if not (doubtful := _doubtful(facts)):
        return Territory(facts, ())
    narrower = domains.narrowed(facts, (way.goal.right - way.goal.left for x in doubtful for way in _exits(facts, x)))
    return Territory(facts, doubtful) if _doubtful(narrower) else Territory(narrower, ())


def _doubtful(facts: Facts) -> tuple[sp.Symbol, ...]:
    return tuple(x for x in facts.model.symbols("compartment") if not facts.keeps(above_zero(x)))


def _exits(facts: Facts, x: sp.Symbol) -> Iterator[Exit]:
    terms = {"": facts.model.coefficients.drift[x], **noises(facts.model, x)}
    yield from attempt(lambda: list(faces(facts.region.given(sp.Eq(x, 0, evaluate=False)), x, terms))) or ()
    yield from leaps(facts.region, x, strictly=False)


@lru_cache(maxsize=16)
def positivity(subject: Subject) -> Positivity:
    if not subject.is_flat:
        try:
            return Positivity(theorem_of(subject.whole, drafted(subject.whole, Shape())))
        except Unknown as reason:
            raise Unknown(f"the model is too large for a search, and {reason}") from None
    found = territory(subject)
    if found.doubtful and subject.whole.delayed:
        raise Unknown(f"{found.doubtful[0]} was not shown to keep its sign, with the model's delays and its start")
    result = Positivity(_invariance(subject, found))
    if not found.doubtful:
        return result
    formulas = (way.goal.right - way.goal.left for x in found.doubtful for way in _exits(found.facts, x))
    narrower = domains.narrowed(found.facts, formulas)
    for x in found.doubtful:
        for way in _exits(narrower, x):
            if (where := witness(way.goal, _event_of(narrower, way))) is not None:
                why = _why(subject, x, way, _event_of(narrower, way))
                return replace(
                    result, witness=MappingProxyType(where), variable=x.name, term=neat(way.term), _failure=(why,)
                )
    return replace(result, reason=f"the terms of {found.doubtful[0]} could be neither cleared nor faulted")


def _invariance(subject: Subject, found: Territory) -> Theorem | None:
    """Facts about inputs, whole numbers and the parameters that events set are left out unless the proof uses them."""
    facts, states = found.facts, found.facts.model.states
    claim = Invariance(facts.domain(stays_nonnegative=not found.doubtful))
    optional = [fact for fact in facts.kept if not fact.has(*states) or fact.has(sp.floor)]
    certificate = pruned(subject.whole, drafted(subject.whole, claim), optional)
    assert isinstance(certificate.claim, Invariance)
    return theorem_of(subject.whole, certificate) if certificate.claim.domain.kept or not found.doubtful else None


def _event_of(facts: Facts, way: Exit) -> Event | None:
    return next((o.event for o in occasions(facts.region) if way.kind == "event" and o.name == way.name), None)


def _why(subject: Subject, x: sp.Symbol, way: Exit, event: Event | None) -> str:
    term, face = neat(way.term), math(x, " = 0")
    if way.kind == "drift":
        return sentence("Where ", face, ", its drift is ", term, ", which is negative there.")
    if way.kind == "noise":
        return sentence("Where ", face, f", its noise from {way.name} is ", term, ", which is not 0 there.")
    cause = f"A jump of {way.name}" if event is None else f"The event on line {subject.line(event)}"
    return sentence(f"{cause} changes ", x, " by ", term, ", which takes it below 0 there.")
