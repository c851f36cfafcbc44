"""That a stationary law with the infection present is the only one, and so is ergodic.

Every such law lies inside the domain, and charges one regime that all others lead to. With positive probability
nothing jumps for a while, and then a noise of full rank carries a path all over the inside, which is convex. So no two
such laws can be singular, as two ergodic ones would be.
"""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence

import sympy as sp

from sdec.compiler.analysis.proof.check import Check
from sdec.compiler.analysis.proof.claims import PersistenceBound
from sdec.compiler.analysis.proof.generator import generator, noises
from sdec.compiler.analysis.proof.invariance import leads_off
from sdec.compiler.analysis.proof.polynomials import above_zero, gaps, is_zero, whole
from sdec.compiler.analysis.proof.region import Region, some
from sdec.compiler.analysis.proof.substitution import filled
from sdec.compiler.calculus import along
from sdec.compiler.derivative import partial
from sdec.compiler.indexed import Expr

Regime = tuple[Expr, ...]

_MOST_REGIMES = 64


def require_ergodic(check: Check, region: Region, claim: PersistenceBound) -> None:
    model, c = check.model, check.model.coefficients
    switches = [x for x in model.states if whole(x) in region.facts]
    inside = _require_inside(check, region, claim, switches)
    flowing = [x for x in model.states if x not in region.solved and x not in switches]
    check.require(
        not any(value.has(*flowing) for x, value in region.solved.items() if x in switches), "regimes are free"
    )
    while (follower := next((x for x in flowing if _is_follower(check, region, x, flowing)), None)) is not None:
        check.note("follower", follower)
        flowing.remove(follower)
    for x in flowing:
        others = [y for y in flowing if y != x]
        own = (g[x] for g in c.columns.values() if x in g and all(is_zero(g.get(y, sp.S.Zero)) for y in others))
        acting = some(inside.sign(turn * noise, strictly=True) for noise in own for turn in (1, -1))
        check.require(acting, x, "has a noise of its own that does not vanish inside the domain")
    if switches:
        require_one_class(check, inside, switches)
    check.note("ergodic", *switches)


def _require_inside(check: Check, region: Region, claim: PersistenceBound, switches: Sequence[sp.Symbol]) -> Region:
    """Returns the inside of the domain, where a path spends almost all of its time."""
    inside = region.given(above_zero(sp.Add(*claim.infected), strictly=True))
    faces = [gap for fact in region.facts if not isinstance(fact, sp.Eq) for gap, _ in gaps(fact)]
    faces = [gap for gap in faces if not gap.free_symbols <= check.model.fixed | set(switches)]
    while faces:
        left = (gap for gap in faces if _is_left_at_once(check, inside, gap, claim.infected))
        gap = next(itertools.chain(left, (gap for gap in faces if _starves(check, inside, gap, claim))), None)
        check.require(gap is not None, "the drift leads off the face where", faces[0], "is 0")
        inside = inside.given(above_zero(gap, strictly=True))
        faces.remove(gap)
    return inside


def _is_left_at_once(check: Check, region: Region, gap: Expr, infected: Sequence[Expr]) -> bool:
    """At almost all times at which a gap is 0, its drift is 0 too. So is each of the infected that would make that
    drift positive, and so on; but not all of them can be."""
    if check.meets(some([region.sign(gap, strictly=True), leads_off(region, gap)])):
        return True
    empty, others = [gap], [x for x in infected if x != gap]
    while others:
        face = region.given(*(sp.Eq(zero, 0, evaluate=False) for zero in empty))
        drifts = [filled(along(check.model.coefficients.drift, zero), face.solved) for zero in empty]
        answers = {x: some(face.given(above_zero(x, True)).sign(drift, True) for drift in drifts) for x in others}
        feeding = [x for x in others if check.meets(answers[x])]
        if not feeding:
            return False
        empty, others = empty + feeding, [x for x in others if x not in feeding]
    return True


def _starves(check: Check, region: Region, gap: Expr, claim: PersistenceBound) -> bool:
    """No path enters the face of a compartment that stays positive, so under a stationary law none leaves it. If Y
    only falls there, in the mean, no such law charges it."""
    face = region.given(sp.Eq(gap, 0, evaluate=False))
    fall = -filled(generator(region, sp.Add(*claim.infected)), face.solved)
    return gap in claim.positive and not check.model.coefficients.jumps and check.meets(face.sign(fall, strictly=True))


def _is_follower(check: Check, region: Region, x: sp.Symbol, flowing: Sequence[sp.Symbol]) -> bool:
    """Whether it decays at a constant rate, has no noise or jumps, and is read by nothing that is left. In a stationary
    process it is then a function of the past of the others."""
    model, c = check.model, check.model.coefficients
    decay = -partial(c.drift[x], x)
    readers = [*(c.drift[y] for y in flowing if y != x), *(g for column in c.columns.values() for g in column.values())]
    readers += [formula for jump in c.jumps for formula in (jump.intensity, *jump.sizes.values())]
    readers += [fact for fact in region.facts if fact != above_zero(x)]
    is_quiet = not noises(model, x) and all(x not in jump.sizes for jump in c.jumps)
    is_linear = model.is_fixed(decay) and is_zero(c.drift[x] + decay * x - filled(c.drift[x], {x: sp.S.Zero}))
    is_unread = not any(formula.has(x) for formula in readers)
    return is_quiet and is_linear and is_unread and check.meets(region.sign(decay, strictly=True))


def require_one_class(check: Check, inside: Region, switches: Sequence[sp.Symbol]) -> None:
    regimes = list(_regimes(check, inside, switches))
    leads = {
        regime: {regime, *_next_regimes(check, inside, dict(zip(switches, regime, strict=True)))} for regime in regimes
    }
    for _ in regimes:
        leads = {regime: set().union(*(leads.get(end, ()) for end in ends)) for regime, ends in leads.items()}
    check.require(bool(regimes) and bool(set.intersection(*leads.values())), "all regimes lead to one and the same")


def _regimes(check: Check, region: Region, switches: Sequence[sp.Symbol]) -> Iterator[Regime]:
    """All the values that the switches can have together, and perhaps more."""
    ranges = []
    for x in switches:
        lows, highs = ([end for end in ends if end.is_Rational] for ends in region.limits.get(x, ([], [])))
        walls = [gap for gap in region.known if _caps(region, gap, x, switches)]
        highs += [-gap.as_coeff_Add()[0] / gap.coeff(x) for gap in walls]
        check.require(bool(lows and highs), x, "has finitely many values")
        ranges.append(range(math.ceil(max(lows)), math.floor(min(highs)) + 1))
    check.require(math.prod(map(len, ranges)) <= _MOST_REGIMES, "there are few regimes")
    for regime in itertools.product(*ranges):
        values = dict(zip(switches, map(sp.Integer, regime), strict=True))
        if not any((number := filled(gap, values)).is_Rational and number < 0 for gap in region.known):
            yield tuple(values.values())


def _caps(region: Region, gap: Expr, x: sp.Symbol, switches: Sequence[sp.Symbol]) -> bool:
    """Whether the gap is a number, less multiples of x and of other switches that are not negative."""
    slopes = gap.as_coeff_Add()[1].as_coefficients_dict()
    return x in slopes and all(
        y in switches and c < 0 and region.general.sign(y) is not None for y, c in slopes.items()
    )


def _next_regimes(check: Check, inside: Region, values: Mapping[sp.Symbol, Expr]) -> Iterator[Regime]:
    for jump in check.model.coefficients.jumps:
        landed = tuple(filled(jump.after(x), values) for x in values)
        is_switch = landed != tuple(values.values()) and all(value.is_Integer for value in landed)
        if is_switch and check.meets(inside.sign(filled(jump.intensity, values), strictly=True)):
            yield landed
