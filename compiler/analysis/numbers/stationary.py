"""The stationary law of a diffusion on an interval, by quadrature of its speed measure."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.integrate import cumulative_simpson, simpson
from scipy.special import expit

Function = Callable[[np.ndarray], np.ndarray]

_NODES = 20_001
_NEGLIGIBLE = -80.0  # in the logarithm of the density


@dataclass(frozen=True, eq=False)
class Law:
    """Nodes `x`, the density at each, and each one's share of the mass against an evenly spaced parameter."""

    x: np.ndarray
    density: np.ndarray
    mass: np.ndarray

    def mean(self, function: Function) -> float:
        """NaN where the tails do not let it be found."""
        with np.errstate(all="ignore"):
            terms = np.where(self.mass > 0, function(self.x) * self.mass, 0)
        ends = np.abs(terms[[0, -1]]).max() * len(terms)
        return float(simpson(terms)) if ends <= 1e-6 * simpson(np.abs(terms)) else np.nan


def law(drift: Function, variance: Function, low: float, high: float) -> Law | None:
    """None unless the noise acts everywhere inside, the mass is finite, and neither end attracts the path."""
    line = _Line(drift, variance, low, high)
    with np.errstate(all="ignore"):
        coarse = (
            line.reach * np.sinh(np.linspace(-8, 8, 4001)) / np.sinh(8)
            if line.is_whole
            else np.linspace(*line.ends, 4001)
        )
        centre, width = line.mode(coarse)
        first, last = np.arcsinh((np.array(line.ends) - centre) / width)
        s = np.linspace(first, last, _NODES)
        y, pace = centre + width * np.sinh(s), width * np.cosh(s)
        x, stretch = line.point(y)
        pull, middle = 2 * drift(x) / variance(x) * stretch * pace, int(np.argmin(np.abs(s)))
        if not 2 < middle < _NODES - 3:
            return None
        sides = (cumulative_simpson(part, dx=s[1] - s[0], initial=0) for part in (-pull[middle::-1], pull[middle:]))
        potential = np.concatenate([next(sides)[:0:-1], next(sides)])
        level = potential - np.log(variance(x)) + np.log(stretch * pace)
        inside = _until_negligible(level, middle)
        scale = (np.log(stretch) - potential)[inside]
        if not np.isfinite(level[inside]).all() or len(scale) < 100 or not _are_repelling(scale):
            return None
        mass = np.exp(level[inside] - level[inside].max())
        mass /= simpson(mass)
        result = Law(x[inside], mass / ((stretch * pace)[inside] * (s[1] - s[0])), mass)
    return result if np.isfinite(result.mean(np.ones_like)) else None


def _until_negligible(level: np.ndarray, middle: int) -> slice:
    """Leaves out the ends from where the arithmetic breaks down, if nothing is left there."""
    good = np.isfinite(level) & (level < level[middle] + 50)
    first = middle - int(np.argmin(np.append(good[middle::-1], False))) + 1
    last = middle + int(np.argmin(np.append(good[middle:], False)))
    heavy = np.flatnonzero(level[first:last] > level[middle] + 8 * _NEGLIGIBLE)
    return slice(first + heavy[0], first + heavy[-1] + 1) if len(heavy) else slice(0, 0)


def _are_repelling(scale: np.ndarray) -> bool:
    """Feller's test: the scale density must not fall off towards either end."""
    return bool(scale[0] >= scale[5] and scale[-1] >= scale[-6])


class _Line:
    """Maps the whole real line onto the interval."""

    reach = 1e12

    def __init__(self, drift: Function, variance: Function, low: float, high: float) -> None:
        self._drift, self._variance, self._low, self._high = drift, variance, low, high
        self.is_whole = low == -np.inf
        self.ends = (-self.reach, self.reach) if self.is_whole else (-300.0, 30.0 if high < np.inf else 150.0)

    def point(self, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """x, and dx/dy."""
        if self.is_whole:
            return y, np.ones_like(y)
        if self._high == np.inf:
            return self._low + np.exp(y), np.exp(y)
        span = self._high - self._low
        return self._low + span * expit(y), span * expit(y) * expit(-y)

    def _slope(self, y: np.ndarray) -> np.ndarray:
        """Of the logarithm of the density in y."""
        (x, stretch), nudge = self.point(y), 1e-5 * np.maximum(np.abs(y), 1)
        before, after = (np.log(s / self._variance(z)) for z, s in map(self.point, (y - nudge, y + nudge)))
        return 2 * self._drift(x) / self._variance(x) * stretch + (after - before) / (2 * nudge)

    def mode(self, y: np.ndarray) -> tuple[float, float]:
        """Where the density is greatest, and how wide its peak is."""
        for _ in range(6):
            slopes = np.nan_to_num(self._slope(y), posinf=1e200, neginf=-1e200)
            turns = np.flatnonzero((slopes[:-1] > 0) & (slopes[1:] <= 0))
            if not len(turns):
                return float(y[0]), 1.0
            heights = [np.trapezoid(slopes[turns[0] : k + 1], y[turns[0] : k + 1]) for k in turns[:50]]
            k = turns[int(np.argmax(heights))]
            width = float(np.sqrt((y[k + 1] - y[k]) / (slopes[k] - slopes[k + 1])))
            if y[k + 1] - y[k] < width / 10:
                break
            y = np.linspace(y[k], y[k + 1], 201)
        return float(y[min(k, len(y) - 1)]), width
