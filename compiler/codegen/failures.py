"""How a kernel records that a path has failed."""

import sympy as sp

from sdec.compiler.codegen.statements import INFINITY, Array, Call, Loop, Where, assign
from sdec.compiler.indexed import Expr
from sdec.compiler.system import T

FAILED_AT, CAUSE = Array("failed_at").ref, Array("cause").ref
HALTED = Array("halted").ref


class BadRate(Call):
    template = "float(BAD_RATE)"


class EndlessEvents(Call):
    template = "float(ENDLESS_EVENTS)"


class TooManyEvents(Call):
    template = "float(TOO_MANY_EVENTS)"


class TooManyWaiting(Call):
    template = "float(TOO_MANY_WAITING)"


class BrokenBound(Call):
    template = "float(BROKEN_BOUND)"


def halt_where(condition: Expr, cause: Expr) -> list[Loop]:
    """A failure that ends the whole run, because the other paths alone would give a wrong law."""
    return [*fail_where(condition, cause), assign(HALTED, Where(sp.And(condition, sp.Eq(CAUSE, cause)), 1, HALTED))]


def fail_where(condition: Expr, cause: Expr) -> list[Loop]:
    """Only a path's first failure is kept."""
    first = sp.And(condition, FAILED_AT >= INFINITY)
    return [assign(CAUSE, Where(first, cause, CAUSE)), assign(FAILED_AT, Where(first, T, FAILED_AT))]
