"""A model as the analyses see it: written out where it is small enough, and held at one time."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp

from sdec.compiler.analysis.budget import Unknown, if_known
from sdec.compiler.analysis.periods import Season, season_of
from sdec.compiler.analysis.proof.dynamics import dynamics, refuse_drawn
from sdec.compiler.analysis.proof.polynomials import above_zero
from sdec.compiler.analysis.proof.region import Region
from sdec.compiler.analysis.wording import Measure, sentence
from sdec.compiler.breaks import event_times, switches_in
from sdec.compiler.evaluate import Values, evaluate, number
from sdec.compiler.expansion import MOST_ENTRIES, derived, entries, written_out
from sdec.compiler.guards import unguarded
from sdec.compiler.indexed import Expr, indices_in, name_of, names_in, subscripts_of
from sdec.compiler.signs import is_nonnegative
from sdec.compiler.system import Quantity, System, T, exact
from sdec.compiler.values import at_time, valued_in_order

MOST_STATES = 40  # for formulas and proofs


@dataclass(frozen=True, eq=False)
class Subject:
    """`given` holds the values of `whole` at its start. `time` is when to hold it, if not then. If it stands for a
    seasonal model with each forcing at its mean, it is the `mean_of` that season."""

    whole: System
    given: Values
    time: float | None = None
    mean_of: Season | None = None

    @cached_property
    def is_flat(self) -> bool:
        return self.size <= MOST_STATES and entries(self.whole) <= MOST_ENTRIES

    @property
    def size(self) -> int:
        return sum(x.size for x in self.whole.of_kind("compartment", "state"))

    def need_flat(self) -> None:
        if not self.is_flat:
            limits = f"{MOST_STATES} variables and {MOST_ENTRIES:,} entries"
            raise Unknown(f"the model, with {self.size:,} variables, is too large: this works for up to {limits}")

    @cached_property
    def with_delays(self) -> System:
        """Without idle guards; and if it `is_flat`, without strata and in its independent parameters."""
        refuse_drawn(self.whole)
        return unguarded(written_out(self._under_way) if self.is_flat else self._under_way)

    @cached_property
    def _under_way(self) -> System:
        """With `t > tau` true, for each lag tau. That only says that nothing happened before the start."""
        whole = self.whole
        start = whole.horizon.start if whole.horizon else sp.S.Zero
        ends = {start + quantity.lag for quantity in whole.delayed}
        truths = {sign(T, end): sp.true for end in ends for sign in (sp.Gt, sp.Ge)}
        truths |= {sign(T, end): sp.false for end in ends for sign in (sp.Lt, sp.Le)}
        truths |= {test.reversed: truth for test, truth in truths.items()}
        return whole.with_drift(lambda rate: rate.xreplace(truths)) if ends else whole

    @cached_property
    def system(self) -> System:
        """The same with the present in place of the past. `structure.delays` says where that will do."""
        return self.with_delays.without_delays() if self.whole.delayed else self.with_delays

    def need_no_delay(self, what: str) -> None:
        if self.whole.delayed:
            raise Unknown(f"the model has a delay, and {what} only without one")

    @cached_property
    def states(self) -> tuple[Quantity, ...]:
        return self.system.of_kind("compartment", "state")

    @cached_property
    def values(self) -> dict[str, Any]:
        """The values of `system`."""
        if self.time is None:
            return self.spread(self.given)
        now = _later(self.whole, self.given, self.time)
        for past in (q for q in self.whole.delayed if name_of(q.value) in self.whole.names("param")):
            name, then = name_of(past.value), self.time - number(past.lag, self.given)
            if np.any(
                now[name] != (_later(self.whole, self.given, then) if then >= self.given[T.name] else self.given)[name]
            ):
                raise Unknown(f"at t = {self.time:g} an event has changed `{name}`, but not yet `{past.name}`")
        return self.spread(now)

    def spread(self, values: Values) -> dict[str, Any]:
        """Values of `whole`, as values of `system`."""
        arrays = [q for q in self.whole.quantities if q.shape and q.name in values and self.is_flat]
        return {**values, **{k: v for q in arrays for k, v in zip(q.entry_names(), values[q.name].flat, strict=True)}}

    def number(self, expr: Expr, more: Mapping[str, Any] | None = None) -> float:
        return number(sp.sympify(expr), {**self.values, **more} if more else self.values)

    def numbers(self, matrix: sp.MatrixBase) -> np.ndarray:
        return np.array([self.number(entry) for entry in matrix]).reshape(matrix.shape)

    def exactly(self, expr: Expr) -> Expr:
        """`expr` at the current values of the parameters, in exact arithmetic."""
        named, switched = self.system.named, self.system.switched

        def value(x: sp.Symbol) -> Expr:
            is_fixed = x.name in named and named[x.name].kind == "param" and named[x.name] not in switched
            return self.exactly(named[x.name].value) if is_fixed else exact(self.values[x.name])

        return expr.xreplace({x: value(x) for x in expr.free_symbols})

    def is_nonnegative(self, expr: Expr) -> bool:
        """For all values of the parameters in their ranges, as far as the shape of `expr` shows."""
        model = if_known(lambda: dynamics(self.whole, True)) if self.is_flat else None
        if model is None:
            return is_nonnegative(sp.S(expr), self.system)
        return Region(model, tuple(map(above_zero, model.symbols("compartment")))).general.sign(sp.S(expr)) is not None

    def measure(self, expr: Expr) -> Measure:
        return Measure(expr, self.number(expr))

    @cached_property
    def varies(self) -> bool:
        clocks = self.whole.names("input") | {T.name}
        return bool(self.whole.events) or any(not clocks.isdisjoint(names_in(e)) for e, _ in self._under_way.dynamics())

    @cached_property
    def season(self) -> Season | None:
        """None unless the model repeats in time, and no time to hold it at was asked for."""
        if self.time is not None or not self.varies or not self.is_flat or self.whole.delayed:
            return None
        return season_of(self.system, self.values)

    @cached_property
    def held(self) -> System:
        """`system` with `t` fixed."""

        def fixed(expr: Expr) -> Expr:
            switches = [switch for switch in switches_in(self.system, expr) if not indices_in(switch)]
            decided = {s: sp.S(bool(evaluate(s, self.values))) for s in switches if s.is_Relational}
            return expr.xreplace(decided).xreplace({T: exact(self.values[T.name])})

        return replace(self.system, events=()).mapped(fixed) if self.varies else self.system

    @property
    def time_notes(self) -> tuple[str, ...]:
        if not self.varies:
            return ()
        what = "R0 and equilibria" if self.season else "R0, equilibria and growth rates"
        words = [f"The model varies in time. {what} are of it as held at ", self.when, "."]
        if _has_state_events(self.whole):
            words.append(" They leave out the events that change a variable or depend on one.")
        return (sentence(*words),)

    @property
    def growth_notes(self) -> tuple[str, ...]:
        """For results that follow a seasonal model through its period, and hold any other at one time."""
        return () if self.season else self.time_notes

    @property
    def drift_notes(self) -> tuple[str, ...]:
        """For results about the drift alone."""
        note = "The noise is Stratonovich. This is of the Itô drift, which holds a term in the noise."
        return (*self.time_notes, *[note] * (self.whole.stratonovich and bool(self.whole.driven_by("wiener"))))

    @property
    def when(self) -> str:
        return f"t = {self.values[T.name]:g}"

    @cached_property
    def initial(self) -> dict[sp.Symbol, Expr]:
        """Each variable's initial value, in the independent parameters."""
        found = derived(self.system)
        for x in (x for x in valued_in_order(self.system) if x in self.states):
            found[x.ref] = x.value.xreplace(found)
        return {x.ref: found[x.ref] for x in self.states}

    @cached_property
    def zeros(self) -> dict[sp.Symbol, Expr]:
        """The parameters that are switched off."""
        forcings = self.mean_of.forcings if self.mean_of else {}
        scalars = (q for q in self.system.of_kind("param") if not q.shape and q.ref not in forcings)
        return {q.ref: sp.S.Zero for q in scalars if self.values[q.name] == 0}

    def line(self, statement: Any) -> int:
        return self.whole.source.position(statement.span.start)[0]


def _has_state_events(system: System) -> bool:
    return any(event.kind == "when" or not _sets_parameters(system, event) for event in system.events)


def _sets_parameters(system: System, event: Any) -> bool:
    touched = frozenset().union(*(names_in(a.value) | {name_of(a.target)} for a in event.assignments))
    return touched.isdisjoint(x.name for x in system.variables)


def _later(system: System, values: Values, time: float) -> dict[str, Any]:
    """The values at `time`, after the timed events that only set parameters."""
    now = dict(values)
    for moment, k in event_times(system, values, values[T.name], time):
        if _sets_parameters(system, event := system.events[int(k)]):
            if system.draws(event):
                raise Unknown(f"the event at t = {moment:g} sets a parameter at random")
            before = at_time(system, now, moment)
            for a in event.assignments:
                array = np.array(now[name_of(a.target)], dtype=float)
                at = tuple(evaluate(k, {}, a.loops).astype(int) for k in subscripts_of(a.target))
                array[at] = evaluate(a.value, before, a.loops)
                now[name_of(a.target)] = array[()]
    return at_time(system, now, time)
