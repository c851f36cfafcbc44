"""Where a switch stands.

A switch is a comparison or a `floor` that reads the state. The model does not look at its *gap* itself, but at a
*level* that the solver holds fixed for a whole step, so every step is smooth. A comparison's level is the sign of its
gap, and its *surface* is where the gap is 0. A floor's level is its value, and it has a surface at each whole number.
"""

import math

from sdec.runtime.ode.memory import ROUNDING, TOLERANCE, Solver
from sdec.runtime.protocol import COMPARISON
from sdec.runtime.scalar import floor

NEAR = 10 * TOLERANCE  # a gap this small, relative to its terms, is 0 as far as the solver can tell
SHARE_MARGIN = 1e-9
BARELY = 0.5  # the size of a level that counts as its side, and also as equal
_GRAZING = 1e-8  # swings about a surface get faster as they die down, and those this small are taken to have ended


def band_of(s: Solver, k: int) -> float:
    """The size that the errors in a probe's value are relative to."""
    return s.band[k] if s.band[k] < math.inf else 0.0


def surface(s: Solver, k: int) -> float:
    """The nearest. It is also the level on that surface."""
    return 0.0 if s.kind[k] == COMPARISON else floor(s.value[k] + 0.5)


def level_above(s: Solver, k: int) -> float:
    return 1.0 if s.kind[k] == COMPARISON else surface(s, k)


def height(s: Solver, k: int) -> float:
    """Of the gap over the nearest surface."""
    return s.value[k] - surface(s, k)


def is_sliding(s: Solver, k: int) -> bool:
    return s.sliding_level[k] < math.inf


def touches(s: Solver, k: int) -> bool:
    """Whether a switch is on its surface to within rounding, or between there and where it was found to touch it. One
    that slides drifts by the solver's own error."""
    margin = (NEAR if is_sliding(s, k) else ROUNDING) * band_of(s, k)
    return min(s.contact[k], 0.0) - margin <= height(s, k) <= max(s.contact[k], 0.0) + margin


def true_level(s: Solver, k: int) -> float:
    gap = s.value[k]
    if s.kind[k] != COMPARISON or gap != gap:
        return floor(gap)
    if gap == 0:
        return 0.0
    return 1.0 if gap > 0 else -1.0


def has_crossed(s: Solver, k: int) -> bool:
    """Whether the gap is clearly not where its level says."""
    held, true = s.level[k], true_level(s, k)
    if held == true or (held != held and true != true):
        return False
    is_beside = surface(s, k) - 1 <= held <= level_above(s, k)
    return not (is_beside and touches(s, k))


def is_grazing(s: Solver, k: int) -> bool:
    """Whether both the gap and its rate are next to 0, for a switch that acts only on the gap's acceleration."""
    guide = int(s.guide[k])
    if guide < 0:
        return False
    return abs(height(s, k)) <= _GRAZING * band_of(s, k) and abs(s.value[guide]) <= _GRAZING * band_of(s, guide)
