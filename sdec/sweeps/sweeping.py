"""Runs a sweep."""

import inspect
import secrets
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from types import MappingProxyType
from typing import Any

import numpy as np

from sdec.api.model import Model
from sdec.api.sweep import Sweep
from sdec.dsl.diagnostics import Error
from sdec.simulation.execution import RunWarning
from sdec.simulation.planning import one_of, positive
from sdec.storage.frames import unused
from sdec.support.progress import reporting
from sdec.sweeps.measures import MEASURES, NOTE, Gauge, Row
from sdec.sweeps.points import from_grid, from_table, idle_columns


def sweep(
    model: Model,
    grid: Mapping[str, Any] | None,
    table: Any,
    measure: str | Sequence[str] | None,
    run: Mapping[str, Any] | None,
    time: float | None,
    seconds: float,
    client: Any,
    progress: bool | Callable[[float], None] | None,
) -> Sweep:
    if (grid is None) == (table is None):
        raise Error("a sweep takes either a grid (--over) or a table (--table)")
    points = from_table(model, table) if grid is None else from_grid(grid)
    notes = [f"the column `{name}` sets nothing, and is kept as a label" for name in idle_columns(points)]
    for message in notes:
        warnings.warn(message, RunWarning, stacklevel=3)
    rows, run = points.rows(), None if run is None else _run_arguments(run)
    for row in rows:
        model.with_values(row)  # a value out of range is found before the work
    base = model.with_values(max(rows, key=lambda row: np.count_nonzero(list(row.values()))))
    gauge = Gauge(base, _measures(model, measure, run), run, time, positive("seconds", seconds))
    found: list[Row] = []
    with reporting(progress, len(rows)) as tell:
        for row in map(gauge.at, rows) if client is None else _on_cluster(client, gauge, rows):
            found.append(row)
            if tell:
                tell(len(found))
    given = {**points.labels, **points.values}
    columns = given | {unused(name, given): column for name, column in _columns(found).items()}
    seed = run["seed"] if run else None
    return Sweep(
        MappingProxyType(columns), tuple(points.values), seed, tuple(notes), len(given), model.title or model.name
    )


def _measures(model: Model, measure: str | Sequence[str] | None, run: Mapping[str, Any] | None) -> list[str]:
    if measure is None:
        is_noisy = bool(model._system.of_kind("wiener", "poisson"))
        return [] if run is not None else ["r0", *["threshold"] * is_noisy, "growth_rate"]
    return [one_of("measure", name, MEASURES) for name in ([measure] if isinstance(measure, str) else measure)]


def _run_arguments(run: Mapping[str, Any]) -> dict[str, Any]:
    """Every point gets the same seed, so that chance does not hide the differences between them."""
    allowed = [
        name for name in inspect.signature(Model.simulate).parameters if name not in ("self", "chunks", "client")
    ]
    given = {one_of("run", name, allowed): value for name, value in run.items()}
    return given | {"seed": secrets.randbits(53) if given.get("seed") is None else given["seed"]}


def _at_each(gauge: Gauge, rows: Sequence[Mapping[str, float]]) -> list[Row]:
    return [gauge.at(row) for row in rows]


def _on_cluster(client: Any, gauge: Gauge, rows: Sequence[Mapping[str, float]]) -> Iterator[Row]:
    from sdec.runtime import cluster
    from sdec.simulation.ensemble import on_cluster

    with on_cluster(client):
        size = -(-len(rows) // (8 * cluster.slots(client)))
        batches = (rows[first : first + size] for first in range(0, len(rows), size))
        for batch in cluster.in_order(client, _at_each, gauge, batches):
            yield from batch


def _columns(found: Sequence[Row]) -> dict[str, np.ndarray]:
    """A standard error that some points lack is 0 there. The notes come last, if there are any."""
    names = sorted(dict.fromkeys(name for row in found for name in row), key=lambda name: name == NOTE)
    cells = {name: [row.get(name, 0.0) for row in found] for name in names}
    return {
        name: np.array(column, dtype=object if isinstance(column[0], str) else float)
        for name, column in cells.items()
        if name != NOTE or any(column)
    }
