"""Asks Z3 whether some conditions can hold together over the reals.

A function that Z3 lacks becomes a new unknown, with inequalities that it is known to meet. So "no" is always right,
and a point that comes back still has to be checked.
"""

import functools
import operator
import threading
from collections.abc import Iterable
from typing import Any

import sympy as sp
import z3

from sdec.compiler.indexed import Expr

SECONDS = 2.0
_RELATIONS = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}


def satisfy(conditions: Iterable[Expr]) -> dict[str, float] | bool | None:
    """A point, or False if there is none, or None if Z3 cannot tell in time."""
    translator = _Translator()
    solver, seconds = z3.Solver(ctx=translator.context), max(0.05, min(SECONDS()))
    solver.set("timeout", int(1000 * seconds))
    solver.add(*[translator(condition) for condition in conditions], *translator.lemmas)
    answers: list[Any] = []
    worker = threading.Thread(target=lambda: answers.append(solver.check()), daemon=True)
    worker.start()
    worker.join(seconds + 0.5)  # Z3 does not always heed its own limit
    if not answers or answers[0] == z3.unknown:
        return None
    if answers[0] == z3.unsat:
        return False
    values = {name: solver.model().eval(x, model_completion=True) for name, x in translator.symbols.items()}
    return {name: float(v.as_decimal(40).rstrip("?")) for name, v in values.items()}


class _Translator:
    def __init__(self) -> None:
        self.context = z3.Context()
        self.symbols: dict[str, Any] = {}
        self.lemmas: list[Any] = []
        self._known: dict[Expr, Any] = {}

    def __call__(self, expr: Expr) -> Any:
        """A condition. It is taken to speak only of the points at which it is defined."""
        if not expr.has(sp.Piecewise):
            self.lemmas += [self._term(p.base) != 0 for p in sp.ordered(expr.atoms(sp.Pow)) if p.exp.is_negative]
        return self._term(expr)

    def _fresh(self) -> Any:
        return z3.FreshReal(ctx=self.context)

    def _term(self, expr: Expr) -> Any:
        if expr not in self._known:
            self._known[expr] = self._translate(expr)
        return self._known[expr]

    def _translate(self, expr: Expr) -> Any:
        if expr.is_Symbol:
            return self.symbols.setdefault(expr.name, self._fresh())
        if expr.is_Rational:
            return z3.RealVal(f"{expr.p}/{expr.q}", self.context)
        if isinstance(expr, sp.logic.boolalg.BooleanAtom):
            return z3.BoolVal(bool(expr), self.context)
        if isinstance(expr, sp.Piecewise):
            pieces = [(self._term(condition), self._term(value)) for value, condition in expr.args]
            return functools.reduce(lambda rest, piece: z3.If(*piece, rest), reversed(pieces), self._fresh())
        if expr.is_Pow and expr.exp.is_Rational and abs(expr.exp.p) <= 16 and expr.exp.q <= 4:
            return self._power(expr)
        if expr.is_Relational:
            return _RELATIONS[expr.rel_op](*map(self._term, expr.args))
        folds = {
            sp.Add: operator.add,
            sp.Mul: operator.mul,
            sp.And: z3.And,
            sp.Or: z3.Or,
            sp.Max: lambda a, b: z3.If(a >= b, a, b),
            sp.Min: lambda a, b: z3.If(a <= b, a, b),
        }
        if expr.func in folds:
            return functools.reduce(folds[expr.func], map(self._term, expr.args))
        if plain := {sp.Not: z3.Not, sp.ITE: z3.If, sp.Abs: z3.Abs}.get(expr.func):
            return plain(*map(self._term, expr.args))
        return self._unknown(expr)

    def _power(self, expr: Expr) -> Any:
        base = root = self._term(expr.base)
        if expr.exp.q > 1:
            root = self._fresh()
            self.lemmas.append(z3.Implies(base >= 0, z3.And(root >= 0, z3.Product([root] * expr.exp.q) == base)))
        power = z3.Product([root] * abs(expr.exp.p))
        return power if expr.exp > 0 else 1 / power

    def _unknown(self, expr: Expr) -> Any:
        y = self._fresh()
        if expr.is_number and expr.is_real:
            middle = sp.Rational(str(expr.evalf(30)))
            slack = abs(middle) / 10**20 + sp.Rational(1, 10**300)
            self.lemmas += [y >= self._term(middle - slack), y <= self._term(middle + slack)]
        elif expr.is_Pow or isinstance(expr, (sp.log, sp.exp, sp.floor)):
            x = self._term(expr.args[0])
            known = {
                sp.Pow: z3.And(z3.Implies(x > 0, y > 0), z3.Implies(x == 0, y >= 0)),
                sp.log: z3.Implies(x > 0, z3.And(y <= x - 1, x * y >= x - 1)),
                sp.exp: z3.And(y > 0, y >= 1 + x, y * (1 - x) <= 1),
                sp.floor: z3.And(y <= x, y > x - 1, z3.Implies(x >= 0, y >= 0)),
            }
            self.lemmas.append(known[expr.func])
        elif isinstance(expr, (sp.sin, sp.cos, sp.tanh)):
            self.lemmas += [y >= -1, y <= 1]
        return y
