"""Builds the steps of evidence, one function for each of the checker's laws."""

from collections.abc import Sequence

import sympy as sp

from sdec.compiler.analysis.proof.claims import Step
from sdec.compiler.analysis.proof.inequalities import placeholders
from sdec.compiler.indexed import Expr

Steps = tuple[Step, ...]

BY_SUBDIVISION = (Step(sp.S.Zero, sp.S.Zero, "subdivision"),)  # of a whole goal, whatever its sides


def not_negative(expr: Expr) -> Step:
    return Step(sp.S.Zero, expr)


def square(weight: Expr, base: Expr) -> Step:
    return not_negative(weight * base**2)


def scaled(factor: Expr, step: Step) -> Step:
    if factor == 1:
        return step
    return Step(factor * step.left, factor * step.right, "scaled", (step,), (factor,))


def product(first: Step, second: Step) -> Step:
    for constant, other in ((first, second), (second, first)):
        if constant.left == constant.right:
            return scaled(constant.left, other)
    return Step(first.left * second.left, first.right * second.right, "product", (first, second))


def power(step: Step, exponent: Expr) -> Step:
    if exponent == 1:
        return step
    return Step(step.left**exponent, step.right**exponent, "power", (step,), (exponent,))


def exponential(step: Step) -> Step:
    return Step(sp.exp(step.left), sp.exp(step.right), "exponential", (step,))


def logarithm(z: Expr, at: Expr = sp.S.One) -> Step:
    """ln z is below its tangent."""
    return Step(sp.log(z), sp.log(at) + z / at - 1, "logarithm", terms=(z, at))


def tangent(z: Expr, at: Expr, exponent: Expr) -> Step:
    """A power of z is above its tangent."""
    if exponent == 2:
        return square(sp.S.One, z - at)
    line = at**exponent + exponent * at ** (exponent - 1) * (z - at)
    return Step(line, z**exponent, "tangent", terms=(z, at, exponent))


def raised(step: Step, right: Expr) -> Step:
    """With a right side that is plainly no smaller."""
    return step if right == step.right else Step(step.left, right, given=(step,))


def geometric_mean(total: Expr, atoms: Sequence[tuple[Expr, Expr]]) -> Step:
    """A sum of monomials in the placeholders is least at the given values. Each pair is an atom and its value."""
    names = placeholders(len(atoms))
    here, there = (total.xreplace(dict(zip(names, side, strict=True))) for side in zip(*atoms, strict=True))
    return Step(there, here, "geometric mean", terms=(total, *(part for pair in atoms for part in pair)))
