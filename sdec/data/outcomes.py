"""What was tracked along each path: peaks, first passages and extinction."""

from dataclasses import dataclass

import numpy as np

from sdec.dsl.diagnostics import Error
from sdec.runtime.statistics import Estimate, Paths
from sdec.runtime.summary import Samples

ROWS = 3  # for each outcome: whether it happened, when, and how high


def check_level(level: float) -> float:
    if not isinstance(level, (int, float)) or not 0 <= level <= 1:
        raise Error(f"a quantile's level is one number in [0, 1], not {level!r}")
    return level


def kept_paths(samples: Samples) -> np.ndarray:
    if not isinstance(samples, Paths):
        raise Error("this run kept only summaries: use `mean`, `sd` and `quantile`")
    return samples.array


@dataclass(frozen=True, repr=False)
class Distribution:
    """One number's distribution over the paths that have it."""

    _samples: Samples

    @property
    def values(self) -> np.ndarray:
        """One for each path, NaN where there is none."""
        return kept_paths(self._samples)[0, 0]

    @property
    def mean(self) -> Estimate:
        return self._samples.mean()[0, 0]

    @property
    def sd(self) -> Estimate:
        return self._samples.sd()[0, 0]

    def quantile(self, level: float) -> Estimate:
        return self._samples.quantile(check_level(level))[0, 0]

    def _asdict(self) -> dict[str, object]:
        return {
            "mean": self.mean,
            "sd": self.sd,
            **{f"q{round(100 * q):02}": self.quantile(q) for q in (0.05, 0.5, 0.95)},
        }

    def __repr__(self) -> str:
        return f"mean {self.mean}, sd {self.sd.value:.4g}"


@dataclass(frozen=True, repr=False)
class Outcome:
    """`kind` is "peak", "passage" or "extinction", and `text` is the quantity or the condition."""

    kind: str
    text: str
    _samples: Samples

    @property
    def probability(self) -> Estimate:
        """That it happens before the run ends."""
        return self._samples.select(slice(0, 1)).mean()[0, 0]

    @property
    def time(self) -> Distribution:
        """When it happens, among the paths in which it does."""
        return Distribution(self._samples.select(slice(1, 2)))

    @property
    def height(self) -> Distribution:
        """How high a peak is."""
        return Distribution(self._samples.select(slice(2, 3)))

    def _asdict(self) -> dict[str, object]:
        measure = {"height": self.height} if self.kind == "peak" else {"probability": self.probability}
        return {"kind": self.kind, "text": self.text, **measure, "time": self.time}

    def __repr__(self) -> str:
        if self.kind == "peak":
            return f"peak of {self.text}: mean height {self.height.mean}, at mean time {self.time.mean}"
        if not self.probability.value > 0:
            return f"{self.kind} ({self.text}): in no path"
        return f"{self.kind} ({self.text}): probability {self.probability}, then at mean time {self.time.mean}"
