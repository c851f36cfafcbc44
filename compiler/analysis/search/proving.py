"""Decides whether an expression is non-negative on a domain: term by term if that is enough, and with Z3 if not."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

import sympy as sp

from sdec.compiler.analysis.budget import attempt
from sdec.compiler.analysis.search import smt, witnesses
from sdec.compiler.analysis.search.domain import Domain
from sdec.compiler.analysis.search.termwise import upper_bound
from sdec.compiler.analysis.wording import PROVED, REFUTED, UNKNOWN, sentence
from sdec.compiler.document import math
from sdec.compiler.indexed import Expr

AT_CURRENT_VALUES = "It is proved at the current values of the parameters only."


@dataclass(frozen=True)
class Decision:
    """A proof with no `conditions` holds for all parameter values in range."""

    status: str
    steps: tuple[str, ...] = ()
    conditions: tuple[str, ...] = ()
    witness: Mapping[str, float] | None = None


def where(conditions: Iterable[Expr]) -> tuple[str, ...]:
    return tuple(sentence("It needs ", condition, ", which holds at the current values.") for condition in conditions)


def decide(domain: Domain, gap: Expr, wholes: Iterable[Expr] = ()) -> Decision:
    """Whether `gap` >= 0. A witness is at the current values of the parameters."""
    if gap == 0:
        return Decision(PROVED)
    if gap.has(sp.nan, sp.zoo):
        return Decision(UNKNOWN)
    if found := _termwise(domain, gap, False, wholes):
        return found
    if witness := witnesses.search(domain, gap):
        return Decision(REFUTED, witness=witness)
    claim, broken = math(gap, " >= 0"), list(_point_where(domain, sp.Lt(gap, 0, evaluate=False)))
    if smt.satisfy(broken) is False:
        return Decision(PROVED, (sentence("Z3 finds no point of the domain that breaks ", claim, "."),))
    if found := _termwise(domain, gap, True, wholes):
        return found
    point = smt.satisfy(_at_current_values(domain, broken))
    if point is False:
        step = sentence("At the current values, Z3 finds no point of the domain that breaks ", claim, ".")
        return Decision(PROVED, (step,), (AT_CURRENT_VALUES,))
    witness = witnesses.checked(domain, gap, point) if isinstance(point, dict) else None
    return Decision(REFUTED if witness else UNKNOWN, witness=witness)


def is_positive(domain: Domain, expr: Expr) -> bool:
    """Whether Z3 shows that `expr` > 0, at the current values."""
    conditions = _point_where(domain, sp.Le(expr, 0, evaluate=False))
    return smt.satisfy(_at_current_values(domain, conditions)) is False


def _at_current_values(domain: Domain, conditions: Iterable[Expr]) -> list[Expr]:
    fixed = (q.ref for q in domain.subject.system.of_kind("param") if q.ref not in domain.ranges)
    values = {x: domain.subject.exactly(x) for x in fixed}
    return [condition.xreplace(values) for condition in conditions]


def _termwise(domain: Domain, gap: Expr, sharp: bool, wholes: Iterable[Expr]) -> Decision | None:
    bound = attempt(lambda: upper_bound(domain, -gap, sharp, wholes=wholes))
    if bound is None:
        return None
    last = sentence("What is left, ", bound.constant, ", is not positive.")
    if domain.subject.is_nonnegative(-bound.constant):
        return Decision(PROVED, (*bound.steps, *[last] * (bound.constant != 0)), where(bound.conditions))
    if sharp and domain.subject.exactly(bound.constant).is_nonpositive:
        needs = (*bound.conditions, sp.Le(bound.constant, 0, evaluate=False))
        return Decision(PROVED, (*bound.steps, last), where(needs))
    return None


def _point_where(domain: Domain, condition: Expr) -> Iterator[Expr]:
    """Conditions that say: this point is in the domain, and `condition` holds at it."""
    system, stated = domain.subject.system, [condition, *domain.conditions]
    yield from stated
    used = set().union(*(part.free_symbols for part in stated))
    ranges = {q.ref: (q.limits.low, q.limits.high) for q in system.of_kind("param")} | dict(domain.ranges)
    used |= {y for x in used & ranges.keys() for limit in ranges[x] for y in limit.free_symbols}
    for x in sp.ordered(used & ranges.keys()):
        low, high = ranges[x]
        yield from [x > low if domain.interior and x.name in system.names("compartment") else x >= low] * (
            low != -sp.oo
        )
        yield from [x <= high] * (high != sp.oo)
        if x in domain.whole:
            yield sp.Or(x <= -1, *(sp.Eq(x, k) for k in range(4)), x >= 4)
