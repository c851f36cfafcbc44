"""`tolerance`: shortens the step until the error that it causes in the means is seen to be small enough.

A *trial* runs some paths at one step and at a fraction of it, on the same Brownian paths, so that their difference has
far less chance in it than either. Trials have a seed of their own. So the step that they choose depends neither on the
run's seed nor on its paths.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import reduce
from typing import NamedTuple

import numpy as np

from sdec.compiler.codegen.timing import varies_within_steps
from sdec.compiler.derivative import is_smooth
from sdec.compiler.schemes.registry import SCHEMES
from sdec.compiler.system import System
from sdec.data.accuracy import Accuracy
from sdec.data.outcomes import kept_paths
from sdec.data.run import RunRecord
from sdec.runtime.statistics import Moments, quietly
from sdec.simulation.jobs import Refinement
from sdec.simulation.planning import Plan, with_step

Execute = Callable[[Plan, Refinement], RunRecord]

_SEED, _FIRST_PATH = 0, 2**52
_PATHS = (256, 1024, 4096, 16384)  # a trial goes on to the next of these while chance leaves it in doubt
_FEWEST_PATHS = 64
_SPLIT = 4
_ODD_SHARES = (0.887, 0.733)
_FINE_STEPS = 2000  # at least, where the model varies in time, so that both runs do not miss one pulse or season
_WORK = 10**9  # steps times variables times paths, beyond which a trial takes no more paths
_MOST_WORK = 2 * _WORK  # in the smallest trial that is still made
_BYTES = 1 << 24  # of paths that are held at once
_SMALL_MEAN = 0.01  # of its largest size, below which a mean's error is measured against that
_SETTLED = 0.5  # an error that is small enough to be taken to fall with the step
_MOST_SETBACKS, _PROGRESS = 2, 0.9  # trials in a row that do not bring the error down to this share
_ODE_ERROR = 1e-8


class _Trial(NamedTuple):
    """`least` and `most` enclose the largest relative error, but for chance. `most` is that of `name` at `time`.
    Where paths meet a boundary or a threshold it `is_rough`, and the error may fall only as the step's square root."""

    step: float
    least: float
    most: float
    name: str | None
    time: float | None
    note: str
    is_rough: bool = True


def meet_tolerance(plan: Plan, tolerance: float, execute: Execute) -> tuple[Plan, Accuracy]:
    """The plan with a step that reaches the tolerance, or else with the best that was tried."""
    method = plan.settings.method
    if method == "ode":
        note = f"`ode` controls its own error, to about {_ODE_ERROR:g}"
        return plan, Accuracy(tolerance, _ODE_ERROR, None, None, note)
    if SCHEMES[method].is_exact(plan.instance.system):
        return plan, Accuracy(tolerance, 0.0, None, None, "`ssa` is exact for this model")
    best = trial = _judge(plan, tolerance, execute, None)
    setbacks = 0
    while best.most > tolerance and setbacks < _MOST_SETBACKS and (step := _shorter(plan, trial, tolerance)):
        trial = _judge(with_step(plan, step), tolerance, execute, trial)
        setbacks = 0 if trial.most < _PROGRESS * best.most else setbacks + 1
        if not setbacks or trial.most <= tolerance or trial.least > best.most:
            best = trial
    return with_step(plan, best.step), Accuracy(tolerance, best.most, best.name, best.time, best.note)


def shortcomings(plan: Plan, accuracy: Accuracy) -> Iterator[str]:
    if not accuracy.reached:
        found = f"the error may be {accuracy.error:.2g}, in `{accuracy.name}`" if accuracy.name else accuracy.note
        yield f"the tolerance {accuracy.tolerance:g} was not reached: {found}"
    if plan.trackers and accuracy.name is not None:
        yield "the tolerance holds for means, and not for peaks, passages or extinction; `check_step` measures those"


def _shorter(plan: Plan, trial: _Trial, tolerance: float) -> float | None:
    """The step that the scheme's order suggests, or as near to that as can be tried."""
    order = SCHEMES[plan.settings.method].weak_order or 1
    share = min(max((0.8 * tolerance / trial.most) ** (1 / order), 1 / 16), 0.7)
    for step in (share * trial.step, trial.step / 2):
        if _work_of_path(plan, step) * _FEWEST_PATHS <= _MOST_WORK:
            return step
    return None


def _varies_in_time(system: System) -> bool:
    return any(varies_within_steps(system, expr) for expr, _ in system.dynamics())


def _has_thresholds(system: System) -> bool:
    names = frozenset(x.name for x in system.variables)
    return not all(is_smooth(expr, names) for expr, _ in system.dynamics())


def _split(plan: Plan, step: float) -> int:
    system = plan.instance.structure
    split = 2 * _SPLIT if _has_thresholds(system) else _SPLIT
    if _varies_in_time(system):
        return max(split, math.ceil(_FINE_STEPS * step / (plan.end - plan.start))) | 1  # odd, to share no period
    return split


def _work_of_path(plan: Plan, step: float) -> float:
    steps = (plan.end - plan.start) / step
    return steps * (1 + _split(plan, step)) * (1 + len(plan.instance.structure.variable_names))


def _judge(plan: Plan, tolerance: float, execute: Execute, before: _Trial | None) -> _Trial:
    """One step may land just after a threshold is crossed, or in time with a season, and so look better than it is.
    Where that can happen, two odd steps near it are tried too, and the worst counts."""
    system, worst = plan.instance.structure, _settled(plan, tolerance, execute, before)
    for share in _ODD_SHARES if _has_thresholds(system) or _varies_in_time(system) else ():
        if worst.most < _SETTLED:
            odd = replace(plan, settings=replace(plan.settings, dt=share * worst.step))
            other = _settled(odd, tolerance, execute, before)._replace(step=worst.step)
            worst = max(worst, other, key=lambda trial: trial.most)
    return worst


def _settled(plan: Plan, tolerance: float, execute: Execute, before: _Trial | None) -> _Trial:
    """Takes paths until it is plain whether the step will do, or they would cost too much."""
    for trial in _trials(plan, execute):
        if trial.most <= tolerance or trial.least > max(tolerance / 2, trial.most / 3):
            return trial
    return _scaled_down(before, trial) if before else trial


def _scaled_down(before: _Trial, trial: _Trial) -> _Trial:
    """Where chance hides the error, as it does under `tau`, what was seen at a longer step still limits it."""
    most = before.most * (trial.step / before.step) ** (0.5 if before.is_rough else 1)
    if before.most < _SETTLED and trial.least < most < trial.most:
        note = "scaled down from a longer step, since chance hides it at this one"
        return before._replace(step=trial.step, least=trial.least, most=most, note=note)
    return trial


def _trials(plan: Plan, execute: Execute) -> Iterator[_Trial]:
    """With more paths each time."""
    step = plan.settings.dt
    assert step is not None
    split, affordable = _split(plan, step), int(_WORK / _work_of_path(plan, step))
    at_once = max(8, _BYTES // (8 * len(plan.outputs) * sum(q.size for q in plan.instance.structure.recorded)))
    system = plan.instance.structure
    parts, done, is_rough = [], 0, bool(system.delayed) or any(event.kind == "when" for event in system.events)
    for paths in sorted({min(paths, max(affordable, _FEWEST_PATHS)) for paths in _PATHS}):
        for first in range(done, paths, at_once):
            runs = _paired(plan, range(first, min(first + at_once, paths)), split, execute)
            coarse, fine = (kept_paths(run.series)[:, : len(plan.instance.structure.variable_names)] for run in runs)
            is_rough = is_rough or bool(runs[1].boundary_hits)
            if (np.isnan(coarse[-1]) & ~np.isnan(fine[-1])).any() or np.isnan(fine[-1]).all():
                yield _Trial(step, math.inf, math.inf, None, None, f"paths fail at a step of {step:g}")
                return
            parts.append((Moments.of(coarse - fine), Moments.of(fine)))
        done, (change, mean) = paths, (reduce(Moments.merged, each) for each in zip(*parts, strict=True))
        yield _trial_of(plan, step, split, change, mean)._replace(is_rough=is_rough)


def _paired(plan: Plan, paths: range, split: int, execute: Execute) -> tuple[RunRecord, RunRecord]:
    """At the step, and at a part of it."""
    settings = replace(plan.settings, seed=_SEED, first_path=_FIRST_PATH + paths.start, paths=len(paths))
    bare = replace(plan, settings=settings, trackers={})
    return execute(bare, Refinement(pieces=split)), execute(bare, Refinement(split=split))


def _trial_of(plan: Plan, step: float, split: int, change: Moments, fine: Moments) -> _Trial:
    """The finer run has an error too. It is taken to fall only as the step's square root."""
    system, difference = plan.instance.structure, change.mean()
    size = np.maximum(np.abs(fine.centre), _SMALL_MEAN * np.abs(fine.centre).max(axis=0))
    is_signed = [
        x.kind == "state" or plan.settings.negative == "allow" for x in system.variables for _ in range(x.size)
    ]
    size = np.where(is_signed, np.fmax(size, fine.sd().value), size)
    with quietly():
        least, most = (np.nan_to_num((np.abs(difference.value) + z * difference.stderr) / size) for z in (-4, 2))
    time, row = np.unravel_index(np.argmax(most), most.shape)
    factor, note = 1 / (1 - split**-0.5), f"from {change.count.max():,} paths at the step and at 1/{split} of it"
    bounds = factor * float(least.max()), factor * float(most.max())
    return _Trial(step, *bounds, system.variable_names[row], float(plan.outputs[time]), note)
