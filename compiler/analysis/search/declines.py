"""Bounds on limsup (ln I)/t that hold from every start in the domain, for as long as the compartments stay positive."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
import sympy as sp

from sdec.compiler.algebra import expand, factored, greatest, is_small, length, tidy, vanishes
from sdec.compiler.analysis.budget import attempt
from sdec.compiler.analysis.numbers.growth import least_variance
from sdec.compiler.analysis.search import totals
from sdec.compiler.analysis.search.candidates import applied
from sdec.compiler.analysis.search.domain import Cap, Domain
from sdec.compiler.analysis.search.monomials import Monomials
from sdec.compiler.analysis.search.proving import where
from sdec.compiler.analysis.search.termwise import Bound, upper_bound
from sdec.compiler.analysis.structure import spectral
from sdec.compiler.analysis.structure.disease_free import disease_free
from sdec.compiler.analysis.wording import Measure, listed, sentence
from sdec.compiler.calculus import along, averaged, coefficients
from sdec.compiler.derivative import partial
from sdec.compiler.document import math
from sdec.compiler.indexed import Expr


@dataclass(frozen=True)
class GlobalBound:
    measure: Measure
    steps: tuple[str, ...]
    conditions: tuple[str, ...]


def long_run(domain: Domain) -> tuple[Domain, tuple[str, ...]]:
    """The domain that every path approaches, with the reasons. A quiet variable with x' <= a - b*x ends below a/b."""
    subject, c = domain.subject, coefficients(domain.subject.system)
    steps = [
        sentence("In the long run ", math(cap.total, " <= ", cap.eventual), ".")
        for cap in domain.totals
        if cap.eventual
    ]
    domain, shaken = (
        domain.in_the_long_run(),
        {x for g in (*c.columns.values(), *(j.sizes for j in c.jumps)) for x in g},
    )
    shaken |= {a.target for event in subject.system.events for a in event.assignments}
    for x in (
        x.ref for x in disease_free(subject).infection.uninfected if x.kind == "compartment" and x.ref not in shaken
    ):
        rule = totals.balance(domain, {x: sp.S.One})
        if (
            rule
            and rule.decay != 0
            and subject.number(level := tidy(rule.inflow / rule.decay)) < 0.999999 * subject.number(domain.high(x))
        ):
            domain = replace(domain, totals=(*domain.totals, Cap(((x, sp.S.One),), level)))
            steps.append(
                sentence(
                    "The drift of ",
                    x,
                    " is at most ",
                    rule.inflow - rule.decay * x,
                    ", so in the long run ",
                    math(x, " <= ", level),
                    ".",
                )
            )
    return domain, tuple(steps)


def _is_fed_by_events(domain: Domain, function: Expr) -> bool:
    changes = (event.after(function) - function for event in domain.subject.system.events)
    return not all(Monomials(domain).is_nonnegative(tidy(-change)) for change in changes)


def _drift_of_log(domain: Domain, function: Expr) -> Expr:
    """L ln(function). A jump whose relative size varies with the state is bounded by ln(1 + z) <= z."""
    c = coefficients(domain.subject.system)
    drift = along(c.drift, function) / function
    noise = sp.Add(*(tidy(along(g, function) / function) ** 2 for g in c.columns.values())) / 2
    ratios = [tidy(jump.after(function) / function) for jump in c.jumps]
    terms = (ratio - 1 if ratio.has(*c.states) else sp.log(ratio) for ratio in ratios)
    return (
        drift
        - noise
        + sp.Add(*(jump.intensity * averaged(term, c.sizes) for jump, term in zip(c.jumps, terms, strict=True)))
    )


def of_sum(domain: Domain, function: Expr) -> GlobalBound | None:
    """The supremum of the drift of ln(function), where that is a weighted sum of compartments."""
    if _is_fed_by_events(domain, function):
        return None
    drift = _drift_of_log(domain, function)
    opening = sentence("By Itô's formula, the drift of ", sp.log(function), " is at most ", tidy(drift), ".")
    return _finished(
        domain,
        attempt(lambda: upper_bound(domain, drift, True, wholes=[function] * function.is_Add)),
        opening,
    )


def _finished(domain: Domain, bound: Bound | None, *opening: str) -> GlobalBound | None:
    if bound is None:
        return None
    flat = sp.Add(*map(factored, sp.Add.make_args(expand(bound.constant))))
    forms = [
        bound.constant,
        flat,
        *([expand(sp.cancel(flat))] if is_small(flat, 400) and flat.is_rational_function() else []),
    ]
    return GlobalBound(
        domain.subject.measure(min(forms, key=length)), (*opening, *bound.steps), where(bound.conditions)
    )


def corrected(domain: Domain, x: sp.Symbol) -> Iterator[GlobalBound | None]:
    """Adds to ln(x) a linear function of the uninfected, whose drift cancels their excursions to first order. Its own
    contribution to (ln x)/t fades, so this turns a supremum into a time average."""
    subject, state, c = domain.subject, disease_free(domain.subject), coefficients(domain.subject.system)
    drift, others = _drift_of_log(domain, x), [u.ref for u in state.infection.uninfected]
    if subject.varies or state.problem or not others or not all(u in state.formulas for u in others):
        return
    slopes = sp.Matrix([[partial(applied(domain, u), y) for u in others] for y in others]).xreplace(state.formulas)
    gradient = sp.Matrix([partial(drift, u) for u in others]).xreplace(state.formulas)
    solution = (
        next(iter(sp.linsolve((slopes, -gradient))), None)
        if not (slopes.has(sp.nan, sp.zoo) or gradient.has(sp.nan, sp.zoo))
        else None
    )
    if solution is None or not set().union(*(w.free_symbols for w in solution)) <= {
        q.ref for q in subject.system.quantities
    }:
        return
    weights = {u: sp.factor(w) for u, w in zip(others, solution, strict=True) if w != 0}
    for own in dict.fromkeys([sp.S.Zero, *weights.values()]) if weights else ():
        extra = sp.Add(own * x, *(w * u for u, w in weights.items()))
        if all(_averages_out(domain, u) for u in c.states if extra.has(u)):
            opening = sentence(
                "Take ",
                sp.log(x) + extra,
                ". What is added to ",
                sp.log(x),
                " grows more slowly than t, and the drift of the whole is bounded as follows.",
            )
            yield _finished(domain, upper_bound(domain, drift + applied(domain, extra), True), opening)


def _averages_out(domain: Domain, x: sp.Symbol) -> bool:
    """Whether x/t and its martingale over t tend to 0: x is in a total that decays, with noise of linear growth."""
    c, monomials = coefficients(domain.subject.system), Monomials(domain)
    if domain.ranges[x][0] != 0:
        return False

    def grows_linearly(value: Expr, weights: Mapping[sp.Symbol, Expr]) -> bool:
        return all(any(monomials.ceiling(m / y) is not None for y in (1, *weights)) for m in monomials.of(value))

    for weights in (weights for weights in totals.candidates(domain) if x in weights):
        total, rule = totals.weighted_sum(weights), totals.balance(domain, weights)
        noises = [along(g, f) for g in c.columns.values() for f in (x, total)]
        jumps = [j for j in c.jumps if j.sizes.keys() & weights.keys()]
        tame = not any(domain.moves(j.intensity) for j in jumps)
        noises += [averaged(j.after(f) - f, c.sizes) for j in jumps for f in (x, total)]
        is_held = all(domain.high(y) != sp.oo for y in weights) or (rule is not None and rule.decay != 0)
        if is_held and tame and all(grows_linearly(noise, weights) for noise in noises):
            return True
    return False


def by_comparison(domain: Domain, infected: list[sp.Symbol]) -> GlobalBound | None:
    """Bounds the mean drift of the infected by A x with a constant A, and weights them by its left eigenvector."""
    subject, c = domain.subject, coefficients(domain.subject.system)
    if any(_is_fed_by_events(domain, x) for x in infected):
        return None
    rows = [_row(domain, x, infected) for x in infected]
    if any(row is None for row in rows):
        return None
    matrix = sp.Matrix([row[0] for row in rows if row])
    numbers = subject.numbers(matrix)
    roots = [spectral.largest_eigenvalue(matrix.extract(part, part)) for part in spectral.matrix_blocks(matrix)]
    relative = [[tidy(g.get(x, sp.S.Zero) / x) for x in infected] for g in c.columns.values()]
    gain = least_variance(subject, [row for row in relative if not any(map(domain.moves, row))]) / 2
    value = float(np.linalg.eigvals(numbers).real.max()) - subject.number(gain)
    value = 0.0 if abs(value) < 1e-12 * np.abs(numbers).max() else value
    steps = [
        sentence(
            "On the domain, the mean drift of (", *listed(infected), ") is at most that vector times ", matrix, "."
        )
    ]
    steps.append(
        sentence("Weighted by the left eigenvector, their sum W has a drift of at most W times the largest eigenvalue.")
    )
    steps += [sentence("The Itô correction lowers the drift of ln W by at least ", gain, ".")] * (gain != 0)
    conditions = where(dict.fromkeys(condition for row in rows if row for condition in row[1]))
    return GlobalBound(Measure(None if None in roots else greatest(roots) - gain, value), tuple(steps), conditions)


def _row(domain: Domain, x: sp.Symbol, infected: list[sp.Symbol]) -> tuple[list[Expr], list[Expr]] | None:
    """For each infected y, a bound on the terms of x's mean drift that y carries, divided by y."""
    monomials, entries = Monomials(domain), []
    conditions: list[Expr] = []
    shares: dict[sp.Symbol, list[Expr]] = {y: [] for y in infected}
    for monomial, coefficient in monomials.of(applied(domain, x)).items():
        carriers = [y for y in infected if sp.S(monomial.as_powers_dict().get(y, 0) - 1).is_nonnegative]
        if carriers:
            term = monomials.shown(coefficient * monomial)
            carrier = (
                x
                if x in carriers and (len(carriers) == 1 or domain.subject.number(coefficient) < 0)
                else next(y for y in carriers if y != x)
            )
            shares[carrier].append(term / carrier)
        elif not monomials.is_nonnegative(-coefficient * monomial):
            return None
    for y, terms in shares.items():
        if (bound := upper_bound(domain, sp.Add(*terms), sharp=True)) is None:
            return None
        keeps_sign = y == x or domain.subject.is_nonnegative(bound.constant)
        entries.append(factored(bound.constant) if keeps_sign else greatest([bound.constant, sp.S.Zero]))
        conditions += bound.conditions
    return entries, conditions


def best(domain: Domain, infected: list[sp.Symbol]) -> GlobalBound | None:
    """The least of the bounds that can be had."""
    late, reasons = long_run(domain)
    if len(infected) == 1:
        found = [
            of_sum(late, infected[0]),
            *(attempt(lambda: list(corrected(domain, infected[0]))) or ()),
        ]
    else:
        found = [
            attempt(lambda: by_comparison(late, infected)),
            of_sum(late, sp.Add(*infected)),
            _each(late, infected),
        ]
    first = min(filter(None, found), key=lambda bound: float(f"{bound.measure.value:.10g}"), default=None)
    return first and replace(first, steps=(*reasons, *first.steps))


def _each(domain: Domain, infected: list[sp.Symbol]) -> GlobalBound | None:
    """For strains of one variable each."""
    c = coefficients(domain.subject.system)
    if not all(vanishes(c.drift[x].xreplace({x: sp.S.Zero})) for x in infected):
        return None
    parts = [bound for x in infected if (bound := best(domain, [x]))]
    if len(parts) < len(infected):
        return None
    measure = domain.subject.measure(greatest([part.measure.expr for part in parts]))
    return GlobalBound(
        measure, *(tuple(dict.fromkeys(s for p in parts for s in getattr(p, k))) for k in ("steps", "conditions"))
    )
