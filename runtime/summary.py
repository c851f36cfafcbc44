"""Statistics of any number of paths in fixed memory. Summaries of chunks are merged in order, so the bits never vary.

For quantiles, some of the first chunk's own values are kept as marks, and every path is counted against them. So the
rank of each mark is exact, and a quantile is off by no more than the gap between the two marks around it.
"""

from collections.abc import Mapping
from dataclasses import dataclass, fields

import numpy as np

from sdec.runtime.statistics import Estimate, Moments, Paths, quietly, rank_interval

MARKS = 256


@dataclass(frozen=True, eq=False)
class Summary:
    """Every array has axes of time and variable first. `below` and `upto` count the values < and <= each mark."""

    count: np.ndarray
    centre: np.ndarray
    scale: np.ndarray
    sums: np.ndarray
    least: np.ndarray
    most: np.ndarray
    marks: np.ndarray
    below: np.ndarray
    upto: np.ndarray

    @property
    def moments(self) -> Moments:
        return Moments(self.count, self.centre, self.scale, np.moveaxis(self.sums, -1, 0))

    def merged(self, other: "Summary") -> "Summary":
        both = self.moments.merged(other.moments)
        ends = np.fmin(self.least, other.least), np.fmax(self.most, other.most)
        counts = self.below + other.below, self.upto + other.upto
        return Summary(both.count, both.centre, both.scale, np.moveaxis(both.sums, 0, -1), *ends, self.marks, *counts)

    def arrays(self) -> dict[str, np.ndarray]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def select(self, rows: slice) -> "Summary":
        return Summary(*(array[:, rows] for array in self.arrays().values()))

    def last(self) -> "Summary":
        return Summary(*(array[-1:] for array in self.arrays().values()))

    def mean(self) -> Estimate:
        return self.moments.mean()

    def sd(self) -> Estimate:
        return self.moments.sd()

    def quantile(self, level: float) -> Estimate:
        """Its standard error includes half the gap between the marks, so the binning is never off by more than two."""
        last, least, most = np.maximum(self.count - 1, 0)[..., None], self.least[..., None], self.most[..., None]
        inner = np.stack([self.below, self.upto - 1], axis=-1).reshape(*self.count.shape, 2 * MARKS)
        ranks = np.maximum.accumulate(np.concatenate([0 * last, np.minimum(inner, last), last], axis=-1), axis=-1)
        values = np.concatenate([least, np.fmin(np.repeat(self.marks, 2, axis=-1), most), most], axis=-1)

        def at(rank: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            right = np.maximum((ranks < rank[..., None]).sum(axis=-1, keepdims=True), 1)
            r0, r1, v0, v1 = (np.take_along_axis(a, k, -1)[..., 0] for a in (ranks, values) for k in (right - 1, right))
            is_between = (r0 < rank) & (rank < r1) & (r1 - r0 > 1)
            return v0 + (v1 - v0) * (rank - r0) / np.maximum(r1 - r0, 1), (v1 - v0) * is_between

        with quietly():
            (middle, gap), (low, _), (high, _) = map(at, rank_interval(level, self.count) * last[..., 0])
            return Estimate(middle, np.where(self.count > 1, np.hypot((high - low) / 4, gap / 2), np.nan))


Samples = Paths | Summary


def samples_from(arrays: Mapping[str, np.ndarray]) -> Samples:
    return Paths(arrays["paths"]) if "paths" in arrays else Summary(**arrays)
