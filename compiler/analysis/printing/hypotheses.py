"""What a theorem needs: of the parameters, of the start, and of the path."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import sympy as sp

from sdec.compiler.algebra import length
from sdec.compiler.analysis.printing import delays
from sdec.compiler.analysis.printing.lines import Line, joined, relation
from sdec.compiler.analysis.proof.checker import Theorem
from sdec.compiler.analysis.proof.claims import (
    CURRENT_VALUES,
    Domain,
    ExtinctionBound,
    GrowthBounds,
    Invariance,
    PersistenceBound,
    Shape,
)
from sdec.compiler.analysis.proof.invariance import whole_variable
from sdec.compiler.analysis.proof.polynomials import above_zero, expanded, gaps, is_zero, powers
from sdec.compiler.analysis.proof.region import Region
from sdec.compiler.indexed import Expr

_LONGEST_FACTORED = 80


def domain_of(theorem: Theorem) -> Domain:
    claim = theorem.certificate.claim
    return Domain() if isinstance(claim, (Shape, GrowthBounds)) else claim.domain


def is_orthant(theorem: Theorem, fact: Expr) -> bool:
    return fact in map(above_zero, theorem.parameters.model.symbols("compartment"))


def shown_facts(theorem: Theorem, facts: Iterable[Expr]) -> tuple[Expr, ...]:
    """All but that the compartments are not negative, and that counts are whole."""
    return tuple(fact for fact in facts if not is_orthant(theorem, fact) and whole_variable(fact) is None)


def conditions_of(theorem: Theorem) -> tuple[str, ...]:
    """What it needs beyond the ranges of the parameters, as sentences."""
    return tuple(line.sentence() for line in _conditions(theorem))


def _conditions(theorem: Theorem) -> Iterator[Line]:
    claim, domain = theorem.certificate.claim, domain_of(theorem)
    if isinstance(claim, Shape):
        yield from (Line("It assumes that {} does not vanish.", finding.about[0]) for finding in theorem.findings)
        return
    model = theorem.parameters.model
    if needs := needs_of(theorem):
        verb = "hold" if len(needs) > 1 else "holds"
        yield Line("It needs {}, which {} at the current values.", joined(map(relation, needs)), verb)
    if CURRENT_VALUES in theorem.certificate.conditions:
        yield Line("It is proved at the current values of the parameters only.")
    in_range = [above_zero(x) for x in model.switched if model.system.named[x.name].limits.low.is_nonnegative]
    for fact in domain.kept:
        is_about_a_setting = fact.has(*model.switched) and fact not in in_range
        if is_about_a_setting or not is_orthant(theorem, fact) and _start_may_miss(theorem.parameters.general, fact):
            yield Line("It needs {} at the start, as at the current values.", relation(fact))
    for start in delays.starts(theorem):
        yield Line("It needs {} at the start, as at the current values.", start)
    signs = [above_zero(x, strictly) for x in model.symbols("compartment") for strictly in (False, True)]
    for fact in domain.assumed:
        if not is_orthant(theorem, fact) and (isinstance(claim, Invariance) or fact not in signs):
            yield Line("It assumes {}, which was not shown to be invariant.", relation(fact))
    if isinstance(claim, ExtinctionBound) and any(fact in signs for fact in domain.assumed):
        yield Line("The bounds on ln/t hold only while the compartments stay positive, which was not proved.")
    elif isinstance(claim, ExtinctionBound) and claim.stages is None:
        yield Line("The bounds on ln/t hold only while the solution does not explode, which was not proved.")


def _start_may_miss(signs: Region, fact: Expr) -> bool:
    """Whether the start, as the model writes it, might not meet the fact at other values of the parameters."""
    model = signs.model
    starts = {x: model.system.named[x.name].value for x in model.states}
    for gap, strictly in gaps(fact):
        while gap.has(*starts):
            gap = model.written_out(gap.xreplace(starts))
        if gap.free_symbols and model.is_fixed(gap) and not is_zero(gap) and signs.sign(gap, strictly) is None:
            return True
    return False


def needs_of(theorem: Theorem) -> list[Expr]:
    """The conditions on the parameters, as a paper would print them. One that follows from the signs of single
    parameters is left out."""
    signs, claim = theorem.parameters.general, theorem.certificate.claim
    needs = [need for need in theorem.certificate.conditions if need != CURRENT_VALUES]
    singles = replace(signs, allowed=frozenset(need for need in needs if need.lhs.is_Symbol))
    forms = set()
    for need in needs:
        if isinstance(claim, PersistenceBound) and (threshold := _as_threshold(claim.rate, need)) is not None:
            forms.add(threshold)
        elif need.lhs.is_Symbol or not _follows(singles, need):
            forms.update(_readable(signs, need))
    strict = {(form.lts, form.gts) for form in forms if isinstance(form, (sp.Lt, sp.Gt))}
    needed = (form for form in forms if isinstance(form, (sp.Lt, sp.Gt)) or (form.lts, form.gts) not in strict)
    return sorted(sp.ordered(needed), key=length)


def _follows(signs: Region, need: Expr) -> bool:
    terms = [signs.sign(term, strictly=False) is not None for term in sp.Add.make_args(need.lhs)]
    is_strict = any(signs.sign(term, strictly=True) is not None for term in sp.Add.make_args(need.lhs))
    return all(terms) and (is_strict or isinstance(need, sp.Ge))


def _as_threshold(rate: Expr, need: Expr) -> Expr | None:
    """If the need is that the rate is positive: that in the rate's own terms, and R > 1 for a rate of 1 - 1/R."""
    if not rate.is_Add or need != above_zero(expanded(rate).primitive()[1], strictly=True):
        return None
    below = sp.Add(*(-term for term in rate.args if term.could_extract_minus_sign()))
    if rate + below == 1 and below.is_Mul:
        return sp.Gt(1 / below, 1, evaluate=False)
    return sp.Lt(below, rate + below, evaluate=False)


def _readable(signs: Region, need: Expr) -> Iterator[Expr]:
    """Conditions that imply it: one for each factor whose sign is in doubt, with the negative terms moved across."""
    strictly, factors = isinstance(need, sp.Gt), {need.lhs: 1}
    if length(need.lhs) < _LONGEST_FACTORED:
        parted = powers(sp.factor_terms(sp.together(need.lhs)))
        if all(signs.model.is_true_now(base, strictly or power < 0) for base, power in parted.items()):
            factors = parted
    for base, power in factors.items():
        if signs.sign(base, strictly and power > 0) is None:
            terms = sp.Add.make_args(expanded(base))
            below = sp.Add(*(-term for term in terms if term.could_extract_minus_sign()))
            above = sp.Add(*terms) + below
            yield (
                above_zero(above, strictly)
                if below == 0
                else (sp.Lt if strictly else sp.Le)(below, above, evaluate=False)
            )
