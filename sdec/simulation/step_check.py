"""`check_step`: how much of a result is owed to the step, beside how much is owed to chance."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from sdec.api.run import Run
from sdec.compiler.document import Document, Heading, Presentable, Table, say
from sdec.compiler.schemes.registry import SCHEMES
from sdec.data.outcomes import ROWS, kept_paths
from sdec.runtime.statistics import Moments, quietly
from sdec.runtime.summary import Samples
from sdec.simulation.jobs import Refinement
from sdec.simulation.planning import Plan

MOST_PATHS = 10_000
_MOST_LISTED = 24


class StepError(NamedTuple):
    """For one mean, at the output `time` where the step is seen to matter most, or else at the end.

    `bias` is twice the change on halving the step, which estimates the whole error of a scheme of weak order 1.
    `pathwise` is the root mean square of that change in single paths, and `monte_carlo` the run's own standard error.
    """

    time: float
    bias: float
    bias_stderr: float
    pathwise: float
    monte_carlo: float

    @property
    def matters(self) -> bool:
        return abs(self.bias) - 3 * self.bias_stderr > self.monte_carlo


@dataclass(frozen=True, repr=False)
class StepCheck(Presentable):
    """`errors` is keyed by name, and by outcome. `note` says how the runs were compared, or why they were not."""

    note: str
    errors: Mapping[str, StepError]

    def _document(self) -> Document:
        worst = sorted(self.errors.items(), key=lambda item: not item[1].matters)[:_MOST_LISTED]
        rows = [
            [name, f"{e.time:g}", f"{e.bias:.3g} ± {e.bias_stderr:.2g}", f"{e.monte_carlo:.2g}", f"{e.pathwise:.2g}"]
            for name, e in worst
        ]
        header = ["mean of", "at t", "discretisation error", "Monte Carlo error", "change in one path"]
        document: Document = [Heading("Step check"), say(self.note), *([Table(header, rows)] if rows else [])]
        if large := [name for name, error in worst if error.matters]:
            document.append(
                say(f"The step costs more than chance does for {', '.join(large)}: a smaller one would pay.")
            )
        return document

    def _data(self) -> dict[str, Any]:
        return {"note": self.note, "errors": self.errors}


def checked(run: Run, plan: Plan, execute: Callable[[Plan, Refinement], Run]) -> Run:
    """The run with its check. The two runs that are compared are extra ones, so the run itself does not change."""
    if plan.method == "ode":
        return replace(run, step_check=StepCheck("`ode` controls its own error, and has no step to halve.", {}))
    scheme = SCHEMES[plan.method]
    if scheme.flows == "fire" and not scheme.moving(plan.recipe.system):
        return replace(
            run, step_check=StepCheck("`ssa` is exact for this model: there is no discretisation error.", {})
        )
    fewer = replace(plan, paths=min(max(plan.paths, 2), MOST_PATHS))
    coarse, fine = execute(fewer, Refinement(pieces=2)), execute(fewer, Refinement(split=2))
    errors = dict(zip(run.names, _errors(run.t, coarse._series, fine._series, run._series.mean().stderr), strict=True))
    if run.outcomes:
        found = _errors(run.t[-1:], coarse._outcomes, fine._outcomes, run._outcomes.mean().stderr)
        for k, outcome in enumerate(run.outcomes):
            measure, row = ("height", 2) if outcome.kind == "peak" else ("probability", 0)
            label = f"{outcome.kind} ({outcome.text})"
            errors |= {f"{label} {measure}": found[ROWS * k + row], f"{label} time": found[ROWS * k + 1]}
    shared = (
        "leaps cannot be shared between them, so the change includes chance"
        if scheme.flows == "leap"
        else "on the same Brownian paths"
    )
    return replace(run, step_check=StepCheck(f"{fewer.paths:,} paths at the step and at half of it: {shared}.", errors))


def _errors(times: np.ndarray, coarse: Samples, fine: Samples, chance: np.ndarray) -> list[StepError]:
    errors = []
    for row in range(chance.shape[1]):
        change = kept_paths(coarse)[:, row] - kept_paths(fine)[:, row]
        mean = Moments.of(change).mean()
        with quietly():
            clear = np.nan_to_num(np.abs(mean.value) - 2 * mean.stderr)
            at = int(np.argmax(clear)) if clear.max() > 0 else len(times) - 1
            pathwise = np.sqrt(np.nanmean(change[at] ** 2))
        errors.append(
            StepError(*map(float, (times[at], 2 * mean.value[at], 2 * mean.stderr[at], pathwise, chance[at, row])))
        )
    return errors
