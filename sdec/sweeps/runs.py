"""The runs of a sweep: together as one ensemble where they can be, and otherwise one by one."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from sdec.compiler.many_values import at_points
from sdec.data.instance import ModelInstance
from sdec.data.outcomes import ROWS
from sdec.data.sweep import Cell
from sdec.loading.instances import with_values
from sdec.runtime.job import outcome_samples
from sdec.runtime.statistics import Paths
from sdec.runtime.summary import Samples
from sdec.simulation.execution import Execution, simulate, threads_for
from sdec.simulation.planning import Plan, Request, plan_run, usual_interval
from sdec.simulation.together import run_together

Point = Mapping[str, float]
Finding = tuple[dict[str, Cell], tuple[str, ...]]  # the statistics of a run, and its warnings

_PATHS_AT_ONCE, _POINTS_AT_ONCE = 1 << 14, 1 << 10
_MOST_PATHS = 1 << 12  # of one point. With more, a run of its own costs no more.


def findings(base: ModelInstance, points: Sequence[Point], request: Request, how: Execution) -> Iterator[Finding]:
    """`base` is the model at any one point of the sweep."""
    plan = plan_run(base, request)
    if request.every is None and base.system.of_kind("count") and _step_follows_values(plan, request):
        request = replace(request, every=usual_interval(plan.start, plan.end))  # or each would count over its own
    size = max(1, min(_POINTS_AT_ONCE, _PATHS_AT_ONCE // plan.settings.paths))
    for first in range(0, len(points), size):
        batch = points[first : first + size]
        for point, found in zip(batch, _together(plan, batch, request, how) or [None] * len(batch), strict=True):
            yield found or _alone(with_values(base, point), request, how)


def _alone(instance: ModelInstance, request: Request, how: Execution) -> Finding:
    run = simulate(instance, request, how)
    (row,) = _rows(run.names, run.tracked, run.series.last(), run.outcome_samples, run.is_ensemble)
    if run.accuracy:
        row |= {"dt": run.settings.dt or math.nan, "accuracy": run.accuracy.error}
    return row, run.warnings


def _together(plan: Plan, points: Sequence[Point], request: Request, how: Execution) -> list[Finding | None] | None:
    base, settings = plan.instance, plan.settings
    if how.check_step or settings.paths > _MOST_PATHS or base.system.drawn:
        return None
    many = at_points(base.system, base.values, {name: np.array([p[name] for p in points]) for name in points[0]})
    if many is None or many.doubtful.any() or not _is_one_plan(plan, request, points):
        return None
    ends = run_together(plan, many.changed, len(points), threads_for(how))
    if ends is None:
        return None
    count, _, paths = ends.tracked.shape
    outcomes = outcome_samples(ends.tracked.transpose(1, 0, 2).reshape(-1, count * paths))
    by_point = outcomes.reshape(ROWS * len(plan.trackers), count, paths).transpose(1, 0, 2)
    names = [name for quantity in base.structure.recorded for name in quantity.entry_names()]
    rows = _rows(names, tuple(plan.trackers), Paths(ends.final), Paths(by_point), is_ensemble=paths > 1)
    return [None if warnings is None else (row, warnings) for row, warnings in zip(rows, ends.warnings, strict=True)]


def _step_follows_values(plan: Plan, request: Request) -> bool:
    horizon = plan.instance.system.horizon
    is_given = request.dt is not None or (horizon is not None and horizon.step is not None)
    return request.tolerance is not None or (plan.settings.dt is not None and not is_given)


def _is_one_plan(plan: Plan, request: Request, points: Sequence[Point]) -> bool:
    """Two parts of a plan follow the values: a step that is chosen, and who counts as infected."""
    if _step_follows_values(plan, request):
        return False
    if request.extinction is not True:
        return True
    return all(plan_run(with_values(plan.instance, point), request).trackers == plan.trackers for point in points)


def _rows(
    names: Sequence[str], tracked: Sequence[tuple[str, str]], final: Samples, outcomes: Samples, is_ensemble: bool
) -> list[dict[str, Cell]]:
    """Each variable at the end, and each outcome. The first axis of the samples is along the points."""
    statistics = {"mean": final.mean(), "sd": final.sd()} if is_ensemble else {"mean": final.mean()}
    estimates = {f"{name}_{key}": found[:, k] for k, name in enumerate(names) for key, found in statistics.items()}
    for k, (kind, text) in enumerate(tracked):
        label = "extinction" if kind == "extinction" else f"{kind}({text})"
        means = outcomes.select(slice(ROWS * k, ROWS * (k + 1))).mean()
        estimates |= {f"{label}_height": means[:, 2]} if kind == "peak" else {f"{label}_probability": means[:, 0]}
        estimates[f"{label}_time"] = means[:, 1]
    columns = {}
    for name, estimate in estimates.items():
        columns[name] = estimate.value.tolist()
        if is_ensemble:
            columns[f"{name}_stderr"] = estimate.stderr.tolist()
    return [dict(zip(columns, cells, strict=True)) for cells in zip(*columns.values(), strict=True)]
