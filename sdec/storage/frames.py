"""A run as columns, as a pandas DataFrame and as an xarray Dataset."""

from typing import TYPE_CHECKING

import numpy as np

from sdec.compiler.system import Quantity
from sdec.data.outcomes import kept_paths
from sdec.data.run import RunRecord
from sdec.runtime.statistics import Estimate, Paths
from sdec.support.extras import need
from sdec.support.names import unused

if TYPE_CHECKING:
    import pandas
    import xarray

LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)


def statistics(run: RunRecord) -> dict[str, np.ndarray]:
    """Arrays with axes of time and name."""
    found: dict[str, Estimate] = {"mean": run.series.mean(), "sd": run.series.sd()}
    found |= {f"q{round(100 * level):02}": run.series.quantile(level) for level in LEVELS}
    table = {}
    for key, estimate in found.items():
        table[key], table[f"{key}_stderr"] = estimate.value, estimate.stderr
    return table


def array_name(quantity: Quantity) -> str:
    """In NetCDF and ZIP files, the slash of `I(t - 1/k)` would part a folder from its content."""
    return quantity.name.replace("/", "\N{DIVISION SLASH}")


def arrays(run: RunRecord) -> dict[str, np.ndarray]:
    """Each variable, with axes of path and time and then of its strata."""
    by_path = np.moveaxis(kept_paths(run.series), 2, 0)
    return {
        array_name(q): by_path[:, :, run.places[q.name].rows].reshape(*by_path.shape[:2], *q.shape) for q in run.columns
    }


def _times(run: RunRecord) -> dict[str, np.ndarray]:
    taken = [*run.places, *(d.name for q in run.columns for d in q.dimensions)]
    return {"t": run.t} if run.dates is None else {"t": run.t, unused("date", taken): run.dates}


def columns(run: RunRecord, paths: slice = slice(None)) -> dict[str, np.ndarray]:
    """A row for each path and time; or, if only summaries were kept, for each time and name."""
    if not isinstance(run.series, Paths):
        keys = {key: np.repeat(times, len(run.names)) for key, times in _times(run).items()}
        keys["name"] = np.tile(np.array(run.names, dtype=object), len(run.t))
        return keys | {key: array.ravel() for key, array in statistics(run).items()}
    numbers = np.arange(*paths.indices(run.settings.paths)) + run.settings.first_path
    keys = {unused("path", run.names): np.repeat(numbers, len(run.t))}
    keys |= {key: np.tile(times, len(numbers)) for key, times in _times(run).items()}
    return keys | {name: run.series.array[:, k, paths].T.ravel() for k, name in enumerate(run.names)}


def to_pandas(run: RunRecord) -> "pandas.DataFrame":
    frame = need("pandas").DataFrame(columns(run))
    frame.attrs.update(_attributes(run))
    return frame


def _attributes(run: RunRecord) -> dict[str, str | float]:
    settings = run.settings
    attributes: dict[str, str | float] = {
        "model": run.model.text,
        "method": settings.method,
        "seed": str(settings.seed),
    }
    if settings.dt:
        attributes["dt"] = settings.dt
    return attributes


def to_xarray(run: RunRecord) -> "xarray.Dataset":
    """One variable for each name, over path, time and its strata. Summaries have a `statistic` axis for `path`."""
    taken = {q.name for q in run.columns} | {d.name for q in run.columns for d in q.dimensions}
    if isinstance(run.series, Paths):
        first, labels = unused("path", taken), np.arange(run.settings.paths) + run.settings.first_path
        data = np.moveaxis(run.series.array, 2, 0)
    else:
        found = statistics(run)
        first, labels, data = unused("statistic", taken), np.array(list(found)), np.stack(list(found.values()))
    coordinates: dict[str, object] = {first: labels}
    for key, times in _times(run).items():
        coordinates[key] = times if key == "t" else ("t", times.astype("datetime64[s]"))
    variables = {}
    for quantity in run.columns:
        axes = [first, "t"]
        for dimension in quantity.dimensions:
            axes.append(unused(dimension.name, [*axes, *run.places]))
            coordinates[axes[-1]] = [int(label) if dimension.numbered else label for label in dimension.labels]
        values = data[:, :, run.places[quantity.name][0]].reshape(*data.shape[:2], *quantity.shape)
        variables[array_name(quantity)] = (
            axes,
            values,
            {"long_name": quantity.description} if quantity.description else {},
        )
    return need("xarray").Dataset(variables, coordinates, _attributes(run))
