"""Asks Z3 whether an inequality can fail in a region.

A function that Z3 lacks becomes a new unknown, with inequalities that it is known to meet. So "it cannot" is always
right, and a point that comes back still has to be checked.
"""

import functools
import math
import operator
import threading
from collections.abc import Iterator, Mapping
from typing import Any

import sympy as sp
import z3

from sdec.compiler.analysis.budget import attempt
from sdec.compiler.analysis.proof.claims import CURRENT_VALUES
from sdec.compiler.analysis.proof.enclosure import enclosure
from sdec.compiler.analysis.proof.polynomials import above_zero, whole
from sdec.compiler.analysis.proof.region import NOTHING, Needs, Region
from sdec.compiler.analysis.proof.substitution import filled
from sdec.compiler.indexed import Expr

_MOST_WORK = 50_000  # in Z3's own count of its steps. Its numbers grow as it goes, so later steps are far slower.
_MOST_SYMBOLS = 24
_RELATIONS = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}


def above(region: Region, gap: Expr, strictly: bool = False) -> Needs:
    """What it needs for Z3 to find no point of the region at which a defined `gap` is not above zero."""
    if failure(region, gap, strictly, now=False) is False:
        return NOTHING
    needs = region.assuming(CURRENT_VALUES)
    return needs if needs is not None and failure(region, gap, strictly, now=True) is False else None


def failure(region: Region, gap: Expr, strictly: bool, now: bool) -> Mapping[str, sp.Rational] | bool | None:
    """A point near which it may fail, False if there is none, or None if Z3 cannot tell. With `now`, the parameters
    have their current values."""
    conditions = [above_zero(-gap, not strictly), *_facts_about(region, gap)]
    values = region.model.values if now else {}
    stated = attempt(lambda: tuple(filled(condition, values) for condition in conditions))
    return None if stated is None else _satisfy(stated)


def _facts_about(region: Region, gap: Expr) -> Iterator[Expr]:
    """The facts that are linked to `gap` through what moves, and those on the parameters that any of these read."""
    facts, fixed, reached = region.all_facts, region.model.fixed, gap.free_symbols
    for _ in facts:
        reached = reached.union(*(fact.free_symbols for fact in facts if fact.free_symbols & reached - fixed))
    for fact in facts:
        if isinstance(fact, sp.Eq) and fact.rhs in reached and fact == whole(fact.rhs):
            yield sp.Or(fact.rhs <= -1, *(sp.Eq(fact.rhs, k) for k in range(4)), fact.rhs >= 4)
        elif fact.free_symbols <= reached:
            yield fact


@functools.lru_cache(maxsize=1 << 10)
def _satisfy(conditions: tuple[Expr, ...]) -> Mapping[str, sp.Rational] | bool | None:
    if len(sp.Tuple(*conditions).free_symbols) > _MOST_SYMBOLS:
        return None
    translator = _Translator()
    # Z3's default strategy changes course by the clock.
    solver = z3.Then("simplify", "propagate-values", "qfnra-nlsat", ctx=translator.context).solver()
    solver.set("rlimit", _MOST_WORK)
    solver.add(*map(translator.term, conditions))
    solver.add(*translator.lemmas)
    answer = _interruptibly(solver, translator.context)
    if answer != z3.sat:
        return False if answer == z3.unsat else None
    values = {name: solver.model().eval(x, model_completion=True) for name, x in translator.symbols.items()}
    ratios = {name: value.approx(30) if z3.is_algebraic_value(value) else value for name, value in values.items()}
    return {name: sp.Rational(r.numerator_as_long(), r.denominator_as_long()) for name, r in ratios.items()}


def _interruptibly(solver: z3.Solver, context: z3.Context) -> z3.CheckSatResult:
    """Z3 runs in a thread of its own, so that the limit on the whole analysis can still end the wait."""
    answers = [z3.unknown]
    worker = threading.Thread(target=lambda: answers.append(solver.check()), daemon=True)
    worker.start()
    try:
        while worker.is_alive():
            worker.join(0.05)
    except BaseException:
        context.interrupt()
        raise
    return answers[-1]


class _Translator:
    def __init__(self) -> None:
        self.context = z3.Context()
        self.symbols: dict[str, Any] = {}
        self.lemmas: list[Any] = []
        self._known: dict[Expr, Any] = {}

    def _fresh(self) -> Any:
        return z3.FreshReal(ctx=self.context)

    def term(self, expr: Expr) -> Any:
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
            pieces = [(self.term(condition), self.term(value)) for value, condition in expr.args]
            return functools.reduce(lambda rest, piece: z3.If(*piece, rest), reversed(pieces), self._fresh())
        if expr.is_Pow and expr.exp.is_Rational and abs(expr.exp.p) <= 16 and expr.exp.q <= 4:
            return self._power(expr)
        if expr.is_Relational:
            return _RELATIONS[expr.rel_op](*map(self.term, expr.args))
        folds = {
            sp.Add: operator.add,
            sp.Mul: operator.mul,
            sp.And: z3.And,
            sp.Or: z3.Or,
            sp.Max: lambda a, b: z3.If(a >= b, a, b),
            sp.Min: lambda a, b: z3.If(a <= b, a, b),
        }
        if expr.func in folds:
            return functools.reduce(folds[expr.func], map(self.term, expr.args))
        if plain := {sp.Not: z3.Not, sp.ITE: z3.If, sp.Abs: z3.Abs}.get(expr.func):
            return plain(*map(self.term, expr.args))
        return self._unknown(expr)

    def _power(self, expr: Expr) -> Any:
        base = root = self.term(expr.base)
        if expr.exp.q > 1:
            root = self._fresh()
            self.lemmas.append(z3.Implies(base >= 0, z3.And(root >= 0, z3.Product([root] * expr.exp.q) == base)))
        power = z3.Product([root] * abs(expr.exp.p))
        return power if expr.exp > 0 else 1 / power

    def _unknown(self, expr: Expr) -> Any:
        y = self._fresh()
        if not expr.free_symbols:
            for end, relation in zip(enclosure(expr), (operator.ge, operator.le), strict=True):
                if math.isfinite(end):
                    self.lemmas.append(relation(y, self.term(sp.Rational(end))))
        elif expr.is_Pow or isinstance(expr, (sp.log, sp.exp, sp.floor)):
            x = self.term(expr.args[0])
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
