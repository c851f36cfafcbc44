"""What a theorem says."""

from collections.abc import Iterator
from dataclasses import dataclass

import sympy as sp

from sdec.compiler.algebra import factored, length, tidy, vanishes
from sdec.compiler.analysis.printing import comparison, delays, persistence
from sdec.compiler.analysis.printing.hypotheses import domain_of, is_orthant, needs_of, shown_facts
from sdec.compiler.analysis.printing.lines import NOTHING, Line, in_a_row, joined, relation
from sdec.compiler.analysis.printing.names import domain_letter, letter
from sdec.compiler.analysis.proof.checker import Theorem
from sdec.compiler.analysis.proof.claims import (
    CURRENT_VALUES,
    Comparison,
    ExtinctionBound,
    GrowthBounds,
    Invariance,
    LyapunovBound,
    PersistenceBound,
)
from sdec.compiler.analysis.proof.invariance import whole_variable
from sdec.compiler.analysis.proof.polynomials import above_zero, expanded
from sdec.compiler.analysis.wording import R0
from sdec.compiler.document import Math, math
from sdec.compiler.indexed import Expr
from sdec.compiler.system import T

_LIMSUP = Math("limsup ln(", r"\limsup_{t \to \infty} \frac{1}{t} \ln("), Math(")/t", ")")
_MEAN = Math("E ", r"\mathbb{E}")


@dataclass(frozen=True)
class Reproductive:
    """R0 and its matrices, as formulas."""

    r0: Expr
    f: sp.MatrixBase
    v: sp.MatrixBase


def statement(theorem: Theorem, r0: Reproductive | None) -> Iterator[Line]:
    claim = theorem.certificate.claim
    if isinstance(claim, Invariance):
        assumed = claim.domain.assumed
        proviso = Line(", for as long as {}", _facts(theorem, assumed)) if assumed else NOTHING
        template = "A solution that starts in {} stays there up to any explosion{}."
        yield in_a_row([_hypotheses(theorem), Line(template, domain_letter(theorem), proviso)])
    elif isinstance(claim, LyapunovBound):
        yield from _lyapunov(theorem, claim)
    elif isinstance(claim, ExtinctionBound):
        yield from _extinction(theorem, claim, r0)
    elif isinstance(claim, PersistenceBound):
        yield from persistence.statement(theorem, claim, _hypotheses(theorem))
    elif isinstance(claim, Comparison):
        yield from comparison.statement(theorem, claim, _hypotheses(theorem))
    elif isinstance(claim, GrowthBounds):
        rest = Line(", where {}", joined(map(relation, claim.rest))) if claim.rest else NOTHING
        ending = Line("Linearise {} about 0{}. The top Lyapunov exponent is between", joined(claim.infected), rest)
        yield from (in_a_row([_hypotheses(theorem), ending]), Line("${}$", claim.lower))
        yield from (Line("and"), Line("${}$", claim.upper))
    else:
        divisors = joined((finding.about[0] for finding in theorem.findings), " or ")
        until = Line(", or until {} vanishes", divisors) if theorem.findings else NOTHING
        yield Line("Theorem. For parameters in range, no compartment is negative while a solution exists{}.", until)


def _hypotheses(theorem: Theorem) -> Line:
    needs = [*(above_zero(divisor, True) for divisor in theorem.parameters.model.divisors), *needs_of(theorem)]
    if CURRENT_VALUES in theorem.certificate.conditions:
        lines = [Line("Theorem. Let the parameters have their current values.")]
    else:
        also = Line(", with {}", joined(map(relation, needs))) if needs else NOTHING
        lines = [Line("Theorem. Let the parameters be in their ranges{}.", also)]
    if any(event.kind == "when" for event in theorem.system.events):
        lines.append(Line("Let events fire finitely often in a finite time."))
    lines += delays.hypotheses(theorem)
    horizon = theorem.system.horizon
    if horizon is not None and horizon.start != 0 and _reads_the_time(theorem):
        lines.append(Line("Let ${} >= {}$.", T, horizon.start))
    if facts := domain_of(theorem).facts:
        lines.append(Line("Let {} be the set where {}.", domain_letter(theorem), _facts(theorem, facts)))
    elif not isinstance(theorem.certificate.claim, GrowthBounds):
        lines.append(Line("Let {} be the set of all states.", domain_letter(theorem)))
    return in_a_row(lines)


def _reads_the_time(theorem: Theorem) -> bool:
    claim = theorem.certificate.claim
    in_claim = isinstance(claim, LyapunovBound) and claim.v.has(T)
    return in_claim or bool(theorem.system.events) or any(formula.has(T) for formula, _ in theorem.system.dynamics())


def _facts(theorem: Theorem, facts: tuple[Expr, ...]) -> Line:
    orthant = [fact for fact in dict.fromkeys(facts) if is_orthant(theorem, fact)]
    if len(orthant) > 1 and len(orthant) == len(theorem.parameters.model.symbols("compartment")):
        parts = [Line("no compartment is negative")]
    else:
        parts = [relation(fact) for fact in orthant]
    parts += map(relation, shown_facts(theorem, facts))
    parts += [Line("{} is whole", x) for x in map(whole_variable, facts) if x is not None]
    return joined(parts)


def lyapunov_letters(theorem: Theorem) -> tuple[sp.Symbol, sp.Symbol, sp.Symbol]:
    return letter(theorem, "V W"), letter(theorem, "K"), letter(theorem, "C")


def lyapunov_bound(theorem: Theorem, claim: LyapunovBound) -> Line:
    v, k, c = lyapunov_letters(theorem)
    return Line("$L{} <= {}$", v, k) if claim.rate == 0 else Line("$L{} <= {} + {}*{}$", v, k, c, v)


def _lyapunov(theorem: Theorem, claim: LyapunovBound) -> Iterator[Line]:
    yield in_a_row([_hypotheses(theorem), Line("Let")])
    formulas = (claim.v, claim.constant, claim.rate) if claim.rate != 0 else (claim.v, claim.constant)
    for name, formula in zip(lyapunov_letters(theorem), formulas, strict=False):
        yield Line("${} = {}$", name, formula)
    where = "" if claim.consequence == "mean" else ", wherever every compartment is positive"
    bound = Line("Then {} in {}{}.", lyapunov_bound(theorem, claim), domain_letter(theorem), where)
    yield in_a_row([bound, *consequences(theorem)])


def consequences(theorem: Theorem) -> Iterator[Line]:
    claim = theorem.certificate.claim
    if not isinstance(claim, LyapunovBound) or claim.consequence == "none":
        return
    if claim.consequence == "positive":
        yield Line(
            "By Khasminskii's test, a path that starts in the domain with every compartment positive exists for all "
            "time and stays positive."
        )
    v, k, c = lyapunov_letters(theorem)
    horizon = theorem.system.horizon
    counted = ", with t counted from the start" if horizon is not None and horizon.start != 0 else ""
    if claim.rate == 0:
        yield Line("By Dynkin's formula, ${}{}(t) <= {}(0) + {}*t${}.", _MEAN, v, v, k, counted)
    else:
        exponential = Math(f"exp({c}*t)", f"e^{{{math(c).latex} t}}")
        bound = Line("${}{}(t) <= ({}(0) + {})*{} - {}$", _MEAN, v, v, k / c, exponential, k / c)
        yield Line("By Dynkin's formula and Gronwall's inequality, {} if {} is not 0{}.", bound, c, counted)


def rate_letter(theorem: Theorem) -> sp.Symbol:
    return letter(theorem, "lambda rho ell")


def limsup(size: Expr, bound: Expr) -> Line:
    return Line("${}{}{} <= {}$", _LIMSUP[0], size, _LIMSUP[1], bound)


def _extinction(theorem: Theorem, claim: ExtinctionBound, r0: Reproductive | None) -> Iterator[Line]:
    rate, total = rate_letter(theorem), sp.Add(*claim.infected)
    if theorem.is_for_every_path:
        scope = "A solution that starts in {} stays there for all time, and almost surely {}, where"
    else:
        scope = "Almost surely, on the event that a solution, with no clipping, lasts and stays in {}, {}, where"
    yield in_a_row([_hypotheses(theorem), Line(scope, domain_letter(theorem), limsup(total, rate))])
    yield Line("${} = {}$", rate, claim.bound)
    if claim.extinct:
        ending = (
            "So if ${} < 0${}, then {} tends to 0 exponentially fast. The current values meet all these conditions."
        )
        yield Line(ending, rate, _in_terms_of_r0(theorem, claim.bound, r0), total)


def _in_terms_of_r0(theorem: Theorem, bound: Expr, r0: Reproductive | None) -> Line:
    """With one infected variable the bound is often V*(R0 - 1), less a term in the noise. With two it may be the
    leading eigenvalue of F - V, whose sign is that of R0 - 1."""
    if r0 is None or r0.v.rows > 2:
        return NOTHING
    template, signs = ", that is, if ${} < {}$ for ${} = {}$", theorem.parameters.general
    if r0.v.rows == 2:
        shifted = r0.f - r0.v - bound * sp.eye(2)
        is_root = vanishes(shifted[0, 0] * shifted[1, 1] - shifted[0, 1] * shifted[1, 0])
        signed = [-shifted.trace(), *r0.f, -r0.v[0, 1], -r0.v[1, 0], r0.v.trace(), r0.v.det()]
        is_leading = is_root and all(signs.sign(formula) is not None for formula in signed)
        return Line(template, R0, sp.S.One, R0, r0.r0) if is_leading else NOTHING
    loss = r0.v[0, 0]
    correction = tidy(expanded(r0.f[0, 0] - loss - bound))
    if signs.sign(loss) is None or length(correction) >= length(bound) or not vanishes(r0.r0 * loss - r0.f[0, 0]):
        return NOTHING
    return Line(template, R0, 1 + factored(correction / loss), R0, r0.r0)
