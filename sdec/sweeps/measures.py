"""What a sweep works out at one point."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sdec import analyses
from sdec.compiler.analysis.budget import within
from sdec.compiler.analysis.numbers.growth import growth
from sdec.compiler.analysis.numbers.periodic_r0 import periodic_r0
from sdec.compiler.analysis.numbers.reproduction import carried_over, caveats, r0_value
from sdec.compiler.analysis.structure.disease_free import DiseaseFree, disease_free, imports
from sdec.compiler.analysis.structure.linearised import linearise
from sdec.compiler.analysis.structure.seasons import through_seasons
from sdec.compiler.analysis.subject import Subject
from sdec.compiler.analysis.wording import Measure
from sdec.compiler.evaluate import number
from sdec.compiler.indexed import Expr
from sdec.data.instance import ModelInstance
from sdec.data.sweep import Cell
from sdec.loading.instances import with_values
from sdec.simulation.execution import Execution
from sdec.simulation.planning import Request
from sdec.support.dates import Moment
from sdec.sweeps.runs import findings

_OF_EXTINCTION = ("threshold", "growth_rate", "bound", "verdict")
_OF_OUTBREAK = ("fade_out", "final_size")
_OF_PERSISTENCE = {"persistence": "status", "lower": "lower", "stationary": "stationary"}
MEASURES = ("r0", *_OF_EXTINCTION, *_OF_PERSISTENCE, *_OF_OUTBREAK)
NOTE = "note"

Row = dict[str, Cell]


@dataclass(frozen=True)
class Measurements:
    """What is wanted at each point: the `measures` of the analyses, and a run."""

    measures: Sequence[str]
    run: tuple[Request, Execution] | None
    time: Moment | None
    seconds: float


class PointEvaluator:
    """`base` is the model at one of the points. Its structure, and its formulas where they carry over, serve all."""

    def __init__(self, base: ModelInstance, wanted: Measurements) -> None:
        self._base, self._wanted = base, wanted

    def rows_at(self, points: Sequence[Mapping[str, float]]) -> Iterator[Row]:
        runs = findings(self._base, points, *self._wanted.run) if self._wanted.run else itertools.repeat(({}, ()))
        for point, (statistics, warnings) in zip(points, runs, strict=False):
            row, notes = self._analyses(with_values(self._base, point)) if self._wanted.measures else ({}, [])
            said = dict.fromkeys(note.removesuffix(".") for note in (*notes, *warnings) if note)
            yield {**row, **statistics, NOTE: "; ".join(said)}

    def _analyses(self, instance: ModelInstance) -> tuple[Row, list[str]]:
        measures, time, seconds = self._wanted.measures, self._wanted.time, self._wanted.seconds
        found: dict[str, Measure | str | None] = {}
        found.update(within(seconds, lambda: self._carried_over(instance), lambda _: {}))
        missing, notes = set(measures) - found.keys(), []
        subject = analyses.subject_of(instance, time)
        if "r0" in missing:
            found["r0"], reason = within(seconds, lambda: (_r0(subject), ""), lambda reason: (None, reason))
            notes.append(reason)
        if missing & {"bound", "verdict"}:
            whole = analyses.extinction_of(instance, time, seconds)
            found |= {name: getattr(whole, name) for name in _OF_EXTINCTION}
            notes.append(whole.reason)
        elif missing & {"threshold", "growth_rate"}:
            rates = analyses.growth_of(instance, time, seconds)
            found |= {"threshold": rates.found.threshold, "growth_rate": rates.found.rate}
            notes.append(rates.reason)
        if missing & _OF_PERSISTENCE.keys():
            lasting = analyses.persistence_of(instance, seconds)
            found |= {name: getattr(lasting, attribute) for name, attribute in _OF_PERSISTENCE.items()}
            notes.append(lasting.reason)
        if asked := [name for name in _OF_OUTBREAK if name in missing]:
            outbreak = analyses.outbreak_of(instance, time, seconds)
            found |= {name: getattr(outbreak, name) for name in asked}
            notes += [outbreak.reasons.get(name, outbreak.reason) for name in asked]
        row: Row = {}
        for name in measures:
            row |= _cells(name, shown := found[name])
            if isinstance(shown, Measure):
                notes += [*subject.growth_notes, *shown.conditions]
        return row, notes

    @cached_property
    def _subject(self) -> Subject:
        return analyses.subject_of(self._base, self._wanted.time)

    @cached_property
    def _formulas(self) -> dict[str, Expr]:
        """Those that rest on nothing but the disease-free state. A condition is prose, and cannot be tried."""
        subject = self._subject

        def derive() -> dict[str, Expr]:
            subject.need_flat()
            if any(block.environment.states for block in linearise(subject, {}).blocks()):
                return {}
            rates = growth(subject, None)
            both = {"threshold": rates.threshold, "growth_rate": rates.rate}
            return {name: m.expr for name, m in both.items() if m and m.expr is not None and not m.conditions}

        if {"threshold", "growth_rate"}.isdisjoint(self._wanted.measures):
            return {}
        return within(self._wanted.seconds, derive, lambda _: {})

    def _carried_over(self, instance: ModelInstance) -> dict[str, Measure]:
        """What the base's structure gives, if nothing that it has switched off is on here."""
        carried = carried_over(self._subject, instance.values) if self._has_r0 else None
        if carried is None:
            return {}
        state, r0 = carried
        found = {"r0": Measure(None, r0, conditions=tuple(caveats(state)))}
        if self._formulas and _has_same_formulas(state, disease_free(self._subject)):
            numbers = {name: number(formula, state.rest) for name, formula in self._formulas.items()}
            found |= {name: Measure(None, value) for name, value in numbers.items() if np.isfinite(value)}
        return found

    @cached_property
    def _has_r0(self) -> bool:
        return within(self._wanted.seconds, lambda: r0_value(self._subject) >= 0, lambda _: False)


def _r0(subject: Subject) -> Measure:
    if subject.season:
        note = f"R0 is the periodic R0, over a period of {subject.season.period:g}."
        return Measure(None, periodic_r0(through_seasons(subject)).value, conditions=(note,))
    return Measure(None, r0_value(subject), conditions=tuple(caveats(disease_free(subject))))


def _has_same_formulas(state: DiseaseFree, base: DiseaseFree) -> bool:
    """Whether the formulas of the disease-free state at the base give that at another point."""
    if imports(state) or state.sides.taken != base.sides.taken:
        return False
    return all(np.isclose(number(e, state.rest), state.rest[x.name], 1e-7, 0) for x, e in base.formulas.items())


def _cells(name: str, found: Measure | str | None) -> Row:
    if not isinstance(found, Measure):
        return {name: np.nan if found is None else found}
    if found.stderr:
        return {name: found.value, f"{name}_stderr": found.stderr}
    return {name: found.value}
