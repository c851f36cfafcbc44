"""Runs a request: plans it, gets its kernel, executes that, and records what happened."""

from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from sdec.compiler.system import System
from sdec.data.instance import ModelInstance
from sdec.data.run import RunRecord
from sdec.runtime import native
from sdec.runtime.threads import Progress, available_cores, run_paths
from sdec.simulation.jobs import Refinement, check_room, kernel_for, prepare
from sdec.simulation.planning import Plan, Request, plan_run
from sdec.simulation.problems import check_policy, explaining_halts, ledger_problems
from sdec.simulation.records import record_of_paths
from sdec.simulation.step_check import check_step
from sdec.simulation.tolerance import meet_tolerance, shortcomings
from sdec.support.arguments import whole
from sdec.support.deferred import DeferredModule
from sdec.support.files import PathLike
from sdec.support.progress import ProgressChoice, reporting

if TYPE_CHECKING:
    from distributed import Client

    from sdec.simulation import drawing, ensemble, ode
    from sdec.storage import chunks
else:
    chunks = DeferredModule("sdec.storage.chunks")  # zipfile, and every format
    drawing = DeferredModule("sdec.simulation.drawing")  # SciPy
    ensemble = DeferredModule("sdec.simulation.ensemble")  # the same
    ode = DeferredModule("sdec.simulation.ode")  # the solver, and llvmlite's builder


@dataclass(frozen=True)
class Execution:
    """The arguments of `Model.simulate` that say how to run, and what to keep. No path depends on them."""

    threads: int | None = None
    check_step: bool = False
    progress: ProgressChoice = None
    summary: bool = False
    chunks: PathLike | None = None
    client: "Client | None" = None


def threads_for(how: Execution) -> int:
    return available_cores() if how.threads is None else whole("threads", how.threads, 1, 4096)


def simulate(instance: ModelInstance, request: Request, how: Execution) -> RunRecord:
    plan = plan_run(instance, request)
    threads = threads_for(how)
    accuracy = None
    if request.tolerance is not None:
        is_shown = False if callable(how.progress) else how.progress
        with reporting(is_shown, 1, "choosing the step"), explaining_halts(plan):
            plan, accuracy = meet_tolerance(plan, float(request.tolerance), partial(_refined, threads, None))
    folder = None if how.chunks is None else Path(how.chunks)
    if folder:
        plan = ensemble.claimed(folder, plan, is_seeded=request.seed is not None)
    is_plain = plan.settings.method == "ode" or (not how.summary and how.chunks is None and how.client is None)
    with reporting(how.progress, plan.settings.paths, "compiling the model") as tell, explaining_halts(plan):
        if is_plain:
            run = execute(plan, threads, tell)
        else:
            run = ensemble.run_in_chunks(plan, threads, tell, how.client, folder, how.summary)
        check_policy(run)
        if how.check_step:
            run = replace(run, step_check=check_step(run, plan, partial(_refined, threads, tell)))
    if instance.system.drawn:
        run = replace(run, warnings=(*run.warnings, *drawing.negative_draws(plan)))
    if accuracy:
        run = replace(run, accuracy=accuracy, warnings=(*run.warnings, *shortcomings(plan, accuracy)))
    if folder:
        chunks.save_summary(folder, run)
    return run


def _refined(threads: int, tell: Progress | None, plan: Plan, refinement: Refinement) -> RunRecord:
    return execute(plan, threads, tell, refinement)


def execute(plan: Plan, threads: int, tell: Progress | None = None, refinement: Refinement | None = None) -> RunRecord:
    """On this machine, keeping every path."""
    settings = plan.settings
    if settings.method == "ode":
        return ode.solve_plan(plan, tell)
    kernel, job = prepare(plan, refinement)
    check_room(job, settings.paths)
    out, ledger = run_paths(job, native.load(job.source), settings.first_path, settings.paths, threads, tell)
    return record_of_paths(plan, out, ledger.tracked, ledger_problems(plan, kernel, ledger))


def kernel_source(structure: System, method: str) -> str:
    return (ode.ode_kernel_for(structure) if method == "ode" else kernel_for(structure, method)).source
