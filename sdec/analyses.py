"""Runs the compiler's analyses on a model with its values, each under its time budget."""

import json
import math
import numbers
import os
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import TypeVar

import numpy as np

from sdec.compiler.analysis import certificates
from sdec.compiler.analysis.budget import Unknown, within
from sdec.compiler.analysis.certificates import Json
from sdec.compiler.analysis.numbers import critical
from sdec.compiler.analysis.numbers.effective import Effective
from sdec.compiler.analysis.numbers.equilibria import Equilibria, equilibria
from sdec.compiler.analysis.numbers.exponent import Simulator
from sdec.compiler.analysis.numbers.fluctuations import Fluctuations, fluctuations
from sdec.compiler.analysis.numbers.growth import Growth, growth
from sdec.compiler.analysis.numbers.outbreak import Outbreak, outbreak
from sdec.compiler.analysis.numbers.periodic_r0 import periodic_r0, with_periodic
from sdec.compiler.analysis.numbers.reproduction import (
    Reproduction,
    carried_over,
    caveats,
    formula_conditions,
    noise_caveat,
    r0_value,
)
from sdec.compiler.analysis.numbers.sensitivity import Sensitivity, sensitivity
from sdec.compiler.analysis.structure.disease_free import disease_free
from sdec.compiler.analysis.structure.seasons import through_seasons
from sdec.compiler.analysis.subject import Subject
from sdec.compiler.analysis.theorems.extinction import Extinction, extinction
from sdec.compiler.analysis.theorems.lyapunov import Lyapunov, lyapunov
from sdec.compiler.analysis.theorems.persistence import Persistence, persistence
from sdec.compiler.analysis.theorems.positivity import Positivity, positivity
from sdec.compiler.analysis.theorems.verification import Verification, verify
from sdec.compiler.analysis.wording import Measure, measure_math, paragraphs
from sdec.compiler.document import Document, Heading, Presentable, document_of, say, show
from sdec.compiler.evaluate import Values
from sdec.compiler.indexed import Expr, names_in, symbol
from sdec.compiler.system import Quantity, System, T
from sdec.data.instance import ModelInstance
from sdec.data.outcomes import kept_paths
from sdec.data.run import RunRecord, RunSettings
from sdec.dsl.diagnostics import Error, suggest
from sdec.loading.instances import with_values
from sdec.runtime.job import RunHalted
from sdec.runtime.threads import available_cores
from sdec.simulation.execution import execute
from sdec.simulation.planning import Plan
from sdec.support.arguments import one_of, positive
from sdec.support.dates import Moment
from sdec.support.files import PathLike, read

R = TypeVar("R")


@lru_cache(maxsize=16)
def subject_of(instance: ModelInstance, moment: Moment | None = None) -> Subject:
    time = None if moment is None else instance.time_of("time", moment)
    if time is not None and (not isinstance(time, numbers.Real) or not instance.values[T.name] <= time < math.inf):
        raise Error(f"`time` must be a number from the start, {instance.values[T.name]:g}, on, not {moment!r}")
    return Subject(instance.system, instance.values, None if time is None else float(time))


def _analysed(
    work: Callable[[Subject], R],
    unknown: Callable[..., R],
    instance: ModelInstance,
    time: Moment | None,
    seconds: float,
) -> R:
    """`unknown` makes the answer from the `reason` why there is none."""
    subject = subject_of(instance, time)
    return within(positive("seconds", seconds), lambda: work(subject), lambda reason: unknown(reason=reason))


def _simulator(system: System, values: Values, step: float, times: np.ndarray, paths: int, seed: int) -> np.ndarray:
    """What an analysis calls to estimate an average: the last variable, over time and path."""
    instance = ModelInstance(system, system, values, warnings=(), tables={})
    settings = RunSettings("euler", reason="", seed=seed, dt=step, paths=paths, first_path=0, negative="clip")
    plan = Plan(instance, settings, start=0.0, end=times[-1], outputs=times, trackers={})
    try:
        return kept_paths(execute(plan, available_cores()).series)[:, -1]
    except RunHalted as halt:
        raise Unknown(f"in its simulation, {halt}") from None


def r0_of(instance: ModelInstance, time: Moment | None, seconds: float) -> Reproduction:
    return _analysed(with_periodic, Reproduction, instance, time, seconds)


def equilibria_of(instance: ModelInstance, time: Moment | None, seconds: float) -> Equilibria:
    return _analysed(equilibria, Equilibria, instance, time, seconds)


def fluctuations_of(
    instance: ModelInstance, demographic: bool, time: Moment | None, seconds: float, found: Equilibria | None = None
) -> Fluctuations:
    """`found` holds the equilibria, if they are known already."""
    if not isinstance(demographic, (bool, np.bool_)):
        raise Error(f"`demographic` must be True or False, not {demographic!r}")

    def work(subject: Subject) -> Fluctuations:
        return fluctuations(subject, equilibria(subject) if found is None else found, demographic)

    return _analysed(work, Fluctuations, instance, time, seconds)


def outbreak_of(instance: ModelInstance, time: Moment | None, seconds: float) -> Outbreak:
    return _analysed(outbreak, Outbreak, instance, time, seconds)


def sensitivity_of(instance: ModelInstance, time: Moment | None, seconds: float) -> Sensitivity:
    return _analysed(sensitivity, Sensitivity, instance, time, seconds)


def positivity_of(instance: ModelInstance, seconds: float) -> Positivity:
    return _analysed(positivity, Positivity, instance, None, seconds)


def extinction_of(instance: ModelInstance, time: Moment | None, seconds: float) -> Extinction:
    return _analysed(lambda subject: extinction(subject, _simulator), Extinction, instance, time, seconds)


def persistence_of(instance: ModelInstance, seconds: float) -> Persistence:
    return _analysed(lambda subject: persistence(subject, _simulator), Persistence, instance, None, seconds)


def lyapunov_of(instance: ModelInstance, v: Expr, constant: Expr, rate: Expr, seconds: float) -> Lyapunov:
    """Any of `v`, `constant` and `rate` may be None."""
    return _analysed(lambda subject: lyapunov(subject, v, constant, rate), Lyapunov, instance, None, seconds)


def verification_of(instance: ModelInstance, certificate: object, seconds: float) -> Verification:
    """`certificate` is its JSON data, or the path of a file that holds just that."""
    if isinstance(certificate, (str, os.PathLike)):
        found = certificates_in(certificate)
        if len(found) > 1:
            raise Error(f"{certificate} holds {len(found)} certificates; pass the data of one, or use `sdec verify`")
        (certificate,) = found
    return _analysed(lambda subject: verify(subject, certificate), Verification, instance, None, seconds)


def certificates_in(path: PathLike) -> list[Json]:
    """Those in a JSON file, at any depth, as in what `--json` prints."""
    try:
        found = certificates.all_in(json.loads(read(path).text))
    except json.JSONDecodeError as fault:
        raise Error(f"{path}:{fault.lineno}:{fault.colno}: this is not JSON: {fault.msg}") from None
    except (RecursionError, ValueError):
        raise Error(f"{path} is nested too deeply, or has too long a number, to be a certificate") from None
    if not found:
        raise Error(f"{path} holds no certificate; `sdec analyze MODEL --json` prints those of a model")
    return found


@dataclass(frozen=True)
class GrowthResult:
    """The growth rate and the threshold alone, or the reason why they are unknown."""

    found: Growth = Growth(None)
    reason: str = ""


def growth_of(instance: ModelInstance, time: Moment | None, seconds: float) -> GrowthResult:
    return _analysed(lambda subject: GrowthResult(growth(subject, _simulator)), GrowthResult, instance, time, seconds)


def effective_reproduction(run: RunRecord, instance: ModelInstance) -> np.ndarray:
    """R_t, over path and time."""
    array = kept_paths(run.series)
    if not run.is_ensemble:
        array = array[:, :, :1]
    effective = Effective(subject_of(instance), array.shape[2])
    found = []
    for t, now in zip(run.t, array, strict=True):
        state = {name: now[rows].reshape(*shape, -1) for name, (rows, shape) in run.places.items()}
        found.append(effective.at(t, state))
    return np.broadcast_to(np.transpose(found), (run.settings.paths, len(run.t)))


def _parameter_entry(system: System, name: str) -> tuple[Quantity, tuple[int, ...]]:
    for quantity in system.of_kind("param"):
        for position in quantity.positions():
            if name == quantity.entry_name(position):
                return quantity, position
        if name == quantity.name:
            raise Error(f"`{name}` is not a single parameter; name one entry, such as `{quantity.entry_names()[0]}`")
    hint = suggest(str(name), system.names("param"))
    raise Error(f"`{name}` is not a single parameter; {hint}".rstrip("; "))


def critical_value(
    instance: ModelInstance, name: str, of: str | None, time: Moment | None, seconds: float
) -> Measure | None:
    quantity, position = _parameter_entry(instance.system, name)

    def at(value: float) -> Subject:
        try:
            return subject_of(with_values(instance, {name: value}), time)
        except Error as error:
            raise Unknown(str(error)) from None

    def work() -> list[Measure | None]:
        subject = at(now := float(np.asarray(instance.values[quantity.name])[position]))
        chosen = _what_decides(subject, name, now, at) if of is None else one_of("of", of, ("r0", "growth_rate"))
        start = _above_one(subject) if chosen == "r0" else critical.growth_rate(subject, None)
        found = critical.from_formula(subject, name, start) if start and start.expr is not None else None
        if not (start and found and _is_root(at, found.value, chosen, start.value)):
            found = critical.by_search(subject, name, now, lambda value: _searched_gap(subject, at(value), chosen))
        if found and chosen == "r0":
            there = through_seasons(at(found.value))
            found = replace(found, conditions=(*found.conditions, *caveats(disease_free(there)), *noise_caveat(there)))
        return [found]

    def unknown(reason: str) -> list[Measure | None]:
        raise Error(f"the critical value of `{name}` is unknown, because {reason}")

    return within(positive("seconds", seconds), work, unknown)[0]


def critical_document(name: str, found: Measure | None) -> Document:
    if found is None:
        return [say(f"No critical value of {name} was found in its range.")]
    return [show(symbol(name), " = ", measure_math(found)), *paragraphs(found.conditions)]


def _what_decides(subject: Subject, name: str, now: float, at: Callable[[float], Subject]) -> str:
    """R0 if it depends on the parameter, and otherwise the growth rate."""
    r0 = _above_one(subject)
    if r0.expr is not None and name in names_in(r0.expr):
        return "r0"
    if r0.expr is None or formula_conditions(through_seasons(subject)):
        for nearby in (1.1 * now or 0.01, 0.9 * now or -0.01):
            with suppress(Unknown):
                return "growth_rate" if math.isclose(_r0(at(nearby)), _r0(subject), rel_tol=1e-11) else "r0"
    return "growth_rate"


def _above_one(subject: Subject) -> Measure:
    return critical.periodic_above_one(subject) if subject.season else critical.above_one(subject)


def _r0(subject: Subject) -> float:
    return periodic_r0(through_seasons(subject)).value if subject.season else r0_value(subject)


def _gap(subject: Subject, of: str, simulate: Simulator | None) -> Measure | None:
    """What is 0 at the critical value."""
    return Measure(None, _r0(subject) - 1) if of == "r0" else growth(subject, simulate).rate


def _searched_gap(base: Subject, other: Subject, of: str) -> Measure | None:
    if of == "r0" and (carried := carried_over(base, other.given)):
        return Measure(None, carried[1] - 1)
    return _gap(other, of, _simulator)


def _is_root(at: Callable[[float], Subject], value: float, of: str, scale: float) -> bool:
    """Whether the model agrees with a formula, which may not hold so far from the current values."""
    try:
        found = _gap(at(value), of, None)
    except Unknown:
        return False
    return found is not None and abs(found.value) <= 1e-6 * abs(scale) + 1e-12


@dataclass(frozen=True, repr=False)
class Analysis(Presentable):
    """All that `sdec analyze` prints."""

    model: str
    positivity: Positivity
    equilibria: Equilibria
    r0: Reproduction
    sensitivity: Sensitivity
    extinction: Extinction
    persistence: Persistence
    lyapunov: Lyapunov
    fluctuations: Fluctuations
    outbreak: Outbreak

    def _document(self) -> Document:
        return [Heading(self.model), *(block for section in sections(self) for block in section)]

    def _data(self) -> dict[str, object]:
        return dict(vars(self))


def sections(analysis: Analysis) -> list[Document]:
    """One for each analysis, which starts with its heading."""
    return [document_of(part) for part in vars(analysis).values() if isinstance(part, Presentable)]


def analyze(instance: ModelInstance, time: Moment | None, seconds: float) -> Analysis:
    return Analysis(
        instance.name,
        equilibria=(found := equilibria_of(instance, time, seconds)),
        r0=r0_of(instance, time, seconds),
        sensitivity=sensitivity_of(instance, time, seconds),
        extinction=extinction_of(instance, time, seconds),
        persistence=persistence_of(instance, seconds),
        positivity=positivity_of(instance, seconds),
        lyapunov=lyapunov_of(instance, None, None, None, seconds),
        fluctuations=fluctuations_of(instance, False, time, seconds, found),
        outbreak=outbreak_of(instance, time, seconds),
    )
