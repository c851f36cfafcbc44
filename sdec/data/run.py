"""What a run found, and how it was made."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from sdec.compiler.system import Quantity
from sdec.data.accuracy import Accuracy
from sdec.data.instance import SavedModel
from sdec.data.outcomes import ROWS, Outcome
from sdec.data.step_check import StepCheck
from sdec.runtime.seeds import GENERATION
from sdec.runtime.summary import Samples
from sdec.support.dates import dates_of


class Failure(NamedTuple):
    """A path that could not go on. `variable` is None where no one variable is at fault."""

    path: int
    time: float
    variable: str | None
    cause: str


@dataclass(frozen=True)
class RunSettings:
    """`reason` says why the method or the step was chosen. `dt` is None for a method that takes no fixed steps."""

    method: str
    reason: str
    seed: int
    dt: float | None
    paths: int
    first_path: int
    negative: str
    streams: int = GENERATION


class Place(NamedTuple):
    """Where a name is among the recorded variables."""

    rows: slice
    shape: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class RunRecord:
    """`series` has a variable for each entry of the `columns`. `outcome_samples` has ROWS variables for each kind and
    text in `tracked`. `first_date` is that of time 0, if the model's `time` starts at a date. The
    run `is_drawn` if each path drew its own parameters or initial values."""

    model: SavedModel
    settings: RunSettings
    t: np.ndarray
    columns: tuple[Quantity, ...]
    series: Samples
    tracked: tuple[tuple[str, str], ...]
    outcome_samples: Samples
    boundary_hits: Mapping[str, int]
    failures: tuple[Failure, ...]
    warnings: tuple[str, ...]
    step_check: StepCheck | None = None
    accuracy: Accuracy | None = None
    first_date: str | None = None
    is_drawn: bool = False

    @property
    def dates(self) -> np.ndarray | None:
        return None if self.first_date is None else dates_of(self.first_date, self.t)

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(name for quantity in self.columns for name in quantity.entry_names())

    @property
    def places(self) -> Mapping[str, Place]:
        """Of each entry, and of each whole array."""
        return _places_of(self.columns)

    @property
    def outcomes(self) -> tuple[Outcome, ...]:
        return tuple(
            Outcome(kind, text, self.outcome_samples.select(slice(ROWS * k, ROWS * (k + 1))))
            for k, (kind, text) in enumerate(self.tracked)
        )

    @property
    def is_random(self) -> bool:
        return self.settings.method != "ode" or self.is_drawn

    @property
    def is_ensemble(self) -> bool:
        """Whether there are several paths that differ."""
        return self.settings.paths > 1 and self.is_random


@lru_cache(maxsize=64)
def _places_of(columns: tuple[Quantity, ...]) -> Mapping[str, Place]:
    places: dict[str, Place] = {}
    start = 0
    for quantity in columns:
        places |= {name: Place(slice(k, k + 1), ()) for k, name in enumerate(quantity.entry_names(), start)}
        places[quantity.name] = Place(slice(start, start + quantity.size), quantity.shape)
        start += quantity.size
    return places
