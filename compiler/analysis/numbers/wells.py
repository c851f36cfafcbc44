"""Looks for other places where the environment could rest. A simulation that stays in one would miss the others."""

import numpy as np

from sdec.compiler.analysis.numbers.motion import Motion

_STARTS, _STEPS, _MOST_WELLS = 64, 60, 4


def other_wells(motion: Motion) -> list[np.ndarray]:
    """Stable rest points of the mean drift, found from starts that are spread as the noise could spread them."""
    directions = [d for d in motion.directions() if d.any()] if motion.c.states else []
    if not directions:
        return []
    centre, rates = motion.centre[:, None], np.abs(motion.relaxation_rates)
    pushes = np.array(directions).T
    scale = np.abs(centre) + np.abs(pushes).max(axis=1, keepdims=True) / np.sqrt(rates.min())
    scale[scale == 0] = scale.max()
    random = np.random.default_rng(0)
    weights = random.normal(size=(len(directions), _STARTS)) * 10 ** random.uniform(-1, 2, _STARTS)
    points = centre + (pushes / np.abs(pushes / scale).max(axis=0)) @ weights
    with np.errstate(all="ignore"):
        points = _rests(motion, points[:, motion.block.confinement.contains(points)], scale, rates)
    wells = [motion.centre]
    for point in points.T:
        if all((np.abs(point - well) > 1e-3 * scale[:, 0]).any() for well in wells):
            wells.append(point)
    return wells[1 : 1 + _MOST_WELLS]


def _rests(motion: Motion, points: np.ndarray, scale: np.ndarray, rates: np.ndarray) -> np.ndarray:
    """By implicit Euler steps that grow, which keep conserved totals."""
    one = np.eye(len(points))
    for step in np.geomspace(0.1 / rates.max(), 1e4 / rates.min(), _STEPS):
        slopes, drift = motion.jacobians(points), motion.field(motion.mean_drift, points)
        is_finite = np.isfinite(slopes).all(axis=(1, 2)) & np.isfinite(drift).all(axis=0)
        points, slopes, drift = points[:, is_finite], slopes[is_finite], drift[:, is_finite]
        change = np.linalg.solve(one / step - slopes, drift.T[:, :, None])[:, :, 0].T
        points = motion.block.confinement.reflected(points + change)
    is_still = (np.abs(change) < 1e-6 * scale).all(axis=0)
    return points[:, is_still & (np.linalg.eigvals(slopes).real < 1e-9 * rates.max()).all(axis=1)]
