"""Generates the kernel of `ode`: scalar code that evaluates the model at one point, for `sdec.runtime.ode`."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import sympy as sp

from sdec.compiler.calculus import mean_drift_terms
from sdec.compiler.codegen import events, queues
from sdec.compiler.codegen.drawing import with_mean_draws
from sdec.compiler.codegen.emptiness import (
    drained,
    is_harmless,
    vanishes_with,
    without_empty_quotients,
)
from sdec.compiler.codegen.events import Tracker
from sdec.compiler.codegen.layout import Layout
from sdec.compiler.codegen.magnitudes import magnitude
from sdec.compiler.codegen.module import SCALAR, Module
from sdec.compiler.codegen.pools import TRACE, with_soft_pools
from sdec.compiler.codegen.probes import COMPARISON, LANDMARK, PEAK, Probe, ProbeFinder
from sdec.compiler.codegen.statements import (
    PER_LANE,
    TIME,
    UNTIL,
    Array,
    Loop,
    Nested,
    Size,
    Statement,
    Where,
    assign,
    beside,
    beside_entry,
    indicator,
    line,
    over,
)
from sdec.compiler.codegen.timing import line_of, stepwise
from sdec.compiler.derivative import Field, derivative
from sdec.compiler.indexed import Expr, Ref, name_of, names_in
from sdec.compiler.system import NOWHERE, Flow, Quantity, System, T
from sdec.dsl.source import Span

_RATE = Array("rate").ref
_CLIPPING = Array("clipping").ref  # 1 under the policy `clip`, and otherwise 0


@dataclass(frozen=True, eq=False)
class OdeKernel:
    """Source, and what the solver needs to know of it.

    `shared` gives the first row of each array that the solver reads or writes. The entries of the `probes` are numbered
    one after another, and `guides` and `guarded` have a number for each: see `Solver` in the runtime. `tracked` holds,
    for each tracker, the number of its probe if it is a peak, and otherwise of its condition.
    """

    source: str
    rows: int
    arguments: tuple[Array, ...]
    shared: Mapping[str, int]
    probes: tuple[Probe, ...]
    guides: tuple[int, ...]
    guarded: tuple[int, ...]
    conditions: int
    tracked: tuple[int, ...]


def generate_ode(system: System, trackers: Sequence[Tracker] = (), with_jacobian: bool = False) -> OdeKernel:
    """The Jacobian changes nothing else in the kernel."""
    return _Generator(with_soft_pools(with_mean_draws(system)), trackers).kernel(with_jacobian)


class _Generator:
    def __init__(self, given: System, trackers: Sequence[Tracker]) -> None:
        system = without_empty_quotients(queues.with_instants(given).mapped(lambda expr: stepwise(given, expr)))
        terms = mean_drift_terms(replace(system, flows=()))
        moved = [term.target for term in terms] + [x for flow in system.flows for x, _ in flow.changes]
        self._moving = frozenset({T.name, *map(name_of, moved), *system.names("delayed")})
        self._finder = ProbeFinder(system, self._moving)
        self._emptiable: dict[Quantity, Probe] = {}
        self._given = given
        lock = self._finder.with_levels
        flows = [replace(flow, rate=lock(flow.rate, flow.span)) for flow in system.flows]
        self._system = replace(
            system,
            flows=tuple(self._stopped_when_empty(*pair) for pair in zip(flows, given.flows, strict=True)),
            terms=tuple(replace(term, value=lock(term.value, term.span)) for term in terms),
        )
        self._held = {x: self._is_stopped(x.ref, x.span) for x in self._clipped_compartments()}
        self._conditions = [lock(e.triggers[0], e.span) if e.kind == "when" else sp.false for e in system.events]
        self._queues = queues.Queues(self._system, list(self._conditions), False) if system.has_queue else None
        self._tracked = [self._track(Tracker(stepwise(given, tracker.expr))) for tracker in trackers]
        self._guides = self._find_guides()

    def _track(self, tracker: Tracker) -> Probe | int:
        expr = self._finder.with_levels(tracker.expr, NOWHERE)
        if tracker.is_peak:
            return self._finder.add(PEAK, expr, tracker.expr, NOWHERE)[0]
        self._conditions.append(expr)
        return len(self._conditions) - 1

    # Under the policy `clip`, nothing is taken from an empty compartment. That is a switch like any other.

    def _is_stopped(self, compartment: Ref, span: Span) -> Expr:
        probe, subscripts = self._finder.add(COMPARISON, compartment, compartment > 0, span)
        self._emptiable[self._given.named[name_of(compartment)]] = probe
        return sp.And(_CLIPPING > 0, probe.array("switch").at(*subscripts) <= 0)

    def _stopped_when_empty(self, flow: Flow, as_given: Flow) -> Flow:
        sources = [x for x in drained(as_given, self._given) if not vanishes_with(as_given.rate, x)]
        stopped = sp.Or(*(self._is_stopped(source, flow.span) for source in sources))
        return replace(flow, rate=Where(stopped, Where(flow.rate > 0, 0, flow.rate), flow.rate))

    def _clipped_compartments(self) -> list[Quantity]:
        """Those that an equation, or an inflow that turns negative, may take below 0."""
        given = self._given
        parts = [(term.target, term.value) for term in mean_drift_terms(replace(given, flows=()))]
        parts += [(x, flow.rate) for flow in given.flows for x, number in flow.changes if number > 0]
        names = {name_of(x) for x, value in parts if not is_harmless(value, x, given)}
        return [x for x in given.of_kind("compartment") if x.name in names]

    def _find_guides(self) -> dict[Probe, Probe]:
        """A switch that acts only on its gap's acceleration, as a lockdown does on I in an SEIR, can still hold the
        path. What it then holds at 0 is the gap's rate."""
        drift, guides = Field(mean_drift_terms(self._system)), {}
        reads = {x.name: names_in(drift(x.ref)) for x in self._system.variables}
        for probe in self._finder.probes:
            level = probe.array("switch").name
            if any(level in names for names in reads.values()):
                rate = self._along(probe.expr, drift)
                if level not in names_in(rate) and any(level in reads.get(name, ()) for name in names_in(rate)):
                    guide, subscripts = self._finder.add(LANDMARK, rate, rate, probe.span)
                    if subscripts == probe.indices:
                        guides[probe] = guide
        return guides

    def _along(self, expr: Expr, velocity: Callable[[Ref], Expr]) -> Expr:
        """The rate of `expr` in time."""
        return derivative(expr, self._moving, lambda x: sp.S.One if x == T else velocity(x))

    def _entry(self, role: str) -> Callable[[Ref], Expr]:
        return lambda x: beside_entry(role, x, self._system)

    # The actions.

    def _summed(self, role: str, system: System, is_signed: bool = True) -> list[Loop]:
        """Adds up what each flow and term gives to each variable. What one loses is exactly what another gains."""
        statements = [assign(beside(role, x), 0) for x in system.variables]
        parts = [(flow.loops, flow.rate, flow.changes) for flow in system.flows]
        parts += [(term.loops, term.value, ((term.target, sp.S.One),)) for term in system.terms]
        for loops, rate, changes in parts:
            if rate != 0:
                shares = [(self._entry(role)(x), number if is_signed else abs(number)) for x, number in changes]
                statements.append(Loop(loops, ((_RATE, rate), *((x, x + number * _RATE) for x, number in shares))))
        return statements

    def _slopes(self) -> list[Loop]:
        statements = self._summed("drift", self._system)
        for x, is_held in self._held.items():
            slope = beside("drift", x)
            statements.append(assign(slope, Where(sp.And(is_held, slope < 0), 0, slope)))
        return statements

    def _jacobian(self) -> list[Loop]:
        variables, velocity = self._moving - {T.name} - self._system.names("delayed"), self._entry("velocity")
        statements = self._summed("unheld", self._system) if self._held else []
        statements += self._summed("drift", self._system.with_drift(lambda e: derivative(e, variables, velocity)))
        for x, is_held in self._held.items():
            change = beside("drift", x)
            statements.append(assign(change, Where(sp.And(is_held, beside("unheld", x) < 0), 0, change)))
        return statements

    def _magnitudes(self) -> list[Loop]:
        def size(expr: Expr) -> Expr:
            """Even a constant is rounded when it is added to the others."""
            return Size(expr) + magnitude(expr, self._system, self._moving)

        return self._summed("rounding", self._system.with_drift(size), is_signed=False)

    def _probe_values(self, probes: Sequence[Probe]) -> list[Loop]:
        values = [assign(probe.array("probe").ref, probe.expr) for probe in probes]
        return values + [assign(p.array("trend").ref, self._along(p.expr, self._entry("velocity"))) for p in probes]

    def _bands(self, probes: Sequence[Probe]) -> list[Loop]:
        def doubt(x: Ref) -> Expr:
            return abs(T) if x == T else beside_entry("doubt", x, self._system)

        return [assign(p.array("band").ref, magnitude(p.expr, self._system, self._moving, doubt)) for p in probes]

    def _truths(self) -> list[Loop]:
        return [assign(over("truth", k, ()), indicator(condition)) for k, condition in enumerate(self._conditions)]

    def _events(self) -> list[Statement]:
        fire = self._queues.firing if self._queues else partial(events.effect, self._system)
        count = len(self._system.events)
        return [Nested(line(f"if s[ARGUMENT] == {k}:"), fire(k, lambda expr: expr)) for k in range(count)]

    # The module.

    def _shared_arrays(self, probes: Sequence[Probe]) -> dict[str, list[Ref]]:
        """By the solver's name for each."""
        system = self._system
        for_variables = {"slope": "drift", "rounding": "rounding"}
        for_probes = {"level": "switch", "value": "probe", "rate": "trend", "band": "band"}
        return {
            "x": [quantity.ref for quantity in system.recorded],
            **{name: [beside(role, x) for x in system.variables] for name, role in for_variables.items()},
            **{role: [beside(role, quantity) for quantity in system.recorded] for role in ("velocity", "doubt")},
            **{name: [probe.array(role).ref for probe in probes] for name, role in for_probes.items()},
            "truth": [over("truth", k, ()) for k in range(len(self._conditions))],
            "clipping": [_CLIPPING],
            "trace": [TRACE],
            "phase": [queues.PHASE],
            "tolerance": [queues.TOLERANCE],
            "chosen": [queues.CHOSEN],
            "next_due": [queues.NEXT_DUE],
            "crowded": [queues.CROWDED],
        }

    def kernel(self, with_jacobian: bool) -> OdeKernel:
        system, probes = self._system, self._finder.probes
        layout = Layout(system)
        module = Module(layout, lambda expr: expr.xreplace({T: TIME + UNTIL}), SCALAR)
        layout.reserve(array.ref for signal in system.of_kind("input") for array in line_of(signal))
        layout.reserve(parameter.ref for parameter in system.of_kind("param") if parameter not in system.switched)
        shared = {}
        for name, arrays in self._shared_arrays(probes).items():
            shared[name] = layout.reserve(arrays).start
            module.keep(*arrays)
        actions: list[tuple[str, str, str, Sequence[Statement]]] = [
            ("DERIVATIVE", "model_slopes", "The slope of each variable.", self._slopes()),
            ("MAGNITUDE", "model_magnitudes", "What the rounding in each slope is relative to.", self._magnitudes()),
            ("PROBE", "model_probes", "Each probe's value, and its rate.", self._probe_values(probes)),
            ("BAND", "model_bands", "What the error in each probe is relative to.", self._bands(probes)),
            ("CONDITIONS", "model_conditions", "Whether each condition holds.", self._truths()),
            ("EVENT", "model_event", "Applies one event.", self._events()),
        ]
        if self._queues:
            module.keep(*self._queues.reserve(layout))
            actions.append(("TAKE_TURN", "model_queue", "Queues events, and chooses one.", self._queues.turn()))
        if with_jacobian:
            actions.append(("JACOBIAN", "model_jacobian", "The Jacobian times the velocity.", self._jacobian()))
        dispatch: list[Statement] = [
            Nested(line(f"if s[ACTION] == {action}:"), [module.routine(name, purpose, body)])
            for action, name, purpose, body in actions
            if body
        ]
        module.entry_point("Evaluates the model at one point.", dispatch)
        first = {probe: layout.row(probe.array("probe").ref) - shared["value"] for probe in probes}
        compartments = {probe: layout.row(x.ref) - shared["x"] for x, probe in self._emptiable.items()}
        return OdeKernel(
            module.text("A kernel generated by sdec, for the method ode."),
            layout.sizes[PER_LANE],
            layout.arguments(),
            shared,
            tuple(probes),
            guides=_by_entry(probes, {probe: first[guide] for probe, guide in self._guides.items()}),
            guarded=_by_entry(probes, compartments),
            conditions=len(self._conditions),
            tracked=tuple(first[source] if isinstance(source, Probe) else source for source in self._tracked),
        )


def _by_entry(probes: Sequence[Probe], firsts: Mapping[Probe, int]) -> tuple[int, ...]:
    """For each entry of each probe, the number that counts on from the probe's first; or -1 if it has none."""
    return tuple(firsts[p] + k if p in firsts else -1 for p in probes for k in range(math.prod(p.shape)))
