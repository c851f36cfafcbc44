"""Puts into words what went wrong in a run, and what its user should know."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from sdec.compiler.codegen.kernel import Kernel
from sdec.compiler.codegen.queues import MOST_WAITING
from sdec.data.run import Failure, RunRecord
from sdec.dsl.diagnostics import Error
from sdec.runtime.job import Ledger, RunHalted
from sdec.runtime.protocol import BAD_RATE, ENDLESS_EVENTS, NEGATIVE, TOO_MANY_EVENTS, TOO_MANY_WAITING
from sdec.simulation.cautions import cautions
from sdec.simulation.planning import Plan
from sdec.simulation.undefined import find_undefined

_CAUSES = {BAD_RATE: "a rate became NaN or infinite", ENDLESS_EVENTS: "events set each other off without end"}
_UNBOUNDED = "a rate has no finite bound over this step, as next to a divisor that is 0; `tau` needs no bound"
_FLAGS = {
    "blocked": "the rate on line {} does not vanish where its compartment is empty, so the flow was stopped there",
    "negative": "the rate on line {} went negative, and was taken as 0",
}
_WENT_NEGATIVE = "went negative"
_MOST_NAMED = 6


class Problems(NamedTuple):
    failures: tuple[Failure, ...]
    boundary_hits: Mapping[str, int]
    warnings: tuple[str, ...]


def went_negative(name: str) -> str:
    return f"`{name}` {_WENT_NEGATIVE}"


def too_many_waiting(event: str) -> str:
    return f"{event} was set off more often than can wait, which is {MOST_WAITING:,} times; `lasting` waits only once"


def not_finite(name: str, reason: str) -> str:
    return _because(f"`{name}` became NaN or infinite", reason)


def _because(what: str, reason: str) -> str:
    return f"{what}, because {reason}" if reason else what


def check_policy(run: RunRecord) -> None:
    """Under the policy "error", a compartment below 0 ends the whole run."""
    for failure in run.failures:
        if failure.cause.endswith(_WENT_NEGATIVE):
            settings = f"method {run.settings.method}, seed {run.settings.seed}"
            raise Error(f"{failure.cause} at t = {failure.time:.6g} in path {failure.path} ({settings})")


def ledger_problems(plan: Plan, kernel: Kernel, ledger: Ledger) -> Problems:
    """Those of a stochastic method."""
    raised = []
    for flag, paths in zip(kernel.flags, ledger.flags.astype(int).tolist(), strict=True):
        if paths:
            line = plan.instance.system.source.position(flag.span.start)[0]
            raised.append(f"{_FLAGS[flag.kind].format(line)} (in {paths:,} of {plan.settings.paths:,} paths)")
    failures = tuple(_failures(plan, ledger)) if len(ledger.failures) else ()
    return problems_from(plan, failures, ledger.hits[:, 0], ledger.hits[:, 1], raised)


def _failures(plan: Plan, ledger: Ledger) -> Iterator[Failure]:
    names = plan.instance.system.variable_names
    is_undefined = (ledger.failures[:, 2] >= 0) | (ledger.failures[:, 2] == BAD_RATE)
    last = np.where(is_undefined[:, None], ledger.last_states, np.nan)
    reasons = find_undefined(plan.instance, last[:, 0], last[:, 1:], plan.settings.dt or 0.0)
    for (path, time, code), reason in zip(ledger.failures.tolist(), reasons, strict=True):
        if code == BAD_RATE and not reason and plan.settings.method == "ssa" and plan.settings.dt:
            yield Failure(int(path), time, None, _UNBOUNDED)
        elif code == TOO_MANY_WAITING:
            yield Failure(int(path), time, None, too_many_waiting("an event"))
        elif code in _CAUSES:
            yield Failure(int(path), time, None, _because(_CAUSES[code], reason))
        elif code >= 0:
            yield Failure(int(path), time, names[int(code)], not_finite(names[int(code)], reason))
        else:
            name = names[int(NEGATIVE - code)]
            yield Failure(int(path), time, name, went_negative(name))


@contextmanager
def explaining_halts(plan: Plan) -> Iterator[None]:
    try:
        yield
    except RunHalted as halt:
        path, time, cause = halt.args
        if cause == TOO_MANY_EVENTS:
            raise Error(
                f"path {path} reached the cap of {plan.max_events:,} events at t = {time:.6g} of {plan.end:g}, so the "
                "run was stopped. If the model explodes, end it sooner or limit its growth. Otherwise use `tau`, or "
                "raise the cap with max_events (--max-events)"
            ) from None
        raise Error(
            f"at t = {time:.6g} in path {path}, a rate that depends on time rose above the bound that was derived for "
            "it, so its events would be too rare; use `tau`, or write the rate in another way"
        ) from None


def problems_from(
    plan: Plan, failures: tuple[Failure, ...], hit_steps: np.ndarray, hit_paths: np.ndarray, more: Iterable[str] = ()
) -> Problems:
    """For each variable, `hit_steps` counts the steps that crossed its boundary, and `hit_paths` their paths."""
    names = plan.instance.structure.variable_names
    hits = {names[k]: (int(hit_steps[k]), int(hit_paths[k])) for k in hit_steps.nonzero()[0]}
    warnings = (*_of_failures(plan, failures), *_of_hits(plan, hits), *more, *cautions(plan))
    return Problems(failures, MappingProxyType({name: steps for name, (steps, _) in hits.items()}), warnings)


def _of_failures(plan: Plan, failures: tuple[Failure, ...]) -> Iterator[str]:
    if not failures:
        return
    earliest = min(failures, key=lambda failure: failure.time)
    if plan.settings.method == "ode" and not plan.instance.system.drawn:
        yield f"the solution failed at t = {earliest.time:.6g}, and is NaN from then on: {earliest.cause}"
    else:
        yield (
            f"{len(failures):,} of {plan.settings.paths:,} paths failed; each is NaN from then on, and statistics "
            f"leave it out. The earliest is path {earliest.path}, at t = {earliest.time:.6g}: {earliest.cause}"
        )


def _of_hits(plan: Plan, hits: Mapping[str, tuple[int, int]]) -> Iterator[str]:
    method = plan.settings.method
    if method == "cle" and (hits or any(kind == "extinction" for kind, _ in plan.trackers)):
        yield "`cle` is far off near 0, as for the chance of extinction; use `tau` or `ssa` there"
    elif hits:
        listed = [
            f"`{name}`" if method == "ode" else f"`{name}` in {steps:,} steps of {paths:,} paths"
            for name, (steps, paths) in hits.items()
        ]
        if len(listed) > _MOST_NAMED:
            listed[_MOST_NAMED:] = ["and others"]
        action = "went below 0 and were left there"
        if plan.settings.negative == "clip":
            action = "were clipped to 0, where a flow out of them stops and any other loss adds to the totals"
        yield f"compartments {action}: {', '.join(listed)}"
