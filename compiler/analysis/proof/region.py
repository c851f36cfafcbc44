"""A set of states, and the signs that are plain on it.

A sign holds wherever the formula is defined; `sizes.defined` sees to that. An answer is None, or else the conditions on
the parameters that it needs, each of which is true at the current values.
"""

from collections.abc import Iterable, Iterator, Mapping, Set
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import sympy as sp

from sdec.compiler.analysis.budget import attempt
from sdec.compiler.analysis.proof.dynamics import Dynamics
from sdec.compiler.analysis.proof.enclosure import is_above_zero
from sdec.compiler.analysis.proof.polynomials import (
    above_zero,
    affine,
    cleared,
    common_factor,
    expanded,
    gaps,
    is_zero,
    monomials,
    powers,
    without,
)
from sdec.compiler.analysis.proof.substitution import filled
from sdec.compiler.indexed import Expr
from sdec.compiler.laws import Mean

Needs = frozenset[Expr] | None
NOTHING: frozenset[Expr] = frozenset()

_DEEPEST = 6  # how many times a formula is rewritten in the search for its sign
_MOST_TERMS = 200  # in a formula that is rewritten
_MOST_BESIDE_A_ROOT = 10
_CHOICES = (sp.Max, sp.Min, sp.Abs, sp.Piecewise, sp.sin, sp.cos, sp.tanh)


def every(answers: Iterable[Needs]) -> Needs:
    needs = NOTHING
    for answer in answers:
        if answer is None:
            return None
        needs |= answer
    return needs


def some(answers: Iterable[Needs]) -> Needs:
    return next((answer for answer in answers if answer is not None), None)


@dataclass(frozen=True)
class Region:
    """The states that meet `facts`. `allowed` holds the conditions that may be used; None allows any that is true.
    In a region that `is_closed`, no fact about what moves is strict."""

    model: Dynamics
    facts: tuple[Expr, ...] = ()
    allowed: frozenset[Expr] | None = None
    is_closed: bool = False
    is_of_parameters: bool = False

    def given(self, *facts: Expr) -> "Region":
        return replace(self, facts=self.facts + facts)

    def without(self, fact: Expr) -> "Region":
        return replace(self, facts=tuple(other for other in self.facts if other != fact))

    @cached_property
    def general(self) -> "Region":
        """Where no condition on the parameters may be used."""
        return replace(self, allowed=NOTHING)

    @cached_property
    def closure(self) -> "Region":
        """A closed set around this one."""
        return replace(self, facts=tuple(filter(self.is_affine, self.facts)), is_closed=True)

    @cached_property
    def all_facts(self) -> tuple[Expr, ...]:
        def weakened(fact: Expr) -> Expr:
            is_strict = isinstance(fact, (sp.Gt, sp.Lt)) and not self.model.is_fixed(fact)
            return above_zero(fact.gts - fact.lts) if is_strict and self.is_closed else fact

        return tuple(map(weakened, (*self.model.facts, *self.facts)))

    def inside(self, mean: Mean) -> "Region":
        """A mean ranges over all of its size, whatever is known of a size of the same name outside it."""
        return replace(self, facts=tuple(fact for fact in self.facts if not fact.has(mean.args[1])))

    def is_affine(self, fact: Expr) -> bool:
        """Whether the fact is one equation or inequality, and is linear in what moves."""
        is_one = isinstance(fact, (sp.Eq, sp.Ge, sp.Gt, sp.Le, sp.Lt))
        return is_one and affine(fact.lhs - fact.rhs, self.model.fixed) is not None

    def sign(self, expr: Expr, strictly: bool = False) -> Needs:
        """What it needs for `expr` >= 0, or for `expr` > 0."""
        return some(_sign(region, expr, strictly, _DEEPEST) for region in dict.fromkeys((self.general, self)))

    def assuming(self, condition: Expr) -> Needs:
        return frozenset([condition]) if self.allowed is None or condition in self.allowed else None

    @cached_property
    def solved(self) -> Mapping[sp.Symbol, Expr]:
        """The symbols that linear equations among the facts determine. The latest equations are used first."""
        return self.solved_without(NOTHING)

    def solved_without(self, kept: Set[Expr]) -> Mapping[sp.Symbol, Expr]:
        """As `solved`, for other symbols than those in `kept` where there is a choice."""
        solved: dict[sp.Symbol, Expr] = {}
        for fact in reversed(self.facts):
            if isinstance(fact, sp.Eq) and self.is_affine(fact) and not fact.has(*self.model.symbols("random")):
                gap = expanded((fact.lhs - fact.rhs).xreplace(solved))
                slopes = monomials(gap, self.model.fixed)
                choices = sorted(sp.ordered(slopes), key=kept.__contains__)
                pivot = next((x for x in choices if x.is_Symbol and slopes[x].is_Rational), None)
                if pivot is not None:
                    value = expanded(pivot - gap / slopes[pivot])
                    solved = {x: other.xreplace({pivot: value}) for x, other in solved.items()} | {pivot: value}
        return solved

    @cached_property
    def known(self) -> Mapping[Expr, bool]:
        """What the facts say is not negative, multiplied out, each with whether it is positive."""
        known: dict[Expr, bool] = {}
        for gap, strictly in (pair for fact in self.all_facts for pair in gaps(fact)):
            forms = [gap, gap.xreplace(self.solved)] if affine(gap, self.model.fixed) else [gap]
            for form in map(expanded, forms):
                known[form] = strictly or known.get(form, False)
        return known

    @cached_property
    def limits(self) -> Mapping[Expr, tuple[list[Expr], list[Expr]]]:
        """For each symbol, the fixed formulas that are known to lie below it and above it."""
        limits: dict[Expr, tuple[list[Expr], list[Expr]]] = {}
        for gap in self.known:
            symbols = gap.free_symbols - self.model.fixed or gap.free_symbols
            terms = affine(gap, gap.free_symbols - symbols) if len(symbols) == 1 else None
            for x, slope in (terms or {}).items():
                if x.is_Symbol and slope.is_Rational:
                    lows, highs = limits.setdefault(x, ([], []))
                    side, end = lows if slope > 0 else highs, expanded(x - gap / slope)
                    if end not in side:
                        side.append(end)
        return limits


@lru_cache(maxsize=64)
def _parameters(model: Dynamics, allowed: frozenset[Expr] | None) -> Region:
    return Region(model, allowed=allowed, is_of_parameters=True)


@lru_cache(maxsize=1 << 16)
def _sign(region: Region, expr: Expr, strictly: bool, depth: int) -> Needs:
    if expr.has(sp.nan, sp.zoo, sp.oo, -sp.oo):
        return None
    if not expr.free_symbols and not expr.has(Mean):
        return NOTHING if is_above_zero(expr, strictly) or not strictly and is_zero(expr) else None
    if region.model.is_fixed(expr):
        if not region.is_of_parameters:
            return _sign(_parameters(region.model, region.allowed), expr, strictly, _DEEPEST)
        if not expr.has(Mean) and not region.model.is_true_now(expr, strictly):
            return NOTHING if not strictly and is_zero(expr) else None
        if region.allowed != NOTHING:
            return some(_of_parameters(region, expr, strictly))
    if expr in region.known and (region.known[expr] or not strictly):
        return NOTHING
    needs = _by_form(region, expr, strictly, depth)
    if needs is None and depth > 0:
        return attempt(lambda: some(_rewritten(region, expr, strictly, depth - 1)))
    return needs


def _of_parameters(region: Region, expr: Expr, strictly: bool) -> Iterator[Needs]:
    """In general if that can be had; and otherwise as a condition."""
    yield _sign(region.general, expr, strictly, _DEEPEST)
    if isinstance(expr, (sp.Mul, sp.Pow, sp.Min)):
        yield _by_form(region, expr, strictly, 0)
    yield from _beside_a_root(region, expanded(expr), strictly, 0)
    if region.model.is_true_now(expr, strictly):
        yield region.assuming(above_zero(expanded(expr).primitive()[1], strictly))


def _by_form(region: Region, expr: Expr, strictly: bool, depth: int) -> Needs:
    def sign(part: Expr, strict: bool = strictly) -> Needs:
        return _sign(region, part, strict, depth)

    if expr.is_Symbol:
        return some(map(sign, region.limits.get(expr, ([], []))[0]))
    if expr.is_Add:
        needs = every(sign(term, False) for term in expr.args)
        return every([needs, some(map(sign, expr.args))]) if strictly and needs is not None else needs
    if expr.is_Mul:
        upright = [sign(factor) for factor in expr.args]
        turned = [
            sign(-factor) for factor, needs in zip(expr.args, upright, strict=True) if needs is None and -factor != expr
        ]
        is_even = len(turned) == upright.count(None) and len(turned) % 2 == 0
        return every([*(needs for needs in upright if needs is not None), *turned]) if is_even else None
    if expr.is_Pow and expr.exp.is_even:
        return some([sign(expr.base), sign(-expr.base)]) if strictly and not expr.exp.is_negative else NOTHING
    if expr.is_Pow:
        return sign(expr.base, strictly and not expr.exp.is_negative)
    if isinstance(expr, sp.exp) or (isinstance(expr, (sp.Abs, sp.floor)) and not strictly):
        return sign(expr.args[0]) if isinstance(expr, sp.floor) else NOTHING
    if isinstance(expr, Mean):
        return _sign(region.inside(expr), expr.args[0], strictly, depth)
    if isinstance(expr, (sp.tanh, sp.atan)):
        return sign(expr.args[0])
    if isinstance(expr, sp.log):
        return sign(expr.args[0] - 1)
    if isinstance(expr, (sp.Max, sp.Min)):
        return (some if isinstance(expr, sp.Max) else every)(map(sign, expr.args))
    return None


def _rewritten(region: Region, expr: Expr, strictly: bool, depth: int) -> Iterator[Needs]:
    """The signs of formulas that equal `expr` or lie below it."""

    def sign(other: Expr, strict: bool = strictly) -> Needs:
        return _sign(region, other, strict, depth) if other != expr else None

    flat = expanded(expr)
    if flat != expr:
        yield _sign(region, flat, strictly, depth + 1)
        return
    if not region.model.is_fixed(flat):
        terms = monomials(flat, region.model.fixed)
        if len(terms) < len(sp.Add.make_args(flat)):
            grouped = [sp.Mul(coefficient, monomial, evaluate=False) for monomial, coefficient in terms.items()]
            yield _by_form(region, sp.Add(*grouped, evaluate=False), strictly, 0)
    if len(sp.Add.make_args(flat)) > _MOST_TERMS:
        return
    if not flat.is_Add and not any(isinstance(factor, _CHOICES) for factor in sp.Mul.make_args(flat)):
        yield _sign(region, filled(flat, region.solved), strictly, 0)
        return
    if flat.is_Add and (factor := common_factor(flat)) != 1:
        yield _by_form(region, factor * expanded(flat / factor), strictly, depth)
    yield from _less_a_fact(region, flat, strictly)
    yield from _at_ends(region, flat, strictly, depth)
    yield from _beside_a_root(region, flat, strictly, depth)
    top, bottom = cleared(flat)
    if bottom != 1 and (below := sign(bottom, False)) is not None:
        yield every([below, sign(top)])
    yield sign(filled(flat, region.solved))


def _less_a_fact(region: Region, expr: Expr, strictly: bool) -> Iterator[Needs]:
    """`expr` is a multiple of a known gap, and something more."""
    fixed = region.model.fixed
    terms = monomials(expr, fixed)
    for gap, is_positive in region.known.items():
        if not gap.is_Add or gap.free_symbols.isdisjoint(expr.free_symbols - fixed):
            continue
        for monomial, slope in monomials(gap, fixed).items():
            if monomial != 1 and monomial in terms and slope.is_Rational:
                multiple = terms[monomial] / slope
                rest = sp.Add(*(c * m for m, c in monomials(expr - multiple * gap, fixed).items()))
                by_fact = strictly and is_positive
                yield every(_sign(region, *pair, 0) for pair in ((multiple, by_fact), (rest, strictly and not by_fact)))


def _at_ends(region: Region, expr: Expr, strictly: bool, depth: int) -> Iterator[Needs]:
    """Where `expr` is linear in a factor, it is least at one end of that factor's range."""

    def sign(other: Expr, strict: bool = strictly) -> Needs:
        return _sign(region, other, strict, depth)

    terms = sp.Add.make_args(expr)
    factors = {factor for term in terms for factor in sp.Mul.make_args(term)}
    factors -= set(region.model.symbols("compartment"))  # whose facts `_less_a_fact` uses, in far fewer tries
    ranged = (x for x in factors if isinstance(x, _CHOICES) or region.limits.get(x, ([0], [])) != ([0], []))
    x = next(sp.ordered(ranged, lambda x: not isinstance(x, _CHOICES)), None)
    if x is None:
        return
    slope = sp.Add(*(without(term, x) for term in terms if x in sp.Mul.make_args(term)))
    rest = sp.Add(*(term for term in terms if x not in sp.Mul.make_args(term)))
    lows, highs, cases = _range_of(region, x)
    for direction, ends in ((slope, lows), (-slope, highs)):
        if ends and (needs := _sign(region.general, direction, False, 0)) is not None:
            yield every([needs, some(sign(rest + slope * end) for end in ends)])
            return
    if cases:
        yield every(sign(rest + slope * case) for case in cases)


def _range_of(region: Region, x: Expr) -> tuple[list[Expr], list[Expr], list[Expr]]:
    """Values that x is above, values that it is below, and values of which it is always a weighted mean."""
    if isinstance(x, (sp.Max, sp.Abs)):
        choices = list(x.args) if isinstance(x, sp.Max) else [x.args[0], -x.args[0]]
        return choices, [], choices
    if isinstance(x, sp.Min):
        return [], list(x.args), list(x.args)
    if isinstance(x, sp.Piecewise):
        return [], [], [value for value, _ in x.args]
    if isinstance(x, (sp.sin, sp.cos, sp.tanh)):
        return [], [], [sp.S.NegativeOne, sp.S.One]
    lows, highs = region.limits[x]
    return lows, highs, [lows[-1], highs[-1]] if lows and highs else []


def _beside_a_root(region: Region, expr: Expr, strictly: bool, depth: int) -> Iterator[Needs]:
    """k*sqrt(d) + u is above zero if k is and k^2*d - u^2 is."""
    terms = sp.Add.make_args(expr)
    for term in terms if 1 < len(terms) <= _MOST_BESIDE_A_ROOT else ():
        if sp.S.Half in powers(term).values():
            parts = ((term, False), (term**2 - (expr - term) ** 2, strictly))
            yield every(_sign(region, *pair, depth) for pair in parts)
            return
