"""Runs a request: plan, generate, compile, execute, and say what happened."""

import warnings
from collections.abc import Callable

import numpy as np

from sdec import accounts, step_check
from sdec.compiler.system import System
from sdec.dsl.diagnostics import Error
from sdec.jobs import Refinement, floors, prepare
from sdec.memory import check_fits
from sdec.outcomes import outcome_samples
from sdec.planning import POLICIES, Plan, Request, plan, whole
from sdec.progress import reporting
from sdec.recipe import Recipe
from sdec.results import Run
from sdec.runtime import native, ode
from sdec.runtime.job import Job, Ledger
from sdec.runtime.threads import Progress, available_cores, run_paths
from sdec.statistics import Paths


class RunWarning(UserWarning):
    """Something in a run that its user should know. `Run.warnings` holds the same messages."""


def simulate(
    recipe: Recipe,
    request: Request,
    threads: int | None = None,
    check_step: bool = False,
    progress: bool | Callable[[float], None] | None = None,
) -> Run:
    planned = plan(recipe, request)
    threads = available_cores() if threads is None else whole("threads", threads, 1, 4096)
    with reporting(progress, planned.paths) as tell:
        run = execute(planned, threads, tell)
        if check_step:
            run = step_check.checked(run, planned, lambda rerun, refinement: execute(rerun, threads, tell, refinement))
    for message in run.warnings:
        warnings.warn(message, RunWarning, stacklevel=3)
    return run


def execute(planned: Plan, threads: int, tell: Progress | None = None, refinement: Refinement | None = None) -> Run:
    kernel, job = prepare(planned, refinement)
    paths = 1 if planned.method == "ode" else planned.paths
    size = len(planned.outputs) * len(job.state) + len(job.tracked)
    check_fits(8 * size * paths, f"{paths:,} paths at {len(planned.outputs):,} times")
    out, ledger = run_part(planned, job, planned.first_path, paths, threads, tell)
    if planned.negative == "error" and (message := accounts.first_negative(planned, ledger)):
        raise Error(message)
    series, outcomes = (
        Paths(np.broadcast_to(x, (*x.shape[:2], planned.paths))) for x in (out, outcome_samples(ledger.tracked))
    )
    return accounts.run_from(planned, kernel, series, outcomes, ledger)


def run_part(
    planned: Plan, job: Job, first_path: int, paths: int, threads: int, tell: Progress | None
) -> tuple[np.ndarray, Ledger]:
    kernel, system = native.load(job.source), planned.recipe.system
    if planned.method == "ode":
        peaks = [tracker.is_peak for tracker in planned.trackers.values()]
        out, ledger = ode.solve(job, kernel, floors(system), POLICIES.index(planned.negative), peaks)
    else:
        out, ledger = run_paths(job, kernel, first_path, paths, threads, tell)
    _difference_counts(system, out)
    return out, ledger


def _difference_counts(system: System, out: np.ndarray) -> None:
    """A kernel accumulates each count. Users get what passed in each output interval."""
    rows = slice(*(sum(x.size for x in group) for group in (system.of_kind("compartment", "state"), system.variables)))
    for slot in range(len(out) - 1, 0, -1) if rows.stop > rows.start else ():
        out[slot, rows] -= out[slot - 1, rows]
