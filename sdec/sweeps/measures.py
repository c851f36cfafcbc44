"""What a sweep works out at one point."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from sdec.analyses import analysed, simulator, subject_of
from sdec.api.model import Model
from sdec.api.run import Run
from sdec.compiler.analysis.budget import within
from sdec.compiler.analysis.disease_free import disease_free, settle
from sdec.compiler.analysis.growth import Growth, growth
from sdec.compiler.analysis.linearised import linearise
from sdec.compiler.analysis.next_generation import split, value_at
from sdec.compiler.analysis.reproduction import reproduction
from sdec.compiler.analysis.subject import Subject
from sdec.compiler.analysis.wording import Measure
from sdec.compiler.evaluate import number
from sdec.compiler.indexed import Expr
from sdec.simulation.execution import RunWarning

MEASURES = ("r0", "threshold", "growth_rate", "bound", "verdict")
NOTE = "note"

Row = dict[str, Any]


@dataclass(frozen=True, eq=False)
class Gauge:
    """`base` is the model at one of the points. Its structure, and its formulas where they carry over, serve all."""

    base: Model
    measures: Sequence[str]
    run: Mapping[str, Any] | None
    time: float | None
    seconds: float

    def at(self, point: Mapping[str, float]) -> Row:
        model = self.base.with_values(point)
        row, notes = self._analyses(model) if self.measures else ({}, [])
        if self.run is not None:
            with warnings.catch_warnings(action="ignore", category=RunWarning):
                run = model.simulate(**{"progress": False, **self.run})
            row, notes = row | _statistics(run), [*notes, *run.warnings]
        return row | {NOTE: "; ".join(dict.fromkeys(filter(None, notes)))}

    def _analyses(self, model: Model) -> tuple[Row, list[str]]:
        found: dict[str, Any] = within(self.seconds, lambda: self._carried_over(model), lambda _: {})
        missing, notes = set(self.measures) - found.keys(), []
        if "r0" in missing:
            r0 = model.r0(time=self.time, seconds=self.seconds)
            found["r0"], notes = None if r0.value is None else Measure(None, r0.value), [r0.reason]
        if missing & {"bound", "verdict"}:
            whole = model.extinction(time=self.time, seconds=self.seconds)
            found |= {name: getattr(whole, name) for name in MEASURES[1:]}
            notes.append(whole.reason)
        elif missing & {"threshold", "growth_rate"}:

            def unknown(reason: str) -> Growth:
                notes.append(reason)
                return Growth(None)

            rates = analysed(lambda s: growth(s, simulator), unknown, model._recipe, self.time, self.seconds)
            found |= {"threshold": rates.threshold, "growth_rate": rates.rate}
        row: Row = {}
        for name in self.measures:
            row[name] = found[name] if name == "verdict" else np.nan if found[name] is None else found[name].value
            row |= {f"{name}_stderr": found[name].stderr} if getattr(found[name], "stderr", 0) else {}
        return row, notes

    @cached_property
    def _subject(self) -> Subject:
        return subject_of(self.base._recipe, self.time)

    @cached_property
    def _formulas(self) -> dict[str, Expr]:
        """Those that rest on nothing but the disease-free state."""
        subject = self._subject

        def derive() -> dict[str, Expr]:
            subject.need_flat()
            if any(block.environment.states for block in linearise(subject, {}).blocks()):
                return {}
            rates = growth(subject, None)
            both = {"threshold": rates.threshold, "growth_rate": rates.rate}
            return {name: m.expr for name, m in both.items() if m and m.expr is not None}

        return within(self.seconds, derive, lambda _: {}) if {"threshold", "growth_rate"} & set(self.measures) else {}

    def _carried_over(self, model: Model) -> dict[str, Measure]:
        """What the base's structure gives, if nothing that it has switched off is on here."""
        subject, base = self._subject, disease_free(self._subject)
        reproduction(subject)  # gives up where R0 is unknown
        values = subject.spread(model._recipe.values)
        if subject.varies or split(subject).is_fallback or any(values[x.name] for x in subject.zeros):
            return {}
        state = settle(subject, base.infection, values)
        if state.problem or base.problem or not np.isfinite(r0 := value_at(state)):
            return {}
        rests = all(np.isclose(number(e, values), state.values[x.name], 1e-7, 0) for x, e in base.formulas.items())
        numbers = {"r0": r0, **{name: number(e, values) for name, e in self._formulas.items() if rests}}
        return {name: Measure(None, value) for name, value in numbers.items() if np.isfinite(value)}


def _statistics(run: Run) -> Row:
    """Each variable at the end, and each outcome."""
    estimates = {f"{name}_{key}": row[key] for name, row in run._final().items() for key in ("mean", "sd")}
    for outcome in run.outcomes:
        label = "extinction" if outcome.kind == "extinction" else f"{outcome.kind}({outcome.text})"
        size = ("height", outcome.height.mean) if outcome.kind == "peak" else ("probability", outcome.probability)
        estimates |= {f"{label}_{size[0]}": size[1], f"{label}_time": outcome.time.mean}
    if run.method == "ode" or run.paths == 1:
        return {name: float(e.value) for name, e in estimates.items() if not name.endswith("_sd")}
    return {name + end: float(x) for name, e in estimates.items() for end, x in (("", e.value), ("_stderr", e.stderr))}
