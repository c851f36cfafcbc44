"""Brings noise into the System's form: `perturb` becomes terms, correlated processes become independent ones, and
Stratonovich's calculus becomes Itô's."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import sympy as sp

from sdec.compiler.algebra import vanishes
from sdec.compiler.calculus import drift_terms, ito_correction
from sdec.compiler.derivative import Field, is_smooth
from sdec.compiler.indexed import Expr, name_of, names_in, ref, symbol
from sdec.compiler.lowering.dynamics import differential_form, split, term
from sdec.compiler.lowering.expressions import CONSTANT, Differential, Translator, loop_over
from sdec.compiler.system import Correlation, System, Term
from sdec.compiler.values import followers, write_out
from sdec.dsl import syntax
from sdec.dsl.diagnostics import Fault, Reporter
from sdec.dsl.source import Span


def perturbation(node: syntax.Perturb, translator: Translator) -> list[Term]:
    """What `node` adds to parameter*dt, as terms whose target is the parameter."""
    parameter = translator.scope.find(node.target, "param", role="only a parameter can be perturbed")
    regimes = {s.name: loop_over(s) for s in node.target.subscripts if translator.is_current_regime(s)}
    written = {loop.name: loop for loop in node.loops}
    inner, loops = translator.within([*node.loops, *(loop for name, loop in regimes.items() if name not in written)])
    whole = bool(parameter.shape) and not node.target.subscripts and not loops
    loops, target = (parameter.indices, parameter.ref) if whole else (loops, inner.target(node.target, role=""))
    pieces = differential_form(node.value, inner)
    return [term(loops + more, target, value, driver, node.span) for more, driver, value in pieces]


def perturbed(system: System, shakes: Sequence[Term], reporter: Reporter) -> System:
    """The System with the terms that `shakes` give rise to."""
    spans = {name_of(shake.target): shake.span for shake in shakes}
    reach = {name: followers(system, [name]) for name in spans}
    terms: list[Term] = []
    for name, span in spans.items():
        field = Field(replace(s, value=s.value * Differential(s.driver)) for s in shakes if name_of(s.target) == name)
        with reporter.guard(span):
            found = list(_response(system, name, field, reach, span))
            terms += found
            _warn_of_reach(system, reach[name] | {name}, bool(found), span, reporter)
    return replace(
        system,
        terms=system.terms + tuple(terms),
        perturbed=frozenset(spans),
        followers=frozenset().union(*reach.values()),
    )


def _response(system: System, name: str, field: Field, reach: dict[str, frozenset[str]], span: Span) -> Iterator[Term]:
    unit = Field([Term(system.named[name].indices, system.named[name].ref, sp.S.One)])
    for drift in drift_terms(system):
        value = write_out(system, drift.value, reach[name])
        if name not in names_in(value):
            continue
        where = f"on line {system.source.position(drift.span.start)[0]}"
        slope = unit.derivative(value)
        if not is_smooth(value, {name}) or not vanishes(unit.derivative(slope)):
            raise Fault("E018", span, f"the drift is not linear in `{name}`, {where}")
        for other in sorted(reach.keys() - {name}):
            if other in names_in(write_out(system, slope, reach[other])):
                raise Fault("E018", span, f"`{name}` multiplies `{other}`, which is perturbed too, {where}")
        for more, driver, size in split(field.derivative(value), span):
            shaken = term(drift.loops + more, drift.target, size, driver, span)
            yield replace(shaken, is_written=False, drains=drift.drains)


def _warn_of_reach(system: System, names: frozenset[str], acts: bool, span: Span, reporter: Reporter) -> None:
    for process in system.of_kind("poisson"):
        if not names.isdisjoint(names_in(process.value)):
            reporter.add("W006", span, f"this does not perturb the intensity of `{process.name}`")
            return
    if not acts:
        reporter.add("W006", span, "this has no effect: the parameter is in no flow or `dt` term")


def correlation(node: syntax.Correlate, translator: Translator) -> Correlation:
    pair = [
        translator.target(end, "wiener", role="only Wiener processes correlate") for end in (node.first, node.second)
    ]
    if any(end.args for end in pair):
        hint = "add a shared process instead: `sqrt(rho)*dW + sqrt(1 - rho)*dB[a]`"
        raise Fault("E019", node.span, "processes with strata cannot be correlated", hint)
    if pair[0] == pair[1]:
        raise Fault("E019", node.second.span, "a correlation joins two different processes")
    first, second = sorted(map(name_of, pair))
    return Correlation(first, second, translator.reading("a correlation", CONSTANT).number(node.value), node.span)


def decorrelated(system: System) -> System:
    """The System in independent processes: each correlated one becomes its row of the Cholesky factor."""
    given = {frozenset((pair.first, pair.second)): pair.value for pair in system.correlations}
    names = [q.name for q in system.of_kind("wiener") if any(q.name in pair for pair in given)]
    rows: dict[Expr, list[Expr]] = {}
    for name in names:
        row: list[Expr] = []
        for other, above in zip(names, rows.values(), strict=False):
            rest = given.get(frozenset((name, other)), 0) - sp.Add(*(a * b for a, b in zip(row, above, strict=False)))
            row.append(_quotient(rest, above[-1]))
        rows[symbol(name)] = [*row, _root(1 - sp.Add(*(entry**2 for entry in row)), len(row) - row.count(0))]
    terms: list[Term] = []
    for old in system.terms:
        mix = zip(map(ref, names), rows[old.driver], strict=False) if old.driver in rows else [(old.driver, 1)]
        terms += [replace(old, driver=driver, value=old.value * weight) for driver, weight in mix if weight != 0]
    return replace(system, terms=tuple(terms))


def _quotient(top: Expr, pivot: Expr) -> Expr:
    """A pivot is 0 where the matrix is singular, and then any entry below it will do."""
    return sp.S.Zero if top == 0 or pivot == 0 else sp.Piecewise((top / pivot, pivot > 0), (0, True))


def _root(square: Expr, terms: int) -> Expr:
    """Rounding can take a difference of several terms just below 0."""
    return sp.sqrt(sp.Max(square, 0) if terms > 1 or square.is_number else square)


def from_stratonovich(system: System, reporter: Reporter) -> System:
    terms = system.driven_by("wiener")
    for one in terms:
        shaken = {name_of(other.target) for other in terms if name_of(other.driver) == name_of(one.driver)}
        if any(names_in(step) & shaken for step in one.value.atoms(sp.core.relational.Relational, sp.floor)):
            message = "this noise switches on a variable that it moves, and its law is wrong if it jumps there"
            reporter.add("W007", one.span, message, "smooth the switch, as with `tanh`, or write the Itô form")
    return replace(system, terms=system.terms + tuple(ito_correction(system)))
