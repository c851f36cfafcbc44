"""The proof that paths keep to a domain, in words: one step for each fact."""

import itertools
from collections.abc import Iterator, Sequence

import sympy as sp

from sdec.compiler.algebra import tidy
from sdec.compiler.analysis.printing.hypotheses import domain_of
from sdec.compiler.analysis.printing.inequalities import because
from sdec.compiler.analysis.printing.lines import NOTHING, Line, in_a_row, joined, relation
from sdec.compiler.analysis.printing.names import domain_letter
from sdec.compiler.analysis.proof.check import Finding
from sdec.compiler.analysis.proof.checker import Theorem
from sdec.compiler.analysis.proof.polynomials import gaps
from sdec.compiler.indexed import Expr

KINDS = ("drift", "noise", "jump", "event", "falls at a bounded rate", "whole", "rows")


def invariance(theorem: Theorem) -> Iterator[Line]:
    findings = [finding for finding in theorem.findings if finding.kind in KINDS]
    findings.sort(key=lambda finding: finding.kind != "whole")
    for fact, group in itertools.groupby(findings, key=lambda finding: finding.about[0]):
        yield _kept(theorem, fact, list(group))
    if findings and domain_of(theorem).assumed:
        yield Line("So these facts last for as long as the others in {} do.", domain_letter(theorem))
    elif findings:
        yield Line("So nothing leads out of {}, and every coefficient is defined there.", domain_letter(theorem))
    elif not theorem.findings:
        yield Line("There is no boundary to cross.")


def _kept(theorem: Theorem, fact: Expr, findings: Sequence[Finding]) -> Line:
    if findings[0].kind == "whole":
        return Line("{} starts whole, and moves only by jumps of whole numbers.", findings[0].about[1])
    if findings[0].kind == "rows":
        return Line("{} in every row of the inputs, and so at all times.", relation(fact))
    if isinstance(fact, sp.Eq) and all(finding.about[2] == 0 for finding in findings):
        return Line("{} is conserved: the drift, the noise and any jumps and events cancel in it.", relation(fact))
    noises = [finding.about[1] for finding in findings if finding.kind == "noise"]
    return in_a_row(_exit(theorem, fact, finding, noises) for finding in findings if finding.kind != "noise")


def _exit(theorem: Theorem, fact: Expr, finding: Finding, noises: Sequence[str]) -> Line:
    gap, strictly = next(gaps(fact))
    if finding.step is None:
        _, gap, drift, *terms = finding.about
        noise = Line("its noise has the coefficients {}", joined(map(tidy, terms))) if terms else "it has no noise"
        ending = "While the state is bounded, these take from it at most in proportion to it, so it cannot reach 0."
        return Line("The drift of {} is {}, and {}. {}", gap, tidy(drift), noise, ending)
    step, name, term = finding.step, *finding.about[1:]
    reasons = because(theorem.parameters, step) if step.given or step.law != "sum" else NOTHING
    if finding.kind == "drift":
        drift = "0" if tidy(term) == 0 else Line("${} >= 0${}", tidy(term), reasons)
        noise = Line("its noise from {} vanishes", joined(noises)) if noises else "it has no noise"
        return Line("Where ${} = 0$, its drift is {}, and {}.", gap, drift, noise)
    cause = f"From any state in which {name} can fire, it"
    return Line("{} takes {} to ${}{}0${}.", cause, gap, tidy(step.right), " > " if strictly else " >= ", reasons)
