"""An expression as a sum of monomials in what moves, and a bound on a monomial, with the evidence for it."""

from collections.abc import Iterable, Iterator
from functools import lru_cache, reduce

import sympy as sp

from sdec.compiler.algebra import greatest, is_small, least
from sdec.compiler.analysis.proof.claims import Step
from sdec.compiler.analysis.proof.polynomials import expanded, gaps, is_zero, monomials, powers, ways_to_split
from sdec.compiler.analysis.search import steps
from sdec.compiler.analysis.search.extent import Extent, neat
from sdec.compiler.indexed import Expr, symbol

_ONE = Step(sp.S.One, sp.S.One)
_LARGEST_WHOLE = 50  # in terms, for a sum to be compared with those that stay whole


@lru_cache(maxsize=256)
def slacks(extent: Extent) -> list[Expr]:
    """What is left of a whole, as N - I - R is, where the model is written in it."""
    model = extent.model
    sums = {node for formula in model.formulas() for node in formula.atoms(sp.Add)}
    stated = (gap for fact in extent.region.facts if not isinstance(fact, sp.Eq) for gap, _ in gaps(fact))
    mixed = (gap for gap in stated if gap.is_Add and any(term.could_extract_minus_sign() for term in gap.args))
    slacks = (gap for gap in mixed if gap.has(*model.symbols("compartment")))
    return [gap for gap in slacks if any(_ratio(extent, node, gap) is not None for node in sums)]


def _ratio(extent: Extent, expr: Expr, whole: Expr) -> Expr | None:
    """The constant that `expr` is a multiple of `whole` by."""
    fixed = extent.model.fixed
    if expr.free_symbols - fixed != whole.free_symbols - fixed or not is_small(expr, _LARGEST_WHOLE):
        return None
    own, other = monomials(expr, fixed), monomials(whole, fixed)
    if own.keys() != other.keys():
        return None
    first = next(sp.ordered(m for m in own if m != 1))
    ratio = neat(own[first] / other[first])
    return ratio if is_zero(expr - ratio * whole) else None


class Monomials:
    """Some parts get a symbol of their own, so that they stay whole and are known not to be negative: the sums in
    `wholes`, which by default are the slacks, and the swing of a bounded function above its least value."""

    def __init__(self, extent: Extent, wholes: Iterable[Expr] | None = None) -> None:
        self.extent = extent
        self._meanings: dict[sp.Symbol, Expr] = {}
        self._swings: dict[sp.Symbol, Expr] = {}
        self._sums: dict[Expr, sp.Symbol] = {}
        for whole in slacks(extent) if wholes is None else filter(extent.is_nonnegative, wholes):
            self._sums.setdefault(whole, self._stand_in(whole))

    def _stand_in(self, meaning: Expr) -> sp.Symbol:
        known = next((x for x, other in self._meanings.items() if other == meaning), None)
        x = symbol(f"#part {len(self._meanings)}") if known is None else known
        self._meanings[x] = meaning
        return x

    def shown(self, expr: Expr) -> Expr:
        """In the model's own symbols."""
        return sp.S(expr).xreplace(self._meanings)

    def of(self, expr: Expr) -> dict[Expr, Expr]:
        """Each monomial, with its coefficient."""
        found = monomials(self._prepared(expr), self.extent.model.fixed)
        terms = {monomial: neat(found[monomial]) for monomial in sp.ordered(found)}
        return {monomial: coefficient for monomial, coefficient in terms.items() if coefficient != 0}

    def _prepared(self, expr: Expr) -> Expr:
        if not self.extent.moves(expr) or expr in self._meanings:
            return expr
        if expr.is_Symbol:
            low, high = self.extent.limits(expr)
            return expr if low in (0, -sp.oo) else self._swing(expr, low, high)
        if isinstance(expr, (sp.sin, sp.cos, sp.tanh)):
            return self._swing(expr, sp.S.NegativeOne, sp.S.One)
        if isinstance(expr, sp.Piecewise):
            values, sign = [value for value, _ in expr.args], self.extent.is_nonnegative
            if any(map(self.extent.moves, values)):
                return expr
            return self._swing(expr, least(values, sign), greatest(values, sign))
        for whole, x in self._sums.items() if expr.is_Add else ():
            if (ratio := _ratio(self.extent, expr, whole)) is not None:
                return ratio * x
        if expr.is_Pow and expr.exp.is_Rational:
            base = self._prepared(expr.base)
            return base**expr.exp if base.is_Symbol or expr.exp.is_Integer and (expr.exp > 0 or base.is_Mul) else expr
        return expr.func(*map(self._prepared, expr.args)) if expr.is_Add or expr.is_Mul else expr

    def _swing(self, expr: Expr, low: Expr, high: Expr) -> Expr:
        x = self._stand_in(expr - low)
        if high != sp.oo:
            self._swings[x] = high - low
        return low + x

    def is_nonnegative(self, expr: Expr) -> bool:
        """On the whole region, and for all values of the parameters."""
        return self.extent.is_nonnegative(self.shown(expr))

    def ceiling(self, monomial: Expr) -> Step | None:
        """A bound on a product of non-negative factors. Each divisor is first set against what it contains."""
        factors = powers(monomial)
        constant = sp.Mul(*(base ** factors.pop(base) for base in list(factors) if not self.extent.moves(base)))
        bounds = [Step(constant, constant) if self.extent.is_nonnegative(constant) else None]
        for base in [base for base, power in factors.items() if power < 0]:
            bounds += self._divided(base, factors)
        for base, power in factors.items():
            if power > 0:
                high = self._above(base) if self.is_nonnegative(base) else None
                bounds.append(None if high is None else steps.power(high, power))
        known = [bound for bound in bounds if bound is not None]
        if len(known) < len(bounds):
            return None
        found = reduce(steps.product, known, _ONE)
        return found if abs(self.extent.number(found.right)) < float("inf") else None

    def _divided(self, base: Expr, factors: dict[Expr, Expr]) -> Iterator[Step | None]:
        """Takes a divisor out of `factors`, with the parts of it that stand above the line."""
        divisor, left = self.shown(base), -factors.pop(base)
        for weight, part in self._parts(divisor):
            wanted = powers(part)
            share = min([left, *(factors.get(x, 0) / power if power > 0 else 0 for x, power in wanted.items())])
            if share > 0 and self.extent.number(weight) > 0:
                factors.update({x: factors[x] - share * power for x, power in wanted.items()})
                left -= share
                yield steps.power(self._share(self.shown(part), weight, divisor), share)
        if left > 0:
            value = expanded(divisor.xreplace(self.extent.region.solved))
            yield None if self.extent.moves(value) else steps.power(self._share(sp.S.One, value, divisor), left)

    def _parts(self, divisor: Expr) -> list[tuple[Expr, Expr]]:
        """The terms of a divisor, if none is negative. Those without a bound come first, and the constant last."""
        if isinstance(divisor, sp.Max):
            return [part for arg in divisor.args for part in self._parts(arg)]
        for parts in ways_to_split(divisor, self.extent.model.fixed) if divisor.is_Add else ():
            if all(self.extent.is_nonnegative(factor) for part in parts for factor in part):
                return sorted(parts, key=lambda part: (part[1] == 1, self._above(part[1]) is not None, str(part[1])))
        return []

    @staticmethod
    def _share(part: Expr, weight: Expr, divisor: Expr) -> Step:
        """part/divisor <= 1/weight."""
        inequality = Step(weight * part, divisor)
        return Step(part / divisor, 1 / weight, "scaled", (inequality,), (1 / weight / divisor,))

    def _above(self, base: Expr) -> Step | None:
        """A bound on one factor."""
        if base in self._swings:
            return Step(self.shown(base), self._swings[base])
        base = self.shown(base)
        if base.is_Symbol:
            return self.extent.ceiling(base)
        if isinstance(base, sp.exp):
            inside = self._on_sum(base.exp)
            return None if inside is None else steps.exponential(inside)
        if base.is_Pow and not self.extent.moves(base.exp) and self.extent.number(base.exp) > 0:
            inside = self._above(base.base)
            return None if inside is None else steps.power(inside, base.exp)
        if isinstance(base, (sp.Min, sp.Max, sp.Piecewise)):
            return self._on_branches(base)
        return self._on_sum(base) if base.is_Add else None

    def _on_branches(self, choice: Expr) -> Step | None:
        values = [value for value, _ in choice.args] if isinstance(choice, sp.Piecewise) else choice.args
        bounds = [bound for value in values if (bound := self._on_sum(value)) is not None]
        if isinstance(choice, sp.Min) and bounds:
            bounds = [min(bounds, key=lambda bound: self.extent.number(bound.right))]
        elif len(bounds) < len(values):
            return None
        high = greatest([bound.right for bound in bounds], self.extent.is_nonnegative)
        return Step(choice, high, "branches", tuple(steps.raised(bound, high) for bound in bounds))

    def _on_sum(self, expr: Expr) -> Step | None:
        """By a cap on its terms together, or else term by term."""
        if self.extent.moves(expr) and self.extent.is_nonnegative(-expr):
            return Step(expr, sp.S.Zero)
        terms = monomials(expr, self.extent.model.fixed)
        constant = terms.pop(sp.S.One, sp.S.Zero)
        gains = {m: c for m, c in terms.items() if not self.extent.is_nonnegative(-c * m)}
        moving = sp.Add(*(c * m for m, c in gains.items()))
        for cap in self.extent.caps if len(gains) > 1 else ():
            if gains.keys() <= dict(cap.weights).keys() and self.extent.is_nonnegative(cap.total - moving):
                return Step(expr, constant + cap.bound, given=(cap.on(moving),))
        bounds = []
        for monomial, coefficient in gains.items():
            if (
                bound := self.ceiling(monomial) if monomial != expr or expr.args == () or expr.is_Mul else None
            ) is None:
                return None
            bounds.append(steps.scaled(coefficient, bound))
        return Step(expr, neat(constant + sp.Add(*(bound.right for bound in bounds))), given=tuple(bounds))
