"""The order of the stages that lower a file."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from sdec.compiler import values
from sdec.compiler.indexed import Ref, name_of, names_in
from sdec.compiler.lowering import dates, declarations, delays, dynamics, indicators, noise, regimes, settings
from sdec.compiler.lowering.expressions import CONSTANT, Translator
from sdec.compiler.lowering.scope import NOUNS, declare, repeated
from sdec.compiler.lowering.tables.call import Files
from sdec.compiler.system import (
    ANY_SIGN,
    NOWHERE,
    Assignment,
    Assumption,
    Calendar,
    Horizon,
    Limits,
    Quantity,
    Scenario,
    System,
    T,
    exact,
)
from sdec.dsl import syntax
from sdec.dsl.diagnostics import Diagnostic, Fault, Reporter
from sdec.dsl.parser import parse
from sdec.dsl.source import Source

N = TypeVar("N", bound=syntax.Node)
R = TypeVar("R")


def lower(source: Source, files: Files, changes: Sequence[Assignment] = ()) -> tuple[System, tuple[Diagnostic, ...]]:
    """The System of a text, and its warnings. Raises ModelError with every error.

    `changes` redefines values before perturbations and events are traced through them: see `needs_lowering`.
    """
    reporter = Reporter(source)
    stages = _Lowering(parse(reporter), files, reporter)
    system = stages.quantities()
    system = stages.dynamics(system)
    system = stages.switches(system)
    system = stages.annotations(system)
    system = stages.checked_values(system)
    system = stages.delays(values.assign(system, changes))
    system = stages.noise(system)
    stages.warn_of_unused()
    if not reporter.failed:
        settings.warn_of_instants(system, reporter)
        settings.check_fixed_parts(system, reporter)
    warnings = reporter.finish()
    return indicators.with_pairs_reduced(_follow_events(system)), warnings


def needs_lowering(system: System, change: Assignment) -> bool:
    """Whether a new definition alters what follows a perturbed parameter, or one that an event sets, or which
    are drawn."""
    new = Quantity("", "", value=change.value)
    if new.is_drawn or system.named[name_of(change.target)].is_drawn:
        return True
    if not system.perturbed and not system.switched:
        return False
    reads = values.reads(new)
    return name_of(change.target) in system.followers or bool(reads and name_of(change.target) in system.names("param"))


def _follow_events(system: System) -> System:
    switched = frozenset(parameter.name for parameter in system.switched)
    following = values.followers(system, switched, except_through=switched)
    written = system.mapped(lambda expr: values.write_out(system, expr, following))
    return replace(written, followers=system.followers | following)


class _Lowering:
    def __init__(self, file: syntax.File, files: Files, reporter: Reporter) -> None:
        self._file, self._files, self._reporter = file, files, reporter
        self._scope = declare(file, reporter)
        self._read = Translator(self._scope, reporter=reporter)

    def _all(self, kind: type[N], keyword: str = "") -> list[N]:
        return [n for n in self._file.statements if type(n) is kind and keyword in ("", getattr(n, "kind", ""))]

    def _each(self, nodes: Sequence[N], lower_one: Callable[[N], R | None]) -> list[R]:
        results = []
        for node in nodes:
            with self._reporter.guard(node.span):
                if (result := lower_one(node)) is not None:
                    results.append(result)
        return results

    def _distinct(self, nodes: Sequence[N], message: str, key: Callable[[N], Hashable] = lambda _: 0) -> list[N]:
        first: dict[Hashable, N] = {}

        def claim(node: N) -> N:
            if first.setdefault(key(node), node) is not node:
                raise repeated(message, node.span, first[key(node)].span, self._reporter)
            return node

        return self._each(nodes, claim)

    def _single(self, kind: type[N], keyword: str, lower_one: Callable[[N], R]) -> R | None:
        nodes = [node for node in self._all(kind) if getattr(node, "kind", keyword) == keyword]
        return next(iter(self._each(self._distinct(nodes, f"`{keyword}` appears twice"), lower_one)), None)

    def quantities(self) -> System:
        for node in self._all(syntax.Time)[:1]:
            with self._reporter.guard(node.span):
                if start := dates.first_date(node.start):
                    self._scope.calendar = Calendar(dates.moment_of(start), is_declared=True)
        declarations.define(self._all(syntax.Declaration), self._read, self._files, self._reporter)
        quantities = [replace(q, value=exact(0)) if q.kind == "count" else q for q in self._scope.quantities.values()]
        if not any(q.kind in ("compartment", "state") for q in quantities) and not self._reporter.failed:
            self._reporter.add("E024", NOWHERE, "the model has no variables", "declare some: `compartment S = 990`")
        name, title = self._single(syntax.Header, "model", lambda node: (node.name, node.title)) or ("", "")
        return System(self._reporter.source, name, title, tuple(self._scope.dimensions.values()), tuple(quantities))

    def dynamics(self, system: System) -> System:
        nodes = self._all(syntax.Flow)
        flows = self._each(nodes, lambda node: dynamics.flow(node, self._read, self._reporter))
        self._scope.broken |= {node.label.name for node in nodes if node.label} - {flow.label for flow in flows}
        equations = self._each(self._all(syntax.Equation), lambda node: (node, dynamics.equation(node, self._read)))
        dynamics.check_equations([node for node, _ in equations], flows, self._read, self._reporter)
        for count in self._all(syntax.Count):
            with self._reporter.guard(count.span):
                flows = dynamics.counted(count, flows, self._read)
        events = self._each(self._all(syntax.Event), lambda node: settings.event(node, self._read))
        terms = tuple(term for _, terms in equations for term in terms)
        return replace(system, flows=tuple(flows), terms=terms, events=tuple(events))

    def switches(self, system: System) -> System:
        found = self._each(self._all(syntax.Switch), lambda node: regimes.transitions(node, self._read))
        return regimes.with_transitions(system, [one for several in found for one in several], self._reporter)

    def annotations(self, system: System) -> System:
        read, files, reporter = self._read, self._files, self._reporter
        scenarios = self._distinct(self._all(syntax.Scenario), "this scenario is declared twice", lambda n: n.name)
        pairs = self._distinct(
            self._all(syntax.Correlate),
            "these are correlated twice",
            lambda n: frozenset((n.first.name, n.second.name)),
        )
        infections = [name for node in self._all(syntax.Names, "infections") for name in node.names]
        recorded = [name for node in self._all(syntax.Names, "record") for name in node.names]
        return replace(
            system,
            correlations=tuple(self._each(pairs, lambda node: noise.correlation(node, read))),
            stratonovich=bool(self._single(syntax.Names, "calculus", _is_stratonovich)),
            infected=tuple(
                self._each([r for n in self._all(syntax.Names, "infected") for r in n.names], self._infected)
            ),
            infections=tuple(self._each(infections, lambda name: dynamics.labelled(name, system.flows, read))),
            assumptions=tuple(self._each(self._all(syntax.Claim, "assume"), self._assumption)),
            lyapunov=self._single(syntax.Claim, "lyapunov", lambda node: read.number(node.value)),
            horizon=self._single(syntax.Time, "time", self._horizon),
            scenarios=tuple(self._each(scenarios, lambda node: settings.scenario(node, read, files, reporter))),
            calendar=self._scope.calendar,
            recorded_lets=tuple(dict.fromkeys(self._each(recorded, self._recorded_let))),
            readings=tuple(sorted(self._scope.readings, key=lambda reading: reading.span)),
        )

    def _infected(self, node: syntax.Ref) -> Ref:
        """One entry, or all entries of a stratified name."""
        quantity = self._scope.find(node, "compartment", "state", role="only a variable can be infected")
        return self._read.target(node, role="") if node.subscripts else quantity.ref

    def _recorded_let(self, node: syntax.Ref) -> str:
        let = self._scope.find(node, "let", role="only a `let` needs to be named for a run to record it")
        if node.subscripts:
            raise Fault("E022", node.span, "a run records all the entries", f"write `record {node.name}`")
        if let.value is not None and any(
            self._scope.quantities[x].kind in ("random", "draw") for x in names_in(let.value) - {T.name}
        ):
            raise Fault("E013", node.span, f"`{node.name}` is drawn afresh each time, so it has no value along a path")
        return let.name

    def _assumption(self, node: syntax.Claim) -> Assumption:
        inner, loops = self._read.within(node.loops)
        return Assumption(loops, inner.condition(node.value), node.span)

    def _horizon(self, node: syntax.Time) -> Horizon:
        read = self._read.reading("`time`", CONSTANT).number
        return Horizon(read(node.start), read(node.end), None if node.step is None else read(node.step), node.span)

    def checked_values(self, system: System) -> System:
        """Gives parameters their default range, and checks the defaults and each scenario, as far as they are sound."""
        sound = _sound_part(system)
        numbers = values.compute(sound)
        ranged = {node.target.name for node in self._all(syntax.Declaration) if node.range}
        unbounded = values.drawn_parameters(sound)
        plain = {name for name in sound.names("param") - ranged - unbounded if not np.any(numbers[name] < 0)}
        system = replace(
            system, quantities=tuple(replace(q, limits=Limits()) if q.name in plain else q for q in system.quantities)
        )
        for fault in values.faults(_sound_part(system), numbers):
            self._reporter.add(fault.code, fault.span, fault.message, fault.hint)
        if not self._reporter.failed:
            for scenario, node in zip(system.scenarios, self._all(syntax.Scenario), strict=True):
                with self._reporter.guard(node.span):
                    _check_scenario(system, scenario, node)
        return system

    def delays(self, system: System) -> System:
        if not self._reporter.failed:
            with self._reporter.guard(NOWHERE):
                return delays.resolved(system)
        return system

    def noise(self, system: System) -> System:
        shakes = self._each(self._all(syntax.Perturb), lambda node: noise.perturbation(node, self._read))
        sound = _sound_part(system)
        shaken = noise.perturbed(
            sound, [t for ts in shakes for t in ts if name_of(t.target) in sound.named], self._reporter
        )
        if self._reporter.failed:
            return system
        with self._reporter.guard(NOWHERE):
            system = noise.decorrelated(shaken)
            return noise.from_stratonovich(system, self._reporter) if system.stratonovich else system
        return system

    def warn_of_unused(self) -> None:
        if self._reporter.failed:
            return
        for quantity in self._scope.quantities.values():
            if quantity.name not in self._scope.used:
                noun = NOUNS[self._scope.kind_of(quantity.name)]
                self._reporter.add("W001", quantity.span, f"`{quantity.name}` is {noun} that is never used")
        for index in self._all(syntax.IndexSet):
            if index.name not in self._scope.used:
                self._reporter.add("W001", index.span, f"`{index.name}` is an index that is never used")


def _is_stratonovich(node: syntax.Names) -> bool:
    word = node.names[0]
    if word.name.lower() not in ("ito", "itô", "stratonovich"):
        raise Fault("E001", word.span, "the calculus is `ito` or `stratonovich`")
    return word.name.lower() == "stratonovich"


def _sound_part(system: System) -> System:
    """The System less every value that had an error or rests on one, so that the rest can still be checked."""
    lost = {q.name for q in system.quantities if q.value is None and q.kind != "wiener"}
    if not lost:
        return system
    kept = [q for q in system.of_kind("param", "compartment", "state") if q.name not in lost]
    open_ranges = [q if lost.isdisjoint(q.limits.names) else replace(q, limits=ANY_SIGN) for q in kept]
    return System(system.source, quantities=tuple(open_ranges), flows=system.flows, terms=system.terms)


def _check_scenario(system: System, scenario: Scenario, node: syntax.Scenario) -> None:
    changed = values.assign(system, scenario.assignments)
    places = {system.named[name_of(a.target)].span: a.span for a in scenario.assignments}
    try:
        for fault in values.faults(changed, values.compute(changed)):
            raise fault
    except Fault as fault:
        message = f"in the scenario `{scenario.name}`, {fault.message}"
        raise Fault(fault.code, places.get(fault.span, node.span), message, fault.hint) from None
