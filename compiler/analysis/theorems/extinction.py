"""The verdict on extinction, from the growth rate of a small infection and from a bound on any infection."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import sympy as sp

from sdec.compiler.analysis.budget import attempt, within
from sdec.compiler.analysis.numbers import one_dimension
from sdec.compiler.analysis.numbers.exponent import Simulator
from sdec.compiler.analysis.numbers.growth import Growth, growth
from sdec.compiler.analysis.numbers.one_dimension import Stationary
from sdec.compiler.analysis.search import global_bound
from sdec.compiler.analysis.search.domain import Domain
from sdec.compiler.analysis.structure.infected import find
from sdec.compiler.analysis.subject import Subject
from sdec.compiler.analysis.theorems.positivity import positivity, region
from sdec.compiler.analysis.wording import PROVED, REFUTED, UNKNOWN, Measure, paragraphs, sentence, unknown_because
from sdec.compiler.document import Document, Heading, Math, Presentable, math, say, show
from sdec.compiler.indexed import symbol

_SIGMAS = 3  # how many standard errors from 0 an estimate must be
_MEANINGS = {
    "extinct": "Extinct: the infection dies out almost surely, from every start in the domain.",
    "stable": "Stable: a small infection dies out. Nothing is proved about a large one.",
    "invades": "Invades: a small infection grows.",
}


@dataclass(frozen=True, repr=False)
class Extinction(Presentable):
    """`growth_lower` and `growth_upper` are rigorous bounds on an estimated growth rate. `bound` is on limsup (ln I)/t
    for the infected together, and `bounds` holds the same for single variables. `xi` and `stationary` are for models
    that come down to one equation."""

    verdict: str = UNKNOWN
    growth_rate: Measure | None = None
    growth_lower: Measure | None = None
    growth_upper: Measure | None = None
    threshold: Measure | None = None
    bound: Measure | None = None
    bounds: Mapping[str, Measure] = field(default_factory=dict)
    xi: Measure | None = None
    stationary: Stationary | None = None
    conditions: tuple[str, ...] = ()
    steps: tuple[str, ...] = ()
    reason: str = ""

    def _document(self) -> Document:
        document: Document = [
            Heading("Extinction"),
            say(_MEANINGS[self.verdict]) if self.verdict in _MEANINGS else unknown_because(self.reason),
        ]
        figures = [
            (_words("growth rate"), " = ", self.growth_rate),
            (_words("growth rate"), " >= ", self.growth_lower),
            (_words("growth rate"), " <= ", self.growth_upper),
            (_words("stochastic threshold"), " = ", self.threshold),
            (_limit(_words("infected")), " <= ", self.bound),
            *(
                (_limit(math(symbol(name))), " <= ", m)
                for name, m in self.bounds.items()
                if len(self.bounds) > 1 or m != self.bound
            ),
            (Math("xi", r"\xi"), " = ", self.xi),
        ]
        document += [show(name, sign, measure._math()) for name, sign, measure in figures if measure]
        document += [say("The path crosses the level ", Math("xi", r"\xi"), " again and again.")] if self.xi else []
        if law := self.stationary:
            document.append(
                say("The stationary law of ", symbol(law.variable), " has mean ", law.mean, " and sd ", law.sd, ".")
            )
            document += [say("Its density is proportional to"), show(law.density)] if law.density is not None else []
        document += paragraphs(self.conditions)
        return document + (
            [say("The bound is derived as follows."), *paragraphs(self.steps, True)] if self.steps else []
        )

    def _data(self) -> dict[str, Any]:
        return dict(vars(self))


def _words(text: str) -> Math:
    return Math(text, rf"\text{{{text}}}")


def _limit(what: Math) -> Math:
    return Math(f"limsup ln({what.text})/t", rf"\limsup_{{t \to \infty}} \frac{{\ln({what.latex})}}{{t}}")


def extinction(subject: Subject, simulate: Simulator) -> Extinction:
    doubts = find(subject).notes
    failures: list[str] = []
    rates = within(15, lambda: growth(subject, simulate), lambda why: failures.append(why) or Growth(None))  # type: ignore[func-returns-value]
    result = Extinction(
        UNKNOWN,
        rates.rate,
        rates.lower,
        rates.upper,
        rates.threshold,
        conditions=(*subject.time_notes, *doubts, *rates.notes),
    )
    if subject.is_flat:
        result = attempt(lambda: _with_global(subject, result)) or result
    if result.verdict != UNKNOWN:
        return result
    local = _local_verdict(rates)
    if failures or local == UNKNOWN:
        close = (
            "the growth rate is 0, or too close to 0 to tell"
            if rates.rate
            else "the bounds on the growth rate allow either sign"
        )
        return replace(result, reason=failures[0] if failures else close)
    if subject.varies:
        return replace(
            result,
            reason=f'the model varies in time; if it stayed as at {subject.when}, the verdict would be "{local}"',
        )
    return replace(result, verdict=local)


def _local_verdict(rates: Growth) -> str:
    ends = [rates.rate.value + sign * _SIGMAS * rates.rate.stderr for sign in (-1, 1)] if rates.rate else [0.0, 0.0]
    if rates.upper and rates.upper.value < 0 or ends[1] < 0:
        return "stable"
    return "invades" if rates.lower and rates.lower.value > 0 or ends[0] > 0 else UNKNOWN


def _with_global(subject: Subject, result: Extinction) -> Extinction:
    found, stays, infected = region(subject), positivity(subject), find(subject).infected
    if any(x.kind != "compartment" for x in infected):
        return result
    xs, domain = [x.ref for x in infected], replace(found.domain, interior=True)
    loose = domain if stays.status == PROVED else Domain(subject, signed=True)
    bound = global_bound.best(domain, xs)
    singles = {x.name: global_bound.of_sum(loose, x) for x in xs[: 8 * (len(xs) > 1)]}
    result = replace(result, bounds={name: single.measure for name, single in singles.items() if single})
    provisos = [
        *(bound.conditions if bound else ()),
        *(c for single in singles.values() if single for c in single.conditions),
    ]
    if bound:
        result = replace(result, bound=bound.measure, steps=(*found.steps, *bound.steps))
    if bound or result.bounds:
        provisos += (
            stays.conditions if stays.status == PROVED else (*found.conditions, _proviso(stays.status, stays.variable))
        )
    result = replace(result, conditions=tuple(dict.fromkeys((*result.conditions, *provisos))))
    is_sound = stays.status == PROVED and REFUTED not in found.unverified.values()
    if bound and is_sound and _is_negative(subject, bound.measure):
        return replace(result, verdict="extinct")
    line = _line(domain, xs[0]) if len(xs) == 1 and is_sound else None
    if line and result.growth_rate and result.growth_rate.value > 0 and line.variance != 0:
        law = attempt(lambda: one_dimension.stationary_law(line))
        return replace(result, xi=one_dimension.level(line), stationary=law)
    return result


def _is_negative(subject: Subject, measure: Measure) -> bool:
    """By more than rounding."""
    terms = sp.Add.make_args(measure.expr) if measure.expr is not None else ()
    return measure.value < -1e-12 * sum(abs(subject.number(term)) for term in terms)


def _proviso(status: str, variable: str | None) -> str:
    fault = f"{variable} need not" if status == REFUTED else "that was not proved"
    return sentence(f"The bounds on ln/t hold only while the compartments stay positive, and {fault}.")


def _line(domain: Domain, x: sp.Symbol) -> one_dimension.Line | None:
    """The equation for x, where a conserved total removes the only other variable that it depends on."""
    others = {
        y: (cap.bound - (cap.total - w * y)) / w
        for cap in domain.totals
        for y, w in cap.weights
        if cap.exact and y != x and cap.total.free_symbols == {x, y}
    }
    return one_dimension.reduced(domain.subject, x, others, domain.subject.number(domain.high(x)))
