"""The evidence for an inequality, in words."""

from collections.abc import Iterator

import sympy as sp

from sdec.compiler.algebra import length
from sdec.compiler.analysis.printing.lines import NOTHING, Line, joined
from sdec.compiler.analysis.proof.claims import Step
from sdec.compiler.analysis.proof.polynomials import expanded
from sdec.compiler.analysis.proof.region import Region
from sdec.compiler.indexed import Expr

_BY_LAW = {
    "logarithm": "the logarithm lies below its tangents",
    "tangent": "a convex power lies above its tangents",
    "mean square": "the Cauchy-Schwarz inequality holds for shares that sum to 1",
    "geometric mean": "an arithmetic mean is at least the geometric mean, which is constant here",
    "solver": "the decision procedure Z3 finds no state of the domain that breaks it",
    "subdivision": "the domain can be cut into pieces on each of which its numerator has no negative coefficient",
}


def inequality(step: Step) -> Line:
    return Line("${} >= 0$", step.right) if step.left == 0 else Line("${} <= {}$", step.left, step.right)


def because(signs: Region, step: Step) -> Line:
    """What follows the statement of a step, where that needs a reason."""
    reasons = [reason for reason in dict.fromkeys(_reasons(signs, step)) if reason != step]
    if not reasons:
        return NOTHING
    return Line(", since {}", joined(r if isinstance(r, str) else inequality(r) for r in reasons))


def _reasons(signs: Region, step: Step) -> Iterator[Step | str]:
    """The laws, the squares and the facts about the state that it rests on."""
    if step.law in _BY_LAW:
        yield _BY_LAW[step.law]
    elif not step.given:
        gap = step.right - step.left
        is_about_the_state = 0 not in (step.left, step.right) and not signs.model.is_fixed(gap)
        if _is_square(step) or is_about_the_state or signs.general.sign(gap) is None:
            yield step
    for given in step.given:
        yield from _reasons(signs, given)


def _is_square(step: Step) -> bool:
    squares = (f for f in sp.Mul.make_args(step.right) if f.is_Pow and f.exp == 2 and f.base.is_Add)
    return step.left == 0 and not step.given and any(squares)


def derivation(signs: Region, step: Step) -> Iterator[Line]:
    """The steps that add up to `step`, each as a sentence."""
    dropped = []
    for given in step.given if step.law == "sum" else ():
        if given.law == "sum" and not given.given and given.right == 0:
            dropped.append(given.left)
        elif _is_long(_unscaled(given)):
            yield from derivation(signs, _unscaled(given))
            yield Line("So {}.", inequality(_unscaled(given)))
        elif expanded(given.left - given.right) != 0:
            yield Line("{}{}.", inequality(given), because(signs, given))
    if dropped:
        yield Line("{} {} at most 0.", joined(dropped), "are" if len(dropped) > 1 else "is")


def _unscaled(step: Step) -> Step:
    return step.given[0] if step.law == "scaled" else step


def _is_long(step: Step) -> bool:
    """Whether it sums steps that are themselves sums."""
    parts = map(_unscaled, step.given)
    return step.law == "sum" and any(
        part.law == "sum" and part.given and not _is_square(part.given[0]) for part in parts
    )


def derived(signs: Region, step: Step, conclusion: Line) -> Iterator[Line]:
    between = list(derivation(signs, step))
    yield from between
    reasons = because(signs, step) if step.law != "sum" else NOTHING
    yield Line("{} {}{}.", "Adding these up," if len(between) > 1 else "So", conclusion, reasons)


def readable(formula: Expr) -> Expr:
    """Multiplied out, unless that is much longer."""
    flat = expanded(formula)
    return flat if 2 * length(flat) <= 3 * length(formula) else formula
