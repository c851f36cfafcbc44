"""Warnings about a run that follow from its plan alone, whatever its paths do."""

from collections.abc import Iterator, Set

import sympy as sp

from sdec.compiler.derivative import names_outside_steps
from sdec.compiler.indexed import Expr, is_ref, name_of, names_in
from sdec.compiler.schemes.registry import SCHEMES
from sdec.compiler.schemes.steps import outlasted_by
from sdec.compiler.system import System, T
from sdec.compiler.values import series_of
from sdec.simulation.planning import Plan


def cautions(plan: Plan) -> Iterator[str]:
    system, method = plan.instance.structure, plan.settings.method
    for signal in system.of_kind("input"):
        first, last = series_of(signal, plan.instance.values).times[[0, -1]]
        if first < last and (first >= plan.end or last <= plan.start):
            yield f"the input `{signal.name}` is constant, as its times, {first:g} to {last:g}, lie outside the run"
    is_smooth = method not in ("cle", "tau", "ssa") and not system.of_kind("poisson")
    if is_smooth and any(kind == "extinction" and text.endswith("<= 0") for kind, text in plan.trackers):
        advice = 'give extinction a level, such as "I < 1", or use `ssa`'
        yield f"under `{method}` an infection only tends to 0; {advice}"
    if method == "implicit" and plan.settings.dt and system.driven_by("poisson"):
        for name in outlasted_by(plan.settings.dt, system, plan.instance.values, plan.start)[:1]:
            yield f"`{name}` relaxes from a jump within a step, so its mean may be far off; use a shorter step"
    if method != "ode":
        yield from _missed_equalities(plan)
        yield from (f"line {w.line}: {w.message}" for w in plan.instance.warnings if w.code == "W007")
    else:
        yield from _averaged_regimes(plan)
        for event in filter(system.draws, system.events):
            line = system.source.position(event.span.start)[0]
            yield f"under `ode` the event on line {line} takes the mean of what it draws; use `weak2` for the draws"


def _conditions(plan: Plan) -> dict[str, Expr]:
    """Those of trackers and of `when` events, each under the words that name it."""
    system = plan.instance.structure
    conditions = {f"`{text}`": tracker.expr for (_, text), tracker in plan.trackers.items() if not tracker.is_peak}
    clocks = system.names("param") | {T.name}
    for event in system.events:
        if event.kind == "when" and (event.priority is None or names_in(event.triggers[0]) - clocks):
            conditions[f"the condition on line {system.source.position(event.span.start)[0]}"] = event.triggers[0]
    return conditions


def _averaged_regimes(plan: Plan) -> Iterator[str]:
    system = plan.instance.structure
    switching = system.regimes & {name_of(term.target) for term in system.terms}
    for what, condition in _conditions(plan).items():
        for regime in sorted(switching & names_in(condition)):
            yield f"{what} reads the regime `{regime}`, but `ode` has only the chance of each member; use `euler`"


def _missed_equalities(plan: Plan) -> Iterator[str]:
    """Only `ode` finds where a value is passed, and only a count that moves one by one is sure to take it."""
    system, method = plan.instance.structure, plan.settings.method
    conditions = _conditions(plan)
    if not conditions:
        return
    scheme = SCHEMES[method]
    skipping = {T.name} | scheme.moving(system) | (scheme.counted(system) if scheme.flows == "leap" else frozenset())
    for what, condition in conditions.items():
        if any(_is_skipped(equality, skipping, system) for equality in condition.atoms(sp.Eq)):
            yield f"{what} has `==`, but a step of `{method}` can pass a value without taking it; use `>=` or `<=`"


def _is_skipped(equality: Expr, skipping: Set[str], system: System) -> bool:
    """A compartment cannot pass 0, and a `floor` or an `if` keeps its value for a while."""
    for side, other in (equality.args, equality.args[::-1]):
        if other == 0 and is_ref(side) and name_of(side) in system.names("compartment"):
            return False
    return not skipping.isdisjoint(names_outside_steps(equality))
