"""The chemical Langevin equation: a flow at rate r moves r h + sqrt(r) dW, with a Wiener process of its own.

Strong order 1/2 and weak order 1 away from the boundary. It suits counts of some tens or more. In a step that would
overdraw a compartment, all that draws on it is scaled down together, at both of its ends. So totals stay conserved,
and the compartment is left with exactly 0 plus whatever flows in.
"""

from collections.abc import Iterator
from dataclasses import replace

import sympy as sp

from sdec.compiler.codegen.rates import with_stored_rates
from sdec.compiler.codegen.scheme import Scheme
from sdec.compiler.codegen.statements import (
    Array,
    Least,
    Loop,
    Where,
    assign,
    beside,
    beside_entry,
    indicator,
    positive_part,
)
from sdec.compiler.codegen.wiener import Step, noise_terms
from sdec.compiler.derivative import Field
from sdec.compiler.indexed import name_of
from sdec.compiler.system import Dimension, Quantity, System, Term

_OVERDRAWN = Array("overdrawn").ref


def _process(k: int, system: System) -> Quantity:
    dimensions = tuple(Dimension("", ("",) * index.size) for index in system.flows[k].loops)
    return Quantity(f"flow {k}", "wiener", dimensions)


def prepare(system: System) -> System:
    """Gives each flow its process, with a term that only marks it as in use."""
    processes = [_process(k, system) for k in range(len(system.flows))]
    marks = [
        Term(f.loops, f.changes[0][0], sp.S.Zero, w.ref)
        for f, w in zip(system.flows, processes, strict=True)
        if f.changes
    ]
    return replace(system, quantities=system.quantities + tuple(processes), terms=system.terms + tuple(marks))


def move(step: Step) -> Iterator[Loop]:
    rates, system = with_stored_rates(step.system)
    yield from rates
    transfers = [term for term in noise_terms(step) if term.value != 0]
    for k, flow in enumerate(system.flows):
        if flow.changes:
            process = _process(k, system)
            yield assign(
                amount := beside("amount", process), flow.rate * step.h + sp.sqrt(abs(flow.rate)) * step.dw(process.ref)
            )
            transfers += [Term(flow.loops, x, number * amount, process.ref) for x, number in flow.changes]
    equations = Field(system.driven_by("time"))
    yield from (assign(beside("held", x), x.ref + equations(x.ref) * step.h) for x in system.variables)
    yield from _scales(step, transfers)
    scaled = [(term, beside_entry("scale", term.driver, system)) for term in transfers]
    lost = Field(replace(term, value=scale * positive_part(-term.value)) for term, scale in scaled)
    gained = Field(replace(term, value=scale * positive_part(term.value)) for term, scale in scaled)
    for x in system.variables:
        left = beside("held", x) - lost(x.ref)
        yield assign(beside("next", x), Where(abs(left) < beside("held", x) / 10**14, 0, left) + gained(x.ref))


def _scales(step: Step, transfers: list[Term]) -> Iterator[Loop]:
    """The share of each process's transfers that goes ahead: the least that any compartment it draws on can afford."""
    system = step.system
    net, asked = Field(transfers), Field(replace(term, value=positive_part(-term.value)) for term in transfers)
    compartments = [x for x in system.of_kind("compartment") if x.name in net.names]
    yield assign(_OVERDRAWN, 0)
    for x in compartments:
        yield assign(short := beside("short", x), indicator(beside("held", x) + net(x.ref) < 0))
        yield assign(_OVERDRAWN, _OVERDRAWN + short, x.indices)
        step.when_taken.append(assign(beside("hits", x), beside("hits", x) + short))
    for x in compartments:
        held = positive_part(beside("held", x))
        yield assign(beside("afford", x), Where(sp.And(_OVERDRAWN > 0, asked(x.ref) > held), held / asked(x.ref), 1))
    yield from (assign(beside("scale", process), 1) for process in step.processes)
    for term in (term for term in transfers if name_of(term.target) in system.names("compartment")):
        scale, afford = beside_entry("scale", term.driver, system), beside_entry("afford", term.target, system)
        yield assign(scale, Where(term.value < 0, Least(scale, afford), scale), term.loops)


def refusal(system: System) -> str:
    return "" if system.flows else "it has no flows to add noise to; write its transitions as flows, or use `milstein`"


CLE = Scheme("cle", "chemical Langevin", strong_order=0.5, weak_order=1, move=move, prepare=prepare, refusal=refusal)
