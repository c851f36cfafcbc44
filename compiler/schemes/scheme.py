"""What a scheme is, and the pieces that schemes share."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Literal

from sdec.compiler.calculus import drift_terms
from sdec.compiler.codegen.jumps import Channel, flow_channels
from sdec.compiler.codegen.statements import Loop, assign, over
from sdec.compiler.codegen.wiener import Step
from sdec.compiler.derivative import Field
from sdec.compiler.indexed import name_of, names_in
from sdec.compiler.system import System, Term


@dataclass(frozen=True)
class Scheme:
    """`move` writes each variable's value after a step into its `next` array. Poisson jumps, events and the policy
    for negative values are added around it.

    `flows` says whether the flows are part of that move, fire one at a time, or `leap` once in each step. `refusal`
    gives the reason why the scheme does not suit a model, if there is one. `prepare` may add noise to the System.
    """

    name: str
    summary: str
    strong_order: float | None
    weak_order: float | None
    move: Callable[[Step], Iterable[Loop]]
    flows: Literal["drift", "fire", "leap"] = "drift"
    leap: Callable[[System], list[Loop]] = lambda system: []
    prepare: Callable[[System], System] = lambda system: system
    refusal: Callable[[System], str] = lambda system: ""

    def moving(self, system: System) -> frozenset[str]:
        """The variables that change between jumps."""
        drift = drift_terms(system) if self.flows == "drift" else system.driven_by("time")
        return frozenset(name_of(term.target) for term in (*drift, *system.driven_by("wiener")))

    def leaping(self, system: System) -> list[Channel]:
        return leap_channels(system) if self.flows == "leap" else []


def leap_channels(system: System) -> list[Channel]:
    """The flows as channels, numbered after the Poisson processes."""
    first = len(system.of_kind("poisson"))
    return [replace(channel, key=first + channel.key) for channel in flow_channels(system, system.flows)]


def with_stored_rates(system: System) -> tuple[list[Loop], System]:
    """Statements that work out each flow's rate once, and the System whose flows read those.

    What one compartment loses is then exactly what another gains. A rate for each pair of strata is not worth storing.
    """
    statements, flows = [], []
    for k, flow in enumerate(system.flows):
        if len(flow.loops) < 2 and not names_in(flow.rate) <= system.names("param"):
            statements.append(assign(rate := over("flow", k, flow.loops), flow.rate))
            flow = replace(flow, rate=rate)
        flows.append(flow)
    return statements, replace(system, flows=tuple(flows))


def noise_terms(step: Step) -> list[Term]:
    """Each Wiener term, times its increment."""
    return [replace(term, value=term.value * step.dw(term.driver)) for term in step.system.driven_by("wiener")]


def noise(step: Step) -> Field:
    return Field(noise_terms(step))


def needs_whole_flows(system: System) -> str:
    """Why the flows cannot be read as events that move whole individuals."""
    if not system.flows and not system.of_kind("poisson"):
        return "it has no flows or Poisson processes to fire; write its transitions as flows, or use `milstein`"
    for flow in system.flows:
        if not all(number.is_Integer for _, number in flow.changes):
            line = system.source.position(flow.span.start)[0]
            return f"the flow on line {line} moves a fraction of an individual; use `cle`"
    return ""
