"""Finds the names in pasted text whose subscript is a variable's letter, as in `γI I`. They look like products."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

from sdec.paper import syntax
from sdec.paper.alphabet import Symbol
from sdec.paper.notes import Note
from sdec.paper.syntax import Factor, Group, Sum


def names_in(sums: Sequence[Sum], variables: frozenset[Symbol], notes: list[Note]) -> dict[str, Symbol]:
    """By how they are typed. No one writes a square as `I I`, so the first of the two is a subscript."""
    products = [product for terms in sums for product in syntax.products_in(terms)]
    names: dict[str, Symbol] = {}
    for product in products:
        for position, name in _possible_names(product, variables):
            if _is_factor(Symbol(name.subscript), product[position + 2 :]):
                typed = name.base + name.subscript
                names[typed] = name
                message = f"`{typed}` is read as {name}, not as a product, since {name.subscript} follows it again"
                notes.append(Note(product[position].token.offset, message))
    for product in products:
        notes += _doubts_in_brackets(product, variables, names)
    return names


def _possible_names(product: Sequence[Factor], variables: frozenset[Symbol]) -> Iterator[tuple[int, Symbol]]:
    """A letter that has a capital variable straight after it, with the position of the letter."""
    for position, (first, second) in enumerate(pairwise(product)):
        letter, variable = first.atom, second.atom
        if not isinstance(letter, Symbol) or not isinstance(variable, Symbol):
            continue
        is_one_run = first.token.is_plain and first.token.offset == second.token.offset
        are_bare = letter == Symbol(letter.base) and variable == Symbol(variable.base) and not second.exponent
        has_argument = any(_is_argument(factor) for factor in product[position + 2 : position + 3])
        is_rate_of_variable = letter not in variables and variable in variables and variable.base.isupper()
        if is_one_run and are_bare and is_rate_of_variable and not has_argument:
            yield position, Symbol(letter.base, variable.base)


def _is_argument(factor: Factor) -> bool:
    return isinstance(factor.atom, Group) and syntax.only_atom(factor.atom) == Symbol("t")


def _is_factor(variable: Symbol, factors: Sequence[Factor]) -> bool:
    for factor in factors:
        if factor.join == "/" or factor.starts_row:
            return False
        if factor.atom == variable:
            return True
    return False


def _doubts_in_brackets(
    product: Sequence[Factor], variables: frozenset[Symbol], names: dict[str, Symbol]
) -> Iterator[Note]:
    """`(μ + γI)I` may have a rate γ_I, or deaths from crowding."""
    for place, factor in enumerate(product):
        for term in factor.atom.items[0] if isinstance(factor.atom, Group) else ():
            for position, name in _possible_names(term.factors, variables):
                typed = name.base + name.subscript
                is_whole_term = len(term.factors) == 2
                if is_whole_term and typed not in names and _is_factor(Symbol(name.subscript), product[place + 1 :]):
                    message = f"`{typed}` is read as a product, not as {name}; write `{name.base}_{name.subscript}`"
                    yield Note(term.factors[position].token.offset, f"{message} for that")
