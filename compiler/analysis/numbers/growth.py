"""The growth rate of a small infection: exact where the structure allows, and otherwise estimated."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import sympy as sp

from sdec.compiler.algebra import expand, factored, greatest, tidy, vanishes
from sdec.compiler.analysis.budget import Unknown, attempt, if_known
from sdec.compiler.analysis.numbers import floquet
from sdec.compiler.analysis.numbers.averages import Average, average
from sdec.compiler.analysis.numbers.delayed_growth import delayed_rate
from sdec.compiler.analysis.numbers.exponent import Simulator, estimate, keeps_signs
from sdec.compiler.analysis.numbers.moments import while_positive
from sdec.compiler.analysis.numbers.next_generation import need_known_hosts, radius, split
from sdec.compiler.analysis.numbers.orbit import is_forced, sources
from sdec.compiler.analysis.numbers.period_means import mean_without_noise, seasonal_average
from sdec.compiler.analysis.numbers.periodic_r0 import periodic_r0
from sdec.compiler.analysis.numbers.reproduction import formula_conditions, matrices, reproduction
from sdec.compiler.analysis.numbers.short_run import check
from sdec.compiler.analysis.structure import delays, spectral
from sdec.compiler.analysis.structure.disease_free import disease_free, imports, while_zero
from sdec.compiler.analysis.structure.infected import find
from sdec.compiler.analysis.structure.linearised import Linear, linearise
from sdec.compiler.analysis.structure.seasons import through_seasons
from sdec.compiler.analysis.subject import Subject
from sdec.compiler.analysis.wording import Measure, listed, sentence
from sdec.compiler.calculus import averaged
from sdec.compiler.indexed import Expr, Total

_MOST_PRODUCTS = 5000  # of entries, to show that matrices commute
_MOST_INVERTED = 4  # variables that feed one another in V, for a formula of the threshold
_MOST_ENTRIES = 60  # of V that are not 0, likewise


@dataclass(frozen=True)
class Growth:
    """`threshold` is above 1 just where `rate` > 0."""

    rate: Measure | None
    threshold: Measure | None = None
    notes: tuple[str, ...] = ()


@lru_cache(maxsize=16)
def growth(subject: Subject, simulate: Simulator | None) -> Growth:
    """Without a simulator, a rate that would need one is None, and no average is checked against a run."""
    if subject.whole.delayed:
        need_known_hosts(subject)
    if subject.whole.delayed and delays.reaches(subject, find(subject).names):
        found = Growth(Measure(None, delayed_rate(subject)), _r0(subject))
    else:
        found = _with_noise(through_seasons(subject), simulate) if subject.is_flat else _without_noise(subject)
    if subject.season:
        note = f"The model repeats every {subject.season.period:g}. The growth rate is over whole periods."
        found = replace(found, notes=(note, *found.notes))
    held = subject.growth_notes
    threshold = found.threshold if _agree(found.rate, found.threshold) else None
    return replace(found, rate=_provided(found.rate, held), threshold=_provided(threshold, held))


def _agree(rate: Measure | None, threshold: Measure | None) -> bool:
    if rate is None or threshold is None or abs(threshold.value - 1) < 1e-9 or rate.value == 0:
        return True
    return (threshold.value > 1) == (rate.value > 0)


def _provided(measure: Measure | None, conditions: Sequence[str]) -> Measure | None:
    return measure and replace(measure, conditions=tuple(dict.fromkeys((*measure.conditions, *conditions))))


def _finished(measure: Measure | None, linear: Linear, conditions: Sequence[str]) -> Measure | None:
    """With the conditions of its formula, or else without either. A sum over nodes is no formula."""
    if measure is None:
        return None
    if measure.expr is None or not linear.symbolic or measure.expr.has(Total):
        return replace(measure, expr=None, conditions=())
    unclamped = [sentence(f"The formula holds only while {what}.") for what in linear.unclamped]
    return _provided(measure, [*conditions, *unclamped])


def _plainest(subject: Subject) -> tuple[Linear, list[Growth | None], Sequence[str]]:
    """The linearisation, the exact rate of each block that has one, and the conditions. Parameters that are 0 are
    switched off if that alone gives an exact rate."""
    read = set().union(*(expr.free_symbols for expr, _ in subject.held.dynamics()))
    zeros = [x for x in subject.zeros if x in read]
    try:
        linear = linearise(subject, {})
    except Unknown:
        if not zeros:
            raise
        linear = linearise(subject, subject.zeros)
        return linear, [_exact(block) for block in linear.blocks()], while_zero(zeros)
    parts = [_exact(block) for block in linear.blocks()]
    if None in parts and zeros:
        plainer = linearise(subject, subject.zeros)
        retried = [_exact(block) for block in plainer.blocks()]
        if None not in retried:
            return plainer, retried, while_zero(zeros)
    return linear, parts, []


def _with_noise(subject: Subject, simulate: Simulator | None) -> Growth:
    linear, parts, conditions = _plainest(subject)
    found = [part or _estimated(block, simulate) for part, block in zip(parts, linear.blocks(), strict=True)]
    rates, notes = [part.rate for part in found], tuple(dict.fromkeys(note for part in found for note in part.notes))
    if simulate:
        notes += _checked(linear, parts)
    if linear.branching:
        notes += (
            "Jumps of whole individuals enter at their mean rate. Even a growing infection may die out by chance.",
        )
    threshold = _greatest([part.threshold for part in found]) if _is_noisy(linear) else _r0(subject)
    conditions = (*conditions, *(if_known(lambda: formula_conditions(subject)) or ()))
    return Growth(_finished(_greatest(rates), linear, conditions), _finished(threshold, linear, conditions), notes)


def _checked(linear: Linear, parts: Sequence[Growth | None]) -> tuple[str, ...]:
    """Sets each average that was not simulated against a short run, and says where none could test it."""
    averaged_over = [
        block
        for block, part in zip(linear.blocks(), parts, strict=True)
        if part and _is_shaken(block) and not _follows_seasons(block)
    ]
    verdicts = [check(block, found, len(averaged_over)) for block in averaged_over if (found := _average(block))]
    return (
        ()
        if all(verdicts)
        else ("The average is not checked against a run, as no short one would be accurate enough.",)
    )


def _is_noisy(linear: Linear) -> bool:
    return any(block.noises or block.kicks or _is_shaken(block) for block in linear.blocks())


def _is_shaken(block: Linear) -> bool:
    """Whether the environment moves at random, and not just with the seasons."""
    if block.subject.mean_of is None:
        return bool(block.environment.states)
    moving = sources(block.subject, frozenset(block.environment.states)).states
    return any(x in block.shaken for x in moving)


def _follows_seasons(block: Linear) -> bool:
    """Whether the seasons move the environment."""
    return block.subject.mean_of is not None and is_forced(block.subject, block.environment)


def _r0(subject: Subject) -> Measure | None:
    if subject.mean_of:
        return if_known(lambda: periodic_r0(subject))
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
        raise Unknown(state.problem or "infections arrive from outside the infected, so they have no growth rate")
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
    conditions = tuple(dict.fromkeys(condition for measure in known for condition in measure.conditions))
    return replace(max(known, key=float), expr=None if None in formulas else greatest(formulas), conditions=conditions)


def _exact(block: Linear) -> Growth | None:
    if len(block.infected) == 1:
        return _scalar(block)
    season, read = block.subject.mean_of, [*block.matrices, *(kick.intensity for kick in block.kicks)]
    return _floquet(block) if season and (season.drives(read) or block.environment.states) else _commuting(block)


def _floquet(block: Linear) -> Growth | None:
    """From the monodromy matrix, where any noise or jump multiplies every variable alike."""
    one = sp.eye(len(block.infected))
    if _is_shaken(block) or any(matrix != matrix[0, 0] * one for matrix in block.matrices[1:]):
        return None
    correction = sp.Add(*(b[0, 0] ** 2 / 2 for b in block.noises.values())) - _jump_term(block)
    return Growth(Measure(None, floquet.exponent(block.subject, block.drift - correction * one)))


def _jump_term(block: Linear) -> Expr:
    """For jumps that multiply every variable alike."""
    logs = (averaged(sp.log(1 + kick.matrix[0, 0]), block.environment.sizes) for kick in block.kicks)
    return sp.Add(*(kick.intensity * log for kick, log in zip(block.kicks, logs, strict=True)))


@lru_cache(maxsize=64)
def _average(block: Linear) -> Average | None:
    noise = sp.Add(*(b[0, 0] ** 2 / 2 for b in block.noises.values()))
    rate = expand(block.drift[0, 0]) - noise + _jump_term(block)
    return seasonal_average(block, rate) if block.subject.mean_of else average(block, rate)


def _need_finite(value: float) -> None:
    if not np.isfinite(value):
        raise Unknown("a jump can take a small infection to 0 or below, or the mean effect of a jump is not finite")


def _scalar(block: Linear) -> Growth | None:
    subject, found = block.subject, _average(block)
    if found is None:
        return None
    rate, notes = found.measure, _environment_note(block)
    _need_finite(rate.value)
    leaving = _leaving(block)
    if leaving is None or not leaving.value > 0:
        return Growth(rate, notes=notes)
    loss = leaving.expr
    if rate.expr is None or loss is None:
        return Growth(rate, Measure(None, 1 + rate.value / leaving.value), notes=notes)
    gains = sp.Add.make_args(expand(rate.expr + loss))
    if len(gains) < 7:
        formula = sp.Add(*(factored(gain / loss) for gain in gains))
    else:
        formula = factored(rate.expr + loss) / loss
    threshold = _provided(
        subject.measure(formula), [*rate.conditions, *leaving.conditions, *while_positive(subject, loss)]
    )
    return Growth(rate, threshold, notes=notes)


def _leaving(block: Linear) -> Measure | None:
    """The entry of V for one variable, or its mean over a period."""
    subject, ends = block.subject, _ends(block)
    if ends is None:
        return None
    if subject.mean_of is None:
        return Measure(ends[0][0, 0] if ends[0] else None, float(ends[1][0, 0]))
    k = [x.ref for x in split(subject).infection.infected].index(block.infected[0])
    return if_known(lambda: mean_without_noise(subject, split(subject).v.matrix()[k, k]))


def _environment_note(block: Linear) -> tuple[str, ...]:
    states = block.environment.states
    if _follows_seasons(block):
        return (sentence("The rate follows ", *listed(states), " through the seasons, without infection."),)
    if not _is_shaken(block):
        return ()
    return (sentence("The rate is an average over the stationary law of ", *listed(states), " without infection."),)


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
    scalar_kicks = all(kick.matrix == kick.matrix[0, 0] * one for kick in block.kicks)
    if block.environment.states or not scalar_kicks or not _commute(block):
        return None
    squares = [sp.SparseMatrix(b) * sp.SparseMatrix(b) / 2 for b in block.noises.values()]
    correction = sp.Matrix(sum(squares, 0 * one) - _jump_term(block) * one).applyfunc(tidy)
    _need_finite(block.numbers(block.drift - correction).sum())
    rate = _top(block, block.drift - correction)
    coupling = (block.drift - correction)[0, 1] * (block.drift - correction)[1, 0]
    if rate.expr is not None and not block.subject.is_nonnegative(coupling):
        rate = replace(rate, conditions=(sentence("The formula holds only while its square root is real."),))
    is_scalar = correction == correction[0, 0] * one
    if block.subject.mean_of and block.subject.mean_of.drives(split(block.subject).v.matrix()):
        return Growth(rate)
    return Growth(rate, _shifted_threshold(block, correction) if is_scalar else None)


def _commute(block: Linear) -> bool:
    """For all values of the parameters. Most matrices are told apart by their numbers alone."""
    one = sp.eye(len(block.infected))
    general = [m for m in (block.drift, *block.noises.values()) if m != m[0, 0] * one]
    for a, b in itertools.combinations(map(block.numbers, general), 2):
        if (np.abs(a @ b - b @ a) > 1e-9 * (np.abs(a) @ np.abs(b) + np.abs(b) @ np.abs(a))).any():
            return False
    pairs = list(itertools.combinations(map(sp.SparseMatrix, general), 2))
    if sum(a.nnz() * b.nnz() for a, b in pairs) > _MOST_PRODUCTS * one.rows:
        return False
    return all(vanishes(entry) for a, b in pairs for entry in (a * b - b * a).values())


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
        losses = sp.Matrix(ends[0])
        if len(losses.values()) > _MOST_ENTRIES or max(map(len, spectral.matrix_blocks(losses))) > _MOST_INVERTED:
            return None
        k = spectral.times((block.drift + ends[0]).applyfunc(tidy), spectral.inverse(sp.Matrix(ends[0] + correction)))
        parts = [spectral.radius_formula(k.extract(part, part)) for part in spectral.strains(k)]
        return None if None in parts else greatest(parts)

    found = attempt(formula) if ends[0] else None
    if found is None or not np.isclose(block.subject.number(found), value):
        return Measure(None, value)
    if block.subject.is_nonnegative(correction[0, 0]):
        return Measure(found, value)
    return Measure(found, value, conditions=(sentence("The formula holds only while jumps alone cause no growth."),))


def _estimated(block: Linear, simulate: Simulator | None) -> Growth:
    notes = _environment_note(block)
    _need_finite(block.numbers(block.drift).sum())
    if not keeps_signs(block) and not block.kicks:
        notes += ("The noise can turn a small infection negative, so the rate is that of its distance from 0.",)
    return Growth(estimate(block, simulate) if simulate else None, notes=notes)
