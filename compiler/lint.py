"""Cheap warnings that depend on a model's values. They look at a few points, so silence proves nothing."""

from collections.abc import Iterator

import numpy as np

from sdec.compiler.calculus import any_entry, column, drift_terms
from sdec.compiler.derivative import Field
from sdec.compiler.evaluate import Values, evaluate
from sdec.compiler.indexed import name_of
from sdec.compiler.system import Quantity, System, Term, exact
from sdec.dsl.diagnostics import Diagnostic, Reporter
from sdec.dsl.source import Span


def lint(system: System, values: Values) -> tuple[Diagnostic, ...]:
    reporter = Reporter(system.source)
    points = [values, _nearby(system, values)]
    rates = [(flow.rate, flow.loops, flow.span) for flow in system.flows]
    for rate, loops, span in rates + [(q.value, q.indices, q.span) for q in system.of_kind("poisson")]:
        if any(_is_allowed(system, point) and np.any(evaluate(rate, point, loops) < 0) for point in points):
            reporter.add("W002", span, "this rate is negative near the initial values", "check the parameters in it")
    for compartment, span, cause in leaks(system, values):
        hint = f"make it vanish there, or declare `{compartment.name}` as a `state`"
        reporter.add("W003", span, f"`{compartment.name}` can go negative: {cause} when it is 0", hint)
    return reporter.finish()


def _nearby(system: System, values: Values) -> Values:
    """The start, with a little taken from each compartment that has some and less given to each that has none."""
    starts = {q.name: np.asarray(values[q.name]) for q in system.of_kind("compartment")}
    little = 1e-3 * min((start[start > 0].min() for start in starts.values() if start.any()), default=1.0)
    return {**values, **{name: np.where(start > 0, 0.9 * start, little) for name, start in starts.items()}}


def _is_allowed(system: System, point: Values) -> bool:
    return all(np.all(evaluate(assumption.condition, point, assumption.loops)) for assumption in system.assumptions)


def leaks(system: System, values: Values) -> Iterator[tuple[Quantity, Span, str]]:
    """The compartments that are seen to lose what they do not have, each with the statement at fault."""
    acting: dict[str, list[Term]] = {}
    for term in (*drift_terms(system), *system.driven_by("wiener"), *system.driven_by("poisson")):
        acting.setdefault(name_of(term.target), []).append(term)
    points = [values, _nearby(system, values)]
    for x in system.of_kind("compartment"):
        edges = ({**point, x.name: np.zeros(x.shape)} for point in points)
        found = (_leak(system, x, acting.get(x.name, []), edge) for edge in edges if _is_allowed(system, edge))
        if leak := next(filter(None, found), None):
            yield x, *leak


def _leak(system: System, x: Quantity, terms: list[Term], edge: Values) -> tuple[Span, str] | None:
    drift = [term for term in terms if name_of(term.driver) == "t"]
    if np.any(evaluate(Field(drift)(x.ref), edge, x.indices) < 0):
        worst = min(drift, key=lambda term: np.min(evaluate(term.value, edge, term.loops)))
        return worst.span, "this still takes from it"
    edge = {**edge, **{size.name: _typical(size, edge) for size in system.of_kind("random")}}
    for name, term in {name_of(term.driver): term for term in terms if term not in drift}.items():
        entry, indices = any_entry(process := system.named[name])
        loops = (*indices, *x.indices)
        size = evaluate(column(system, entry)(x.ref), edge, loops)
        if process.kind == "wiener" and np.any(np.abs(size) > 0):
            return term.span, "this noise does not vanish"
        if process.kind == "poisson" and np.any((size < 0) & (evaluate(system.definition(entry), edge, loops) > 0)):
            return term.span, f"`{name}` can still fire"
    return None


def _typical(size: Quantity, values: Values) -> np.ndarray:
    return evaluate(size.value.sample(exact(0.3)), values)
