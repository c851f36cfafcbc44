"""A mean over a standard variate, as a sum that NumPy and a kernel can both compute.

The range is cut wherever the integrand steps, bends or is steep. Each piece gets the tanh-sinh rule, which is right to
rounding on a smooth piece, even with a logarithm at its end.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import sympy as sp

from sdec.compiler.cuts import quotient
from sdec.compiler.indexed import Expr, IfBelow, fresh, sealed, total

Function = Callable[[Expr], Expr]

_NODES = 201
_CELLS = 4096  # of a piece with steps whose places have no formula
_REACH = sp.Integer(3)  # the outermost nodes are 2e-14 of a piece from its ends


@dataclass(frozen=True)
class Axis:
    """A coordinate from `low` to `high` that holds all but 1e-14 of the mass of a standard variate."""

    low: Expr
    high: Expr
    variate: Function
    coordinate: Function
    log_density: Function  # of the variate, at a value of it
    stretch: Function = lambda _: sp.S.One  # the derivative of `variate`

    def density(self, at: Expr) -> Expr:
        return sp.exp(self.log_density(self.variate(at))) * self.stretch(at)


def _clipped(value: Expr, low: Expr, high: Expr) -> Expr:
    value = sealed(value)
    return sealed(IfBelow(low, value, IfBelow(value, high, value, high), low))


def _least(values: Sequence[Expr]) -> Expr:
    if len(values) == 1:
        return values[0]
    first, second = _least(values[::2]), _least(values[1::2])
    return sealed(IfBelow(first, second, first, second))


def _asinh(value: Expr) -> Expr:
    near = _clipped(value, sp.Integer(-100), sp.Integer(100))
    return sp.log(near + sp.sqrt(near**2 + 1))


_EDGE = sp.Rational(2, 10**15)  # so that rounding never puts a node on an end
UNIFORM = Axis(_EDGE, 1 - _EDGE, lambda at: at, lambda u: u, lambda _: sp.S.Zero)
EXPONENTIAL = Axis(sp.S.Zero, sp.Integer(80), lambda at: at, lambda e: e, lambda e: -e)
NORMAL = Axis(
    sp.Rational(-16, 5),
    sp.Rational(16, 5),
    lambda at: sealed((sp.exp(at) - sp.exp(-at)) / 2),
    _asinh,
    lambda n: -(n**2) / 2 - sp.log(2 * sp.pi) / 2,
    lambda at: (sp.exp(at) + sp.exp(-at)) / 2,
)


@dataclass(frozen=True)
class Step:
    """A step that is looked for cell by cell: where `gap` is 0, or any whole number if it `repeats`."""

    gap: Function
    repeats: bool


def pieces(axis: Axis, cuts: Sequence[Expr]) -> list[tuple[Expr, Expr]]:
    """The ends of the pieces, which may be empty. `cuts` are values of the variate, in any order."""
    clipped = (_clipped(axis.coordinate(cut), axis.low, axis.high) for cut in cuts)
    starts = [start for start in dict.fromkeys([axis.low, *clipped]) if start != axis.high]
    found = []
    for k, start in enumerate(starts):
        beyond = [IfBelow(start, other, other, axis.high) for other in starts[1:k]]
        beyond += [IfBelow(other, start, axis.high, other) for other in starts[k + 1 :]]
        found.append((start, _least(beyond) if beyond else axis.high))
    return found


def integral(
    function: Function, axis: Axis, cuts: Sequence[Expr], steps: Sequence[Step] = (), reach: Expr = _REACH
) -> Expr:
    """The mean of a function of the variate."""
    sums = []
    for start, end in pieces(axis, cuts):
        piece = _Piece(function, axis, start, end)
        sums.append(IfBelow(start, end, piece.by_cells(steps, reach) if steps else piece.by_nodes(reach), 0))
    return sp.Add(*sums)


@dataclass(frozen=True)
class _Piece:
    """The tanh-sinh substitution, which takes the whole line of x to the piece."""

    function: Function
    axis: Axis
    start: Expr
    end: Expr

    def _share(self, x: Expr) -> Expr:
        return sealed(1 / (1 + sp.exp(sp.pi * (sp.exp(-x) - sp.exp(x)) / 2)))

    def _coordinate(self, x: Expr) -> Expr:
        return sealed(self.start + (self.end - self.start) * self._share(x))

    def _integrand(self, x: Expr) -> Expr:
        share, at = self._share(x), self._coordinate(x)
        pace = (self.end - self.start) * sp.pi * (sp.exp(x) + sp.exp(-x)) / 2 * share * (1 - share)
        return pace * self.axis.density(at) * self.function(self.axis.variate(at))

    def by_nodes(self, reach: Expr) -> Expr:
        node, width = fresh(_NODES), 2 * reach / (_NODES - 1)
        return total(width * self._integrand(width * node - reach), node)

    def by_cells(self, steps: Sequence[Step], reach: Expr) -> Expr:
        """The midpoint rule on either side of the place in each cell where a step is interpolated to be."""
        cell, width = fresh(_CELLS), 2 * reach / _CELLS
        left = width * cell - reach
        share = sp.S.Half
        for step in steps:
            before, after = (step.gap(self.axis.variate(self._coordinate(x))) for x in (left, left + width))
            level = sp.floor(IfBelow(after, before, before, after)) if step.repeats else 0
            crossing = quotient(before - level, before - after)
            share = sealed(IfBelow((before - level) * (after - level), 0, crossing, share))
        first = share * self._integrand(left + width * share / 2)
        second = (1 - share) * self._integrand(left + width * (1 + share) / 2)
        return total(width * (first + second), cell)
