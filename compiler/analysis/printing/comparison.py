"""The statement and the proof of a theorem of comparison."""

from collections.abc import Iterator

from sdec.compiler.algebra import tidy
from sdec.compiler.analysis.printing.inequalities import derived, inequality
from sdec.compiler.analysis.printing.lines import NOTHING, Line, in_a_row, joined
from sdec.compiler.analysis.printing.names import domain_letter
from sdec.compiler.analysis.proof.check import Finding
from sdec.compiler.analysis.proof.checker import Theorem
from sdec.compiler.analysis.proof.claims import Comparison, Step
from sdec.compiler.analysis.proof.polynomials import is_zero


def statement(theorem: Theorem, claim: Comparison, hypotheses: Line) -> Iterator[Line]:
    zeros = joined((*claim.infected, *claim.faded))
    hosts = Line(", and let {} move as if they were", joined(claim.hosts)) if claim.hosts else NOTHING
    template = "Linearise {} where {} {} 0{}. From any start in {}, the infected are almost surely never above the "
    template += "solution of those equations from the same start, for as long as that exists. So no infection grows "
    template += "faster than a small one, and a negative growth rate means extinction."
    verb = "are" if len(claim.infected) + len(claim.faded) > 1 else "is"
    yield in_a_row([hypotheses, Line(template, joined(claim.infected), zeros, verb, hosts, domain_letter(theorem))])


def steps(theorem: Theorem, claim: Comparison) -> Iterator[Line]:
    for finding in theorem.findings:
        match finding:
            case Finding("drift below", (x,), Step() as step) if not is_zero(step.left - step.right):
                yield Line("The drift of {} in the second system is {}.", x, tidy(step.right))
                yield from derived(theorem.parameters, step, inequality(Step(tidy(step.left), tidy(step.right))))
    template = "In the second system no variable lowers the drift of another. The noise and the jumps of each of {} "
    template += "read none of the others, and keep the order of two values. So by the comparison theorem for "
    template += "cooperative equations, the second system stays above the first."
    yield Line(template, joined((*claim.hosts, *claim.infected)))
