"""The statement of a theorem of persistence, and the steps of its proof that are its own."""

from collections.abc import Iterator

import sympy as sp

from sdec.compiler.analysis.printing.inequalities import derived, readable
from sdec.compiler.analysis.printing.lines import NOTHING, Line, in_a_row, joined, relation
from sdec.compiler.analysis.printing.names import domain_letter, letter
from sdec.compiler.analysis.proof.check import Finding
from sdec.compiler.analysis.proof.checker import Theorem
from sdec.compiler.analysis.proof.claims import PersistenceBound, Step
from sdec.compiler.analysis.proof.polynomials import above_zero
from sdec.compiler.indexed import Expr


def _letters(theorem: Theorem) -> tuple[sp.Symbol, sp.Symbol]:
    return letter(theorem, "lambda rho ell"), letter(theorem, "kappa c")


def _noted(theorem: Theorem, kind: str) -> list[Expr]:
    return [finding.about[0] for finding in theorem.findings if finding.kind == kind]


def statement(theorem: Theorem, claim: PersistenceBound, hypotheses: Line) -> Iterator[Line]:
    (rate, cost), total = _letters(theorem), sp.Add(*claim.infected)
    present = joined(relation(above_zero(gap, True)) for gap in _noted(theorem, "starts positive"))
    start = Line(" with {}", present) if _noted(theorem, "starts positive") else NOTHING
    yield in_a_row([hypotheses, Line("Let")])
    yield Line("${} = {}$", rate, claim.rate)
    yield Line("${} = {}$", cost, claim.cost)
    template = "If ${} > 0$, a solution that starts in {}{} exists for all time, and almost surely the time "
    template += "average of {} has a lower limit of at least {}. The current values meet these conditions."
    lines = [Line(template, rate, domain_letter(theorem), start, total, rate / cost)]
    lines += [Line("The time average of {} tends to {}.", mean.variable, mean.value) for mean in claim.means]
    lines += [Line("{} tends to 0, at a rate of at least {}.", part.size, -part.bound) for part in claim.rivals]
    if claim.stationary or claim.ergodic:
        law = Line("a stationary law")
        if claim.period is not None:
            law = Line("a law that repeats with the period {}", claim.period)
        unique = Line(" It is the only one, and it is ergodic.") if claim.ergodic else NOTHING
        template = "If there is such a start, there is {} on {} under which ${} > 0$.{}"
        lines.append(Line(template, law, domain_letter(theorem), total, unique))
    yield in_a_row(lines)


def steps(theorem: Theorem, claim: PersistenceBound, finding: Finding) -> Iterator[Line]:
    total = sp.Add(*claim.infected)
    match finding:
        case Finding("turns positive", (gap,)):
            template = "Given what is positive so far, {} has a positive drift where it is 0. "
            yield Line(template + "So it is positive after the start.", gap)
        case Finding("growth of U", _, Step() as step):
            yield from _growth(theorem, claim, step)
        case Finding("restraint", (function, pull), Step() as step):
            w = letter(theorem, "W Z")
            yield Line("For ${} = {}$, Itô's formula gives $L{} = {}$.", w, function, w, readable(step.left))
            yield from derived(theorem.parameters, step, Line("$L{} <= {}$", w, step.right))
            yield Line("By Dynkin's formula, the mean of {} has a bounded time average.", pull)
        case Finding("stationary"):
            if claim.period is not None:
                yield Line("The time enters only by its phase in the period. Count that as one more variable.")
            template = "The laws of a path, averaged over time, are tight, and {} is uniformly integrable under them. "
            template += "So a limit of them has mass where ${} > 0$. There the coefficients are locally Lipschitz and "
            template += "do not depend on time, so by the theorem of Krylov and Bogolyubov that part is stationary."
            yield Line(template, total, total)
        case Finding("follower", (x,)):
            yield Line("{} decays, has no noise and acts on nothing that is left, so the others' past fixes it.", x)
        case Finding("ergodic", switches):
            regimes = Line(" All regimes lead to one and the same.") if switches else NOTHING
            template = "On each face of {}, the drift leads off it or the infected only fall, so each such law lies "
            template += "inside.{} The inside is convex and the noise has full rank there. So there is one law, which "
            template += "is ergodic."
            yield Line(template, domain_letter(theorem), regimes)


def _growth(theorem: Theorem, claim: PersistenceBound, step: Step) -> Iterator[Line]:
    (rate, cost), total, u = _letters(theorem), sp.Add(*claim.infected), letter(theorem, "U G")
    everyone = total + sp.Add(*(part.size for part in claim.rivals))
    yield Line("Take ${} = {}$.", u, claim.function + (0 if claim.size is None else sp.log(claim.size)))
    why = "are bounded" if claim.moments is None else "grow at most linearly with that total"
    yield Line("The positive part of {} and its noise {}, so that part and the martingale are $o(t)$.", u, why)
    if claim.size is not None and claim.size.free_symbols - theorem.parameters.model.fixed - set(claim.infected):
        yield Line("For a jump that multiplies {} by $z$ we use $ln(z) >= 1 - 1/z$.", claim.size)
    apart = ", apart from those swings," if claim.environment else ""
    yield Line("By Itô's formula,{} $L{} >= {}$.", apart.removeprefix(","), u, readable(step.right))
    yield from derived(theorem.parameters, step, Line("$L{} >= {} - {}$", u, rate, cost * everyone))
    yield Line("Integrating and dividing by $t$ bounds the time average of {} from below.", everyone)
    if claim.rivals:
        yield Line("All but {} tend to 0, so the same bound holds for that alone.", total)
    if any(finding.kind == "recurrent" for finding in theorem.findings):
        yield Line("The path is ergodic, as is shown below. So a function whose drift has a mean is $o(t)$ along it.")
    if claim.means:
        template = "In fact $L{} = {} - {}$, and {} is $o(t)$ on both sides. So the same argument bounds the time "
        template += "average from above, and it tends to {}."
        yield Line(template, u, rate, cost * total, u - sp.log(total), rate / cost)
    for mean in (mean for mean in claim.means if mean.variable != total):
        template = "{} differs from {} by a multiple of ${} - {}$ and by the drift of {}, which is $o(t)$."
        yield Line(template, mean.variable, mean.value, rate, cost * total, mean.function)
