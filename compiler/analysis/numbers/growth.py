"""The growth rate of a small infection: exact where the structure allows, and otherwise bounded and estimated."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import sympy as sp

from sdec.compiler.algebra import expand, factored, greatest, least, tidy, vanishes
from sdec.compiler.analysis.budget import Unknown, attempt
from sdec.compiler.analysis.numbers.averages import average
from sdec.compiler.analysis.numbers.exponent import Simulator, estimate, keeps_signs
from sdec.compiler.analysis.numbers.next_generation import radius, split
from sdec.compiler.analysis.numbers.reproduction import matrices, reproduction
from sdec.compiler.analysis.structure import spectral
from sdec.compiler.analysis.structure.disease_free import disease_free, imports
from sdec.compiler.analysis.structure.linearised import Linear, linearise
from sdec.compiler.analysis.subject import Subject
from sdec.compiler.analysis.wording import Measure, listed, sentence
from sdec.compiler.calculus import averaged
from sdec.compiler.indexed import Expr


@dataclass(frozen=True)
class Growth:
    """`lower` and `upper` are rigorous bounds on an estimated `rate`. `threshold` is above 1 just where `rate` > 0."""

    rate: Measure | None
    threshold: Measure | None = None
    lower: Measure | None = None
    upper: Measure | None = None
    notes: tuple[str, ...] = ()


def growth(subject: Subject, simulate: Simulator | None) -> Growth:
    """Without a simulator, a rate that would need one is None."""
    if not subject.is_flat:
        return _without_noise(subject)
    linear = linearise(subject, {})
    parts = [_exact(block) for block in linear.blocks()]
    if None in parts and subject.zeros:
        plainer = linearise(subject, subject.zeros)
        retried = [_exact(block) for block in plainer.blocks()]
        linear, parts = (plainer, retried) if None not in retried else (linear, parts)
    found = [part or _estimated(block, simulate) for part, block in zip(parts, linear.blocks(), strict=True)]
    rates, notes = [part.rate for part in found], tuple(dict.fromkeys(note for part in found for note in part.notes))
    if linear.branching:
        notes += (
            "Jumps of whole individuals enter at their mean rate. Even a growing infection may die out by chance.",
        )
    threshold = _greatest([part.threshold for part in found]) if _is_noisy(linear) else _r0(subject)
    lower, upper = (
        _greatest([getattr(part, end) or (part.rate if part in parts else None) for part in found])
        for end in ("lower", "upper")
    )
    measures = [_greatest(rates), threshold, *((lower, upper) if None in parts else (None, None))]
    rate, threshold, lower, upper = (m if linear.symbolic or m is None else replace(m, expr=None) for m in measures)
    return Growth(rate, threshold, lower, upper, notes)


def _is_noisy(linear: Linear) -> bool:
    return any(block.noises or block.kicks or block.environment.states for block in linear.blocks())


def _r0(subject: Subject) -> Measure | None:
    try:
        found = reproduction(subject)
    except Unknown:
        return None
    return Measure(found.expr, found.value or 0.0)


def _without_noise(subject: Subject) -> Growth:
    if subject.system.of_kind("wiener", "poisson"):
        subject.need_flat()
    state = disease_free(subject)
    if state.problem or imports(state):
        raise Unknown(state.problem or "infections arrive from outside, so the infection cannot die out")
    f, v = split(subject).matrices(state.values)
    return Growth(Measure(None, _abscissa(f - v)), _r0(subject))


def _abscissa(matrix: np.ndarray) -> float:
    value = float(np.linalg.eigvals(matrix).real.max())
    return 0.0 if abs(value) < 1e-13 * np.abs(matrix).max() else value


def _greatest(measures: Sequence[Measure | None]) -> Measure | None:
    known = [measure for measure in measures if measure is not None]
    if len(known) < len(measures):
        return None
    formulas = [measure.expr for measure in known]
    return replace(max(known, key=float), expr=None if None in formulas else greatest(formulas))


def _exact(block: Linear) -> Growth | None:
    return _scalar(block) if len(block.infected) == 1 else _commuting(block)


def _jump_term(block: Linear) -> Expr:
    """For jumps that multiply every variable alike."""
    logs = (averaged(sp.log(1 + kick.matrix[0, 0]), block.environment.sizes) for kick in block.kicks)
    return sp.Add(*(kick.intensity * log for kick, log in zip(block.kicks, logs, strict=True)))


def _scalar(block: Linear) -> Growth | None:
    subject = block.subject
    noise = sp.Add(*(b[0, 0] ** 2 / 2 for b in block.noises.values()))
    rate = average(subject, block.environment, expand(block.drift[0, 0]) - noise + _jump_term(block))
    if rate is None:
        return None
    if np.isnan(rate.value):
        raise Unknown("a jump can take a small infection below 0, where it has no logarithm")
    notes = _environment_note(block)
    ends = _ends(block)
    if ends is None:
        return Growth(rate, notes=notes)
    loss, number = ends[0][0, 0] if ends[0] else None, float(ends[1][0, 0])
    if rate.expr is None or loss is None:
        return Growth(rate, Measure(None, 1 + rate.value / number), notes=notes)
    gains = sp.Add.make_args(expand(rate.expr + loss))
    formula = sp.Add(*(factored(gain / loss) for gain in gains))
    formula = formula if len(gains) < 7 else factored(rate.expr + loss) / loss
    return Growth(rate, subject.measure(formula), notes=notes)


def _environment_note(block: Linear) -> tuple[str, ...]:
    states = block.environment.states
    return (
        sentence("The rate is an average over the stationary law of ", *listed(states), " without infection."),
    ) * bool(states)


def _ends(block: Linear) -> tuple[sp.Matrix | None, np.ndarray] | None:
    """The block's part of V, as formulas and as numbers."""
    try:
        chosen, formulas = split(block.subject), matrices(block.subject)
    except Unknown:
        return None
    part = [[x.ref for x in chosen.infection.infected].index(y) for y in block.infected]
    numbers = chosen.matrices(disease_free(block.subject).values)[1][np.ix_(part, part)]
    return (formulas[1].extract(part, part) if formulas else None), numbers


def _commuting(block: Linear) -> Growth | None:
    """Where all the matrices commute, y = exp((A - sum of B^2/2) t + sum of B W) y(0)."""
    one = sp.eye(len(block.infected))
    pairs = itertools.combinations([block.drift, *block.noises.values()], 2)
    scalar_kicks = all(kick.matrix == kick.matrix[0, 0] * one for kick in block.kicks)
    if block.environment.states or not scalar_kicks or not all(vanishes(e) for a, b in pairs for e in a * b - b * a):
        return None
    correction = (sum((b * b / 2 for b in block.noises.values()), 0 * one) - _jump_term(block) * one).applyfunc(tidy)
    rate = _top(block, block.drift - correction)
    is_scalar = correction == correction[0, 0] * one
    return Growth(rate, _shifted_threshold(block, correction) if is_scalar else None)


def _top(block: Linear, matrix: sp.MatrixBase) -> Measure:
    value, formula = _abscissa(block.numbers(matrix)), spectral.largest_eigenvalue(matrix)
    is_right = formula is not None and np.isclose(block.subject.number(formula), value, 1e-7, 1e-12)
    return Measure(formula if is_right else None, value)


def _shifted_threshold(block: Linear, correction: sp.MatrixBase) -> Measure | None:
    """R0, with the correction added to the rates of leaving."""
    if (ends := _ends(block)) is None or np.linalg.eigvals(v := ends[1] + block.numbers(correction)).real.min() <= 0:
        return None
    value = float(radius(block.numbers(block.drift) + ends[1], v))

    def formula() -> Expr | None:
        k = spectral.times((block.drift + ends[0]).applyfunc(tidy), spectral.inverse(sp.Matrix(ends[0] + correction)))
        parts = [spectral.radius_formula(k.extract(part, part)) for part in spectral.strains(k)]
        return None if None in parts else greatest(parts)

    found = attempt(formula) if ends[0] else None
    return Measure(found if found is not None and np.isclose(block.subject.number(found), value) else None, value)


def _estimated(block: Linear, simulate: Simulator | None) -> Growth:
    notes = _environment_note(block)
    lower, upper = _bounds(block) if not block.environment.states and not block.kicks else (None, None)
    if not keeps_signs(block) and not block.kicks:
        notes += ("The noise can turn a small infection negative, so the rate is that of its distance from 0.",)
    try:
        return Growth(estimate(block, simulate) if simulate else None, None, lower, upper, notes)
    except Unknown as reason:
        if upper is None:
            raise
        return Growth(None, None, lower, upper, (*notes, f"There is no estimate, because {reason}."))


def _bounds(block: Linear) -> tuple[Measure, Measure]:
    """From a weighted geometric mean of y and a weighted sum; or else from the determinant and the second moments."""
    size, noises = len(block.infected), list(block.noises.values())
    lowered = block.drift - sum((b * b for b in noises), sp.zeros(size)) / 2
    if keeps_signs(block):
        top, gain = _top(block, block.drift), least_variance(block.subject, [list(b.diagonal()) for b in noises]) / 2
        upper = Measure(None if top.expr is None else top.expr - gain, top.value - block.subject.number(gain))
        return _top(block, lowered), upper
    a, one = block.numbers(block.drift), np.eye(size)
    second = np.kron(a, one) + np.kron(one, a) + sum(np.kron(b, b) for b in map(block.numbers, noises))
    return block.subject.measure(tidy(lowered.trace() / size)), Measure(None, _abscissa(second) / 2)


def least_variance(subject: Subject, rows: Sequence[Sequence[Expr]]) -> Expr:
    """A lower bound on the sum over `rows` of (row . shares)^2, where the shares are non-negative and sum to 1."""
    own: dict[int, Expr] = {}
    common = sp.S.Zero
    for row in rows:
        acting = [k for k, entry in enumerate(row) if entry != 0]
        if len(acting) == len(row) and any(all(subject.is_nonnegative(sign * e) for e in row) for sign in (1, -1)):
            common += least([entry**2 for entry in row])
        elif len(acting) == 1:
            own[acting[0]] = own.get(acting[0], 0) + row[acting[0]] ** 2
    on_all = rows and len(own) == len(rows[0]) and all(subject.number(variance) > 0 for variance in own.values())
    return common + (factored(1 / sp.Add(*(1 / variance for variance in own.values()))) if on_all else 0)
