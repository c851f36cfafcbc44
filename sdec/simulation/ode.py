"""Runs a plan under the method `ode`."""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from sdec.compiler.analysis.structure.jacobian import unpacked
from sdec.compiler.codegen.events import Tracker
from sdec.compiler.codegen.ode_kernel import OdeKernel, generate_ode
from sdec.compiler.evaluate import evaluate
from sdec.compiler.system import System
from sdec.data.run import RunRecord
from sdec.runtime import protocol
from sdec.runtime.job import counts_by_interval
from sdec.runtime.ode.loading import kernel_address, solver_address
from sdec.runtime.ode.solving import CompiledModel, Equations, Solutions, solve
from sdec.simulation.jobs import count_rows, flattened, floors, initial_state, lags_of, schedule_of
from sdec.simulation.ode_problems import ode_problems
from sdec.simulation.planning import POLICIES, Plan
from sdec.simulation.records import record_of_paths
from sdec.support.memory import check_fits


@lru_cache(maxsize=64)
def ode_kernel_for(structure: System, trackers: tuple[Tracker, ...] = (), with_jacobian: bool = False) -> OdeKernel:
    return generate_ode(structure, trackers, with_jacobian)


def equations_of(kernel: OdeKernel, structure: System) -> Equations:
    kinds = [getattr(protocol, probe.kind) for probe in kernel.probes for _ in range(math.prod(probe.shape))]
    return Equations(
        kernel.rows,
        kernel.shared,
        recorded=sum(quantity.size for quantity in structure.recorded),
        floors=floors(structure),
        kind=np.array(kinds, dtype=float),
        guide=np.array(kernel.guides, dtype=float),
        guarded=np.array(kernel.guarded, dtype=float),
        events=len(structure.events),
        conditions=kernel.conditions,
        sources=_sources(structure),
        has_queue=structure.has_queue,
    )


def _sources(system: System) -> np.ndarray:
    """For each delayed value, the place of its present value among all that is recorded."""
    places = unpacked(system.recorded, np.arange(sum(quantity.size for quantity in system.recorded)))
    return flattened([evaluate(quantity.value, places, quantity.indices) for quantity in system.delayed])


def ode_lags(plan: Plan) -> np.ndarray:
    """One for each delayed value."""
    sizes = [quantity.size for quantity in plan.instance.structure.delayed]
    return np.repeat(list(lags_of(plan).values()), sizes)


@lru_cache(maxsize=64)
def compiled_model(structure: System, trackers: tuple[Tracker, ...], with_jacobian: bool) -> CompiledModel:
    kernel = ode_kernel_for(structure, trackers, with_jacobian)
    return CompiledModel(kernel_address(kernel.source), equations_of(kernel, structure), with_jacobian)


def ode_arguments(plan: Plan, kernel: OdeKernel) -> np.ndarray:
    return flattened([plan.instance.values[array.key] for array in kernel.arguments])


def solve_plan(plan: Plan, tell: Callable[[float], None] | None = None) -> RunRecord:
    """One solution stands for all the paths, unless each draws its own start."""
    kernel, state = ode_kernel_for(plan.instance.structure, tuple(plan.trackers.values()), False), initial_state(plan)
    starts = np.atleast_2d(state.T)
    what = "a path" if len(starts) == 1 else f"{len(starts):,} paths"
    check_fits(8 * len(plan.outputs) * starts.size, f"{what} at {len(plan.outputs):,} times")
    scaled = tell and (lambda done: tell(done * plan.settings.paths / len(starts)))
    found, out, tracked = solve_many(plan, np.tile(ode_arguments(plan, kernel), (len(starts), 1)), starts, scaled)
    tracked[:, found.reports["failure"][:, 0] < np.inf] = np.nan
    return record_of_paths(plan, out, tracked, ode_problems(plan, kernel, found))


def solve_many(
    plan: Plan, arguments: np.ndarray, starts: np.ndarray, tell: Callable[[float], None] | None = None
) -> tuple[Solutions, np.ndarray, np.ndarray]:
    """For a row of `arguments` and of `starts` each. With the output and what was tracked, as for so many paths."""
    structure, trackers = plan.instance.structure, tuple(plan.trackers.values())
    found = solve(
        solver_address(),
        lambda with_jacobian: compiled_model(structure, trackers, with_jacobian),
        schedule_of(plan),
        arguments,
        starts,
        POLICIES.index(plan.settings.negative),
        ode_lags(plan),
        tell,
    )
    out = found.out.transpose(1, 2, 0)
    counts_by_interval(out, count_rows(structure))
    return found, out, _tracked(ode_kernel_for(structure, trackers, False), trackers, found)


def _tracked(kernel: OdeKernel, trackers: tuple[Tracker, ...], found: Solutions) -> np.ndarray:
    """A time and a height for each tracker, as a ledger holds them."""
    rows = np.full((2 * len(trackers), len(found.out)), -np.inf)
    for k, (tracker, source) in enumerate(zip(trackers, kernel.tracked, strict=True)):
        rows[2 * k] = found.reports["peak_time" if tracker.is_peak else "first_true"][:, source]
        if tracker.is_peak:
            rows[2 * k + 1] = found.reports["peak_height"][:, source]
    return rows
