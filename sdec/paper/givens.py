"""What a text gives besides its equations: values, initial values and definitions."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from sdec.paper import formulas as f
from sdec.paper import syntax
from sdec.paper.alphabet import FUNCTIONS, GREEK, TIME, Symbol
from sdec.paper.formulas import Formula, Operation
from sdec.paper.lexemes import lexemes_of
from sdec.paper.notes import Note, Refusal
from sdec.paper.statements import Statement
from sdec.paper.syntax import Factor, Fraction, Group, Numeral, Sum, Term, only_atom, only_factors
from sdec.paper.tokens import Kind, Token, text_of
from sdec.paper.values import check_value
from sdec.paper.words import Vocabulary

LONGEST_HEAD = 200  # in tokens
LONGEST_NUMBER = 20
_UNIT = re.compile(r"([a-z]{2}|m?L|[dhsy]\^?\{?-1)[-a-zL0-9/^{}\[\],·\\]*")
_SCALES = ("million", "billion", "thousand", "percent", "%")
_PER_MANY = re.compile(r"(\w+ )?(per|out of|in(?= 10)) ([0-9]+|cent\b|hundred|thousand|million)")


@dataclass(frozen=True)
class Head:
    """What is given: `N`, `N(t)`, `S(0)` or `f(S, I)`."""

    symbol: Symbol
    is_initial: bool = False
    is_of_time: bool = False
    parameters: tuple[Symbol, ...] = ()


@dataclass(frozen=True)
class Given:
    head: Head
    statement: Statement
    side: int  # the side of the statement that holds the formula
    entry: int | None = None  # its place in a list, as in (S(0), I(0)) = (9, 1)
    power: int = 1  # what is given is this power of the head, as in 1/γ = 5 and σ^2 = 0.04

    @property
    def text(self) -> str:
        return text_of(self.statement.sides[self.side])

    def parse(self, vocabulary: Vocabulary, notes: list[Note]) -> Sum:
        statement = self.statement
        if statement.obstacle:
            raise Refusal(*statement.obstacle)
        tokens = list(statement.sides[self.side])
        if self.side == len(statement.sides) - 1:
            _check_complete(statement)
            tokens = _without_unit(tokens, vocabulary, notes)
            while tokens and tokens[-1].is_sign("/", "·") and statement.words_after:
                tokens.pop()  # before a unit
            if tokens and tokens[-1].is_sign(")") and _is_unbalanced(tokens):
                tokens.pop()  # the statement stood in brackets
        terms = syntax.parse(lexemes_of(tokens, vocabulary, notes), statement.offset, notes)
        value = terms if self.entry is None else _entries(terms)[self.entry]
        check_value(value, vocabulary.is_code)
        return value

    def solved(self, formula: Formula) -> Formula:
        """The head's own value, from the meaning of what was parsed."""
        if self.power == -1:
            return f.multiply([f.divisor(formula)])
        return Operation("sqrt", (formula,)) if self.power == 2 else formula


def _without_unit(tokens: list[Token], vocabulary: Vocabulary, notes: list[Note]) -> list[Token]:
    """A number may be followed by its unit, or by the reference that it comes from."""
    for position in range(1, min(len(tokens), LONGEST_NUMBER)):
        token, rest = tokens[position], text_of(tokens[position : position + LONGEST_NUMBER])
        if tokens[position - 1].kind in (Kind.WORD, Kind.NAME):
            break
        if not (tokens[position - 1].kind is Kind.NUMBER or tokens[position - 1].is_sign("}", ")")):
            continue
        if token.command.startswith("cite") or (token.is_spaced and re.fullmatch(r"\[[0-9,-]+\]", rest)):
            return tokens[:position]
        is_word = token.kind is Kind.NAME or (token.is_spaced and token.text not in GREEK)
        is_formula = token.text in FUNCTIONS or all(Symbol(letter) in vocabulary.variables for letter in token.text)
        if is_word and not is_formula and _UNIT.fullmatch(rest):
            notes.append(Note(token.offset, f"`{rest}` is read as a unit, and is left out"))
            return tokens[:position]
    return tokens


def _is_unbalanced(tokens: Sequence[Token]) -> bool:
    return sum(token.is_sign(")") - token.is_sign("(") for token in tokens) == 1


def _check_complete(statement: Statement) -> None:
    after = [token for token in statement.rest[:6] if token.kind not in (Kind.EDGE, Kind.GAP)]
    if after and after[0].text.split(" ")[0] in _SCALES:
        raise Refusal(after[0].offset, f"`{after[0].text}` follows it")
    if scale := _PER_MANY.match(" ".join(token.text for token in after)):
        raise Refusal(after[0].offset, f"`{scale.group()}` follows it")
    if (
        len(after) > 1
        and after[0].text in (",", "or", "and", "to")
        and after[1].kind is not Kind.LABEL
        and after[1].text[:1].isdigit()
    ):
        raise Refusal(after[1].offset, "another number follows it, so it may be a list, a range or a decimal comma")


def find_givens(statements: Sequence[Statement], vocabulary: Vocabulary) -> list[Given]:
    return [given for statement in statements if statement.relation == "=" for given in _givens(statement, vocabulary)]


def _givens(statement: Statement, vocabulary: Vocabulary) -> Iterator[Given]:
    sides = [_parsed(side, vocabulary) for side in statement.sides]
    heads = [_head(side) for side in sides]
    last = len(sides) - 1
    entries = [_head(entry) for entry in _entries(sides[0])]
    if len(entries) > 1 and len(entries) == len(_entries(sides[last])):
        yield from (Given(head, statement, last, entry) for entry, head in enumerate(entries) if head)
        return
    is_total = len(sides[0]) > 1 and all(_is_variable(term, vocabulary) for term in sides[0])
    if is_total and heads[1]:
        yield Given(heads[1], statement, 0)
    has_number = last == 1 and any(token.kind is Kind.NUMBER for token in statement.sides[1][:1])
    if has_number and (raised := _power_of_symbol(sides[0], vocabulary)):
        yield Given(Head(raised[0]), statement, 1, power=raised[1])
    formula = next((side for side in range(last) if heads[side] is None), last)
    yield from (Given(head, statement, formula) for head in heads[:formula] if head)


def _power_of_symbol(terms: Sum, vocabulary: Vocabulary) -> tuple[Symbol, int] | None:
    """`1/γ`, `γ^{-1}`, and the variance `σ^2`. On another letter, a 2 may be a label."""
    match only_factors(Group("(", (terms,))):
        case (Factor(Numeral("1"), None), Factor(Symbol() as symbol, None, join="/")):
            power = -1
        case (Factor(Fraction(above, below), None),) if only_atom(above) == Numeral("1"):
            if not isinstance(atom := only_atom(below), Symbol):
                return None
            symbol, power = atom, -1
        case (Factor(Symbol() as symbol, Group(_, ((Term(is_negative, (Factor(Numeral(digit), None),)),),))),):
            powers = {"-1": -1, "2": 2} if symbol.base == "σ" else {"-1": -1}
            power = powers.get("-" * is_negative + digit, 0)
        case _:
            return None
    return (symbol, power) if power and symbol not in vocabulary.variables else None


def _is_variable(term: syntax.Term, vocabulary: Vocabulary) -> bool:
    head = _head((term,))
    return head is not None and head.symbol in vocabulary.variables and not head.is_initial


def _parsed(side: Sequence[Token], vocabulary: Vocabulary) -> Sum:
    if len(side) > LONGEST_HEAD:
        return ()
    try:
        return syntax.parse(lexemes_of(side, vocabulary, []), 0, [])
    except Refusal:
        return ()


def _entries(terms: Sum) -> tuple[Sum, ...]:
    if len(terms) == 1 and len(terms[0].factors) == 1 and isinstance(terms[0].factors[0].atom, Group):
        return terms[0].factors[0].atom.items
    return ()


def _head(terms: Sum) -> Head | None:
    factors = only_factors(Group("(", (terms,)))
    if not 0 < len(factors) < 3 or not isinstance(symbol := factors[0].atom, Symbol):
        return None
    if factors[0].exponent:
        label = syntax.as_label(factors[0].exponent)
        if not label or label.isdigit():
            return None
        symbol = symbol._replace(label=label)
    if len(factors) == 1:
        return Head(symbol)
    arguments = factors[1].atom
    if not isinstance(arguments, Group) or arguments.bracket != "(" or factors[1].exponent or factors[1].join:
        return None
    if only_atom(arguments) in (Numeral("0"), Symbol("t", "0")):
        return Head(symbol, is_initial=True)
    parameters = [_head(item) for item in arguments.items]
    names = tuple(parameter.symbol for parameter in parameters if parameter and not parameter.is_initial)
    if len(names) < len(parameters):
        return None
    return Head(symbol, is_of_time=True) if names == (TIME,) else Head(symbol, parameters=names)


def typed_names(statements: Sequence[Statement], vocabulary: Vocabulary) -> Iterator[Token]:
    """In pasted text, a run of letters that is given a value is one name. `βSI = γI` and `γI = 0` give none."""
    for statement in statements:
        left = statement.sides[0]
        run = re.fullmatch(r"([^\W_]{2,30})(\(t\))?", text_of(left))
        if not run or statement.relation != "=" or not left[0].is_plain or left[0].kind is not Kind.WORD:
            continue
        has_variable = any(Symbol(letter) in vocabulary.variables for letter in run[1][1:])
        is_rate = len(run[0]) == 2 and Symbol(run[0][0]) not in vocabulary.variables
        has_number = re.fullmatch(r"[0-9./]*[1-9][0-9]*", text_of(statement.sides[1]))
        if (is_rate and has_number) or ((vocabulary.is_code or not has_variable) and not run[1].startswith("d")):
            yield left[0]._replace(text=run[1])
