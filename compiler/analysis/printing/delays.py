"""What a theorem and its proof say about a model's delays."""

from collections.abc import Iterator

from sdec.compiler.analysis.printing.lines import Line, joined
from sdec.compiler.analysis.proof.check import Finding
from sdec.compiler.analysis.proof.checker import Theorem


def _distinct(theorem: Theorem) -> list[Finding]:
    return list(dict.fromkeys(theorem.findings))


def starts(theorem: Theorem) -> list[Line]:
    """What a start must meet, besides lying in the domain."""
    return [Line("${} >= {}$", *finding.about[:2]) for finding in _distinct(theorem) if finding.kind == "waiting"]


def hypotheses(theorem: Theorem) -> Iterator[Line]:
    if theorem.system.delayed:
        also = Line(", with {}", joined(starts(theorem))) if starts(theorem) else ""
        yield Line("Let the path be constant before its start{}.", also)


def opening(theorem: Theorem) -> Iterator[Line]:
    if theorem.system.delayed:
        swaps = (Line("{} in place of {}", delay.source, delay.past) for delay in theorem.parameters.model.delays)
        yield Line("Each drift below is written with {}. Where that changes it, a step says so.", joined(swaps))


def steps(theorem: Theorem) -> Iterator[Line]:
    for finding in _distinct(theorem):
        match finding:
            case Finding("delayed gain", (x,)):
                yield Line("Where ${} = 0$, its drift is not negative even without its delayed gains.", x)
            case Finding("waiting", (x, _, decay)):
                template = "All that {} loses after a delay, it gained at least one delay before. Take from {} what "
                template += "it has yet to lose in that way. The rest starts at 0 or above, and decays at most at the "
                yield Line(template + "rate {}. So {} is never negative.", x, x, decay, x)
            case Finding("delay fades", (past, source)):
                template = "A function below has a constant multiple of ${} - {}$ more in its true drift. The integral "
                template += "of that is a constant, less the integral of {} over the last delay. It is $o(t)$, since "
                yield Line(template + "{} has a bounded moment of an order above 1.", past, source, source, source)
