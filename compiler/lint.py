"""Cheap warnings that depend on a model's values. They look at a few points, so silence proves nothing."""

from collections.abc import Container, Iterator

import numpy as np
import sympy as sp

from sdec.compiler.calculus import any_entry, column, drift_terms
from sdec.compiler.derivative import Field
from sdec.compiler.evaluate import Values, evaluate
from sdec.compiler.indexed import name_of, names_in
from sdec.compiler.system import Quantity, System, Term, exact
from sdec.compiler.values import followers
from sdec.dsl.diagnostics import Correction, Diagnostic, Reporter
from sdec.dsl.slips import per_head
from sdec.dsl.source import Span


def lint(system: System, values: Values) -> tuple[Diagnostic, ...]:
    reporter = Reporter(system.source)
    points = [values, _nearby(system, values)]
    rates = [(flow.rate, flow.loops, flow.span) for flow in system.flows]
    for rate, loops, span in rates + [(q.value, q.indices, q.span) for q in system.of_kind("poisson")]:
        if any(_is_allowed(system, point) and np.any(evaluate(rate, point, loops) < 0) for point in points):
            reporter.add("W002", span, "this rate is negative near the initial values", "check the parameters in it")
    found = {compartment.name: (span, cause) for compartment, span, cause in leaks(system, values)}
    for name, (span, cause) in (dict(_blind_outflows(system, values, found)) | found).items():
        hint = f"make it vanish there, or declare `{name}` as a `state`"
        corrections: tuple[Correction, ...] = ()
        is_blind = any(flow.span == span and name not in names_in(flow.rate) for flow in system.flows)
        if any(place == span and names_in(expr) & system.names("delayed") for expr, place in system.dynamics()):
            hint = f"with a delayed loss, `{name}` must start with all those who are about to leave it"
        elif is_blind and (advice := per_head(system.source, span, name)):
            hint, corrections = f"{advice[0]}; if not, make it vanish at 0", (advice[1],)
        reporter.add("W003", span, f"`{name}` can go negative: {cause} when it is 0", hint, corrections)
    for name, span in _pi_in_angles(system, values):
        line = system.source.position(system.named[name].span.start)[0]
        message = f"`{name}` in this angle is the name declared on line {line}, and not 3.14159..."
        reporter.add("W010", span, message, f"rename the declared one, for instance to `{name}_0`")
    return reporter.finish()


def _blind_outflows(system: System, values: Values, known: Container[str]) -> Iterator[tuple[str, tuple[Span, str]]]:
    """Flows whose rate does not read the compartment that they drain. Near the start an inflow may hide the loss, so
    these are looked at with every compartment empty."""
    blind = []
    for flow in system.flows:
        drained = (system.named[name_of(target)] for target in flow.drains)
        blind += [(flow, x) for x in drained if x.kind == "compartment" and x.name not in names_in(flow.rate)]
    if not blind:
        return
    empty = {**values, **{x.name: np.zeros(x.shape) for x in system.of_kind("compartment")}}
    drift = Field(drift_terms(system))
    for flow, x in blind if _is_allowed(system, empty) else ():
        is_draining = x.name not in known and np.any(evaluate(flow.rate, empty, flow.loops) > 0)
        if is_draining and np.any(evaluate(drift(x.ref), empty, x.indices) < 0):
            yield x.name, (flow.span, "this still takes from it")


def _pi_in_angles(system: System, values: Values) -> Iterator[tuple[str, Span]]:
    """The statements in which a declared `pi` with another value reaches a sine or a cosine."""
    for name in ("pi", "π"):
        if name not in system.named or np.allclose(values.get(name, 0), np.pi, rtol=1e-3):
            continue
        carriers = {name, *followers(system, frozenset({name}))}
        definitions = [(expr, q.span) for q in system.quantities for expr in q.expressions]
        for expr, span in (*definitions, *system.dynamics()):
            if any(carriers & names_in(wave) for wave in expr.atoms(sp.sin, sp.cos)):
                yield name, span
                break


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
