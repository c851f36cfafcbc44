"""What the schemes that count individuals share."""

from sdec.compiler.system import System


def needs_whole_flows(system: System) -> str:
    """Why the flows cannot be read as events that move whole individuals."""
    if system.delayed:
        return "it has a delay, and individuals that move at random would not keep to that; use `cle` or `euler`"
    if not system.flows and not system.of_kind("poisson"):
        return "it has no flows or Poisson processes to fire; write its transitions as flows, or use `milstein`"
    for flow in system.flows:
        if not all(number.is_Integer for _, number in flow.changes):
            line = system.source.position(flow.span.start)[0]
            return f"the flow on line {line} moves a fraction of an individual; use `cle`"
    return ""
