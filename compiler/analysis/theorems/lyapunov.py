"""Bounds LV <= K + C*V, found or checked, and what follows from them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from types import MappingProxyType
from typing import Any

import sympy as sp

from sdec.compiler.algebra import expand, greatest, tidy
from sdec.compiler.analysis.budget import attempt
from sdec.compiler.analysis.search.candidates import anatomy, applied, families, wholes
from sdec.compiler.analysis.search.domain import Domain
from sdec.compiler.analysis.search.monomials import Monomials
from sdec.compiler.analysis.search.proving import decide, is_positive, where
from sdec.compiler.analysis.search.termwise import Bound, upper_bound
from sdec.compiler.analysis.subject import Subject
from sdec.compiler.analysis.theorems.positivity import positivity, region
from sdec.compiler.analysis.wording import (
    PROVED,
    REFUTED,
    UNKNOWN,
    listed,
    paragraphs,
    point,
    sentence,
    unknown_because,
)
from sdec.compiler.calculus import coefficients
from sdec.compiler.derivative import is_smooth
from sdec.compiler.document import Document, Heading, Math, Presentable, math, say, show
from sdec.compiler.expansion import derived
from sdec.compiler.formulas import check_function
from sdec.compiler.indexed import Expr, names_in
from sdec.compiler.notation import to_text
from sdec.compiler.system import T
from sdec.dsl.diagnostics import Error


@dataclass(frozen=True, repr=False)
class Lyapunov(Presentable):
    """The claim `lv` <= `constant` + `rate`*`v`, wherever every compartment is positive and `domain` holds. A proof
    with no `conditions` holds for all parameter values in range."""

    status: str = UNKNOWN
    v: Expr | None = None
    lv: Expr | None = None
    constant: Expr | None = None
    rate: Expr | None = None
    witness: Mapping[str, float] | None = None
    domain: tuple[Expr, ...] = ()
    steps: tuple[str, ...] = ()
    conditions: tuple[str, ...] = ()
    consequences: tuple[str, ...] = ()
    reason: str = ""

    def _document(self) -> Document:
        document: Document = [Heading("Lyapunov bound")]
        document += [show("V = ", self.v), show("LV = ", self.lv)] if self.v is not None else []
        if self.constant is not None:
            limits = [", and ", *listed(self.domain)] if self.domain else []
            claim = math("LV <= K", *[" + C*V"] * (self.rate != 0))
            document.append(
                say(f"{self.status.capitalize()}: ", claim, " where every compartment is positive", *limits, ".")
            )
            document += [show("K = ", self.constant), *[show("C = ", self.rate)] * (self.rate != 0)]
        document += [say("It fails at ", *point(self.witness), ".")] if self.witness else []
        document += [unknown_because(self.reason)] if self.reason else []
        return document + paragraphs(self.steps, True) + paragraphs((*self.conditions, *self.consequences))

    def _data(self) -> dict[str, Any]:
        return dict(vars(self))


def lyapunov(subject: Subject, v: Expr | None, constant: Expr | None, rate: Expr | None) -> Lyapunov:
    """With a constant or a rate, checks that claim, in which the other is 0 unless given. With neither, searches."""
    found = region(subject)
    definitions = derived(subject.system, frozenset(parameter.name for parameter in subject.system.switched))
    v, constant, rate = (None if given is None else given.xreplace(definitions) for given in (v, constant, rate))
    domain, v = replace(found.domain, interior=True), subject.system.lyapunov if v is None else v
    for given in (given for given in (constant, rate) if given is not None):
        if not isinstance(given, sp.Expr) or domain.moves(given):
            raise Error(f"`{to_text(given)}` is no constant: K and C may depend only on parameters that stay fixed")
    if v is not None:
        check_function(subject.system, v)
    if constant is None and rate is None:
        result = _search(domain, [v] if v is not None else list(families(domain)))
    else:
        claim = (sp.S.Zero if given is None else given for given in (constant, rate))
        result = _check(domain, next(families(domain)) if v is None else v, *claim)
    if result.status == PROVED and (jump := _lands_on_pole(domain, result.v)):
        result = Lyapunov(v=result.v, lv=result.lv, reason=f"a jump of {jump} may land where V is infinite")
    proved = result.status == PROVED
    return replace(
        result,
        domain=domain.conditions,
        steps=(*found.steps, *result.steps) if proved else (),
        conditions=(*found.conditions, *result.conditions),
        consequences=tuple(_consequences(domain, result)) if proved else (),
    )


def _lands_on_pole(domain: Domain, v: Expr) -> str:
    """The name of a process that may do so. With a random size, the average in LV shows it."""
    c = coefficients(domain.subject.system)
    poles = [*(p.base for p in v.atoms(sp.Pow) if not p.exp.is_positive), *(f.args[0] for f in v.atoms(sp.log))]
    for jump in c.jumps:
        firing = domain.given(sp.Gt(jump.intensity, 0, evaluate=False))
        moved = (after for pole in poles if (after := jump.after(pole)) != pole)
        if not all(any(after.has(size.ref) for size in c.sizes) or is_positive(firing, after) for after in moved):
            return jump.name
    return ""


def _check(domain: Domain, v: Expr, constant: Expr, rate: Expr) -> Lyapunov:
    lv = applied(domain, v)
    decision = decide(domain, constant + rate * v - lv, list(filter(domain.moves, wholes(v))))
    steps, conditions, status = decision.steps, decision.conditions, decision.status
    if status == UNKNOWN and (own := _search(domain, [v])).status == PROVED and (shape := anatomy(domain, v)):
        spare = (rate - own.rate, constant - own.constant + (rate - own.rate) * shape.least)
        if all(domain.subject.exactly(gap).is_nonnegative for gap in spare):
            last = sentence(
                "So ", math("LV <= ", own.constant + own.rate * sp.Symbol("V")), ", which implies the claim."
            )
            needs = where(sp.Ge(gap, 0, evaluate=False) for gap in spare if not domain.subject.is_nonnegative(gap))
            steps, conditions, status = (*own.steps, last), (*own.conditions, *needs), PROVED
    witness = MappingProxyType(dict(decision.witness)) if status == REFUTED and decision.witness else None
    reason = "neither a proof nor a counterexample was found" * (status == UNKNOWN)
    return Lyapunov(status, v, _readable(lv), constant, rate, witness, (), steps, conditions, reason=reason)


def _readable(lv: Expr) -> Expr:
    shorter = attempt(lambda: tidy(lv))
    return lv if shorter is None else shorter


def _search(domain: Domain, functions: list[Expr]) -> Lyapunov:
    """Prefers a V that shows positivity, then a bound for all parameter values, and then one with no rate."""
    found = [_bounded(domain, v) for v in functions[:1]]
    found += (
        []
        if found[0] and found[0].rate == 0 and not found[0].conditions
        else [_bounded(domain, v) for v in functions[1:]]
    )
    if best := min(
        filter(None, found), key=lambda r: (not _is_proper(domain, r.v), bool(r.conditions), r.rate != 0), default=None
    ):
        return replace(best, lv=_readable(best.lv))
    what = "this V" if len(functions) == 1 else "any of the usual V"
    reason = f"no constants were found for {what}; give `constant` and `rate` to have a claim checked"
    return Lyapunov(v=functions[0], lv=_readable(applied(domain, functions[0])), reason=reason)


def _bounded(domain: Domain, v: Expr) -> Lyapunov | None:
    lv, shape, sums = applied(domain, v), anatomy(domain, v), list(filter(domain.moves, wholes(v)))
    for sharp in (False, True):
        keep = list(shape.weights) if shape else []
        bound = attempt(lambda: upper_bound(domain, lv, sharp, keep, sums))  # noqa: B023
        if bound is not None:
            rate, constant, last = _against_v(bound, shape) if bound.kept else (sp.S.Zero, bound.constant, ())
            return Lyapunov(
                PROVED, v, lv, constant, rate, steps=(*bound.steps, *last), conditions=where(bound.conditions)
            )
    return None


def _against_v(bound: Bound, shape: Any) -> tuple[Expr, Expr, tuple[str, ...]]:
    rate = greatest([expand(coefficient / shape.weights[m]) for m, coefficient in bound.kept.items()])
    left, below = sp.Add(*(c * m for m, c in bound.kept.items())), sp.Add(*(shape.weights[m] * m for m in bound.kept))
    why = sentence(
        "What is left is ", bound.constant + left, ", and ", math(below + shape.floor, " <= V"), " gives C and K."
    )
    return rate, bound.constant - rate * shape.floor, (why,)


def _is_proper(domain: Domain, v: Expr, at_zero: bool = True) -> bool:
    """Whether V is bounded below, and grows without bound at infinity and, if asked, where a compartment reaches 0."""
    shape = anatomy(domain, v) if T not in v.free_symbols else None
    return shape is not None and all(
        (x.ref in shape.grows_with or x.kind == "compartment" and domain.high(x.ref) != sp.oo)
        and (x.kind != "compartment" or not at_zero or x.ref in shape.blows_at)
        for x in domain.subject.states
    )


def _is_regular(domain: Domain) -> bool:
    """Whether the coefficients are locally Lipschitz where the compartments are positive, and no event moves a path."""
    system, states = domain.subject.system, {x.name for x in domain.subject.states}
    monomials, c = Monomials(domain), coefficients(system)
    for expr in (*c.drift.values(), *(value for g in c.columns.values() for value in g.values())):
        steps = [*expr.atoms(sp.floor), *expr.atoms(sp.core.relational.Relational)]
        singular = [p.base for p in expr.atoms(sp.Pow) if not (p.exp.is_integer and p.exp.is_positive)]
        singular += [f.args[0] for f in expr.atoms(sp.log)]
        for base in (base for base in singular if names_in(base) & states):
            has_zeros = (
                not is_smooth(base, states) or names_in(base) & system.names("state") and base.as_coeff_Add()[0] <= 0
            )
            if has_zeros or not monomials.is_nonnegative(base):
                return False
        if any(names_in(step) & states for step in steps):
            return False
    return not any(a.target.name in states for event in system.events for a in event.assignments)


def _consequences(domain: Domain, result: Lyapunov) -> Iterator[str]:
    subject, v = domain.subject, result.v
    shape = anatomy(domain, v)
    if (
        shape is None
        or region(subject).unverified
        or not _is_regular(domain)
        or names_in(v) & {q.name for q in subject.system.switched}
    ):
        return
    stays = positivity(subject).status == PROVED
    if _is_proper(domain, v) and (stays or not subject.system.of_kind("poisson") and not domain.facts):
        yield (
            "V grows without bound towards every edge of the domain, so by Khasminskii's test a path that starts "
            "with every compartment positive exists for all time and stays positive."
        )
    elif not (stays and _is_proper(domain, v, at_zero=False) and not shape.blows_at):
        return
    mean = Math("E V(t) <= ", r"\mathbb{E} V(t) \le ")
    if subject.number(result.rate) == 0:
        yield sentence("By Dynkin's formula, ", math(mean, "V(0) + K*t"), ".")
    else:
        growth = Math("(V(0) + K/C)*exp(C*t) - K/C", r"(V(0) + K/C) e^{C t} - K/C")
        yield sentence("By Dynkin's formula and Gronwall's inequality, ", math(mean, growth), ".")
