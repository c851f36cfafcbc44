"""Statistics across paths, with their standard errors. A path counts at each time until it fails."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import DTypeLike


@dataclass(frozen=True, eq=False)
class Estimate:
    """A number, or an array with one for each output time, and its Monte Carlo standard error."""

    value: Any
    stderr: Any

    def __float__(self) -> float:
        return float(self.value)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.value, dtype=dtype, copy=copy)

    def __getitem__(self, at: Any) -> "Estimate":
        return Estimate(self.value[at], self.stderr[at])

    def reshaped(self, shape: tuple[int, ...]) -> "Estimate":
        return Estimate(self.value.reshape(shape), self.stderr.reshape(shape))

    def __str__(self) -> str:
        if np.ndim(self.value):
            return repr(self)
        return f"{self.value:.6g}" + (f" ± {self.stderr:.2g}" if self.stderr > 0 else "")

    def _asdict(self) -> dict[str, object]:
        return {"value": self.value, "stderr": self.stderr}


def quietly() -> np.errstate:
    """Statistics of no paths, or the spread of one, are NaN."""
    return np.errstate(all="ignore")


@dataclass(frozen=True)
class Moments:
    """How many values there are, their mean, and the sums of their deviations to the powers 2, 3 and 4.

    The deviations are in units of `scale`, so that their powers neither overflow nor vanish.
    """

    count: np.ndarray
    centre: np.ndarray
    scale: np.ndarray
    sums: np.ndarray

    @staticmethod
    def of(samples: np.ndarray) -> "Moments":
        """Along the last axis."""
        with quietly():
            missing = np.isnan(samples)
            count = samples.shape[-1] - missing.sum(axis=-1)
            origin = np.fmax.reduce(samples, axis=-1, keepdims=True, initial=np.nan)
            deviations = samples - origin
            deviations[missing] = 0
            scale = np.maximum(-deviations.min(axis=-1, initial=0), np.finfo(float).tiny)
            deviations /= scale[..., None]
            shift = deviations.sum(axis=-1) / count
            deviations -= shift[..., None]
            deviations[missing] = 0
            squares = deviations * deviations
            sums = [squares.sum(axis=-1), *(np.einsum("...i,...i", squares, x) for x in (deviations, squares))]
            return Moments(count, origin[..., 0] + shift * scale, scale, np.stack(sums))

    def merged(self, other: "Moments") -> "Moments":
        """The moments of both samples together (Pébay, 2008)."""
        with quietly():
            n = self.count + other.count
            p, q = self.count / np.maximum(n, 1), other.count / np.maximum(n, 1)
            gap = np.nan_to_num(other.centre - self.centre)
            scale = np.maximum(np.maximum(self.scale, other.scale), np.abs(gap))
            (a2, a3, a4), (b2, b3, b4) = (
                [m.sums[k] * (m.scale / scale) ** (k + 2) for k in range(3)] for m in (self, other)
            )
            d, w = gap / scale, n * p * q
            third = a3 + b3 + w * d**3 * (p - q) + 3 * d * (p * b2 - q * a2)
            fourth = (
                a4 + b4 + w * d**4 * (1 - 3 * p * q) + 6 * d**2 * (p * p * b2 + q * q * a2) + 4 * d * (p * b3 - q * a3)
            )
            centre = np.where(self.count > 0, self.centre + q * gap, other.centre)
            return Moments(n, centre, scale, np.stack([a2 + b2 + w * d**2, third, fourth]))

    def mean(self) -> Estimate:
        with quietly():
            return Estimate(self.centre[()], (self.sd().value / np.sqrt(self.count))[()])

    def sd(self) -> Estimate:
        """The standard error uses the sample's own kurtosis, and so does not assume a normal law."""
        with quietly():
            n = self.count
            variance = np.where(n > 1, self.sums[0] / (n - 1), np.nan)
            spread = np.sqrt(np.maximum(self.sums[2] / n - variance**2 * (n - 3) / (n - 1), 0) / n)
            stderr = np.where(variance == 0, 0.0, spread / (2 * np.sqrt(variance)))
            return Estimate((self.scale * np.sqrt(variance))[()], (self.scale * stderr)[()])


def rank_interval(level: float, count: np.ndarray) -> np.ndarray:
    """`level`, and the levels two standard errors of a sample's rank below and above it."""
    reach = 2 * np.sqrt(level * (1 - level) / np.maximum(count, 1))
    return np.clip([level + 0 * reach, level - reach, level + reach], 0, 1)


def quantile_of(samples: np.ndarray, level: float) -> Estimate:
    """Along the last axis. The standard error comes from the spacing of the order statistics around it."""
    ordered = np.sort(samples, axis=-1)
    count = (~np.isnan(ordered)).sum(axis=-1)
    ranks = rank_interval(level, count) * np.maximum(count - 1, 0)
    below, above = (
        np.take_along_axis(ordered[None], step(ranks).astype(int)[..., None], -1)[..., 0]
        for step in (np.floor, np.ceil)
    )
    middle, low, high = below + (above - below) * (ranks % 1)
    return Estimate(middle[()], np.where(count > 1, (high - low) / 4, np.nan)[()])


def by_time(statistic: Callable[[np.ndarray], Estimate], samples: np.ndarray) -> Estimate:
    """Applies a statistic to a few output times at once, so that it needs little memory of its own."""
    step = max(1, (1 << 19) // max(1, samples[0].size))
    parts = [statistic(samples[first : first + step]) for first in range(0, len(samples), step)]
    return Estimate(np.concatenate([part.value for part in parts]), np.concatenate([part.stderr for part in parts]))


@dataclass(frozen=True, eq=False)
class Paths:
    """Every path, in an array with axes of time, variable and path. Statistics have the first two."""

    array: np.ndarray

    def select(self, rows: slice) -> "Paths":
        return Paths(self.array[:, rows])

    def mean(self) -> Estimate:
        return by_time(lambda part: Moments.of(part).mean(), self.array)

    def sd(self) -> Estimate:
        return by_time(lambda part: Moments.of(part).sd(), self.array)

    def quantile(self, level: float) -> Estimate:
        return by_time(lambda part: quantile_of(part, level), self.array)

    def last(self) -> "Paths":
        return Paths(self.array[-1:])

    def arrays(self) -> dict[str, np.ndarray]:
        return {"paths": self.array}
