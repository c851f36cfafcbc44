"""Totals that are conserved, or that stay below a bound, for as long as no compartment is negative."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import sympy as sp

from sdec.compiler.algebra import expand, greatest, least, tidy, vanishes
from sdec.compiler.analysis.search.domain import Cap, Domain
from sdec.compiler.analysis.search.monomials import Monomials
from sdec.compiler.analysis.search.termwise import upper_bound
from sdec.compiler.analysis.structure.elimination import conserved
from sdec.compiler.analysis.structure.infected import blocks
from sdec.compiler.analysis.wording import sentence
from sdec.compiler.calculus import along, coefficients, generator
from sdec.compiler.document import math
from sdec.compiler.indexed import Expr

Weights = Mapping[sp.Symbol, Expr]


@dataclass(frozen=True)
class Balance:
    """L(total) <= inflow - decay*total."""

    weights: Weights
    inflow: Expr
    decay: Expr


def weighted_sum(weights: Weights) -> Expr:
    return sp.Add(*(w * x for x, w in weights.items()))


def find(domain: Domain) -> Iterator[tuple[Cap, str]]:
    """Each total with the reason for it. All of them hold for every value of the parameters."""
    subject, c = domain.subject, coefficients(domain.subject.system)
    found: list[Cap] = []
    for weights in candidates(domain):
        total = weighted_sum(weights)
        start, slope = tidy(total.xreplace(subject.initial)), tidy(along(c.drift, total))
        leaps = [change for change in map(tidy, _leaps(domain, total)) if change != 0]
        is_quiet = all(vanishes(along(g, total)) for g in c.columns.values())
        if not is_quiet or not all(Monomials(domain).is_nonnegative(-change) for change in leaps):
            continue
        if slope == 0 and not leaps:
            cap = Cap(tuple(weights.items()), start, exact=True)
            reason = sentence(cap.math(), " is conserved: every term cancels in it.")
        elif any(weights.keys() <= dict(other.weights).keys() for other in found if other.exact):
            continue
        elif rule := balance(domain, weights, slope):
            level = tidy(rule.inflow / rule.decay) if rule.inflow != 0 else sp.S.Zero
            eventual = level if rule.inflow != 0 else None
            cap = Cap(tuple(weights.items()), greatest([start, level]) if level != 0 else start, eventual=eventual)
            limit = math(slope, " <= ", rule.inflow - rule.decay * total)
            reason = sentence(cap.math(), ": no noise or jump adds to it, and its drift is ", limit, ".")
        elif (capacity := _capacity(domain, slope, weights)) is not None:
            cap = Cap(tuple(weights.items()), greatest([start, capacity]))
            reason = sentence(
                cap.math(), ": no noise or jump adds to it, and ", slope, " is not positive above ", capacity, "."
            )
        else:
            continue
        found.append(cap)
        yield cap, reason


def candidates(domain: Domain) -> list[Weights]:
    """What the model conserves, and the sum over each group of compartments that pass terms to one another."""
    c = coefficients(domain.subject.system)
    xs = [x for x in c.states if domain.ranges[x][0] == 0]
    fields = [c.drift, *c.columns.values(), *({x: j.intensity * size for x, size in j.sizes.items()} for j in c.jumps)]
    rows = [[field.get(x, sp.S.Zero) for field in fields] for x in xs]
    found = [{x: w for x, w in zip(xs, weights, strict=True) if w} for weights in conserved(rows) if min(weights) >= 0]
    signs = {
        x: {(m, n > 0) for entry in row for m, n in expand(entry).as_coefficients_dict().items() if domain.moves(m)}
        for x, row in zip(xs, rows, strict=True)
    }
    linked = [(x, y) for x in xs for y in xs if any((m, not gain) in signs[y] for m, gain in signs[x])]
    read = set().union(*(entry.free_symbols for row in rows for entry in row))
    groups = blocks(xs, linked)
    groups += [[x for x in group if x in read] for group in groups]
    found += [dict.fromkeys(group, sp.S.One) for group in groups if group]
    return list({tuple(weights.items()): weights for weights in found}.values())


def _leaps(domain: Domain, total: Expr) -> Iterator[Expr]:
    """How each jump and event changes a total."""
    c = coefficients(domain.subject.system)
    yield from (jump.after(total) - total for jump in c.jumps)
    for event in domain.subject.system.events:
        yield event.after(total) - total


def balance(domain: Domain, weights: Weights, slope: Expr | None = None) -> Balance | None:
    """With a positive decay, or else with no inflow. A `slope` takes the place of L(total)."""
    subject, total = domain.subject, weighted_sum(weights)
    slope = generator(coefficients(subject.system), total) if slope is None else slope
    terms = Monomials(domain).of(slope)
    decay = least([-terms.get(x, sp.S.Zero) / w for x, w in weights.items()], subject.is_nonnegative)
    decays = subject.is_nonnegative(decay) and subject.number(decay) > 0
    linear = sp.Add(*(terms.get(x, 0) * x for x in weights)) if decays else 0
    bound = upper_bound(domain, slope - linear)
    if bound is None or not (decays or subject.is_nonnegative(-bound.constant)):
        return None
    if not decays:
        return Balance(weights, sp.S.Zero, sp.S.Zero)
    return Balance(weights, tidy(bound.constant), decay) if subject.is_nonnegative(bound.constant) else None


def _capacity(domain: Domain, slope: Expr, weights: Weights) -> Expr | None:
    """K, where the drift is at most that of logistic growth towards K."""
    total, first = weighted_sum(weights), next(iter(weights))
    monomials = Monomials(domain)
    terms = monomials.of(slope)
    rate, crowding = terms.get(first, sp.S.Zero) / weights[first], -terms.get(first**2, sp.S.Zero) / weights[first] ** 2
    if not (domain.subject.is_nonnegative(crowding) and domain.subject.number(crowding) > 0):
        return None
    for breeders in (total, weights[first] * first):
        bound = upper_bound(domain, slope - breeders * (rate - crowding * total))
        if bound and domain.subject.is_nonnegative(-bound.constant):
            return tidy(rate / crowding)
    return None
