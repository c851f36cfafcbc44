"""Statements for delayed values under the stochastic methods. Within a step, each is a straight line."""

from sdec.compiler.codegen.layout import Layout
from sdec.compiler.codegen.statements import (
    LENGTH,
    PER_RUN,
    RESOLUTION,
    TIME,
    Array,
    Line,
    Statement,
    Where,
    assign,
    beside,
    beside_entry,
    line,
)
from sdec.compiler.indexed import Expr, rewrite
from sdec.compiler.system import Quantity, System, T

HISTORY_ROWS = Array("history_rows", place=PER_RUN).ref  # which follow the others in each block of the work array
_COUNT = Array("moments").ref


def as_lines(system: System, expr: Expr) -> Expr:
    return rewrite(expr, system.names("delayed"), lambda x: x + beside_entry("rise", x, system) * (T - TIME))


def lag_of(quantity: Quantity) -> Array:
    return Array("lag", quantity.name, place=PER_RUN)


def reserve_present(system: System, layout: Layout) -> None:
    layout.reserve(beside("present", quantity) for quantity in system.delayed)


def remembering(system: System) -> list[Statement]:
    """Adds the state to the history, and reads from that each delayed value and how it rises over the step."""
    delayed, size = system.delayed, sum(quantity.size for quantity in system.delayed)
    first = beside("present", delayed[0])
    statements: list[Statement] = [
        *(assign(beside("present", quantity), quantity.value) for quantity in delayed),
        line(f"ring, room = WORK_ROWS * LANES, int(p[{{}}]) // {1 + size}", HISTORY_ROWS),
        line(f"remember(w, ring, room, {size}, {{}}, {{}}, s[TIME], n)", _COUNT, first),
    ]
    for quantity in delayed:
        statements += _recalling(quantity, first, size)
    for quantity in delayed:
        rise = (beside("later", quantity) - quantity.ref) / LENGTH
        statements.append(assign(beside("rise", quantity), Where(LENGTH > 0, rise, 0)))
    return statements


def _recalling(quantity: Quantity, first: Expr, size: int) -> list[Line]:
    """At the start of the step it is read after any event that it echoes, and at the end before."""
    history, cursor = f"w, ring, room, {size}, {{}}", Array("cursor", quantity.name).ref
    read = f"recall({history}, number, time, {{}} - {{}}, {{}}, {quantity.size}, n)"
    source = beside("present", quantity), first
    return [
        line("time = s[TIME] - p[{}]", lag_of(quantity).ref),
        line(f"number = last_before({history}, w[{{}}], time + p[{{}}])", _COUNT, cursor, RESOLUTION),
        line("w[{}] = number", cursor),
        line(read, _COUNT, *source, quantity.ref),
        line("time += s[LENGTH]"),
        line(f"number = last_before({history}, number, time - p[{{}}])", _COUNT, RESOLUTION),
        line(read, _COUNT, *source, beside("later", quantity)),
    ]
