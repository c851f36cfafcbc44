"""Turns the runtime's ledger into a Run, and words what went wrong in it."""

from collections.abc import Iterator
from types import MappingProxyType

from sdec.api.run import Failure, Run
from sdec.compiler.codegen.kernel import Kernel
from sdec.compiler.system import Quantity
from sdec.runtime.job import Ledger
from sdec.runtime.protocol import BAD_RATE, ENDLESS_EVENTS, NEGATIVE, STALLED
from sdec.runtime.summary import Samples
from sdec.simulation.planning import Plan

_CAUSES = {
    BAD_RATE: "a rate became NaN or infinite",
    ENDLESS_EVENTS: "events set each other off without end",
    STALLED: "the solver stalled, as it can at a switch on the state; try `euler`",
}
_FLAGS = {
    "blocked": "the rate on line {} does not vanish where its compartment is empty, so the flow was stopped there",
    "negative": "the rate on line {} went negative, and was taken as 0",
}
_WENT_NEGATIVE = "went negative"
_MOST_NAMED = 6


def _variables(plan: Plan) -> list[str]:
    return [name for variable in plan.recipe.system.variables for name in variable.entry_names()]


def failures(plan: Plan, ledger: Ledger) -> Iterator[Failure]:
    names = _variables(plan)
    for path, time, code in ledger.failures.tolist():
        if code in _CAUSES:
            yield Failure(int(path), time, None, _CAUSES[code])
        else:
            name, what = (
                (names[int(code)], "became NaN or infinite")
                if code >= 0
                else (names[int(NEGATIVE - code)], _WENT_NEGATIVE)
            )
            yield Failure(int(path), time, name, f"`{name}` {what}")


def first_negative(plan: Plan, ledger: Ledger) -> str:
    """The message for the policy "error", if any path broke it."""
    for failure in failures(plan, ledger):
        if failure.cause.endswith(_WENT_NEGATIVE):
            settings = f"method {plan.method}, seed {plan.seed}"
            return f"{failure.cause} at t = {failure.time:.6g} in path {failure.path} ({settings})"
    return ""


def run_from(plan: Plan, kernel: Kernel, series: Samples, outcomes: Samples, ledger: Ledger) -> Run:
    system, failed = plan.recipe.system, tuple(failures(plan, ledger))
    hits = {name: int(steps) for name, steps in zip(_variables(plan), ledger.hits[:, 0], strict=True) if steps}
    return Run(
        plan.outputs,
        *(plan.method, plan.reason, plan.seed, plan.dt, plan.paths, plan.first_path, plan.negative),
        boundary_hits=MappingProxyType(hits),
        failures=failed,
        warnings=tuple(_warnings(plan, kernel, ledger, failed)),
        _columns=tuple(
            Quantity(q.name, q.kind, q.dimensions, description=q.description)
            for q in (*system.variables, *system.switched)
        ),
        _series=series,
        _tracked=tuple(plan.trackers),
        _outcomes=outcomes,
        _origin=plan.recipe,
    )


def _warnings(plan: Plan, kernel: Kernel, ledger: Ledger, failed: tuple[Failure, ...]) -> Iterator[str]:
    simulated = 1 if plan.method == "ode" else plan.paths
    if failed:
        earliest = min(failed, key=lambda failure: failure.time)
        yield (
            f"{len(failed):,} of {simulated:,} paths failed; each is NaN from then on, and statistics leave it out. "
            f"The earliest is path {earliest.path}, at t = {earliest.time:.6g}: {earliest.cause}"
        )
    hit = [(name, *row) for name, row in zip(_variables(plan), ledger.hits.astype(int).tolist(), strict=True) if row[0]]
    if plan.method == "cle" and (hit or any(kind == "extinction" for kind, _ in plan.trackers)):
        yield "`cle` is far off near 0, as for the chance of extinction; use `tau` or `ssa` there"
    elif hit:
        listed = ", ".join(
            f"`{name}` in {steps:,} steps of {paths:,} paths" for name, steps, paths in hit[:_MOST_NAMED]
        )
        action = (
            "were clipped to 0, which adds to the totals"
            if plan.negative == "clip"
            else "went below 0 and were left there"
        )
        yield f"compartments {action}: {listed}{', and others' * (len(hit) > _MOST_NAMED)}"
    for flag, paths in zip(kernel.flags, ledger.flags.astype(int).tolist(), strict=True):
        if paths:
            line = plan.recipe.system.source.position(flag.span.start)[0]
            yield f"{_FLAGS[flag.kind].format(line)} (in {paths:,} of {simulated:,} paths)"
    for signal in plan.recipe.system.of_kind("input"):
        first, last = signal.value.times[[0, -1]]
        if first < last and (first >= plan.end or last <= plan.start):
            yield f"the input `{signal.name}` is constant, as its times, {first:g} to {last:g}, lie outside the run"
    is_smooth = plan.method in ("ode", "euler", "milstein", "log") and not plan.recipe.system.of_kind("poisson")
    if is_smooth and any(kind == "extinction" and text.endswith("<= 0") for kind, text in plan.trackers):
        advice = 'give extinction a level, such as "I < 1", or use `ssa`'
        yield f"under `{plan.method}` an infection only tends to 0; {advice}"
