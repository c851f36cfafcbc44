"""For schemes that read the model at other points than the start of a step. Such a point is a *stage*."""

from collections.abc import Iterable

from sdec.compiler.codegen.statements import FLOOR, Loop, Where, assign, beside, beside_entry
from sdec.compiler.indexed import Expr, rewrite
from sdec.compiler.system import VARIABLE_KINDS, System, T


def readable_copy(system: System, source: str, target: str) -> list[Loop]:
    """Copies the variables from one role to another. Under the policy `clip`, a negative compartment reads as empty."""
    statements = []
    for x in system.variables:
        value = beside(source, x)
        clipped = Where(value < FLOOR, 0, value) if x.kind == "compartment" else value
        statements.append(assign(beside(target, x), clipped))
    return statements


def read_from(role: str, expr: Expr, system: System) -> Expr:
    """`expr` with the arrays of `role` in place of the variables."""
    return rewrite(expr, system.names(*VARIABLE_KINDS), lambda x: beside_entry(role, x, system))


def at_stage(statements: Iterable[Loop], system: System, time: Expr) -> list[Loop]:
    """Takes the stage from `next`, and carries out the statements with it in place of the state, at `time`."""

    def moved(loop: Loop) -> Loop:
        pairs = ((x, read_from("stage", value, system).xreplace({T: time})) for x, value in loop.assignments)
        return Loop(loop.indices, tuple(pairs))

    return [*readable_copy(system, "next", "stage"), *map(moved, statements)]
