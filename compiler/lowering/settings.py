"""Lowers the statements that set values: scenarios and events."""

from dataclasses import replace

import sympy as sp

from sdec.compiler.derivative import names_outside_steps
from sdec.compiler.indexed import Expr, names_in
from sdec.compiler.lowering import regimes
from sdec.compiler.lowering.declarations import READING, value_from
from sdec.compiler.lowering.expressions import ALONG_PATH, CONSTANT, IN_EVENT, INITIAL, Translator
from sdec.compiler.lowering.tables.call import Files
from sdec.compiler.system import Assignment, Event, Scenario, System, T
from sdec.compiler.values import drawn_parameters
from sdec.dsl import syntax
from sdec.dsl.diagnostics import Fault, Reporter


def setting(node: syntax.Assignment, translator: Translator, files: Files) -> Assignment:
    """A new definition of a parameter or an initial value."""
    if translator.scope.is_regime(node.target.name):
        return regimes.assignment(node, translator)
    quantity = translator.scope.find(node.target, *INITIAL, role="only parameters and initial values can be set")
    return _assignment(node, translator.reading(*READING[quantity.kind]), files)


def _assignment(node: syntax.Assignment, translator: Translator, files: Files | None) -> Assignment:
    """Without subscripts, a stratified name means all its entries. With `files`, it may then take a list or a table."""
    if translator.scope.is_regime(node.target.name):
        return regimes.assignment(node, translator)
    quantity = translator.scope.find(node.target, *INITIAL, role="only parameters and variables can be set")
    if node.target.subscripts or node.loops:
        inner, loops = translator.within(node.loops)
        return Assignment(loops, inner.target(node.target, role=""), inner.number(node.value), node.span)
    value = translator.number(node.value) if files is None else value_from(node.value, quantity, translator, files)
    return Assignment(quantity.indices, quantity.ref, value, node.span)


def scenario(node: syntax.Scenario, translator: Translator, files: Files, reporter: Reporter) -> Scenario:
    assignments: list[Assignment] = []
    for part in node.assignments:
        with reporter.guard(part.span):
            assignments.append(_distinct(setting(part, translator, files), assignments))
    return Scenario(node.name, node.description, tuple(assignments))


def _distinct(new: Assignment, earlier: list[Assignment]) -> Assignment:
    if any(new.target == other.target for other in earlier):
        raise Fault("E009", new.span, "this sets the same thing twice")
    return new


def event(node: syntax.Event, translator: Translator) -> Event:
    time = translator.reading("an event's time", CONSTANT).number
    if node.kind == "when":
        triggers = (translator.reading("a condition", ALONG_PATH).condition(node.triggers[0]),)
    else:
        triggers = tuple(map(time, node.triggers))
    first, last = (None if end is None else time(end) for end in (node.first, node.last))
    if first is not None and last is not None and (last - first).is_negative:
        raise Fault("E020", node.span, "this event ends before it starts")
    setter = translator.reading("an event", IN_EVENT | {"trigger"} if node.kind == "when" else IN_EVENT)
    assignments: list[Assignment] = []
    for part in node.assignments:
        assignments.append(_distinct(_assignment(part, setter, None), assignments))
    return _with_options(Event(node.kind, triggers, tuple(assignments), node.span, first, last), node, translator)


def _with_options(event: Event, node: syntax.Event, translator: Translator) -> Event:
    given: dict[str, Expr] = {}
    for option in node.options:
        part = "delay" if option.word in ("after", "lasting") else option.word
        if part in given:
            raise Fault("E009", option.span, f"`{option.word}` says again what this event has said already")
        read = translator.reading(f"an event's {part}", ALONG_PATH).number
        given[part] = True if option.value is None else read(option.value)
    return replace(event, **given, must_last=any(option.word == "lasting" for option in node.options))


def warn_of_instants(system: System, reporter: Reporter) -> None:
    """`t == 10` holds for no length of time. `floor(t) == 10` holds for a day."""
    exact = {event.span for event in system.events if event.priority is not None}
    for expr, span in system.dynamics():
        for condition in expr.atoms(sp.Eq, sp.Ne) if T.name in names_in(expr) and span not in exact else ():
            if T.name in names_outside_steps(condition):
                reporter.add("W004", span, "time has this value for an instant only", "for a sudden change, use `at`")


def check_fixed_parts(system: System, reporter: Reporter) -> None:
    """All the paths of a run share its times and its correlations."""
    varying = drawn_parameters(system)
    for expr, span in system.fixed_parts():
        for name in sorted(varying & names_in(expr))[:1]:
            message = f"this is the same for all paths, so it cannot depend on `{name}`, which is drawn for each"
            reporter.add("E013", span, message, f"for an event at a random time, write `when t >= {name}: ...`")
