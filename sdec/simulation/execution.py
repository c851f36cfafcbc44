"""Runs a request: plan, generate, compile, execute, and say what happened."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from sdec.api.run import Run
from sdec.compiler.codegen.kernel import Kernel
from sdec.data.instance import Recipe
from sdec.dsl.diagnostics import Error
from sdec.runtime import native, ode
from sdec.runtime.job import Job, Ledger, outcome_samples
from sdec.runtime.statistics import Paths
from sdec.runtime.summary import Samples
from sdec.runtime.threads import Progress, available_cores, run_paths
from sdec.simulation import problems as accounts
from sdec.simulation import step_check
from sdec.simulation.jobs import Refinement, floors, prepare
from sdec.simulation.planning import POLICIES, Plan, Request, plan, whole
from sdec.support.files import PathLike
from sdec.support.memory import check_fits
from sdec.support.progress import reporting


class RunWarning(UserWarning):
    """Something in a run that its user should know. `Run.warnings` holds the same messages."""


@dataclass(frozen=True)
class Means:
    """The arguments of `Model.simulate` that say how to run, and what to keep. No path depends on them."""

    threads: int | None = None
    check_step: bool = False
    progress: bool | Callable[[float], None] | None = None
    summary: bool = False
    chunks: PathLike | None = None
    client: Any = None


def simulate(recipe: Recipe, request: Request, means: Means) -> Run:
    planned = plan(recipe, request)
    threads = available_cores() if means.threads is None else whole("threads", means.threads, 1, 4096)
    if means.chunks is not None:
        from sdec.storage.chunks import claim

        if planned.method == "ode":
            raise Error("`ode` gives one path, so there is nothing to write in chunks; save the run instead")
        planned = claim(Path(means.chunks), planned, request.seed is not None)
    with reporting(means.progress, planned.paths) as tell:
        is_plain = planned.method == "ode" or (not means.summary and means.chunks is None and means.client is None)
        run = execute(planned, threads, tell) if is_plain else _in_chunks(planned, threads, tell, means)
        if means.check_step:
            run = step_check.checked(run, planned, lambda rerun, refinement: execute(rerun, threads, tell, refinement))
    if means.chunks is not None:
        from sdec.storage.runs import SUMMARY_FILE

        run.save(Path(means.chunks) / SUMMARY_FILE)
    for message in run.warnings:
        warnings.warn(message, RunWarning, stacklevel=3)
    return run


def execute(planned: Plan, threads: int, tell: Progress | None = None, refinement: Refinement | None = None) -> Run:
    """On this machine, keeping every path."""
    kernel, job = prepare(planned, refinement)
    if planned.method == "ode":
        _check_room(job, 1)
        peaks = [tracker.is_peak for tracker in planned.trackers.values()]
        policy = floors(planned.recipe.system), POLICIES.index(planned.negative)
        return _with_paths(planned, kernel, *ode.solve(job, native.load(job.source), *policy, peaks))
    _check_room(job, planned.paths)
    found = run_paths(job, native.load(job.source), planned.first_path, planned.paths, threads, tell)
    return _with_paths(planned, kernel, *found)


def _in_chunks(planned: Plan, threads: int, tell: Progress | None, means: Means) -> Run:
    from sdec.simulation.ensemble import Ensemble
    from sdec.storage.chunks import ChunkStore

    (kernel, job), paths = prepare(planned), range(planned.first_path, planned.first_path + planned.paths)
    store = None if means.chunks is None else ChunkStore(Path(means.chunks), planned, kernel)
    ensemble = Ensemble(job, paths, threads, tell, means.client, store)
    if means.summary or store:
        (series, outcomes), ledger = ensemble.summarised()
        return _finished(planned, kernel, series, outcomes, ledger)
    _check_room(job, planned.paths)
    return _with_paths(planned, kernel, *ensemble.whole())


def _check_room(job: Job, paths: int) -> None:
    times = len(job.schedule.outputs)
    check_fits(8 * paths * (times * len(job.state) + len(job.tracked)), f"{paths:,} paths at {times:,} times")


def _with_paths(planned: Plan, kernel: Kernel, out: np.ndarray, ledger: Ledger) -> Run:
    """The one path of `ode` stands for all."""
    arrays = out, outcome_samples(ledger.tracked)
    series, outcomes = (Paths(np.broadcast_to(x, (*x.shape[:2], planned.paths))) for x in arrays)
    return _finished(planned, kernel, series, outcomes, ledger)


def _finished(planned: Plan, kernel: Kernel, series: Samples, outcomes: Samples, ledger: Ledger) -> Run:
    if planned.negative == "error" and (message := accounts.first_negative(planned, ledger)):
        raise Error(message)
    return accounts.run_from(planned, kernel, series, outcomes, ledger)
