"""The rule of invariance: paths keep to a domain that is cut out by linear facts.

The facts are checked together, and each may take the others for granted. Nothing is claimed beyond an explosion, or
beyond the time at which a path leaves an assumed fact.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
import sympy as sp

from sdec.compiler.analysis.proof.check import Check, Goal
from sdec.compiler.analysis.proof.claims import Domain
from sdec.compiler.analysis.proof.enclosure import is_above_zero
from sdec.compiler.analysis.proof.generator import firing, noises, occasions, require_defined
from sdec.compiler.analysis.proof.polynomials import above_zero, expanded, gaps, is_zero, whole
from sdec.compiler.analysis.proof.region import Needs, Region, every
from sdec.compiler.analysis.proof.sizes import bounded, bounded_above, defined, roots
from sdec.compiler.calculus import along
from sdec.compiler.indexed import Expr, symbol
from sdec.compiler.notation import to_text
from sdec.compiler.system import Series, exact

_LOCALLY: frozenset[sp.Symbol] = frozenset()


@dataclass(frozen=True)
class Exit:
    """One way for a gap to be crossed: by `term` of the "drift", or of the "noise", "jump" or "event" of that name."""

    kind: str
    name: str
    term: Expr
    goal: Goal


def invariance(check: Check, domain: Domain) -> Region:
    """Returns the domain as a region."""
    for fact in domain.facts:
        is_condition = isinstance(fact, sp.logic.boolalg.Boolean) and not fact.is_Symbol
        check.require(is_condition and fact.free_symbols <= check.model.moving | check.model.fixed, fact, "is a fact")
        check.require(not check.model.is_fixed(fact), fact, "is about the state")
    region = linear_part(check.region(*domain.facts))
    require_defined(check, region)
    for fact in domain.kept:
        require_kept(check, region, fact)
    return check.region(*domain.facts)


def linear_part(region: Region) -> Region:
    facts = (fact for fact in region.facts if region.is_affine(fact) or whole_variable(fact) is not None)
    return replace(region, facts=tuple(facts))


def require_kept(check: Check, region: Region, fact: Expr) -> None:
    model = check.model
    if (x := whole_variable(fact)) is not None:
        _require_whole(check, region, x)
        return
    check.require(region.is_affine(fact), fact, "is linear")
    check.require(defined(region.closure, fact), fact, "is defined")
    moving = fact.free_symbols - model.fixed
    for gap, strictly in gaps(fact):
        if moving <= set(model.symbols("input")):
            _require_in_every_row(check, gap, strictly)
            continue
        check.require(moving <= {*model.states, *model.switched}, fact, "is about the state alone")
        at_start = gap.xreplace(model.start)
        check.require(is_above_zero(at_start, strictly) or not strictly and is_zero(at_start), fact, "at the start")
        if strictly:
            require_positive(check, region, gap)
        else:
            _close(check, fact, (*_at_the_face(check, region, gap, False), *leaps(region, gap, False)))


def require_positive(check: Check, region: Region, gap: Expr) -> None:
    """That a linear `gap` which is positive stays so: it falls at most exponentially while the state is bounded."""
    model, fact = check.model, above_zero(gap, strictly=True)
    drift, inside = along(model.coefficients.drift, gap), region.given(fact)
    rates = [bounded(inside, noise, _LOCALLY, gap) for noise in noises(model, gap).values()]
    if check.meets(every([bounded_above(inside, -drift, _LOCALLY, gap), *rates])):
        check.note("falls at a bounded rate", fact, gap, drift, *noises(model, gap).values())
    else:
        _close(check, fact, _at_the_face(check, region.closure, gap, True))
    _close(check, fact, leaps(inside, gap, True))


def _close(check: Check, fact: Expr, exits: Iterable[Exit]) -> None:
    for way in exits:
        check.note(way.kind, fact, way.name, way.term, step=check.show(way.goal))


def _at_the_face(check: Check, region: Region, gap: Expr, strictly: bool) -> Iterator[Exit]:
    """A compartment at or below 0 counts as 0, so its terms may switch there. Beyond any other face the equations go
    on as they are written, so what switches or is steep must be harmless whatever its value."""
    model = check.model
    terms = {"": along(model.coefficients.drift, gap), **noises(model, gap)}
    if strictly or gap not in model.symbols("compartment"):
        terms = {name: expanded(term) for name, term in terms.items()}
        for term in terms.values():
            check.require(defined(region, term), term, "is defined on the edge of the domain")
        region, terms = _without_rough_parts(check, region, gap, terms, strictly)
    face = region.given(sp.Eq(gap, 0, evaluate=False))
    for term in terms.values():
        for power in roots(term, model.moving):
            if not power.exp.is_number and is_zero(power.base.xreplace(face.solved)):
                check.require(face.sign(power.exp, strictly=True), power, "vanishes with its base")
    return faces(face, gap, terms)


def faces(face: Region, gap: Expr, terms: dict[str, Expr]) -> Iterator[Exit]:
    """Where the gap is 0, its drift, which has no name, must not be negative and each noise must be 0."""
    own = Region(face.model, face.facts[-1:]).solved
    for name, term in terms.items():
        vanishing = [power for power in roots(term, face.model.moving) if is_zero(power.base.xreplace(own))]
        there = term.xreplace({power: sp.S.Zero for power in vanishing if not power.exp.is_number}).xreplace(own)
        where = f"where {to_text(gap)} is 0"
        if name:
            yield Exit("noise", name, there, Goal(f"the noise from {name} is 0 {where}", face, there**2, sp.S.Zero))
        else:
            yield Exit("drift", name, there, Goal(f"the drift points inward {where}", face, sp.S.Zero, there))


def leaps(region: Region, gap: Expr, strictly: bool) -> Iterator[Exit]:
    """No jump and no event may land beyond the face."""
    ways = [("jump", jump.name, firing(region, jump), jump.after(gap)) for jump in region.model.coefficients.jumps]
    ways += [("event", o.name, o.region, o.event.after(gap)) for o in occasions(region)]
    for kind, name, where, after in ways:
        if not is_zero(after - gap):
            label = f"{name} leaves {to_text(above_zero(gap, strictly))}"
            yield Exit(kind, name, expanded(after - gap), Goal(label, where, sp.S.Zero, after, strictly))


def _without_rough_parts(
    check: Check, region: Region, gap: Expr, terms: dict[str, Expr], strictly: bool
) -> tuple[Region, dict[str, Expr]]:
    """What is left is locally Lipschitz in the state. A root of the gap itself may stay, if the gap may be 0: it is
    not defined beyond the face."""
    states = set(check.model.states)
    stand_ins: dict[Expr, Expr] = {}
    face = Region(check.model, (sp.Eq(gap, 0, evaluate=False),)).solved
    for term in terms.values():
        for part in sp.ordered(term.atoms(sp.core.relational.Relational, sp.floor)):
            if part.free_symbols & states:
                anything = symbol(f"#{len(stand_ins)}")
                stand_ins.setdefault(part, anything > 0 if part.is_Relational else anything)
        for power in roots(term, states):
            if check.meets(region.sign(power.base, strictly=True)):
                continue
            if strictly or not _is_simple_zero(power.base, face):
                check.require(bounded(region, power, _LOCALLY), power, "is bounded")
                stand_ins.setdefault(power, symbol(f"#{len(stand_ins)}") ** 2)
    return region, {name: term.xreplace(stand_ins) for name, term in terms.items()}


def _is_simple_zero(base: Expr, face: Mapping[sp.Symbol, Expr]) -> bool:
    slopes = (base.diff(x).xreplace(face) for x in face)
    return base.is_polynomial() and is_zero(base.xreplace(face)) and not all(map(is_zero, slopes))


def whole_variable(fact: Expr) -> sp.Symbol | None:
    return fact.rhs if isinstance(fact, sp.Eq) and fact.rhs.is_Symbol and fact == whole(fact.rhs) else None


def _require_whole(check: Check, region: Region, x: sp.Symbol) -> None:
    """It starts whole, and only ever jumps by whole numbers."""
    model = check.model
    check.require(x in model.states and model.start[x].is_Integer, x, "starts whole")
    check.require(is_zero(model.coefficients.drift[x]) and not noises(model, x), x, "moves only by jumps")
    others = filter(None, map(whole_variable, region.facts))
    integers = {y: sp.Symbol(y.name, integer=True) for y in others}
    check.require(all(leap.after(x).xreplace(integers).is_integer for leap in model.leaps), x, "stays whole")
    check.note("whole", whole(x), x)


def _require_in_every_row(check: Check, gap: Expr, strictly: bool) -> None:
    """Between the times of their rows inputs are linear, so a linear fact need hold only at those and just before."""
    inputs = [q for q in check.model.system.of_kind("input") if gap.has(q.ref)]
    times = np.unique(np.concatenate([q.value.times for q in inputs]))

    def answers() -> Iterator[Needs]:
        for time in times:
            for just_before in (True, False):
                values = {q.ref: input_at(q.value, time, just_before) for q in inputs}
                yield check.region().sign(gap.xreplace(values), strictly)

    check.require(every(answers()), above_zero(gap, strictly), "holds in every row")
    check.note("rows", above_zero(gap, strictly))


def input_at(series: Series, time: float, just_before: bool = False) -> Expr:
    """Exactly."""
    times, values = series.times, series.values
    row = int(np.searchsorted(times, time, side="left" if just_before else "right")) - 1
    if row < 0 or row == len(times) - 1 or not series.linear:
        return exact(values[max(row, 0)])
    share = (exact(time) - exact(times[row])) / (exact(times[row + 1]) - exact(times[row]))
    return (1 - share) * exact(values[row]) + share * exact(values[row + 1])
