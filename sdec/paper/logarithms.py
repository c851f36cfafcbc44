"""An equation for `d ln β` gives the variable `ln_beta`, of which `β` is the exponential."""

from collections.abc import Sequence
from dataclasses import replace

from sdec.paper.alphabet import Symbol
from sdec.paper.definitions import Definition
from sdec.paper.equations import Change
from sdec.paper.formulas import Operation

Definitions = dict[Symbol, Definition]


def as_variables(
    changes: Sequence[Change], initial_values: Definitions, lets: Definitions
) -> tuple[list[Change], Definitions, Definitions]:
    """The same three, with each such logarithm as the variable, and its argument as a `let`."""
    owners = [change for change in changes if change.is_of_logarithm]
    names = {change.variable: Symbol("ln", str(change.variable).replace("'", "")) for change in owners}
    renamed = [replace(change, variable=names.get(change.variable, change.variable)) for change in changes]
    starts = {}
    for variable, start in initial_values.items():
        if variable in names and start.formula is not None:
            start = replace(start, formula=Operation("ln", (start.formula,)))
        starts[names.get(variable, variable)] = start
    exponentials = {
        one.variable: Definition(Operation("exp", (names[one.variable],)), one.span.start) for one in owners
    }
    return renamed, starts, exponentials | lets
