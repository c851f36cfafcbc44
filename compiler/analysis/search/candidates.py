"""Lyapunov functions: the usual families, and what can be read off the shape of one."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import sympy as sp

from sdec.compiler.algebra import expand, least, tidy
from sdec.compiler.analysis.search.domain import Domain, gaps
from sdec.compiler.analysis.search.monomials import Monomials
from sdec.compiler.calculus import averaged, coefficients, continuous_drift
from sdec.compiler.indexed import Expr


def split_logs(domain: Domain, expr: Expr) -> Expr:
    """ln(c*x) as ln(c) + ln(x) for a compartment x, so that what a jump leaves unchanged cancels."""

    def parted(argument: Expr) -> Expr:
        factors = sp.Mul.make_args(sp.factor_terms(argument))
        own = [f for f in factors if f.as_base_exp()[0].is_Symbol and f.as_base_exp()[0].name in compartments]
        rest = sp.log(sp.Mul(*(f for f in factors if f not in own)))
        return (
            rest + sp.Add(*(f.as_base_exp()[1] * sp.log(f.as_base_exp()[0]) for f in own)) if own else sp.log(argument)
        )

    compartments = domain.subject.system.names("compartment")
    return expr.replace(sp.log, parted)


def applied(domain: Domain, v: Expr) -> Expr:
    """LV."""
    c = coefficients(domain.subject.system)
    changes = (tidy(split_logs(domain, jump.after(v)) - split_logs(domain, v)) for jump in c.jumps)
    jumps = (jump.intensity * averaged(change, c.sizes) for jump, change in zip(c.jumps, changes, strict=True))
    return continuous_drift(c, v) + sp.Add(*jumps)


def families(domain: Domain) -> Iterator[Expr]:
    """Each is non-negative. The first ones grow without bound towards every edge of the domain."""
    xs = [x.ref for x in domain.subject.states if x.kind == "compartment"]
    free = sp.Add(*(x.ref**2 for x in domain.subject.states if x.kind == "state"))
    slacks = [gap for fact in domain.facts for gap in gaps(fact) if domain.as_cap(gap)]
    edges = [*xs, *slacks]

    def entropy(c: Expr) -> Expr:
        return sp.Add(*(x - c - c * sp.log(x / c) for x in edges)) + free

    yield entropy(sp.S.One)
    if xs and (c := _balancing(domain, edges)) is not None:
        yield entropy(c)
    yield sp.Add(*(1 / x for x in edges), *(x for x in xs if domain.high(x) == sp.oo)) + free
    yield (1 + sp.Add(*xs)) ** 2 + free
    yield sp.Add(*xs) + free


def _balancing(domain: Domain, edges: list[Expr]) -> Expr | None:
    """The c at which the losses of the total outweigh c times what each -ln(x) gains without bound."""
    monomials = Monomials(domain)
    gains = monomials.of(applied(domain, -sp.Add(*map(sp.log, edges))))
    losses = monomials.of(-applied(domain, sp.Add(*edges)))
    ratios = []
    for m, coefficient in gains.items():
        gain = sp.Add(
            *(term for term in sp.Add.make_args(expand(coefficient)) if not domain.subject.is_nonnegative(-term))
        )
        if gain != 0 and m in losses and monomials.ceiling(m) is None:
            ratios.append(tidy(losses[m] / gain))
    c = least(ratios) if ratios else sp.S.Zero
    return c if domain.subject.is_nonnegative(c) and 0 < domain.subject.number(c) < float("inf") else None


@dataclass
class Anatomy:
    """V is at least `floor` plus each of `weights` times its monomial, and at least `least`. `blows_at` holds the
    expressions at whose zeros V is infinite, and `grows_with` the variables with which it grows without bound."""

    least: Expr = sp.S.Zero
    floor: Expr = sp.S.Zero
    weights: dict[Expr, Expr] = field(default_factory=dict)
    blows_at: set[Expr] = field(default_factory=set)
    grows_with: set[Expr] = field(default_factory=set)


def wholes(v: Expr) -> list[Expr]:
    """The sums that stand under a power or a logarithm."""
    return list(sp.ordered({node.args[0] for node in v.atoms(sp.Pow, sp.log) if node.args[0].is_Add}))


def anatomy(domain: Domain, v: Expr) -> Anatomy | None:
    """For a sum of non-negative monomials and of terms -b*ln(x), each set against a*x or an upper limit on x."""
    monomials, subject = Monomials(domain, filter(domain.moves, wholes(v))), domain.subject
    written = split_logs(domain, v)
    logs = {f: -tidy(expand(written).coeff(f)) for f in sp.ordered(written.atoms(sp.log)) if domain.moves(f)}
    rest = written.xreplace(dict.fromkeys(logs, sp.S.Zero))
    if any(map(domain.moves, logs.values())) or tidy(written - rest + sum(b * f for f, b in logs.items())) != 0:
        return None
    terms = monomials.of(rest)
    constant = terms.pop(sp.S.One, sp.S.Zero)
    if not all(subject.is_nonnegative(c) and monomials.is_nonnegative(m) for m, c in terms.items()):
        return None
    result = Anatomy(constant, constant, {monomials.shown(m): c for m, c in terms.items() if subject.number(c) > 0})
    for m in result.weights:
        base, power = m.as_base_exp()
        if power.is_negative:
            result.blows_at.add(base)
        elif power.is_positive and (base.is_Symbol or monomials.is_nonnegative(base) and base.is_polynomial()):
            result.grows_with |= {t.as_independent(*domain.ranges)[1].as_base_exp()[0] for t in sp.Add.make_args(base)}
    for f, b in logs.items():
        x, (scale, m) = f.args[0], next((c, m) for m, c in monomials.of(f.args[0]).items())
        if not (subject.is_nonnegative(b) and subject.number(b) > 0 and len(monomials.of(x)) == 1):
            return None
        if a := result.weights.get(monomials.shown(m)):
            result.least += b - b * sp.log(b * scale / a)
            result.floor += b - b * sp.log(2 * b * scale / a)
            result.weights[monomials.shown(m)] = a / 2
        elif (high := monomials.ceiling(scale * m)) is not None:
            result.least, result.floor = result.least - b * sp.log(high), result.floor - b * sp.log(high)
        else:
            return None
        result.blows_at.add(x)
    result.least, result.floor = (tidy(sp.expand_log(e, force=True)) for e in (result.least, result.floor))
    return result
