"""One check under way: it asks for evidence, and keeps what was needed and what was found."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import sympy as sp

from sdec.compiler.analysis.proof.claims import Step
from sdec.compiler.analysis.proof.dynamics import Dynamics, Rejected
from sdec.compiler.analysis.proof.inequalities import follows
from sdec.compiler.analysis.proof.region import Needs, Region
from sdec.compiler.analysis.proof.sizes import defined
from sdec.compiler.indexed import Expr
from sdec.compiler.notation import to_text


@dataclass(frozen=True)
class Goal:
    """`left` <= `right` on `region`. The label says what that is for, and is the key to its evidence."""

    label: str
    region: Region
    left: Expr
    right: Expr
    strictly: bool = False

    def by(self, steps: tuple[Step, ...]) -> Step:
        """The step that reaches the goal from this evidence."""
        if [step.law for step in steps] in (["solver"], ["subdivision"]):
            return Step(self.left, self.right, steps[0].law)
        return Step(self.left, self.right, given=steps)


Supply = Callable[[Goal], tuple[Step, ...]]


@dataclass(frozen=True)
class Finding:
    """Something that was checked. `kind` says what, and what `about` then holds."""

    kind: str
    about: tuple[Any, ...]  # formulas and names
    step: Step | None = None


@dataclass
class Check:
    model: Dynamics
    supply: Supply
    allowed: frozenset[Expr] | None = None
    needs: set[Expr] = field(default_factory=set)
    evidence: dict[str, tuple[Step, ...]] = field(default_factory=dict)
    findings: list[Finding] = field(default_factory=list)

    def region(self, *facts: Expr) -> Region:
        return Region(self.model, facts, self.allowed)

    def require(self, answer: Needs | bool, *what: Expr | str) -> None:
        """Goes on only if `what` was shown."""
        if answer is None or answer is False:
            words = (word if isinstance(word, str) else f"`{to_text(word)}`" for word in what)
            raise Rejected(f"it was not shown that {' '.join(words)}")
        if answer is not True:
            self.needs.update(answer)

    def meets(self, answer: Needs) -> bool:
        """For a hypothesis that has an alternative."""
        self.needs.update(answer or ())
        return answer is not None

    def require_constants(self, *constants: Expr) -> None:
        for constant in constants:
            self.require(isinstance(constant, sp.Expr) and self.model.is_fixed(constant), constant, "is a constant")
            self.require(defined(self.region(), constant), constant, "is defined")

    def require_function(self, function: Expr, symbols: set[sp.Symbol]) -> None:
        """Of these symbols and the fixed parameters alone."""
        is_function = isinstance(function, sp.Expr) and function.free_symbols <= symbols | self.model.fixed
        self.require(is_function, function, "is a function of the state")

    def show(self, goal: Goal) -> Step:
        """Goes on only if the goal is plain, or the evidence for it holds."""
        self.require(defined(goal.region, goal.left - goal.right), goal.left - goal.right, "is defined in the domain")
        steps = self.supply(goal)
        step = goal.by(steps)
        self.require(follows(goal.region, step, goal.strictly), goal.label)
        if steps:
            self.evidence[goal.label] = steps
        return step

    def note(self, kind: str, *about: Expr | str, step: Step | None = None) -> None:
        self.findings.append(Finding(kind, about, step))
