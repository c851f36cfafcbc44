"""The rates of the flows, as the kernel of a stochastic method works them out."""

from collections.abc import Callable
from dataclasses import replace

import sympy as sp

from sdec.compiler.calculus import drift_terms
from sdec.compiler.codegen.emptiness import can_overdraw, drained, without_empty_quotients
from sdec.compiler.codegen.statements import (
    FLOOR,
    Least,
    Loop,
    Where,
    assign,
    beside,
    beside_entry,
    over,
    positive_part,
)
from sdec.compiler.derivative import Field
from sdec.compiler.indexed import Expr, names_in
from sdec.compiler.system import Quantity, System, Term

_OVERSHOOT = sp.Rational(1, 10**14)  # so that the compartment ends just below 0, where it is clipped and counted

After = Callable[[Quantity, Expr], Expr]  # what a variable would hold after a step, given its change at the full rates


def _from_state(x: Quantity, change: Expr) -> Expr:
    return x.ref + change


def with_stored_rates(given: System) -> tuple[list[Loop], System]:
    """Statements that work out each flow's rate once, and the System whose flows read those.

    What one compartment loses is then exactly what another gains. A rate for each pair of strata is not worth storing.
    """
    system, statements, flows = without_empty_quotients(given), [], []
    for k, flow in enumerate(system.flows):
        if len(flow.loops) < 2 and not names_in(flow.rate) <= system.names("param"):
            statements.append(assign(rate := over("flow", k, flow.loops), flow.rate))
            flow = replace(flow, rate=rate)
        flows.append(flow)
    return statements, replace(system, flows=tuple(flows))


def affordable_shares(
    given: System, stored: System, h: Expr, after: After = _from_state
) -> tuple[list[Loop], list[Expr]]:
    """Statements, and for each flow the share of it that goes ahead in a step of length `h`.

    That is 1 unless its rate does not vanish with its compartment. Then, under the policy `clip`, it takes only what
    the compartment holds or gains. `stored` is `given`, as `with_stored_rates` returns it.
    """
    at_risk = [[x for x in drained(flow, given) if can_overdraw(flow.rate, x, given)] for flow in given.flows]
    demands = Field(
        Term(flow.loops, x, -dict(flow.changes)[x] * positive_part(flow.rate))
        for flow, sources in zip(stored.flows, at_risk, strict=True)
        for x in sources
    )
    drift, statements = Field(drift_terms(stored)), []
    for x in (x for x in given.variables if x.name in demands.names):
        asked, left = demands(x.ref) * h, after(x, drift(x.ref) * h)
        share = Where(sp.And(left < FLOOR, asked > 0), positive_part(1 + left / asked) + _OVERSHOOT, 1)
        statements.append(assign(beside("affordable", x), share))
    shares = []
    for flow, sources in zip(stored.flows, at_risk, strict=True):
        limits = [beside_entry("affordable", x, given) for x in sources]
        shares.append(Where(flow.rate > 0, Least(*limits), 1) if limits else sp.S.One)
    return statements, shares


def scaled_flows(system: System, shares: list[Expr]) -> System:
    flows = (replace(flow, rate=share * flow.rate) for flow, share in zip(system.flows, shares, strict=True))
    return replace(system, flows=tuple(flows))


def with_step_rates(given: System, h: Expr, after: After = _from_state) -> tuple[list[Loop], System]:
    """Statements, and the System whose flows read the stored rates at their affordable shares."""
    statements, stored = with_stored_rates(given)
    limits, shares = affordable_shares(given, stored, h, after)
    return statements + limits, scaled_flows(stored, shares)
