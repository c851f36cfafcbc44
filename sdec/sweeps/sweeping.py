"""Plans a sweep, and runs it."""

import secrets
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import lru_cache
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from sdec.compiler.many_values import at_points
from sdec.data.instance import ModelInstance, SavedModel
from sdec.data.sweep import SweepTable
from sdec.dsl.diagnostics import Error
from sdec.loading.instances import restore, with_values
from sdec.runtime import cluster
from sdec.simulation.clusters import on_cluster
from sdec.simulation.execution import Execution
from sdec.simulation.planning import Request
from sdec.support.arguments import as_list, one_of, positive
from sdec.support.dates import Moment
from sdec.support.names import unused
from sdec.support.progress import ProgressChoice, reporting
from sdec.sweeps.measures import MEASURES, NOTE, Measurements, PointEvaluator, Row
from sdec.sweeps.points import Points, TableLike, from_grid, from_table, idle_columns

if TYPE_CHECKING:
    from distributed import Client

_BATCHES_PER_SLOT = 4
_CHECKED_AT_ONCE = 1024


@dataclass(frozen=True)
class SweepPlan:
    """`base` is the model at the point that switches the fewest things off."""

    base: ModelInstance
    points: Points
    wanted: Measurements
    warnings: tuple[str, ...]


def plan_sweep(
    instance: ModelInstance,
    grid: Mapping[str, ArrayLike] | None,
    table: "TableLike | None",
    measure: str | Sequence[str] | None,
    run: Mapping[str, object] | None,
    time: Moment | None,
    seconds: float,
) -> SweepPlan:
    if grid is not None and table is None:
        points = from_grid(grid)
    elif table is not None and grid is None:
        points = from_table(instance.system, table)
    else:
        raise Error("a sweep takes either a grid (--over) or a table (--table)")
    base = with_values(instance, points.at(int(np.argmax(np.count_nonzero(list(points.values.values()), axis=0)))))
    _check_ranges(base, points)
    if measure is None:
        measure = _usual_measures(instance) if run is None else []
    measures = [one_of("measure", name, MEASURES) for name in as_list(measure)]
    wanted = Measurements(measures, None if run is None else _run_arguments(run), time, positive("seconds", seconds))
    warnings = [f"the column `{name}` sets nothing, and is kept as a label" for name in idle_columns(points)]
    return SweepPlan(base, points, wanted, tuple(warnings))


def _check_ranges(base: ModelInstance, points: Points) -> None:
    """So that a value out of range is found before the work."""
    count = len(next(iter(points.values.values())))
    for first in range(0, count, _CHECKED_AT_ONCE):
        part = {name: column[first : first + _CHECKED_AT_ONCE] for name, column in points.values.items()}
        many = at_points(base.system, base.values, part)
        doubtful = range(min(_CHECKED_AT_ONCE, count - first)) if many is None else np.flatnonzero(many.doubtful)
        for k in doubtful:
            with_values(base, points.at(first + int(k)))


def _usual_measures(instance: ModelInstance) -> list[str]:
    if instance.system.of_kind("wiener", "poisson"):
        return ["r0", "threshold", "growth_rate"]
    return ["r0", "growth_rate"]


def _run_arguments(run: Mapping[str, Any]) -> tuple[Request, Execution]:
    """Every point gets the same seed, so that chance does not hide the differences between them."""
    what = [field.name for field in fields(Request)]
    how = [field.name for field in fields(Execution) if field.name not in ("chunks", "client")]
    given: dict[str, Any] = {"progress": False}
    given |= {one_of("run", name, what + how): value for name, value in run.items()}
    if given.get("seed") is None:
        given["seed"] = secrets.randbits(53)
    request = Request(**{name: value for name, value in given.items() if name in what})
    return request, Execution(**{name: value for name, value in given.items() if name in how})


def run_sweep(plan: SweepPlan, client: "Client | None", progress: ProgressChoice) -> SweepTable:
    points = plan.points.rows()
    if client is None:
        rows = PointEvaluator(plan.base, plan.wanted).rows_at(points)
    else:
        rows = _on_cluster(client, plan, points)
    found: list[Row] = []
    with reporting(progress, len(points), "preparing the first point") as tell:
        for row in rows:
            found.append(row)
            if tell:
                tell(len(found))
    given = {**plan.points.labels, **plan.points.values}
    columns = given | {unused(name, given): column for name, column in _columns(found).items()}
    seed = plan.wanted.run[0].seed if plan.wanted.run else None
    over = tuple(plan.points.values)
    return SweepTable(plan.base.title, MappingProxyType(columns), len(given), over, seed, plan.warnings)


def _on_cluster(client: "Client", plan: SweepPlan, points: Sequence[Mapping[str, float]]) -> Iterator[Row]:
    with on_cluster(client):
        size = -(-len(points) // (_BATCHES_PER_SLOT * cluster.planned_slots(client)))
        batches = (points[first : first + size] for first in range(0, len(points), size))
        for rows in cluster.in_order(client, _on_worker, _Shared(plan.base.saved, plan.wanted), batches):
            yield from rows


@dataclass(frozen=True)
class _Shared:
    """What all the batches of a sweep have in common. It is known by its `token`, so a worker unpacks it once."""

    base: SavedModel = field(compare=False)
    wanted: Measurements = field(compare=False)
    token: str = field(default_factory=secrets.token_hex)


@lru_cache(maxsize=2)
def _evaluator(shared: _Shared) -> PointEvaluator:
    return PointEvaluator(restore(shared.base), shared.wanted)


def _on_worker(shared: _Shared, points: Sequence[Mapping[str, float]]) -> list[Row]:
    return list(_evaluator(shared).rows_at(points))


def _columns(found: Sequence[Row]) -> dict[str, np.ndarray]:
    """A standard error that some points lack is 0 there. The notes come last, if there are any."""
    names = sorted(dict.fromkeys(name for row in found for name in row), key=lambda name: name == NOTE)
    cells = {name: [row.get(name, 0.0) for row in found] for name in names}
    return {
        name: np.array(column, dtype=object if isinstance(column[0], str) else float)
        for name, column in cells.items()
        if name != NOTE or any(column)
    }
