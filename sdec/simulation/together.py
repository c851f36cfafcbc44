"""Runs one plan at many points as one ensemble. Each point's paths are just those of a run of its own."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from sdec.compiler.breaks import switches_in
from sdec.compiler.indexed import names_in
from sdec.compiler.many_values import Columns
from sdec.compiler.schemes.registry import SCHEMES
from sdec.compiler.system import Quantity
from sdec.runtime import native
from sdec.runtime.job import Ledger, RunHalted, Variants
from sdec.runtime.threads import run_paths
from sdec.simulation.cautions import cautions
from sdec.simulation.jobs import prepare, stacked
from sdec.simulation.planning import Plan
from sdec.simulation.problems import ledger_problems
from sdec.support.deferred import DeferredModule

if TYPE_CHECKING:
    from sdec.simulation import ode
else:
    ode = DeferredModule("sdec.simulation.ode")  # the solver, and llvmlite's builder


@dataclass(frozen=True)
class Ends:
    """`final` and `tracked` have axes of point, row and path. `warnings` has an entry for each point, which is None
    where something went wrong that only a run of its own can explain."""

    final: np.ndarray
    tracked: np.ndarray
    warnings: list[tuple[str, ...] | None]


def run_together(plan: Plan, changed: Columns, count: int, threads: int) -> Ends | None:
    """The step and the trackers of `plan` serve all the points. None if they switch at different times, or cannot all
    be run."""
    structure = plan.instance.structure
    exprs = [*(expr for expr, _ in structure.dynamics()), *(tracker.expr for tracker in plan.trackers.values())]
    if any(changed.keys() & names_in(switch) for expr in exprs for switch in switches_in(structure, expr)):
        return None
    last_interval = replace(plan, outputs=np.unique(plan.outputs[[0, -2, -1]]))  # over which a count is taken
    starts = _stacked(plan, changed, structure.recorded, count)
    if plan.settings.method == "ode":
        return _solved(last_interval, changed, starts)
    counted = SCHEMES[plan.settings.method].counted(structure)
    whole = starts[[q.name in counted for q in structure.recorded for _ in range(q.size)]]
    try:
        return _simulated(last_interval, changed, starts, threads) if (whole == np.round(whole)).all() else None
    except RunHalted:
        return None


def _stacked(plan: Plan, changed: Columns, quantities: Sequence[Quantity], count: int) -> np.ndarray:
    """A row for each entry, and a column for each point."""
    return stacked({**plan.instance.values, **changed}, quantities, count)


def _solved(plan: Plan, changed: Columns, starts: np.ndarray) -> Ends:
    structure, count = plan.instance.structure, starts.shape[1]
    kernel = ode.ode_kernel_for(structure, tuple(plan.trackers.values()), False)
    arguments = _stacked(plan, changed, [structure.named[array.key] for array in kernel.arguments], count)
    found, out, tracked = ode.solve_many(plan, arguments.T, starts.T)
    is_troubled = (found.reports["failure"][:, 0] < np.inf) | found.reports["hits"].any(axis=1)
    usual = tuple(cautions(plan))
    return Ends(out[-1].T[..., None], tracked.T[..., None], [None if trouble else usual for trouble in is_troubled])


def _simulated(plan: Plan, changed: Columns, starts: np.ndarray, threads: int) -> Ends:
    structure, settings, count = plan.instance.structure, plan.settings, starts.shape[1]
    without_rows = changed.keys() - {x.name for x in structure.recorded}
    own = [q for q in structure.of_kind("param") if q.name in without_rows]
    kernel, job = prepare(plan, by_lane=tuple(q.name for q in own))
    table = np.vstack([starts, _stacked(plan, changed, own, count)])
    variants = Variants((*kernel.state, *kernel.by_lane), table, settings.first_path, settings.paths)
    job = replace(job, variants=variants, tracked=(*job.tracked, *job.book[2:], *job.flags))
    out, ledger = run_paths(job, native.load(job.source), 0, count * settings.paths, threads)

    def by_point(rows: np.ndarray) -> np.ndarray:
        return rows.reshape(len(rows), count, settings.paths).transpose(1, 0, 2)

    edges = np.cumsum([len(kernel.tracked), len(job.book) - 2])
    tracked, hits, flags = np.split(by_point(ledger.tracked), edges, axis=1)
    warnings: list[tuple[str, ...] | None] = [tuple(cautions(plan))] * count
    is_failed = np.isnan(hits).any(axis=(1, 2))
    for k in np.flatnonzero(hits.any(axis=(1, 2)) | flags.any(axis=(1, 2)) | (settings.method == "cle")):
        counts = np.column_stack([hits[k].sum(axis=1), (hits[k] > 0).sum(axis=1)])
        quiet = Ledger(ledger.failures[:0], counts, (flags[k] > 0).sum(axis=1), tracked[k], ledger.last_states[:0])
        warnings[k] = None if is_failed[k] else ledger_problems(plan, kernel, quiet).warnings
    return Ends(by_point(out[-1]), tracked, warnings)
