"""The Floquet exponent of dy = A(t) y dt, along the periodic path of the uninfected."""

import math
from collections.abc import Callable

import numpy as np
import sympy as sp

from sdec.compiler.analysis.budget import Unknown
from sdec.compiler.analysis.numbers.orbit import orbit
from sdec.compiler.analysis.subject import Subject
from sdec.compiler.evaluate import evaluate

_MOST_CELLS, _MOST_ENTRIES = 70_000, 4_000_000
_FINE, _ROUGH = 1e-8, 1e-5  # the error that is aimed at, and that which is borne, as shares of the size of the rates
_TAYLOR_TERMS = 10


def exponent(subject: Subject, matrix: sp.MatrixBase) -> float:
    """For one row, this is the mean over a period. It is 0 if it is within its error of that."""
    size = float(np.abs(sampled(subject, matrix, 0)[0]).max())
    value, error = refined(subject, matrix.rows, lambda level: of_cells(*sampled(subject, matrix, level)), size)
    return value if abs(value) > error + _FINE * size else 0.0


def sampled(subject: Subject, matrix: sp.MatrixBase, halvings: int) -> tuple[np.ndarray, np.ndarray]:
    """The matrix in the middle of each cell of the period, and the cells' widths."""
    assert subject.mean_of is not None
    times, widths = subject.mean_of.cells(halvings)
    values = orbit(subject, frozenset(x.ref for x in subject.states if matrix.has(x.ref)))(times)
    stack = np.zeros((len(times), *matrix.shape))
    for (i, j), entry in matrix.todok().items():
        stack[:, i, j] = evaluate(entry, values)
    if not np.isfinite(stack).all():
        raise Unknown("the rates of a small infection are not finite all through the period")
    return stack, widths


def refined(subject: Subject, rows: int, work: Callable[[int], float], size: float) -> tuple[float, float]:
    """A value and its error, by Richardson's extrapolation. `work` takes the number of times to halve the cells."""
    assert subject.mean_of is not None
    cells = len(subject.mean_of.cells(0)[0])
    found: list[float] = []
    value, error = math.nan, math.inf
    while error > _FINE * size and cells <= min(_MOST_CELLS, _MOST_ENTRIES / rows**2):
        found.append(work(len(found)))
        cells *= 2
        if len(found) > 2:
            before, value = ((4 * fine - coarse) / 3 for coarse, fine in (found[-3:-1], found[-2:]))
            error = abs(value - before)
    if not error <= _ROUGH * size:
        raise Unknown("the rates change too quickly within their period for a small infection to be followed")
    return value, error


def of_cells(stack: np.ndarray, widths: np.ndarray) -> float:
    """ln(spectral radius of the monodromy matrix)/period, where the matrix is constant in each cell."""
    if stack.shape[1] == 1:
        return float(stack[:, 0, 0] @ widths / widths.sum())
    steps, one = stack * widths[:, None, None], np.eye(stack.shape[1])
    squarings = max(0, math.ceil(math.log2(4 * np.abs(steps).sum(axis=2).max() + 1e-300)))
    factors, logs = one, np.zeros(len(steps))
    for k in range(_TAYLOR_TERMS, 0, -1):
        factors = one + steps @ factors / (k * 2.0**squarings)
    for _ in range(squarings):
        factors, logs = _rescaled(factors @ factors, 2 * logs)
    while len(factors) > 1:
        if len(factors) % 2:
            factors, logs = np.concatenate([factors, one[None]]), np.append(logs, 0)
        factors, logs = _rescaled(factors[1::2] @ factors[::2], logs[1::2] + logs[::2])
    return float((logs[0] + math.log(np.abs(np.linalg.eigvals(factors[0])).max() + 1e-300)) / widths.sum())


def _rescaled(factors: np.ndarray, logs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The sizes are kept as logarithms, since a year of growth by the day may overflow."""
    sizes = np.abs(factors).max(axis=(1, 2))
    if not sizes.all():
        raise Unknown("a small infection changes by too large a factor within one period to be followed")
    return factors / sizes[:, None, None], logs + np.log(sizes)
