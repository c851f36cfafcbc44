"""A Run as columns, as a pandas DataFrame and as an xarray Dataset."""

from collections.abc import Collection
from typing import Any

import numpy as np

from sdec.api.run import Run
from sdec.runtime.statistics import Estimate, Paths
from sdec.support.extras import need

LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)


def unused(name: str, taken: Collection[str]) -> str:
    """`name`, with underscores after it if the model has taken it."""
    return unused(name + "_", taken) if name in taken else name


def statistics(run: Run) -> dict[str, np.ndarray]:
    """Arrays with axes of time and name."""
    found: dict[str, Estimate] = {"mean": run._series.mean(), "sd": run._series.sd()}
    found |= {f"q{round(100 * level):02}": run._series.quantile(level) for level in LEVELS}
    return {key + suffix: array for key, e in found.items() for suffix, array in (("", e.value), ("_stderr", e.stderr))}


def columns(run: Run, paths: slice = slice(None)) -> dict[str, np.ndarray]:
    """A row for each path and time; or, if only summaries were kept, for each time and name."""
    if not isinstance(run._series, Paths):
        keys = {"t": np.repeat(run.t, len(run.names)), "name": np.tile(np.array(run.names, dtype=object), len(run.t))}
        return keys | {key: array.ravel() for key, array in statistics(run).items()}
    numbers = np.arange(*paths.indices(run.paths)) + run.first_path
    keys = {unused("path", run.names): np.repeat(numbers, len(run.t)), "t": np.tile(run.t, len(numbers))}
    return keys | {name: run._series.array[:, k, paths].T.ravel() for k, name in enumerate(run.names)}


def to_pandas(run: Run) -> Any:
    frame = need("pandas").DataFrame(columns(run))
    frame.attrs.update(_attributes(run))
    return frame


def _attributes(run: Run) -> dict[str, Any]:
    return {"model": run.text, "method": run.method, "seed": str(run.seed), **({"dt": run.dt} if run.dt else {})}


def to_xarray(run: Run) -> Any:
    """One variable for each name, over path, time and its strata. Summaries have a `statistic` axis for `path`."""
    taken = {q.name for q in run._columns} | {d.name for q in run._columns for d in q.dimensions}
    if isinstance(run._series, Paths):
        first, labels, data = (
            unused("path", taken),
            np.arange(run.paths) + run.first_path,
            np.moveaxis(run._series.array, 2, 0),
        )
    else:
        found = statistics(run)
        first, labels, data = unused("statistic", taken), np.array(list(found)), np.stack(list(found.values()))
    coordinates: dict[str, Any] = {first: labels, "t": run.t}
    variables = {}
    for quantity in run._columns:
        axes = [first, "t"]
        for dimension in quantity.dimensions:
            axes.append(unused(dimension.name, axes))
            coordinates[axes[-1]] = [int(label) if dimension.numbered else label for label in dimension.labels]
        values = data[:, :, run._places[quantity.name][0]].reshape(*data.shape[:2], *quantity.shape)
        variables[quantity.name] = (axes, values, {"long_name": quantity.description} if quantity.description else {})
    return need("xarray").Dataset(variables, coordinates, _attributes(run))
