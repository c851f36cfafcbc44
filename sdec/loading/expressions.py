"""Expressions that users give beside a model, as text or as SymPy, and their values."""

import numpy as np
import sympy as sp

from sdec.compiler.evaluate import number
from sdec.compiler.expansion import scalar
from sdec.compiler.indexed import Expr, symbol
from sdec.compiler.lowering import fragments
from sdec.compiler.system import System, T, exact
from sdec.data.instance import ModelInstance
from sdec.dsl.diagnostics import Error


def symbols(system: System) -> dict[str, sp.Symbol]:
    names = system.entry_names("param", "compartment", "state", "input", "random", "delayed")
    return {T.name: T} | {name: symbol(name) for name in names}


def entry_values(instance: ModelInstance, *kinds: str) -> dict[str, float]:
    """The value at the start of each entry of the quantities of these kinds."""
    found: dict[str, float] = {}
    for quantity in instance.system.of_kind(*kinds):
        found.update(zip(quantity.entry_names(), np.ravel(instance.values[quantity.name]).tolist(), strict=True))
    return found


def as_expression(system: System, given: str | Expr) -> Expr:
    """Text or SymPy, in the model's own symbols, with every `let` and sum written out."""
    if isinstance(given, str):
        return scalar(system, fragments.expression(system, given))
    try:
        expr = sp.sympify(given, strict=True)
    except sp.SympifyError:
        raise Error(f"model text or a SymPy expression is expected, not {type(given).__name__}") from None
    expr = expr.xreplace({decimal: exact(decimal) for decimal in expr.atoms(sp.Float)})
    own = symbols(system)
    return expr.xreplace(
        {s: own[s.name] if s.name in own else as_expression(system, s.name) for s in expr.free_symbols}
    )


def value_at_start(instance: ModelInstance, given: str | Expr) -> float:
    if isinstance(given, str):
        return number(fragments.expression(instance.system, given), instance.values)
    expr = as_expression(instance.system, given)
    if isinstance(expr, sp.MatrixBase):
        raise Error("`value` takes one expression; apply it to each entry of a matrix")
    values = entry_values(instance, "param", "compartment", "state", "input", "delayed") | {
        T.name: instance.values[T.name]
    }
    if random := sorted(s.name for s in expr.free_symbols if s.name not in values):
        raise Error(f"`{random[0]}` is random, so this has no single value")
    try:
        return number(expr, values)
    except Error:
        return float(expr.evalf(subs={s: values[s.name] for s in expr.free_symbols}))
