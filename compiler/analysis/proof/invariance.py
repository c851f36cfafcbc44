"""The rule of invariance: paths keep to a domain that is cut out by linear facts.

The facts are checked together, and each may take the others for granted. Nothing is claimed beyond an explosion, or
beyond the time at which a path leaves an assumed fact.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import sympy as sp

from sdec.compiler.analysis.proof.check import Check, Goal
from sdec.compiler.analysis.proof.claims import Domain
from sdec.compiler.analysis.proof.delays import require_kept_despite_delays
from sdec.compiler.analysis.proof.enclosure import is_above_zero
from sdec.compiler.analysis.proof.generator import firing, noises, occasions, only_leaps, require_defined
from sdec.compiler.analysis.proof.polynomials import above_zero, expanded, gaps, is_zero, whole
from sdec.compiler.analysis.proof.region import Needs, Region, every
from sdec.compiler.analysis.proof.sizes import bounded, bounded_above, defined, roots
from sdec.compiler.analysis.proof.substitution import filled
from sdec.compiler.calculus import along
from sdec.compiler.indexed import Expr, symbol
from sdec.compiler.laws import Mean
from sdec.compiler.notation import to_text
from sdec.compiler.system import Series, T, exact

_LOCALLY: frozenset[sp.Symbol] = frozenset()


@dataclass(frozen=True)
class Exit:
    """One way for a gap to be crossed: by `term` of the "drift", or of the "noise", "jump" or "event" of that name."""

    kind: str
    name: str
    term: Expr
    goal: Goal


def invariance(check: Check, domain: Domain, may_be_signed: bool = False) -> Region:
    """Returns the domain as a region. One that is only assumed `may_be_signed`, and so let compartments be negative."""
    for fact in domain.facts:
        is_condition = isinstance(fact, sp.logic.boolalg.Boolean) and not fact.is_Symbol
        check.require(is_condition and fact.free_symbols <= check.model.moving | check.model.fixed, fact, "is a fact")
        check.require(not check.model.is_fixed(fact), fact, "is about the state")
    if not (may_be_signed and domain.assumed and not domain.kept):
        for x in check.model.symbols("compartment"):
            check.require(above_zero(x) in domain.facts, "the domain has", above_zero(x))
    region = linear_part(check.region(*domain.facts))
    require_defined(check, region)
    for fact in domain.kept:
        require_kept(check, region, fact)
    return check.region(*domain.facts)


def linear_part(region: Region) -> Region:
    """The facts that the rule can lean on. One that ties the state to the time or to an input has a moving face."""
    model, facts = region.model, []
    for fact in region.facts:
        is_moving = fact.has(*model.states, *model.switched) and fact.has(T, *model.symbols("input"))
        if region.is_affine(fact) and not is_moving or whole_variable(fact) is not None:
            facts.append(fact)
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
        at_start = filled(gap, model.start)
        check.require(is_above_zero(at_start, strictly) or not strictly and is_zero(at_start), fact, "at the start")
        if strictly:
            require_positive(check, region, gap)
        else:
            _close(check, fact, (*_at_the_face(check, region, gap, False), *leaps(region, gap, False)))
        require_kept_despite_delays(check, region, gap, strictly)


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


def leads_off(region: Region, gap: Expr) -> Needs:
    """What it needs for the drift of a linear `gap` to be positive wherever that is 0."""
    face = region.given(sp.Eq(gap, 0, evaluate=False))
    return face.sign(filled(along(region.model.coefficients.drift, gap), face.solved), strictly=True)


def _close(check: Check, fact: Expr, exits: Iterable[Exit]) -> None:
    for way in exits:
        check.note(way.kind, fact, way.name, way.term, step=check.show(way.goal))


def _at_the_face(check: Check, region: Region, gap: Expr, strictly: bool) -> Iterator[Exit]:
    """The test holds on the face alone, so the terms must be Lipschitz for it to tell what happens just beyond."""
    model = check.model
    terms = {"": along(model.coefficients.drift, gap), **noises(model, gap)}
    if not strictly and gap in model.symbols("compartment"):
        return _at_an_empty_compartment(check, region, gap, terms)
    terms = {name: expanded(term) for name, term in terms.items()}
    smoothed = _without_rough_parts(check, region, terms, None if strictly else gap)
    check.require(smoothed is not None, "what switches or is steep where", gap, "is 0 is bounded")
    return _checked_faces(check, region, gap, smoothed or {})


def _at_an_empty_compartment(check: Check, region: Region, x: sp.Symbol, terms: dict[str, Expr]) -> Iterator[Exit]:
    """A compartment at or below 0 counts as 0, so a term may be rough in it. One that is rough in others must be
    harmless whatever they are; or else the test may use only the facts that hold just beyond the other faces too."""
    face = region.given(sp.Eq(x, 0, evaluate=False))
    terms = {way.name: way.term for way in _checked_faces(check, region, x, terms)}
    smoothed = _without_rough_parts(check, face, terms, None)
    if smoothed == terms:
        return faces(face, x, terms)
    if smoothed is not None and all(_is_plain(way.goal) for way in faces(face, x, smoothed)):
        return faces(face, x, smoothed)
    return faces(_beyond_the_faces(region).given(face.facts[-1]), x, terms)


def _beyond_the_faces(region: Region) -> Region:
    """With the facts that the coefficients still meet just outside: the orthant, the strict ones, and those about what
    only leaps."""
    model = region.model
    flowing = [x for x in model.states if not only_leaps(model, x)]
    orthant = [above_zero(x) for x in model.symbols("compartment")]
    is_open = not region.is_closed
    sure = (f for f in region.facts if f in orthant or is_open and isinstance(f, (sp.Gt, sp.Lt)) or not f.has(*flowing))
    return replace(region, facts=tuple(sure))


def _is_plain(goal: Goal) -> bool:
    return goal.region.general.sign(goal.right - goal.left) is not None


def _checked_faces(check: Check, region: Region, gap: Expr, terms: dict[str, Expr]) -> Iterator[Exit]:
    face = region.given(sp.Eq(gap, 0, evaluate=False))
    for term in terms.values():
        for power in _vanishing_powers(face, term):
            check.require(face.sign(power.exp, strictly=True), power, "vanishes with its base")
    return faces(face, gap, terms)


def _vanishing_powers(face: Region, term: Expr) -> list[sp.Pow]:
    """Those whose base is 0 on the face, and whose exponent is no number. SymPy does not take them to 0."""
    own = Region(face.model, face.facts[-1:]).solved
    return [p for p in roots(term, face.model.moving) if not p.exp.is_number and is_zero(filled(p.base, own))]


def faces(face: Region, gap: Expr, terms: dict[str, Expr]) -> Iterator[Exit]:
    """Where the gap is 0, its drift, which has no name, must not be negative and each noise must be 0."""
    own = Region(face.model, face.facts[-1:]).solved
    for name, term in terms.items():
        there = filled(term.xreplace(dict.fromkeys(_vanishing_powers(face, term), sp.S.Zero)), own)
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
    check: Check, region: Region, terms: dict[str, Expr], gap: Expr | None
) -> dict[str, Expr] | None:
    """With a free symbol for each switch, step, mean and steep root, which leaves them locally Lipschitz in the state;
    or None if these are not all bounded. A root that is not defined beyond the face of `gap` may stay."""
    states = set(check.model.states)
    beyond = _beyond_the_faces(region)
    stand_ins: dict[Expr, Expr] = {}
    for term in terms.values():
        for part in sp.ordered(term.atoms(sp.core.relational.Relational, sp.floor, Mean)):
            anything = symbol(f"#{len(stand_ins)}")
            if part.free_symbols.isdisjoint(check.model.moving):
                continue
            if part.is_Relational:
                stand_ins.setdefault(part, anything > 0)
            elif check.meets(bounded(beyond, part, _LOCALLY)):
                stand_ins.setdefault(part, anything if beyond.general.sign(part) is None else anything**2)
            else:
                return None
        for power in roots(term, states):
            if check.meets(region.sign(power.base, strictly=True)) or check.meets(_ends_at(region, power, gap)):
                continue
            if not check.meets(every([region.sign(power.base), bounded(beyond, power, _LOCALLY)])):
                return None
            stand_ins.setdefault(power, symbol(f"#{len(stand_ins)}") ** 2)
    smoothed = {name: term.xreplace(stand_ins) for name, term in terms.items()}
    return smoothed if check.meets(every(defined(region, term) for term in smoothed.values())) else None


def _ends_at(region: Region, power: sp.Pow, gap: Expr | None) -> Needs:
    """Whether it is a root of the gap times something positive, and so has no value where the gap is negative."""
    if gap is None or not power.exp.is_Rational or not power.base.is_polynomial(*region.model.states):
        return None
    factor = sp.cancel(power.base / gap)
    is_multiple = factor.is_polynomial(*region.model.states)
    return region.given(sp.Eq(gap, 0, evaluate=False)).sign(factor, strictly=True) if is_multiple else None


def whole_variable(fact: Expr) -> sp.Symbol | None:
    return fact.rhs if isinstance(fact, sp.Eq) and fact.rhs.is_Symbol and fact == whole(fact.rhs) else None


def _require_whole(check: Check, region: Region, x: sp.Symbol) -> None:
    """It starts whole, and only ever jumps by whole numbers."""
    model = check.model
    check.require(x in model.states and model.start[x].is_Integer, x, "starts whole")
    check.require(
        is_zero(model.coefficients.drift[x]) and not noises(model, x) and not model.feels_delay(x),
        x,
        "moves only by jumps",
    )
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
