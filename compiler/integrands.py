"""A function of a random size, whose mean has no closed form: where to cut its range, and whether it is finite."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Protocol

import sympy as sp

from sdec.compiler import cuts
from sdec.compiler.cuts import magnitude
from sdec.compiler.indexed import Expr, IfBelow, Sealed, Total, indices_in, names_in
from sdec.compiler.quadrature import Axis, Step, integral

_MOST_CUTS = 12
_FAR = sp.exp(69)  # 1e30, in a form that SymPy does not multiply out


class ContinuousLaw(Protocol):
    gaussian: bool
    axis: Axis

    def support(self) -> tuple[Expr, Expr]: ...
    def from_standard(self, size: Expr) -> Expr: ...
    def to_standard(self, size: Expr) -> Expr: ...


@dataclass(frozen=True, eq=False)
class Integrand:
    """`outline` is `body` with the other random sizes, which it averages over, held fixed."""

    body: Expr
    outline: Expr
    size: sp.Symbol
    law: ContinuousLaw

    @cached_property
    def mean(self) -> Expr:
        return integral(partial(self._at, self.body), self.law.axis, *self._layout)

    @cached_property
    def checked_mean(self) -> Expr:
        """Each check gives a number that is positive where it fails."""
        result = self.mean
        for excess in (*self._poles(), *self._hidden_poles(), *self._heavy_tails()):
            result = IfBelow(0, excess, sp.nan, result)
        return result

    def _at(self, expr: Expr, variate: Expr) -> Expr:
        return expr.xreplace({self.size: Sealed(self.law.from_standard(variate))})

    def _zeros(self, gap: Expr) -> list[Expr] | None:
        return cuts.zeros(gap, self.size, indices_in(self.outline))

    @cached_property
    def _layout(self) -> tuple[list[Expr], list[Step]]:
        """The cuts, as values of the variate, and the steps that they leave out."""
        outline, size = self.outline, self.size
        floors = dict.fromkeys(part.args[0] for part in cuts.parts_with(outline, size) if isinstance(part, sp.floor))
        switches, unsolved = cuts.switches(outline, size), []
        places: list[Expr] = []
        for gap in dict.fromkeys([*switches, *cuts.divisors(outline, size), *cuts.knees(outline, size)]):
            zeros = self._zeros(gap)
            if zeros is not None and len({*places, *zeros}) <= _MOST_CUTS:
                places += zeros
            elif gap in switches:
                unsolved.append(gap)
        steps = [Step(partial(self._at, gap), gap in floors) for gap in self._each_term([*unsolved, *floors])]
        return [self.law.to_standard(place) for place in places], steps

    def _each_term(self, gaps: list[Expr]) -> Iterator[Expr]:
        """A gap inside a sum over strata is one for each stratum."""
        for gap in gaps:
            bound = sorted(indices_in(gap) - indices_in(self.outline), key=str)
            if not bound:
                yield gap
                continue
            yield from self._each_term([gap.xreplace({bound[0]: sp.Integer(k)}) for k in range(bound[0].size)])

    def _poles(self) -> Iterator[Expr]:
        """Beside a pole, the body times the distance to it must shrink with that distance."""
        low, high = self.law.support()
        for divisor in cuts.divisors(self.outline, self.size):
            for place in self._zeros(divisor) or ():
                unit = magnitude(place) + magnitude(self.law.from_standard(1) - self.law.from_standard(0))
                for side in (1, -1):
                    near, nearer = (place + side * unit / 10**digits for digits in (8, 12))
                    outer, inner = (magnitude(self.outline.xreplace({self.size: Sealed(z)})) for z in (near, nearer))
                    excess = IfBelow(inner, _FAR**9, inner - 300 * outer, IfBelow(0, inner, 1, 0))
                    excess = _if_between(low, nearer, high, excess)
                    # A lognormal density falls faster than any power towards 0.
                    yield _if_between(low, place, high, excess) if self.law.gaussian else excess

    def _hidden_poles(self) -> Iterator[Expr]:
        """Where a divisor cannot be solved, two rules with different nodes must agree."""
        if all(self._zeros(divisor) is not None for divisor in cuts.divisors(self.outline, self.size)):
            return
        absolute = partial(self._at, magnitude(self.body))
        first, second = (integral(absolute, self.law.axis, *self._layout, sp.Rational(r, 10)) for r in (30, 26))
        yield IfBelow(magnitude(first - second), first / 10**4 + 1 / _FAR, 0, 1)

    def _heavy_tails(self) -> Iterator[Expr]:
        """The integrand must have died away where the rule ends, and must not come back far beyond that."""
        axis, (low, high) = self.law.axis, self.law.support()
        ends = {1: axis.high, -1: axis.low} if self.law.gaussian else {1: axis.high}
        if high != sp.oo:
            return
        for side, end in ends.items():
            edge = self._at(self.outline, axis.variate(end)) * axis.density(end)
            yield IfBelow(1, magnitude(edge) * 10**20, magnitude(edge) - magnitude(self.mean) / 10**6, 0)
            if any(_is_exponential(part, self.size) for part in cuts.parts_with(self.outline, self.size)):
                far = side * _FAR if low == -sp.oo else _FAR**side
                height = _log_magnitude(self.outline, self.size).xreplace({self.size: Sealed(far)})
                yield height + axis.log_density(self.law.to_standard(far))


def _if_between(low: Expr, value: Expr, high: Expr, result: Expr) -> Expr:
    """`result` where `value` lies between the two, and otherwise 0."""
    if low != -sp.oo:
        result = IfBelow(low, value, result, 0)
    return result if high == sp.oo else IfBelow(value, high, result, 0)


def _is_exponential(part: Expr, size: sp.Symbol) -> bool:
    return isinstance(part, sp.exp) or (part.is_Pow and size.name in names_in(part.exp))


def _log_magnitude(expr: Expr, size: sp.Symbol) -> Expr:
    """Roughly ln|expr|, in a form that does not overflow."""
    if isinstance(expr, sp.exp):
        return expr.args[0]
    if isinstance(expr, (sp.tanh, sp.sin, sp.cos)):
        return sp.S.Zero
    if not any(_is_exponential(part, size) for part in cuts.parts_with(expr, size)):
        return IfBelow(0, magnitude(expr), cuts.logarithm(magnitude(expr)), -(_FAR**9))
    if isinstance(expr, sp.Piecewise):
        return sp.Piecewise(*((_log_magnitude(value, size), condition) for value, condition in expr.args))
    if isinstance(expr, Total):
        return _log_magnitude(expr.args[0].xreplace({expr.args[1]: sp.S.Zero}), size)
    inner = [_log_magnitude(arg, size) for arg in expr.args]
    if expr.is_Mul:
        return sp.Add(*inner)
    if expr.is_Pow:
        return expr.exp * inner[0]
    if isinstance(expr, sp.log):
        return sp.log(1 + magnitude(inner[0]))
    best, result = expr.args[0], inner[0]
    for arg, height in zip(expr.args[1:], inner[1:], strict=True):
        if isinstance(expr, (sp.Min, sp.Max)):
            pair = (arg, best) if isinstance(expr, sp.Min) else (best, arg)
        else:
            pair = (result, height)
        best, result = IfBelow(*pair, arg, best), IfBelow(*pair, height, result)
    return result
