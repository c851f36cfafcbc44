"""Upper bounds as a paper would derive them: drop what is negative, and bound or absorb each term that is left."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import sympy as sp

from sdec.compiler.algebra import expand, factored, greatest, tidy
from sdec.compiler.analysis.search.domain import Cap, Domain
from sdec.compiler.analysis.search.monomials import Monomials
from sdec.compiler.analysis.subject import Subject
from sdec.compiler.analysis.wording import listed, sentence
from sdec.compiler.document import math
from sdec.compiler.indexed import Expr


@dataclass(frozen=True)
class Bound:
    """The expression is at most `constant` plus each of `kept` times its coefficient, where the parameters meet
    `conditions`. The current values do."""

    constant: Expr
    kept: Mapping[Expr, Expr] = field(default_factory=dict)
    steps: tuple[str, ...] = ()
    conditions: tuple[Expr, ...] = ()


def upper_bound(
    domain: Domain, expr: Expr, sharp: bool = False, keep: Iterable[Expr] = (), wholes: Iterable[Expr] = ()
) -> Bound | None:
    """A `sharp` bound takes the case that holds at the current values; otherwise it holds for all. Terms may be left
    as multiples of the monomials in `keep`. The sums in `wholes` are not multiplied out."""
    reasoning = _Reasoning(Monomials(domain, wholes), expr, sharp, keep)
    bound = reasoning.bound()
    return bound if bound and abs(domain.subject.number(bound.constant)) < float("inf") else None


class _Reasoning:
    def __init__(self, monomials: Monomials, expr: Expr, sharp: bool, keep: Iterable[Expr]) -> None:
        self._monomials, self._sharp, self._subject = monomials, sharp, monomials.domain.subject
        self._keep = {next(iter(monomials.of(monomial))): monomial for monomial in keep}
        self._terms = monomials.of(expr)
        self._constant = self._terms.pop(sp.S.One, sp.S.Zero)
        self._gains: dict[Expr, Expr] = {}
        self._losses: dict[Expr, Expr] = {}
        self._kept: dict[Expr, Expr] = {}
        self._steps: list[str] = []
        self._conditions: list[Expr] = []

    def bound(self) -> Bound | None:
        if not self._make_signs_known():
            return None
        for monomial, coefficient in self._terms.items():
            if coefficient != 0:
                self._sort(monomial, coefficient)
        for monomial in list(self._gains):
            self._absorb(monomial)
        for cap in self._monomials.domain.caps:
            self._share_out(cap)
        rules = (self._young, self._cap, self._hold) if self._sharp else (self._cap, self._young, self._hold)
        if not all(any(rule(m, c) for rule in rules) for m, c in self._gains.items()):
            return None
        if dropped := [-self._shown(c * m) for m, c in self._losses.items() if c != 0]:
            self._say("Drop what cannot be positive: ", *listed(dropped), ".")
        return Bound(self._constant, self._kept, tuple(self._steps), tuple(dict.fromkeys(self._conditions)))

    def _say(self, *words: object) -> None:
        self._steps.append(sentence(*words))

    def _shown(self, expr: Expr) -> Expr:
        return self._monomials.shown(expr)

    def _state(self, left: Expr, right: Expr, *why: object) -> None:
        self._say(math(self._shown(left), " <= ", self._shown(right)), *why, ".")

    def _holds(self, gap: Expr) -> bool:
        """Whether `gap` >= 0. A sharp bound may lean on the current values, and then notes the condition."""
        if self._subject.is_nonnegative(gap):
            return True
        if self._sharp and self._subject.number(gap) >= 0:
            self._conditions.append(_as_condition(self._subject, gap))
            return True
        return False

    def _make_signs_known(self) -> bool:
        """Replaces each monomial that can have either sign."""
        for monomial in [m for m in self._terms if not self._monomials.is_nonnegative(m)]:
            c, square = self._terms.pop(monomial), self._terms.get(monomial**2, sp.S.Zero)
            if isinstance(monomial, sp.log) and self._holds(c):
                larger, why = c * (monomial.args[0] - 1), [", as ", math(sp.log(_X), " <= ", _X - 1)]
            elif not self._monomials.is_nonnegative(monomial**2):
                return False
            elif self._subject.number(square) < 0 and self._holds(-square):
                larger, why = c**2 / (-4 * square) - square * monomial**2, [", by completing the square"]
            else:
                larger, why = (c**2 * monomial**2 + 1) / 2, [", as a product is at most the mean of the squares"]
            self._state(c * monomial, larger, *why)
            for other, coefficient in self._monomials.of(larger).items():
                self._terms[other] = tidy(self._terms.get(other, 0) + coefficient)
            self._constant += self._terms.pop(sp.S.One, 0)
        return all(map(self._monomials.is_nonnegative, self._terms))

    def _sort(self, monomial: Expr, coefficient: Expr) -> None:
        if self._subject.is_nonnegative(coefficient):
            self._gains[monomial] = coefficient
        elif self._holds(-coefficient):
            self._losses[monomial] = -coefficient
        elif self._holds(coefficient):
            self._gains[monomial] = coefficient
        else:
            terms = [term for term in sp.Add.make_args(expand(coefficient)) if not self._holds(-term)]
            self._gains[monomial] = sp.Add(*(term if self._holds(term) else abs(term) for term in terms))
            self._state(coefficient * monomial, self._gains[monomial] * monomial)

    def _absorb(self, monomial: Expr) -> None:
        """Sets a gain against a loss that is at least as large everywhere."""
        for other, loss in self._losses.items() if monomial**2 not in self._losses else ():
            if (ratio := self._monomials.ceiling(monomial / other)) is not None:
                needed = self._gains[monomial] * ratio
                if self._holds(tidy(loss - needed)):
                    self._state(
                        self._gains.pop(monomial) * monomial,
                        needed * other,
                        ", which ",
                        -loss * self._shown(other),
                        " outweighs",
                    )
                    self._losses[other] = tidy(loss - needed)
                    return

    def _share_out(self, cap: Cap) -> None:
        """Bounds the terms in the members of one total together, by a Lagrange multiplier for the total."""
        members = {x: w for x, w in cap.weights if x in self._gains and self._monomials.domain.high(x) == cap.bound / w}
        if len(members) < 2:
            return
        slopes = {x: self._gains.pop(x) / w for x, w in members.items()}
        bends = {x: self._losses[x**2] / w**2 for x, w in members.items() if self._sharp and self._bends(x)}
        price = self._price(slopes, bends, cap.bound)
        used = [x for x in bends if self._subject.number(slopes[x] - price) > 0]
        larger = price * cap.bound + sp.Add(*((slopes[x] - price) ** 2 / (4 * bends[x]) for x in used))
        for gap in [price, *(price - slope for x, slope in slopes.items() if x not in used)] * bool(bends):
            self._holds(gap)
        left = sp.Add(*(slopes[x] * w * x for x, w in members.items())) - sp.Add(
            *(self._losses.pop(x**2) * x**2 for x in used)
        )
        self._state(left, larger, ", its greatest value where ", cap.math())
        self._constant += larger

    def _bends(self, monomial: Expr) -> bool:
        return monomial**2 in self._losses and self._subject.number(self._losses[monomial**2]) > 0

    def _price(self, slopes: Mapping[Expr, Expr], bends: Mapping[Expr, Expr], room: Expr) -> Expr:
        """The multiplier at which the members' best values fill the room, or the least that is allowed."""
        number = self._subject.number
        price, used = greatest([slope for x, slope in slopes.items() if x not in bends]), []
        for x in sorted(bends, key=lambda x: -number(slopes[x])):
            if number(slopes[x] - price) > 0:
                used.append(x)
                filled = (sum(slopes[y] / bends[y] for y in used) - 2 * room) / sum(1 / bends[y] for y in used)
                price = max(price, factored(filled), key=number)
        return price

    def _young(self, monomial: Expr, c: Expr) -> bool:
        """Sets a gain against a loss in a higher power of it."""
        for other, loss in self._losses.items():
            q = _exponent(other, monomial)
            if q is None or q <= 1 or not self._subject.number(loss) > 0:
                continue
            top, high = (c / (q * loss)) ** (1 / (q - 1)), self._monomials.ceiling(monomial)
            self._losses[other] = sp.S.Zero
            if self._sharp and high is not None and self._holds(top - high):
                larger, why = (
                    c * high - loss * high**q,
                    [", as it rises all the way to ", math(self._shown(monomial), " = ", high)],
                )
            else:
                larger, why = (
                    factored(c * top * (1 - 1 / q)),
                    [", by completing the square" if q == 2 else ", its maximum"],
                )
                self._conditions += (
                    [_as_condition(self._subject, high - top)] if self._sharp and high is not None else []
                )
            self._state(c * monomial - loss * other, larger, *why)
            self._constant += larger
            return True
        return False

    def _cap(self, monomial: Expr, c: Expr) -> bool:
        if (high := self._monomials.ceiling(monomial)) is not None:
            self._state(c * monomial, c * high, " on the domain")
            self._constant += c * high
        return high is not None

    def _hold(self, monomial: Expr, c: Expr) -> bool:
        for target, original in self._keep.items():
            if (ratio := self._monomials.ceiling(monomial / target)) is not None:
                if monomial != target:
                    self._state(c * monomial, c * ratio * target, " on the domain")
                self._kept[original] = self._kept.get(original, 0) + c * ratio
                return True
        return False


_X = sp.Symbol("x")


def _exponent(power: Expr, base: Expr) -> Expr | None:
    """The q for which `power` is `base`^q."""
    tops, bottoms = power.as_powers_dict(), base.as_powers_dict()
    ratios = {sp.S(tops[x]) / bottoms[x] for x in tops} if tops.keys() == bottoms.keys() else set()
    return q if len(ratios) == 1 and (q := ratios.pop()).is_Rational else None


def _as_condition(subject: Subject, gap: Expr) -> Expr:
    """`gap` >= 0, less its positive factors, and with its negative terms on the other side."""
    top, bottom = sp.fraction(sp.together(gap))
    terms = sp.Add.make_args(expand(gap))
    if all(subject.is_nonnegative(f) and subject.number(f) > 0 for f in sp.Mul.make_args(bottom)):
        factors = sp.Mul.make_args(sp.factor_terms(top))
        kept = [f for f in factors if not (subject.is_nonnegative(f) and subject.number(f) > 0)]
        terms = sp.Add.make_args(expand(sp.Mul(*kept) if kept else gap))
    below = sp.Add(*(-term for term in terms if term.could_extract_minus_sign()))
    return sp.Le(below, sp.Add(*terms) + below, evaluate=False)
