"""Where a proof ranges: the limits of everything that moves, and what else is known to hold there."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import sympy as sp

from sdec.compiler.algebra import expand, greatest, least, tidy
from sdec.compiler.analysis.subject import Subject
from sdec.compiler.calculus import coefficients
from sdec.compiler.document import Math, math
from sdec.compiler.indexed import Expr, names_in
from sdec.compiler.signs import is_nonnegative
from sdec.compiler.system import Quantity, System, T, exact


@dataclass(frozen=True)
class Cap:
    """The weighted sum of some non-negative variables is at most `bound`, or is exactly that. `eventual` is a bound
    that holds in the long run, from any start."""

    weights: tuple[tuple[sp.Symbol, Expr], ...]
    bound: Expr
    exact: bool = False
    eventual: Expr | None = None

    @property
    def total(self) -> Expr:
        return sp.Add(*(weight * x for x, weight in self.weights))

    @property
    def condition(self) -> Expr:
        return (sp.Eq if self.exact else sp.Le)(self.total, self.bound, evaluate=False)

    def math(self) -> Math:
        return math(self.total, " = " if self.exact else " <= ", self.bound)


@dataclass(frozen=True, eq=False)
class Domain:
    """`facts` are conditions. `interior` leaves out the points at which a compartment is 0. With `signed`, compartments
    may be negative."""

    subject: Subject
    facts: tuple[Expr, ...] = ()
    totals: tuple[Cap, ...] = ()
    interior: bool = False
    signed: bool = False

    def given(self, *facts: Expr) -> "Domain":
        return replace(self, facts=self.facts + facts)

    def in_the_long_run(self) -> "Domain":
        totals = (cap if cap.eventual is None else replace(cap, bound=cap.eventual) for cap in self.totals)
        return replace(self, totals=tuple(totals))

    @cached_property
    def ranges(self) -> Mapping[sp.Symbol, tuple[Expr, Expr]]:
        """Of the variables, the time, the inputs, the random sizes, and the parameters that events set."""
        system, start = self.subject.system, self.subject.given[T.name]
        ranges = {
            x.ref: (sp.S.Zero if x.kind == "compartment" and not self.signed else -sp.oo, sp.oo)
            for x in self.subject.states
        }
        for gap in (gap for fact in self.facts for gap in gaps(fact) if is_limit(gap, system)):
            (x,) = gap.free_symbols
            (low, high), end = ranges[x], -gap.subs(x, 0) / gap.diff(x)
            ranges[x] = (max(low, end), high) if gap.diff(x) > 0 else (low, min(high, end))
        ranges[T] = (exact(start), sp.oo)
        ranges |= {q.ref: (exact(q.value.values.min()), exact(q.value.values.max())) for q in system.of_kind("input")}
        ranges |= {q.ref: q.value.support() for q in system.of_kind("random")}
        return ranges | {q.ref: _settings(self.subject, q) for q in system.switched}

    def moves(self, expr: Expr) -> bool:
        return not expr.free_symbols.isdisjoint(self.ranges)

    @cached_property
    def whole(self) -> frozenset[sp.Symbol]:
        """The variables that start at a whole number and only ever jump by whole numbers."""
        c, subject = coefficients(self.subject.system), self.subject
        set_by_events = {a.target for event in subject.system.events for a in event.assignments}
        flowing = {x for g in c.columns.values() for x in g} | {x for x in c.states if c.drift[x] != 0} | set_by_events
        found = {x for x in c.states if x not in flowing and float(subject.values[x.name]).is_integer()}
        for _ in c.states:
            stand_ins = {x: sp.Symbol(x.name, integer=True) for x in found}
            found -= {x for j in c.jumps for x, size in j.sizes.items() if not size.xreplace(stand_ins).is_integer}
        return frozenset(found)

    @cached_property
    def conditions(self) -> tuple[Expr, ...]:
        return (*self.facts, *(cap.condition for cap in self.totals))

    @cached_property
    def caps(self) -> tuple[Cap, ...]:
        """The totals, and the facts that have the same form."""
        stated = (self.as_cap(gap) for fact in self.facts for gap in gaps(fact))
        return (*self.totals, *filter(None, stated))

    def as_cap(self, gap: Expr) -> Cap | None:
        """`gap` >= 0 as a Cap, if it is one."""
        xs = list(sp.ordered(gap.free_symbols & self.ranges.keys()))
        weights = [tidy(-expand(gap).coeff(x)) for x in xs]
        bound = tidy(gap + sp.Add(*(w * x for w, x in zip(weights, xs, strict=True))))
        if not xs or any(map(self.moves, (bound, *weights))) or any(self.ranges[x][0] != 0 for x in xs):
            return None
        if not all(self.subject.number(weight) > 0 and not weight.is_Add for weight in weights):
            return None
        return Cap(tuple((x, w / weights[0]) for x, w in zip(xs, weights, strict=True)), bound / weights[0])

    def high(self, x: sp.Symbol) -> Expr:
        """The tightest upper limit at the current values, or infinity."""
        limits = [self.ranges[x][1], *(cap.bound / w for cap in self.caps for y, w in cap.weights if y == x)]
        return min(limits, key=self.subject.number)


def gaps(condition: Expr) -> Iterator[Expr]:
    """Expressions that the condition says are not negative. They are all that it says only if `is_plain`."""
    for part in sp.And.make_args(condition):
        if isinstance(part, sp.Eq):
            yield from (part.lhs - part.rhs, part.rhs - part.lhs)
        elif part.is_Relational and not isinstance(part, sp.Ne):
            yield part.gts - part.lts


def is_limit(gap: Expr, system: System) -> bool:
    """Whether `gap` >= 0 bounds one `state` by a number."""
    is_one_state = len(gap.free_symbols) == 1 and names_in(gap) <= system.names("state")
    return is_one_state and bool(gap.is_polynomial() and sp.degree(gap) == 1)


def is_plain(condition: Expr) -> bool:
    return all(part.is_Relational and not isinstance(part, sp.Ne) for part in sp.And.make_args(condition))


def _settings(subject: Subject, parameter: Quantity) -> tuple[Expr, Expr]:
    """The least and the greatest value that events give a parameter. Its declared range is not enforced on them."""
    system = subject.system
    fixed = system.names("param") - {q.name for q in system.switched}
    values = [a.value for event in system.events for a in event.assignments if a.target == parameter.ref]
    values.append(exact(subject.spread(subject.given)[parameter.name]))
    if all(names_in(value) <= fixed for value in values):
        return least(values), greatest(values)
    others = {q.name for q in system.switched} - {parameter.name}
    keeps_sign = all(is_nonnegative(value, system) and others.isdisjoint(names_in(value)) for value in values)
    return (sp.S.Zero if keeps_sign else -sp.oo), sp.oo
