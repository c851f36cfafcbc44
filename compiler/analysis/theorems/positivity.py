"""Whether the compartments stay non-negative, and the domain that paths keep to.

A closed set is invariant if, on each part of its boundary, the drift points inward and the noise runs along it, and if
no jump or event leaves it. The parts are checked together: each may take the others for granted.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from types import MappingProxyType
from typing import Any

import sympy as sp

from sdec.compiler.algebra import expand, tidy
from sdec.compiler.analysis.budget import Unknown, attempt
from sdec.compiler.analysis.search import totals
from sdec.compiler.analysis.search.domain import Domain, gaps, is_limit, is_plain
from sdec.compiler.analysis.search.proving import Decision, decide
from sdec.compiler.analysis.structure.pieces import is_pool
from sdec.compiler.analysis.subject import Subject
from sdec.compiler.analysis.wording import PROVED, REFUTED, UNKNOWN, paragraphs, point, sentence, unknown_because
from sdec.compiler.calculus import along, any_entry, coefficients, column, continuous_drift, drift_terms
from sdec.compiler.derivative import Field, is_smooth
from sdec.compiler.document import Document, Heading, Presentable, math, say
from sdec.compiler.evaluate import evaluate
from sdec.compiler.indexed import Expr, name_of, names_in
from sdec.compiler.signs import is_nonnegative


@dataclass(frozen=True, repr=False)
class Positivity(Presentable):
    """Where it is refuted, `variable` can go negative through `term`, at the point `witness`. `invariants` are SymPy
    conditions that hold along every path for as long as no compartment is negative."""

    status: str = UNKNOWN
    witness: Mapping[str, float] | None = None
    variable: str | None = None
    term: Expr | None = None
    invariants: tuple[Expr, ...] = ()
    conditions: tuple[str, ...] = ()
    steps: tuple[str, ...] = ()
    reason: str = ""

    def _document(self) -> Document:
        opening = {
            PROVED: say("Proved: no compartment can go negative."),
            REFUTED: say(
                f"Refuted: {self.variable} can go negative, for instance at ", *point(self.witness or {}), "."
            ),
            UNKNOWN: unknown_because(self.reason),
        }
        return [
            Heading("Positivity"),
            opening[self.status],
            *paragraphs(self.steps, True),
            *paragraphs(self.conditions),
        ]

    def _data(self) -> dict[str, Any]:
        return dict(vars(self))


@dataclass(frozen=True)
class Check:
    """One way for `gap` to go negative, and whether it was ruled out."""

    gap: Expr
    kind: str
    term: Expr
    decision: Decision


@dataclass(frozen=True, eq=False)
class Region:
    """`unverified` are the `assume` statements that the domain rests on, and that were not shown to be invariant."""

    domain: Domain
    checks: tuple[Check, ...]
    steps: tuple[str, ...]
    unverified: Mapping[Expr, str]
    scope: tuple[str, ...]

    @property
    def conditions(self) -> tuple[str, ...]:
        endings = {REFUTED: ", although paths can leave that set.", UNKNOWN: ", which was not shown to be invariant."}
        return (
            *(sentence("It assumes ", fact, endings[status]) for fact, status in self.unverified.items()),
            *self.scope,
        )


@lru_cache(maxsize=16)
def region(subject: Subject) -> Region:
    subject.need_flat()
    assumed = tuple(assumption.condition for assumption in subject.system.assumptions)
    pools = [pool for pool in _pools(subject) if not any(pool.lhs in gaps(fact) for fact in assumed)]
    while True:
        base = Domain(subject, (*assumed, *pools))
        found = attempt(lambda base=base: list(totals.find(base))) or []  # type: ignore[misc]
        domain = replace(base, totals=tuple(cap for cap, _ in found))
        kept = {fact: _invariance(domain, fact) for fact in domain.facts}
        if all(kept[pool].status == PROVED for pool in pools):
            break
        pools = [pool for pool in pools if kept[pool].status == PROVED]
    steps = [reason for _, reason in found]
    steps += [
        sentence(fact, " is invariant: on its boundary nothing leads out.")
        for fact in kept
        if kept[fact].status == PROVED
    ]
    return Region(
        domain,
        tuple(check for x in subject.system.of_kind("compartment") for check in _checks(domain, x.ref)),
        tuple(steps),
        {fact: decision.status for fact, decision in kept.items() if decision.status != PROVED},
        tuple(dict.fromkeys(condition for decision in kept.values() for condition in decision.conditions)),
    )


def _pools(subject: Subject) -> list[Expr]:
    """Bounds that a model may keep without saying so: that a pool in a rate, such as N - I - R, is not negative, nor a
    factor of an intensity, such as 1 - r."""
    variables = subject.system.names("compartment")
    sums = {
        s for expr, _ in subject.system.dynamics() for p in expr.atoms(sp.Mul) for s in p.args if is_pool(s, variables)
    }
    sums |= {q.value for q in subject.system.of_kind("poisson") if is_pool(expand(q.value), variables)}
    usable = (s for s in sp.ordered(sums) if Domain(subject).as_cap(s) and subject.number(s) >= 0)
    factors = {f for q in subject.system.of_kind("poisson") for f in sp.Mul.make_args(q.value)}
    limits = (f for f in sp.ordered(factors) if is_limit(f, subject.system) and subject.number(f) >= 0)
    return [sp.Ge(s, 0, evaluate=False) for s in (*usable, *limits)]


def _invariance(domain: Domain, fact: Expr) -> Decision:
    subject = domain.subject
    if not evaluate(fact, subject.spread(subject.given)):
        return Decision(REFUTED)
    if not domain.moves(fact):
        return Decision(PROVED, conditions=(sentence("It assumes ", fact, ", which holds at the current values."),))
    clocks = domain.ranges.keys() - {x.ref for x in subject.states}
    if (
        not is_plain(fact)
        or not is_smooth(sp.Add(*gaps(fact), evaluate=False), names_in(fact) - subject.system.names("param"))
        or fact.free_symbols & clocks
    ):
        return Decision(UNKNOWN)
    closure = replace(domain, facts=tuple(_closed(other) for other in domain.facts))
    return _joint([check.decision for gap in gaps(fact) for check in _checks(closure, gap)])


def _closed(fact: Expr) -> Expr:
    return sp.And(*(sp.Ge(gap, 0, evaluate=False) for gap in gaps(fact)))


def _joint(decisions: Sequence[Decision]) -> Decision:
    worst = min(decisions, key=lambda d: (REFUTED, UNKNOWN, PROVED).index(d.status), default=Decision(PROVED))
    return replace(worst, conditions=tuple(dict.fromkeys(c for d in decisions for c in d.conditions)))


def _checks(domain: Domain, gap: Expr) -> Iterator[Check]:
    system = domain.subject.system
    c, face = coefficients(system), domain.given(sp.Eq(gap, 0, evaluate=False))
    drift = _on_face(domain, gap, continuous_drift(c, gap))
    yield Check(gap, "drift", drift, decide(face, drift))
    for name, g in c.columns.items():
        if (noise := _on_face(domain, gap, along(g, gap))) != 0:
            yield Check(gap, f"noise from {name}", noise, decide(face, -(noise**2)))
    for jump in (jump for jump in c.jumps if jump.after(gap) != gap):
        firing = domain.given(sp.Gt(jump.intensity, 0, evaluate=False))
        yield Check(gap, f"jump of {jump.name}", tidy(jump.after(gap) - gap), decide(firing, tidy(jump.after(gap))))
    for event in system.events:
        if (after := event.after(gap)) != gap:
            decision = _when(domain, event.triggers[0], after) if event.kind == "when" else decide(domain, after)
            yield Check(gap, f"event on line {domain.subject.line(event)}", tidy(after - gap), decision)


def _when(domain: Domain, trigger: Expr, after: Expr) -> Decision:
    """A `when` fires on the edge of its condition, unless something leaps over that edge."""
    anywhere, system = decide(domain.given(trigger), after), domain.subject.system
    if anywhere.status == PROVED or not trigger.is_Relational or system.of_kind("poisson"):
        return anywhere
    edge = decide(domain.given(sp.Eq(trigger.lhs, trigger.rhs, evaluate=False)), after)
    is_smooth_passage = len(system.events) == 1 and not trigger.has(sp.floor, sp.Piecewise)
    is_smooth_passage &= system.names("input").isdisjoint(names_in(trigger))
    return edge if edge.status == REFUTED or is_smooth_passage else Decision(UNKNOWN)


def _on_face(domain: Domain, gap: Expr, expr: Expr) -> Expr:
    """`expr` where `gap` is 0. A power with a parameter for its exponent is 0 at 0 if that is positive now."""
    x = next((x for x in sp.ordered(gap.free_symbols) if x in domain.ranges and not domain.moves(gap.diff(x))), None)
    if x is None:
        return expr
    powers = (
        p for p in expr.atoms(sp.Pow) if p.base == gap and not domain.moves(p.exp) and domain.subject.number(p.exp) > 0
    )
    try:
        return tidy(expr.xreplace(dict.fromkeys(powers, sp.S.Zero)).xreplace({x: tidy(x - gap / gap.diff(x))}))
    except (TypeError, ValueError):  # a comparison with 0/0
        return sp.nan


@lru_cache(maxsize=16)
def positivity(subject: Subject) -> Positivity:
    if not subject.is_flat:
        return _by_shape(subject)
    found = region(subject)
    joint, domain = _joint([check.decision for check in found.checks]), found.domain
    result = Positivity(
        joint.status,
        invariants=tuple(fact for fact in domain.conditions if fact not in found.unverified),
        conditions=(*found.conditions, *joint.conditions),
        steps=(*(_step(check) for check in found.checks), *found.steps),
    )
    if joint.status == PROVED:
        return result
    failed = [check for check in found.checks if check.decision.status == joint.status]
    first, steps = failed[0], (*map(_step, failed), *found.steps)
    if joint.status == UNKNOWN:
        return replace(
            result, steps=steps, reason=f"the {first.kind} on {first.gap} could be neither cleared nor faulted"
        )
    witness = MappingProxyType(dict(first.decision.witness or {}))
    return replace(
        result, witness=witness, variable=first.gap.name, term=first.term, steps=steps, conditions=found.conditions
    )


def _step(check: Check) -> str:
    x, status = check.gap, check.decision.status
    if check.kind.startswith(("jump", "event")):
        endings = {PROVED: "cannot take it below 0", REFUTED: "can take it below 0", UNKNOWN: "may take it below 0"}
        return sentence(f"The {check.kind} changes ", x, " by ", check.term, f", which {endings[status]}.")
    wrong = "negative" if check.kind == "drift" else "other than 0"
    endings = {PROVED: f"is never {wrong}", REFUTED: f"can be {wrong}", UNKNOWN: f"may be {wrong}"}
    ending = f", which {endings[status]}." if check.term != 0 else "."
    return sentence("Where ", math(x, " = 0"), f", its {check.kind} is ", check.term, ending)


def _by_shape(subject: Subject) -> Positivity:
    """For a large model: signs that can be read off, for all strata at once."""
    system = subject.system
    drift, targets = Field(drift_terms(system)), {name_of(a.target) for e in system.events for a in e.assignments}
    for x in system.of_kind("compartment"):
        zero = {x.ref: sp.S.Zero}
        noises = (column(system, any_entry(w)[0])(x.ref).xreplace(zero) for w in system.of_kind("wiener"))
        jumps = (term.value for term in system.driven_by("poisson") if name_of(term.target) == x.name)
        inward = all(
            is_nonnegative(expand(e), system) or is_nonnegative(e, system)
            for e in (drift(x.ref).xreplace(zero), *jumps)
        )
        if x.name in targets or not inward or any(noise != 0 for noise in noises):
            raise Unknown(f"the model is too large for a search, and the shape of its terms does not settle `{x.name}`")
    step = "In every stratum, where a compartment is 0 its noise is 0 and its drift is a sum of non-negative terms."
    proviso = "It needs events to keep the parameters that they set in range."
    return Positivity(PROVED, steps=(step,), conditions=(proviso,) * bool(system.switched))
