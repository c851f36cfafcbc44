"""Finds the evidence for an inequality: term by term if that is enough, and with Z3 if not."""

from collections.abc import Iterator
from functools import lru_cache, partial

import sympy as sp

from sdec.compiler.analysis.budget import attempt
from sdec.compiler.analysis.proof import smt
from sdec.compiler.analysis.proof.check import Goal
from sdec.compiler.analysis.proof.claims import Step
from sdec.compiler.analysis.proof.inequalities import follows
from sdec.compiler.analysis.search.extent import extent_of
from sdec.compiler.analysis.search.monomials import slacks
from sdec.compiler.analysis.search.samples import seems_false
from sdec.compiler.analysis.search.steps import Steps
from sdec.compiler.analysis.search.termwise import upper_bound
from sdec.compiler.indexed import Expr


@lru_cache(maxsize=1 << 10)
def evidence_for(goal: Goal) -> Steps:
    """The first that the checker takes, or none. What holds for all values of the parameters comes first."""
    if goal.region.general.sign(goal.right - goal.left, goal.strictly) is not None or seems_false(goal):
        return ()
    for steps in _tries(goal):
        if attempt(partial(follows, goal.region, goal.by(steps), goal.strictly)) is not None:
            return steps
    return ()


def _tries(goal: Goal) -> Iterator[Steps]:
    gap, by_solver = goal.right - goal.left, (Step(goal.left, goal.right, "solver"),)
    yield from _termwise(goal, sharp=False)
    if smt.failure(goal.region, gap, goal.strictly, now=False) is False:
        yield by_solver
    yield from _termwise(goal, sharp=True)
    yield ()
    yield by_solver


def _termwise(goal: Goal, sharp: bool) -> Iterator[Steps]:
    extent, excess = extent_of(goal.region), goal.left - goal.right
    bound = None if goal.strictly else upper_bound(extent, excess, sharp, wholes=[*slacks(extent), *_wholes(excess)])
    if bound is not None and (goal.region if sharp else goal.region.general).sign(-bound.constant) is not None:
        yield (*bound.steps, Step(bound.constant, sp.S.Zero)) if bound.constant != 0 else bound.steps


def _wholes(formula: Expr) -> list[Expr]:
    """The sums that stand under a logarithm, or under a power that is not a divisor's."""
    nodes = formula.atoms(sp.Pow, sp.log)
    return list(sp.ordered({node.args[0] for node in nodes if node.args[0].is_Add and node.args[1:] != (-1,)}))
