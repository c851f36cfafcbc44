"""Whether a formula is defined on a region, whether it is smooth there, and whether it is bounded."""

from collections.abc import Iterator, Mapping, Set
from functools import lru_cache

import sympy as sp

from sdec.compiler.analysis.proof import smt
from sdec.compiler.analysis.proof.polynomials import affine, monomials, powers, ways_to_split
from sdec.compiler.analysis.proof.region import NOTHING, Needs, Region, every, some
from sdec.compiler.analysis.proof.substitution import is_delicate
from sdec.compiler.derivative import is_smooth
from sdec.compiler.indexed import Expr
from sdec.compiler.laws import Mean

Symbols = frozenset[sp.Symbol]

HIGH_POWER = 8  # stands for "some power", where growth must be no more than polynomial
_TOTAL_FUNCTIONS = (sp.Add, sp.Mul, sp.exp, sp.sin, sp.cos, sp.tanh, sp.atan, sp.floor, sp.Abs, sp.Max, sp.Min)
_LOGIC = (sp.core.relational.Relational, sp.And, sp.Or, sp.Not, sp.ITE, sp.logic.boolalg.BooleanAtom)


@lru_cache(maxsize=1 << 15)
def defined(region: Region, expr: Expr) -> Needs:
    """What it needs for `expr` to be a real number all over the region. An unfamiliar function is never defined."""
    if expr.is_Symbol or expr.is_Rational or expr in (sp.pi, sp.E):
        return NOTHING
    if is_delicate(expr.func, *expr.args):
        return None
    if isinstance(expr, sp.Piecewise):
        return every(_branches_defined(region, expr))
    if isinstance(expr, Mean):
        return every([defined(region.inside(expr), expr.args[0]), _integrable(region, expr)])
    if not isinstance(expr, (*_TOTAL_FUNCTIONS, *_LOGIC, sp.Pow, sp.log)):
        return None
    inside = every(defined(region, arg) for arg in expr.args)
    if inside is None or not isinstance(expr, (sp.Pow, sp.log)):
        return inside
    return every([inside, some(_ways_to_be_defined(region, expr))])


def _ways_to_be_defined(region: Region, expr: Expr) -> Iterator[Needs]:
    base = expr.args[0]
    if expr.is_Pow and expr.exp.is_Integer and expr.exp > 0:
        yield NOTHING
    if expr.is_Pow and not expr.exp.is_negative:
        yield every([region.sign(base), region.sign(expr.exp)])
    yield region.sign(base, strictly=True)
    if expr.is_Pow and expr.exp.is_Integer:
        yield region.sign(-base, strictly=True)
    yield smt.above(region, base, strictly=not (expr.is_Pow and expr.exp.is_positive))


def _branches_defined(region: Region, choice: sp.Piecewise) -> Iterator[Needs]:
    """Each where it is taken."""
    for value, condition in choice.args:
        yield defined(region, condition)
        yield some(defined(where, value) for where in (region, region.given(condition)))
        region = region.given(sp.Not(condition))
    yield NOTHING if choice.args[-1].cond == sp.true else None


def _integrable(region: Region, mean: Mean) -> Needs:
    """Every law has all its moments; and a bounded density, against which ln(a + b*Z) has two, or else an atom."""
    body, size, law = mean.args
    if not region.model.is_fixed(law) or body.has(Mean):
        return None
    base = body.base if body.is_Pow and body.exp == 2 else body
    if isinstance(base, sp.log) and affine(base.args[0], body.free_symbols - {size}) is not None:
        return NOTHING
    return _bounded_factor(region, mean, frozenset())


def continuous(region: Region, expr: Expr, symbols: Symbols) -> Needs:
    """What it needs for a defined `expr` to be continuous in these symbols."""
    if any(step.free_symbols & symbols for step in expr.atoms(sp.core.relational.Relational, sp.floor)):
        return None
    growing = (power for power in sp.ordered(expr.atoms(sp.Pow)) if power.exp.free_symbols & symbols)
    return every(region.sign(power.base, strictly=True) for power in growing)


def locally_bounded(region: Region, expr: Expr) -> Needs:
    """What it needs for a defined `expr` to be bounded near each point of the region, and on each stretch of time."""
    needs = some([continuous(region, expr, region.model.moving), bounded(region, expr, frozenset())])
    if needs is None and (expr.is_Add or expr.is_Mul):
        return every(locally_bounded(region, arg) for arg in expr.args)
    return needs


def smooth(region: Region, expr: Expr) -> Needs:
    """What it needs for a defined `expr` to have continuous derivatives of every order in all that moves."""
    moving = expr.free_symbols - region.model.fixed
    if not is_smooth(expr, {x.name for x in moving}) or any(mean.free_symbols & moving for mean in expr.atoms(Mean)):
        return None
    return every(region.sign(root.base, strictly=True) for root in roots(expr, moving))


def roots(expr: Expr, symbols: Set[sp.Symbol]) -> list[sp.Pow]:
    """The powers that read `symbols` and need not be whole. Each may be steep, or may step, where its base is 0."""
    found = (power for power in expr.atoms(sp.Pow) if not power.exp.is_Integer and power.free_symbols & symbols)
    return list(sp.ordered(found))


def bounded_above(region: Region, expr: Expr, roaming: Symbols, over: Expr = sp.S.One) -> Needs:
    """As `bounded`, for `expr` divided by `over`, which is positive, and leaving out the terms that are negative."""
    terms = monomials(expr, region.model.fixed).items()
    return every(
        some(_ways_to_be_bounded_above(region, coefficient, monomial, roaming, over)) for monomial, coefficient in terms
    )


def _ways_to_be_bounded_above(region: Region, c: Expr, monomial: Expr, roaming: Symbols, over: Expr) -> Iterator[Needs]:
    for where in (region.general, region):
        yield _bounded_product(where, powers(monomial / over), roaming)
        yield where.sign(-sp.Mul(c, monomial))


@lru_cache(maxsize=1 << 14)
def bounded(region: Region, expr: Expr, roaming: Symbols, over: Expr = sp.S.One) -> Needs:
    """What it needs for `expr`/`over` to be bounded, right up to the edges of the region, while the symbols in
    `roaming` go anywhere in it and all others stay in a bounded set."""
    terms = monomials(expr, region.model.fixed)
    return every(
        some(_bounded_product(where, powers(monomial / over), roaming) for where in (region.general, region))
        for monomial, coefficient in terms.items()
        if coefficient != 0
    )


def _bounded_product(region: Region, factors: Mapping[Expr, sp.Rational], roaming: Symbols) -> Needs:
    divisor = next((base for base in sp.ordered(factors) if factors[base] < 0 and not base.is_Symbol), None)
    if divisor is not None:
        return some(_ways_to_divide(region, factors, divisor, roaming))
    return every(
        _bounded_factor(region, base, roaming) if power > 0 else _away_from_zero(region, base, roaming)
        for base, power in factors.items()
        if power != 0
    )


def _ways_to_divide(
    region: Region, factors: Mapping[Expr, sp.Rational], divisor: Expr, roaming: Symbols
) -> Iterator[Needs]:
    """A divisor stays away from zero, or else outweighs one of its own parts that stands above the line."""
    others = {base: power for base, power in factors.items() if base != divisor}
    if (needs := _away_from_zero(region, divisor, roaming)) is not None:
        yield every([needs, _bounded_product(region, others, roaming)])
    for part, needs in _parts_below(region, divisor):
        wanted = powers(part)
        share = min([-factors[divisor], *(others.get(base, 0) / power for base, power in wanted.items())])
        if wanted and share > 0:
            left = others | {base: others[base] - share * power for base, power in wanted.items()}
            yield every([needs, _bounded_product(region, left | {divisor: factors[divisor] + share}, roaming)])


@lru_cache(maxsize=1 << 12)
def _parts_below(region: Region, total: Expr) -> tuple[tuple[Expr, Needs], ...]:
    """Monomials that are not negative and are at most a multiple of `total`. None of its terms may be negative."""
    if isinstance(total, sp.Max):
        return tuple(part for arg in total.args for part in _parts_below(region, arg))
    for terms in ways_to_split(total, region.model.fixed) if total.is_Add else ():
        needs = every(region.sign(factor) for term in terms for factor in term)
        if needs is not None:
            weights = ((monomial, region.sign(coefficient, strictly=True)) for coefficient, monomial in terms)
            return tuple((monomial, needs | weight) for monomial, weight in weights if weight is not None)
    return ()


@lru_cache(maxsize=1 << 12)
def _away_from_zero(region: Region, divisor: Expr, roaming: Symbols) -> Needs:
    """A function that is positive on a compact set, and is made of continuous pieces, has a positive least value."""

    def on_compact_set(part: Expr) -> Needs:
        closed, values = region.closure, [value for choice in part.atoms(sp.Piecewise) for value, _ in choice.args]
        outline = part.xreplace({choice: sp.Dummy() for choice in part.atoms(sp.Piecewise)})
        steady = continuous(closed.general, outline, frozenset(part.free_symbols) - region.model.fixed)
        if steady is None or not all(map(region.model.is_fixed, values)):
            return None
        held = every(_bounded_factor(region, x, roaming) for x in sp.ordered(part.free_symbols))
        return None if held is None else every([held, closed.sign(part, strictly=True), defined(closed, part)])

    def ways() -> Iterator[Needs]:
        yield on_compact_set(divisor)
        for part, needs in _parts_below(region, divisor):
            yield every([needs, on_compact_set(part)])

    return some(ways())


def _bounded_factor(region: Region, factor: Expr, roaming: Symbols) -> Needs:
    if region.model.is_fixed(factor) and not factor.has(Mean) or isinstance(factor, (sp.sin, sp.cos, sp.tanh)):
        return NOTHING
    if factor.is_Symbol:
        return _held(region, factor) if factor in roaming else NOTHING
    if isinstance(factor, Mean):
        body, size, _ = factor.args
        return bounded(region.inside(factor), body, roaming | {size}, (1 + size**2) ** HIGH_POWER)
    if isinstance(factor, sp.exp):
        return bounded_above(region, factor.exp, roaming)
    if isinstance(factor, sp.log):
        return every([bounded(region, factor.args[0], roaming), _away_from_zero(region, factor.args[0], roaming)])
    if factor.is_Pow and not factor.exp.is_Rational:
        sizes = (bounded(region, part, roaming) for part in factor.args)
        return every([*sizes, some([region.sign(factor.exp), _away_from_zero(region, factor.base, roaming)])])
    if isinstance(factor, sp.Min) and (needs := region.sign(factor)) is not None:
        return every([needs, some(bounded(region, arg, roaming) for arg in factor.args)])
    if isinstance(factor, sp.Piecewise):
        return every(bounded(region, value, roaming) for value, _ in factor.args)
    if factor.is_Mul:
        return bounded(region, factor, roaming)
    if isinstance(factor, (sp.Add, sp.Max, sp.Min, sp.Abs, sp.floor)):
        return every(bounded(region, arg, roaming) for arg in factor.args)
    return None


def _held(region: Region, x: sp.Symbol) -> Needs:
    """Whether the facts bound x: from below, and from above by itself or in a sum of others that have a floor."""

    def has_floor(y: sp.Symbol) -> bool:
        return y in region.limits and bool(region.limits[y][0])

    def ways() -> Iterator[Needs]:
        for gap in region.known:
            slopes = affine(gap, region.model.fixed) or {}
            members = [y for y in slopes if y != 1]
            if x in members and all(map(has_floor, members)):
                yield every(region.sign(-slopes[y], strictly=y == x) for y in members)

    return some(ways())
