"""Formulas for a root that is already known as numbers. Knowing it says which factor of each equation to follow."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import sympy as sp

from sdec.compiler.algebra import by_monomial, expand, is_small, length
from sdec.compiler.analysis.structure.allowance import Allowance
from sdec.compiler.indexed import Expr, symbol

Number = Callable[[Expr], float]  # evaluates at the root
_LONGEST, _LONGEST_WHOLE = 20_000, 24
_FOR_A_SYSTEM = 7000  # units of work


class _Choice(NamedTuple):
    cost: tuple[int, ...]
    equation: Expr
    unknown: sp.Symbol
    value: Expr


def conserved(rows: Sequence[Sequence[Expr]]) -> list[list[Expr]]:
    """Numeric weights under which the rows sum to 0 in every column, whatever the parameters. Each row has the drift
    of one variable, and perhaps its noise. Weights without a minus sign are preferred."""
    tables = [{(k, m): c for k, entry in enumerate(row) for m, c in _monomials(entry)} for row in rows]
    keys = list(dict.fromkeys(key for table in tables for key in table))
    matrix = sp.Matrix(len(keys), len(rows), [table.get(key, 0) for key in keys for table in tables])
    basis = _null_space(matrix)
    for k in range(len(basis)):
        sums = ([a + b for a, b in zip(basis[k], other, strict=True)] for other in basis if other is not basis[k])
        basis[k] = next((weights for weights in (basis[k], *sums) if min(weights) >= 0), basis[k])
    return basis


def _monomials(expr: Expr) -> Iterator[tuple[Expr, sp.Rational]]:
    """Each with its coefficient. What is not finite cancels nothing."""
    for monomial, coefficient in expand(expr).as_coefficients_dict().items():
        if not sp.sympify(coefficient).is_finite:
            yield sp.Dummy(), sp.S.One
        elif coefficient != 0:
            yield monomial, sp.Rational(coefficient)


def _null_space(matrix: sp.Matrix) -> list[list[Expr]]:
    """In plain fractions, which cannot swell as expressions do."""
    reduced, pivots = matrix.to_DM(sp.QQ).rref()
    return reduced.nullspace_from_rref(pivots).to_Matrix().tolist()


def eliminate(
    equations: Sequence[Expr], unknowns: Sequence[sp.Symbol], number: Number, allowance: Allowance | None = None
) -> dict[sp.Symbol, Expr]:
    """As many unknowns as can be solved for, each in terms of those before it. Raises TooMuchWork."""
    work, left, solved = allowance or Allowance(), set(unknowns), []

    def with_choices(changed: Iterable[Expr]) -> dict[Expr, list[_Choice]]:
        factors = (factor for equation in changed for factor in _vanishing(equation, left, number, work))
        return {factor: list(_choices(factor, left, number, work)) for factor in factors}

    pending = with_choices(equations)
    while choices := [choice for options in pending.values() for choice in options]:
        _, equation, x, value = min(choices, key=lambda choice: choice.cost)
        solved.append((x, value))
        left.discard(x)
        changed = [other.xreplace({x: value}) for other in pending if other != equation and other.has(x)]
        pending = {other: options for other, options in pending.items() if not other.has(x)} | with_choices(changed)
    known: dict[sp.Symbol, Expr] = {}
    for x, value in reversed(solved):
        if value.free_symbols & set(unknowns) <= known.keys():
            known[x] = value
    return known


def eliminate_rates(equations: Sequence[Expr], unknowns: Sequence[sp.Symbol], number: Number) -> dict[sp.Symbol, Expr]:
    """As `eliminate`, with each long coefficient, such as gamma + mu, handled as one symbol. That is far quicker."""
    stand_ins: dict[Expr, sp.Symbol] = {}

    def short(coefficient: Expr) -> Expr:
        sign = -1 if number(coefficient) < 0 else 1
        if length(coefficient) < 2:
            return coefficient
        return sign * stand_ins.setdefault(sp.factor_terms(sign * coefficient), symbol(f"#{len(stand_ins)}"))

    shortened = [sp.Add(*(short(c) * m for m, c in by_monomial(e, unknowns).items())) for e in equations]
    meanings = {x: coefficient for coefficient, x in stand_ins.items()}
    found = eliminate(shortened, unknowns, lambda expr: number(expr.xreplace(meanings)), Allowance(_FOR_A_SYSTEM))
    return {x: value.xreplace(meanings) for x, value in found.items()}


def solve_one(equation: Expr, unknown: sp.Symbol, number: Number, allowance: Allowance) -> Expr | None:
    """In a long equation, each part that is free of the unknown is first handled as one symbol."""
    stand_ins: dict[Expr, sp.Symbol] = {}

    def short(expr: Expr) -> Expr:
        if not expr.has(unknown):
            return expr if length(expr) < 2 else stand_ins.setdefault(expr, symbol(f"#{len(stand_ins)}"))
        if expr.is_Add or expr.is_Mul:
            free = expr.func(*(arg for arg in expr.args if not arg.has(unknown)))
            return expr.func(short(free), *(short(arg) for arg in expr.args if arg.has(unknown)))
        return short(expr.base) ** expr.exp if expr.is_Pow else expr

    if length(equation) > _LONGEST_WHOLE:
        shortened = short(equation)
        if not shortened.is_rational_function(unknown):
            return None
        meanings = {x: part for part, x in stand_ins.items()}
        if found := eliminate([shortened], [unknown], lambda expr: number(expr.xreplace(meanings)), allowance):
            return found[unknown].xreplace(meanings)
        if not is_small(equation, _LONGEST_WHOLE):
            return None
    return eliminate([equation], [unknown], number, allowance).get(unknown)


def substituted(chain: Mapping[sp.Symbol, Expr]) -> dict[sp.Symbol, Expr]:
    """Each value in the parameters alone, unless it is then too long to write."""
    found: dict[sp.Symbol, Expr] = {}
    for x, value in chain.items():
        if value.free_symbols & chain.keys() <= found.keys() and length(whole := value.xreplace(found)) <= _LONGEST:
            found[x] = whole
    return found


def _is_zero(expr: Expr, number: Number) -> bool:
    terms = [number(term) for term in sp.Add.make_args(expr)]
    return abs(sum(terms)) <= 1e-8 * sum(map(abs, terms))


def _vanishing(equation: Expr, unknowns: set[sp.Symbol], number: Number, work: Allowance) -> list[Expr]:
    """The simplest factor with an unknown in it that is 0 at the root, if there is one."""
    if not equation.free_symbols & unknowns:
        return []
    factors = work.factors_above_line(equation)
    return sorted((f for f in factors if f.free_symbols & unknowns and _is_zero(f, number)), key=length)[:1]


def _choices(equation: Expr, unknowns: set[sp.Symbol], number: Number, work: Allowance) -> Iterator[_Choice]:
    """Linear steps with a plain pivot cost least."""
    present = list(sp.ordered(equation.free_symbols & unknowns))
    for x in (x for x in present if equation.is_polynomial(x)):
        work.spend(length(equation) / 2)
        by_power = by_monomial(equation, [x])
        degree = 2 if x**2 in by_power else 1
        if not by_power.keys() <= {sp.S.One, x, x**2} or (degree == 2 and len(present) > 1):
            continue
        pivot, *rest = (sp.factor_terms(by_power.get(x**k, sp.S.Zero)) for k in range(degree, -1, -1))
        if _is_zero(by_power.get(x**degree, sp.S.Zero), number):
            continue
        for root in [-rest[0] / pivot] if degree == 1 else _roots(pivot, *rest):
            if math.isclose(number(root), number(x), rel_tol=1e-5, abs_tol=1e-9 * (number(x) == 0)):
                cost = (degree, bool(pivot.free_symbols & unknowns), len(present), length(root))
                yield _Choice(cost, equation, x, root)


def _roots(a: Expr, b: Expr, c: Expr) -> list[Expr]:
    return [(sign * sp.sqrt(b**2 - 4 * a * c) - b) / (2 * a) for sign in (1, -1)]
