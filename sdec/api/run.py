"""The Run: the paths of a simulation, their statistics, and how they were made."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from sdec.api.model import Model
from sdec.compiler.document import Document, Heading, Presentable, Table, say
from sdec.compiler.evaluate import evaluate
from sdec.compiler.indexed import Expr, names_in
from sdec.compiler.lowering import fragments
from sdec.compiler.system import Quantity
from sdec.compiler.values import at_time
from sdec.data.instance import Recipe
from sdec.data.outcomes import ROWS, Outcome, check_level, kept_paths
from sdec.dsl.diagnostics import Error, ModelError, suggest
from sdec.runtime.statistics import Estimate, Paths
from sdec.runtime.summary import Samples
from sdec.support.files import PathLike

if TYPE_CHECKING:
    from sdec.simulation.step_check import StepCheck

_MOST_LISTED = 24


class Failure(NamedTuple):
    """A path that could not go on. `variable` is None where no one variable is at fault."""

    path: int
    time: float
    variable: str | None
    cause: str


@dataclass(frozen=True, eq=False, repr=False)
class Run(Presentable):
    """`run["I"]` has a row for each path and a column for each time in `run.t`. docs/api.md describes the rest."""

    t: np.ndarray
    method: str
    reason: str
    seed: int
    dt: float | None
    paths: int
    first_path: int
    negative: str
    boundary_hits: Mapping[str, int]
    failures: tuple[Failure, ...]
    warnings: tuple[str, ...]
    _columns: tuple[Quantity, ...]
    _series: Samples
    _tracked: tuple[tuple[str, str], ...]
    _outcomes: Samples
    _origin: Recipe | Mapping[str, Any]
    step_check: "StepCheck | None" = None

    @cached_property
    def model(self) -> Model:
        """The model that was run, with its values."""
        return Model(self._origin if isinstance(self._origin, Recipe) else Recipe.from_dict(self._origin))

    @property
    def _recipe_data(self) -> Mapping[str, Any]:
        return self._origin.to_dict() if isinstance(self._origin, Recipe) else self._origin

    @property
    def text(self) -> str:
        return str(self._recipe_data["text"])

    @cached_property
    def names(self) -> tuple[str, ...]:
        """What was recorded: the states, the counts, and the parameters that events set."""
        return tuple(name for quantity in self._columns for name in quantity.entry_names())

    @cached_property
    def _places(self) -> dict[str, tuple[slice, tuple[int, ...]]]:
        """The rows and the shape of each entry, and of each whole array."""
        places = {name: (slice(k, k + 1), ()) for k, name in enumerate(self.names)}
        ends = np.cumsum([quantity.size for quantity in self._columns]).tolist()
        return places | {
            q.name: (slice(end - q.size, end), q.shape) for q, end in zip(self._columns, ends, strict=True)
        }

    def _find(self, name: str) -> tuple[Samples, tuple[int, ...]]:
        if not isinstance(name, str):
            raise Error(f'a run is indexed by name, as in run["{self.names[0]}"]')
        if name in self._places:
            rows, shape = self._places[name]
            return self._series.select(rows), shape
        system = self.model._system
        if (let := system.named.get(name)) and let.kind == "let" and let.shape:
            entries = [self._computed(let.at(position)) for position in let.positions()]
            return Paths(np.stack(entries, axis=1)), let.shape
        try:
            return Paths(self._computed(fragments.expression(system, name))[:, None]), ()
        except ModelError as error:
            first = error.diagnostics[0]
            raise Error(
                f"the run has no `{name}`: {first.message}; {first.hint or suggest(name, self.names)}".rstrip("; ")
            ) from None

    def _computed(self, expr: Expr) -> np.ndarray:
        """An expression of the state, with axes of time and path."""
        array, recipe = kept_paths(self._series), self.model._recipe
        read = [(q.name, *self._places[q.name]) for q in self._columns if q.name in names_in(expr)]
        result = np.empty((len(self.t), self.paths))
        for k, t in enumerate(self.t):
            state = {name: array[k, rows].reshape(*shape, -1) for name, rows, shape in read}
            result[k] = evaluate(expr, at_time(recipe.system, {**recipe.values, **state}, t))
        result[np.isnan(array[:, 0])] = np.nan
        return result

    def __getitem__(self, name: str) -> np.ndarray:
        """A variable, an entry such as `I[young]`, or any model text. Strata add axes after the path and the time."""
        samples, shape = self._find(name)
        return np.moveaxis(kept_paths(samples), 2, 0).reshape(self.paths, len(self.t), *shape)

    def __contains__(self, name: object) -> bool:
        return name in self._places

    def _statistic(self, name: str, method: str, *arguments: float) -> Estimate:
        samples, shape = self._find(name)
        return getattr(samples, method)(*arguments).reshaped((len(self.t), *shape))

    def mean(self, name: str) -> Estimate:
        return self._statistic(name, "mean")

    def sd(self, name: str) -> Estimate:
        return self._statistic(name, "sd")

    def quantile(self, name: str, level: float) -> Estimate:
        return self._statistic(name, "quantile", check_level(level))

    def rt(self) -> np.ndarray:
        """The effective reproduction number, with a row for each path and a column for each time."""
        from sdec.analyses import subject_of
        from sdec.compiler.analysis.effective import Effective

        array = kept_paths(self._series)[:, :, : 1 if self.method == "ode" else None]
        effective = Effective(subject_of(self.model._recipe), array.shape[2])
        states = (
            {name: now[rows].reshape(*shape, -1) for name, (rows, shape) in self._places.items()} for now in array
        )
        found = [effective.at(t, state) for t, state in zip(self.t, states, strict=True)]
        return np.broadcast_to(np.transpose(found), (self.paths, len(self.t)))

    @property
    def outcomes(self) -> tuple[Outcome, ...]:
        """All that was tracked."""
        return tuple(
            Outcome(*key, self._outcomes.select(slice(ROWS * k, ROWS * k + ROWS)))
            for k, key in enumerate(self._tracked)
        )

    def _outcome(self, kind: str, text: str | None) -> Outcome:
        found = [
            o
            for o in self.outcomes
            if o.kind == kind and (text is None or "".join(o.text.split()) == "".join(text.split()))
        ]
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

    def plot(self, path: PathLike | None = None, *, names: Any = None, log: bool = False) -> Any:
        """A Matplotlib figure of the median, 50% and 90% bands and the noise-free curve; saved to `path` if given."""
        from sdec.plots.runs import plot_run

        return plot_run(self, path, names, log)

    def save(self, path: PathLike) -> None:
        """Writes .csv, .npz, .nc or .parquet. `sdec.load_run` reads each of them back."""
        from sdec.storage.runs import save

        save(self, path)

    def to_xarray(self) -> Any:
        from sdec.storage.frames import to_xarray

        return to_xarray(self)

    def to_pandas(self) -> Any:
        """A row for each path and time, and a column for each name."""
        from sdec.storage.frames import to_pandas

        return to_pandas(self)

    def _final(self) -> dict[str, dict[str, Estimate]]:
        last = self._series.last()
        table = {
            "mean": last.mean(),
            "sd": last.sd(),
            **{f"q{round(100 * q):02}": last.quantile(q) for q in (0.05, 0.5, 0.95)},
        }
        return {name: {key: column[0, k] for key, column in table.items()} for k, name in enumerate(self.names)}

    def _document(self) -> Document:
        step = f", step {self.dt:g}" if self.dt else ""
        seed = "" if self.method == "ode" else f", seed {self.seed}"
        title = (
            f"{self.model.name}: {self.paths:,} path{'s' * (self.paths > 1)} from t = {self.t[0]:g} to {self.t[-1]:g}"
        )
        document: Document = [
            Heading(title),
            say(f"Method {self.method}{step}{seed}{self.reason and f' ({self.reason})'}."),
        ]
        final, many = list(self._final().items()), self.paths > 1 and self.method != "ode"
        header = [f"at t = {self.t[-1]:g}", *(["mean", "sd", "5%", "median", "95%"] if many else ["value"])]
        rows = [
            [name, str(row["mean"]), *(f"{e.value:.5g}" for e in list(row.values())[1:] if many)] for name, row in final
        ]
        document.append(Table(header, rows[:_MOST_LISTED]))
        document += [say(f"... and {len(rows) - _MOST_LISTED:,} more.")] if len(rows) > _MOST_LISTED else []
        document += [say(f"Failed paths are left out: {len(self.failures):,}.")] if self.failures else []
        document += [say(repr(outcome)) for outcome in self.outcomes]
        return document + (self.step_check._document() if self.step_check else [])

    def _data(self) -> dict[str, Any]:
        settings = ("method", "reason", "seed", "dt", "paths", "first_path", "negative", "boundary_hits", "failures")
        return {
            "model": self.model.name,
            **{name: getattr(self, name) for name in settings},
            "t_start": self.t[0],
            "t_end": self.t[-1],
            "final": self._final(),
            "outcomes": self.outcomes,
            "step_check": self.step_check,
            "warnings": self.warnings,
        }
