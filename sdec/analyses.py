"""Runs the compiler's analyses for a Model, each under its time budget."""

import math
import numbers
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, TypeVar

import numpy as np

from sdec.compiler.analysis import critical
from sdec.compiler.analysis.budget import Unknown, within
from sdec.compiler.analysis.equilibria import Equilibria
from sdec.compiler.analysis.extinction import Extinction
from sdec.compiler.analysis.growth import growth
from sdec.compiler.analysis.lyapunov import Lyapunov
from sdec.compiler.analysis.positivity import Positivity
from sdec.compiler.analysis.reproduction import Reproduction, reproduction
from sdec.compiler.analysis.sensitivity import Sensitivity
from sdec.compiler.analysis.subject import Subject
from sdec.compiler.analysis.wording import Measure
from sdec.compiler.document import Document, Heading, Presentable
from sdec.compiler.indexed import names_in
from sdec.compiler.system import System, T
from sdec.data.instance import Recipe, Tables
from sdec.dsl.diagnostics import Error, suggest
from sdec.simulation.planning import Plan, one_of, positive

R = TypeVar("R")


@lru_cache(maxsize=16)
def subject_of(recipe: Recipe, time: float | None = None) -> Subject:
    if time is not None and (not isinstance(time, numbers.Real) or not recipe.values[T.name] <= time < math.inf):
        raise Error(f"`time` must be a number from the start, {recipe.values[T.name]:g}, on, not {time!r}")
    return Subject(recipe.system, recipe.values, time)


def analysed(
    work: Callable[[Subject], R], result: Callable[..., R], recipe: Recipe, time: float | None, seconds: float
) -> R:
    """`result` makes the answer "unknown" from its reason."""
    subject = subject_of(recipe, time)
    return within(positive("seconds", seconds), lambda: work(subject), lambda reason: result(reason=reason))


def simulator(
    system: System, values: Mapping[str, Any], step: float, times: np.ndarray, paths: int, seed: int
) -> np.ndarray:
    from sdec.data.outcomes import kept_paths
    from sdec.runtime.threads import available_cores
    from sdec.simulation.execution import execute

    recipe = Recipe(Tables(None), system, system, values, ())
    plan = Plan(recipe, "euler", "", 0.0, times[-1], step, times, paths, 0, seed, "clip", {})
    return kept_paths(execute(plan, available_cores())._series)[:, -1]


def critical_value(recipe: Recipe, name: str, of: str | None, time: float | None, seconds: float) -> Measure | None:
    entries = {
        e: (q, at)
        for q in recipe.system.of_kind("param")
        for at in q.positions()
        if name in (q.name, e := q.entry_name(at))
    }
    if name not in entries:
        known = recipe.system.names("param")
        hint = f"name one entry, such as `{next(iter(entries))}`" if entries else suggest(str(name), known)
        raise Error(f"`{name}` is not a single parameter{hint and '; '}{hint}")

    def at(value: float) -> Subject:
        try:
            return subject_of(recipe.changed({"values": {name: float(value)}}), time)
        except Error as error:
            raise Unknown(str(error)) from None

    def work() -> list[Measure | None]:
        quantity, position = entries[name]
        subject = at(now := float(np.asarray(recipe.values[quantity.name])[position]))
        gap = _gaps(subject, name, of, lambda: reproduction(at(1.1 * now or 0.01)).value)
        start = gap(subject, False)
        found = critical.from_formula(subject, name, start.expr) if start and start.expr is not None else None
        check = gap(at(found.value), False) if found else None
        if start and check and abs(check.value) <= 1e-6 * abs(start.value) + 1e-12:
            return [found]
        return [critical.by_search(subject, name, now, lambda value: gap(at(value), True))]

    def unknown(reason: str) -> list[Measure | None]:
        raise Error(f"the critical value of `{name}` is unknown, because {reason}")

    return within(positive("seconds", seconds), work, unknown)[0]


def _gaps(
    subject: Subject, name: str, of: str | None, nearby: Callable[[], float | None]
) -> Callable[[Subject, bool], Measure | None]:
    """What is 0 at the critical value: R0 - 1 if R0 depends on the parameter, and otherwise the growth rate."""
    if of is None:
        r0 = reproduction(subject)
        of = "r0" if (name in names_in(r0.expr) if r0.expr is not None else nearby() != r0.value) else "growth_rate"
    if one_of("of", of, ("r0", "growth_rate")) == "growth_rate":
        return lambda other, estimate: growth(other, simulator if estimate else None).rate

    def above_one(other: Subject, _: bool) -> Measure:
        r0 = reproduction(other)
        return Measure(None if r0.expr is None else r0.expr - 1, (r0.value or 0.0) - 1)

    return above_one


@dataclass(frozen=True, repr=False)
class Analysis(Presentable):
    """All that `sdec analyze` prints."""

    model: str
    positivity: Positivity
    equilibria: Equilibria
    r0: Reproduction
    sensitivity: Sensitivity
    extinction: Extinction
    lyapunov: Lyapunov

    def _parts(self) -> dict[str, Any]:
        return {name: part for name, part in vars(self).items() if name != "model"}

    def _document(self) -> Document:
        return [Heading(self.model), *(block for part in self._parts().values() for block in part._document())]

    def _data(self) -> dict[str, Any]:
        return dict(vars(self))
