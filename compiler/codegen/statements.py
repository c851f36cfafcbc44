"""What schemes are written in: assignments of SymPy expressions to arrays, repeated over strata and over lanes.

Statements take effect one after another. The emitter decides which share a loop and what is hoisted out of it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import sympy as sp

from sdec.compiler.indexed import Expr, Index, RealFunction, Ref, Selection, name_of, ref, standard, subscripts_of
from sdec.compiler.system import Quantity, System

PER_LANE, PER_STEP, PER_RUN = "$@%"
PER_BLOCK = "&"  # one number for all the lanes, which the kernel's control flow sets in a row of the work array


class Array(NamedTuple):
    """Storage that is the kernel's own. Its name holds all its fields, and no model can spell it."""

    role: str
    key: str = ""
    shape: tuple[int, ...] = ()
    place: str = PER_LANE

    @property
    def name(self) -> str:
        return f"{self.place}{self.role}|{'x'.join(map(str, self.shape))}|{self.key}"

    @staticmethod
    def named(name: str) -> "Array":
        role, shape, key = name[1:].split("|", 2)
        return Array(role, key, tuple(int(size) for size in shape.split("x") if size), name[0])

    def at(self, *subscripts: Expr) -> Ref:
        return ref(self.name, subscripts)

    @property
    def ref(self) -> Ref:
        return self.at(*standard(self.shape))


def over(role: str, key: object, loops: Sequence[Index]) -> Ref:
    """A value for each turn of `loops`."""
    return Array(role, str(key), tuple(index.size for index in loops)).at(*loops)


def beside(role: str, quantity: Quantity) -> Ref:
    """A value for each entry of a quantity."""
    return over(role, quantity.name, quantity.indices)


def beside_entry(role: str, target: Ref, system: System) -> Ref:
    """The value that `beside` keeps for one entry."""
    return Array(role, name_of(target), system.named[name_of(target)].shape).at(*subscripts_of(target))


# A schedule row's entries, which are the same in every lane.
TIME, LENGTH, ROOT_LENGTH, INSIDE, UNTIL = (
    Array(column, place=PER_STEP).ref for column in ("TIME", "LENGTH", "ROOT_LENGTH", "INSIDE", "UNTIL")
)
GRID_START, GRID_STEP = (Array(role, place=PER_RUN).ref for role in ("grid_start", "grid_step"))
RESOLUTION = Array("resolution", place=PER_RUN).ref  # times closer than this are one time
INFINITY = Array("inf", place=PER_RUN).ref  # SymPy would decide `x < oo` for itself
FLOOR = Array("floor", place=PER_RUN).ref  # 0 where negative compartments are clipped, and otherwise -inf
ELAPSED = Array("elapsed").ref  # how far into the step a lane is


class Where(Selection):
    """Where(condition, then, otherwise). Unlike a Piecewise it is never rearranged, so NaN gives `otherwise`."""

    branches = (1, 2)

    @classmethod
    def eval(cls, condition: Expr, then: Expr, otherwise: Expr) -> Expr:
        if condition == sp.true or then == otherwise:
            return then
        return otherwise if condition == sp.false else None


class UnlessEmpty(Selection):
    """UnlessEmpty(value, stock): 0 where the stock is 0 and the value is not finite, and otherwise the value."""

    branches = (0,)

    @classmethod
    def eval(cls, value: Expr, stock: Expr) -> Expr:
        if value.is_number:
            return value
        return -cls(-value, stock) if value.as_coeff_Mul()[0] < 0 else None  # so that both ends of a flow share it


class Size(RealFunction):
    """The absolute value, which SymPy is not to take apart."""

    @classmethod
    def eval(cls, value: Expr) -> Expr:
        return abs(value) if value.is_Number else None


class Least(RealFunction):
    """The smallest argument, or NaN if there is one."""

    @classmethod
    def eval(cls, *values: Expr) -> Expr:
        return values[0] if len(values) == 1 else None


class Most(RealFunction):
    """The largest argument, or NaN if there is one."""


class Call(RealFunction):
    """A function of the kernel's library, which `template` spells. Where it draws, no two calls are merged."""

    template = ""
    draws = False


def indicator(condition: Expr) -> Expr:
    return Where(condition, 1, 0)


def positive_part(value: Expr) -> Expr:
    return Where(value < 0, 0, value)


@dataclass(frozen=True)
class Loop:
    """For each value of `indices` and in each lane, carry out `assignments` (target, value) in order."""

    indices: tuple[Index, ...]
    assignments: tuple[tuple[Ref, Expr], ...]


def assign(target: Ref, value: Expr, loops: Sequence[Index] | None = None) -> Loop:
    """One assignment, repeated over `loops` or else over the target's own subscripts."""
    return Loop(subscripts_of(target) if loops is None else tuple(loops), ((target, sp.sympify(value)),))


class Line(NamedTuple):
    """A line of source. Each `{}` becomes the constant that locates one of `arrays`, given by a ref to it."""

    template: str
    arrays: tuple[Ref, ...] = ()


def line(template: str, *arrays: Ref) -> Line:
    return Line(template, arrays)


class Nested(NamedTuple):
    """A line that ends in a colon, and what is indented under it."""

    header: Line
    body: Sequence["Statement"]


Statement = Loop | Line | Nested
