"""Parses a formula into sums of products, without yet deciding what any of it means."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from importlib.resources import files

import lark

from sdec.paper.alphabet import Symbol
from sdec.paper.lexemes import Lexeme
from sdec.paper.notes import Note, Refusal
from sdec.paper.tokens import Token

DEEPEST = 30
_PAIRS = {"(": ")", "[": "]", "⦃": "⦄", "{": "}"}
_AS_TYPED = str.maketrans("⦃⦄·", "{}*")


@dataclass(frozen=True)
class Numeral:
    text: str


@dataclass(frozen=True)
class Function:
    """The name of a known function, or `∫`."""

    name: str


@dataclass(frozen=True)
class Group:
    bracket: str
    items: tuple["Sum", ...]


@dataclass(frozen=True)
class Fraction:
    numerator: Group
    denominator: Group


@dataclass(frozen=True)
class Root:
    radicand: Group


Atom = Symbol | Numeral | Function | Group | Fraction | Root


@dataclass(frozen=True)
class Factor:
    atom: Atom
    exponent: Group | None
    token: Token
    starts_row: bool = False
    join: str = ""  # the sign before it, if there is one


@dataclass(frozen=True)
class Term:
    is_negative: bool
    factors: tuple[Factor, ...]


Sum = tuple[Term, ...]


def parse(lexemes: Sequence[Lexeme], offset: int, notes: list[Note]) -> Sum:
    """`offset` is the place to name if there is nothing to parse."""
    if not lexemes:
        raise Refusal(offset, "one side of this equation is empty")
    _check_brackets(lexemes, notes)
    parser = _parser().parse_interactive("")
    for position, lexeme in enumerate(lexemes):
        try:
            parser.feed_token(lark.Token(lexeme.terminal, "", start_pos=position))
        except lark.UnexpectedToken:
            found = "the end of this argument" if lexeme.value == "}" else f"`{_typed(lexeme)}`"
            raise Refusal(lexeme.token.offset, f"something is missing before {found}") from None
    try:
        tree = parser.feed_eof()
    except lark.UnexpectedToken:
        raise Refusal(lexemes[-1].token.offset, f"the formula stops short after `{_typed(lexemes[-1])}`") from None
    return _Builder(lexemes, notes).sum(tree)


@cache
def _parser() -> lark.Lark:
    grammar = (files("sdec.paper") / "grammar.lark").read_text(encoding="utf-8")
    return lark.Lark(grammar, start="sum", parser="lalr", lexer="basic")


def _typed(lexeme: Lexeme) -> str:
    return lexeme.token.text.translate(_AS_TYPED)


def _check_brackets(lexemes: Sequence[Lexeme], notes: list[Note]) -> None:
    opened: list[Lexeme] = []
    mismatches: list[tuple[Lexeme, Lexeme]] = []
    for lexeme in lexemes:
        if lexeme.terminal == "OPEN":
            opened.append(lexeme)
            if len(opened) > DEEPEST:
                raise Refusal(lexeme.token.offset, "brackets are nested too deeply here")
        elif lexeme.terminal == "CLOSE":
            if not opened or (opened[-1].value == "{" and lexeme.value != "}"):
                stray = mismatches[0][1] if mismatches else lexeme
                raise Refusal(stray.token.offset, f"this `{_typed(stray)}` closes no bracket")
            if lexeme.value == "}" and opened[-1].value != "{":
                break
            opening = opened.pop()
            if _PAIRS[str(opening.value)] != lexeme.value:
                mismatches.append((opening, lexeme))
    if opened:
        unclosed = mismatches[0][0] if mismatches else opened[-1]
        raise Refusal(unclosed.token.offset, f"this `{_typed(unclosed)}` is never closed")
    for opening, ending in mismatches:
        notes.append(
            Note(ending.token.offset, f"`{_typed(opening)}` is closed by `{_typed(ending)}`; they are read as a pair")
        )


class _Builder:
    def __init__(self, lexemes: Sequence[Lexeme], notes: list[Note]) -> None:
        self._lexemes, self._notes = lexemes, notes

    def _first(self, node: lark.Tree | lark.Token) -> Lexeme:
        while isinstance(node, lark.Tree):
            node = node.children[0]
        return self._lexemes[node.start_pos or 0]

    def sum(self, tree: lark.Tree) -> Sum:
        terms: list[Term] = []
        signs = ""
        for child in tree.children:
            if isinstance(child, lark.Token):
                signs += str(self._first(child).value)
                continue
            if len(signs) > 1:
                message = f"the signs `{signs}` stand together, and are multiplied; a term may be missing between them"
                self._notes.append(Note(self._first(child).token.offset, message))
            terms.append(Term(signs.count("-") % 2 == 1, self._product(child)))
            signs = ""
        return tuple(terms)

    def _product(self, tree: lark.Tree) -> tuple[Factor, ...]:
        factors: list[Factor] = []
        join = ""
        for child in tree.children:
            first = self._first(child)
            if isinstance(child, lark.Token):
                join = str(first.value)
                continue
            exponent = self._group(child.children[2]) if len(child.children) > 1 else None
            factors.append(Factor(self._atom(child.children[0]), exponent, first.token, first.starts_row, join))
            join = ""
        return tuple(factors)

    def _atom(self, node: lark.Tree | lark.Token) -> Atom:
        if isinstance(node, lark.Token):
            value = self._first(node).value
            if isinstance(value, Symbol):
                return value
            return Numeral(value) if node.type == "NUMBER" else Function(value)
        if node.data == "fraction":
            return Fraction(self._group(node.children[1]), self._group(node.children[2]))
        return Root(self._group(node.children[1])) if node.data == "root" else self._group(node)

    def _group(self, tree: lark.Tree) -> Group:
        items = (self.sum(child) for child in tree.children if isinstance(child, lark.Tree))
        return Group(str(self._first(tree).value), tuple(items))


def only_factors(group: Group) -> tuple[Factor, ...]:
    """The factors of a group that holds one positive product, and otherwise none."""
    if len(group.items) == 1 and len(group.items[0]) == 1 and not group.items[0][0].is_negative:
        return group.items[0][0].factors
    return ()


def only_atom(group: Group) -> Atom | None:
    factors = only_factors(group)
    return factors[0].atom if len(factors) == 1 and factors[0].exponent is None else None


def groups_in(factor: Factor) -> list[Group]:
    """Those directly in it, its exponent aside."""
    match factor.atom:
        case Group():
            return [factor.atom]
        case Fraction(numerator, denominator):
            return [numerator, denominator]
        case Root(radicand):
            return [radicand]
    return []


def products_in(terms: Sum, with_exponents: bool = True) -> Iterator[tuple[Factor, ...]]:
    """Every product, at any depth."""
    for term in terms:
        yield term.factors
        for factor in term.factors:
            exponents = [factor.exponent] if factor.exponent and with_exponents else []
            for group in groups_in(factor) + exponents:
                for item in group.items:
                    yield from products_in(item, with_exponents)


def symbols_in(terms: Sum) -> list[Symbol]:
    return [factor.atom for product in products_in(terms) for factor in product if isinstance(factor.atom, Symbol)]


def as_label(exponent: Group) -> str:
    """The characters of a superscript that could be a label, as in β^h or B^1; otherwise nothing."""
    label = ""
    for factor in only_factors(exponent):
        if factor.exponent or factor.join:
            return ""
        if isinstance(factor.atom, Numeral) and factor.atom.text.isdigit():
            label += factor.atom.text
        elif isinstance(factor.atom, Symbol) and factor.atom == Symbol(factor.atom.base):
            label += factor.atom.base
        else:
            return ""
    return label
