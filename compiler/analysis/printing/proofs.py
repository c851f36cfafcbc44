"""A proof in words, from the findings of the checker."""

from collections.abc import Iterator, Sequence

import sympy as sp

from sdec.compiler.algebra import tidy
from sdec.compiler.analysis.printing import boundaries, comparison, delays, persistence
from sdec.compiler.analysis.printing.inequalities import derived, readable
from sdec.compiler.analysis.printing.lines import NOTHING, Line, joined
from sdec.compiler.analysis.printing.names import domain_letter, letter
from sdec.compiler.analysis.printing.statements import limsup, lyapunov_bound, lyapunov_letters, rate_letter
from sdec.compiler.analysis.proof.check import Finding
from sdec.compiler.analysis.proof.checker import Theorem
from sdec.compiler.analysis.proof.claims import (
    Comparison,
    Decline,
    ExtinctionBound,
    GrowthBounds,
    LyapunovBound,
    PersistenceBound,
    Shape,
    Step,
)
from sdec.compiler.document import Math
from sdec.compiler.indexed import Expr

_LOG_BOUND = Math("ln(z) <= z - 1", r"\ln z \le z - 1")


def proof(theorem: Theorem) -> Iterator[Line]:
    claim = theorem.certificate.claim
    if isinstance(claim, Shape):
        yield Line("In every stratum, where a compartment is 0 its noise is 0 and its drift has no negative term.")
        yield Line("No jump lowers a compartment, and no event makes anything negative that was not.")
    elif isinstance(claim, GrowthBounds):
        yield from _growth(theorem)
    else:
        yield from delays.opening(theorem)
        yield from boundaries.invariance(theorem)
        yield from delays.steps(theorem)
    if isinstance(claim, LyapunovBound):
        yield from _lyapunov(theorem, claim)
    if isinstance(claim, ExtinctionBound):
        yield from _extinction(theorem, claim)
    if isinstance(claim, Comparison):
        yield from (line for finding in theorem.findings for line in _lifetime(theorem, finding))
        yield from comparison.steps(theorem, claim)
    if isinstance(claim, PersistenceBound):
        yield from _persistence(theorem, claim)


def _with_parts(theorem: Theorem, parts: Sequence[Decline]) -> Iterator[tuple[Finding, Decline | None]]:
    """Each finding, with the last of the `parts` that the checker had begun on."""
    waiting, part = iter(parts), None
    for finding in theorem.findings:
        if finding.kind == "decline":
            part = next(waiting)
        yield finding, part


def _persistence(theorem: Theorem, claim: PersistenceBound) -> Iterator[Line]:
    for finding, rival in _with_parts(theorem, claim.rivals):
        yield from _lifetime(theorem, finding)
        if rival is not None:
            yield from _decline(theorem, rival, rival.bound, finding)
        yield from persistence.steps(theorem, claim, finding)


def _leap(finding: Finding) -> Iterator[Line]:
    match finding:
        case Finding("event does not raise", (name, function), Step() as step):
            yield Line("{} takes {} to {}, which is no more.", name.capitalize(), function, tidy(step.left))
        case Finding("stays positive", (name, x), Step() as step):
            yield Line("After {}, {} is ${} > 0$.", name, x, tidy(step.right))


def _lyapunov(theorem: Theorem, claim: LyapunovBound) -> Iterator[Line]:
    v = lyapunov_letters(theorem)[0]
    for finding in theorem.findings:
        if finding.kind == "bound" and finding.step is not None:
            yield Line("By Itô's formula, $L{} = {}$.", v, readable(finding.step.left))
            yield from derived(theorem.parameters, finding.step, lyapunov_bound(theorem, claim))
        yield from _leap(finding)
    if claim.consequence != "none":
        edges = ", or as a compartment tends to 0" if claim.consequence == "positive" else ""
        yield Line("{} is smooth and bounded below, and it tends to infinity with the state{}.", v, edges)
        yield Line(
            "The coefficients are continuous. Stop the path when {} first exceeds $n$. Dynkin's formula bounds the "
            "mean of {} then, whatever $n$ is, so these times tend to infinity. By Fatou's lemma the bound holds "
            "without the stopping.",
            v,
            v,
        )


def _extinction(theorem: Theorem, claim: ExtinctionBound) -> Iterator[Line]:
    for finding, part in _with_parts(theorem, claim.parts):
        yield from _lifetime(theorem, finding)
        yield from _leap(finding)
        if part is not None:
            yield from _decline(
                theorem, part, rate_letter(theorem) if part.bound == claim.bound else part.bound, finding
            )
    if len(claim.parts) > 1:
        yield Line("A sum grows no faster than the fastest of its terms.")
    elif claim.parts[0].size != sp.Add(*claim.infected):
        yield Line(
            "The weights in {} lie between positive bounds, so the plain sum has the same rate.", claim.parts[0].size
        )


def _lifetime(theorem: Theorem, finding: Finding) -> Iterator[Line]:
    match finding:
        case Finding("bounded", held) if len(held) == len(theorem.parameters.model.states):
            yield Line("{} is bounded, so there is no explosion.", domain_letter(theorem))
        case Finding("bounded", held) if held:
            yield Line("{} bounds {}.", domain_letter(theorem), joined(held))
        case Finding("stage", (function, *held), Step() as step):
            w = letter(theorem, "W Z")
            ceiling = Line(", which is at most {}", step.right) if step.given else NOTHING
            yield Line("For ${} = {}$, Itô's formula gives $L{} = {}${}.", w, function, w, readable(step.left), ceiling)
            others = [x for x in theorem.parameters.model.states if x not in held and step.right.has(x)]
            proviso = Line(" for bounded {}", joined(others)) if others else NOTHING
            template = "That is at most a multiple of {}{}. So by Khasminskii's test {} cannot explode."
            yield Line(template, 1 + w, proviso, joined(held))
        case Finding("limit", (total, level), Step() as step):
            template = (
                "Only its drift raises {}, and that is ${} <= {}$. So in the limit ${} <= {}$. The drift below is "
            )
            template += "uniformly continuous in that level, so we may take it to hold already."
            yield Line(template, total, tidy(step.left), step.right, total, level)
        case Finding("moments", (total, _), Step() as step):
            template = "The mean drift of {} is ${} <= {}$, and its noise grows at most linearly. So it has a bounded "
            yield Line(template + "moment of some order above 1.", total, tidy(step.left), step.right)
        case Finding("excess", (total, variance, excess, mean)):
            yield Line("The variance of the noise on {} is at most {} times its square.", total, variance)
            template = "So by Itô's formula for a smooth function above {}, the time average of that ends below {}, "
            yield Line(template + "which takes its place below.", excess, mean)
        case Finding("environment", (term, x, mean)):
            template = "{} is an Ornstein-Uhlenbeck process, so the time average of {} tends to {}. Its swings about "
            yield Line(template + "that value are left out of the drift below.", x, term, mean)


def _decline(theorem: Theorem, part: Decline, rate: Expr, finding: Finding) -> Iterator[Line]:
    u, size = letter(theorem, "U G"), part.size
    match finding:
        case Finding("decline"):
            yield Line("Take ${} = {}$.", u, sp.log(size) + part.corrector)
        case Finding("zero is absorbing"):
            template = (
                "While the state is bounded, the mean drift of {} is at most a multiple of it. So if it reaches 0 "
            )
            yield Line(template + "it stays there, and we may take it to be positive.", size)
        case Finding("linear jump", (name, _, factor)):
            yield Line("A jump of {} multiplies {} by $z = {}$, and we use {}.", name, size, tidy(factor), _LOG_BOUND)
        case Finding("logged jump", (name, _, factor)):
            template = "Jumps of {} multiply {} by ${} > 0$ at a bounded rate, so their martingale in {} is $o(t)$."
            yield Line(template, name, size, tidy(factor), u)
        case Finding("drift of U", _, Step() as step):
            if part.corrector != 0:
                why = "are bounded" if part.moments is None else "grow at most linearly with that total"
                yield Line(
                    "The corrector {} from below, and its noise, {}. So neither adds more than $o(t)$.",
                    part.corrector,
                    why,
                )
            is_exact = not any(other.kind == "linear jump" and other.about[1] == size for other in theorem.findings)
            is_exact = is_exact and not part.environment and not part.excesses
            drift = step.left if size.is_Add else readable(step.left)
            yield Line("By Itô's formula, $L{}{}{}$.", u, " = " if is_exact else " <= ", drift)
            yield from derived(theorem.parameters, step, Line("$L{} <= {}$", u, rate))
        case Finding("strong law" | "exponential martingale", (_, variance), step):
            yield from _martingale(theorem, size, rate, variance, step)


def _martingale(theorem: Theorem, size: Expr, rate: Expr, variance: Expr, spared: Step | None) -> Iterator[Line]:
    u, v, e = letter(theorem, "U G"), letter(theorem, "v w nu"), letter(theorem, "epsilon theta eta")
    if variance == 0:
        yield Line("No Wiener process acts on {}, so it has no continuous martingale.", sp.log(size))
    else:
        yield Line(
            "The continuous martingale of {} has quadratic variation at the rate ${} = {}$.", sp.log(size), v, variance
        )
    if spared is None:
        strong_law = "That is bounded, so by the strong law of large numbers for martingales it is $o(t)$. "
        yield Line(
            (strong_law if variance != 0 else "") + "Integrating and dividing by $t$ gives {}.", limsup(size, rate)
        )
        return
    yield from derived(theorem.parameters, spared, Line("$L{} + {} <= {}$", u, v / 4, spared.right))
    template = "For each ${} > 0$, the exponential martingale inequality bounds the martingale by a constant plus the "
    yield Line(template + "integral of {}. By the two bounds, $L{} + {} <= {} + O({})$.", e, e * v, u, e * v, rate, e)
    yield Line("Integrating, dividing by $t$ and letting {} tend to 0 gives {}.", e, limsup(size, rate))


def _growth(theorem: Theorem) -> Iterator[Line]:
    for finding in theorem.findings:
        match finding:
            case Finding("linear", (drift, *noises)):
                matrices = Line("the noise matrices {}", joined(noises)) if noises else "no noise"
                yield Line("The linear equation has the drift matrix {} and {}.", drift, matrices)
            case Finding("vectors", (gain,)):
                yield Line(
                    "It keeps its solutions positive. The drift matrix, less half of the squared noise matrices, "
                    "multiplies a positive vector by at least the lower bound. So a geometric mean grows as fast."
                )
                template = (
                    "A weighted sum grows in the mean no faster than the upper bound plus {}, and the Itô term takes "
                )
                yield Line(template + "at least that from its logarithm.", gain)
            case Finding("form"):
                yield Line("By Liouville's formula, the lower bound is at most the mean of the exponents.")
                yield Line("A positive quadratic form grows in the mean no faster than twice the upper bound.")
