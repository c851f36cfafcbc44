"""Where the uninfected come to rest from a start, if they do.

Affine equations have one place to go, which implicit Euler steps find at once. Others may have several, and long steps
can cross from the basin of one into that of another. So their path is followed until it is all but there.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from sdec.compiler.analysis.structure.jacobian import Jacobian, packed, unpacked
from sdec.compiler.evaluate import Values
from sdec.compiler.system import Quantity

MOST_MOVING = 3000
_MOST_IMPLICIT_STEPS, _MOST_PATH_STEPS = 400, 4000
_MOST_DENSE = 200  # rows of a matrix whose zeros are not worth using
_LONGEST_RUN = 1e13  # times the shortest time scale
_NEAR = 1e-4
_TOLERANCE, _FINE_TOLERANCE = 1e-6, 1e-11


@dataclass(frozen=True, eq=False)
class Motion:
    """The noise-free motion of `variables`. `values` holds their start, and all else that `dynamics` reads."""

    dynamics: Jacobian
    variables: Sequence[Quantity]
    values: Values

    @cached_property
    def start(self) -> np.ndarray:
        return packed(self.variables, self.values)

    @cached_property
    def are_compartments(self) -> np.ndarray:
        return np.repeat([x.kind == "compartment" for x in self.variables], [x.size for x in self.variables])

    def velocity(self, x: np.ndarray) -> np.ndarray:
        return self.dynamics.field_at({**self.values, **unpacked(self.variables, x)})

    def slopes(self, x: np.ndarray) -> np.ndarray:
        return self.dynamics.at({**self.values, **unpacked(self.variables, x)})


class _AffineMotion(Motion):
    """Its slopes are worked out once."""

    @cached_property
    def _parts(self) -> tuple[np.ndarray, np.ndarray]:
        origin = np.zeros(len(self.start))
        return super().slopes(origin), super().velocity(origin)

    def velocity(self, x: np.ndarray) -> np.ndarray:
        matrix, inflow = self._parts
        return matrix @ x + inflow

    def slopes(self, x: np.ndarray) -> np.ndarray:
        return self._parts[0]


def rest(motion: Motion, is_affine: bool) -> np.ndarray | None:
    """None if the path does not end, or has more than `MOST_MOVING` variables to follow."""
    velocity = motion.velocity(motion.start)
    if not velocity.any():
        return motion.start
    if len(velocity) > MOST_MOVING:
        return None
    slopes = motion.slopes(motion.start)
    if _is_rounding(velocity, slopes, motion.start):
        return motion.start
    if is_affine:
        affine = _AffineMotion(motion.dynamics, motion.variables, motion.values)
        limit = _by_implicit_steps(affine, motion.start, 0.0)
        return None if limit is None or _is_left(affine, limit) else limit
    limit = _by_following(motion, _TOLERANCE)
    if limit is not None and _keeps_errors(slopes, motion.slopes(limit)):
        finer = _by_following(motion, _FINE_TOLERANCE)
        return limit if finer is None else finer
    return limit


def _is_rounding(velocity: np.ndarray, slopes: np.ndarray, x: np.ndarray) -> bool:
    return bool(np.isfinite(slopes).all() and (np.abs(velocity) <= 1e-14 * (np.abs(slopes) @ np.abs(x))).all())


def _keeps_errors(at_start: np.ndarray, at_rest: np.ndarray) -> bool:
    """Whether rest points lie side by side, with no conserved total to tell which is reached, as after an epidemic."""
    if not (np.isfinite(at_start).all() and np.isfinite(at_rest).all() and is_singular(at_rest)):
        return False
    return bool(np.linalg.matrix_rank(at_rest) < np.linalg.matrix_rank(at_start))


def is_singular(slopes: np.ndarray) -> bool:
    if not slopes.any(axis=1).all() or not np.isfinite(slopes).all():
        return True
    if len(slopes) <= _MOST_DENSE:
        return bool(len(slopes) and np.linalg.cond(slopes) > 1e13)
    try:
        pivots = np.abs(splu(sparse.csc_array(slopes)).U.diagonal())
    except RuntimeError:  # a pivot is 0
        return True
    return bool(pivots.min() < 1e-12 * pivots.max())


def _by_following(motion: Motion, tolerance: float) -> np.ndarray | None:
    """Each time that the path has run for twice as long and hardly moved, looks for a rest point just beside it."""
    peak = np.abs(motion.start)
    then, before = 0.0, motion.start
    for time, x in _path(motion, tolerance):
        peak = np.maximum(peak, np.abs(x))
        if time < 2 * then:
            continue
        if then and (np.abs(x - before) <= 100 * _NEAR * np.abs(x) + _NEAR * peak).all():
            limit = _by_implicit_steps(motion, x, time, reach=_NEAR * (np.abs(x) + peak / 100))
            if limit is not None and not _is_left(motion, limit):
                return limit
        then, before = time, x
    return None


def _path(motion: Motion, tolerance: float) -> Iterator[tuple[float, np.ndarray]]:
    """The steps of a stiff solver, which grow long once the fast rates have done their work."""
    from scipy.integrate import BDF  # which is slow to import, and which most models do not need

    def bounded_velocity(_: float, x: np.ndarray) -> np.ndarray:
        """The solver steps back from NaN, but would overflow on what is merely huge."""
        velocity = motion.velocity(x)
        return np.where(np.abs(velocity) < 1e150, velocity, np.nan)

    def slopes(_: float, x: np.ndarray) -> np.ndarray | sparse.csc_array:
        matrix = np.nan_to_num(motion.slopes(x), posinf=0.0, neginf=0.0)
        return sparse.csc_array(matrix) if is_sparse else matrix

    start, velocity = motion.start, bounded_velocity(0.0, motion.start)
    if not np.isfinite(velocity).all():
        return
    first = np.nan_to_num(motion.slopes(start), posinf=0.0, neginf=0.0)
    is_sparse = len(start) > _MOST_DENSE and np.count_nonzero(first) < first.size / 10
    sizes = np.where(start != 0, np.abs(start), np.abs(start[start != 0]).min(initial=1.0))
    fastest = max(np.abs(first).max(), np.abs(velocity).max() / sizes.max())
    end, floors = _LONGEST_RUN / fastest, 1e-3 * tolerance * sizes
    with np.errstate(all="ignore"):
        solver = BDF(bounded_velocity, 0.0, start, end, rtol=tolerance, atol=floors, jac=slopes)
    for _ in range(_MOST_PATH_STEPS):
        with np.errstate(all="ignore"):
            has_failed = solver.step() is not None
        if has_failed or not np.abs(solver.y).max() < 1e30 * sizes.max():
            return
        yield solver.t, solver.y.copy()
        if solver.status != "running":
            return


def _by_implicit_steps(
    motion: Motion, first: np.ndarray, step: float, reach: np.ndarray | float = np.inf
) -> np.ndarray | None:
    """A rest point within `reach` of `first`, by implicit Euler steps that grow. These keep every conserved total."""
    x, identity = first, np.eye(len(first))
    for _ in range(_MOST_IMPLICIT_STEPS):
        if not (velocity := motion.velocity(x)).any():
            return x
        slopes = motion.slopes(x)
        if not (np.isfinite(slopes).all() and np.isfinite(velocity).all() and slopes.any()):
            return None
        if _is_rounding(velocity, slopes, x):
            return x
        fastest, scale = np.abs(slopes).max(), max(np.abs(x).max(), np.abs(motion.start).max())
        step = step or 0.1 / fastest
        if step * fastest > 1e15 or scale > 1e100:
            return None
        try:
            change = np.linalg.solve(identity / step - slopes, velocity)
        except np.linalg.LinAlgError:  # the step is just the time scale of a growing part
            step /= 3.1
            continue
        after, longest = x + change, np.abs(change).max()
        is_backwards = change @ velocity < 0 and longest > 1e-3 * scale
        if is_backwards or longest > (scale or np.inf) or (after[motion.are_compartments] < -1e-9 * scale).any():
            step /= 3.1
        elif (np.abs(after - first) > reach + 1e-14 * scale).any():
            return None
        else:
            has_faded = (np.abs(after) < 1e-14 * scale) & (np.abs(after) < np.abs(x))
            x, step = np.where(has_faded, 0.0, after), step * 2
    return None


def _is_left(motion: Motion, limit: np.ndarray) -> bool:
    """Whether paths circle this rest point or run from it. Implicit steps find such points too."""
    is_free = ~(motion.are_compartments & (motion.start == 0) & (limit == 0))
    slopes = np.nan_to_num(motion.slopes(limit)[np.ix_(is_free, is_free)], posinf=0.0, neginf=0.0)
    roots = np.concatenate([np.empty(0), *map(np.linalg.eigvals, _doubtful_blocks(slopes))])
    size = np.abs(roots)
    is_rounding = size <= 1e-9 * max(size.max(initial=0), np.abs(slopes.diagonal()).max(initial=0))
    return bool((~is_rounding & (roots.real > -1e-9 * size)).any())


def _doubtful_blocks(slopes: np.ndarray) -> Iterator[np.ndarray]:
    """The diagonal blocks, less those whose eigenvalues are 0 or to the left of it by Gershgorin's theorem."""
    if len(slopes) <= _MOST_DENSE:
        yield slopes
        return
    count, labels = connected_components(sparse.csr_array(slopes), connection="strong")
    for label in range(count):
        block = slopes[np.ix_(labels == label, labels == label)]
        room = -2 * block.diagonal() * (1 + 1e-12)
        if not any((np.abs(block).sum(axis=axis) <= room).all() for axis in (0, 1)):
            yield block
