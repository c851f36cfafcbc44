"""How a kernel records that a path has failed."""

import sympy as sp

from sdec.compiler.codegen.statements import INFINITY, Array, Call, Loop, Where, assign
from sdec.compiler.indexed import Expr
from sdec.compiler.system import T

FAILED_AT, CAUSE = Array("failed_at").ref, Array("cause").ref


class BadRate(Call):
    template = "float(BAD_RATE)"


class EndlessEvents(Call):
    template = "float(ENDLESS_EVENTS)"


def fail_where(condition: Expr, cause: Expr) -> list[Loop]:
    """Only a path's first failure is kept."""
    first = sp.And(condition, FAILED_AT >= INFINITY)
    return [assign(CAUSE, Where(first, cause, CAUSE)), assign(FAILED_AT, Where(first, T, FAILED_AT))]
