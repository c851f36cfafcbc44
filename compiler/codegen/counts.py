"""Keeps counts of individuals whole, under the methods that fire flows as events.

Events, jumps, noise and equations can all ask for a fraction. Each is rounded so that its mean is kept, and so that
what one count loses another gains.
"""

from collections.abc import Sequence, Set

import sympy as sp

from sdec.compiler.codegen.emptiness import guarded_term
from sdec.compiler.codegen.statements import LENGTH, Array, Loop, Where, assign, beside, beside_entry, over
from sdec.compiler.derivative import Field
from sdec.compiler.indexed import Expr, Index, Ref, name_of, names_in, rewrite
from sdec.compiler.system import System, T, Term

FRACTION = Array("fraction").ref  # a uniform number, drawn for each rounding
_CARRY = Array("carry").ref


def counted_variables(system: System) -> frozenset[str]:
    """The variables that flows change. One that they only feed, and that has a `dt` term of its own, is not a count but
    an amount, such as a reservoir of virus that decays."""
    changes = [(name_of(x), number) for flow in system.flows for x, number in flow.changes]
    with_equations = {name_of(term.target) for term in system.driven_by("time") if term.is_written}
    return frozenset(name for name, number in changes if number < 0 or name not in with_equations)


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


class Transfers:
    """What gradual terms do to counts. Each adds up what it owes, and moves the whole individuals in that at the end of
    each step. For noise this tends to a walk between whole numbers with the noise's own mean and variance."""

    def __init__(self, system: System, counted: Set[str], moving: Set[str]) -> None:
        self._system, self._moving = system, moving
        self.terms = [guarded_term(term, system) for term in gradual_terms(system, counted)]

    def begin(self, increments: Sequence[tuple[Ref, Expr]]) -> list[Loop]:
        """Keeps each process's increment, and what the terms read that will move with it during the step."""
        if not self.terms:
            return []
        read = frozenset().union(*(names_in(term.value) for term in self.terms)) & self._moving
        kept = [assign(beside_entry("step_dw", process, self._system), dw) for process, dw in increments]
        return kept + [assign(beside("began", x), x.ref) for x in self._system.variables if x.name in read]

    def finish(self) -> list[Loop]:
        """Writes the new state to `next`."""
        system, statements, changes = self._system, [], []
        for k, term in enumerate(self.terms):
            owed, moved = over("owed", k, term.loops), over("moved", k, term.loops)
            value = rewrite(term.value, self._moving, lambda x: beside_entry("began", x, system))
            if term.driver == T:
                amount, push = value * LENGTH, sp.S.Half
            else:
                amount, push = value * beside_entry("step_dw", term.driver, system), sp.S.Zero
            steps = ((owed, owed + amount), (moved, _towards_zero(owed, push)), (owed, owed - moved))
            statements.append(Loop(term.loops, steps))
            changes.append(Term(term.loops, term.target, moved))
        change = Field(changes)
        return statements + [assign(beside("next", x), x.ref + change(x.ref)) for x in system.variables]
