"""Where an expression can hide a narrow pulse or a kink.

A smooth function of a smooth argument changes suddenly only where that argument passes through a special value, or
turns near one: the 0 of a square, of a factor or of `abs`, the knee of `exp` or `tanh`, the crossing of the two sides
of `min`. So whoever follows an expression through time should also look where its landmarks are 0, and where they turn.
"""

import itertools
from collections.abc import Iterator
from enum import Enum, auto

import sympy as sp

from sdec.compiler.indexed import Expr
from sdec.compiler.signs import is_nonnegative
from sdec.compiler.system import System


class Role(Enum):
    LANDMARK = auto()
    DIVISOR = auto()  # a landmark whose 0 is a pole
    PHASE = auto()  # the argument of a sine, which has landmarks again and again


def landmarks_of(node: Expr, system: System) -> Iterator[tuple[Role, Expr]]:
    """Those that the outermost operation of `node` gives rise to."""
    if node.is_Pow:
        if not is_nonnegative(node.base, system):
            yield Role.DIVISOR if node.exp.is_negative else Role.LANDMARK, node.base
        yield Role.LANDMARK, node.exp
    elif node.is_Mul:
        signed = [factor for factor in node.args if factor.is_Add and not is_nonnegative(factor, system)]
        if len(signed) > 1:
            yield from ((Role.LANDMARK, factor) for factor in signed)
    elif isinstance(node, sp.exp):
        yield Role.LANDMARK, node.args[0] + 1  # a pulse that starts at exp(0) is well under way by exp(-1)
    elif isinstance(node, (sp.Abs, sp.tanh, sp.atan)):
        yield Role.LANDMARK, node.args[0]
    elif isinstance(node, (sp.Min, sp.Max)):
        for first, second in itertools.combinations(node.args, 2):
            yield Role.LANDMARK, first - second
    elif isinstance(node, (sp.sin, sp.cos)):
        yield Role.PHASE, node.args[0]
        yield Role.LANDMARK, node
