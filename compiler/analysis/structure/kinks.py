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
    return any(np.any(evaluate(gap, point, sorted(indices_in(gap), key=str)) == 0) for gap in gaps)
