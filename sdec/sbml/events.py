"""Writes SBML's events as statements with just their meaning, whatever values are set later.

An event becomes a plain `at` or `when` where that is exact, since the analyses know those. Otherwise it gets a
`priority`, and follows SBML's own rules.
"""

import itertools
from dataclasses import dataclass

import sympy as sp

from sdec.compiler.indexed import Expr, symbol
from sdec.compiler.system import T
from sdec.dsl.diagnostics import printable
from sdec.sbml.meanings import Meanings
from sdec.sbml.network import Network, Trigger

_JUST_AFTER = 1 + sp.Rational(1, 10**9)  # times the moment of `time > moment`, so that an output there comes first


@dataclass(frozen=True, eq=False)
class _Event:
    """`watches` and `reads` name the changing things in its condition, and in the rest of it. If the condition only
    says that a `moment` has come, it has that."""

    trigger: Trigger
    watches: frozenset[str]
    reads: frozenset[str]
    moment: Expr | None

    @property
    def sets(self) -> frozenset[str]:
        return frozenset(self.trigger.values)

    @property
    def rank(self) -> Expr:
        return self.trigger.priority or sp.S.Zero


def event_lines(network: Network, meanings: Meanings) -> list[str]:
    events = [_described(trigger, meanings) for trigger in network.events]
    for trigger in network.events:
        if not meanings.moving_names(sp.Tuple(*trigger.scales.values())).isdisjoint(trigger.values):
            network.problems.append(
                f"event `{trigger.name}`: setting a concentration and its compartment's size together"
            )
    pairs = [(a, b) for a, b in itertools.permutations(events, 2) if _interact(a, b)]
    for a, b in pairs:
        if events.index(a) < events.index(b) and _is_left_to_chance(a, b, meanings):
            names = " and ".join(f"`{event.trigger.name or events.index(event) + 1}`" for event in (a, b))
            network.problems.append(f"events {names}: equal priorities, which leave their order to chance")
    queued = {event for event in events if not _has_plain_form(event, meanings)}
    queued |= {event for pair in pairs if _needs_queue(*pair) for event in pair}
    while entangled := {b for a, b in pairs if a in queued} - queued:
        queued |= entangled
    plain = sorted((event for event in events if event not in queued), key=lambda event: -event.rank)
    lines = [_plain(event, meanings) for event in plain]
    return lines + [_queued(event.trigger, meanings) for event in events if event in queued]


def _described(trigger: Trigger, meanings: Meanings) -> _Event:
    reads = meanings.moving_names(sp.Tuple(*trigger.formulas[1:])) - {T.name}
    watches = meanings.moving_names(trigger.condition) - {T.name}
    return _Event(trigger, watches, reads, None if watches else _moment(meanings.without_rules(trigger.condition)))


def _moment(condition: Expr) -> Expr | None:
    """The time from which a comparison of `t` with a constant holds, or at which it does."""
    if not condition.is_Relational or isinstance(condition, sp.Ne):
        return None
    gap = sp.expand(condition.lhs - condition.rhs if condition.is_Equality else condition.gts - condition.lts)
    level, rest = gap.as_independent(T, as_Add=True)
    slope = rest / T
    return -level / slope if slope.is_Rational and (slope > 0 or (condition.is_Equality and slope != 0)) else None


def _interact(a: _Event, b: _Event) -> bool:
    """Whether one sets what the other uses, and they may be due together."""
    if a.sets.isdisjoint(b.sets | b.reads | b.watches) and b.sets.isdisjoint(a.reads | a.watches):
        return False
    if a.moment is None or b.moment is None or a.trigger.delay is not None or b.trigger.delay is not None:
        return True
    return not (a.moment - b.moment).is_nonzero


def _is_left_to_chance(a: _Event, b: _Event, meanings: Meanings) -> bool:
    first, second = a.trigger.priority, b.trigger.priority
    if first is None or second is None:
        return False
    is_fixed = not meanings.moving_names(sp.Tuple(first, second))
    return bool(meanings.value(first - second) == 0 if is_fixed else meanings.without_rules(first - second) == 0)


def _has_plain_form(event: _Event, meanings: Meanings) -> bool:
    """A plain `when` reads a condition on the time alone just after each instant."""
    trigger = event.trigger
    if trigger.delay is not None or not event.rank.is_Rational:
        return False
    if event.moment is not None:
        return not event.moment.is_nonpositive
    tests = meanings.without_rules(trigger.condition).atoms(sp.core.relational.Relational)
    on_time = [test for test in tests if meanings.moving_names(test) == {T.name}]
    is_read_alike = all(_holds_from_its_moment(test) or _holds_from_its_moment(sp.Not(test)) for test in on_time)
    return is_read_alike and not trigger.is_armed


def _holds_from_its_moment(test: Expr) -> bool:
    return isinstance(test, (sp.Ge, sp.Le)) and _moment(test) is not None


def _needs_queue(a: _Event, b: _Event) -> bool:
    """Plain events that are due together fire in the file's order, each `when` before any `at`. Each sees the effects
    of those before it, and no condition is looked at between one `when` and the next."""
    if b.trigger.keeps_values and not a.sets.isdisjoint(b.reads):
        return True
    if a.moment is None and b.moment is None:
        return not a.sets.isdisjoint(b.watches)
    are_ranked = a.trigger.priority is not None and b.trigger.priority is not None
    return are_ranked and a.moment is not None and b.moment is None and not (b.rank - a.rank).is_nonnegative


def _line(head: str, values: dict[str, str], trigger: Trigger) -> str:
    comment = f"  # {printable(trigger.name)}" if trigger.name else ""
    return f"{head}: {', '.join(f'{name} = {value}' for name, value in values.items())}{comment}"


def _plain(event: _Event, meanings: Meanings) -> str:
    trigger, guard = event.trigger, sp.true
    if event.moment is None:
        head = f"when {_condition(trigger, meanings)}"
    else:
        test = meanings.without_rules(trigger.condition)
        is_strict = isinstance(test, (sp.Gt, sp.Lt))
        moment = event.moment * _JUST_AFTER if is_strict else event.moment
        head = f"at {meanings.text(sp.Max(moment, 0) if trigger.is_armed and not test.is_Equality else moment)}"
        guard = sp.true if trigger.is_armed or is_strict else event.moment > 0
    values = {x: sp.Piecewise((trigger.scales[x] * v, guard), (symbol(x), True)) for x, v in trigger.values.items()}
    return _line(head, {name: meanings.text(value) for name, value in values.items()}, trigger)


def _condition(trigger: Trigger, meanings: Meanings) -> str:
    constants = {sp.true: "0 < 1", sp.false: "1 < 0"}
    return constants.get(trigger.condition) or meanings.text(trigger.condition)


def _queued(trigger: Trigger, meanings: Meanings) -> str:
    def value(name: str) -> str:
        given, scale = trigger.values[name], trigger.scales[name]
        if not trigger.keeps_values or not meanings.moving_names(given):
            return meanings.text(scale * given)
        return f"{'' if scale == 1 else f'{meanings.text(scale)}*'}at_trigger({meanings.text(given)})"

    words = ["when", _condition(trigger, meanings), *["initially"] * trigger.is_armed]
    if trigger.delay is not None or not trigger.is_persistent:
        words += ["after" if trigger.is_persistent else "lasting", meanings.text(trigger.delay or sp.S.Zero)]
    words += ["priority", meanings.text(trigger.priority or sp.S.Zero)]
    return _line(" ".join(words), {name: value(name) for name in trigger.values}, trigger)
