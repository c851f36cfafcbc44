"""The R0 of a seasonal model: the number by which to divide new infections for a Floquet exponent of 0."""

import math
from dataclasses import replace
from functools import lru_cache, partial

import numpy as np
import sympy as sp
from scipy.optimize import brentq

from sdec.compiler.algebra import factored, greatest
from sdec.compiler.analysis.budget import Unknown, answered
from sdec.compiler.analysis.numbers import floquet
from sdec.compiler.analysis.numbers.next_generation import has_negative_rate, split
from sdec.compiler.analysis.numbers.period_means import mean_without_noise
from sdec.compiler.analysis.numbers.reproduction import Reproduction, formula_conditions, r0_value, reproduction
from sdec.compiler.analysis.structure.disease_free import disease_free, imports
from sdec.compiler.analysis.structure.seasons import need_followable, through_seasons
from sdec.compiler.analysis.structure.spectral import matrix_blocks
from sdec.compiler.analysis.subject import Subject
from sdec.compiler.analysis.wording import Measure

_WIDEST = 30.0  # the logarithm of the greatest R0 that is looked for


def with_periodic(subject: Subject) -> Reproduction:
    """R0 as held at one time and, for a seasonal model, over its period. Either may be known without the other."""
    if subject.season is None:
        return reproduction(subject)
    held = answered(lambda: reproduction(subject), lambda why: Reproduction(reason=why))

    def unknown(why: str) -> Reproduction:
        return replace(held, notes=(*held.notes, f"The periodic R0 is unknown, because {why}."))

    return answered(lambda: replace(held, periodic=periodic_r0(through_seasons(subject))), unknown)


@lru_cache(maxsize=16)
def periodic_r0(subject: Subject) -> Measure:
    """`subject` is as `through_seasons` gives it."""
    need_followable(subject)
    guess = r0_value(subject) or 1.0
    state, chosen = disease_free(subject), split(subject)
    if state.problem or imports(state):
        raise Unknown(state.problem or "infections arrive from outside")
    f, v = (jacobian.matrix() for jacobian in (chosen.f, chosen.v))
    strains = [(f.extract(part, part), v.extract(part, part)) for part in matrix_blocks(f, v)]
    found = [_of_strain(subject, *strain, guess) for strain in strains if any(strain[0])] or [
        subject.measure(sp.S.Zero)
    ]
    value = max(measure.value for measure in found)
    if any(measure.expr is None for measure in found):
        return Measure(None, value)
    conditions = (*(condition for measure in found for condition in measure.conditions), *formula_conditions(subject))
    return Measure(greatest([measure.expr for measure in found]), value, conditions=tuple(dict.fromkeys(conditions)))


def _of_strain(subject: Subject, f: sp.Matrix, v: sp.Matrix, guess: float) -> Measure:
    if f.rows == 1:
        gain, loss = (mean_without_noise(subject, matrix[0, 0]) for matrix in (f, v))
        if not loss.value > 0:
            raise Unknown("a small infection does not end at a positive rate, even with no new infections")
        formula = None if gain.expr is None or loss.expr is None else factored(gain.expr / loss.expr)
        return Measure(formula, gain.value / loss.value, conditions=(*gain.conditions, *loss.conditions))
    return Measure(None, floquet.refined(subject, f.rows, partial(_root, subject, f, v, guess), guess)[0])


def _root(subject: Subject, f: sp.Matrix, v: sp.Matrix, guess: float, halvings: int) -> float:
    both, widths = floquet.sampled(subject, f.row_join(v), halvings)
    gains, losses = np.split(both, 2, axis=2)
    gains = np.where(np.abs(gains) < 1e-9 * np.abs(gains).max(), 0, gains)
    if has_negative_rate(gains.min(axis=0), losses.max(axis=0)):
        raise Unknown("a rate between infected variables is negative for part of the period")

    def rate(log_r0: float) -> float:
        return floquet.of_cells(gains / math.exp(log_r0) - losses, widths)

    near = math.log(guess)
    direction, reach = (1 if rate(near) > 0 else -1), 0.25
    while direction * rate(near + direction * reach) > 0:
        reach *= 2
        if reach > _WIDEST:
            raise Unknown("no scaling of the new infections makes a small infection just hold steady")
    return math.exp(brentq(rate, near, near + direction * reach, xtol=1e-11))
