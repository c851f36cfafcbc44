"""Estimates the top Lyapunov exponent of a small infection, with a kernel generated for the purpose.

The exponent is the long-run average of L ln|y| along the direction of y (Furstenberg and Khasminskii). Averaging that,
and not ln|y| itself, leaves out the martingale and most of the variance. Two steps are run, and extrapolated to 0.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.linalg
import sympy as sp

from sdec.compiler.analysis.budget import Unknown, uninterrupted
from sdec.compiler.analysis.numbers import moments
from sdec.compiler.analysis.numbers.motion import Motion
from sdec.compiler.analysis.numbers.wells import other_wells
from sdec.compiler.analysis.structure.linearised import Linear
from sdec.compiler.analysis.wording import Measure
from sdec.compiler.calculus import averaged
from sdec.compiler.indexed import Expr, symbol
from sdec.compiler.system import Assignment, Event, Quantity, System, T, Term

# (system, values, step, output times, paths, seed) -> the last variable, with axes of time and path
Simulator = Callable[[System, Mapping[str, Any], float, np.ndarray, int, int], np.ndarray]

_WORK = 12_000_000  # steps times paths, at the coarser step
_MOST_STEPS = 1_000_000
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


def estimate(block: Linear, simulate: Simulator) -> Measure:
    fast, slow = _time_scales(block)
    step, end = 0.1 / fast, 60 / slow
    if end / step > _MOST_STEPS:
        raise Unknown("the growth rate has no closed form, and its time scales are too far apart to simulate")
    work = _WORK * min(1, _PLAIN_SIZE / (len(block.infected) + len(block.environment.states)))
    system, paths = _system(block), 64 * int(np.clip(work * step / end / 64, 1, 64))
    values = {**block.subject.values, _PERIOD.name: 100 * step, _TOTAL.name: 0.0, T.name: 0.0}
    values |= {f"#w{k}": weight for k, weight in enumerate(perron(block.numbers(block.drift)))}
    values |= dict.fromkeys((x.name for x in block.infected), 1.0)
    motion = Motion(block)

    def run(start: np.ndarray, refinement: int, paths: int) -> tuple[float, float]:
        times = end * np.array([0, 0.2, 0.6, 1])
        with uninterrupted():
            totals = simulate(system, values | motion.named(start), step / refinement, times, paths, refinement)
        return _rate(totals, 0.4 * end, fast)

    (coarse, coarse_error), (fine, fine_error) = (run(motion.near(motion.centre), k, paths) for k in (1, 2))
    for well in other_wells(motion):
        other, other_error = run(motion.near(well), 1, 64)
        if abs(other - coarse) > 5 * math.hypot(other_error, coarse_error) + 1e-7 * fast:
            rates = f"{coarse:.3g} in one and {other:.3g} in another"
            raise Unknown(f"the uninfected have several wells that a run does not pass between: the rate is {rates}")
    return Measure(None, 2 * fine - coarse, math.hypot(2 * fine_error, coarse_error, (fine - coarse) / 4, 1e-9 * fast))


def _rate(totals: np.ndarray, span: float, fast: float) -> tuple[float, float]:
    """The mean of two halves after a burn-in. They must agree, and a path must not remember one in the other."""
    early, late = np.diff(totals[1:], axis=0) / span
    root = math.sqrt(len(early))
    if not np.isfinite(totals).all() or not abs((early - late).mean()) <= 5 * (early - late).std() / root + 1e-7 * fast:
        raise Unknown("the growth rate has no closed form, and its simulation did not settle")
    products = np.sort((early - early.mean()) * (late - late.mean()))
    if products[:-2].mean() > 0.6 * early.std() * late.std() + (1e-6 * fast) ** 2:
        raise Unknown("the uninfected settle in different places on different paths, so there is no one growth rate")
    return float((early + late).mean() / 2), float((early + late).std(ddof=1) / 2 / root)


def _time_scales(block: Linear) -> tuple[float, float]:
    """The fastest rate, and the slowest at which the direction and the environment forget their start."""
    subject, c = block.subject, block.environment
    roots = np.linalg.eigvals(block.numbers(block.drift))
    noise = sum(np.abs(np.linalg.eigvals(block.numbers(b))).max() ** 2 for b in block.noises.values())
    jumps = [subject.number(intensity.xreplace(block.centre)) for intensity in _intensities(block).values()]
    fast = max(np.abs(roots).max(), np.abs(np.diag(block.numbers(block.drift))).max(), 5 * noise, *jumps)
    rates = [max(-np.diff(np.sort(roots.real)[::-1])[0], fast / 500)] if len(roots) > 1 else []
    if c.states:
        _check_environment(block)
        motion = Motion(block)
        own = motion.relaxation_rates
        if not len(own) or own.real.min() <= 0:
            raise Unknown("noise moves the uninfected and nothing pulls them back, so they have no stationary law")
        fast, rates = max(fast, np.abs(own).max(), 5 * motion.shaking), [*rates, *own.real]
    if not 0 < fast < np.inf:
        raise Unknown("the growth rate has no closed form, and the model has no time scale to simulate it on")
    return float(fast), float(min(rates, default=fast))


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
        names = ", ".join(x.name for x in read)
        raise Unknown(f"without infection {names} has no stationary variance, so a simulated average cannot be trusted")


def _system(block: Linear) -> System:
    held, c, y = block.subject.held, block.environment, sp.Matrix(block.infected)
    weighted = [symbol(f"#w{k}") * x for k, x in enumerate(block.infected)]
    size = sp.Add(*weighted) if keeps_signs(block) else sp.sqrt(sp.Add(*(part**2 for part in weighted)))
    intensities = _intensities(block)
    quantities = (
        *(replace(q, value=sp.S.Zero) for q in held.of_kind("param")),
        *(Quantity(q.name, "param", value=sp.S.Zero) for q in held.of_kind("input")),
        *(Quantity(x.name, "param", value=sp.S.Zero) for x in (_PERIOD, *(symbol(f"#w{k}") for k in range(len(y))))),
        *(Quantity(x.name, _kind(block, x), value=sp.S.Zero) for x in (*c.states, *block.infected, _TOTAL)),
        *held.of_kind("wiener"),
        *c.sizes,
        *(Quantity(name, "poisson", value=intensity) for name, intensity in intensities.items()),
    )
    rescale = Event("every", (_PERIOD,), tuple(Assignment((), x, x / size) for x in block.infected))
    terms = (*_terms(block), Term((), _TOTAL, _integrand(block, size)))
    return System(held.source, quantities=quantities, terms=terms, events=(rescale,))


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
