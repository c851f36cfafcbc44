"""Finds a domain: it guesses at facts, and keeps the largest set of them that the rule of invariance accepts."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial

import sympy as sp

from sdec.compiler.algebra import greatest, least
from sdec.compiler.analysis.budget import attempt
from sdec.compiler.analysis.proof.check import Check
from sdec.compiler.analysis.proof.claims import Domain
from sdec.compiler.analysis.proof.dynamics import Dynamics, Rejected, dynamics
from sdec.compiler.analysis.proof.generator import noises, only_leaps, require_defined
from sdec.compiler.analysis.proof.invariance import linear_part, require_kept
from sdec.compiler.analysis.proof.polynomials import above_zero, affine, expanded, gaps, monomials, whole
from sdec.compiler.analysis.proof.region import Region
from sdec.compiler.analysis.proof.sizes import defined
from sdec.compiler.analysis.search import totals
from sdec.compiler.analysis.search.extent import extent_of, neat
from sdec.compiler.analysis.search.proving import evidence_for
from sdec.compiler.analysis.structure.pieces import is_pool
from sdec.compiler.evaluate import number
from sdec.compiler.indexed import Expr
from sdec.compiler.system import System


@dataclass(frozen=True)
class Facts:
    """Paths meet those in `kept`, for as long as they meet those in `assumed` and no compartment is negative."""

    model: Dynamics
    kept: tuple[Expr, ...] = ()
    assumed: tuple[Expr, ...] = ()

    @property
    def orthant(self) -> tuple[Expr, ...]:
        return tuple(map(above_zero, self.model.symbols("compartment")))

    @property
    def region(self) -> Region:
        return Region(self.model, self.domain(stays_nonnegative=False).facts)

    def domain(self, stays_nonnegative: bool) -> Domain:
        if stays_nonnegative:
            return Domain((*self.orthant, *self.kept), self.assumed)
        return Domain(self.kept, (*self.orthant, *self.assumed))

    @property
    def with_numbers(self) -> "Facts":
        """With the current values in place of the fixed parameters."""

        def filled(fact: Expr) -> Expr:
            sides = (side.xreplace(self.model.with_numbers.numbers) for side in fact.args)
            return fact.func(*sides, evaluate=False) if fact.is_Relational else fact.func(*sides)

        return Facts(self.model.with_numbers, tuple(map(filled, self.kept)), tuple(map(filled, self.assumed)))

    def keeps(self, fact: Expr) -> bool:
        """Whether the rule accepts one fact, taking these for granted."""

        def work() -> bool:
            try:
                require_kept(Check(self.model, evidence_for), linear_part(self.region), fact)
            except Rejected:
                return False
            return True

        return bool(attempt(work))

    def with_guesses(self, guesses: Iterable[Expr], needed: Sequence[Expr] = ()) -> "Facts":
        """A guess that is not accepted is dropped, and a `needed` fact that is not is assumed."""
        known = {(expanded(gap), strictly) for fact in self.region.facts for gap, strictly in gaps(fact)}
        pending = []
        for fact in (*needed, *guesses):
            says = {(expanded(gap), strictly) for gap, strictly in gaps(fact)}
            if not says or not all(pair in known or (pair[0], True) in known for pair in says):
                pending.append(fact)
                known |= says
        assumed = self.assumed
        while True:
            trial = replace(self, kept=(*self.kept, *pending), assumed=assumed)
            refused = [fact for fact in pending if not trial.keeps(fact)]
            if not refused:
                return trial
            pending = [fact for fact in pending if fact not in refused]
            assumed += tuple(fact for fact in refused if fact in needed)


@lru_cache(maxsize=32)
def find(system: System, with_assumptions: bool = True) -> Facts:
    model = dynamics(system, True)
    stated = [part for a in model.system.assumptions for part in sp.And.make_args(a.condition) if with_assumptions]
    stated = [fact for fact in stated if not model.is_fixed(fact)]
    facts = Facts(model).with_guesses(_settings(model))
    jumping = [x for x in model.states if any(x in jump.sizes for jump in model.coefficients.jumps)]
    still = [x for x in model.symbols("state") if only_leaps(model, x)]
    guesses = list(dict.fromkeys([*_pools(facts), *map(above_zero, still), *map(whole, (*jumping, *still))]))
    while True:
        hoped = replace(facts, kept=(*facts.kept, *stated, *guesses))
        sums: list[Expr] = attempt(partial(list, totals.facts(extent_of(hoped.region)))) or []
        needed = [*stated, *to_be_defined(hoped.region.given(*sums), _all_formulas(model))]
        found = facts.with_guesses((*guesses, *sums), needed)
        refused = [guess for guess in guesses if guess not in found.kept and not _is_implied(found, guess)]
        if not refused:
            break
        guesses = [guess for guess in guesses if guess not in refused]
    found = found.with_guesses((), list(to_be_defined(found.region, _all_formulas(model))))
    require_defined(Check(model, evidence_for), linear_part(found.region))
    return found


def _is_implied(facts: Facts, guess: Expr) -> bool:
    return not isinstance(guess, sp.Eq) and expanded(guess.lhs) in facts.region.known


def _all_formulas(model: Dynamics) -> list[Expr]:
    sizes = (size for jump in model.coefficients.jumps for size in jump.sizes.values())
    return [*model.formulas(), *sizes, *(a.value for event in model.system.events for a in event.assignments)]


def to_be_defined(region: Region, formulas: Iterable[Expr]) -> Iterator[Expr]:
    """Linear facts that would keep a divisor from 0, or what is under a root or a logarithm above it."""
    model, formulas = region.model, [formula for formula in formulas if defined(region, formula) is None]
    for node in sp.ordered({node for formula in formulas for node in formula.atoms(sp.Pow, sp.log)}):
        if defined(region, node) is not None:
            continue
        strictly = not node.is_Pow or not node.exp.is_positive
        for factor in sp.Mul.make_args(
            node.args[0] if affine(node.args[0], model.fixed) else sp.factor_terms(node.args[0])
        ):
            if affine(factor, model.fixed) and factor.free_symbols - model.fixed and _is_of_state(model, factor):
                gap = factor if number(factor.xreplace(model.start), {}) >= 0 else -factor
                if region.sign(gap, strictly) is None:
                    yield above_zero(_with_unit_slope(model, gap), strictly)


def _with_unit_slope(model: Dynamics, gap: Expr) -> Expr:
    """So that its face can be solved for a variable."""
    slopes = [slope for x, slope in monomials(gap, model.fixed).items() if x != 1]
    if any(slope.is_Rational for slope in slopes):
        return gap
    return expanded(gap / (slopes[0] if model.is_true_now(slopes[0], True) else -slopes[0]))


def _is_of_state(model: Dynamics, expr: Expr) -> bool:
    return expr.free_symbols <= {*model.states, *model.switched, *model.fixed}


def _settings(model: Dynamics) -> Iterator[Expr]:
    """The least and the greatest value that events give a parameter, or else its sign."""
    for x in model.switched:
        values = [model.start[x], *(event.after(x) for event in model.system.events if event.after(x) != x)]
        yield above_zero(x)
        if all(map(model.is_fixed, values)):
            yield sp.Ge(x, least(values), evaluate=False)
            yield sp.Le(x, greatest(values), evaluate=False)
        else:
            yield sp.Le(x, model.start[x], evaluate=False)


def _pools(facts: Facts) -> Iterator[Expr]:
    """Bounds that a model may keep without saying so: that a pool in a rate, such as N - I - R, is not negative, nor a
    factor of an intensity, such as 1 - r."""
    model, extent = facts.model, extent_of(facts.region)
    compartments = model.system.names("compartment")
    factors = {f for formula, _ in model.system.dynamics() for p in formula.atoms(sp.Mul) for f in p.args}
    pools = {f for f in factors if is_pool(f, compartments) and extent.as_cap(f)}
    for jump in model.coefficients.jumps:
        pools |= {f for f in sp.Mul.make_args(jump.intensity) if extent.moves(f) and affine(f, model.fixed)}
    for pool in sp.ordered(pools):
        if (
            _is_of_state(model, pool)
            and not extent.is_nonnegative(pool)
            and number(pool.xreplace(model.start), {}) >= 0
        ):
            yield above_zero(pool.primitive()[1])


def narrowed(facts: Facts, formulas: Iterable[Expr]) -> Facts:
    """With more limits on what `formulas` read, to come closer to where the model can be: that a variable stays on one
    side of its start, of 0 or of its own level of rest, and that a sum of inputs keeps its sign."""
    model, extent, guesses = facts.model, extent_of(facts.region), []
    formulas = list(formulas)
    read = set().union(*(formula.free_symbols for formula in formulas))
    for _ in model.states:
        read = read.union(*(model.coefficients.drift[x].free_symbols for x in model.states if x in read))
    for x in (x for x in model.states if x in read):
        levels = [sp.S.Zero]
        if not noises(model, x):
            levels.append(totals.at_start(extent, x))
        slopes = affine(model.coefficients.drift[x], model.fixed) or {}
        if x in slopes and slopes.keys() <= {x, sp.S.One} and extent.number(slopes[x]) != 0:
            levels.append(neat(-slopes.get(sp.S.One, sp.S.Zero) / slopes[x]))
        guesses += [side(x, level, evaluate=False) for level in dict.fromkeys(levels) for side in (sp.Ge, sp.Le)]
    inputs = set(model.symbols("input"))
    for node in sp.ordered({node for formula in formulas for node in formula.atoms(sp.Add)}):
        part = sp.Add(*(term for term in node.args if term.free_symbols <= inputs | model.fixed))
        if part.free_symbols & inputs:
            guesses.append(above_zero(part))
    return facts.with_guesses(guess for guess in guesses if _holds_at_start(model, guess))


def _holds_at_start(model: Dynamics, guess: Expr) -> bool:
    return not _is_of_state(model, guess) or guess.xreplace(model.start) == sp.true
