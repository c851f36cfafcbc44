"""The rates of the flows, as a kernel works them out."""

from dataclasses import replace

from sdec.compiler.codegen.statements import Loop, assign, over
from sdec.compiler.indexed import names_in
from sdec.compiler.system import System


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
