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
from sdec.compiler.analysis.numbers import averages
from sdec.compiler.analysis.structure.linearised import Linear
from sdec.compiler.analysis.wording import Measure
from sdec.compiler.calculus import averaged
from sdec.compiler.derivative import partial
from sdec.compiler.indexed import Expr, symbol
from sdec.compiler.system import Assignment, Event, Quantity, System, T, Term

# (system, values, step, output times, paths, seed) -> the last variable, with axes of time and path
Simulator = Callable[[System, Mapping[str, Any], float, np.ndarray, int, int], np.ndarray]

_WORK = 12_000_000  # steps times paths, at the coarser step
_MOST_STEPS = 1_000_000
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
    system, paths = _system(block), 64 * int(np.clip(_WORK * step / end / 64, 1, 64))
    values = {**block.subject.values, _PERIOD.name: 100 * step, _TOTAL.name: 0.0, T.name: 0.0}
    jumping = {x for jump in block.environment.jumps for x in jump.sizes}  # these may live on a lattice
    values |= {x.name: block.subject.number(centre) for x, centre in block.centre.items() if x not in jumping}
    values |= {f"#w{k}": weight for k, weight in enumerate(perron(block.numbers(block.drift)))}
    values |= dict.fromkeys((x.name for x in block.infected), 1.0)
    with uninterrupted():
        runs = [simulate(system, values, step / k, end * np.array([0, 0.2, 0.6, 1]), paths, k) for k in (1, 2)]
    (coarse, coarse_error), (fine, fine_error) = (_rate(totals, 0.4 * end, fast) for totals in runs)
    return Measure(None, 2 * fine - coarse, math.hypot(2 * fine_error, coarse_error, (fine - coarse) / 4, 1e-9 * fast))


def _rate(totals: np.ndarray, span: float, fast: float) -> tuple[float, float]:
    """The mean of two halves after a burn-in, which must agree."""
    early, late = np.diff(totals[1:], axis=0) / span
    root = math.sqrt(len(early))
    if not abs((early - late).mean()) <= 5 * (early - late).std() / root + 1e-7 * fast:
        raise Unknown("the growth rate has no closed form, and its simulation did not settle")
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
        mean = {
            x: c.drift[x] + sum(j.intensity * averaged(j.sizes.get(x, sp.S.Zero), c.sizes) for j in c.jumps)
            for x in c.states
        }
        own = np.linalg.eigvals(block.numbers(sp.Matrix([[partial(mean[x], y) for y in c.states] for x in c.states])))
        shaking = sum(
            subject.number(partial(value, x).xreplace(block.centre)) ** 2
            for g in c.columns.values()
            for x, value in g.items()
        )
        fast, rates = (
            max(fast, np.abs(own).max(), 5 * shaking),
            [*rates, *(-own.real[np.abs(own) > 1e-12 * np.abs(own).max()])],
        )
        if not len(own[own != 0]) or min(rates) <= 0:
            raise Unknown("noise moves the uninfected and nothing pulls them back, so they have no stationary law")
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
    equations = averages.moment_equations(c, [x**2 for x in read]) if read else None
    if equations and max(np.linalg.eigvals(block.numbers(equations[1])).real) > 1e-12:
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
        *(replace(q, value=q.value.xreplace(block.centre)) for q in held.of_kind("random")),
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
    gradient = sp.Matrix([[partial(sp.log(size), x) for x in y]])
    hessian = sp.Matrix([[partial(slope, x) for x in y] for slope in gradient])
    curvature = sp.Add(*(((b * y).T * hessian * b * y)[0] for b in block.noises.values()))
    after = (size.xreplace(dict(zip(y, y + kick.matrix * y, strict=True))) for kick in block.kicks)
    jumps = (
        k.intensity * averaged(sp.log(new / size), block.environment.sizes)
        for k, new in zip(block.kicks, after, strict=True)
    )
    return (gradient * block.drift * y)[0] + curvature / 2 + sp.Add(*jumps)
