"""The verdict on extinction, from the growth rate of a small infection and from a bound on any infection."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from math import inf
from typing import Any

import sympy as sp

from sdec.compiler.analysis.budget import answered, attempt, if_known
from sdec.compiler.analysis.numbers import one_dimension
from sdec.compiler.analysis.numbers.exponent import Simulator
from sdec.compiler.analysis.numbers.growth import growth
from sdec.compiler.analysis.numbers.one_dimension import Stationary
from sdec.compiler.analysis.numbers.reproduction import reproduction
from sdec.compiler.analysis.printing.results import Aside, Provable
from sdec.compiler.analysis.printing.statements import Reproductive
from sdec.compiler.analysis.proof.checker import Theorem
from sdec.compiler.analysis.proof.claims import ExtinctionBound, GrowthBounds
from sdec.compiler.analysis.search.extent import extent_of
from sdec.compiler.analysis.structure.infected import find
from sdec.compiler.analysis.structure.seasons import through_seasons
from sdec.compiler.analysis.subject import Subject
from sdec.compiler.analysis.theorems.certifying import measure_of
from sdec.compiler.analysis.theorems.decline import best_bound, sharp_bound, single_bound
from sdec.compiler.analysis.theorems.growth_bounds import growth_bounds
from sdec.compiler.analysis.theorems.positivity import territory
from sdec.compiler.analysis.theorems.sharpness import by_comparison, is_the_growth_rate
from sdec.compiler.analysis.wording import UNKNOWN, Measure, measure_math, paragraphs, unknown_because
from sdec.compiler.document import Document, Heading, Math, document_of, math, say, show
from sdec.compiler.indexed import symbol

_SIGMAS = 3  # how many standard errors from 0 an estimate must be
_SIGMAS_TO_CONTRADICT = 4
_MOST_SINGLES = 8
_SHARP = "The threshold is sharp: a negative growth rate is proved to mean extinction from every start in the domain."
_MEANINGS = {
    "extinct": "Extinct: the infection dies out almost surely, from every start in the domain.",
    "stable": "Stable: a small infection dies out. Nothing is proved about a large one.",
    "invades": "Invades: a small infection grows.",
}


@dataclass(frozen=True, repr=False)
class Extinction(Provable):
    """`growth_lower` and `growth_upper` are rigorous bounds on an estimated growth rate. `bound` is on limsup (ln I)/t
    for the infected together, and `bounds` holds the same for single variables. `xi` and `stationary` are for models
    that come down to one equation. It is `sharp` where it is proved that a negative growth rate means extinction."""

    growth_rate: Measure | None = None
    growth_lower: Measure | None = None
    growth_upper: Measure | None = None
    threshold: Measure | None = None
    bound: Measure | None = None
    bounds: Mapping[str, Measure] = field(default_factory=dict)
    xi: Measure | None = None
    stationary: Stationary | None = None
    sharp: bool = False
    _comparison: Aside = Aside()
    _local_verdict: str = UNKNOWN
    _notes: tuple[str, ...] = ()

    @property
    def verdict(self) -> str:
        return self._theorem.verdict if self._theorem and self._theorem.verdict else self._local_verdict

    @property
    def conditions(self) -> tuple[str, ...]:
        measures = (self.growth_rate, self.threshold, self.growth_upper, *self.bounds.values(), self.xi)
        of_measures = (condition for measure in measures if measure for condition in measure.conditions)
        return tuple(dict.fromkeys((*self._notes, *of_measures, *super().conditions)))

    def _document(self) -> Document:
        """Each figure is followed by its conditions, but for the bound, whose theorem states them."""
        opening = say(_MEANINGS[self.verdict]) if self.verdict in _MEANINGS else unknown_because(self.reason)
        if self.verdict == "stable" and self.sharp:
            opening = say("Stable: a small infection dies out. No proof confirms the sign of the growth rate.")
        document: Document = [Heading("Extinction"), opening]
        figures = [
            (_words("growth rate"), " = ", self.growth_rate),
            (_words("growth rate"), " >= ", self.growth_lower),
            (_words("growth rate"), " <= ", self.growth_upper),
            (_words("stochastic threshold"), " = ", self.threshold),
            (_limit(_words("infected")), " <= ", self.bound),
            *((_limit(math(symbol(name))), " <= ", bound) for name, bound in self.bounds.items()),
            (Math("xi", r"\xi"), " = ", self.xi),
        ]
        said = set(self._notes)
        for name, sign, measure in figures:
            if measure is not None:
                document.append(show(name, sign, measure_math(measure)))
            if measure is not None and measure is not self.bound and measure is not self.growth_lower:
                document += paragraphs(condition for condition in measure.conditions if condition not in said)
                said.update(measure.conditions)
        document += [say("The path crosses the level ", Math("xi", r"\xi"), " again and again.")] if self.xi else []
        document += _law(self.stationary) if self.stationary else []
        document += [say(_SHARP)] if self.sharp else []
        return document + paragraphs(self._notes) + self._theorem_and_proof() + document_of(self._comparison)

    def _data(self) -> dict[str, Any]:
        names = ("verdict", "growth_rate", "growth_lower", "growth_upper", "threshold", "bound", "bounds", "xi")
        rest = ("stationary", "conditions", "steps", "reason", "certificate", "sharp")
        return {name: getattr(self, name) for name in (*names, *rest)} | {"comparison": self._comparison.certificate}


def _law(law: Stationary) -> Document:
    moments = [" has mean ", law.mean, " and sd ", law.sd, "."]
    document: Document = [say("The stationary law of ", symbol(law.variable), *moments, " Both are estimated.")]
    if law.density is not None:
        low, high = map(float, law.interval)
        where = ["Between ", low, " and ", high] if high < inf else ["Above ", low]
        document += [say(*where, " its density is proportional to"), show(law.density)]
    return document


def _words(text: str) -> Math:
    return Math(text, rf"\text{{{text}}}")


def _limit(what: Math) -> Math:
    return Math(f"limsup ln({what.text})/t", rf"\limsup_{{t \to \infty}} \frac{{\ln({what.latex})}}{{t}}")


def proof_of_extinction(subject: Subject, simulate: Simulator) -> Theorem | None:
    theorem = extinction(subject, simulate)._theorem
    return theorem if theorem is not None and theorem.verdict else None


@lru_cache(maxsize=4)
def extinction(subject: Subject, simulate: Simulator) -> Extinction:
    infection = find(through_seasons(subject))
    infected = infection.infected
    result = answered(lambda: _local(subject, simulate), lambda why: Extinction(reason=why))
    result = replace(result, _notes=(*subject.growth_notes, *infection.notes, *result._notes))
    if subject.is_flat and all(x.kind == "compartment" for x in infected):
        result = _with_bounds(subject, result, [x.ref for x in infected])
    result = _without_contradictions(result)
    if subject.is_flat and result.growth_rate and (subject.season or not subject.varies):
        result = _with_sharpness(subject, result, result.growth_rate, [x.ref for x in infected])
    if result.verdict != UNKNOWN:
        return replace(result, reason="")
    local = _local_verdict(result)
    if local == UNKNOWN:
        close = "the growth rate is 0, or too close to 0 to tell"
        why = close if result.growth_rate else "the bounds on the growth rate allow either sign"
        return replace(result, reason=_why_unknown(result, why))
    if subject.season:
        return replace(result, _local_verdict=local, reason="")
    if subject.varies:
        why = f'the model varies in time; if it stayed as at {subject.when}, the verdict would be "{local}"'
        return replace(result, reason=why)
    return _with_one_dimension(subject, replace(result, _local_verdict=local, reason=""))


def _why_unknown(result: Extinction, otherwise: str) -> str:
    if result.bound is not None and result.bound.value < 0:
        return f"the bound is negative only for some paths, and {result.reason or otherwise}"
    return result.reason or otherwise


def _local(subject: Subject, simulate: Simulator) -> Extinction:
    """The growth rate, and rigorous bounds on it unless it is known without a simulation."""
    result = answered(lambda: _estimates(subject, simulate), lambda why: Extinction(reason=why))
    if not subject.is_flat or subject.varies or result.growth_rate and not result.growth_rate.stderr:
        return result
    theorem = if_known(lambda: growth_bounds(subject))
    if theorem is None or len(find(subject).infected) < 2:
        return result
    assert isinstance(claim := theorem.certificate.claim, GrowthBounds)
    notes = (f"There is no estimate of the growth rate, because {result.reason}.",) if result.reason else ()
    lower, upper = measure_of(theorem, claim.lower), measure_of(theorem, claim.upper)
    return replace(result, growth_lower=lower, growth_upper=upper, reason="", _notes=(*result._notes, *notes))


def _estimates(subject: Subject, simulate: Simulator) -> Extinction:
    rates = growth(subject, simulate)
    return Extinction(growth_rate=rates.rate, threshold=rates.threshold, _notes=rates.notes)


def _with_bounds(subject: Subject, result: Extinction, infected: list[sp.Symbol]) -> Extinction:
    def bound_of(theorem: Theorem) -> Measure:
        assert isinstance(claim := theorem.certificate.claim, ExtinctionBound)
        return measure_of(theorem, claim.bound)

    theorem = if_known(lambda: best_bound(subject, infected, result.growth_rate and result.growth_rate.expr))
    if _local_verdict(result) == "stable" and not (theorem and theorem.verdict):
        theorem = if_known(lambda: sharp_bound(subject, infected, result.growth_rate)) or theorem
    bounds = {}
    for x in infected[:_MOST_SINGLES] if len(infected) > 1 else ():
        if (single := if_known(partial(single_bound, subject, x))) is not None:
            bounds[x.name] = bound_of(single)
    if theorem is None:
        return replace(result, bounds=bounds)
    r0 = if_known(lambda: _reproductive(subject))
    return replace(result, _theorem=theorem, _r0=r0, bound=bound_of(theorem), bounds=bounds)


def _with_sharpness(subject: Subject, result: Extinction, rate: Measure, infected: list[sp.Symbol]) -> Extinction:
    if result._theorem is not None and is_the_growth_rate(result._theorem, rate):
        return replace(result, sharp=True)
    theorem = if_known(lambda: by_comparison(subject, infected))
    return replace(result, sharp=theorem is not None, _comparison=Aside(theorem))


def _reproductive(subject: Subject) -> Reproductive | None:
    r0 = reproduction(subject)
    return (
        None
        if r0.expr is None or subject.varies or not isinstance(r0.V, sp.MatrixBase)
        else Reproductive(r0.expr, r0.F, r0.V)
    )


def _without_contradictions(result: Extinction) -> Extinction:
    """What is proved for every path outranks an estimate. A bound that speaks only of some paths does not."""
    rate, theorem = result.growth_rate, result._theorem
    if rate is not None:
        slack = _SIGMAS_TO_CONTRADICT * rate.stderr + 1e-7 * abs(rate.value) + 1e-12
        low, high = rate.value - slack, rate.value + slack
    else:
        low, high = result.growth_lower.value if result.growth_lower else -inf, inf
    is_below = result.bound is not None and result.bound.value < low
    if is_below and theorem is not None and not theorem.is_for_every_path:
        return _without_contradictions(replace(result, _theorem=None, bound=None))
    is_outside = result.growth_upper is not None and result.growth_upper.value < low
    is_outside |= result.growth_lower is not None and result.growth_lower.value > high
    if not is_below and not is_outside:
        return result
    why = "the growth rate at the disease-free state is at odds with a proved bound, so it does not describe the paths"
    result = replace(
        result, growth_rate=None, threshold=None, reason=why, _notes=(*result._notes, f"{why.capitalize()}.")
    )
    return replace(result, growth_lower=None, growth_upper=None) if is_below else result


def _local_verdict(result: Extinction) -> str:
    rate, lower, upper = result.growth_rate, result.growth_lower, result.growth_upper
    if upper is not None and upper.value < 0 or rate is not None and rate.value + _SIGMAS * rate.stderr < 0:
        return "stable"
    if lower is not None and lower.value > 0 or rate is not None and rate.value - _SIGMAS * rate.stderr > 0:
        return "invades"
    return UNKNOWN


def _with_one_dimension(subject: Subject, result: Extinction) -> Extinction:
    infected = find(subject).infected
    if subject.whole.delayed:
        return result
    if result.verdict != "invades" or not subject.is_flat or len(infected) > 1 or infected[0].kind != "compartment":
        return result
    line = if_known(lambda: _line(subject, infected[0].ref))
    if line is None or line.variance == 0:
        return result
    return replace(result, xi=one_dimension.level(line), stationary=attempt(lambda: one_dimension.stationary_law(line)))


def _line(subject: Subject, x: sp.Symbol) -> one_dimension.Line | None:
    """The equation for x, where a conserved total removes the only other variable that it depends on."""
    found = territory(subject)
    if found.doubtful or found.facts.assumed:
        return None
    extent, others = extent_of(found.facts.region), {}
    for cap in extent.caps:
        weights = dict(cap.weights)
        if len(weights) == 2 and x in weights and -cap.gap in extent.region.known:
            (y,) = weights.keys() - {x}
            others[y] = (cap.bound - weights[x] * x) / weights[y]
    return one_dimension.reduced(subject, x, others, extent.number(extent.high(x)))
