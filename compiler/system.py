"""The System: one model as immutable SymPy data, always in Itô form with independent Wiener processes.

It is all that analysis and code generation read. Flows stay flows; `calculus` derives drift, diffusion and jumps.
Every `let` is already written out. Strata stay as indices: `expansion.expand` gives the System without them.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from decimal import Decimal
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp

from sdec.compiler.draws import Drawn
from sdec.compiler.indexed import (
    Expr,
    Index,
    RealFunction,
    Ref,
    name_of,
    names_in,
    ref,
    renamed,
    rewrite,
    standard,
    subscripts_of,
    symbol,
)
from sdec.dsl.source import Source, Span

T = symbol("t")
VARIABLE_KINDS = ("compartment", "state", "count")
NOWHERE = Span(0, 0)


@dataclass(frozen=True)
class Dimension:
    """An `index`. In arithmetic its members count upwards from `first`."""

    name: str
    labels: tuple[str, ...]
    first: int = 1
    numbered: bool = False


@dataclass(frozen=True, eq=False)
class Series:
    """The data of an `input`: one row of `values` for each time. It keeps its end values beyond its ends. If its
    table has dates, `first` is that of time 0."""

    times: np.ndarray
    values: np.ndarray
    linear: bool
    first: datetime | None = None


@dataclass(frozen=True)
class Calendar:
    """Time is in days since `first`. It `is_declared` by dates in `time`, and is otherwise that of the tables."""

    first: datetime
    is_declared: bool


@dataclass(frozen=True)
class TableReading:
    """How a file was read into a quantity, in words."""

    name: str
    file: str
    account: str
    span: Span


@dataclass(frozen=True)
class Limits:
    low: Expr = sp.S.Zero
    high: Expr = sp.oo
    low_open: bool = False
    high_open: bool = False

    @cached_property
    def names(self) -> frozenset[str]:
        """Those that its ends read."""
        return names_in(self.low) | names_in(self.high)


ANY_SIGN = Limits(-sp.oo)


@dataclass(frozen=True, eq=False)
class Quantity:
    """Anything with a name; `kind` is the keyword that declared it. A `random` that only an event can draw, because it
    has strata or a law such as the binomial, is of the kind "draw".

    `value` is a parameter's value, a variable's initial value, a `let`'s expression, a Poisson process's intensity, a
    random size's law or an input's Series. With strata it is one expression in `indices`, or a tuple of expressions
    in row-major order, or an array of numbers from a table.

    One of the kind "delayed" is what the ref in its `value` was a `lag` ago, and an input may have a lag too. Their
    names are as in `I(t - tau)`.
    """

    name: str
    kind: str
    dimensions: tuple[Dimension, ...] = ()
    value: Any = None
    limits: Limits = ANY_SIGN
    description: str = ""
    span: Span = NOWHERE
    lag: Expr | None = None

    @cached_property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(dimension.labels) for dimension in self.dimensions)

    @cached_property
    def size(self) -> int:
        return math.prod(self.shape)

    @cached_property
    def indices(self) -> tuple[Index, ...]:
        return standard(self.shape)

    @property
    def ref(self) -> Ref:
        """The quantity itself, or its entry at `indices`."""
        return ref(self.name, self.indices)

    def positions(self) -> Iterator[tuple[int, ...]]:
        return itertools.product(*map(range, self.shape))

    def entry_name(self, position: tuple[int, ...]) -> str:
        labels = ",".join(dimension.labels[k] for dimension, k in zip(self.dimensions, position, strict=True))
        stem, bracket, time = self.name.partition("(")
        return f"{stem}[{labels}]{bracket}{time}" if position else self.name

    def entry_names(self) -> list[str]:
        return [self.entry_name(position) for position in self.positions()]

    def at(self, subscripts: tuple[Expr | int, ...]) -> Expr:
        """The value of one entry. Where the value is a tuple or an array, the subscripts must be numbers."""
        if isinstance(self.value, sp.Basic):
            return renamed(self.value, self.indices, subscripts)
        position = tuple(map(int, subscripts))
        if isinstance(self.value, np.ndarray):
            return exact(self.value[position])
        return self.value[np.ravel_multi_index(position, self.shape)]

    @property
    def expressions(self) -> tuple[Expr, ...]:
        if isinstance(self.value, sp.Basic):
            return (self.value,)
        return self.value if isinstance(self.value, tuple) else ()

    @cached_property
    def is_drawn(self) -> bool:
        """Whether its own definition draws a value for each path."""
        return any(expr.has(Drawn) for expr in self.expressions)


@dataclass(frozen=True)
class Flow:
    """For each value of `loops`, `rate` times a unit of time takes `sources` and gives `sinks`: (ref, how many)."""

    label: str
    loops: tuple[Index, ...]
    sources: tuple[tuple[Ref, Expr], ...]
    sinks: tuple[tuple[Ref, Expr], ...]
    rate: Expr
    span: Span = NOWHERE
    description: str = ""

    @cached_property
    def changes(self) -> tuple[tuple[Ref, Expr], ...]:
        """The net effect on each variable."""
        net: dict[Ref, Expr] = {}
        for sign, side in ((-1, self.sources), (1, self.sinks)):
            for target, number in side:
                net[target] = net.get(target, 0) + sign * number
        return tuple((target, number) for target, number in net.items() if number != 0)

    @property
    def drains(self) -> tuple[Ref, ...]:
        """The variables that it takes from."""
        return tuple(target for target, number in self.changes if number < 0)


@dataclass(frozen=True)
class Term:
    """For each value of `loops`, d`target` gains `value` * d`driver`. The driver is T or a process.

    A term that was derived, from a flow, a `perturb` or Stratonovich's calculus, is not `is_written`. If it acts on a
    flow, `drains` holds the variables which that flow takes from.
    """

    loops: tuple[Index, ...]
    target: Ref
    value: Expr
    driver: Ref = T
    span: Span = NOWHERE
    is_written: bool = True
    drains: tuple[Ref, ...] = ()


@dataclass(frozen=True)
class Assignment:
    """For each value of `loops`, `target` takes `value`."""

    loops: tuple[Index, ...]
    target: Ref
    value: Expr
    span: Span = NOWHERE


class AtTrigger(RealFunction):
    """In what a `when` sets: the value that its argument had as the condition turned true."""

    is_number = False


@dataclass(frozen=True)
class Event:
    """`triggers` holds the times of an `at`, the period of an `every`, or the condition of a `when`. An `every` may
    have a time at which it fires `first`, and one after which it fires no more, its `last`.

    A `when` may fire a `delay` after its condition turns true, and if it `must_last`, only if that has held ever since.
    Of those that are due at once, the highest `priority` goes first. One that fires `initially` takes its condition to
    have been false before the start.
    """

    kind: str
    triggers: tuple[Expr, ...]
    assignments: tuple[Assignment, ...]
    span: Span = NOWHERE
    first: Expr | None = None
    last: Expr | None = None
    delay: Expr | None = None
    must_last: bool = False
    priority: Expr | None = None
    initially: bool = False

    @property
    def is_queued(self) -> bool:
        """Whether it is a `when` with more to it than a condition and what it sets."""
        keeps_values = any(assignment.value.has(AtTrigger) for assignment in self.assignments)
        return self.delay is not None or self.priority is not None or self.initially or keeps_values

    @property
    def times(self) -> tuple[Expr, ...]:
        """What is worked out once, before a run."""
        return () if self.kind == "when" else tuple(x for x in (*self.triggers, self.first, self.last) if x is not None)

    def with_timing(self, change: Callable[[Expr], Expr]) -> "Event":
        """With `change` applied to all that says when it fires."""
        names = ("first", "last", "delay", "priority")
        parts = {name: change(part) for name in names if (part := getattr(self, name)) is not None}
        return replace(self, triggers=tuple(map(change, self.triggers)), **parts)

    def after(self, expr: Expr) -> Expr:
        """`expr` once the event has fired, in a System without strata."""
        return expr.xreplace({a.target: a.value for a in self.assignments})


@dataclass(frozen=True)
class Assumption:
    loops: tuple[Index, ...]
    condition: Expr
    span: Span = NOWHERE


@dataclass(frozen=True)
class Correlation:
    first: str
    second: str
    value: Expr
    span: Span = NOWHERE


@dataclass(frozen=True)
class Scenario:
    name: str
    description: str
    assignments: tuple[Assignment, ...]


@dataclass(frozen=True)
class Horizon:
    start: Expr
    end: Expr
    step: Expr | None
    span: Span = NOWHERE


@dataclass(frozen=True, eq=False)
class System:
    """`followers` names the derived parameters whose definitions were written into the dynamics, because they follow
    a parameter that is perturbed or that an event sets. `stratonovich` and `correlations` record how the file was
    written: the terms already account for both."""

    source: Source
    name: str = ""
    title: str = ""
    dimensions: tuple[Dimension, ...] = ()
    quantities: tuple[Quantity, ...] = ()
    flows: tuple[Flow, ...] = ()
    terms: tuple[Term, ...] = ()
    events: tuple[Event, ...] = ()
    correlations: tuple[Correlation, ...] = ()
    stratonovich: bool = False
    perturbed: frozenset[str] = frozenset()
    followers: frozenset[str] = frozenset()
    infected: tuple[Ref, ...] = ()
    infections: tuple[str, ...] = ()
    assumptions: tuple[Assumption, ...] = ()
    lyapunov: Expr | None = None
    horizon: Horizon | None = None
    scenarios: tuple[Scenario, ...] = ()
    calendar: Calendar | None = None
    readings: tuple[TableReading, ...] = ()
    recorded_lets: tuple[str, ...] = ()

    @cached_property
    def named(self) -> Mapping[str, Quantity]:
        return {quantity.name: quantity for quantity in self.quantities}

    def of_kind(self, *kinds: str) -> tuple[Quantity, ...]:
        return tuple(quantity for quantity in self.quantities if quantity.kind in kinds)

    def names(self, *kinds: str) -> frozenset[str]:
        return frozenset(quantity.name for quantity in self.of_kind(*kinds))

    def entry_names(self, *kinds: str) -> tuple[str, ...]:
        """One name for each entry, in declared order."""
        return tuple(name for quantity in self.of_kind(*kinds) for name in quantity.entry_names())

    @cached_property
    def variables(self) -> tuple[Quantity, ...]:
        """Compartments and states in declared order, then counts."""
        return self.of_kind("compartment", "state") + self.of_kind("count")

    @cached_property
    def regimes(self) -> frozenset[str]:
        """Each names an index, and the `state` over it that is 1 for the current member and 0 for the others."""
        return self.names("state") & {dimension.name for dimension in self.dimensions}

    @cached_property
    def set_by_events(self) -> frozenset[str]:
        return frozenset(name_of(assignment.target) for event in self.events for assignment in event.assignments)

    @cached_property
    def switched(self) -> tuple[Quantity, ...]:
        """The parameters that each path has for itself, because an event sets them or they are drawn."""
        return tuple(q for q in self.of_kind("param") if q.name in self.set_by_events or q.is_drawn)

    @cached_property
    def drawn(self) -> tuple[Quantity, ...]:
        """The parameters and variables that are drawn for each path."""
        return tuple(q for q in self.of_kind("param", "compartment", "state") if q.is_drawn)

    @cached_property
    def has_queue(self) -> bool:
        return any(event.is_queued for event in self.events)

    def draws(self, event: Event) -> bool:
        random = self.names("random", "draw")
        return any(a.value.has(Drawn) or not random.isdisjoint(names_in(a.value)) for a in event.assignments)

    @cached_property
    def recorded(self) -> tuple[Quantity, ...]:
        """What a run records: the variables, the parameters that each path has for itself, and the delayed values."""
        return self.variables + self.switched + self.delayed

    @cached_property
    def delayed(self) -> tuple[Quantity, ...]:
        return self.of_kind("delayed")

    @cached_property
    def lagged(self) -> tuple[Quantity, ...]:
        """The delayed values, and the inputs that are read at an earlier time."""
        return tuple(quantity for quantity in self.quantities if quantity.lag is not None)

    @cached_property
    def variable_names(self) -> tuple[str, ...]:
        """One for each entry of the variables."""
        return tuple(name for variable in self.variables for name in variable.entry_names())

    def driven_by(self, kind: str) -> tuple[Term, ...]:
        """The terms in `dt` (kind "time"), or in the differential of a "wiener" or a "poisson" process."""
        drivers = {T.name} if kind == "time" else self.names(kind)
        return tuple(term for term in self.terms if name_of(term.driver) in drivers)

    def definition(self, target: Ref) -> Expr:
        return self.named[name_of(target)].at(subscripts_of(target))

    def dynamics(self) -> Iterator[tuple[Expr, Span]]:
        """Every expression that moves a path, with its place in the file."""
        yield from ((flow.rate, flow.span) for flow in self.flows)
        yield from ((term.value, term.span) for term in self.terms)
        yield from ((q.value, q.span) for q in self.of_kind("poisson", "random"))
        yield from ((event.triggers[0], event.span) for event in self.events if event.kind == "when")

    def fixed_parts(self) -> Iterator[tuple[Expr, Span]]:
        """Every expression besides the values and ranges that is worked out once, before a run."""
        if horizon := self.horizon:
            yield from ((time, horizon.span) for time in (horizon.start, horizon.end, horizon.step) if time is not None)
        yield from ((time, event.span) for event in self.events for time in event.times)
        yield from ((pair.value, pair.span) for pair in self.correlations)
        yield from ((quantity.lag, quantity.span) for quantity in self.lagged)

    def without_delays(self) -> "System":
        """With the present value in place of each delayed one."""
        names = self.names("delayed")
        present = self.mapped(lambda expr: rewrite(expr, names, self.definition))
        return replace(present, quantities=tuple(q for q in present.quantities if q.name not in names))

    def with_drift(self, change: Callable[[Expr], Expr]) -> "System":
        """The System with `change` applied to the rate of each flow and the value of each term."""
        return replace(
            self,
            flows=tuple(replace(flow, rate=change(flow.rate)) for flow in self.flows),
            terms=tuple(replace(term, value=change(term.value)) for term in self.terms),
        )

    def mapped(self, change: Callable[[Expr], Expr]) -> "System":
        """The System with `change` applied to every expression that is read along a path."""

        def event(old: Event) -> Event:
            assignments = tuple(replace(a, value=change(a.value)) for a in old.assignments)
            return replace(old.with_timing(change) if old.kind == "when" else old, assignments=assignments)

        along_path = ("let", "poisson", "random", "draw")
        return replace(
            self.with_drift(change),
            quantities=tuple(replace(q, value=change(q.value)) if q.kind in along_path else q for q in self.quantities),
            events=tuple(map(event, self.events)),
            assumptions=tuple(replace(a, condition=change(a.condition)) for a in self.assumptions),
            lyapunov=None if self.lyapunov is None else change(self.lyapunov),
        )


def exact(number: float) -> sp.Rational:
    """The shortest decimal that reads back as `number`: 0.1 is 1/10."""
    return sp.Rational(*Decimal(repr(float(number))).as_integer_ratio())
