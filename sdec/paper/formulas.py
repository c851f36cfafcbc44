"""Formulas whose symbols have their meanings. Terms and factors stay in the order in which they were written."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

from sdec.paper.alphabet import TIME, Symbol


@dataclass(frozen=True)
class Number:
    """Digits, or `pi`."""

    text: str


@dataclass(frozen=True)
class Differential:
    """Of time or of a process. White noise is its quotient by dt."""

    process: Symbol
    is_white_noise: bool = False


@dataclass(frozen=True)
class Operation:
    """`operator` is one of those below, or the name of a function."""

    operator: str
    operands: tuple["Formula", ...]


Formula = Symbol | Number | Differential | Operation

SUM, NEGATIVE, PRODUCT, DIVISOR, POWER, DELAY = "+", "-", "*", "/", "^", "@"
ZERO, ONE, PI, DT = Number("0"), Number("1"), Number("pi"), Differential(TIME)


def operands_of(formula: Formula, operator: str) -> tuple[Formula, ...]:
    """Its operands if it is such an operation, and otherwise none."""
    return formula.operands if isinstance(formula, Operation) and formula.operator == operator else ()


def terms_of(formula: Formula) -> tuple[Formula, ...]:
    return operands_of(formula, SUM) or (formula,)


def factors_of(formula: Formula) -> tuple[Formula, ...]:
    return operands_of(formula, PRODUCT) or (formula,)


def add(terms: Iterable[Formula]) -> Formula:
    kept = tuple(term for term in terms if term != ZERO)
    if len(kept) < 2:
        return kept[0] if kept else ZERO
    return Operation(SUM, kept)


def negative(formula: Formula) -> Formula:
    inner = operands_of(formula, NEGATIVE)
    return inner[0] if inner else Operation(NEGATIVE, (formula,))


def divisor(formula: Formula) -> Formula:
    return Operation(DIVISOR, (formula,))


def multiply(factors: Iterable[Formula]) -> Formula:
    """A sign on the first factor becomes the sign of the product."""
    given = list(factors)
    if given and (inner := operands_of(given[0], NEGATIVE)):
        return negative(multiply([*inner, *given[1:]]))
    flat = [part for factor in given for part in factors_of(factor) if part != ONE]
    if not flat or operands_of(flat[0], DIVISOR):
        flat.insert(0, ONE)
    return flat[0] if len(flat) == 1 else Operation(PRODUCT, tuple(flat))


def parts_of(formula: Formula) -> Iterator[Formula]:
    """The formula and all that is in it, from left to right."""
    yield formula
    if isinstance(formula, Operation):
        for operand in formula.operands:
            yield from parts_of(operand)


def symbols_of(formula: Formula) -> list[Symbol]:
    return list(dict.fromkeys(part for part in parts_of(formula) if isinstance(part, Symbol)))


def differentials_of(formula: Formula) -> list[Differential]:
    return list(dict.fromkeys(part for part in parts_of(formula) if isinstance(part, Differential)))


def replaced(formula: Formula, change: Callable[[Formula], Formula]) -> Formula:
    """With `change` applied to each symbol, number and differential."""
    if isinstance(formula, Operation):
        return Operation(formula.operator, tuple(replaced(operand, change) for operand in formula.operands))
    return change(formula)


def to_text(formula: Formula, name: Callable[[Symbol], str] = str) -> str:
    """As a model file has it."""

    def inside(part: Formula, *looser: str) -> str:
        text = to_text(part, name)
        return f"({text})" if isinstance(part, Operation) and part.operator in looser else text

    match formula:
        case Number(text):
            return text
        case Differential(process):
            return "d" + name(process)
        case Operation("+", (first, *others)):
            text = to_text(first, name)
            for term in others:
                taken = operands_of(term, NEGATIVE)
                text += f" - {inside(taken[0], SUM, NEGATIVE)}" if taken else f" + {inside(term, SUM)}"
            return text
        case Operation("-", (operand,)):
            return "-" + inside(operand, SUM, NEGATIVE)
        case Operation("*", (first, *others)):
            text = inside(first, SUM, NEGATIVE)
            for factor in others:
                below = operands_of(factor, DIVISOR)
                text += "/" + inside(below[0], SUM, NEGATIVE, PRODUCT) if below else "*" + inside(factor, SUM, NEGATIVE)
            return text
        case Operation("^", operands):
            return "^".join(inside(operand, SUM, NEGATIVE, PRODUCT, POWER) for operand in operands)
        case Operation("@", (variable, lag)):
            return f"{to_text(variable, name)}(t - {inside(lag, SUM, NEGATIVE)})"
        case Operation(function, operands):
            return f"{function}({', '.join(to_text(operand, name) for operand in operands)})"
    return name(formula)


def bracketed(formula: Formula) -> str:
    """As one factor, for a message."""
    text = to_text(formula)
    return f"({text})" if operands_of(formula, SUM) or operands_of(formula, PRODUCT) else text
