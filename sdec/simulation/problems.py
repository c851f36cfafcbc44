"""Puts into words what went wrong in a run, from the runtime's ledger."""

from collections.abc import Iterator, Mapping
from types import MappingProxyType

from sdec.compiler.codegen.kernel import Kernel
from sdec.data.run import Failure, RunRecord
from sdec.dsl.diagnostics import Error
from sdec.runtime.job import Ledger
from sdec.runtime.protocol import BAD_RATE, ENDLESS_EVENTS, NEGATIVE, STALLED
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
    return [name for variable in plan.instance.system.variables for name in variable.entry_names()]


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


def check_policy(run: RunRecord) -> None:
    """Under the policy "error", a compartment below 0 ends the whole run."""
    for failure in run.failures:
        if failure.cause.endswith(_WENT_NEGATIVE):
            settings = f"method {run.settings.method}, seed {run.settings.seed}"
            raise Error(f"{failure.cause} at t = {failure.time:.6g} in path {failure.path} ({settings})")


def boundary_hits(plan: Plan, ledger: Ledger) -> Mapping[str, int]:
    steps = zip(_variables(plan), ledger.hits[:, 0].tolist(), strict=True)
    return MappingProxyType({name: int(count) for name, count in steps if count})


def warnings_of(plan: Plan, kernel: Kernel, ledger: Ledger, failed: tuple[Failure, ...]) -> Iterator[str]:
    simulated = 1 if plan.settings.method == "ode" else plan.settings.paths
    if failed:
        earliest = min(failed, key=lambda failure: failure.time)
        yield (
            f"{len(failed):,} of {simulated:,} paths failed; each is NaN from then on, and statistics leave it out. "
            f"The earliest is path {earliest.path}, at t = {earliest.time:.6g}: {earliest.cause}"
        )
    hit = [(name, *row) for name, row in zip(_variables(plan), ledger.hits.astype(int).tolist(), strict=True) if row[0]]
    if plan.settings.method == "cle" and (hit or any(kind == "extinction" for kind, _ in plan.trackers)):
        yield "`cle` is far off near 0, as for the chance of extinction; use `tau` or `ssa` there"
    elif hit:
        listed = ", ".join(
            f"`{name}` in {steps:,} steps of {paths:,} paths" for name, steps, paths in hit[:_MOST_NAMED]
        )
        action = (
            "were clipped to 0, which adds to the totals"
            if plan.settings.negative == "clip"
            else "went below 0 and were left there"
        )
        yield f"compartments {action}: {listed}{', and others' * (len(hit) > _MOST_NAMED)}"
    for flag, paths in zip(kernel.flags, ledger.flags.astype(int).tolist(), strict=True):
        if paths:
            line = plan.instance.system.source.position(flag.span.start)[0]
            yield f"{_FLAGS[flag.kind].format(line)} (in {paths:,} of {simulated:,} paths)"
    for signal in plan.instance.system.of_kind("input"):
        first, last = signal.value.times[[0, -1]]
        if first < last and (first >= plan.end or last <= plan.start):
            yield f"the input `{signal.name}` is constant, as its times, {first:g} to {last:g}, lie outside the run"
    is_smooth = plan.settings.method in ("ode", "euler", "milstein", "log") and not plan.instance.system.of_kind(
        "poisson"
    )
    if is_smooth and any(kind == "extinction" and text.endswith("<= 0") for kind, text in plan.trackers):
        advice = 'give extinction a level, such as "I < 1", or use `ssa`'
        yield f"under `{plan.settings.method}` an infection only tends to 0; {advice}"
