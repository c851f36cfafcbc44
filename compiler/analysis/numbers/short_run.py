"""Sets an average over the environment against a short seeded run from the model's own start.

Only a clear disagreement counts. A run is too short to see rare events or heavy tails, so the margin comes from the
spread that the claimed law itself has, and a run that has not settled says nothing.
"""

import math

import numpy as np

from sdec.compiler.algebra import length
from sdec.compiler.analysis.budget import Unknown, attempt
from sdec.compiler.analysis.numbers.averages import Average, by_moments
from sdec.compiler.analysis.numbers.intervals import function_of
from sdec.compiler.analysis.numbers.motion import Motion
from sdec.compiler.analysis.structure.environment import equation_of, upstream
from sdec.compiler.analysis.structure.linearised import Linear
from sdec.compiler.evaluate import evaluate
from sdec.compiler.laws import Mean

_PATHS, _SAMPLES = 256, 20
_MOST_STEPS, _WORK = 1000, 60_000  # the work is the steps times the length of the equations
_LENGTH, _SHORTEST = 24, 8  # of a run, in relaxation times
_MOST_BOUNCED = 0.01  # of the steps: more would bias the run
_NEVER = 1e4  # relaxation times: a law that takes longer to mix is not one that the model reaches


def check(block: Linear, found: Average, sharing: int = 1) -> bool:
    """Whether a run could test the average. So many are `sharing` the work. Raises Unknown if it is refuted."""
    motion = Motion(block)
    rates = motion.relaxation_rates
    if not len(rates):
        return False
    c = motion.c
    large = (jump.intensity.xreplace(block.centre) for jump in c.jumps if not motion.is_constant(jump))
    fast = max(np.abs(rates).max(), 2 * motion.shaking, sum(map(block.subject.number, large)))
    relaxation = 1 / max(np.abs(rates.real).min(), 1e-12 * fast)
    if found.law is not None and found.law.mixing_time < _NEVER * relaxation:
        relaxation = max(relaxation, found.law.mixing_time)
    cost = sum(length(e) * (100 if e.has(Mean) else 1) for x in c.states for e in equation_of(c, x))
    step = 0.2 / fast
    steps = int(min(_LENGTH * relaxation / step, _MOST_STEPS, _WORK / cost / sharing))
    if not steps * step >= _SHORTEST * relaxation:
        return False
    with np.errstate(all="ignore"):
        states, bounced = _run(motion, step, steps)
        heights = np.array([np.broadcast_to(evaluate(found.expr, motion.values(x)), _PATHS) for x in states])
    is_whole = np.isfinite(heights).all(axis=0) & np.isfinite(states).all(axis=(0, 1))
    if bounced > _MOST_BOUNCED or is_whole.mean() < 0.98 or not _has_settled(states[:, :, is_whole]):
        return False
    if _disagrees(block, found, heights[:, is_whole]):
        figures = f"{found.measure.value:.3g} in the long run, but {heights[:, is_whole].mean():.3g} in a run"
        raise Unknown(f"the uninfected do not reach their stationary law from their start: the rate is {figures}")
    return True


def _run(motion: Motion, step: float, steps: int) -> tuple[np.ndarray, float]:
    """States from the second half of a run of Euler steps, with axes of time, variable and path; and the share of the
    steps that overshot a wall, and were reflected."""
    random, c = np.random.default_rng(0), motion.c
    x = np.repeat(motion.start[:, None], _PATHS, axis=1)
    sampled, states = set(np.linspace(steps // 2, steps - 1, _SAMPLES).astype(int)), []
    bounced = 0.0
    for k in range(steps):
        change = motion.field(c.drift, x) * step
        for g in c.columns.values():
            change += motion.field(g, x) * random.normal(0, math.sqrt(step), _PATHS)
        if c.jumps:
            change += _jumps(motion, x, step, random)
        free = x + change
        x = motion.block.confinement.reflected(free)
        bounced += (x != free).any(axis=0).mean() / steps
        if k in sampled:
            states.append(x)
    return np.array(states), bounced


def _jumps(motion: Motion, x: np.ndarray, step: float, random: np.random.Generator) -> np.ndarray:
    """At most one where they are few, which keeps a switch in its range, and otherwise a Poisson number of each."""
    c, values = motion.c, motion.values(x)
    expected = np.array([np.broadcast_to(evaluate(jump.intensity, values), _PATHS) for jump in c.jumps]) * step
    expected = np.clip(np.nan_to_num(expected), 0, 1e15)
    upper, pick = np.cumsum(expected, axis=0), random.random(_PATHS)
    counts = np.where(upper[-1] <= 1, (upper - expected <= pick) & (pick < upper), random.poisson(expected))
    drawn = {}
    for size in c.sizes:
        variate = random.normal(size=_PATHS) if size.value.gaussian else random.random(_PATHS)
        drawn[size.name] = evaluate(size.value.sample(size.ref), {**values, size.name: variate})
    moves = (count * motion.field(jump.sizes, x, drawn) for jump, count in zip(c.jumps, counts, strict=True))
    return sum(moves, np.zeros(x.shape))


def _has_settled(states: np.ndarray) -> bool:
    """Whether each variable has risen on about as many paths as it has fallen on."""
    signs = np.sign(states[-1] - states[0])
    return bool((np.abs(signs.sum(axis=1)) <= 4 * np.sqrt(np.abs(signs).sum(axis=1))).all())


def _disagrees(block: Linear, found: Average, heights: np.ndarray) -> bool:
    claimed, spread = _claim(block, found, heights)
    if found.law is not None:
        heights = np.clip(heights, *np.quantile(heights, [0.01, 0.99]))
    gap, root = claimed - heights.mean(), math.sqrt(heights.shape[1])
    if not np.isfinite(spread):
        if gap * (heights.mean() - np.median(heights)) >= 0:
            return False  # a heavy tail on this side could make up the difference
        spread = heights.std()
    early, late = (half.mean() for half in np.array_split(heights, 2))
    margin = 6 * heights.mean(axis=0).std() / root + (0.1 + 4 / root) * spread + 2 * abs(late - early)
    return bool(abs(gap) > margin + 1e-6 * np.abs(heights).max())


def _claim(block: Linear, found: Average, heights: np.ndarray) -> tuple[float, float]:
    """The mean and the sd under the claimed law. Where that law is known, 1% of each tail is clipped."""
    if found.law is None:
        square = attempt(lambda: by_moments(block, (found.expr - found.measure.value) ** 2, with_formula=False))
        return found.measure.value, math.sqrt(abs(square.value)) if square else math.inf
    (x,) = upstream(block.environment, found.expr.free_symbols).states
    own = np.nan_to_num(function_of(block.subject, x, found.expr)(found.law.x))
    order = np.argsort(own)
    low, high = own[order][np.searchsorted(np.cumsum(found.law.mass[order]), [0.01, 0.99])]
    own = np.clip(own, low, high)
    mean = float(own @ found.law.mass)
    return mean, math.sqrt((own - mean) ** 2 @ found.law.mass)
