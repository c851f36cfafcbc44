"""The stationary law of a diffusion on an interval, by quadrature of its speed measure."""

from dataclasses import dataclass

import numpy as np
from scipy.integrate import cumulative_simpson, simpson
from scipy.special import expit

from sdec.compiler.analysis.numbers.intervals import Function

_NODES = 20_001
_NEGLIGIBLE = -80.0  # in the logarithm of the density
_ROUGH_CELLS, _PARTS = 32, 1000


@dataclass(frozen=True, eq=False)
class Law:
    """Nodes `x`, the density at each, and each one's share of the mass against an evenly spaced parameter.
    `mixing_time` is about how long a path takes to visit all but the far tails."""

    x: np.ndarray
    density: np.ndarray
    mass: np.ndarray
    mixing_time: float

    def mean(self, function: Function, is_smooth: bool = True) -> float:
        """NaN where the tails, or a pole, do not let it be found."""
        with np.errstate(all="ignore"):
            heights = function(self.x)
            terms = np.where(self.mass > 0, heights * self.mass, 0)
            size = simpson(np.abs(terms))
            ends = np.abs(terms[[0, -1]]).max() * len(terms)
            doubt = abs(np.abs(terms[::2]).sum() - np.abs(terms[1::2]).sum())
            if not (ends <= 1e-6 * size < np.inf and doubt <= (1e-4 if is_smooth else 0.05) * size):
                return np.nan
            return float(simpson(terms) if is_smooth else self._across_steps(function, heights, terms))

    def _across_steps(self, function: Function, heights: np.ndarray, terms: np.ndarray) -> float:
        """The trapezoid rule, with many more nodes in the cells where the function changes most."""
        cells = (terms[:-1] + terms[1:]) / 2
        rough = np.argsort(np.nan_to_num(np.abs(np.diff(heights)) * self.mass[1:]), kind="stable")[-_ROUGH_CELLS:]
        places = (rough[:, None] + (np.arange(_PARTS) + 0.5) / _PARTS).ravel()
        x, mass = (np.interp(places, np.arange(len(terms)), column) for column in (self.x, self.mass))
        cells[rough] = (function(x) * mass).reshape(-1, _PARTS).mean(axis=1)
        return float(cells.sum())


def law(drift: Function, variance: Function, low: float, high: float) -> Law | None:
    """For an interval that the path keeps to and explores. None unless the mass is finite."""
    if low == -np.inf and high < np.inf:
        mirrored = law(lambda x: -drift(-x), lambda x: variance(-x), -high, np.inf)
        return mirrored and Law(-mirrored.x[::-1], mirrored.density[::-1], mirrored.mass[::-1], mirrored.mixing_time)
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
        if len(level[inside]) < 100 or not np.isfinite(level[inside]).all():
            return None
        mass = np.exp(level[inside] - level[inside].max())
        mass /= simpson(mass)
        spacing = (stretch * pace)[inside] * (s[1] - s[0])
        result = Law(x[inside], mass / spacing, mass, _mixing_time(mass, variance(x[inside]) / spacing**2))
    return result if np.isfinite(result.mean(np.ones_like)) else None


def _mixing_time(mass: np.ndarray, variance: np.ndarray) -> float:
    """Muckenhoupt's constant: the mass beyond a node, times the resistance between the median and that node."""
    median = int(np.searchsorted(np.cumsum(mass), 0.5))
    longest = 0.0
    for side in (slice(median, None), slice(median, None, -1)):
        beyond = np.cumsum(mass[side][::-1])[::-1]
        times = beyond * np.cumsum(2 / (variance[side] * mass[side]))
        longest = max(longest, float(times[beyond > 1e-3].max(initial=0)))
    return longest


def _until_negligible(level: np.ndarray, middle: int) -> slice:
    """Leaves out the ends from where the arithmetic breaks down, if nothing is left there."""
    good = np.isfinite(level) & (level < level[middle] + 50)
    first = middle - int(np.argmin(np.append(good[middle::-1], False))) + 1
    last = middle + int(np.argmin(np.append(good[middle:], False)))
    heavy = np.flatnonzero(level[first:last] > level[middle] + 8 * _NEGLIGIBLE)
    return slice(first + heavy[0], first + heavy[-1] + 1) if len(heavy) else slice(0, 0)


class _Line:
    """Maps the whole real line onto the interval."""

    reach = 1e12

    def __init__(self, drift: Function, variance: Function, low: float, high: float) -> None:
        self._drift, self._variance, self._low, self._high = drift, variance, low, high
        self.is_whole = low == -np.inf
        self.ends = (-self.reach, self.reach)
        if not self.is_whole:  # as near to each end as rounding allows
            span = high - low if high < np.inf else 1.0
            first, last = (np.log(1e-13 * abs(end) / span) if end else -300.0 for end in (low, high))
            self.ends = (first, min(-last, 30.0) if high < np.inf else 150.0)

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
