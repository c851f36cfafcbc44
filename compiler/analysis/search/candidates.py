"""Lyapunov functions: the usual families, what can be read off the shape of one, and constants that bound LV."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import sympy as sp

from sdec.compiler.algebra import greatest, least
from sdec.compiler.analysis.proof.claims import Step
from sdec.compiler.analysis.proof.correctors import is_tame
from sdec.compiler.analysis.proof.generator import generator, split_logs
from sdec.compiler.analysis.proof.polynomials import expanded, gaps
from sdec.compiler.analysis.search import steps
from sdec.compiler.analysis.search.extent import Extent, neat
from sdec.compiler.analysis.search.monomials import Monomials, slacks
from sdec.compiler.analysis.search.steps import Steps
from sdec.compiler.analysis.search.termwise import Bound, upper_bound
from sdec.compiler.indexed import Expr
from sdec.compiler.system import T


def families(extent: Extent) -> Iterator[Expr]:
    """Each is non-negative. The first ones grow without bound towards every edge of the domain."""
    xs = extent.model.symbols("compartment")
    states = extent.model.symbols("state")
    rates = {atom for formula in extent.model.formulas() for atom in formula.atoms(sp.exp)}
    free = sp.Add(*(x**2 for x in states), *(rate for rate in rates if rate.has(*states) and not rate.has(*xs, T)))
    slacks = [gap for fact in extent.region.facts for gap, strictly in gaps(fact) if strictly and extent.as_cap(gap)]
    edges = [*xs, *slacks]

    def entropy(c: Expr) -> Expr:
        return sp.Add(*(x - c - c * sp.log(x / c) for x in edges)) + free

    yield entropy(sp.S.One)
    if xs and (c := _balancing(extent, edges)) is not None:
        yield entropy(c)
    if is_tame(extent.region, sp.Add(*xs), 1 + sp.Add(*xs)) is None:
        yield sp.Add(*(x + sp.log(1 + x) - sp.log(x) for x in edges)) + free  # whose Itô terms grow only linearly
    yield sp.Add(*(1 / x for x in edges), *(x for x in xs if extent.high(x) == sp.oo)) + free
    yield (1 + sp.Add(*xs)) ** 2 + free
    yield sp.Add(*xs) + free


def _balancing(extent: Extent, edges: list[Expr]) -> Expr | None:
    """The c at which the losses of the total outweigh c times what each -ln(x) gains without bound."""
    monomials = Monomials(extent)
    gains = monomials.of(generator(extent.region, -sp.Add(*map(sp.log, edges))))
    losses = monomials.of(-generator(extent.region, sp.Add(*edges)))
    ratios = []
    for m, coefficient in gains.items():
        gain = sp.Add(*(term for term in sp.Add.make_args(expanded(coefficient)) if not extent.is_nonnegative(-term)))
        if gain != 0 and m in losses and monomials.ceiling(m) is None:
            ratios.append(neat(losses[m] / gain))
    c = least(ratios) if ratios else sp.S.Zero
    return c if extent.is_nonnegative(c) and 0 < extent.number(c) < float("inf") else None


@dataclass(frozen=True)
class Floor:
    """V is at least `constant` plus each of `weights` times its monomial, as `step` shows."""

    constant: Expr
    weights: Mapping[Expr, Expr]
    step: Step


def floor_of(extent: Extent, v: Expr, spared: Expr = sp.S.Half) -> Floor | None:
    """For a sum of non-negative monomials and of terms -b*ln(x), each set against a*x or an upper limit on x. A
    logarithm leaves the share `spared` of its monomial."""
    v, monomials = split_logs(extent.region, v), Monomials(extent, _wholes(extent, v))
    terms = monomials.of(v)
    constant, given = terms.pop(sp.S.One, sp.S.Zero), []
    logs = {m.args[0]: -terms.pop(m) for m in list(terms) if isinstance(m, sp.log)}
    if not all(extent.is_nonnegative(c) and monomials.is_nonnegative(m) for m, c in terms.items()):
        return None
    for inside, b in logs.items():
        if extent.is_nonnegative(-b) and extent.is_nonnegative(inside - 1):
            continue
        own = monomials.of(inside)
        if len(own) != 1 or not (extent.is_nonnegative(b) and extent.number(b) > 0):
            return None
        ((m, scale),) = own.items()
        if m in terms and extent.number(terms[m]) > 0:
            at = neat(b * scale / (terms[m] * (1 - spared)))
            constant, terms[m] = constant + b - b * sp.log(at), terms[m] * spared
        elif (high := monomials.ceiling(scale * m)) is not None:
            at = high.right
            constant -= b * sp.log(at)
            given.append(steps.scaled(b / at, high))
        else:
            return None
        given.append(steps.scaled(b, steps.logarithm(inside, at)))
    weights = {monomials.shown(m): c for m, c in terms.items() if c != 0}
    below = constant + sp.Add(*(c * m for m, c in weights.items()))
    return Floor(neat(constant), weights, Step(below, v, given=tuple(given)))


def _wholes(extent: Extent, v: Expr) -> list[Expr]:
    """The slacks, and the sums that stand under a power or a logarithm."""
    sums = {node.args[0] for node in v.atoms(sp.Pow, sp.log) if node.args[0].is_Add}
    return [*slacks(extent), *filter(extent.moves, sp.ordered(sums))]


@dataclass(frozen=True)
class Constants:
    """LV <= constant + rate*v. A `sharp` one took a case that holds at the current values."""

    v: Expr
    constant: Expr
    rate: Expr
    steps: Steps
    sharp: bool


def constants_for(extent: Extent, v: Expr) -> Constants | None:
    (lv, joined), floor = _drift_of(extent, v), floor_of(extent, v)
    keep = [m for m, c in floor.weights.items() if extent.number(c) > 0] if floor else []
    for sharp in (False, True):
        if (bound := upper_bound(extent, lv, sharp, keep, _wholes(extent, v))) is not None:
            bound = replace(bound, steps=(*joined, *bound.steps))
            if floor is None or not bound.kept:
                return Constants(v, bound.constant, sp.S.Zero, bound.steps, sharp)
            return Constants(v, *_against(extent, bound, floor), sharp)
    return None


def _drift_of(extent: Extent, v: Expr) -> tuple[Expr, Steps]:
    """LV, with the drift of each ln(1 + x) - ln(x) over one denominator, since its largest terms cancel."""
    terms = sp.Add.make_args(v)
    pairs = [sp.log(1 + x) - sp.log(x) for x in extent.model.states if sp.log(1 + x) in terms and -sp.log(x) in terms]
    drifts = (generator(extent.region, pair) for pair in pairs)
    joined = tuple(Step(drift, sp.factor(drift)) for drift in drifts)
    return sp.Add(generator(extent.region, v - sp.Add(*pairs)), *(step.right for step in joined)), joined


def _against(extent: Extent, bound: Bound, floor: Floor) -> tuple[Expr, Expr, Steps]:
    """What the bound has kept is at most a multiple of what V has above its floor."""
    rate = greatest([expanded(c / floor.weights[m]) for m, c in bound.kept.items()], extent.is_nonnegative)
    shares = (steps.scaled(m, Step(bound.kept.get(m, sp.S.Zero), rate * w)) for m, w in floor.weights.items())
    given = (*(step for step in shares if step.left != step.right), steps.scaled(rate, floor.step))
    kept = sp.Add(*(c * m for m, c in bound.kept.items()))
    last = Step(kept, rate * (floor.step.right - floor.constant), given=given)
    return bound.constant - rate * floor.constant, rate, (*bound.steps, last)


def implied(extent: Extent, own: Constants, rate: Expr) -> Steps | None:
    """The steps to a claim with a larger `rate` than our own, which leave a constant."""
    floor = floor_of(extent, own.v, spared=sp.S.Zero)
    if floor is None:
        return None
    least_value = Step(floor.constant, floor.step.right, given=(floor.step, Step(floor.constant, floor.step.left)))
    return (*own.steps, steps.scaled(rate - own.rate, least_value))
