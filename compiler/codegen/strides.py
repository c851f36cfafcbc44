"""Lets each lane go through a stride of plain steps at its own pace, so that none waits for another's jumps.

Such a kernel keeps the entries of a schedule row for each lane. A lane that has no jump left in its step is PASSING: it
goes on to the next, in the same round in which the others fire. Its arithmetic is just what it would be step by step.
"""

import sympy as sp

from sdec.compiler.codegen.statements import (
    ELAPSED,
    GRID_START,
    GRID_STEP,
    INSIDE,
    LENGTH,
    TIME,
    UNTIL,
    Array,
    Line,
    Loop,
    Where,
    assign,
    indicator,
    line,
)
from sdec.compiler.indexed import Expr, Ref

OWN_ENTRIES = {"TIME": TIME, "LENGTH": LENGTH, "INSIDE": INSIDE, "UNTIL": UNTIL}
PASSING = Array("passing").ref
_KNOT, _LAST_KNOT, _END = (Array(role).ref for role in ("knot", "last_knot", "end"))  # of the grid, where a step ends


def begin_row() -> list[Line]:
    given = {entry: f"s[{column}]" for column, entry in OWN_ENTRIES.items()}
    given |= {_KNOT: "s[ARGUMENT]", _LAST_KNOT: "s[ARGUMENT] + s[MORE_STEPS]"}
    return [line(f"fill(w, {{}}, {value}, n)", row) for row, value in given.items()]


def choose_passing(is_through: Expr) -> Loop:
    return assign(PASSING, indicator(sp.And(is_through, _KNOT < _LAST_KNOT)))


def pass_on() -> list[Loop]:
    """As `sdec.runtime.lanes.following_step` does it for all the lanes at once."""

    def where_passing(target: Ref, value: Expr) -> Loop:
        return assign(target, Where(PASSING > 0, value, target))

    return [
        where_passing(TIME, GRID_START + _KNOT * GRID_STEP),
        assign(_KNOT, _KNOT + PASSING),
        assign(_END, GRID_START + _KNOT * GRID_STEP),
        where_passing(LENGTH, _END - TIME),
        where_passing(UNTIL, LENGTH),
        where_passing(INSIDE, TIME + LENGTH / 2),
        where_passing(ELAPSED, 0),
    ]
