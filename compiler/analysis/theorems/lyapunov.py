"""Bounds LV <= K + C*V, found or checked, and what follows from them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from types import MappingProxyType
from typing import Any

import sympy as sp

from sdec.compiler.algebra import tidy
from sdec.compiler.analysis.budget import Unknown, attempt
from sdec.compiler.analysis.printing.hypotheses import domain_of, shown_facts
from sdec.compiler.analysis.printing.lines import joined, relation
from sdec.compiler.analysis.printing.results import Provable
from sdec.compiler.analysis.printing.statements import consequences, lyapunov_letters
from sdec.compiler.analysis.proof.check import Goal
from sdec.compiler.analysis.proof.claims import LyapunovBound
from sdec.compiler.analysis.proof.generator import generator, split_logs
from sdec.compiler.analysis.proof.lyapunov import BOUND_LABEL, interior
from sdec.compiler.analysis.proof.polynomials import above_zero, gaps
from sdec.compiler.analysis.search import candidates, domains
from sdec.compiler.analysis.search.candidates import Constants
from sdec.compiler.analysis.search.domains import Facts
from sdec.compiler.analysis.search.extent import Extent, extent_of
from sdec.compiler.analysis.search.steps import Steps
from sdec.compiler.analysis.search.witnesses import witness
from sdec.compiler.analysis.subject import Subject
from sdec.compiler.analysis.theorems.certifying import drafted, first_accepted, pruned, theorem_of
from sdec.compiler.analysis.theorems.positivity import territory
from sdec.compiler.analysis.wording import REFUTED, UNKNOWN, point, unknown_because
from sdec.compiler.document import Document, Heading, math, say, show
from sdec.compiler.formulas import check_function
from sdec.compiler.indexed import Expr
from sdec.compiler.notation import to_text
from sdec.dsl.diagnostics import Error


@dataclass(frozen=True, repr=False)
class Lyapunov(Provable):
    """The claim `lv` <= `constant` + `rate`*`v`, wherever every compartment is positive and `domain` holds. A proof
    with no `conditions` holds for all parameter values in range."""

    v: Expr | None = None
    lv: Expr | None = None
    constant: Expr | None = None
    rate: Expr | None = None
    witness: Mapping[str, float] | None = None
    domain: tuple[Expr, ...] = ()

    @property
    def status(self) -> str:
        if self._theorem is not None:
            return self._theorem.status
        return UNKNOWN if self.witness is None else REFUTED

    @property
    def consequences(self) -> tuple[str, ...]:
        return tuple(line.sentence() for line in consequences(self._theorem)) if self._theorem else ()

    def _document(self) -> Document:
        document: Document = [Heading("Lyapunov bound")]
        if self.constant is not None:
            limits = [", and ", *joined(map(relation, self.domain)).words({})] if self.domain else []
            v, k, c = lyapunov_letters(self._theorem) if self._theorem else "VKC"
            bound = math("L", v, " <= ", k, *([" + ", c, "*", v] if self.rate != 0 else []))
            opening = f"{self.status.capitalize()}: "
            document.append(say(opening, bound, " where every compartment is positive", *limits, "."))
        if self._theorem is not None:
            claim = self._theorem.certificate.claim
            if isinstance(claim, LyapunovBound) and claim.consequence != "positive":
                document.append(say("It does not follow from this bound that the solution stays positive."))
            return document + self._theorem_and_proof()
        formulas = {"V": self.v, "LV": self.lv, "K": self.constant, "C": self.rate or None}
        document += [show(f"{name} = ", formula) for name, formula in formulas.items() if formula is not None]
        document.append(
            say("It fails at ", *point(self.witness), ".") if self.witness else unknown_because(self.reason)
        )
        return document

    def _data(self) -> dict[str, Any]:
        names = ("status", "v", "lv", "constant", "rate", "witness", "domain", "steps", "conditions", "consequences")
        return {name: getattr(self, name) for name in (*names, "reason", "certificate")}


def lyapunov(subject: Subject, v: Expr | None, constant: Expr | None, rate: Expr | None) -> Lyapunov:
    """With a constant or a rate, checks that claim, in which the other is 0 unless given. With neither, searches."""
    subject.need_no_delay("a bound on LV is derived")
    facts = territory(subject).facts
    model = facts.model
    v, constant, rate = (None if given is None else model.written_out(given) for given in (v, constant, rate))
    v = model.system.lyapunov if v is None else v
    for given in (given for given in (constant, rate) if given is not None):
        if not isinstance(given, sp.Expr) or not model.is_fixed(given):
            raise Error(f"`{to_text(given)}` is no constant: K and C may depend only on parameters that stay fixed")
    if v is not None:
        check_function(model.system, v)
    facts = _off_the_edges(facts, v)
    if constant is None and rate is None:
        return _search(subject, facts, [v] if v is not None else list(candidates.families(_inside(facts))))
    v = next(candidates.families(_inside(facts))) if v is None else v
    return _check(subject, facts, v, sp.S.Zero if constant is None else constant, sp.S.Zero if rate is None else rate)


def _inside(facts: Facts) -> Extent:
    return extent_of(interior(facts.region))


def _off_the_edges(facts: Facts, v: Expr | None) -> Facts:
    """With the pools that stay positive, and with what V needs to be defined."""
    extent = extent_of(facts.region)
    pools = (gap for fact in facts.kept if isinstance(fact, sp.Ge) for gap, _ in gaps(fact) if extent.as_cap(gap))
    facts = facts.with_guesses(
        above_zero(pool, True) for pool in pools if pool.has(*facts.model.symbols("compartment"))
    )
    return facts if v is None else facts.with_guesses((), list(domains.to_be_defined(interior(facts.region), [v])))


def _search(subject: Subject, facts: Facts, functions: list[Expr]) -> Lyapunov:
    """Prefers a V that shows positivity, then a bound that takes no case, and then one with no rate."""
    extent, found = _inside(facts), []
    for v in functions:
        if (constants := attempt(partial(candidates.constants_for, extent, v))) is not None:
            found.append(constants)
            if _rank(extent, constants) == (False, False, False):
                break
    failure = ""
    for constants in sorted(found, key=lambda constants: _rank(extent, constants)):
        try:
            return _proved(subject, facts, constants.v, constants.constant, constants.rate, constants.steps)
        except Unknown as reason:
            failure = failure or f" ({reason})"
    what = "this V" if len(functions) == 1 else "any of the usual V"
    why = f"no constants were found for {what}{failure}; give `constant` and `rate` to have a claim checked"
    return Lyapunov(reason=why, v=functions[0], lv=_lv(facts, functions[0]))


def _rank(extent: Extent, constants: Constants) -> tuple[bool, bool, bool]:
    poles = [*constants.v.atoms(sp.log), *(power for power in constants.v.atoms(sp.Pow) if power.exp.is_negative)]
    return not any(map(extent.moves, poles)), constants.sharp, constants.rate != 0


def _check(subject: Subject, facts: Facts, v: Expr, constant: Expr, rate: Expr) -> Lyapunov:
    """A counterexample counts only within the narrower domain, which is closer to where the model can be."""
    claim, failure = Lyapunov(v=v, lv=_lv(facts, v), constant=constant, rate=rate), ""
    for tried in dict.fromkeys([facts, domains.narrowed(facts, [v, claim.lv])]):
        for steps in _ways_to_show(tried, v, rate):
            try:
                return _proved(subject, tried, v, constant, rate, steps)
            except Unknown as reason:
                failure = failure or str(reason)
    region = interior(tried.region)
    where = witness(Goal(BOUND_LABEL, region, generator(region, v), constant + rate * split_logs(region, v)))
    claim = replace(claim, domain=tuple(f for f in (*facts.kept, *facts.assumed) if not f.has(sp.floor)))
    if where is not None:
        return replace(claim, witness=MappingProxyType(where))
    return replace(claim, reason=f"no counterexample was found, and {failure}")


def _ways_to_show(facts: Facts, v: Expr, rate: Expr) -> Iterator[Steps | None]:
    """Directly, or else from the constants that our own search finds."""
    yield None
    own = attempt(lambda: candidates.constants_for(_inside(facts), v))
    if own is not None:
        yield own.steps if own.rate == rate else candidates.implied(_inside(facts), own, rate)


def _lv(facts: Facts, v: Expr) -> Expr:
    return tidy(generator(interior(facts.region), v))


def _proved(subject: Subject, facts: Facts, v: Expr, constant: Expr, rate: Expr, steps: Steps | None) -> Lyapunov:
    system = subject.whole
    bare = LyapunovBound(facts.domain(stays_nonnegative=False), v, constant, rate)
    certificate = drafted(system, bare, None if steps is None else {BOUND_LABEL: steps})
    stronger = [replace(bare, consequence="positive")]
    if not territory(subject).doubtful:
        stronger.append(replace(bare, domain=facts.domain(stays_nonnegative=True), consequence="mean"))
    certificate = first_accepted(system, stronger, certificate.evidence) or certificate
    theorem = theorem_of(system, pruned(system, certificate, (*facts.kept, *facts.assumed)))
    domain = shown_facts(theorem, domain_of(theorem).facts)
    return Lyapunov(theorem, v=v, lv=_lv(facts, v), constant=constant, rate=rate, domain=domain)
