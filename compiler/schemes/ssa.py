"""Gillespie's direct method: each flow fires as single events, at their exact times.

It is exact, also where rates depend on time. Equations and Wiener terms go on between the events by Euler's step, and
only they have a discretisation error. `codegen.jumps` does the firing, as it does for Poisson processes.
"""

from sdec.compiler.codegen.scheme import Scheme
from sdec.compiler.schemes.counting import needs_whole_flows
from sdec.compiler.schemes.euler import move_beside_flows

SSA = Scheme("ssa", "exact events", None, None, move=move_beside_flows, flows="fire", refusal=needs_whole_flows)
