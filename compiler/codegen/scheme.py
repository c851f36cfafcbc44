"""What the kernel generator needs to know of a scheme. The schemes themselves are in `compiler.schemes`."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Literal

from sdec.compiler.calculus import drift_terms
from sdec.compiler.codegen.counts import counted_variables
from sdec.compiler.codegen.jumps import Channel, flow_channels
from sdec.compiler.codegen.statements import Loop, Statement
from sdec.compiler.codegen.wiener import Step
from sdec.compiler.indexed import name_of
from sdec.compiler.system import System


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
    move: Callable[[Step], Iterable[Statement]]
    flows: Literal["drift", "fire", "leap"] = "drift"
    leap: Callable[[System], list[Loop]] = lambda system: []
    prepare: Callable[[System], System] = lambda system: system
    refusal: Callable[[System], str] = lambda system: ""
    is_implicit: bool = False

    def counted(self, system: System) -> frozenset[str]:
        """The variables that stay whole."""
        return frozenset() if self.flows == "drift" else counted_variables(system)

    def moving(self, system: System) -> frozenset[str]:
        """The variables that change continuously between jumps."""
        drift = drift_terms(system) if self.flows == "drift" else system.driven_by("time")
        changed = frozenset(name_of(term.target) for term in (*drift, *system.driven_by("wiener")))
        return changed - self.counted(system)

    def is_exact(self, system: System) -> bool:
        """Whether all that happens is jumps at their own times, so that no step is needed."""
        return self.flows == "fire" and not system.driven_by("time") and not system.driven_by("wiener")

    def leaping(self, system: System) -> list[Channel]:
        return leap_channels(system) if self.flows == "leap" else []


def leap_channels(system: System) -> list[Channel]:
    """The flows as channels, numbered after the Poisson processes."""
    first = len(system.of_kind("poisson"))
    return [replace(channel, key=first + channel.key) for channel in flow_channels(system, system.flows)]
