"""Makes the record of a run from what the runtime returned."""

import numpy as np

from sdec.compiler.codegen.kernel import Kernel
from sdec.compiler.system import Quantity
from sdec.data.run import RunRecord
from sdec.runtime.job import Ledger, outcome_samples
from sdec.runtime.statistics import Paths
from sdec.runtime.summary import Samples
from sdec.simulation import problems
from sdec.simulation.planning import Plan


def record_of(plan: Plan, kernel: Kernel, series: Samples, outcomes: Samples, ledger: Ledger) -> RunRecord:
    system, failures = plan.instance.system, tuple(problems.failures(plan, ledger))
    recorded = (*system.variables, *system.switched)
    return RunRecord(
        plan.instance.saved,
        plan.settings,
        t=plan.outputs,
        columns=tuple(Quantity(q.name, q.kind, q.dimensions, description=q.description) for q in recorded),
        series=series,
        tracked=tuple(plan.trackers),
        outcome_samples=outcomes,
        boundary_hits=problems.boundary_hits(plan, ledger),
        failures=failures,
        warnings=tuple(problems.warnings_of(plan, kernel, ledger, failures)),
    )


def record_of_paths(plan: Plan, kernel: Kernel, out: np.ndarray, ledger: Ledger) -> RunRecord:
    """Every path is kept. The one path of `ode` stands for all."""

    def for_all(array: np.ndarray) -> Paths:
        return Paths(np.broadcast_to(array, (*array.shape[:2], plan.settings.paths)))

    return record_of(plan, kernel, for_all(out), for_all(outcome_samples(ledger.tracked)), ledger)
