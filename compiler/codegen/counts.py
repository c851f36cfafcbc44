"""Keeps counts of individuals whole, under the methods that fire flows as events.

Events, jumps, noise and equations can all ask for a fraction. Each is rounded so that its mean is kept, and so that
what one count loses another gains.
"""

from collections.abc import Callable, Iterator, Sequence, Set
from dataclasses import replace
from typing import NamedTuple

import sympy as sp

from sdec.compiler.codegen.emptiness import guarded_term
from sdec.compiler.codegen.statements import (
    FLOOR,
    LENGTH,
    Array,
    Loop,
    Where,
    assign,
    beside,
    beside_entry,
    indicator,
    over,
)
from sdec.compiler.indexed import Expr, Index, Ref, name_of, names_in, rewrite
from sdec.compiler.system import System, T, Term

FRACTION = Array("fraction").ref  # a uniform number, drawn for each rounding
_CARRY, _MOVED = Array("carry").ref, Array("moved").ref


def counted_variables(system: System) -> frozenset[str]:
    """The variables that flows change, and the compartments that events fill from those. One that flows only feed, and
    that has a `dt` term of its own, is not a count but an amount, such as a reservoir of virus that decays."""
    changes = [(name_of(x), number) for flow in system.flows for x, number in flow.changes]
    with_equations = {name_of(term.target) for term in system.driven_by("time") if term.is_written}
    counted = {name for name, number in changes if number < 0 or name not in with_equations}
    holders = system.names("compartment") - with_equations
    for event in system.events:
        moved = counted & {name_of(assignment.target) for assignment in event.assignments}
        counted |= holders & {name_of(a.target) for a in event.assignments if moved & names_in(a.value)}
    return frozenset(counted)


def _towards_zero(value: Expr, push: Expr) -> Expr:
    """The whole part of the value's size plus `push`, with the value's sign. Opposite values stay opposite."""
    return Where(value < 0, -sp.floor(push - value), sp.floor(push + value))


def rounded_jump(size: Expr) -> Expr:
    return size if size.is_Integer else _towards_zero(size, FRACTION)


def rounded_values(values: Sequence[tuple[Ref, tuple[Index, ...]]]) -> list[Loop]:
    """Rounds what an event is about to set, which is in these arrays with these loops. Each value passes its remainder
    on to the next, so a total that was whole is kept, and so is each group's."""
    groups: dict[tuple[Index, ...], list[tuple[Ref, Expr]]] = {}
    for value, loops in values:
        steps = [(_CARRY, _CARRY + value), (value, sp.floor(_CARRY)), (_CARRY, _CARRY - value)]
        groups.setdefault(loops, []).extend(steps)
    loops_in_turn = [Loop(loops, tuple(steps)) for loops, steps in groups.items()]
    return [assign(_CARRY, FRACTION), *loops_in_turn] if groups else []


def gradual_terms(system: System, counted: Set[str]) -> list[Term]:
    """The `dt` and Wiener terms on counts."""
    terms = (*system.driven_by("time"), *system.driven_by("wiener"))
    return [term for term in terms if name_of(term.target) in counted]


class _Transfer(NamedTuple):
    """Terms that move the same individuals: each unit of `term` adds the `changes`."""

    term: Term
    changes: list[tuple[Ref, Expr]]


def _as_transfers(terms: Sequence[Term]) -> list[_Transfer]:
    """Joins the terms that `perturb` makes for the two ends of one flow, and others that are opposite."""
    joined: dict[tuple[object, ...], _Transfer] = {}
    for term in terms:
        sign = -1 if term.value.could_extract_minus_sign() else 1
        unit = replace(term, value=sign * term.value)
        key = (term.loops, term.driver, term.drains, unit.value)
        joined.setdefault(key, _Transfer(unit, [])).changes.append((term.target, sp.Integer(sign)))
    return list(joined.values())


class Transfers:
    """What gradual terms do to counts. Each adds up what it owes, and moves the whole individuals in that at the end of
    each step. For noise this tends to a walk between whole numbers with the noise's own mean and variance."""

    def __init__(self, system: System, counted: Set[str], moving: Set[str]) -> None:
        self._system, self._moving = system, moving
        self._transfers = _as_transfers(gradual_terms(system, counted))

    def __bool__(self) -> bool:
        return bool(self._transfers)

    def begin(self, increments: Sequence[tuple[Ref, Expr]]) -> list[Loop]:
        """Keeps each process's increment, and what the terms read that will move with it during the step."""
        if not self:
            return []
        read = frozenset().union(*(names_in(transfer.term.value) for transfer in self._transfers)) & self._moving
        kept = [assign(beside_entry("step_dw", process, self._system), dw) for process, dw in increments]
        return kept + [assign(beside("began", x), x.ref) for x in self._system.variables if x.name in read]

    def finish(self) -> list[Loop]:
        """Writes the new state to `next`."""
        copies = [assign(beside("next", x), x.ref) for x in self._system.variables]
        return copies + [Loop(one.term.loops, tuple(self._steps(k, one))) for k, one in enumerate(self._transfers)]

    def _steps(self, k: int, transfer: _Transfer) -> Iterator[tuple[Ref, Expr]]:
        """Under the policy `clip`, no more move than there are, and the rest is dropped and counted as a hit."""
        system, term = self._system, guarded_term(transfer.term, self._system)
        owed, value = over("owed", k, term.loops), rewrite(term.value, self._moving, self._entry("began"))
        if term.driver == T:
            amount, push = value * LENGTH, sp.S.Half
        else:
            amount, push = value * beside_entry("step_dw", term.driver, system), sp.S.Zero
        yield owed, owed + amount
        yield _MOVED, _towards_zero(owed, push)
        yield owed, owed - _MOVED
        for x, sign in transfer.changes:
            if name_of(x) in system.names("compartment"):
                stock, hits = self._entry("next")(x), self._entry("hits")(x)
                is_short = stock + sign * _MOVED < FLOOR
                yield hits, hits + indicator(is_short)
                yield _MOVED, Where(is_short, -sign * stock, _MOVED)
        for x, sign in transfer.changes:
            yield self._entry("next")(x), self._entry("next")(x) + sign * _MOVED

    def _entry(self, role: str) -> Callable[[Ref], Ref]:
        return lambda x: beside_entry(role, x, self._system)
