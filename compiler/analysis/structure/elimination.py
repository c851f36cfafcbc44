"""Formulas for a root that is already known as numbers. Knowing it says which factor of each equation to follow."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence

import sympy as sp

from sdec.compiler.algebra import by_monomial, expand, length
from sdec.compiler.indexed import Expr, symbol

Number = Callable[[Expr], float]  # evaluates at the root


def conserved(rows: Sequence[Sequence[Expr]]) -> list[list[Expr]]:
    """Numeric weights under which the rows sum to 0 in every column, whatever the parameters. Each row has the drift
    of one variable, and perhaps its noise. Weights without a minus sign are preferred."""
    tables = [
        {(k, m): c for k, entry in enumerate(row) for m, c in expand(entry).as_coefficients_dict().items() if c != 0}
        for row in rows
    ]
    keys = list(dict.fromkeys(key for table in tables for key in table))
    matrix = sp.Matrix(len(keys), len(rows), [table.get(key, 0) for key in keys for table in tables])
    basis = [list(vector) for vector in matrix.nullspace()]
    for k in range(len(basis)):
        sums = ([a + b for a, b in zip(basis[k], other, strict=True)] for other in basis if other is not basis[k])
        basis[k] = next((weights for weights in (basis[k], *sums) if min(weights) >= 0), basis[k])
    return basis


def eliminate(equations: Sequence[Expr], unknowns: Sequence[sp.Symbol], number: Number) -> dict[sp.Symbol, Expr]:
    """As many unknowns as can be solved for, each in terms of those before it."""
    left, solved = set(unknowns), []
    pending = [factor for equation in equations for factor in _vanishing(equation, left, number)]
    while choice := min(_choices(pending, left, number), key=lambda option: option[0], default=None):
        _, equation, x, value = choice
        solved.append((x, value))
        left.discard(x)
        changed = [other.xreplace({x: value}) for other in pending if other is not equation and other.has(x)]
        pending = [other for other in pending if not other.has(x)]
        pending += [factor for other in changed for factor in _vanishing(other, left, number)]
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
    found = eliminate(shortened, unknowns, lambda expr: number(expr.xreplace(meanings)))
    return {x: value.xreplace(meanings) for x, value in found.items()}


def substituted(chain: Mapping[sp.Symbol, Expr]) -> dict[sp.Symbol, Expr]:
    found: dict[sp.Symbol, Expr] = {}
    for x, value in chain.items():
        found[x] = value.xreplace(found)
    return found


def _is_zero(expr: Expr, number: Number) -> bool:
    terms = [number(term) for term in sp.Add.make_args(expr)]
    return abs(sum(terms)) <= 1e-8 * sum(map(abs, terms))


def _vanishing(equation: Expr, unknowns: set[sp.Symbol], number: Number) -> list[Expr]:
    """The simplest factor with an unknown in it that is 0 at the root, if there is one."""
    if not equation.free_symbols & unknowns:
        return []
    factors = [factor.as_base_exp()[0] for factor in sp.Mul.make_args(sp.factor(sp.numer(sp.together(equation))))]
    return sorted((f for f in factors if f.free_symbols & unknowns and _is_zero(f, number)), key=length)[:1]


def _choices(
    equations: Sequence[Expr], unknowns: set[sp.Symbol], number: Number
) -> Iterator[tuple[tuple[int, ...], Expr, sp.Symbol, Expr]]:
    """A cost, an equation, an unknown in it, and its value. Linear steps with a plain pivot cost least."""
    for equation in equations:
        present = list(sp.ordered(equation.free_symbols & unknowns))
        for x in (x for x in present if equation.is_polynomial(x)):
            pivot, *rest = sp.Poly(equation, x).all_coeffs()
            if not rest or len(rest) > 2 or (len(rest) == 2 and len(present) > 1) or _is_zero(pivot, number):
                continue
            pivot, *rest = map(sp.factor_terms, (pivot, *rest))
            for root in [-rest[0] / pivot] if len(rest) == 1 else _roots(pivot, *rest):
                if math.isclose(number(root), number(x), rel_tol=1e-5, abs_tol=1e-9 * (number(x) == 0)):
                    cost = (len(rest), bool(pivot.free_symbols & unknowns), len(present), length(root))
                    yield cost, equation, x, root


def _roots(a: Expr, b: Expr, c: Expr) -> list[Expr]:
    return [(sign * sp.sqrt(b**2 - 4 * a * c) - b) / (2 * a) for sign in (1, -1)]
