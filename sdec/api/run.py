"""The Run: the paths of a simulation, their statistics, and how they were made."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from sdec import descriptions
from sdec.compiler.document import Document, Presentable
from sdec.data.accuracy import Accuracy
from sdec.data.instance import ModelInstance
from sdec.data.outcomes import Outcome, check_level, kept_paths
from sdec.data.run import Failure, RunRecord
from sdec.data.step_check import StepCheck
from sdec.dsl.diagnostics import Error
from sdec.loading.instances import restore
from sdec.runtime.statistics import Estimate
from sdec.simulation import series
from sdec.support.deferred import DeferredModule
from sdec.support.files import PathLike

if TYPE_CHECKING:
    import pandas
    import xarray
    from matplotlib.figure import Figure

    from sdec import analyses
    from sdec.api.model import Model
    from sdec.plots import runs as plots
    from sdec.storage import frames, runs
else:
    analyses = DeferredModule("sdec.analyses")  # SciPy and Z3
    plots = DeferredModule("sdec.plots.runs")  # Matplotlib
    frames = DeferredModule("sdec.storage.frames")  # for pandas and xarray
    runs = DeferredModule("sdec.storage.runs")  # zipfile, and every format


class RunWarning(UserWarning):
    """Something in a run that its user should know. `Run.warnings` holds the same messages."""


class Run(Presentable):
    """`run["I"]` has a row for each path and a column for each time in `run.t`. docs/api.md describes the rest."""

    def __init__(
        self, record: RunRecord, instance: ModelInstance | None, as_model: Callable[[ModelInstance], "Model"]
    ) -> None:
        """Without an `instance`, the record's model is read again, but only once it is needed."""
        self._record, self._given_instance, self._as_model = record, instance, as_model

    @cached_property
    def _instance(self) -> ModelInstance:
        return self._given_instance or restore(self._record.model)

    @cached_property
    def model(self) -> "Model":
        """The model that was run, with its values."""
        return self._as_model(self._instance)

    @property
    def text(self) -> str:
        return self._record.model.text

    @property
    def t(self) -> np.ndarray:
        return self._record.t

    @property
    def dates(self) -> np.ndarray | None:
        """The date of each time in `t`, if the model's `time` starts at a date."""
        return self._record.dates

    @property
    def names(self) -> tuple[str, ...]:
        """What was recorded: the states, the counts, and the parameters that events set."""
        return self._record.names

    @property
    def method(self) -> str:
        return self._record.settings.method

    @property
    def reason(self) -> str:
        return self._record.settings.reason

    @property
    def seed(self) -> int:
        return self._record.settings.seed

    @property
    def dt(self) -> float | None:
        return self._record.settings.dt

    @property
    def paths(self) -> int:
        return self._record.settings.paths

    @property
    def first_path(self) -> int:
        return self._record.settings.first_path

    @property
    def streams(self) -> int:
        """The generation of random streams that made the run. A seed gives the same numbers within one generation."""
        return self._record.settings.streams

    @property
    def negative(self) -> str:
        return self._record.settings.negative

    @property
    def boundary_hits(self) -> Mapping[str, int]:
        return self._record.boundary_hits

    @property
    def failures(self) -> tuple[Failure, ...]:
        return self._record.failures

    @property
    def warnings(self) -> tuple[str, ...]:
        return self._record.warnings

    @property
    def step_check(self) -> StepCheck | None:
        return self._record.step_check

    @property
    def accuracy(self) -> Accuracy | None:
        """What a run that was given a `tolerance` reached."""
        return self._record.accuracy

    def _series(self, name: str) -> series.Series:
        if not isinstance(name, str):
            raise Error(f'a run is indexed by name, as in run["{self.names[0]}"]')
        if name in self:
            return series.recorded(self._record, name)
        return series.find(self._record, self._instance, name)

    def __getitem__(self, name: str) -> np.ndarray:
        """A variable, an entry such as `I[young]`, or any model text. Strata add axes after the path and the time."""
        samples, shape = self._series(name)
        return kept_paths(samples).transpose(2, 0, 1).reshape(self.paths, len(self.t), *shape)

    def __contains__(self, name: object) -> bool:
        return name in self._record.places

    def mean(self, name: str) -> Estimate:
        samples, shape = self._series(name)
        return samples.mean().reshaped((len(self.t), *shape))

    def sd(self, name: str) -> Estimate:
        samples, shape = self._series(name)
        return samples.sd().reshaped((len(self.t), *shape))

    def quantile(self, name: str, level: float) -> Estimate:
        samples, shape = self._series(name)
        return samples.quantile(check_level(level)).reshaped((len(self.t), *shape))

    def rt(self) -> np.ndarray:
        """The effective reproduction number, with a row for each path and a column for each time."""
        return analyses.effective_reproduction(self._record, self._instance)

    @property
    def outcomes(self) -> tuple[Outcome, ...]:
        """All that was tracked."""
        return self._record.outcomes

    def _outcome(self, kind: str, text: str | None) -> Outcome:
        found = [outcome for outcome in self.outcomes if outcome.kind == kind]
        if text is not None:
            found = [outcome for outcome in found if "".join(outcome.text.split()) == "".join(text.split())]
        if not found:
            example = repr(text) if text else "True" if kind == "extinction" else "..."
            raise Error(
                f"this was not tracked: outcomes are followed at every step, so ask with simulate({kind}={example})"
            )
        if len(found) > 1:
            raise Error(f"say which {kind}: {', '.join(outcome.text for outcome in found)}")
        return found[0]

    def peak(self, quantity: str | None = None) -> Outcome:
        return self._outcome("peak", quantity)

    def passage(self, condition: str | None = None) -> Outcome:
        return self._outcome("passage", condition)

    def extinction(self) -> Outcome:
        return self._outcome("extinction", None)

    def plot(
        self, path: PathLike | None = None, *, names: str | Sequence[str] | None = None, log: bool = False
    ) -> "Figure":
        """A Matplotlib figure of the median, 50% and 90% bands and the noise-free curve; saved to `path` if given."""
        return plots.plot_run(self._record, self._instance, path, names, log)

    def save(self, path: PathLike) -> None:
        """Writes .csv, .npz, .nc or .parquet. `sdec.load_run` reads each of them back."""
        runs.save(self._record, path)

    def to_xarray(self) -> "xarray.Dataset":
        return frames.to_xarray(self._record)

    def to_pandas(self) -> "pandas.DataFrame":
        """A row for each path and time, and a column for each name."""
        return frames.to_pandas(self._record)

    def _document(self) -> Document:
        return descriptions.run_document(self._record, self._instance.name)

    def _data(self) -> dict[str, object]:
        return descriptions.run_data(self._record, self._instance.name)
