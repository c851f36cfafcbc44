"""Makes the record of a run from what the runtime returned."""

from functools import lru_cache

import numpy as np

from sdec.compiler.system import Quantity, System
from sdec.data.run import RunRecord
from sdec.runtime.job import outcome_samples
from sdec.runtime.statistics import Paths
from sdec.runtime.summary import Samples
from sdec.simulation.planning import Plan
from sdec.simulation.problems import Problems


def record_of(plan: Plan, series: Samples, outcomes: Samples, problems: Problems) -> RunRecord:
    return RunRecord(
        plan.instance.saved,
        plan.settings,
        t=plan.outputs,
        columns=_columns(plan.instance.structure),
        series=series,
        tracked=tuple(plan.trackers),
        outcome_samples=outcomes,
        boundary_hits=problems.boundary_hits,
        failures=problems.failures,
        warnings=problems.warnings,
        is_drawn=bool(plan.instance.system.drawn),
        first_date=plan.instance.first_date,
    )


def record_of_paths(plan: Plan, out: np.ndarray, tracked: np.ndarray, problems: Problems) -> RunRecord:
    """Every path is kept. The one path of `ode` stands for all."""

    def for_all(array: np.ndarray) -> Paths:
        if array.shape[2] != plan.settings.paths:
            return Paths(np.broadcast_to(array, (*array.shape[:2], plan.settings.paths)))
        view = array.view()
        view.flags.writeable = False
        return Paths(view)

    return record_of(plan, for_all(out), for_all(outcome_samples(tracked)), problems)


@lru_cache(maxsize=64)
def _columns(system: System) -> tuple[Quantity, ...]:
    """What is recorded, without its formulas."""
    return tuple(Quantity(q.name, q.kind, q.dimensions, description=q.description) for q in system.recorded)
