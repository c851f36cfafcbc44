"""Which of several strains persist, and which die out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import sympy as sp

from sdec.compiler.analysis.budget import if_known
from sdec.compiler.analysis.printing.results import Provable
from sdec.compiler.analysis.proof.checker import Theorem
from sdec.compiler.analysis.proof.claims import ExtinctionBound, PersistenceBound
from sdec.compiler.analysis.proof.polynomials import above_zero, is_zero
from sdec.compiler.analysis.proof.region import Region
from sdec.compiler.analysis.search import declines
from sdec.compiler.analysis.search.declines import Candidate
from sdec.compiler.analysis.structure.infected import blocks
from sdec.compiler.analysis.subject import Subject
from sdec.compiler.analysis.theorems.certifying import first_accepted, measure_of, theorem_of
from sdec.compiler.analysis.theorems.decline import sharp_bound
from sdec.compiler.analysis.theorems.lasting import lower_bound
from sdec.compiler.analysis.wording import UNKNOWN, Measure, measure_math
from sdec.compiler.document import Document, document_of, say
from sdec.compiler.indexed import Expr
from sdec.compiler.notation import to_text

Members = tuple[sp.Symbol, ...]

_MOST_STRAINS = 4


@dataclass(frozen=True, repr=False)
class Strain(Provable):
    """`lower` bounds the time average of a strain that persists."""

    _total: Expr = sp.S.Zero

    @property
    def verdict(self) -> str:
        claim = self._theorem and self._theorem.certificate.claim
        dying = [part.size for part in claim.rivals] if isinstance(claim, PersistenceBound) else []
        if isinstance(claim, ExtinctionBound) and self._theorem and self._theorem.verdict:
            dying.append(sp.Add(*claim.infected))
        if self._total in dying:
            return "extinct"
        return UNKNOWN if self.lower is None else "persists"

    @cached_property
    def lower(self) -> Measure | None:
        claim = self._theorem and self._theorem.certificate.claim
        if self._theorem is None or not isinstance(claim, PersistenceBound) or sp.Add(*claim.infected) != self._total:
            return None
        return measure_of(self._theorem, claim.rate / claim.cost)

    def _document(self) -> Document:
        if self.lower is not None:
            opening = say(self._total, " persists, with a time average of at least ", measure_math(self.lower), ".")
        elif self.verdict != UNKNOWN:
            opening = say(self._total, " dies out.")
        else:
            opening = say("Whether ", self._total, " persists is unknown.")
        return [opening, *self._theorem_and_proof()]

    def _data(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("verdict", "lower", "conditions", "steps", "certificate")}


def summary(strains: Mapping[str, Strain]) -> Document:
    return [document_of(strain)[0] for strain in strains.values()]


def theorems(strains: Mapping[str, Strain]) -> Document:
    """One may speak of several strains, and stands once."""
    distinct = {strain.steps: strain for strain in strains.values()}
    return [block for strain in distinct.values() for block in document_of(strain)[1:]]


def fates(subject: Subject, together: Theorem, rate: Measure | None) -> dict[str, Strain]:
    """`together` says that the sum of all strains persists. A strain is named by the sum of its variables."""
    assert isinstance(claim := together.certificate.claim, PersistenceBound)
    strains = _strains(Region(together.parameters.model, claim.domain.facts), claim.infected)
    if not 1 < len(strains) <= _MOST_STRAINS:
        return {}
    wins = (if_known(partial(_exclusion, together, strain, strains)) for strain in strains)
    exclusion = next(filter(None, wins), None)
    found = {sp.Add(*strain): exclusion or _alone(subject, strain, rate) for strain in strains}
    return {to_text(total): Strain(theorem, _total=total) for total, theorem in found.items()}


def _strains(region: Region, infected: Sequence[sp.Symbol]) -> list[Members]:
    """The groups of the infected that do not give rise to one another."""
    drift = region.model.coefficients.drift

    def feeds(x: sp.Symbol, y: sp.Symbol) -> bool:
        return not is_zero(drift[y].xreplace({other: sp.S.Zero for other in infected if other != x}))

    edges = [edge for x in infected for y in infected if x != y and feeds(x, y) for edge in ((x, y), (y, x))]
    return [tuple(block) for block in blocks(infected, edges)]


def _alone(subject: Subject, strain: Members, rate: Measure | None) -> Theorem | None:
    lasting = if_known(lambda: lower_bound(subject, strain, rate).theorem)
    return lasting or if_known(lambda: sharp_bound(subject, strain, None))


def _exclusion(together: Theorem, winner: Members, strains: Sequence[Members]) -> Theorem | None:
    """That all others die out, so that the bound on the sum is one on the `winner`."""
    assert isinstance(claim := together.certificate.claim, PersistenceBound)
    if any(len(strain) > 1 for strain in strains):
        return None
    region = Region(together.parameters.model, claim.domain.facts).given(above_zero(winner[0], strictly=True))
    found = [_dying(region, x, winner[0], claim.infected) for x in claim.infected if x not in winner]
    if None in found:
        return None
    rivals = declines.joined([candidate for candidate in found if candidate is not None])
    narrowed = replace(claim, infected=winner, rivals=rivals.parts, ergodic=False)
    evidence = {**together.certificate.evidence, **rivals.evidence}
    certificate = first_accepted(together.system, [narrowed], evidence)
    return None if certificate is None else theorem_of(together.system, certificate)


def _dying(region: Region, x: sp.Symbol, winner: sp.Symbol, infected: Sequence[sp.Symbol]) -> Candidate | None:
    ways = (partial(declines.outcompeted, region, x, winner), partial(declines.corrected, region, x, infected))
    candidates = filter(None, map(if_known, ways))
    return next((found for found in candidates if region.model.is_true_now(-found.bound, True)), None)
