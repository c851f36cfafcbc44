"""Totals that seem to be conserved, or to stay below a bound, for as long as no compartment is negative."""

from collections.abc import Iterator

import sympy as sp

from sdec.compiler.algebra import greatest, least
from sdec.compiler.analysis.proof.claims import Balance
from sdec.compiler.analysis.proof.generator import generator, noises
from sdec.compiler.analysis.proof.polynomials import expanded, is_zero, monomials
from sdec.compiler.analysis.search.extent import Extent, Weights, neat, weighted_sum
from sdec.compiler.analysis.search.monomials import Monomials
from sdec.compiler.analysis.search.termwise import upper_bound
from sdec.compiler.analysis.structure.elimination import conserved
from sdec.compiler.analysis.structure.infected import blocks
from sdec.compiler.calculus import along
from sdec.compiler.indexed import Expr


def at_start(extent: Extent, function: Expr) -> Expr:
    """As a formula in the fixed parameters. One that events set counts as the number that it starts at."""
    model = extent.model
    while not function.free_symbols.isdisjoint(model.states):
        function = model.written_out(function.xreplace({x: model.system.named[x.name].value for x in model.states}))
    return neat(function.xreplace({x: model.start[x] for x in model.switched}))


def facts(extent: Extent) -> Iterator[Expr]:
    model, exact = extent.model, []
    for weights in candidates(extent):
        total = weighted_sum(weights)
        changes = [leap.after(total) - total for leap in model.leaps]
        if noises(model, total) or not all(extent.is_nonnegative(-change) for change in changes):
            continue
        start, slope = at_start(extent, total), expanded(along(model.coefficients.drift, total))
        if is_zero(slope) and all(map(is_zero, changes)):
            exact.append(weights.keys())
            yield sp.Eq(total, start, evaluate=False)
            continue
        is_implied = any(weights.keys() <= members for members in exact)
        if not is_implied and (level := _level(extent, weights, slope)) is not None:
            yield sp.Le(total, greatest([start, level], extent.is_nonnegative) if level else start, evaluate=False)


def candidates(extent: Extent) -> list[Weights]:
    """What the model conserves, and the sum over each group of variables that pass terms to one another."""
    c = extent.model.coefficients
    xs = [x for x in c.states if extent.limits(x)[0] == 0]
    fields = [c.drift, *c.columns.values(), *({x: j.intensity * size for x, size in j.sizes.items()} for j in c.jumps)]
    rows = [[field.get(x, sp.S.Zero) for field in fields] for x in xs]
    found = [{x: w for x, w in zip(xs, weights, strict=True) if w} for weights in conserved(rows) if min(weights) >= 0]
    signs = {
        x: {(m, n > 0) for entry in row for m, n in expanded(entry).as_coefficients_dict().items() if extent.moves(m)}
        for x, row in zip(xs, rows, strict=True)
    }
    linked = [(x, y) for x in xs for y in xs if any((m, not gain) in signs[y] for m, gain in signs[x])]
    read = set().union(*(entry.free_symbols for row in rows for entry in row))
    groups = blocks(xs, linked)
    groups += [[x for x in group if x in read] for group in groups]
    found += [dict.fromkeys(group, sp.S.One) for group in groups if group]
    return list({tuple(weights.items()): weights for weights in found}.values())


def with_reservoirs(extent: Extent) -> Weights:
    """All the compartments. One that is fed at no loss to its source, as by shedding, has so low a weight that it takes
    only half of the decay of that source."""
    model = extent.model
    xs = model.symbols("compartment")
    rows = {x: monomials(generator(extent.region, x), model.fixed) for x in xs}
    fed = {x: [y for y in xs if y != x and extent.number(rows[y].get(x, 0)) > 0] for x in xs}
    weights = dict.fromkeys(xs, sp.S.One)
    for x in xs * len(xs):
        flows = {y: weights[y] * rows[y].get(x, 0) for y in (x, *fed[x])}
        for y in sorted(fed[x], key=lambda y: (bool(fed[y]), -extent.number(flows[y]))):
            spare = neat(flows[y] - sp.Add(*flows.values()))
            if 0 < extent.number(spare) <= extent.number(flows[y]):
                weights[y] = neat(spare / (2 * rows[y][x]))
                break
    return weights


def _level(extent: Extent, weights: Weights, slope: Expr) -> Expr | None:
    """Above this the total does not rise."""
    if rule := balance(extent, weights, slope):
        return neat(rule.inflow / rule.decay) if rule.inflow != 0 else sp.S.Zero
    return _capacity(extent, weights, slope)


def balance(extent: Extent, weights: Weights, slope: Expr) -> Balance | None:
    """`slope` <= inflow - decay*total: with a positive decay, or else with no inflow."""
    total, terms = weighted_sum(weights), Monomials(extent).of(slope)
    decay = least([-terms.get(x, sp.S.Zero) / w for x, w in weights.items()], extent.is_nonnegative)
    decays = extent.is_nonnegative(decay) and extent.number(decay) > 0
    bound = upper_bound(extent, slope - (sp.Add(*(terms.get(x, 0) * x for x in weights)) if decays else 0))
    if bound is None:
        return None
    if not decays:
        return Balance(total, sp.S.Zero, sp.S.Zero) if extent.is_nonnegative(-bound.constant) else None
    return Balance(total, neat(bound.constant), decay) if extent.is_nonnegative(bound.constant) else None


def crowded_balance(extent: Extent, weights: Weights, slope: Expr) -> Balance | None:
    """As `balance`, where some members do not decay but are held back by crowding, as in logistic growth."""
    total, terms = weighted_sum(weights), Monomials(extent).of(slope)
    rates = (-terms.get(x, sp.S.Zero) / w for x, w in weights.items())
    decay = least([rate for rate in rates if extent.number(rate) > 0] or [sp.S.One], extent.is_nonnegative)
    bound = upper_bound(extent, slope + decay * total, sharp=True)
    return None if bound is None else Balance(total, neat(bound.constant), decay)


def _capacity(extent: Extent, weights: Weights, slope: Expr) -> Expr | None:
    """K, where the drift is at most that of logistic growth towards K."""
    total, first = weighted_sum(weights), next(iter(weights))
    terms = Monomials(extent).of(slope)
    rate, crowding = terms.get(first, sp.S.Zero) / weights[first], -terms.get(first**2, sp.S.Zero) / weights[first] ** 2
    if not (extent.is_nonnegative(crowding) and extent.number(crowding) > 0):
        return None
    for breeders in (total, weights[first] * first):
        bound = upper_bound(extent, slope - breeders * (rate - crowding * total))
        if bound and extent.is_nonnegative(-bound.constant):
            return neat(rate / crowding)
    return None
