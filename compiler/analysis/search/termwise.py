"""Upper bounds as a paper would derive them: drop what is negative, and bound or absorb each term that is left."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import sympy as sp

from sdec.compiler.algebra import greatest
from sdec.compiler.analysis.budget import attempt
from sdec.compiler.analysis.proof.claims import Step
from sdec.compiler.analysis.proof.polynomials import expanded, powers
from sdec.compiler.analysis.search import steps
from sdec.compiler.analysis.search.extent import Cap, Extent, neat, weighted_sum
from sdec.compiler.analysis.search.monomials import Monomials
from sdec.compiler.analysis.search.steps import Steps
from sdec.compiler.indexed import Expr

_MOST_MONOMIALS = 600


@dataclass(frozen=True)
class Bound:
    """The expression is at most `constant` plus each of `kept` times its coefficient, as the `steps` add up to."""

    constant: Expr
    kept: Mapping[Expr, Expr] = field(default_factory=dict)
    steps: Steps = ()


def upper_bound(
    extent: Extent, expr: Expr, sharp: bool = False, keep: Iterable[Expr] = (), wholes: Iterable[Expr] | None = None
) -> Bound | None:
    """A `sharp` bound takes the case that holds at the current values; otherwise it holds for all. Terms may be left
    as multiples of the monomials in `keep`. The sums in `wholes`, or else the slacks, are not multiplied out."""
    bound = attempt(lambda: _Reasoning(Monomials(extent, wholes), expr, sharp, keep).bound())
    return bound if bound and abs(extent.number(bound.constant)) < float("inf") else None


class _Reasoning:
    def __init__(self, monomials: Monomials, expr: Expr, sharp: bool, keep: Iterable[Expr]) -> None:
        self._monomials, self._sharp, self._extent = monomials, sharp, monomials.extent
        self._shown, self._number = monomials.shown, monomials.extent.number
        self._keep = {next(iter(terms)): m for m in keep if list((terms := monomials.of(m)).values()) == [1]}
        self._terms = monomials.of(expr)
        self._constant = self._terms.pop(sp.S.One, sp.S.Zero)
        self._gains: dict[Expr, Expr] = {}
        self._losses: dict[Expr, Expr] = {}
        self._kept: dict[Expr, Expr] = {}
        self._steps: list[Step] = []

    def bound(self) -> Bound | None:
        if len(self._terms) > _MOST_MONOMIALS:
            return None
        self._round_off_corners()
        if not self._make_signs_known():
            return None
        for monomial, coefficient in self._terms.items():
            if coefficient != 0:
                self._sort(monomial, coefficient)
        for monomial in list(self._gains):
            self._absorb(monomial)
        for cap in self._extent.caps:
            self._share_out(cap)
        rules = (self._young, self._cap, self._hold) if self._sharp else (self._cap, self._young, self._hold)
        if not all(any(rule(m, c) for rule in rules) for m, c in self._gains.items()):
            return None
        dropped = [Step(-c * self._shown(m), sp.S.Zero) for m, c in self._losses.items() if c != 0]
        return Bound(self._constant, self._kept, (*self._steps, *dropped))

    def _holds(self, gap: Expr) -> bool:
        """Whether `gap` >= 0. A sharp bound may lean on the current values."""
        return self._extent.is_nonnegative(gap) or self._sharp and self._extent.model.is_true_now(gap, False)

    def _round_off_corners(self) -> None:
        """max(z, 0) <= (1 + z^2)/2, in a gain where z has either sign and no bound."""
        for monomial in list(self._terms):
            choices = (f for f in sp.Mul.make_args(monomial) if isinstance(f, sp.Max))
            corners = (f for f in choices if len(f.args) == 2 and 0 in f.args)
            corner = next((f for f in corners if self._monomials.ceiling(f) is None), None)
            if corner is None or not self._keep or not self._holds(self._terms[monomial]):
                continue
            z, factor = sp.Add(*corner.args), self._terms.pop(monomial) * self._shown(monomial / corner)
            smooth = (1 + z**2) / 2
            branches = (Step(z, smooth, given=(steps.square(sp.S.Half, z - 1),)), Step(sp.S.Zero, smooth))
            self._replace(steps.scaled(factor, Step(corner, smooth, "branches", branches)))

    def _replace(self, step: Step) -> None:
        """Takes the right side of a step, in place of a term that has been taken out."""
        self._steps.append(step)
        for other, coefficient in self._monomials.of(step.right).items():
            self._terms[other] = neat(self._terms.get(other, 0) + coefficient)
        self._constant += self._terms.pop(sp.S.One, 0)

    def _make_signs_known(self) -> bool:
        """Replaces each monomial that can have either sign."""
        for monomial in [m for m in self._terms if not self._monomials.is_nonnegative(m)]:
            c, square, m = self._terms.pop(monomial), self._terms.get(monomial**2, sp.S.Zero), self._shown(monomial)
            if isinstance(monomial, sp.log) and self._holds(c):
                step = steps.scaled(c, steps.logarithm(m.args[0]))
            elif (lifted := self._beside_exponential(c, monomial)) is not None:
                step = lifted
            elif self._number(square) < 0 and self._holds(-square):
                step = Step(
                    c * m, c**2 / (-4 * square) - square * m**2, given=(steps.square(-square, m + c / square / 2),)
                )
            else:
                step = Step(c * m, (c**2 * m**2 + 1) / 2, given=(steps.square(sp.S.Half, c * m - 1),))
            self._replace(step)
        return all(map(self._monomials.is_nonnegative, self._terms))

    def _beside_exponential(self, c: Expr, monomial: Expr) -> Step | None:
        """-z*exp(z) <= 1 - exp(z)."""
        for rate in sp.ordered(monomial.atoms(sp.exp)):
            share = neat(-c * monomial / (rate.exp * rate))
            if not self._extent.moves(share) and self._holds(share):
                tangent = steps.scaled(share * rate, steps.logarithm(1 / rate))
                return Step(c * monomial, share * (1 - rate), given=(tangent,))
        return None

    def _sort(self, monomial: Expr, coefficient: Expr) -> None:
        if self._extent.is_nonnegative(coefficient):
            self._gains[monomial] = coefficient
        elif self._holds(-coefficient):
            self._losses[monomial] = -coefficient
        elif self._holds(coefficient):
            self._gains[monomial] = coefficient
        else:
            terms = [term for term in sp.Add.make_args(expanded(coefficient)) if not self._holds(-term)]
            larger = [Step(term, term if self._holds(term) else sp.Abs(term, evaluate=False)) for term in terms]
            self._gains[monomial] = sp.Add(*(step.right for step in larger))
            given = tuple(step for step in larger if step.left != step.right)
            self._steps.append(
                steps.scaled(self._shown(monomial), Step(coefficient, self._gains[monomial], given=given))
            )

    def _absorb(self, monomial: Expr) -> None:
        """Sets a gain against a loss that is at least as large everywhere."""
        if monomial**2 in self._losses:
            return
        for other in [other for other, loss in self._losses.items() if loss != 0 and _may_divide(monomial, other)]:
            if (ratio := self._monomials.ceiling(monomial / other)) is not None:
                spare = neat(self._losses[other] - self._gains[monomial] * ratio.right)
                if self._holds(spare):
                    self._steps.append(steps.scaled(self._gains.pop(monomial) * self._shown(other), ratio))
                    self._losses[other] = spare
                    return

    def _share_out(self, cap: Cap) -> None:
        """Bounds the terms in the members of one total together, by a Lagrange multiplier for the total."""
        members = {x: w for x, w in cap.weights if x in self._gains and self._extent.high(x) == cap.bound / w}
        if len(members) < 2:
            return
        slopes = {x: self._gains.pop(x) / w for x, w in members.items()}
        bends = {x: self._losses[x**2] / w**2 for x, w in members.items() if self._sharp and self._bends(x)}
        price = self._price(slopes, bends, cap.bound)
        left, larger = sp.Add(*(slopes[x] * w * x for x, w in members.items())), price * cap.bound
        given = [steps.scaled(price, cap.on(weighted_sum(members)))] if price != 0 else []
        for x, w in members.items():
            if x in bends and self._number(slopes[x] - price) > 0:
                left -= self._losses.pop(x**2) * x**2
                larger += (slopes[x] - price) ** 2 / (4 * bends[x])
                given.append(steps.square(bends[x], w * x - (slopes[x] - price) / (2 * bends[x])))
            elif slopes[x] != price:
                given.append(steps.scaled(w * x, Step(slopes[x], price)))
        self._steps.append(Step(left, larger, given=tuple(given)))
        self._constant += larger

    def _bends(self, monomial: Expr) -> bool:
        return monomial**2 in self._losses and self._number(self._losses[monomial**2]) > 0

    def _price(self, slopes: Mapping[Expr, Expr], bends: Mapping[Expr, Expr], room: Expr) -> Expr:
        """The multiplier at which the members' best values fill the room, or the least that is allowed."""
        number, straight = self._number, [slope for x, slope in slopes.items() if x not in bends]
        price, used = greatest(straight, self._extent.is_nonnegative), []
        for x in sorted(bends, key=lambda x: -number(slopes[x])):
            if number(slopes[x] - price) > 0:
                used.append(x)
                filled = (sum(slopes[y] / bends[y] for y in used) - 2 * room) / sum(1 / bends[y] for y in used)
                price = max(price, neat(filled), key=number)
        return price

    def _young(self, monomial: Expr, c: Expr) -> bool:
        """Sets a gain against a loss in a higher power of it."""
        for other, loss in self._losses.items():
            q = _exponent(other, monomial)
            if q is None or q <= 1 or not self._number(loss) > 0:
                continue
            m, high = self._shown(monomial), self._monomials.ceiling(monomial)
            if self._sharp and high is not None and self._holds(slope := c - q * loss * high.right ** (q - 1)):
                top, given = high.right, [steps.scaled(slope, high)]
                larger = c * top - loss * top**q
            else:
                top, given = (c / (q * loss)) ** (1 / (q - 1)), []
                larger = neat(c * top * (1 - 1 / q))
            given.append(steps.scaled(loss, steps.tangent(m, top, q)))
            self._steps.append(Step(c * m - loss * self._shown(other), larger, given=tuple(given)))
            self._losses[other] = sp.S.Zero
            self._constant += larger
            return True
        return False

    def _cap(self, monomial: Expr, c: Expr) -> bool:
        if (high := self._monomials.ceiling(monomial)) is not None:
            self._steps.append(steps.scaled(c, high))
            self._constant += c * high.right
        return high is not None

    def _hold(self, monomial: Expr, c: Expr) -> bool:
        for target, original in self._keep.items():
            if _may_divide(monomial, target) and (ratio := self._monomials.ceiling(monomial / target)) is not None:
                if monomial != target:
                    self._steps.append(steps.scaled(c * original, ratio))
                self._kept[original] = self._kept.get(original, 0) + c * ratio.right
                return True
        return False


def _may_divide(monomial: Expr, divisor: Expr) -> bool:
    """A quick test that their ratio is not left with a bare variable below the line."""
    own = powers(monomial)
    return not any(x.is_Symbol and "#" not in x.name and n > own.get(x, 0) for x, n in powers(divisor).items())


def _exponent(power: Expr, base: Expr) -> Expr | None:
    """The q for which `power` is `base`^q."""
    if power == base**2:
        return sp.Integer(2)
    tops, bottoms = powers(power), powers(base)
    ratios = {tops[x] / bottoms[x] for x in tops} if tops.keys() == bottoms.keys() else set()
    return ratios.pop() if len(ratios) == 1 else None
