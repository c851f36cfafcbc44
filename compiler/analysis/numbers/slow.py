"""A plan for simulating a growth rate when some of the uninfected move far more slowly than the infection.

Multiplying the generator of the slow variables by a number leaves their stationary law as it is. So a run hurries them
until they have forgotten their start, lets the infection settle at the true speeds, and only then measures its growth.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import sympy as sp

from sdec.compiler.analysis.budget import Unknown, attempt
from sdec.compiler.analysis.numbers import moments
from sdec.compiler.analysis.numbers.averages import by_moments, law_of
from sdec.compiler.analysis.numbers.motion import Motion
from sdec.compiler.analysis.numbers.orbit import is_affine, is_forced
from sdec.compiler.analysis.structure.environment import upstream
from sdec.compiler.analysis.structure.infected import blocks
from sdec.compiler.analysis.structure.linearised import Linear
from sdec.compiler.calculus import Coefficients
from sdec.compiler.derivative import partial
from sdec.compiler.indexed import Expr, symbol
from sdec.compiler.system import T

_SLOW = 300  # times slower than the fastest rate
_RELAXATIONS = 12  # that the slow variables are hurried through
_SPEED, _HURRY, _ROUND = symbol("#speed"), symbol("#hurry"), symbol("#round")


@dataclass(frozen=True, eq=False)
class Hurried:
    """`block` is hurried for the first `time` of each round. `control` has a mean of 0, and takes variance out of the
    growth. `others` holds the rates at which the variables that are not hurried relax."""

    block: Linear
    time: float
    control: Expr
    others: list[float]
    _values: Mapping[str, float]

    def values(self, round_length: float) -> dict[str, float]:
        return {**self._values, _HURRY.name: self.time, _ROUND.name: round_length}


def hurried(block: Linear, fast: float) -> Hurried | None:
    """None if no variable is slow, or if the seasons move one that is."""
    c, subject = block.environment, block.subject
    if not c.states:
        return None
    whole = Motion(block)
    slopes = whole.jacobians(whole.centre[:, None])[0]
    rates: dict[sp.Symbol, float] = {}
    for part in blocks(range(len(slopes)), zip(*np.nonzero(slopes), strict=True)):
        own = -np.linalg.eigvals(slopes[np.ix_(part, part)]).real
        slowest = own[own > 1e-12 * np.abs(slopes).max()].min(initial=fast)
        rates |= {c.states[k]: float(slowest) for k in part}
    slow = upstream(c, {x for x in c.states if rates[x] < fast / _SLOW})
    if not slow.states or subject.mean_of and is_forced(subject, slow):
        return None
    motion = Motion(replace(block, environment=slow))
    jumps = (subject.number(jump.intensity.xreplace(block.centre)) for jump in slow.jumps)
    speed = max(1.0, fast / max(2 * np.abs(motion.relaxation_rates).max(), 5 * motion.shaking, *jumps))
    time = _RELAXATIONS / speed / min(_mixing_rate(block, x, rates[x]) for x in slow.states)
    control, values = _control(block)
    others = [rates[x] for x in c.states if x not in slow.states]
    return Hurried(_sped_up(block, slow), time, control, others, {**values, _SPEED.name: speed})


def _mixing_rate(block: Linear, x: sp.Symbol, relaxation: float) -> float:
    """Noise may mix a variable far sooner than its drift does. The bound is Muckenhoupt's."""
    own = upstream(block.environment, {x})
    law = law_of(block, own) if len(own.states) == 1 and not own.jumps else None
    if law is None:
        return relaxation
    return min(max(relaxation, 1 / (4 * law.mixing_time)), 1 / law.mixing_time)


def _sped_up(block: Linear, slow: Coefficients) -> Linear:
    c, is_hurried = block.environment, T - _ROUND * sp.floor(T / _ROUND) < _HURRY
    speed, root = (sp.Piecewise((factor, is_hurried), (1, True)) for factor in (_SPEED, sp.sqrt(_SPEED)))

    def scaled(field: Mapping[sp.Symbol, Expr], factor: Expr) -> dict[sp.Symbol, Expr]:
        return {x: factor * value if x in slow.states else value for x, value in field.items()}

    names = {jump.name for jump in slow.jumps}
    jumps = tuple(replace(j, intensity=speed * j.intensity) if j.name in names else j for j in c.jumps)
    kicks = tuple(replace(k, intensity=speed * k.intensity) if k.name in names else k for k in block.kicks)
    columns = {name: scaled(g, root) for name, g in c.columns.items()}
    return replace(
        block, kicks=kicks, environment=replace(c, drift=scaled(c.drift, speed), columns=columns, jumps=jumps)
    )


def _control(block: Linear) -> tuple[Expr, dict[str, float]]:
    """The part of the growth that is linear in variables whose means are known, and the values that it reads."""
    c, heavy = block.environment, _heavy_slopes(block)
    control = sp.S.Zero
    values: dict[str, float] = {}
    for x in (x for x in c.states if block.drift.has(x)):
        own = upstream(c, {x})
        is_forced_now = block.subject.mean_of is not None and is_forced(block.subject, own)
        mean = _mean(block, x) if is_affine(own) and not is_forced_now else None
        if mean is None:
            if heavy.get(x):
                raise no_variance([x])
            continue
        slope = heavy.get(x, _slope_at_centre(block, x) if _has_moment(block, x**4) else 0.0)
        weight, centre = symbol(f"#slope{len(values)}"), symbol(f"#mean{len(values)}")
        control += weight * (x - centre)
        values |= {weight.name: slope, centre.name: mean}
    return control, values


def _mean(block: Linear, x: sp.Symbol) -> float | None:
    found = attempt(lambda: by_moments(block, x, with_formula=False))
    return None if found is None else found.value


def _has_moment(block: Linear, monomial: Expr) -> bool | None:
    """None if its equations do not close."""
    equations = moments.equations(block.subject, block.environment, [monomial])
    return None if equations is None else _abscissa(equations.numbers) < 1e-12


def _heavy_slopes(block: Linear) -> dict[sp.Symbol, float]:
    """For each variable with no variance that the rates grow with, the slope of the growth rate far out in its tail.
    What is left grows no faster than a square root, which has a variance."""
    heavy = [x for x in block.environment.states if _grows_with(block, x) and _has_moment(block, x**2) is False]
    slopes = [block.drift.applyfunc(lambda entry, x=x: partial(entry, x)) for x in heavy]
    if any(part.has(*heavy) for part in (*slopes, *block.matrices[1:], *(kick.intensity for kick in block.kicks))):
        raise no_variance(heavy)
    if not any(entry != 0 for first in slopes for second in slopes for entry in first * second):
        return dict.fromkeys(heavy, 0.0)
    top = _abscissa(block.numbers(slopes[0]))
    if len(heavy) > 1 or slopes[0].has(*block.environment.states) or not top > 0:
        raise no_variance(heavy)
    if block.subject.mean_of and block.subject.mean_of.drives(slopes[0]):
        raise no_variance(heavy)
    return {heavy[0]: top}


def _grows_with(block: Linear, x: sp.Symbol) -> bool:
    rates = [*block.drift, *(e for b in block.noises.values() for e in b), *(kick.intensity for kick in block.kicks)]
    far, farther = (block.numbers(sp.Matrix(rates).xreplace({x: sp.Integer(10) ** k})) for k in (20, 40))
    return not (np.abs(farther) <= 10 * np.abs(far)).all()


def no_variance(variables: list[sp.Symbol]) -> Unknown:
    names = ", ".join(x.name for x in variables)
    return Unknown(f"without infection {names} has no stationary variance, so a simulated average cannot be trusted")


def _slope_at_centre(block: Linear, x: sp.Symbol) -> float:
    centre = block.centre[x]
    low, high = (_abscissa(block.numbers(block.drift.xreplace({x: centre * k / 100}))) for k in (99, 101))
    slope = (high - low) / (0.02 * block.subject.number(centre) or math.inf)
    return slope if math.isfinite(slope) else 0.0


def _abscissa(matrix: np.ndarray) -> float:
    return float(np.linalg.eigvals(matrix).real.max())
