"""One step of Dormand and Prince's explicit method of order 8."""

import math

from sdec.runtime.ode.memory import DENSE_TERMS, Solver
from sdec.runtime.ode.points import combine, interpolate, norm, weigh
from sdec.runtime.ode.slopes import slope_at
from sdec.runtime.ode.tables import END_STAGE, STAGES
from sdec.runtime.scalar import copy, offset

EXPLICIT_ERROR_ORDER = 8
_MOST_DEFECT = 200.0  # in allowed errors over a step. The curve's own error is about a tenth of its defect.
_DEFECT_AT = 0.6


def explicit_step(s: Solver) -> None:
    """Sets `error` and `y_new`, and if the error is at most 1, the `curve` and a vote on stiffness."""
    size = s.size
    copy(s.y_slope, s.stages, size)
    for stage in range(1, STAGES):
        combine(s, offset(s.coupling, stage * STAGES), stage, s.h, s.x)
        for i in range(size):
            s.x[i] += s.y[i]
        if stage == END_STAGE - 1:
            copy(s.x, s.curve, size)
        elif stage == END_STAGE:
            copy(s.x, s.y_new, size)
        slope_at(s, s.nodes[stage] * s.h)
        for i in range(size):
            s.stages[stage * size + i] = s.slope[i] - s.y_slope[i]
        if stage == END_STAGE:
            _estimate_error(s)
            if not s.error <= 1:
                return
    for term in range(DENSE_TERMS):
        combine(s, offset(s.dense, term * STAGES), STAGES, s.h, offset(s.curve, term * size))
    s.error = max(s.error, _curve_defect(s) / _MOST_DEFECT)


def _curve_defect(s: Solver) -> float:
    """How far the curve's slope is from the model's. The estimators see only the step's end, and near stiffness the
    curve is much worse than that."""
    interpolate(s, _DEFECT_AT)
    copy(s.velocity, s.stages, s.size)
    slope_at(s, _DEFECT_AT * s.h)
    for i in range(s.size):
        s.slope[i] -= s.stages[i]
    return s.h * norm(s, s.slope)


def _estimate_error(s: Solver) -> None:
    """The last two stages are at the same time, so they also tell how fast the fastest process is. A step that is
    longer than its time scale can be accurate only if that process has died down, which is stiffness."""
    weigh(s)
    combine(s, s.estimators, END_STAGE + 1, s.h, s.x)
    fifth = norm(s, s.x)
    combine(s, offset(s.estimators, STAGES), END_STAGE + 1, s.h, s.x)
    third = norm(s, s.x)
    s.error = fifth / math.sqrt(1 + (0.1 * third / fifth) * (0.1 * third / fifth)) if fifth > 0 else 0.0
    if s.error <= 1:
        for i in range(s.size):
            s.x[i] = s.y_new[i] - s.curve[i]
            s.slope[i] = s.stages[END_STAGE * s.size + i] - s.stages[(END_STAGE - 1) * s.size + i]
        s.votes = s.votes + 1 if s.h * norm(s, s.slope) > norm(s, s.x) else max(s.votes - 1, 0)
