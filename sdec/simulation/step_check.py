"""`check_step`: two more runs, at the step and at half of it, and what their difference says of the first."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sdec.compiler.schemes.registry import SCHEMES
from sdec.data.outcomes import ROWS, kept_paths
from sdec.data.run import RunRecord
from sdec.data.step_check import StepCheck, StepError
from sdec.runtime.statistics import Moments, quietly
from sdec.runtime.summary import Samples
from sdec.simulation.jobs import Refinement
from sdec.simulation.planning import Plan

MOST_PATHS = 10_000


def check_step(run: RunRecord, plan: Plan, execute: Callable[[Plan, Refinement], RunRecord]) -> StepCheck:
    """The two runs that are compared are extra ones, so the run itself does not change."""
    if plan.settings.method == "ode":
        return StepCheck("`ode` controls its own error, and has no step to halve.", {})
    scheme = SCHEMES[plan.settings.method]
    if scheme.is_exact(plan.instance.system):
        return StepCheck("`ssa` is exact for this model: there is no discretisation error.", {})
    paths = min(max(plan.settings.paths, 2), MOST_PATHS)
    fewer = replace(plan, settings=replace(plan.settings, paths=paths))
    coarse, fine = execute(fewer, Refinement(pieces=2)), execute(fewer, Refinement(split=2))
    found = _errors(run.t, coarse.series, fine.series, run.series.mean().stderr, scheme.weak_order or 1)
    errors = dict(zip(run.names, found, strict=True))
    if run.outcomes:
        chance = run.outcome_samples.mean().stderr
        found = _errors(run.t[-1:], coarse.outcome_samples, fine.outcome_samples, chance, order=1)
        for k, outcome in enumerate(run.outcomes):
            measure, row = ("height", 2) if outcome.kind == "peak" else ("probability", 0)
            label = f"{outcome.kind} ({outcome.text})"
            errors[f"{label} {measure}"] = found[ROWS * k + row]
            errors[f"{label} time"] = found[ROWS * k + 1]
    shared = "on the same Brownian paths"
    if scheme.flows == "leap":
        shared = "leaps cannot be shared between them, so the change includes chance"
    return StepCheck(f"{paths:,} paths at the step and at half of it: {shared}.", errors)


def _errors(times: np.ndarray, coarse: Samples, fine: Samples, chance: np.ndarray, order: float) -> list[StepError]:
    errors, factor = [], 1 / (1 - 2**-order)
    for row in range(chance.shape[1]):
        change = kept_paths(coarse)[:, row] - kept_paths(fine)[:, row]
        mean = Moments.of(change).mean()
        with quietly():
            clear = np.nan_to_num(np.abs(mean.value) - 2 * mean.stderr)
            at = int(np.argmax(clear)) if clear.max() > 0 else len(times) - 1
            pathwise = np.sqrt(np.nansum(change[at] ** 2) / np.isfinite(change[at]).sum())
        bias, stderr = factor * mean.value[at], factor * mean.stderr[at]
        errors.append(StepError(*map(float, (times[at], bias, stderr, pathwise, chance[at, row]))))
    return errors
