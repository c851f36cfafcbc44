"""Puts into words what went wrong under `ode`, from the solver's reports."""

import math

import numpy as np

from sdec.compiler.codegen.ode_kernel import OdeKernel
from sdec.compiler.indexed import names_in, renamed
from sdec.compiler.system import NOWHERE, System, T
from sdec.data.run import Failure
from sdec.runtime.ode.memory import AMBIGUOUS, BELOW_ZERO, CASCADE, CHATTER, CROWDED, NOT_FINITE, POLE
from sdec.runtime.ode.solving import Solutions
from sdec.simulation.planning import Plan
from sdec.simulation.problems import Problems, not_finite, problems_from, too_many_waiting, went_negative
from sdec.simulation.undefined import find_undefined, quoted

_ABOUT_PROBES = {
    CHATTER: "{} switches too often to follow; give it separate thresholds for on and off, or use `euler`",
    AMBIGUOUS: "{} holds the path at its threshold together with another condition, so the path is not determined; "
    "if they say the same, write them the same way",
    POLE: "the divisor {} passes through 0",
}


def ode_problems(plan: Plan, kernel: OdeKernel, found: Solutions) -> Problems:
    failures, first = [], plan.settings.first_path if plan.instance.system.drawn else 0
    for k in np.flatnonzero(found.reports["failure"][:, 0] < math.inf).tolist():
        time, cause, culprit = found.reports["failure"][k].tolist()
        failure = _failure(plan, kernel, time, int(cause), int(culprit), found.reports["last_state"][k])
        failures.append(failure._replace(path=first + k))
    hits = found.reports["hits"]
    return problems_from(plan, tuple(failures), hits.sum(axis=0), (hits > 0).sum(axis=0))


def _failure(plan: Plan, kernel: OdeKernel, time: float, cause: int, culprit: int, last: np.ndarray) -> Failure:
    system = plan.instance.system
    if cause in _ABOUT_PROBES:
        return Failure(0, time, None, _ABOUT_PROBES[cause].format(_probe_name(system, kernel, culprit)))
    if cause in (CASCADE, CROWDED):
        line = system.source.position(system.events[culprit].span.start)[0]
        if cause == CROWDED:
            return Failure(0, time, None, too_many_waiting(f"the event on line {line}"))
        advice = "if two of them switch at one threshold, give each its own"
        return Failure(0, time, None, f"events set each other off without end, such as that on line {line}; {advice}")
    name = system.variable_names[culprit]
    if cause == BELOW_ZERO:
        return Failure(0, time, name, went_negative(name))
    if cause == NOT_FINITE:
        (reason,) = find_undefined(plan.instance, last[:1], last[None, 1:])
        return Failure(0, time, name, not_finite(name, reason))
    return Failure(0, time, name, f"`{name}` changes too fast to follow, as it does where a solution blows up")


def _probe_name(system: System, kernel: OdeKernel, number: int) -> str:
    for probe in kernel.probes:
        if number < math.prod(probe.shape):
            break
        number -= math.prod(probe.shape)
    place = "" if probe.span == NOWHERE else f" on line {system.source.position(probe.span.start)[0]}"
    if not names_in(probe.shown) <= {T.name, *system.named}:
        return f"{'a condition' if probe.is_switch else 'of a term'}{place}"
    return quoted(system, renamed(probe.shown, probe.indices, np.unravel_index(number, probe.shape))) + place
