"""One step of Radau IIA with five stages, which has order 9 and is stable however stiff the model is."""

import math

from sdec.runtime.ode.memory import DENSE_TERMS, Solver
from sdec.runtime.ode.points import call_model, combine, interpolate, norm, weigh
from sdec.runtime.ode.slopes import slope_at
from sdec.runtime.ode.tables import RADAU_STAGES, RADAU_SYSTEMS
from sdec.runtime.protocol import JACOBIAN, UNTIL, Memory
from sdec.runtime.scalar import copy, offset

_MOST_ITERATIONS = 14
_SLOW_ITERATIONS = 6
_FREE_ITERATIONS = 4  # in which the corrections may grow, as empty compartments fill one after another
_CONVERGED = 0.1
_BETWEEN_NODES = 0.43  # the middle of the widest gap

# The vectors in `stages`: the rises at the nodes, then these. Whatever is complex has its real parts first, and then
# its imaginary parts.
_RESIDUALS, _SOLUTIONS = RADAU_STAGES, 2 * RADAU_STAGES


def implicit_step(s: Solver) -> None:
    """Sets `error`, `y_new` and the `curve`, and a vote on stiffness."""
    if s.wants_jacobian:
        _find_jacobian(s)
    if s.h != s.factored_h:
        s.factored_h = s.h
        for system in range(RADAU_SYSTEMS):
            _factor(s, system)
    iterations = _newton(s)
    s.wants_jacobian = iterations > _SLOW_ITERATIONS
    s.error = math.inf
    if iterations <= _MOST_ITERATIONS:
        for term in range(DENSE_TERMS):
            combine(s, offset(s.radau_dense, term * RADAU_STAGES), RADAU_STAGES, 1.0, offset(s.curve, term * s.size))
        s.error = max(_defect(s, 0.0), _defect(s, _BETWEEN_NODES))
    if s.error <= 1:
        fastest = 0.0
        for i in range(s.size):
            fastest = max(fastest, s.damping[i])
        s.votes = s.votes + 1 if s.h * fastest < 1 else 0
        s.is_jacobian_fresh = 0
    else:
        s.wants_jacobian = not s.is_jacobian_fresh


def _find_jacobian(s: Solver) -> None:
    """From the model's own derivatives, a column at a time. Along a switch that slides, the shares of its two sides
    move with the state, so differences are taken there."""
    size = s.size
    for j in range(size):
        copy(s.y, s.x, size)
        if s.sliders:
            nudge = 1e-8 * (s.doubt[j] + s.least[j])
            s.x[j] += nudge
            slope_at(s, 0.0)
            for i in range(size):
                s.slope[i] = (s.slope[i] - s.y_slope[i]) / nudge
        else:
            for i in range(size):
                s.velocity[i] = i == j
            s.row[UNTIL] = s.elapsed
            call_model(s, JACOBIAN)
        for i in range(size):
            s.jacobian[i * size + j] = s.slope[i] if abs(s.slope[i]) < math.inf else 0.0
        s.damping[j] = abs(s.jacobian[j * size + j])
    s.is_jacobian_fresh, s.factored_h = 1, 0.0


def _factor(s: Solver, system: int) -> None:
    """The LU factors of eigenvalue/h less the Jacobian, with each pivot stored as its inverse.

    Pivots are chosen relative to each row's allowed error, so that rounding in a large variable does not swamp a
    small one."""
    size, scale = s.size, s.velocity
    real = offset(s.factors, 2 * system * size * size)
    imaginary = offset(real, size * size)
    for k in range(size * size):
        real[k], imaginary[k] = -s.jacobian[k], 0.0
    for k in range(size):
        real[k * size + k] += s.radau_eigenvalues[system] / s.h
        imaginary[k * size + k] = s.radau_eigenvalues[RADAU_SYSTEMS + system] / s.h
    copy(s.weight, scale, size)
    for k in range(size):
        pivot, largest = k, 0.0
        for i in range(k, size):
            magnitude = (abs(real[i * size + k]) + abs(imaginary[i * size + k])) / scale[i]
            if magnitude > largest:
                pivot, largest = i, magnitude
        s.pivots[system * size + k], scale[pivot] = pivot, scale[k]
        _swap_rows(real, size, k, pivot)
        _swap_rows(imaginary, size, k, pivot)
        _eliminate(real, imaginary, size, k)


def _swap_rows(matrix: Memory, size: int, first: int, second: int) -> None:
    for j in range(size):
        matrix[first * size + j], matrix[second * size + j] = matrix[second * size + j], matrix[first * size + j]


def _eliminate(real: Memory, imaginary: Memory, size: int, k: int) -> None:
    """Clears column `k` below its pivot. Most rows of a large model have nothing there."""
    pivot = k * size + k
    magnitude = abs(real[pivot]) + abs(imaginary[pivot])
    a, b = real[pivot] / magnitude, imaginary[pivot] / magnitude
    divisor = (a * a + b * b) * magnitude
    real[pivot], imaginary[pivot] = a / divisor, -b / divisor
    for i in range(k + 1, size):
        entry = i * size + k
        if real[entry] != 0 or imaginary[entry] != 0:
            a = real[entry] * real[pivot] - imaginary[entry] * imaginary[pivot]
            b = real[entry] * imaginary[pivot] + imaginary[entry] * real[pivot]
            real[entry], imaginary[entry] = a, b
            for j in range(1, size - k):
                c, d = real[pivot + j], imaginary[pivot + j]
                real[entry + j] -= a * c - b * d
                imaginary[entry + j] -= a * d + b * c


def _solve(s: Solver, system: int) -> None:
    """In place, on this system's vector among the solutions."""
    size = s.size
    matrix, vector = offset(s.factors, 2 * system * size * size), offset(s.stages, (_SOLUTIONS + 2 * system) * size)
    for i in range(size):
        pivot = int(s.pivots[system * size + i])
        _swap_rows(vector, 1, i, pivot)
        _swap_rows(vector, 1, size + i, size + pivot)
        _subtract_known(matrix, vector, size, i, 0, i)
    for i in range(size - 1, -1, -1):
        _subtract_known(matrix, vector, size, i, i + 1, size)
        a, b = matrix[i * size + i], matrix[(size + i) * size + i]
        vector[i], vector[size + i] = a * vector[i] - b * vector[size + i], a * vector[size + i] + b * vector[i]


def _subtract_known(matrix: Memory, vector: Memory, size: int, i: int, start: int, stop: int) -> None:
    """From entry `i`, a part of row `i` times the vector."""
    real, imaginary = vector[i], vector[size + i]
    for j in range(start, stop):
        a, b = matrix[i * size + j], matrix[(size + i) * size + j]
        real -= a * vector[j] - b * vector[size + j]
        imaginary -= a * vector[size + j] + b * vector[j]
    vector[i], vector[size + i] = real, imaginary


def _newton(s: Solver) -> int:
    """Finds the rises at the nodes. Returns how many iterations that took, or more than the most if it failed."""
    _guess_rises(s)
    before = math.inf
    for iteration in range(1, _MOST_ITERATIONS + 1):
        change = _iterate(s)
        if change < _CONVERGED:
            return iteration
        if change == math.inf or (iteration > _FREE_ITERATIONS and change > before):
            break
        before = change
    return _MOST_ITERATIONS + 1


def _guess_rises(s: Solver) -> None:
    """From the last step's curve, if the solution has gone on smoothly from its end."""
    for node in range(RADAU_STAGES):
        rises = offset(s.stages, node * s.size)
        if s.curve_h > 0:
            interpolate(s, 1 + s.radau_nodes[node] * s.h / s.curve_h)
        for i in range(s.size):
            rises[i] = s.x[i] - s.y[i] - s.curve[i] if s.curve_h > 0 else 0.0


def _iterate(s: Solver) -> float:
    """Returns the size of the correction."""
    size, rises = s.size, s.stages
    residuals, solutions = offset(rises, _RESIDUALS * size), offset(rises, _SOLUTIONS * size)
    for node in range(RADAU_STAGES):
        for i in range(size):
            s.x[i] = s.y[i] + rises[node * size + i]
        slope_at(s, s.radau_nodes[node] * s.h)
        combine(s, offset(s.radau_slopes, node * RADAU_STAGES), RADAU_STAGES, 1 / s.h, s.x)
        for i in range(size):
            residuals[node * size + i] = s.slope[i] - s.x[i]
    for part in range(2 * RADAU_SYSTEMS):
        for i in range(size):
            total = 0.0
            for node in range(RADAU_STAGES):
                total += s.radau_into[part * RADAU_STAGES + node] * residuals[node * size + i]
            solutions[part * size + i] = total
    for system in range(RADAU_SYSTEMS):
        _solve(s, system)
    for i in range(size):
        s.velocity[i] = 0.0
        for node in range(RADAU_STAGES):
            correction = 0.0
            for part in range(2 * RADAU_SYSTEMS):
                correction += s.radau_back[part * RADAU_STAGES + node] * solutions[part * size + i]
            rises[node * size + i] += correction
            s.velocity[i] += abs(correction) / RADAU_STAGES
        s.y_new[i] = s.y[i] + rises[(RADAU_STAGES - 1) * size + i]
    weigh(s)
    return norm(s, s.velocity)


def _defect(s: Solver, share: float) -> float:
    """The error that follows from how far the curve's slope is from the model's, away from the nodes. Fast processes
    damp it, and the first system's matrix says by how much."""
    solution = offset(s.stages, _SOLUTIONS * s.size)
    interpolate(s, share)
    for i in range(s.size):
        solution[i], solution[s.size + i] = -s.velocity[i], 0.0
    slope_at(s, share * s.h)
    for i in range(s.size):
        solution[i] += s.slope[i]
    _solve(s, 0)
    return norm(s, solution)
