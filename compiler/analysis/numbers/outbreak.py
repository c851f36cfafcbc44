"""What becomes of an introduction among whole individuals: the chance that it fades out, and its final size."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import sympy as sp

from sdec.compiler.analysis.budget import Unknown, answered, attempt
from sdec.compiler.analysis.numbers.branching import Branching
from sdec.compiler.analysis.numbers.final_size import final_size
from sdec.compiler.analysis.numbers.reproduction import formula_conditions, r0_value
from sdec.compiler.analysis.numbers.scope import need_steady, while_switched_off
from sdec.compiler.analysis.numbers.transitions import Transition, transitions
from sdec.compiler.analysis.structure.disease_free import DiseaseFree, disease_free, imports
from sdec.compiler.analysis.structure.jacobian import packed, unpacked
from sdec.compiler.analysis.structure.origins import returned
from sdec.compiler.analysis.subject import Subject
from sdec.compiler.analysis.wording import Measure, paragraphs, unknown_because
from sdec.compiler.document import Document, Heading, Presentable, say
from sdec.compiler.indexed import symbol

_MOST_SHOWN = 12
_NOTABLE, _RUINOUS = 0.02, 0.05  # differences in a chance: one is worth a warning, and the other leaves no answer
_TITLES = {"fade_out": "The chance of fading out from the start", "final_size": "The final size"}


@dataclass(frozen=True, repr=False)
class Outbreak(Presentable):
    """`by_type` holds the chance of fading out from one individual of each infected variable. `reasons` says why
    `fade_out` or `final_size` is None, and `reason` why there is nothing at all."""

    fade_out: Measure | None = None
    by_type: Mapping[str, Measure] = field(default_factory=dict)
    final_size: Measure | None = None
    reasons: Mapping[str, str] = field(default_factory=dict)
    reason: str = ""

    def _document(self) -> Document:
        document: Document = [Heading("Outbreak")]
        if self.reason:
            return [*document, unknown_because(self.reason)]
        for name, chance in list(self.by_type.items())[:_MOST_SHOWN]:
            document.append(say("The chance of fading out from one ", symbol(name), " is ", chance._math(), "."))
        if len(self.by_type) > _MOST_SHOWN:
            document.append(say(f"The other {len(self.by_type) - _MOST_SHOWN:,} types are in `by_type`."))
        for name, title in _TITLES.items():
            found = getattr(self, name)
            words = [found._math()] if found else [f"unknown, because {self.reasons[name]}"]
            document.append(say(f"{title} is ", *words, "."))
        measures = filter(None, (*self.by_type.values(), self.fade_out, self.final_size))
        return document + paragraphs(dict.fromkeys(text for measure in measures for text in measure.conditions))

    def _data(self) -> dict[str, Any]:
        return dict(vars(self))


def outbreak(subject: Subject) -> Outbreak:
    subject.need_no_delay("outbreaks are derived")
    held_notes, state = need_steady(subject), disease_free(subject)
    moves = transitions(state)
    if outside := imports(state):
        raise Unknown(f"infections reach {outside[0]} from outside, so an outbreak never ends")
    early = answered(partial(_early, state, moves, held_notes), lambda why: Outbreak(reasons={"fade_out": why}))
    size = _measure_or_reason(lambda: final_size(state))
    if isinstance(size, Measure):
        return replace(early, final_size=replace(size, conditions=(*held_notes, *size.conditions)))
    reasons = {**early.reasons, "final_size": size}
    return replace(early, reasons=reasons, reason="" if early.by_type else "; and ".join(reasons.values()))


def _measure_or_reason(work: Callable[[], Measure | str]) -> Measure | str:
    return answered(work, lambda reason: reason)


def _early(state: DiseaseFree, moves: list[Transition], notes: tuple[str, ...]) -> Outbreak:
    """The chances of fading out."""
    subject, r0 = state.subject, r0_value(state.subject)
    if state.problem:
        raise Unknown(state.problem)
    process = Branching(state, moves)
    if np.abs(process.chances_in_crowd(1) - process.chances).max() > _RUINOUS:
        raise Unknown("the rates are not proportional to the infected, even for one individual")
    notes += tuple(_cautions(process, r0))
    if r0 <= 1 + 1e-12:
        notes += ("The chance of fading out is 1 while R0 is at most 1.",)
        by_type = dict.fromkeys(process.types, Measure(sp.S.One, 1.0, conditions=notes))
    else:
        by_type = dict(_by_type(subject, process, notes))
    found = _measure_or_reason(lambda: _from_start(state, process, by_type))
    if isinstance(found, Measure):
        return Outbreak(found, by_type)
    return Outbreak(None, by_type, reasons={"fade_out": found})


def _by_type(subject: Subject, process: Branching, notes: tuple[str, ...]) -> Iterator[tuple[str, Measure]]:
    formulas = attempt(lambda: dict(process.formulas())) or {}
    scope = "The formula holds until a chance of fading out reaches 1 or leaves it, as at R0 = 1."
    with_formula = (*notes, scope, *formula_conditions(subject), *while_switched_off(subject))
    for name, chance in zip(process.types, process.chances, strict=True):
        yield name, Measure(formulas.get(name), float(chance), conditions=with_formula if name in formulas else notes)


def _cautions(process: Branching, r0: float) -> Iterator[str]:
    """The fate of an infection is settled once it is a few times `decisive`. It must still be small then."""
    yield "The chance of fading out is that of a branching process, for a large population at its disease-free state."
    decisive = 1 / max(1 - process.chances.min(), 1 - r0, 1e-3)
    if r0 > 1 and process.smallest_pool() < 10 * decisive**2:
        yield "The susceptibles are too few for that to be accurate here. Simulate with `ssa` instead."
    elif np.abs(process.chances_in_crowd(math.ceil(4 * decisive)) - process.chances).max() > _NOTABLE:
        yield "The rates change too much with a few infected for that to be accurate here. Simulate with `ssa` instead."


def _from_start(state: DiseaseFree, process: Branching, by_type: Mapping[str, Measure]) -> Measure:
    subject, infection = state.subject, state.infection
    counts = packed(infection.infected, subject.values)
    if not counts.any() or np.abs(counts - counts.round()).max() > 1e-9:
        raise Unknown("the start is not of one or more whole infected individuals")
    seeds = [(chance, round(count)) for chance, count in zip(by_type.values(), counts, strict=True) if round(count)]
    value = math.prod(chance.value**count for chance, count in seeds)
    start = returned(infection, counts, packed(infection.uninfected, subject.values))
    at_start = process.chances_among({**state.values, **unpacked(infection.uninfected, start)})
    if abs(np.prod(at_start**counts) - value) > _NOTABLE:
        raise Unknown("the uninfected start far from the disease-free state, so the rates change on the way there")
    if abs(np.prod(process.chances_in_crowd(round(counts.max())) ** counts) - value) > _RUINOUS:
        raise Unknown("so many are infected at the start that the rates are not those of a small infection")
    conditions = tuple(dict.fromkeys(text for chance, _ in seeds for text in chance.conditions))
    formulas = [subject.initial[x.ref] for x in infection.infected] if subject.is_flat else []
    powers = [(chance.expr, count) for chance, count in zip(by_type.values(), formulas, strict=False) if count != 0]
    if all(chance.expr == 1 for chance in by_type.values()):
        return Measure(sp.S.One, 1.0, conditions=conditions)
    if not powers or any(base is None for base, _ in powers):
        return Measure(None, value, conditions=conditions)
    return Measure(sp.Mul(*(sp.Pow(*power, evaluate=power[1] == 1) for power in powers)), value, conditions=conditions)
