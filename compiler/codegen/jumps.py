"""Fires jumps at their own times within a step.

Each lane holds an exponential clock, which runs down at the total rate of all channels. A *round* finds when the
clock runs out, and in the lanes where that is soon enough, moves there and fires one channel. Rounds repeat until no
lane fires. A rate that depends on time runs the clock at an upper bound, and the surplus firings do nothing
(thinning), which is exact as long as the bound holds, so that is checked. A rate that depends on a variable that moves
continuously is linear within the step.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import sympy as sp

from sdec.compiler.calculus import column
from sdec.compiler.codegen.counts import rounded_jump
from sdec.compiler.codegen.emptiness import guarded_term
from sdec.compiler.codegen.failures import FAILED_AT, BadRate, BrokenBound, TooManyEvents, fail_where, halt_where
from sdec.compiler.codegen.queues import NEXT_DUE, TOLERANCE
from sdec.compiler.codegen.statements import (
    ELAPSED,
    FLOOR,
    INFINITY,
    LENGTH,
    PER_RUN,
    TIME,
    UNTIL,
    Array,
    Loop,
    Most,
    Where,
    assign,
    beside,
    beside_entry,
    indicator,
    over,
    positive_part,
)
from sdec.compiler.codegen.timing import ceiling
from sdec.compiler.derivative import Field
from sdec.compiler.indexed import Expr, Index, Ref, name_of, names_in, renamed, rewrite, same, subscripts_of, total
from sdec.compiler.signs import is_nonnegative
from sdec.compiler.system import Flow, Quantity, System, T, Term
from sdec.dsl.source import Span

CLOCK, NEW_CLOCK, PICK, FIRING, WAIT = (Array(role).ref for role in ("clock", "new_clock", "pick", "firing", "wait"))
_SPEED, _LATER_SPEED, _LOWER, _UPPER = (Array(role).ref for role in ("speed", "later_speed", "lower", "upper"))
_IS_ALARM = Array("is_alarm").ref
_FIRED, _MAX_EVENTS = Array("fired_so_far").ref, Array("max_events", place=PER_RUN).ref


@dataclass(frozen=True)
class Channel:
    """Something that fires, for each value of `loops`. It `takes` so much from some compartments."""

    key: int
    loops: tuple[Index, ...]
    rate: Expr
    takes: tuple[tuple[Ref, Expr], ...]
    span: Span

    def kept(self, role: str) -> Ref:
        return over(role, self.key, self.loops)

    def flag(self, role: str) -> Ref:
        return over(role, self.key, ())

    @property
    def needs(self) -> tuple[tuple[Ref, Expr], ...]:
        """What each of those must hold. `A[i] + A[j] ->` needs two of one entry where i is j."""

        def taken_from(target: Ref) -> Expr:
            alike = [(x, number) for x, number in self.takes if name_of(x) == name_of(target)]
            return sp.Add(*(number * same(subscripts_of(x), subscripts_of(target)) for x, number in alike))

        return tuple((target, taken_from(target)) for target, _ in self.takes)

    @property
    def possible(self) -> Expr:
        return sp.And(*(target >= number for target, number in self.needs))

    def effective(self, rate: Expr, clamp: bool = True) -> Expr:
        """`rate`, or 0 where it is negative or the channel lacks what it needs."""
        return Where(self.possible, positive_part(rate) if clamp else rate, 0)


def flow_channels(system: System, flows: Sequence[Flow]) -> list[Channel]:
    compartments = system.names("compartment")
    return [
        Channel(
            k, f.loops, f.rate, tuple((x, -n) for x, n in f.changes if n < 0 and name_of(x) in compartments), f.span
        )
        for k, f in enumerate(flows)
    ]


def watch(channel: Channel, system: System) -> list[Loop]:
    """Raises the channel's flags: `blocked` if it has a rate but cannot fire, `negative` if its rate is below zero."""
    factors = sp.Mul.make_args(channel.rate)
    conditions = {}
    if not all(number == 1 and target in factors for target, number in channel.needs):
        conditions["blocked"] = sp.And(channel.rate > 0, sp.Not(channel.possible))
    if not is_nonnegative(channel.rate, system):
        conditions["negative"] = channel.rate < 0
    return [
        assign(channel.flag(role), Where(c, 1, channel.flag(role)), channel.loops) for role, c in conditions.items()
    ]


def _exceeds_bound(rate: Expr) -> Expr:
    """By more than rounding, in the number of events that a step would have."""
    return (rate - _SPEED) * LENGTH > (1 + _SPEED * LENGTH) / 10**9


def _until_alarm(wait: Expr) -> list[Loop]:
    """A lane also stops where an event that waits is due within the step. No channel fires there, and since a clock has
    no memory, it may be wound afresh."""
    alarm = positive_part(NEXT_DUE - T - TOLERANCE / 2)
    is_sooner = sp.And(NEXT_DUE < TIME + LENGTH - TOLERANCE, FAILED_AT >= INFINITY, indicator(alarm >= WAIT) < 1)
    return [
        assign(WAIT, wait),
        assign(_IS_ALARM, indicator(is_sooner)),
        assign(WAIT, Where(_IS_ALARM > 0, alarm, WAIT)),
    ]


def variate(size: Quantity) -> Ref:
    """The standard normal or uniform number behind a random jump size."""
    return beside("variate", size)


class Jumps:
    """The statements of a round. `moving` names the variables that also change between jumps, and `counted` those
    that stay whole."""

    def __init__(self, system: System, flows: Sequence[Flow], moving: frozenset[str], counted: frozenset[str]) -> None:
        self._system, self._flows, self._moving, self._counted = system, flows, moving, counted
        self.needs_fraction = any(
            name_of(term.target) in counted and not term.value.is_Integer for term in system.driven_by("poisson")
        )
        processes = enumerate(system.of_kind("poisson"), len(flows))
        self._processes = {q.name: Channel(k, q.indices, q.value, (), q.span) for k, q in processes}
        self.channels = flow_channels(system, flows) + list(self._processes.values())
        read = frozenset().union(*(names_in(c.rate) | names_in(c.possible) for c in self.channels))
        self.follow_motion, self.follow_time = not read.isdisjoint(moving), T.name in read

    def _rate(self, channel: Channel, bounded: bool) -> Expr:
        plain = is_nonnegative(channel.rate, self._system) and not (
            self._system.terms or self._system.events or self._moving
        )
        return channel.effective(ceiling(channel.rate) if bounded else channel.rate, clamp=not plain)

    def _sum(self, target: Ref, rates: Sequence[Expr]) -> list[Loop]:
        return [assign(target, sp.Add(*(total(rate, *c.loops) for c, rate in zip(self.channels, rates, strict=True))))]

    def _rates(self, bounded: bool) -> list[Loop]:
        stores = [assign(c.kept("rate"), self._rate(c, bounded)) for c in self.channels]
        return stores + self._sum(_SPEED, [c.kept("rate") for c in self.channels])

    def _at_end(self, target: Ref) -> Expr:
        later = beside_entry("next", target, self._system)
        return Where(later < FLOOR, 0, later) if self._system.named[name_of(target)].kind == "compartment" else later

    def aim(self) -> list[Loop]:
        """Sets WAIT and FIRING. Where rates follow motion, the state at the end of the step must be in `next`."""
        statements = self._rates(bounded=True) + [flag for c in self.channels for flag in watch(c, self._system)]
        wait = CLOCK / abs(_SPEED)  # a speed of -0.0 must give a wait of +inf
        if self.follow_motion:
            later = [rewrite(self._rate(c, True), self._moving, self._at_end) for c in self.channels]
            statements += self._sum(_LATER_SPEED, later)
            wait = 2 * CLOCK / (_SPEED + sp.sqrt(_SPEED**2 + 2 * CLOCK * (_LATER_SPEED - _SPEED) / (LENGTH - ELAPSED)))
        if self._system.has_queue:
            statements += _until_alarm(wait)
            wait = WAIT
        due = sp.And(ELAPSED + WAIT <= UNTIL, self._mean_speed < INFINITY, _FIRED < _MAX_EVENTS)
        return [*statements, assign(WAIT, wait), assign(FIRING, indicator(due))]

    @property
    def _mean_speed(self) -> Expr:
        return (_SPEED + _LATER_SPEED) / 2 if self.follow_motion else _SPEED

    def lean(self, process: Ref) -> Expr:
        """The slope of the logarithm of the total rate, along the noise of one Wiener process."""
        rate = sp.Add(*(total(self._rate(c, bounded=False), *c.loops) for c in self.channels))
        return column(self._system, process).derivative(rate) / _SPEED

    def fire(self, role: str) -> list[Loop]:
        """Chooses a channel in each lane that is FIRING, and writes the new state to `role`, or in place."""
        statements = self._rates(bounded=True) if self.follow_motion else []
        is_jump = sp.And(FIRING > 0, _IS_ALARM < 1) if self._system.has_queue else FIRING > 0
        statements.append(assign(PICK, Where(is_jump, PICK * _SPEED, -1)))
        statements.append(assign(ELAPSED, Where(FIRING > 0, ELAPSED + WAIT, ELAPSED)))
        statements.append(assign(CLOCK, Where(FIRING > 0, NEW_CLOCK, CLOCK)))
        statements.append(assign(_FIRED, _FIRED + FIRING))
        if self.follow_time:
            statements += [assign(c.kept("rate"), self._rate(c, bounded=False)) for c in self.channels]
        statements.append(assign(_UPPER, 0))
        for c in self.channels:
            chosen = indicator(sp.And(_LOWER <= PICK, PICK < _UPPER))
            statements.append(
                Loop(c.loops, ((_LOWER, _UPPER), (_UPPER, _UPPER + c.kept("rate")), (c.kept("hit"), chosen)))
            )
        if self.follow_time:
            statements += halt_where(sp.And(FIRING > 0, _exceeds_bound(_UPPER)), BrokenBound())
        change = Field(self._effects())
        touched = [x for x in self._system.variables if role or x.name in change.names]
        return statements + [assign(beside(role, x) if role else x.ref, x.ref + change(x.ref)) for x in touched]

    def _effects(self) -> list[Term]:
        pairs = zip(self._flows, self.channels, strict=False)
        effects = [Term(f.loops, x, number * c.kept("hit")) for f, c in pairs for x, number in f.changes]
        drawn = {size.ref: size.value.sample(variate(size)) for size in self._system.of_kind("random")}
        for term in self._system.driven_by("poisson"):
            channel = self._processes[name_of(term.driver)]
            hit = renamed(channel.kept("hit"), channel.loops, subscripts_of(term.driver))
            size = guarded_term(term, self._system).value.xreplace(drawn)
            if name_of(term.target) in self._counted:
                size = rounded_jump(size)
            effects.append(Term(term.loops, term.target, Where(hit > 0, size, 0)))
        return effects

    def check(self) -> list[Loop]:
        """After the rounds. A bound that is too low may never fire, so it is also tried halfway to the step's end."""
        statements = fail_where(indicator(self._mean_speed < INFINITY) < 1, BadRate())
        statements += halt_where(_FIRED >= _MAX_EVENTS, TooManyEvents())
        if self.follow_time:
            halfway = {T: (T + TIME + LENGTH) / 2}
            statements += self._sum(_UPPER, [self._rate(c, bounded=False).xreplace(halfway) for c in self.channels])
            statements += halt_where(_exceeds_bound(_UPPER), BrokenBound())
        return statements

    @property
    def is_through(self) -> Expr:
        """After `aim`: whether a lane has no jump left in its step, and `check` would find no fault with its rates."""
        return sp.And(FIRING < 1, self._mean_speed < INFINITY, _FIRED < _MAX_EVENTS)

    def run_clock_down(self, where: Expr = sp.true) -> Loop:
        """To the end of the step."""
        spent = self._mean_speed * (LENGTH - ELAPSED)
        return assign(CLOCK, Where(where, Most(CLOCK - spent, 1e-300), CLOCK))
