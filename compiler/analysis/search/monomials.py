"""An expression as a sum of monomials in what moves, and the greatest value that a monomial takes on a domain."""

from collections.abc import Iterable

import sympy as sp

from sdec.compiler.algebra import expand, factored, greatest, is_small, least, tidy
from sdec.compiler.analysis.search.domain import Domain, gaps
from sdec.compiler.indexed import Expr, symbol


class Monomials:
    """Some parts get a symbol of their own, so that they stay whole and have a known sign: the slack in a stated
    bound, a sum under a power, and the swing of a bounded function above its least value."""

    def __init__(self, domain: Domain, wholes: Iterable[Expr] = ()) -> None:
        self.domain, self._subject = domain, domain.subject
        self._meanings: dict[sp.Symbol, Expr] = {}
        self._ranges = {x: (low, domain.high(x)) for x, (low, _) in domain.ranges.items()}
        self._sums: dict[Expr, sp.Symbol] = {}
        for gap in (gap for fact in domain.facts for gap in gaps(fact) if gap.is_Add and domain.moves(gap)):
            self._sums[gap] = self._stand_in(
                gap, gap.as_independent(*domain.ranges)[0] if domain.as_cap(gap) else sp.oo
            )
        for whole in wholes:
            if whole not in self._sums and self.is_nonnegative(whole):
                self._sums[whole] = self._stand_in(whole, self._sum_ceiling(whole))

    def _stand_in(self, meaning: Expr, high: Expr) -> sp.Symbol:
        known = next((x for x, other in self._meanings.items() if other == meaning), None)
        x = symbol(f"#{len(self._meanings)}") if known is None else known
        self._meanings[x], self._ranges[x] = meaning, (sp.S.Zero, high)
        return x

    def shown(self, expr: Expr) -> Expr:
        return expr.xreplace(self._meanings)

    def moves(self, expr: Expr) -> bool:
        return not expr.free_symbols.isdisjoint(self._ranges)

    def of(self, expr: Expr) -> dict[Expr, Expr]:
        """Each monomial, with its coefficient."""
        groups: dict[Expr, list[Expr]] = {}
        for term in sp.Add.make_args(self._spread(self._prepared(expr))):
            coefficient, monomial = term.as_independent(*self._ranges, as_Add=False)
            groups.setdefault(monomial, []).append(coefficient)
        terms = {monomial: tidy(sp.Add(*groups[monomial])) for monomial in sp.ordered(groups)}
        return {monomial: coefficient for monomial, coefficient in terms.items() if coefficient != 0}

    def _spread(self, expr: Expr) -> Expr:
        """Multiplies out what moves, and leaves the inside of any other function alone."""
        opaque = [*expr.atoms(sp.Function, sp.Max, sp.Min), *(s for s in expr.atoms(sp.Add) if not self.moves(s))]
        opaque += [power for power in expr.atoms(sp.Pow) if not power.exp.is_Integer and not power.base.is_Symbol]
        hidden = {part: sp.Dummy() for part in opaque}
        return expand(expr.xreplace(hidden)).xreplace({dummy: part for part, dummy in hidden.items()})

    def _prepared(self, expr: Expr) -> Expr:
        if not self.moves(expr) or expr.is_Relational:
            return expr
        if expr.is_Symbol:
            low, high = self._ranges[expr]
            return expr if low in (0, -sp.oo) or high == sp.oo else self._swing(expr, low, high)
        if isinstance(expr, (sp.sin, sp.cos, sp.tanh)):
            return self._swing(expr, sp.S.NegativeOne, sp.S.One)
        if isinstance(expr, sp.Piecewise):
            branches, sign = [value for value, _ in expr.args], self._subject.is_nonnegative
            return (
                expr
                if any(map(self.moves, branches))
                else self._swing(expr, least(branches, sign), greatest(branches, sign))
            )
        if expr.is_Add and is_small(expr, 50):
            for whole, x in self._sums.items():
                same_movers = expr.free_symbols & self._ranges.keys() == whole.free_symbols & self._ranges.keys()
                if same_movers and not self.moves(ratio := sp.cancel(expr / whole)):
                    return ratio * x
        if expr.is_Pow:
            return self._prepared(expr.base) ** expr.exp
        return expr.func(*map(self._prepared, expr.args)) if expr.is_Add or expr.is_Mul else expr

    def _swing(self, expr: Expr, low: Expr, high: Expr) -> Expr:
        return low + self._stand_in(expr - low, high - low)

    def is_nonnegative(self, expr: Expr) -> bool:
        """On the whole domain, and for all values of the parameters."""
        if not self.moves(expr):
            return self._subject.is_nonnegative(expr)
        if expr.is_Symbol:
            return self._subject.is_nonnegative(self._ranges[expr][0])
        if isinstance(expr, (sp.exp, sp.Abs)) or (expr.is_Pow and expr.exp.is_even):
            return True
        if expr.is_Pow or isinstance(expr, sp.floor):
            return self.is_nonnegative(expr.args[0])
        if isinstance(expr, sp.Max):
            return any(map(self.is_nonnegative, expr.args))
        parts = [value for value, _ in expr.args] if isinstance(expr, sp.Piecewise) else expr.args
        return isinstance(expr, (sp.Add, sp.Mul, sp.Min, sp.Piecewise)) and all(map(self.is_nonnegative, parts))

    def ceiling(self, monomial: Expr) -> Expr | None:
        """A bound on a product of non-negative factors. Each divisor is first set against what it contains."""
        result, moving = monomial.as_independent(*self._ranges, as_Add=False)
        powers = {} if moving == 1 else dict(map(_as_power, sp.Mul.make_args(moving)))
        if not self._subject.is_nonnegative(result):
            return None
        for base in [base for base, power in powers.items() if power < 0]:
            if (factor := self._cancel(base, powers)) is None:
                return None
            result *= factor
        for base, power in powers.items():
            if power > 0:
                high = self._high(base) if self.is_nonnegative(base) else sp.oo
                result *= high**power
                if high == sp.oo:
                    return None
        return result if abs(self._subject.number(result)) < float("inf") else None

    def _cancel(self, base: Expr, powers: dict[Expr, Expr]) -> Expr | None:
        """Removes a divisor from `powers`, with what it dominates. Returns the constant that is left."""
        meaning = self._meanings[base] if base in self._sums.values() else base
        if not self.is_nonnegative(meaning):
            return None
        left, result = -powers.pop(base), sp.S.One
        floor = self._exact_value(meaning)
        parts = [term.as_independent(*self._ranges, as_Add=False) for term in sp.Add.make_args(self._spread(meaning))]
        for weight, part in sorted(parts, key=lambda pair: (pair[1] == 1, self._high(pair[1]) != sp.oo)):
            needs = {} if part == 1 else dict(map(_as_power, sp.Mul.make_args(part)))
            share = min([left, *(powers.get(x, 0) / power if power > 0 else 0 for x, power in needs.items())])
            if share > 0 and self._subject.number(weight) > 0:
                powers.update({x: powers[x] - share * power for x, power in needs.items()})
                left, result = left - share, result / weight**share
        return result if left == 0 else None if floor is None else result / floor**left

    def _exact_value(self, expr: Expr) -> Expr | None:
        ratios = ((cap, sp.cancel(expr / cap.total)) for cap in self.domain.totals if cap.exact)
        return next((ratio * cap.bound for cap, ratio in ratios if not self.moves(ratio)), None)

    def _high(self, base: Expr) -> Expr:
        if base.is_Symbol:
            return self._ranges[base][1]
        if isinstance(base, sp.exp):
            return sp.S.One if self.is_nonnegative(-base.exp) else sp.exp(self._sum_ceiling(base.exp))
        if isinstance(base, (sp.Min, sp.Max, sp.Piecewise)):
            parts = [value for value, _ in base.args] if isinstance(base, sp.Piecewise) else base.args
            highs = [self._sum_ceiling(part) for part in parts]
            return min(highs, key=self._subject.number) if isinstance(base, sp.Min) else greatest(highs)
        return self._sum_ceiling(base) if base.is_Add else sp.oo

    def _sum_ceiling(self, expr: Expr) -> Expr:
        constant, moving = expr.as_independent(*self._ranges, as_Add=True)
        for cap in self.domain.caps:
            if moving.free_symbols <= dict(cap.weights).keys() and self.is_nonnegative(expand(cap.total - moving)):
                return constant + cap.bound
        highs = [
            self.ceiling(term) if term != expr or term.is_Mul or term.is_Symbol else None
            for term in sp.Add.make_args(moving)
        ]
        return sp.oo if None in highs else factored(constant + sp.Add(*highs))


def _as_power(factor: Expr) -> tuple[Expr, Expr]:
    return (factor.base, factor.exp) if factor.is_Pow and factor.exp.is_Rational else (factor, sp.S.One)
