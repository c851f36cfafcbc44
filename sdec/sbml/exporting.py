"""Writes a System as SBML Level 3 Version 2. Strata are written out, and a count becomes a cumulative species."""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING
from xml.sax.saxutils import quoteattr

import numpy as np
import sympy as sp

from sdec.compiler import values
from sdec.compiler.breaks import switches_in
from sdec.compiler.codegen.queues import has_priorities
from sdec.compiler.derivative import Field, is_smooth, partial
from sdec.compiler.evaluate import Values, number
from sdec.compiler.expansion import expand
from sdec.compiler.indexed import Expr, names_in, symbol
from sdec.compiler.notation import greek_name, to_text
from sdec.compiler.system import AtTrigger, Event, Flow, Limits, Quantity, Series, System, T, exact
from sdec.dsl.diagnostics import Error, printable
from sdec.sbml import NAMESPACE
from sdec.sbml.mathml import Earlier, Unsupported, as_number, to_tree
from sdec.support.extras import need
from sdec.support.names import unused

if TYPE_CHECKING:
    import libsbml
else:
    libsbml = need("libsbml")


_LOWEST = sp.Integer(-(10**9))
_TIE_BREAK = sp.Rational(1, 10**9)  # SBML leaves the order of equal priorities to chance


def to_sbml(system: System, without_noise: bool = False) -> str:
    """`without_noise` leaves the Wiener noise out, as the method `ode` does, in place of refusing it."""
    problems = [f"the Poisson process `{q.name}`" for q in system.of_kind("poisson")]
    problems += [f"drawing `{q.name}` for each path" for q in system.drawn]
    problems += ["an event that draws at random"] * any(map(system.draws, system.events))
    if not without_noise:
        advice = " (--without-noise leaves it out)"
        problems += [f"the Wiener process `{q.name}`{advice}" for q in system.of_kind("wiener")]
    if values.compute(system)[T.name] != 0:
        problems.append("a start at a time other than 0")
    try:
        if not problems:
            return _Exporter(system).text()
    except Unsupported as problem:
        problems.append(str(problem))
    raise Error("SBML has no counterpart for" + "".join(f"\n  {problem}" for problem in problems))


def _flat(system: System) -> System:
    counts = (
        replace(q, kind="compartment", description="cumulative") if q.kind == "count" else q for q in system.quantities
    )
    return expand(replace(system, quantities=tuple(counts)))


def _curve(series: Series) -> Expr:
    """An input, as a sum of ramps or of steps."""
    times, heights = ([exact(x) for x in array] for array in (series.times, series.values))
    rises = np.diff(heights)
    if not series.linear:
        return heights[0] + sp.Add(
            *(sp.Piecewise((r, at <= T), (0, True)) for r, at in zip(rises, times[1:], strict=True))
        )
    bends = np.diff([0, *(rises / np.diff(times)), 0])
    return heights[0] + sp.Add(*(b * sp.Max(T - at, 0, evaluate=False) for b, at in zip(bends, times, strict=True)))


def _rule(q: Quantity) -> Expr:
    if q.kind == "input":
        return _curve(q.value).xreplace({T: T - (q.lag or 0)})
    return Earlier(q.value, q.lag) if q.kind == "delayed" else as_number(q.value)


class _Exporter:
    def __init__(self, whole: System) -> None:
        self._whole, self._system = whole, _flat(whole)
        self._document = libsbml.SBMLDocument(3, 2)
        self._model, self._taken = self._document.createModel(), {"t", "dt"}
        names = sorted(
            (q.name for q in self._system.quantities), key=lambda name: not name.isascii() or not name.isidentifier()
        )
        self._ids = {symbol(name): symbol(self._new_id(name)) for name in names}
        self._flowing = {target for flow in self._system.flows for target, _ in (*flow.sources, *flow.sinks)}
        self._labels: dict[str, list[str]] = {}

    def _new_id(self, name: str) -> str:
        letters = (greek_name(c) or c for c in unicodedata.normalize("NFKD", name.replace("'", "_prime")))
        plain = re.sub(r"[^A-Za-z0-9_]+|^(?=\d)", "_", "".join(letters).removesuffix("]"))
        self._taken.add(found := unused(plain or "_", self._taken))
        return found

    def _id(self, target: Expr) -> str:
        return str(self._ids[target].name)

    def _set(self, holder: libsbml.SBase, expr: Expr) -> None:
        holder.setMath(to_tree(expr.xreplace(self._ids)))

    def text(self) -> str:
        system, model = self._system, self._model
        model.setId(self._new_id(system.name or "model"))
        model.setName(printable(system.title))
        self._place = _made(model.createCompartment(), Id=self._new_id("population"), Size=1, Constant=True).getId()
        for quantity in system.of_kind("param", "compartment", "state", "input", "delayed", "let"):
            if not (quantity.kind == "let" and quantity.value.has(*(q.ref for q in system.of_kind("random", "draw")))):
                self._declare(quantity)
        for flow in system.flows:
            self._reaction(flow)
        drift = Field(system.driven_by("time"))
        for x in (x for x in system.variables if x.name in drift.names):
            if x.ref in self._flowing:
                self._reaction(Flow(f"{x.name}_drift", (), (), ((x.ref, sp.S.One),), drift(x.ref)))
            else:
                self._set(_made(model.createRateRule(), Variable=self._id(x.ref)), drift(x.ref))
        for rank, event in enumerate(sorted(system.events, key=lambda event: event.kind != "when")):
            self._event(event, self._priority(event, rank))
        model.setAnnotation(f'<sdec xmlns="{NAMESPACE}">{"".join(self._annotations())}</sdec>')
        return str(libsbml.writeSBMLToString(self._document))

    def _declare(self, q: Quantity) -> None:
        model, name = self._model, self._id(q.ref)
        if is_species := q.kind == "compartment" or q.ref in self._flowing:
            flags = {"HasOnlySubstanceUnits": True, "BoundaryCondition": False, "Constant": False}
            element = _made(model.createSpecies(), Id=name, Compartment=self._place, **flags)
        else:
            element = _made(
                model.createParameter(), Id=name, Constant=q.kind == "param" and q not in self._system.switched
            )
        if label := q.description or (q.name if q.name != name else ""):
            element.setName(printable(label))
        if q.kind in ("let", "input", "delayed"):
            self._set(_made(model.createAssignmentRule(), Variable=name), _rule(q))
        elif q.value.is_Rational and exact(float(f"{float(q.value):.15g}")) == q.value:
            (element.setInitialAmount if is_species else element.setValue)(float(q.value))
        else:
            self._set(_made(model.createInitialAssignment(), Symbol=name), q.value)

    def _reaction(self, flow: Flow) -> None:
        reaction = _made(self._model.createReaction(), Id=self._new_id(flow.label or "flow"), Reversible=False)
        if flow.description:
            reaction.setName(printable(flow.description))
        self._labels.setdefault(flow.label, []).append(reaction.getId())
        for create, side in ((reaction.createReactant, flow.sources), (reaction.createProduct, flow.sinks)):
            for target, count in side:
                _made(create(), Species=self._id(target), Stoichiometry=float(count), Constant=True)
        taking_part = {target for target, _ in (*flow.sources, *flow.sinks)}
        for x in sp.ordered(flow.rate.free_symbols & self._ids.keys() - taking_part):
            if self._model.getSpecies(self._id(x)):
                _made(reaction.createModifier(), Species=self._id(x))
        self._set(reaction.createKineticLaw(), flow.rate)

    def _priority(self, event: Event, rank: int) -> Expr:
        """Timed events come after each `when`, and equals go in the order of the file."""
        if not has_priorities(self._system):
            return sp.S(-rank)
        return (event.priority or 0) - rank * _TIE_BREAK if event.kind == "when" else _LOWEST - rank

    @cached_property
    def _numbers(self) -> Values:
        return values.compute(self._system)

    def _condition(self, event: Event) -> Expr:
        """Without a priority, a comparison of the time has at each instant the value that follows it."""
        condition, numbers = event.triggers[0], self._numbers

        def from_its_moment(test: Expr) -> Expr:
            slope = partial(test.lhs - test.rhs, T)
            if slope.has(T) or not is_smooth(test.lhs - test.rhs, {T.name}) or number(slope, numbers) == 0:
                return test
            if isinstance(test, (sp.Eq, sp.Ne)):
                return sp.S(isinstance(test, sp.Ne))
            turns_true = number(partial(test.gts - test.lts, T), numbers) > 0
            return test.gts >= test.lts if turns_true else test.gts > test.lts

        tests = [test for test in switches_in(self._system, condition) if test.is_Relational and event.priority is None]
        return condition.xreplace({test: from_its_moment(test) for test in tests})

    def _event(self, event: Event, priority: Expr) -> None:
        settings = [(self._id(a.target), a.value.replace(AtTrigger, lambda x: x)) for a in event.assignments]
        conditions = [self._condition(event)] if event.kind == "when" else [time <= T for time in event.triggers]
        if event.kind == "every":
            due = _made(self._model.createParameter(), Id=self._new_id("next_time"), Constant=False).getId()
            period = event.triggers[0]
            first = (
                period
                if event.first is None
                else sp.Max(event.first, event.first - period * sp.floor(event.first / period))
            )
            self._set(_made(self._model.createInitialAssignment(), Symbol=due), first)
            is_on = sp.true if event.last is None else symbol(due) <= event.last + period / 10**9
            conditions, settings = [sp.And(symbol(due) <= T, is_on)], [*settings, (due, symbol(due) + period)]
        for condition in conditions:
            made = _made(self._model.createEvent(), UseValuesFromTriggerTime=self._keeps_values(event))
            flags = {"InitialValue": event.kind == "when" and not event.initially, "Persistent": not event.must_last}
            self._set(_made(made.createTrigger(), **flags), condition)
            if event.delay is not None:
                self._set(made.createDelay(), event.delay)
            self._set(made.createPriority(), sp.S(priority))
            for name, value in settings:
                self._set(_made(made.createEventAssignment(), Variable=name), value)

    def _keeps_values(self, event: Event) -> bool:
        values = sp.Tuple(*(assignment.value for assignment in event.assignments))
        constants = self._system.names("param") - {parameter.name for parameter in self._system.switched}
        rest = names_in(values.xreplace({kept: sp.Dummy("#") for kept in values.atoms(AtTrigger)})) - {"#"}
        if values.has(AtTrigger) and not rest <= constants:
            raise Unsupported("an event that takes some values from the time of its trigger, and others from later")
        return bool(values.has(AtTrigger))

    def _text(self, expr: Expr) -> str:
        return to_text(expr.xreplace(self._ids))

    def _annotations(self) -> Iterator[str]:
        yield from (f"<statement text={quoteattr(statement)}/>" for statement in self._statements())
        for q in (q for q in self._system.of_kind("param") if q.limits != Limits()):
            low, high = self._text(q.limits.low), self._text(q.limits.high)
            text = f"{'[('[q.limits.low_open]}{low}, {high}{'])'[q.limits.high_open]}"
            yield f"<range of={quoteattr(self._id(q.ref))} text={quoteattr(text)}/>"

    def _statements(self) -> Iterator[str]:
        system = self._system
        if h := system.horizon:
            start = system.calendar.first.date() if system.calendar and system.calendar.is_declared else 0
            yield f"time {start} to {self._text(h.end)}" + ("" if h.step is None else f" step {self._text(h.step)}")
        if system.infected:
            yield f"infected {', '.join(map(self._id, system.infected))}"
        if labels := [name for label in system.infections for name in self._labels.get(label, ())]:
            yield f"infections {', '.join(labels)}"
        yield from (f"assume {self._text(assumption.condition)}" for assumption in system.assumptions)
        yield from [f"lyapunov {self._text(system.lyapunov)}"] if system.lyapunov is not None else []
        for scenario in self._whole.scenarios:
            changed = _flat(values.assign(self._whole, scenario.assignments)).of_kind("param", "compartment", "state")
            new = [q for q in changed if q.value != system.named[q.name].value] or changed[:1]
            yield f"scenario {scenario.name}: " + ", ".join(f"{self._id(q.ref)} = {self._text(q.value)}" for q in new)


def _made(element: libsbml.SBase, **attributes: object) -> libsbml.SBase:
    for name, value in attributes.items():
        getattr(element, f"set{name}")(value)
    return element
