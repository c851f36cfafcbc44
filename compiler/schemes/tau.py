"""Tau-leaping with multinomial exits: weak order 1, for counts too large for `ssa`.

In a step of length h, each individual leaves its compartment with probability 1 - exp(-H h), where H is the sum of the
hazards of its exits, and takes each exit in proportion to its hazard. So no more leave than there are. A flow that
takes from no compartment fires a Poisson number of times. Equations and Wiener terms take Euler's step beside this.
"""

from collections.abc import Iterator

import sympy as sp

from sdec.compiler.codegen.drawing import Binomial, Poisson
from sdec.compiler.codegen.jumps import Channel, watch
from sdec.compiler.codegen.scheme import Scheme, leap_channels
from sdec.compiler.codegen.statements import LENGTH, TIME, Call, Least, Loop, Where, assign, beside, beside_entry
from sdec.compiler.derivative import Field
from sdec.compiler.indexed import Expr, Ref
from sdec.compiler.schemes.counting import needs_whole_flows
from sdec.compiler.schemes.euler import move_beside_flows
from sdec.compiler.system import System, T, Term


class ExpMinusOne(Call):
    template = "expm1({})"


def leap(system: System) -> list[Loop]:
    channels = leap_channels(system)
    midway = {T: TIME + LENGTH / 2}
    statements = [flag for channel in channels for flag in watch(channel, system)]
    statements += [assign(c.kept("hazard"), _hazard(c).xreplace(midway)) for c in channels]
    exits = Field(Term(c.loops, c.needs[0][0], c.kept("hazard")) for c in channels if c.needs)
    for x in system.of_kind("compartment"):
        total = exits(x.ref)
        chance = Where(total > 0, -ExpMinusOne(-total * LENGTH) / total, 0) if total != 0 else 0
        statements += [
            assign(beside("chance", x), chance),
            assign(beside("odds", x), 1),
            assign(beside("left", x), x.ref),
        ]
    statements += [Loop(c.loops, tuple(_draw(c, system))) for c in channels]
    pairs = zip(system.flows, channels, strict=True)
    change = Field(Term(c.loops, x, number * c.kept("fired")) for flow, c in pairs for x, number in flow.changes)
    return statements + [assign(beside("next", x), x.ref + change(x.ref)) for x in system.variables]


def _hazard(channel: Channel) -> Expr:
    """The rate for each individual, or each pair and so on, in the first compartment that the channel takes from."""
    if not channel.needs:
        return channel.effective(channel.rate)
    source, number = channel.needs[0]
    return channel.effective(channel.rate / sp.floor(source / number))


def _draw(channel: Channel, system: System) -> Iterator[tuple[Ref, Expr]]:
    """One exit's share of a multinomial, as a binomial among those who took none of the exits before it."""
    fired, hazard = channel.kept("fired"), channel.kept("hazard")
    if not channel.needs:
        yield fired, Poisson(hazard * LENGTH)
        return
    chance, odds = (beside_entry(role, channel.needs[0][0], system) for role in ("chance", "odds"))
    most, *others = (sp.floor(beside_entry("left", source, system) / number) for source, number in channel.needs)
    yield fired, Binomial(most, Where(odds <= hazard * chance, 1, hazard * chance / odds))
    yield fired, Where(hazard <= 0, 0, Least(fired, *others))
    yield odds, odds - hazard * chance
    for source, number in channel.takes:
        left = beside_entry("left", source, system)
        yield left, left - number * fired


def refusal(system: System) -> str:
    return needs_whole_flows(system) or ("" if system.flows else "it has no flows to leap; use `ssa`")


TAU = Scheme("tau", "multinomial leaps", None, 1, move=move_beside_flows, flows="leap", leap=leap, refusal=refusal)
