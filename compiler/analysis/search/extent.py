"""A region as the search sees it: the range of each symbol that moves, the totals that are capped, and numbers."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache

import sympy as sp

from sdec.compiler.algebra import length, tidy
from sdec.compiler.analysis.proof.claims import Step
from sdec.compiler.analysis.proof.dynamics import Dynamics
from sdec.compiler.analysis.proof.polynomials import affine, gaps
from sdec.compiler.analysis.proof.region import Region
from sdec.compiler.analysis.search.steps import scaled
from sdec.compiler.evaluate import number
from sdec.compiler.indexed import Expr

Weights = Mapping[sp.Symbol, Expr]


def weighted_sum(weights: Weights) -> Expr:
    return sp.Add(*(weight * x for x, weight in weights.items()))


@dataclass(frozen=True)
class Cap:
    """The weighted sum of some non-negative variables is at most `bound`, since a fact says that `gap` >= 0."""

    weights: tuple[tuple[sp.Symbol, Expr], ...]
    bound: Expr
    gap: Expr
    scale: Expr  # bound - total is this times the gap

    @property
    def total(self) -> Expr:
        return weighted_sum(dict(self.weights))

    def on(self, part: Expr, share: Expr = sp.S.One) -> Step:
        """`part` <= `share`*bound, where `part` is no more than that share of the total."""
        if (self.scale * share).is_Rational and all(weight.is_Rational for _, weight in self.weights):
            return Step(part, share * self.bound)
        return Step(part, share * self.bound, given=(scaled(self.scale * share, Step(sp.S.Zero, self.gap)),))


@lru_cache(maxsize=32)
def current_values(model: Dynamics) -> Mapping[str, float]:
    return {x.name: number(value, {}) for x, value in model.values.items()}


@lru_cache(maxsize=256)
def extent_of(region: Region) -> "Extent":
    return Extent(region)


@dataclass(frozen=True, eq=False)
class Extent:
    region: Region

    @property
    def model(self) -> Dynamics:
        return self.region.model

    def number(self, constant: Expr) -> float:
        return number(sp.S(constant), current_values(self.model))

    def moves(self, expr: Expr) -> bool:
        return not self.model.is_fixed(expr)

    def is_nonnegative(self, expr: Expr) -> bool:
        """Plainly, and for all values of the parameters."""
        return self.region.general.sign(sp.S(expr)) is not None

    def limits(self, x: sp.Symbol) -> tuple[Expr, Expr]:
        """The tightest at the current values, among the facts about x alone."""
        lows, highs = self._limits.get(x, ([], []))
        return max(lows, key=self.number, default=-sp.oo), min(highs, key=self._tightness, default=sp.oo)

    @cached_property
    def _limits(self) -> Mapping[Expr, tuple[list[Expr], list[Expr]]]:
        """Not those that follow from equations, which the caps stand for."""
        facts = (f for f in self.region.facts if not isinstance(f, sp.Eq) or len(f.free_symbols - self.model.fixed) < 2)
        return Region(self.model, tuple(facts)).limits

    def _tightness(self, bound: Expr) -> tuple[float, int]:
        return float(f"{self.number(bound):.12g}"), length(bound)

    @cached_property
    def caps(self) -> tuple[Cap, ...]:
        found = (self.as_cap(gap) for fact in self.region.facts for gap, _ in gaps(fact))
        return tuple(cap for cap in found if cap is not None)

    def as_cap(self, gap: Expr) -> Cap | None:
        slopes = affine(gap, self.model.fixed) or {}
        members = [x for x in sp.ordered(slopes) if x != 1]
        if not members or not all(self.limits(x)[0] == 0 and self.number(slopes[x]) < 0 for x in members):
            return None
        scale = -1 / slopes[members[0]]
        bound = neat(scale * slopes.get(sp.S.One, sp.S.Zero))
        return Cap(tuple((x, neat(-scale * slopes[x])) for x in members), bound, gap, scale)

    def ceiling(self, x: sp.Symbol) -> Step | None:
        """x <= its tightest upper limit at the current values."""
        steps = [cap.on(x, 1 / weight) for cap in self.caps for y, weight in cap.weights if y == x]
        if (high := self.limits(x)[1]) != sp.oo:
            steps.append(Step(x, high))
        return min(steps, key=lambda step: self._tightness(step.right), default=None)

    def high(self, x: sp.Symbol) -> Expr:
        step = self.ceiling(x)
        return sp.oo if step is None else step.right


def neat(expr: Expr) -> Expr:
    """As `tidy`, but the inside of each function and root is left alone, since the checker takes those as atoms."""
    atoms = [*expr.atoms(sp.Function, sp.Max, sp.Min), *(p for p in expr.atoms(sp.Pow) if not p.exp.is_Integer)]
    hidden = {atom: sp.Symbol(f"#atom {k}", real=True) for k, atom in enumerate(sp.ordered(atoms))}
    return tidy(expr.xreplace(hidden)).xreplace({name: atom for atom, name in hidden.items()})
