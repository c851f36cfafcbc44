"""Switches in rates, which matter where they turn exactly at the point of a linearisation."""

import itertools
from collections.abc import Iterable, Iterator

import numpy as np
import sympy as sp

from sdec.compiler.evaluate import Values, evaluate
from sdec.compiler.indexed import Expr, indices_in, names_in


def _gaps(expr: Expr) -> Iterator[Expr]:
    """What is 0 where `expr` switches."""
    yield from (test.lhs - test.rhs for test in expr.atoms(sp.core.relational.Relational))
    yield from (a - b for f in expr.atoms(sp.Max, sp.Min) for a, b in itertools.combinations(f.args, 2))
    yield from (f.args[0] for f in expr.atoms(sp.Abs))


def switches_at(exprs: Iterable[Expr], names: Iterable[str], point: Values) -> bool:
    """Whether any of `exprs` switches just at `point`, as the variables `names` move. It has no one slope there."""
    moving = frozenset(names)
    gaps = (gap for expr in exprs for gap in _gaps(expr) if moving & names_in(gap))
    return any(is_at_zero(gap, point) for gap in gaps if all(name in point for name in names_in(gap)))


def is_at_zero(gap: Expr, point: Values) -> bool:
    """Whether `gap` is 0 in any stratum, to within the rounding of a point that was found by iteration."""
    loops = sorted(indices_in(gap), key=str)
    terms = [evaluate(term, point, loops) for term in sp.Add.make_args(gap)]
    size = sum(map(np.abs, terms))
    return bool(np.any(np.isfinite(size) & (np.abs(sum(terms)) <= 1e-12 * size)))
