"""Finds which `d` of a product is a differential, and which is a rate."""

from collections.abc import Sequence
from enum import Enum, auto

from sdec.paper.alphabet import TIME, D, Symbol
from sdec.paper.scope import Scope
from sdec.paper.syntax import Factor, Fraction, Function, Group, Sum, groups_in, only_factors
from sdec.paper.tokens import Kind


class Need(Enum):
    """Whether a formula has a differential in each term."""

    NEVER = auto()  # as in an exponent, where dt is d times t
    PERHAPS = auto()
    ALWAYS = auto()


def operand_of_d(factors: Sequence[Factor], position: int) -> Factor | None:
    """What follows, if a `d` stands at this position."""
    factor = factors[position]
    if factor.atom != D or factor.exponent or position + 1 == len(factors) or factors[position + 1].join:
        return None
    return factors[position + 1]


def is_certain(factors: Sequence[Factor], position: int, scope: Scope) -> bool:
    operand = operand_of_d(factors, position)
    if operand is None:
        return False
    if operand.atom == TIME:
        return True
    if not isinstance(operand.atom, Symbol):
        return False
    if scope.is_plainly_process(operand.atom):
        return True
    after = factors[position + 2 : position + 5]
    is_over_dt = any(one.join == "/" and is_dt(after[index : index + 2]) for index, one in enumerate(after[:2]))
    return factors[position].token.kind is Kind.NAME or is_over_dt


def is_dt(factors: Sequence[Factor]) -> bool:
    return [factor.atom for factor in factors] == [D, TIME]


def mark_of_measure(factor: Factor) -> Symbol | None:
    """`u`, if this is the `(dt, du)` of a random measure."""
    if not isinstance(factor.atom, Group) or len(factor.atom.items) != 2:
        return None
    parts = [only_factors(Group("(", (item,))) for item in factor.atom.items]
    marks = [part[1].atom for part in parts if len(part) == 2 and part[0].atom == D and not is_dt(part)]
    if any(map(is_dt, parts)) and marks and isinstance(marks[0], Symbol):
        return marks[0]
    return None


def carrier(factors: Sequence[Factor], scope: Scope, is_certain_only: bool = False) -> int | None:
    """The position of the `d`, or of the bracket, that gives a term its differential."""
    positions = range(len(factors))
    for position in positions:
        if is_certain(factors, position, scope) or mark_of_measure(factors[position]):
            return position
    for position in positions:
        if _holds_one(factors, position, scope, is_certain_only=True):
            return position
    if is_certain_only:
        return None
    for position in reversed(positions):
        if (operand := operand_of_d(factors, position)) and _could_be_process(operand, scope):
            return position
    return next((position for position in positions if _holds_one(factors, position, scope, False)), None)


def _inner_sums(factors: Sequence[Factor], position: int) -> list[Sum]:
    """Those in which a differential could stand: not a denominator, nor the argument of a function."""
    factor = factors[position]
    before = factors[position - 1].atom if position else None
    if factor.join == "/" or (isinstance(before, Function) and before.name != "∫"):
        return []
    if isinstance(factor.atom, Fraction) and is_dt(only_factors(factor.atom.denominator)):
        return []
    return [item for group in groups_in(factor)[:1] for item in group.items]


def _holds_one(factors: Sequence[Factor], position: int, scope: Scope, is_certain_only: bool) -> bool:
    terms = [term for item in _inner_sums(factors, position) for term in item]
    return any(carrier(term.factors, scope, is_certain_only) is not None for term in terms)


def _could_be_process(operand: Factor, scope: Scope) -> bool:
    if isinstance(operand.atom, Group):
        terms = operand.atom.items[0]
        atoms = [factor.atom for term in terms for factor in term.factors]
        return len(terms) > 1 and not any(isinstance(atom, Symbol) and scope.is_variable(atom) for atom in atoms)
    return isinstance(operand.atom, Symbol) and not scope.is_variable(operand.atom)


def has_dt(terms: Sum) -> bool:
    """Whether dt multiplies any of the terms."""
    for term in terms:
        for position, factor in enumerate(term.factors):
            if factor.join != "/" and is_dt(term.factors[position : position + 2]):
                return True
            if any(map(has_dt, _inner_sums(term.factors, position))):
                return True
    return False
