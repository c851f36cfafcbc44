"""The mean drift, cut into the gains and losses that a modeller would name, each with where it comes from.

A flow says where its gain comes from. For an equation that is worked out by finding the same term as a loss elsewhere.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import sympy as sp

from sdec.compiler.algebra import expand
from sdec.compiler.calculus import mean_drift_terms
from sdec.compiler.derivative import derivative
from sdec.compiler.evaluate import Values, evaluate
from sdec.compiler.indexed import Expr, Total, is_ref, name_of, names_in, rewrite
from sdec.compiler.system import Flow, System, Term

_MOST_PARTS = 400


@dataclass(frozen=True, eq=False)
class Piece:
    """`sources` lose this very term, and `donors` lose one that depends on the state in the same way."""

    term: Term
    gain: bool
    variables: frozenset[str]  # all those of the model
    flow: Flow | None = None
    sources: frozenset[str] = frozenset()
    donors: frozenset[str] = frozenset()

    @cached_property
    def target(self) -> str:
        return name_of(self.term.target)

    @cached_property
    def reads(self) -> frozenset[str]:
        return names_in(self.term.value) & self.variables

    @cached_property
    def shape(self) -> Expr:
        """The factors that depend on the state."""
        return sp.Mul(*(f for f in sp.Mul.make_args(self.term.value) if names_in(f) & self.variables))

    @cached_property
    def is_linear(self) -> bool:
        return self.variables.isdisjoint(names_in(derivative(self.shape, self.variables, lambda _: sp.S.One)))

    @cached_property
    def monomials(self) -> dict[Expr, Expr]:
        return expand(self.term.value).as_coefficients_dict()

    @cached_property
    def carriers(self) -> tuple[frozenset[str], ...]:
        """Sets of variables, any of which makes the piece vanish by being 0."""
        return tuple(sorted(set(_carriers(self.shape, self.variables)), key=sorted))

    @cached_property
    def causes_first(self) -> tuple[frozenset[str], ...]:
        """The carriers, with those that the piece is taken from last."""
        return tuple(sorted(self.carriers, key=lambda carrier: not carrier.isdisjoint(self.sources or self.donors)))

    def vanishes_with(self, zero: frozenset[str]) -> bool:
        return any(map(zero.issuperset, self.carriers))


def _carriers(expr: Expr, variables: frozenset[str]) -> list[frozenset[str]]:
    """As `Piece.carriers`. Where the shape does not tell, all the variables in `expr` are tried together."""
    names = names_in(expr) & variables
    if not names or (expr.is_Pow and expr.exp.is_negative):
        return []
    if is_ref(expr):
        return [names]
    if expr.is_Mul:
        return [carrier for factor in expr.args for carrier in _carriers(factor, variables)]
    if expr.is_Pow or isinstance(expr, (Total, sp.Abs, sp.tanh, sp.atan, sp.sin)):
        return _carriers(expr.args[0], variables)
    if isinstance(expr, sp.Min):
        return [carrier for arg in expr.args for carrier in _carriers(arg, variables)]
    parts = [value for value, _ in expr.args] if isinstance(expr, sp.Piecewise) else expr.args
    if isinstance(expr, (sp.Add, sp.Max, sp.Piecewise)):
        choices = itertools.product(*(_carriers(part, variables) for part in parts if part != 0))
        if found := [frozenset().union(*choice) for choice in itertools.islice(choices, 16)]:
            return found
    inner = [carrier for node in sp.preorder_traversal(expr) if node.is_Mul for carrier in _carriers(node, variables)]
    return [c for c in dict.fromkeys([*inner, names]) if _zeroed(expr, c) == 0]


def _zeroed(expr: Expr, names: frozenset[str]) -> Expr:
    try:
        return rewrite(expr, names, lambda _: sp.S.Zero)
    except (TypeError, ValueError):  # a comparison with 0/0
        return sp.nan


def is_pool(expr: Expr, variables: frozenset[str]) -> bool:
    """Whether `expr` is what is left of a whole, as N - I - R or 1 - S/K are."""
    taken = [term for term in sp.Add.make_args(expr) if names_in(term) & variables]

    def is_share(term: Expr) -> bool:
        number, factors = term.as_coeff_mul()
        plain = [f for f in factors if not (f.is_Pow and f.exp == -1 and variables.isdisjoint(names_in(f)))]
        parts = sp.Add.make_args(plain[0]) if len(plain) == 1 else [sp.S.One]
        return bool(number < 0) and all(is_ref(part) or isinstance(part, Total) for part in parts)

    return expr.is_Add and 0 < len(taken) < len(expr.args) and all(map(is_share, taken))


def _is_fraction(expr: Expr, variables: frozenset[str]) -> bool:
    """Whether `expr` is such as 1 - p."""
    return expr.is_Add and variables.isdisjoint(names_in(expr)) and bool(expr.as_coeff_Add()[0] > 0)


def _addends(total: Expr, environment: frozenset[str]) -> list[Expr]:
    """SymPy multiplies 0.3*(1 - r) out. For an r of the `environment` it is put together again, being no loss."""
    number, rest = total.as_coeff_Add()
    terms = {term: term.as_coeff_Mul() for term in sp.Add.make_args(rest)}
    shares = [term for term, (c, x) in terms.items() if -number <= c < 0 and is_ref(x) and name_of(x) in environment]
    if not shares or len(shares) == len(terms):
        return list(total.args)
    return [sp.Add(number, *shares), *(term for term in terms if term not in shares)]


def _parts(value: Expr, term: Term, variables: frozenset[str], environment: frozenset[str]) -> Iterator[Expr]:
    """Multiplies out, but leaves pools and fractions whole. Sums of parameters part only in a variable's own rate."""
    for part in sp.Add.make_args(value):
        factors = sp.Mul.make_args(part)
        sums = [f for f in factors if f.is_Add and not is_pool(f, variables) and not _is_fraction(f, variables)]
        sums = [f for f in sums if (_can_part(f, variables) if names_in(f) & variables else term.target in factors)]
        if not sums:
            yield part
            continue
        rest = [factor for factor in factors if factor != sums[0]]
        for addend in _addends(sums[0], environment):
            yield from _parts(sp.Mul(addend, *rest), term, variables, environment)


def _can_part(total: Expr, variables: frozenset[str]) -> bool:
    """Not such as 1 - exp(-a*I), whose terms vanish only together."""
    return not any(isinstance(f, sp.exp) and names_in(f) & variables for t in total.args for f in sp.Mul.make_args(t))


def _is_gain(value: Expr, term: Term, variables: frozenset[str], point: Values) -> bool:
    factors = [factor for factor in sp.Mul.make_args(value) if not _is_fraction(factor, variables)]
    return sum(bool(np.sum(evaluate(factor, point, term.loops)) < 0) for factor in factors) % 2 == 0


def cut(system: System, values: Values) -> list[Piece]:
    states = system.of_kind("compartment", "state")
    variables = frozenset(x.name for x in states)
    point = {**values, **{x.name: np.full(x.shape, 1e-7) for x in states}}
    flows = [flow for flow in system.flows for _ in flow.changes]
    pieces = []
    for term, flow in itertools.zip_longest(mean_drift_terms(system), flows):
        parts = list(itertools.islice(_parts(term.value, term, variables, system.names("state")), _MOST_PARTS))
        for part in parts if len(parts) < _MOST_PARTS else sp.Add.make_args(term.value):
            if part != 0 and name_of(term.target) in variables:
                pieces.append(Piece(replace(term, value=part), _is_gain(part, term, variables, point), variables, flow))
    return _with_sources(_uncancelled(pieces))


def _uncancelled(pieces: list[Piece]) -> list[Piece]:
    """Less the pairs that add up to nothing, as a jump's mean and its compensator do."""
    kept: list[Piece] = []
    waiting: dict[tuple[object, ...], list[Piece]] = {}
    for piece in pieces:
        place, value = (piece.term.target, piece.term.loops), piece.term.value
        if not piece.flow and (opposites := waiting.get((*place, expand(-value)))):
            kept.remove(opposites.pop())
            continue
        kept.append(piece)
        if not piece.flow:
            waiting.setdefault((*place, expand(value)), []).append(piece)
    return kept


def _with_sources(pieces: list[Piece]) -> list[Piece]:
    losers: dict[Expr, set[str]] = {}
    shapes: dict[Expr, set[str]] = {}
    for piece in pieces:
        for monomial in (m for m, number in piece.monomials.items() if number < 0 and not (piece.flow or piece.gain)):
            losers.setdefault(monomial, set()).add(piece.target)
        if not piece.gain:
            shapes.setdefault(piece.shape, set()).add(piece.target)

    def traced(piece: Piece) -> Piece:
        if piece.flow and (taken := frozenset(name_of(x) for x, number in piece.flow.changes if number < 0)):
            return replace(piece, sources=taken)
        exact = frozenset().union(*(losers.get(m, ()) for m, number in piece.monomials.items() if number > 0))
        alike = frozenset(shapes.get(piece.shape, ()) if not piece.flow else ()) & piece.reads
        own = {piece.target}
        return replace(piece, sources=exact - own if piece.reads else frozenset(), donors=alike - own)

    return [traced(piece) if piece.gain else piece for piece in pieces]
