"""Estimates the top Lyapunov exponent of a small infection, with a kernel generated for the purpose.

The exponent is the long-run average of L ln|y| along the direction of y (Furstenberg and Khasminskii). Averaging that,
and not ln|y| itself, leaves out the martingale and most of the variance. Two steps are run, and extrapolated to 0.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import scipy.linalg
import sympy as sp

from sdec.compiler.analysis.budget import Unknown, uninterrupted
from sdec.compiler.analysis.numbers import moments
from sdec.compiler.analysis.numbers.motion import Motion
from sdec.compiler.analysis.numbers.orbit import is_pulsed
from sdec.compiler.analysis.numbers.slow import hurried, no_variance
from sdec.compiler.analysis.numbers.wells import other_wells
from sdec.compiler.analysis.structure.linearised import Linear
from sdec.compiler.analysis.wording import Measure
from sdec.compiler.calculus import averaged
from sdec.compiler.indexed import Expr, symbol
from sdec.compiler.system import Assignment, Event, Quantity, System, T, Term

# (system, values, step, output times, paths, seed) -> the last variable, with axes of time and path
Simulator = Callable[[System, Mapping[str, Any], float, np.ndarray, int, int], np.ndarray]

_WORK = 12_000_000  # steps times paths, at the coarser step
_HURRIED_EFFORT = 4  # times the usual work, since a path then sees each slow variable at only two values
_MANY_STEPS, _MOST_STEPS = 200_000, 1_000_000
_HURRIED_RESCALING = 10  # steps, which are few because the tail of a slow law may hold very fast growth
_SEASONS_TRIED = 16
_PLAIN_SIZE = 10  # variables, above which there are fewer paths
_PERIOD, _TOTAL = symbol("#period"), symbol("#total")


def perron(matrix: np.ndarray) -> np.ndarray:
    """The left eigenvector of the eigenvalue with the greatest real part, with positive entries."""
    roots, left = scipy.linalg.eig(matrix, left=True, right=False)
    weights = np.abs(left[:, np.argmax(roots.real)])
    return np.maximum(weights / weights.max(), 1e-12)


def keeps_signs(block: Linear) -> bool:
    """Whether a positive infection stays positive."""
    drift = block.numbers(block.drift)
    is_plain = all(m.is_diagonal() for m in block.noises.values()) and not block.kicks
    return is_plain and bool((drift - np.diag(np.diag(drift)) >= 0).all())


@dataclass(frozen=True, eq=False)
class _Plan:
    """What to run. Growth is measured from the first of `windows` to the second, and from the third to the fourth."""

    block: Linear
    windows: np.ndarray
    effort: int = 1
    steps_to_rescale: int = 100
    control: Expr = sp.S.Zero
    values: Mapping[str, float] = field(default_factory=dict)


def _plan(block: Linear, fast: float, step: float) -> _Plan:
    season = block.subject.mean_of

    def in_whole_periods(time: float) -> float:
        return math.ceil(time / season.period) * season.period if season else time

    turning, relaxing = _turning_rates(block, fast), _relaxation_rates(block)
    span = in_whole_periods(24 / min((*turning, *relaxing), default=fast))
    if 2.5 * span / step > _MANY_STEPS and (slow := hurried(block, fast)):
        hurried_span = in_whole_periods(24 / min((*turning, *slow.others), default=fast))
        length = slow.time + 2 * hurried_span
        if length < span and 2 * length / step <= _MOST_STEPS:
            windows = np.array([length - hurried_span, length, 2 * length - hurried_span, 2 * length])
            return _Plan(slow.block, windows, _HURRIED_EFFORT, _HURRIED_RESCALING, slow.control, slow.values(length))
    _check_environment(block)
    if 2.5 * span / step > _MOST_STEPS:
        raise Unknown("the growth rate has no closed form, and its time scales are too far apart to simulate")
    return _Plan(block, span * np.array([0.5, 1.5, 1.5, 2.5]))


def estimate(block: Linear, simulate: Simulator) -> Measure:
    if is_pulsed(block.subject, block.environment):
        raise Unknown("the growth rate has no closed form, and it is not simulated where there are pulses")
    fast = _fastest_rate(block)
    step = 0.1 / fast
    plan = _plan(block, fast, step)
    times, places = np.unique([0, *plan.windows], return_inverse=True)
    work = plan.effort * _WORK * min(1, _PLAIN_SIZE / (len(block.infected) + len(block.environment.states)))
    system, paths = _system(plan), 64 * int(np.clip(work * step / times[-1] / 64, 1, 64 * plan.effort))
    values = {**block.subject.values, **plan.values, _PERIOD.name: plan.steps_to_rescale * step}
    values |= {_TOTAL.name: 0.0, T.name: 0.0}
    values |= {f"#w{k}": weight for k, weight in enumerate(perron(block.numbers(block.drift)))}
    values |= dict.fromkeys((x.name for x in block.infected), 1.0)
    motion = Motion(block)

    def run(start: np.ndarray, refinement: int, paths: int) -> tuple[float, float]:
        with uninterrupted():
            totals = simulate(system, values | motion.named(start), step / refinement, times, paths, refinement)
        return _rate(totals[places[1:]], plan.windows[1] - plan.windows[0], fast)

    (coarse, coarse_error), (fine, fine_error) = (run(motion.near(motion.centre), k, paths) for k in (1, 2))
    for well in other_wells(motion):
        other, other_error = run(motion.near(well), 1, 64)
        if abs(other - coarse) > 5 * math.hypot(other_error, coarse_error) + 1e-7 * fast:
            rates = f"{coarse:.3g} in one and {other:.3g} in another"
            raise Unknown(f"the uninfected have several wells that a run does not pass between: the rate is {rates}")
    return Measure(None, 2 * fine - coarse, math.hypot(2 * fine_error, coarse_error, (fine - coarse) / 4, 1e-9 * fast))


def _rate(totals: np.ndarray, span: float, fast: float) -> tuple[float, float]:
    """The mean of two windows. They must agree, and a path must not remember one in the other."""
    early, late = (totals[1::2] - totals[::2]) / span
    root = math.sqrt(len(early))
    if not np.isfinite(totals).all() or not abs((early - late).mean()) <= 5 * (early - late).std() / root + 1e-7 * fast:
        raise Unknown("the growth rate has no closed form, and its simulation did not settle")
    products = np.sort((early - early.mean()) * (late - late.mean()))
    if products[:-2].mean() > 0.6 * early.std() * late.std() + (1e-6 * fast) ** 2:
        raise Unknown("the uninfected settle in different places on different paths, so there is no one growth rate")
    return float((early + late).mean() / 2), float((early + late).std(ddof=1) / 2 / root)


def _fastest_rate(block: Linear) -> float:
    """In a seasonal model, at any time of the period."""
    subject, season = block.subject, block.subject.mean_of
    rates = [_fastest_now(block)]
    if season:
        times = season.cells(0)[0]
        for time in times[:: len(times) // _SEASONS_TRIED]:
            then = replace(subject, given={**subject.given, **season.at(time)})
            rates.append(_fastest_now(replace(block, subject=then)))
        rates.append(2 * math.pi / season.shortest)
    if not 0 < (fast := float(np.max(rates))) < np.inf:
        raise Unknown("the growth rate has no closed form, and the model has no time scale to simulate it on")
    return fast


def _fastest_now(block: Linear) -> float:
    drift = block.numbers(block.drift)
    noise = sum(np.abs(np.linalg.eigvals(block.numbers(b))).max() ** 2 for b in block.noises.values())
    rates = [block.subject.number(intensity.xreplace(block.centre)) for intensity in _intensities(block).values()]
    if block.environment.states:
        motion = Motion(block)
        rates += [np.abs(motion.relaxation_rates).max(initial=0), 5 * motion.shaking]
    return max(np.abs(np.linalg.eigvals(drift)).max(), np.abs(np.diag(drift)).max(), 5 * noise, *rates)


def _turning_rates(block: Linear, fast: float) -> list[float]:
    """The rate at which the direction of several variables forgets its start."""
    roots = np.sort(np.linalg.eigvals(block.numbers(block.drift)).real)
    return [max(roots[-1] - roots[-2], fast / 500)] if len(roots) > 1 else []


def _relaxation_rates(block: Linear) -> list[float]:
    """Those at which the environment forgets its start."""
    if not block.environment.states:
        return []
    rates = Motion(block).relaxation_rates.real
    if not len(rates) or rates.min() <= 0:
        raise Unknown("noise moves the uninfected and nothing pulls them back, so they have no stationary law")
    return list(rates)


def _intensities(block: Linear) -> dict[str, Expr]:
    return {j.name: j.intensity for j in block.environment.jumps} | {k.name: k.intensity for k in block.kicks}


def _check_environment(block: Linear) -> None:
    c = block.environment
    read = [
        x
        for x in c.states
        if any(matrix.has(x) and all(e.is_polynomial(x) for e in matrix) for matrix in block.matrices)
    ]
    equations = moments.equations(block.subject, c, [x**2 for x in read]) if read else None
    if equations and np.isfinite(equations.numbers).all() and np.linalg.eigvals(equations.numbers).real.max() > 1e-12:
        raise no_variance(read)


def _system(plan: _Plan) -> System:
    block = plan.block
    held, c, y = block.subject.held, block.environment, sp.Matrix(block.infected)
    weighted = [symbol(f"#w{k}") * x for k, x in enumerate(block.infected)]
    size = sp.Add(*weighted) if keeps_signs(block) else sp.sqrt(sp.Add(*(part**2 for part in weighted)))
    intensities = _intensities(block)
    quantities = (
        *(replace(q, value=sp.S.Zero) for q in held.of_kind("param")),
        *(Quantity(q.name, "param", value=sp.S.Zero) for q in held.of_kind("input")),
        *(Quantity(x.name, "param", value=sp.S.Zero) for x in (_PERIOD, *(symbol(f"#w{k}") for k in range(len(y))))),
        *(Quantity(name, "param", value=sp.S.Zero) for name in plan.values),
        *(Quantity(x.name, _kind(block, x), value=sp.S.Zero) for x in (*c.states, *block.infected, _TOTAL)),
        *held.of_kind("wiener"),
        *c.sizes,
        *(Quantity(name, "poisson", value=intensity) for name, intensity in intensities.items()),
    )
    rescale = Event("every", (_PERIOD,), tuple(Assignment((), x, x / size) for x in block.infected))
    terms = (*_terms(block), Term((), _TOTAL, _integrand(block, size) - plan.control))
    system, season = System(held.source, quantities=quantities, terms=terms, events=(rescale,)), block.subject.mean_of
    return system.mapped(lambda expr: expr.xreplace(season.forcings)) if season else system


def _kind(block: Linear, x: sp.Symbol) -> str:
    """A variable is clipped at 0 only where the noise has a root, which needs that."""
    noises = (g.get(x, sp.S.Zero) for g in block.environment.columns.values())
    return (
        "compartment"
        if any(not p.exp.is_integer for g in noises for p in g.atoms(sp.Pow) if p.base.has(x))
        else "state"
    )


def _terms(block: Linear) -> Iterator[Term]:
    c, y = block.environment, sp.Matrix(block.infected)
    fields = [(T.name, c.drift), *c.columns.items(), *((jump.name, jump.sizes) for jump in c.jumps)]
    matrices = [(T.name, block.drift), *block.noises.items(), *((kick.name, kick.matrix) for kick in block.kicks)]
    fields += [(name, dict(zip(y, matrix * y, strict=True))) for name, matrix in matrices]
    return (Term((), x, value, symbol(name)) for name, field in fields for x, value in field.items() if value != 0)


def _integrand(block: Linear, size: Expr) -> Expr:
    """L ln(size)."""
    y = sp.Matrix(block.infected)
    weights = sp.Matrix([symbol(f"#w{k}") for k in range(len(y))])
    is_sum, weighted = keeps_signs(block), weights.multiply_elementwise(y)

    def along(matrix: sp.MatrixBase) -> Expr:
        """The derivative of ln(size) along the field `matrix` y."""
        change = weights.multiply_elementwise(matrix * y)
        return sum(change) / size if is_sum else change.dot(weighted) / size**2

    curvature = sp.S.Zero
    for b in block.noises.values():
        change = weights.multiply_elementwise(b * y)
        curvature += -(along(b) ** 2) if is_sum else change.dot(change) / size**2 - 2 * along(b) ** 2
    after = (size.xreplace(dict(zip(y, y + kick.matrix * y, strict=True))) for kick in block.kicks)
    jumps = (
        k.intensity * averaged(sp.log(new / size), block.environment.sizes)
        for k, new in zip(block.kicks, after, strict=True)
    )
    return along(block.drift) + curvature / 2 + sp.Add(*jumps)
